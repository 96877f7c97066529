"""A filter bank with a DCCA matrix for each band, computed in one compiled call per packet.

A packet is 1/16 s of signal, and a window is the last few packets. The DCCA matrix is the
covariance of a window after a line has been removed from each block of it. The results are exactly
those of a ``CausalFilter`` and a ``RunningDcca`` for each band, but with small matrices a call from
Python costs as much as the arithmetic, so all bands share one.
"""

from collections.abc import Sequence

import numpy as np

from bci_online.dsp.dcca import push_packet, window_matrix
from bci_online.dsp.filters import prepare_filter, run_sections
from bci_online.dsp.kernel import kernel
from bci_online.dsp.vectorised.products import copy_into


@kernel
def _push_to_all_bands(
    x: np.ndarray,
    restart: bool,
    index: int,
    sections: np.ndarray,
    states: np.ndarray,
    scales: np.ndarray,
    moments: np.ndarray,
    scatters: np.ndarray,
    lengths: np.ndarray,
    blocks: np.ndarray,
) -> None:
    """Filter and add packet ``index``. The arrays after it, but ``lengths``, are by band."""
    for band in range(len(sections)):
        filtered = run_sections(sections[band], states[band], x, restart)
        one_block = scatters[band, : scales[band, 0]]
        push_packet(
            filtered, index, False, scales[band], moments[band], one_block, lengths, blocks[band]
        )


@kernel
def _matrices_of_all_bands(
    blocks: np.ndarray, lengths: np.ndarray, last: int, scales: np.ndarray
) -> np.ndarray:
    """Return the ``(n_bands, n, n)`` matrices of the window that ends with packet ``last``."""
    n_channels = blocks.shape[-1]
    out = np.empty((len(blocks), n_channels, n_channels))
    for band in range(len(blocks)):
        copy_into(out[band], window_matrix(blocks[band], lengths, last, scales[band], 0, True))
    return out


class BandedDcca:
    """Filters a stream into several bands, and keeps each band's DCCA matrix up to date.

    Parameters
    ----------
    filters : sequence of ndarray, each of shape (n_sections, 6)
        Each band's second-order sections. All must have the same number of sections.
    scales : sequence of int
        Each band's block length in packets.
    n_channels : int
        How many channels each packet has.
    window : int
        The window's length in packets.
    """

    def __init__(
        self, filters: Sequence[np.ndarray], scales: Sequence[int], n_channels: int, window: int
    ) -> None:
        n_bands = len(filters)
        prepared = [prepare_filter(sos, n_channels) for sos in filters]
        self._scales = np.array(scales, dtype=np.int64).reshape(-1, 1)
        self._lengths = np.zeros(window, dtype=np.int64)
        self._blocks = np.zeros((n_bands, 1, window, n_channels, n_channels))
        moments = np.zeros((n_bands, window, 3, n_channels))
        scatters = np.zeros((n_bands, max(scales), n_channels, n_channels))
        self._arrays = (
            np.array([sections for sections, _ in prepared]),
            np.array([state for _, state in prepared]),
            self._scales,
            moments,
            scatters,
            self._lengths,
            self._blocks,
        )
        self._last = -1
        self._restart = True

    def restart(self) -> None:
        """Start the filters afresh, in the steady state of the next sample."""
        self._restart = True

    def push(self, x: np.ndarray) -> None:
        """Move the window on by one packet.

        Parameters
        ----------
        x : ndarray, shape (n_times, n_channels)
            The next unfiltered samples in microvolts, C-contiguous float64.
        """
        self._last += 1
        _push_to_all_bands(x, self._restart, self._last, *self._arrays)
        self._restart = False

    def values(self) -> list[np.ndarray]:
        """Compute each band's DCCA matrix of the latest window.

        Returns
        -------
        list of ndarray, each of shape (n_channels, n_channels)
            The matrices in µV², with diagonal loading so that they are positive definite.
        """
        return list(_matrices_of_all_bands(self._blocks, self._lengths, self._last, self._scales))
