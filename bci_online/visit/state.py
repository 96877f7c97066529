"""Where a visit stands: a pure function of its log."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import reduce

from bci_online.visit import log

CALIBRATION, FEEDBACK, REST, CONTROL = "calibration", "feedback", "rest", "control"


@dataclass(frozen=True)
class Part:
    """One file of a run."""

    file: str
    decoder: str
    counts: tuple[int, ...] | None = None
    """Finished trials per class; None until it has ended."""
    whole: bool = False


@dataclass(frozen=True)
class Run:
    """A run that counts. Each interruption adds a part."""

    block: int
    task: str
    number: int
    planned: int
    parts: tuple[Part, ...]

    @property
    def files(self) -> tuple[str, ...]:
        """Of its parts, in order."""
        return tuple(part.file for part in self.parts)

    @property
    def counts(self) -> tuple[int, ...]:
        """Finished trials per class, in all parts."""
        return tuple(map(sum, zip(*(p.counts for p in self.parts if p.counts), strict=True)))

    @property
    def complete(self) -> bool:
        """All its trials were done, even if the program died before it could say so."""
        return any(part.whole for part in self.parts) or 0 < self.planned <= sum(self.counts)


@dataclass(frozen=True)
class VisitState:
    """All that decides what comes next."""

    runs: tuple[Run, ...] = ()
    discarded: tuple[str, ...] = ()
    dropped: tuple[str, ...] = ()
    thresholds: tuple[float, ...] = ()
    taught: tuple[str, ...] = ()
    """The feedback files that the operator has asked to learn from."""
    trained: log.Trained | None = None
    done: frozenset[int] = frozenset()
    done_for_now: frozenset[int] = frozenset()
    cleared: int | None = None
    """The block whose next run may start without another word."""
    finished: bool = False

    def runs_of(self, block: int) -> list[Run]:
        """That block's runs."""
        return [run for run in self.runs if run.block == block]

    def files(self, task: str = "") -> tuple[str, ...]:
        """The files that count: all, or those of one task."""
        return tuple(f for run in self.runs if task in ("", run.task) for f in run.files)

    def to_learn(self, block: int) -> tuple[str, ...]:
        """The files that a train block at this place learns from."""
        return tuple(
            file
            for run in self.runs
            for file in run.files
            if (run.task == CALIBRATION and run.block < block) or file in self.taught
        )

    def is_learnt(self, files: Iterable[str], *, more: bool = False) -> bool:
        """Whether the decoder rests on today's channels and these files, or on ``more``."""
        if self.trained is None or set(self.trained.dropped) != set(self.dropped):
            return False
        learnt = set(self.trained.files)
        return learnt >= set(files) if more else learnt == set(files)


def _started(runs: tuple[Run, ...], entry: log.RunStarted) -> tuple[Run, ...]:
    part = Part(entry.file, entry.decoder)
    for i, run in enumerate(runs):
        if (run.block, run.number) == (entry.block, entry.number):
            return (*runs[:i], *runs[i + 1 :], replace(run, parts=(*run.parts, part)))
    return (*runs, Run(entry.block, entry.task, entry.number, entry.planned, (part,)))


def _ended(runs: tuple[Run, ...], entry: log.RunEnded) -> tuple[Run, ...]:
    def parts(run: Run) -> tuple[Part, ...]:
        return tuple(
            replace(p, counts=entry.counts, whole=entry.whole) if p.file == entry.file else p
            for p in run.parts
            if p.file != entry.file or entry.counts is not None
        )

    return tuple(replace(run, parts=kept) for run in runs if (kept := parts(run)))


def apply(state: VisitState, entry: log.Entry) -> VisitState:
    """The state after one more entry."""
    match entry:
        case log.Opened():
            return replace(state, done_for_now=frozenset(), cleared=None, finished=False)
        case log.Done(lasting=True):
            return replace(state, done=state.done | {entry.block})
        case log.Done():
            return replace(state, done_for_now=state.done_for_now | {entry.block})
        case log.Go():
            return replace(state, cleared=entry.block)
        case log.RunStarted():
            return replace(state, runs=_started(state.runs, entry), cleared=None)
        case log.RunEnded():
            return replace(state, runs=_ended(state.runs, entry))
        case log.Repeated() if state.runs:
            discarded = state.discarded + state.runs[-1].files
            return replace(state, runs=state.runs[:-1], discarded=discarded)
        case log.Dropped():
            return replace(state, dropped=entry.channels)
        case log.Thresholds():
            return replace(state, thresholds=entry.values)
        case log.Retrain():
            return replace(state, taught=state.files(FEEDBACK))
        case log.Trained():
            return replace(state, trained=entry)
        case log.Happened(kind="decoder_lost"):
            return replace(state, trained=None)
        case log.Happened(kind="finished"):
            return replace(state, finished=True)
    return state


def derive(entries: Iterable[log.Entry]) -> VisitState:
    """The state after all the entries."""
    return reduce(apply, entries, VisitState())
