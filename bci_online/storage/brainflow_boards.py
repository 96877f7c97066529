"""Looks up BrainFlow's boards, and what each row of a board's data holds.

BrainFlow calls an amplifier a board. It delivers one row for each channel, counter or timestamp,
and a board's description (the dictionary from ``BoardShim.get_board_descr``) says which is which.
Live acquisition and the reader of saved BrainFlow files both use this module.
"""

import re
import warnings
from collections.abc import Mapping
from types import ModuleType
from typing import Any

from bci_online.channels import standard_name
from bci_online.errors import InputError, SourceError
from bci_online.reconcile.timeline import SampleCounter
from bci_online.streams import Channel
from bci_online.text import suggest_spelling

_COUNTERS = {
    "Synthetic": SampleCounter(step=1, modulus=256),
    "Cyton": SampleCounter(step=1, modulus=256),
    "CytonDaisy": SampleCounter(step=2, modulus=256),
    "FreeEEG32": SampleCounter(step=1, modulus=256),
    "Unicorn": SampleCounter(exact_below=2**24),  # it passes through float32
}
"""How the package number counts, for the boards on which it is known to count samples."""
_FREELY_WIRED_BOARDS = ("Cyton", "Ganglion", "Synthetic", "FreeEEG")
"""These are no headsets, so BrainFlow's electrode names for them are only a default montage."""


def load_brainflow() -> ModuleType:
    """Import BrainFlow, with its logging turned off.

    Returns
    -------
    module
        ``brainflow.board_shim``.

    Raises
    ------
    SourceError
        If BrainFlow or its native library cannot be loaded.
    """
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # BrainFlow imports the deprecated pkg_resources
            from brainflow import board_shim

            board_shim.BoardShim.disable_board_logger()
    except (ImportError, OSError, TypeError, NameError) as error:
        raise SourceError(
            f"BrainFlow cannot be loaded ({error}). On Python 3.11 it needs 'setuptools<82'."
        ) from error
    return board_shim


def list_boards() -> dict[str, int]:
    """Return BrainFlow's board ids, by the names that ``--source brainflow:BOARD`` takes."""
    return {
        board.name.removesuffix("_BOARD").lower().replace("_", "-"): board.value
        for board in load_brainflow().BoardIds
        if board.name != "NO_BOARD"
    }


def _board_key(name: str) -> str:
    """Return a key that is equal for all spellings of a board's name."""
    return re.sub(r"[\W_]", "", name.casefold()).removesuffix("board")


def board_id(name: str) -> int:
    """Find BrainFlow's id of a board.

    Parameters
    ----------
    name : str
        The board's number, or its name in any letter case and with any punctuation.

    Returns
    -------
    int
        The id.

    Raises
    ------
    InputError
        If there is no such board. The message suggests the closest name.
    """
    boards = list_boards()
    for known_name, number in boards.items():
        if _board_key(known_name) == _board_key(name) or name.strip() == str(number):
            return number
    raise InputError(f"BrainFlow has no board '{name}'. {suggest_spelling(name, boards)}")


def board_counter(description: Mapping[str, Any]) -> SampleCounter | None:
    """Say how a board's package number counts samples, which shows where some were lost.

    Parameters
    ----------
    description : mapping
        BrainFlow's description of the board.

    Returns
    -------
    Counter or None
        None if this board's package number is not known to count samples.
    """
    if is_ant_neuro(description):
        return SampleCounter()
    return _COUNTERS.get(description["name"])


def board_channels(description: Mapping[str, Any]) -> tuple[Channel, ...]:
    """Describe each row of a board's data as a channel.

    Parameters
    ----------
    description : mapping
        BrainFlow's description of the board.

    Returns
    -------
    tuple of Channel, length num_rows
        The name, role and unit of each row. Rows that are neither EEG nor EOG get the role "other".
    """
    # BrainFlow documents microvolts, but passes on the volts of ANT Neuro's library unscaled.
    to_uv, unit = (1e6, "volts") if is_ant_neuro(description) else (1.0, "microvolts")
    by_row: dict[int, Channel] = {}

    eeg_rows = description.get("eeg_channels", [])
    eeg_names = description.get("eeg_names", "").split(",")
    if len(eeg_names) != len(eeg_rows) or not all(eeg_names):
        eeg_names = [f"Ch{i + 1}" for i in range(len(eeg_rows))]
    names_are_defaults = description["name"].startswith(_FREELY_WIRED_BOARDS)
    for row, name in zip(eeg_rows, eeg_names, strict=True):
        by_row[row] = Channel(standard_name(name), "eeg", to_uv, unit, assumed=names_are_defaults)

    # Many boards list their EEG rows again as EOG and EMG. Only separate rows count as those.
    eog_rows = [row for row in description.get("eog_channels", []) if row not in eeg_rows]
    for number, row in enumerate(eog_rows, start=1):
        by_row[row] = Channel(f"EOG{number}", "eog", to_uv, unit)
    bipolar_rows = [row for row in description.get("emg_channels", []) if row not in by_row]
    for number, row in enumerate(bipolar_rows, start=1):
        by_row[row] = Channel(f"BIP{number}", "other", to_uv, unit)

    # The other rows are named after keys such as "timestamp_channel" and "accel_channels".
    for key, value in description.items():
        stem = key.rpartition("_")[0]
        if key.endswith("_channel"):
            by_row.setdefault(value, Channel(stem, "other"))
        elif key.endswith("_channels"):
            for number, row in enumerate(value, start=1):
                by_row.setdefault(row, Channel(f"{stem}{number}", "other"))
    return tuple(
        by_row.get(row, Channel(f"row{row}", "other")) for row in range(description["num_rows"])
    )


def is_cyton(description: Mapping[str, Any]) -> bool:
    """Return whether BrainFlow's description is that of a Cyton on its dongle, Daisy or not."""
    return description["name"] in ("Cyton", "CytonDaisy")


def is_ant_neuro(description: Mapping[str, Any]) -> bool:
    """Return whether BrainFlow's description is that of an amplifier by ANT Neuro."""
    return str(description["name"]).startswith("AntNeuro")
