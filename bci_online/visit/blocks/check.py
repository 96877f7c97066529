"""The ``check`` block: the signal check, which is repeated whenever the visit resumes."""

from typing import ClassVar, Self

from typing_extensions import override

from bci_online.config.base import Positive
from bci_online.config.schema import Config
from bci_online.errors import BciError
from bci_online.notices.visits import signal_check_overruled, signal_check_passed
from bci_online.visit import log
from bci_online.visit.block import Block
from bci_online.visit.context import BlockContext
from bci_online.visit.recording_blocks import progress_to_show


class Spec(Block):
    """A check of each channel's quality and of the stream's timing.

    An operator watches the verdicts, and decides when the signal is good enough. Without an
    operator, the stream and every decoded channel must pass.

    Attributes
    ----------
    seconds : float
        How long to listen if there is no operator.
    """

    repeats_on_resume: ClassVar[bool] = True

    seconds: Positive = 5.0

    @property
    @override
    def title(self) -> str:
        return "Signal check"

    @override
    def resolved(self, config: Config, *, cued: bool) -> Self:
        # Listening would use up the start of a played recording.
        return self.model_copy(update={"skip": self.skip or cued})

    @override
    def advance(self, context: BlockContext, index: int) -> None:
        if context.attended:
            texts = context.config.display.texts
            heading = texts.welcome_back if context.state.resumed else texts.welcome
            # While any page is shown, a signal check listens for the operator's window.
            if not context.pages.show(
                heading, [texts.checking], progress=progress_to_show(context)
            ):
                return
            check = context.operator.check
            problems = [] if check is None else check.report().problems
        else:
            problems = self._check_unattended(context)
        notice = signal_check_overruled(problems) if problems else signal_check_passed()
        context.log(log.BlockDone(block=index, lasting=False, text=notice))
        context.note(notice)

    def _check_unattended(self, context: BlockContext) -> list[str]:
        """Listen, and fail if decoding would suffer. Otherwise return the remaining problems."""
        check = context.start_signal_check()
        while check.elapsed_s < self.seconds:
            check.listen()
        report = check.report()
        # A channel that is only recorded cannot spoil the feedback, so it is no reason to stop.
        if report.blocking_problems:
            raise BciError(
                f"The signal check failed: {'; '.join(report.problems)}. Fix that, leave channels "
                "out with --set exclude=C3, or go on regardless with --no-check."
            )
        return report.problems
