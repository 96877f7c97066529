"""Butterworth filters as second-order sections, run causally across packets."""

import numpy as np
from scipy import signal

from bci_online.dsp.kernel import kernel

NOTCH_QUALITY = 20.0


def design(
    band_hz: tuple[float, float], sfreq: float, order: int = 2, notch_hz: float | None = None
) -> np.ndarray:
    """A band-pass, after a notch if one is asked for and lies below Nyquist. ``(n_sections, 6)``"""
    if band_hz[1] >= sfreq / 2:
        raise ValueError(f"a band up to {band_hz[1]:g} Hz needs more than {sfreq:g} Hz sampling")
    sos = signal.butter(order, band_hz, "bandpass", fs=sfreq, output="sos")
    if notch_hz is not None and notch_hz < sfreq / 2:
        notch = np.concatenate(signal.iirnotch(notch_hz, NOTCH_QUALITY, fs=sfreq))
        sos = np.vstack((notch, sos))
    return sos


def with_steady_state(sos: np.ndarray) -> np.ndarray:
    """Append each section's state under a constant unit input. ``(n_sections, 8)``"""
    return np.hstack((sos, signal.sosfilt_zi(sos)))


@kernel
def run_sections(
    sections: np.ndarray, state: np.ndarray, x: np.ndarray, restart: bool
) -> np.ndarray:
    """Filter ``x`` in transposed direct form II, updating ``state (n_sections, 2, n_channels)``.

    With ``restart`` the filter behaves as if the first sample had always been there, so that an
    offset causes no transient.
    """
    n_times, n_channels = x.shape
    y = x.copy()
    for s in range(len(sections)):
        b0, b1, b2, _, a1, a2, steady0, steady1 = sections[s]
        z0, z1 = state[s, 0], state[s, 1]
        if restart:
            for c in range(n_channels):
                z0[c] = steady0 * x[0, c]
                z1[c] = steady1 * x[0, c]
        for t in range(n_times):
            row = y[t]
            for c in range(n_channels):
                value = row[c]
                out = b0 * value + z0[c]
                z0[c] = b1 * value - a1 * out + z1[c]
                z1[c] = b2 * value - a2 * out
                row[c] = out
    return y


class CausalFilter:
    """A filter whose output does not depend on how its input is chunked."""

    def __init__(self, sos: np.ndarray, n_channels: int) -> None:
        self._sections = with_steady_state(sos)
        self._state = np.zeros((len(sos), 2, n_channels))
        self._fresh = True

    def restart(self) -> None:
        """Forget the past, and start at steady state from the next sample."""
        self._fresh = True

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """Filter the next ``(n_times, n_channels)`` samples."""
        if not len(x):
            return x
        restart, self._fresh = self._fresh, False
        return run_sections(self._sections, self._state, x, restart)
