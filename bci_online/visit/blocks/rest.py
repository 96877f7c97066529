"""A resting baseline."""

from typing import Annotated, Literal, Self

from pydantic import Field

from bci_online.config.base import AnyCase
from bci_online.config.schema import Config
from bci_online.paradigm.uncued import Uncued
from bci_online.visit import log
from bci_online.visit.block import Block
from bci_online.visit.state import REST, VisitState
from bci_online.visit.visit import Visit


class Spec(Block):
    """One that is interrupted is recorded again, whole. A tone marks its end."""

    seconds: Annotated[float, Field(gt=0, le=86_400)] | None = 60.0
    """None goes on until it is stopped."""
    eyes: Annotated[Literal["open", "closed"], AnyCase] = "open"
    instructions: bool = True

    def fitted(self, config: Config, *, cued: bool) -> Self:
        # As part of a visit it would use up a played recording's trials.
        return self.model_copy(update={"skip": self.skip or (cued and self.instructions)})

    def is_done(self, state: VisitState, index: int) -> bool:
        return any(run.complete for run in state.runs_of(index))

    def position(self, state: VisitState, index: int) -> str:
        return f"the rest with eyes {self.eyes}"

    def advance(self, visit: Visit, index: int) -> None:
        if self.instructions and visit.state.cleared != index:
            texts = visit.config.display.texts
            if visit.page(texts.baseline, [getattr(texts, f"eyes_{self.eyes}")]):
                visit.log(log.Go(block=index))
            return
        file = visit.runner.next_file(REST)
        started = log.RunStarted(block=index, task=REST, number=1, file=file, planned=0)
        visit.record(started, 1, (), None, None, Uncued(seconds=self.seconds, eyes=self.eyes))
