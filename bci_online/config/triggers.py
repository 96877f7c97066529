"""Settings of the serial and UDP triggers that a run sends to other devices."""

from typing import Annotated

from pydantic import AfterValidator, Field

from bci_online.config.base import Settings, Text

LOCAL_HOST = "127.0.0.1"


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


class TriggerSettings(Settings):
    """How markers and commands are sent to devices that cannot read LSL."""

    serial: str | None = None
    """The serial port that gets one byte for each trigger, such as ``COM3``. None sends none."""
    baud: Annotated[int, Field(ge=50)] = 115_200
    """The speed of the serial port in bits per second."""
    codes: dict[str, Annotated[int, Field(ge=0, le=255)]] = Field(default_factory=dict)
    """The serial byte by marker name, as in ``command_left: 1``.

    If any is given, only the named markers are sent. The default is a standard set of bytes.
    """
    pulse_s: Annotated[float, Field(ge=0, le=0.05)] = 0.0
    """Seconds after which a zero follows each byte, for trigger boxes that hold their last value.

    At 0 no zero is sent.
    """
    udp: Annotated[Text, AfterValidator(_require_udp_address)] | None = None
    """Where to send each trigger as a JSON datagram: a port on this computer, or ``HOST:PORT``.

    None sends none.
    """
