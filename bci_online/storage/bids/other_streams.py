"""Reads the LSL streams that were recorded beside the EEG, such as EMG or an eye tracker.

A continuous stream of numbers becomes a BIDS ``physio`` file. Each sample of any other stream
becomes an event.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bci_online.notices.files import samples_outside_run
from bci_online.notices.notice import Notice
from bci_online.storage.bids.tables import tsv_cell
from bci_online.storage.bids.timeline import Timeline
from bci_online.storage.recording import Recording, RunLog
from bci_online.storage.xdf_chunks import read_intact_chunks
from bci_online.storage.xdf_streams import (
    Stream,
    header_field,
    is_text_stream,
    load_streams,
    nominal_sfreq,
)

_MARKER_TYPES = ("marker", "event", "trigger", "stim")
_LONGEST_CONTINUOUS_INTERVAL_S = 0.25
_FEWEST_CONTINUOUS_SAMPLES = 50
_MARGIN_S = 60.0
"""Samples further than this from the EEG are on a wrong clock, or are no part of the run."""


@dataclass(frozen=True)
class OtherStream:
    """A stream that was recorded beside the EEG.

    Attributes
    ----------
    stream : dict
        Its header and samples, as pyxdf gives them.
    rows : ndarray, shape (n_times,)
        The indices of the samples to export, in the order in which they were taken.
    is_continuous : bool
        Whether it is a signal, as opposed to markers.
    """

    stream: Stream
    rows: np.ndarray
    is_continuous: bool

    @property
    def name(self) -> str:
        """The stream's name on LSL."""
        return header_field(self.stream, "name")

    @property
    def times(self) -> np.ndarray:
        """The time of each sample, in seconds on the clock of the computer that recorded it."""
        return self.stream["time_stamps"][self.rows]

    @property
    def values(self) -> Any:
        """The samples, as an array or for text a list of lists, of shape (n_times, n_channels)."""
        series = self.stream["time_series"]
        return (
            [series[row] for row in self.rows] if is_text_stream(self.stream) else series[self.rows]
        )


def _sends_steadily(stream: Stream) -> bool:
    """Return whether a stream is not declared as markers, and sends many samples without pause."""
    times = np.sort(stream["time_stamps"])
    is_markers = any(word in header_field(stream, "type").casefold() for word in _MARKER_TYPES)
    if is_markers or len(times) < _FEWEST_CONTINUOUS_SAMPLES:
        return False
    intervals = np.diff(times)
    is_short = intervals <= _LONGEST_CONTINUOUS_INTERVAL_S
    # Markers that come in bursts have short intervals too, but these add up to little time.
    return bool(is_short.mean() >= 0.9 and intervals[is_short].sum() >= 1.0)


def read_other_streams(
    recording: Recording, log: RunLog, notify: Callable[[Notice], None]
) -> tuple[Timeline, list[OtherStream]]:
    """Read the streams that the setting ``record.streams`` added to a run's file.

    Parameters
    ----------
    recording : Recording
        The run. Its file is read again.
    log : RunLog
        The run's log, whose settings say whether there are such streams.
    notify : callable
        Is told of samples whose timestamps lie far from the run.

    Returns
    -------
    timeline : Timeline
        The EEG's time axis, on the same clock as the streams.
    streams : list of OtherStream
        Those that have samples.
    """
    sfreq, timestamps = recording.info.sfreq, recording.timestamps
    if timestamps is None:
        timestamps = np.arange(len(recording.samples)) / sfreq
    if not log.config.record.streams:
        return Timeline(timestamps, sfreq, recording.gaps), []
    content = read_intact_chunks(recording.path)
    eeg, *streams = load_streams(recording.path, content, synchronize=True)
    synchronized = eeg["time_stamps"]
    if len(synchronized) != len(timestamps):  # samples that were lost to damage have been padded
        (stored,) = load_streams(recording.path, content, synchronize=False, stream_ids=[1])
        synchronized = np.interp(timestamps, stored["time_stamps"], synchronized)
    timeline = Timeline(synchronized, sfreq, recording.gaps)

    streams = [s for s in streams if not header_field(s, "name").startswith("bci-online-")]
    # A stream that came back stands in the file twice, and a short part is still the same signal.
    steady = {header_field(stream, "name") for stream in streams if _sends_steadily(stream)}
    others = []
    for stream in streams:
        name, times = header_field(stream, "name"), stream["time_stamps"]
        is_near = (times > synchronized[0] - _MARGIN_S) & (times < synchronized[-1] + _MARGIN_S)
        rows = np.flatnonzero(is_near)
        if len(rows) < len(times):
            notify(samples_outside_run(recording.path.name, name, len(times) - len(rows)))
        has_rate = nominal_sfreq(stream) > 0
        if not has_rate:
            rows = rows[np.argsort(times[rows], kind="stable")]
        if len(rows):
            is_continuous = not is_text_stream(stream) and (has_rate or name in steady)
            others.append(OtherStream(stream, rows, is_continuous))
    return timeline, others


def marker_stream_events(
    streams: Sequence[OtherStream], timeline: Timeline
) -> Iterator[tuple[float, str]]:
    """Turn each sample of the streams that are not continuous into an event.

    Parameters
    ----------
    streams : sequence of OtherStream
        Those that are continuous are skipped.
    timeline : Timeline
        The EEG's time axis.

    Yields
    ------
    time_s : float
        Seconds from the first sample of the exported EEG.
    label : str
        The stream's name, followed by the sample's values.
    """
    for other in streams:
        if other.is_continuous:
            continue
        times_s = timeline.to_export_s(other.times).tolist()
        for time_s, values in zip(times_s, other.values, strict=True):
            yield time_s, tsv_cell(f"{other.name}: {' '.join(map(str, values))}")
