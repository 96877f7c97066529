"""The configuration of a run. Defaults are the values of Racz et al. (2024)."""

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
Threshold = Annotated[float, Field(gt=0, lt=1)]


class ProtocolSettings(Settings):
    """The timing and number of trials."""

    lead_in_s: Seconds = 3.0
    fixation_s: Seconds = 1.0
    cue_s: Seconds = 1.5
    guide_s: Annotated[Seconds, Field(gt=0)] = 5.0
    timeout_s: Annotated[Seconds, Field(gt=0)] = 7.0
    result_s: Seconds = 2.0
    rest_s: Seconds = 2.0
    rest_jitter_s: Seconds = 1.0
    trials: Count | None = None
    """Per run. None is 20, or all of them when the source brings its own cues."""
    calibration_runs: Count = 4
    feedback_runs: Count = 5
    break_s: Seconds | None = None
    """Between runs. None waits for a key, or not at all without a window."""


class FeedbackSettings(Settings):
    """How probabilities become commands."""

    smoothing: Annotated[float, Field(gt=0, le=1)] = 0.05
    threshold: Threshold = 0.7
    thresholds: dict[str, Threshold] = Field(default_factory=dict)
    """Per class, where it differs from ``threshold``."""
    propose: bool | None = None
    """Propose thresholds before each run. None does so in ``session``, unless some are set."""
    max_error: Annotated[float, Field(gt=0, le=0.5)] | None = None
    """Propose the thresholds with the most commands, of which at most this share is wrong."""


class RejectionSettings(Settings):
    """Which windows are not decoded."""

    eog_uv: Positive | None = 320.0
    eog_band_hz: Band = (1.0, 10.0)
    eog_action: Annotated[Literal["hold", "void"], AnyCase] = "hold"
    artifact_uv: Positive = 300.0
    artifact_ratio: Annotated[float, Field(gt=1)] = 12.0
    flat_uv: Annotated[float, Field(ge=0)] = 0.01
    rail_uv: Positive | None = None


class FaultSettings(Settings):
    """How long a run puts up with a failing stream."""

    stall_s: Positive = 0.75
    max_lag_s: Positive = 0.25
    void_gap_s: Seconds = 0.25
    void_bad_s: Positive = 2.0
    give_up_s: Positive = 120.0


def _class_map(value: Any) -> Any:
    """Accept ``[left, right]`` and ``left=T1,right=T2`` as well as a mapping."""
    if isinstance(value, str) and "=" in value:
        value = re.split(r",(?=[^,=]*=)", value)  # a label may hold commas
    value = split_list(value)
    if not isinstance(value, list | tuple) or not all(isinstance(item, str) for item in value):
        return value
    pairs = [[part.strip() for part in item.split("=", 1)] for item in value]
    if len({pair[0] for pair in pairs}) < len(pairs):
        raise ValueError("a class is named twice")
    return {pair[0]: pair[-1] for pair in pairs}


class Config(Settings):
    """Everything that can be set in a config file or with ``--set``."""

    description: str = ""
    source: str | None = None
    channels: Names | None = None
    exclude: Names = ()
    """Channels that are recorded but never decoded."""
    classes: Annotated[dict[str, str] | None, BeforeValidator(_class_map)] = None
    """Class name → the label of its events in recordings made elsewhere."""
    task_s: Range | None = None
    recipe: str = "default"
    population: str | None = "population"
    """Other people, for recipes that use them and the wiring check: ours, or a file from pool."""
    outlets: bool = True
    """Publish markers, probabilities and commands on LSL during real-time runs."""
    seed: Annotated[int, Field(ge=0)] | None = None
    rig: RigSettings = RigSettings()
    protocol: ProtocolSettings = ProtocolSettings()
    feedback: FeedbackSettings = FeedbackSettings()
    control: ControlSettings = ControlSettings()
    triggers: TriggerSettings = TriggerSettings()
    record: RecordSettings = RecordSettings()
    sham: ShamSettings = ShamSettings()
    participant: Participant = Participant()
    rejection: RejectionSettings = RejectionSettings()
    faults: FaultSettings = FaultSettings()
    display: DisplaySettings = DisplaySettings()
    lsl: LslSettings = LslSettings()
    brainflow: BrainFlowSettings = BrainFlowSettings()
    simulator: SimulatorSettings = SimulatorSettings()

    def changed(self, section: str, **values: Any) -> Self:
        """A copy with other values in one section. They are not validated."""
        return self.model_copy(update={section: getattr(self, section).model_copy(update=values)})

    @field_validator("classes")
    @classmethod
    def _usable_classes(cls, classes: dict[str, str] | None) -> dict[str, str] | None:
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
    def _some_channels(self) -> Self:
        if self.channels is not None and not self.channels:
            raise ValueError("channels is empty")
        return self
