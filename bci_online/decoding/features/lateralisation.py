"""How much stronger a rhythm is over one hemisphere than over the other."""

from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from bci_online.channels import channel_key
from bci_online.config.base import Band, Names
from bci_online.decoding.stages import Estimator, Feature, WholeWindow

MU_HZ = (8.0, 13.0)


class Spec(Feature):
    """The log power ratio of a pair. It is their difference in ERD, plus a constant."""

    is_spd: ClassVar[bool] = False
    band_hz: Band = MU_HZ
    pair: Annotated[Names, Field(min_length=2, max_length=2)] = ("C3", "C4")

    def open(self, sfreq: float, channels: tuple[str, ...], window: int) -> Estimator:
        keys = [channel_key(name) for name in channels]
        if not all(channel_key(name) in keys for name in self.pair):
            raise ValueError(f"lateralisation needs {' and '.join(self.pair)}")
        columns = [keys.index(channel_key(name)) for name in self.pair[::-1]]
        return WholeWindow(window, lambda x: np.diff(np.log(x[:, columns].var(axis=0))))
