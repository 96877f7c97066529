"""The signal check: listens to a source, and judges its channels and its timing."""

import threading
from collections import deque
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Self

import numpy as np

from bci_online.acquisition.quality import ChannelQuality, Quality
from bci_online.acquisition.source import Source
from bci_online.clock import local_clock
from bci_online.config.schema import Config
from bci_online.decoding.labels import Labelling
from bci_online.decoding.montage import Montage
from bci_online.dsp.packets import PACKETS_PER_S
from bci_online.paradigm.inputs import Gap
from bci_online.runtime.intake import Intake
from bci_online.runtime.monitor import Monitor

RATE_TOLERANCE = 0.03
_LEAST_RATE_SPAN_S = 1.5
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

    @property
    def problems(self) -> list[str]:
        """All that is wrong, in words."""
        bad = [f"{c.name} is {c.verdict}" for c in self.channels if c.verdict is not Quality.GOOD]
        return [*bad, *self.stream.problems]


class SignalCheck:
    """Call ``listen`` again and again, and ``report`` whenever a verdict is wanted."""

    def __init__(self, source: Source, config: Config, montage: Montage | None = None) -> None:
        self._source, self._max_lag_s = source, config.faults.max_lag_s
        self.monitor = Monitor(source.info, montage or Montage.choose(source.info, config), config)
        # Between runs the amplifier may be switched off for as long as anyone likes.
        patient = config.faults.model_copy(update={"give_up_s": np.inf})
        self._intake = Intake(source, patient, Labelling((), ()))
        # Per read: arrival time, samples so far, its size, its age, its gaps.
        self._reads: deque[tuple[float, int, int, float, int]] = deque(maxlen=_KEPT_READS)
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
        intake = self._intake
        chunk = intake.read(round(self._source.info.sfreq / PACKETS_PER_S))
        n_gaps = sum(isinstance(message, Gap) for message in intake.inputs(chunk, self.n_samples))
        intake.notices.clear()
        self.ended = chunk.ended
        if n_times := len(chunk.samples):
            self.n_samples += n_times
            self.monitor.append(chunk.samples)
            self._reads.append((local_clock(), self.n_samples, n_times, intake.age_s, n_gaps))
        intake.recover()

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
        """Channels are judged on the last 4 s, the stream on up to 30 s."""
        sfreq, channels = self._source.info.sfreq, tuple(self.monitor.quality())
        times, counts, sizes, ages, gaps = np.array(self._reads.copy()).reshape(-1, 5).T
        measured = None
        if self._source.live and len(times) > 2 and np.ptp(times) >= _LEAST_RATE_SPAN_S:
            measured = float(np.polyfit(times - times[0], counts, 1)[0])
        burst_s, age_s = float(sizes[1:].max(initial=0)) / sfreq, float(ages.max(initial=0))
        findings = (
            (not channels, "less than a second of signal has arrived"),
            (self._intake.stalled, "the stream has stalled"),
            (
                abs((measured or sfreq) / sfreq - 1) > RATE_TOLERANCE,
                f"the rate is {measured or 0:.1f} Hz, not {sfreq:g} Hz",
            ),
            (burst_s > self._max_lag_s, f"samples come in bursts of up to {burst_s:.2f} s"),
            (age_s > self._max_lag_s, f"samples arrive up to {age_s:.2f} s late"),
            (gaps.any(), f"there were {gaps.sum():.0f} gap(s)"),
        )
        problems = tuple(text for found, text in findings if found)
        return CheckReport(
            channels, StreamQuality(sfreq, measured, burst_s, age_s, int(gaps.sum()), problems)
        )
