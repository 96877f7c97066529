"""The long-range temporal correlation of broadband EEG, after Wairagkar et al. (2021).

It is measured for each channel by detrended fluctuation analysis (DFA). The signal's cumulative sum
is cut into boxes and detrended in each. The exponent is the slope of the log RMS of the residuals
against the log length of the boxes. It is 0.5 for white noise, and higher for a persistent signal.
"""

from collections import deque
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field
from typing_extensions import override

from bci_online.config.base import Band
from bci_online.decoding.stages import Estimator, Feature
from bci_online.dsp import fractal
from bci_online.dsp.packets import packet_end, to_packets

BAND_HZ = (0.5, 45.0)
"""The paper's passband."""
LENGTH_S = 2.0
"""The paper's length of the segment that one exponent is computed from."""
BOXES_S = (0.078, 0.5)
"""The paper's shortest and longest box."""
N_BOXES = 25
"""The paper's number of box lengths, which are evenly spaced in their logarithm."""


def hann_exponents(
    x: np.ndarray, sfreq: float, boxes_s: tuple[float, float] = BOXES_S
) -> np.ndarray:
    """Compute the DFA exponent of each channel of a segment, after applying a Hann taper.

    Parameters
    ----------
    x : ndarray, shape (n_times, n_channels)
        The segment, in any unit.
    sfreq : float
        The sampling rate in Hz.
    boxes_s : tuple of float
        The shortest and the longest box in seconds.

    Returns
    -------
    ndarray, shape (n_channels,)
        The exponents.
    """
    scales = fractal.log_scales(boxes_s[0] * sfreq, boxes_s[1] * sfreq, N_BOXES)
    return fractal.dfa(x * np.hanning(len(x))[:, None], scales)


class _SmoothedExponents:
    """Computes exponents for the segment that ends with each packet, and averages the latest.

    The exponential weights are cut off at the start of the decoder's window, so that the value
    depends on that window alone.
    """

    def __init__(self, spec: "Spec", sfreq: float, window: int) -> None:
        segment_packets = to_packets(spec.length_s)
        if segment_packets > window or spec.boxes_s[1] > spec.length_s:
            raise ValueError("boxes_s must fit into length_s, and length_s into window_s")
        self._boxes_s = spec.boxes_s
        self._sfreq = sfreq
        self._segment_samples = packet_end(segment_packets - 1, sfreq)
        self._packets: deque[np.ndarray] = deque(maxlen=segment_packets)
        n_segments = window - segment_packets + 1
        self._exponents: deque[np.ndarray] = deque(maxlen=n_segments)
        weights = (1 - spec.smoothing) ** np.arange(n_segments)[::-1]
        self._weights = weights / weights.sum()

    def push(self, packet: np.ndarray) -> None:
        self._packets.append(packet)
        samples = np.concatenate(self._packets)
        if len(samples) >= self._segment_samples:
            segment = samples[-self._segment_samples :]
            self._exponents.append(hann_exponents(segment, self._sfreq, self._boxes_s))

    def value(self) -> np.ndarray:
        return self._weights @ np.array(self._exponents)


class Spec(Feature):
    """A vector with the DFA exponent of each channel.

    An exponent is computed every 62.5 ms from the last ``length_s`` seconds. If the recipe's window
    is longer than that, the exponents within it are averaged with exponential weights.
    """

    is_spd: ClassVar[bool] = False
    band_hz: Band = BAND_HZ
    """The lower and the upper edge of the passband in Hz."""
    length_s: Annotated[float, Field(ge=0.5, multiple_of=0.0625)] = LENGTH_S
    """The seconds of signal that one exponent is computed from. At most the window's length."""
    boxes_s: Band = BOXES_S
    """The shortest and the longest box in seconds. The longest must fit into ``length_s``."""
    smoothing: Annotated[float, Field(gt=0, le=1)] = 0.2
    """The fraction by which each exponent weighs less than the next. At 1 only the last counts."""

    @override
    def open(self, sfreq: float, channels: tuple[str, ...], window: int) -> Estimator:
        return _SmoothedExponents(self, sfreq, window)
