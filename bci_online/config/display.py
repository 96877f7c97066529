"""Settings of the windows."""

from typing import Annotated

from pydantic import Field

from bci_online.config.base import Settings


class Texts(Settings):
    """Every word the participant reads.

    Numbers are added after them, so none needs a placeholder.
    """

    classes: dict[str, str] = Field(default_factory=dict)
    """What to call each class on screen, where that differs from its name."""
    ready: str = "Get ready"
    rest: str = "Rest"
    hit: str = "Correct"
    miss: str = "Other side"
    timeout: str = "Time is up"
    guided: str = "Relax"
    void: str = "This trial does not count"
    paused: str = "Paused"
    eyes: str = "Eye movement"
    bad_signal: str = "Signal problem"
    late: str = "The signal is late"
    no_signal: str = "No signal. Reconnecting…"
    simulated: str = "Simulated data"
    calibration: str = "Calibration"
    feedback: str = "Feedback"
    run: str = "Run"
    run_done: str = "Run complete"
    trials: str = "Trials"
    go_on: str = "Space: continue"
    leave: str = "Esc: stop"


class DisplaySettings(Settings):
    """The participant's window."""

    fullscreen: bool = False
    monitor: Annotated[int, Field(ge=0)] = 0
    width: Annotated[int, Field(ge=320, le=8192)] = 1024
    height: Annotated[int, Field(ge=240, le=8192)] = 640
    font: str | None = None
    """A font file, or the name of an installed font. None is DejaVu Sans."""
    texts: Texts = Texts()
