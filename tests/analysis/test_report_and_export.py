import csv
import json
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import mne_bids
import numpy as np
import pytest

from bci_online import read_recording
from bci_online.analysis.reports.report import report
from bci_online.analysis.reports.scores import bits_per_command
from tests.helpers import SMALL, UNDER_WINE, cli, cli_json, copy_tree, sets

SUBJECT, FORMULA, MARKUP = "../<script>x</script>", "@SUM(A1)", '../<img src"x">$\\bad{$'


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """A visit whose subject and class names look like paths, HTML, formulas and TeX.

    Its figures are rendered, so every test that may set it up is marked ``in_full``.
    """
    root = tmp_path_factory.mktemp("outer") / "study"
    result = cli_json(
        "session",
        "--source",
        "sim",
        "--subject",
        SUBJECT,
        "--out",
        root,
        "--fast",
        "--runs",
        2,
        "--trials",
        8,
        "--seed",
        0,
        "--classes",
        f"{FORMULA},{MARKUP}",
        *SMALL,
        *sets(simulator__strength=0.8),
    )
    return root, result


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


@pytest.mark.in_full
def test_names_stay_text_and_the_page_stands_alone(study):
    root, result = study
    folder = Path(result["folder"])
    assert list(root.parent.iterdir()) == [root] and folder.parent.parent == root
    page = Page(folder / "report.html")
    assert SUBJECT in page.text and MARKUP in page.text and "Simulated data" in page.text
    assert not {"script", "link"} & {tag for tag, _ in page.tags}
    images = [attributes["src"] for tag, attributes in page.tags if tag == "img"]
    assert len(images) == 7 and all(
        source.startswith("data:image/png;base64,iVBOR") for source in images
    )
    assert {row["class"] for row in rows_of(folder / "report_trials.csv")} == {
        "'" + FORMULA,
        MARKUP,
    }


@pytest.mark.in_full
def test_the_tables_agree_with_the_run(study):
    _, result = study
    folder = Path(result["folder"])
    pooled = rows_of(folder / "report_runs.csv")[-1]
    assert (float(pooled["kappa"]), int(pooled["hits"]), pooled["simulated"]) == (
        result["kappa"],
        result["commands"]["hits"],
        "True",
    )
    erd = {
        (r["class"], r["channel"]): float(r["erd_percent"])
        for r in rows_of(folder / "report_erd.csv")
        if r["band"] == "mu"
    }
    # The simulator gives the first unknown class the left hand's source, and the second the
    # right's.
    assert (
        erd["'" + FORMULA, "C4"] < erd["'" + FORMULA, "C3"] - 10
        and erd[MARKUP, "C3"] < erd[MARKUP, "C4"] - 10
    )
    assert [bits_per_command(*x) for x in ((1, 4), (0.9, 2), (0.4, 2))] == pytest.approx(
        [2, 0.531, 0], abs=1e-3
    )


@pytest.mark.in_full
def test_bids_export_reads_back_and_validates(study, tmp_path):
    root, result = study
    written = cli_json("export", root, "--bids", tmp_path)["recordings"]
    for original, exported in zip(map(read_recording, result["recordings"]), written, strict=True):
        raw = mne_bids.read_raw_bids(mne_bids.get_bids_path_from_fname(exported), verbose="error")
        np.testing.assert_allclose(raw.get_data().T * 1e6, original.samples, rtol=3e-7)
        assert raw.get_channel_types()[-4:] == ["eeg", "eog", "eog", "eog"]
        cues = [
            (round(a["onset"] * 250), a["description"].lstrip("'"), round(a["duration"] * 250))
            for a in raw.annotations
        ]
        assert [c for c in cues if c[1] in (FORMULA, MARKUP)] == [
            (e.sample, e.label, e.length) for e in original.cue_events
        ]
        assert len(cues) == sum(not marker.name.endswith("_end") for marker in original.log.markers)
    assert read_recording(written[0]).info.simulated
    assert "SIMULATED" in json.loads((tmp_path / "dataset_description.json").read_text())["Name"]
    again = cli("export", root, "--bids", tmp_path)
    assert again.stderr.count("left as it is") == 4
    if UNDER_WINE:
        pytest.skip("the validator's Deno crashes under Wine")
    validator = [sys.executable, "-c", "from bids_validator_deno import cli; cli()"]
    done = subprocess.run(
        [*validator, tmp_path, "--ignoreWarnings"], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout


def test_a_plain_folder_of_runs_is_reported_and_exported(visit, tmp_path):
    for path in visit.glob("*_run-01.xdf"):
        (tmp_path / path.name).write_bytes(path.read_bytes())
    (tmp_path / "feedback_run-02.xdf").write_bytes(b"XDF:")
    assert "Left out" in Page(Path(cli_json("report", tmp_path)["report"])).text
    written = cli_json("export", tmp_path, "--bids", tmp_path / "bids", "--subject", "P 1")[
        "recordings"
    ]
    assert cli_json("train", written[0], "--out", tmp_path / "d.npz")["heldout"]["n_trials"] == 10
    assert "holds no run" in cli("report", tmp_path / "bids", code=2).stderr


def test_progress_moves_within_one_visit(visit, tmp_path):
    seen = []
    report(copy_tree(visit, tmp_path / "runs"), lambda done, total: seen.append(done / total))
    assert seen == [0, 0.25, 0.5, 0.75, 1]
