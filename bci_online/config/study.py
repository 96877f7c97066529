"""Settings of a study and of the devices that it drives."""

from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from bci_online.config.base import Names, Seconds, Settings, as_text

LOCAL_HOST = "127.0.0.1"
_RESERVED = ("participant_id", "subject", "group", "session", "run", "simulated")


def udp_address(target: str) -> tuple[str, int]:
    """Of ``PORT`` or ``HOST:PORT``."""
    host, _, port = target.strip().rpartition(":")
    if not port.isdecimal() or not 0 < int(port) < 65536:
        raise ValueError("give a port, such as 5005, or HOST:PORT")
    return host or LOCAL_HOST, int(port)


def _udp_target(target: str) -> str:
    udp_address(target)
    return target


Text = Annotated[str, BeforeValidator(as_text)]


class ControlSettings(Settings):
    """Self-paced control."""

    false_per_min: Annotated[float, Field(gt=0, le=30)] = 1.0
    refractory_s: Seconds = 2.0
    baseline: str | None = None
    """A recording at rest, to set the thresholds by."""


class TriggerSettings(Settings):
    """Markers and commands for devices that do not speak LSL."""

    serial: str | None = None
    baud: Annotated[int, Field(ge=50)] = 115_200
    codes: dict[str, Annotated[int, Field(ge=0, le=255)]] = Field(default_factory=dict)
    """The byte for each marker or command. If any is given, no other is sent."""
    pulse_s: Annotated[float, Field(ge=0, le=0.05)] = 0.0
    """After so long a zero follows, for boxes that hold their last value."""
    udp: Annotated[Text, AfterValidator(_udp_target)] | None = None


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
