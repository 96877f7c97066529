"""The formats that MNE reads, with their traps stepped around."""

import importlib.util
import re
import struct
import tempfile
import warnings
from pathlib import Path
from typing import Any

import mne
import numpy as np

from bci_online.channels import is_trigger, unit_to_uv
from bci_online.config.rig import RigSettings
from bci_online.errors import InputError, missing_extra
from bci_online.rig import MAX_CHANNELS, POSSIBLE_UV
from bci_online.storage.events import trigger_events
from bci_online.storage.gdf import mended_gdf
from bci_online.storage.recording import Recording
from bci_online.streams import Channel, Event, StreamInfo

MAX_VALUES = 2**30
_BREAK = re.compile(r"boundary|BAD_ACQ_SKIP|New Segment|Amplifier disconnected", re.IGNORECASE)
_COMPANIONS = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set", ".evt": ".cnt"}
_HEADER_BYTES = 100_000


def _require(module: str, need: str) -> None:
    if importlib.util.find_spec(module) is None:
        raise missing_extra(need, "formats")


def _open_ant(path: Path, head: bytes) -> Any:
    _require("antio", "An ANT Neuro .cnt file")
    # ANT's library ends the whole process on a file that is cut short.
    (declared,) = struct.unpack_from("<Q" if head.startswith(b"RF64") else "<I", head, 4)
    if declared > path.stat().st_size:
        raise InputError(f"{path} is cut short: it declares {declared:,} bytes.")
    return mne.io.read_raw_ant(path)


def _open_neuroscan(path: Path, rig: RigSettings, notices: list[str]) -> Any:
    try:
        return mne.io.read_raw_cnt(path, data_format=rig.cnt_format or "auto")
    except RuntimeError:
        if rig.cnt_format:
            raise
    plausible = {}
    for width in ("int16", "int32"):
        raw = mne.io.read_raw_cnt(path, data_format=width)
        size_uv = np.median(raw.get_data(stop=min(raw.n_times, 2000)).std(axis=1)) * 1e6
        if POSSIBLE_UV[0] <= size_uv <= POSSIBLE_UV[1]:
            plausible[width] = raw
    if len(plausible) != 1:
        raise InputError(
            f"{path} does not say whether its samples have 16 or 32 bits. "
            "Give that with --set rig.cnt_format=int16 or int32."
        )
    ((width, raw),) = plausible.items()
    notices.append(f"{path.name} states no sample width; only {width} gives plausible EEG.")
    return raw


def _open(path: Path, rig: RigSettings, notices: list[str]) -> Any:
    suffix = path.suffix.casefold()
    with path.open("rb") as file:
        head = file.read(_HEADER_BYTES)
    if suffix == ".gdf":
        with tempfile.TemporaryDirectory() as folder:
            (copy := Path(folder, path.name)).write_bytes(mended_gdf(path))
            return mne.io.read_raw_gdf(copy, preload=True)
    if suffix == ".cnt" and head.startswith((b"RIFF", b"RF64")):
        return _open_ant(path, head)
    if suffix == ".cnt":
        return _open_neuroscan(path, rig, notices)
    if suffix in (".edf", ".bdf"):
        try:
            return mne.io.read_raw(path, infer_types=True)
        except Exception as error:
            if "latin1" not in str(error):
                raise
            return mne.io.read_raw(path, infer_types=True, encoding="latin1")
    if suffix == ".set" and head.startswith(b"MATLAB 7.3"):
        _require("pymatreader", "An EEGLAB file in MATLAB's 7.3 format")
    count = re.search(rb"NumberOfChannels\s*=\s*(\d{1,30})", head) if suffix == ".vhdr" else None
    if count and int(count[1]) > MAX_CHANNELS:
        raise InputError(
            f"{path} declares {int(count[1]):,} channels; the limit is {MAX_CHANNELS}."
        )
    return mne.io.read_raw(path)


def _load(path: Path, rig: RigSettings, notices: list[str]) -> tuple[Any, np.ndarray]:
    with warnings.catch_warnings(record=True) as caught, mne.use_log_level("warning"):
        warnings.simplefilter("always")
        with mne.utils.catch_logging():
            raw = _open(path, rig, notices)
            if (n_values := int(raw.n_times) * len(raw.ch_names)) > MAX_VALUES:
                raise InputError(
                    f"{path} declares {n_values:,} values; the limit is {MAX_VALUES:,}."
                )
            data = raw.get_data()
    if any("does not match the file size" in str(warning.message) for warning in caught):
        notices.append(f"{path.name} is not as long as its header says; what is there was read.")
    return raw, data


def read_mne(path: Path, rig: RigSettings) -> Recording:
    """Read a file by its extension. A data or marker file stands for its header file."""
    companion = path.with_suffix(_COMPANIONS.get(path.suffix.casefold(), path.suffix))
    path = companion if companion.is_file() else path
    notices: list[str] = []
    try:
        raw, data = _load(path, rig, notices)
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:300] or f"its header is not as expected, {error!r}"
        raise InputError(f"{path} cannot be read as a {path.suffix} recording: {cause}") from error
    sfreq = float(raw.info["sfreq"])
    channels, events = [], []
    for name, kind, row in zip(raw.ch_names, raw.get_channel_types(), data, strict=True):
        # MNE gives volts. Values go back to the file's own unit, so that rig.units means that.
        unit = raw._orig_units.get(name) or ("volts" if ".fif" in path.name else "microvolts")
        to_uv = None if kind == "stim" else unit_to_uv(unit)
        row *= 1e6 / to_uv if to_uv else 1.0
        channels.append(Channel.declared(name, kind, unit if to_uv else ""))
        events += trigger_events(row) if is_trigger(name, kind) else []
    onsets = ((raw.annotations.onset - raw.first_time) * sfreq).round().astype(int).tolist()
    lengths = (raw.annotations.duration * sfreq).round().astype(int).tolist()
    marked = list(map(Event, onsets, map(str, raw.annotations.description), lengths))
    gaps = sorted(
        {event.sample for event in marked if event.sample > 0 and _BREAK.search(event.label)}
    )
    simulated = "simulated" in str(raw.info["description"]).casefold()
    info = StreamInfo(path.name, sfreq, tuple(channels), simulated=simulated)
    samples = np.ascontiguousarray(data.T)
    return Recording(path, info, samples, (*marked, *events), tuple(gaps), notices=tuple(notices))
