"""Settings that describe an amplifier's channels, or a file's, where its own metadata fails."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from bci_online.channels import Role, unit_to_uv
from bci_online.config.base import AnyCase, Names, Positive, Settings, split_list


def _known_unit(unit: str) -> str:
    if unit_to_uv(unit) is None:
        raise ValueError("use volts, millivolts, microvolts or nanovolts")
    return unit


def _for_all(value: Any) -> Any:
    return {"*": value} if isinstance(value, str) else value


Unit = Annotated[str, AfterValidator(_known_unit)]


class RigSettings(Settings):
    """Channels are named here as they are called after ``labels`` has been applied."""

    labels: Annotated[tuple[str, ...] | dict[str, str], BeforeValidator(split_list)] = ()
    """New names: in order, or by old name."""
    roles: dict[str, Annotated[Role, AnyCase]] = Field(default_factory=dict)
    units: Annotated[dict[str, Unit], BeforeValidator(_for_all)] = Field(default_factory=dict)
    """One unit for all EEG and EOG channels, or by channel; ``*`` stands for the others."""
    check_units: bool = True
    reference: Names = ()
    """``average``, or the channels whose mean is subtracted."""
    notch_hz: Annotated[float, Field(ge=10)] | None = None
    eog: Names | None = None
    """The channels watched for eye movements; None is every channel whose role is EOG."""
    stream: str | None = None
    """Which stream of an XDF file is the EEG."""
    sfreq: Positive | None = None
    """The rate of a text file that does not state it."""
    board: str | None = None
    """The BrainFlow board that wrote a headerless file."""
    cnt_format: Annotated[Literal["int16", "int32"] | None, AnyCase] = None
    """The sample width of a Neuroscan file that does not state it."""
