"""Settings of the sources."""

from typing import Annotated, Literal

from pydantic import Field

from bci_online.config.base import AnyCase, Names, Positive, Settings


class LslSettings(Settings):
    """How streams are found."""

    scope: Annotated[Literal["machine", "network"] | None, AnyCase] = None
    """None: the user's own LSL configuration if there is one, else this computer."""
    type: str = "EEG"
    timeout_s: Positive = 10.0


class BrainFlowSettings(Settings):
    """How a board is opened."""

    params: dict[str, str] = Field(default_factory=dict)
    """Fields of ``BrainFlowInputParams``, such as ``serial_port``."""
    commands: tuple[str, ...] = ()
    """Sent with ``config_board`` before streaming starts."""


class SimulatorSettings(Settings):
    """The simulated participant."""

    strength: Annotated[float, Field(ge=0, le=1)] = 0.5
    """Share of the rhythm's amplitude that imagery removes; at 0 nothing can be decoded."""
    sfreq: Annotated[float, Field(ge=125, le=2048)] = 512.0
    channels: Names | None = None
    """10-05 sites; None is the paper's 22."""
    blinks_per_min: Annotated[float, Field(ge=0, le=60)] = 4.0
    drift: Annotated[float, Field(ge=0, le=1)] = 0.1
    intents_per_min: Annotated[float, Field(ge=0, le=10)] = 0.0
    """How often it imagines a hand for four seconds without a cue."""
    participant: Annotated[int, Field(ge=0)] = 0
    """Seeds the head and its rhythms, so that a decoder fits the same participant again."""
