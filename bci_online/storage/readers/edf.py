"""What MNE leaves out of EDF and BDF: units as written, and the start time of each record."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bci_online.storage.readers.contents import Mark

_BLOCK = 256
_LABEL, _TRANSDUCER, _UNIT, _PER_RECORD = (0, 16), (16, 80), (96, 8), (216, 8)
"""Offset and width in the channel header, in bytes per channel."""
_NOTE = re.compile(rb"([-+]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\x00]*)")
_SENSOR = re.compile(r"\b(EMG|ECG|EKG|EOG)\b(?!.*EEG)", re.IGNORECASE)


def header_text(text: bytes) -> str:
    """Text in UTF-8 or, as the format once had it, in Latin-1."""
    try:
        return text.decode().strip()
    except UnicodeError:
        return text.replace(b"\x83\xca", b"\xb5").decode("latin-1").strip()  # Shift JIS has a µ


@dataclass(frozen=True)
class EdfExtras:
    """Lists have one entry per signal, without the annotation channels."""

    units: list[str]
    kinds: list[str]
    """From the transducer field; mostly empty."""
    record_s: float
    starts: np.ndarray
    """Of each record, in seconds. Empty unless the file has annotations."""
    marks: list[Mark]

    def breaks(self, sfreq: float) -> np.ndarray:
        """The records that do not follow on from the one before."""
        steps = np.diff(self.starts)
        # Some writers give every record the same time.
        return np.flatnonzero((np.abs(steps - self.record_s) > 0.5 / sfreq) & steps.any()) + 1


def edf_extras(path: Path) -> EdfExtras:
    """Read the header and the annotation channels."""
    data = np.memmap(path, np.uint8, "r")
    head = bytes(data[:_BLOCK])
    n, width = int(head[252:].strip(b"\0 ")), 3 if head.startswith(b"\xff") else 2

    def column(offset: int, size: int) -> list[str]:
        cells = data[_BLOCK + offset * n : _BLOCK + (offset + size) * n].reshape(n, size)
        return [header_text(bytes(cell).strip(b"\0")) for cell in cells]

    noted = [label in ("EDF Annotations", "BDF Annotations") for label in column(*_LABEL)]
    edges = np.cumsum([0, *(width * int(count) for count in column(*_PER_RECORD))])
    body = data[_BLOCK * (n + 1) :]
    records = body[: len(body) // edges[-1] * edges[-1]].reshape(-1, edges[-1])
    starts, marks = [], []
    for record in records if any(noted) else ():
        text = b"\0".join(bytes(record[edges[i] : edges[i + 1]]) for i in np.flatnonzero(noted))
        notes = _NOTE.findall(text)
        starts.append(float(notes[0][0]) if notes and notes[0][2].startswith(b"\x14") else np.nan)
        marks += [
            Mark(float(onset), header_text(label), float(duration or 0))
            for onset, duration, labels in notes
            for label in labels.split(b"\x14")
            if label
        ]
    if np.isnan(starts).any():
        if head[192:197] in (b"EDF+D", b"BDF+D"):
            raise ValueError("it is discontinuous (EDF+D), but not every record has a start time")
        starts = []
    signals = [i for i in range(n) if not noted[i]]
    units, sensors = column(*_UNIT), [_SENSOR.match(text) for text in column(*_TRANSDUCER)]
    return EdfExtras(
        [units[i] for i in signals],
        [sensor[1] if (sensor := sensors[i]) else "" for i in signals],
        float(head[244:252].strip(b"\0 ").replace(b",", b".")),
        np.array(starts),
        marks,
    )
