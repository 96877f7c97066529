"""Base classes for the blocks of a protocol that record runs.

``CuedRuns`` records several runs of cued trials, as calibration and feedback do. ``UncuedRun``
records one run without trials, such as a resting baseline.
"""

from abc import abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from typing import ClassVar, Self

from typing_extensions import override

from bci_online.config.schema import Config, Count
from bci_online.errors import BciError
from bci_online.runtime.setup import DEFAULT_TRIALS
from bci_online.visit import log
from bci_online.visit.block import Block
from bci_online.visit.context import BlockContext
from bci_online.visit.progress import History, Progress, shown_hits
from bci_online.visit.runner import RunPlan
from bci_online.visit.state import FEEDBACK, Run, VisitState

_LAST_RESULT_S = 8.0
"""How long a block without instructions shows its last result before it goes on by itself."""
_READING_S = 0.5
"""How long a page may be held up to read earlier recordings whose outcomes no log holds."""


def _history(context: BlockContext) -> History:
    return History(context.folder)


def progress_to_show(context: BlockContext) -> Progress | None:
    """Return the participant's progress, or None if there is none to show."""
    if not (context.attended and context.config.display.progress):
        return None
    today = []
    for run in context.state.runs_of_task(FEEDBACK):
        with suppress(BciError):  # a lost file is no reason to stop the visit here
            today.append(shown_hits(context.runs.trials_of(run)))
    return context.cached(_history).progress(today, _READING_S)


class RecordingBlock(Block):
    """A block that records, after showing the participant a page of instructions.

    Attributes
    ----------
    instructions : bool
        Whether to show that page.
    """

    instructions: bool = True

    @abstractmethod
    def instruction_page(self, context: BlockContext) -> tuple[str, Sequence[str]]:
        """Return the heading and the paragraphs of the page of instructions."""

    def may_start(self, context: BlockContext, index: int) -> bool:
        """Tell whether the block's next run may start, and show the instructions if it may not.

        Parameters
        ----------
        context : BlockContext
            The block's access to the visit.
        index : int
            The block's index in the protocol.

        Returns
        -------
        bool
            If false, showing the page was this step, and ``advance`` should return. An operator who
            went on is in the log, so the next step starts the run.
        """
        if not self.instructions or context.state.approved_block == index:
            return True
        heading, paragraphs = self.instruction_page(context)
        if context.pages.show(heading, paragraphs):
            context.log(log.RunApproved(block=index))
        return False


class UncuedRun(RecordingBlock):
    """A block of one run without trials. If it is interrupted, it is recorded again in full."""

    @override
    def is_done(self, state: VisitState, index: int) -> bool:
        return any(run.complete for run in state.runs_of_block(index))


class CuedRuns(RecordingBlock):
    """A block of runs of cued trials. An interrupted run goes on with its missing trials.

    Attributes
    ----------
    task : str
        What the runs are called in the log and in file names. It is set for the whole class.
    runs_setting : str
        The setting under ``protocol`` with the number of runs. It is set for the whole class.
    runs : int or None
        The number of runs. That setting, and so ``--runs``, outranks it if the user has given it.
    trials : int or None
        The trials per run, which ``protocol.trials`` and ``--trials`` outrank likewise. In a
        resolved block, None takes all the trials that a played recording has.
    """

    task: ClassVar[str]
    runs_setting: ClassVar[str]

    runs: Count | None = None
    trials: Count | None = None

    @override
    def resolved(self, config: Config, *, cued: bool) -> Self:
        settings = config.protocol
        if cued:
            n_runs = 1  # a source that brings its own cues is a single recording
        elif self.runs is None or self.runs_setting in settings.model_fields_set:
            n_runs = getattr(settings, self.runs_setting)
        else:
            n_runs = self.runs
        n_trials = self.trials if settings.trials is None else settings.trials
        if n_trials is None and not cued:
            n_trials = DEFAULT_TRIALS
        return self.model_copy(update={"runs": n_runs, "trials": n_trials})

    @property
    def _n_runs(self) -> int:
        return 1 if self.runs is None else self.runs

    def _next_run(self, state: VisitState, index: int) -> tuple[int, Run | None]:
        """Return the number of the first run that is not complete, and that run if it has begun."""
        by_number = {run.number: run for run in state.runs_of_block(index)}
        number = 1
        while number in by_number and by_number[number].complete:
            number += 1
        return number, by_number.get(number)

    @override
    def is_done(self, state: VisitState, index: int) -> bool:
        number, _ = self._next_run(state, index)
        return number > self._n_runs

    @override
    def describe_position(self, state: VisitState, index: int) -> str:
        number, interrupted = self._next_run(state, index)
        position = f"{self.task} run {number} of {self.runs}"
        if interrupted is not None and any(interrupted.counts):
            position += f", after {sum(interrupted.counts)} of its trials"
        return position

    def plan_run(self, context: BlockContext) -> RunPlan:
        """Decide how the next run is made, and show the operator its thresholds if it has any.

        This is called before every page as well as before the run, so it must log nothing.

        Parameters
        ----------
        context : BlockContext
            The block's access to the visit.

        Returns
        -------
        RunPlan
            By default, a run without a decoder.
        """
        return RunPlan()

    def trials_of_run(self, context: BlockContext, number: int) -> int:
        """Return the trials of the run with this number; 0 takes all that the source brings."""
        return 0 if self.trials is None else self.trials

    def takes_break(self, context: BlockContext, index: int) -> bool:
        """Tell whether the page with its result follows the run that has just ended."""
        return True

    @override
    def advance(self, context: BlockContext, index: int) -> None:
        plan = self.plan_run(context)
        if not self.may_start(context, index):
            return
        number, interrupted = self._next_run(context.state, index)
        if interrupted is None:
            n_trials = self.trials_of_run(context, number)
            done: tuple[int, ...] = ()
        else:
            n_trials = interrupted.n_planned
            done = interrupted.counts
        label = context.runs.record(
            index, self.task, plan, number=number, n_runs=self._n_runs, n_trials=n_trials, done=done
        )
        if label is None:
            return
        context.catch_up(index)
        if not self.takes_break(context, index):
            return
        wait_s = context.config.protocol.break_s
        if not self.is_done(context.state, index):
            self.plan_run(context)  # so that the operator sees the next thresholds in the break
        elif not self.instructions:
            wait_s = _LAST_RESULT_S
        trials = context.runs.trials_of(context.state.runs[-1])
        progress = progress_to_show(context) if self.task == FEEDBACK else None
        if context.pages.show_result(label, trials, wait_s, progress):
            context.log(log.RunApproved(block=index))
