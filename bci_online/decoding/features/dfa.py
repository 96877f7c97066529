"""Broadband long-range temporal correlation (Wairagkar et al. 2021): a DFA exponent per channel."""

from collections import deque
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from bci_online.config.base import Band
from bci_online.decoding.stages import Estimator, Feature
from bci_online.dsp import fractal
from bci_online.dsp.packets import packet_end, to_packets

BAND_HZ, LENGTH_S, BOXES_S, N_BOXES = (0.5, 45.0), 2.0, (0.078, 0.5), 25


def hann_exponents(
    x: np.ndarray, sfreq: float, boxes_s: tuple[float, float] = BOXES_S
) -> np.ndarray:
    """The exponent of each column of a window, under a Hann taper."""
    scales = fractal.log_scales(boxes_s[0] * sfreq, boxes_s[1] * sfreq, N_BOXES)
    return fractal.dfa(x * np.hanning(len(x))[:, None], scales)


class _Smoothed:
    def __init__(self, spec: "Spec", sfreq: float, window: int) -> None:
        n_packets = to_packets(spec.length_s)
        if n_packets > window or spec.boxes_s[1] > spec.length_s:
            raise ValueError("boxes_s must fit into length_s, and length_s into window_s")
        self._spec, self._sfreq, self._n_times = spec, sfreq, packet_end(n_packets - 1, sfreq)
        self._packets: deque[np.ndarray] = deque(maxlen=n_packets)
        self._recent: deque[np.ndarray] = deque(maxlen=window - n_packets + 1)
        weights = (1 - spec.smoothing) ** np.arange(window - n_packets + 1)[::-1]
        self._weights = weights / weights.sum()

    def push(self, packet: np.ndarray) -> None:
        self._packets.append(packet)
        if len(x := np.concatenate(self._packets)) >= self._n_times:
            self._recent.append(
                hann_exponents(x[-self._n_times :], self._sfreq, self._spec.boxes_s)
            )

    def value(self) -> np.ndarray:
        return self._weights @ np.array(self._recent)


class Spec(Feature):
    """Exponents of ``length_s`` stretches, smoothed exponentially over the rest of the window."""

    is_spd: ClassVar[bool] = False
    band_hz: Band = BAND_HZ
    length_s: Annotated[float, Field(ge=0.5, multiple_of=0.0625)] = LENGTH_S
    boxes_s: Band = BOXES_S
    smoothing: Annotated[float, Field(gt=0, le=1)] = 0.2

    def open(self, sfreq: float, channels: tuple[str, ...], window: int) -> Estimator:
        return _Smoothed(self, sfreq, window)
