"""Shows the participant pages between runs, and waits for the operator's answer."""

from collections.abc import Callable, Sequence

from bci_online.paradigm.scores import score
from bci_online.paradigm.state import Trial
from bci_online.runtime.snapshot import RunLabel
from bci_online.visit.choices import OperatorChoices
from bci_online.visit.display import Choice
from bci_online.visit.progress import Progress
from bci_online.visit.runner import Runner


class Pages:
    """The pages of a visit: instructions before a run, and the result after it.

    While a page is up, the operator sees the live signal, and may choose to repeat a run, drop a
    channel, retrain or quit instead of going on. That choice is carried out here. A block that is
    told that the operator did not go on should return, as another block may have become due.

    Parameters
    ----------
    runner : Runner
        Has the display and the source.
    choices : OperatorChoices
        Carries out the operator's answer.
    can_resume : bool
        Whether the visit has a log on disk. If not, Ctrl-C on a page counts as quitting, so that
        the results so far are still printed.
    """

    def __init__(self, runner: Runner, choices: OperatorChoices, *, can_resume: bool) -> None:
        self._runner = runner
        self._choices = choices
        self._can_resume = can_resume

    def show(
        self,
        title: str,
        lines: Sequence[str],
        *,
        until_key: bool = False,
        progress: Progress | None = None,
    ) -> bool:
        """Show a page of text until a key is pressed, or ``protocol.break_s`` is over.

        Parameters
        ----------
        title : str
            The heading.
        lines : sequence of str
            The paragraphs below it.
        until_key : bool
            Wait for a key even if the settings limit the breaks.
        progress : Progress, optional
            The progress to show below the text.

        Returns
        -------
        bool
            Whether the operator goes on.
        """
        display = self._runner.display
        wait_s = None if until_key else self._runner.config.protocol.break_s
        return self._ask(lambda: display.message(title, lines, wait_s=wait_s), progress)

    def show_result(
        self,
        label: RunLabel,
        trials: Sequence[Trial],
        wait_s: float | None,
        progress: Progress | None = None,
    ) -> bool:
        """Show the result of a run. With sham feedback, it is the result that the bar showed.

        Parameters
        ----------
        label : RunLabel
            Which run it was.
        trials : sequence of Trial
            All the run's trials.
        wait_s : float or None
            The longest time to show the page, in seconds. None waits for a key.
        progress : Progress, optional
            The progress to show on the same page.

        Returns
        -------
        bool
            Whether the operator goes on.
        """
        display = self._runner.display
        scores = score([trial.as_shown() for trial in trials], len(label.classes))
        return self._ask(lambda: display.summary(label, scores, wait_s=wait_s), progress)

    def ask(self, question: str, answers: Sequence[str], hint: str) -> Choice:
        """Put a question to the participant, and return what ``Display.ask`` returns."""
        return self._choice_on(lambda: self._runner.display.ask(question, answers, hint))

    def _ask(self, show_page: Callable[[], Choice], progress: Progress | None) -> bool:
        display = self._runner.display
        display.progress = progress
        try:
            return self._choice_on(show_page).action == "go"
        finally:
            display.progress = None

    def _choice_on(self, show_page: Callable[[], Choice]) -> Choice:
        try:
            with self._runner.listening():
                choice = show_page()
        except KeyboardInterrupt:
            if self._can_resume:
                raise
            choice = Choice("quit")
        self._choices.carry_out(choice)
        return choice
