"""Finds signal that was recorded once and given twice, whatever its file's name, format or unit.

A trial that stands in both the training and the test set would make a decoder look better than it
is. Trials are compared by the correlation of their first seconds, and whole recordings by a digest.
"""

import hashlib
import math
from collections.abc import Sequence

import numpy as np

from bci_online.dsp.filters import CausalFilter, design_bandpass
from bci_online.paradigm.inputs import Cue
from bci_online.storage.recording import Recording

_EXCERPT_S = 1.5
"""How much of each trial is filtered. The first half second, where the filter settles, is cut."""
_BAND_HZ, _FILTER_ORDER = (8, 25), 6
"""A steep band-pass takes out line noise, which does repeat from trial to trial."""
_MAX_CHANNELS = 4
_MIN_POINTS_PER_S = 100
_DUPLICATE_CORRELATION = 0.99
"""A correlation that survives another unit or a coarser rounding, and that EEG never repeats."""


def recording_digest(recording: Recording) -> str:
    """Compute a digest that two files of one recording share, even if their units differ.

    It covers only whether each sample of the first four EEG channels is above the one before.

    Parameters
    ----------
    recording : Recording
        The recording.

    Returns
    -------
    str
        32 hexadecimal digits. Population files store them, so the method must not change.
    """
    columns = [i for i, channel in enumerate(recording.info.channels) if channel.role == "eeg"]
    eeg = recording.samples.take(columns[:4], axis=1)
    return hashlib.sha256(np.packbits(eeg[1:] > eeg[:-1]).tobytes()).hexdigest()[:32]


def _band_pass(excerpts: np.ndarray, sfreq: float) -> np.ndarray:
    """Filter each excerpt along the last axis, after subtracting its first sample."""
    rows = (excerpts - excerpts[..., :1]).reshape(-1, excerpts.shape[-1])
    band_pass = CausalFilter(design_bandpass(_BAND_HZ, sfreq, _FILTER_ORDER), len(rows))
    return band_pass(np.ascontiguousarray(rows.T)).T.reshape(excerpts.shape)


def _fingerprints(recording: Recording, cues: Sequence[Cue], names: Sequence[str]) -> np.ndarray:
    """Return each trial's filtered start at unit norm, as ``(n_channels, n_trials, n_points)``."""
    sfreq, samples = recording.info.sfreq, recording.samples
    starts = np.array([max(0, cue.start) for cue in cues], dtype=int)
    rows = (starts[:, None] + np.arange(round(_EXCERPT_S * sfreq))).clip(0, len(samples) - 1)
    with np.errstate(all="ignore"):
        excerpts = samples[rows, recording.info.columns(names)[:, None, None]].astype(float)
        if excerpts.size:
            excerpts = _band_pass(excerpts, sfreq)
        excerpts = excerpts[..., round(sfreq / 2) :: max(1, int(sfreq / _MIN_POINTS_PER_S))]
        normalised = excerpts / np.linalg.norm(excerpts, axis=2, keepdims=True)
        return np.nan_to_num(normalised, posinf=0, neginf=0)


def find_duplicates(
    recordings: Sequence[Recording], cues_by_run: Sequence[Sequence[Cue]], channels: Sequence[str]
) -> list[dict[int, int]]:
    """Find the trials whose signal repeats that of an earlier trial.

    Parameters
    ----------
    recordings : sequence of Recording
        Runs at one sampling rate.
    cues_by_run : sequence of sequence of Cue
        The trials of each.
    channels : sequence of str
        Channels that all the recordings have. Up to four are compared, and all those must agree.

    Returns
    -------
    list of dict of int to int
        For each recording, a map from the position of each duplicate among its trials to the
        position of the recording that holds the original.
    """
    names = channels[:: math.ceil(len(channels) / _MAX_CHANNELS)]
    by_run = [
        _fingerprints(r, cues, names) for r, cues in zip(recordings, cues_by_run, strict=True)
    ]
    fingerprints = np.concatenate(by_run, axis=1).astype(np.float32)
    places = [(run, trial) for run, cues in enumerate(cues_by_run) for trial in range(len(cues))]
    matches_earlier = np.tri(len(places), k=-1, dtype=bool)
    for of_channel in fingerprints:
        matches_earlier &= np.abs(of_channel @ of_channel.T) > _DUPLICATE_CORRELATION

    duplicates: list[dict[int, int]] = [{} for _ in recordings]
    for later in np.flatnonzero(matches_earlier.any(axis=1)):
        run, trial = places[later]
        original_run, _ = places[matches_earlier[later].argmax()]
        duplicates[run][trial] = original_run
    return duplicates
