"""The last few seconds of all EEG and the watched EOG, for the operator's eyes."""

import re
from collections import deque

import numpy as np

from bci_online.acquisition.quality import ChannelQuality, Use, assess
from bci_online.channels import channel_key
from bci_online.clock import local_clock
from bci_online.config.schema import Config
from bci_online.decoding.features import dfa, lateralisation, multifractal
from bci_online.decoding.gate import eye_channels
from bci_online.decoding.montage import Montage
from bci_online.dsp.filters import CausalFilter, design
from bci_online.dsp.gate import MAX_UV
from bci_online.streams import StreamInfo, require_within_limits

KEPT_S = 6.0
JUDGED_S = 4.0
_NUMBERED = re.compile(r"Ch\d+")


def _use(info: StreamInfo, column: int, montage: Montage, config: Config) -> Use:
    """Of an EEG channel that is not decoded."""
    channel = info.channels[column]
    excluded = channel_key(channel.name) in map(channel_key, config.exclude)
    # Beside a named cap, an input that nobody has named has no electrode.
    spare = _NUMBERED.fullmatch(channel.name) and not any(map(_NUMBERED.fullmatch, montage.inputs))
    return Use.IGNORED if excluded or channel.bad or spare else Use.RECORDED


class RecentSignal:
    """One thread appends chunks, at next to no cost; another may look at them."""

    def __init__(self, info: StreamInfo, montage: Montage, config: Config) -> None:
        eyes = [name for name in eye_channels(info, config) if name not in montage.inputs]
        require_within_limits(info)
        decoded, watched = info.columns(montage.inputs).tolist(), info.columns(eyes).tolist()
        taken = {*decoded, *watched}
        others = [i for i, c in enumerate(info.channels) if c.role == "eeg" and i not in taken]
        self.names = (*montage.inputs, *(info.channels[i].name for i in others), *eyes)
        """The decoded channels, the rest of the EEG, then the EOG."""
        self.uses = [Use.DECODED] * len(decoded) + [_use(info, i, montage, config) for i in others]
        self.n_decoded, self.n_eeg = len(decoded), len(self.uses)
        uses = zip(self.names, self.uses, strict=False)
        self.ignored = tuple(name for name, use in uses if use is Use.IGNORED)
        self.sfreq, self.notch_hz, self._config = info.sfreq, montage.notch_hz, config
        self._columns = np.array([*decoded, *others, *watched])
        self._scales = info.scales()[self._columns]
        self._bands = [
            design(band, info.sfreq, 2, montage.notch_hz)
            for band in (dfa.BAND_HZ, lateralisation.MU_HZ)
        ]
        self._chunks: deque[np.ndarray] = deque()
        self._n_kept = 0
        self._heard = local_clock()

    @property
    def silent_s(self) -> float:
        """For how long nothing has been appended; 0 while that is not yet a stall."""
        silent_s = local_clock() - self._heard
        return silent_s if silent_s > self._config.faults.stall_s else 0.0

    def is_decoded(self, name: str) -> bool:
        """Whether a run depends on this channel, or only records it."""
        return not self.n_decoded <= self.names.index(name) < self.n_eeg

    def append(self, samples: np.ndarray) -> None:
        """Keep a chunk of raw samples."""
        self._chunks.append(samples)
        self._heard = local_clock()
        self._n_kept += len(samples)
        while self._n_kept - len(self._chunks[0]) >= KEPT_S * self.sfreq:
            self._n_kept -= len(self._chunks.popleft())

    def last(self, seconds: float) -> np.ndarray:
        """Up to that much of the latest signal, ``(n_times, n_names)`` in microvolts."""
        if not (chunks := self._chunks.copy()):
            return np.empty((0, len(self.names)))
        return np.vstack(chunks)[-round(seconds * self.sfreq) :, self._columns] * self._scales

    def indices(self) -> tuple[float, float, float] | None:
        """DFA exponent, multifractal width and ERD lateralisation (%) over C3 and C4, if there.

        The last is C3's change in mu power minus C4's, the last second against those before it.
        """
        keys, x = [channel_key(name) for name in self.names], self.last(KEPT_S)
        if not {"C3", "C4"} <= set(keys) or len(x) < 3 * self.sfreq:
            return None
        x = x[:, [keys.index("C3"), keys.index("C4")]]
        if not (np.abs(x) < MAX_UV).all() or not np.ptp(x, axis=0).all():
            return None
        broad, mu = (CausalFilter(sos, 2)(np.ascontiguousarray(x)) for sos in self._bands)
        second, latest = round(self.sfreq), broad[-round(dfa.LENGTH_S * self.sfreq) :]
        change = (mu[-second:] ** 2).mean(axis=0) / (mu[second // 2 : -second] ** 2).mean(axis=0)
        exponent, width = (
            dfa.hann_exponents(latest, self.sfreq),
            multifractal.widths(latest, self.sfreq),
        )
        return float(exponent.mean()), float(width.mean()), 100 * float(change[0] - change[1])

    def quality(self) -> list[ChannelQuality]:
        """Each channel's verdict; none until there is a second of signal."""
        x = self.last(JUDGED_S)
        return (
            assess(x, self.sfreq, self.names, self.n_eeg, self._config, self.uses)
            if len(x) >= self.sfreq
            else []
        )
