"""Events that a file holds as runs of a value, and what some events say about the signal."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from bci_online.paradigm.markers import CLASS_CODES, END_OFFSET, EVENT_CODES, label_key
from bci_online.streams import Event

_CODE_BITS = 0xFFFF
"""BioSemi keeps amplifier status in the bits above these."""
_MOST_LEVELS = 256
_FEEDBACK_WITHIN_S = 3.0
_STATE_NAME = re.compile(r"LABEL|CLASS|CUE", re.IGNORECASE)
_BREAK = re.compile(r"boundary|BAD_ACQ_SKIP|New Segment|Amplifier disconnected", re.IGNORECASE)
_BAD = re.compile(r"(.*/)?(bad($|[\W_])|arti?[ei]?fact)", re.IGNORECASE)


def number_label(value: float) -> str:
    """A code as it is usually written."""
    return "" if np.isnan(value) else f"{value:.10g}"


def label_runs(labels: np.ndarray) -> list[Event]:
    """An event for each unbroken run of one label; empty text and 0 mean none."""
    starts = np.flatnonzero(np.concatenate(([True], labels[1:] != labels[:-1])))[: len(labels)]
    runs = zip(starts.tolist(), np.diff(starts, append=len(labels)).tolist(), strict=True)
    # A single sample marks a moment, not a stretch.
    return [
        Event(at, str(labels[at]), n * (n > 1)) for at, n in runs if labels[at] not in ("", "0", 0)
    ]


def _idle(codes: np.ndarray, name: str) -> float:
    """The value that a line returns to between codes. A column of classes has no such thing."""
    runs = codes[np.append(True, codes[1:] != codes[:-1])]
    values, counts = np.unique(runs, return_counts=True)
    often = values[counts >= max(1, 0.4 * len(runs))]
    if not len(often) or 0 in often:
        return 0.0
    idle = float(max(often, key=lambda value: (codes == value).sum()))
    if _STATE_NAME.match(name):
        return min(idle, 0.0)
    # Two classes may also just take turns, each held until the next.
    return idle if len(often) == 1 or (codes == idle).mean() > 0.6 else 0.0


def trigger_events(column: np.ndarray, name: str = "") -> list[Event] | None:
    """The codes on a trigger channel, whatever it idles at; None if it holds an analogue signal."""
    with np.errstate(invalid="ignore"):
        codes = np.nan_to_num(column.astype(float), posinf=0, neginf=0)
    if not len(codes) or np.abs(codes).max() >= 2**53:
        return None if len(codes) else []
    # EDF's scaling leaves codes a little off.
    if np.abs(codes - codes.round()).max() < 0.1 and (codes.round().any() or not codes.any()):
        codes = codes.round()
        if np.abs(codes).max() > _CODE_BITS:
            codes = (codes.astype(np.int64) & _CODE_BITS).astype(float)
    elif len(np.unique(codes)) > min(_MOST_LEVELS, len(codes) / 10):
        return None
    idle = _idle(codes, name)
    levels, index = np.unique(codes, return_inverse=True)
    # Unused lines of a trigger port that float high add the same bits to every code.
    floating = idle > 1024 and idle % 256 == 0 and levels[0] == idle and levels[-1] < idle + 256
    labels = np.array([f"{x:.6g}" if x % 1 else number_label(x) for x in levels], dtype=object)
    if idle:
        labels[levels == 0], labels[levels == idle] = "0.0", ""
    events = [replace(e, label="0") if e.label == "0.0" else e for e in label_runs(labels[index])]
    if floating:
        return [replace(e, label=number_label(int(e.label) - idle), alias=e.label) for e in events]
    return events


def column_events(cells: Sequence[str], name: str) -> list[Event]:
    """The runs of a table's column of labels, which may be codes or words in any letter case."""
    cells = [re.sub(r"^(-?\d+)[.,]0*$", r"\1", cell) for cell in cells]
    cells = ["" if cell.casefold() in ("nan", "n/a", "na") else cell for cell in cells]
    try:
        numbers = np.array([float(cell.replace(",", ".")) for cell in cells])
    except ValueError:
        numbers = None
    # Long codes are kept whole, unless all are long: then the high bits are a status.
    if numbers is not None and len(set(np.abs(numbers) > _CODE_BITS)) == 1:
        return trigger_events(numbers, name) or []
    spelt: dict[str, str] = {}
    return label_runs(np.array([spelt.setdefault(c.casefold(), c) for c in cells], dtype=object))


def is_bad_stretch(event: Event) -> bool:
    """Whether an event says that the signal under it must not be used."""
    return bool(_BAD.match(event.label)) and bool(event.length or not _BREAK.search(event.label))


def breaks_among(events: Iterable[Event]) -> tuple[int, ...]:
    """Where annotations say that the recording was interrupted."""
    return tuple(sorted({e.sample for e in events if e.sample > 0 and _BREAK.search(e.label)}))


def extend_graz_cues(events: Sequence[Event], sfreq: float) -> tuple[Event, ...]:
    """In the Graz protocol imagery goes on after the cue, until the feedback (781) ends."""
    cues, feedback = {str(code) for code in CLASS_CODES.values()}, EVENT_CODES["feedback"]
    ordered, last = sorted(events, key=lambda event: event.sample), None
    for i, event in enumerate(ordered):
        key = label_key(event.label)
        if key in cues:
            last = i
        elif last is not None:
            cue = ordered[last]
            soon = event.sample - cue.sample <= _FEEDBACK_WITHIN_S * sfreq
            # A trigger pulse is a few samples long, and says nothing of the feedback's length.
            lasting = event.length > 0.5 * sfreq
            if key == str(feedback + END_OFFSET) or (key == str(feedback) and soon and lasting):
                length = event.sample + event.length - cue.sample
                ordered[last], last = replace(cue, length=max(cue.length, length)), None
    return tuple(ordered)
