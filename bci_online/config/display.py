"""Settings of the windows."""

from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import Field

from bci_online.config.base import AnyCase, Settings
from bci_online.paradigm.markers import CLASS_CODES, class_code

Corner = Literal["topleft", "topright", "bottomleft", "bottomright"]
_MOVEMENTS = {
    CLASS_CODES["left"]: "imagine squeezing a ball with your left hand",
    CLASS_CODES["right"]: "imagine squeezing a ball with your right hand",
    CLASS_CODES["hands"]: "imagine squeezing a ball in each hand",
    CLASS_CODES["feet"]: "imagine pressing pedals with both feet",
    CLASS_CODES["tongue"]: "imagine pressing your tongue against the roof of your mouth",
    CLASS_CODES["rest"]: "imagine nothing, and relax",
}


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
    baseline: str = "Resting baseline"
    eyes_open: str = (
        "Look at the cross, sit still and relax. Imagine nothing. A tone ends the rest."
    )
    eyes_closed: str = "Close your eyes, sit still and relax. Open them when you hear the tone."
    close_eyes: str = "Eyes closed"
    control: str = "Free control"
    control_instructions: str = (
        "There are no cues. Relax until the bar appears. To give a command, imagine that movement "
        "until the bar reaches its line; otherwise imagine nothing."
    )
    run: str = "Run"
    run_done: str = "Run complete"
    trials: str = "Trials"
    welcome: str = "Welcome"
    welcome_back: str = "We carry on where we stopped"
    checking: str = "We are checking the electrodes. Please sit still and relax."
    calibration_instructions: str = (
        "Look at the cross. When an arrow appears, imagine that movement, without moving, until "
        "the bar is full. The bar fills by itself. Blink in the rests."
    )
    feedback_instructions: str = (
        "Your imagery moves the bar. When an arrow appears, imagine that movement, without moving, "
        "until the bar reaches the line on the arrow's side. Blink in the rests."
    )
    how_to_imagine: str = (
        "Feel the movement in your muscles, as if you were doing it, rather than watching it. "
        "Repeat it steadily, and keep your body still."
    )
    movements: dict[str, str] = Field(default_factory=dict)
    """What to imagine for each class, where the usual movement does not fit."""
    wait: str = "Take a break"
    thanks: str = "That was the last run. Thank you!"
    go_on: str = "Space: continue"
    leave: str = "Esc: stop"

    def instructions(self, task: str, classes: Sequence[str]) -> list[str]:
        """The paragraphs before a block of runs. A lab's own text gets no English added to it."""
        given = self.model_fields_set
        translated = f"{task}_instructions" in given
        usual = {} if translated else _MOVEMENTS
        movements = [
            f"{self.classes.get(name, name)}: {movement}"
            for k, name in enumerate(classes)
            if (movement := self.movements.get(name, usual.get(class_code(name, k))))
        ]
        how = self.how_to_imagine if "how_to_imagine" in given or not translated else ""
        return list(
            filter(None, (getattr(self, f"{task}_instructions"), "\n".join(movements), how))
        )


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
    pictures: dict[str, str] = Field(default_factory=dict)
    sounds: dict[str, str] = Field(default_factory=dict)
    """By class: files that are shown with the cue, and played at its start."""
    photodiode: Annotated[Corner | None, AnyCase] = None
    """A corner for a patch that is white during the cue and black otherwise."""
