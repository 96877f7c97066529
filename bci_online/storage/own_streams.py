"""Reads the first streams of our own XDF files, many times quicker than a reader for any file."""

import struct

import numpy as np

from bci_online.storage import xdf_writer as xdf
from bci_online.storage.xdf_chunks import Salvage, chunks_of, read_varint, stream_layout
from bci_online.storage.xdf_streams import Stream

_STAMPED = 8


def _numbers(bodies: list[bytes], value_format: str, n_channels: int) -> Stream:
    records = np.frombuffer(b"".join(bodies), xdf.record_type(value_format, n_channels))
    if (records["stamp_bytes"] != _STAMPED).any():
        raise ValueError("a sample has no timestamp")
    return {"time_series": records["values"].copy(), "time_stamps": records["stamp"].copy()}


def _texts(bodies: list[bytes], n_channels: int) -> Stream:
    rows, stamps = [], []
    for body in bodies:
        flag, stamp = struct.unpack_from("<Bd", body)
        at, row = 1 + _STAMPED, []
        for _ in range(n_channels):
            length, at = read_varint(body, at)
            row.append(body[at : (at := at + length)].decode(errors="replace"))
        if flag != _STAMPED or at != len(body):
            raise ValueError("a chunk holds other than one stamped sample")
        rows.append(row)
        stamps.append(stamp)
    return {"time_series": rows, "time_stamps": np.array(stamps)}


def own_streams(whole: Salvage, n_streams: int) -> list[Stream] | None:
    """As pyxdf gives them. None if the file is not laid out as we write it."""
    layouts: dict[int, tuple[str, int]] = {}
    bodies: dict[int, list[bytes]] = {stream: [] for stream in range(1, n_streams + 1)}
    counts = dict.fromkeys(bodies, 0)
    try:
        for tag, content in chunks_of(whole):
            if (stream := int.from_bytes(content[:4], "little")) not in bodies:
                continue
            if tag == xdf.SAMPLES:
                count, at = read_varint(content, 4)
                bodies[stream].append(content[at:])
                counts[stream] += count
            elif tag == xdf.STREAM_HEADER:
                layouts[stream] = stream_layout(content[4:])
        streams = [
            _texts(parts, layouts[i][1])
            if layouts[i][0] == "string"
            else _numbers(parts, *layouts[i])
            for i, parts in bodies.items()
        ]
    except (ValueError, LookupError, struct.error):
        return None
    return streams if [len(s["time_stamps"]) for s in streams] == list(counts.values()) else None
