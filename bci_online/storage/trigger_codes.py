"""Extracts events from a trigger channel, or from a table's column of labels.

Both hold one value for every sample. Each unbroken stretch of one value becomes an event, except
for the idle value, to which the line returns between events.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bci_online.streams import Event

_CODE_MASK = 0xFFFF
"""The bits of a trigger code. BioSemi keeps the amplifier's status in the bits above them."""
_MAX_LEVELS = 256
"""A channel of fractions with more distinct values than this holds an analogue signal."""
_CLASS_COLUMN_NAME = re.compile(r"LABEL|CLASS|CUE", re.IGNORECASE)
_CODE_ZERO = "0.0"
"""Stands in for a real code 0 while stretches are found, since the label "0" means no event."""


def format_code(value: float) -> str:
    """Return a numeric code as a label: "769" for 769.0, and an empty label for NaN."""
    return "" if np.isnan(value) else f"{value:.10g}"


def events_from_labels(labels: np.ndarray) -> list[Event]:
    """Make an event of each unbroken stretch of one label.

    Parameters
    ----------
    labels : ndarray of str or int, shape (n_times,)
        A label for every sample. Empty text, "0" and 0 mean that there is no event.

    Returns
    -------
    list of Event
        The events in order. One that lasts a single sample marks a moment, and has length 0.
    """
    if not len(labels):
        return []
    starts = np.flatnonzero(np.concatenate(([True], labels[1:] != labels[:-1])))
    lengths = np.diff(starts, append=len(labels))
    return [
        Event(start, str(labels[start]), length if length > 1 else 0)
        for start, length in zip(starts.tolist(), lengths.tolist(), strict=True)
        if labels[start] not in ("", "0", 0)
    ]


def _idle_value(codes: np.ndarray, name: str) -> float:
    """Return the value to which a trigger line returns between events, which is usually 0."""
    # The idle value comes between any two codes, so it makes up about half of the stretches.
    stretch_values = codes[np.append(True, codes[1:] != codes[:-1])]
    values, counts = np.unique(stretch_values, return_counts=True)
    candidates = values[counts >= max(1, 0.4 * len(stretch_values))]
    if not len(candidates) or 0 in candidates:
        return 0.0
    idle = float(max(candidates, key=lambda value: (codes == value).sum()))
    if _CLASS_COLUMN_NAME.match(name):
        # In a column of classes every positive value is a class, however often it comes.
        return min(idle, 0.0)
    # Two frequent values may also be two classes that take turns, each held until the next.
    if len(candidates) == 1 or (codes == idle).mean() > 0.6:
        return idle
    return 0.0


def _as_codes(values: np.ndarray) -> np.ndarray | None:
    """Round and mask a channel's values to codes. Return None if they are an analogue signal."""
    with np.errstate(invalid="ignore"):
        codes = np.nan_to_num(values.astype(float), posinf=0, neginf=0)
    if np.abs(codes).max() >= 2**53:
        return None
    # EDF's scaling leaves integer codes a little off. A tiny signal also rounds well, but to zeros.
    rounded = codes.round()
    if np.abs(codes - rounded).max() < 0.1 and (rounded.any() or not codes.any()):
        if np.abs(rounded).max() > _CODE_MASK:
            return (rounded.astype(np.int64) & _CODE_MASK).astype(float)
        return rounded
    if len(np.unique(codes)) > min(_MAX_LEVELS, len(codes) / 10):
        return None
    return codes


def events_from_trigger(values: np.ndarray, name: str = "") -> list[Event] | None:
    """Extract the events of a trigger channel, whatever value it idles at.

    Parameters
    ----------
    values : ndarray, shape (n_times,)
        The channel's raw values. NaN and infinity count as 0.
    name : str
        The channel's name. One called label, class or cue never idles at a positive value.

    Returns
    -------
    list of Event or None
        The events, labelled with their codes, or None if the channel holds an analogue signal.
    """
    if not len(values):
        return []
    codes = _as_codes(values)
    if codes is None:
        return None
    idle = _idle_value(codes, name)
    levels, level_of_sample = np.unique(codes, return_inverse=True)
    labels = np.array([f"{x:.6g}" if x % 1 else format_code(x) for x in levels], dtype=object)
    if idle != 0:
        labels[levels == 0] = _CODE_ZERO
        labels[levels == idle] = ""
    events = [
        replace(event, label="0") if event.label == _CODE_ZERO else event
        for event in events_from_labels(labels[level_of_sample])
    ]

    # Unused lines of a trigger port may float high, which adds the same high bits to every code.
    high_bits_float = (
        idle > 1024 and idle % 256 == 0 and levels[0] == idle and levels[-1] < idle + 256
    )
    if high_bits_float:
        return [replace(e, label=format_code(int(e.label) - idle), alias=e.label) for e in events]
    return events


def events_from_column(cells: Sequence[str], name: str) -> list[Event]:
    """Extract the events of a text table's column of labels.

    Parameters
    ----------
    cells : sequence of str, length n_times
        Numeric codes, or words. Words that differ only in letter case get their first spelling.
    name : str
        The column's heading. One called label, class or cue never idles at a positive value.

    Returns
    -------
    list of Event
        The events in order. A column that holds an analogue signal gives none.
    """
    cells = [re.sub(r"^(-?\d+)[.,]0*$", r"\1", cell) for cell in cells]  # 769.0 is 769
    cells = ["" if cell.casefold() in ("nan", "n/a", "na") else cell for cell in cells]
    try:
        numbers = np.array([float(cell.replace(",", ".")) for cell in cells])
    except ValueError:
        numbers = None
    # If every code exceeds 16 bits, the high bits are a status and are masked as on a trigger
    # channel. If only some do, they are real codes, and are kept whole by treating them as words.
    if numbers is not None and len(set(np.abs(numbers) > _CODE_MASK)) == 1:
        events = events_from_trigger(numbers, name)
        return [] if events is None else events
    first_spelling: dict[str, str] = {}
    labels = [first_spelling.setdefault(cell.casefold(), cell) for cell in cells]
    return events_from_labels(np.array(labels, dtype=object))
