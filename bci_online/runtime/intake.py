"""Reads a source, and turns what happens to it into inputs for the engine."""

from dataclasses import replace

from bci_online.acquisition.arrival_rate import RateMeter
from bci_online.acquisition.live_source import LiveSource
from bci_online.acquisition.source import Chunk, Source
from bci_online.acquisition.timing import StreamWatch
from bci_online.clock import local_clock
from bci_online.config.schema import FaultSettings
from bci_online.decoding.labels import Labelling
from bci_online.errors import SourceError
from bci_online.notices import runs
from bci_online.notices.notice import Notice, as_notice
from bci_online.paradigm.inputs import Cue, Gap, Input, Marked, Stale, Void
from bci_online.storage.events import is_bad_stretch
from bci_online.streams import Event
from bci_online.training.cues import SAME_MOMENT_S

_READ_TIMEOUT_S = 0.1
_RATE_EVERY_S = 1.0
_REOPEN_AFTER_S = 2.0
_OFFSET_EVERY_S = 1.0
_NOTICE_EVERY_S = 5.0
_LATE_SHOWN_S = 1.0


class Intake:
    """Cues, gaps, stalls and lag. All that depends on a clock is decided here, then recorded."""

    def __init__(self, source: Source, faults: FaultSettings, labelling: Labelling) -> None:
        self._source, self._faults, self._labelling = source, faults, labelling
        self._watch = StreamWatch(source.info.sfreq, faults.max_lag_s)
        self._device = source if isinstance(source, LiveSource) else None
        self.meter = RateMeter()
        self._heard: float | None = None
        self._last_cue: Cue | None = None
        self._next_offset = self._next_reopen = self._next_rate = self._late_until = 0.0
        self._said: dict[str, float] = {}
        self._source_offset, self._skew_s = source.clock_offset(), 0.0
        if self._device is not None:
            self._skew_s, self._watch.true_sfreq = self._device.skew_s, self._device.true_sfreq
        self.age_s = 0.0
        """How old the newest sample was when it was read."""
        self.stalled = False
        self.notices: list[Notice] = []

    @property
    def clock_offset(self) -> float:
        """Seconds to add to a timestamp to get ``local_clock()`` time, whatever clock made it."""
        return self._source_offset + self._skew_s

    @property
    def late(self) -> bool:
        """Samples came late just now. A backlog is over within one read, too soon to be seen."""
        return local_clock() < self._late_until

    def read(self, n_wanted: int) -> Chunk:
        """The next chunk, which is empty if nothing came for a tenth of a second."""
        if (now := local_clock()) >= self._next_offset:
            self._source_offset = self._source.clock_offset()
            self._next_offset = now + _OFFSET_EVERY_S
        return self._source.read(n_wanted, _READ_TIMEOUT_S)

    def inputs(self, chunk: Chunk, first: int) -> list[Input]:
        """What the engine must know before it gets this chunk, which starts at sample ``first``."""
        sfreq = self._source.info.sfreq
        messages: list[Input] = []
        for event in chunk.events:
            messages += self._of_event(replace(event, sample=first + event.sample))
        gaps = list(chunk.gaps)
        if self._source.live and not len(chunk.timestamps):
            return messages + self._silence()
        if self._source.live:
            gaps, n_stale = self._timing(chunk, gaps)
            messages += [Stale(first + n_stale)] if n_stale else []
        for gap in gaps:
            self._say(runs.gap_in_samples(gap.lost_s, first / sfreq, gap.reason))
            messages.append(replace(gap, at=first + gap.at))
        return messages

    def _of_event(self, event: Event) -> list[Input]:
        """There is no looking ahead here, so a trial keeps its first marker's length."""
        if is_bad_stretch(event):
            return [Marked(event.sample, event.sample + max(1, event.length))]
        cue, last = self._labelling.cue(event, self._source.info), self._last_cue
        if cue is None or cue.onset < 0:
            return []
        if last is not None and cue.onset < last.stop and event.feedback_after is None:
            at_once = cue.onset - last.onset < SAME_MOMENT_S * self._source.info.sfreq
            if cue.target == last.target and (at_once or not event.length):
                self._say(runs.cue_repeated(event.label))
                return []
            if at_once:
                self._say(runs.cues_contradict(event.label))
                return [Marked(last.onset, last.stop)]
        self._last_cue = cue
        return [cue]

    def require_rate(self, *, enforce: bool) -> None:
        """End the run once the stream clearly has another rate, or else only say so."""
        if self._heard is None or self._heard < self._next_rate:
            return
        self._next_rate, info = self._heard + _RATE_EVERY_S, self._source.info
        if (rate := self.meter.rate(self._watch.true_sfreq)) is None or not rate.wrong:
            return
        text = runs.describe_wrong_rate(info.name, rate.sfreq, info.sfreq)
        if enforce:
            raise SourceError(
                f"{text}. Check the amplifier's rate, and rig.sfreq if that is set; "
                "--set rig.check_rate=false goes on regardless"
            )
        self._watch.true_sfreq = rate.sfreq
        self._say(runs.wrong_rate_tolerated(info.name, rate.sfreq, info.sfreq))

    def news(self) -> list[Notice]:
        """What has become of the connection since the last call, such as a restart."""
        notices = self._device.notices if self._device else []
        return [as_notice(notices.pop(0)) for _ in range(len(notices))]

    def recover(self) -> None:
        """While the stream is silent, try now and then to reopen it, and give up in the end."""
        if not self.stalled or self._heard is None:
            return
        if local_clock() - self._heard > self._faults.give_up_s:
            raise SourceError(
                f"{self._source.info.name} sent nothing for {self._faults.give_up_s:g} s"
            )
        if local_clock() >= self._next_reopen:
            reopened = self._source.reopen()
            self._next_offset = 0.0
            self._next_reopen = local_clock() + (_REOPEN_AFTER_S if reopened else 0.2)

    def _silence(self) -> list[Input]:
        now = local_clock()
        self._heard = self._heard or now
        if self.stalled or now - self._heard < self._faults.stall_s:
            return []
        self.stalled, self._next_reopen = True, self._heard + _REOPEN_AFTER_S
        self.notices.append(runs.stream_stalled(self._source.info.name))
        return [Void("the stream stalled")]

    def _timing(self, chunk: Chunk, gaps: list[Gap]) -> tuple[list[Gap], int]:
        now, stamps = local_clock(), chunk.timestamps
        n_counted = sum(gap.lost_s for gap in gaps) * self._source.info.sfreq if gaps else 0
        if self.stalled and self._heard is not None:
            gaps.append(Gap(0, "the stream stalled", now - self._heard))
            self.notices.append(runs.stream_resumed(self._source.info.name))
        if gaps:
            self._watch.forget()
        self._heard, self.stalled = now, False
        self.age_s, n_stale, gap = self._watch.check(stamps, now - self._source_offset)
        self.meter.add(now, stamps, n_lost=n_counted, age_s=self.age_s)
        if (skew_s := self._watch.skew_s) is not None:
            self._skew_s = skew_s
            if self._device is not None:
                self._device.skew_s = skew_s  # the next run's file begins before its first sample
        if n_stale:
            self._late_until = now + _LATE_SHOWN_S
            oldest_s = self.age_s + len(stamps) / self._source.info.sfreq
            self._say(runs.samples_late(oldest_s))
        return gaps + ([gap] if gap else []), n_stale

    def _say(self, notice: Notice) -> None:
        if (now := local_clock()) >= self._said.get(notice.kind, 0.0):
            self._said[notice.kind] = now + _NOTICE_EVERY_S
            self.notices.append(notice)
