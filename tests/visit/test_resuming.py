"""A visit that is stopped, killed and resumed ends up where it would have without that."""

import csv
import itertools
import json
import random

import pytest

from bci_online import Decoder, InputError, read_recording, replay
from bci_online.runtime.verify import verify
from bci_online.visit import log
from bci_online.visit.log_recovery import read_entries
from bci_online.visit.state import derive_state
from tests.helpers import ROOT, cli, cli_json, copy_tree, sets
from tests.visit.scripted import CALIBRATION, FEEDBACK, FLAGS, open_visit

KEYED = (log.RunDiscarded, log.ChannelsDropped, log.ThresholdsSet, log.RetrainingRequested)


class Killed(BaseException):
    pass


def random_script(rng):
    script = []
    for _ in range(rng.randint(3, 6)):
        block, trials = rng.choice((CALIBRATION, FEEDBACK, FEEDBACK)), rng.choice((0, 0, 1, 3))
        keys = [("quit", ""), ("repeat", ""), ("drop", "Cz"), ("drop", "C4")]
        keys += [("retrain", "")] * (block == FEEDBACK)
        if block == FEEDBACK and not trials:
            keys += [("thresholds", (0.6, 0.62)), ("thresholds", (0.8, 0.55)), ("thresholds", ())]
        script.append(((block, rng.randint(1, 2), trials), *rng.choice(keys)))
    # Two keys within one run would not find the same trials left after a kill.
    in_runs = {action[0][:2]: action for action in script if action[0][2]}
    return sorted([*(a for a in script if not a[0][2]), *in_runs.values()], key=lambda a: a[0])


def play(root, script, monkeypatch, rng=None):
    """To the end. With ``rng`` the program dies before, during or after some entries."""
    append, kills = log.append, []

    def dying(folder, entry):
        dies = rng and rng.random() < (0.16 if kills else 0.3)
        when = rng.choice(("before", "during", "after")) if dies else ""
        if when == "during":
            with (folder / log.LOG_FILE).open("ab") as file:
                file.write(log.encode([entry])[: rng.randint(1, 30)])
        elif when != "before":
            append(folder, entry)
            visit.display.pressed = None if isinstance(entry, KEYED) else visit.display.pressed
        if when == "before" and isinstance(entry, log.RunEnded) and (folder / entry.file).exists():
            content = (folder / entry.file).read_bytes()
            (folder / entry.file).write_bytes(content[: rng.randint(0, len(content))])
        if when:
            kills.append(entry.kind)
            raise Killed

    with monkeypatch.context() as patch:
        patch.setattr(log, "append", dying)
        for seed in itertools.count():
            visit = open_visit(root, None, seed=seed)
            visit.display.script = script
            visit.folder.path.mkdir(parents=True, exist_ok=True)
            try:
                if visit.run():
                    return visit, kills
            except Killed:
                script[:0] = filter(None, [visit.display.pressed])


def essence(visit):
    """All of the state but the files, which kills add to."""
    entries = read_entries(visit.folder.path)
    state, decoder = derive_state(entries), Decoder.load(visit.folder.decoder)
    assert state == visit.state and state.is_trained_on(state.training_files(2))
    assert set(decoder.trained_on) <= set(state.trained.files)
    return {
        "runs": sorted((run.task, run.number, run.counts) for run in state.runs),
        "keys": [entry.kind for entry in entries if isinstance(entry, KEYED)],
        "learnt": sorted(
            (r.task, r.number) for r in state.runs if set(r.files) & set(state.trained.files)
        ),
        "channels": decoder.montage.channels,
        "dropped": state.dropped,
        "thresholds": state.thresholds,
    }


@pytest.mark.parametrize(
    "seed", [0, 1, 2, *(pytest.param(n, marks=pytest.mark.slow) for n in range(3, 10))]
)
def test_kills_change_nothing(tmp_path, monkeypatch, seed):
    rng = random.Random(seed)
    script = random_script(rng)
    calm, _ = play(tmp_path / "calm", list(script), monkeypatch)
    troubled, kills = play(tmp_path / "troubled", list(script), monkeypatch, rng)
    assert kills and essence(troubled) == essence(calm)
    assert [counts for _, _, counts in essence(calm)["runs"]] == [(2, 2)] * 4


def test_an_interrupted_run_goes_on_and_is_reported_as_one(tmp_path):
    script = [((FEEDBACK, 1, 0), "drop", "Cz"), ((FEEDBACK, 1, 3), "quit", "")]
    assert not open_visit(tmp_path, script).run()
    resumed = cli("session", "--out", tmp_path, *FLAGS, "--json")
    assert "Resuming at feedback run 1 of 2, after 3 of its trials. Dropped: Cz." in resumed.stderr
    result, folder = json.loads(resumed.stdout), tmp_path / "sub-P01" / "ses-01"
    rest = read_recording(result["recordings"][0])
    assert (result["trials"], len(rest.log.trials)) == (8, 1) and not verify(
        rest, replay(rest)
    ).differences
    with (folder / "report_runs.csv").open(encoding="utf-8-sig") as file:
        rows = [(row["run"], row["trials"]) for row in csv.DictReader(file)]
    assert rows == [("feedback 1", "4"), ("feedback 2", "4"), ("all", "8")]
    assert "2 calibration runs and 2 feedback runs" in (folder / "report.html").read_text("utf-8")


def test_dropping_and_restoring_learn_from_no_feedback_and_t_does(tmp_path):
    def trained_after(*keys):
        visit = open_visit(tmp_path, [((FEEDBACK, 2, 0), *key) for key in (*keys, ("quit", ""))])
        visit.run()
        return visit.decoder.montage.channels, visit.decoder.heldout.n_trials

    assert trained_after(("drop", "Cz")) == (("C3", "C4"), 8)
    assert trained_after(("drop", "Cz")) == (("C3", "Cz", "C4"), 8)
    assert trained_after(("retrain", "")) == (("C3", "Cz", "C4"), 12)


def test_a_visit_resumes_only_under_the_same_conditions(tmp_path, decoder_file):
    open_visit(tmp_path, [((CALIBRATION, 2, 0), "quit", "")]).run()
    (tmp_path / "other.yaml").write_text("[calibration, train, feedback]")
    for flags, words in (
        (
            ["--classes", "left,right,feet"],
            "the classes: left, right before; left, right, feet now",
        ),
        (sets(simulator__channels="C3,C4"), "the channels: C3, Cz, C4 before; C3, C4 now"),
        (sets(simulator__sfreq=250), "the rate: 125 Hz before, 250 Hz now"),
        (["--protocol", tmp_path / "other.yaml"], "the protocol: check, calibration"),
        (["--decoder", decoder_file], "without --decoder before, with --decoder now"),
    ):
        said = cli("session", "--out", tmp_path, *FLAGS, *flags, code=2).stderr
        assert words in said and "--session 02" in said
    with pytest.raises(InputError, match=r"the source: sim \(simulated\) before, lsl"):
        open_visit(tmp_path, None, "source=lsl").run()
    more = sets(protocol__calibration_runs=3, protocol__feedback_runs=1)
    assert (
        len(cli_json("session", "--out", tmp_path, *FLAGS, *more, "--no-check")["recordings"]) == 3
    )


def test_a_folder_of_the_first_release_resumes(tmp_path):
    kept = ROOT / "tests/formats/v1"
    copy_tree(kept / "study", tmp_path, dirs_exist_ok=True)
    folder = tmp_path / "sub-P02xddb223" / "ses-01"
    before = {path: path.read_bytes() for path in folder.glob("*.xdf")}
    flags = ("--config", kept / "config.yaml", "--subject", "P_02", "--session", "01", "--fast")
    resumed = cli(
        "session", "--out", tmp_path, *flags, *sets(protocol__calibration_runs=1), "--json"
    )
    assert "Resuming at feedback run 1 of 2, after 1 of its trials" in resumed.stderr
    result = json.loads(resumed.stdout)
    assert result["finished"] and result["trials"] == 8 and "Training…" not in resumed.stderr
    assert read_recording(result["recordings"][0]).log.setup["adaptation"]["n_windows"] > 0
    assert all(path.read_bytes() == content for path, content in before.items())
    assert json.loads((folder / "session.json").read_text())["actions"][0][1] == "started"
