"""Settings of the windows."""

from typing import Annotated, Literal

from pydantic import Field

from bci_online.config.base import AnyCase, Settings

Corner = Literal["topleft", "topright", "bottomleft", "bottomright"]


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
    welcome: str = "Welcome"
    checking: str = "We are checking the electrodes. Please sit still and relax."
    calibration_instructions: str = (
        "Look at the cross. When an arrow appears, imagine that movement, without moving, until "
        "the bar is full. The bar fills by itself. Blink in the rests."
    )
    feedback_instructions: str = (
        "Now your imagery moves the bar. Imagine the same movements as before, and try to push the "
        "bar to the line on the arrow's side."
    )
    wait: str = "Take a break"
    thanks: str = "That was the last run. Thank you!"
    go_on: str = "Space: continue"
    leave: str = "Esc: stop"


class DisplaySettings(Settings):
    """The windows."""

    fullscreen: bool = False
    monitor: Annotated[int, Field(ge=0)] = 0
    width: Annotated[int, Field(ge=320, le=8192)] = 1024
    height: Annotated[int, Field(ge=240, le=8192)] = 640
    font: str | None = None
    """A font file, or the name of an installed font. None is DejaVu Sans."""
    texts: Texts = Texts()
    operator: bool | None = None
    """Also open the operator's window. None opens it in ``session`` only."""
    cue_tone_hz: Annotated[float, Field(ge=50, le=10_000)] | None = None
    photodiode: Annotated[Corner | None, AnyCase] = None
    """A corner for a patch that is white during the cue and black otherwise."""
