"""Filters and rtDCCA for several bands in one call, since calls cost as much as small matrices."""

from collections.abc import Sequence

import numpy as np

from bci_online.dsp.dcca import push_packet, window_matrix
from bci_online.dsp.filters import prepare, run_sections
from bci_online.dsp.kernel import kernel


@kernel
def _push_all(
    x: np.ndarray,
    restart: bool,
    index: int,
    integrate: bool,
    sections: np.ndarray,
    states: np.ndarray,
    scales: np.ndarray,
    firsts: np.ndarray,
    scatters: np.ndarray,
    lengths: np.ndarray,
    blocks: np.ndarray,
) -> None:
    for b in range(len(sections)):
        y = run_sections(sections[b], states[b], x, restart)
        recent = scatters[b, : scales[b, 0]]
        push_packet(y, index, integrate, scales[b], firsts[b], recent, lengths, blocks[b])


@kernel
def _all_windows(
    blocks: np.ndarray,
    lengths: np.ndarray,
    last: int,
    scales: np.ndarray,
    which: int,
    definite: bool,
) -> np.ndarray:
    n = blocks.shape[-1]
    out = np.empty((len(blocks), n, n))
    for b in range(len(blocks)):
        matrix = window_matrix(blocks[b], lengths, last, scales[b], which, definite)
        for i in range(n):
            for j in range(n):
                out[b, i, j] = matrix[i, j]
    return out


class BandedDcca:
    """A ``CausalFilter`` and a definite ``RunningDcca`` per band. The filters are of one length."""

    def __init__(
        self, filters: Sequence[np.ndarray], scales: Sequence[int], n_channels: int, window: int
    ) -> None:
        n, n_bands = n_channels, len(filters)
        sections, states = map(np.array, zip(*(prepare(sos, n) for sos in filters), strict=True))
        self._scales = np.array(scales, dtype=np.int64).reshape(-1, 1)
        self._lengths = np.zeros(window, dtype=np.int64)
        self._blocks = np.zeros((n_bands, 1, window, n, n))
        firsts, scatters = np.zeros((n_bands, window, 3, n)), np.zeros((n_bands, max(scales), n, n))
        self._state = sections, states, self._scales, firsts, scatters, self._lengths, self._blocks
        self._last, self._fresh = -1, True

    def restart(self) -> None:
        """Start the filters afresh."""
        self._fresh = True

    def push(self, x: np.ndarray) -> None:
        """Take the next unfiltered ``(n_times, n_channels)`` packet."""
        restart, self._fresh, self._last = self._fresh, False, self._last + 1
        _push_all(x, restart, self._last, False, *self._state)

    def values(self) -> list[np.ndarray]:
        """Each band's matrix of the latest window."""
        return list(_all_windows(self._blocks, self._lengths, self._last, self._scales, 0, True))
