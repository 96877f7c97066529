"""Butterworth band-pass filters, run causally on a stream or with zero phase on a recording.

A filter is an array of second-order sections (``sos``) as SciPy gives them, with one row
``b0, b1, b2, 1, a1, a2`` per section. The compiled loop filters eight channels at once.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import scipy

from bci_online.dsp.filter_cache import cached_design
from bci_online.dsp.kernel import kernel, kernel_with_fallback
from bci_online.dsp.vectorised.lanes import (
    LANES,
    broadcast,
    broadcast_at,
    load,
    load_masked,
    store,
    store_masked,
)

NOTCH_QUALITY = 20.0
"""The notch's frequency over its −3 dB bandwidth."""
_B0, _B1, _B2, _A0, _A1, _A2, _STEADY_STATE = range(7)
"""The columns of a section. ``prepare_filter`` appends two, starting at ``_STEADY_STATE``."""
_BAND_SECTIONS = 2
"""The number of sections in each band-pass of ``band_powers``."""
_BLOCK_SAMPLES = 512
"""A recording is filtered in blocks that stay in the processor's cache."""


@lru_cache(256)
def _design(
    band_hz: tuple[float, float], sfreq: float, order: int = 2, notch_hz: float | None = None
) -> np.ndarray:
    """Do the work of ``design_bandpass``. Callers share the result, and must not change it."""
    if band_hz[1] >= sfreq / 2:
        raise ValueError(f"a band up to {band_hz[1]:g} Hz needs more than {sfreq:g} Hz sampling")
    sos = cached_design("butter", order, band_hz, "bandpass", fs=sfreq, output="sos")
    if notch_hz is not None and notch_hz < sfreq / 2:
        notch = cached_design("iirnotch", notch_hz, NOTCH_QUALITY, fs=sfreq)
        sos = np.concatenate((notch, sos))
    return sos.reshape(-1, 6)


def design_bandpass(
    band_hz: tuple[float, float], sfreq: float, order: int = 2, notch_hz: float | None = None
) -> np.ndarray:
    """Design a Butterworth band-pass, optionally preceded by a notch for line noise.

    Parameters
    ----------
    band_hz : tuple of float
        The lower and upper edge. An upper edge at or above Nyquist raises a ``ValueError``.
    sfreq : float
        The sampling rate in Hz.
    order : int
        As for ``scipy.signal.butter``; the band-pass has this many sections.
    notch_hz : float, optional
        The line frequency. No notch is added if it is at or above Nyquist.

    Returns
    -------
    ndarray, shape (n_sections, 6)
        The second-order sections.
    """
    return _design(tuple(band_hz), sfreq, order, notch_hz).copy()


def design_notch(hz: float, width_hz: float, sfreq: float) -> np.ndarray:
    """Design a second-order notch.

    Parameters
    ----------
    hz : float
        The frequency to remove, below Nyquist.
    width_hz : float
        The −3 dB bandwidth.
    sfreq : float
        The sampling rate in Hz.

    Returns
    -------
    ndarray, shape (1, 6)
        The second-order section.
    """
    return cached_design("iirnotch", hz, hz / width_hz, fs=sfreq).reshape(1, 6)


@lru_cache(256)
def _steady_state(sos: bytes) -> np.ndarray:
    """Return each section's state under a constant input of 1, ``(n_sections, 2)``."""
    sections = np.frombuffer(sos).reshape(-1, 6).tolist()
    return cached_design("sosfilt_zi", sections).reshape(-1, 2)


def prepare_filter(sos: np.ndarray, n_channels: int) -> tuple[np.ndarray, np.ndarray]:
    """Make the two arrays with which ``run_sections`` runs a filter.

    Parameters
    ----------
    sos : ndarray, shape (n_sections, 6)
        The filter.
    n_channels : int
        How many channels it will filter.

    Returns
    -------
    sections : ndarray, shape (n_sections, 8)
        Each section, followed by its state under a constant input of 1.
    state : ndarray, shape (2 n_sections, n_padded)
        Zeros for each section's two delays, with the channels padded to a multiple of eight.
    """
    n_padded = math.ceil(n_channels / LANES) * LANES
    sections = np.hstack((sos, _steady_state(sos.tobytes())))
    return sections, np.zeros((2 * len(sos), n_padded))


def prepare_band_powers(
    notches: Sequence[np.ndarray], bands: Sequence[np.ndarray], n_channels: int
) -> tuple[np.ndarray, np.ndarray]:
    """Make the two arrays with which ``band_powers`` runs some notches and then several bands.

    Parameters
    ----------
    notches : sequence of ndarray, each of shape (1, 6)
        The notches that all bands share.
    bands : sequence of ndarray, each of shape (2, 6)
        The band-passes. There may be none.
    n_channels : int
        How many channels they will filter.

    Returns
    -------
    sections, state : ndarray
        Those that ``prepare_filter`` makes for each filter, one after another. They are empty if
        there are no bands.
    """
    if not bands:
        return np.empty((0, _STEADY_STATE + 2)), np.empty((0, 0))
    # A notch passes an offset unchanged, so every filter's steady state is that of the raw input.
    prepared = [prepare_filter(sos, n_channels) for sos in (*notches, *bands)]
    sections, states = zip(*prepared, strict=True)
    return np.vstack(sections), np.vstack(states)


def _run_sections_in_scipy(
    sections: np.ndarray, state: np.ndarray, x: np.ndarray, restart: bool
) -> np.ndarray:
    delays = state.reshape(len(sections), 2, -1)[:, :, : x.shape[1]]
    if restart:
        delays[...] = sections[:, _STEADY_STATE:, None] * x[0]
    sos = np.ascontiguousarray(sections[:, :_STEADY_STATE])
    y, delays[...] = scipy.signal.sosfilt(sos, x, axis=0, zi=delays)
    return np.ascontiguousarray(y)


@kernel_with_fallback(_run_sections_in_scipy)
def run_sections(
    sections: np.ndarray, state: np.ndarray, x: np.ndarray, restart: bool
) -> np.ndarray:
    """Filter the next samples of a stream, in transposed direct form II.

    Parameters
    ----------
    sections, state : ndarray
        As ``prepare_filter`` made them. The state is updated in place.
    x : ndarray, shape (n_times, n_channels)
        At least one sample, C-contiguous float64.
    restart : bool
        If True, the filter behaves as if the first sample had always been there, so that an
        electrode's offset causes no transient.

    Returns
    -------
    ndarray, shape (n_times, n_channels)
        The filtered samples.
    """
    n_times, n_channels = x.shape
    y = np.empty((n_times, n_channels))
    if restart:
        for row in range(len(state)):
            for c in range(n_channels):
                state[row, c] = sections[row // 2, _STEADY_STATE + row % 2] * x[0, c]
    for t in range(n_times):
        for c in range(0, n_channels, LANES):
            value = load_masked(x, t, c)
            for s in range(len(sections)):
                b0 = broadcast_at(sections, s, _B0)
                b1 = broadcast_at(sections, s, _B1)
                b2 = broadcast_at(sections, s, _B2)
                a1 = broadcast_at(sections, s, _A1)
                a2 = broadcast_at(sections, s, _A2)
                out = b0 * value + load(state, 2 * s, c)
                store(state, 2 * s, c, b1 * value + load(state, 2 * s + 1, c) - a1 * out)
                store(state, 2 * s + 1, c, b2 * value - a2 * out)
                value = out
            store_masked(y, t, c, value)
    return y


def _band_powers_in_scipy(
    sections: np.ndarray, state: np.ndarray, x: np.ndarray, restart: bool, out: np.ndarray
) -> None:
    n_notches = len(sections) - _BAND_SECTIONS * (len(out) - 1)
    if n_notches:
        x = _run_sections_in_scipy(sections[:n_notches], state[: 2 * n_notches], x, restart)
    for row, first in enumerate(range(n_notches, len(sections), _BAND_SECTIONS), start=1):
        stop = first + _BAND_SECTIONS
        band = _run_sections_in_scipy(sections[first:stop], state[2 * first : 2 * stop], x, restart)
        out[row, : x.shape[1]] = (band * band).mean(axis=0)


@kernel
def _run_section(sections: np.ndarray, state: np.ndarray, s: int, c: int, value: Any) -> Any:
    """Pass a vector of one sample of the channels from ``c`` on through section ``s``."""
    result = broadcast_at(sections, s, _B0) * value + load(state, 2 * s, c)
    delayed = broadcast_at(sections, s, _B1) * value + load(state, 2 * s + 1, c)
    store(state, 2 * s, c, delayed - broadcast_at(sections, s, _A1) * result)
    twice_delayed = broadcast_at(sections, s, _B2) * value
    store(state, 2 * s + 1, c, twice_delayed - broadcast_at(sections, s, _A2) * result)
    return result


@kernel_with_fallback(_band_powers_in_scipy)
def band_powers(
    sections: np.ndarray, state: np.ndarray, x: np.ndarray, restart: bool, out: np.ndarray
) -> None:
    """Notch the next samples of a stream, and measure their mean square in several bands.

    Parameters
    ----------
    sections, state : ndarray
        As ``prepare_band_powers`` made them. The state is updated in place.
    x : ndarray, shape (n_times, n_channels)
        At least one sample, C-contiguous float64.
    restart : bool
        If True, the filters behave as if the first sample had always been there.
    out : ndarray, shape (1 + n_bands, n_padded)
        Zeros, as wide as ``state``. The rows after the first receive the mean squares.
    """
    n_times, n_channels = x.shape
    n_notches = len(sections) - _BAND_SECTIONS * (len(out) - 1)
    if restart:
        for row in range(len(state)):
            for c in range(n_channels):
                state[row, c] = sections[row // 2, _STEADY_STATE + row % 2] * x[0, c]
    weight = broadcast(1 / n_times)
    for t in range(n_times):
        for c in range(0, n_channels, LANES):
            notched = load_masked(x, t, c)
            for s in range(n_notches):
                notched = _run_section(sections, state, s, c, notched)
            for band in range(1, len(out)):
                first = n_notches + _BAND_SECTIONS * (band - 1)
                value = _run_section(sections, state, first, c, notched)
                value = _run_section(sections, state, first + 1, c, value)
                store(out, band, c, load(out, band, c) + weight * value * value)


class CausalFilter:
    """A filter for a stream, whose output does not depend on how the input is cut into chunks.

    It starts in the steady state of its first sample, so an electrode's offset causes no transient.

    Parameters
    ----------
    sos : ndarray, shape (n_sections, 6)
        The filter.
    n_channels : int
        How many channels each chunk has.
    """

    def __init__(self, sos: np.ndarray, n_channels: int) -> None:
        self._sections, self._state = prepare_filter(sos, n_channels)
        self._restart = True

    def restart(self) -> None:
        """Forget the past, and start in the steady state of the next sample."""
        self._restart = True

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """Filter the next chunk.

        Parameters
        ----------
        x : ndarray, shape (n_times, n_channels)
            C-contiguous float64. It may be empty.

        Returns
        -------
        ndarray, shape (n_times, n_channels)
            The filtered samples.
        """
        if not len(x):
            return x
        restart = self._restart
        self._restart = False
        return run_sections(self._sections, self._state, x, restart)


def _filter_in_blocks(causal: CausalFilter, source: np.ndarray, target: np.ndarray) -> None:
    """Filter ``source`` into ``target``. They may be the same array, or reversed views."""
    for start in range(0, len(source), _BLOCK_SAMPLES):
        block = slice(start, start + _BLOCK_SAMPLES)
        target[block] = causal(np.ascontiguousarray(source[block], float))


def zero_phase(sos: np.ndarray, x: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    """Filter forwards and then backwards, like ``scipy.signal.sosfiltfilt`` but quicker.

    Parameters
    ----------
    sos : ndarray, shape (n_sections, 6)
        The filter.
    x : ndarray, shape (n_times, n_channels)
        The signal. As in SciPy, it is extended at both ends by its odd reflection.
    out : ndarray, shape (n_times, n_channels), optional
        Where to write the result. It may be ``x``, to save memory.

    Returns
    -------
    ndarray, shape (n_times, n_channels)
        The filtered signal, with no delay at any frequency.

    Raises
    ------
    ValueError
        If the signal is no longer than the extension.
    """
    n_taps = 2 * len(sos) + 1 - min((sos[:, _B2] == 0).sum(), (sos[:, _A2] == 0).sum())
    n_extension = 3 * n_taps
    if len(x) <= n_extension:
        raise ValueError(f"{len(x)} samples are too few to filter forwards and backwards")
    if out is None:
        out = np.empty(x.shape)
    before = np.ascontiguousarray(2 * x[0] - x[n_extension:0:-1], float)
    after = np.ascontiguousarray(2 * x[-1] - x[-2 : -n_extension - 2 : -1], float)

    forwards = CausalFilter(sos, x.shape[1])
    forwards(before)
    _filter_in_blocks(forwards, x, out)
    filtered_after = forwards(after)

    backwards = CausalFilter(sos, x.shape[1])
    backwards(np.ascontiguousarray(filtered_after[::-1]))
    _filter_in_blocks(backwards, out[::-1], out[::-1])
    return out
