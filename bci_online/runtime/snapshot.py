"""The interface between a run and the display that draws it."""

from dataclasses import dataclass, replace
from enum import Enum
from typing import Protocol

from bci_online.config.display import Texts
from bci_online.paradigm.inputs import Input
from bci_online.paradigm.rig_steps import rig_step_at
from bci_online.paradigm.state import View
from bci_online.paradigm.uncued import Uncued


class Alert(Enum):
    """Why the signal is not being decoded. Each value names its text in ``display.texts``."""

    EYES = "eyes"
    """There was a blink or an eye movement."""
    MUSCLE = "muscle"
    """The participant is tensing a muscle, such as the jaw."""
    BAD_SIGNAL = "bad_signal"
    """A channel is faulty, there was an artifact, or samples were lost."""
    LATE = "late"
    """Samples arrive too late to be used for feedback."""
    NO_SIGNAL = "no_signal"
    """No samples arrive."""


@dataclass(frozen=True)
class RunLabel:
    """What a display needs to know about a run besides the state of its trial.

    Attributes
    ----------
    classes : tuple of str
        The class names.
    guided : bool
        True for a run without a decoder, such as calibration, in which the bar fills by itself.
    simulated : bool
        True if the signal is simulated, which the window then says.
    number, n_runs : int
        This is run ``number`` of ``n_runs``, counted from 1.
    caption : str
        A heading to show instead of the kind and number of the run, such as a replayed file's name.
    footer : str
        A line to show at the foot of the window.
    uncued : Uncued or None
        Set for a run without trials: a resting baseline, or self-paced control.
    transfer : bool
        True for a transfer run, which shows the cues but no bar and no outcome.
    """

    classes: tuple[str, ...]
    guided: bool
    simulated: bool
    number: int = 1
    n_runs: int = 1
    caption: str = ""
    footer: str = ""
    uncued: Uncued | None = None
    transfer: bool = False

    def with_instruction(self, view: View, texts: Texts) -> "RunLabel":
        """Return the label, in a rig test with the present step's instruction as its caption."""
        if self.uncued is None or not self.uncued.rig_test:
            return self
        return replace(self, caption=getattr(texts, rig_step_at(view.progress).text))


@dataclass(frozen=True)
class Snapshot:
    """The state of a run at one moment.

    Attributes
    ----------
    view : View
        The trial's phase, target class, evidence and thresholds.
    alert : Alert or None
        Why the signal is not being decoded, or None if all is well.
    detail : str
        The alert's cause in a few words, such as "C3 is flat".
    sampled_at : float or None
        When the newest sample behind this state was taken, in seconds on ``local_clock``. It is
        None in a replay and while there is no signal.
    """

    view: View
    alert: Alert | None = None
    detail: str = ""
    sampled_at: float | None = None


class DisplayedRun(Protocol):
    """A live run or a playback, as a display sees it. None of these calls blocks."""

    @property
    def label(self) -> RunLabel:
        """The run's classes, kind and number."""

    @property
    def snapshot(self) -> Snapshot:
        """The latest state."""

    @property
    def done(self) -> bool:
        """Whether the run is over."""

    def post(self, message: Input) -> None:
        """Pass on what a key press asks for, such as ``Pause`` or ``Stop``."""

    def drawn(self, snapshot: Snapshot) -> None:
        """Report that a frame showing ``snapshot`` has just been put on the screen."""
