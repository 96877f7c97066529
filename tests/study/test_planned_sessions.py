"""The commands of a planned study, as an operator meets them."""

import json
import re

import pytest

from bci_online import read_recording
from bci_online.cli.results import _without_window_total
from bci_online.decoding.decoder import Decoder
from bci_online.notices.training import task_windows_rejected
from bci_online.storage.participants import read_participant
from bci_online.storage.visits import decoder_path
from bci_online.study.folder import read_state
from bci_online.study.log import STUDY_LOG_FILE
from bci_online.study.plan import read_plan
from tests.helpers import cli, cli_json
from tests.study.plans import begin, record, write_plan

SETTINGS = {
    "source": "sim",
    "seed": 1,
    "outlets": False,
    "simulator": {"channels": "C3,Cz,C4", "sfreq": 125, "blinks_per_min": 0},
    "protocol": {"lead_in_s": 1, "timeout_s": 3, "result_s": 0.125, "rest_s": 1, "trials": 6},
}


def write_small_study(root, **changes):
    small = {"protocol": "visit.yaml", "settings": SETTINGS, "allocation": {"block": 2}}
    write_plan(root, **small | changes)
    (root / "visit.yaml").write_text("- learn\n- feedback: {runs: 1}\n")
    return root


def without_ids_and_numbers(text):
    return re.sub(r"[\d.]+", "#", text)


def test_a_new_plan_can_be_read_and_is_never_overwritten(tmp_path):
    root = tmp_path / "my study"
    cli("study", "new", root)
    assert read_plan(root).plan.donor_group("B") == "A"
    assert cli_json("study", "status", root)["participants"] == []
    (root / "study.yaml").write_text("visits: 2")
    assert "already" in cli("study", "new", root, code=2).stderr
    assert [path.read_text() for path in root.iterdir()] == ["visits: 2"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--source", "smi"], "smi"),
        (["--trials", 9], "protocol.trials: 6 → 9"),
        (["--group", "Z", "--deviate", "x"], "no group 'Z'"),
        (["--decoder", "earlier", "--deviate", "x"], "no decoder"),
        pytest.param(["--channels", "C3,Oz", "--deviate", "x"], "Oz", marks=pytest.mark.slow),
        (["--recipe", "atuo", "--deviate", "x"], "atuo"),
    ],
)
def test_a_refused_command_enrols_nobody(tmp_path, flags, cause):
    root = write_small_study(tmp_path / "study")
    result = cli("session", "--out", root, "--subject", "P1", "--fast", *flags, code=2)
    assert cause in result.stderr
    assert sorted(path.name for path in root.iterdir()) == ["study.yaml", "visit.yaml"]


@pytest.mark.parametrize("out", ["studdy", "study/sub-P1"])
def test_a_mistyped_folder_begins_no_second_study(tmp_path, out):
    root = write_small_study(tmp_path / "study")
    result = cli("session", "--out", tmp_path / out, "--subject", "P1", "--source", "sim", code=2)
    assert str(root) in result.stderr
    assert not (tmp_path / out).exists()


def test_status_names_what_needs_attention_and_unblinding_asks_first(tmp_path):
    root = write_plan(tmp_path, allocation=None, groups={"verum": {}, "placebo": {"sham": "verum"}})
    record(begin(root, "P1", "participant.group=placebo"), finished=False)
    (root / "sub-P9" / "ses-01").mkdir(parents=True)
    (root / "study.yaml").write_text((root / "study.yaml").read_text().replace(": 3", ": 5"))
    result = cli("study", "status", root, "--json")
    attention = " ".join(json.loads(result.stdout)["attention"])
    assert all(part in attention for part in ("visits: 3 → 5", "P1 is unfinished", "sub-P9"))
    assert not re.search("verum|placebo|generated", result.output)

    assert "--yes" in cli("study", "unblind", root, code=2).stderr
    assert read_state(root).blind
    opened = cli_json("study", "unblind", root, "--yes")
    assert opened["groups"] == {"P1": "placebo"}
    assert read_participant(root / "sub-P1").group == "placebo"
    assert opened["participants"][0]["visits"][0]["feedback"] == "generated"
    assert [amendment["changes"] for amendment in opened["amendments"]] == [["visits: 3 → 5"]]


@pytest.mark.slow
def test_blind_participants_of_both_groups_look_the_same(tmp_path):
    root = write_small_study(tmp_path / "study", visits=1)
    results = [
        cli("session", "--out", root, "--subject", subject, "--fast", "--json")
        for subject in ("P1", "P2")
    ]
    runs = [read_recording(path).log for path in root.glob("sub-*/*/*.xdf")]
    assert sorted(run.is_sham for run in runs) == [False, True]
    assert len({without_ids_and_numbers(result.stderr) for result in results}) == 1
    assert len({without_ids_and_numbers(result.stdout) for result in results}) == 1
    content = json.loads(results[0].stdout)
    assert [content[key] for key in ("sham", "accuracy", "kappa")] == [None] * 3
    assert set(content["commands"].values()) == {None}
    assert content["report"].endswith("quality.html")
    names = [{p.name.replace(s, "") for p in root.glob(f"sub-{s}/**/*")} for s in ("P1", "P2")]
    assert names[0] == names[1]
    assert "guess.json" in names[0]
    lines = [json.loads(line) for line in (root / STUDY_LOG_FILE).read_text().split("\n")[2:]]
    assert len({len(line["concealed"]) for line in lines}) == 1
    assert not any({"group", "donor", "yoke"} & line.keys() for line in lines)

    assert cli_json("report", root)["comparisons"] == []
    assert "unblind" in cli("export", root, "--bids", tmp_path / "bids", code=2).stderr
    cli("study", "unblind", root, "--yes")
    assert sorted(cli_json("report", root)["comparisons"][0]["groups"]) == ["A", "B"]
    assert cli_json("report", root, "--quality")["report"].endswith("quality.html")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("decoder", "visits_learnt"),
    [("fresh", {"02"}), ("cumulative", {"01", "02"}), ("fixed", {"01"})],
)
def test_the_plan_decides_which_visits_the_decoder_learns_from(
    tmp_path, monkeypatch, decoder, visits_learnt
):
    monkeypatch.setattr("bci_online.cli.session.write_reports", lambda *_, **__: None)
    root = write_small_study(tmp_path, decoder=decoder, groups=None, allocation=None, blind=False)
    for _ in range(2):
        cli("session", "--out", root, "--subject", "P1", "--fast")
    trained_on = Decoder.load(decoder_path(root / "sub-P1" / "ses-02")).trained_on
    assert set(re.findall(r"ses-(\d+)", " ".join(trained_on))) == visits_learnt


@pytest.mark.slow
def test_sham_blind_without_a_plan_gives_nothing_away(tmp_path):
    lab = tmp_path / "lab.yaml"
    lab.write_text(json.dumps(SETTINGS | {"sham": {"blind": True, "generated": True}}))
    content = cli_json(
        "session", "--out", tmp_path, "--subject", "P1", "--config", lab, "--fast", "--no-check",
        "--decoder", "population", "--runs", 1,
    )  # fmt: skip
    assert (content["trials"], content["sham"], content["kappa"]) == (6, None, None)
    assert [path.name for path in tmp_path.rglob("*.html")] == ["quality.html"]


def test_a_blind_visit_does_not_say_how_many_windows_its_trials_had():
    notice = task_windows_rejected(76, 937, {"eye movement on EOG1": 76})
    told = _without_window_total(notice)
    assert "76" in told and "937" in notice and "937" not in f"{told}{told.facts}"
