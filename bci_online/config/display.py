"""Settings of the participant's and the operator's window, and the texts shown to participants."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    PrivateAttr,
    SerializerFunctionWrapHandler,
    field_serializer,
    model_validator,
)

from bci_online.config.base import AnyCase, Settings
from bci_online.config.translations import Language, translation
from bci_online.paradigm.markers import class_key

Corner = Literal["topleft", "topright", "bottomleft", "bottomright"]
_DEFAULT_MOVEMENTS = {
    "left": "imagine squeezing a ball with your left hand",
    "right": "imagine squeezing a ball with your right hand",
    "hands": "imagine squeezing a ball in each hand",
    "feet": "imagine pressing pedals with both feet",
    "tongue": "imagine pressing your tongue against the roof of your mouth",
    "rest": "imagine nothing, and relax",
}
"""What to imagine for each of the standard classes, in English."""


class Texts(Settings):
    """Every text that the participant reads, so that a lab can translate or reword it.

    Numbers are added after a text, so none needs a placeholder.
    """

    classes: dict[str, str] = Field(default_factory=dict)
    """What to call each class on the screen, by class name. The default is the name itself."""
    ready: str = "Get ready"
    """Shown before the first trial of a run, and after a pause."""
    rest: str = "Rest"
    """Shown between trials."""
    hit: str = "Correct"
    """Shown when the bar reaches the threshold of the cued class."""
    miss: str = "Other side"
    """Shown when the bar reaches the threshold of another class."""
    timeout: str = "Time is up"
    """Shown when a feedback trial ends before the bar reaches any threshold."""
    guided: str = "Relax"
    """Shown at the end of a calibration or transfer trial."""
    void: str = "This trial does not count"
    """Shown when a trial is discarded, as after bad signal."""
    paused: str = "Paused"
    """Shown while the run is paused."""
    eyes: str = "Eye movement"
    """The alert while the signal is rejected because of a blink or an eye movement."""
    muscle: str = "Please relax your jaw and shoulders"
    """The alert while the signal is rejected because of muscle activity."""
    bad_signal: str = "Signal problem"
    """The alert while the signal is rejected for another reason. The operator is told which."""
    late: str = "The signal is late"
    """The alert while samples arrive too late to be used for feedback."""
    no_signal: str = "No signal. Reconnecting…"
    """The alert while no samples arrive."""
    simulated: str = "Simulated data"
    """Shown in a corner whenever the signal is simulated."""
    calibration: str = "Calibration"
    """The heading of a calibration run."""
    feedback: str = "Feedback"
    """The heading of a feedback run."""
    transfer: str = "Without feedback"
    """The heading of a transfer run."""
    baseline: str = "Resting baseline"
    """The heading of a recording at rest."""
    eyes_open: str = (
        "Look at the cross, sit still and relax. Imagine nothing. A tone ends the rest."
    )
    """The instructions before a recording at rest with open eyes."""
    eyes_closed: str = "Close your eyes, sit still and relax. Open them when you hear the tone."
    """The instructions before a recording at rest with closed eyes."""
    close_eyes: str = "Eyes closed"
    """Shown during a recording at rest with closed eyes."""
    control: str = "Free control"
    """The heading of a run of self-paced control."""
    control_instructions: str = (
        "There are no cues. Relax until the bar appears. To give a command, imagine that movement "
        "until the bar reaches its line; otherwise imagine nothing."
    )
    """The instructions before self-paced control."""
    prompt: str = "Imagine now"
    """Shown before the name of the class that a prompt asks for, in self-paced control."""
    prompt_instructions: str = (
        "Relax and imagine nothing, most of the time. Now and then a movement is named above the "
        "bar. Imagine it, without moving, for as long as its name stays."
    )
    """The instructions before self-paced control with prompts."""
    run: str = "Run"
    """The word before the run's number in a heading."""
    run_done: str = "Run complete"
    """The title of the summary after a run."""
    trials: str = "Trials"
    """The label of the number of trials in the summary of a calibration or transfer run."""
    welcome: str = "Welcome"
    """The title of the page before the signal check."""
    welcome_back: str = "We carry on where we stopped"
    """The title of the page before the signal check when an interrupted visit is resumed."""
    checking: str = "We are checking the electrodes. Please sit still and relax."
    """The text of the page before the signal check."""
    calibration_instructions: str = (
        "Look at the cross. When an arrow appears, imagine that movement, without moving, until "
        "the bar is full. The bar fills by itself. Blink in the rests."
    )
    """The instructions before a block of calibration runs."""
    feedback_instructions: str = (
        "Your imagery moves the bar. When an arrow appears, imagine that movement, without moving, "
        "until the bar reaches the line on the arrow's side. Blink in the rests."
    )
    """The instructions before a block of feedback runs."""
    transfer_instructions: str = (
        "This time there is no bar and no result. When an arrow appears, imagine that movement, "
        "without moving, for as long as the arrow stays. Blink in the rests."
    )
    """The instructions before a block of transfer runs."""
    how_to_imagine: str = (
        "Feel the movement in your muscles, as if you were doing it, rather than watching it. "
        "Repeat it steadily, and keep your body still."
    )
    """The advice on kinaesthetic imagery that ends the instructions."""
    movements: dict[str, str] = Field(default_factory=dict)
    """What to imagine for each class, by class name. The standard classes have defaults."""
    wait: str = "Take a break"
    """Shown while the program is busy, as when it trains a decoder."""
    thanks: str = "That was the last run. Thank you!"
    """Shown at the end of the visit."""
    guess: str = "Which kind of feedback do you think you had?"
    """The question of the ``guess`` block."""
    guess_true: str = "True feedback: the bar followed my own brain activity"
    """The first answer to it."""
    guess_sham: str = "Sham feedback: the bar did not follow my brain activity"
    """The second answer to it."""
    guess_unsure: str = "I don't know"
    """The third answer to it."""
    choose: str = "Press the number of your answer"
    """The hint for the keys that answer a question."""
    progress: str = "Your progress"
    """The heading of the page that compares today with earlier days."""
    today: str = "Today"
    """Labels the present visit on that page."""
    day: str = "Day"
    """Labels an earlier visit, before its number."""
    best_run: str = "Best run"
    """Labels the most hits in one run so far."""
    new_best: str = "Your best run so far!"
    """Shown after a run that beats all earlier ones."""
    streak: str = "Most correct in a row"
    """Labels the longest series of hits."""
    encouragement: str = "Days differ for everyone. Every run is practice."
    """Shown in place of a comparison on a day that is worse than earlier ones."""
    rig_test: str = "Equipment test"
    """The heading of the rig test."""
    sit_still: str = "Sit still, and look at the screen"
    """The first step of the rig test."""
    blink_now: str = "Blink firmly, about once a second"
    """Its second step."""
    clench_now: str = "Clench your teeth, and hold"
    """Its third step."""
    eyes_shut: str = "Close your eyes until you hear the tone"
    """Its last step."""
    go_on: str = "Space: continue"
    """The hint for the key that continues."""
    leave: str = "Esc: stop"
    """The hint for the key that stops."""

    _language: Language = PrivateAttr("en")

    @field_serializer("classes")
    def _own_class_names(self, classes: dict[str, str]) -> dict[str, str]:
        shipped = translation(self._language)["classes"]
        return {name: text for name, text in classes.items() if shipped.get(name) != text}

    def in_language(self, language: Language) -> "Texts":
        """Return these texts, with a translation in place of each that the lab has not set."""
        if language == self._language:
            return self
        own = self.model_dump(exclude_unset=True)
        if own.keys() == Texts.model_fields.keys():
            # Settings that were stored in English list every text, whoever chose it.
            own = self.model_dump(exclude_defaults=True)
        shipped = translation(language)
        values: dict[str, Any] = shipped | {"movements": {}} | own
        values["classes"] = shipped["classes"] | own.get("classes", {})
        texts = Texts.model_construct(set(own), **values)
        texts._language = language
        return texts

    def class_name(self, name: str) -> str:
        """Return what the participant reads for a class, however a standard one is spelt."""
        if name in self.classes or self._language == "en":
            return self.classes.get(name, name)
        return self.classes.get(class_key(name), name)

    def by_setting(self) -> dict[str, str]:
        """Return every text by its key, such as ``display.texts.classes.left``."""
        texts: dict[str, str] = {}
        for key, value in self:
            if isinstance(value, dict):
                texts |= {f"display.texts.{key}.{name}": text for name, text in value.items()}
            else:
                texts[f"display.texts.{key}"] = value
        return texts

    def instructions(self, task: str, classes: Sequence[str]) -> list[str]:
        """Compose the page of instructions that comes before a block of runs.

        A lab that sets its own instructions may have translated them, so the English defaults of
        ``movements`` and ``how_to_imagine`` are then left out. Those of another
        ``display.language`` stay.

        Parameters
        ----------
        task : {"calibration", "feedback", "transfer", "control", "prompt"}
            The kind of block.
        classes : sequence of str
            The names of the classes, in the order in which their movements are listed.

        Returns
        -------
        list of str
            The paragraphs: the task, what to imagine for each class, and how to imagine it. An
            empty paragraph is left out.
        """
        keeps_defaults = (
            self._language != "en" or f"{task}_instructions" not in self.model_fields_set
        )
        defaults = (
            _DEFAULT_MOVEMENTS | translation(self._language)["movements"] if keeps_defaults else {}
        )
        movement_lines = []
        for name in classes:
            movement = self.movements.get(name, defaults.get(class_key(name)))
            if movement:
                movement_lines.append(f"{self.class_name(name)}: {movement}")
        paragraphs = [getattr(self, f"{task}_instructions"), "\n".join(movement_lines)]
        if "how_to_imagine" in self.model_fields_set or keeps_defaults:
            paragraphs.append(self.how_to_imagine)
        return [paragraph for paragraph in paragraphs if paragraph]


class DisplaySettings(Settings):
    """Where the windows open, and how cues are presented."""

    fullscreen: bool = False
    """Whether the participant's window fills its monitor."""
    monitor: Annotated[int, Field(ge=0)] = 0
    """The monitor of the participant's window, counted from 0. The operator's takes the next."""
    width: Annotated[int, Field(ge=320, le=8192)] = 1024
    """The width of the participant's window in pixels.

    It is not used in full screen, or when both windows have to share one monitor.
    """
    height: Annotated[int, Field(ge=240, le=8192)] = 640
    """The height of the participant's window in pixels. It is used whenever ``width`` is."""
    font: str | None = None
    """A font file or the name of an installed font. None is DejaVu Sans.

    A character that it lacks comes from DejaVu Sans, or else from a font of the system.
    """
    language: Annotated[Language, AnyCase] = "en"
    """The language of what ``texts`` does not set. All but English are model-translated."""
    texts: Texts = Texts()
    """The texts that the participant reads."""
    operator: bool | None = None
    """Whether to open the operator's window too. None opens it in ``session`` only."""
    cue_tone_hz: Annotated[float, Field(ge=50, le=10_000)] | None = None
    """The pitch in Hz of a 0.1 s tone at each cue. None plays no tone."""
    pictures: dict[str, str] = Field(default_factory=dict)
    """A PNG or JPEG file to show with the cue, by class name."""
    sounds: dict[str, str] = Field(default_factory=dict)
    """A WAV or OGG file to play at the start of the cue, by class name."""
    feedback: Annotated[Literal["bar", "limb"], AnyCase] = "bar"
    """What moves with the evidence: a bar, or a limb that is drawn from a sequence of frames."""
    frames: dict[str, str] = Field(default_factory=dict)
    """A folder of PNG or JPEG frames for the limb, by class name. A pair of hands is shipped."""
    progress: bool = True
    """Whether a visit shows the participant today's hits beside those of earlier days."""
    photodiode: Annotated[Corner | None, AnyCase] = None
    """The corner for a patch that is white during the cue and black otherwise. None draws none.

    A photodiode on the patch measures when the cue really appeared.
    """

    @model_validator(mode="after")
    def _translate_texts(self) -> Self:
        # Going past the frozen model also keeps ``texts`` from counting as set.
        self.__dict__["texts"] = self.texts.in_language(self.language)
        return self

    @field_serializer("texts", mode="wrap")
    def _without_translations(self, texts: Texts, dump: SerializerFunctionWrapHandler) -> Any:
        """Leave out shipped translations, which would pass for the lab's once read back."""
        stored = dump(texts)
        if self.language == "en":
            return stored
        return {key: text for key, text in stored.items() if key in texts.model_fields_set}
