"""Functional connectivity between channels, from short overlapping segments (Corsi et al. 2022).

The spectral estimators start from each segment's Fourier coefficients. Each is computed per
frequency over the segments, and then averaged over the frequencies.
"""

import numpy as np
import scipy

from bci_online.dsp.kernel import kernel, kernel_with_fallback
from bci_online.dsp.vectorised.products import transposed_product

INSTANTANEOUS, IMAGINARY, PLV, PLI, WPLI2 = range(5)
"""The spectral estimators: instantaneous coherence, imaginary coherence, the phase-locking value,
the phase lag index, and the debiased squared weighted phase lag index."""
_TINY = 1e-300
"""Added to denominators, so that a silent channel gives 0 and not NaN."""


def fourier_basis(n_times: int, sfreq: float, band_hz: tuple[float, float]) -> np.ndarray:
    """Make the matrix that takes a segment to its Hann-tapered Fourier coefficients in a band.

    Parameters
    ----------
    n_times : int
        The segment's length in samples.
    sfreq : float
        The sampling rate in Hz.
    band_hz : tuple of float
        The lowest and highest frequency to include.

    Returns
    -------
    ndarray, shape (n_times, 2 n_freqs)
        For each frequency, one column for the real part and one for the imaginary part.

    Raises
    ------
    ValueError
        If the segment is so short that none of its frequencies lies in the band.
    """
    hz = np.fft.rfftfreq(n_times, 1 / sfreq)
    bins = np.flatnonzero((hz >= band_hz[0] - 1e-9) & (hz <= band_hz[1] + 1e-9))
    if not len(bins):
        raise ValueError(f"segments of {n_times} samples resolve nothing within {band_hz} Hz")
    waves = np.exp(-2j * np.pi * np.outer(np.arange(n_times), bins) / n_times)
    return np.ascontiguousarray(waves * np.hanning(n_times)[:, None]).view(np.float64)


def _add_coherence_in_numpy(
    real: np.ndarray, imaginary: np.ndarray, estimator: int, out: np.ndarray
) -> None:
    coefficients = real + 1j * imaginary
    if estimator == PLV:
        coefficients /= np.abs(coefficients) + _TINY
    cross_spectrum = coefficients.T @ coefficients.conj()
    scale = 1 / np.sqrt(np.diag(cross_spectrum).real + _TINY)
    coherency = cross_spectrum * scale[:, None] * scale
    if estimator == INSTANTANEOUS:
        out += coherency.real**2
    elif estimator == IMAGINARY:
        out += coherency.imag
    else:
        out += np.abs(coherency)


@kernel_with_fallback(_add_coherence_in_numpy)
def _add_coherence(
    real: np.ndarray, imaginary: np.ndarray, estimator: int, out: np.ndarray
) -> None:
    """Add one frequency's coherence or PLV to the lower triangle of ``out``."""
    if estimator == PLV:
        # The PLV is the magnitude of the coherency of coefficients scaled to unit length.
        magnitude = np.sqrt(real * real + imaginary * imaginary) + _TINY
        real = real / magnitude
        imaginary = imaginary / magnitude
    in_phase = transposed_product(real, real) + transposed_product(imaginary, imaginary)
    lagged = transposed_product(imaginary, real)
    scale = 1 / np.sqrt(np.diag(in_phase) + _TINY)
    for i in range(len(out)):
        for j in range(i + 1):
            real_part = in_phase[i, j] * scale[i] * scale[j]
            imaginary_part = (lagged[i, j] - lagged[j, i]) * scale[i] * scale[j]
            if estimator == INSTANTANEOUS:
                out[i, j] += real_part * real_part
            elif estimator == IMAGINARY:
                out[i, j] += imaginary_part
            else:
                out[i, j] += np.sqrt(real_part * real_part + imaginary_part * imaginary_part)


def _add_phase_lag_in_numpy(
    real: np.ndarray, imaginary: np.ndarray, estimator: int, out: np.ndarray
) -> None:
    lags = imaginary[:, :, None] * real[:, None, :] - real[:, :, None] * imaginary[:, None, :]
    if estimator == PLI:
        out += np.abs(np.sign(lags).mean(axis=0))
        return
    squares = (lags**2).sum(axis=0)
    denominator = np.abs(lags).sum(axis=0) ** 2 - squares
    out += np.where(denominator > 0, (lags.sum(axis=0) ** 2 - squares) / denominator, 0.0)


@kernel_with_fallback(_add_phase_lag_in_numpy)
def _add_phase_lag(
    real: np.ndarray, imaginary: np.ndarray, estimator: int, out: np.ndarray
) -> None:
    """Add one frequency's PLI or debiased squared wPLI to the lower triangle of ``out``."""
    n_segments = len(real)
    for i in range(len(out)):
        for j in range(i):
            total = magnitudes = squares = signs = 0.0
            for s in range(n_segments):
                # The imaginary part of this segment's cross-spectrum.
                lag = imaginary[s, i] * real[s, j] - real[s, i] * imaginary[s, j]
                total += lag
                magnitudes += abs(lag)
                squares += lag * lag
                signs += np.sign(lag)
            if estimator == PLI:
                out[i, j] += abs(signs) / n_segments
            elif magnitudes * magnitudes > squares:
                out[i, j] += (total * total - squares) / (magnitudes * magnitudes - squares)


@kernel
def spectral_connectivity(spectra: np.ndarray, estimator: int) -> np.ndarray:
    """Estimate the connectivity of every pair of channels from their Fourier coefficients.

    Instantaneous coherence is Re(coherency)², as in pyRiemann. Imaginary coherence keeps its sign,
    as in mne-connectivity, and its lower triangle is mirrored.

    Parameters
    ----------
    spectra : ndarray, shape (n_freqs, 2, n_segments, n_channels)
        The real and the imaginary parts of each segment's coefficients, C-contiguous.
    estimator : int
        ``INSTANTANEOUS``, ``IMAGINARY``, ``PLV``, ``PLI`` or ``WPLI2``.

    Returns
    -------
    ndarray, shape (n_channels, n_channels)
        A symmetric matrix with ones on its diagonal. It need not be positive definite.
    """
    n_freqs, _, _, n_channels = spectra.shape
    out = np.zeros((n_channels, n_channels))
    for f in range(n_freqs):
        if estimator in (PLI, WPLI2):
            _add_phase_lag(spectra[f, 0], spectra[f, 1], estimator, out)
        else:
            _add_coherence(spectra[f, 0], spectra[f, 1], estimator, out)
    for i in range(n_channels):
        out[i, i] = 1.0
        for j in range(i):
            out[i, j] = out[j, i] = out[i, j] / n_freqs
    return out


def envelope_correlation(x: np.ndarray) -> np.ndarray:
    """Compute the amplitude envelope correlation (AEC) of every pair of channels.

    Parameters
    ----------
    x : ndarray, shape (n_times, n_channels)
        The band-passed signal.

    Returns
    -------
    ndarray, shape (n_channels, n_channels)
        Pearson's correlation of the channels' Hilbert envelopes.
    """
    envelopes = np.abs(scipy.signal.hilbert(x, axis=0))
    envelopes -= envelopes.mean(axis=0)
    envelopes /= np.linalg.norm(envelopes, axis=0) + _TINY
    return envelopes.T @ envelopes
