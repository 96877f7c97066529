"""A study of two groups: sham feedback, participants, and the table."""

import csv
import shutil
from dataclasses import replace

import numpy as np
import pytest

from bci_online import read_recording, replay
from bci_online.analysis.reports.runs import read_runs
from bci_online.analysis.reports.study import VisitRows, write_study
from bci_online.runtime.history import RunHistory
from bci_online.ui.readouts import score_lines
from tests.helpers import BRISK, cli, cli_json, copy_tree, sets

FLAGS = [
    *(
        "--source",
        "sim",
        "--fast",
        "--decoder",
        "population",
        "--no-check",
        "--runs",
        2,
        "--trials",
        6,
    ),
    *BRISK,
    *sets(simulator__channels="C3,Cz,C4", simulator__sfreq=125, feedback__threshold=0.62),
]


def rows_of(path, delimiter=","):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file, delimiter=delimiter))


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    root = tmp_path_factory.mktemp("study")
    first = ["--subject", "P01", "--group", "A", "--field", "age=031", "--field", "hand==left"]
    cli("session", "--out", root, *first, *FLAGS, "--seed", 1, *sets(simulator__strength=0.2))
    sham = sets(sham__source=root / "sub-P01", sham__groups="b", simulator__strength=0.9)
    said = cli(
        "session", "--out", root, "--subject", "P02", "--group", "B", *FLAGS, *sham, "--seed", 2
    )
    assert "SHAM" in said.stdout
    return root


def feedback(root, subject):
    return [read_recording(p) for p in sorted(root.glob(f"sub-{subject}/ses-01/*feedback*.xdf"))]


def test_the_bar_follows_the_other_and_the_decoder_this_participant(study):
    donor, yoked = ([t for r in feedback(study, s) for t in r.log.trials] for s in ("P01", "P02"))
    assert [t.shown for t in yoked] == [t.outcome for t in donor]
    assert len({t.outcome for t in donor}) > 1 and [t.outcome for t in yoked] != [
        t.shown for t in yoked
    ]
    run = feedback(study, "P02")[0]
    assert cli_json("replay", run.path, "--verify")["identical"]
    assert not {"hit", "miss", "timeout"} & {marker.name for marker in run.log.markers}
    replayed, (theirs, ours) = replay(run), (donor[0], yoked[0])
    assert replayed.result.scores.kappa > 0.4
    shown = [o.view.evidence[ours.target] for o in replayed.outputs if o.window and o.window.task]
    original = feedback(study, "P01")[0].log.task_outputs(theirs)[:, 5 + theirs.target]
    np.testing.assert_allclose(shown[: len(original) - 1], original[:-1], atol=1e-3)


def test_a_blind_operator_reads_the_same_of_both(study):
    donor, yoked = (
        RunHistory(None, ("left", "right"), trials=list(feedback(study, s)[0].log.trials))
        for s in ("P01", "P02")
    )
    blind = [
        [line for line in score_lines(h, 0, blind=True) if line[0] != "Rejected"]
        for h in (donor, yoked)
    ]
    assert blind[0] == blind[1] and score_lines(yoked, 0)[0][0] == "Sham bar"


@pytest.mark.in_full
@pytest.mark.slow
def test_the_study_has_one_table_and_bids_has_the_groups(study, tmp_path):
    assert cli_json("report", study)["report"] == str(study / "study.html")
    runs, trials = (rows_of(study / f"study_{name}.csv") for name in ("runs", "trials"))
    keys = [tuple(row[k] for k in ("subject", "session", "group", "run", "sham")) for row in runs]
    assert keys[1:3] == [("P01", "01", "A", "2", "False"), ("P02", "01", "B", "1", "True")]
    assert [bool(row["sham_outcome"]) for row in trials] == [False] * 12 + [True] * 12
    assert "SHAM" in (study / "sub-P02/ses-01/report.html").read_text(encoding="utf-8")
    cli("export", study, "--bids", tmp_path)
    first, second = rows_of(tmp_path / "participants.tsv", "\t")
    assert (first["group"], first["age"], first["hand"], second["group"]) == (
        "A",
        "031",
        "'=left",
        "B",
    )


def test_a_rehearsal_is_kept_out_of_a_real_study(study, tmp_path):
    folders = sorted(study.glob("sub-*/ses-01"))
    real, rehearsal = (VisitRows.of(folder, read_runs(folder)[0]) for folder in folders)
    _, notices = write_study(tmp_path, [replace(real, simulated=False), rehearsal])
    assert notices[0].startswith("Left out sub-P02/ses-01: it is simulated")
    assert {row["subject"] for row in rows_of(tmp_path / "study_trials.csv")} == {"P01"}


def test_mistakes_are_refused_before_any_run(study, tmp_path):
    copy_tree(study / "sub-P02", tmp_path / "sub-P02", ignore=shutil.ignore_patterns("ses-*"))
    session = ["session", "--out", tmp_path, *FLAGS, "--subject"]
    for flags, words in (
        (["P02", "--group", "A"], "another group"),
        (["P03", *sets(sham__source=study / "sub-P01", sham__groups="B")], "Give --group"),
        (["P03", *sets(sham__source=study / "sub-P02")], "no trial with true feedback"),
        (["P03", "--field", "group=A"], "cannot be called"),
        (["P03", *sets(display__pictures__lfet="x.png")], "Did you mean 'left'"),
    ):
        assert words in cli(*session, *flags, code=2).stderr
    assert not list(tmp_path.rglob("*.xdf"))
