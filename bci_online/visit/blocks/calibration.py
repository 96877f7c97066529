"""Cued runs in which the bar fills by itself."""

from typing import ClassVar, Self

from bci_online.config.schema import Config
from bci_online.errors import InputError
from bci_online.simulation.sources import SimulatorSource
from bci_online.visit.block import Runs
from bci_online.visit.headless import Headless
from bci_online.visit.visit import Visit


class Spec(Runs):
    """With ``unseen``, the simulator does all the runs at once, and nobody has to watch."""

    gives: ClassVar[str] = "recorded trials"

    unseen: bool = False

    def fitted(self, config: Config, *, cued: bool) -> Self:
        return super().fitted(Config() if self.unseen else config, cued=cued)

    def advance(self, visit: Visit, index: int) -> None:
        if not self.unseen:
            super().advance(visit, index)
            return
        runner, source, display = visit.runner, visit.runner.source, visit.display
        if not isinstance(source, SimulatorSource):
            raise InputError("Only the simulator can be calibrated unseen.")
        advance = super().advance
        source.fast, runner.display = True, Headless(runner.notify, fast=True)
        try:
            display.working("Calibrating a simulated participant…", lambda: advance(visit, index))
        finally:
            # Without a window nobody watches the runs that follow, either.
            source.fast, runner.display = not display.attended, display
