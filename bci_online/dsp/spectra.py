"""Power spectra of short segments of unfiltered signal, for averaging as in Welch's method."""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view


@lru_cache(8)
def _taper_and_trends(n: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the Hann taper, an orthonormal constant and ramp, and their spectra when tapered."""
    taper = np.hanning(n + 1)[:-1]
    trends = np.array([np.ones(n), np.arange(n) - (n - 1) / 2])
    trends /= np.linalg.norm(trends, axis=1, keepdims=True)
    return taper, trends, np.fft.rfft(trends * taper)


def periodograms(
    rows: np.ndarray, starts: np.ndarray, n: int, sfreq: float, highest_hz: float
) -> tuple[np.ndarray, np.ndarray]:
    """Compute the one-sided power spectral density of each of several segments.

    Each segment is linearly detrended, which removes an electrode's offset and drift, and tapered
    with a Hann window.

    Parameters
    ----------
    rows : ndarray, shape (n_channels, n_times)
        The signal in microvolts. Unlike elsewhere in this package, channels come first.
    starts : ndarray of int, shape (n_segments,)
        The first sample of each segment.
    n : int
        The segments' length in samples.
    sfreq : float
        The sampling rate in Hz.
    highest_hz : float
        Higher frequencies are left out.

    Returns
    -------
    hz : ndarray, shape (n_freqs,)
        The frequencies.
    density : ndarray, shape (n_segments, n_channels, n_freqs)
        The densities in µV²/Hz.
    """
    taper, trends, trend_spectra = _taper_and_trends(n)
    hz = np.fft.rfftfreq(n, 1 / sfreq)
    hz = hz[hz <= highest_hz]
    if not len(starts):
        return hz, np.empty((0, len(rows), len(hz)))
    by_start = sliding_window_view(rows, n, axis=1).transpose(1, 0, 2)
    segments = np.ascontiguousarray(by_start[starts], float).reshape(-1, n)
    trend_weights = segments @ trends.T
    segments *= taper
    # The transform is linear, so the trend can be subtracted at just the frequencies kept.
    spectra = np.fft.rfft(segments)[:, : len(hz)] - trend_weights @ trend_spectra[:, : len(hz)]
    density = (spectra.real**2 + spectra.imag**2) / (sfreq * taper @ taper)
    density[:, 1 : (n + 1) // 2] *= 2  # All but 0 Hz and Nyquist have a negative counterpart.
    return hz, density.reshape(len(starts), len(rows), -1)
