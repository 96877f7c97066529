"""Correcting a participant's id."""

import json
import threading

import mne_bids
import pytest

from bci_online.errors import InputError
from bci_online.storage.locks import hold_subject
from bci_online.storage.visits import VisitFolder
from bci_online.study.relabelling import Relabelling
from bci_online.training.population.members import load_population
from bci_online.visit.continuity import read_condition
from tests.helpers import cli, cli_json, copy_tree
from tests.study import edits
from tests.study.edits import contents, edit, kinds_left

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    return edits.record_study(tmp_path_factory.mktemp("recorded"))


@pytest.fixture
def root(recorded, tmp_path):
    return edits.copy_study(recorded, tmp_path / "top")


def test_the_old_id_is_gone_from_all_but_the_recordings(root):
    top = root.parent
    cli("report", root)
    runs = sorted(path.read_bytes() for path in top.rglob("*.xdf"))
    assert cli_json("study", "rename", root, "P1", "Q-7", "--yes")["new_subject"] == "Q-7"

    assert sorted(path.read_bytes() for path in top.rglob("*.xdf")) == runs
    for name, content in contents(top).items():
        text = name if name.endswith((".xdf", ".eeg")) else f"{name} {content}"
        assert not any(f"sub-P1{after}" in f"{text}/" for after in "/_'\"\\"), name
    assert "Q-7" in (root / "sub-Q7/ses-01/report.html").read_text(encoding="utf-8")
    assert "Q7" in (root / "study_runs.csv").read_text(encoding="utf-8").replace("-", "")
    assert read_condition(root / "sub-P10/ses-01").donor == "Q7"
    assert cli_json("replay", next(root.glob("sub-Q7/*/*.xdf")), "--verify")["identical"]
    for name in ("people.npz", "people.old-1.npz"):
        assert [m.name for m in load_population(top / name).members] == ["sub-Q7", "sub-P10"]
    run = mne_bids.BIDSPath("Q7", "01", "feedback", run="01", root=top / "bids", datatype="eeg")
    assert mne_bids.read_raw_bids(run, verbose="error").n_times > 0


def test_a_renamed_participant_goes_on_with_their_own_decoder(tmp_path):
    flags = ["--out", tmp_path, "--protocol", "quick", *edits.RIG, *edits.BRISK, "--no-check"]
    cli("session", "--subject", "P1", *flags, "--runs", 1, "--seed", 1)
    edit(tmp_path, "P1", "P2")
    said = cli("session", "--subject", "P2", *flags, "--runs", 1, "--decoder", "earlier")
    assert "This decoder" not in said.output  # as in "This decoder is P1's, NOT P2's"
    decoder = contents(tmp_path)["sub-P2/ses-02/sub-P2_ses-02_decoder.npz"]
    assert "sub-P2_ses-01_task-" in decoder and "sub-P1" not in decoder


@pytest.mark.parametrize("new", ["p1", "P-1", "Иван", "../王"])
def test_any_id_is_found_again_and_can_be_changed_back(root, new):
    edit(root, "P1", new)
    folder = VisitFolder.in_study(root, new)
    assert (folder.subject, folder.path.name, folder.path.parent.parent) == (new, "ses-02", root)
    assert folder.path.parent.name in [path.name for path in root.iterdir()]
    edit(root, new, "P1")
    assert json.loads((root / "sub-P1/ses-01/session.json").read_bytes())["subject"] == "P1"


@pytest.mark.parametrize(
    ("old", "new"), [("P1", "P10"), ("P1", "p-10"), ("P1", "P1"), ("P1", " "), ("P2", "P3")]
)
def test_a_refused_rename_changes_nothing(root, old, new):
    before = contents(root.parent)
    cli("study", "rename", root, old, new, "--yes", code=2)
    assert contents(root.parent) == before


def test_ids_in_other_scripts_collide_by_case_too(root):
    edit(root, "P1", "Иван")
    with pytest.raises(InputError, match="too much like"):
        edit(root, "P10", "иван")


def test_a_folder_that_was_renamed_by_hand_is_put_right(root):
    (root / "sub-P1").rename(root / "sub-P2")
    edit(root, "P1", "P2")
    assert len(list(root.glob("sub-P2/ses-01/sub-P2_*"))) == 2
    assert VisitFolder.in_study(root, "P2").path.name == "ses-02"


def test_an_export_that_has_the_new_id_is_left(root):
    bids = root.parent / "bids"
    copy_tree(bids / "sub-P10", bids / "sub-P2")
    before = contents(bids)
    assert "name_taken_in_copy" in kinds_left(edit(root, "P1", "P2"))
    assert contents(bids) == before


def test_a_namesake_in_another_folder_keeps_their_name(tmp_path):
    path = tmp_path / "lab.yaml"
    same = "a: ../pilot/sub-P1/ses-01/sub-P1_run.xdf\nb: sub-P10\n"
    path.write_bytes(f"{same}c: sub-P1\nd: C:\\my study\\sub-P1\\ses-01\\sub-P1_run.xdf".encode())
    changed = Relabelling("my study", ("sub-P1",), "sub-X").applied_to(path).decode()
    assert changed == f"{same}c: sub-X\nd: C:\\my study\\sub-X\\ses-01\\sub-X_run.xdf"


@pytest.mark.parametrize("running", ["sub-P1", "sub-P10"])
def test_nothing_is_renamed_while_a_visit_runs(root, running):
    began, over = threading.Event(), threading.Event()

    def visit():
        with hold_subject(root / running):
            began.set()
            over.wait()

    thread = threading.Thread(target=visit)
    thread.start()
    began.wait()
    try:
        with pytest.raises(InputError, match="running"):
            edit(root, "P1", "P2")
    finally:
        over.set()
        thread.join()
    assert (root / "sub-P1").is_dir()


def test_a_rename_that_is_killed_anywhere_is_finished_by_the_same_command(root, monkeypatch):
    assert edits.kill_everywhere(root, "P1", "p1", monkeypatch) > 40
