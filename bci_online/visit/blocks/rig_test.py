"""The ``rig_test`` block: a minute in which the participant's own signals test the rig."""

from collections.abc import Sequence
from typing import ClassVar, Self

from typing_extensions import override

from bci_online.config.schema import Config
from bci_online.paradigm.rig_steps import RIG_STEPS, RIG_TEST_S
from bci_online.paradigm.uncued import Uncued
from bci_online.runtime.rig_verdict import judge_recorded_test
from bci_online.storage.reading import read_recording
from bci_online.visit.context import BlockContext
from bci_online.visit.recording_blocks import UncuedRun
from bci_online.visit.runner import RunPlan
from bci_online.visit.state import RIG_TEST, VisitState


class Spec(UncuedRun):
    """One run of sitting still, blinking, clenching and closing the eyes. A tone marks its end.

    The findings are notices. After a fault an operator decides whether to go on or to repeat it.
    """

    seconds: ClassVar[float] = RIG_TEST_S

    @property
    @override
    def title(self) -> str:
        return "Rig test"

    @override
    def resolved(self, config: Config, *, cued: bool) -> Self:
        # A played recording does not follow the steps.
        return self.model_copy(update={"skip": self.skip or cued})

    @override
    def describe_position(self, state: VisitState, index: int) -> str:
        return "the rig test"

    @override
    def instruction_page(self, context: BlockContext) -> tuple[str, Sequence[str]]:
        texts = context.config.display.texts
        return texts.rig_test, [getattr(texts, step.text) for step in RIG_STEPS]

    @override
    def advance(self, context: BlockContext, index: int) -> None:
        if not self.may_start(context, index):
            return
        plan = RunPlan(uncued=Uncued(seconds=self.seconds, rig_test=True))
        if context.runs.record(index, RIG_TEST, plan) is None:
            return
        recording = read_recording(context.folder.path / context.state.runs[-1].files[-1])
        verdict = judge_recorded_test(recording, context.config)
        for finding in verdict.findings:
            context.note(finding)
        if context.attended and not verdict.passed:
            texts = context.config.display.texts
            context.pages.show(texts.rig_test, [texts.checking], until_key=True)
