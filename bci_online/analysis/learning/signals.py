"""Reduces a visit's recordings to the covariance of a fixed stretch after each cue.

A feedback trial ends when its bar does, so its length depends on the decoder, the thresholds and
any sham. The stretch therefore ends before the bar starts to move. Until then all trials look alike
to the participant, and none can have ended.

A stretch is kept as segments of half a second on all sensorimotor channels. The length and the
channels that several visits share can then be chosen without reading their files again.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bci_online.analysis.trials import TrialSet, TrialSpan
from bci_online.channels import channel_key
from bci_online.config.schema import Config
from bci_online.errors import InputError
from bci_online.paradigm.state import Outcome
from bci_online.storage.recording import Recording

BAND_HZ = (8.0, 30.0)
"""The mu and beta rhythms."""
START_S = 0.5
"""A stretch starts this long after the cue, when the response to seeing the cue has passed."""
SEGMENT_S = 0.5
MIN_CHANNELS = 2
_TRAINING_SEGMENTS = 2
"""The stretch of a calibration or feedback trial ends 1.5 s after the cue at the latest."""
_TRANSFER_SEGMENTS = 7
"""The stretch of a transfer trial ends 4 s after the cue at the latest."""
_SENSORIMOTOR = re.compile(r"(FC|C|CP)[1-6Z]")


@dataclass(frozen=True)
class TrialCovariances:
    """Some of a visit's trials, as covariance matrices.

    Attributes
    ----------
    covariances : ndarray, shape (n_trials, n_segments, n_channels, n_channels)
        In µV², from ``START_S`` after the cue. NaN for a segment with rejected signal.
    classes, runs : ndarray, shape (n_trials,)
        The name of each trial's cued class, and the index of its recording.
    channels : tuple of str
        The channels' labels.
    average_reference : bool
        Whether the channels were referred to their own mean.
    n_ended_early : int
        The number of trials that ended within the stretch, which takes a very short cue.
    """

    covariances: np.ndarray
    classes: np.ndarray
    runs: np.ndarray
    channels: tuple[str, ...]
    average_reference: bool = False
    n_ended_early: int = 0


@dataclass(frozen=True)
class VisitSignals:
    """All that the outcomes need of a visit.

    Attributes
    ----------
    training, transfer : TrialCovariances or str
        The calibration and feedback trials, and the trials without feedback. In place of either
        there may be a clause that says why the visit has none.
    """

    training: TrialCovariances | str
    transfer: TrialCovariances | str


def _segments_within(seconds_from_cue: float, most: int) -> int:
    """Count the segments that have ended by some time. There is always at least one."""
    return int(np.clip((seconds_from_cue - START_S) // SEGMENT_S, 1, most))


def _recorded_spans(
    recordings: Sequence[Recording], trials: TrialSet, n_samples: int
) -> list[TrialSpan]:
    """List the trials, with those that were voided after the first ``n_samples`` from the cue."""
    # A long trial has more time in which to be voided, so dropping those would select by length.
    spans = list(trials.spans)
    for run in sorted({span.run for span in trials.spans}):
        log = recordings[run].log
        if log is None:
            continue
        for trial in log.trials:
            name = log.classes[trial.target]
            is_long_enough = trial.stop - trial.cue >= n_samples
            if trial.outcome is Outcome.VOID and is_long_enough and name in trials.classes:
                task, no_rest = slice(trial.cue, trial.stop), slice(trial.cue, trial.cue)
                label = trials.classes.index(name)
                spans.append(TrialSpan(run, label, trial.cue, task, no_rest, 0, trial.outcome))
    return sorted(spans, key=lambda span: (span.run, span.cue))


def _sensorimotor_columns(channels: Sequence[str]) -> list[int]:
    """Find the channels of the rows FC, C and CP, or take all if too few are named so."""
    columns = [k for k, name in enumerate(channels) if _SENSORIMOTOR.fullmatch(channel_key(name))]
    return columns if len(columns) >= MIN_CHANNELS else list(range(len(channels)))


def _covariances(
    recordings: Sequence[Recording], trials: TrialSet, n_segments: int
) -> TrialCovariances:
    start = int(START_S * trials.sfreq)
    n_per_segment = int(SEGMENT_S * trials.sfreq)
    stop = start + n_segments * n_per_segment
    trials.spans = _recorded_spans(recordings, trials, stop)
    columns = _sensorimotor_columns(trials.channels)
    shape = (len(trials.spans), n_segments, len(columns), len(columns))
    covariances = np.full(shape, np.nan)
    for number, (span, signal) in enumerate(trials.band_passed(BAND_HZ)):
        x = signal[span.cue + start : span.cue + stop, columns]
        if len(x) == stop - start:
            segments = x.reshape(n_segments, n_per_segment, len(columns))
            covariances[number] = segments.transpose(0, 2, 1) @ segments / n_per_segment
    return TrialCovariances(
        covariances=covariances,
        classes=np.array(trials.classes)[trials.labels],
        runs=trials.runs,
        channels=tuple(trials.channels[column] for column in columns),
        average_reference=[name.casefold() for name in trials.montage.reference] == ["average"],
        n_ended_early=sum(span.task.stop < span.cue + stop for span in trials.spans),
    )


def _summarise(recordings: Sequence[Recording], *, is_transfer: bool) -> TrialCovariances | str:
    logs = [recording.log for recording in recordings if recording.log is not None]
    config = logs[-1].config if logs else Config()
    try:
        trials = TrialSet(recordings, config.model_copy(update={"task_s": None}))
    except InputError as error:
        return f"its trials cannot be used ({str(error).removesuffix('.')})"
    if not trials.spans:
        return "no trial was finished"
    if is_transfer:
        length = float(np.median([span.task.stop - span.cue for span in trials.spans]))
        # A trial's length in samples may be rounded down.
        n_segments = _segments_within((length + 1) / trials.sfreq, _TRANSFER_SEGMENTS)
    else:
        cue_s = min(log.config.protocol.cue_s for log in logs) if logs else config.protocol.cue_s
        n_segments = _segments_within(cue_s, _TRAINING_SEGMENTS)
    return _covariances(recordings, trials, n_segments)


def summarise_visit(recordings: Sequence[Recording]) -> VisitSignals:
    """Keep of a visit what its outcomes are computed from.

    Parameters
    ----------
    recordings : sequence of Recording
        The visit's runs. Those without cues are ignored, and those that another program recorded
        count as calibration.

    Returns
    -------
    VisitSignals
        It does not refer to the recordings.
    """
    training: list[Recording] = []
    transfer: list[Recording] = []
    for recording in recordings:
        log = recording.log
        if not recording.cue_events or (log is not None and log.setup.get("uncued")):
            continue
        is_transfer = log is not None and log.task == "transfer"
        (transfer if is_transfer else training).append(recording)
    signals = VisitSignals("it has no calibration or feedback trials", "it has no transfer trials")
    if training:
        signals = replace(signals, training=_summarise(training, is_transfer=False))
    if transfer:
        signals = replace(signals, transfer=_summarise(transfer, is_transfer=True))
    return signals
