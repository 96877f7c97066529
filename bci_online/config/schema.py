"""``Config``, the root of all settings, with its sections on trials, feedback and bad signal.

The defaults of the trials and the feedback are the values of Racz et al. (2024).

The signal is processed in packets of 62.5 ms. After each packet the decoder classifies a window,
which is usually the last second of signal. Its smoothed class probabilities are the evidence, which
the participant sees as a bar. Evidence that reaches a threshold gives a command. A voided trial is
one that is discarded and, where possible, repeated later in the run.
"""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from bci_online.config.base import (
    AnyCase,
    Band,
    Names,
    Positive,
    Range,
    Seconds,
    Settings,
    split_list,
)
from bci_online.config.display import DisplaySettings
from bci_online.config.rig import RigSettings
from bci_online.config.sources import BrainFlowSettings, LslSettings, SimulatorSettings
from bci_online.config.study import (
    ControlSettings,
    Participant,
    RecordSettings,
    ShamSettings,
)
from bci_online.config.triggers import TriggerSettings
from bci_online.paradigm.markers import END_SUFFIX, EVENT_CODES, label_key

MAX_CLASSES = 6
Count = Annotated[int, Field(ge=1, le=10_000)]
"""A number of trials or runs."""
Threshold = Annotated[float, Field(gt=0, lt=1)]
"""A level of evidence, on the scale of a probability."""


class ProtocolSettings(Settings):
    """The timing of a trial, and the numbers of trials and runs.

    A trial goes through fixation, cue, task, result and rest. The length of each phase is rounded
    to whole packets of 62.5 ms.
    """

    lead_in_s: Seconds = 3.0
    """Seconds before the first trial of a run, and before the first trial after a pause."""
    fixation_s: Seconds = 1.0
    """Seconds for which the fixation cross is shown before the cue."""
    cue_s: Seconds = 1.5
    """Seconds from the onset of the cue until the bar starts to move."""
    guide_s: Annotated[Seconds, Field(gt=0)] = 5.0
    """Seconds in which the bar fills by itself in a calibration trial."""
    timeout_s: Annotated[Seconds, Field(gt=0)] = 7.0
    """Seconds that the bar has to reach a threshold in a feedback trial."""
    result_s: Seconds = 2.0
    """Seconds for which the outcome of a trial is shown."""
    rest_s: Seconds = 2.0
    """The mean length in seconds of the rest between trials."""
    rest_jitter_s: Seconds = 1.0
    """Each rest is longer or shorter than ``rest_s`` by a random time of up to so many seconds."""
    trials: Count | None = None
    """The number of trials in a run. None is 20, or all cues if the source brings its own."""
    calibration_runs: Count = 4
    """The number of calibration runs."""
    feedback_runs: Count = 5
    """The number of feedback runs."""
    break_s: Seconds | None = None
    """Seconds to wait between runs and on pages of instructions.

    None waits for a key press, or does not wait at all if there is no window.
    """


class FeedbackSettings(Settings):
    """How the decoder's probabilities become evidence, and evidence becomes a command."""

    smoothing: Annotated[float, Field(gt=0, le=1)] = 0.05
    """The weight α of each new window: evidence ← (1 − α) · evidence + α · probability.

    There are 16 windows a second. Evidence is equal for all classes at the start of each trial.
    """
    threshold: Threshold = 0.7
    """The evidence at which a command is given. It must be above 1 / the number of classes."""
    thresholds: dict[str, Threshold] = Field(default_factory=dict)
    """The threshold by class name, for classes that do not use ``threshold``."""
    propose: bool | None = None
    """Whether to choose the thresholds before each run, by simulating them on earlier trials.

    None does so in ``session``, unless ``threshold`` or ``thresholds`` is set.
    """
    max_error: Annotated[float, Field(gt=0, le=0.5)] | None = None
    """The fraction of commands that may be wrong. None sets no limit.

    The lowest threshold that keeps to it on earlier trials is used, even if thresholds are set.
    """
    follow: bool = True
    """Whether the threshold for ``max_error`` is chosen anew after each trial, or once a run."""


class RejectionSettings(Settings):
    """The limits beyond which a window is rejected, so that it is neither decoded nor learnt."""

    eog_uv: Positive | None = 320.0
    """The amplitude in µV of the band-passed EOG that counts as an eye movement.

    None turns the rejection of eye movements off.
    """
    eog_band_hz: Band = (1.0, 10.0)
    """The passband in Hz in which ``eog_uv`` is measured."""
    eog_action: Annotated[Literal["hold", "void"], AnyCase] = "hold"
    """Whether an eye movement during the task only holds the bar still, or voids the trial."""
    artifact_uv: Positive = 300.0
    """The amplitude in µV of the 8–30 Hz EEG that counts as an artifact, such as a pop."""
    artifact_ratio: Annotated[float, Field(gt=1)] = 12.0
    """The multiple of a channel's recent 8–30 Hz RMS that counts as an artifact, if over 60 µV."""
    muscle_ratio: Annotated[float, Field(gt=1)] | None = 3.5
    """The multiple of its usual power above 30 Hz at which half of the channels count as tense.

    A single channel counts at three times this. None turns the rejection of muscle activity off.
    """
    tones: bool = True
    """Whether to reject a steady tone that outweighs the EEG, such as an impedance test current."""
    straight_lines: bool = True
    """Whether a stretch in which all channels are straight lines counts as lost samples."""
    flat_uv: Annotated[float, Field(ge=0)] = 0.01
    """A channel is flat if its peak-to-peak amplitude in a 62.5 ms packet is below so many µV."""
    rail_uv: Positive | None = None
    """The unfiltered amplitude in µV at which the amplifier saturates. None sets no limit."""


LATER_TESTS_OFF = {"muscle_ratio": None, "tones": False, "straight_lines": False}
"""The tests of ``rejection`` that recordings of format 1 and 2 were made without."""


class FaultSettings(Settings):
    """How long a run tolerates a stream that stalls, lags, loses samples or gives bad signal."""

    stall_s: Positive = 0.75
    """Seconds without samples after which the stream counts as stalled and the trial is voided."""
    max_lag_s: Positive = 0.25
    """The age in seconds beyond which a window has arrived too late to be decoded."""
    void_gap_s: Seconds = 0.25
    """The length in seconds from which a gap in the samples voids the trial."""
    void_bad_s: Positive = 2.0
    """Seconds of unbroken bad signal that void the trial. Eye and muscle activity do not count."""
    give_up_s: Positive = 120.0
    """Seconds of continuous bad signal, or without samples, after which the run ends."""


def _parse_classes(value: Any) -> Any:
    """Turn ``[left, right]`` or ``left=T1,right=T2`` into a mapping from class to event label."""
    if isinstance(value, str) and "=" in value:
        # A label may hold commas, so only a comma before the next ``name=`` separates classes.
        value = re.split(r",(?=[^,=]*=)", value)
    value = split_list(value)
    if not isinstance(value, list | tuple) or not all(isinstance(item, str) for item in value):
        return value
    labels = {}
    for item in value:
        name, equals_sign, label = (part.strip() for part in item.partition("="))
        if name in labels:
            raise ValueError("a class is named twice")
        labels[name] = label if equals_sign else name
    return labels


class Config(Settings):
    """All the settings that a config file or ``--set`` can give.

    ``Config()`` holds the defaults, and ``load_config`` reads a preset or a file. Keyword arguments
    are validated like the keys of a file, so a section may be given as a dict, and a list as
    comma-separated text. A config cannot be changed once it is made. Every run stores the config
    that it was recorded with.

    Each field is explained beside its definition, and those of a section in that section's class.

    Raises
    ------
    pydantic.ValidationError
        If a key is unknown or a value is invalid. ``load_config`` raises ``InputError`` instead.

    See Also
    --------
    load_config : Build a config from a preset or a YAML file.

    Examples
    --------
    >>> config = Config(recipe="auto", channels="C3,Cz,C4", protocol={"trials": 30})
    >>> config.channels, config.protocol.trials, config.feedback.threshold
    (('C3', 'Cz', 'C4'), 30, 0.7)
    """

    description: str = ""
    """Free text that says what these settings are for."""
    source: str | None = None
    """The source of samples: ``lsl``, ``lsl:NAME``, ``brainflow:BOARD``, ``file:PATH`` or ``sim``.

    A plug-in's source is named as ``NAME:TEXT``.
    """
    channels: Names | None = None
    """The channels to decode.

    None is the 22 channels of Racz et al. (2024) if all are present, and else every EEG channel.
    """
    exclude: Names = ()
    """Channels that are recorded but never decoded."""
    classes: Annotated[dict[str, str] | None, BeforeValidator(_parse_classes)] = None
    """The two to six classes, each with the label of its events in recordings made elsewhere.

    Write ``left,right`` if the labels are the class names, and otherwise ``left=T1,right=T2``.
    ``T1+T2`` is either label, and ``T1@R04`` is T1 in files whose name holds R04. None is left and
    right for calibration, and the standard classes that its events name for a recording.
    """
    task_s: Range | None = None
    """The start and the end of the imagery in a recording's trials, in seconds from the cue.

    None is each event's duration if that is at least 2 s, else the decoder's period, else 0 to 4.
    """
    recipe: str = "default"
    """How a decoder is trained: the name of a shipped recipe, or the path of a recipe file."""
    population: str | None = "population"
    """Other people's class statistics, for recipes that use them and to detect swapped sides.

    ``population`` is the shipped set, and a path is a file from ``pool``. None does without.
    """
    outlets: bool = True
    """Whether real-time runs publish their markers, probabilities and commands on LSL."""
    seed: Annotated[int, Field(ge=0)] | None = None
    """The random seed of the trial order, the rests and the simulator. None draws a new one."""
    rig: RigSettings = RigSettings()
    """The channels' names, roles and units, the sampling rate, the reference and the notch."""
    protocol: ProtocolSettings = ProtocolSettings()
    """The timing of a trial, and the numbers of trials and runs."""
    feedback: FeedbackSettings = FeedbackSettings()
    """The smoothing of the probabilities, and the thresholds for commands."""
    control: ControlSettings = ControlSettings()
    """Self-paced control, in which commands are given without cues."""
    triggers: TriggerSettings = TriggerSettings()
    """Markers and commands that are sent over a serial port or UDP."""
    record: RecordSettings = RecordSettings()
    """Further LSL streams to record with the EEG."""
    sham: ShamSettings = ShamSettings()
    """Sham feedback for a control group."""
    participant: Participant = Participant()
    """The participant's group and other details for the study's tables."""
    rejection: RejectionSettings = RejectionSettings()
    """The limits for eye movements, artifacts, and flat or saturated channels."""
    faults: FaultSettings = FaultSettings()
    """How long a failing stream is tolerated."""
    display: DisplaySettings = DisplaySettings()
    """The windows, the cues and the participant's texts."""
    lsl: LslSettings = LslSettings()
    """How an LSL stream is found."""
    brainflow: BrainFlowSettings = BrainFlowSettings()
    """How a BrainFlow board is opened."""
    simulator: SimulatorSettings = SimulatorSettings()
    """The simulated participant of the source ``sim``."""

    @classmethod
    def from_recording(cls, stored: dict[str, Any]) -> Self:
        """Rebuild the settings that a run was recorded with.

        Parameters
        ----------
        stored : dict
            The settings as the recording holds them.

        Returns
        -------
        Config
            The settings. A test for bad signal that the recording does not mention did not exist
            yet, so it is off and the run replays to the decisions that it had. The same goes
            for ``feedback.follow`` in a run with ``feedback.max_error``.
        """
        feedback = stored.get("feedback", {})
        if feedback.get("max_error") is not None:
            stored = {**stored, "feedback": {"follow": False} | feedback}
        return cls.model_validate({**stored, "rejection": LATER_TESTS_OFF | stored["rejection"]})

    def with_later_tests_of(self, recorded: "Config") -> Self:
        """Take over a recorded run's choice of the later tests for bad signal, where none is set.

        Settings that were written before those tests existed thus still replay a run exactly. For
        the same reason ``feedback.follow`` is taken over from a run that had it off.

        Parameters
        ----------
        recorded : Config
            The settings of the run.

        Returns
        -------
        Config
            A copy of this config.
        """
        unset = LATER_TESTS_OFF.keys() - self.rejection.model_fields_set
        tests = {key: getattr(recorded.rejection, key) for key in unset}
        config = self.changed("rejection", **tests)
        if recorded.feedback.follow or "follow" in self.feedback.model_fields_set:
            return config
        return config.changed("feedback", follow=False)

    def changed(self, section: str, **values: Any) -> Self:
        """Return a copy with other values in one section.

        Parameters
        ----------
        section : str
            The name of the section, such as ``"protocol"``.
        **values
            The new values by field name. They are not validated or converted, so each must have
            its field's type already.

        Returns
        -------
        Config
            The copy. This config stays as it is.
        """
        return self.model_copy(update={section: getattr(self, section).model_copy(update=values)})

    @field_validator("classes")
    @classmethod
    def _require_usable_classes(cls, classes: dict[str, str] | None) -> dict[str, str] | None:
        if classes is None:
            return None
        if not 2 <= len(classes) <= MAX_CLASSES:
            raise ValueError(f"give 2 to {MAX_CLASSES} classes, not {len(classes)}")
        for name, label in classes.items():
            if not name or not label or not name.isprintable():
                raise ValueError("a class needs a printable name and a label, as in left=T1")
            if name in EVENT_CODES or name.endswith(END_SUFFIX):
                raise ValueError(f"'{name}' is the name of a marker; call the class something else")
        if len(set(map(label_key, classes.values()))) < len(classes):
            raise ValueError("two classes have the same event label")
        return classes

    @model_validator(mode="after")
    def _require_some_channels(self) -> Self:
        if self.channels is not None and not self.channels:
            raise ValueError("channels is empty")
        return self
