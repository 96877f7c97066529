"""The interface between a visit and whatever shows it: the windows, or text on the terminal."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, Protocol, TypeVar

from bci_online.paradigm.scores import Scores
from bci_online.runtime.snapshot import DisplayedRun, RunLabel
from bci_online.visit.operator_state import OperatorState
from bci_online.visit.progress import Progress

T = TypeVar("T")


@dataclass(frozen=True)
class Choice:
    """What the operator wants to happen after a run or a page.

    Attributes
    ----------
    action : {"go", "quit", "repeat", "drop", "retrain"}
        Go on; stop the visit for now; discard the latest run and record it again; drop a channel
        from decoding, or restore it; or train again with the feedback runs added.
    channel : str
        For "drop", the channel's name.
    answer : int or None
        After a question, the index of the participant's answer; None if there was none.
    """

    action: Literal["go", "quit", "repeat", "drop", "retrain"] = "go"
    channel: str = ""
    answer: int | None = None


class Display(Protocol):
    """Shows the runs of a visit and the pages between them. It is called on the main thread only.

    Attributes
    ----------
    operator : OperatorState
        What the operator's window shows. The visit keeps it up to date.
    attended : bool
        Whether there is a window in which someone can press keys.
    progress : Progress or None
        What a summary or a page of text shows the participant besides, while it is set.
    """

    operator: OperatorState
    attended: bool
    progress: Progress | None

    def watch(self, run: DisplayedRun) -> Choice:
        """Show a run until it is done.

        Parameters
        ----------
        run : DisplayedRun
            The run, which goes on in another thread.

        Returns
        -------
        Choice
            The choice with which the operator stopped the run, and otherwise "go".
        """

    def summary(self, label: RunLabel, scores: Scores, *, wait_s: float | None) -> Choice:
        """Show the participant the result of a run.

        Parameters
        ----------
        label : RunLabel
            Which run it was.
        scores : Scores
            The scores of its trials, as the participant saw them.
        wait_s : float or None
            The longest time to show it, in seconds. None waits for a key.

        Returns
        -------
        Choice
            What the operator chose; "go" if the time ran out.
        """

    def message(self, title: str, lines: Sequence[str], *, wait_s: float | None) -> Choice:
        """Show the participant a page of text.

        Parameters
        ----------
        title : str
            The heading.
        lines : sequence of str
            The paragraphs below it.
        wait_s : float or None
            The longest time to show it, in seconds. None waits for a key.

        Returns
        -------
        Choice
            What the operator chose; "go" if the time ran out.
        """

    def ask(self, question: str, answers: Sequence[str], hint: str) -> Choice:
        """Put a question to the participant, and wait for the number of an answer.

        Parameters
        ----------
        question : str
            The heading.
        answers : sequence of str
            What may be answered. They are numbered from 1.
        hint : str
            Says how to answer.

        Returns
        -------
        Choice
            "go" with the ``answer``, which is None if nobody can be asked; or what the operator
            chose instead.
        """

    def working(self, text: str, job: Callable[[], T]) -> T:
        """Run a slow job, and stay responsive meanwhile.

        Parameters
        ----------
        text : str
            The heading of the page that the participant sees while waiting.
        job : callable
            The work. It may be called in another thread, and what it raises is raised here.

        Returns
        -------
        object
            What the job returned.
        """

    def close(self) -> None:
        """Close any windows."""


def work_behind_page(display: Display, heading: str, activity: str, job: Callable[[], T]) -> T:
    """Run a slow job, while the participant reads ``heading`` and the operator ``activity``."""
    display.operator.busy_with = activity
    try:
        return display.working(heading, job)
    finally:
        display.operator.busy_with = display.operator.progress = None
