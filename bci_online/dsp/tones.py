"""Finds a steady tone that outweighs the EEG, such as the current of an impedance test.

A brain rhythm waxes and wanes, so its spectral peak is a hertz or more wide. A tone from a machine
is a sine wave, whose peak is as narrow as the analysis allows.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

EEG_BAND_HZ = (4.0, 45.0)
"""The band that decoders read, with a margin for the slopes of their filters."""
MIN_SECONDS = 3.0
"""A shorter stretch cannot tell a tone from a rhythm."""
_PEAK_BINS = 2
"""The main lobe of the Hann window reaches this many frequency bins to each side."""
_FLANK_BINS = 4
"""The number of bins on each side of the main lobe that give the level of the background."""
_MIN_PROMINENCE = 100.0
"""A tone's peak is at least this many times the mean power of its higher flank."""
_ALPHA_HZ = (8.0, 13.0)
_MAX_ALPHA_UV = 100.0
"""With closed eyes, alpha can be almost a sine wave. Below this amplitude it is never a tone."""


@dataclass(frozen=True)
class Tone:
    """A sine wave in one channel.

    Attributes
    ----------
    channel : int
        The index of the channel.
    hz : float
        The frequency.
    amplitude_uv : float
        The amplitude from zero to peak.
    """

    channel: int
    hz: float
    amplitude_uv: float


@lru_cache(16)
def _hann_window(n_times: int) -> np.ndarray:
    """Return the periodic Hann window as a column."""
    return np.hanning(n_times + 1)[:-1, None].astype(np.float32)


def find_tones(signal: np.ndarray, sfreq: float) -> list[Tone]:
    """Find the channels in which one narrow peak holds most of the power of ``EEG_BAND_HZ``.

    Parameters
    ----------
    signal : ndarray, shape (n_times, n_channels)
        Unfiltered EEG in microvolts, at least ``MIN_SECONDS`` long and without NaN.
    sfreq : float
        The sampling rate in Hz.

    Returns
    -------
    list of Tone
        At most one for each channel, the strongest first.
    """
    n_times = len(signal)
    # Single precision is quicker, and is enough once the electrodes' offsets are gone.
    tapered = (signal - signal[0]).astype(np.float32)
    tapered *= _hann_window(n_times)
    bin_hz = sfreq / n_times
    first, last = (round(hz / bin_hz) for hz in EEG_BAND_HZ)
    reach = _PEAK_BINS + _FLANK_BINS
    power = np.abs(np.fft.rfft(tapered, axis=0)[: last + reach + 1]) ** 2
    in_band = power[first : last + 1]
    totals = in_band.sum(axis=0)
    tones = []
    # If a main lobe holds half of the power, its highest bin holds at least a fifth.
    for channel in np.flatnonzero(5 * in_band.max(axis=0) > totals).tolist():
        spectrum = power[:, channel]
        peak = first + int(in_band[:, channel].argmax())
        lobe = spectrum[peak - _PEAK_BINS : peak + _PEAK_BINS + 1]
        below = spectrum[peak - reach : peak - _PEAK_BINS].mean()
        above = spectrum[peak + _PEAK_BINS + 1 : peak + reach + 1].mean()
        if 2 * lobe.sum() < totals[channel] or spectrum[peak] < _MIN_PROMINENCE * max(below, above):
            continue
        hz = bin_hz * (peak + np.average(np.arange(len(lobe)) - _PEAK_BINS, weights=lobe))
        # By Parseval's theorem, with the Hann window's mean square of 3/8.
        amplitude_uv = np.sqrt(32 / 3 * lobe.sum()) / n_times
        if not _ALPHA_HZ[0] <= hz <= _ALPHA_HZ[1] or amplitude_uv > _MAX_ALPHA_UV:
            tones.append(Tone(channel, float(hz), float(amplitude_uv)))
    return sorted(tones, key=lambda tone: -tone.amplitude_uv)
