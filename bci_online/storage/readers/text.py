"""Recordings saved as text: plain CSV, and the tables of recorders that differ little from it."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from bci_online.channels import channel_key, guess_role, is_trigger, unit_to_uv
from bci_online.config.rig import RigSettings
from bci_online.errors import InputError
from bci_online.reconcile.labels import settle_labels
from bci_online.reconcile.timeline import Counter
from bci_online.storage.events import column_events
from bci_online.storage.readers.brainflow_table import read_brainflow
from bci_online.storage.readers.contents import Contents, Track
from bci_online.storage.readers.openvibe import is_openvibe, read_openvibe
from bci_online.storage.readers.table import Table, read_table
from bci_online.streams import Channel, Finding, StreamInfo

UNICORN_SITES = ("Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8")
UNICORN_SFREQ = 250.0
_UNICORN_HEADER = [*(f"eeg {i}" for i in range(1, 9)), "accelerometer x"]
_RATE = re.compile(
    r"(?:sampl\w*[ _]*(?:rate|freq\w*)|sfreq|srate)\W{1,9}(?:eeg_)?(\d+(?:[.,]\d+)?) ?(k?)",
    re.IGNORECASE,
)
_OPENBCI_COUNT = re.compile(r"number of channels\W+(\d{1,3})\b", re.IGNORECASE)
_WITH_UNIT = re.compile(r"(.*?)\s*[(\[](.{1,12})[)\]]")
_TIME = re.compile(
    r"(lsl[ _]?|unix[ _]?)?(t|time|times|time[ _]?stamps?|seconds)([ _](s|ms|us|sec))?",
    re.IGNORECASE,
)


def _headed(heading: str, number: int) -> Channel:
    match = _WITH_UNIT.fullmatch(heading)
    name, unit = match.groups() if match else (heading, "")
    kind = "" if not unit or unit_to_uv(unit) else "other"
    return Channel.declared(name or f"unnamed{number + 1}", kind, unit)


def _openbci(table: Table, names: list[str], values: np.ndarray) -> Contents:
    stated = _OPENBCI_COUNT.search(" ".join(table.preamble))
    # The first generations state no count: an index, 4, 8 or 16 channels, then up to four more.
    fitting = [n for n in (4, 8, 16) if n < values.shape[1]]
    n_eeg = int(stated[1]) if stated else max(fitting, default=0)
    if not 0 < n_eeg < values.shape[1]:
        raise InputError(f"{table.path} has too few columns for an OpenBCI recording.")
    rest = names[1 + n_eeg :]
    rest = rest if table.header else [f"aux{i + 1}" for i in range(len(rest))]
    channels = [Channel(f"Ch{i + 1}", "eeg", 1.0, "microvolts") for i in range(n_eeg)]
    channels = [Channel("index", "other"), *channels, *(Channel(name, "other") for name in rest)]
    contents = Contents(StreamInfo(table.path.name, 0.0, tuple(channels)), values)
    if n_eeg > 4:
        contents.gaps = Counter(2 if n_eeg == 16 else 1, 256).gaps(values[:, 0])
    if rest and not table.header and values[0, -1] > 1e12:  # Unix time in milliseconds
        contents.stamps = values[:, -1]
    return contents


def _unicorn(path: Path, names: list[str], values: np.ndarray) -> Contents:
    channels = [Channel(site, "eeg", 1.0, "microvolts", assumed=True) for site in UNICORN_SITES]
    channels += [Channel(name, "other") for name in names[len(channels) :]]
    text = "Read as a Unicorn Recorder file: 250 Hz, and the Unicorn cap's electrodes."
    info = StreamInfo(path.name, UNICORN_SFREQ, tuple(channels))
    return Contents(info, values, findings=[Finding("format", "noted", text)])


def _layout(
    table: Table, header: tuple[str, ...], columns: list[int], rig: RigSettings
) -> Contents:
    values, names = table.numbers(columns), [header[i] for i in columns]
    if "openbci" in " ".join(table.preamble).casefold():
        return _openbci(table, names, values)
    if [name.casefold() for name in names[:9]] == _UNICORN_HEADER:
        return _unicorn(table.path, names, values)
    if not table.header and (board := read_brainflow(table, values, rig.board)):
        return board
    channels = tuple(_headed(name, i) for name, i in zip(names, columns, strict=True))
    return Contents(StreamInfo(table.path.name, 0.0, channels), values)


def _time_column(contents: Contents, rig: RigSettings) -> np.ndarray | None:
    """By its heading, or by the name that ``rig.labels`` gives it."""
    names = zip(contents.info.names(), settle_labels(contents.info, rig)[0].names(), strict=True)
    for column, spellings in zip(contents.samples.T, names, strict=True):
        if any(map(_TIME.fullmatch, spellings)):
            with np.errstate(all="ignore"):
                row_numbers = (np.diff(column) == 1).all()
            # Steps of 1 are milliseconds only if nothing says otherwise.
            claimed = rig.sfreq or contents.info.sfreq
            return None if row_numbers and claimed not in (0, 1000) else column
    return None


def read_text_recording(path: Path, rig: RigSettings) -> Contents:
    """Read a table with one sample per row, telling its kind from its header."""
    table = read_table(path)
    if is_openvibe(table):
        return read_openvibe(table)
    header = table.header or tuple(f"Ch{i + 1}" for i in range(table.n_columns))
    numeric = table.numeric_columns()
    renamed = rig.labels if isinstance(rig.labels, dict) else {}
    asked = [*rig.markers, *(old for old, new in renamed.items() if is_trigger(new))]
    labelled = [
        i
        for i, name in enumerate(header)
        if is_trigger(name) or (i not in numeric and channel_key(name) in map(channel_key, asked))
    ]
    if not (columns := [i for i in numeric if i not in labelled]):
        raise InputError(f"{path} has no column of numbers.")
    contents = _layout(table, header, columns, rig)
    if stated := _RATE.search(" ".join(table.preamble)):
        sfreq = float(stated[1].replace(",", ".")) * (1000 if stated[2] else 1)
        contents.info = replace(contents.info, sfreq=sfreq)
    if contents.stamps is None:
        contents.stamps = _time_column(contents, rig)
    contents.tracks = [
        Track((header[i],), column_events(table.texts(i), header[i])) for i in labelled
    ]
    # A clock time in words is expected; a signal that is not numbers is not.
    others = (name for i, name in enumerate(table.header or ()) if i not in numeric + labelled)
    if ignored := [name for name in others if name and guess_role(name) != "other"]:
        text = (
            f"{path.name}: left out {', '.join(ignored)}, which hold no numbers. "
            "If one holds the cues, name it in rig.markers."
        )
        contents.findings.append(Finding("format", "noted", text))
    return contents
