"""What the rows of a BrainFlow board mean, whether they come live or from a saved file."""

from collections.abc import Mapping
from typing import Any

from bci_online.channels import tidy_name
from bci_online.streams import Channel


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
    for row, name in zip(eeg, names, strict=True):
        rows[row] = Channel(tidy_name(name), "eeg", to_uv, unit)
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
