"""What a reader returns for another program's file: its samples and its unchecked metadata."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bci_online.streams import Event, Finding, StreamInfo


class TimedMarker(NamedTuple):
    """An event of which the time is known, but not yet the sample.

    Attributes
    ----------
    timestamp : float
        When it happened, on the clock of the samples' timestamps.
    label : str
        Its text or code.
    duration_s : float
        How long it lasts, or 0 if it marks a moment.
    alias : str
        A second label by which the user may refer to it, such as ``column:value``.
    row : int or None
        The sample beside which it was written. Where time starts again, that tells its run.
    """

    timestamp: float
    label: str
    duration_s: float = 0.0
    alias: str = ""
    row: int | None = None


@dataclass
class Track:
    """One source of events in a file, such as its annotations or a column of a marker stream.

    Attributes
    ----------
    names : tuple of str
        The names by which the setting ``rig.markers`` can select it. Messages use the first.
    events : list of Event
        Its events whose sample index is known.
    timed_markers : list of TimedMarker
        Its events that are known by their time.
    """

    names: tuple[str, ...]
    events: list[Event] = field(default_factory=list)
    timed_markers: list[TimedMarker] = field(default_factory=list)


@dataclass
class Contents:
    """A file's samples, and its metadata as the file declares it.

    Attributes
    ----------
    info : StreamInfo
        The declared channels and rate. The rate is 0 if the file states none.
    samples : ndarray, shape (n_times, n_channels)
        The values in the file's own units.
    timestamps : ndarray, shape (n_times,), or None
        The time of each sample, in whatever unit the file uses.
    timestamps_computed : bool
        Whether the reader computed the timestamps from the declared rate. They are then in seconds,
        and cannot be used to check that rate.
    gaps : tuple of int, or None
        The first sample after each gap. None means that the reader cannot tell, so that gaps are
        looked for in a counter channel and in the timestamps.
    tracks : list of Track
        The sources of events, apart from trigger channels among the samples.
    findings : list of Finding
        What the reader noticed or had to decide.
    used_settings : tuple of str
        The ``rig`` settings that apply to this format in particular, such as ``"board"``.
    joins : tuple of int
        The first sample of each epoch or file that was appended. These are gaps too.
    """

    info: StreamInfo
    samples: np.ndarray
    timestamps: np.ndarray | None = None
    timestamps_computed: bool = False
    gaps: tuple[int, ...] | None = None
    tracks: list[Track] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    used_settings: tuple[str, ...] = ()
    joins: tuple[int, ...] = ()
