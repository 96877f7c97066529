"""XDF files of LabRecorder and the like: one signal stream, and every stream of markers."""

import re
from pathlib import Path

import numpy as np

from bci_online.channels import is_trigger
from bci_online.config.rig import RigSettings
from bci_online.errors import InputError
from bci_online.reconcile.lsl_metadata import Node, describe_channels
from bci_online.storage.events import label_runs, number_label, trigger_events
from bci_online.storage.readers.columns import json_fields, label_columns
from bci_online.storage.readers.contents import Contents, Mark, Track
from bci_online.storage.xdf_chunks import Salvage
from bci_online.storage.xdf_streams import Stream, damage, load_streams, nodes_at, text_at
from bci_online.streams import Event, Finding, StreamInfo

_MARKER_WORD = re.compile(r"marker|event|stim|trig|annot", re.IGNORECASE)
_DENSE_S = 0.5
"""A fixed-rate stream quicker than this repeats its state; a slower one sends each marker once."""


def _field(stream: Stream, key: str) -> str:
    return text_at(stream["info"], key)


def _rate(stream: Stream) -> float:
    return float(_field(stream, "nominal_srate"))


def _nodes(stream: Stream) -> list[Node]:
    nodes = nodes_at(stream["info"], "desc", "channels", "channel")
    return [{key: text_at(n, key) for key in n} if isinstance(n, dict) else {} for n in nodes]


def _is_text(stream: Stream) -> bool:
    return _field(stream, "channel_format") == "string"


def _holds_markers(stream: Stream, most_samples: int) -> bool:
    """By its format, by what it calls itself, or by how seldom it speaks."""
    kind, stamps, nodes = _field(stream, "type"), stream["time_stamps"], _nodes(stream)
    if _is_text(stream) or _MARKER_WORD.search(kind):
        return True
    if nodes and all(is_trigger(n.get("label", ""), n.get("type", "")) for n in nodes):
        return True
    if kind.casefold() == "eeg":
        return False
    irregular = not _rate(stream) or np.ptp(stamps) * _rate(stream) > 5 * len(stamps)
    named = _MARKER_WORD.search(_field(stream, "name")) and len(stamps) <= most_samples / 2
    return bool(named or (irregular and len(stamps) < most_samples / 5))


def _identity(stream: Stream) -> tuple[str, str, str, str]:
    number = str(stream["info"]["stream_id"])
    return number, _field(stream, "name"), _field(stream, "source_id"), _field(stream, "hostname")


def _described(stream: Stream) -> str:
    number, name, source_id, host = _identity(stream)
    n_samples, n_channels = stream["time_series"].shape
    return (
        f"{number}: '{name}' ({n_channels} channels, {n_samples} samples, source id "
        f"{source_id or 'none'}, host {host or 'none'})"
    )


def _choose(path: Path, signals: list[Stream], wanted: str | None) -> Stream:
    if not signals:
        raise InputError(f"{path} holds no stream of regularly sampled numbers.")
    if wanted is None:
        typed = [s for s in signals if _field(s, "type").casefold() == "eeg"]
        matches = typed or [s for s in signals if _rate(s)] or signals
    else:
        identities = [_identity(stream) for stream in signals]
        by_name = [name == wanted for _, name, _, _ in identities]
        by_other = [
            wanted in (number, source_id, host, f"{name}@{host}")
            for number, name, source_id, host in identities
        ]
        hits = by_name if any(by_name) else by_other
        matches = [stream for stream, hit in zip(signals, hits, strict=True) if hit]
    if len(matches) == 1:
        return matches[0]
    names = ", ".join(f"'{_field(stream, 'name')}'" for stream in signals)
    raise InputError(
        f"{path} holds the streams {names}. Choose one with --set rig.stream= and its name, "
        "number, source id or host:" + "".join(f"\n  {_described(s)}" for s in signals)
    )


def _headings(stream: Stream, n_columns: int) -> list[str]:
    labels = [node.get("label", "") for node in _nodes(stream)]
    usable = len(set(labels) - {""}) == len(labels) == n_columns
    return labels if usable else [f"column{i + 1}" for i in range(n_columns)]


def _markers(stream: Stream, column: int, heading: str) -> dict[int, Event]:
    """One part of each marker, by row. At a fixed rate, a marker is a run of rows."""
    series, stamps = stream["time_series"], stream["time_stamps"]
    dense = _rate(stream) > 0 and len(stamps) > 1 and np.median(np.diff(stamps)) < _DENSE_S
    if _is_text(stream):
        labels = [row[column].strip() for row in series]
    else:
        labels = [] if dense else [number_label(value) for value in series[:, column].tolist()]
    if not dense:
        return {row: Event(row, label) for row, label in enumerate(labels)}
    runs = (
        label_runs(np.array(labels, dtype=object))
        if labels
        else trigger_events(series[:, column], heading)
    )
    return {run.sample: run for run in runs or ()}


def _one_hot(stream: Stream) -> list[Mark]:
    """mne-lsl gives each annotation a channel, which holds its duration, or −1 for none."""
    series, stamps = stream["time_series"], stream["time_stamps"]
    headings = _headings(stream, series.shape[1])
    return [
        Mark(stamps[row], headings[column], max(0.0, float(series[row, column])))
        for row, column in np.argwhere(np.nan_to_num(series, posinf=0) != 0)
    ]


def _tracks(stream: Stream, wanted: tuple[str, ...]) -> list[Track]:
    name, stamps = _field(stream, "name"), stream["time_stamps"]
    if _field(stream, "type") == "annotations" and not _is_text(stream):
        return [Track((name,), marks=_one_hot(stream))]
    headings = _headings(stream, len(stream["time_series"][0]))
    markers = {heading: _markers(stream, i, heading) for i, heading in enumerate(headings)}
    rows_used = sorted({row for events in markers.values() for row in events})
    columns = {
        heading: [events[row].label if row in events else "" for row in rows_used]
        for heading, events in markers.items()
    }
    keep = list(columns)[:1] if _is_text(stream) or len(columns) == 1 else []
    for heading, texts in list(columns.items()):
        rows = json_fields(texts)
        for key in dict.fromkeys(key for row in rows for key in row):
            columns[key if key not in columns else f"{heading}.{key}"] = [
                row.get(key, "") for row in rows
            ]
        packed = [text for text, row in zip(texts, rows, strict=True) if row]
        if 1 < len(packed) == len(set(packed)):
            # Markers that never repeat can be no one's labels, and would bury those that can.
            columns[heading] = ["" if row else text for text, row in zip(texts, rows, strict=True)]
    tracks = []
    for heading, pairs in label_columns(columns, wanted, keep=keep).items():
        marks, runs = [], markers.get(heading, {})
        for row, (label, alias) in zip(rows_used, pairs, strict=True):
            length = runs[row].length if row in runs else 0
            marks += [Mark(stamps[row], label, length and length / _rate(stream), alias)] * bool(
                label
            )
        tracks.append(Track((heading, name) if len(columns) > 1 else (name, heading), marks=marks))
    return tracks


def read_xdf(path: Path, whole: Salvage, rig: RigSettings) -> Contents:
    """``rig.stream`` chooses among several signal streams."""
    streams = [s for s in load_streams(path, whole, synchronize=True) if len(s["time_stamps"])]
    most = max((len(s["time_stamps"]) for s in streams if not _is_text(s)), default=0)
    markers = [_holds_markers(stream, most) for stream in streams]
    signals = [stream for stream, marker in zip(streams, markers, strict=True) if not marker]
    eeg = _choose(path, signals, rig.stream)
    samples, stamps = eeg["time_series"], eeg["time_stamps"]
    if not np.isfinite(stamps).all():
        raise InputError(f"{path} is damaged: some timestamps are not numbers.")
    channels, findings = describe_channels(path.name, _nodes(eeg), samples.shape[1])
    left = f" Not read: {'; '.join(_described(s) for s in signals if s is not eeg)}."
    text = f"The signal is stream {_described(eeg)}." + left * (len(signals) > 1)
    findings = [*damage(path, whole), Finding("stream", "agreed", text), *findings]
    tracks = []
    for stream in (stream for stream, marker in zip(streams, markers, strict=True) if marker):
        tracks += (found := _tracks(stream, rig.markers))
        if not any(track.marks for track in found):
            text = (
                f"The stream '{_field(stream, 'name')}' gives no events: none of its columns holds "
                "labels that repeat. rig.markers can name one."
            )
            findings.append(Finding("events", "noted", text))
    info = StreamInfo(
        path.name,
        _rate(eeg),
        channels,
        "float32" if samples.dtype == np.float32 else "float64",
        simulated=text_at(eeg["info"], "desc", "simulated") == "true",
    )
    return Contents(info, samples, stamps, tracks=tracks, findings=findings, settings=("stream",))
