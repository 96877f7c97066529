"""The runs that a report is about."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from bci_online.decoding.decoder import Decoder
from bci_online.errors import InputError
from bci_online.runtime.setup import RunSetup
from bci_online.storage.reading import read_recording
from bci_online.storage.recording import Recording, RunLog
from bci_online.storage.visits import counted_runs
from bci_online.visit.log import Entry
from bci_online.visit.log_recovery import entries_of
from bci_online.visit.state import REST, VisitState, derive

Row = dict[str, Any]
Run = tuple[Recording, RunLog]


def run_name(recording: Recording) -> str:
    """Such as "feedback 2". The parts of an interrupted run share it."""
    from_file = recording.path.stem.rpartition("task-")[2].replace("_run-0", " ")
    return (recording.log and recording.log.name) or from_file.replace("_run-", " ")


def whole_runs(runs: Sequence[Run]) -> dict[str, list[Run]]:
    """The parts of each run, by its name."""
    grouped: dict[str, list[Run]] = {}
    for run in runs:
        grouped.setdefault(run_name(run[0]), []).append(run)
    return grouped


def _names(state: VisitState) -> dict[str, str]:
    """What the visit's log calls the run in each file."""
    names, counts = dict[str, str](), Counter[str]()
    for run in sorted(state.runs, key=lambda run: (run.block, run.number)):
        counts[run.task] += 1
        names |= dict.fromkeys(run.files, f"{run.task} {counts[run.task]}")
    return names


def read_runs(folder: Path) -> tuple[list[Run], list[str], list[Entry]]:
    """The runs that count, notes on what was left out or found in reading, and the visit's log."""
    state = derive(entries := entries_of(folder, read := cache(read_recording)))
    runs, notes, names = [], [], _names(state)
    # The summary, which counted_runs goes by, may lag behind the log.
    for path in (path for path in counted_runs(folder) if path.name not in state.discarded):
        try:
            recording = read(path)
        except InputError as error:
            notes.append(f"Left out: {error}".replace(str(path), path.name))
            continue
        notes += (
            recording.notices if recording.log else [f"Left out {path.name}: not one of our runs."]
        )
        if recording.log is not None:
            named = replace(recording.log, name=names.get(path.name, ""))
            runs.append((replace(recording, log=named), named))
    classed = [log for _, log in runs if log.task != REST]
    latest = max(classed, key=lambda log: log.setup["started"]).classes if classed else ()
    others = [r.path for r, log in runs if log.task != REST and log.classes != latest]
    notes += [f"Left out {path.name}: it has other classes." for path in others]
    return [run for run in runs if run[0].path not in others], notes, entries


def feedback_runs(runs: Sequence[Run]) -> list[Run]:
    """Those in which a decoder moved the bar."""
    return [run for run in runs if run[1].task == "feedback"]


def decoder_of(recording: Recording, log: RunLog) -> Decoder | None:
    """The decoder that a run was made with; None in calibration."""
    return RunSetup.from_entry(log.setup, recording.path.name).decoder


def is_cued(log: RunLog) -> bool:
    """Whether someone else timed the trials."""
    return bool(log.setup["stream"].get("cued"))
