"""The functional-connectivity matrices of Corsi et al. (2022), made positive definite."""

from collections import deque
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from bci_online.config.base import AnyCase, Band
from bci_online.decoding.stages import Estimator, Feature, WholeWindow
from bci_online.dsp import connectivity
from bci_online.dsp.packets import packet_end, to_packets
from bci_online.dsp.spd import lift
from bci_online.dsp.vectorised import cross

Name = Annotated[Literal["instantaneous", "imaginary", "plv", "pli", "wpli2", "aec"], AnyCase]
LEAST_EIGENVALUE = 0.01
_SPECTRAL = {
    "instantaneous": connectivity.INSTANTANEOUS,
    "imaginary": connectivity.IMAGINARY,
    "plv": connectivity.PLV,
    "pli": connectivity.PLI,
    "wpli2": connectivity.WPLI2,
}


class RunningSpectra:
    """Each packet ends one segment, which is transformed once and kept for the whole window."""

    def __init__(self, spec: "Spec", sfreq: float, n_channels: int, window: int) -> None:
        n_packets = to_packets(spec.segment_s)
        if n_packets >= window:
            raise ValueError("segment_s must be shorter than the window")
        self._basis = connectivity.fourier_basis(
            packet_end(n_packets - 1, sfreq), sfreq, spec.band_hz
        )
        if spec.estimator != "instantaneous":
            # mne-connectivity removes each segment's mean and pyRiemann does not. Each is followed.
            self._basis -= self._basis.mean(axis=0)
        self._packets: deque[np.ndarray] = deque(maxlen=n_packets)
        self._spectra = np.zeros((self._basis.shape[1] // 2, 2, window - n_packets + 1, n_channels))
        self._estimator, self._count = _SPECTRAL[spec.estimator], 0

    def push(self, packet: np.ndarray) -> None:
        self._packets.append(packet)
        segment = np.concatenate(self._packets)[-len(self._basis) :]
        if len(segment) == len(self._basis):
            n_freqs, _, n_segments, _ = self._spectra.shape
            self._count += 1
            self._spectra[:, :, self._count % n_segments] = cross(self._basis, segment).reshape(
                n_freqs, 2, -1
            )

    def raw(self) -> np.ndarray:
        """The matrix before it is made definite."""
        return connectivity.spectral_connectivity(self._spectra, self._estimator)

    def value(self) -> np.ndarray:
        return lift(self.raw(), LEAST_EIGENVALUE)


class Spec(Feature):
    """The paper's 1 s segments would not fit; these are ``segment_s`` long and a packet apart."""

    band_hz: Band = (8.0, 35.0)
    estimator: Name
    segment_s: Annotated[float, Field(ge=0.125, multiple_of=0.0625)] = 0.25

    @property
    def title(self) -> str:
        return self.estimator

    def open(self, sfreq: float, channels: tuple[str, ...], window: int) -> Estimator:
        if self.estimator == "aec":
            return WholeWindow(
                window, lambda x: lift(connectivity.envelope_correlation(x), LEAST_EIGENVALUE)
            )
        return RunningSpectra(self, sfreq, len(channels), window)
