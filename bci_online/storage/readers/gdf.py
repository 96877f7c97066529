"""Mends the GDF headers that MNE misreads or fails on. The file itself is not changed."""

import struct
from fractions import Fraction
from pathlib import Path

from bci_online.errors import InputError
from bci_online.storage.readers.edf import header_text
from bci_online.streams import MAX_CHANNELS, Event

_BLOCK = 256
_HEADER_LENGTH, _N_RECORDS, _DURATION, _N_CHANNELS = 184, 236, 244, 252
_UNITS, _UNIT_CODES, _SAMPLES_PER_RECORD = 96, 102, 216
"""Offsets into the channel header, in bytes per channel."""
_VOLTAGES = {4256: "volts", 4274: "millivolts", 4275: "microvolts", 4276: "nanovolts"}
_REJECTED_TRIAL, _TRIAL = "1023", "768"
_ARTIFACTS = {str(code) for code in range(0x101, 0x10B)}


def bad_stretches(events: list[Event]) -> list[Event]:
    """GDF's codes for artifacts and rejected trials, under the name that other formats use."""
    trials = {event.sample: event.length for event in events if event.label == _TRIAL}
    return [
        Event(e.sample, f"BAD_{e.label}", e.length if e.length > 1 else trials.get(e.sample, 0))
        for e in events
        if e.label == _REJECTED_TRIAL or e.label in _ARTIFACTS
    ]


def mended_gdf(path: Path) -> tuple[bytes, list[str]]:
    """The file's content in a form that MNE reads rightly, and each channel's unit.

    MNE knows few units and takes the others for volts, so it is shown none.
    """
    data = bytearray(path.read_bytes())
    if len(data) < _BLOCK or not data.startswith(b"GDF "):
        raise InputError(f"{path} is not a GDF file: it does not begin with 'GDF'.")
    version = float(data[4:8])
    (n,) = struct.unpack_from("<I" if version < 1.9 else "<H", data, _N_CHANNELS)
    plain_header = _BLOCK * (n + 1)
    if not 0 < n <= MAX_CHANNELS or plain_header > len(data):
        raise InputError(f"{path} declares {n:,} channels, which it cannot hold.")
    (n_records,) = struct.unpack_from("<q", data, _N_RECORDS)
    per_record = sum(struct.unpack_from(f"<{n}I", data, _BLOCK + _SAMPLES_PER_RECORD * n))
    if not 0 < n_records * per_record <= len(data):
        raise InputError(
            f"{path} declares {n_records * per_record:,} values but has {len(data):,} bytes."
        )
    if version < 1.9:
        cells = slice(_BLOCK + _UNITS * n, _BLOCK + (_UNITS + 8) * n)
        texts = [data[cells][8 * i : 8 * i + 8].strip(b" \0") for i in range(n)]
        data[cells] = b" " * 8 * n
        return bytes(data), [header_text(bytes(text)) for text in texts]
    codes = struct.unpack_from(f"<{n}H", data, _BLOCK + _UNIT_CODES * n)
    struct.pack_into(f"<{n}H", data, _BLOCK + _UNIT_CODES * n, *[0] * n)
    # MNE expects no tagged third header, and the record's duration as a fraction.
    del data[plain_header : _BLOCK * struct.unpack_from("<H", data, _HEADER_LENGTH)[0]]
    struct.pack_into("<H", data, _HEADER_LENGTH, n + 1)
    if version >= 2.21:
        duration = Fraction(struct.unpack_from("<d", data, _DURATION)[0]).limit_denominator(10**6)
        struct.pack_into("<II", data, _DURATION, duration.numerator, duration.denominator)
    return bytes(data), [_VOLTAGES.get(code, "") for code in codes]
