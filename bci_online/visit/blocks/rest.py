"""A resting baseline."""

from typing import Annotated, Literal, Self

from pydantic import Field

from bci_online.config.base import AnyCase
from bci_online.config.schema import Config
from bci_online.paradigm.uncued import Uncued
from bci_online.visit import log
from bci_online.visit.block import OneRun
from bci_online.visit.runner import Plan
from bci_online.visit.state import REST, VisitState
from bci_online.visit.visit import Visit


class Spec(OneRun):
    """A tone marks its end."""

    seconds: Annotated[float, Field(gt=0, le=86_400)] | None = 60.0
    eyes: Annotated[Literal["open", "closed"], AnyCase] = "open"

    def fitted(self, config: Config, *, cued: bool) -> Self:
        # As part of a visit it would use up a played recording's trials.
        return self.model_copy(update={"skip": self.skip or (cued and self.instructions)})

    def position(self, state: VisitState, index: int) -> str:
        return f"the rest with eyes {self.eyes}"

    def advance(self, visit: Visit, index: int) -> None:
        texts = visit.config.display.texts
        if self.is_cleared(visit, index, texts.baseline, [getattr(texts, f"eyes_{self.eyes}")]):
            file = visit.runner.next_file(REST)
            started = log.RunStarted(block=index, task=REST, number=1, file=file, planned=0)
            visit.record(started, 1, (), Plan(uncued=Uncued("rest", self.seconds, self.eyes)))
