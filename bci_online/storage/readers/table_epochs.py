"""Finds the epochs, or the whole files, that were joined end to end in a text table.

A new one shows in a column of epoch numbers, in a time that starts again or leaps ahead, or in a
repeated header. If every row carries its epoch's label, each epoch is one trial.
"""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from bci_online.storage.events import TaskEvent
from bci_online.storage.readers.table import Table
from bci_online.storage.trigger_codes import clean_labels, events_from_column
from bci_online.streams import Event

EPOCH_HEADING = re.compile(
    r"(?P<word>epoch|trial|segment)s?[ _.]?(id|idx|index|no|nr|num|number|#)?", re.IGNORECASE
)
_MIN_EPOCH_ROWS = 100
"""Shorter stretches are the blocks in which an amplifier delivers its samples."""
_LEAP_PERIODS = 50
"""A time that advances by more sampling periods than this has leapt."""


def _changes(cells: Sequence[str]) -> set[int]:
    """Return the rows that differ from the row before."""
    return {row for row, (a, b) in enumerate(pairwise(cells), start=1) if a != b}


def _are_epochs(starts: set[int], n_rows: int) -> bool:
    return bool(starts) and bool(
        np.median(np.diff([0, *sorted(starts), n_rows])) >= _MIN_EPOCH_ROWS
    )


def _labels_fill(starts: set[int], labels: Sequence[str]) -> bool:
    """Return whether labels change where epochs start and hardly anywhere else."""
    changes = _changes(labels)
    return bool(starts) and len(changes & starts) >= 0.9 * len(changes)


def _restarts_and_leaps(times: np.ndarray) -> tuple[set[int], set[int]]:
    """Return the rows at which time goes back to its beginning, and those at which it leaps."""
    with np.errstate(all="ignore"):
        steps = np.diff(times)
        if not (steps > 0).any():
            return set(), set()
        leaps = np.abs(steps) > _LEAP_PERIODS * np.median(steps[steps > 0])
        elapsed = times - np.nanmin(times)
        restarts = leaps & (elapsed[1:] < elapsed[:-1] / 10)
    return set((np.flatnonzero(restarts) + 1).tolist()), set((np.flatnonzero(leaps) + 1).tolist())


def find_epochs(
    table: Table, times: np.ndarray | None, label_columns: Sequence[Sequence[str]]
) -> tuple[set[int], set[int]]:
    """Find the rows at which a new epoch or a new file starts.

    Parameters
    ----------
    table : Table
        The table.
    times : ndarray, shape (n_rows,), or None
        Its column of times, in any unit.
    label_columns : sequence of sequence of str
        The cells of each of its columns of events.

    Returns
    -------
    starts : set of int
        The first row of each epoch but the first.
    joins : set of int
        Those of them at which the signal does not go on from the row before.
    """
    n_rows = len(table.lines)

    def are_labelled(starts: set[int]) -> bool:
        return any(_changes(cells) and _labels_fill(starts, cells) for cells in label_columns)

    joins, leaps = (set(table.joins), set()) if times is None else _restarts_and_leaps(times)
    starts = set()
    for column, heading in enumerate(table.header or ()):
        match = EPOCH_HEADING.fullmatch(heading)
        if match is None:
            continue
        numbered = _changes(table.texts(column))
        if not _are_epochs(numbered, n_rows):
            continue
        # Continuous recordings number their trials too, and their time runs on.
        labelled = are_labelled(numbered | joins)
        if labelled:
            starts |= numbered
        is_cut = match["word"].casefold() != "trial"
        if (labelled and is_cut) or (times is None and (labelled or is_cut)):
            joins |= numbered
    # Time also leaps where samples were lost, but the labels take no notice of that.
    if not starts and _are_epochs(leaps, n_rows) and are_labelled(leaps):
        joins |= leaps
    return starts | joins, joins


def events_of_epochs(
    cells: Sequence[str], name: str, starts: set[int], times: np.ndarray | None
) -> list[Event]:
    """Extract the events of a column of labels, none of which goes on into the next epoch.

    Parameters
    ----------
    cells : sequence of str, length n_rows
        The column.
    name : str
        Its heading.
    starts : set of int
        The first row of each epoch but the first. It is empty for a continuous recording.
    times : ndarray, shape (n_rows,), or None
        The table's times. An epoch that starts before time 0 has its cue at time 0.

    Returns
    -------
    list of Event
        The events in order. Where a label fills each epoch, 0 is a label like any other.
    """
    edges = [0, *sorted(starts), len(cells)]
    if not starts or not _changes(cells) <= starts:
        pieces = []
        for event in events_from_column(cells, name):
            stop = event.sample + event.length
            cuts = [event.sample, *(at for at in edges if event.sample < at < stop), stop]
            pieces += [Event(a, event.label, b - a, alias=event.alias) for a, b in pairwise(cuts)]
        return pieces
    labels = clean_labels([cells[start] for start in edges[:-1]])
    if set(labels) <= {"", "0"}:
        return []  # a marker column that was never used
    events: list[Event] = []
    for label, (start, stop) in zip(labels, pairwise(edges), strict=True):
        cue = start if times is None else start + int(np.argmax(times[start:stop] >= 0))
        if label:
            events.append(TaskEvent(cue, label, stop - cue))
    return events
