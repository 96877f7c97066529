"""The seam between a run and whatever shows it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Protocol, TypeVar

from bci_online.paradigm.inputs import Input
from bci_online.paradigm.scores import Scores
from bci_online.paradigm.state import View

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


@dataclass(frozen=True)
class Snapshot:
    """The latest state of a run."""

    view: View
    alert: Alert | None = None
    detail: str = ""
    """The alert's cause in a few words, such as "C3 is flat"."""


class Watched(Protocol):
    """A run going on in another thread. No call here blocks."""

    label: RunLabel

    @property
    def snapshot(self) -> Snapshot: ...

    @property
    def done(self) -> bool: ...

    def post(self, message: Input) -> None:
        """Pass on a key press."""

    def cue_drawn(self, cue_sample: int) -> None:
        """Say that the first frame with this cue has just been flipped."""


class Display(Protocol):
    """Shows runs and what comes between them. Called on the main thread only."""

    def watch(self, run: Watched) -> None:
        """Show a run until it is done."""

    def summary(self, label: RunLabel, scores: Scores, *, wait_s: float | None) -> bool:
        """Show a run's result for ``wait_s``, or until a key if None. False means quit."""

    def message(self, title: str, lines: Sequence[str], *, wait_s: float | None) -> bool:
        """Show text for ``wait_s``, or until a key if None. False means quit."""

    def working(self, text: str, job: Callable[[], T]) -> T:
        """Run a slow job, staying responsive meanwhile. Returns or raises what the job does."""

    def close(self) -> None: ...
