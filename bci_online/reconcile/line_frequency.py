"""Finds out from the samples whether the mains supply runs at 50 or 60 Hz."""

import numpy as np

from bci_online.dsp.gate import MAX_UV
from bci_online.dsp.spectra import periodograms

LINE_FREQUENCIES_HZ = (50.0, 60.0)
_MAX_SEGMENTS = 120
_MIN_SEGMENTS = 4
_MIN_PROMINENCE = 4.0
"""A peak has this many times the power of its flanks. With few segments it needs more."""
_MIN_LEAD = 3.0
"""One frequency must be this many times as prominent as the other."""


def alias_of(hz: float, sfreq: float) -> float:
    """Return the frequency at which a sine wave of ``hz`` appears when sampled at ``sfreq``."""
    return abs(hz - sfreq * round(hz / sfreq))


def measure_line_frequency(eeg_uv: np.ndarray, sfreq: float) -> float | None:
    """Find the mains frequency whose peak stands out of the spectrum, if one does.

    Parameters
    ----------
    eeg_uv : ndarray, shape (n_times, n_channels)
        Unfiltered EEG in microvolts. Up to 120 seconds, spread over all of it, are used.
    sfreq : float
        The sampling rate in Hz.

    Returns
    -------
    float or None
        50 or 60. None if the samples show neither or both, or last under four seconds.
    """
    length = round(sfreq)
    n_segments = min(len(eeg_uv) // length, _MAX_SEGMENTS)
    if n_segments < _MIN_SEGMENTS or not eeg_uv.shape[1]:
        return None
    starts = np.linspace(0, len(eeg_uv) - length, n_segments).astype(int)
    rows = np.where(np.abs(eeg_uv) < MAX_UV, eeg_uv, 0.0).T
    freqs, power = periodograms(rows, starts, length, sfreq, LINE_FREQUENCIES_HZ[1] + 6)
    density = np.median(power, axis=0)
    prominences = []
    for line_hz in LINE_FREQUENCIES_HZ:
        distance = np.abs(freqs - alias_of(line_hz, sfreq))
        peak = density[:, distance <= 1].max(axis=1)
        # The higher flank counts, so that the slope of a low-pass filter is no peak.
        flanks = density[:, (distance > 2.5) & (distance < 5.5)].max(axis=1)
        # The floor, in µV²/Hz, keeps the rounding errors of a flat channel from counting.
        prominences.append(np.max(peak / np.maximum(flanks, 1e-3)))
    needed = _MIN_PROMINENCE * (1 + 10 / n_segments)
    if max(prominences) < max(needed, _MIN_LEAD * min(prominences)):
        return None
    return LINE_FREQUENCIES_HZ[int(np.argmax(prominences))]
