"""Events and breaks that a file holds only implicitly, or keeps in a file beside it."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from bci_online.errors import InputError
from bci_online.paradigm.markers import CLASS_CODES, END_OFFSET, EVENT_CODES
from bci_online.storage.table import read_table
from bci_online.streams import Event

_ALWAYS_A_GAP_S = 0.25
_CODE_BITS = 0xFFFF
"""BioSemi keeps amplifier status in the bits above these."""
_FEEDBACK_WITHIN_S = 3.0


def label_runs(labels: np.ndarray) -> list[Event]:
    """An event for each unbroken run of one label; empty text and 0 mean none."""
    starts = np.flatnonzero(np.concatenate(([True], labels[1:] != labels[:-1])))[: len(labels)]
    runs = zip(starts.tolist(), np.diff(starts, append=len(labels)).tolist(), strict=True)
    # A single sample marks a moment, not a stretch.
    return [
        Event(at, str(labels[at]), n * (n > 1)) for at, n in runs if labels[at] not in ("", "0", 0)
    ]


def trigger_events(column: np.ndarray) -> list[Event]:
    """The codes on a trigger channel; none if it holds something other than whole numbers."""
    values = np.nan_to_num(column.astype(float), posinf=0, neginf=0)
    if np.abs(values).max(initial=0) >= 2**53 or (values != values.round()).any():
        return []
    codes = values.astype(np.int64)
    return label_runs(codes & _CODE_BITS if np.abs(codes).max(initial=0) > _CODE_BITS else codes)


def extend_graz_cues(events: Sequence[Event], sfreq: float) -> tuple[Event, ...]:
    """In the Graz protocol imagery goes on after the cue, until the feedback (781) ends."""
    cues, feedback = {str(code) for code in CLASS_CODES.values()}, EVENT_CODES["feedback"]
    ordered, last = sorted(events, key=lambda event: event.sample), None
    for i, event in enumerate(ordered):
        if event.label in cues:
            last = i
        elif last is not None:
            cue = ordered[last]
            soon = event.sample - cue.sample <= _FEEDBACK_WITHIN_S * sfreq
            if event.label == str(feedback + END_OFFSET) or (
                event.label == str(feedback) and soon and event.length > 1
            ):
                length = event.sample + event.length - cue.sample
                ordered[last], last = replace(cue, length=max(cue.length, length)), None
    return tuple(ordered)


def sidecar_of(path: Path) -> Path | None:
    """The BIDS events file that belongs to a recording, if there is one."""
    sidecar = path.with_name(path.stem.removesuffix("_eeg") + "_events.tsv")
    return sidecar if sidecar.is_file() else None


def read_sidecar(path: Path, sfreq: float) -> tuple[Event, ...]:
    """The events of a BIDS ``events.tsv``: by ``trial_type``, or else by ``value``."""
    table = read_table(path, header_with="onset")
    names = [table.texts(i) for i in map(table.find, ("trial_type", "value")) if i is not None]
    onset, duration = table.find("onset"), table.find("duration")
    if onset is None or not names:
        raise InputError(f"{path} needs the columns onset and trial_type (or value).")
    times = table.numbers([onset] if duration is None else [onset, duration]) * sfreq
    if (unusable := ~(np.abs(times[:, 0]) < 2**53)).any():
        raise InputError(f"{table.place(int(unusable.argmax()))}: the onset is missing.")
    lengths = (
        np.zeros(len(times)) if duration is None else np.nan_to_num(times[:, 1]).clip(0, 2**53)
    )
    labels = [
        next((x for x in row if x.casefold() not in ("", "n/a")), "n/a")
        for row in zip(*names, strict=True)
    ]
    rows = zip(times[:, 0].tolist(), labels, lengths.tolist(), strict=True)
    return tuple(Event(round(at), label, round(length)) for at, label, length in rows)


def find_gaps(stamps: np.ndarray, sfreq: float) -> tuple[int, ...]:
    """Samples from which the timestamps stay ahead of, or behind, the sample count.

    A burst also leaves a long interval, but the samples that follow make up for it.
    """
    lead = stamps - np.arange(len(stamps)) / sfreq
    steps = np.abs(np.diff(lead))
    if not len(steps):
        return ()
    limit = min(_ALWAYS_A_GAP_S, 0.5 / sfreq + 4 * float(np.quantile(steps, 0.99)))
    span = max(1, round(sfreq))
    return tuple(
        int(i)
        for i in np.flatnonzero(steps > limit) + 1
        if abs(lead[i : i + span].min() - lead[max(0, i - span) : i].min()) > limit
    )
