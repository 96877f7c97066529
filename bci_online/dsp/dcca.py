"""Real-time detrended cross-correlation analysis (Kaposzta et al. 2022; Racz et al. 2024).

The window is cut into blocks aligned to its end. Each channel's least-squares line is removed
per block, and the matrix is Σ residual outer products / Σ (block length − 1).

A block's residual scatter is S − b bᵀ / Σ(t − t̄)², with S the scatter about the block's mean and
b = Σ(t − t̄) x. Both follow from the moments of the block's packets, so each sample is touched
once. Nothing is ever subtracted from a running sum, so no error accumulates.
"""

from collections.abc import Sequence

import numpy as np

from bci_online.dsp.kernel import kernel
from bci_online.dsp.spd import add_ridge
from bci_online.dsp.vectorised.lanes import LANES, read, splat, write
from bci_online.dsp.vectorised.products import add_scaled, cross_into

# Rows of a packet's first moments.
_MEAN, _TREND, _RISE = 0, 1, 2


@kernel
def _packet_moments(x: np.ndarray, integrate: bool, first: np.ndarray, scatter: np.ndarray) -> None:
    """Moments about the packet's own mean, which keeps large offsets from cancelling."""
    n_times, n = x.shape
    y = np.empty((n_times, n))
    for c in range(0, n, LANES):
        rise = mean = trend = splat(0.0)
        for t in range(n_times):
            value = read(x, t, c)
            if integrate:
                value = rise = rise + value
            mean = mean + value
        mean, level = mean / splat(n_times), splat(0.0)
        for t in range(n_times):
            value = read(x, t, c)
            if integrate:
                value = level = level + value
            trend = trend + splat(t - (n_times - 1) / 2) * (value - mean)
            write(y, t, c, value - mean)
        write(first, _MEAN, c, mean)
        write(first, _TREND, c, trend)
        write(first, _RISE, c, rise)
    cross_into(y, y, scatter)


@kernel
def _block_residual(
    firsts: np.ndarray,
    scatters: np.ndarray,
    lengths: np.ndarray,
    last: int,
    n_packets: int,
    out: np.ndarray,
) -> None:
    """The residual scatter of the block made of the ``n_packets`` packets up to ``last``."""
    n, slots, total = len(out), np.empty(n_packets, np.int64), 0
    for k in range(n_packets):
        slots[k] = (last - n_packets + 1 + k) % len(lengths)
        total += lengths[slots[k]]
    if total < 2:
        out[:] = 0.0
        return
    # Each row of `left` times the same row of `right` is one rank-one term of the result.
    left, right = np.empty((n_packets + 1, n)), np.empty((n_packets + 1, n))
    for c in range(0, n, LANES):
        level = mean = trend = splat(0.0)
        for slot in slots:
            mean = mean + splat(lengths[slot]) * (read(firsts[slot], _MEAN, c) + level)
            level = level + read(firsts[slot], _RISE, c)
        mean, level, elapsed = mean / splat(total), splat(0.0), 0
        for k, slot in enumerate(slots):
            first, length = firsts[slot], lengths[slot]
            offset = read(first, _MEAN, c) + level - mean
            weighted, time = splat(length) * offset, elapsed + (length - total) / 2
            write(left, k, c, offset)
            write(right, k, c, weighted)
            trend = trend + read(first, _TREND, c) + splat(time) * weighted
            level, elapsed = level + read(first, _RISE, c), elapsed + length
        write(left, n_packets, c, trend)
        write(right, n_packets, c, trend * splat(-12 / (total * (total * total - 1.0))))
    cross_into(left, right, out)
    for k in range(n_packets):
        add_scaled(out, 1.0, scatters[(last - k) % len(scatters)])


@kernel
def push_packet(
    x: np.ndarray,
    index: int,
    integrate: bool,
    scales: np.ndarray,
    firsts: np.ndarray,
    scatters: np.ndarray,
    lengths: np.ndarray,
    blocks: np.ndarray,
) -> None:
    """Add packet number ``index`` to the arrays of a ``RunningDcca``."""
    slot = index % len(lengths)
    lengths[slot] = len(x)
    _packet_moments(x, integrate, firsts[slot], scatters[index % len(scatters)])
    for s in range(len(scales)):
        _block_residual(firsts, scatters, lengths, index, scales[s], blocks[s, slot])


@kernel
def window_matrix(
    all_blocks: np.ndarray,
    lengths: np.ndarray,
    last: int,
    scales: np.ndarray,
    which: int,
    definite: bool,
) -> np.ndarray:
    """From those arrays, the matrix of the window that ends with packet ``last``."""
    blocks, scale = all_blocks[which], scales[which]
    n_window, n, _ = blocks.shape
    n_blocks = n_window // scale
    dof = -n_blocks
    for k in range(n_blocks * scale):
        dof += lengths[(last - k) % n_window]
    out = np.zeros((n, n))
    for b in range(n_blocks):
        add_scaled(out, 1 / dof, blocks[(last - b * scale) % n_window])
    return add_ridge(out) if definite else out


@kernel
def _sweep(
    x: np.ndarray,
    edges: np.ndarray,
    packets: np.ndarray,
    wanted: np.ndarray,
    last: int,
    definite: bool,
    scales: np.ndarray,
    firsts: np.ndarray,
    scatters: np.ndarray,
    lengths: np.ndarray,
    blocks: np.ndarray,
) -> np.ndarray:
    # Plain False and 0 would have numba compile the two kernels again, for these literals.
    n, row, integrate, which = x.shape[1], 0, last < -1, len(scales) * 0
    out = np.empty((np.count_nonzero(wanted), n, n))
    for k in packets:
        last += 1
        push_packet(
            x[edges[k] : edges[k + 1]], last, integrate, scales, firsts, scatters, lengths, blocks
        )
        if wanted[k]:
            matrix = window_matrix(blocks, lengths, last, scales, which, definite)
            for i in range(n):
                for j in range(n):
                    out[row, i, j] = matrix[i, j]
            row += 1
    return out


class RunningDcca:
    """The DCCA matrix of the last ``window`` packets, at one or more ``scales`` (packets a block).

    ``integrate`` takes the cumulative sum first, as DFA and DCCC do. Decoding leaves it off.
    ``definite`` adds the ridge. Matrices are meaningful once ``window`` packets have been pushed.
    """

    def __init__(
        self,
        n_channels: int,
        window: int,
        scales: Sequence[int],
        *,
        integrate: bool = False,
        definite: bool = False,
    ) -> None:
        if not all(1 <= scale <= window for scale in scales):
            raise ValueError(f"blocks of {list(scales)} packets do not fit a window of {window}")
        self._integrate, self._definite = integrate, definite
        self._scales = np.array(scales, dtype=np.int64)
        self._firsts = np.zeros((window, 3, n_channels))
        self._scatters = np.zeros((max(scales), n_channels, n_channels))
        self._lengths = np.zeros(window, dtype=np.int64)
        self._blocks = np.zeros((len(scales), window, n_channels, n_channels))
        self._origin = np.zeros(n_channels)
        self._last = -1

    def push(self, packet: np.ndarray) -> None:
        """Add a ``(n_times, n_channels)`` packet."""
        self._last += 1
        if self._integrate:
            # An offset sums to a line, which detrending removes; left in, it would cost digits.
            self._origin = packet[0].copy() if self._last == 0 else self._origin
            packet = packet - self._origin
        push_packet(
            packet,
            self._last,
            self._integrate,
            self._scales,
            self._firsts,
            self._scatters,
            self._lengths,
            self._blocks,
        )

    def sweep(
        self, x: np.ndarray, edges: np.ndarray, packets: np.ndarray, wanted: np.ndarray
    ) -> np.ndarray:
        """Push these packets of ``x``, and give the value after each that is ``wanted``."""
        assert not self._integrate
        state = self._scales, self._firsts, self._scatters, self._lengths, self._blocks
        last, self._last = self._last, self._last + len(packets)
        return _sweep(x, edges, packets, wanted, last, self._definite, *state)

    def value(self, which: int = 0) -> np.ndarray:
        """The ``(n_channels, n_channels)`` matrix at scale number ``which``."""
        return window_matrix(
            self._blocks, self._lengths, self._last, self._scales, which, self._definite
        )


def dccc(matrices: np.ndarray) -> np.ndarray:
    """Detrended cross-correlation coefficients (Zebende 2011) of ``(..., n, n)`` DCCA matrices."""
    spread = np.sqrt(np.diagonal(matrices, axis1=-2, axis2=-1))
    return matrices / (spread[..., :, None] * spread[..., None, :])
