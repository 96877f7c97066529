"""The ``transfer`` block: cued trials of a fixed length, without any feedback.

The participant sees the cue, but no bar and no outcome, and nothing is decoded. So these runs are
the same whatever the group, the thresholds and the decoder. No decoder learns from them.
"""

from collections.abc import Sequence
from typing import ClassVar, Self

from typing_extensions import override

from bci_online.config.schema import Config, Count
from bci_online.visit.context import BlockContext
from bci_online.visit.recording_blocks import CuedRuns
from bci_online.visit.runner import RunPlan
from bci_online.visit.state import TRANSFER


class Spec(CuedRuns):
    """Transfer runs. The task of each trial lasts ``protocol.guide_s``.

    Attributes
    ----------
    runs : int
        The number of runs, which ``--runs`` does not change.
    """

    task: ClassVar[str] = TRANSFER
    runs_setting: ClassVar[str] = "feedback_runs"

    runs: Count = 1

    @override
    def resolved(self, config: Config, *, cued: bool) -> Self:
        # A played recording has one series of trials, which the feedback run needs.
        resolved = super().resolved(config, cued=cued)
        return resolved.model_copy(update={"runs": self.runs, "skip": self.skip or cued})

    @override
    def instruction_page(self, context: BlockContext) -> tuple[str, Sequence[str]]:
        texts = context.config.display.texts
        return texts.transfer, texts.instructions(TRANSFER, context.classes)

    @override
    def plan_run(self, context: BlockContext) -> RunPlan:
        return RunPlan(transfer=True)
