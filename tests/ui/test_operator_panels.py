from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pygame
import pytest

from bci_online import load_config
from bci_online.decoding.montage import Montage
from bci_online.head import choose_cap
from bci_online.notices.visits import decoder_saved
from bci_online.runtime.history import RunHistory
from bci_online.runtime.recent_signal import RecentSignal
from bci_online.ui import paint, signal_panels
from bci_online.ui.controls import Controls
from bci_online.ui.operator_view import OperatorView
from bci_online.ui.outline_panel import time_left
from bci_online.ui.trace_view import TraceView
from bci_online.visit.blocks import calibration, feedback, rest
from bci_online.visit.operator_state import OperatorState
from bci_online.visit.outline import outline_of
from bci_online.visit.state import Part, Run, VisitState
from tests.helpers import participant


def recent_signal(n_channels, change=lambda samples: samples):
    pygame.font.init()
    person = participant(channels=choose_cap(n_channels))
    recent = RecentSignal(person.info, Montage(choose_cap(n_channels)), load_config())
    recent.append(change(person.generate(1500)))
    return recent


def press(controls, *names):
    keys = [getattr(pygame, f"K_{name}") for name in names]
    controls.handle([pygame.Event(pygame.KEYDOWN, key=key) for key in keys], None)


def test_the_scale_follows_the_signal_but_not_its_artifacts():
    rng, view = np.random.default_rng(0), TraceView()
    scales = set()
    for sd_uv in rng.uniform(18, 24, 30):
        traces = rng.normal(0, sd_uv, (500, 8))
        traces[:, 0] *= 100
        traces[:4] = 5000
        view.follow(traces)
        scales.add(view.row_uv)
    assert scales <= {150, 200}
    view.follow(rng.normal(0, 3, (500, 8)))
    assert view.row_uv == 20
    view.magnify(-1)
    view.follow(rng.normal(0, 300, (500, 8)))
    assert view.row_uv == 30


def test_traces_stay_in_their_panel_at_any_scale():
    recent, view = recent_signal(22, lambda samples: 20 * samples), TraceView()
    view.magnify(99)
    surface, area = pygame.Surface((600, 600)), pygame.Rect(50, 50, 500, 500)
    signal_panels.draw_traces(surface, area, paint.Writer(None), 13, recent, {}, "", view)
    assert pygame.surfarray.array3d(surface).any()
    surface.fill(0, area.inflate(2, 0))
    assert not pygame.surfarray.array3d(surface).any()


@pytest.mark.parametrize("blind", [False, True])
def test_keys_reach_every_channel_the_scale_and_the_details(monkeypatch, blind):
    recent, texts, image = recent_signal(64), [], paint.Writer.image

    def noting(self, text, *args, **options):
        texts.append(text)
        return image(self, text, *args, **options)

    monkeypatch.setattr(paint.Writer, "image", noting)
    operator = OperatorState(history=RunHistory(recent, ("left", "right")), blind=blind)
    operator.notices.append(decoder_saved(Path("somewhere")))
    controls = Controls(operator, has_operator=True)
    screen = OperatorView(load_config().display, operator, controls)

    def shown_after(*keys):
        press(controls, *keys)
        texts.clear()
        screen.draw((843, 688), None)
        return "\n".join(texts)

    shown = shown_after()
    assert "PgDn" in shown and "page 1 of 3" in shown and "Spectrum" in shown
    assert not any(word in shown for word in ("DFA", "κ_norm", "somewhere"))
    rows = set()
    for _ in range(3):
        shown_after("PAGEDOWN")
        rows |= {name for area, name in screen.click_targets if area.width > 300}
    assert rows == set(recent.names)
    assert "(fixed)" in shown_after("MINUS") and "(automatic)" in shown_after("a")
    shown = shown_after("i")
    assert "DFA" in shown and "somewhere" in shown and ("κ_norm" in shown) != blind


def test_the_spectrum_finds_hum_and_survives_invalid_samples():
    def spoil(samples):
        samples[:, 0] += 100 * np.sin(2 * np.pi * 50 * np.arange(len(samples)) / 250)
        samples[-5, 1] = np.nan
        return samples

    hz, power = recent_signal(8, spoil).spectrum()
    assert hz[power[:, 0].argmax()] == 50 and np.isfinite(power).all()
    assert power[48:53, 0].sum() == pytest.approx(100**2 / 2, rel=0.05)


def test_the_time_left_counts_the_missing_trials():
    blocks = [
        calibration.Spec(kind="calibration", runs=1, trials=20),
        rest.Spec(kind="rest", skip=True),
        feedback.Spec(kind="feedback", runs=2, trials=20),
        rest.Spec(kind="rest", seconds=60),
    ]
    state = VisitState(runs=(Run(2, "feedback", 1, 20, (Part("a.xdf", "", (5, 5)),)),))
    steps = outline_of(blocks, [2, 3], state, load_config())
    assert [(s.done, s.current) for s in steps] == [(True, False), (False, True), (False, False)]
    # 30 trials of 13.5 s, two lead-ins of 3 s and the rest make 471 s.
    assert time_left(steps, None).startswith("Up to 8 min")
    view = SimpleNamespace(n_trials=20, n_done=19)
    run = SimpleNamespace(snapshot=SimpleNamespace(view=view))
    assert time_left(steps, run).startswith("Up to 6 min")
    endless = outline_of([rest.Spec(kind="rest", seconds=None)], [0], state, load_config())
    assert time_left(endless, None) == "Time left is not known"
