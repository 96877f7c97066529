"""Functional connectivity from short overlapping segments (Corsi et al. 2022).

Spectra are ``(n_freqs, 2, n_segments, n_channels)``, real and imaginary parts apart. Each estimator
is computed per frequency over the segments, then averaged over the frequencies.
"""

import numpy as np
import scipy

from bci_online.dsp.kernel import kernel
from bci_online.dsp.vectorised.products import cross

INSTANTANEOUS, IMAGINARY, PLV, PLI, WPLI2 = range(5)


def fourier_basis(n_times: int, sfreq: float, band_hz: tuple[float, float]) -> np.ndarray:
    """``(n_times, 2 n_freqs)``: a Hann window times each cosine and −sine within the band."""
    hz = np.fft.rfftfreq(n_times, 1 / sfreq)
    bins = np.flatnonzero((hz >= band_hz[0] - 1e-9) & (hz <= band_hz[1] + 1e-9))
    if not len(bins):
        raise ValueError(f"segments of {n_times} samples resolve nothing within {band_hz} Hz")
    waves = np.exp(-2j * np.pi * np.outer(np.arange(n_times), bins) / n_times)
    return np.ascontiguousarray(waves * np.hanning(n_times)[:, None]).view(np.float64)


@kernel
def _coherency(real: np.ndarray, imaginary: np.ndarray, estimator: int, out: np.ndarray) -> None:
    if estimator == PLV:
        size = np.sqrt(real * real + imaginary * imaginary) + 1e-300
        real, imaginary = real / size, imaginary / size
    together = cross(real, real) + cross(imaginary, imaginary)
    lagged = cross(imaginary, real)
    scale = 1 / np.sqrt(np.diag(together) + 1e-300)
    for i in range(len(out)):
        for j in range(i + 1):
            x = together[i, j] * scale[i] * scale[j]
            y = (lagged[i, j] - lagged[j, i]) * scale[i] * scale[j]
            if estimator == INSTANTANEOUS:
                out[i, j] += x * x
            else:
                out[i, j] += y if estimator == IMAGINARY else np.sqrt(x * x + y * y)


@kernel
def _phase_lag(real: np.ndarray, imaginary: np.ndarray, estimator: int, out: np.ndarray) -> None:
    n_segments = len(real)
    for i in range(len(out)):
        for j in range(i):
            total, size, squares, signs = 0.0, 0.0, 0.0, 0.0
            for s in range(n_segments):
                y = imaginary[s, i] * real[s, j] - real[s, i] * imaginary[s, j]
                total, size, squares, signs = (
                    total + y,
                    size + abs(y),
                    squares + y * y,
                    signs + np.sign(y),
                )
            if estimator == PLI:
                out[i, j] += abs(signs) / n_segments
            elif size * size > squares:
                out[i, j] += (total * total - squares) / (size * size - squares)


@kernel
def spectral_connectivity(spectra: np.ndarray, estimator: int) -> np.ndarray:
    """A symmetric matrix with ones on its diagonal; not yet positive definite.

    Instantaneous coherence is Re(coherency)², as in pyRiemann. Imaginary coherence keeps its
    sign, as in mne-connectivity, and its lower triangle is mirrored.
    """
    n_freqs, _, _, n = spectra.shape
    out = np.zeros((n, n))
    for f in range(n_freqs):
        if estimator in (PLI, WPLI2):
            _phase_lag(spectra[f, 0], spectra[f, 1], estimator, out)
        else:
            _coherency(spectra[f, 0], spectra[f, 1], estimator, out)
    for i in range(n):
        out[i, i] = 1.0
        for j in range(i):
            out[i, j] = out[j, i] = out[i, j] / n_freqs
    return out


def envelope_correlation(x: np.ndarray) -> np.ndarray:
    """The correlation of the channels' Hilbert envelopes (AEC), for ``(n_times, n_channels)``."""
    envelopes = np.abs(scipy.signal.hilbert(x, axis=0))
    envelopes -= envelopes.mean(axis=0)
    envelopes /= np.linalg.norm(envelopes, axis=0) + 1e-300
    return envelopes.T @ envelopes
