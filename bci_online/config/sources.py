"""Settings of the sources of samples: LSL streams, BrainFlow boards and the simulator."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from bci_online.config.base import AnyCase, Names, Positive, Settings, split_list

Strength = Annotated[float, Field(ge=0, le=1)]
"""The fraction of a rhythm's amplitude that simulated imagery removes."""


class LslSettings(Settings):
    """How the EEG stream is found on the Lab Streaming Layer (LSL)."""

    scope: Annotated[Literal["machine", "network"] | None, AnyCase] = None
    """Whether streams are looked for on this computer only, or on the network too.

    None follows the user's own LSL configuration if there is one, and else is ``machine``.
    """
    type: str = "EEG"
    """The content type of the stream to use when the source does not name one."""
    timeout_s: Positive = 10.0
    """Seconds to wait for the stream to appear."""


class BrainFlowSettings(Settings):
    """How a BrainFlow board is opened."""

    params: dict[str, str] = Field(default_factory=dict)
    """Values for the fields of BrainFlow's ``BrainFlowInputParams``, such as ``serial_port``."""
    commands: tuple[str, ...] = ()
    """Commands that are sent to the board with ``config_board`` before streaming starts."""


def _parse_strengths(value: Any) -> Any:
    """Turn ``left=0,feet=0.6`` into a mapping, and return any other value unchanged."""
    if not isinstance(value, str):
        return value
    items = [item.partition("=") for item in split_list(value)]
    strengths = {name.strip(): number for name, _, number in items}
    if len(strengths) < len(items) or not all(name and number for name, _, number in items):
        raise ValueError("name each class once with its strength, as in left=0,feet=0.6")
    return strengths


class SimulatorSettings(Settings):
    """The simulated participant, whose sensorimotor rhythms weaken during imagery."""

    strength: Strength = 0.5
    """The fraction of the rhythms' amplitude that imagery removes. At 0 nothing can be decoded."""
    strengths: Annotated[dict[str, Strength], BeforeValidator(_parse_strengths)] = Field(
        default_factory=dict
    )
    """The strength by class name, as in ``left=0,feet=0.6``. Other classes have ``strength``."""
    sfreq: Annotated[float, Field(ge=125, le=2048)] = 512.0
    """The sampling rate in Hz."""
    channels: Names | None = None
    """The EEG channels, as sites of the 10-05 system. Three EOG channels are added to them.

    None is the 22 channels of Racz et al. (2024).
    """
    blinks_per_min: Annotated[float, Field(ge=0, le=60)] = 4.0
    """The mean number of blinks per minute."""
    drift: Annotated[float, Field(ge=0, le=1)] = 0.1
    """How much the signal varies from run to run, as the standard deviation of a log gain.

    It applies to each cortical source, and a quarter of it to each electrode.
    """
    intents_per_min: Annotated[float, Field(ge=0, le=10)] = 0.0
    """How many times a minute the participant imagines a hand for 4 s without a cue."""
    participant: Annotated[int, Field(ge=0)] = 0
    """The seed of the head and its rhythms. A decoder fits the participant with the same number."""
    cued_muscle_uv: Annotated[float, Field(ge=0, le=1000)] = 0.0
    """The RMS in µV, at the nearest EEG electrode, of a muscle that is tensed during each task.

    The muscle depends on the class. For left and right it is the temporalis of that side.
    """
    clenches_per_min: Annotated[float, Field(ge=0, le=30)] = 0.0
    """The mean number of jaw clenches per minute. They last 0.5 to 2 s and ignore the cues."""
    cued_gaze_uv: Annotated[float, Field(ge=0, le=1000)] = 0.0
    """The deflection in µV between F7 and F8 while the eyes are turned to the cued side."""
    saccades_per_min: Annotated[float, Field(ge=0, le=60)] = 0.0
    """The mean number of glances per minute, in random directions. They ignore the cues."""
    realistic: bool = False
    """Whether the signal is as large, as variable and as noisy as that of real people."""
