"""Settings that describe the rig, which is the amplifier together with its cap.

Most of them supply or correct metadata that a stream or file lacks or states wrongly.
"""

import contextlib
import math
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from bci_online.channels import Role, unit_to_uv
from bci_online.config.base import AnyCase, Names, Positive, Settings, as_text, split_list


def uv_per_step(unit: str) -> float:
    """Convert a value of ``rig.units`` to a scale factor.

    Parameters
    ----------
    unit : str
        The name of a unit of voltage, such as ``"volts"``, or a positive number of microvolts,
        such as ``"0.1"``.

    Returns
    -------
    float
        The microvolts that a sample value of 1 stands for.

    Raises
    ------
    ValueError
        If the text is neither.
    """
    scale = unit_to_uv(unit)
    if scale is not None:
        return scale
    with contextlib.suppress(ValueError):
        scale = float(unit)
        if 0 < scale < math.inf:
            return scale
    raise ValueError(
        "use volts, millivolts, microvolts, nanovolts, or the microvolts per step, such as 0.1"
    )


def _require_known_unit(unit: str) -> str:
    uv_per_step(unit)
    return unit


def _unit_for_all_channels(value: Any) -> Any:
    """Turn a single unit into the mapping that gives it to every channel."""
    return {"*": value} if isinstance(value, str | int | float) else value


Unit = Annotated[str, BeforeValidator(as_text), AfterValidator(_require_known_unit)]
"""Text that ``uv_per_step`` accepts."""


class RigSettings(Settings):
    """What the channels of an amplifier or file are, and how they are referenced and filtered.

    ``labels`` is applied first, so every other setting refers to a channel by its new name.
    """

    labels: Annotated[tuple[str, ...] | dict[str, str], BeforeValidator(split_list)] = ()
    """New channel names: a list in channel order, or a mapping from old name to new name.

    A list that is shorter than the stream names the first EEG and EOG channels. A list never
    replaces real electrode names with others; use a mapping for that.
    """
    roles: dict[str, Annotated[Role, AnyCase]] = Field(default_factory=dict)
    """The role of a channel (``eeg``, ``eog`` or ``other``) by name, in place of the detected one.

    A channel that is named here is used even if the source marks it as bad.
    """
    units: Annotated[dict[str, Unit], BeforeValidator(_unit_for_all_channels)] = Field(
        default_factory=dict
    )
    """What a sample value of 1 stands for: a unit such as ``volts``, or a number of microvolts.

    Give one value for all EEG and EOG channels, or a mapping by channel name in which ``*`` stands
    for all the others. It replaces the unit that the source declares.
    """
    check_units: bool = True
    """Whether to refuse a source whose amplitudes are implausible for EEG in its unit."""
    reference: Names = ()
    """The re-reference: ``average``, or the channels whose mean is subtracted from every channel.

    It is applied before decoding, and a decoder remembers it. The default keeps the amplifier's.
    """
    notch_hz: Annotated[float, Field(ge=10)] | None = None
    """The frequency in Hz of a notch filter against line noise, usually 50 or 60.

    It is applied before decoding, and a decoder remembers it. None applies no notch.
    """
    eog: Names | None = None
    """The channels that are watched for eye movements. None is every channel whose role is EOG."""
    stream: Annotated[str | None, BeforeValidator(as_text)] = None
    """Which stream of an XDF file is the EEG, by its name, number, source id or host."""
    markers: Names = ()
    """The marker streams, columns, JSON fields or channels that give events. The default is all."""
    sfreq: Positive | None = None
    """The true sampling rate in Hz, for a stream or file that states none or a wrong one."""
    check_rate: bool = True
    """Whether to refuse or correct a sampling rate that the timing of the samples contradicts.

    If false, the contradiction only gives a notice.
    """
    board: str | None = None
    """The BrainFlow board that wrote a file without a header. None infers it from the columns."""
    cnt_format: Annotated[Literal["int16", "int32"] | None, AnyCase] = None
    """The sample type of a Neuroscan ``.cnt`` file. None infers it from the amplitudes."""
