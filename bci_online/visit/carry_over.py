"""What a run takes over from the runs before it: a resting baseline, and the decoder's adaptation.

While a decoder runs, it keeps *recentering*: it tracks the mean covariance matrix of the signal,
and refers each window to that mean. Its *adaptation* is the state that this has reached.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from bci_online.config.schema import Config
from bci_online.decoding.decoder import Decoder
from bci_online.decoding.recentering import Adaptation
from bci_online.errors import InputError
from bci_online.paradigm.uncued import Uncued
from bci_online.runtime.journal_entries import adaptation_from
from bci_online.runtime.replay import replay, replay_without_cues
from bci_online.storage.reading import read_recording
from bci_online.storage.recording import Recording, RunLog
from bci_online.storage.visits import list_valid_runs
from bci_online.streams import StreamInfo
from bci_online.visit.context import BlockContext
from bci_online.visit.state import CALIBRATION, FEEDBACK, REST, VisitState

_EARLIER_DAYS_TRIALS = 1.0
"""The number of trials that the mean of earlier days counts for at the start of a new one."""


def _is_same_setup(one: StreamInfo, other: StreamInfo) -> bool:
    """Tell whether two streams have the same channels and rate, and both or neither are real."""
    return (one.names(), one.sfreq, one.simulated) == (other.names(), other.sfreq, other.simulated)


def latest_baseline(context: BlockContext) -> Recording | None:
    """Find the latest rest with open eyes that was recorded with today's channels and rate.

    Parameters
    ----------
    context : BlockContext
        The visit. A subject's visit offers its complete rests. A plain folder, which has no log,
        offers every rest that lies in it.

    Returns
    -------
    Recording or None
        That rest, if there is one.
    """
    folder = context.folder
    if folder.subject:
        rests = context.state.runs_of_task(REST)
        paths = [folder.path / run.files[-1] for run in rests if run.complete]
    else:
        paths = list_valid_runs(folder.path, REST)
    for path in reversed(paths):
        recording = read_recording(path)
        uncued = recording.log.setup.get("uncued") if recording.log else None
        if uncued and uncued["eyes"] == "open" and _is_same_setup(recording.info, context.stream):
            return recording
    return None


def feedback_files_with(decoder: Decoder, state: VisitState, n_runs: int) -> list[str]:
    """List the files of the latest feedback runs that were recorded with a decoder.

    Parameters
    ----------
    decoder : Decoder
        The decoder. Files with any other are left out, even if they are part of the same run.
    state : VisitState
        Where the visit stands.
    n_runs : int
        How many such runs to go back, at least 1.

    Returns
    -------
    list of str
        The names of the files, oldest first.
    """
    files_by_run = []
    for run in state.runs_of_task(FEEDBACK):
        files = [part.file for part in run.parts if part.decoder_fingerprint == decoder.fingerprint]
        if files:
            files_by_run.append(files)
    return [file for files in files_by_run[-n_runs:] for file in files]


def feedback_logs_of(context: BlockContext, classes: tuple[str, ...]) -> list[RunLog]:
    """Read the visit's feedback runs of these classes, oldest first, whatever their decoder."""
    runs = context.state.runs_of_task(FEEDBACK)
    files = [part.file for run in runs for part in run.parts if any(part.counts or ())]
    return [log for log in map(context.runs.run_log, files) if log.classes == classes]


def adaptation_to_today(
    decoder: Decoder, config: Config, latest: Recording | None
) -> Adaptation | None:
    """Find where a decoder that has learnt from earlier days starts, since its mean is theirs.

    Parameters
    ----------
    decoder : Decoder
        That decoder.
    config : Config
        The settings.
    latest : Recording or None
        Today's latest run of trials, if there is one.

    Returns
    -------
    Adaptation or None
        Where its recentering gets to on that run. Without one, its own mean with so little weight
        that the first trials move it to today's cap. None if it does not recenter once a trial.
    """
    rule = decoder.recipe.recentering
    if rule.scheme == "none" or not rule.by_trial or not decoder.model.references:
        return None
    if latest is not None:
        # A run without a usable trial says nothing about the cap.
        with suppress(InputError):
            reached = replay(latest, decoder, config).result.adaptation
            if reached is not None:
                return replace(reached, classifier=None)  # It has learnt from that run already.
    return Adaptation(decoder.model.references, tracking={"weight": np.array(_EARLIER_DAYS_TRIALS)})


class _TodaysAdaptation:
    """Keeps what ``adaptation_to_today`` found, which is asked for before each page and run."""

    def __init__(self, context: BlockContext) -> None:
        self._context = context
        self._found: dict[tuple[str, str | None], Adaptation | None] = {}

    def of(self, decoder: Decoder) -> Adaptation | None:
        context = self._context
        runs = [run for run in context.state.runs if run.task in (CALIBRATION, FEEDBACK)]
        files = [part.file for run in runs for part in run.parts if any(part.counts or ())]
        file = files[-1] if files else None

        def find(_: object) -> Adaptation | None:
            latest = None if file is None else read_recording(context.folder.path / file)
            return adaptation_to_today(decoder, context.config, latest)

        key = (decoder.fingerprint, file)
        if key not in self._found:
            self._found[key] = context.jobs.run("", find)
        return self._found[key]


def starting_adaptation(context: BlockContext, decoder: Decoder) -> Adaptation | None:
    """Find the adaptation that the next feedback run starts from.

    Parameters
    ----------
    context : BlockContext
        The visit.
    decoder : Decoder
        The run's decoder.

    Returns
    -------
    Adaptation or None
        Where the last feedback run with this decoder stopped. For the first run of the population's
        uncalibrated decoder, where it gets to on the resting baseline. For that of one which has
        learnt from earlier visits too, what ``adaptation_to_today`` finds. Otherwise None.
    """
    files = feedback_files_with(decoder, context.state, n_runs=1)
    if files:
        ending = context.runs.run_log(files[-1]).ending
        if ending and not ending["failed"]:
            return adaptation_from(ending["adaptation"])
        # The run failed or was killed before it could store its adaptation, so it is replayed.
        return replay(read_recording(context.folder.path / files[-1])).result.adaptation
    if not decoder.model.cold:
        has_earlier_days = context.decoders.with_earlier and context.folder.earlier
        return context.cached(_TodaysAdaptation).of(decoder) if has_earlier_days else None
    baseline = latest_baseline(context)
    if baseline is None:
        return None
    return replay_without_cues(baseline, decoder, context.config, Uncued()).result.adaptation
