"""Who gets sham feedback, and the recorded trials that it follows."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bci_online.config.schema import Config
from bci_online.errors import InputError
from bci_online.paradigm.sham import ShamTrial, exchanged
from bci_online.paradigm.state import Outcome
from bci_online.runtime.setup import thresholds_for
from bci_online.storage.reading import read_recording
from bci_online.storage.recorder import OUTPUT_HEAD
from bci_online.storage.recording import RunLog
from bci_online.storage.visits import counted_runs, session_folders
from bci_online.streams import StreamInfo
from bci_online.visit.state import FEEDBACK


def gets_sham(config: Config) -> bool:
    """Whether this participant does."""
    sham, group = config.sham, config.participant.group
    if sham.groups and not group:
        raise InputError("sham.groups is set, and this participant has no group. Give --group.")
    groups = [name.casefold() for name in sham.groups]
    return bool(sham.source) and (not groups or group.casefold() in groups)


def _trials(log: RunLog) -> Iterator[ShamTrial]:
    n = len(log.classes)
    changes = [entry for entry in log.entries("input") if entry["type"] == "SetThresholds"]
    for trial in log.trials:
        evidence = log.task_outputs(trial)[:, len(OUTPUT_HEAD) + n :][:, :n]
        if trial.outcome == Outcome.VOID or not len(evidence):
            continue
        set_before = (entry["values"] for entry in changes[::-1] if entry["sample"] < trial.stop)
        thresholds = np.array(next(set_before, thresholds_for(log.config, log.classes)))
        shares = np.minimum((evidence - 1 / n) / (thresholds - 1 / n), 1).round(3)
        shares = shares[:, [exchanged(k, trial.target) for k in range(n)]]
        command = None if trial.command is None else exchanged(trial.command, trial.target)
        yield ShamTrial(tuple(map(tuple, shares.tolist())), command)


def recorded_trials(config: Config, stream: StreamInfo, n_classes: int) -> list[ShamTrial]:
    """The true feedback trials of ``sham.source``, in order."""
    source = Path(config.sham.source or "")
    if stream.cued:
        raise InputError("Sham feedback cannot be given on a recording that brings its own cues.")
    if not source.exists():
        raise InputError(f"sham.source: {source} is not there.")
    folders = session_folders(source) or [source]
    paths = [p for f in folders for p in counted_runs(f, FEEDBACK)] if source.is_dir() else [source]
    trials: list[ShamTrial] = []
    for recording in map(read_recording, paths):
        if (log := recording.log) is None or log.task != FEEDBACK or log.is_sham:
            continue
        if len(log.classes) != n_classes:
            raise InputError(
                f"sham.source: {recording.path} has {len(log.classes)} classes, not {n_classes}."
            )
        if recording.info.simulated and not stream.simulated:
            raise InputError(f"sham.source: {recording.path} is simulated, and this visit is not.")
        trials += _trials(log)
    if not trials:
        raise InputError(f"sham.source: {source} holds no trial with true feedback.")
    return trials
