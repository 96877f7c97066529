"""The ``rest`` block: a resting baseline, with open or closed eyes."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import Field
from typing_extensions import override

from bci_online.config.base import AnyCase
from bci_online.config.schema import Config
from bci_online.paradigm.uncued import Uncued
from bci_online.visit.context import BlockContext
from bci_online.visit.recording_blocks import UncuedRun
from bci_online.visit.runner import RunPlan
from bci_online.visit.state import REST, VisitState


class Spec(UncuedRun):
    """One run without a task. A tone marks its end.

    Attributes
    ----------
    seconds : float or None
        The run's length; None goes on until it is stopped.
    eyes : {"open", "closed"}
        What the participant is told. Only a rest with open eyes serves as a decoder's baseline.
    """

    seconds: Annotated[float, Field(gt=0, le=86_400)] | None = 60.0
    eyes: Annotated[Literal["open", "closed"], AnyCase] = "open"

    @override
    def resolved(self, config: Config, *, cued: bool) -> Self:
        # As part of a visit it would use up a played recording's trials. The ``record`` command,
        # whose block has no instructions, is meant to do that.
        uses_up_trials = cued and self.instructions
        return self.model_copy(update={"skip": self.skip or uses_up_trials})

    @override
    def describe_position(self, state: VisitState, index: int) -> str:
        return f"the rest with eyes {self.eyes}"

    @override
    def instruction_page(self, context: BlockContext) -> tuple[str, Sequence[str]]:
        texts = context.config.display.texts
        return texts.baseline, [texts.eyes_open if self.eyes == "open" else texts.eyes_closed]

    @override
    def advance(self, context: BlockContext, index: int) -> None:
        if self.may_start(context, index):
            context.runs.record(
                index, REST, RunPlan(uncued=Uncued("rest", self.seconds, self.eyes))
            )
