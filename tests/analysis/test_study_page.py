"""A study's page and tables, and the report of signal quality that a blind operator may read."""

import csv
import html
import json
import re
import shutil
from dataclasses import replace
from pathlib import PurePath
from urllib.parse import unquote

import pytest

from bci_online.analysis.page import Link, Section, Table, write_page
from bci_online.analysis.reports.report import write_reports
from bci_online.analysis.reports.runs import read_runs
from bci_online.analysis.reports.study import write_study
from bci_online.analysis.reports.study_visits import VisitRows
from bci_online.analysis.reports.summary import describe_sham
from bci_online.notices.analysis import report_of_blind_study
from bci_online.study import log
from bci_online.study.folder import changing
from bci_online.study.plan import read_plan
from tests.helpers import BRISK, cli, copy_tree, sets

FLAGS = [
    *("--source", "sim", "--fast", "--decoder", "population", "--no-check", "--runs", 1),
    *("--trials", 12, *BRISK, *sets(simulator__channels="C3,Cz,C4", simulator__sfreq=125)),
]
GROUPS = {"P1": "A", "P2": "A", "P3": "B", "P4": "B"}
PLAN = "visits: 2\ngroups: {A: {}, B: {sham: A}}\nallocation: {block: 4}\nblind: true\n"


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def text_of(page):
    body = page.read_text(encoding="utf-8").partition("<body>")[2]
    return html.unescape(re.sub(r"<[^>]*>", " ", body))


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """Two visits each of two groups, of which only A gets better. There is no plan."""
    root = tmp_path_factory.mktemp("study")
    for day in (1, 2):
        for k, (subject, group) in enumerate(GROUPS.items()):
            strength = 0.95 if (group, day) == ("A", 2) else 0.05
            settings = sets(simulator__strength=strength, simulator__participant=k)
            if subject == "P3":
                settings += sets(sham__source=root / "sub-P1")
            if subject == "P4":
                settings += sets(sham__generated=True)
            who = ["--subject", subject, "--group", group, "--seed", 10 * day + k]
            cli("session", "--out", root, *who, *FLAGS, *settings)
    return root


@pytest.fixture
def planned(recorded, tmp_path):
    """The same visits under a blind plan, with a deviation, an amendment and a withdrawal."""
    root = copy_tree(recorded, tmp_path / "study", ignore=shutil.ignore_patterns("*.html", "*.csv"))
    (root / "study.yaml").write_text(PLAN)
    yokes = {"P3": log.Yoke(kind="donor", key="P1"), "P4": log.Yoke(kind="donor", key="P2")}
    with changing(root) as study:
        for subject, group in (GROUPS | {"P5": "B"}).items():
            study.add(
                log.Enrolled(
                    key=subject, subject=subject, label=subject, group=group, randomised=True
                )
            )
        for day in (1, 2):
            for key in GROUPS:
                study.add(
                    log.VisitBegan(key=key, number=day, plan_version=day - 1, yoke=yokes.get(key))
                )
            if day == 1:
                (root / "study.yaml").write_text(PLAN + "decoder: cumulative\n")
                study.add(log.PlanAdopted(plan=read_plan(root), changes=("decoder: cumulative",)))
        study.add(log.Deviated(key="P2", number=2, reason="<b>tired</b>", changes=()))
        study.add(log.Withdrawn(key="P5"))
    return root


@pytest.mark.slow
def test_a_folder_without_a_plan_gets_the_answer_and_the_conditions(recorded):
    reports = write_reports(recorded)
    primary = json.loads(json.dumps(reports.comparisons, allow_nan=False))[0]
    assert (primary["outcome"], primary["groups"]) == ("distinctiveness", ["A", "B"])
    assert 0 < primary["difference"] < primary["interval"][1]
    slopes = {
        row["subject"]: float(row["slope"])
        for row in rows_of(recorded / "study_slopes.csv")
        if row["outcome"] == "distinctiveness"
    }
    by_hand = (slopes["P1"] + slopes["P2"] - slopes["P3"] - slopes["P4"]) / 2
    assert primary["difference"] == pytest.approx(by_hand)
    text = text_of(reports.files[0])
    assert f"{by_hand:+.3g}" in text[:800] and "4 simulated participants" in text
    for table in ("visits", "runs", "trials"):
        rows = rows_of(recorded / f"study_{table}.csv")
        assert {(r["subject"], r["condition"], r["donor"], r["donor_kind"]) for r in rows} == {
            ("P1", "true", "", ""),
            ("P2", "true", "", ""),
            ("P3", "sham", "P1", "donor"),
            ("P4", "sham", "", "generated"),
        }
    links = re.findall(r'href="([^"#]+)"', reports.files[0].read_text(encoding="utf-8"))
    assert sum(link.endswith("report.html") for link in links) == 8
    assert all((recorded / unquote(link)).is_file() for link in links)
    assert "that the program generated" in text_of(recorded / "sub-P4/ses-01/report.html")
    assert "SHAM" not in text_of(recorded / "sub-P1/ses-01/report.html")


@pytest.mark.slow
@pytest.mark.parametrize("part", ["", "sub-P3", "sub-P3/ses-02"])
def test_a_blind_study_gets_only_signal_quality(planned, part):
    before = set(planned.rglob("*.*"))
    notices = []
    reports = write_reports(planned / part, notify=notices.append)
    assert reports.quality_only and not reports.comparisons
    assert notices[0].is_kind(report_of_blind_study)
    assert set(planned.rglob("*.*")) - before == set(reports.files)
    assert reports.files[0] == planned / part / "quality.html"
    texts = [text_of(reports.files[0]), *(path.read_text("utf-8") for path in reports.files[1:])]
    for text in texts:
        assert not re.search(r"(?i:sham|donor|hit|kappa|κ|accura|minutes|_windows)|\bB\b", text)
    visits = rows_of(planned / part / "quality_visits.csv")
    assert {(row["finished"], row["runs"], row["trials"]) for row in visits} == {
        ("True", "1 feedback", "12")
    }


@pytest.mark.slow
def test_an_unblinded_study_takes_its_tables_from_the_log(planned):
    (planned / "sub-P3/participant.yaml").unlink()
    with changing(planned) as study:
        study.add(log.Unblinded())
    page = write_reports(planned).files[0]
    visits = {(row["subject"], row["visit"]): row for row in rows_of(planned / "study_visits.csv")}
    columns = ("group", "donor", "donor_kind", "learning", "plan_version")
    assert [visits["P3", "1"][name] for name in columns] == ["B", "P1", "donor", "fresh", "0"]
    # The recording shows a generated stand-in, whatever the log had meant to show.
    assert [visits["P4", "2"][name] for name in columns] == [
        "B",
        "",
        "generated",
        "cumulative",
        "1",
    ]
    assert [row["deviation"] for row in rows_of(planned / "study_deviations.csv")] == [
        "<b>tired</b>"
    ]
    assert "<b>" not in page.read_text(encoding="utf-8")
    assert rows_of(planned / "study_amendments.csv")[0]["change"] == "decoder: cumulative"
    flow = rows_of(planned / "study_flow.csv")[1]
    assert [flow[name] for name in ("enrolled", "finished", "withdrawn")] == ["3", "2", "1"]
    assert "at random, in blocks of 4" in text_of(page) and "so far (in 4 visits)" in text_of(page)
    assert write_reports(planned, quality=True).files[0].name == "quality.html"


@pytest.mark.slow
def test_artifacts_guesses_and_a_silent_change_of_feedback_are_shown(recorded, tmp_path):
    folders = sorted(recorded.glob("sub-*/ses-*"))
    explained = {folders[1]: {"feedback": ("eyes",)}}
    visits = [VisitRows.of(path, read_runs(path)[0], explained.get(path)) for path in folders]
    visits[1] = replace(visits[1], guess="true")
    visits[5] = replace(visits[5], guess="true")
    visits[6] = replace(visits[6], group="b")
    visits[7] = replace(visits[7], condition=visits[0].condition)
    reports, _ = write_study(tmp_path, visits)
    text = text_of(reports.files[0])
    assert "explain the decoder in 1 of 8 visits" in text and "1 right, 1 wrong" in text
    assert "P4 had both true and sham feedback" in text
    runs = rows_of(tmp_path / "study_runs.csv")
    assert [row["explained_by"] for row in runs[:3]] == ["", "eyes", ""]
    assert {row["group"] for row in runs} == {"A", "B"}
    assert rows_of(tmp_path / "study_deviations.csv")[0]["session"] == "02"
    write_study(tmp_path, visits[:1])
    assert not (tmp_path / "study_deviations.csv").exists()


def test_a_link_stays_a_relative_path_whatever_its_name(tmp_path):
    link = Link("<i>", PurePath('javascript:a#b?"ü %', "report.html"))
    table = Table("links", [{"report": link}])
    page, _ = write_page(tmp_path / "page.html", "", [Section("", [table])], simulated=False)
    expected = '<a href="javascript%3Aa%23b%3F%22%C3%BC%20%25/report.html">&lt;i&gt;</a>'
    assert expected in page.read_text(encoding="utf-8")


def test_only_the_runs_that_were_sham_are_called_so():
    assert not describe_sham({"feedback 1": False}, "a donor")
    (mixed,) = describe_sham({"feedback 1": True, "feedback 2": False}, "a donor")
    assert "SHAM in feedback 1, and true in feedback 2." in mixed
