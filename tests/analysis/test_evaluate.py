import json
from unittest.mock import Mock

import numpy as np
import pytest
from distributed import LocalCluster

from bci_online import Config
from bci_online.analysis.evaluation import comparison, jobs
from bci_online.analysis.evaluation.cross_validation import Design, evaluate_recordings
from bci_online.config.loading import presets
from bci_online.decoding.recipe import load_recipe
from tests.helpers import cli, cli_json, runs, save_cohort

REFERENCE = {
    "left,right": {"paper": (0.423, 0.497, 0.455), "riemann-mdm": (0.383, 0.414, 0.386)},
    "hands,feet": {"paper": (0.801, 0.805, 0.787), "riemann-mdm": (0.718, 0.740, 0.714)},
}


@pytest.mark.parametrize("classes", REFERENCE)
@pytest.mark.slow
def test_leave_one_run_out_matches_the_reference(data, classes):
    results = cli_json(
        "evaluate",
        data / "physionet",
        "--physionet",
        "--classes",
        classes,
        "--recipes",
        "paper,riemann-mdm",
        "--jobs",
        1,
    )["results"]
    assert {row["subject"] for row in results} == {"S001"}  # S088 is not of the study
    for recipe, expected in REFERENCE[classes].items():
        assert [row["kappa"] for row in results if row["recipe"] == recipe] == pytest.approx(
            expected, abs=0.02
        )


@pytest.mark.slow
def test_four_classes_hold_out_one_run_of_each_kind(data):
    folds = cli_json(
        "evaluate",
        data / "physionet",
        "--physionet",
        "--classes",
        "left,right,hands,feet",
        "--recipes",
        "csp-lda",
        "--schemes",
        "batch",
        "--channels",
        "C3,Cz,C4,FC1,FC2",
    )["folds"]
    assert [fold["trials"] for fold in folds] == [30] * 3 and min(
        fold["kappa"] for fold in folds
    ) > 0.05


@pytest.fixture(scope="module")
def decodable():
    return runs(2, 40, sfreq=125, strength=0.9)


@pytest.mark.parametrize("recipe", presets("calibration"))
def test_every_recipe_is_at_chance_on_shuffled_labels(decodable, recipe):
    # κ is the same without a temperature and without proposed thresholds, and much quicker.
    uncalibrated = load_recipe(recipe).model_copy(update={"fit_temperature": False})
    config = Config().changed("feedback", propose=False)
    rows, _ = evaluate_recordings(
        decodable, "11", uncalibrated, config, Design(schemes=("adaptive",), shuffle_seed=0)
    )
    # Three standard deviations of κ for 80 guessed trials.
    assert abs(np.mean([row["kappa"] for row in rows])) < 3 / np.sqrt(80)


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cohort")
    save_cohort(folder, 3, 2, 8, classes=("hands", "rest"), strength=1)
    (folder / "sub-1" / "ses-3.edf").write_bytes(b"not an EDF file")
    return folder


FLAGS = ("--classes", "hands,rest", "--schemes", "adaptive")


@pytest.mark.in_full
@pytest.mark.slow
def test_a_cohort_with_a_bad_file_is_evaluated_in_parallel_and_resumes(
    cohort, tmp_path, monkeypatch
):
    command = (
        "evaluate",
        cohort,
        *FLAGS,
        "--recipes",
        "paper,csp-lda,plain-mdm",
        "--cv",
        "session",
        "--out",
        tmp_path,
    )
    (tmp_path / "random.py").write_text("raise SystemExit('a worker ran a file of the user')")
    monkeypatch.chdir(tmp_path)
    result = cli_json(*command, "--jobs", 2)
    assert len(result["results"]) == 9 and len(result["statistics"]) == 3 and result["simulated"]
    assert len(result["problems"]) == 1 and "ses-3.edf" in result["problems"][0]
    assert json.loads((tmp_path / "evaluation.json").read_text()) == result
    assert "data:image/png;base64,iVBOR" in (tmp_path / "evaluation.html").read_text(
        encoding="utf-8"
    )
    next((tmp_path / "cache").iterdir()).unlink()
    evaluate_job = Mock(wraps=jobs.evaluate_job)
    monkeypatch.setattr(jobs, "evaluate_job", evaluate_job)
    assert cli_json(*command, "--jobs", 1) == result and evaluate_job.call_count == 1


def test_days_and_subjects_can_be_held_out(cohort):
    def folds(*flags):
        return cli_json("evaluate", *flags, *FLAGS, "--jobs", 1)["folds"]

    assert [
        (f["trained_on"], f["tested_on"])
        for f in folds(cohort / "sub-0", "--recipes", "paper", "--cv", "transfer")
    ] == [("1", "2"), ("2", "1")]
    assert [
        f["tested_on"]
        for f in folds(cohort / "sub-0", "--recipes", "paper", "--train-sessions", "01")
    ] == ["2"]
    unseen = folds(cohort, "--recipes", "lrtc-lda", "--cv", "subject")
    assert [f["subject"] for f in unseen] == ["sub-0", "sub-1", "sub-2"] and np.mean(
        [f["kappa"] for f in unseen]
    ) > 0.1
    assert (
        "only one session"
        in cli(
            "evaluate", cohort / "sub-0" / "ses-1_raw.fif", *FLAGS, "--cv", "session", code=2
        ).stderr
    )


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_results(cohort):
    command = ("evaluate", cohort, *FLAGS, "--recipes", "paper")
    with LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        worker_dashboard_address="127.0.0.1:0",
    ) as cluster:
        assert cli_json(*command, "--scheduler", cluster.scheduler_address) == cli_json(
            *command, "--jobs", 1
        )


def test_statistics_find_a_consistent_difference_only():
    noise = np.random.default_rng(0).normal(0, 0.02, (12, 3))
    results = [
        {
            "subject": s,
            "recipe": "abc"[r],
            "scheme": "none",
            "kappa": s / 20 + 0.1 * (r == 0) + noise[s, r],
        }
        for s in range(12)
        for r in range(3)
    ]
    assert [row["significant"] for row in comparison.compare_recipes(results)] == [
        True,
        True,
        False,
    ]


def results_with(kappas_by_recipe):
    return [
        {"subject": subject, "recipe": recipe, "scheme": "none", "kappa": kappa}
        for recipe, kappas in kappas_by_recipe.items()
        for subject, kappa in enumerate(kappas)
    ]


def test_a_pair_that_is_significant_alone_is_not_so_among_three():
    gains = np.arange(1, 7) / 100
    kappas = {"a": gains, "b": np.zeros(6)}
    (alone,) = comparison.compare_recipes(results_with(kappas))
    assert alone["significant"] and alone["fdr_p"] == pytest.approx(2 / 2**6)
    # The third recipe is best for the subject who gains most, and worst for all the others.
    among_three, *_ = comparison.compare_recipes(results_with(kappas | {"c": [*-gains[:5], 1]}))
    assert among_three["friedman_p"] < 0.05 and among_three["wilcoxon_p"] == alone["wilcoxon_p"]
    assert among_three["fdr_p"] == pytest.approx(3 * alone["fdr_p"])
    assert not among_three["significant"]


def test_a_confounded_subject_is_left_out_of_the_tests():
    results = results_with({"a": [0.9, 0.2, 0.3, 0.4], "b": [0.1] * 4})
    results[0]["confounded"] = True
    (test,) = comparison.compare_recipes(results)
    assert test["subjects"] == 3 and test["kappa_difference"] == pytest.approx(0.2)


def test_thresholds_come_from_the_training_fold_unless_they_are_set(cohort, tmp_path):
    command = ("evaluate", cohort / "sub-0", *FLAGS, "--recipes", "paper", "--jobs", 1)
    proposed = cli_json(*command, "--out", tmp_path)
    assert "proposed inside each training fold" in (tmp_path / "evaluation.html").read_text("utf-8")
    given = cli_json(*command, "--out", tmp_path, "--set", "feedback.threshold=0.7")
    assert {x for fold in given["folds"] for x in fold["thresholds"].values()} == {0.7}
    assert given["remarks"] == ["Thresholds are as set: hands 0.7, rest 0.7."]
    assert [f["thresholds"] for f in proposed["folds"]] != [f["thresholds"] for f in given["folds"]]


def test_the_test_run_has_no_say_in_its_thresholds():
    first, *others = runs(3, 8, sfreq=125)
    design, recipe = Design(schemes=("adaptive",), train_sessions=("1",)), load_recipe("paper")
    folds = [evaluate_recordings([first, r], "12", recipe, Config(), design)[0][0] for r in others]
    assert (
        folds[0]["thresholds"] == folds[1]["thresholds"] and folds[0]["kappa"] != folds[1]["kappa"]
    )


def test_shuffling_runs_of_different_classes_gives_a_baseline_not_chance(data):
    flags = ("--classes", "left,right,hands,feet", "--recipes", "paper", "--channels", "C3,Cz,C4")
    result = cli_json("evaluate", data / "physionet", "--physionet", *flags, "--shuffle")
    assert "the baseline that the run structure gives" in result["remarks"][1]
