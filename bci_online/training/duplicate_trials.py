"""Finds trials that were recorded once and given twice, whatever their file's name or format."""

import hashlib
from collections.abc import Sequence

import numpy as np

from bci_online.dsp.filters import CausalFilter, design
from bci_online.paradigm.inputs import Cue
from bci_online.storage.recording import Recording

_COMPARED_S, _MOST_CHANNELS, _POINTS_PER_S = 1.5, 4, 100
_SAME = 0.99
"""A correlation that survives another unit or a coarser rounding, and that EEG never repeats."""


def digest(recording: Recording) -> str:
    """Equal for two files of one recording, also in another unit: where its EEG rises and falls."""
    columns = [i for i, channel in enumerate(recording.info.channels) if channel.role == "eeg"]
    x = recording.samples.take(columns[:4], axis=1)
    return hashlib.sha256(np.packbits(x[1:] > x[:-1]).tobytes()).hexdigest()[:32]


def _filtered(x: np.ndarray, sfreq: float) -> np.ndarray:
    columns = np.ascontiguousarray((x - x[..., :1]).reshape(-1, x.shape[-1]).T)
    return CausalFilter(design((8, 25), sfreq, 6), columns.shape[1])(columns).T.reshape(x.shape)


def _prints(recording: Recording, cues: Sequence[Cue], names: Sequence[str]) -> np.ndarray:
    """``(n_channels, n_cues, n_points)`` of unit length, without hum, which does repeat."""
    sfreq, samples = recording.info.sfreq, recording.samples
    starts = np.array([max(0, cue.start) for cue in cues], dtype=int)
    rows = (starts[:, None] + np.arange(round(_COMPARED_S * sfreq))).clip(0, len(samples) - 1)
    with np.errstate(all="ignore"):
        x = samples[rows, recording.info.columns(names)[:, None, None]].astype(float)
        x = _filtered(x, sfreq) if x.size else x
        x = x[..., round(sfreq / 2) :: max(1, int(sfreq / _POINTS_PER_S))]
        return np.nan_to_num(x / np.linalg.norm(x, axis=2, keepdims=True), posinf=0, neginf=0)


def find_copies(
    recordings: Sequence[Recording], cues: Sequence[Sequence[Cue]], channels: Sequence[str]
) -> list[dict[int, int]]:
    """For each recording, the trials that copy an earlier one, with the recording that is in."""
    names = channels[:: -(-len(channels) // _MOST_CHANNELS)]
    prints = np.concatenate(
        [_prints(r, c, names) for r, c in zip(recordings, cues, strict=True)], axis=1
    ).astype(np.float32)
    owners = [(number, k) for number, own in enumerate(cues) for k in range(len(own))]
    same = np.tri(len(owners), k=-1, dtype=bool)
    for x in prints:
        same &= np.abs(x @ x.T) > _SAME
    copies: list[dict[int, int]] = [{} for _ in recordings]
    for later in np.flatnonzero(same.any(axis=1)):
        number, k = owners[later]
        copies[number][k] = owners[same[later].argmax()][0]
    return copies
