"""The one interface behind which every source of samples stands."""

from typing import NamedTuple, Protocol

import numpy as np

from bci_online.errors import SourceError
from bci_online.paradigm.inputs import Gap
from bci_online.paradigm.markers import Marker
from bci_online.streams import Event, Finding, StreamInfo


class Chunk(NamedTuple):
    """What one read returned, possibly nothing."""

    samples: np.ndarray
    """``(n_times, n_channels)``, every channel, values as the source sent them."""
    timestamps: np.ndarray
    """``(n_times,)`` seconds on the source's clock, unprocessed."""
    events: tuple[Event, ...] = ()
    """Of a cued stream. ``sample`` counts from this chunk's first sample; negative if late."""
    gaps: tuple[Gap, ...] = ()
    """Breaks that the source knows of. ``at`` counts from this chunk's first sample."""
    ended: bool = False
    """A recording has played to its end; no more will come."""


def empty_chunk(info: StreamInfo, *, ended: bool = False) -> Chunk:
    """A read that brought nothing."""
    return Chunk(np.empty((0, len(info.channels))), np.empty(0), ended=ended)


def require_same_layout(before: StreamInfo, after: StreamInfo) -> None:
    """Refuse a stream that came back different. LSL's own recovery compares neither of these."""
    differences = []
    if after.sfreq != before.sfreq:
        differences.append(f"{after.sfreq:g} Hz instead of {before.sfreq:g} Hz")
    if after.names() != before.names():
        differences.append(
            f"channels {', '.join(after.names())} instead of {', '.join(before.names())}"
        )
    elif after.channels != before.channels or after.dtype != before.dtype:
        differences.append("other units, channel types or number format")
    if differences:
        raise SourceError(f"{before.name} came back with {' and '.join(differences)}.")


class Source(Protocol):
    """An open stream of samples, used by one thread at a time."""

    info: StreamInfo
    live: bool
    """Samples come from another process or a device, so they can stall, lag or go missing."""

    def start(self) -> None:
        """Begin a run: forget what piled up since the last one. A recording keeps its place."""

    def read(self, n_wanted: int, timeout_s: float) -> Chunk:
        """Wait until ``n_wanted`` samples are there or time is up.

        A live source returns all that it has, so that a backlog shows. Others return at most
        ``n_wanted``. A lost connection gives empty chunks, not an error.
        """

    def clock_offset(self) -> float:
        """Seconds to add to a timestamp to get ``local_clock()`` time. Never blocks."""

    def observe(self, marker: Marker) -> None:
        """Hear what the participant is shown. Only the simulator cares."""

    def reopen(self) -> bool:
        """Try for about a second to connect afresh; say whether it worked.

        Raises ``SourceError`` with the differences if the stream came back with another layout.
        """

    def close(self) -> None:
        """Release the device. Safe to call twice."""


class Device(Source, Protocol):
    """A live source, as it describes itself."""

    findings: list[Finding]
    """What reading its description showed."""
    notices: list[str]
    """What has happened to the connection. The reader empties it."""


def findings_of(source: Source) -> tuple[Finding, ...]:
    """What was decided about a source when it was opened; nothing for one made by hand."""
    return tuple(getattr(source, "findings", ()))
