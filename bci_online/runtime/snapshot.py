"""What a run shows of itself to whatever draws it."""

from dataclasses import dataclass
from enum import Enum
from typing import Protocol

from bci_online.paradigm.inputs import Input
from bci_online.paradigm.state import View
from bci_online.paradigm.uncued import Uncued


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
    uncued: Uncued | None = None


@dataclass(frozen=True)
class Snapshot:
    """The latest state of a run."""

    view: View
    alert: Alert | None = None
    detail: str = ""
    """The alert's cause in a few words, such as "C3 is flat"."""
    sampled_at: float | None = None
    """When the newest sample behind it was taken, on ``local_clock``."""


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
