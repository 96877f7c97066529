"""The interface that every source of samples has: amplifiers, recordings and the simulator."""

from typing import NamedTuple, Protocol

import numpy as np

from bci_online.errors import SourceError
from bci_online.paradigm.inputs import Gap
from bci_online.paradigm.markers import Marker
from bci_online.streams import Event, Finding, StreamInfo


class Chunk(NamedTuple):
    """The samples that one read of a source returned. There may be any number, including none.

    Attributes
    ----------
    samples : ndarray, shape (n_times, n_channels)
        All channels of the stream, in the source's own units and unfiltered. Multiplying by
        ``StreamInfo.scales()`` gives microvolts.
    timestamps : ndarray, shape (n_times,)
        The time of each sample in seconds, on the source's clock. They must not be smoothed,
        because lost samples are detected from their jumps.
    events : tuple of Event
        The events of a stream that brings its own cues, such as a recording being played. Their
        ``sample`` counts from this chunk's first sample, and is negative for one that came late.
    gaps : tuple of Gap
        Losses that the source itself knows of, for example from a sample counter. Their ``at``
        counts from this chunk's first sample.
    ended : bool
        True if a recording has been played to its end, so that no more samples will come.
    """

    samples: np.ndarray
    timestamps: np.ndarray
    events: tuple[Event, ...] = ()
    gaps: tuple[Gap, ...] = ()
    ended: bool = False


def empty_chunk(info: StreamInfo, *, ended: bool = False) -> Chunk:
    """Make the result of a read that brought no samples.

    Parameters
    ----------
    info : StreamInfo
        The stream, for its number of channels.
    ended : bool
        Whether a recording has been played to its end.

    Returns
    -------
    Chunk
        A chunk whose samples have the shape (0, n_channels).
    """
    return Chunk(np.empty((0, len(info.channels))), np.empty(0), ended=ended)


def require_same_layout(before: StreamInfo, after: StreamInfo) -> None:
    """Check that a stream has the same sampling rate and channels after a reconnection.

    LSL's own recovery compares neither the rate nor the channel labels.

    Parameters
    ----------
    before, after : StreamInfo
        What the stream declared when it was first opened, and what it declares after reconnecting.

    Raises
    ------
    SourceError
        If they differ. The message lists the differences.
    """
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
    """An open stream of samples, used by one thread at a time.

    Attributes
    ----------
    info : StreamInfo
        The stream's name, sampling rate and channels.
    live : bool
        True if the samples come from a device or another process, so that they can stop, be late
        or be lost.
    """

    info: StreamInfo
    live: bool

    def start(self) -> None:
        """Discard the samples that piled up before a run. A recording keeps its position."""

    def read(self, n_wanted: int, timeout_s: float) -> Chunk:
        """Wait for samples and return them.

        Parameters
        ----------
        n_wanted : int
            Stop waiting as soon as this many samples are available. A live source returns all
            that it has, so that a backlog is noticed. Other sources return at most this many.
        timeout_s : float
            The longest time to wait, in seconds.

        Returns
        -------
        Chunk
            The new samples. A lost connection gives empty chunks, not an error.
        """

    def clock_offset(self) -> float:
        """Return the seconds to add to a timestamp to get ``local_clock()`` time. Never block."""

    def observe(self, marker: Marker) -> None:
        """Receive an event of the run. The simulator needs these to follow the cues."""

    def reopen(self) -> bool:
        """Try for about a second to reconnect.

        Returns
        -------
        bool
            Whether the source is connected.

        Raises
        ------
        SourceError
            If the stream came back with another sampling rate or other channels.
        """

    def close(self) -> None:
        """Release the device. This is safe to call twice."""


class Device(Source, Protocol):
    """A live source whose description of itself has not been checked yet.

    Attributes
    ----------
    findings : list of Finding
        What was noticed while its metadata was read, such as missing channel labels.
    notices : list of str
        What has happened to the connection, such as a restart. The reader empties this list.
        Built-in devices append ``Notice`` values, and plug-ins may append plain sentences.
    """

    findings: list[Finding]
    notices: list[str]


def findings_of(source: Source) -> tuple[Finding, ...]:
    """Return the results of checking a source's metadata when it was opened.

    Parameters
    ----------
    source : Source
        An open source.

    Returns
    -------
    tuple of Finding
        One for each property that was checked, such as the rate or the units. There are none if
        the source was constructed directly, without such checks.
    """
    return tuple(getattr(source, "findings", ()))
