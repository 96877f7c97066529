"""The functional connectivity matrices of FUCONE (Corsi et al. 2022), made positive definite.

The spectral measures are estimated across short Hann-tapered segments of the decoder's window, and
averaged over the frequencies of the band. A new segment ends with every packet of 62.5 ms. The
paper's segments of 1 s would not fit into a window, so these are shorter.
"""

from collections import deque
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from typing_extensions import override

from bci_online.config.base import AnyCase, Band
from bci_online.decoding.stages import Estimator, Feature, WholeWindow
from bci_online.dsp import connectivity
from bci_online.dsp.packets import packet_end, to_packets
from bci_online.dsp.spd import raise_least_eigenvalue
from bci_online.dsp.vectorised import transposed_product

Measure = Annotated[Literal["instantaneous", "imaginary", "plv", "pli", "wpli2", "aec"], AnyCase]
"""The name of a measure of connectivity."""
MIN_EIGENVALUE = 0.01
"""A multiple of the identity is added to each matrix, if needed, so no eigenvalue is below this."""
_SPECTRAL_MEASURES = {
    "instantaneous": connectivity.INSTANTANEOUS,
    "imaginary": connectivity.IMAGINARY,
    "plv": connectivity.PLV,
    "pli": connectivity.PLI,
    "wpli2": connectivity.WPLI2,
}


class RunningSpectra:
    """Estimates a spectral measure, transforming each segment once and keeping it for the window.

    Parameters
    ----------
    spec : Spec
        The measure, the band and the length of a segment.
    sfreq : float
        The sampling rate in Hz.
    n_channels : int
        The number of channels.
    window : int
        The length of the window in packets.

    Raises
    ------
    ValueError
        If a segment is not shorter than the window, or resolves no frequency within the band.
    """

    def __init__(self, spec: "Spec", sfreq: float, n_channels: int, window: int) -> None:
        segment_packets = to_packets(spec.segment_s)
        if segment_packets >= window:
            raise ValueError("segment_s must be shorter than the window")
        segment_samples = packet_end(segment_packets - 1, sfreq)
        self._basis = connectivity.fourier_basis(segment_samples, sfreq, spec.band_hz)
        if spec.estimator != "instantaneous":
            # These measures follow mne-connectivity, which removes each segment's mean.
            # Instantaneous coherence follows pyRiemann, which does not.
            self._basis -= self._basis.mean(axis=0)
        self._packets: deque[np.ndarray] = deque(maxlen=segment_packets)
        n_freqs = self._basis.shape[1] // 2
        n_segments = window - segment_packets + 1
        self._spectra = np.zeros((n_freqs, 2, n_segments, n_channels))
        """The real and imaginary Fourier coefficients, in a ring buffer along the segments."""
        self._measure = _SPECTRAL_MEASURES[spec.estimator]
        self._n_segments_seen = 0

    def push(self, packet: np.ndarray) -> None:
        """Transform the segment that ends with this packet, in place of the oldest.

        Parameters
        ----------
        packet : ndarray, shape (n_times, n_channels)
            Band-passed signal in microvolts.
        """
        self._packets.append(packet)
        segment = np.concatenate(self._packets)[-len(self._basis) :]
        if len(segment) == len(self._basis):
            n_freqs, _, n_segments, _ = self._spectra.shape
            self._n_segments_seen += 1
            coefficients = transposed_product(self._basis, segment).reshape(n_freqs, 2, -1)
            self._spectra[:, :, self._n_segments_seen % n_segments] = coefficients

    def connectivity_matrix(self) -> np.ndarray:
        """Compute the connectivity of the latest window.

        Returns
        -------
        ndarray, shape (n_channels, n_channels)
            A symmetric matrix with ones on its diagonal. It need not be positive definite.
        """
        return connectivity.spectral_connectivity(self._spectra, self._measure)

    def value(self) -> np.ndarray:
        """Compute the feature of the latest window.

        Returns
        -------
        ndarray, shape (n_channels, n_channels)
            The connectivity matrix, with the diagonal loading that makes it positive definite.
        """
        return raise_least_eigenvalue(self.connectivity_matrix(), MIN_EIGENVALUE)


def _definite_envelope_correlation(x: np.ndarray) -> np.ndarray:
    return raise_least_eigenvalue(connectivity.envelope_correlation(x), MIN_EIGENVALUE)


class Spec(Feature):
    """The matrix of one measure of connectivity between all pairs of channels."""

    band_hz: Band = (8.0, 35.0)
    """The passband in Hz, which is also the band that the measure is averaged over."""
    estimator: Measure
    """The measure of connectivity.

    It is ``instantaneous`` or ``imaginary`` coherence, the phase-locking value (``plv``), the
    phase lag index (``pli``), the debiased squared weighted PLI (``wpli2``), or the amplitude
    envelope correlation (``aec``).
    """
    segment_s: Annotated[float, Field(ge=0.125, multiple_of=0.0625)] = 0.25
    """The length in seconds of the segments that are Fourier transformed. ``aec`` uses none."""

    @property
    @override
    def title(self) -> str:
        return self.estimator

    @override
    def open(self, sfreq: float, channels: tuple[str, ...], window: int) -> Estimator:
        if self.estimator == "aec":
            return WholeWindow(window, _definite_envelope_correlation)
        return RunningSpectra(self, sfreq, len(channels), window)
