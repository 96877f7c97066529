"""A run in progress: one thread reads the source, records, drives the engine and publishes.

That thread never waits for a window or a terminal. Other threads only look at the run's latest
state and leave *inputs* for it, such as a pause or new thresholds. Raw samples are written before
they are decoded, and every input is written to the recording's *journal* with its sample index. So
a failure loses no data, and the recording replays to the same decisions.
"""

import errno
import queue
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, replace
from pathlib import Path
from typing import NamedTuple

from bci_online.acquisition.other_streams import OtherStreams
from bci_online.acquisition.source import Chunk, Source, findings_of
from bci_online.clock import local_clock
from bci_online.decoding.gate import describe_rejection
from bci_online.decoding.labels import Labelling
from bci_online.dsp.gate import Status
from bci_online.errors import BciError
from bci_online.notices.notice import Notice, as_notice
from bci_online.notices.runs import cue_not_drawn
from bci_online.outputs.fan_out import Outputs, State
from bci_online.paradigm.inputs import Gap, Input, Stop
from bci_online.paradigm.markers import event_marker
from bci_online.paradigm.state import Phase
from bci_online.runtime.cue_watch import CueWatch
from bci_online.runtime.engine import Engine, Output
from bci_online.runtime.history import RunHistory
from bci_online.runtime.intake import Intake
from bci_online.runtime.journal_entries import adaptation_entry, input_entry
from bci_online.runtime.recent_signal import RecentSignal
from bci_online.runtime.results import RunResult, commands_in, output_rows, snapshot_of
from bci_online.runtime.setup import RunSetup
from bci_online.runtime.signal_watch import SignalWatch
from bci_online.runtime.snapshot import Alert, RunLabel, Snapshot
from bci_online.runtime.tally import Tally
from bci_online.storage.recorder import Recorder


class _CueDrawn(NamedTuple):
    """The cue that began at ``cue_sample`` reached the screen at ``time``, on ``local_clock``."""

    cue_sample: int
    time: float


class LiveRun:
    """Records and decodes one run in a thread of its own.

    Call ``start``, watch ``snapshot`` until ``done``, and then call ``result``. An error in the
    thread ends the run, closes its file and is returned in the result.

    Parameters
    ----------
    setup : RunSetup
        The stream, the settings and the decoder, if any.
    source : Source
        The open source of samples. It stays open afterwards.
    path : Path
        The XDF file to create. It must not exist.
    label : RunLabel
        What a display shows of the run besides its state, such as its number.
    outputs : Outputs, optional
        The LSL outlets and trigger devices that receive markers, probabilities and commands.
    others : OtherStreams, optional
        Additional LSL streams to record into the same file.
    notify : callable
        Is given each notice that arises during the run, in yet another thread.
    notes : sequence of str
        Notices that the operator has already been given. They only go into the journal.
    on_screen : bool
        Whether a window shows the cues. A trial whose cue it misses is then voided.

    Attributes
    ----------
    history : RunHistory
        The trials so far, and the last seconds of signal and decoder output.
    """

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
        self._label, self.setup = label, setup
        self._source, self._path, self._notify = source, path, notify
        self._outputs = Outputs() if outputs is None else outputs
        self._others = others
        self._engine = Engine(setup)
        self._tally = Tally(setup)
        if setup.decoder is None:
            labelling = Labelling(setup.classes, setup.classes)
        else:
            labelling = setup.decoder.labelling
        self._intake = Intake(source, setup.config.faults, labelling.overridden(setup.config))
        self._inbox: queue.SimpleQueue[Input | _CueDrawn] = queue.SimpleQueue()
        self._latest = Output(None, self._engine.view(), (), ())
        self._findings = findings_of(source)
        # What was corrected when the source was opened belongs in the journal of every run.
        corrections = [finding.notice for finding in self._findings if finding.verdict != "agreed"]
        earlier = [*corrections, *map(as_notice, notes)]
        self._intake.notices += earlier
        self._already_shown = set(earlier)
        self._sampled_at: float | None = None
        """When the newest decoded sample was taken, on ``local_clock``."""
        self._drawn_cue_sample = -1
        self._drawn_sampled_at: float | None = None
        self._cue_watch = CueWatch(setup, on_screen=on_screen)
        self._signal_watch = SignalWatch(setup.stream, setup.montage, setup.config)
        self.history = RunHistory(
            RecentSignal(setup.stream, setup.montage, setup.config),
            setup.classes,
            uncued=setup.uncued is not None,
        )
        self._stop_reason = ""
        self._error: BaseException | None = None
        self._finished = threading.Event()
        # Printing can block: a terminal takes no output while text is selected, or after Ctrl-S.
        self._notice_thread = ThreadPoolExecutor(1, "notices")
        self._thread = threading.Thread(target=self._run, name="acquisition")

    @property
    def label(self) -> RunLabel:
        """The run's classes, kind and number, and in a rig test the present instruction."""
        return self._label.with_instruction(self._latest.view, self.setup.config.display.texts)

    @property
    def snapshot(self) -> Snapshot:
        """The latest state of the trial, with an alert if the signal is missing, bad or late."""
        if self._intake.stalled:
            return Snapshot(
                self._latest.view, Alert.NO_SIGNAL, f"{self.setup.stream.name} is silent"
            )
        snapshot = replace(snapshot_of(self._latest), sampled_at=self._sampled_at)
        if snapshot.alert is None and self._intake.late:
            return replace(snapshot, alert=Alert.LATE, detail=describe_rejection(Status.STALE, ""))
        return snapshot

    @property
    def done(self) -> bool:
        """Whether the run is over and its file is closed."""
        return self._finished.is_set()

    def post(self, message: Input) -> None:
        """Leave an input for the run, from any thread.

        Parameters
        ----------
        message : Input
            For example ``Pause`` or ``Stop``. It is recorded and applied between two reads.
        """
        self._inbox.put(message)

    def drawn(self, snapshot: Snapshot) -> None:
        """Measure when a cue first reached the screen, and how old each decision was by then.

        Parameters
        ----------
        snapshot : Snapshot
            What the frame that has just been put on the screen shows.
        """
        now, view = local_clock(), snapshot.view
        if view.phase in (Phase.CUE, Phase.TASK) and view.cue_sample != self._drawn_cue_sample:
            self._drawn_cue_sample = view.cue_sample
            self._outputs.cue_drawn(event_marker(view.cue_sample, "cue_drawn"), now)
            self._inbox.put(_CueDrawn(view.cue_sample, now))
        self._cue_watch.drawn(self._drawn_cue_sample)
        if snapshot.sampled_at is not None and snapshot.sampled_at != self._drawn_sampled_at:
            self.history.frame_ages_s.append(now - snapshot.sampled_at)
        self._drawn_sampled_at = snapshot.sampled_at

    def start(self) -> None:
        """Start the run's thread, and return at once."""
        self._thread.start()

    def wait(self, timeout_s: float) -> bool:
        """Wait up to ``timeout_s`` seconds for the run to end, and return whether it has."""
        return self._finished.wait(timeout_s)

    def result(self) -> RunResult:
        """Return the run's file, trials and reason for stopping. Call this once it is done."""
        return RunResult(
            path=self._path if self._path.exists() else None,
            classes=self.setup.classes,
            trials=tuple(self.history.trials),
            adaptation=self._engine.adaptation(),
            stopped=self._stop_reason,
            error=self._error,
            commands=tuple(self.history.commands),
            duration_s=self._engine.n_samples / self.setup.stream.sfreq,
            left_out=self._tally.left_out(),
        )

    def _run(self) -> None:
        """Open the file, process the run, and close the file whatever happens."""
        try:
            offset = self._intake.clock_offset
            self._recorder = Recorder(self._path, self.setup.stream, self.setup.to_entry(), offset)
            try:
                self._process_until_done()
            except BaseException as error:
                # The engine may be half way through a chunk, so it is not driven any further.
                self._fail(error)
            finally:
                self._close_recording()
        except BaseException as error:
            self._fail(error)
        finally:
            self.history.proposed = ()
            self._signal_watch.close()
            self._notice_thread.shutdown()
            self._finished.set()

    def _process_until_done(self) -> None:
        if self._findings:
            self._recorder.write_journal_entry(
                "findings", findings=[asdict(f) for f in self._findings]
            )
        self._source.start()
        if self._others is not None:
            self._others.attach(self._recorder.xdf)
        while not self._engine.done:
            self._process_one_read()
        self._tell(self._signal_watch.finish())
        if self._engine.failure:
            cause = self.snapshot.detail
            raise BciError(f"{self._engine.failure} ({cause})" if cause else self._engine.failure)

    def _close_recording(self) -> None:
        self._outputs.set_state("ended")
        if self._others is not None:
            for stream in self._others.detach():
                self._recorder.write_journal_entry("stream", **stream)
            self._tell(self._others.take_notices())
        self._recorder.close(
            stopped=self._stop_reason,
            failed=self._error is not None,
            adaptation=adaptation_entry(self._engine.adaptation()),
            frame_age_s=self.history.frame_age_quantiles(),
            left_out=self._tally.left_out().to_entry(),
        )

    def _fail(self, error: BaseException) -> None:
        """Keep the first error as the reason why the run ended."""
        if self._error is not None:
            return
        if isinstance(error, OSError):
            if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                error = BciError("the disk is full")
            else:
                error = BciError(f"writing failed ({error.strerror if error.strerror else error})")
        self._error = error
        if isinstance(error, BciError):
            self._stop_reason = str(error)
        else:
            self._stop_reason = f"internal error: {error!r}"

    def _process_one_read(self) -> None:
        """Read a chunk, record it and decode it. All that is less urgent comes after that."""
        engine, recorder, intake = self._engine, self._recorder, self._intake
        chunk = intake.read(engine.n_missing)
        arrived_at = local_clock()
        # The timestamps are examined first, since they may change the clock offset. The samples
        # are recorded even if that fails.
        try:
            messages = intake.inputs(chunk, engine.n_samples)
        finally:
            if len(chunk.timestamps):
                recorder.write_samples(chunk.samples, chunk.timestamps, intake.clock_offset)
        for message in messages:
            self._apply(message)
        self._decode(chunk, arrived_at)

        if len(chunk.timestamps):
            self.history.recent.append(chunk.samples)
            self._signal_watch.append(chunk.samples)
            recorder.write_periodic_chunks()
        self._send_state()
        self._pass_on_notices()
        if chunk.ended and not engine.done:
            self._apply(Stop("the recording ended"), is_normal_end=True)
        self._empty_inbox()
        if not engine.done:
            intake.require_rate(enforce=self.setup.config.rig.check_rate)
            intake.recover()

    def _decode(self, chunk: Chunk, arrived_at: float) -> None:
        """Push a chunk through the engine, and publish and record the decisions."""
        outputs = self._engine.push(chunk.samples)
        if not outputs:
            return
        age_s = self._intake.age_s
        self._sampled_at = arrived_at - age_s
        # Listeners hear of a return to "running" before the triggers that it allows, and of any
        # other state after the markers that explain it.
        if self._outputs.listeners and self._state_after(outputs[-1]) == "running":
            self._outputs.set_state("running")
        self._publish(outputs)
        compute_s = local_clock() - arrived_at
        rows = output_rows(outputs, len(self.setup.classes), age_s, compute_s)
        self._recorder.write_outputs(rows)
        self._record_events(outputs)
        self.history.rows.extend(rows)
        void = self._cue_watch.check(self._latest.view, self._engine.n_samples)
        if void is not None:
            self._intake.notices.append(cue_not_drawn())
            self._apply(void)

    def _empty_inbox(self) -> None:
        while not self._inbox.empty() and not self._engine.done:
            item = self._inbox.get()
            if isinstance(item, _CueDrawn):
                marker = event_marker(item.cue_sample, "cue_drawn")
                self._recorder.write_marker(marker, local_time=item.time)
            else:
                self._apply(item)
                self._send_state()

    def _pass_on_notices(self) -> None:
        """Collect the new notices of all parts of the run, and pass them on."""
        intake = self._intake
        notices = intake.take_device_notices() + intake.notices + self._engine.notices()
        intake.notices.clear()
        if self._outputs.listeners:
            notices += self._outputs.take_notices()
        if self._others is not None:
            notices += self._others.take_notices()
        self._tell(notices + self._signal_watch.take_notices())

    def _tell(self, notices: Sequence[Notice]) -> None:
        """Write notices to the journal, and show those that have not been shown yet."""
        for notice in notices:
            self._recorder.write_journal_entry("notice", text=notice, details=notice.details())
            if notice not in self._already_shown:
                self._notice_thread.submit(self._notify, notice)

    def _send_state(self) -> None:
        """Tell other programs whether they may act on the commands and probabilities."""
        if self._outputs.listeners:
            self._outputs.set_state(self._state_after(self._latest))

    def _state_after(self, output: Output) -> State:
        window, phase = output.window, output.view.phase
        if phase is Phase.PAUSED:
            return "paused"
        if phase is Phase.DONE:
            return "ended"
        rejected = window is not None and window.status not in (Status.OK, Status.WARMUP)
        return "bad_signal" if self._intake.stalled or rejected else "running"

    def _apply(self, message: Input, *, is_normal_end: bool = False) -> None:
        """Write an input to the journal, post it to the engine, and pass on what it causes."""
        if isinstance(message, Stop) and not is_normal_end:
            self._stop_reason = message.reason
        self._recorder.write_journal_entry(
            "input", **input_entry(message), sample=self._engine.n_samples
        )
        if isinstance(message, Gap):
            self._recorder.write_gap(message.at)
        latest_window = self._latest.window
        self._tally.expect(message)
        output = self._engine.post(message)
        self._publish([output])
        # An input brings no new window, so the alert about the last one must stay on the screen.
        self._latest = output._replace(window=latest_window)
        self._record_events([output])

    def _publish(self, outputs: Sequence[Output]) -> None:
        """Pass outputs to the display, to the listeners and, if they hold markers, the source."""
        self._latest = outputs[-1]
        offset, time_of = self._intake.clock_offset, self._recorder.time_of
        listeners = self._outputs.listeners
        for window, view, markers, _ in outputs:
            if listeners and window is not None and window.proba is not None:
                time = time_of(window.end - 1) + offset
                for listener in listeners:
                    listener.decision(window.proba, view.evidence, time)
                    if window.command is not None:
                        listener.command(window.command, time)
            for marker in markers:
                self._source.observe(marker)
                for listener in listeners:
                    listener.marker(marker, time_of(marker.sample) + offset)

    def _record_events(self, outputs: Sequence[Output]) -> None:
        """Store the markers and finished trials in the file, and update the history."""
        self._tally.add(outputs)
        self.history.proposed = self._engine.proposed_thresholds
        self.history.commands += commands_in([output for output in outputs if output.markers])
        for output in outputs:
            self.history.trials += output.trials
            for marker in output.markers:
                self._recorder.write_marker(marker)
            for trial in output.trials:
                self._recorder.write_journal_entry("trial", **asdict(trial))
