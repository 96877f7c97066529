"""What ``train`` and ``evaluate`` may conclude, on data with no effect and with one."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from bci_online import Decoder, train
from bci_online.decoding.verdict import HeldOut
from bci_online.paradigm import chance, scores
from bci_online.paradigm.state import Outcome, Trial
from bci_online.training.confounds import accuracy_to_beat
from scripts.null_rates import decoders
from tests.helpers import ROOT, cli, cli_json, runs
from tests.storage import writers as w


@pytest.mark.slow
def test_false_alarms_stay_within_sampling_error_of_their_level():
    for name, level, share in decoders.rates(120, np.random.default_rng(0)):
        assert share * 120 <= stats.binom.ppf(0.99, 120, level), name


def test_planted_effects_are_found():
    rng = np.random.default_rng(0)
    for design in decoders.DESIGNS.values():
        assert decoders.held_out(rng, design, effect=0.6).above_chance
    assert all(decoders.recipes_differ(rng, n, lead=0.1) for n in (2, 4))


def test_p_and_interval_are_the_binomials_when_trials_are_independent():
    for k, n in ((0, 5), (7, 8), (8, 8), (48, 80)):
        theirs = stats.binomtest(k, n, 0.5, "greater")
        assert chance.binomial_p_value(k, n, 0.5) == pytest.approx(theirs.pvalue)
        assert chance.accuracy_interval(k, n) == pytest.approx(
            tuple(stats.binomtest(k, n).proportion_ci())
        )


def held(k, n):
    p = chance.binomial_p_value(k, n, 0.5, chance.CV_DISPERSION)
    return HeldOut("run", n, 49 * n, k / n, None, k / n, chance.significance_bound(n, 0.5), p)


@pytest.mark.parametrize(
    ("k", "n", "words"),
    [
        (70, 80, "is better than chance"),
        (14, 16, "promising"),
        (7, 8, "too few to rule out luck"),
        (48, 80, "More runs"),
        (40, 80, "check the electrodes"),
    ],
)
def test_the_verdict_gives_counts_interval_guessing_and_the_next_step(k, n, words):
    text = " ".join(held(k, n).describe())
    assert words in text and f"{k} of {n} trials" in text and "guessing gets 50%" in text
    assert "95% interval" in text and "κ –" in text
    assert "chance level" not in text and "random" not in text


def test_a_released_decoders_p_is_corrected_when_it_is_read():
    old = Decoder.load(ROOT / "tests/formats/v1/decoder.npz").heldout
    assert old.p_value == held(old.n_right, old.n_trials).p_value > 0.5**old.n_trials


def test_kappa_is_undefined_when_one_class_was_cued():
    def trial(target, outcome):
        command = target if outcome == Outcome.HIT else None
        return Trial(target, outcome, 0, 0, 1, command, command, target, (3, 1), 4, 4, 0)

    one_sided = [trial(0, Outcome.HIT)] * 2
    assert scores.score(one_sided, 2).kappa is None
    assert scores.score([*one_sided, *[trial(1, Outcome.TIMEOUT)] * 2], 2).kappa_norm is None
    assert scores.score([trial(k, Outcome.TIMEOUT) for k in (0, 1)], 2).kappa_norm == 0


@pytest.mark.parametrize(
    ("designs", "expected"),
    [
        (["abab" * 4, "abba" * 4], (0.5, False)),
        (["a" * 8, "b" * 8] * 2, (1, True)),
        (["a" * 10 + "b" * 10], (1, True)),
        (["abba" * 2, "cddc" * 2], (0.5, True)),
        (["aaaab" * 2, "bbbba" * 2], (0.8, True)),
        (["aaaab" * 4], (0.8, False)),
        (list("aaaabbbb"), (0.5, False)),
    ],
)
def test_the_accuracy_to_beat_is_that_of_knowing_the_run(designs, expected):
    labels = np.array(["abcd".index(x) for run in designs for x in run])
    numbers = np.repeat(np.arange(len(designs)), list(map(len, designs)))
    assert accuracy_to_beat(labels, numbers) == expected


def test_random_orders_are_hardly_ever_taken_for_blocks():
    rng = np.random.default_rng(0)
    orders = (rng.permutation(np.arange(n) % 2) for n in (10, 12, 16, 20, 40) * 200)
    assert sum(accuracy_to_beat(x, 0 * x)[1] for x in orders) <= 2


def test_one_class_per_file_gets_no_verdict(tmp_path):
    for k, run in enumerate(runs(2, 12, strength=0, drift=0.4)):
        take = w.Take(250, run.samples[:, :8].astype(float), [(e.sample, k) for e in run.events])
        w.fif(tmp_path / f"{k}_raw.fif", take)
    files = sorted(tmp_path.glob("*.fif"))
    result = cli_json("train", *files, "--out", tmp_path / "d.npz")
    assert result["kappa"] > 0.5 and result["confounded"] and not result["above_chance"]
    assert "class and run are confounded" in cli("info", tmp_path / "d.npz").stdout
    result = cli_json("evaluate", *files, "--schemes", "none", "--jobs", 1)
    assert result["results"][0]["confounded"] and "No verdict" in result["remarks"][0]


def test_copies_are_found_by_content_in_any_format_or_part(tmp_path):
    t = w.take(strength=0, n_trials=12)
    first = w.fif(tmp_path / "a_raw.fif", t)
    alone = cli_json("train", first, "--out", tmp_path / "d.npz")
    part = replace(t, uv=t.uv[3000:].round(), cues=[(at - 3000, k) for at, k in t.cues[2:]])
    for copy, n in (
        (shutil.copy(first, tmp_path / "b_raw.fif"), 12),
        (w.edf(tmp_path / "c.edf", t, "mV"), 12),
        (w.csv(tmp_path / "d.csv", part), 10),
    ):
        both = cli_json("train", first, copy, "--out", tmp_path / "d.npz")
        assert both["unused_cues"] == {"a duplicate of another trial": n}
        assert both["heldout"] == alone["heldout"]
    for name in ("sub-1", "sub-2"):
        (tmp_path / name).mkdir()
        shutil.copy(first, tmp_path / name)
    result = cli_json("evaluate", tmp_path, "--schemes", "none", "--jobs", 1)
    assert [row["subject"] for row in result["results"]] == ["sub-1"]
    assert result["problems"] == ["sub-2: a recording is a duplicate of one of sub-1."]


def test_line_noise_does_not_make_trials_copies():
    (run,) = runs(1, 12)
    line_noise = 300 * np.sin(2 * np.pi * 50 * np.arange(len(run.samples)) / 250)
    assert train([replace(run, samples=run.samples + line_noise[:, None])]).unused_cues == {}
