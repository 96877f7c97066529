"""The contract of a block.

A block is one module in ``blocks/`` that defines a class ``Spec``. A protocol names it by ``kind``,
the module's name.
"""

from abc import abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar, Self

from bci_online.config.base import Settings
from bci_online.config.schema import Config, Count
from bci_online.runtime.setup import DEFAULT_TRIALS
from bci_online.visit import log
from bci_online.visit.runner import Plan
from bci_online.visit.state import VisitState

if TYPE_CHECKING:
    from bci_online.visit.visit import Visit

_LAST_SUMMARY_S = 8.0


class Block(Settings):
    """A block keeps nothing itself. Whatever must be remembered goes into the visit's log."""

    needs: ClassVar[str] = ""
    gives: ClassVar[str] = ""
    needs_participant: ClassVar[bool] = True

    kind: str
    skip: bool = False

    def fitted(self, config: Config, *, cued: bool) -> Self:
        """With whatever the protocol leaves to the settings filled in."""
        return self

    def require(self, visit: "Visit") -> None:
        """Refuse at the start what would fail only later."""

    def is_done(self, state: VisitState, index: int) -> bool:
        """A pure function. ``index`` is the block's place in the protocol."""
        return index in state.done | state.done_for_now

    @property
    def title(self) -> str:
        """What the operator's window calls it."""
        return self.kind.capitalize()

    def position(self, state: VisitState, index: int) -> str:
        """Where in the block the visit stands."""
        return self.title.lower()

    @abstractmethod
    def advance(self, visit: "Visit", index: int) -> None:
        """Take one step, and log it. This is called until the block is done."""


class _Recorded(Block):
    """A block that records, after a page of instructions."""

    instructions: bool = True

    def is_cleared(self, visit: "Visit", index: int, title: str, lines: Sequence[str]) -> bool:
        """Whether its next run may start. If not, the page has been shown and answered."""
        if not self.instructions or visit.state.cleared == index:
            return True
        if visit.page(title, lines):
            visit.log(log.Go(block=index))
        return False


class OneRun(_Recorded):
    """A run without trials. One that is interrupted is recorded again, whole."""

    def is_done(self, state: VisitState, index: int) -> bool:
        return any(run.complete for run in state.runs_of(index))


class Runs(_Recorded):
    """A block of runs of cued trials. An interrupted run goes on with its missing trials."""

    runs: Count | None = None
    trials: Count | None = None
    """Settings that are given, and so ``--runs`` and ``--trials``, outrank both."""

    def fitted(self, config: Config, *, cued: bool) -> Self:
        settings, key = config.protocol, f"{self.kind}_runs"
        runs = self.runs if self.runs and key not in settings.model_fields_set else None
        trials = settings.trials or self.trials or (None if cued else DEFAULT_TRIALS)
        # A source that brings its own cues is a single recording.
        counts = {"runs": 1 if cued else runs or getattr(settings, key), "trials": trials}
        return self.model_copy(update=counts)

    def _next(self, state: VisitState, index: int) -> tuple[int, tuple[int, ...]]:
        """The number of the run to record, and the trials per class that it already has."""
        runs = {run.number: run for run in state.runs_of(index)}
        number = next(n for n in range(1, len(runs) + 2) if n not in runs or not runs[n].complete)
        return number, runs[number].counts if number in runs else ()

    def is_done(self, state: VisitState, index: int) -> bool:
        return self._next(state, index)[0] > (self.runs or 1)

    def position(self, state: VisitState, index: int) -> str:
        number, counts = self._next(state, index)
        begun = f", after {sum(counts)} of its trials" * bool(sum(counts))
        return f"{self.kind} run {number} of {self.runs}{begun}"

    def prepare(self, visit: "Visit") -> Plan:
        """Get the next run ready."""
        return Plan()

    def advance(self, visit: "Visit", index: int) -> None:
        plan, texts = self.prepare(visit), visit.config.display.texts
        lines = texts.instructions(self.kind, visit.classes)
        if not self.is_cleared(visit, index, getattr(texts, self.kind), lines):
            return
        number, counts = self._next(visit.state, index)
        begun = [run.planned for run in visit.state.runs_of(index) if run.number == number]
        started = log.RunStarted(
            block=index,
            task=self.kind,
            number=number,
            file=visit.runner.next_file(self.kind),
            planned=begun[0] if begun else self.trials or 0,
            decoder=plan.decoder.fingerprint if plan.decoder else "",
        )
        label = visit.record(started, self.runs or 1, counts, plan)
        if label is None:
            return
        visit.catch_up(index)
        wait_s = visit.config.protocol.break_s
        if not self.is_done(visit.state, index):
            self.prepare(visit)  # so that the operator sees the next thresholds during the break
        elif not self.instructions:
            wait_s = _LAST_SUMMARY_S
        if visit.summary(label, wait_s):
            visit.log(log.Go(block=index))
