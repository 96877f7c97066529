"""Withdrawing a participant."""

import shutil
import sys

import pytest
import yaml

from bci_online.errors import BciError, InputError
from bci_online.study import editing
from bci_online.study.edit_steps import _drop_rows
from bci_online.study.folder import read_state
from bci_online.training.population.members import load_population
from tests.helpers import BRISK, cli, cli_json, copy_tree
from tests.study import edits
from tests.study.edits import contents, edit, kinds_left

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    return edits.record_study(tmp_path_factory.mktemp("recorded"))


@pytest.fixture
def root(recorded, tmp_path):
    return edits.copy_study(recorded, tmp_path / "top")


def test_the_participant_is_gone_from_every_copy_and_nobody_else_is(root):
    top = root.parent
    cli("report", root)
    (root / "study_notes.csv").write_text("sub-P1,came late\n")
    before = contents(top)
    assert "sub-P1" in cli("study", "withdraw", root, "P1", code=2).stdout
    assert contents(top) == before

    result = cli_json("study", "withdraw", root, "P1", "--yes")
    after = contents(top)
    assert set(after) >= {name for name in before if "sub-P10" in name}
    assert all(after[name] == before[name] for name in before if "sub-P10_" in name)
    assert not [name for name in after if "sub-P1/" in f"{name}/"]
    for name in ("bids/participants.tsv", "study/study_runs.csv", "study/study_trials.csv"):
        assert b"P10" in after[name] and b"\nsub-P1\t" not in after[name]
        assert b"\nP1," not in after[name] and b"\nsub-P1," not in after[name]
    for name in ("people.npz", "people.old-1.npz"):
        assert [member.name for member in load_population(top / name).members] == ["sub-P10"]
    left = {each["kind"]: each["facts"] for each in result["left"]}
    assert left["partner_holds_bar_movements"] == {"partner": "P10"}
    assert left["other_file_names_participant"] == {"path": str(root / "study_notes.csv")}
    assert after["study/study_notes.csv"] == before["study/study_notes.csv"]
    cli("export", root, "--bids", top / "bids")
    assert not (top / "bids/sub-P1").exists()


def test_export_and_pool_note_where_they_wrote(tmp_path):
    root, people = tmp_path / "study", tmp_path / "people.npz"
    for seed, subject in enumerate("ABC"):
        flags = [*edits.UNCALIBRATED, "--trials", 16, "--seed", seed]
        cli("session", "--out", root, "--subject", subject, *flags)
    cli("pool", root, "--out", people)
    cli("export", root / "sub-A/ses-01", "--bids", tmp_path / "bids")
    cli("session", "--out", root, "--subject", "D", *edits.SHORT, "--decoder", people)
    left = {details["kind"]: text for text, details in edit(root, "A").left}
    assert "sub-D_ses-01_decoder" in left["decoders_learnt_from_participant"]
    assert "sub-B" not in left["decoders_learnt_from_participant"]
    assert not (tmp_path / "bids/sub-A").exists()
    assert [member.name for member in load_population(people).members] == ["sub-B", "sub-C"]
    cli("session", "--out", root, "--subject", "E", *edits.SHORT, "--decoder", people)


def test_a_partner_is_found_although_the_ids_were_exchanged(root):
    for old, new in (("P1", "X"), ("P10", "P1"), ("X", "P10")):
        edit(root, old, new)
    copy = copy_tree(root, root.with_name("copy"))
    assert "partner_holds_bar_movements" in kinds_left(edit(root, "P10"))
    assert "partner_holds_bar_movements" not in kinds_left(edit(copy, "P1"))


def test_a_namesake_in_a_shared_dataset_is_left(root):
    bids = root.parent / "bids"
    next(bids.glob("sourcedata/sub-P1/*/*/*.xdf")).write_bytes(b"someone else's run")
    before = contents(bids)
    assert "namesake_in_copy" in kinds_left(edit(root, "P1"))
    assert contents(bids) == before


def test_a_moved_export_is_told_of_and_can_be_named(root):
    moved = (root.parent / "bids").rename(root.parent / "moved")
    assert "copy_not_found" in kinds_left(edit(root, "P1", further_copies=[moved]))
    assert [path.name for path in moved.glob("sub-*")] == ["sub-P10"]


@pytest.mark.skipif(sys.platform == "win32", reason="Links need a privilege on Windows.")
@pytest.mark.parametrize("linked", ["study/sub-P1", "study/sub-P1/ses-01", "bids/sourcedata"])
def test_no_link_is_followed(root, linked, tmp_path):
    outside = (root.parent / linked).rename(tmp_path / "outside")
    (root.parent / linked).symlink_to(outside)
    before = contents(outside)
    assert "link_not_followed" in kinds_left(edit(root, "P1"))
    assert contents(outside) == before and not (root / "sub-P1").exists()


def test_an_unfinished_withdrawal_stops_all_else(root, monkeypatch):
    def refuse(*_):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(editing, "take_step", refuse)
        with pytest.raises(BciError, match="study withdraw"):
            edit(root, "P1")
    with pytest.raises(InputError, match="unfinished"):
        edit(root, "P10")
    said = cli("session", "--out", root, "--subject", "P10", *edits.UNCALIBRATED, code=2)
    assert "unfinished" in said.stderr


def test_a_withdrawal_that_is_killed_anywhere_is_finished_by_the_same_command(root, monkeypatch):
    assert edits.kill_everywhere(root, "P1", None, monkeypatch) > 40


@pytest.fixture(scope="module")
def blind(tmp_path_factory):
    root = tmp_path_factory.mktemp("blind") / "study"
    root.mkdir()
    settings = dict(setting.split("=") for setting in BRISK[1::2])
    plan = {
        "protocol": "quick",
        "settings": {"protocol": {k.removeprefix("protocol."): v for k, v in settings.items()}},
        "visits": 3,
        "groups": {"A": {}, "B": {"sham": "A"}},
        "allocation": {"block": 2},
        "blind": True,
    }
    (root / "study.yaml").write_text(yaml.safe_dump(plan))
    for seed, subject in enumerate(("P1", "P2")):
        cli("session", "--out", root, "--subject", subject, *edits.RIG, "--seed", seed)
    return root


def test_a_blind_study_says_the_same_of_both_groups_and_goes_on(blind, tmp_path):
    said = []
    for subject, other in (("P1", "P2"), ("P2", "P1")):
        root = tmp_path / "study"
        copy_tree(blind, root)
        result = cli("study", "withdraw", root, subject, "--yes")
        said.append(result.output.replace(subject, "ID"))
        if read_state(root).find(other).group == "B":
            cli("session", "--out", root, "--subject", other, *edits.RIG)
        state = read_state(root)
        assert state.find(subject).withdrawn and not state.find(subject).pending
        shutil.rmtree(root)
    assert said[0] == said[1]


@pytest.mark.parametrize("command", ["export --bids", "pool --out", "analyze --out"])
def test_a_blind_study_is_not_unblinded_in_silence(blind, command, tmp_path):
    name, flag = command.split()
    said = cli(name, blind / "sub-P1", flag, tmp_path / "out", code=2)
    assert "study unblind" in " ".join(said.stderr.split()) and not (tmp_path / "out").exists()


@pytest.mark.parametrize("new", [None, "P3"])
def test_the_log_has_a_killed_edit_once(blind, new, tmp_path, monkeypatch):
    root = copy_tree(blind, tmp_path / "top/study", ignore=shutil.ignore_patterns("*.xdf"))
    assert edits.kill_everywhere(root, "P1", new, monkeypatch) > 10
    member = next(iter(read_state(root).members.values()))
    assert (member.subject, member.withdrawn is None) == (new or "P1", new is not None)


@pytest.mark.parametrize(("separator", "encoding"), [(";", "utf-8-sig"), ("\t", "utf-16")])
def test_a_row_is_taken_out_of_a_table_that_a_spreadsheet_saved(tmp_path, separator, encoding):
    rows = [("participant_id", "age"), ("sub-P1", "31"), ("sub-P10", "44")]
    path = tmp_path / "participants.tsv"
    path.write_text("".join(separator.join(row) + "\n" for row in rows), encoding=encoding)
    _drop_rows(path, ("sub-P1",))
    assert path.read_bytes() == b"participant_id\tage\nsub-P10\t44\n"
