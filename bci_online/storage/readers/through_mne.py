"""Reads EDF, BDF, GDF, BrainVision, FIF, EEGLAB, ANT Neuro and Neuroscan files with MNE.

MNE converts every channel to volts, and guesses where it does not know a unit. That conversion is
undone here, so that the file's own numbers and units can be checked later. This module also works
around the files that MNE misreads, and refuses those that declare an impossible size.
"""

import importlib.util
import struct
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import mne
import numpy as np

from bci_online.channels import is_trigger, unit_to_uv
from bci_online.config.rig import RigSettings
from bci_online.errors import InputError, missing_extra
from bci_online.reconcile.scale import POSSIBLE_UV
from bci_online.storage.events import find_breaks, is_bad_stretch
from bci_online.storage.readers import gdf
from bci_online.storage.readers.brainvision import open_brainvision
from bci_online.storage.readers.companions import find_in_any_case
from bci_online.storage.readers.contents import Contents, Track
from bci_online.storage.readers.edf import EdfExtras, read_edf_extras
from bci_online.storage.readers.eeglab import open_eeglab
from bci_online.storage.readers.epochs import EpochedContents, EpochLayout
from bci_online.streams import Channel, Event, Finding, StreamInfo

MAX_VALUES = 2**30
"""The largest product of samples and channels that is loaded, which takes 8 GiB."""
_MAIN_SUFFIXES = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set", ".evt": ".cnt"}
"""For the data and marker files of a format, the suffix of the file that MNE must be given."""
_EDF_SUFFIXES = (".edf", ".bdf")
_FIF_SUFFIXES = (".fif", ".fif.gz")
_INSPECTED_BYTES = 100

Raw = Any
"""One of MNE's ``Raw`` objects. Some of its private attributes are needed here."""


def _require_package(package: str, needed_for: str) -> None:
    if importlib.util.find_spec(package) is None:
        raise missing_extra(needed_for, package)


def _open_ant_neuro(path: Path, first_bytes: bytes) -> Raw:
    """Open an ANT Neuro file. ANT's library would end the process on one that is cut short."""
    _require_package("antio", "An ANT Neuro .cnt file")
    size_format = "<Q" if first_bytes.startswith(b"RF64") else "<I"
    (declared_bytes,) = struct.unpack_from(size_format, first_bytes, 4)
    if declared_bytes > path.stat().st_size:
        raise InputError(f"{path} is cut short: it declares {declared_bytes:,} bytes.")
    return mne.io.read_raw_ant(path)


def _open_neuroscan(path: Path, rig: RigSettings, findings: list[Finding]) -> Raw:
    """Open a Neuroscan file. If MNE cannot tell its sample width, infer that from amplitudes."""
    if rig.cnt_format:
        return mne.io.read_raw_cnt(path, data_format=rig.cnt_format)
    try:
        return mne.io.read_raw_cnt(path, data_format="auto")
    except RuntimeError:
        pass
    plausible = []
    for data_format in ("int16", "int32"):
        raw = mne.io.read_raw_cnt(path, data_format=data_format)
        amplitude_uv = np.median(raw.get_data(stop=min(raw.n_times, 2000)).std(axis=1)) * 1e6
        if POSSIBLE_UV[0] <= amplitude_uv <= POSSIBLE_UV[1]:
            plausible.append((data_format, raw))
    if len(plausible) != 1:
        raise InputError(
            f"{path} does not say whether its samples have 16 or 32 bits. "
            "Give that with --set rig.cnt_format=int16 or int32."
        )
    data_format, raw = plausible[0]
    text = f"{path.name} states no sample width; only {data_format} gives plausible EEG."
    findings.append(Finding("format", "noted", text))
    return raw


def _open_gdf(path: Path) -> Raw:
    """Open a rewritten copy of a GDF file, which MNE leaves unscaled, and attach the true units."""
    content, units = gdf.rewrite_for_mne(path)
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, path.name)
        copy.write_bytes(content)
        raw = mne.io.read_raw_gdf(copy, preload=True)
    raw._orig_units = dict(zip(raw.ch_names, units, strict=True))
    return raw


def _open_edf(path: Path) -> Raw:
    """Open an EDF or BDF file, whose annotations may be in UTF-8 or in Latin-1."""
    try:
        return mne.io.read_raw(path, infer_types=True)
    except Exception as error:
        # MNE raises a plain Exception for this, so only its advice tells it from other errors.
        if "latin1" not in str(error):
            raise
        return mne.io.read_raw(path, infer_types=True, encoding="latin1")


def _open_fif(path: Path) -> tuple[Raw, EpochLayout | None]:
    """Open a FIF file. If it holds epochs, lay them end to end."""
    try:
        return mne.io.read_raw(path), None
    except ValueError as no_raw_data:
        try:
            epochs = mne.read_epochs(path, proj=False)
        except ValueError:
            raise no_raw_data from None
    sfreq = epochs.info["sfreq"]
    zero = round(-epochs.tmin * sfreq)
    names = {code: name for name, code in epochs.event_id.items()}
    events = [
        [Event(zero, names.get(code, str(code)), alias=str(code))]
        for code in epochs.events[:, 2].tolist()
    ]
    for own, annotations in zip(events, epochs.get_annotations_per_epoch(), strict=True):
        for onset_s, duration_s, label in annotations:
            event = Event(zero + round(onset_s * sfreq), str(label), round(duration_s * sfreq))
            if is_bad_stretch(event):
                own.append(event)
    raw = mne.io.RawArray(np.hstack(epochs.get_data(copy=False)), epochs.info)
    return raw, EpochLayout(len(epochs.times), zero, events)


def _open(path: Path, rig: RigSettings, findings: list[Finding]) -> tuple[Raw, EpochLayout | None]:
    """Open a file with the reader for its format. What had to be guessed goes into ``findings``."""
    with path.open("rb") as file:
        first_bytes = file.read(_INSPECTED_BYTES)
    if path.name.casefold().endswith(_FIF_SUFFIXES):
        raw, layout = _open_fif(path)
    elif path.suffix.casefold() == ".set":
        if first_bytes.startswith(b"MATLAB 7.3"):
            _require_package("pymatreader", "An EEGLAB file in MATLAB's 7.3 format")
        raw, layout = open_eeglab(path, MAX_VALUES, findings)
    else:
        return _open_continuous(path, first_bytes, rig, findings), None
    if layout is not None and any(layout.events):
        # A trigger channel would repeat each epoch's cue, and add those of its neighbours.
        channels = zip(raw.ch_names, raw.get_channel_types(), strict=True)
        raw.drop_channels([name for name, kind in channels if is_trigger(name, kind)])
    return raw, layout


def _open_continuous(
    path: Path, first_bytes: bytes, rig: RigSettings, findings: list[Finding]
) -> Raw:
    """Open a file in a format that holds no epochs."""
    suffix = path.suffix.casefold()
    if suffix == ".gdf":
        return _open_gdf(path)
    if suffix in _EDF_SUFFIXES:
        return _open_edf(path)
    if suffix == ".cnt" and first_bytes.startswith((b"RIFF", b"RF64")):
        return _open_ant_neuro(path, first_bytes)
    if suffix == ".cnt":
        return _open_neuroscan(path, rig, findings)
    if suffix == ".vhdr":
        return open_brainvision(path, findings)
    return mne.io.read_raw(path)


def _load(
    path: Path, rig: RigSettings
) -> tuple[Raw, np.ndarray, EpochLayout | None, list[Finding]]:
    """Return the file, its data (n_channels, n_times), epochs and findings, with MNE kept quiet."""
    findings: list[Finding] = []
    with warnings.catch_warnings(record=True) as caught, mne.use_log_level("warning"):
        warnings.simplefilter("always")
        with mne.utils.catch_logging():
            raw, layout = _open(path, rig, findings)
            n_values = int(raw.n_times) * len(raw.ch_names)
            if n_values > MAX_VALUES:
                raise InputError(
                    f"{path} declares {n_values:,} values; the limit is {MAX_VALUES:,}."
                )
            data = raw.get_data()
    if any("does not match the file size" in str(warning.message) for warning in caught):
        text = f"{path.name} is not as long as its header says; what is there was read."
        findings.append(Finding("format", "noted", text))
    return raw, data, layout, findings


def _describe_channels(
    path: Path, raw: Raw, edf: EdfExtras | None
) -> tuple[list[Channel], list[float]]:
    """Return the channels with the file's own units, and the factor by which MNE scaled each."""
    channels, mne_factors = [], []
    for i, (name, kind) in enumerate(zip(raw.ch_names, raw.get_channel_types(), strict=True)):
        if edf is not None:
            unit = edf.units[i]
            factor = raw._raw_extras[0]["units"][i]
            if kind == "eeg" and edf.kinds[i]:
                kind = edf.kinds[i]
        elif path.suffix.casefold() == ".gdf":
            unit = raw._orig_units[name]
            factor = 1.0
        else:
            unit = raw._orig_units.get(name)
            if not unit:
                unit = "volts" if path.name.casefold().endswith(_FIF_SUFFIXES) else "microvolts"
            to_uv = unit_to_uv(unit)
            factor = 1.0 if kind == "stim" or to_uv is None else to_uv / 1e6
        channel = Channel.declared(name, kind, "" if kind == "stim" else unit)
        channels.append(replace(channel, bad=name in raw.info["bads"]))
        mne_factors.append(factor)
    return channels, mne_factors


def _annotation_events(raw: Raw) -> list[Event]:
    """Convert MNE's annotations to events, counted in samples from the start of the data."""
    sfreq, annotations = raw.info["sfreq"], raw.annotations
    onsets = ((annotations.onset - raw.first_time) * sfreq).round().astype(int).tolist()
    lengths = (annotations.duration * sfreq).round().astype(int).tolist()
    return [
        Event(onset, str(label), length)
        for onset, label, length in zip(onsets, annotations.description, lengths, strict=True)
    ]


def _apply_record_times(contents: Contents, edf: EdfExtras) -> None:
    """Give a paused EDF+D file its gaps, and times by which its annotations can be placed.

    MNE joins the data records end to end but keeps the annotations' times, so it misplaces every
    event after a pause.
    """
    sfreq = contents.info.sfreq
    samples_per_record = round(edf.record_s * sfreq)
    times_s = edf.record_starts_s[:, None] + np.arange(samples_per_record) / sfreq
    contents.timestamps = times_s.ravel()[: len(contents.samples)]
    contents.timestamps_computed = True
    contents.gaps = tuple((edf.records_after_pauses(sfreq) * samples_per_record).tolist())
    contents.tracks = [Track(("annotations",), timed_markers=edf.annotations)]
    text = f"{contents.info.name} was paused (EDF+D); events are placed by its records' times."
    contents.findings.append(Finding("time", "corrected", text))


def read_mne(path: Path, rig: RigSettings) -> Contents:
    """Read a file in any format that MNE knows by its suffix.

    Parameters
    ----------
    path : Path
        The file. A data or marker file, such as ``.eeg``, stands for the header file beside it.
    rig : RigSettings
        ``cnt_format`` gives the sample width of a Neuroscan file.

    Returns
    -------
    Contents
        The samples in the file's own units, with its annotations as events. A file of epochs gives
        ``EpochedContents``.

    Raises
    ------
    InputError
        If MNE cannot read the file, it is too large, or its format needs a missing package.
    """
    main_file = path.with_suffix(_MAIN_SUFFIXES.get(path.suffix.casefold(), path.suffix))
    path = find_in_any_case(main_file) or path
    suffix = path.suffix.casefold()
    try:
        raw, data, layout, findings = _load(path, rig)
        edf = read_edf_extras(path) if suffix in _EDF_SUFFIXES else None
        channels, mne_factors = _describe_channels(path, raw, edf)
        # Go back to the stored numbers, since the setting rig.units refers to those.
        for i, factor in enumerate(mne_factors):
            data[i] *= 1 / factor
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:300]
        if not cause:
            cause = f"its header is not as expected, {error!r}"
        raise InputError(f"{path} cannot be read as a {path.suffix} recording: {cause}") from error

    sfreq = float(raw.info["sfreq"])
    events = _annotation_events(raw)
    if suffix == ".gdf":
        events += gdf.bad_stretches(events)
    simulated = "simulated" in str(raw.info["description"]).casefold()
    is_neuroscan = type(raw).__name__ == "RawCNT"
    info = StreamInfo(path.name, sfreq, tuple(channels), simulated=simulated)
    samples = np.ascontiguousarray(data.T)
    if layout is not None:
        return EpochedContents(
            info,
            samples,
            gaps=(),
            tracks=[Track(("epochs", "annotations"), layout.joined_events())],
            findings=[*findings, layout.finding(path.name, sfreq)],
            epoch_joins=layout.joins,
        )
    contents = Contents(
        info,
        samples,
        gaps=find_breaks(events),
        tracks=[Track(("annotations",), events)],
        findings=findings,
        used_settings=("cnt_format",) if is_neuroscan else (),
    )
    if edf is not None and len(edf.records_after_pauses(sfreq)):
        _apply_record_times(contents, edf)
    return contents
