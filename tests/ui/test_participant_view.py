import threading

import pygame
import pytest

from bci_online import load_config, read_recording
from bci_online.config.display import DisplaySettings
from bci_online.paradigm.state import Phase, View
from bci_online.runtime.snapshot import RunLabel, Snapshot
from bci_online.simulation.sources import SimulatorSource
from bci_online.ui import paint
from bci_online.ui.bars import GOAL_SHARE, Bars, arm_angles
from bci_online.ui.participant_view import ParticipantView
from bci_online.ui.windows import Windows
from bci_online.visit.runner import Runner
from tests.helpers import BRISK, cli_json, online, participant, wait_until


def test_arms_point_where_their_names_do():
    assert arm_angles(["right", "left"]) == (0, 180)
    assert arm_angles(["hands", "feet"]) == (270, 90)
    assert arm_angles(["left", "right", "feet", "tongue"]) == (180, 0, 90, 270)
    assert len(set(arm_angles("abcdef"))) == 6


@pytest.mark.parametrize("n", [2, 3, 4, 5, 6])
def test_the_bar_is_as_long_as_the_evidence_is_near_its_threshold(n):
    pygame.font.init()
    classes, surface = tuple("abcdef"[:n]), pygame.Surface((1366, 768))
    threshold = 1 / n + 0.04  # as proposed for a weak decoder
    halfway = 1 / n + 0.04 / GOAL_SHARE / 2
    evidence = (*[(1 - halfway) / (n - 1)] * (n - 1), halfway)
    view = View(Phase.TASK, 0, 10, 0, 0, 0.5, evidence, (threshold,) * n, None, None)
    ParticipantView(DisplaySettings()).run(
        surface, RunLabel(classes, False, False), Snapshot(view), 1.0
    )
    bars = Bars(classes, surface.size)
    filled = [
        [surface.get_at(bars.point(k, at))[:3] == paint.CLASS_COLOURS[k] for at in (0.45, 0.55)]
        for k in range(n)
    ]
    assert filled == [[False, False]] * (n - 1) + [[True, False]]
    assert all(surface.get_at(bars.point(k, GOAL_SHARE))[:3] == paint.INK for k in range(n))


def test_space_pauses_esc_keeps_the_data_and_drawn_cues_are_recorded(decoder, tmp_path):
    config = load_config(overrides=BRISK[1::2])
    windows, runs = Windows(config.display), []
    watch = windows.watch
    windows.watch = lambda run: runs.append(run) or watch(run)

    def operator():
        for phase, key in (
            (Phase.TASK, pygame.K_SPACE),
            (Phase.PAUSED, pygame.K_SPACE),
            (Phase.TASK, pygame.K_ESCAPE),
        ):
            wait_until(lambda phase=phase: runs and runs[0].snapshot.view.phase is phase)
            pygame.event.post(pygame.Event(pygame.KEYDOWN, key=key, mod=0))

    thread = threading.Thread(target=operator)
    thread.start()
    source = SimulatorSource(participant())
    (result,) = online(Runner(source, config, windows, tmp_path, print, publish=False), decoder, 3)
    thread.join()
    windows.close()
    assert [trial.reason for trial in result.trials] == ["paused", "Esc was pressed"]
    log = read_recording(result.path).log
    times = {
        (m.name in log.classes, m.sample): t
        for m, t in zip(log.markers, log.marker_times, strict=True)
        if m.name in (*log.classes, "cue_drawn")
    }
    # A cue is stamped with the sample after the one that triggered it.
    assert all(times[False, t.cue] > times[True, t.cue] - 1 / 250 for t in result.trials)
    assert cli_json("replay", result.path, "--verify")["identical"]
