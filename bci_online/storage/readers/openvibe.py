"""Reads the CSV files of OpenViBE's signal writer.

The columns are the time, the epoch's number, the channels, and perhaps three that hold the codes,
dates and durations of events. The first heading states the rate, as in ``Time:512Hz``. Before
OpenViBE 2, the rate stood in a last column called ``Sampling Rate``.
"""

import re

import numpy as np

from bci_online.errors import InputError
from bci_online.storage.readers.contents import Contents, TimedMarker, Track
from bci_online.storage.readers.table import Table
from bci_online.streams import Channel, StreamInfo

_TIME_HEADING = re.compile(r"Time:(\d+(?:[.,]\d+)?) ?Hz", re.IGNORECASE)
_EVENT_HEADINGS = ("Event Id", "Event Date", "Event Duration")


def is_openvibe(table: Table) -> bool:
    """Return whether a table has the headings that OpenViBE writes.

    Parameters
    ----------
    table : Table
        Any text table.

    Returns
    -------
    bool
        True if the first heading is like ``Time:512Hz``, or the last is ``Sampling Rate``.
    """
    if not table.header:
        return False
    if _TIME_HEADING.fullmatch(table.header[0]):
        return True
    return table.header[-1].casefold() == "sampling rate"


def _split_seconds(cell: str, default_s: float, n_events: int) -> list[float]:
    """Parse a cell of times that are joined by colons. An empty cell gives the default for each."""
    if not cell:
        return [default_s] * n_events
    return [float(part.replace(",", ".")) for part in cell.split(":")]


def _read_markers(table: Table, times_s: np.ndarray) -> list[TimedMarker]:
    """Read the events. A row may hold several, joined by colons, each with its own date."""
    columns = [table.texts_under(heading) for heading in _EVENT_HEADINGS]
    markers = []
    for row, (codes, dates, durations) in enumerate(zip(*columns, strict=True)):
        if not codes:
            continue
        labels = [code.strip() for code in codes.split(":")]
        try:
            onsets_s = _split_seconds(dates, times_s[row], len(labels))
            durations_s = _split_seconds(durations, 0.0, len(labels))
            for onset_s, label, duration_s in zip(onsets_s, labels, durations_s, strict=True):
                markers.append(TimedMarker(onset_s, label, duration_s, row=row))
        except ValueError as error:
            raise InputError(
                f"{table.locate(row)}: the event '{codes[:30]}' needs a date and a duration for "
                f"each code, not '{dates[:30]}' and '{durations[:30]}'."
            ) from error
    return markers


def _declared_sfreq(table: Table, header: tuple[str, ...]) -> float:
    """Return the rate in Hz from the first heading or the last column, or 0 if there is none."""
    in_heading = _TIME_HEADING.fullmatch(header[0])
    text = in_heading[1] if in_heading else table.texts(len(header) - 1)[0]
    if not re.fullmatch(r"\d+([.,]\d+)?", text):
        return 0.0
    return float(text.replace(",", "."))


def read_openvibe(table: Table) -> Contents:
    """Interpret a table that OpenViBE wrote.

    Parameters
    ----------
    table : Table
        A table for which ``is_openvibe`` holds.

    Returns
    -------
    Contents
        The signal with its times and events. The time and the epoch's number stay as channels.

    Raises
    ------
    InputError
        If the table holds no signal, overlapping epochs or a malformed event.
    """
    header = table.header
    assert header is not None
    not_signals = [0, *(table.find(heading) for heading in (*_EVENT_HEADINGS, "Sampling Rate"))]
    signal_columns = [i for i in table.numeric_columns() if i not in not_signals]
    if not signal_columns or not table.lines:
        raise InputError(f"{table.path} holds no signal.")
    values = table.numbers([0, *signal_columns])
    times_s = values[:, 0]

    # Time steps back at the start of every epoch that overlaps the one before. Where a run was
    # appended, it goes back all the way.
    n_steps_back = ((times_s[1:] < times_s[:-1]) & (times_s[1:] > times_s[0])).sum()
    if n_steps_back > 2 + len(times_s) / 2000 and table.find("Epoch") is not None:
        raise InputError(
            f"{table.path} holds epochs that overlap. Write the signal as it is acquired, before "
            "any epoching box."
        )
    channels = (Channel("Time", "other"), *(Channel.declared(header[i]) for i in signal_columns))
    info = StreamInfo(table.path.name, _declared_sfreq(table, header), channels)
    tracks = [Track(("Event Id",), timed_markers=_read_markers(table, times_s))]
    return Contents(info, values, times_s, tracks=tracks)
