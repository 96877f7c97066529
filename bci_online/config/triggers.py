"""Settings of the serial and UDP triggers that a run sends to other devices."""

from typing import Annotated

from pydantic import AfterValidator, Field

from bci_online.config.base import Settings, Text

LOCAL_HOST = "127.0.0.1"


def udp_address(target: str) -> tuple[str, int]:
    """Of ``PORT`` or ``HOST:PORT``."""
    host, _, port = target.strip().rpartition(":")
    if not port.isdecimal() or not 0 < int(port) < 65536:
        raise ValueError("give a port, such as 5005, or HOST:PORT")
    return host or LOCAL_HOST, int(port)


def _udp_target(target: str) -> str:
    udp_address(target)
    return target


class TriggerSettings(Settings):
    """Markers and commands for devices that do not speak LSL."""

    serial: str | None = None
    baud: Annotated[int, Field(ge=50)] = 115_200
    codes: dict[str, Annotated[int, Field(ge=0, le=255)]] = Field(default_factory=dict)
    """The byte for each marker or command. If any is given, no other is sent."""
    pulse_s: Annotated[float, Field(ge=0, le=0.05)] = 0.0
    """After so long a zero follows, for boxes that hold their last value."""
    udp: Annotated[Text, AfterValidator(_udp_target)] | None = None
