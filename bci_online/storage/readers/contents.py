"""What a reader hands to the reconciling step."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bci_online.streams import Event, Finding, StreamInfo


class Mark(NamedTuple):
    """An event that is known by its time, on the clock of the samples' timestamps."""

    stamp: float
    label: str
    duration_s: float = 0.0
    alias: str = ""


@dataclass
class Track:
    """One source of events: annotations, a marker stream's column, a JSON field or a state."""

    names: tuple[str, ...]
    """What ``rig.markers`` may call it, the most specific first."""
    events: list[Event] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)


@dataclass
class Contents:
    """A file's samples and claims."""

    info: StreamInfo
    """Its rate is 0 if the file states none."""
    samples: np.ndarray
    stamps: np.ndarray | None = None
    """One per sample, in whatever unit the file uses."""
    stamps_computed: bool = False
    """They were worked out from the declared rate, and so cannot check it."""
    gaps: tuple[int, ...] | None = None
    """None leaves them to be found from a counter channel and the timestamps."""
    tracks: list[Track] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    settings: tuple[str, ...] = ()
    """The rig settings that this reader has a use for."""
