"""The seam between a run and whatever shows it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Literal, Protocol, TypeVar

from bci_online.paradigm.inputs import Input
from bci_online.paradigm.scores import Scores
from bci_online.paradigm.state import View
from bci_online.runtime.desk import Desk

T = TypeVar("T")


class Alert(Enum):
    """Why the bar is not moving."""

    EYES = "eyes"
    BAD_SIGNAL = "bad_signal"
    LATE = "late"
    NO_SIGNAL = "no_signal"


@dataclass(frozen=True)
class RunLabel:
    """What stays the same throughout a run."""

    classes: tuple[str, ...]
    guided: bool
    """A calibration run: the bar fills by itself."""
    simulated: bool
    number: int = 1
    n_runs: int = 1
    caption: str = ""
    """A line that stays on screen, such as the name of a replayed file."""
    footer: str = ""


@dataclass(frozen=True)
class Snapshot:
    """The latest state of a run."""

    view: View
    alert: Alert | None = None
    detail: str = ""
    """The alert's cause in a few words, such as "C3 is flat"."""
    sampled_at: float | None = None
    """When the newest sample behind it was taken, on ``local_clock``."""


@dataclass(frozen=True)
class Choice:
    """What the operator wants next."""

    action: Literal["go", "quit", "repeat", "drop", "retrain"] = "go"
    channel: str = ""
    """The one to drop."""


class Watched(Protocol):
    """A run going on in another thread. No call here blocks."""

    @property
    def label(self) -> RunLabel: ...

    @property
    def snapshot(self) -> Snapshot: ...

    @property
    def done(self) -> bool: ...

    def post(self, message: Input) -> None:
        """Pass on a key press."""

    def drawn(self, snapshot: Snapshot) -> None:
        """Say that a frame showing this snapshot has just been flipped."""


class Display(Protocol):
    """Shows runs and what comes between them. Called on the main thread only."""

    desk: Desk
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
