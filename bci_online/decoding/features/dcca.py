"""The matrix of detrended cross-correlation analysis (DCCA), as in Racz et al. (2024)."""

from typing import Annotated

from pydantic import Field
from typing_extensions import override

from bci_online.decoding.stages import Estimator, Feature
from bci_online.dsp.dcca import RunningDcca
from bci_online.dsp.packets import to_packets


class Spec(Feature):
    """The detrended covariance between all pairs of channels, in µV².

    The window of filtered EEG is cut into blocks that do not overlap, and each channel's
    least-squares line is removed within each block. The matrix is the covariance of the residuals.
    Unlike in classical DCCA, the signal is not cumulatively summed first. The matrix is not
    normalised by its trace, and a tiny diagonal loading keeps it positive definite.
    """

    block_s: Annotated[float, Field(ge=0.0625, multiple_of=0.0625)] = 0.25
    """The length of a block in seconds, which is the scale of the DCCA. At most the window's."""

    @property
    @override
    def title(self) -> str:
        return f"{self.band_hz[0]:g}–{self.band_hz[1]:g} Hz in {self.block_s:g} s blocks"

    @override
    def open(self, sfreq: float, channels: tuple[str, ...], window: int) -> Estimator:
        return RunningDcca(len(channels), window, [to_packets(self.block_s)], definite=True)
