"""Commands without cues, and silence at rest."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter
from scipy.special import expit

from bci_online import read_recording, train
from bci_online.paradigm.trial_logic import Rules, SignalQuality
from bci_online.paradigm.uncued import SelfPaced
from bci_online.training.self_paced_thresholds import thresholds_for_false_rate
from tests.helpers import SMALL, cli, cli_json, runs, sets

CLASSES = ("left", "right", "rest")


@given(st.lists(st.tuples(st.sampled_from("LRrBP"), st.integers(1, 60)), max_size=12))
def test_no_command_comes_from_rest_bad_signal_a_pause_or_the_refractory_time(script):
    logic, now, last = SelfPaced(Rules(CLASSES, (0.6,) * 3), None, 0, 32), 0, -99
    for what, length in script:
        logic.pause(now, what == "P")
        proba = None if what == "B" else np.eye(3)["LRrP".index(what) % 3].tolist()
        for _ in range(length):
            now += 1
            command = logic.advance(
                now - 1, now, proba, SignalQuality.BAD if what == "B" else SignalQuality.GOOD
            )
            if command is not None:
                assert (what, command) in (("L", 0), ("R", 1)) and now - last > 32
                last = now
        if what in "LR" and length == 60:
            assert now - last < 60
        if what == "B":
            assert logic.view().evidence == (1 / 3,) * 3 or now - last <= 32


@pytest.mark.parametrize("per_min", [0.5, 2])
def test_thresholds_from_a_minute_hold_for_an_hour_of_noise(per_min):
    rng, n_false = np.random.default_rng(0), 0
    for _ in range(12):
        p = expit(0.2 + lfilter(np.ones(16) / 4, 1, rng.standard_normal(6 * 960)))
        proba = np.column_stack((1 - p, p))
        rules = Rules(CLASSES[:2], thresholds_for_false_rate(proba[:960], None, 0.05, per_min))
        logic = SelfPaced(rules, None, 0, 32)
        n_false += sum(
            logic.advance(0, 1, x, SignalQuality.GOOD) is not None for x in proba[960:].tolist()
        )
    assert per_min / 8 < n_false / 60 < per_min


@pytest.mark.parametrize("classes", [CLASSES[:2], CLASSES])
def test_control_is_quiet_at_rest_answers_imagery_and_replays(classes, tmp_path):
    train(runs(2, 18, classes, strength=0.8)).save(decoder := tmp_path / "d.npz")
    flags = ["--source", "sim", "--out", tmp_path, "--fast", "--seed", 3, *SMALL]
    control = ["control", "--decoder", decoder, *flags, "--duration", 120]
    assert cli_json(*control)["commands_per_min"] <= 1.5
    (rest,) = cli_json("record", *flags, "--duration", 60)["recordings"]
    assert len(read_recording(rest).samples) == 60 * 250
    keen = sets(simulator__intents_per_min=5, simulator__strength=0.8)
    assert "the rest in rest_run-01.xdf" in cli(*control[:-1], 1).stderr
    result = cli_json(*control, *keen)
    assert list(result["commands_by_class"]) == ["left", "right"]
    assert all(3 <= n <= 10 for n in result["commands_by_class"].values())
    again = cli_json("replay", *result["recordings"], "--verify")
    assert again["identical"] and again["commands_by_class"] == result["commands_by_class"]
    cli("report", tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Self-paced control" in page and "Resting baseline" in page


def test_a_real_resting_run_gives_hardly_any_command(data, tmp_path):
    source = f"file:{data / 'physionet/S001/S001R01.edf'}"
    result = cli_json(
        "control", "--source", source, "--decoder", "population", "--out", tmp_path, "--fast"
    )
    assert result["commands_per_min"] <= 2


def test_what_cannot_work_is_refused(decoder_file, tmp_path):
    flags = ["--source", "sim", "--out", tmp_path, "--fast", *SMALL]
    assert "Give --duration" in cli("record", *flags, code=2).stderr
    cli("record", *flags, "--duration", 8)
    refused = cli("control", "--decoder", decoder_file, *flags, "--duration", 5, code=2)
    assert "15 s are needed" in refused.stderr
