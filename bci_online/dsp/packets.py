"""The packet grid: 16 packets a second, at any sampling rate."""

import numpy as np

PACKETS_PER_S = 16


def packet_end(index: int, sfreq: float) -> int:
    """The number of samples in packets 0 to ``index``; 0 for negative indices."""
    return int((index + 1) * sfreq / PACKETS_PER_S) if index >= 0 else 0


def packet_edges(n_times: int, sfreq: float) -> np.ndarray:
    """The boundaries of the whole packets in ``n_times`` samples, starting with 0."""
    counts = np.arange(int(n_times * PACKETS_PER_S / sfreq) + 3)
    edges = (counts * sfreq / PACKETS_PER_S).astype(np.int64)
    return edges[edges <= n_times]


def to_packets(seconds: float) -> int:
    """The nearest whole number of packets."""
    return round(seconds * PACKETS_PER_S)


class Packetizer:
    """Cuts chunks of any size into packets."""

    def __init__(self, sfreq: float) -> None:
        self._sfreq = sfreq
        self._held: np.ndarray | None = None
        self._n_packets = 0
        self.n_samples = 0
        self.n_missing = packet_end(0, sfreq)
        """Samples still needed to finish the next packet."""

    def cut(self, chunk: np.ndarray) -> list[np.ndarray]:
        """The packets that this chunk completes."""
        packets, start, n_times = [], 0, len(chunk)
        while (stop := start + self.n_missing) <= n_times:
            packet = chunk if stop - start == n_times else chunk[start:stop]
            if self._held is not None:
                packet, self._held = np.concatenate((self._held, packet)), None
            packets.append(packet)
            self.n_samples += stop - start
            self._n_packets += 1
            self.n_missing = packet_end(self._n_packets, self._sfreq) - self.n_samples
            start = stop
        if start < n_times:
            rest = chunk[start:]
            self._held = rest.copy() if self._held is None else np.concatenate((self._held, rest))
            self.n_samples += n_times - start
            self.n_missing -= n_times - start
        return packets
