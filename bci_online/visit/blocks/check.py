"""The signal check, which is repeated whenever the visit resumes."""

from typing import Self

from bci_online.config.base import Positive
from bci_online.config.schema import Config
from bci_online.errors import BciError
from bci_online.runtime.signal_check import SignalCheck
from bci_online.visit import log
from bci_online.visit.block import Block
from bci_online.visit.visit import Visit


class Spec(Block):
    """An operator decides when the signal is good enough. Without one it must pass."""

    seconds: Positive = 5.0
    """How long to listen without an operator."""

    def fitted(self, config: Config, *, cued: bool) -> Self:
        # Listening would use up the start of a played recording.
        return self.model_copy(update={"skip": self.skip or cued})

    @property
    def title(self) -> str:
        return "Signal check"

    def advance(self, visit: Visit, index: int) -> None:
        runner, operator, texts = visit.runner, visit.display.operator, visit.config.display.texts
        if visit.display.attended:
            title = texts.welcome_back if visit.resumed else texts.welcome
            if not visit.page(title, [texts.checking]):
                return
        else:
            check = SignalCheck(runner.source, runner.config, runner.montage, notify=runner.note)
            operator.check = check
            while check.elapsed_s < self.seconds:
                check.listen()
        report = operator.check.report() if operator.check else None
        problems = "; ".join(report.problems) if report else ""
        # A channel that is only recorded cannot spoil the feedback, so it is no reason to stop.
        if report and report.obstacles and not visit.display.attended:
            raise BciError(
                f"The signal check failed: {problems}. Mend that, leave channels out with "
                "--set exclude=C3, or go on regardless with --no-check."
            )
        text = f"Signal check: went on although {problems}." if problems else "Signal check passed."
        visit.announce(log.Done(block=index, lasting=False, text=text))
