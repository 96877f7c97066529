"""Self-paced control: commands without cues."""

from pathlib import Path
from typing import Annotated, ClassVar

from pydantic import Field

from bci_online.errors import InputError
from bci_online.paradigm.uncued import Uncued, rest_class
from bci_online.runtime.self_paced import get_ready
from bci_online.runtime.setup import thresholds_for
from bci_online.storage.reading import read_recording
from bci_online.storage.recording import Recording
from bci_online.training.thresholds import thresholds_are_set
from bci_online.visit import log
from bci_online.visit.block import OneRun
from bci_online.visit.carry_over import latest_baseline
from bci_online.visit.runner import Plan
from bci_online.visit.sham import gets_sham
from bci_online.visit.state import CONTROL
from bci_online.visit.visit import Visit


class Spec(OneRun):
    """Its thresholds are its own: those of the feedback runs would fire at rest."""

    needs: ClassVar[str] = "a decoder"

    seconds: Annotated[float, Field(gt=0, le=86_400)] | None = 120.0

    def require(self, visit: Visit) -> None:
        config = visit.config
        if (path := config.control.baseline) and not Path(path).is_file():
            raise InputError(f"control.baseline: there is no file {path}.")
        if config.sham.blind or gets_sham(config):
            raise InputError("Self-paced control has no sham, and would give the group away.")

    def _baseline(self, visit: Visit) -> Recording | None:
        path = visit.config.control.baseline
        return read_recording(path, visit.config) if path else latest_baseline(visit)

    def advance(self, visit: Visit, index: int) -> None:
        config, decoder, operator = visit.config, visit.decoder, visit.display.operator
        assert decoder is not None
        texts = config.display.texts
        if not self.is_cleared(
            visit, index, texts.control, texts.instructions(CONTROL, visit.classes)
        ):
            return
        ready = visit.working("", lambda _: get_ready(decoder, self._baseline(visit), config))
        thresholds, operator.classes = ready.thresholds, decoder.classes
        basis = f"for {config.control.false_per_min:g} false command(s) a minute"
        basis += f". They rest on {ready.basis}"
        if thresholds_are_set(config) and not visit.folder.subject:
            thresholds = thresholds_for(config, decoder.classes)
            basis = "as set, so control.false_per_min does NOT hold"
        pairs = enumerate(zip(decoder.classes, thresholds, strict=True))
        named = (f"{name} {x:.2f}" for k, (name, x) in pairs if k != rest_class(decoder.classes))
        visit.runner.note(f"Thresholds {', '.join(named)}, {basis}.")
        file = visit.runner.next_file(CONTROL)
        started = log.RunStarted(
            block=index, task=CONTROL, number=1, file=file, planned=0, decoder=decoder.fingerprint
        )
        uncued = Uncued("control", self.seconds, settle_s=ready.settle_s)
        with operator.other_thresholds(thresholds):
            visit.record(started, 1, (), Plan(decoder, ready.adaptation, uncued))
