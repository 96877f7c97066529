"""A run in progress: one thread reads the source, records, drives the engine and publishes."""

import errno
import queue
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, replace
from pathlib import Path

from bci_online.acquisition.other_streams import OtherStreams
from bci_online.acquisition.source import Source, findings_of
from bci_online.clock import local_clock
from bci_online.decoding.gate import describe
from bci_online.decoding.labels import Labelling
from bci_online.dsp.gate import Status
from bci_online.errors import BciError
from bci_online.notices.notice import Notice, as_notice
from bci_online.notices.runs import cue_not_drawn
from bci_online.outputs.fan_out import Outputs
from bci_online.paradigm.inputs import Gap, Input, Stop
from bci_online.paradigm.markers import event_marker
from bci_online.paradigm.state import Phase
from bci_online.runtime.cue_watch import CueWatch
from bci_online.runtime.engine import Engine, Output
from bci_online.runtime.history import RunHistory
from bci_online.runtime.intake import Intake
from bci_online.runtime.recent_signal import RecentSignal
from bci_online.runtime.results import RunResult, commands_in, output_rows, snapshot_of
from bci_online.runtime.setup import RunSetup, adaptation_entry, input_entry
from bci_online.runtime.snapshot import Alert, RunLabel, Snapshot
from bci_online.storage.recorder import Recorder


class LiveRun:
    """Other threads only read its snapshot and leave messages, so none can hold it up."""

    def __init__(
        self,
        setup: RunSetup,
        source: Source,
        path: Path,
        label: RunLabel,
        *,
        outputs: Outputs | None = None,
        others: OtherStreams | None = None,
        notify: Callable[[Notice], None] = lambda notice: None,
        notes: Sequence[str] = (),
        on_screen: bool = False,
    ) -> None:
        """``on_screen``: a window shows the cues, so a trial whose cue it misses is voided."""
        self.label, self.setup = label, setup
        self._source, self._path, self._notify = source, path, notify
        self._outputs, self._others = outputs or Outputs(), others
        self._engine = Engine(setup)
        labelling = (
            setup.decoder.labelling if setup.decoder else Labelling(setup.classes, setup.classes)
        )
        self._intake = Intake(source, setup.config.faults, labelling.overridden(setup.config))
        self._inbox: queue.SimpleQueue[Input | tuple[int, float]] = queue.SimpleQueue()
        self._latest = Output(None, self._engine.view(), (), ())
        self._findings = findings_of(source)
        # These were told when they happened; every run's journal holds them all the same.
        notes = [*(f.notice for f in self._findings if f.verdict != "agreed"), *notes]
        self._intake.notices += map(as_notice, notes)
        self._notes = set(notes)
        self._sampled_at: float | None = None
        self._drawn: tuple[int, float | None] = (-1, None)
        self._cue_watch = CueWatch(setup, on_screen=on_screen)
        self.history = RunHistory(
            RecentSignal(setup.stream, setup.montage, setup.config),
            setup.classes,
            bool(setup.uncued),
        )
        self._stopped = ""
        self._error: BaseException | None = None
        self._finished = threading.Event()
        # A terminal takes no output while text is selected in it, or after Ctrl-S.
        self._teller = ThreadPoolExecutor(1, "notices")
        self._thread = threading.Thread(target=self._work, name="acquisition")

    @property
    def snapshot(self) -> Snapshot:
        """The latest state."""
        if self._intake.stalled:
            return Snapshot(
                self._latest.view, Alert.NO_SIGNAL, f"{self.setup.stream.name} is silent"
            )
        snapshot = replace(snapshot_of(self._latest), sampled_at=self._sampled_at)
        if snapshot.alert is None and self._intake.late:
            return replace(snapshot, alert=Alert.LATE, detail=describe(Status.STALE, ""))
        return snapshot

    @property
    def done(self) -> bool:
        """The run is over and its file is closed."""
        return self._finished.is_set()

    def post(self, message: Input) -> None:
        """Leave an input, to be recorded and applied between two reads."""
        self._inbox.put(message)

    def drawn(self, snapshot: Snapshot) -> None:
        """Record when a cue first reached the screen, and how old each new decision was by then."""
        now, view, (cue, sampled_at) = local_clock(), snapshot.view, self._drawn
        if view.phase in (Phase.CUE, Phase.TASK) and view.cue_sample != cue:
            cue = view.cue_sample
            self._inbox.put((cue, now))
        self._cue_watch.drawn(cue)
        if snapshot.sampled_at is not None and snapshot.sampled_at != sampled_at:
            self.history.frame_ages_s.append(now - snapshot.sampled_at)
        self._drawn = cue, snapshot.sampled_at

    def start(self) -> None:
        """Start the thread."""
        self._thread.start()

    def wait(self, timeout_s: float) -> bool:
        """Wait for the run's end; say whether it has come."""
        return self._finished.wait(timeout_s)

    def result(self) -> RunResult:
        """How the run went. Call when it is done."""
        path = self._path if self._path.exists() else None
        trials, adaptation = tuple(self.history.trials), self._engine.adaptation()
        return RunResult(
            path,
            self.setup.classes,
            trials,
            adaptation,
            self._stopped,
            self._error,
            tuple(self.history.commands),
            self._engine.n_samples / self.setup.stream.sfreq,
        )

    def _work(self) -> None:
        try:
            offset = self._intake.clock_offset
            self._recorder = Recorder(self._path, self.setup.stream, self.setup.to_entry(), offset)
            try:
                if self._findings:
                    self._recorder.note("findings", findings=[asdict(f) for f in self._findings])
                self._source.start()
                if self._others:
                    self._others.attach(self._recorder.xdf)
                while not self._engine.done:
                    self._turn()
                if self._engine.failure:
                    cause = self.snapshot.detail
                    raise BciError(self._engine.failure + (f" ({cause})" if cause else ""))
            except BaseException as error:
                # The engine may be half way through a chunk, so it is not driven any further.
                self._fail(error)
            finally:
                self._outputs.set_state("ended")
                for stream in self._others.detach() if self._others else ():
                    self._recorder.note("stream", **stream)
                self._recorder.close(
                    stopped=self._stopped,
                    failed=self._error is not None,
                    adaptation=adaptation_entry(self._engine.adaptation()),
                    frame_age_s=self.history.frame_age_quantiles(),
                )
        except BaseException as error:
            self._fail(error)
        finally:
            self._teller.shutdown()
            self._finished.set()

    def _fail(self, error: BaseException) -> None:
        if self._error is not None:
            return
        if isinstance(error, OSError):
            full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
            cause = "the disk is full" if full else f"writing failed ({error.strerror or error})"
            error = BciError(cause)
        self._error = error
        self._stopped = str(error) if isinstance(error, BciError) else f"internal error: {error!r}"

    def _turn(self) -> None:
        engine, recorder, intake = self._engine, self._recorder, self._intake
        chunk = intake.read(engine.n_missing)
        arrived = local_clock()
        # The chunk's own stamps may show that the sender's clock has changed.
        try:
            messages = intake.inputs(chunk, engine.n_samples)
        finally:
            if len(chunk.timestamps):
                recorder.samples(chunk.samples, chunk.timestamps, intake.clock_offset)
        for message in messages:
            self._apply(message)
        if outputs := engine.push(chunk.samples):
            self._sampled_at = arrived - intake.age_s
            self._publish(outputs)
            timing = intake.age_s, local_clock() - arrived
            rows = output_rows(outputs, len(self.setup.classes), *timing)
            recorder.outputs(rows)
            self._record(outputs)
            self.history.rows.extend(rows)
            if void := self._cue_watch.check(self._latest.view, engine.n_samples):
                intake.notices.append(cue_not_drawn())
                self._apply(void)
        if len(chunk.timestamps):
            self.history.recent.append(chunk.samples)
            recorder.tidy()
        self._tell()
        if chunk.ended and not engine.done:
            self._apply(Stop("the recording ended"), early=False)
        while not self._inbox.empty() and not engine.done:
            if isinstance(item := self._inbox.get(), tuple):
                recorder.marker(event_marker(item[0], "cue_drawn"), local_time=item[1])
            else:
                self._apply(item)
        if not engine.done:
            intake.require_rate(enforce=self.setup.config.rig.check_rate)
            intake.recover()

    def _tell(self) -> None:
        notices = self._intake.notices
        notices[:0] = self._intake.news()
        notices += self._engine.notices()
        if self._outputs.listeners:
            self._send_state()
            notices += map(as_notice, self._outputs.news())
        if self._others:
            notices += map(as_notice, self._others.news())
        while notices:
            notice = notices.pop(0)
            self._recorder.note("notice", text=notice, details=notice.details())
            if notice not in self._notes:
                self._teller.submit(self._notify, notice)

    def _send_state(self) -> None:
        window, phase = self._latest.window, self._latest.view.phase
        if phase in (Phase.PAUSED, Phase.DONE):
            self._outputs.set_state("paused" if phase is Phase.PAUSED else "ended")
        elif self._intake.stalled or (window and window.status not in (Status.OK, Status.WARMUP)):
            self._outputs.set_state("bad_signal")
        else:
            self._outputs.set_state("running")

    def _apply(self, message: Input, *, early: bool = True) -> None:
        if isinstance(message, Stop) and early:
            self._stopped = message.reason
        self._recorder.note("input", **input_entry(message), sample=self._engine.n_samples)
        if isinstance(message, Gap):
            self._recorder.gap(message.at)
        output = self._engine.post(message)._replace(window=self._latest.window)
        self._publish(bare := [output._replace(window=None)])
        self._latest = output
        self._record(bare)

    def _publish(self, outputs: Sequence[Output]) -> None:
        self._latest = outputs[-1]
        offset, time_of = self._intake.clock_offset, self._recorder.time_of
        listeners = self._outputs.listeners
        for window, view, markers, _ in outputs:
            if listeners and window and window.proba is not None:
                time = time_of(window.end - 1) + offset
                for listener in listeners:
                    listener.decision(window.proba, view.evidence, time)
                    if window.command is not None:
                        listener.command(window.command, time)
            for marker in markers:
                self._source.observe(marker)
                for listener in listeners:
                    listener.marker(marker, time_of(marker.sample) + offset)

    def _record(self, outputs: Sequence[Output]) -> None:
        self.history.commands += commands_in([output for output in outputs if output.markers])
        for output in outputs:
            self.history.trials += output.trials
            for marker in output.markers:
                self._recorder.marker(marker)
            for trial in output.trials:
                self._recorder.note("trial", **asdict(trial))
