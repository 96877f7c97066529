"""A visit's log, also for folders from before there was one."""

from collections.abc import Callable
from functools import lru_cache
from pathlib import Path

from bci_online.errors import InputError
from bci_online.paradigm.state import finished_per_class
from bci_online.runtime.setup import DEFAULT_TRIALS, RunSetup
from bci_online.storage.reading import read_recording
from bci_online.storage.recording import Recording
from bci_online.storage.visits import counted_runs, decoder_path, read_summary
from bci_online.visit import log
from bci_online.visit.conditions import conditions_of
from bci_online.visit.state import CALIBRATION, FEEDBACK, derive

Reader = Callable[[Path], Recording]
_FIRST_PROTOCOL = ("check", CALIBRATION, "train", FEEDBACK)


def ending_of(path: Path, read: Reader = read_recording) -> log.RunEnded:
    """What a run's own file says of how far it came."""
    try:
        run = read(path).log
    except InputError:
        run = None  # a crash can leave a file with no samples yet, which is no run at all
    if run is None:
        return log.RunEnded(file=path.name, counts=None, text=f"{path.name}: holds no run")
    stopped = run.ending["stopped"] if run.ending else "the program was killed"
    counts = finished_per_class(run.trials, len(run.classes))
    text = f"{path.name}: {stopped or 'complete'}"
    return log.RunEnded(file=path.name, counts=counts, whole=not stopped, text=text)


def _runs(folder: Path, task: str, entries: list[log.Entry], read: Reader) -> RunSetup | None:
    """Append the task's runs. One that was cut short and the next are parts of one."""
    block, setup = _FIRST_PROTOCOL.index(task), None
    for path in counted_runs(folder, task):
        if (ended := ending_of(path, read)).counts is None:
            continue
        run = read(path).log
        assert run is not None
        setup = RunSetup.from_entry(run.setup, path.name)
        started = log.RunStarted(
            block=block,
            task=task,
            number=1 + sum(run.complete for run in derive(entries).runs_of(block)),
            file=path.name,
            planned=run.config.protocol.trials or DEFAULT_TRIALS * (not setup.stream.cued),
            decoder=setup.decoder.fingerprint if setup.decoder else "",
        )
        entries += [started, ended]
    return setup


def _from_summary(folder: Path, read: Reader) -> list[log.Entry]:
    """The first release kept ``session.json`` alone, and worked the rest out from the files."""
    if (summary := read_summary(folder)) is None:
        return []
    entries: list[log.Entry] = []
    for name in summary.discarded:
        entries += [
            log.RunStarted(block=-1, task="", number=1, file=name, planned=0),
            log.Repeated(),
        ]
    calibrated, fed_back = (_runs(folder, task, entries, read) for task in (CALIBRATION, FEEDBACK))
    entries += [
        log.Dropped(channels=tuple(summary.dropped)),
        log.Thresholds(values=summary.thresholds),
    ]
    if summary.retrain and any("retrains" in text for _, text in summary.actions):
        entries.append(log.Retrain())
    elif decoder_path(folder).is_file() and not summary.retrain:
        files, dropped = derive(entries).files(CALIBRATION), tuple(summary.dropped)
        entries.append(
            log.Trained(block=_FIRST_PROTOCOL.index("train"), files=files, dropped=dropped)
        )
    conditions = {}
    if setup := calibrated or fed_back:
        conditions = conditions_of(
            setup.config, setup.stream, setup.classes, _FIRST_PROTOCOL, given=not calibrated
        )
    silent = [entry.model_copy(update={"text": ""}) for entry in entries]
    actions = [log.Happened(kind="noted", time=time, text=text) for time, text in summary.actions]
    ending = [log.Happened(kind="finished")] * summary.finished
    return [log.Opened(time=summary.started, conditions=conditions), *actions, *silent, *ending]


def entries_of(folder: Path, read: Reader | None = None) -> list[log.Entry]:
    """All that has happened in a folder's visit; nothing if it is not a visit's."""
    entries = log.read_log(folder)
    return (
        _from_summary(folder, read or lru_cache(1)(read_recording)) if entries is None else entries
    )
