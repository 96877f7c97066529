"""An open source and a display, and the runs made with them."""

import re
import secrets
import shutil
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

from bci_online.acquisition.outlets import Outlets
from bci_online.acquisition.source import Source
from bci_online.config.schema import Config
from bci_online.decoding.decoder import Decoder
from bci_online.decoding.recentering import Adaptation
from bci_online.decoding.screening import NO_EOG_NOTICE, eye_channels
from bci_online.errors import BciError, SourceError
from bci_online.paradigm.inputs import Stop
from bci_online.runtime.display import Display, RunLabel
from bci_online.runtime.live import LiveRun
from bci_online.runtime.outputs import RunResult
from bci_online.runtime.realtime import keeping_time
from bci_online.runtime.setup import RunSetup
from bci_online.storage.files import make_folder

CALIBRATION, FEEDBACK = "calibration", "feedback"
LAST_SUMMARY_S = 8.0
_LEAST_FREE_S = 600


class Interrupted(BciError):
    """Ctrl-C, or a request from the system to end."""


@dataclass
class Station:
    """Runs are written to ``folder`` as ``{prefix}{task}_run-NN.xdf``, never over an older one."""

    source: Source
    config: Config
    display: Display
    folder: Path
    notify: Callable[[str], None]
    publish: bool = True
    prefix: str = ""
    _outlets: Outlets | None = field(default=None, init=False)

    def run_files(self, task: str) -> dict[int, Path]:
        """The task's recordings in the folder, by run number."""
        pattern = re.compile(re.escape(f"{self.prefix}{task}_run-") + r"(\d+)\.xdf")
        matches = (
            (pattern.fullmatch(path.name), path) for path in make_folder(self.folder).iterdir()
        )
        return dict(sorted((int(match[1]), path) for match, path in matches if match))

    def calibrate(self, n_runs: int) -> list[RunResult]:
        """Record calibration runs."""
        return self._series(n_runs, None)

    def feedback(self, decoder: Decoder, n_runs: int) -> list[RunResult]:
        """Record feedback runs, each adapting on from where the last one stopped."""
        return self._series(n_runs, decoder)

    def _series(self, n_runs: int, decoder: Decoder | None) -> list[RunResult]:
        results: list[RunResult] = []
        # A stream that brings its own cues is a single recording.
        n_runs = 1 if self.source.info.cued else n_runs
        for number in range(1, n_runs + 1):
            adaptation = results[-1].adaptation if results else None
            label, result = self.run(decoder, adaptation, number, n_runs)
            results.append(result)
            wait_s = LAST_SUMMARY_S if number == n_runs else self.config.protocol.break_s
            try:
                if result.stopped or not self.display.summary(label, result.scores, wait_s=wait_s):
                    break
            except KeyboardInterrupt:
                break
        return results

    def run(
        self, decoder: Decoder | None, adaptation: Adaptation | None, number: int, n_runs: int
    ) -> tuple[RunLabel, RunResult]:
        """Record one run. Whatever ends it, its file is closed before this returns."""
        task, info, config = FEEDBACK if decoder else CALIBRATION, self.source.info, self.config
        index = max(self.run_files(task), default=0) + 1
        path = self.folder / f"{self.prefix}{task}_run-{index:02}.xdf"
        seed = (
            secrets.randbits(32)
            if config.seed is None
            else config.seed * 1000 + 500 * bool(decoder) + index
        )
        if decoder is None:
            setup = RunSetup.calibration(info, config, seed)
        else:
            setup = RunSetup.feedback(info, config, decoder, seed, adaptation)
        label = RunLabel(setup.classes, decoder is None, info.simulated, number, n_runs)
        self._preflight(setup, first=number == 1)
        with keeping_time():
            run = LiveRun(
                setup, self.source, path, label, outlets=self._outlets, notify=self.notify
            )
            self.notify(f"Run {number} of {n_runs} ({task}) → {path}")
            return label, self._see_through(run)

    def _preflight(self, setup: RunSetup, *, first: bool) -> None:
        info = setup.stream
        needed = _LEAST_FREE_S * info.sfreq * (8 * len(info.channels) + 9)
        if (free := shutil.disk_usage(self.folder).free) < needed:
            raise BciError(
                f"Only {free / 1e6:.0f} MB are free in {self.folder}, too little for a run "
                f"({needed / 1e6:.0f} MB). Make room or choose another folder."
            )
        if first and not eye_channels(info, self.config):
            self.notify(NO_EOG_NOTICE)
        if first and setup.decoder and setup.decoder.simulated and not info.simulated:
            self.notify(
                "This decoder was trained on simulated data, and the stream is not simulated."
            )
        if first and setup.decoder and not setup.decoder.heldout.above_chance:
            self.notify(setup.decoder.heldout.verdict)
        if self.publish and self.config.outlets and self._outlets is None:
            try:
                self._outlets = Outlets(
                    info.name, setup.classes, simulated=info.simulated, scope=self.config.lsl.scope
                )
            except SourceError as error:
                self.notify(f"Nothing is published on LSL: {error}")
                self.publish = False

    def _see_through(self, run: LiveRun) -> RunResult:
        error: BaseException | None = None
        run.start()
        while not run.done:
            try:
                if error is None:
                    self.display.watch(run)
                run.wait(0.05)
            except KeyboardInterrupt as interrupt:
                error = error or Interrupted(str(interrupt) or "interrupted by Ctrl-C")
                run.post(Stop(str(error)))
            except Exception as failure:
                error = failure
                run.post(Stop(f"the display failed: {failure!r}"))
        result = run.result()
        return replace(result, error=result.error or error)
