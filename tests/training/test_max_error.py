"""Thresholds by the share of wrong commands, and thresholds out of reach."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

from bci_online import Config, Engine, read_recording, replay, train
from bci_online.analysis.evaluation.cross_validation import Design, evaluate_recordings
from bci_online.config.schema import FeedbackSettings
from bci_online.decoding.recentering import with_experience
from bci_online.decoding.recipe import load_recipe
from bci_online.paradigm.following import QUIET, Experience
from bci_online.paradigm.inputs import Cue
from bci_online.paradigm.sham import ShamTrial
from bci_online.paradigm.thresholds import evidence_traces, simulate_commands
from bci_online.runtime.setup import RunSetup
from bci_online.training.thresholds import propose_from_trials
from tests.helpers import SMALL, cli, cli_json, runs, sets

TENTH = FeedbackSettings(max_error=0.1, follow=False)


def trials(rng, n_trials, strength):
    targets = np.arange(n_trials) % 2
    slow = rng.standard_normal((n_trials, 4)).repeat(12, axis=1)
    p = expit(slow + strength * (2 * targets[:, None] - 1))
    return list(zip(targets.tolist(), np.stack((1 - p, p), axis=2), strict=True))


def test_the_share_holds_on_new_trials_and_noise_is_called_too_weak():
    rng, counts = np.random.default_rng(0), np.zeros(2)
    for _ in range(40):
        proposal = propose_from_trials(trials(rng, 80, 0.5), 48, TENTH)
        targets, proba = zip(*trials(rng, 100, 0.5), strict=True)
        counts += simulate_commands(
            evidence_traces(proba, 48, 0.05), np.array(targets), proposal.thresholds
        )
    assert 0.06 < counts[1] / counts.sum() < 0.12 and counts[0] > 0.4 * 4000
    assert sum(propose_from_trials(trials(rng, 80, 0), 48, TENTH).too_weak for _ in range(60)) >= 57


def test_online_says_what_a_weak_decoder_cannot_do(tmp_path, decoder_file):
    train(runs(2, 12, strength=0)).save(weak := tmp_path / "weak.npz")
    flags = ["--source", "sim", "--out", tmp_path, "--fast", "--runs", 1, "--trials", 2, *SMALL]
    limit = sets(feedback__max_error=0.1)
    assert "out of this decoder's reach" in cli("online", "--decoder", weak, *flags).stderr
    assert "too weak for feedback.max" in cli("online", "--decoder", weak, *flags, *limit).stderr
    assert "reach" not in cli("online", "--decoder", decoder_file, *flags).stderr
    result = cli_json("online", "--decoder", decoder_file, *flags, *limit)
    assert cli_json("replay", *result["recordings"], "--verify")["identical"]


def test_the_trials_count_on_in_the_next_run_which_replays_exactly(tmp_path, decoder_file):
    flags = ["--source", "sim", "--out", tmp_path, "--fast", "--runs", 2, "--trials", 3, *SMALL]
    result = cli_json("online", "--decoder", decoder_file, *flags, *sets(feedback__max_error=0.1))
    first, second = (read_recording(path).log for path in result["recordings"])
    traces = [trial.trace for trial in first.trials if trial.trace]
    assert len(traces) == 3 and second.setup["adaptation"]["experience"]["observed"] == traces
    assert cli_json("replay", result["recordings"][1], "--verify")["identical"]


@pytest.mark.slow
def test_evaluate_scores_the_rule_of_the_engine():
    config, recipe = Config(feedback={"max_error": 0.2}), load_recipe("auto")
    days = runs(3, 30, strength=0.4)
    design = Design("session", ("adaptive",), train_sessions=("1",))
    (row,), _ = evaluate_recordings(days, ["1", "1", "2"], recipe, config, design)
    result = replay(days[2], train(days[:2], config, recipe=recipe), config).result
    assert len({trial.thresholds for trial in result.trials}) > 1
    assert (row["hits"], row["misses"]) == (result.scores.hits, result.scores.misses)


@pytest.mark.parametrize("blind", [False, True])
def test_the_operator_is_told_when_commands_stop_and_return(decoder, blind):
    (run,) = runs(1, 6)
    config = Config(feedback={"max_error": 0.3}, sham={"blind": blind})
    cues = replay(run, decoder, config)
    told = []
    for experience, swapped in ((Experience(), False), (Experience(("+" * 98,) * 2), True)):
        engine = Engine(replace(cues.setup, adaptation=with_experience(None, experience)))
        for trial in cues.result.trials:
            target = 1 - trial.target if swapped else trial.target
            engine.post(Cue(target, trial.cue, trial.feedback, trial.feedback, trial.stop))
        engine.push(run.samples)
        told.append(" ".join(engine.notices()))
    assert ("commands again" in told[0], "too weak" in told[1]) == (not blind, not blind)


def test_sham_runs_and_older_recordings_keep_their_thresholds(decoder):
    (run,) = runs(1, 6)
    config = Config(feedback={"max_error": 0.001})
    setup = RunSetup.feedback(replace(run.info, cued=False), config, decoder)
    assert Engine(setup).view().thresholds == (QUIET, QUIET)
    assert Engine(replace(setup, sham=(ShamTrial(((0, 0),), None),))).view().thresholds == (
        0.7,
        0.7,
    )
    stored = config.model_dump(mode="json")
    del stored["feedback"]["follow"]
    older = Config.from_recording(stored)
    assert Engine(replace(setup, config=older)).view().thresholds == (0.7, 0.7)
    assert not config.with_later_tests_of(older).feedback.follow


@pytest.mark.slow
def test_the_trials_count_on_after_retraining(tmp_path):
    flags = ["--subject", "01", "--protocol", "quick", "--source", "sim", "--out", tmp_path]
    limit = sets(feedback__max_error=0.2, protocol__trials=12, protocol__feedback_runs=2)
    cli_json("session", *flags, "--fast", *SMALL, *limit)
    logs = [read_recording(path).log for path in sorted(tmp_path.rglob("*feedback*.xdf"))]
    assert logs[0].setup["decoder"] != logs[-1].setup["decoder"]
    traces = [trial.trace for log in logs[:-1] for trial in log.trials if trial.trace]
    assert traces and logs[-1].setup["adaptation"]["experience"]["observed"] == traces
