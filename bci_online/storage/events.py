"""Interprets the events of other programs' files: bad stretches, breaks and Graz cues."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

from bci_online.paradigm.markers import CLASS_CODES, END_OFFSET, EVENT_CODES, label_key
from bci_online.streams import Event

_BREAK_LABEL = re.compile(
    r"boundary|BAD_ACQ_SKIP|New Segment|Amplifier disconnected", re.IGNORECASE
)
"""What EEGLAB, MNE, BrainVision and ANT Neuro call an interruption of the recording."""
_BAD_LABEL = re.compile(r"(.*/)?(bad($|[\W_])|arti?[ei]?fact)", re.IGNORECASE)
_FEEDBACK_WITHIN_S = 3.0
"""A feedback event belongs to a cue if it starts at most this long after it."""
_MIN_FEEDBACK_S = 0.5
"""A shorter event is a trigger pulse, whose length says nothing about that of the feedback."""


class TaskEvent(Event):
    """An event at whose end the task is over, however short it is, such as an epoch."""


def is_bad_stretch(event: Event) -> bool:
    """Return whether an event says that the signal under it must not be used.

    Parameters
    ----------
    event : Event
        Any event of a recording.

    Returns
    -------
    bool
        True for an event called ``BAD...`` or ``artifact``, unless it only marks a break in the
        recording and has no length.
    """
    if not _BAD_LABEL.match(event.label):
        return False
    return event.length != 0 or not _BREAK_LABEL.search(event.label)


def find_breaks(events: Iterable[Event]) -> tuple[int, ...]:
    """Find where a file's annotations say that the recording was interrupted.

    Parameters
    ----------
    events : iterable of Event
        The annotations, in any order.

    Returns
    -------
    tuple of int
        The first sample after each break, in order.
    """
    samples = {e.sample for e in events if e.sample > 0 and _BREAK_LABEL.search(e.label)}
    return tuple(sorted(samples))


def extend_graz_cues(events: Sequence[Event], sfreq: float) -> tuple[Event, ...]:
    """Lengthen each cue of the Graz protocol to the end of the feedback that follows it.

    In that protocol the cue (such as 769 for the left hand) is shown briefly, but imagery goes on
    until the feedback (781) ends. The end is given by the feedback's length or by an end marker.

    Parameters
    ----------
    events : sequence of Event
        All events of a recording, in any order.
    sfreq : float
        The sampling rate in Hz.

    Returns
    -------
    tuple of Event
        All the events, sorted by their first sample.
    """
    cue_keys = {str(code) for code in CLASS_CODES.values()}
    feedback_key = str(EVENT_CODES["feedback"])
    feedback_end_key = str(EVENT_CODES["feedback"] + END_OFFSET)
    ordered = sorted(events, key=lambda event: event.sample)
    open_cue = None  # the index of the latest cue, until its feedback is found
    for i, event in enumerate(ordered):
        key = label_key(event.label)
        if key in cue_keys:
            open_cue = i
        elif open_cue is not None:
            cue = ordered[open_cue]
            is_its_feedback = (
                key == feedback_key
                and event.sample - cue.sample <= _FEEDBACK_WITHIN_S * sfreq
                and event.length > _MIN_FEEDBACK_S * sfreq
            )
            if is_its_feedback or key == feedback_end_key:
                length = event.sample + event.length - cue.sample
                ordered[open_cue] = replace(cue, length=max(cue.length, length))
                open_cue = None
    return tuple(ordered)
