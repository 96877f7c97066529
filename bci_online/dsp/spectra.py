"""Power spectra of short segments of unfiltered signal."""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view


@lru_cache(8)
def _shapes(n: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The Hann taper, an orthonormal level and ramp, and the spectra of those two when tapered."""
    taper, line = np.hanning(n + 1)[:-1], np.array([np.ones(n), np.arange(n) - (n - 1) / 2])
    line /= np.linalg.norm(line, axis=1, keepdims=True)
    return taper, line, np.fft.rfft(line * taper)


def periodograms(
    rows: np.ndarray, starts: np.ndarray, n: int, sfreq: float, highest_hz: float
) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies, and ``(n_starts, n_channels, n_hz)`` densities of Hann segments of that length.

    ``rows`` is ``(n_channels, n_times)``. Each segment loses its line first, which holds an
    electrode's offset and drift.
    """
    taper, line, of_line = _shapes(n)
    hz = np.fft.rfftfreq(n, 1 / sfreq)
    hz = hz[hz <= highest_hz]
    if not len(starts):
        return hz, np.empty((0, len(rows), len(hz)))
    windows = sliding_window_view(rows, n, axis=1).transpose(1, 0, 2)
    segments = np.ascontiguousarray(windows[starts], float).reshape(-1, n)
    lines = segments @ line.T
    segments *= taper
    spectra = np.fft.rfft(segments)[:, : len(hz)] - lines @ of_line[:, : len(hz)]
    power = (spectra.real**2 + spectra.imag**2) / (sfreq * taper @ taper)
    power[:, 1 : (n + 1) // 2] *= 2
    return hz, power.reshape(len(starts), len(rows), -1)
