"""Settings of the serial and UDP triggers that a run sends to other devices."""

import re
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from bci_online.config.base import Settings, Text, split_list

LOCAL_HOST = "127.0.0.1"
_MAX_CODE_BYTES = 64
_NUMBER = re.compile(r"[-+]?[0-9][0-9_]*(\.[0-9]*)?")
_PREFIXED_NUMBER = re.compile(r"0x[0-9a-f]+|0b[01]+", re.IGNORECASE)


def udp_address(target: str) -> tuple[str, int]:
    """Split a value of ``triggers.udp`` into a host and a port.

    Parameters
    ----------
    target : str
        ``PORT`` or ``HOST:PORT``.

    Returns
    -------
    host : str
        The host as it was given, or this computer's loopback address if none was.
    port : int
        The port number.

    Raises
    ------
    ValueError
        If the port is not a number from 1 to 65535.
    """
    host, _, port = target.strip().rpartition(":")
    if not port.isdecimal() or not 0 < int(port) < 65536:
        raise ValueError("give a port, such as 5005, or HOST:PORT")
    return host or LOCAL_HOST, int(port)


def _require_udp_address(target: str) -> str:
    udp_address(target)
    return target


def _part_bytes(part: Any) -> bytes:
    """Convert one number, or one piece of text, of a code to its bytes."""
    if isinstance(part, str):
        if _PREFIXED_NUMBER.fullmatch(part.strip()):
            part = int(part, 0)
        elif _NUMBER.fullmatch(part.strip()):
            part = float(part)
        elif part and all(ord(character) < 256 for character in part):
            return part.encode("latin-1")
    if isinstance(part, int | float) and part in range(256):
        return bytes([int(part)])
    raise ValueError(
        "give a whole number from 0 to 255, Latin-1 text, or a list such as [mh, 1, 0]"
    )


def _parse_code(value: Any) -> int | tuple[int, ...]:
    if isinstance(value, str) and "," in value:
        value = split_list(value)
    parts = value if isinstance(value, list | tuple) else [value]
    data = b"".join(_part_bytes(part) for part in parts)
    if not 0 < len(data) <= _MAX_CODE_BYTES:
        raise ValueError(f"a code has from 1 to {_MAX_CODE_BYTES} bytes")
    return data[0] if len(data) == 1 else tuple(data)


Code = Annotated[int | tuple[int, ...], BeforeValidator(_parse_code)]
"""One byte or several, written as a number, as text, or as a list of both: ``[mh, 1, 0]``."""


def code_bytes(code: Code) -> bytes:
    """Return the bytes that a serial port gets for a code."""
    return bytes([code] if isinstance(code, int) else code)


class TriggerSettings(Settings):
    """How markers and commands are sent to devices that cannot read LSL."""

    serial: str | None = None
    """The serial port that gets a code for each trigger, such as ``COM3``. None sends none."""
    baud: Annotated[int, Field(ge=50)] = 115_200
    """The speed of the serial port in bits per second."""
    codes: dict[str, Code] = Field(default_factory=dict)
    """The serial code by marker name, as in ``command_left: 1``.

    If any is given, only the named markers are sent. The default is a standard set of bytes.
    """
    pulse_s: Annotated[float, Field(ge=0, le=0.05)] = 0.0
    """Seconds after which the safe state follows each code, for boxes that hold their last value.

    At 0 a code stays on the line until the next one. No pulse is shorter than the spacing.
    """
    spacing_s: Annotated[float, Field(ge=0, le=0.25)] | None = None
    """The least time for which each code, and the safe state between two, stays on the line.

    None is 0.01 s or three samples of the EEG, whichever is longer.
    """
    safe: Code = 0
    """The code that switches the line off. It is sent whenever the run is not running."""
    startup_s: Annotated[float, Field(ge=0, le=60)] = 3.5
    """Seconds after opening the port at which the safe state is sent again.

    Opening resets most Arduinos, which then lose what they are sent for up to 3 s.
    """
    udp: Annotated[Text, AfterValidator(_require_udp_address)] | None = None
    """Where to send each trigger as a JSON datagram: a port on this computer, or ``HOST:PORT``.

    None sends none.
    """
