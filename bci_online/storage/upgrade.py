"""Gives a copy of a recording of format 1 the headers and the stream that MATLAB's tools need."""

import struct
from pathlib import Path

from bci_online.errors import InputError
from bci_online.storage import recorder
from bci_online.storage import xdf_writer as xdf
from bci_online.storage.reading import read_recording
from bci_online.storage.xdf_chunks import chunks_of, salvage

_EEG, _MARKERS, _JOURNAL, _EVENTS = (struct.pack("<I", stream) for stream in (1, 2, 4, 5))
_EDITS = {
    _EEG: (b">true</can_drop_samples>", f">{recorder.CAN_DROP}</can_drop_samples>".encode()),
    _MARKERS: (b"<type>Markers</type>", f"<type>{recorder.TABLE_TYPE}</type>".encode()),
}


def upgraded(path: Path) -> bytes:
    """All else stays byte for byte, so it replays as before. A newer file is left as it is."""
    recording, whole = read_recording(path), salvage(path)
    if (log := recording.log) is None or (stamps := recording.timestamps) is None:
        raise InputError(f"{path} was not recorded by bci-online.")
    chunks = list(chunks_of(whole))
    if any(tag == xdf.STREAM_HEADER and content[:4] == _EVENTS for tag, content in chunks):
        return whole.content
    parts, simulated = [xdf.MAGIC], {"simulated": str(recording.info.simulated).lower()}
    for tag, content in chunks:
        stream = content[:4]
        if tag == xdf.STREAM_HEADER and stream in _EDITS:
            content = content.replace(*_EDITS[stream])
        parts.append(xdf.framed(tag, content))
        if (tag, stream) == (xdf.STREAM_HEADER, _JOURNAL):
            header = xdf.header_of(
                recorder.EVENTS, "Markers", 0, "string", [{"label": "name"}], simulated
            )
            parts.append(xdf.framed(tag, _EVENTS + header))
        elif (tag, stream) == (xdf.CLOCK_OFFSET, _MARKERS):
            parts.append(xdf.framed(tag, _EVENTS + content[4:]))
    events = [(float(t), m.name) for t, m in zip(log.marker_times, log.markers, strict=True)]
    events += [
        (float(stamps[min(at, len(stamps) - 1)]), recorder.GAP_EVENT) for at in recording.gaps
    ]
    events.sort(key=lambda event: event[0])
    parts += [xdf.text_chunk(5, (name,), time) for time, name in events]
    ends = (events[0][0], events[-1][0]) if events else (0.0, 0.0)
    parts.append(xdf.framed(xdf.STREAM_FOOTER, _EVENTS + xdf.footer_of(len(events), *ends)))
    return b"".join(parts)
