"""Finds what no brain makes in a few seconds of signal: tones, straight lines and coarse steps.

Every function takes ``signals`` of shape (n_channels, n_times), finite and in microvolts.
"""

import numpy as np

from bci_online.dsp.gate import MAX_LINE_ERROR_UV
from bci_online.dsp.tones import EEG_BAND_HZ, MIN_SECONDS, Tone, find_tones
from bci_online.reconcile.line_frequency import LINE_FREQUENCIES_HZ, alias_of

_LINE_ERROR_SHARE = 0.05
"""As in the gate, a straight line misses its samples by under this share of the 8–30 Hz RMS."""
_ROUNDING_SHARE = 0.001
"""Or by under this share of its rise, for a channel that holds nothing but lines."""
_MIN_PROMINENCE = 30.0
"""A peak above the EEG's band is a tone if it has this many times the power of its flanks."""
_LINE_TOLERANCE_HZ = 1.5
_ALIAS_TOLERANCE_HZ = 0.4
_SHARED_BAND_HZ = (2.0, 14.0)
"""The band in which neighbouring electrodes see much the same EEG."""


def tones_in_band(signals: np.ndarray, sfreq: float) -> list[Tone]:
    """Find the tones for which a run would reject the last window. It takes three seconds."""
    n_times = round(MIN_SECONDS * sfreq)
    if signals.shape[1] < n_times:
        return []
    return find_tones(signals[:, -n_times:].T, sfreq)


def tones_above_band(
    freqs: np.ndarray, density: np.ndarray, least_uv: np.ndarray, sfreq: float
) -> list[Tone]:
    """Find narrow peaks above the band of ``tones_in_band`` that are not line noise.

    Parameters
    ----------
    freqs : ndarray, shape (n_freqs,)
        Frequencies about 1 Hz apart.
    density : ndarray, shape (n_channels, n_freqs)
        The power spectral density in µV²/Hz.
    least_uv : ndarray, shape (n_channels,)
        The RMS that a tone must exceed on each channel.
    sfreq : float
        The sampling rate in Hz.

    Returns
    -------
    list of Tone
        At most one for each channel.
    """
    above = np.where(freqs > EEG_BAND_HZ[1], density, 0.0)
    harmonics = np.outer(LINE_FREQUENCIES_HZ, range(1, 6)).ravel()
    line_noise_hz = np.array([alias_of(hz, sfreq) for hz in harmonics])
    tones = []
    for c in np.flatnonzero(above.sum(axis=1) * freqs[1] > least_uv**2).tolist():
        peak = above[c].argmax()
        distance = np.abs(freqs - freqs[peak])
        lobe, flanks = distance < 2.5, (distance > 2.5) & (distance < 6.5)
        rms_uv = np.sqrt(density[c, lobe].sum() * freqs[1])
        hz = float(np.average(freqs[lobe], weights=density[c, lobe]))
        is_narrow = density[c, peak] > _MIN_PROMINENCE * density[c, flanks].mean()
        is_line_noise = np.abs(line_noise_hz - hz).min() < _LINE_TOLERANCE_HZ
        if is_narrow and rms_uv > least_uv[c] and not is_line_noise:
            tones.append(Tone(c, hz, float(np.sqrt(2) * rms_uv)))
    return tones


def aliased_line_frequency(tone_hz: float, sfreq: float) -> float | None:
    """Return the mains frequency whose first three harmonics fold onto ``tone_hz``, if any."""
    for harmonic in (1, 2, 3):
        for line_hz in LINE_FREQUENCIES_HZ:
            if abs(alias_of(harmonic * line_hz, sfreq) - tone_hz) < _ALIAS_TOLERANCE_HZ:
                return line_hz
    return None


def straight_blocks(signals: np.ndarray, length: int, rms_uv: np.ndarray) -> np.ndarray:
    """Test whether each block follows the line from its first to its last sample.

    Parameters
    ----------
    signals : ndarray, shape (n_channels, n_times)
        The signal.
    length : int
        The number of samples in a block.
    rms_uv : ndarray, shape (n_channels,)
        Each channel's RMS from 8 to 30 Hz.

    Returns
    -------
    ndarray of bool, shape (n_channels, n_times // length)
        True for a straight line.
    """
    n_blocks = signals.shape[1] // length
    blocks = signals[:, : n_blocks * length].reshape(len(signals), n_blocks, length)
    rise = blocks[..., -1:] - blocks[..., :1]
    errors = blocks - blocks[..., :1] - rise * np.linspace(0, 1, length)
    allowed = np.maximum(
        _LINE_ERROR_SHARE * rms_uv[:, None], _ROUNDING_SHARE * np.abs(rise[..., 0])
    )
    return np.sqrt(np.mean(errors**2, axis=2)) < np.minimum(allowed, MAX_LINE_ERROR_UV)


def quantisation_steps(signals: np.ndarray) -> np.ndarray:
    """Return the least distance between each channel's values, or 0 if it seldom changes."""
    distances = np.diff(np.sort(signals, axis=1), axis=1)
    steps = np.where(distances > 0, distances, np.inf).min(axis=1)
    # A dead channel that jumps once or twice has no step size.
    n_changes = np.count_nonzero(np.diff(signals, axis=1), axis=1)
    return np.where(n_changes > 10, steps, 0.0)


def highest_correlations(signals: np.ndarray, sfreq: float) -> np.ndarray:
    """Return each channel's largest absolute correlation with another one, from 2 to 14 Hz."""
    n_times = signals.shape[1]
    # Differences weigh the band evenly, and keep offsets and drift from leaking into it.
    spectra = np.fft.rfft(np.diff(signals, axis=1), n_times)
    freqs = np.fft.rfftfreq(n_times, 1 / sfreq)
    band = spectra[:, (freqs >= _SHARED_BAND_HZ[0]) & (freqs <= _SHARED_BAND_HZ[1])]
    band /= np.maximum(np.linalg.norm(band, axis=1, keepdims=True), 1e-30)
    correlations = np.abs((band @ band.conj().T).real)
    np.fill_diagonal(correlations, 0)
    return correlations.max(axis=1, initial=0)
