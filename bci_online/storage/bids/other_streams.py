"""Exports the LSL streams that were recorded beside the EEG, such as EMG or an eye tracker.

A numeric stream with a regular rate becomes a BIDS ``physio`` file. Each sample of any other stream
becomes an event.
"""

import gzip
import io
import json
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bci_online.storage.bids.tables import tsv_cell
from bci_online.storage.files import replace_or_write_beside
from bci_online.storage.recording import Recording, RunLog
from bci_online.storage.visits import readable_label
from bci_online.storage.xdf_chunks import read_intact_chunks
from bci_online.storage.xdf_streams import (
    Stream,
    channel_nodes,
    header_field,
    is_text_stream,
    load_streams,
    nominal_sfreq,
)

_RESERVED_NAMES = {
    *("n/a", "time", "SamplingFrequency", "StartTime", "Columns", "PhysioType"),
    *("Manufacturer", "ManufacturersModelName", "SoftwareVersions", "DeviceSerialNumber"),
    *("TaskName", "TaskDescription", "Instructions", "CogAtlasID", "CogPOID"),
}
"""Labels that cannot name a column. A sidecar describes each column under its name, beside the keys
that BIDS defines."""


@dataclass(frozen=True)
class OtherStream:
    """A stream that was recorded beside the EEG.

    Attributes
    ----------
    stream : dict
        Its header and samples, as pyxdf gives them.
    times_s : ndarray, shape (n_times,)
        The time of each of its samples, in seconds from the first EEG sample.
    """

    stream: Stream
    times_s: np.ndarray

    @property
    def name(self) -> str:
        """The stream's name on LSL."""
        return header_field(self.stream, "name")

    @property
    def is_regular(self) -> bool:
        """Whether the stream holds numbers at a regular rate."""
        return not is_text_stream(self.stream) and nominal_sfreq(self.stream) > 0


def read_other_streams(recording: Recording, log: RunLog) -> list[OtherStream]:
    """Read the streams that the setting ``record.streams`` added to a run's file.

    Parameters
    ----------
    recording : Recording
        The run. Its file is read again.
    log : RunLog
        The run's log, whose settings say whether there are such streams.

    Returns
    -------
    list of OtherStream
        Those that have samples, aligned with the EEG by their clock offsets.
    """
    if not log.config.record.streams:
        return []
    content = read_intact_chunks(recording.path)
    eeg, *streams = load_streams(recording.path, content, synchronize=True)
    start = eeg["time_stamps"][0]
    aligned = [OtherStream(stream, stream["time_stamps"] - start) for stream in streams]
    return [s for s in aligned if len(s.times_s) and not s.name.startswith("bci-online-")]


def irregular_stream_events(streams: Sequence[OtherStream]) -> Iterator[tuple[float, str]]:
    """Turn each sample of the text streams and the irregular streams into an event.

    Parameters
    ----------
    streams : sequence of OtherStream
        Those that are regular are skipped.

    Yields
    ------
    time_s : float
        Seconds from the first EEG sample.
    label : str
        The stream's name, followed by the sample's values.
    """
    for other in streams:
        if other.is_regular:
            continue
        for time_s, values in zip(other.times_s.tolist(), other.stream["time_series"], strict=True):
            yield time_s, tsv_cell(f"{other.name}: {' '.join(map(str, values))}")


def _column_names(other: OtherStream) -> list[str]:
    """Return the stream's channel labels if they can name columns, and otherwise numbered names."""
    n_channels = other.stream["time_series"].shape[1]
    names = [tsv_cell(node.get("label", "")) for node in channel_nodes(other.stream)]
    if len(set(names) - _RESERVED_NAMES) == len(names) == n_channels:
        return names
    return [f"channel{i + 1}" for i in range(n_channels)]


def _write_physio_file(other: OtherStream, stem: Path, task: str) -> None:
    """Write one stream to ``stem`` with the suffix ``.tsv.gz``, and its sidecar with ``.json``."""
    table = io.StringIO()
    np.savetxt(table, np.column_stack((other.times_s, other.stream["time_series"])), "%.10g", "\t")
    content = table.getvalue().replace("nan", "n/a").encode()
    replace_or_write_beside(stem.with_suffix(".tsv.gz"), gzip.compress(content, 6, mtime=0))

    names = _column_names(other)
    sidecar = {
        "TaskName": task,
        "PhysioType": "generic",
        "SamplingFrequency": nominal_sfreq(other.stream),
        "StartTime": float(other.times_s[0]),
        "Columns": ["time", *names],
        **{name: {"Description": f"Of the LSL stream {other.name}."} for name in names},
        "time": {"Description": "From the first EEG sample.", "Units": "s"},
    }
    replace_or_write_beside(stem.with_suffix(".json"), json.dumps(sidecar, indent=2).encode())


def write_physio(streams: Sequence[OtherStream], run_stem: Path, task: str) -> None:
    """Write a ``physio`` file for each regular stream.

    The first column holds each sample's time, so that gaps and clock drift are not lost.

    Parameters
    ----------
    streams : sequence of OtherStream
        Those that are not regular are skipped.
    run_stem : Path
        The path of the run's exported EEG, up to but without ``_eeg``.
    task : str
        The run's task, as in its file name.
    """
    n_with_label: Counter[str] = Counter()
    for other in streams:
        if not other.is_regular:
            continue
        # A stream that was lost and found again stands in the file more than once.
        label = readable_label(other.name)
        n_with_label[label] += 1
        if n_with_label[label] > 1:
            label += f"part{n_with_label[label]}"
        stem = run_stem.with_name(f"{run_stem.name}_recording-{label}_physio")
        _write_physio_file(other, stem, task)
