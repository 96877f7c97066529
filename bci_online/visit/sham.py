"""Decides who gets sham feedback, and reads the recorded trials that it is yoked to.

With yoked sham feedback, the bar does not follow the participant's own brain signals. It repeats
what the bar did in the true feedback trials of someone else, whose visit ``sham.source`` names.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from bci_online.config.schema import Config
from bci_online.errors import InputError
from bci_online.paradigm.sham import ShamTrial, swap_with_cued_class
from bci_online.paradigm.state import Outcome
from bci_online.runtime.setup import thresholds_for
from bci_online.storage.reading import read_recording
from bci_online.storage.recorder import LEADING_OUTPUT_COLUMNS
from bci_online.storage.recording import RunLog
from bci_online.storage.visits import list_valid_runs, session_folders
from bci_online.streams import StreamInfo
from bci_online.visit.state import FEEDBACK


def gets_sham(config: Config) -> bool:
    """Tell whether this participant gets sham feedback.

    Parameters
    ----------
    config : Config
        The settings, with the participant's group.

    Returns
    -------
    bool
        True if ``sham.source`` is set, and ``sham.groups`` is empty or holds their group.

    Raises
    ------
    InputError
        If it depends on the group, and the participant has none.
    """
    sham = config.sham
    if not sham.groups:
        return bool(sham.source)
    group = config.participant.group
    if not group:
        raise InputError("sham.groups is set, and this participant has no group. Give --group.")
    return bool(sham.source) and group.casefold() in [name.casefold() for name in sham.groups]


def _thresholds_before(run_log: RunLog, sample: int) -> Sequence[float]:
    """Return the thresholds that were in force just before this sample of a recorded run."""
    for entry in reversed(run_log.entries("input")):
        if entry["type"] == "SetThresholds" and entry["sample"] < sample:
            return entry["values"]
    return thresholds_for(run_log.config, run_log.classes)


def _sham_trials(run_log: RunLog) -> Iterator[ShamTrial]:
    """Turn each trial of a feedback run into a form that fits any cue and any thresholds."""
    n_classes = len(run_log.classes)
    # A row of outputs holds a few leading columns, the probabilities, and then the evidence (the
    # smoothed probabilities), which is what the bar shows.
    first_column = len(LEADING_OUTPUT_COLUMNS) + n_classes
    start_level = 1 / n_classes
    for trial in run_log.trials:
        evidence = run_log.task_outputs(trial)[:, first_column : first_column + n_classes]
        if trial.outcome == Outcome.VOID or len(evidence) == 0:
            continue
        thresholds = np.array(_thresholds_before(run_log, trial.stop))
        # How far the bar stood on its way from the start (0) to the threshold (1).
        shares = np.minimum((evidence - start_level) / (thresholds - start_level), 1).round(3)
        cued_class_first = [swap_with_cued_class(k, trial.target) for k in range(n_classes)]
        shares = shares[:, cued_class_first]
        command = (
            None if trial.command is None else swap_with_cued_class(trial.command, trial.target)
        )
        yield ShamTrial(tuple(map(tuple, shares.tolist())), command)


def _feedback_files(source: Path) -> list[Path]:
    """List the feedback runs in a subject's or a visit's folder. A file stands for itself."""
    if not source.is_dir():
        return [source]
    folders = session_folders(source)
    if not folders:
        folders = [source]
    return [path for folder in folders for path in list_valid_runs(folder, FEEDBACK)]


def read_yoked_trials(config: Config, stream: StreamInfo, n_classes: int) -> list[ShamTrial]:
    """Read the trials that sham feedback repeats.

    Parameters
    ----------
    config : Config
        The settings. Their ``sham.source`` names a subject's folder, a visit's folder or one run.
    stream : StreamInfo
        The stream of the visit that is to get the sham feedback.
    n_classes : int
        The number of classes in that visit.

    Returns
    -------
    list of ShamTrial
        Every trial with true feedback that was not voided, in the order of recording.

    Raises
    ------
    InputError
        If there is no such trial, or the recordings do not suit this visit.
    """
    source = Path(config.sham.source or "")
    if stream.cued:
        raise InputError("Sham feedback cannot be given on a recording that brings its own cues.")
    if not source.exists():
        raise InputError(f"sham.source: {source} is not there.")
    trials: list[ShamTrial] = []
    for path in _feedback_files(source):
        recording = read_recording(path)
        run_log = recording.log
        if run_log is None or run_log.task != FEEDBACK or run_log.is_sham:
            continue
        if len(run_log.classes) != n_classes:
            raise InputError(
                f"sham.source: {recording.path} has {len(run_log.classes)} classes, "
                f"not {n_classes}."
            )
        if recording.info.simulated and not stream.simulated:
            raise InputError(f"sham.source: {recording.path} is simulated, and this visit is not.")
        trials += _sham_trials(run_log)
    if not trials:
        raise InputError(f"sham.source: {source} holds no trial with true feedback.")
    return trials
