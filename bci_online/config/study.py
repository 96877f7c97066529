"""Settings of a study: its participants, sham feedback, extra streams and self-paced control."""

from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from bci_online.config.base import Names, Seconds, Settings, Text

_RESERVED = ("participant_id", "subject", "group", "session", "run", "simulated")


class ControlSettings(Settings):
    """Self-paced control."""

    false_per_min: Annotated[float, Field(gt=0, le=30)] = 1.0
    refractory_s: Seconds = 2.0
    baseline: str | None = None
    """A recording at rest, to set the thresholds by."""


class RecordSettings(Settings):
    """What else goes into each run's file."""

    streams: Names = ()


class ShamSettings(Settings):
    """Feedback that follows another participant."""

    source: str | None = None
    """That participant's visit, or one feedback run."""
    groups: Names = ()
    """Those who get it; with none, everyone does."""
    blind: bool = False

    @model_validator(mode="after")
    def _has_source(self) -> Self:
        if self.groups and not self.source:
            raise ValueError("sham.groups needs sham.source, the visit whose trials are shown")
        return self


class Participant(Settings):
    """What the study's tables say of a person."""

    group: Text = ""
    fields: dict[str, Annotated[Text, BeforeValidator(lambda x: "" if x is None else x)]] = Field(
        default_factory=dict
    )

    @model_validator(mode="after")
    def _free_names(self) -> Self:
        for name in self.fields:
            if not name or not name.isprintable() or name.casefold() in _RESERVED:
                raise ValueError(f"a field cannot be called '{name}'")
        return self
