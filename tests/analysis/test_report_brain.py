"""The report's section "Was it the brain?", on null and planted signals."""

from dataclasses import replace

import numpy as np
import pytest

from bci_online import Config
from bci_online.analysis.reports import contralateral, rejections
from bci_online.analysis.reports.controls import Check, Controls
from bci_online.analysis.reports.decoder_pattern import decoder_pattern, pattern_rows
from bci_online.analysis.reports.report import report
from bci_online.analysis.reports.runs import last_decoder, read_runs
from bci_online.analysis.trials import TrialSet
from bci_online.decoding.artifact_scores import ArtifactScores, ControlFinding, ControlScore
from bci_online.dsp.gate import Status
from tests.analysis.test_report_and_export import Page, rows_of
from tests.helpers import SMALL, cli, copy_tree, runs, sets

GATE_OFF = sets(rejection__muscle_ratio="null")


def text_of(folder):
    return " ".join(Page(report(folder)[0]).text.split())


def record(command, folder, *options, trials=20, n_runs=2):
    if command == "online" and "--decoder" not in options:
        options = (*options, "--decoder", folder / "decoder.npz")
    common = ["--source", "sim", "--out", folder, "--fast", "--seed", 1, *SMALL]
    cli(command, *common, "--runs", n_runs, "--trials", trials, *options)


def test_a_planted_fall_is_found_on_the_opposite_side_and_not_with_the_hands_swapped():
    trials = TrialSet(runs(1, 40, strength=0.8), Config())
    mu, _ = contralateral.contralateral_rows(trials)
    assert mu["opposite_side_percent"] < min(-25, mu["same_side_percent"] - 10)
    assert max(mu["fall_p"], mu["lateralisation_p"]) < 0.001
    trials.classes = trials.classes[::-1]
    assert contralateral.contralateral_rows(trials)[0]["lateralisation_p"] > 0.5


@pytest.mark.slow
def test_without_imagery_a_fall_is_found_as_rarely_as_the_level_says():
    trials = TrialSet(runs(20, 30, strength=0, channels=("C3", "Cz", "C4")), Config())
    all_spans = trials.spans
    for n_task_samples in (250, 1000):  # shorter and longer than the rest
        spans = [replace(s, task=slice(s.cue, s.cue + n_task_samples)) for s in all_spans]
        n_found = 0
        for first in range(0, len(spans), 15):
            trials.spans = spans[first : first + 15]
            rows = contralateral.contralateral_rows(trials)
            n_found += any(row["fall_p"] < contralateral.LEVEL for row in rows)
        assert n_found <= 5  # of 40; a level of 5 % exceeds this with probability 0.014


def test_what_cannot_show_a_fall_is_named():
    trials = TrialSet(runs(1, 8), Config())
    trials.spans = trials.spans[:5]
    assert "the visit has 5" in contralateral.contralateral_rows(trials)
    trials.channels = tuple(f"E{k}" for k in range(8))
    assert "no pair" in contralateral.contralateral_rows(trials)
    trials.classes = ("feet", "rest")
    assert "no class" in contralateral.contralateral_rows(trials)


@pytest.mark.parametrize("task", ["calibration", "feedback"])
def test_the_pattern_of_imagery_lies_in_the_rhythm_and_is_opposite_on_the_two_sides(visit, task):
    of_visit = read_runs(visit)[0]
    decoder, _ = last_decoder(visit, of_visit)
    pattern = decoder_pattern([run for run in of_visit if run.log.task == task], decoder)
    r = {(row["band"], row["channel"]): row["correlation"] for row in pattern_rows(pattern)}
    assert pattern.classes == ("right",) and r["mu", "C3"] < -0.2 and r["mu", "C4"] > 0
    assert max(r, key=lambda key: abs(r[key]))[0] in ("mu", "beta")


def test_tones_and_straight_lines_are_named_with_their_remedy(visit):
    run = read_runs(visit)[0][-1]
    assert not list(rejections.rig_concerns([run]))
    outputs = run.log.outputs.copy()
    in_task = np.flatnonzero(run.outputs.in_task)
    outputs[in_task[:3], 1] = Status.TONE
    outputs[in_task[3:5], 1] = Status.INTERPOLATED
    tone, lines = rejections.rig_concerns([run._replace(log=replace(run.log, outputs=outputs))])
    assert tone.startswith("3 task") and "impedance" in tone
    assert lines.startswith("2 task") and "straight lines" in lines


@pytest.mark.parametrize(
    ("artifact", "pooled", "p_value", "counts"),
    [
        ("muscle", ControlFinding.UNRELATED, 0.0001, True),
        ("muscle", ControlFinding.UNRELATED, 0.008, False),  # one of several runs, by luck
        ("muscle", ControlFinding.STANDS, 0.0001, True),
        ("eyes", ControlFinding.UNRELATED, 0.0001, True),
        ("eyes", ControlFinding.STANDS, 0.0001, False),
    ],
)
def test_when_a_single_run_withholds_the_verdict(artifact, pooled, p_value, counts):
    def check(name, finding):
        scores = {name: ControlScore(name, ControlFinding.UNRELATED) for name in ("muscle", "eyes")}
        scores[artifact] = ControlScore(artifact, finding, p_value=p_value)
        return Check(name, 20, 0.9, True, ArtifactScores(**scores))

    single_runs = [check("1", ControlFinding.UNRELATED), check("2", ControlFinding.EXPLAINS)]
    controls = Controls(None, check("feedback", pooled), single_runs, [])
    assert controls.explanations(commands_worked=True) == ({"2": (artifact,)} if counts else {})


def test_short_runs_are_checked_together_and_a_damaged_decoder_file_is_named(visit, tmp_path):
    folder = copy_tree(visit, tmp_path / "runs")
    assert "too short to check by itself" in text_of(folder)
    checks = rows_of(folder / "report_controls.csv")
    assert [row["runs"] for row in checks] == ["calibration", "feedback"]
    for path in folder.glob("feedback*"):
        path.unlink()
    (folder / "decoder.npz").write_bytes(b"PK")
    text = text_of(folder)
    assert "no decoder to judge" in text and "Left out: decoder.npz" in text


@pytest.mark.slow
def test_imagery_among_uncued_clenches_and_glances_keeps_its_verdict(tmp_path):
    person = sets(simulator__clenches_per_min=2, simulator__saccades_per_min=6)
    record("calibrate", tmp_path, *person)
    record("online", tmp_path, *person)
    text = text_of(tmp_path)
    assert "It worked" in text and "Yes, as far as" in text and "No verdict" not in text
    assert len(rows_of(tmp_path / "report_controls.csv")) == 4


@pytest.mark.slow
def test_tensing_loses_the_verdict_in_the_visit_and_on_the_subjects_page(tmp_path):
    folder = tmp_path / "sub-A" / "ses-01"
    person = [*sets(simulator__strength=0, simulator__cued_muscle_uv=20), *GATE_OFF]
    record("calibrate", folder, *person)
    record("online", folder, *person, "--decoder", next(folder.glob("*.npz")), n_runs=1)
    for text in (text_of(folder), text_of(folder.parent)):
        assert "It worked" not in text and "without tensing" in text
        assert "In calibration and feedback, muscle activity" in text
    strongest = max(rows_of(folder / "report_pattern.csv"), key=lambda r: float(r["correlation"]))
    assert strongest["band"] == "high"


@pytest.mark.slow
def test_tensing_that_begins_in_feedback_is_found(tmp_path):
    record("calibrate", tmp_path, *GATE_OFF)
    person = sets(simulator__strength=0, simulator__cued_muscle_uv=20)
    record("online", tmp_path, *person, *GATE_OFF)
    assert "It worked" not in text_of(tmp_path)
    calibration, feedback, *_ = rows_of(tmp_path / "report_controls.csv")
    assert calibration["muscle_finding"] == "unrelated"
    assert float(feedback["muscle_accuracy"]) > 0.9


@pytest.mark.slow
def test_a_population_decoder_leaves_only_the_feedback_to_check(tmp_path):
    record("online", tmp_path, "--decoder", "population", n_runs=1)
    assert "no calibration to check" in text_of(tmp_path)
    assert [row["runs"] for row in rows_of(tmp_path / "report_controls.csv")] == ["feedback"]


@pytest.mark.slow
def test_real_clenches_that_leave_no_decoder_are_the_reason_given(data, tmp_path):
    source = f"file:{data / 'openbci-artifacts' / 'sub-420' / 'artifacts-1.edf'}"
    options = ["--classes", "left=blink,right=clench", "--out", tmp_path, "--fast"]
    cli("calibrate", "--source", source, *options, code=2)
    text = text_of(tmp_path)
    assert "There is no decoder. The calibration was spoilt by muscle activity" in text
    left, right = rows_of(tmp_path / "report_rejections.csv")
    assert float(right["muscle_share"]) > 0.85 > float(left["muscle_share"])
