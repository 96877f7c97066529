"""Mends the GDF headers that MNE misreads or fails on. The file itself is not changed."""

import struct
from fractions import Fraction
from pathlib import Path

from bci_online.errors import InputError
from bci_online.rig import MAX_CHANNELS

_BLOCK = 256
_HEADER_LENGTH, _N_RECORDS, _DURATION, _N_CHANNELS = 184, 236, 244, 252
_UNITS, _SAMPLES_PER_RECORD = 96, 216
"""Offsets into the channel header, in bytes per channel."""


def mended_gdf(path: Path) -> bytes:
    """The file's content in a form that MNE reads rightly."""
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
        # MNE knows "uV" only, and takes "µV" for volts.
        for at in range(_BLOCK + _UNITS * n, _BLOCK + (_UNITS + 8) * n, 8):
            if data[at : at + 8].strip(b" \0") in (b"\xb5V", "µV".encode(), "μV".encode()):
                data[at : at + 8] = b"uV".ljust(8)
        return bytes(data)
    # MNE expects no tagged third header, and the record's duration as a fraction.
    del data[plain_header : _BLOCK * struct.unpack_from("<H", data, _HEADER_LENGTH)[0]]
    struct.pack_into("<H", data, _HEADER_LENGTH, n + 1)
    if version >= 2.21:
        duration = Fraction(struct.unpack_from("<d", data, _DURATION)[0]).limit_denominator(10**6)
        struct.pack_into("<II", data, _DURATION, duration.numerator, duration.denominator)
    return bytes(data)
