"""Extracts events from a trigger channel, or from a table's column of labels.

Both hold one value for every sample. Each unbroken stretch of one value becomes an event, except
for the idle value, to which the line returns between events.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bci_online.reconcile.levels import levels_of_analogue_line, settle_edges
from bci_online.streams import Event

_CODE_MASK = 0xFFFF
"""The bits of a trigger code. BioSemi keeps the amplifier's status in the bits above them."""
_MAX_LEVELS = 256
"""A channel of fractions with more distinct values than this holds an analogue signal."""
_CLASS_COLUMN_NAME = re.compile(r"LABEL|CLASS|CUE|CONDITION", re.IGNORECASE)
_MIN_HELD_ROWS = 50
"""Labels that last this long are states, of which 0 is one. Shorter ones are pulses."""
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
            if (rounded % 1e6 == 0).all():  # an exporter took the codes for volts
                rounded /= 1e6
            else:
                rounded = (rounded.astype(np.int64) & _CODE_MASK).astype(float)
        if np.count_nonzero(np.diff(rounded)) > len(rounded) / 2:
            # These may be a converter's counts, with noise on each level.
            levels = levels_of_analogue_line(rounded)
            if levels is not None:
                return levels
        return settle_edges(rounded)
    settled = settle_edges(codes)
    starts = np.flatnonzero(np.diff(settled)) + 1
    # Ringing and noise leave values that last one sample, one after another.
    if (np.diff(starts) == 1).sum() > len(starts) / 2:
        levels = levels_of_analogue_line(codes)
        if levels is not None:
            return levels
    if len(np.unique(settled)) > min(_MAX_LEVELS, len(codes) / 10):
        return None
    return settled


def _code_names(levels: np.ndarray, idle: float) -> np.ndarray:
    """Return the code that each level stands for, without a port's high bits or a unit's scale."""
    # Unused lines of a trigger port may float high, and status bits there may come and go.
    high_bits_set = idle % 256 == 0 and (idle > 1024 or idle < 0)
    if high_bits_set and (np.abs(levels - 127.5) > 128).all() and not (levels % 1).any():
        return levels % 256
    # An exporter may take the codes for microvolts, and store them in millivolts or volts.
    if np.abs(levels).max() < 1:
        for scaled in (levels * 1e3, levels * 1e6):
            is_whole = np.allclose(scaled, scaled.round(), rtol=1e-6, atol=0)
            if is_whole and (scaled.round() % 10).any():
                return scaled.round()
    return levels


def _format_level(level: float) -> str:
    return f"{level:.6g}" if level % 1 else format_code(level)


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
    names = _code_names(levels, idle)
    labels = np.array([_format_level(x) for x in names], dtype=object)
    labels[levels == idle] = ""
    if idle != 0:
        labels[levels == 0] = _CODE_ZERO

    events = []
    for event in events_from_labels(labels[level_of_sample]):
        label = "0" if event.label == _CODE_ZERO else event.label
        stored = _format_level(codes[event.sample])
        events.append(replace(event, label=label, alias="" if stored == label else stored))
    return events


def clean_labels(cells: Sequence[str]) -> list[str]:
    """Give each label in a table's column one spelling.

    Parameters
    ----------
    cells : sequence of str
        Numeric codes, or words.

    Returns
    -------
    list of str
        "769.0" becomes "769", and "n/a" becomes empty. Words that differ only in letter case get
        their first spelling.
    """
    cells = [re.sub(r"^(-?\d+)[.,]0*$", r"\1", cell) for cell in cells]
    first_spelling = dict.fromkeys(("nan", "n/a", "na"), "")
    return [first_spelling.setdefault(cell.casefold(), cell) for cell in cells]


def _with_class_zero(events: list[Event], numbers: np.ndarray) -> list[Event]:
    """Add the stretches of 0 to the events of a column of classes, if its labels are held."""
    if not events or np.median([event.length for event in events]) < _MIN_HELD_ROWS:
        return events
    if any(event.label == "0" for event in events):
        return events
    zeros = [replace(event, label="0") for event in events_from_labels((numbers == 0).astype(int))]
    return sorted(events + zeros, key=lambda event: event.sample)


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
    cells = clean_labels(cells)
    try:
        numbers = np.array([float(cell.replace(",", ".")) for cell in cells])
    except ValueError:
        numbers = None
    # If every code exceeds 16 bits, the high bits are a status and are masked as on a trigger
    # channel. If only some do, they are real codes, and are kept whole by treating them as words.
    if numbers is not None and len(set(np.abs(numbers) > _CODE_MASK)) == 1:
        events = events_from_trigger(numbers, name)
        if events is None:
            return []
        return _with_class_zero(events, numbers) if _CLASS_COLUMN_NAME.match(name) else events
    return events_from_labels(np.array(cells, dtype=object))
