"""The formats that MNE reads, with their traps stepped around."""

import importlib.util
import re
import struct
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import mne
import numpy as np

from bci_online.channels import unit_to_uv
from bci_online.config.rig import RigSettings
from bci_online.errors import InputError, missing_extra
from bci_online.reconcile.scale import POSSIBLE_UV
from bci_online.storage.events import breaks_among
from bci_online.storage.readers import gdf
from bci_online.storage.readers.contents import Contents, Track
from bci_online.storage.readers.edf import EdfExtras, edf_extras
from bci_online.streams import MAX_CHANNELS, Channel, Event, Finding, StreamInfo

MAX_VALUES = 2**30
_COMPANIONS = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set", ".evt": ".cnt"}
_HEADER_BYTES = 100_000


def _require(module: str, need: str) -> None:
    if importlib.util.find_spec(module) is None:
        raise missing_extra(need, module)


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
        content, units = gdf.mended_gdf(path)
        with tempfile.TemporaryDirectory() as folder:
            (copy := Path(folder, path.name)).write_bytes(content)
            raw = mne.io.read_raw_gdf(copy, preload=True)
        raw._orig_units = dict(zip(raw.ch_names, units, strict=True))
        return raw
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


def _channels(path: Path, raw: Any, data: np.ndarray, edf: EdfExtras | None) -> list[Channel]:
    """MNE gives volts. ``data`` goes back to the file's own numbers, which rig.units speaks of."""
    channels = []
    for i, (name, kind) in enumerate(zip(raw.ch_names, raw.get_channel_types(), strict=True)):
        if edf is not None:
            unit, gain = edf.units[i], raw._raw_extras[0]["units"][i]
            kind = edf.kinds[i] if edf.kinds[i] and kind == "eeg" else kind
        elif path.suffix.casefold() == ".gdf":
            unit, gain = raw._orig_units[name], 1.0
        else:
            unit = raw._orig_units.get(name) or ("volts" if ".fif" in path.name else "microvolts")
            gain = 1.0 if kind == "stim" else (unit_to_uv(unit) or 1e6) / 1e6
        data[i] *= 1 / gain
        channel = Channel.declared(name, kind, "" if kind == "stim" else unit)
        channels.append(replace(channel, bad=name in raw.info["bads"]))
    return channels


def _annotations(raw: Any) -> list[Event]:
    sfreq, notes = raw.info["sfreq"], raw.annotations
    onsets = ((notes.onset - raw.first_time) * sfreq).round().astype(int).tolist()
    lengths = (notes.duration * sfreq).round().astype(int).tolist()
    return list(map(Event, onsets, map(str, notes.description), lengths))


def _follow_records(contents: Contents, edf: EdfExtras) -> None:
    """MNE joins the records of a paused file end to end, but leaves its annotations' times."""
    sfreq = contents.info.sfreq
    per_record = round(edf.record_s * sfreq)
    stamps = (edf.starts[:, None] + np.arange(per_record) / sfreq).ravel()
    contents.stamps, contents.stamps_computed = stamps[: len(contents.samples)], True
    contents.gaps = tuple((edf.breaks(sfreq) * per_record).tolist())
    contents.tracks = [Track(("annotations",), marks=edf.marks)]
    text = f"{contents.info.name} was paused (EDF+D); events are placed by its records' times."
    contents.findings.append(Finding("time", "corrected", text))


def read_mne(path: Path, rig: RigSettings) -> Contents:
    """Read a file by its extension. A data or marker file stands for its header file."""
    companion = path.with_suffix(_COMPANIONS.get(path.suffix.casefold(), path.suffix))
    path = companion if companion.is_file() else path
    notices: list[str] = []
    try:
        raw, data = _load(path, rig, notices)
        edf = edf_extras(path) if path.suffix.casefold() in (".edf", ".bdf") else None
        channels = _channels(path, raw, data, edf)
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:300] or f"its header is not as expected, {error!r}"
        raise InputError(f"{path} cannot be read as a {path.suffix} recording: {cause}") from error
    events, sfreq = _annotations(raw), float(raw.info["sfreq"])
    events += gdf.bad_stretches(events) if path.suffix.casefold() == ".gdf" else []
    simulated = "simulated" in str(raw.info["description"]).casefold()
    contents = Contents(
        StreamInfo(path.name, sfreq, tuple(channels), simulated=simulated),
        np.ascontiguousarray(data.T),
        gaps=breaks_among(events),
        tracks=[Track(("annotations",), events)],
        findings=[Finding("format", "noted", notice) for notice in notices],
        settings=("cnt_format",) * (type(raw).__name__ == "RawCNT"),
    )
    if edf is not None and len(edf.breaks(sfreq)):
        _follow_records(contents, edf)
    return contents
