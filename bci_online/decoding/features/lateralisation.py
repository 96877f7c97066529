"""The lateralisation of a rhythm: how much stronger it is over one hemisphere than the other."""

from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field
from typing_extensions import override

from bci_online.channels import channel_key
from bci_online.config.base import Band, Names
from bci_online.decoding.stages import Estimator, Feature, WholeWindow

MU_HZ = (8.0, 13.0)
"""The band of the sensorimotor mu rhythm."""


class Spec(Feature):
    """A vector with one value, ln(P₁ / P₂), where P is the band power of each channel of a pair.

    Up to a constant, it is the difference between the two channels' event-related
    desynchronisation (ERD) on a log scale, so it needs no baseline.
    """

    is_spd: ClassVar[bool] = False
    band_hz: Band = MU_HZ
    """The lower and the upper edge of the rhythm's band in Hz."""
    pair: Annotated[Names, Field(min_length=2, max_length=2)] = ("C3", "C4")
    """The names of the two channels, with the numerator first."""

    @override
    def open(self, sfreq: float, channels: tuple[str, ...], window: int) -> Estimator:
        keys = [channel_key(name) for name in channels]
        if not all(channel_key(name) in keys for name in self.pair):
            raise ValueError(f"lateralisation needs {' and '.join(self.pair)}")
        columns = [keys.index(channel_key(name)) for name in self.pair]

        def log_power_ratio(x: np.ndarray) -> np.ndarray:
            first, second = np.log(x[:, columns].var(axis=0))
            return np.array([first - second])

        return WholeWindow(window, log_power_ratio)
