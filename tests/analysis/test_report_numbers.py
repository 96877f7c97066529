import typing
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import welch
from scipy.stats import binom

from bci_online import read_recording
from bci_online.analysis.page import Section, Table, write_page
from bci_online.analysis.reports import events, rhythm_sections, rhythms, scores, summary
from bci_online.analysis.reports.runs import Run
from bci_online.analysis.reports.score_figures import point_label
from bci_online.analysis.trials import TrialSet
from bci_online.config.schema import Config
from bci_online.paradigm import inputs
from bci_online.paradigm.state import Outcome, Trial
from scripts.null_rates.reports import CASES, claims_made, rates, simulated_scores
from tests.helpers import SITES, SMALL, cli_json, runs, sets


def scored(hits, misses=0, timeouts=0):
    trials = []
    for k, outcome in enumerate(["hit"] * hits + ["miss"] * misses + ["timeout"] * timeouts):
        command = {"hit": k % 2, "miss": 1 - k % 2}.get(outcome)
        trials.append(Trial(k % 2, Outcome(outcome), 0, 1, 2, command, 2, 0, (1, 0), 1, 1, 0))
    return scores.trial_scores(trials, 2)


def test_guessing_passes_each_claim_no_more_often_than_its_level():
    for name, level, share in rates(250, np.random.default_rng(0)):
        assert share <= binom.ppf(0.999, 250, level) / 250, name


@pytest.mark.parametrize("case", CASES)
def test_control_passes_each_claim(case):
    rng = np.random.default_rng(0)
    made = [[x for _, x in claims_made(simulated_scores(case, rng, 1)).values()] for _ in range(20)]
    assert np.mean(made, axis=0).min() >= 0.5


def test_verdict_and_bound_agree_and_hold_exactly_among_many_timeouts():
    for n in (2, 10, 24):
        rows = [scored(hits, n - hits, 60) for hits in range(n + 1)]
        passed = [scores.beats_guessing(row) for row in rows]
        assert passed == [row["command_accuracy"] > row["command_chance"] for row in rows]
        assert binom.pmf(np.flatnonzero(passed), n, 0.5).sum() <= 0.001


def test_the_opening_gives_counts_interval_and_guessing():
    text = summary.describe_result(scored(21, 3), 2)
    for part in ("It worked", "21 of 24", "88% (95% interval 68% to 97%)", "gives 50%"):
        assert part in text
    assert "not shown" in summary.describe_result(scored(14, 10), 2)
    assert "too few" in summary.describe_result(scored(2, 0, 2), 2)
    assert "No command" in summary.describe_result(scored(0, 0, 4), 2)
    assert "nothing to score" in summary.describe_result(scored(0), 2)
    assert point_label({"run": "feedback 1", **scored(2, 0, 2)}, "run") == "1\n2 of 4"


def test_each_trouble_is_named_and_a_clean_visit_has_none():
    channel = {"channel": "C3", "decoded": True, "good_share": 1.0, "otherwise": "flat"}
    counts = ("gaps", "voided_trials", "rejected_windows", "late_windows")
    run = {"run": "feedback 1", "ending": "complete", "trials": 10, "task_windows": 10}
    assert not list(summary.signal_concerns([channel], [run | dict.fromkeys(counts, 0)]))
    run |= dict.fromkeys(counts, 3) | {"ending": "the signal stayed bad"}
    concerns = list(summary.signal_concerns([channel | {"good_share": 0.5}], [run]))
    text = " ".join(summary.visit_opening(scored(2, 0, 8), 2, concerns, weak_decoder=True))
    for part in ("C3 (flat)", "30% of", "3 of 10", "3 gaps", "too late", "ended early", "Most"):
        assert part in text
    assert "decoder was not shown" in text and "record more runs" in text
    worked = " ".join(summary.visit_opening(scored(21, 3), 2, [], weak_decoder=True))
    assert "It worked" in worked and "not shown" not in worked


def test_every_input_is_a_sentence_and_repeats_are_merged():
    messages = [
        *(inputs.Pause(True), inputs.Stop("x"), inputs.Void("x"), inputs.Stale(1)),
        *(inputs.SetThresholds((0.6, 0.7)), inputs.Cue(0, 0, 0, 0, 1)),
        *(inputs.Gap(1, "x", 0.1), inputs.Marked(0, 1), inputs.Note(0, "x")),
    ]
    assert set(map(type, messages)) == set(typing.get_args(inputs.Input))
    said = [events.describe_input(message, ("a", "b")) for message in messages]
    assert said[0] == "The operator paused the run." and all(s.endswith(".") for s in said)
    rows = [
        {"run": run, "at_s": 0.0, "event": kind, "kind": kind}
        for run in "12"
        for kind in ("notice", "Pause")
    ]
    assert [row["seen"] for row in events.merge_repeats(rows)] == ["2 times in 2 runs", "", ""]


def test_the_page_rounds_and_hides_and_the_csv_file_does_not(tmp_path):
    row = {"accuracy": 0.8712, "kappa": -0.001, "fdr_p": 0.01234, "at_s": 1.26, "gone": None}
    rows = [row | {"secret": 1, "own_s": 0.125}, row | {"kappa": None, "secret": 1, "own_s": 0.5}]
    table = Table("t", rows, hidden=["secret"], headings={"own_s": "<i>"}, formats={"own_s": str})
    page, csv = write_page(tmp_path / "p.html", "", [Section("", [table])], simulated=False)
    html = page.read_text(encoding="utf-8")
    for cell in ("87%", "0.00", "–", "0.012", "1.3", "0.125", "κ", "FDR p", "&lt;i&gt;"):
        assert f">{cell}<" in html
    assert "secret" not in html and "gone" not in html
    assert "gone,secret,own_s\n0.8712,-0.001,0.01234,1.26,,1" in csv.read_text(encoding="utf-8")


def ended_at(threshold, log):
    """The same run, had each trial ended when its evidence first reached a lower threshold."""
    trials = []
    for trial in log.trials:
        rows = log.task_outputs(trial)
        crossed = np.flatnonzero(rows[:, 5:7].max(axis=1) >= threshold)
        rows = rows[: crossed[0] + 1] if len(crossed) else rows
        votes = np.bincount(rows[rows[:, 1] == 0, 3:5].argmax(axis=1), minlength=2)
        trials.append(replace(trial, stop=int(rows[-1, 0]), votes=tuple(votes)))
    return replace(log, trials=tuple(trials))


def test_early_kappa_stays_put_where_the_papers_moves(decoder_file, tmp_path):
    # Both thresholds see the same EEG: two separate runs would differ by their noise alone.
    result = cli_json(
        *("online", "--source", "sim", "--fast", "--seed", 0, "--runs", 1, "--trials", 30),
        *("--decoder", decoder_file, "--out", tmp_path, *SMALL),
        *sets(feedback__threshold=0.9, simulator__strength=0.3),
    )
    recording = read_recording(result["recordings"][0])
    log = recording.log
    assert [t.votes for t in ended_at(0.9, log).trials] == [t.votes for t in log.trials]
    low, high = (scores.score_row([Run(recording, x)]) for x in (ended_at(0.55, log), log))
    assert low["early_kappa"] == high["early_kappa"] > 0
    assert abs(low["kappa"] - high["kappa"]) > 0.05
    # Windows of 1 s end 1 to 1.5 s after the cue, and one more moves the bar; blinks take some.
    assert 30 * 8 < scores.early_confusion(Run(recording, log)).sum() <= 30 * 10
    cued = replace(log, setup=log.setup | {"stream": log.setup["stream"] | {"cued": True}})
    assert scores.score_row([Run(recording, cued)])["early_kappa"] == high["kappa"]


def test_the_spectrum_is_welchs():
    recordings = runs(1, 8)
    trials = TrialSet(recordings, Config())
    found, signal = rhythms.motor_rhythms(trials), recordings[0].samples[:, [0, 2]].astype(float)
    hz, ours = rhythms.periodograms(signal, np.arange(0, 2251, 125), 250)
    all_hz, theirs = welch(signal[:2500].T, 250, nperseg=250, detrend="linear")
    np.testing.assert_allclose(hz, all_hz[4:41])
    np.testing.assert_allclose(ours.mean(axis=0), theirs[:, 4:41], rtol=1e-9)
    tasks = [signal[span.task].T for span in trials.spans if span.label == 0]
    each = [welch(x, 250, nperseg=250, noverlap=219, detrend="linear")[1] for x in tasks]
    np.testing.assert_allclose(found.task[0], np.mean(each, axis=0)[:, 4:41], rtol=0.1)


def test_a_blink_and_its_surroundings_reach_no_spectrum():
    (recording,) = runs(1, 4)
    onset = recording.events[1].sample + 500
    samples = recording.samples.copy()
    samples[onset : onset + 50, len(SITES) :] += 2000 * np.hanning(50)[:, None]  # on the EOG
    trials = TrialSet([replace(recording, samples=samples)], Config())
    for _, signal in (next(trials.unfiltered([0])), next(trials.band_passed((8, 13)))):
        assert np.isnan(signal[onset - 10 : onset + 60]).all()
        assert np.isfinite(signal[onset - 250 : onset - 100]).all()


@pytest.mark.parametrize("strength", [0, 0.8])
def test_the_map_shows_the_planted_erd_and_no_other(strength):
    found = rhythms.motor_rhythms(TrialSet(runs(1, 40, strength=strength), Config()))
    mu = found.erd[..., (found.hz >= 8) & (found.hz <= 13)].mean(axis=-1)
    (left_c3, left_c4), (right_c3, right_c4) = mu[:, found.times_s >= 1.5].mean(axis=1)
    assert np.abs(mu[:, found.times_s <= -0.5].mean(axis=(0, 1))).max() < 5
    if strength:
        assert left_c4 < min(-25, left_c3 - 10) and right_c3 < min(-25, right_c4 - 10)
    else:
        assert min(left_c4, right_c3) > -25


def test_times_that_few_trials_reach_are_masked_and_what_is_missing_is_said():
    trials = TrialSet(runs(1, 12), Config())
    short = [replace(s, task=slice(s.task.start, s.cue + 500)) for s in trials.spans[2:]]
    trials.spans[2:] = short
    found = rhythms.motor_rhythms(trials)
    assert np.isnan(found.erd[:, found.times_s > 1.5]).all() and found.times_s[-1] > 3
    assert np.isfinite(found.erd[:, found.times_s == 1]).all()
    trials.spans = [replace(s, rest=slice(s.cue, s.cue)) for s in trials.spans]
    assert "before its cue" in rhythm_sections._motor_channel_items(trials)[-1]
    trials.channels = tuple(f"E{k}" for k in range(8))
    assert "C3 and C4 are not" in rhythm_sections._motor_channel_items(trials)[0]
