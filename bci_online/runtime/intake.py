"""Reads a source, and turns its cues and faults into inputs for the engine.

The engine reads no clock, so that a recording replays exactly. Every judgement that needs a clock
is therefore made here: that the stream has *stalled* (sends nothing), that samples are *stale* (too
old for feedback), or that there is a *gap* (samples were lost). Each becomes an *input*, a small
value that the caller records and posts to the engine.
"""

from dataclasses import replace

from bci_online.acquisition.arrival_rate import RateMeter
from bci_online.acquisition.live_source import LiveSource
from bci_online.acquisition.source import Chunk, Source
from bci_online.acquisition.timing import TimestampMonitor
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
_CHECK_RATE_EVERY_S = 1.0
_CLOCK_OFFSET_EVERY_S = 1.0
_REOPEN_AFTER_S = 2.0
"""How long a connected source may be silent before it is reopened."""
_RETRY_REOPEN_S = 0.2
_NOTICE_EVERY_S = 5.0
"""The shortest time between two notices of one kind, for faults that can recur with every read."""
_LATE_SHOWN_S = 1.0
"""How long ``late`` stays true. A backlog is over within one read, too soon to be seen."""


class Intake:
    """Reads a source and watches it for cues, gaps, stalls, lag and a wrong sampling rate.

    Call ``read``, ``inputs`` and ``recover`` in a loop.

    Parameters
    ----------
    source : Source
        An open source.
    faults : FaultSettings
        How much lag is allowed, and after how long silence is a stall and ends the run.
    labelling : Labelling
        Which event labels are cues of which class, for a source that brings its own events.

    Attributes
    ----------
    age_s : float
        How old the newest sample was when it was read, in seconds.
    stalled : bool
        Whether a live source has sent nothing for ``faults.stall_s``.
    rate_meter : RateMeter
        The sampling rate as measured from the arrival of the samples.
    notices : list of Notice
        What the operator should be told. The caller empties this list.
    """

    def __init__(self, source: Source, faults: FaultSettings, labelling: Labelling) -> None:
        self._source, self._faults, self._labelling = source, faults, labelling
        self._device = source if isinstance(source, LiveSource) else None
        self._monitor = TimestampMonitor(source.info.sfreq, faults.max_lag_s)
        self._last_data_at: float | None = None
        self._last_cue: Cue | None = None
        self._next_offset_at = 0.0
        self._next_reopen_at = 0.0
        self._next_rate_check_at = 0.0
        self._late_until = 0.0
        self._muted_until: dict[str, float] = {}
        """For each kind of notice, when it may be given again."""
        self._source_offset_s = source.clock_offset()
        self._skew_s = 0.0
        """The further offset of a sender that stamps its samples by a clock of its own."""
        if self._device is not None:
            self._skew_s = self._device.skew_s
            self._monitor.true_sfreq = self._device.true_sfreq
        self.age_s = 0.0
        self.stalled = False
        self.rate_meter = RateMeter()
        self.notices: list[Notice] = []

    @property
    def clock_offset(self) -> float:
        """The seconds to add to a timestamp to get ``local_clock()`` time."""
        return self._source_offset_s + self._skew_s

    @property
    def late(self) -> bool:
        """Whether stale samples have arrived within the last second."""
        return local_clock() < self._late_until

    def read(self, n_wanted: int) -> Chunk:
        """Read from the source, waiting a tenth of a second at most.

        Parameters
        ----------
        n_wanted : int
            How many samples to wait for.

        Returns
        -------
        Chunk
            What arrived, which may be fewer or more samples than that.
        """
        now = local_clock()
        if now >= self._next_offset_at:
            self._source_offset_s = self._source.clock_offset()
            self._next_offset_at = now + _CLOCK_OFFSET_EVERY_S
        return self._source.read(n_wanted, _READ_TIMEOUT_S)

    def inputs(self, chunk: Chunk, first: int) -> list[Input]:
        """Work out what the engine must be told before it gets a chunk.

        Parameters
        ----------
        chunk : Chunk
            What ``read`` has just returned. Pass empty chunks too, since they reveal a stall.
        first : int
            The index of the chunk's first sample, counted from the start of the run.

        Returns
        -------
        list of Input
            Cues, bad stretches, stale samples and gaps, with indices counted from the start of the
            run. When the stream stalls, an input that voids the present trial.
        """
        messages: list[Input] = []
        for event in chunk.events:
            messages += self._inputs_for_event(replace(event, sample=first + event.sample))
        gaps = list(chunk.gaps)
        if self._source.live:
            if not len(chunk.timestamps):
                return messages + self._check_for_stall()
            gaps, n_stale = self._check_timing(chunk, gaps)
            if n_stale:
                messages.append(Stale(first + n_stale))
        for gap in gaps:
            at_s = first / self._source.info.sfreq
            self._add_throttled(runs.gap_in_samples(gap.lost_s, at_s, gap.reason))
            messages.append(replace(gap, at=first + gap.at))
        return messages

    def _inputs_for_event(self, event: Event) -> list[Input]:
        """Turn an event into a cue or a bad stretch, or ignore it.

        Later events are not known yet, so a trial that is marked twice keeps its first length.

        Returns
        -------
        list of Input
            One input or none.
        """
        if is_bad_stretch(event):
            return [Marked(event.sample, event.sample + max(1, event.length))]
        cue = self._labelling.cue(event, self._source.info)
        if cue is None or cue.onset < 0:
            return []
        last = self._last_cue
        is_our_own_trial = event.feedback_after is not None
        if last is not None and cue.onset < last.stop and not is_our_own_trial:
            simultaneous = cue.onset - last.onset < SAME_MOMENT_S * self._source.info.sfreq
            if cue.target == last.target and (simultaneous or not event.length):
                self._add_throttled(runs.cue_repeated(event.label))
                return []
            if simultaneous:
                self._add_throttled(runs.cues_contradict(event.label))
                return [Marked(last.onset, last.stop)]
        self._last_cue = cue
        return [cue]

    def require_rate(self, *, enforce: bool) -> None:
        """Compare the measured sampling rate with the nominal one, once a second.

        Parameters
        ----------
        enforce : bool
            If False, a wrong rate only gives a notice.

        Raises
        ------
        SourceError
            If the rate is clearly wrong and ``enforce`` is True.
        """
        if self._last_data_at is None or self._last_data_at < self._next_rate_check_at:
            return
        self._next_rate_check_at = self._last_data_at + _CHECK_RATE_EVERY_S
        rate = self.rate_meter.rate(self._monitor.true_sfreq)
        if rate is None or not rate.wrong:
            return
        info = self._source.info
        if enforce:
            raise SourceError(
                f"{runs.describe_wrong_rate(info.name, rate.sfreq, info.sfreq)}. Check the "
                "amplifier's rate, and rig.sfreq if that is set; "
                "--set rig.check_rate=false goes on regardless"
            )
        self._monitor.true_sfreq = rate.sfreq
        self._add_throttled(runs.wrong_rate_tolerated(info.name, rate.sfreq, info.sfreq))

    def take_device_notices(self) -> list[Notice]:
        """Return what the device has reported since the last call, such as a restart."""
        if self._device is None:
            return []
        # A plug-in reports plain sentences.
        reported = self._device.notices
        return [as_notice(reported.pop(0)) for _ in range(len(reported))]

    def recover(self) -> None:
        """Try from time to time to reopen a stalled source. Do nothing if it is not stalled.

        Raises
        ------
        SourceError
            If it has sent nothing for ``faults.give_up_s``, or has come back with another layout.
        """
        if not self.stalled or self._last_data_at is None:
            return
        if local_clock() - self._last_data_at > self._faults.give_up_s:
            raise SourceError(
                f"{self._source.info.name} sent nothing for {self._faults.give_up_s:g} s"
            )
        if local_clock() >= self._next_reopen_at:
            wait_s = _REOPEN_AFTER_S if self._source.reopen() else _RETRY_REOPEN_S
            self._next_offset_at = 0.0
            self._next_reopen_at = local_clock() + wait_s

    def _check_for_stall(self) -> list[Input]:
        """Handle an empty read. Void the present trial at the moment that a stall is declared."""
        now = local_clock()
        if self._last_data_at is None:
            self._last_data_at = now
        if self.stalled or now - self._last_data_at < self._faults.stall_s:
            return []
        self.stalled = True
        self._next_reopen_at = self._last_data_at + _REOPEN_AFTER_S
        self.notices.append(runs.stream_stalled(self._source.info.name))
        return [Void("the stream stalled")]

    def _check_timing(self, chunk: Chunk, gaps: list[Gap]) -> tuple[list[Gap], int]:
        """Add to the source's own ``gaps`` those that the clocks show, and count stale samples."""
        now, stamps, sfreq = local_clock(), chunk.timestamps, self._source.info.sfreq
        n_lost = sum(gap.lost_s for gap in gaps) * sfreq if gaps else 0
        gaps_are_known = self._device is not None and self._device.measures_gaps
        if self.stalled and self._last_data_at is not None:
            if not gaps_are_known:
                gaps.append(Gap(0, "the stream stalled", now - self._last_data_at))
            self.notices.append(runs.stream_resumed(self._source.info.name))
        if gaps:
            self._monitor.reset()
        self._last_data_at = now
        self.stalled = False

        self.age_s, n_stale, gap = self._monitor.check(stamps, now - self._source_offset_s)
        if gap is not None and not (gaps_are_known and gap.lost_s > 0):
            gaps.append(gap)
        self.rate_meter.add(now, stamps, n_lost=n_lost, age_s=self.age_s)
        skew_s = self._monitor.skew_s
        if skew_s is not None:
            self._skew_s = skew_s
            if self._device is not None:
                # The next run needs it to open its file, before it has seen a sample.
                self._device.skew_s = skew_s
        if n_stale:
            self._late_until = now + _LATE_SHOWN_S
            self._add_throttled(runs.samples_late(self.age_s + len(stamps) / sfreq))
        return gaps, n_stale

    def _add_throttled(self, notice: Notice) -> None:
        """Add a notice, unless one of its kind was added in the last few seconds."""
        now = local_clock()
        if now >= self._muted_until.get(notice.kind, 0.0):
            self._muted_until[notice.kind] = now + _NOTICE_EVERY_S
            self.notices.append(notice)
