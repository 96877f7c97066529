"""Reads a visit's log, and rebuilds from the recordings what the log lacks.

After a crash, the log does not say how the last run ended. A visit of the first release has no log
at all, only its recordings and the summary ``session.json``.
"""

from collections.abc import Callable
from functools import lru_cache
from pathlib import Path

from bci_online.errors import InputError
from bci_online.paradigm.state import finished_per_class
from bci_online.runtime.setup import DEFAULT_TRIALS, RunSetup
from bci_online.storage.reading import read_recording
from bci_online.storage.recording import Recording
from bci_online.storage.visits import VisitSummary, decoder_path, list_valid_runs, read_summary
from bci_online.visit import log
from bci_online.visit.conditions import Conditions, conditions_of
from bci_online.visit.state import CALIBRATION, FEEDBACK, derive_state

Reader = Callable[[Path], Recording]
"""A function that reads a recording, perhaps from a cache."""

_FIRST_RELEASE_BLOCKS = ("check", CALIBRATION, "train", FEEDBACK)
"""The only protocol that the first release had."""


def read_run_ending(path: Path, read: Reader = read_recording) -> log.RunEnded:
    """Find out from a run's own file how far the run came.

    Parameters
    ----------
    path : Path
        The XDF file, which may be missing, empty or cut short.
    read : callable
        Reads a recording.

    Returns
    -------
    RunEnded
        The entry for the visit's log. Its ``counts`` are None if the file holds no run.
    """
    try:
        run_log = read(path).log
    except InputError:
        run_log = None  # a crash can leave a file with no samples yet, which is no run at all
    if run_log is None:
        return log.RunEnded(file=path.name, counts=None, text=f"{path.name}: holds no run")
    stop_reason = run_log.ending["stopped"] if run_log.ending else "the program was killed"
    counts = finished_per_class(run_log.trials, len(run_log.classes))
    return log.run_ended(path.name, counts, stop_reason)


def _append_runs(
    entries: list[log.Entry], folder: Path, task: str, read: Reader
) -> RunSetup | None:
    """Append entries for the folder's runs of one task, and return the last one's setup, if any."""
    block = _FIRST_RELEASE_BLOCKS.index(task)
    setup = None
    for path in list_valid_runs(folder, task):
        ended = read_run_ending(path, read)
        if ended.counts is None:
            continue
        run_log = read(path).log
        assert run_log is not None
        setup = RunSetup.from_entry(run_log.setup, path.name)
        n_planned = run_log.config.protocol.trials
        if n_planned is None:
            n_planned = 0 if setup.stream.cued else DEFAULT_TRIALS
        # A file that was cut short and the next get one number, and so are parts of one run.
        n_complete = sum(run.complete for run in derive_state(entries).runs_of_block(block))
        started = log.RunStarted(
            block=block,
            task=task,
            number=n_complete + 1,
            file=path.name,
            planned=n_planned,
            decoder=setup.decoder.fingerprint if setup.decoder else "",
        )
        entries += [started, ended]
    return setup


def _append_training(entries: list[log.Entry], folder: Path, summary: VisitSummary) -> None:
    """Append an entry for a decoder that is up to date, or for a retraining that is pending."""
    if summary.retrain:
        # The flag only says that the decoder is out of date, which a dropped channel also causes.
        # That the operator asked to retrain is stored nowhere but in the wording of an action.
        # This matches what released files hold, so it stays if that wording ever changes.
        if any("retrains" in text for _, text in summary.actions):
            entries.append(log.RetrainingRequested())
    elif decoder_path(folder).is_file():
        trained = log.DecoderTrained(
            block=_FIRST_RELEASE_BLOCKS.index("train"),
            files=derive_state(entries).files(CALIBRATION),
            dropped=tuple(summary.dropped),
        )
        entries.append(trained)


def _first_release_conditions(
    calibration: RunSetup | None, feedback: RunSetup | None
) -> Conditions:
    """Take the visit's conditions from its last calibration run, or else its last feedback run."""
    setup = feedback if calibration is None else calibration
    if setup is None:
        return {}
    return conditions_of(
        setup.config,
        setup.stream,
        setup.classes,
        _FIRST_RELEASE_BLOCKS,
        decoder_given=calibration is None,
    )


def _rebuild_log(folder: Path, summary: VisitSummary, read: Reader) -> list[log.Entry]:
    """Make a log that leads to the state that the summary and the recordings describe."""
    rebuilt: list[log.Entry] = []
    for file in summary.discarded:
        rebuilt.append(log.RunStarted(block=-1, task="", number=1, file=file, planned=0))
        rebuilt.append(log.RunDiscarded())
    last_calibration = _append_runs(rebuilt, folder, CALIBRATION, read)
    last_feedback = _append_runs(rebuilt, folder, FEEDBACK, read)
    rebuilt.append(log.ChannelsDropped(channels=tuple(summary.dropped)))
    rebuilt.append(log.ThresholdsSet(values=summary.thresholds))
    _append_training(rebuilt, folder, summary)

    conditions = _first_release_conditions(last_calibration, last_feedback)
    entries: list[log.Entry] = [log.VisitOpened(time=summary.started, conditions=conditions)]
    # The summary's own actions are kept, so the rebuilt entries have no text to repeat them.
    entries += [log.SimpleEvent(kind="noted", time=at, text=text) for at, text in summary.actions]
    entries += [entry.model_copy(update={"text": ""}) for entry in rebuilt]
    if summary.finished:
        entries.append(log.SimpleEvent(kind="finished"))
    return entries


def read_entries(folder: Path, read: Reader | None = None) -> list[log.Entry]:
    """Read the log of a folder's visit, or rebuild it if there is only a ``session.json``.

    Parameters
    ----------
    folder : Path
        The visit's folder. Nothing is written to it.
    read : callable, optional
        Reads a recording. A caller that needs the recordings too can pass a caching reader.

    Returns
    -------
    list of Entry
        All that has happened, oldest first; empty if the folder is not a visit's.
    """
    entries = log.read_log(folder)
    if entries is not None:
        return entries
    summary = read_summary(folder)
    if summary is None:
        return []
    if read is None:
        read = lru_cache(maxsize=1)(read_recording)  # each file is asked for twice in a row
    return _rebuild_log(folder, summary, read)
