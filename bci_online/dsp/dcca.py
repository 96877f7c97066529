"""Real-time detrended cross-correlation analysis, rtDCCA (Kaposzta et al. 2022; Racz et al. 2024).

The DCCA matrix is a covariance matrix of locally detrended signal. The signal arrives in packets of
1/16 s, and a window is the last few packets. The window is cut into blocks aligned to its end, and
the number of packets in a block is the scale. Each channel's least-squares line is removed in each
block, and the matrix is Σ residual outer products / Σ (block length − 1).

A block's residual scatter is S − b bᵀ / Σ(t − t̄)², with S the scatter about the block's mean and
b = Σ(t − t̄) x. Both follow from the moments of the block's packets, so each sample is touched
once. Nothing is ever subtracted from a running sum, so no error accumulates.

The compiled functions keep their state in ring buffers, in which packet k has the place k modulo
the buffer's length:

- ``moments (window, 3, n_channels)``: each packet's mean, its b, and the sum of its samples;
- ``scatters (largest scale, n_channels, n_channels)``: each packet's scatter about its own mean;
- ``lengths (window,)``: each packet's number of samples;
- ``blocks (n_scales, window, n_channels, n_channels)``: the residual scatter of the block that ends
  with each packet.
"""

from collections.abc import Sequence

import numpy as np

from bci_online.dsp.kernel import kernel, kernel_with_fallback
from bci_online.dsp.spd import add_diagonal_loading
from bci_online.dsp.vectorised.lanes import LANES, broadcast, load_masked, store_masked
from bci_online.dsp.vectorised.products import add_scaled, copy_into, transposed_product_into

_MEAN, _TREND, _RISE = range(3)
"""The rows of a packet's moments. The rise is how far the cumulative sum climbs during the packet,
and zero if no cumulative sum is taken."""


def _packet_moments_in_numpy(
    x: np.ndarray, integrate: bool, moments: np.ndarray, scatter: np.ndarray
) -> None:
    if integrate:
        x = np.cumsum(x, axis=0)
    moments[_MEAN] = x.mean(axis=0)
    centred = x - moments[_MEAN]
    moments[_TREND] = (np.arange(len(x)) - (len(x) - 1) / 2) @ centred
    moments[_RISE] = x[-1] if integrate else 0.0
    scatter[...] = centred.T @ centred


@kernel_with_fallback(_packet_moments_in_numpy)
def _packet_moments(
    x: np.ndarray, integrate: bool, moments: np.ndarray, scatter: np.ndarray
) -> None:
    """Write a packet's moments and scatter, about its own mean so that offsets cost no digits."""
    n_times, n_channels = x.shape
    centred = np.empty((n_times, n_channels))
    for c in range(0, n_channels, LANES):
        rise = mean = trend = broadcast(0.0)
        for t in range(n_times):
            value = load_masked(x, t, c)
            if integrate:
                rise = rise + value
                value = rise
            mean = mean + value
        mean = mean / broadcast(n_times)
        cumulative = broadcast(0.0)
        for t in range(n_times):
            value = load_masked(x, t, c)
            if integrate:
                cumulative = cumulative + value
                value = cumulative
            trend = trend + broadcast(t - (n_times - 1) / 2) * (value - mean)
            store_masked(centred, t, c, value - mean)
        store_masked(moments, _MEAN, c, mean)
        store_masked(moments, _TREND, c, trend)
        store_masked(moments, _RISE, c, rise)
    transposed_product_into(centred, centred, scatter)


def _between_packets_in_numpy(
    moments: np.ndarray, lengths: np.ndarray, slots: np.ndarray, n_times: int, out: np.ndarray
) -> None:
    moments, lengths = moments[slots], lengths[slots]
    means = moments[:, _MEAN] + np.cumsum(moments[:, _RISE], axis=0) - moments[:, _RISE]
    offsets = means - lengths @ means / n_times
    weighted = lengths[:, None] * offsets
    centres = np.cumsum(lengths) - (lengths + n_times) / 2
    trend = moments[:, _TREND].sum(axis=0) + centres @ weighted
    time_scatter = n_times * (n_times * n_times - 1.0) / 12
    out[...] = offsets.T @ weighted - np.outer(trend, trend) / time_scatter


@kernel_with_fallback(_between_packets_in_numpy)
def _between_packets(
    moments: np.ndarray, lengths: np.ndarray, slots: np.ndarray, n_times: int, out: np.ndarray
) -> None:
    """Write the scatter of a block's packet means about its mean, less b bᵀ / Σ(t − t̄)².

    Parameters
    ----------
    moments, lengths : ndarray
        The ring buffers.
    slots : ndarray of int, shape (n_packets,)
        The places of the block's packets in them, oldest first.
    n_times : int
        The number of samples in the block, for which Σ(t − t̄)² = n (n² − 1) / 12.
    out : ndarray, shape (n_channels, n_channels)
        The array to overwrite.
    """
    n_channels = len(out)
    n_packets = len(slots)
    # Each row of `left` times the same row of `right` is one rank-one term of the result.
    left = np.empty((n_packets + 1, n_channels))
    right = np.empty((n_packets + 1, n_channels))
    for c in range(0, n_channels, LANES):
        # `level` is the cumulative sum at the start of each packet, or zero if none is taken.
        level = mean = trend = broadcast(0.0)
        for k in range(n_packets):
            packet = moments[slots[k]]
            mean = mean + broadcast(lengths[slots[k]]) * (load_masked(packet, _MEAN, c) + level)
            level = level + load_masked(packet, _RISE, c)
        mean = mean / broadcast(n_times)
        level = broadcast(0.0)
        elapsed = 0
        for k in range(n_packets):
            packet = moments[slots[k]]
            length = lengths[slots[k]]
            offset = load_masked(packet, _MEAN, c) + level - mean
            weighted = broadcast(length) * offset
            centre = elapsed + (length - n_times) / 2
            store_masked(left, k, c, offset)
            store_masked(right, k, c, weighted)
            trend = trend + load_masked(packet, _TREND, c) + broadcast(centre) * weighted
            level = level + load_masked(packet, _RISE, c)
            elapsed += length
        minus_slope = trend * broadcast(-12 / (n_times * (n_times * n_times - 1.0)))
        store_masked(left, n_packets, c, trend)
        store_masked(right, n_packets, c, minus_slope)
    transposed_product_into(left, right, out)


@kernel
def _block_residual(
    moments: np.ndarray,
    scatters: np.ndarray,
    lengths: np.ndarray,
    last: int,
    n_packets: int,
    out: np.ndarray,
) -> None:
    """Write the residual scatter of the block of ``n_packets`` that ends with packet ``last``."""
    slots = np.empty(n_packets, np.int64)
    n_times = 0
    for k in range(n_packets):
        slots[k] = (last - n_packets + 1 + k) % len(lengths)
        n_times += lengths[slots[k]]
    if n_times < 2:
        out.fill(0.0)
        return
    _between_packets(moments, lengths, slots, n_times, out)
    for k in range(n_packets):
        add_scaled(out, 1.0, scatters[(last - k) % len(scatters)])


@kernel
def push_packet(
    x: np.ndarray,
    index: int,
    integrate: bool,
    scales: np.ndarray,
    moments: np.ndarray,
    scatters: np.ndarray,
    lengths: np.ndarray,
    blocks: np.ndarray,
) -> None:
    """Add one packet to the ring buffers.

    Parameters
    ----------
    x : ndarray, shape (n_times, n_channels)
        The packet, C-contiguous float64.
    index : int
        Its number, counting from 0.
    integrate : bool
        Whether the cumulative sum is detrended instead of the signal itself.
    scales : ndarray of int, shape (n_scales,)
        The number of packets in a block, for each scale.
    moments, scatters, lengths, blocks : ndarray
        The ring buffers that the module's docstring describes, updated in place.
    """
    slot = index % len(lengths)
    lengths[slot] = len(x)
    _packet_moments(x, integrate, moments[slot], scatters[index % len(scatters)])
    for s in range(len(scales)):
        _block_residual(moments, scatters, lengths, index, scales[s], blocks[s, slot])


@kernel
def window_matrix(
    blocks: np.ndarray,
    lengths: np.ndarray,
    last: int,
    scales: np.ndarray,
    scale_index: int,
    definite: bool,
) -> np.ndarray:
    """Sum the blocks of the latest window into its DCCA matrix.

    Parameters
    ----------
    blocks, lengths : ndarray
        The ring buffers that ``push_packet`` has filled.
    last : int
        The number of the latest packet.
    scales : ndarray of int, shape (n_scales,)
        The number of packets in a block, for each scale.
    scale_index : int
        Which of the scales is wanted.
    definite : bool
        Whether to add diagonal loading, which makes the matrix positive definite.

    Returns
    -------
    ndarray, shape (n_channels, n_channels)
        The matrix, in the signal's unit squared. Packets that fill no whole block are left out.
    """
    scale = scales[scale_index]
    _, window, n_channels, _ = blocks.shape
    n_blocks = window // scale
    degrees_of_freedom = -n_blocks
    for k in range(n_blocks * scale):
        degrees_of_freedom += lengths[(last - k) % window]
    out = np.zeros((n_channels, n_channels))
    for b in range(n_blocks):
        add_scaled(out, 1 / degrees_of_freedom, blocks[scale_index, (last - b * scale) % window])
    return add_diagonal_loading(out) if definite else out


@kernel
def _sweep(
    x: np.ndarray,
    edges: np.ndarray,
    packets: np.ndarray,
    wanted: np.ndarray,
    last: int,
    definite: bool,
    scales: np.ndarray,
    moments: np.ndarray,
    scatters: np.ndarray,
    lengths: np.ndarray,
    blocks: np.ndarray,
) -> np.ndarray:
    """Run the loop of ``RunningDcca.sweep``, where ``last`` is the latest packet so far."""
    n_channels = x.shape[1]
    n_wanted = 0
    for is_wanted in wanted:
        if is_wanted:
            n_wanted += 1
    out = np.empty((n_wanted, n_channels, n_channels))
    row = 0
    for k in packets:
        last += 1
        packet = x[edges[k] : edges[k + 1]]
        push_packet(packet, last, False, scales, moments, scatters, lengths, blocks)
        if wanted[k]:
            copy_into(out[row], window_matrix(blocks, lengths, last, scales, 0, definite))
            row += 1
    return out


class RunningDcca:
    """The DCCA matrix of a sliding window, updated one packet at a time.

    The matrices are meaningful once a whole window has been pushed.

    Parameters
    ----------
    n_channels : int
        How many channels each packet has.
    window : int
        The window's length in packets.
    scales : sequence of int
        One or more block lengths in packets, none longer than the window.
    integrate : bool
        Whether to take the cumulative sum first, as DFA does. Decoding leaves it off.
    definite : bool
        Whether to add diagonal loading, so that rank-deficient matrices have a logarithm.

    Raises
    ------
    ValueError
        If a scale does not fit the window.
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
        self._integrate = integrate
        self._definite = definite
        self._scales = np.array(scales, dtype=np.int64)
        self._moments = np.zeros((window, 3, n_channels))
        self._scatters = np.zeros((max(scales), n_channels, n_channels))
        self._lengths = np.zeros(window, dtype=np.int64)
        self._blocks = np.zeros((len(scales), window, n_channels, n_channels))
        self._first_sample = np.zeros(n_channels)
        self._last = -1

    def push(self, packet: np.ndarray) -> None:
        """Move the window on by one packet.

        Parameters
        ----------
        packet : ndarray, shape (n_times, n_channels)
            The next samples, C-contiguous float64. Packets may differ in length.
        """
        self._last += 1
        if self._integrate:
            # An offset sums to a line, which detrending removes; left in, it would cost digits.
            if self._last == 0:
                self._first_sample = packet[0].copy()
            packet = packet - self._first_sample
        push_packet(
            packet,
            self._last,
            self._integrate,
            self._scales,
            self._moments,
            self._scatters,
            self._lengths,
            self._blocks,
        )

    def sweep(
        self, x: np.ndarray, edges: np.ndarray, packets: np.ndarray, wanted: np.ndarray
    ) -> np.ndarray:
        """Push many packets of a recording in one compiled loop. ``integrate`` must be off.

        Parameters
        ----------
        x : ndarray, shape (n_times, n_channels)
            The signal, C-contiguous float64.
        edges : ndarray of int, shape (n_packets + 1,)
            The sample at which each packet starts, and the end of the last.
        packets : ndarray of int, shape (n_pushed,)
            The numbers of the packets to push, in order.
        wanted : ndarray of bool, shape (n_packets,)
            After which packets the matrix is wanted. Each of those must be among ``packets``.

        Returns
        -------
        ndarray, shape (n_wanted, n_channels, n_channels)
            The matrices at the first scale.
        """
        assert not self._integrate
        buffers = self._moments, self._scatters, self._lengths, self._blocks
        last = self._last
        self._last += len(packets)
        return _sweep(x, edges, packets, wanted, last, self._definite, self._scales, *buffers)

    def value(self, which: int = 0) -> np.ndarray:
        """Compute the DCCA matrix of the latest window.

        Parameters
        ----------
        which : int
            The position of the wanted scale in ``scales``.

        Returns
        -------
        ndarray, shape (n_channels, n_channels)
            The matrix, in the signal's unit squared.
        """
        return window_matrix(
            self._blocks, self._lengths, self._last, self._scales, which, self._definite
        )


def dccc(matrices: np.ndarray) -> np.ndarray:
    """Normalise DCCA matrices to detrended cross-correlation coefficients (Zebende 2011).

    Parameters
    ----------
    matrices : ndarray, shape (..., n_channels, n_channels)
        DCCA matrices C.

    Returns
    -------
    ndarray, shape (..., n_channels, n_channels)
        C[i, j] / √(C[i, i] C[j, j]), between −1 and 1.
    """
    deviations = np.sqrt(np.diagonal(matrices, axis1=-2, axis2=-1))
    return matrices / (deviations[..., :, None] * deviations[..., None, :])
