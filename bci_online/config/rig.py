"""Settings that describe an amplifier's channels, or a file's, where its own metadata fails."""

import contextlib
import math
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from bci_online.channels import Role, unit_to_uv
from bci_online.config.base import AnyCase, Names, Positive, Settings, as_text, split_list


def uv_per_step(unit: str) -> float:
    """The microvolts that one of a source's numbers is worth, by a value of ``rig.units``."""
    if (named := unit_to_uv(unit)) is not None:
        return named
    with contextlib.suppress(ValueError):
        if 0 < (number := float(unit)) < math.inf:
            return number
    raise ValueError(
        "use volts, millivolts, microvolts, nanovolts, or the microvolts per step, such as 0.1"
    )


def _known_unit(unit: str) -> str:
    uv_per_step(unit)
    return unit


def _for_all(value: Any) -> Any:
    return {"*": value} if isinstance(value, str | int | float) else value


Unit = Annotated[str, BeforeValidator(as_text), AfterValidator(_known_unit)]


class RigSettings(Settings):
    """Channels are named here as they are called after ``labels`` has been applied."""

    labels: Annotated[tuple[str, ...] | dict[str, str], BeforeValidator(split_list)] = ()
    """New names: in order, or by old name."""
    roles: dict[str, Annotated[Role, AnyCase]] = Field(default_factory=dict)
    units: Annotated[dict[str, Unit], BeforeValidator(_for_all)] = Field(default_factory=dict)
    """One unit or step for all EEG and EOG channels, or by channel; ``*`` stands for the others."""
    check_units: bool = True
    reference: Names = ()
    """``average``, or the channels whose mean is subtracted."""
    notch_hz: Annotated[float, Field(ge=10)] | None = None
    eog: Names | None = None
    """The channels watched for eye movements; None is every channel whose role is EOG."""
    stream: Annotated[str | None, BeforeValidator(as_text)] = None
    """Which stream of an XDF file is the EEG: its name, number, source id or host."""
    markers: Names = ()
    """The marker streams, columns, JSON fields or channels that give events; by default all."""
    sfreq: Positive | None = None
    """The true rate, where a stream or file states none or a wrong one."""
    check_rate: bool = True
    board: str | None = None
    """The BrainFlow board that wrote a headerless file."""
    cnt_format: Annotated[Literal["int16", "int32"] | None, AnyCase] = None
    """The sample width of a Neuroscan file that does not state it."""
