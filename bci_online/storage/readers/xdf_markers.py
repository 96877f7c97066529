"""Recognises the marker streams of an XDF file, and extracts their events.

Labs send markers in many forms: as text or numbers, in one channel or several, as JSON, once for
each event or repeated at a fixed rate. Each channel and each JSON field is treated as a column of
labels. Every column that may hold cues becomes a track, which is one source of events.
"""

import re

import numpy as np

from bci_online.channels import is_site, is_trigger
from bci_online.reconcile.levels import holds_codes, levels_recur
from bci_online.storage.readers.contents import TimedMarker, Track
from bci_online.storage.readers.marker_fields import json_fields, select_label_columns
from bci_online.storage.trigger_codes import events_from_labels, events_from_trigger, format_code
from bci_online.storage.xdf_streams import (
    Stream,
    channel_nodes,
    header_field,
    is_text_stream,
    nominal_sfreq,
)
from bci_online.streams import Event

_MARKER_WORD = re.compile(r"marker|event|stim|trig|annot", re.IGNORECASE)
_MAX_SAMPLED_INTERVAL_S = 0.5
"""A stream that declares a rate and sends more often than this repeats its state like a trigger
channel. A slower one sends each marker once."""


def _is_trigger_line(stream: Stream) -> bool:
    """Return whether a stream is one channel of codes, which its type does not explain."""
    series = stream["time_series"]
    if series.shape[1] != 1 or is_site(_channel_headings(stream)[0]):
        return False
    names = f"{header_field(stream, 'name')} {_channel_headings(stream)[0]}"
    if header_field(stream, "type").casefold() not in ("", "eeg") and not _MARKER_WORD.search(
        names
    ):
        return False
    return holds_codes(series[:, 0]) and levels_recur(series[:, 0])


def is_marker_stream(stream: Stream, most_samples: int) -> bool:
    """Return whether a stream holds markers rather than a signal.

    Parameters
    ----------
    stream : dict
        A stream with at least one sample, as pyxdf gives it.
    most_samples : int
        The number of samples in the file's longest numeric stream.

    Returns
    -------
    bool
        True for text, for a type or channels that are called markers, for a single channel of
        codes, and for a stream that is not of type EEG and sends seldom.
    """
    kind = header_field(stream, "type")
    if is_text_stream(stream) or _MARKER_WORD.search(kind):
        return True
    nodes = channel_nodes(stream)
    if nodes and all(is_trigger(node.get("label", ""), node.get("type", "")) for node in nodes):
        return True
    if _is_trigger_line(stream):
        return True
    if kind.casefold() == "eeg":
        return False
    timestamps = stream["time_stamps"]
    if _MARKER_WORD.search(header_field(stream, "name")) and len(timestamps) <= most_samples / 2:
        return True
    # A stream may declare a rate and still send only now and then.
    sfreq = nominal_sfreq(stream)
    irregular = sfreq == 0 or np.ptp(timestamps) * sfreq > 5 * len(timestamps)
    return bool(irregular and len(timestamps) < most_samples / 5)


def _channel_headings(stream: Stream) -> list[str]:
    """Return the channel labels if each channel has its own, and otherwise numbered names."""
    n_channels = len(stream["time_series"][0])
    labels = [node.get("label", "") for node in channel_nodes(stream)]
    if len(set(labels) - {""}) == len(labels) == n_channels:
        return labels
    return [f"column{i + 1}" for i in range(n_channels)]


def _repeats_its_state(stream: Stream) -> bool:
    """Return whether a marker stream is sampled at a fixed rate, like a trigger channel."""
    timestamps = stream["time_stamps"]
    if nominal_sfreq(stream) <= 0 or len(timestamps) < 2:
        return False
    return bool(np.median(np.diff(timestamps)) < _MAX_SAMPLED_INTERVAL_S)


def _channel_events(stream: Stream, channel: int, heading: str) -> dict[int, Event]:
    """Return one channel's events by their first row. Their positions and lengths count rows."""
    series = stream["time_series"]
    if is_text_stream(stream):
        labels = [row[channel].strip() for row in series]
        if _repeats_its_state(stream):
            events = events_from_labels(np.array(labels, dtype=object))
        else:
            events = [Event(row, label) for row, label in enumerate(labels)]
    elif _repeats_its_state(stream):
        decoded = events_from_trigger(series[:, channel], heading)
        events = [] if decoded is None else decoded
    else:
        codes = series[:, channel].tolist()
        events = [Event(row, format_code(code)) for row, code in enumerate(codes)]
    return {event.sample: event for event in events}


def _annotation_markers(stream: Stream) -> list[TimedMarker]:
    """Read mne-lsl's annotations: a channel for each label, holding 0, a duration, or else −1."""
    series, timestamps = stream["time_series"], stream["time_stamps"]
    labels = _channel_headings(stream)
    return [
        TimedMarker(timestamps[row], labels[channel], max(0.0, float(series[row, channel])))
        for row, channel in np.argwhere(np.nan_to_num(series, posinf=0) != 0)
    ]


def _add_json_columns(columns: dict[str, list[str]]) -> None:
    """Add a column for each field of the markers that are JSON."""
    for heading, texts in list(columns.items()):
        parsed = [json_fields(text) for text in texts]
        for key in dict.fromkeys(key for fields in parsed for key in fields):
            name = f"{heading}.{key}" if key in columns else key
            columns[name] = [fields.get(key, "") for fields in parsed]
        # JSON texts that never repeat are useless as labels, and would drown out those that do.
        json_texts = [text for text, fields in zip(texts, parsed, strict=True) if fields]
        if len(json_texts) > 1 and len(set(json_texts)) == len(json_texts):
            columns[heading] = [
                "" if fields else text for text, fields in zip(texts, parsed, strict=True)
            ]


def marker_tracks(stream: Stream, wanted: tuple[str, ...]) -> list[Track]:
    """Extract the events of a marker stream.

    Parameters
    ----------
    stream : dict
        A stream with at least one sample, as pyxdf gives it.
    wanted : tuple of str
        The setting ``rig.markers``. If it names channels or JSON fields of this stream, only those
        are used.

    Returns
    -------
    list of Track
        A track of timed markers for each column that may hold cues. It can be selected by the
        column's name or the stream's.
    """
    stream_name = header_field(stream, "name")
    if header_field(stream, "type") == "annotations" and not is_text_stream(stream):
        return [Track((stream_name,), timed_markers=_annotation_markers(stream))]

    headings = _channel_headings(stream)
    events = {heading: _channel_events(stream, i, heading) for i, heading in enumerate(headings)}
    # The columns have an entry for each row of the stream at which any channel starts an event.
    rows = sorted({row for by_row in events.values() for row in by_row})
    columns = {
        heading: [by_row[row].label if row in by_row else "" for row in rows]
        for heading, by_row in events.items()
    }
    # A single channel, or the first one of text, is the marker itself, whatever it holds.
    always = headings[:1] if is_text_stream(stream) or len(headings) == 1 else []
    _add_json_columns(columns)

    tracks = []
    for heading, labels in select_label_columns(columns, wanted, always=always).items():
        by_row = events.get(heading, {})
        markers = []
        for row, (label, alias) in zip(rows, labels, strict=True):
            if not label:
                continue
            n_rows = by_row[row].length if row in by_row else 0
            duration_s = n_rows / nominal_sfreq(stream) if n_rows else 0.0
            markers.append(TimedMarker(stream["time_stamps"][row], label, duration_s, alias))
        names = (heading, stream_name) if len(columns) > 1 else (stream_name, heading)
        tracks.append(Track(names, timed_markers=markers))
    return tracks
