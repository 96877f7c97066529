"""Cuts recordings into trials of artifact-free signal, for offline analyses.

Unlike the online decoder, these analyses may look at a whole run at once, so they filter without
phase shift. They do use the decoder's artifact check, the gate, which judges the signal in packets
of 62.5 ms. Samples in and around a rejected packet are set to NaN.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bci_online.channels import channel_key
from bci_online.config.schema import Config
from bci_online.decoding.features.lateralisation import MU_HZ
from bci_online.dsp.filters import design_bandpass, zero_phase
from bci_online.dsp.gate import Status
from bci_online.paradigm.inputs import Cue
from bci_online.storage.recording import Recording
from bci_online.training.preparing import prepare
from bci_online.training.windows import GatedRun

BANDS_HZ = {"mu": MU_HZ, "beta": (13.0, 30.0)}
"""The lower and upper edges of the sensorimotor rhythms."""
REST_S = 2.0
"""The longest rest period before a cue that serves as a trial's baseline."""
_MOTOR_PAIRS = (("C3", "C4"), ("CP3", "CP4"), ("FC3", "FC4"), ("C1", "C2"), ("C5", "C6"))
"""Channels over the left and the right motor cortex, in order of preference."""
_REJECTED_PACKETS = 4
"""A blink or a fault rejects this many packets, counting from the one in which it is detected."""
_REJECTED_PACKETS_BEFORE = 2
"""This many earlier packets are rejected too, since a blink begins before the gate detects it."""
_MIN_STRETCH_S = 1.0
"""A stretch of signal between two faults is not used if it is shorter than this."""
_MIN_POWER_S = 0.5
"""Band power is not estimated from less clean signal than this."""


@dataclass(frozen=True)
class TrialSpan:
    """Where a trial lies in its run. Positions are sample indices within that run.

    Attributes
    ----------
    run : int
        The index of the recording.
    label : int
        The index of the cued class.
    cue : int
        The onset of the cue.
    task : slice
        The task period, in which the participant imagines the movement.
    rest : slice
        Up to 2 s before the cue in which no task was going on. It may be empty.
    previous_task_stop : int
        Where the previous trial's task period ended, or 0 for the first trial. In a file of epochs
        it is no earlier than the start of the trial's own.
    outcome : str
        "hit", "miss", "timeout" or, in calibration, "guided". It is empty for a recording that
        another program made.
    number : int
        The trial's place among all the cues of its run, from 0, counting the unusable ones too.
    """

    run: int
    label: int
    cue: int
    task: slice
    rest: slice
    previous_task_stop: int
    outcome: str
    number: int = 0


def _all_cue_onsets(recording: Recording, usable_onsets: set[int]) -> list[int]:
    """Add the onsets of the trials that were too short or were voided, and sort them all."""
    if not usable_onsets:
        return []
    if recording.log is not None:
        return sorted(usable_onsets | {trial.cue for trial in recording.log.trials})
    cue_labels = {event.label for event in recording.events if event.sample in usable_onsets}
    labelled_onsets = {event.sample for event in recording.events if event.label in cue_labels}
    return sorted(usable_onsets | labelled_onsets)


def _trial_spans(
    run_index: int, recording: Recording, cues: Sequence[Cue], all_onsets: list[int]
) -> Iterator[TrialSpan]:
    """Yield the trials whose task periods lie wholly inside the recording."""
    outcomes = {}
    if recording.log is not None:
        outcomes = {trial.cue: trial.outcome.value for trial in recording.log.trials}
    n_rest_samples = round(REST_S * recording.info.sfreq)
    previous_stop = 0
    for cue in cues:
        if cue.start >= 0 and cue.stop <= len(recording.samples):
            previous_stop = max(previous_stop, recording.epoch_around(cue.onset)[0])
            rest_start = max(previous_stop, cue.onset - n_rest_samples)
            yield TrialSpan(
                run=run_index,
                label=cue.target,
                cue=cue.onset,
                task=slice(cue.start, cue.stop),
                rest=slice(min(rest_start, cue.onset), cue.onset),
                previous_task_stop=previous_stop,
                outcome=outcomes.get(cue.onset, ""),
                number=all_onsets.index(cue.onset),
            )
        previous_stop = cue.stop


def _rejected_packets(run: GatedRun) -> np.ndarray:
    """Mark, as ``(n_packets,)`` booleans, the packets in and around blinks and faults."""
    rejected_by_gate = run.statuses > Status.WARMUP  # every later status is a blink or a fault
    widened = np.convolve(rejected_by_gate, np.ones(_REJECTED_PACKETS_BEFORE + 1))
    return widened[_REJECTED_PACKETS_BEFORE:] > 0


def shuffled_samples(x: np.ndarray, clean: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Put the clean samples in random order, which destroys their temporal structure.

    Blinks stay in place, since scattering their samples would contaminate the whole signal.

    Parameters
    ----------
    x : ndarray, shape (n_times, n_channels)
        The signal. It is not changed.
    clean : ndarray of bool, shape (n_times,)
        The samples to shuffle.
    rng : numpy.random.Generator
        The source of the random order, which is the same for all channels.

    Returns
    -------
    ndarray, shape (n_times, n_channels)
        The surrogate signal.
    """
    surrogate = x.copy()
    surrogate[clean] = rng.permutation(x[clean])
    return surrogate


class TrialSet:
    """The trials of one subject's recordings, with access to their signal.

    Parameters
    ----------
    recordings : sequence of Recording
        The subject's runs, all at one sampling rate.
    config : Config
        Settings for the channels, the reference, the classes, the task period and the gate.

    Attributes
    ----------
    montage : Montage
        The channels in use, their reference and the notch filter.
    channels : tuple of str
        The labels of those channels, in the order of the signal's columns.
    classes : tuple of str
        The class names, which the trials' labels index.
    sfreq : float
        The sampling rate in Hz.
    spans : list of TrialSpan
        The trials in order. A caller may remove some, and all methods then skip those.
    cues_per_run : list of int
        The number of cues in each run, unusable ones included.
    notices : list of str
        What was found or left out while the recordings were read and checked.

    Raises
    ------
    InputError
        If the sampling rates differ, or if no usable channels or classes are found.
    """

    def __init__(self, recordings: Sequence[Recording], config: Config) -> None:
        prepared = prepare(recordings, config, _REJECTED_PACKETS)
        self._gated_runs = prepared.runs
        self.montage = prepared.montage
        self.channels = prepared.montage.channels
        self.classes = prepared.labelling.classes
        self.sfreq = recordings[0].info.sfreq
        from_reading = [notice for recording in recordings for notice in recording.notices]
        self.notices = list(dict.fromkeys((*from_reading, *prepared.notices)))
        self.spans: list[TrialSpan] = []
        self.cues_per_run: list[int] = []
        for index, (run, recording) in enumerate(zip(prepared.runs, recordings, strict=True)):
            onsets = _all_cue_onsets(recording, {cue.onset for cue in run.cues})
            self.cues_per_run.append(len(onsets))
            self.spans.extend(_trial_spans(index, recording, run.cues, onsets))

    @property
    def labels(self) -> np.ndarray:
        """The index of each trial's class, shape ``(n_trials,)``."""
        return np.array([span.label for span in self.spans], dtype=int)

    @property
    def runs(self) -> np.ndarray:
        """The index of each trial's recording, shape ``(n_trials,)``."""
        return np.array([span.run for span in self.spans], dtype=int)

    def _runs_with_trials(self) -> Iterator[tuple[GatedRun, list[TrialSpan]]]:
        for index, run in enumerate(self._gated_runs):
            spans = [span for span in self.spans if span.run == index]
            if spans:
                yield run, spans

    def _filtered(
        self,
        run: GatedRun,
        band_hz: tuple[float, float],
        order: int,
        shuffle: np.random.Generator | None,
    ) -> np.ndarray:
        """Filter each stretch between two faults by itself, so that no fault rings into it."""
        rereference = self.montage.mixing()
        eeg = run.eeg if rereference is None else run.eeg @ rereference
        sos = design_bandpass(band_hz, self.sfreq, order, self.montage.notch_hz)
        rejected = np.repeat(_rejected_packets(run), np.diff(run.edges))
        unusable = np.ones(len(eeg), dtype=bool)
        for first_packet, stop_packet in run.stretches():
            stretch = slice(run.edges[first_packet], run.edges[stop_packet])
            if stretch.stop - stretch.start < _MIN_STRETCH_S * self.sfreq:
                continue
            x = eeg[stretch]
            if shuffle is not None:
                x = shuffled_samples(x, ~rejected[stretch], shuffle)
            zero_phase(sos, x, eeg[stretch])  # writes the result into the last argument
            unusable[stretch] = rejected[stretch]
        eeg[unusable] = np.nan
        return eeg

    def band_passed(
        self,
        band_hz: tuple[float, float],
        order: int = 3,
        shuffle: np.random.Generator | None = None,
    ) -> Iterator[tuple[TrialSpan, np.ndarray]]:
        """Yield each trial with the band-passed signal of its whole run.

        Parameters
        ----------
        band_hz : tuple of float
            The lower and upper edges of the pass band.
        order : int
            The order of the Butterworth filter, which is applied forwards and backwards.
        shuffle : numpy.random.Generator, optional
            If given, the samples are put in random order before the filter, to make a surrogate.

        Yields
        ------
        span : TrialSpan
            The trial. ``signal[span.task]`` is its task period.
        signal : ndarray, shape (n_times, n_channels)
            The re-referenced run in µV, with NaN where it is unusable. A run's trials share it.
        """
        for run, spans in self._runs_with_trials():
            signal = self._filtered(run, band_hz, order, shuffle)
            for span in spans:
                yield span, signal

    def unfiltered(self, channel_indices: Sequence[int]) -> Iterator[tuple[TrialSpan, np.ndarray]]:
        """Yield each trial with the unfiltered signal of some channels of its whole run.

        Parameters
        ----------
        channel_indices : sequence of int
            The wanted channels' places in ``channels``.

        Yields
        ------
        span : TrialSpan
            The trial. ``signal[span.task]`` is its task period.
        signal : ndarray, shape (n_times, len(channel_indices))
            The re-referenced run in µV, with NaN where it is unusable. A run's trials share it.
        """
        rereference = self.montage.mixing()
        wanted = list(channel_indices)
        for run, spans in self._runs_with_trials():
            if rereference is None:
                signal = replace(run, columns=run.columns[wanted], scales=run.scales[wanted]).eeg
            else:
                signal = run.eeg @ rereference[:, wanted]
            unusable_packets = _rejected_packets(run) | ~run.clean
            signal[np.repeat(unusable_packets, np.diff(run.edges))] = np.nan
            for span in spans:
                yield span, signal

    def band_power(self, band_hz: tuple[float, float]) -> tuple[np.ndarray, np.ndarray]:
        """Compute each trial's power in a band, as the mean square of the filtered signal.

        Parameters
        ----------
        band_hz : tuple of float
            The lower and upper edges of the band.

        Returns
        -------
        task, rest : ndarray, shape (n_trials, n_channels)
            The power in µV² during the task period, and during the rest before the cue. It is NaN
            where the period has less than half a second of clean signal.
        """

        def mean_square(x: np.ndarray) -> np.ndarray:
            clean = x[~np.isnan(x[:, 0])]
            if len(clean) < _MIN_POWER_S * self.sfreq:
                return np.full(x.shape[1], np.nan)
            return np.einsum("tc,tc->c", clean, clean) / len(clean)

        per_trial = [
            (mean_square(signal[span.task]), mean_square(signal[span.rest]))
            for span, signal in self.band_passed(band_hz)
        ]
        power = np.array(per_trial).reshape(-1, 2, len(self.channels))
        return power[:, 0], power[:, 1]


def motor_pair(channels: Sequence[str]) -> list[int]:
    """Return the indices of a left and a right motor channel, or none if there is no such pair."""
    keys = [channel_key(name) for name in channels]
    for pair in _MOTOR_PAIRS:
        if all(name in keys for name in pair):
            return [keys.index(name) for name in pair]
    return []


def mean_ignoring_nan(values: np.ndarray, axis: int = 0) -> np.ndarray:
    """Average along an axis, ignoring NaN, like ``numpy.nanmean`` but without its warning.

    Parameters
    ----------
    values : ndarray
        Of any shape, with NaN for missing values.
    axis : int
        The axis to average over.

    Returns
    -------
    ndarray
        The means, without that axis. A mean is NaN where all its values are missing.
    """
    n_present = (~np.isnan(values)).sum(axis=axis)
    return np.nansum(values, axis=axis) / np.where(n_present > 0, n_present, np.nan)
