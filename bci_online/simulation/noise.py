"""Gaussian noise with a given spectrum, from which the simulator makes EEG and muscle activity."""

import numpy as np
import scipy

from bci_online.dsp.filters import CausalFilter, design_bandpass


def pink_noise_filter(sfreq: float) -> np.ndarray:
    """Return second-order sections whose power falls as 1/f from 0.2 Hz to 50 Hz."""
    # Real poles and zeros alternate, an octave apart.
    poles_hz = 0.2 * 4.0 ** np.arange(5)
    zeros_hz = 2 * poles_hz
    return scipy.signal.zpk2sos(
        np.exp(-2 * np.pi * zeros_hz / sfreq), np.exp(-2 * np.pi * poles_hz / sfreq), 1.0
    )


def slow_filter(corners_hz: tuple[float, float], sfreq: float) -> np.ndarray:
    """Return the second-order section of a low-pass with a real pole at each corner frequency."""
    return scipy.signal.zpk2sos([], np.exp(-2 * np.pi * np.array(corners_hz) / sfreq), 1.0)


def muscle_band(sfreq: float) -> tuple[float, float]:
    """Return the edges in Hz of the broad band of EMG, as far as the sampling rate holds it."""
    return 18.0, min(130.0, 0.48 * sfreq)


def muscle_filter(sfreq: float) -> np.ndarray:
    """Return second-order sections that pass the band of EMG."""
    return design_bandpass(muscle_band(sfreq), sfreq)


class ColouredNoise:
    """Independent series of white noise, passed through one filter and scaled to unit variance."""

    def __init__(
        self, sos: np.ndarray, n_series: int, sfreq: float, rng: np.random.Generator
    ) -> None:
        impulse_response = scipy.signal.sosfilt(sos, scipy.signal.unit_impulse(round(8 * sfreq)))
        self._scale = 1 / np.linalg.norm(impulse_response)
        self._filter = CausalFilter(sos, n_series)
        self._n_series = n_series
        self._rng = rng
        # Start the filter from zero, and discard two seconds in which it settles.
        self._filter(np.zeros((1, n_series)))
        self(round(2 * sfreq))

    def __call__(self, n_times: int) -> np.ndarray:
        """Return the next ``(n_times, n_series)`` samples."""
        return self._filter(self._rng.standard_normal((n_times, self._n_series))) * self._scale
