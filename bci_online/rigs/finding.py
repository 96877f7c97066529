"""Lists the streams, boards and serial ports that a rig can use, without opening any of them."""

import re
from dataclasses import dataclass
from typing import Any

from bci_online.acquisition.lsl import list_streams
from bci_online.acquisition.stream_identity import Identity
from bci_online.config import yaml_file
from bci_online.config.loading import presets
from bci_online.config.sources import LslSettings
from bci_online.errors import BciError
from bci_online.storage.brainflow_boards import list_boards

PORT, RATE = "brainflow.params.serial_port", "rig.sfreq"
"""The settings that a source may ask for."""
_EVENT_TYPES = ("markers", "annotations", "events")
_NOT_OFFERED = re.compile(r"streaming|playback|wifi|galea|notion|crown|emotibit|biolistener")
"""The boards that are reached over a network, or that play a file."""
_BOARD_PRESETS = {
    "cyton": "openbci-cyton",
    "cyton-daisy": "openbci-daisy",
    "unicorn": "gtec-unicorn-brainflow",
    "ant-neuro-ee-223": "ant-eego-brainflow",
}


@dataclass(frozen=True)
class Candidate:
    """A source that can be chosen.

    Attributes
    ----------
    label : str
        What a list calls it.
    source : str
        The value of ``--source``.
    preset : str or None
        The shipped preset that fits it, if one does.
    asks_for : str or None
        The dotted key of a setting that only the user knows, such as a board's serial port.
    """

    label: str
    source: str
    preset: str | None = None
    asks_for: str | None = None

    def settings(self, answer: str = "") -> dict[str, Any]:
        """Return the preset's settings, nested as in its file, with this source and the answer."""
        settings = (
            dict(yaml_file.read(presets("configs")[self.preset]).value) if self.preset else {}
        )
        settings.pop("description", None)
        settings["source"] = self.source
        if self.asks_for and answer:
            *sections, key = self.asks_for.split(".")
            section = settings
            for name in sections:
                section = section.setdefault(name, {})
            section[key] = answer
        return settings


def suggest_preset(name: str, kind: str, n_channels: int) -> str | None:
    """Recognise an amplifier's app by the LSL stream that it sends.

    Parameters
    ----------
    name, kind : str
        The stream's name and content type.
    n_channels : int
        Its number of channels.

    Returns
    -------
    str or None
        The name of a shipped preset, or None if none is known to fit.
    """
    if name.startswith("eegoSports") and 32 <= n_channels < 64:
        return "ant-eego"
    if re.fullmatch(r"g\.USBamp-\d+", name):
        return "gtec-hiamp"
    if name.startswith("g.USBamp"):
        return "gtec-usbamp"
    if kind.casefold() == "data" and n_channels == 17:
        return "gtec-unicorn"
    if re.fullmatch(r"obci_eeg\d", name) and n_channels == 8:
        return "openbci-gui"
    return None


def find_streams() -> list[Candidate]:
    """Search for LSL streams that carry a signal, which takes about a second."""
    rows = [
        row
        for row in list_streams(LslSettings())
        if row["sfreq"] or row["type"].casefold() not in _EVENT_TYPES
    ]
    identities = [Identity(row["name"], row["source_id"], row["host"], "") for row in rows]
    candidates = []
    for row, identity in zip(rows, identities, strict=True):
        selector = identity.selector(identities) or row["name"]
        rate = f"{row['sfreq']:g} Hz" if row["sfreq"] else "no declared rate"
        shown = selector if row["name"] in selector else f"{row['name']}, {selector}"
        label = f"LSL stream {shown} ({row['channels']} channels, {rate})"
        preset = suggest_preset(row["name"], row["type"], row["channels"])
        asks_for = None if row["sfreq"] else RATE
        candidates.append(Candidate(label, f"lsl:{selector}", preset, asks_for))
    return candidates


def find_boards() -> list[Candidate]:
    """List BrainFlow's boards that connect by cable or radio, those with a preset first."""
    names = [name for name in list_boards() if not _NOT_OFFERED.search(name)]
    return [
        Candidate(f"BrainFlow board {name}", f"brainflow:{name}", _BOARD_PRESETS.get(name), PORT)
        for name in sorted(names, key=lambda name: (name not in _BOARD_PRESETS, name))
    ]


def find_serial_ports() -> dict[str, str]:
    """Return each serial port's device, such as ``COM3``, by a label that describes it."""
    try:
        from serial.tools.list_ports import comports

        found = sorted(comports())
    except (AttributeError, ImportError, OSError) as error:  # a system call is missing or fails
        raise BciError(
            f"The serial ports cannot be listed ({error}). For a board, type its port's name."
        ) from error
    ports = {}
    for port in found:
        label = port.device if port.description == "n/a" else f"{port.device}: {port.description}"
        ports[label] = port.device
    return ports
