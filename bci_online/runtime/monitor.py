"""The last few seconds of the channels that matter, for the operator's eyes."""

from collections import deque

import numpy as np

from bci_online.acquisition.quality import ChannelQuality, assess
from bci_online.config.schema import Config
from bci_online.decoding.montage import Montage
from bci_online.decoding.screening import eye_channels
from bci_online.streams import StreamInfo

KEPT_S = 6.0
JUDGED_S = 4.0


class Monitor:
    """One thread appends chunks, at next to no cost; another may look at them."""

    def __init__(self, info: StreamInfo, montage: Montage, config: Config) -> None:
        eyes = [name for name in eye_channels(info, config) if name not in montage.inputs]
        self.names, self.n_eeg = (*montage.inputs, *eyes), len(montage.inputs)
        self.sfreq, self.notch_hz, self._config = info.sfreq, montage.notch_hz, config
        self._columns = info.columns(self.names)
        self._scales = info.scales()[self._columns]
        self._chunks: deque[np.ndarray] = deque()
        self._n_kept = 0

    def append(self, samples: np.ndarray) -> None:
        """Keep a chunk of raw samples."""
        self._chunks.append(samples)
        self._n_kept += len(samples)
        while self._n_kept - len(self._chunks[0]) >= KEPT_S * self.sfreq:
            self._n_kept -= len(self._chunks.popleft())

    def recent(self, seconds: float) -> np.ndarray:
        """Up to that much of the latest signal, ``(n_times, n_names)`` in microvolts."""
        if not (chunks := self._chunks.copy()):
            return np.empty((0, len(self.names)))
        return np.vstack(chunks)[-round(seconds * self.sfreq) :, self._columns] * self._scales

    def quality(self) -> list[ChannelQuality]:
        """Each channel's verdict; none until there is a second of signal."""
        x = self.recent(JUDGED_S)
        return (
            assess(x, self.sfreq, self.names, self.n_eeg, self._config)
            if len(x) >= self.sfreq
            else []
        )
