"""Tells the operator of tones, line noise and channels that cannot be EEG, once each in a run.

The verdicts are those of the signal check, on consecutive stretches of four seconds. They depend on
the samples alone, so a recording gives the same notices as its run. They change no decision.
"""

from collections import Counter, deque
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from bci_online.acquisition.quality import NOISY_RATIO, ChannelQuality, Quality, assess_channels
from bci_online.acquisition.waveform import aliased_line_frequency
from bci_online.config.schema import Config
from bci_online.decoding.montage import Montage
from bci_online.notices import signal
from bci_online.notices.notice import Notice
from bci_online.runtime.recent_signal import QUALITY_WINDOW_S
from bci_online.storage.recording import Recording
from bci_online.streams import StreamInfo

_LASTING_STRETCHES = 3
"""A verdict that a movement can cause must be given for this many stretches in a row."""
_TOLD_AT_ONCE = (Quality.TONE, Quality.INTERPOLATED)
_SAME_TONE_HZ = 1.0
_MAX_RHYTHM_UV = 100.0
"""With closed eyes, alpha fails the check as noisy, but its RMS stays below this."""
_BRIEF_STRETCHES = 4


def describe_faults(
    channels: Sequence[ChannelQuality], sfreq: float, notch_hz: float | None
) -> list[Notice]:
    """Word one notice for each cause, with all the channels that share it.

    Parameters
    ----------
    channels : sequence of ChannelQuality
        Channels that are neither good nor bridged.
    sfreq : float
        The sampling rate in Hz.
    notch_hz : float or None
        The frequency of the notch filter.

    Returns
    -------
    list of Notice
        Warnings, in the order of each cause's first channel.
    """
    groups: list[list[ChannelQuality]] = []
    for channel in channels:
        group = next((group for group in groups if _same_cause(group[0], channel)), None)
        if group is None:
            groups.append([channel])
        else:
            group.append(channel)
    return [_describe(group, sfreq, notch_hz) for group in groups]


def _same_cause(a: ChannelQuality, b: ChannelQuality) -> bool:
    if a.verdict is not b.verdict:
        return False
    return a.hz is None or b.hz is None or abs(a.hz - b.hz) < _SAME_TONE_HZ


def _describe(group: Sequence[ChannelQuality], sfreq: float, notch_hz: float | None) -> Notice:
    first, names = group[0], [channel.name for channel in group]
    if first.verdict is Quality.INTERPOLATED:
        return signal.straight_lines(names)
    if first.hz is None:
        return signal.channels_not_eeg(names, first.verdict.value, first.detail)
    if first.verdict is Quality.MAINS:
        if notch_hz is not None and round(notch_hz) == first.hz:
            return signal.line_noise_too_strong(names, first.hz)
        return signal.line_noise_not_notched(names, first.hz, notch_hz)
    line_hz = aliased_line_frequency(first.hz, sfreq)
    if line_hz is None:
        return signal.steady_tone(names, first.hz)
    return signal.line_noise_aliased(names, first.hz, line_hz, sfreq)


class _FaultFinder:
    """Judges the decoded channels stretch by stretch, and remembers what has been told."""

    def __init__(self, info: StreamInfo, montage: Montage, config: Config) -> None:
        self.n_times = round(QUALITY_WINDOW_S * info.sfreq)
        self._info, self._montage = info, montage
        self._config = config.changed("rig", notch_hz=montage.notch_hz)
        self._columns = info.columns(montage.inputs)
        self._scales = info.scales()[self._columns]
        self._n_stretches = 0
        self._faults: list[ChannelQuality] = []
        self._streaks: Counter[tuple[str, Quality]] = Counter()
        self._told: list[ChannelQuality] = []

    def judge(self, stretch: np.ndarray) -> list[Notice]:
        """Return what is new in the next ``n_times`` samples of all the stream's channels."""
        info, names = self._info, self._montage.inputs
        eeg_uv = stretch[:, self._columns] * self._scales
        channels = assess_channels(
            eeg_uv,
            info.sfreq,
            names,
            len(names),
            self._config,
            sine_waves=info.sine_waves,
            rails_uv=info.own_rails_uv(),
        )
        median_uv = float(np.median([channel.rms_uv for channel in channels]))
        self._faults = [c for c in channels if self._cannot_be_eeg(c, median_uv)]
        self._streaks = Counter(
            {(c.name, c.verdict): self._streaks[c.name, c.verdict] + 1 for c in self._faults}
        )
        self._n_stretches += 1
        return self._tell(_LASTING_STRETCHES)

    def finish(self) -> list[Notice]:
        """Return the faults that lasted for all of a run too short to prove them otherwise."""
        return self._tell(min(self._n_stretches, _LASTING_STRETCHES))

    def _cannot_be_eeg(self, channel: ChannelQuality, median_uv: float) -> bool:
        if self._info.sine_waves or channel.verdict in (Quality.GOOD, Quality.BRIDGED):
            return False
        if channel.verdict is Quality.NOISY:
            return channel.rms_uv > min(_MAX_RHYTHM_UV, NOISY_RATIO * median_uv)
        return True

    def _tell(self, n_stretches: int) -> list[Notice]:
        new = [
            c
            for c in self._faults
            if c.verdict in _TOLD_AT_ONCE or self._streaks[c.name, c.verdict] >= n_stretches
            if not self._was_told(c)
        ]
        self._told += new
        return describe_faults(new, self._info.sfreq, self._montage.notch_hz)

    def _was_told(self, fault: ChannelQuality) -> bool:
        # Interference and a poor link are one fault each, whichever channels they reach next.
        is_shared = fault.verdict in (*_TOLD_AT_ONCE, Quality.MAINS)
        return any(
            _same_cause(fault, told) and (is_shared or fault.name == told.name)
            for told in self._told
        )


class SignalWatch:
    """Judges a run's signal in a thread of its own. Call all its methods from one other thread.

    Parameters
    ----------
    info : StreamInfo
        The layout of the samples.
    montage : Montage
        The channels that are judged, and the notch.
    config : Config
        The limits for flat and railed channels.
    """

    def __init__(self, info: StreamInfo, montage: Montage, config: Config) -> None:
        self._finder = _FaultFinder(info, montage, config)
        self._thread = ThreadPoolExecutor(1, "signal-watch")
        self._results: deque[Future[list[Notice]]] = deque()
        self._chunks: list[np.ndarray] = []
        self._n_waiting = 0

    def append(self, samples: np.ndarray) -> None:
        """Take the next samples, of shape (n_times, n_channels), without copying or waiting."""
        self._chunks.append(samples)
        self._n_waiting += len(samples)
        while self._n_waiting >= self._finder.n_times:
            self._n_waiting -= self._finder.n_times
            *earlier, last = self._chunks
            cut = len(last) - self._n_waiting
            self._results.append(self._thread.submit(self._judge, [*earlier, last[:cut]]))
            self._chunks = [last[cut:]]

    def _judge(self, chunks: list[np.ndarray]) -> list[Notice]:
        return self._finder.judge(np.vstack(chunks))

    def take_notices(self) -> list[Notice]:
        """Return the warnings that have become ready since the last call, without waiting."""
        notices = []
        while self._results and self._results[0].done():
            result = self._results.popleft()
            error = result.exception()
            # The watch only advises, so its failure must not end a run.
            notices += result.result() if error is None else [signal.watch_failed(repr(error))]
        return notices

    def finish(self) -> list[Notice]:
        """Wait for the thread to end, and return the remaining warnings."""
        self._thread.shutdown()
        return self.take_notices() + self._finder.finish()

    def close(self) -> None:
        """End the thread, and drop what it has not judged yet."""
        self._thread.shutdown(cancel_futures=True)


def signal_notices(
    recording: Recording, montage: Montage, config: Config, *, briefly: bool = False
) -> list[Notice]:
    """List what a run on this recording would tell the operator about its signal.

    Parameters
    ----------
    recording : Recording
        What ``read_recording`` returned.
    montage : Montage
        The channels that are judged, and the notch.
    config : Config
        The limits for flat and railed channels.
    briefly : bool
        Judge only a few stretches in the middle, which is quick and finds the lasting faults.

    Returns
    -------
    list of Notice
        One warning for each tone, for line noise that the notch misses, for straight lines, and
        for channels whose level or spectrum cannot be EEG.
    """
    finder = _FaultFinder(recording.info, montage, config)
    notices = []
    stops = range(finder.n_times, len(recording.samples) + 1, finder.n_times)
    if briefly:
        first = max(0, (len(stops) - _BRIEF_STRETCHES) // 2)
        stops = stops[first : first + _BRIEF_STRETCHES]
    for stop in stops:
        notices += finder.judge(recording.samples[stop - finder.n_times : stop])
    return notices + finder.finish()
