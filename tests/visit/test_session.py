"""Whole visits."""

import json
import subprocess
import time
from datetime import timedelta

import numpy as np
import pytest

from bci_online import Decoder, InputError, read_recording, replay
from bci_online.paradigm.chance import chance_level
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
    visits.Visit(tmp_path, "NO").record("started")
    assert visits.Visit(tmp_path, "sub-NO").folder == tmp_path / "sub-NO" / "ses-01"
    tomorrow = visits._now() + timedelta(days=1)
    monkeypatch.setattr(visits, "_now", lambda: tomorrow)
    assert visits.Visit(tmp_path, "NO").folder.name == "ses-02"
    assert visits.Visit(tmp_path, "NO", "01").state.actions[0][1] == "started"
    assert len({visits.bids_label(name) for name in ("P-01", "P_01", "P01", "李", "王")}) == 5


@pytest.mark.parametrize("classes", ["left,right,rest", "a,b,c,d,e,f"])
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
    assert result["commands"]["hits"] / 12 > chance_level(12, 1 / len(classes.split(",")), p=0.01)
