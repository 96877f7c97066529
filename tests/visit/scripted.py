"""A small visit with the simulator, led by an operator who follows a script."""

import time

from bci_online import load_config
from bci_online.paradigm.inputs import Stop
from bci_online.simulation.sources import SimulatorSource
from bci_online.storage.visits import VisitFolder
from bci_online.visit.display import Choice
from bci_online.visit.headless import Headless
from bci_online.visit.protocol import load_protocol
from bci_online.visit.runner import Runner
from bci_online.visit.visit import Visit
from tests.helpers import BRISK, participant

CALIBRATION, FEEDBACK = 1, 3
SETTINGS = (
    *BRISK[1::2],
    *("source=sim", "seed=0", "simulator.channels=C3,Cz,C4", "simulator.sfreq=125"),
    *("protocol.trials=4", "protocol.calibration_runs=2", "protocol.feedback_runs=2"),
)
FLAGS = ("--subject", "P01", "--fast", *(x for setting in SETTINGS for x in ("--set", setting)))


class Operator(Headless):
    """Each action is ((block, run, trials done), key, value). With none done, it is on a page."""

    def __init__(self, script):
        self.said, self.pages = [], []
        super().__init__(self.said.append, fast=True)
        self.script, self.pressed, self._run = script, None, None

    def _is_due(self, n_done=None):
        visit = self.visit
        if not self.script or not (due := visit.protocol.due(visit.state)):
            return False
        runs = visit.state.runs_of_block(due[0])
        (block, number, trials), *_ = self.script[0]
        here = (due[0], 1 + sum(run.complete for run in runs))
        if n_done is None:
            return not trials and here >= (block, number)
        return bool(trials) and (*here, n_done) >= (block, number, trials)

    def _press(self):
        self.pressed = _, key, value = self.script.pop(0)
        if key != "thresholds":
            return Choice(key, value)
        self.operator.override = value
        self.operator.on_thresholds_changed(value)
        self.pressed = None
        return None

    def message(self, title, lines, *, wait_s):
        self.pressed = None
        self.pages.append((title, *lines))
        while self._is_due():
            if choice := self._press():
                return choice
        return Choice()

    def summary(self, label, scores, *, wait_s):
        return self.message("summary", [scores.trials], wait_s=wait_s)

    def watch(self, run):
        self.pressed, self._choice, self._run = None, None, run
        run.wait(60)
        self._run = None
        return self._choice or Choice()

    def before_read(self):
        """On the acquisition thread, so that a key lands on the same sample every time."""
        while self.visit.state.runs and self.visit.state.runs[-1].parts[-1].counts is None:
            if self._run is None:
                time.sleep(0.001)
                continue
            if self._choice is None and self._is_due(self._run.snapshot.view.n_done):
                self._choice = self._press()
                self._run.post(Stop("a key was pressed"))
            break


def open_visit(root, script=None, *overrides, protocol="paper", given=None, seed=0, **options):
    """As ``session`` with ``FLAGS`` would open it."""
    config, operator = load_config(None, (*SETTINGS, *overrides)), Operator(script or [])
    person = participant(seed, channels=config.simulator.channels, sfreq=125, strength=0.9)
    source, folder = SimulatorSource(person, fast=True), VisitFolder.in_study(root, "P01")
    read = source.read
    source.read = lambda *args: operator.before_read() or read(*args)
    runner = Runner(
        source, config, operator, folder.path, operator.said.append, False, folder.prefix
    )
    blocks = load_protocol(protocol).skipping(["calibration"] * bool(given))
    operator.visit = Visit(runner, folder, blocks, given, **options)
    return operator.visit
