"""Finds out from the samples whether the mains supply runs at 50 or 60 Hz."""

from collections.abc import Sequence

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
_MAX_MISS_HZ = 0.5
"""How far from the mains frequency its peak may lie. Lost samples shift it a little."""
_MIN_RATE_HZ = 80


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


def rates_that_fit_mains(eeg: np.ndarray, rates: Sequence[float]) -> list[float]:
    """Find the sampling rates at which the sharpest peak of the spectrum is the mains frequency.

    Parameters
    ----------
    eeg : ndarray, shape (n_times, n_channels)
        Unfiltered EEG in any unit.
    rates : sequence of float
        The rates to try in Hz, lowest first.

    Returns
    -------
    list of float
        Those that fit, in the same order. It is empty if no peak stands out above 30 Hz.
    """
    length = round(rates[0])
    n_segments = min(len(eeg) // max(length, 1), _MAX_SEGMENTS)
    if length < _MIN_RATE_HZ or n_segments < _MIN_SEGMENTS or not eeg.shape[1]:
        return []
    starts = np.linspace(0, len(eeg) - length, n_segments).astype(int)
    segments = eeg[starts[:, None] + np.arange(length), :8].astype(float)
    segments = np.where(np.abs(segments) < MAX_UV, segments, 0.0)
    segments = (segments - segments.mean(axis=1, keepdims=True)) * np.hanning(length)[:, None]
    cycles = np.fft.rfftfreq(8 * length)  # per sample
    band = (cycles * length > 30) & (cycles * length < 65)
    power = (np.abs(np.fft.rfft(segments, 8 * length, axis=1)[:, band]) ** 2).mean(axis=2)
    density = np.median(power, axis=0)
    peak = cycles[band][density.argmax()]
    distance_hz = np.abs(cycles[band] - peak) * length
    flanks = density[(distance_hz > 3.5) & (distance_hz < 6.5)].max()
    if density.max() <= _MIN_PROMINENCE * (1 + 10 / n_segments) * flanks:
        return []
    return [
        rate
        for rate in rates
        if any(abs(peak * rate - alias_of(hz, rate)) < _MAX_MISS_HZ for hz in LINE_FREQUENCIES_HZ)
    ]
