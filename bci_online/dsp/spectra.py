"""Power spectra of short segments of unfiltered signal."""

import numpy as np
import scipy


def periodograms(
    signal: np.ndarray, starts: np.ndarray, n: int, sfreq: float
) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies, and ``(n_starts, n_channels, n_hz)`` densities of Hann segments of that length.

    Each loses its line first, which holds an electrode's offset and drift.
    """
    taper, ramp = np.hanning(n + 1)[:-1], np.arange(n) - (n - 1) / 2
    segments = np.ascontiguousarray(
        signal[starts[:, None] + np.arange(n)].transpose(0, 2, 1), float
    )
    segments -= segments.mean(axis=2, keepdims=True)
    segments -= (segments @ ramp / (ramp @ ramp))[..., None] * ramp
    segments *= taper
    spectra = scipy.fft.rfft(segments)
    power = (spectra.real**2 + spectra.imag**2) / (sfreq * taper @ taper)
    power[..., 1 : (n + 1) // 2] *= 2
    return np.fft.rfftfreq(n, 1 / sfreq), power
