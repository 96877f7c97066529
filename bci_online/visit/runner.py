"""Records single runs from an open source, and shows them on a display.

A *run* is one series of trials, or one stretch of rest or self-paced control, in one XDF file. The
runner knows nothing of protocols or of the visit's log. It holds what lasts from run to run: the
source, the display, and the *outputs* (LSL outlets and triggers) that other programs listen to.
"""

import re
import secrets
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from bci_online.acquisition.other_streams import OtherStreams
from bci_online.acquisition.source import Source
from bci_online.config.schema import Config
from bci_online.decoding.decoder import Decoder
from bci_online.decoding.gate import eye_channels
from bci_online.decoding.montage import Montage
from bci_online.decoding.recentering import Adaptation
from bci_online.errors import BciError, InputError, SourceError
from bci_online.notices import visits as notices
from bci_online.notices.acquisition import StreamProblem, other_stream_failed
from bci_online.notices.notice import Notice, as_notice
from bci_online.notices.wiring import no_eog_channel
from bci_online.outputs.fan_out import Outputs
from bci_online.outputs.outlets import Outlets
from bci_online.outputs.triggers import open_triggers, trigger_warnings
from bci_online.paradigm.inputs import Stop
from bci_online.paradigm.sham import ShamTrial
from bci_online.paradigm.uncued import Uncued
from bci_online.runtime.live import LiveRun
from bci_online.runtime.realtime import keeping_time
from bci_online.runtime.results import RunResult
from bci_online.runtime.setup import RunSetup
from bci_online.runtime.signal_check import SignalCheck
from bci_online.runtime.snapshot import RunLabel
from bci_online.storage.files import make_folder
from bci_online.text import suggest_spelling
from bci_online.visit.display import Choice, Display, work_behind_page
from bci_online.visit.log import RunStarted

_MIN_FREE_SPACE_S = 600
"""A run starts only if the disk has room for this many seconds of samples."""
_BYTES_PER_VALUE = 8
_BYTES_PER_TIMESTAMP = 9
"""In XDF, a sample starts with one length byte and a 64-bit timestamp."""


class Interrupted(BciError):
    """A run was stopped by Ctrl-C, or by a request from the system to end."""


@dataclass(frozen=True)
class RunPlan:
    """What a block of the protocol decides about its next run. The default is a calibration run.

    Attributes
    ----------
    decoder : Decoder or None
        The decoder that gives the feedback; None if nothing is decoded.
    adaptation : Adaptation or None
        The state of the decoder's recentering to start from; None starts afresh.
    uncued : Uncued or None
        The task and the length of a run without trials; None for cued trials.
    sham : tuple of ShamTrial
        Someone else's trials, which the bar follows instead of the decoder; empty for true
        feedback.
    generated : bool
        Whether those trials were generated instead, which the run's file then says.
    transfer : bool
        Whether a run without a decoder shows only the cues, with no bar and no outcome.
    """

    decoder: Decoder | None = None
    adaptation: Adaptation | None = None
    uncued: Uncued | None = None
    sham: tuple[ShamTrial, ...] = ()
    generated: bool = False
    transfer: bool = False


@dataclass
class Runner:
    """Records runs as ``{folder}/{prefix}{task}_run-NN.xdf``, never over an older file.

    Attributes
    ----------
    source : Source
        Where the samples come from. The caller opens and closes it.
    config : Config
        The settings of the runs to come.
    display : Display
        The windows, or what stands in for them. The caller opens and closes it.
    folder : Path
        Where the files go.
    notify : callable
        Shows a notice to the operator.
    publish : bool
        Whether to open the LSL outlets that the settings ask for.
    prefix : str
        What the name of each file starts with, such as "sub-01_ses-01_task-".
    montage : Montage or None
        The channels that the signal check treats as decoded; None takes them from the settings.
    """

    source: Source
    config: Config
    display: Display
    folder: Path
    notify: Callable[[Notice], None]
    publish: bool = True
    prefix: str = ""
    montage: Montage | None = None
    _outputs: Outputs = field(default_factory=Outputs, init=False)
    _other_streams: OtherStreams | None = field(default=None, init=False)
    _for_next_run: list[Notice] = field(default_factory=list, init=False)
    _already_noted: set[Notice] = field(default_factory=set, init=False)

    def note(self, notice: Notice) -> None:
        """Show a notice to the operator, and store it in the file of the next run."""
        self.notify(notice)
        self._for_next_run.append(notice)
        self._already_noted.add(notice)

    def note_once(self, notice: Notice) -> None:
        """Show and store a notice as ``note`` does, unless the same one has been noted before."""
        if notice not in self._already_noted:
            self.note(notice)

    def open_outputs(self, classes: tuple[str, ...], cued: tuple[str, ...] = ()) -> None:
        """Open the triggers, the LSL outlets and the further streams that are to be recorded.

        This is done once for all runs, so that a mistake in the settings shows before the first.

        Parameters
        ----------
        classes : tuple of str
            The names of the classes, whose places give their codes.
        cued : tuple of str
            Those that will be cued, if not all.
        """
        config = self.config
        self._check_custom_cues(classes)
        self.close()
        sfreq = self.source.info.sfreq
        self._outputs = Outputs(open_triggers(config.triggers, classes, sfreq))
        for warning in trigger_warnings(config.triggers, sfreq, on_screen=self.display.attended):
            self.note_once(warning)
        if self.publish and config.outlets:
            stream = self.source.info
            try:
                self._outputs.add(
                    Outlets(
                        stream.name, classes, simulated=stream.simulated, scope=config.lsl.scope
                    )
                )
            except SourceError as error:
                self.note(notices.outlets_unavailable(str(error)))
            for notice in self._outputs.take_notices():
                self.note(notice)
        self.cue_only(cued or classes)
        if config.record.streams:
            self._open_other_streams()

    def cue_only(self, classes: tuple[str, ...]) -> None:
        """Tell the outputs that the runs to come have only these of their classes."""
        try:
            self._outputs.follow(classes)
        except SourceError as error:
            self.note(notices.outlets_unavailable(str(error)))

    def _open_other_streams(self) -> None:
        names = self.config.record.streams
        try:
            self._other_streams = OtherStreams(names, self.config.lsl)
        except SourceError as error:
            for name in names:
                self.note(other_stream_failed(name, StreamProblem.ERROR, str(error)))
            return
        heading, connect = self.config.display.texts.ready, self._other_streams.connect
        for notice in work_behind_page(self.display, heading, "Connecting…", connect):
            self.note(as_notice(notice))

    def _check_custom_cues(self, classes: tuple[str, ...]) -> None:
        display = self.config.display
        for setting in ("pictures", "sounds", "frames"):
            cues = getattr(display, setting)
            unknown = [name for name in cues if name not in classes]
            if unknown:
                name = unknown[0]
                raise InputError(
                    f"display.{setting}: '{name}' is not a class. {suggest_spelling(name, classes)}"
                )
            if cues and not self.display.attended:
                self.note(notices.cues_need_window(setting))

    def close(self) -> None:
        """Release what ``open_outputs`` opened."""
        self._outputs.close()
        if self._other_streams:
            self._other_streams.close()
            self._other_streams = None

    def next_file(self, task: str) -> str:
        """Choose the name of the next file.

        Parameters
        ----------
        task : str
            What the participant will do, such as "calibration".

        Returns
        -------
        str
            A name whose number follows the highest that a file of this task has in the folder.
        """
        pattern = re.compile(re.escape(f"{self.prefix}{task}_run-") + r"(\d+)\.xdf")
        matches = (pattern.fullmatch(path.name) for path in make_folder(self.folder).iterdir())
        highest = max((int(match[1]) for match in matches if match), default=0)
        return f"{self.prefix}{task}_run-{highest + 1:02}.xdf"

    def start_signal_check(self) -> SignalCheck:
        """Start a signal check, show it in the operator's window, and return it."""
        check = SignalCheck(self.source, self.config, self.montage, notify=self.note)
        self.display.operator.check = check
        return check

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Keep reading the source between runs, so that the operator still sees the signal."""
        # A source with its own cues is a played recording, which listening would use up.
        if not self.display.attended or self.source.info.cued:
            yield
            return
        with self.start_signal_check().in_background():
            yield

    def run(
        self,
        started: RunStarted,
        n_runs: int,
        done: tuple[int, ...],
        plan: RunPlan,
    ) -> tuple[RunLabel, RunResult, Choice]:
        """Record one file. Whatever ends the run, the file is closed before this returns.

        Parameters
        ----------
        started : RunStarted
            The log's entry for the run, with its task, number, file and number of trials.
        n_runs : int
            The number of runs in the block, as in "Run 2 of 4".
        done : tuple of int
            The finished trials of each class in earlier files of this run; empty for a new run.
        plan : RunPlan
            The decoder and the kind of run.

        Returns
        -------
        label : RunLabel
            What the display was told about the run.
        result : RunResult
            How it went. An error or Ctrl-C during the run is its ``error``, and is not raised.
        choice : Choice
            What the operator wants next.
        """
        path = self.folder / started.file
        setup = self._make_setup(started, done, plan)
        label = RunLabel(
            setup.classes,
            guided=plan.decoder is None,
            simulated=setup.stream.simulated,
            number=started.number,
            n_runs=n_runs,
            uncued=plan.uncued,
            transfer=plan.transfer,
        )
        self.montage = setup.montage
        self._require_disk_space()
        self._warn_before_run(plan.decoder)
        with keeping_time():
            notes = self._for_next_run
            self._for_next_run = []
            run = LiveRun(
                setup,
                self.source,
                path,
                label,
                outputs=self._outputs,
                others=self._other_streams,
                notify=self.notify,
                notes=notes,
                on_screen=self.display.attended,
            )
            self.display.operator.history = run.history
            self.display.operator.check = None
            self.notify(notices.run_starts(started.number, n_runs, started.task, path))
            result, choice = self._watch_until_closed(run)
            return label, result, choice

    def _make_setup(self, started: RunStarted, done: tuple[int, ...], plan: RunPlan) -> RunSetup:
        """Combine the plan with the settings and the operator's thresholds."""
        stream = self.source.info
        n_trials = started.planned if started.planned else None
        config = self.config.changed("protocol", trials=n_trials)
        if plan.generated:
            config = config.changed("sham", generated=True, source=None, visit="")
        seed = self._trial_order_seed(started.file, plan)
        if plan.decoder is None:
            setup = RunSetup.calibration(stream, config, seed)
        else:
            operator = self.display.operator
            if operator.thresholds:
                thresholds = dict(zip(plan.decoder.classes, operator.thresholds, strict=True))
                config = config.changed("feedback", thresholds=thresholds)
                if operator.thresholds == operator.override:
                    self.note(notices.operator_thresholds_in_use(thresholds))
            setup = RunSetup.feedback(stream, config, plan.decoder, seed, plan.adaptation)
        return replace(setup, done=done, uncued=plan.uncued, sham=plan.sham, transfer=plan.transfer)

    def _trial_order_seed(self, file: str, plan: RunPlan) -> int:
        """Draw a seed; or, if the settings fix one, derive a different one for each file."""
        if self.config.seed is None:
            return secrets.randbits(32)
        file_number = int(Path(file).stem.rpartition("-")[2])
        # The files of each task are numbered separately; the offset keeps them apart.
        offset = 0 if plan.decoder is None else 500
        if plan.transfer:
            offset = 250
        return self.config.seed * 1000 + offset + file_number

    def _require_disk_space(self) -> None:
        stream = self.source.info
        bytes_per_sample = _BYTES_PER_VALUE * len(stream.channels) + _BYTES_PER_TIMESTAMP
        needed = _MIN_FREE_SPACE_S * stream.sfreq * bytes_per_sample
        free = shutil.disk_usage(self.folder).free
        if free < needed:
            raise BciError(
                f"Only {free / 1e6:.0f} MB are free in {self.folder}, too little for a run "
                f"({needed / 1e6:.0f} MB). Make room or choose another folder."
            )

    def _warn_before_run(self, decoder: Decoder | None) -> None:
        """Tell the operator of anything that makes the coming run doubtful."""
        stream = self.source.info
        if not eye_channels(stream, self.config):
            self.note_once(no_eog_channel())
        if decoder is None:
            return
        if decoder.simulated and not stream.simulated:
            self.note_once(notices.decoder_is_simulated())
        # Another person's scores say nothing about this participant, and a blind visit shows none.
        shows_scores = not self.display.operator.decoder_warning and not self.config.sham.blind
        if shows_scores and not decoder.heldout.above_chance:
            self.note_once(decoder.heldout.verdict)

    def _watch_until_closed(self, run: LiveRun) -> tuple[RunResult, Choice]:
        """Start the run and show it. If the display fails or Ctrl-C comes, stop it in order."""
        error: BaseException | None = None
        choice = Choice()
        run.start()
        while not run.done:
            try:
                if error is None:
                    choice = self.display.watch(run)
                run.wait(0.05)
            except KeyboardInterrupt as interrupt:
                if error is None:
                    error = Interrupted(str(interrupt) or "interrupted by Ctrl-C")
                run.post(Stop(str(error)))
            except Exception as failure:
                error = failure
                run.post(Stop(f"the display failed: {failure!r}"))
        self._outputs.wait_for_readers()
        result = run.result()
        if result.error is None:
            result = replace(result, error=error)
        return result, choice
