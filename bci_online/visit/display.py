"""The seam between a visit and whatever shows it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, Protocol, TypeVar

from bci_online.paradigm.scores import Scores
from bci_online.runtime.snapshot import RunLabel, Watched
from bci_online.visit.operator_state import OperatorState

T = TypeVar("T")


@dataclass(frozen=True)
class Choice:
    """What the operator wants next."""

    action: Literal["go", "quit", "repeat", "drop", "retrain"] = "go"
    channel: str = ""
    """The one to drop."""


class Display(Protocol):
    """Shows runs and what comes between them. Called on the main thread only."""

    operator: OperatorState
    attended: bool
    """Someone can press keys."""

    def watch(self, run: Watched) -> Choice:
        """Show a run until it is done."""

    def summary(self, label: RunLabel, scores: Scores, *, wait_s: float | None) -> Choice:
        """Show a run's result for ``wait_s``, or until a key if None."""

    def message(self, title: str, lines: Sequence[str], *, wait_s: float | None) -> Choice:
        """Show the participant text for ``wait_s``, or until a key if None."""

    def working(self, text: str, job: Callable[[], T]) -> T:
        """Run a slow job, staying responsive meanwhile. Returns or raises what the job does."""

    def close(self) -> None: ...
