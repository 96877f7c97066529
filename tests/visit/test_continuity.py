"""A study without a plan over several days: the lock, yoking by visit, and forgotten flags."""

import json
import re
from collections import Counter

import numpy as np
import pytest

from bci_online import load_config, read_recording
from bci_online.cli.opening import open_visit
from bci_online.config.schema import Config
from bci_online.errors import InputError
from bci_online.notices import visits as notices
from bci_online.paradigm.sham import ShamTrial
from bci_online.storage.locks import Busy, hold_subject, hold_visit, is_running
from bci_online.storage.visits import VisitFolder
from bci_online.visit.continuity import check_visit, read_condition
from bci_online.visit.protocol import load_protocol
from bci_online.visit.sham import Yoke
from bci_online.visit.stand_in import generate_run
from bci_online.visit.state import Part, Run
from tests.helpers import BRISK, background, cli, cli_json, copy_tree, sets, wait_until

SIMULATED = ["--source", "sim", *sets(simulator__channels="C3,Cz,C4", simulator__sfreq=125)]
ONLINE = [*SIMULATED, *BRISK, "--decoder", "population", "--runs", 2]
SESSION = [*ONLINE, "--no-check", *sets(feedback__threshold=0.62)]


def session(root, subject, *flags, trials=4):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("bci_online.cli.session.write_reports", lambda *_, **__: None)
        flags = [*SESSION, "--fast", "--trials", trials, "--seed", 1, *flags]
        return cli("session", "--out", root, "--subject", subject, *flags)


def run_logs(visit):
    return [read_recording(path).log for path in sorted(visit.glob("*feedback*.xdf"))]


def check(root, subject, group="", sham=None, **flags):
    config = Config.model_validate({"participant": {"group": group}, "sham": sham or {}})
    return check_visit(config, VisitFolder.in_study(root, subject), **flags)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """The donor P01 has had two visits, and their partner P02 three, with shorter runs."""
    root = tmp_path_factory.mktemp("lab") / "study"
    for strength in (0.1, 0.9):
        session(root, "P01", "--group", "A", *sets(simulator__strength=strength), trials=6)
    sham = ["--group", "B", *sets(sham__source=root / "sub-P01", sham__groups="B")]
    said = [session(root, "P02", *sham).stderr for _ in range(3)]
    assert ["NO true feedback" in text for text in said] == [False, False, True]
    return root


@pytest.mark.slow
def test_each_visit_and_run_follows_the_donors(study):
    for ours, theirs in (("01", "01"), ("02", "02"), ("03", "02")):
        visit = study / f"sub-P02/ses-{ours}"
        donor = run_logs(study / f"sub-P01/ses-{theirs}")
        for yoked, true in zip(run_logs(visit), donor, strict=True):
            assert [t.shown for t in yoked.trials] == [t.outcome for t in true.trials[:4]]
            lengths = [len(true.task_outputs(t)) for t in true.trials[:4]]
            assert [len(t["shares"]) for t in yoked.setup["sham"]] == lengths
        condition = read_condition(visit)
        assert (condition.sham, condition.donor, condition.donor_visit) == (True, "P01", theirs)


@pytest.mark.slow
@pytest.mark.parametrize("released", [False, True])
def test_a_changed_condition_is_not_run_in_silence(study, tmp_path, released):
    copy_tree(study, tmp_path / "study")
    root = tmp_path / "study"
    for path in root.glob("*/*/log.jsonl") if released else ():
        lines = path.read_text(encoding="utf-8").split("\n")
        kept = [line for line in lines if line and json.loads(line)["kind"] != "condition"]
        path.write_text("\n".join(kept), encoding="utf-8")
    sham = {"source": str(root / "sub-P01"), "groups": ["B"]}
    assert check(root, "P02", sham=sham, decoder="population")[2] == []
    with pytest.raises(InputError, match="SHAM then, true now"):
        check(root, "P02")
    with pytest.raises(InputError, match="kind of feedback") as refusal:
        check(root, "P01", sham={"source": sham["source"], "blind": True})
    assert "SHAM" not in str(refusal.value)
    config, condition, _ = check(root, "P02", "a", deviate="typed wrongly")
    assert (config.participant.group, condition.deviation) == ("A", "typed wrongly")
    (warning,) = check(root, "P01", retrain=True)[2]
    assert warning == notices.learning_differs("ses-02", "population", "retrain")
    (root / "sub-P01/participant.yaml").write_text("group: B", encoding="utf-8")
    with pytest.raises(InputError, match="group is not that of ses-02"):
        check(root, "P01")


@pytest.mark.slow
def test_slips_in_groups_and_folders(study, tmp_path):
    sham = {"source": str(study / "sub-P01"), "groups": ["B"]}
    assert check(study, "P03", "b", sham)[0].participant.group == "B"
    with pytest.raises(InputError, match="TRUE feedback"):
        check(study, "P03", "sham", sham)
    assert check(study, "P03", "N", sham)[2][0].is_kind(notices.new_group)
    assert check(study, "P07", retrain=True)[2][0].is_kind(notices.no_earlier_visit)
    for flags in ({"retrain": True}, {"decoder": "earlier"}):
        with pytest.raises(InputError, match=r"Did you mean --out .*study\?"):
            check(study.with_name("studdy"), "P01", **flags)
    copy_tree(study / "sub-P01", tmp_path / "sub-P00")
    for subject in ("P00", "P01"):
        with pytest.raises(InputError, match="folder and the id disagree"):
            check(tmp_path, subject)
    copy_tree(study / "sub-P01", tmp_path / "sub-P01")
    assert VisitFolder.in_study(tmp_path, "P01").label == "P01"
    assert check(tmp_path, "P05")[2][0].is_kind(notices.folder_and_id_disagree)


def test_short_missing_and_interrupted_runs(tmp_path):
    runs = tuple(tuple(ShamTrial((), n) for n in run) for run in ((1, 2, 3), (4,)))

    def shown(*n_done):
        own = [Run(0, "feedback", 1, 2, (Part("", "", (n, 0)),)) for n in n_done]
        return [trial.command for trial in Yoke(runs, tmp_path).recorded_trials(own, 2)]

    assert [shown(), shown(1), shown(2), shown(2, 2)] == [[1, 2], [2, 3], [4, 1], [1, 2]]


@pytest.mark.parametrize("n_classes", [2, 4])
def test_the_stand_in_is_seeded_and_has_every_outcome(n_classes):
    trials = [t for seed in range(20) for t in generate_run(seed, 0, 20, n_classes, 112)]
    outcomes = Counter(None if t.command is None else t.command == 0 for t in trials)
    assert 0.45 < outcomes[True] / 400 < 0.75 and min(outcomes.values()) > 16
    assert max(np.abs(np.diff(t.shares, axis=0)).max() for t in trials) < 0.2
    assert generate_run(0, 0, 5, n_classes, 112) == trials[:5]
    assert generate_run(0, 1, 5, n_classes, 112) != trials[:5]


@pytest.mark.slow
def test_a_generated_run_says_so_and_replays(tmp_path):
    session(tmp_path, "P01", *sets(sham__generated=True))
    visit = tmp_path / "sub-P01/ses-01"
    assert all(run.is_sham and run.config.sham.generated for run in run_logs(visit))
    assert (read_condition(visit).generated, read_condition(visit).donor) == (True, "")
    assert cli_json("replay", next(visit.glob("*feedback*.xdf")), "--verify")["identical"]


def test_a_lock_can_be_taken_again_and_leaves_nothing(tmp_path):
    with hold_visit(tmp_path / "new", "P01") as folder:
        with hold_subject(folder.path.parent):
            assert not is_running(tmp_path / "new/sub-P02")
        assert is_running(tmp_path / "new/sub-p01")
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_running_visit_is_refused_until_its_program_is_killed(tmp_path):
    command = ["session", "--out", tmp_path, "--subject", "P01", *SESSION, "--trials", 20]
    with background(*command, "--headless") as first:
        wait_until(lambda: list(tmp_path.rglob("*.xdf")))
        for flags in ([], ["--session", 2]):
            assert "another terminal" in cli(*command, "--fast", *flags, code=2).stderr
        with pytest.raises(Busy), hold_subject(tmp_path / "sub-P01"):
            pass
        assert is_running(tmp_path / "sub-P01")
        first.kill()
        first.wait()
    wait_until(lambda: not is_running(tmp_path / "sub-P01"))
    session(tmp_path, "P01")
    assert [path.name for path in tmp_path.glob("sub-P01/ses-*")] == ["ses-01"]


@pytest.mark.slow
def test_two_programs_do_not_record_into_one_folder(tmp_path):
    command = ["record", "--out", tmp_path, *SIMULATED]
    with background(*command, "--headless"):
        wait_until(lambda: list(tmp_path.glob("*.xdf")))
        assert "records into" in cli(*command, "--fast", "--duration", 1, code=2).stderr
    assert len(list(tmp_path.glob("*.xdf"))) == 1


@pytest.mark.slow
def test_a_concealed_visit_tells_the_group_only_in_its_runs(tmp_path):
    settings = ["source=sim", "simulator.channels=C3,Cz,C4", "protocol.trials=2", "sham.blind=true"]
    config = load_config(None, [*settings, "protocol.feedback_runs=1"])
    assigned = config.changed("sham", source=str(tmp_path / "gone"))
    assigned = assigned.changed("participant", group="placebo")
    folder = VisitFolder.in_study(tmp_path, "P01")
    options = {"headless": True, "fast": True, "concealed": True, "admit": lambda _: assigned}
    with open_visit(config, folder, load_protocol("online"), "population", **options) as visit:
        assert visit.run()
    texts = [path for path in tmp_path.rglob("*.*") if path.suffix not in (".xdf", ".npz")]
    assert folder.path / "log.jsonl" in texts
    assert not any(re.search("sham|placebo", path.read_text(encoding="utf-8")) for path in texts)
    condition = read_condition(folder.path)
    assert (condition.group, condition.sham, condition.generated) == ("placebo", True, True)
