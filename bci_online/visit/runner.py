"""An open source and a display, and the runs made with them."""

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
from bci_online.notices.wiring import no_eog_channel
from bci_online.outputs.fan_out import Outputs
from bci_online.outputs.outlets import Outlets
from bci_online.outputs.triggers import open_triggers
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
from bci_online.text import suggest
from bci_online.visit.display import Choice, Display
from bci_online.visit.log import RunStarted

_LEAST_FREE_S = 600


class Interrupted(BciError):
    """Ctrl-C, or a request from the system to end."""


@dataclass(frozen=True)
class Plan:
    """What a block decides of its next run. Each is as in ``RunSetup``."""

    decoder: Decoder | None = None
    adaptation: Adaptation | None = None
    uncued: Uncued | None = None
    sham: tuple[ShamTrial, ...] = ()


@dataclass
class Runner:
    """Runs are written to ``folder`` as ``{prefix}{task}_run-NN.xdf``, never over an older one."""

    source: Source
    config: Config
    display: Display
    folder: Path
    notify: Callable[[str], None]
    publish: bool = True
    prefix: str = ""
    montage: Montage | None = None
    """The channels to show between runs; None is the configured ones."""
    _outputs: Outputs = field(default_factory=Outputs, init=False)
    _others: OtherStreams | None = field(default=None, init=False)
    _notes: list[str] = field(default_factory=list, init=False)
    _warned: set[str] = field(default_factory=set, init=False)

    def note(self, text: str) -> None:
        """Tell the operator something, and put it in the next run's journal."""
        self.notify(text)
        self._notes.append(text)
        self._warned.add(text)

    def note_once(self, text: str) -> None:
        """Unless it is empty, or has been said."""
        if text and text not in self._warned:
            self.note(text)

    def open_outputs(self, classes: tuple[str, ...]) -> None:
        """Outlets, triggers, cues and further streams, so that a mistake shows before any run."""
        config, info = self.config, self.source.info
        for setting in ("pictures", "sounds"):
            for name in getattr(config.display, setting).keys() - set(classes):
                raise InputError(
                    f"display.{setting}: '{name}' is not a class. {suggest(name, classes)}"
                )
            if getattr(config.display, setting) and not self.display.attended:
                self.note(f"display.{setting} has no effect without a window.")
        self.close()
        self._outputs = Outputs(open_triggers(config.triggers, classes))
        if self.publish and config.outlets:
            try:
                self._outputs.add(
                    Outlets(info.name, classes, simulated=info.simulated, scope=config.lsl.scope)
                )
            except SourceError as error:
                self.notify(f"Nothing is published on LSL: {error}")
        if config.record.streams:
            self._others = OtherStreams(config.record.streams, config.lsl)
            for text in self.display.working("Connecting…", self._others.connect):
                self.note(text)

    def close(self) -> None:
        """Release what ``open_outputs`` opened."""
        self._outputs.close()
        if self._others:
            self._others.close()

    def next_file(self, task: str) -> str:
        """A name that no run of this task has yet."""
        pattern = re.compile(re.escape(f"{self.prefix}{task}_run-") + r"(\d+)\.xdf")
        matches = (pattern.fullmatch(path.name) for path in make_folder(self.folder).iterdir())
        last = max((int(match[1]) for match in matches if match), default=0)
        return f"{self.prefix}{task}_run-{last + 1:02}.xdf"

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Between runs, keep the operator's view of the signal alive."""
        if not self.display.attended or self.source.info.cued:
            yield
            return
        check = SignalCheck(self.source, self.config, self.montage, notify=self.note)
        with check.in_background() as self.display.operator.check:
            yield

    def run(
        self,
        started: RunStarted,
        n_runs: int,
        done: tuple[int, ...],
        plan: Plan,
    ) -> tuple[RunLabel, RunResult, Choice]:
        """Record one file. Whatever ends it, it is closed before this returns."""
        info, path, number = self.source.info, self.folder / started.file, started.number
        config = self.config.changed("protocol", trials=started.planned or None)
        decoder, uncued = plan.decoder, plan.uncued
        index = int(path.stem.rpartition("-")[2])
        seed = (
            secrets.randbits(32)
            if config.seed is None
            else config.seed * 1000 + 500 * bool(decoder) + index
        )
        if decoder is None:
            setup = RunSetup.calibration(info, config, seed)
        else:
            operator = self.display.operator
            if operator.thresholds:
                chosen = dict(zip(decoder.classes, operator.thresholds, strict=True))
                config = config.changed("feedback", thresholds=chosen)
            if operator.thresholds == operator.override != ():
                self.note(f"The operator's thresholds: {operator.describe(operator.override)}.")
            setup = RunSetup.feedback(info, config, decoder, seed, plan.adaptation)
        setup = replace(setup, done=done, uncued=uncued, sham=plan.sham)
        label = RunLabel(
            setup.classes, decoder is None, info.simulated, number, n_runs, uncued=uncued
        )
        self.montage = setup.montage
        self._preflight(setup)
        with keeping_time():
            notes, self._notes = self._notes, []
            run = LiveRun(
                setup,
                self.source,
                path,
                label,
                outputs=self._outputs,
                others=self._others,
                notify=self.notify,
                notes=notes,
                on_screen=self.display.attended,
            )
            self.display.operator.history, self.display.operator.check = run.history, None
            self.notify(f"Run {number} of {n_runs} ({started.task}) → {path}")
            return label, *self._see_through(run)

    def _preflight(self, setup: RunSetup) -> None:
        info = setup.stream
        needed = _LEAST_FREE_S * info.sfreq * (8 * len(info.channels) + 9)
        if (free := shutil.disk_usage(self.folder).free) < needed:
            raise BciError(
                f"Only {free / 1e6:.0f} MB are free in {self.folder}, too little for a run "
                f"({needed / 1e6:.0f} MB). Make room or choose another folder."
            )
        if not eye_channels(info, self.config):
            self.note_once(no_eog_channel())
        if setup.decoder and setup.decoder.simulated and not info.simulated:
            self.note_once(
                "This decoder was trained on simulated data, and the stream is not simulated."
            )
        theirs = self.display.operator.decoder_warning or self.config.sham.blind
        if setup.decoder and not (setup.decoder.heldout.above_chance or theirs):
            self.note_once(setup.decoder.heldout.verdict)

    def _see_through(self, run: LiveRun) -> tuple[RunResult, Choice]:
        error: BaseException | None = None
        choice = Choice()
        run.start()
        while not run.done:
            try:
                if error is None:
                    choice = self.display.watch(run)
                run.wait(0.05)
            except KeyboardInterrupt as interrupt:
                error = error or Interrupted(str(interrupt) or "interrupted by Ctrl-C")
                run.post(Stop(str(error)))
            except Exception as failure:
                error = failure
                run.post(Stop(f"the display failed: {failure!r}"))
        self._outputs.linger()
        result = run.result()
        return replace(result, error=result.error or error), choice
