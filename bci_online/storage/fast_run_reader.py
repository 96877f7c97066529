"""Reads the XDF files that this program wrote, about eight times as fast as pyxdf.

In XDF a sample may omit its timestamp, so a general reader has to decode the samples one by one.
Our recorder stamps every sample. All numeric samples of a stream therefore have the same size, and
NumPy can decode them in one step. Text samples come one to a chunk. A file that is laid out in any
other way is declined, and the caller reads it with pyxdf.
"""

import struct

import numpy as np

from bci_online.storage import xdf_writer as xdf
from bci_online.storage.xdf_chunks import XdfContent, iter_chunks, read_varint, stream_layout
from bci_online.storage.xdf_streams import Stream


def _decode_numbers(bodies: list[bytes], value_format: str, n_channels: int) -> Stream:
    """Decode all the sample chunks of a numeric stream at once."""
    records = np.frombuffer(b"".join(bodies), xdf.sample_dtype(value_format, n_channels))
    if (records["stamp_bytes"] != xdf.TIMESTAMP_BYTES).any():
        raise ValueError("a sample has no timestamp")
    return {"time_series": records["values"].copy(), "time_stamps": records["stamp"].copy()}


def _decode_texts(bodies: list[bytes], n_channels: int) -> Stream:
    """Decode the sample chunks of a text stream, each of which must hold one stamped sample."""
    rows, timestamps = [], []
    for body in bodies:
        stamp_bytes, timestamp = struct.unpack_from("<Bd", body)
        position = 1 + xdf.TIMESTAMP_BYTES
        row = []
        for _ in range(n_channels):
            length, start = read_varint(body, position)
            position = start + length
            row.append(body[start:position].decode(errors="replace"))
        if stamp_bytes != xdf.TIMESTAMP_BYTES or position != len(body):
            raise ValueError("a chunk does not hold exactly one stamped sample")
        rows.append(row)
        timestamps.append(timestamp)
    return {"time_series": rows, "time_stamps": np.array(timestamps)}


def read_streams_fast(content: XdfContent, stream_ids: list[int]) -> list[Stream] | None:
    """Read the samples of some streams of a file that our recorder wrote.

    Parameters
    ----------
    content : XdfContent
        The file's intact chunks.
    stream_ids : list of int
        The streams to read, by their number in the file.

    Returns
    -------
    list of dict or None
        For each stream, as in pyxdf, ``time_series`` (an array, or for text a list of lists, of
        shape (n_times, n_channels)) and the unsynchronised ``time_stamps`` (n_times,) in seconds.
        None if a stream is missing or is not laid out as our recorder writes it.
    """
    layouts: dict[int, tuple[str, int]] = {}
    bodies: dict[int, list[bytes]] = {stream_id: [] for stream_id in stream_ids}
    n_declared = dict.fromkeys(stream_ids, 0)
    streams = []
    try:
        for tag, chunk in iter_chunks(content):
            stream_id = int.from_bytes(chunk[:4], "little")
            if stream_id not in bodies:
                continue
            if tag == xdf.SAMPLES:
                n_samples, start = read_varint(chunk, 4)
                bodies[stream_id].append(chunk[start:])
                n_declared[stream_id] += n_samples
            elif tag == xdf.STREAM_HEADER:
                layouts[stream_id] = stream_layout(chunk[4:])
        for stream_id in stream_ids:
            value_format, n_channels = layouts[stream_id]
            if value_format == "string":
                stream = _decode_texts(bodies[stream_id], n_channels)
            else:
                stream = _decode_numbers(bodies[stream_id], value_format, n_channels)
            if len(stream["time_stamps"]) != n_declared[stream_id]:
                return None
            streams.append(stream)
    except (ValueError, LookupError, struct.error):
        return None
    return streams
