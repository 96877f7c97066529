"""The ``calibration`` block: cued runs that record training data, without a decoder.

The participant imagines the cued movement while the bar fills by itself.
"""

from collections.abc import Sequence
from functools import partial
from typing import ClassVar, Self

from typing_extensions import override

from bci_online.config.schema import Config
from bci_online.errors import InputError
from bci_online.simulation.sources import SimulatorSource
from bci_online.visit.block import Resource
from bci_online.visit.context import BlockContext
from bci_online.visit.recording_blocks import CuedRuns
from bci_online.visit.state import CALIBRATION


class Spec(CuedRuns):
    """Calibration runs.

    Attributes
    ----------
    unseen : bool
        Let the simulator do the runs as fast as it can, behind a waiting page, as ``demo`` does.
        ``--runs`` and ``--trials`` then do not apply to this block.
    """

    gives: ClassVar[Resource | None] = Resource.TRIALS
    task: ClassVar[str] = CALIBRATION
    runs_setting: ClassVar[str] = "calibration_runs"

    unseen: bool = False

    @override
    def resolved(self, config: Config, *, cued: bool) -> Self:
        return super().resolved(Config() if self.unseen else config, cued=cued)

    @override
    def instruction_page(self, context: BlockContext) -> tuple[str, Sequence[str]]:
        texts = context.config.display.texts
        return texts.calibration, texts.instructions(CALIBRATION, context.classes)

    @override
    def advance(self, context: BlockContext, index: int) -> None:
        if not self.unseen:
            super().advance(context, index)
            return
        source = context.source
        if not isinstance(source, SimulatorSource):
            raise InputError("Only the simulator can be calibrated unseen.")
        step = partial(super().advance, context, index)
        source.fast = True
        try:
            heading = context.config.display.texts.calibration
            context.jobs.run_unseen("Calibrating a simulated participant…", heading, step)
        finally:
            # Without a window nobody watches the runs that follow, either.
            source.fast = not context.attended
