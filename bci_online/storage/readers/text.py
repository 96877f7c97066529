"""Reads recordings that were saved as a text table with one sample in each row.

That covers plain CSV and TSV files and Emotiv's export. The tables of the OpenBCI GUI, the Unicorn
Recorder, OpenViBE and BrainFlow are recognised, since each implies its own channels and rate. The
preamble, which is the comments and titles above the header, may state the rate too.
"""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from bci_online.channels import channel_key, guess_role, is_trigger, unit_to_uv
from bci_online.config.rig import RigSettings
from bci_online.errors import InputError
from bci_online.reconcile.labels import reconcile_labels
from bci_online.reconcile.timeline import SampleCounter
from bci_online.storage.readers.brainflow_table import read_brainflow
from bci_online.storage.readers.contents import Contents, Track
from bci_online.storage.readers.openvibe import is_openvibe, read_openvibe
from bci_online.storage.readers.table import Table, read_table
from bci_online.storage.readers.table_epochs import EPOCH_HEADING, events_of_epochs, find_epochs
from bci_online.streams import Channel, Finding, StreamInfo

_UNICORN_SITES = ("Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8")
_UNICORN_SFREQ = 250.0
_UNICORN_HEADINGS = [*(f"eeg {i}" for i in range(1, 9)), "accelerometer x"]
_STATED_RATE = re.compile(
    r"(?:sampl\w*[ _]*(?:rate|freq\w*)|sfreq|srate)\W{1,9}(?:eeg_)?"
    r"(?P<number>\d+(?:[.,]\d+)?) ?(?P<kilo>k?)",
    re.IGNORECASE,
)
"""A rate in the preamble, such as "Sample Rate = 250 Hz" or Emotiv's "sampling rate:eeg_256"."""
_OPENBCI_CHANNEL_COUNT = re.compile(r"number of channels\W+(\d{1,3})\b", re.IGNORECASE)
_HEADING_WITH_UNIT = re.compile(r"(.*?)\s*[(\[](.{1,12})[)\]]")
_TIME_HEADING = re.compile(
    r"(lsl[ _]?|unix[ _]?)?(t|time|times|time[ _]?stamps?|seconds)([ _](s|ms|us|sec))?",
    re.IGNORECASE,
)


def _channel_from_heading(heading: str, column: int) -> Channel:
    """Interpret a heading such as ``C3 (mV)``. A unit that is no voltage rules out EEG."""
    with_unit = _HEADING_WITH_UNIT.fullmatch(heading)
    name, unit = with_unit.groups() if with_unit else (heading, "")
    if not name:
        name = f"unnamed{column + 1}"
    kind = "other" if unit and unit_to_uv(unit) is None else ""
    if EPOCH_HEADING.fullmatch(name):
        kind = "other"
    return Channel.declared(name, kind, unit)


def _read_openbci(table: Table, headings: list[str], values: np.ndarray) -> Contents:
    """Interpret an OpenBCI GUI file: a sample counter, the EEG in microvolts, and other columns."""
    n_columns = values.shape[1]
    stated = _OPENBCI_CHANNEL_COUNT.search(" ".join(table.preamble))
    # Early versions state no count. They have 4, 8 or 16 channels and up to four more columns.
    most_that_fit = max((n for n in (4, 8, 16) if n < n_columns), default=0)
    n_eeg = int(stated[1]) if stated else most_that_fit
    if not 0 < n_eeg < n_columns:
        raise InputError(f"{table.path} has too few columns for an OpenBCI recording.")
    other_names = headings[1 + n_eeg :]
    if not table.header:
        other_names = [f"aux{i + 1}" for i in range(len(other_names))]
    channels = (
        Channel("index", "other"),
        *(Channel(f"Ch{i + 1}", "eeg", 1.0, "microvolts") for i in range(n_eeg)),
        *(Channel(name, "other") for name in other_names),
    )
    contents = Contents(StreamInfo(table.path.name, 0.0, channels), values)
    if n_eeg > 4:
        # The Cyton counts its samples, in steps of 2 with the Daisy module.
        counter = SampleCounter(step=2 if n_eeg == 16 else 1, modulus=256)
        contents.gaps = counter.gaps(values[:, 0])
    if other_names and not table.header and values[0, -1] > 1e12:  # Unix time in milliseconds
        contents.timestamps = values[:, -1]
    return contents


def _read_unicorn(path: Path, headings: list[str], values: np.ndarray) -> Contents:
    """Interpret a Unicorn Recorder file, which states neither its rate nor its electrodes."""
    channels = [Channel(site, "eeg", 1.0, "microvolts", assumed=True) for site in _UNICORN_SITES]
    channels += [Channel(heading, "other") for heading in headings[len(_UNICORN_SITES) :]]
    text = "Read as a Unicorn Recorder file: 250 Hz, and the Unicorn cap's electrodes."
    info = StreamInfo(path.name, _UNICORN_SFREQ, tuple(channels))
    return Contents(info, values, findings=[Finding("format", "noted", text)])


def _read_signals(
    table: Table, header: tuple[str, ...], columns: list[int], rig: RigSettings
) -> Contents:
    """Read these numeric columns, as the file of a known program or else as a plain table."""
    values = table.numbers(columns)
    headings = [header[i] for i in columns]
    if "openbci" in " ".join(table.preamble).casefold():
        return _read_openbci(table, headings, values)
    if [heading.casefold() for heading in headings[: len(_UNICORN_HEADINGS)]] == _UNICORN_HEADINGS:
        return _read_unicorn(table.path, headings, values)
    if not table.header:
        contents = read_brainflow(table.path, values, rig.board)
        if contents is not None:
            return contents
    channels = tuple(_channel_from_heading(header[i], i) for i in columns)
    return Contents(StreamInfo(table.path.name, 0.0, channels), values)


def _find_time_column(contents: Contents, rig: RigSettings) -> np.ndarray | None:
    """Return the first column that its heading or ``rig.labels`` calls a time, if it is one."""
    renamed, _ = reconcile_labels(contents.info, rig)
    columns = zip(contents.samples.T, contents.info.names(), renamed.names(), strict=True)
    for values, heading, new_name in columns:
        if _TIME_HEADING.fullmatch(heading) or _TIME_HEADING.fullmatch(new_name):
            with np.errstate(all="ignore"):
                rises_by_one = (np.diff(values) == 1).all()
            # Steps of 1 may be milliseconds at 1000 Hz. At any other stated rate they count rows.
            stated_sfreq = rig.sfreq if rig.sfreq else contents.info.sfreq
            if rises_by_one and stated_sfreq not in (0, 1000):
                return None
            return values
    return None


def _find_event_columns(header: tuple[str, ...], numeric: list[int], rig: RigSettings) -> list[int]:
    """Return the columns that are headed like triggers, and text columns that ``rig`` names so."""
    named = list(rig.markers)
    if isinstance(rig.labels, dict):
        named += [old for old, new in rig.labels.items() if is_trigger(new)]
    if not named and not any(map(is_trigger, header)):
        named = ["condition"]  # as MNE heads the labels of epochs
    named_keys = {channel_key(name) for name in named}
    return [
        i
        for i, heading in enumerate(header)
        if is_trigger(heading) or (i not in numeric and channel_key(heading) in named_keys)
    ]


def _unread_column_findings(table: Table, read_columns: list[int]) -> list[Finding]:
    """Report text columns that were left out, except expected ones such as the time of day."""
    if table.header is None:
        return []
    unread = [
        heading
        for i, heading in enumerate(table.header)
        if i not in read_columns and heading and guess_role(heading) != "other"
    ]
    if not unread:
        return []
    text = (
        f"{table.path.name}: left out {', '.join(unread)}, which hold no numbers. "
        "If one holds the cues, name it in rig.markers."
    )
    return [Finding("format", "noted", text)]


def read_text_recording(path: Path, rig: RigSettings) -> Contents:
    """Read a text table with one sample in each row.

    Parameters
    ----------
    path : Path
        A ``.csv``, ``.tsv`` or ``.txt`` file.
    rig : RigSettings
        ``labels`` and ``markers`` can point out the columns of times and events. ``board`` names
        the BrainFlow board that wrote a table without a header.

    Returns
    -------
    Contents
        The numeric columns as channels, and a track of events for each column of labels.

    Raises
    ------
    InputError
        If the file is no table of numbers, or a cell or row cannot be read with certainty.
    """
    table = read_table(path)
    if is_openvibe(table):
        return read_openvibe(table)
    header = table.header if table.header else tuple(f"Ch{i + 1}" for i in range(table.n_columns))
    numeric_columns = table.numeric_columns()
    event_columns = _find_event_columns(header, numeric_columns, rig)
    signal_columns = [i for i in numeric_columns if i not in event_columns]
    if not signal_columns:
        raise InputError(f"{path} has no column of numbers.")

    contents = _read_signals(table, header, signal_columns, rig)
    stated_rate = _STATED_RATE.search(" ".join(table.preamble))
    if stated_rate:
        sfreq = float(stated_rate["number"].replace(",", "."))
        if stated_rate["kilo"]:
            sfreq *= 1000
        contents.info = replace(contents.info, sfreq=sfreq)
    if contents.timestamps is None:
        contents.timestamps = _find_time_column(contents, rig)
    label_columns = [table.texts(i) for i in event_columns]
    starts, joins = find_epochs(table, contents.timestamps, label_columns)
    contents.joins = tuple(sorted(joins))
    contents.tracks = [
        Track((header[i],), events_of_epochs(cells, header[i], starts, contents.timestamps))
        for i, cells in zip(event_columns, label_columns, strict=True)
    ]
    contents.findings += _unread_column_findings(table, signal_columns + event_columns)
    return contents
