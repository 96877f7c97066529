"""Writes the continuous streams that were recorded beside the EEG as BIDS ``physio`` files.

Readers place row ``i`` of such a file at ``StartTime + i / SamplingFrequency``. The rows therefore
form a regular grid on the EEG's time axis, and each holds the sample that is nearest in time.
"""

import gzip
import json
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bci_online.storage.bids.other_streams import OtherStream
from bci_online.storage.bids.tables import tsv_cell
from bci_online.storage.bids.timeline import Timeline, smooth_timestamps
from bci_online.storage.visits import readable_label
from bci_online.storage.xdf_streams import channel_nodes, nominal_sfreq

_RESERVED_NAMES = {
    *("n/a", "time", "SamplingFrequency", "StartTime", "Columns", "PhysioType"),
    *("Manufacturer", "ManufacturersModelName", "SoftwareVersions", "DeviceSerialNumber"),
    *("TaskName", "TaskDescription", "Instructions", "CogAtlasID", "CogPOID"),
}
"""Labels that cannot name a column. A sidecar describes each column under its name, beside the keys
that BIDS defines."""


def _sample_times(other: OtherStream) -> tuple[np.ndarray, float]:
    """Return the clock time of each sample, and the longest interval in seconds that is no gap."""
    sfreq = nominal_sfreq(other.stream)
    if sfreq > 0:
        return np.maximum.accumulate(smooth_timestamps(other.times, sfreq)), 1.75 / sfreq
    intervals = np.diff(other.times)
    intervals = intervals[intervals > 0]
    return other.times, 2.5 * float(np.percentile(intervals, 75)) if len(intervals) else 0.0


def _grid_sfreq(times: np.ndarray, longest_s: float, declared: float, timeline: Timeline) -> float:
    """Measure a stream's rate on the EEG's axis. The declared one is kept if it fits as well."""
    intervals, exported = np.diff(times), np.diff(timeline.to_export_s(times))
    is_unbroken = (intervals <= longest_s) & (np.abs(exported - intervals) <= 0.25 * intervals)
    duration_s, n_intervals = exported[is_unbroken].sum(), is_unbroken.sum()
    if duration_s <= 0:
        return declared if declared > 0 else timeline.sfreq
    if declared > 0 and abs(duration_s * declared - n_intervals) < 0.25:
        return declared
    return round(float(n_intervals / duration_s), 6)


def _resample(other: OtherStream, timeline: Timeline) -> tuple[float, np.ndarray, np.ndarray]:
    """Return the grid's rate in Hz, its times in seconds, and the text of each of its values."""
    times, longest_s = _sample_times(other)
    sfreq = _grid_sfreq(times, longest_s, nominal_sfreq(other.stream), timeline)
    first_s, last_s = timeline.to_export_s(times[[0, -1]])
    grid_s = first_s + np.arange(round((last_s - first_s) * sfreq) + 1) / sfreq
    wanted = timeline.to_clock(grid_s)
    after = np.searchsorted(times, wanted).clip(0, len(times) - 1)
    before = (after - 1).clip(0)
    nearest = np.where(wanted - times[before] <= times[after] - wanted, before, after)
    in_gap = times[after] - times[before] > longest_s
    is_missing = in_gap & (np.abs(times[nearest] - wanted) > 0.501 / sfreq)
    values = np.asarray(other.values)[nearest]
    return (
        sfreq,
        grid_s,
        np.where(is_missing[:, None] | np.isnan(values), "n/a", values.astype(str)),
    )


def _describe_columns(other: OtherStream) -> dict[str, dict[str, str]]:
    """Describe each channel under its label, or under a number if the labels cannot be names."""
    n_channels = len(other.values[0])
    nodes = channel_nodes(other.stream)
    if len(nodes) != n_channels:
        nodes = [{}] * n_channels
    names = [tsv_cell(node.get("label", "")) for node in nodes]
    if len(set(names) - _RESERVED_NAMES) != n_channels:
        names = [f"channel{i + 1}" for i in range(n_channels)]
    columns = {}
    for name, node in zip(names, nodes, strict=True):
        columns[name] = {"Description": f"Of the LSL stream {other.name}."}
        if node.get("label") and node["label"] != name:
            columns[name]["LongName"] = node["label"]
        unit = node.get("unit") or node.get("units")
        if unit:
            columns[name]["Units"] = unit
    return columns


def _write_physio_file(other: OtherStream, timeline: Timeline, stem: Path, task: str) -> None:
    """Write one stream to ``stem`` with the suffix ``.tsv.gz``, and its sidecar with ``.json``."""
    sfreq, grid_s, cells = _resample(other, timeline)
    rows = zip(grid_s.tolist(), cells, strict=True)
    content = "".join("\t".join((f"{time_s:.10g}", *row.tolist())) + "\n" for time_s, row in rows)
    stem.with_suffix(".tsv.gz").write_bytes(gzip.compress(content.encode(), 6, mtime=0))

    columns = _describe_columns(other)
    sidecar = {
        "TaskName": task,
        "PhysioType": "generic",
        "SamplingFrequency": sfreq,
        "StartTime": float(grid_s[0]),
        "Columns": ["time", *columns],
        **columns,
        "time": {"Description": "From the first EEG sample, without the EEG's gaps.", "Units": "s"},
    }
    stem.with_suffix(".json").write_bytes(json.dumps(sidecar, indent=2).encode())


def write_physio(
    streams: Sequence[OtherStream], timeline: Timeline, run_stem: Path, task: str
) -> None:
    """Write a ``physio`` file for each continuous stream.

    Samples from within a gap of the EEG are left out, and a gap in the stream is ``n/a``.

    Parameters
    ----------
    streams : sequence of OtherStream
        Those that are not continuous are skipped.
    timeline : Timeline
        The EEG's time axis.
    run_stem : Path
        The path of the run's exported EEG, up to but without ``_eeg``.
    task : str
        The run's task, as in its file name.
    """
    n_with_label: Counter[str] = Counter()
    for other in streams:
        if not other.is_continuous:
            continue
        # A stream that was lost and found again stands in the file more than once.
        label = readable_label(other.name)
        n_with_label[label.casefold()] += 1
        part = n_with_label[label.casefold()]
        if part > 1:
            label += f"part{part}"
        stem = run_stem.with_name(f"{run_stem.name}_recording-{label}_physio")
        _write_physio_file(other, timeline, stem, task)
