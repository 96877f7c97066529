"""The signal check, which reads a source without recording and judges its channels and timing."""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Self

import numpy as np

from bci_online.acquisition.arrival_rate import BurstMeter
from bci_online.acquisition.quality import ChannelQuality, Quality, is_filled_in
from bci_online.acquisition.source import Source, findings_of
from bci_online.clock import local_clock
from bci_online.config.schema import Config
from bci_online.decoding.labels import Labelling
from bci_online.decoding.montage import Montage
from bci_online.dsp.packets import PACKETS_PER_S
from bci_online.notices.notice import Notice
from bci_online.paradigm.inputs import Gap
from bci_online.runtime.intake import Intake
from bci_online.runtime.recent_signal import RecentSignal
from bci_online.runtime.signal_watch import describe_faults
from bci_online.streams import Finding

_KEPT_S = 30
_LINE_SEARCH_S = 2
"""The signal is searched for straight lines in stretches of this length."""
_KEPT_READS = _KEPT_S * PACKETS_PER_S
"""About 30 seconds, since each read waits for a sixteenth of a second of signal."""
_SELF_EXPLAINING = (Quality.INVALID, Quality.FLAT, Quality.RAILED, Quality.NOISY, Quality.BRIDGED)
"""The verdicts that make a problem by themselves, as in "C3 is flat"."""


@dataclass(frozen=True)
class StreamQuality:
    """How regularly and promptly the samples arrived.

    Attributes
    ----------
    nominal_sfreq : float
        The sampling rate that the stream is taken to have, in Hz.
    measured_sfreq : float or None
        The rate at which samples arrived. None if the source is not live or too few have come.
    largest_burst_s : float
        The most seconds of signal that arrived at once.
    largest_age_s : float
        The greatest age of a read's newest sample, in seconds.
    gaps : int
        How many times samples were lost.
    problems : tuple of str
        A phrase for each thing that is wrong with the stream.
    """

    nominal_sfreq: float
    measured_sfreq: float | None
    largest_burst_s: float
    largest_age_s: float
    gaps: int
    problems: tuple[str, ...]


@dataclass(frozen=True)
class CheckReport:
    """The result of the signal check at one moment.

    Attributes
    ----------
    channels : tuple of ChannelQuality
        The verdict on each EEG channel and each watched EOG channel.
    stream : StreamQuality
        The verdict on the timing.
    findings : tuple of Finding
        The results of checking the source's rate, labels and units when it was opened.
    ignored : tuple of str
        Channels that are judged but cannot fail the check: those that are excluded or marked as
        bad, and inputs without an electrode.
    notch_hz : float or None
        The frequency of the notch filter that the line noise was judged by.
    """

    channels: tuple[ChannelQuality, ...]
    stream: StreamQuality
    findings: tuple[Finding, ...] = ()
    ignored: tuple[str, ...] = ()
    notch_hz: float | None = None

    def _describe(self, bad: list[ChannelQuality]) -> list[str]:
        """Name each plain fault, and give each other one with its cause and remedy."""
        plain = [f"{c.name} is {c.verdict}" for c in bad if c.verdict in _SELF_EXPLAINING]
        others = [c for c in bad if c.verdict not in _SELF_EXPLAINING]
        notices = describe_faults(others, self.stream.nominal_sfreq, self.notch_hz)
        return plain + [notice.rstrip(".") for notice in notices]

    def _bad_channels(self, *, decoded: bool) -> list[ChannelQuality]:
        return [c for c in self.channels if c.verdict is not Quality.GOOD and c.decoded == decoded]

    @property
    def blocking_problems(self) -> list[str]:
        """The problems that prevent decoding: those of the stream, and of channels that it uses."""
        refused = [f.text.rstrip(".") for f in self.findings if f.verdict == "refused"]
        bad = self._describe(self._bad_channels(decoded=True))
        return [*refused, *bad, *self.stream.problems]

    @property
    def undecoded_channel_problems(self) -> list[str]:
        """The problems of channels that are recorded but not decoded."""
        bad = [c for c in self._bad_channels(decoded=False) if c.name not in self.ignored]
        return [f"{problem} (recorded, not decoded)" for problem in self._describe(bad)]

    @property
    def problems(self) -> list[str]:
        """All problems that fail the check, those that prevent decoding first."""
        return [*self.blocking_problems, *self.undecoded_channel_problems]

    @property
    def ignored_channel_problems(self) -> list[str]:
        """The problems of the ``ignored`` channels, which do not fail the check."""
        bad = self._bad_channels(decoded=False)
        return [
            f"{c.name} is {c.verdict}"
            if c.verdict in _SELF_EXPLAINING
            else f"{c.name} ({c.verdict})"
            for c in bad
            if c.name in self.ignored
        ]


class SignalCheck:
    """Reads a source and judges it.

    Call ``listen`` in a loop, or use ``in_background``. Call ``report``, from any thread, whenever
    a verdict is wanted.

    Parameters
    ----------
    source : Source
        An open source. Samples that it has buffered are discarded.
    config : Config
        The limits for signal quality and lag.
    montage : Montage, optional
        The channels that will be decoded. By default they are chosen by ``config``.
    notify : callable
        Is given the device's notices about its connection. All else is in the report.

    Attributes
    ----------
    recent : RecentSignal
        The last seconds of signal.
    n_samples : int
        How many samples have been read.
    ended : bool
        Whether the source is a recording that has been played to its end.
    """

    def __init__(
        self,
        source: Source,
        config: Config,
        montage: Montage | None = None,
        *,
        notify: Callable[[Notice], None] = lambda notice: None,
    ) -> None:
        self._source, self._notify = source, notify
        self._config = config
        self._max_lag_s = config.faults.max_lag_s
        self._check_rate = config.rig.check_rate
        self._bursts = BurstMeter(source.info.sfreq)
        if montage is None:
            montage = Montage.choose(source.info, config)
        self.recent = RecentSignal(source.info, montage, config)
        # Between runs the amplifier may be switched off for as long as anyone likes.
        faults = config.faults.model_copy(update={"give_up_s": np.inf})
        self._intake = Intake(source, faults, Labelling((), ()))
        self._reads: deque[tuple[float, float, int]] = deque(maxlen=_KEPT_READS)
        """For each read, the length of its burst and its age in seconds, and its number of gaps."""
        self._started_at = local_clock()
        self._searched_until = 0
        self._filled_in_at = -np.inf
        """The sample count at which straight lines were last found."""
        self.n_samples = 0
        self.ended = False
        source.start()

    @property
    def elapsed_s(self) -> float:
        """How long the check has run: by the clock for a live source, and else by the samples."""
        if self._source.live:
            return local_clock() - self._started_at
        return self.n_samples / self._source.info.sfreq

    def listen(self) -> None:
        """Read about 62.5 ms of signal, and try to reconnect if the source has stalled."""
        intake, sfreq = self._intake, self._source.info.sfreq
        n_wanted = round(sfreq / PACKETS_PER_S)
        chunk = intake.read(n_wanted)
        n_times = len(chunk.samples)
        if self._source.live:
            burst_s = self._bursts.add(local_clock(), n_times, timed_out=n_times < n_wanted)
        else:
            burst_s = n_times / sfreq
        n_gaps = sum(isinstance(message, Gap) for message in intake.inputs(chunk, self.n_samples))
        intake.notices.clear()  # The report covers gaps, stalls and lag.
        self.ended = chunk.ended
        if n_times:
            self.n_samples += n_times
            self.recent.append(chunk.samples)
            self._reads.append((burst_s, intake.age_s, n_gaps))
            self._search_for_straight_lines()
        intake.recover()
        for notice in intake.take_device_notices():
            self._notify(notice)

    def _search_for_straight_lines(self) -> None:
        """Remember filled-in samples for as long as gaps, since they are lost samples too."""
        recent = self.recent
        if self.n_samples >= self._searched_until + _LINE_SEARCH_S * recent.sfreq:
            self._searched_until = self.n_samples
            eeg_uv = recent.last(_LINE_SEARCH_S)[:, : recent.n_decoded]
            if is_filled_in(eeg_uv, recent.sfreq, self._config):
                self._filled_in_at = self.n_samples

    @contextmanager
    def in_background(self) -> Iterator[Self]:
        """Keep listening in a thread until the ``with`` block ends.

        An error in that thread is raised when the block ends.

        Yields
        ------
        SignalCheck
            This check.
        """
        stop = threading.Event()

        def keep_listening() -> None:
            while not stop.is_set():
                self.listen()

        with ThreadPoolExecutor(1) as pool:
            listening = pool.submit(keep_listening)
            try:
                yield self
            finally:
                stop.set()
            listening.result()

    def report(self) -> CheckReport:
        """Judge what has been read most recently.

        Returns
        -------
        CheckReport
            The channels are judged on the last 4 s, the sampling rate on the last 6 s, and bursts,
            lag, gaps and straight lines on the last 30 s.
        """
        channels = tuple(self.recent.quality())
        findings = findings_of(self._source)
        stream = self._judge_stream(findings, channels)
        return CheckReport(channels, stream, findings, self.recent.ignored, self.recent.notch_hz)

    def _judge_stream(
        self, findings: tuple[Finding, ...], channels: tuple[ChannelQuality, ...]
    ) -> StreamQuality:
        sfreq = self._source.info.sfreq
        bursts_s, ages_s, gaps = np.array(self._reads.copy()).reshape(-1, 3).T
        # The first read may hold whatever had piled up before the check.
        burst_s = float(bursts_s[1:].max(initial=0))
        age_s = float(ages_s.max(initial=0))
        n_gaps = int(gaps.sum())
        rate = self._intake.rate_meter.rate(sfreq)
        # A short check cannot prove again what was proven when the stream was opened.
        rate_was_refused = any(f.topic == "rate" and f.verdict == "refused" for f in findings)

        problems = []
        if not channels:
            problems.append("less than a second of signal has arrived")
        if self._intake.stalled:
            problems.append("the stream has stalled")
        if self._check_rate and rate is not None and (rate.wrong or rate_was_refused):
            problems.append(f"the rate is {rate.sfreq:.1f} Hz, not {sfreq:g} Hz")
        if burst_s > self._max_lag_s:
            problems.append(f"samples come in bursts of up to {burst_s:.2f} s")
        if age_s > self._max_lag_s:
            problems.append(f"samples arrive up to {age_s:.2f} s late")
        if n_gaps:
            problems.append(f"there were {n_gaps} gap(s)")
        lines_are_named = any(c.verdict is Quality.INTERPOLATED for c in channels)
        if self.n_samples - self._filled_in_at < _KEPT_S * sfreq and not lines_are_named:
            problems.append("lost samples were filled in with straight lines")
        measured_sfreq = None if rate is None else rate.sfreq
        return StreamQuality(sfreq, measured_sfreq, burst_s, age_s, n_gaps, tuple(problems))
