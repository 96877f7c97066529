"""A trial whose cue the participant did not see is voided."""

import time
from contextlib import closing

import pytest

from bci_online import load_config, read_recording, replay
from bci_online.paradigm.state import Outcome, Phase
from bci_online.runtime.verify import verify
from bci_online.simulation.sources import SimulatorSource
from bci_online.ui.windows import Windows
from bci_online.visit.display import Choice
from bci_online.visit.headless import Headless
from bci_online.visit.log import RunStarted
from bci_online.visit.runner import Runner, RunPlan
from tests.helpers import BRISK, participant


class Freezing(Headless):
    """Draws a frame before every read, except for a while after the first cue."""

    def __init__(self, frozen_s):
        super().__init__(lambda text: None, fast=True)
        self.source, self.run, self.attended = SimulatorSource(participant(), fast=True), None, True
        read, n_frames = self.source.read, iter(range(10**6))

        def tapped(n_wanted, timeout_s):
            while self.run is None:
                time.sleep(0.001)
            snapshot = self.run.snapshot
            waiting = snapshot.view.phase in (Phase.READY, Phase.FIXATION)
            if not waiting and next(n_frames) >= frozen_s * 16:
                self.run.drawn(snapshot)
            return read(n_wanted, timeout_s)

        self.source.read = tapped

    def watch(self, run):
        self.run = run
        run.wait(60)
        return Choice()


def calibrate(source, display, folder, n_trials):
    config = load_config(None, BRISK[1::2], {"protocol.trials": n_trials, "seed": 0})
    runner = Runner(source, config, display, folder, print, publish=False)
    file = runner.next_file("calibration")
    started = RunStarted(block=0, task="calibration", number=1, file=file, planned=n_trials)
    return runner.run(started, 1, (), RunPlan())[1]


@pytest.mark.parametrize(("frozen_s", "n_voided"), [(0, 0), (0.3, 0), (0.7, 1), (1.6, 2)])
def test_a_cue_that_was_not_drawn_in_time_is_repeated(tmp_path, frozen_s, n_voided):
    display = Freezing(frozen_s)
    result = calibrate(display.source, display, tmp_path, 4)
    reasons = [trial.reason for trial in result.trials]
    assert reasons == ["the cue was not drawn"] * n_voided + [""] * 4
    recording = read_recording(result.path)
    assert len(recording.cue_events) == 4 and verify(recording, replay(recording)).differences == []


def test_a_window_that_keeps_up_voids_nothing(tmp_path):
    with closing(Windows(load_config().display)) as windows:
        result = calibrate(SimulatorSource(participant()), windows, tmp_path, 1)
    assert [trial.outcome for trial in result.trials] == [Outcome.GUIDED]
