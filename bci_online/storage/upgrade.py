"""Converts a run that was recorded in format 1, so that EEGLAB and FieldTrip can read it.

Those toolboxes need markers in a stream with a single channel, which format 1 lacks. That stream is
added, and two words in the XDF stream headers are changed. All other chunks are copied byte for
byte, so the copy replays as the original does.
"""

import struct
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bci_online.errors import InputError
from bci_online.storage import recorder
from bci_online.storage import xdf_writer as xdf
from bci_online.storage.reading import read_recording
from bci_online.storage.recording import RunLog
from bci_online.storage.xdf_chunks import iter_chunks, read_intact_chunks

_EVENTS_ID = 5
"""The number of the stream that is added."""

# The first four bytes of a stream's chunks, which hold its number.
_EEG = struct.pack("<I", 1)
_MARKERS = struct.pack("<I", 2)
_JOURNAL = struct.pack("<I", 4)
_EVENTS = struct.pack("<I", _EVENTS_ID)

_HEADER_EDITS = {
    _EEG: (
        b">true</can_drop_samples>",
        f">{recorder.CAN_DROP_SAMPLES}</can_drop_samples>".encode(),
    ),
    _MARKERS: (b"<type>Markers</type>", f"<type>{recorder.MARKER_TABLE_TYPE}</type>".encode()),
}
"""The old and the new text in each stream's header."""


def _event_chunks(log: RunLog, gaps: Sequence[int], timestamps: np.ndarray) -> list[bytes]:
    """Encode the samples and the footer of the added stream: every marker's name, and each gap."""
    events = [
        (float(time), marker.name)
        for time, marker in zip(log.marker_times, log.markers, strict=True)
    ]
    last_sample = len(timestamps) - 1
    events += [(float(timestamps[min(at, last_sample)]), recorder.GAP_EVENT) for at in gaps]
    events.sort(key=lambda event: event[0])
    chunks = [xdf.encode_text_sample(_EVENTS_ID, (name,), time) for time, name in events]
    if events:
        footer = xdf.stream_footer_xml(len(events), events[0][0], events[-1][0])
    else:
        footer = xdf.stream_footer_xml(0, 0.0, 0.0)
    return [*chunks, xdf.encode_chunk(xdf.STREAM_FOOTER, _EVENTS + footer)]


def upgrade_recording(path: Path) -> bytes:
    """Build the content of a converted copy of a run.

    Parameters
    ----------
    path : Path
        An XDF file that this program recorded. It is only read.

    Returns
    -------
    bytes
        The new file's content. A run that has the added stream already is returned unchanged.

    Raises
    ------
    InputError
        If the file is unreadable or is not one of our runs.
    """
    recording = read_recording(path)
    content = read_intact_chunks(path)
    if recording.log is None or recording.timestamps is None:
        raise InputError(f"{path} was not recorded by bci-online.")
    chunks = list(iter_chunks(content))
    if any(tag == xdf.STREAM_HEADER and chunk[:4] == _EVENTS for tag, chunk in chunks):
        return content.data

    simulated = {"simulated": str(recording.info.simulated).lower()}
    events_header = xdf.stream_header_xml(
        recorder.EVENTS_STREAM, "Markers", 0, "string", [{"label": "name"}], simulated
    )
    parts = [xdf.MAGIC]
    for tag, chunk in chunks:
        stream = chunk[:4]
        if tag == xdf.STREAM_HEADER and stream in _HEADER_EDITS:
            chunk = chunk.replace(*_HEADER_EDITS[stream])
        parts.append(xdf.encode_chunk(tag, chunk))
        # The added stream is declared after the journal, and shares the markers' clock offsets.
        if tag == xdf.STREAM_HEADER and stream == _JOURNAL:
            parts.append(xdf.encode_chunk(tag, _EVENTS + events_header))
        elif tag == xdf.CLOCK_OFFSET and stream == _MARKERS:
            parts.append(xdf.encode_chunk(tag, _EVENTS + chunk[4:]))
    parts += _event_chunks(recording.log, recording.gaps, recording.timestamps)
    return b"".join(parts)
