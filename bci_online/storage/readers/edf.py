"""Reads the parts of an EDF or BDF file that MNE does not pass on.

Those are each channel's unit as it was written, its transducer, and the start time of each data
record. A file has a 256-byte header, a further 256 bytes for each channel, and then data records of
equal duration. In EDF+, annotation channels hold text, and the first annotation of a record gives
its start time. In a discontinuous file (EDF+D), those times show where recording was paused.
"""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bci_online.storage.readers.contents import TimedMarker

_HEADER_BYTES = 256

# Fields of the file's header.
_VARIANT = slice(192, 197)
_RECORD_DURATION = slice(244, 252)
_N_CHANNELS = slice(252, 256)

# Fields of the channel header, as offset and width in bytes per channel. Each field is stored for
# all channels before the next field begins.
_LABEL = (0, 16)
_TRANSDUCER = (16, 80)
_UNIT = (96, 8)
_SAMPLES_PER_RECORD = (216, 8)

_ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")
_ANNOTATION_LIST = re.compile(rb"([-+]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\x00]*)")
"""An onset in seconds, perhaps a duration, and labels that each end in the byte 20."""
_NON_EEG_TRANSDUCER = re.compile(r"\b(EMG|ECG|EKG|EOG)\b(?!.*EEG)", re.IGNORECASE)


def decode_header_text(text: bytes) -> str:
    """Decode a text field of an EDF or GDF file, whose encoding is not stated.

    Parameters
    ----------
    text : bytes
        The field. UTF-8 is tried first, and then Latin-1.

    Returns
    -------
    str
        The text without surrounding white space.
    """
    try:
        return text.decode().strip()
    except UnicodeError:
        # Some files write the µ of µV in Shift JIS.
        return text.replace(b"\x83\xca", b"\xb5").decode("latin-1").strip()


@dataclass(frozen=True)
class EdfExtras:
    """What an EDF or BDF file says beyond what MNE reads.

    Attributes
    ----------
    units : list of str
        The unit of each channel as it was written. Annotation channels are left out.
    kinds : list of str
        For the same channels, the type that the transducer field names, such as "EMG". Most are
        empty.
    record_s : float
        The duration of a data record.
    record_starts_s : ndarray, shape (n_records,)
        The start time of each record. It is empty if the file does not state them all.
    annotations : list of TimedMarker
        The annotations, in seconds on the same clock.
    """

    units: list[str]
    kinds: list[str]
    record_s: float
    record_starts_s: np.ndarray
    annotations: list[TimedMarker]

    def records_after_pauses(self, sfreq: float) -> np.ndarray:
        """Find the records that do not start where the one before them ends.

        Parameters
        ----------
        sfreq : float
            The sampling rate in Hz. A difference of up to half a sample is no pause.

        Returns
        -------
        ndarray of int, shape (n_pauses,)
            The indices of those records.
        """
        steps_s = np.diff(self.record_starts_s)
        if not steps_s.any():  # some programs give every record the same time
            return np.array([], dtype=int)
        return np.flatnonzero(np.abs(steps_s - self.record_s) > 0.5 / sfreq) + 1


def _channel_field(data: np.ndarray, n_channels: int, field: tuple[int, int]) -> list[str]:
    """Return one field of the channel header, as text for each channel."""
    offset, width = field
    start = _HEADER_BYTES + offset * n_channels
    cells = data[start : start + width * n_channels].reshape(n_channels, width)
    return [decode_header_text(bytes(cell).strip(b"\0")) for cell in cells]


def _parse_annotations(text: bytes) -> tuple[float, list[TimedMarker]]:
    """Return a record's start time in seconds, or NaN if it states none, and its annotations."""
    annotation_lists = _ANNOTATION_LIST.findall(text)
    start_s = np.nan
    if annotation_lists:
        onset, _, labels = annotation_lists[0]
        if labels.startswith(b"\x14"):  # an empty first label marks the record's own time
            start_s = float(onset)
    annotations = [
        TimedMarker(float(onset), decode_header_text(label), float(duration) if duration else 0.0)
        for onset, duration, labels in annotation_lists
        for label in labels.split(b"\x14")
        if label
    ]
    return start_s, annotations


def read_edf_extras(path: Path) -> EdfExtras:
    """Read the header and the annotation channels of an EDF or BDF file.

    Parameters
    ----------
    path : Path
        The file. Its signals are not read.

    Returns
    -------
    EdfExtras
        The units, channel types, record times and annotations.

    Raises
    ------
    ValueError
        If the header is malformed, or a discontinuous file lacks a record's start time.
    """
    data = np.memmap(path, np.uint8, "r")
    header = bytes(data[:_HEADER_BYTES])
    n_channels = int(header[_N_CHANNELS].strip(b"\0 "))
    value_bytes = 3 if header.startswith(b"\xff") else 2  # BDF has 24 bits, and EDF 16
    labels = _channel_field(data, n_channels, _LABEL)
    annotation_channels = [i for i, label in enumerate(labels) if label in _ANNOTATION_LABELS]
    signal_channels = [i for i, label in enumerate(labels) if label not in _ANNOTATION_LABELS]

    # Within a record, channel i has the bytes from edges[i] to edges[i + 1].
    counts = _channel_field(data, n_channels, _SAMPLES_PER_RECORD)
    edges = np.cumsum([0, *(value_bytes * int(count) for count in counts)])
    record_bytes = edges[-1]
    body = data[_HEADER_BYTES * (n_channels + 1) :]
    records = body[: len(body) // record_bytes * record_bytes].reshape(-1, record_bytes)

    starts_s, annotations = [], []
    if annotation_channels:
        for record in records:
            text = b"\0".join(bytes(record[edges[i] : edges[i + 1]]) for i in annotation_channels)
            start_s, found = _parse_annotations(text)
            starts_s.append(start_s)
            annotations += found
    if np.isnan(starts_s).any():
        if header[_VARIANT] in (b"EDF+D", b"BDF+D"):
            raise ValueError("it is discontinuous (EDF+D), but not every record has a start time")
        starts_s = []

    units = _channel_field(data, n_channels, _UNIT)
    transducers = _channel_field(data, n_channels, _TRANSDUCER)
    matches = [_NON_EEG_TRANSDUCER.match(transducers[i]) for i in signal_channels]
    return EdfExtras(
        units=[units[i] for i in signal_channels],
        kinds=[match[1] if match else "" for match in matches],
        record_s=float(header[_RECORD_DURATION].strip(b"\0 ").replace(b",", b".")),
        record_starts_s=np.array(starts_s),
        annotations=annotations,
    )
