"""The formats that MNE reads."""

from pathlib import Path

import mne
import numpy as np

from bci_online.errors import InputError
from bci_online.storage.recording import Recording
from bci_online.streams import Channel, Event, StreamInfo


def read_mne(path: Path) -> Recording:
    """Read a file by its extension."""
    try:
        raw = mne.io.read_raw(path, preload=True, verbose="error")
    except Exception as error:
        raise InputError(f"{path} cannot be read: {error}") from error
    sfreq = float(raw.info["sfreq"])
    channels = tuple(
        Channel.declared(name, kind, "volts")
        for name, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True)
    )
    events = tuple(
        Event(
            round((a["onset"] - raw.first_time) * sfreq),
            str(a["description"]),
            round(a["duration"] * sfreq),
        )
        for a in raw.annotations
    )
    samples = np.ascontiguousarray(raw.get_data().T)
    return Recording(path, StreamInfo(path.name, sfreq, channels), samples, events)
