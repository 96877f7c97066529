from contextlib import closing

import pygame
import pytest

from bci_online import load_config, read_recording, replay
from bci_online.config.display import DisplaySettings
from bci_online.decoding.montage import Montage
from bci_online.head import choose_cap
from bci_online.paradigm.state import Phase, View
from bci_online.runtime import playback
from bci_online.runtime.history import RunHistory
from bci_online.runtime.recent_signal import RecentSignal
from bci_online.runtime.snapshot import RunLabel, Snapshot
from bci_online.ui import paint
from bci_online.ui.controls import Controls
from bci_online.ui.operator_view import OperatorView
from bci_online.ui.participant_view import ParticipantView
from bci_online.ui.sounds import Sounds
from bci_online.ui.windows import Windows
from bci_online.visit.operator_state import OperatorState
from tests.helpers import participant


def keys(*names):
    return [pygame.Event(pygame.KEYDOWN, key=getattr(pygame, f"K_{name}")) for name in names]


@pytest.mark.parametrize(
    ("n_channels", "size"), [(1, (640, 480)), (22, (843, 688)), (128, (1186, 980))]
)
def test_a_bad_channel_stands_out_on_the_head(n_channels, size):
    pygame.font.init()
    person, config = participant(channels=choose_cap(n_channels)), load_config()
    recent = RecentSignal(person.info, Montage(choose_cap(n_channels)), config)
    samples = person.generate(1500)
    samples[:, 0] = 0
    recent.append(samples)
    operator = OperatorState(
        history=RunHistory(recent, ("left", "right")),
        classes=("left", "right"),
        suggested=(0.7, 0.7),
    )
    screen = OperatorView(config.display, operator, Controls(operator, has_operator=True))
    surface = screen.draw(size, None)
    discs = {name: spot for spot, name in screen.click_targets}
    orange = {
        name
        for name, spot in discs.items()
        if surface.get_at((spot.centerx, spot.top + spot.height // 8 + 1))[:3] == paint.ORANGE
    }
    assert orange == {"C3"} and len(discs) == n_channels + 3


def test_actions_that_end_a_run_need_a_second_press():
    operator = OperatorState(in_session=True, classes=("a", "b"), suggested=(0.7, 0.52))
    controls = Controls(operator, has_operator=True)
    assert controls.handle(keys("t"), None) is None and "again" in controls.prompt
    assert controls.handle(keys("t"), None).action == "retrain"
    assert controls.handle(keys("ESCAPE"), None) is None and "Esc again" in controls.prompt
    assert controls.handle(keys("ESCAPE"), None).action == "quit"
    controls.handle(keys("2", "LEFT", "LEFT", "LEFT"), None)
    assert operator.thresholds == (0.7, 0.51)
    controls.handle(keys("p"), None)
    assert operator.thresholds == (0.7, 0.52)


def test_replay_keys_pause_change_speed_and_skip_trials(visit, monkeypatch):
    now = [0.0]
    monkeypatch.setattr(playback, "local_clock", lambda: now[0])
    replayed = replay(read_recording(visit / "feedback_run-01.xdf"))
    shown, controls = (
        playback.Playback(replayed, "caption"),
        Controls(OperatorState(), has_operator=False),
    )
    controls.handle(keys("RIGHT", "RIGHT", "RIGHT", "LEFT", "UP"), shown)
    now[0] += 0.5
    assert shown.position_s == pytest.approx(replayed.result.trials[1].cue / 250 + 0.5)
    assert shown.snapshot.view.phase is Phase.CUE and "trial 2/6 · 2×" in shown.label.footer
    controls.handle(keys("SPACE"), shown)
    now[0] += 1000
    assert not shown.done
    controls.handle(keys("ESCAPE"), shown)
    assert shown.done


def test_photodiode_patch_and_cue_tone():
    with closing(Windows(DisplaySettings(cue_tone_hz=880))):
        assert Sounds(DisplaySettings(cue_tone_hz=880))._tone.get_length() == pytest.approx(
            0.1, abs=1e-3
        )
        screen, surface = (
            ParticipantView(DisplaySettings(photodiode="BottomRight")),
            pygame.Surface((800, 600)),
        )
        for phase, shade in ((Phase.FIXATION, 0), (Phase.CUE, 255), (Phase.TASK, 0)):
            view = View(phase, 0, 4, 0, 0, 0.0, (0.5, 0.5), (0.7, 0.7), None, None)
            screen.run(surface, RunLabel(("左", "rechts"), False, False), Snapshot(view), 0.01)
            assert surface.get_at((790, 590))[:3] == (shade,) * 3


def test_live_indices_follow_a_lateralised_desynchronisation():
    person = participant(strength=1)
    recent = RecentSignal(person.info, Montage(("C3", "C4")), load_config())
    changes = {769: [], 770: []}
    for code in [769, 770] * 8:
        recent.append(person.generate(1250))
        person.see_marker(code)
        recent.append(person.generate(375))
        person.see_marker(code + 32768)
        exponent, width, change = recent.indices()
        assert 0.5 < exponent < 1.6 and 0 < width < 2
        changes[code].append(change)
    assert sum(changes[769]) > 0 > sum(changes[770])
