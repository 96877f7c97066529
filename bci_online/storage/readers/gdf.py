"""Prepares GDF files for MNE, which misreads some valid headers and fails on others.

A file has a 256-byte header and a further 256 bytes for each channel. From version 2 on, a third
header of tagged fields may follow. The headers are rewritten in a copy, never in the file itself.
"""

import struct
from fractions import Fraction
from pathlib import Path

from bci_online.errors import InputError
from bci_online.storage.readers.edf import decode_header_text
from bci_online.streams import MAX_CHANNELS, Event

_BLOCK_BYTES = 256

# Offsets of fields in the file's header, in bytes.
_HEADER_BLOCKS = 184
_N_RECORDS = 236
_RECORD_DURATION = 244
_N_CHANNELS = 252

# Offsets of fields in the channel header, in bytes per channel. Each field is stored for all
# channels before the next field begins.
_UNIT_TEXT = 96
_UNIT_CODE = 102
_SAMPLES_PER_RECORD = 216

_VOLTAGE_CODES = {4256: "volts", 4274: "millivolts", 4275: "microvolts", 4276: "nanovolts"}

# Event codes, as MNE labels them.
_TRIAL_START = "768"
_REJECTED_TRIAL = "1023"
_ARTIFACTS = {str(code) for code in range(0x101, 0x10B)}


def bad_stretches(events: list[Event]) -> list[Event]:
    """Translate GDF's codes for artifacts and rejected trials into the usual ``BAD_`` events.

    Parameters
    ----------
    events : list of Event
        The file's events, labelled with their codes.

    Returns
    -------
    list of Event
        An event ``BAD_CODE`` for each such code. One that has no length of its own gets that of the
        trial that starts at the same sample.
    """
    trial_lengths = {event.sample: event.length for event in events if event.label == _TRIAL_START}
    stretches = []
    for event in events:
        if event.label == _REJECTED_TRIAL or event.label in _ARTIFACTS:
            length = event.length if event.length > 1 else trial_lengths.get(event.sample, 0)
            stretches.append(Event(event.sample, f"BAD_{event.label}", length))
    return stretches


def _take_unit_texts(data: bytearray, n_channels: int) -> list[str]:
    """Return the units of a version 1 file, which are 8 bytes of text each, and blank them."""
    start = _BLOCK_BYTES + _UNIT_TEXT * n_channels
    stop = start + 8 * n_channels
    fields = [bytes(data[at : at + 8]).strip(b" \0") for at in range(start, stop, 8)]
    data[start:stop] = b" " * (stop - start)
    return [decode_header_text(field) for field in fields]


def _take_unit_codes(data: bytearray, n_channels: int) -> list[str]:
    """Return the units of a version 2 file, which are 16-bit codes, and set the codes to 0."""
    start = _BLOCK_BYTES + _UNIT_CODE * n_channels
    codes = struct.unpack_from(f"<{n_channels}H", data, start)
    data[start : start + 2 * n_channels] = bytes(2 * n_channels)
    return [_VOLTAGE_CODES.get(code, "") for code in codes]


def _simplify_header(data: bytearray, n_channels: int, version: float) -> None:
    """Remove the third header, and store the record duration as the fraction that MNE expects."""
    (n_blocks,) = struct.unpack_from("<H", data, _HEADER_BLOCKS)
    del data[_BLOCK_BYTES * (n_channels + 1) : _BLOCK_BYTES * n_blocks]
    struct.pack_into("<H", data, _HEADER_BLOCKS, n_channels + 1)
    if version >= 2.21:
        (duration_s,) = struct.unpack_from("<d", data, _RECORD_DURATION)
        fraction = Fraction(duration_s).limit_denominator(10**6)
        struct.pack_into("<II", data, _RECORD_DURATION, fraction.numerator, fraction.denominator)


def rewrite_for_mne(path: Path) -> tuple[bytes, list[str]]:
    """Copy a GDF file's content into a form that MNE reads correctly.

    MNE knows only a few units and takes the others for volts. So the units are removed from the
    copy, which makes MNE return the stored numbers, and are returned separately.

    Parameters
    ----------
    path : Path
        The file. It is only read.

    Returns
    -------
    content : bytes
        The rewritten file.
    units : list of str
        The unit of each channel. It may be empty.

    Raises
    ------
    InputError
        If the file is not GDF, or declares more channels or values than it can hold.
    """
    data = bytearray(path.read_bytes())
    if len(data) < _BLOCK_BYTES or not data.startswith(b"GDF "):
        raise InputError(f"{path} is not a GDF file: it does not begin with 'GDF'.")
    version = float(data[4:8])
    is_version_1 = version < 1.9
    (n_channels,) = struct.unpack_from("<I" if is_version_1 else "<H", data, _N_CHANNELS)
    if not 0 < n_channels <= MAX_CHANNELS or _BLOCK_BYTES * (n_channels + 1) > len(data):
        raise InputError(f"{path} declares {n_channels:,} channels, which it cannot hold.")
    (n_records,) = struct.unpack_from("<q", data, _N_RECORDS)
    samples_per_record = struct.unpack_from(
        f"<{n_channels}I", data, _BLOCK_BYTES + _SAMPLES_PER_RECORD * n_channels
    )
    n_values = n_records * sum(samples_per_record)
    if not 0 < n_values <= len(data):
        raise InputError(f"{path} declares {n_values:,} values but has {len(data):,} bytes.")

    if is_version_1:
        units = _take_unit_texts(data, n_channels)
    else:
        units = _take_unit_codes(data, n_channels)
        _simplify_header(data, n_channels, version)
    return bytes(data), units
