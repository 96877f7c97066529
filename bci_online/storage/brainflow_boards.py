"""BrainFlow's table of boards, and what their rows mean, live or in a saved file."""

import re
import warnings
from collections.abc import Mapping
from types import ModuleType
from typing import Any

from bci_online.channels import tidy_name
from bci_online.errors import InputError, SourceError
from bci_online.reconcile.timeline import Counter
from bci_online.streams import Channel
from bci_online.text import suggest

_COUNTERS = {
    "Synthetic": Counter(1, 256),
    "Cyton": Counter(1, 256),
    "CytonDaisy": Counter(2, 256),
    "Unicorn": Counter(exact_below=2**24),  # it passes through float32
}


def library() -> ModuleType:
    """BrainFlow's ``board_shim`` module, silenced."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # pkg_resources announces its own end
            from brainflow import board_shim

            board_shim.BoardShim.disable_board_logger()
    except (ImportError, OSError, TypeError, NameError) as error:
        raise SourceError(
            f"BrainFlow cannot be loaded ({error}). On Python 3.11 it needs 'setuptools<82'."
        ) from error
    return board_shim


def list_boards() -> dict[str, int]:
    """BrainFlow's board ids, by the names that ``brainflow:BOARD`` takes."""
    boards = (board for board in library().BoardIds if board.name != "NO_BOARD")
    return {b.name.removesuffix("_BOARD").lower().replace("_", "-"): b.value for b in boards}


def board_id(name: str) -> int:
    """The id of a board given by number or by name, in any spelling."""

    def squeeze(text: str) -> str:
        return re.sub(r"[\W_]", "", text.casefold()).removesuffix("board")

    boards = list_boards()
    for known, number in boards.items():
        if squeeze(known) == squeeze(name) or name.strip() == str(number):
            return number
    raise InputError(f"BrainFlow has no board '{name}'. {suggest(name, boards)}")


def board_counter(description: Mapping[str, Any]) -> Counter | None:
    """How a board's package number counts, if it is known to count samples."""
    return Counter() if is_ant(description) else _COUNTERS.get(description["name"])


def board_channels(description: Mapping[str, Any]) -> tuple[Channel, ...]:
    """One channel per row of a ``get_board_descr`` description."""
    # BrainFlow documents microvolts, but passes on the volts of ANT Neuro's library unscaled.
    to_uv, unit = (1e6, "volts") if is_ant(description) else (1.0, "microvolts")
    rows: dict[int, Channel] = {}
    eeg = description.get("eeg_channels", [])
    names = description.get("eeg_names", "").split(",")
    names = (
        names if len(names) == len(eeg) and all(names) else [f"Ch{i + 1}" for i in range(len(eeg))]
    )
    # A headset's electrodes stay where they are; a board's go wherever they are put.
    loose = description["name"].startswith(("Cyton", "Ganglion", "Synthetic", "FreeEEG"))
    for row, name in zip(eeg, names, strict=True):
        rows[row] = Channel(tidy_name(name), "eeg", to_uv, unit, assumed=loose)
    # Many boards list their EEG rows again as EOG and EMG; only rows of their own count.
    for i, row in enumerate(r for r in description.get("eog_channels", []) if r not in eeg):
        rows[row] = Channel(f"EOG{i + 1}", "eog", to_uv, unit)
    for i, row in enumerate([r for r in description.get("emg_channels", []) if r not in rows]):
        rows[row] = Channel(f"BIP{i + 1}", "other", to_uv, unit)
    for key, value in description.items():
        stem = key.rpartition("_")[0]
        if key.endswith("_channel"):
            rows.setdefault(value, Channel(stem, "other"))
        elif key.endswith("_channels"):
            for i, row in enumerate(value):
                rows.setdefault(row, Channel(f"{stem}{i + 1}", "other"))
    return tuple(rows.get(r, Channel(f"row{r}", "other")) for r in range(description["num_rows"]))


def is_ant(description: Mapping[str, Any]) -> bool:
    """Whether this is one of ANT Neuro's amplifiers."""
    return str(description["name"]).startswith("AntNeuro")
