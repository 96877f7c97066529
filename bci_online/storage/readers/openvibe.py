"""The CSV files of OpenViBE's signal writer."""

import re

import numpy as np

from bci_online.errors import InputError
from bci_online.storage.readers.contents import Contents, Mark, Track
from bci_online.storage.readers.table import Table
from bci_online.streams import Channel, StreamInfo

_TIME = re.compile(r"Time:(\d+(?:[.,]\d+)?) ?Hz", re.IGNORECASE)
_EVENT_COLUMNS = ("Event Id", "Event Date", "Event Duration")


def is_openvibe(table: Table) -> bool:
    """Whether the first heading is as in ``Time:512Hz``; or else, before version 2, the last."""
    header = table.header or ("",)
    return bool(_TIME.fullmatch(header[0])) or header[-1].casefold() == "sampling rate"


def _marks(table: Table, times: np.ndarray) -> list[Mark]:
    """A row may hold several events, joined by colons, each with its own date."""
    columns = [table.find(name) for name in _EVENT_COLUMNS]
    cells = [[""] * len(times) if i is None else table.texts(i) for i in columns]
    marks = []
    for row, (codes, dates, durations) in enumerate(zip(*cells, strict=True)):
        if not codes:
            continue
        labels = [code.strip() for code in codes.split(":")]
        try:
            onsets, lengths = (
                [float(x.replace(",", ".")) for x in text.split(":")]
                if text
                else [x0] * len(labels)
                for text, x0 in ((dates, times[row]), (durations, 0.0))
            )
            marks += [Mark(*mark) for mark in zip(onsets, labels, lengths, strict=True)]
        except ValueError as error:
            raise InputError(
                f"{table.place(row)}: the event '{codes[:30]}' needs a date and a duration for "
                f"each code, not '{dates[:30]}' and '{durations[:30]}'."
            ) from error
    return marks


def read_openvibe(table: Table) -> Contents:
    """The time, the epoch's number, the channels and perhaps three columns of events."""
    header = table.header or ()
    skipped = [table.find(name) for name in (*_EVENT_COLUMNS, "Sampling Rate")]
    columns = [0, *(i for i in table.numeric_columns() if i and i not in skipped)]
    if len(columns) < 2 or not table.lines:
        raise InputError(f"{table.path} holds no signal.")
    values = table.numbers(columns)
    stated = _TIME.fullmatch(header[0])
    rate = stated[1] if stated else table.texts(len(header) - 1)[0]
    sfreq = float(rate.replace(",", ".")) if re.fullmatch(r"\d+([.,]\d+)?", rate) else 0.0
    channels = (Channel("Time", "other"), *(Channel.declared(header[i]) for i in columns[1:]))
    times = values[:, 0]
    if (times[1:] < times[:-1]).sum() > 2 + len(times) / 2000 and table.find("Epoch") is not None:
        raise InputError(
            f"{table.path} holds epochs that overlap. Write the signal as it is acquired, before "
            "any epoching box."
        )
    tracks = [Track(("Event Id",), marks=_marks(table, times))]
    return Contents(StreamInfo(table.path.name, sfreq, channels), values, times, tracks=tracks)
