"""The detrended covariance matrix of Racz et al. (2024)."""

from typing import Annotated

from pydantic import Field

from bci_online.decoding.stages import Estimator, Feature
from bci_online.dsp.dcca import RunningDcca
from bci_online.dsp.packets import to_packets


class Spec(Feature):
    """No cumulative sum and no trace normalisation."""

    block_s: Annotated[float, Field(ge=0.0625, multiple_of=0.0625)] = 0.25

    @property
    def title(self) -> str:
        return f"{self.band_hz[0]:g}–{self.band_hz[1]:g} Hz in {self.block_s:g} s blocks"

    def open(self, sfreq: float, channels: tuple[str, ...], window: int) -> Estimator:
        return RunningDcca(len(channels), window, [to_packets(self.block_s)], definite=True)
