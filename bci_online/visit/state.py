"""Where a visit stands, computed from its log alone.

A *run* is one series of trials, or one stretch of rest or self-paced control. If it is interrupted,
it goes on in a further file; each file is a *part* of the run. A run *counts* unless the operator
has repeated it. A *block* is one step of the visit's protocol, and is named by its index there.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import reduce

from bci_online.visit import log

# The tasks of runs, as the log and the names of the files spell them.
CALIBRATION = "calibration"
FEEDBACK = "feedback"
REST = "rest"
CONTROL = "control"
TRANSFER = "transfer"
RIG_TEST = "rigtest"


@dataclass(frozen=True)
class Part:
    """The part of a run that one file holds.

    Attributes
    ----------
    file : str
        The name of the XDF file.
    decoder_fingerprint : str
        Identifies the decoder that it was recorded with; empty if there was none.
    counts : tuple of int or None
        The finished trials of each class; None until the log says how the file ended.
    reached_end : bool
        Whether the run came to its end in this file, rather than being stopped.
    """

    file: str
    decoder_fingerprint: str
    counts: tuple[int, ...] | None = None
    reached_end: bool = False


@dataclass(frozen=True)
class Run:
    """A run that counts, with all its parts.

    Attributes
    ----------
    block : int
        The index in the protocol of the block that recorded it.
    task : str
        What the participant did, such as ``CALIBRATION`` or ``REST``.
    number : int
        Its number within the block, from 1.
    n_planned : int
        The trials that it is to have; 0 if it has none, or takes all that the source brings.
    parts : tuple of Part
        Its files, oldest first.
    """

    block: int
    task: str
    number: int
    n_planned: int
    parts: tuple[Part, ...]

    @property
    def files(self) -> tuple[str, ...]:
        """The names of the run's files, oldest first."""
        return tuple(part.file for part in self.parts)

    @property
    def counts(self) -> tuple[int, ...]:
        """The finished trials of each class, summed over the parts; empty if none has ended."""
        per_part = [part.counts for part in self.parts if part.counts]
        return tuple(sum(of_one_class) for of_one_class in zip(*per_part, strict=True))

    @property
    def complete(self) -> bool:
        """Whether the run reached its end, or had all its trials when the program was killed."""
        has_all_trials = 0 < self.n_planned <= sum(self.counts)
        return has_all_trials or any(part.reached_end for part in self.parts)


@dataclass(frozen=True)
class VisitState:
    """All that decides what comes next in a visit.

    Attributes
    ----------
    runs : tuple of Run
        The runs that count. The one that was recorded to most recently is last.
    discarded : tuple of str
        The files of the runs that the operator repeated.
    dropped : tuple of str
        The channels that the operator has taken out of decoding.
    thresholds : tuple of float
        The operator's threshold for each class; empty if the proposed ones hold.
    feedback_to_train_on : tuple of str
        The feedback files that there were when the operator last asked to retrain.
    trained : DecoderTrained or None
        The log's entry for the visit's decoder; None if there is no usable decoder file.
    done : frozenset of int
        The blocks without runs that are over for good.
    done_until_resumed : frozenset of int
        The blocks that are over, but will be due again if the visit is resumed.
    approved_block : int or None
        The block whose next run may start without another page of instructions.
    resumed : bool
        Whether runs had been recorded already when the visit was last opened.
    finished : bool
        Whether the visit is over, so that the same command starts a new one.
    condition : VisitCondition or None
        The group, the kind of feedback and the way of learning; None if the log does not say.
    screened : PairsScreened or None
        The scores of this visit's screening, once it has all its runs.
    pair : PairChosen or None
        The two classes that a screening chose, today or in an earlier visit.
    """

    runs: tuple[Run, ...] = ()
    discarded: tuple[str, ...] = ()
    dropped: tuple[str, ...] = ()
    thresholds: tuple[float, ...] = ()
    feedback_to_train_on: tuple[str, ...] = ()
    trained: log.DecoderTrained | None = None
    done: frozenset[int] = frozenset()
    done_until_resumed: frozenset[int] = frozenset()
    approved_block: int | None = None
    resumed: bool = False
    finished: bool = False
    condition: log.VisitCondition | None = None
    screened: log.PairsScreened | None = None
    pair: log.PairChosen | None = None

    @property
    def nothing_works(self) -> bool:
        """Whether the screening found no pair that works, and none has been taken regardless."""
        return self.screened is not None and not self.screened.works and self.pair is None

    def runs_of_block(self, block: int) -> list[Run]:
        """Return the runs that count of the block with this index in the protocol."""
        return [run for run in self.runs if run.block == block]

    def runs_of_task(self, task: str) -> list[Run]:
        """Return the runs that count and have this task, such as ``FEEDBACK``."""
        return [run for run in self.runs if run.task == task]

    def files(self, task: str | None = None) -> tuple[str, ...]:
        """List the files of the runs that count.

        Parameters
        ----------
        task : str, optional
            List only the runs of this task.

        Returns
        -------
        tuple of str
            The names of the files, run by run.
        """
        runs = self.runs if task is None else self.runs_of_task(task)
        return tuple(file for run in runs for file in run.files)

    def training_files(self, block: int) -> tuple[str, ...]:
        """List the files that a ``train`` block trains on.

        Parameters
        ----------
        block : int
            The index of that block in the protocol.

        Returns
        -------
        tuple of str
            The files of the calibration blocks before it, and the feedback files that the operator
            has asked to train on.
        """
        return tuple(
            file
            for run in self.runs
            for file in run.files
            if (run.task == CALIBRATION and run.block < block) or file in self.feedback_to_train_on
        )

    def is_trained_on(self, files: Iterable[str], *, or_more: bool = False) -> bool:
        """Tell whether the visit's decoder is up to date.

        Parameters
        ----------
        files : iterable of str
            The files of this visit that it should have been trained on.
        or_more : bool
            Accept a decoder that was trained on further files too.

        Returns
        -------
        bool
            Whether there is a decoder, trained on these files and without the dropped channels.
        """
        if self.trained is None or set(self.trained.dropped) != set(self.dropped):
            return False
        used = set(self.trained.files)
        return used >= set(files) if or_more else used == set(files)


def _with_part_started(runs: tuple[Run, ...], entry: log.RunStarted) -> tuple[Run, ...]:
    """Add the entry's file to the run that it continues, or to a new run, and put that run last."""
    part = Part(entry.file, entry.decoder)
    for position, run in enumerate(runs):
        if (run.block, run.number) == (entry.block, entry.number):
            continued = replace(run, parts=(*run.parts, part))
            return (*runs[:position], *runs[position + 1 :], continued)
    return (*runs, Run(entry.block, entry.task, entry.number, entry.planned, (part,)))


def _with_part_ended(runs: tuple[Run, ...], entry: log.RunEnded) -> tuple[Run, ...]:
    """Fill in how the entry's file ended. An empty file is forgotten, as is a run of only that."""
    updated = []
    for run in runs:
        parts = []
        for part in run.parts:
            if part.file != entry.file:
                parts.append(part)
            elif entry.counts is not None:
                parts.append(replace(part, counts=entry.counts, reached_end=entry.whole))
        if parts:
            updated.append(replace(run, parts=tuple(parts)))
    return tuple(updated)


def apply_entry(state: VisitState, entry: log.Entry) -> VisitState:
    """Compute the state after one more entry of the log.

    Parameters
    ----------
    state : VisitState
        The state before the entry.
    entry : Entry
        What has happened.

    Returns
    -------
    VisitState
        The state after it. Notes and the like change nothing.
    """
    match entry:
        case log.VisitOpened():
            return replace(
                state,
                done_until_resumed=frozenset(),
                approved_block=None,
                resumed=bool(state.runs),
                finished=False,
                pair=state.pair if state.runs else None,
            )
        case log.ConditionSet():
            return replace(state, condition=entry.condition)
        case log.BlockDone(lasting=True):
            return replace(state, done=state.done | {entry.block})
        case log.BlockDone():
            return replace(state, done_until_resumed=state.done_until_resumed | {entry.block})
        case log.RunApproved():
            return replace(state, approved_block=entry.block)
        case log.RunStarted():
            return replace(state, runs=_with_part_started(state.runs, entry), approved_block=None)
        case log.RunEnded():
            return replace(state, runs=_with_part_ended(state.runs, entry))
        case log.RunDiscarded() if state.runs:
            discarded = state.discarded + state.runs[-1].files
            if state.screened is not None and set(state.screened.files) & set(discarded):
                state = replace(state, screened=None, pair=None)  # the choice rested on that run
            return replace(state, runs=state.runs[:-1], discarded=discarded)
        case log.PairsScreened():
            return replace(state, screened=entry)
        case log.PairChosen():
            return replace(state, pair=entry, thresholds=(), trained=None)
        case log.ChannelsDropped():
            return replace(state, dropped=entry.channels)
        case log.ThresholdsSet():
            return replace(state, thresholds=entry.values)
        case log.RetrainingRequested():
            return replace(state, feedback_to_train_on=state.files(FEEDBACK))
        case log.DecoderTrained():
            return replace(state, trained=entry)
        case log.SimpleEvent(kind="decoder_lost"):
            return replace(state, trained=None)
        case log.SimpleEvent(kind="finished"):
            return replace(state, finished=True)
    return state


def derive_state(entries: Iterable[log.Entry]) -> VisitState:
    """Compute a visit's state from its log.

    Parameters
    ----------
    entries : iterable of Entry
        The whole log, oldest first.

    Returns
    -------
    VisitState
        The state after the last entry.
    """
    return reduce(apply_entry, entries, VisitState())
