"""Butterworth filters as second-order sections, run causally across packets."""

from functools import lru_cache

import numpy as np

from bci_online.dsp.kernel import kernel
from bci_online.dsp.remembered import remembered
from bci_online.dsp.vectorised.lanes import LANES, entry, load, read, store, write

NOTCH_QUALITY = 20.0
_STEADY = 6
_BLOCK = 512
"""Samples that stay in the processor's cache."""


@lru_cache(256)
def _design(
    band_hz: tuple[float, float], sfreq: float, order: int = 2, notch_hz: float | None = None
) -> np.ndarray:
    if band_hz[1] >= sfreq / 2:
        raise ValueError(f"a band up to {band_hz[1]:g} Hz needs more than {sfreq:g} Hz sampling")
    sos = remembered("butter", order, band_hz, "bandpass", fs=sfreq, output="sos")
    if notch_hz is not None and notch_hz < sfreq / 2:
        sos = np.concatenate((remembered("iirnotch", notch_hz, NOTCH_QUALITY, fs=sfreq), sos))
    return sos.reshape(-1, 6)


def design(
    band_hz: tuple[float, float], sfreq: float, order: int = 2, notch_hz: float | None = None
) -> np.ndarray:
    """A band-pass, after a notch if one is asked for and lies below Nyquist. ``(n_sections, 6)``"""
    return _design(tuple(band_hz), sfreq, order, notch_hz).copy()


@lru_cache(256)
def _steady(sos: bytes) -> np.ndarray:
    return remembered("sosfilt_zi", np.frombuffer(sos).reshape(-1, 6).tolist()).reshape(-1, 2)


def prepare(sos: np.ndarray, n_channels: int) -> tuple[np.ndarray, np.ndarray]:
    """The sections, each with its state under a constant unit input, and room for the state."""
    state = np.zeros((2 * len(sos), -(-n_channels // LANES) * LANES))
    return np.hstack((sos, _steady(sos.tobytes()))), state


@kernel
def run_sections(
    sections: np.ndarray, state: np.ndarray, x: np.ndarray, restart: bool
) -> np.ndarray:
    """Filter ``x`` in transposed direct form II, with the arrays that ``prepare`` made.

    With ``restart`` the filter behaves as if the first sample had always been there, so that an
    offset causes no transient.
    """
    n_times, n_channels = x.shape
    y = np.empty((n_times, n_channels))
    if restart:
        for row in range(len(state)):
            for c in range(n_channels):
                state[row, c] = sections[row // 2, _STEADY + row % 2] * x[0, c]
    for t in range(n_times):
        for c in range(0, n_channels, LANES):
            value = read(x, t, c)
            for s in range(len(sections)):
                b0, b1, b2 = entry(sections, s, 0), entry(sections, s, 1), entry(sections, s, 2)
                a1, a2 = entry(sections, s, 4), entry(sections, s, 5)
                out = b0 * value + load(state, 2 * s, c)
                store(state, 2 * s, c, b1 * value + load(state, 2 * s + 1, c) - a1 * out)
                store(state, 2 * s + 1, c, b2 * value - a2 * out)
                value = out
            write(y, t, c, value)
    return y


class CausalFilter:
    """A filter whose output does not depend on how its input is chunked."""

    def __init__(self, sos: np.ndarray, n_channels: int) -> None:
        self._sections, self._state = prepare(sos, n_channels)
        self._fresh = True

    def restart(self) -> None:
        """Forget the past, and start at steady state from the next sample."""
        self._fresh = True

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """Filter the next ``(n_times, n_channels)`` samples, a C-ordered float64 array."""
        if not len(x):
            return x
        restart, self._fresh = self._fresh, False
        return run_sections(self._sections, self._state, x, restart)


def zero_phase(sos: np.ndarray, x: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    """SciPy's ``sosfiltfilt`` down the columns, with the quicker kernel. ``out`` may be ``x``."""
    n = 3 * (2 * len(sos) + 1 - min((sos[:, 2] == 0).sum(), (sos[:, 5] == 0).sum()))
    if len(x) <= n:
        raise ValueError(f"{len(x)} samples are too few to filter forwards and backwards")
    out = np.empty(x.shape) if out is None else out

    def sweep(source: np.ndarray, target: np.ndarray, lead_in: np.ndarray) -> CausalFilter:
        (run := CausalFilter(sos, x.shape[1]))(np.ascontiguousarray(lead_in, float))
        for at in range(0, len(x), _BLOCK):
            target[at : at + _BLOCK] = run(np.ascontiguousarray(source[at : at + _BLOCK], float))
        return run

    tail = np.ascontiguousarray(2 * x[-1] - x[-2 : -n - 2 : -1], float)
    tail = sweep(x, out, 2 * x[0] - x[n:0:-1])(tail)
    sweep(out[::-1], out[::-1], tail[::-1])
    return out
