"""Settings of a study: its participants, sham feedback, extra streams and self-paced control."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from bci_online.config.base import Names, Seconds, Settings, Text

_RESERVED_COLUMNS = ("participant_id", "subject", "group", "session", "run", "simulated")
"""The study's tables have these columns already, so a participant's field cannot be so named."""


class ControlSettings(Settings):
    """Self-paced control, in which the participant gives commands at any time and without cues."""

    false_per_min: Annotated[float, Field(gt=0, le=30)] = 1.0
    """The number of false commands per minute of rest that the thresholds are set to allow."""
    refractory_s: Seconds = 2.0
    """Seconds after a command during which the decoder's output is ignored."""
    baseline: str | None = None
    """The path of a recording at rest, from which the thresholds are set.

    None is the latest rest with open eyes in the same folder, or else the decoder's own trials.
    """
    prompt_s: Annotated[float, Field(ge=1, le=60)] = 4.0
    """Seconds for which each prompt is shown, in a run that has prompts."""
    rest_s: Annotated[float, Field(ge=4, le=600)] = 20.0
    """The mean length of the rest before each prompt. Each differs from it by up to a quarter."""


class RecordSettings(Settings):
    """What is written into each run's file besides the EEG."""

    streams: Names = ()
    """The names of further LSL streams to record, such as EMG or gaze."""


class ShamSettings(Settings):
    """Yoked sham feedback, in which the bar replays the trials of another participant."""

    source: str | None = None
    """The path of that participant's folder, of one visit or of one feedback run.

    None gives true feedback.
    """
    visit: Text = ""
    """Which visit in that participant's folder to follow. Empty is the one with today's number."""
    generated: bool = False
    """Whether the bar follows generated trials instead, which are no person's."""
    seed: Annotated[int, Field(ge=0)] | None = None
    """The seed of those trials. None derives one from the name of the visit's folder."""
    groups: Names = ()
    """The groups that get sham feedback. If none is named, everyone gets it."""
    blind: bool = False
    """Whether to hide from the operator all that would show if the feedback is true or sham.

    Set it for both groups. The visit's files and ``report`` still give the group away.
    """

    @property
    def in_use(self) -> bool:
        """Whether there is something for sham feedback to follow."""
        return bool(self.source) or self.generated

    @model_validator(mode="after")
    def _require_source_for_groups(self) -> Self:
        if self.visit and not self.source:
            raise ValueError("sham.visit needs sham.source, the folder of the subject who had it")
        if self.groups and not self.in_use:
            raise ValueError("sham.groups needs sham.source, the visit whose trials are shown")
        return self


def _none_as_empty(value: Any) -> Any:
    return "" if value is None else value


class Participant(Settings):
    """What the study's tables and the BIDS export say about a participant."""

    group: Text = ""
    """The name of the participant's experimental group, as ``--group`` gives it."""
    fields: dict[str, Annotated[Text, BeforeValidator(_none_as_empty)]] = Field(
        default_factory=dict
    )
    """Further details by column name, such as ``age``, as ``--field`` gives them."""

    @model_validator(mode="after")
    def _require_usable_field_names(self) -> Self:
        for name in self.fields:
            if not name or not name.isprintable() or name.casefold() in _RESERVED_COLUMNS:
                raise ValueError(f"a field cannot be called '{name}'")
        return self
