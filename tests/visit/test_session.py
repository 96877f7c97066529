"""Whole visits."""

import json
import subprocess
import time
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest

from bci_online import Decoder, InputError, read_recording, replay
from bci_online.paradigm.chance import significance_bound
from bci_online.storage import visits
from tests.helpers import BRISK, ROOT, SMALL, background, cli, cli_json, sets, wait_until

QUIET = sets(simulator__blinks_per_min=0, simulator__strength=0.9)


class Operator:
    def __init__(self, process):
        self.process = process

    def sees(self, screen):
        assert self.process.stdout.readline().strip() == screen, self.process.stderr.read()

    def presses(self, keys):
        self.process.stdin.write(keys + "\n")
        self.process.stdin.flush()

    def goes_on(self, n_pages):
        for _ in range(n_pages):
            self.sees("page")
            self.presses("SPACE")


def until_log(path, condition):
    def met():
        try:
            return condition(read_recording(path).log)
        except InputError:
            return False

    wait_until(met)


def in_trial(n_before):
    return lambda log: (
        len(log.trials) == n_before and sum(m.name == "fixation" for m in log.markers) > n_before
    )


@pytest.mark.slow
def test_a_visit_by_keyboard_is_killed_resumed_and_finished(tmp_path):
    command = [
        "session",
        "--source",
        "sim",
        "--subject",
        "007",
        "--out",
        tmp_path,
        "--trials",
        4,
        "--seed",
        0,
    ]
    command += [
        *SMALL,
        *BRISK,
        *QUIET,
        *sets(protocol__calibration_runs=1, protocol__feedback_runs=2, outlets="no"),
    ]
    options = {"module": ("-m", "tests.keyboard"), "stdin": subprocess.PIPE, "cwd": ROOT}
    folder = tmp_path / "sub-007" / "ses-01"

    def run(name):
        return folder / f"sub-007_ses-01_task-{name}.xdf"

    with background(*command, **options) as process:
        operator = Operator(process)
        operator.goes_on(2)  # signal check, instructions
        operator.sees("run")
        operator.presses("r r")  # repeat the run
        operator.goes_on(1)
        operator.sees("run")
        operator.goes_on(1)  # summary
        operator.sees("page")
        time.sleep(0.2)
        operator.presses("DOWN DOWN d d")  # drop Cz and retrain
        operator.goes_on(1)
        operator.sees("run")
        until_log(run("feedback_run-01"), in_trial(0))
        operator.presses("v 2 LEFT SPACE")  # void, lower a threshold, pause
        until_log(run("feedback_run-01"), lambda log: any(m.name == "pause" for m in log.markers))
        time.sleep(0.2)
        operator.presses("SPACE")
        operator.goes_on(1)
        operator.sees("run")
        until_log(run("feedback_run-02"), in_trial(1))
        process.kill()
    with background(*command, **options) as process:
        operator = Operator(process)
        operator.goes_on(2)
        operator.sees("run")
        operator.goes_on(1)
        assert process.wait(120) == 0, process.stderr.read()

    first, killed, last = (read_recording(run(f"feedback_run-0{n}")) for n in (1, 2, 3))
    state = json.loads((folder / "session.json").read_text())
    assert (state["finished"], state["discarded"], state["dropped"]) == (
        True,
        [run("calibration_run-01").name],
        ["Cz"],
    )
    assert (
        "Cz" not in last.log.setup["montage"]["channels"] and len(list(folder.glob("*.xdf"))) == 5
    )
    assert [e["type"] for e in first.log.entries("input")] == [
        "Void",
        "SetThresholds",
        "Pause",
        "Pause",
    ]
    assert list(last.config.feedback.thresholds.values()) == first.log.entries("input")[1]["values"]
    carried, reached = last.log.setup["adaptation"], replay(killed).result.adaptation
    assert (
        killed.log.ending is None
        and carried["n_windows"] == reached.n_windows > first.log.ending["adaptation"]["n_windows"]
    )
    assert np.array_equal(carried["references"], reached.references)
    assert all(cli_json("replay", r.path, "--verify")["identical"] for r in (first, killed, last))
    assert len(killed.log.trials) == 1 and len(last.log.trials) == 3
    assert "the program was killed" in (folder / "report.html").read_text(encoding="utf-8")


def visit_with(out, *flags, subject="S1", code=0):
    common = [
        "--source",
        "sim",
        "--out",
        out,
        "--fast",
        "--runs",
        1,
        "--trials",
        8,
        "--seed",
        0,
        *SMALL,
        *QUIET,
    ]
    return (
        cli_json("session", "--subject", subject, *common, *flags, code=code)
        if code == 0
        else cli("session", "--subject", subject, *common, *flags, code=code)
    )


@pytest.mark.slow
def test_later_days_reuse_or_retrain_and_the_subject_gets_a_learning_curve(tmp_path):
    assert (
        "no decoder from an earlier visit"
        in visit_with(tmp_path, "--decoder", "earlier", code=2).stderr
    )
    days = [
        visit_with(tmp_path, *flags)
        for flags in ([], ["--decoder", "earlier"], ["--decoder", "earlier", "--retrain"])
    ]
    assert [len(day["recordings"]) for day in days] == [2, 1, 1] and all(
        day["finished"] for day in days
    )
    first, reused, retrained = (
        Decoder.load(visits.decoder_path(tmp_path / "sub-S1" / f"ses-0{n}")) for n in (1, 2, 3)
    )
    assert reused.same_as(first) and retrained.heldout.n_trials == 3 * first.heldout.n_trials
    assert cli_json("report", tmp_path / "sub-S1")["report"] == str(
        tmp_path / "sub-S1" / "report.html"
    )
    assert (
        len((tmp_path / "sub-S1" / "report_days.csv").read_text(encoding="utf-8").splitlines()) == 4
    )


def test_a_failed_check_stops_an_unattended_visit(tmp_path):
    assert (
        "The signal check failed"
        in visit_with(tmp_path, *sets(rejection__rail_uv=5), code=1).stderr
    )
    assert not list(tmp_path.rglob("*.xdf"))


def test_a_recording_cannot_be_a_whole_visit(visit, tmp_path):
    source = f"file:{visit / 'calibration_run-01.xdf'}"
    flags = ("session", "--source", source, "--subject", "a", "--out", tmp_path, "--fast")
    assert "Give --decoder" in cli(*flags, code=2).stderr
    assert cli_json(*flags, "--decoder", visit / "decoder.npz")["trials"] == 10


def test_only_a_recent_unfinished_visit_is_resumed(tmp_path, monkeypatch):
    visits.write_summary(tmp_path / "sub-NO" / "ses-01", visits.VisitSummary(subject="NO"))
    in_study = visits.VisitFolder.in_study
    assert in_study(tmp_path, "sub-NO").path == tmp_path / "sub-NO" / "ses-01"
    tomorrow = visits._now() + timedelta(days=1)
    monkeypatch.setattr(visits, "_now", lambda: tomorrow)
    assert in_study(tmp_path, "NO").path.name == "ses-02"
    assert {in_study(tmp_path, "NO", number).path.name for number in ("01", "1")} == {"ses-01"}
    assert len({visits.bids_label(name) for name in ("P-01", "P_01", "P01", "李", "王")}) == 5


def test_new_subjects_get_readable_labels_and_look_alikes_are_asked_about(tmp_path):
    def opened(subject, **options):
        folder = visits.VisitFolder.in_study(tmp_path, subject, **options)
        visits.write_summary(folder.path, visits.VisitSummary(subject=folder.subject))
        return folder

    visits.write_summary(
        tmp_path / "sub-P03x1a2b3c" / "ses-01", visits.VisitSummary(subject="P_03")
    )
    labels = [opened(x).label for x in ("P01", "P_02", "Zoë 7", "P_02", "P_03")]
    assert labels == ["P01", "P02", "Zoe7", "P02", "P03x1a2b3c"]
    assert opened("李").label != opened("王").label
    for given, other in (("p01", "P01"), ("P-02", "P_02"), ("P03", "P_03")):
        with pytest.raises(InputError, match=f"give --subject {other}"):
            opened(given)
        assert opened(given, same_person=lambda other: True).subject == other


@pytest.mark.slow
def test_another_persons_decoder_is_called_theirs(tmp_path):
    first = visit_with(tmp_path, subject="P01")
    theirs = visits.decoder_path(Path(first["folder"]))
    flags = ("--source", "sim", "--out", tmp_path, "--fast", "--runs", 1, "--trials", 2, *SMALL)
    said = cli("session", "--subject", "P04", "--decoder", theirs, *flags).stderr
    assert "This decoder is P01's, NOT P04's" in said and "better than chance" not in said
    assert "Writing the report" in said
    page = (tmp_path / "sub-P04/ses-01/report.html").read_text(encoding="utf-8")
    assert "Needs attention: This decoder is P01&#39;s" in page
    assert "NOT P01" not in Path(first["report"]).read_text(encoding="utf-8")


@pytest.mark.parametrize("classes", ["left,right,rest", "a,b,c,d,e,f"])
@pytest.mark.slow
def test_more_classes_are_decoded_above_chance(tmp_path, classes):
    result = cli_json(
        "demo",
        "--fast",
        "--out",
        tmp_path,
        "--classes",
        classes,
        "--trials",
        12,
        "--seed",
        0,
        *QUIET,
        *sets(simulator__sfreq=125, feedback__propose="yes"),
    )
    assert result["commands"]["hits"] / 12 > significance_bound(
        12, 1 / len(classes.split(",")), p=0.01
    )
