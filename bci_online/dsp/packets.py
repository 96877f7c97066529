"""Cuts a stream of samples into packets, the steps of 1/16 s in which the decoder works.

Packet k ends at sample floor((k + 1) · sfreq / 16). At a rate that is no multiple of 16 Hz, packets
therefore differ in length by one sample, and no rate needs resampling.
"""

import numpy as np

PACKETS_PER_S = 16


def packet_end(index: int, sfreq: float) -> int:
    """Find where a packet ends.

    Parameters
    ----------
    index : int
        The packet's number, counting from 0.
    sfreq : float
        The sampling rate in Hz.

    Returns
    -------
    int
        The number of samples in packets 0 to ``index``, which is 0 for a negative index.
    """
    if index < 0:
        return 0
    return int((index + 1) * sfreq / PACKETS_PER_S)


def packet_edges(n_times: int, sfreq: float) -> np.ndarray:
    """Find the boundaries of the whole packets in a recording.

    Parameters
    ----------
    n_times : int
        The recording's length in samples.
    sfreq : float
        The sampling rate in Hz.

    Returns
    -------
    ndarray of int, shape (n_packets + 1,)
        Sample indices starting with 0. Packet k is ``samples[edges[k] : edges[k + 1]]``.
    """
    more_than_enough = int(n_times * PACKETS_PER_S / sfreq) + 3
    edges = (np.arange(more_than_enough) * sfreq / PACKETS_PER_S).astype(np.int64)
    return edges[edges <= n_times]


def to_packets(seconds: float) -> int:
    """Convert a duration in seconds to the nearest whole number of packets."""
    return round(seconds * PACKETS_PER_S)


class Packetizer:
    """Cuts chunks of any size, as an amplifier delivers them, into packets.

    Parameters
    ----------
    sfreq : float
        The sampling rate in Hz.

    Attributes
    ----------
    n_samples : int
        How many samples it has been given so far.
    n_missing : int
        How many more it needs to finish the next packet.
    """

    def __init__(self, sfreq: float) -> None:
        self._sfreq = sfreq
        self._unfinished: np.ndarray | None = None
        self._n_packets = 0
        self.n_samples = 0
        self.n_missing = packet_end(0, sfreq)

    def cut(self, chunk: np.ndarray) -> list[np.ndarray]:
        """Take the next chunk, and keep whatever does not finish a packet for the next call.

        Parameters
        ----------
        chunk : ndarray, shape (n_times, n_channels)
            The next samples.

        Returns
        -------
        list of ndarray, each of shape (n_packet_times, n_channels)
            The packets that this chunk completes. They may share its memory.
        """
        packets = []
        n_times = len(chunk)
        start = 0
        while start + self.n_missing <= n_times:
            stop = start + self.n_missing
            packet = chunk if stop - start == n_times else chunk[start:stop]
            if self._unfinished is not None:
                packet = np.concatenate((self._unfinished, packet))
                self._unfinished = None
            packets.append(packet)
            self.n_samples += stop - start
            self._n_packets += 1
            self.n_missing = packet_end(self._n_packets, self._sfreq) - self.n_samples
            start = stop
        if start < n_times:
            rest = chunk[start:]
            if self._unfinished is None:
                self._unfinished = rest.copy()
            else:
                self._unfinished = np.concatenate((self._unfinished, rest))
            self.n_samples += len(rest)
            self.n_missing -= len(rest)
        return packets
