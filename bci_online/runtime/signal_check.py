"""The signal check: listens to a source, and judges its channels and its timing."""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Self

import numpy as np

from bci_online.acquisition.arrival_rate import BurstMeter
from bci_online.acquisition.quality import ChannelQuality, Quality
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
from bci_online.streams import Finding

_KEPT_READS = 30 * PACKETS_PER_S


@dataclass(frozen=True)
class StreamQuality:
    """How punctually the samples came."""

    nominal_sfreq: float
    measured_sfreq: float | None
    largest_burst_s: float
    largest_age_s: float
    gaps: int
    problems: tuple[str, ...]


@dataclass(frozen=True)
class CheckReport:
    """The verdicts on the latest seconds."""

    channels: tuple[ChannelQuality, ...]
    stream: StreamQuality
    findings: tuple[Finding, ...] = ()
    """What was decided when the source was opened."""
    ignored: tuple[str, ...] = ()
    """Channels that are judged but fail nothing: excluded, marked as bad, or spare inputs."""

    def _bad(self, *, decoded: bool) -> list[ChannelQuality]:
        return [c for c in self.channels if c.verdict is not Quality.GOOD and c.decoded == decoded]

    @property
    def obstacles(self) -> list[str]:
        """What is wrong with the stream, or with a channel that a run depends on."""
        refused = [f.text.rstrip(".") for f in self.findings if f.verdict == "refused"]
        bad = [f"{c.name} is {c.verdict}" for c in self._bad(decoded=True)]
        return [*refused, *bad, *self.stream.problems]

    @property
    def blemishes(self) -> list[str]:
        """What is wrong with channels that are only recorded."""
        bad = (c for c in self._bad(decoded=False) if c.name not in self.ignored)
        return [f"{c.name} is {c.verdict} (recorded, not decoded)" for c in bad]

    @property
    def problems(self) -> list[str]:
        """All that is wrong, in words."""
        return [*self.obstacles, *self.blemishes]

    @property
    def overlooked(self) -> list[str]:
        """What is wrong with the ignored channels."""
        bad = self._bad(decoded=False)
        return [f"{c.name} is {c.verdict}" for c in bad if c.name in self.ignored]


class SignalCheck:
    """Call ``listen`` again and again, and ``report`` whenever a verdict is wanted."""

    def __init__(
        self,
        source: Source,
        config: Config,
        montage: Montage | None = None,
        *,
        notify: Callable[[Notice], None] = lambda notice: None,
    ) -> None:
        """``notify`` hears what becomes of the connection. All else is in the report."""
        self._source, self._max_lag_s = source, config.faults.max_lag_s
        self._notify, self._check_rate = notify, config.rig.check_rate
        self._bursts = BurstMeter(source.info.sfreq)
        self.recent = RecentSignal(
            source.info, montage or Montage.choose(source.info, config), config
        )
        # Between runs the amplifier may be switched off for as long as anyone likes.
        patient = config.faults.model_copy(update={"give_up_s": np.inf})
        self._intake = Intake(source, patient, Labelling((), ()))
        # Per read: the length of its burst, its age, its gaps.
        self._reads: deque[tuple[float, float, int]] = deque(maxlen=_KEPT_READS)
        self._started = local_clock()
        self.n_samples = 0
        self.ended = False
        source.start()

    @property
    def elapsed_s(self) -> float:
        """By the clock for a live source, else by the samples."""
        return (
            local_clock() - self._started
            if self._source.live
            else self.n_samples / self._source.info.sfreq
        )

    def listen(self) -> None:
        """Read about one packet."""
        intake, sfreq = self._intake, self._source.info.sfreq
        chunk = intake.read(n_wanted := round(sfreq / PACKETS_PER_S))
        n_times = len(chunk.samples)
        burst_s = n_times / sfreq
        if self._source.live:
            burst_s = self._bursts.add(local_clock(), n_times, timed_out=n_times < n_wanted)
        n_gaps = sum(isinstance(message, Gap) for message in intake.inputs(chunk, self.n_samples))
        intake.notices.clear()
        self.ended = chunk.ended
        if n_times:
            self.n_samples += n_times
            self.recent.append(chunk.samples)
            self._reads.append((burst_s, intake.age_s, n_gaps))
        intake.recover()
        for text in intake.news():
            self._notify(text)

    @contextmanager
    def in_background(self) -> Iterator[Self]:
        """Listen in a thread until the block ends. An error in it is raised then."""
        leave = threading.Event()

        def keep_listening() -> None:
            while not leave.is_set():
                self.listen()

        with ThreadPoolExecutor(1) as pool:
            listener = pool.submit(keep_listening)
            try:
                yield self
            finally:
                leave.set()
            listener.result()

    def report(self) -> CheckReport:
        """Channels are judged on the last 4 s, the rate on 6 s, and all else on up to 30 s."""
        sfreq, channels = self._source.info.sfreq, tuple(self.recent.quality())
        bursts, ages, gaps = np.array(self._reads.copy()).reshape(-1, 3).T
        rate = self._intake.meter.rate(sfreq)
        measured = None if rate is None else rate.sfreq
        burst_s, age_s = float(bursts[1:].max(initial=0)), float(ages.max(initial=0))
        findings = findings_of(self._source)
        # A short check cannot prove again what was proven when the stream was opened.
        refused = any((f.topic, f.verdict) == ("rate", "refused") for f in findings)
        faults = (
            (not channels, "less than a second of signal has arrived"),
            (self._intake.stalled, "the stream has stalled"),
            (
                rate is not None and (rate.wrong or refused) and self._check_rate,
                f"the rate is {measured or 0:.1f} Hz, not {sfreq:g} Hz",
            ),
            (burst_s > self._max_lag_s, f"samples come in bursts of up to {burst_s:.2f} s"),
            (age_s > self._max_lag_s, f"samples arrive up to {age_s:.2f} s late"),
            (gaps.any(), f"there were {gaps.sum():.0f} gap(s)"),
        )
        problems = tuple(text for found, text in faults if found)
        stream = StreamQuality(sfreq, measured, burst_s, age_s, int(gaps.sum()), problems)
        return CheckReport(channels, stream, findings, self.recent.ignored)
