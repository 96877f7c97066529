"""Self-paced control that measures itself, and that starts from an earlier decoder."""

import shutil
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pygame
import pytest

from bci_online import read_recording
from bci_online.config.display import DisplaySettings
from bci_online.paradigm.markers import Marker
from bci_online.paradigm.prompts import Prompter, Prompts
from bci_online.paradigm.state import Phase, View
from bci_online.paradigm.uncued import Uncued
from bci_online.runtime.engine import Engine
from bci_online.runtime.prompt_scores import score_prompts
from bci_online.runtime.results import output_rows
from bci_online.runtime.setup import RunSetup
from bci_online.runtime.snapshot import RunLabel, Snapshot
from bci_online.storage.visits import decoder_path
from bci_online.ui.participant_view import ParticipantView
from tests.helpers import SMALL, cli, cli_json, sets

CLASSES = ("left", "right")
SIMULATED = ["--source", "sim", "--fast", "--seed", 3, *SMALL]


@pytest.fixture(scope="module")
def prompted(decoder_file, tmp_path_factory):
    """The JSON result of two minutes with prompts, from a simulated person with clear imagery."""
    flags = ["--out", tmp_path_factory.mktemp("prompted"), "--duration", 120, *SIMULATED]
    keen = sets(simulator__strength=0.9, simulator__blinks_per_min=0, control__rest_s=10)
    return cli_json("control", "--decoder", decoder_file, "--prompts", *flags, *keen)


def test_the_simulator_follows_prompts_and_a_replay_scores_them_alike(prompted):
    scores = prompted["prompts"]
    assert scores["attempts"] >= 7 and scores["found"] >= scores["attempts"] - 1
    assert scores["wrong_commands"] == 0 and 1 < scores["median_delay_s"] < 5
    again = cli_json("replay", *prompted["recordings"], "--verify")
    assert again["identical"] and again["prompts"] == scores
    printed = cli("replay", *prompted["recordings"], "--fast").stdout
    assert f"Found {scores['found']} of {scores['attempts']} prompted attempts" in printed
    hasty = cli_json("replay", *prompted["recordings"], "--fast", "--threshold", 0.52)["prompts"]
    assert hasty["attempts"] == scores["attempts"]
    assert hasty["false_per_min"] > scores["false_per_min"] + 2


def test_the_decoder_does_not_see_the_prompts(prompted):
    recording = read_recording(prompted["recordings"][0])
    setup = RunSetup.from_entry(recording.log.setup, "the run")
    engines = Engine(setup), Engine(replace(setup, uncued=replace(setup.uncued, prompts=None)))
    asked, free = (engine.push(recording.samples) for engine in engines)
    np.testing.assert_array_equal(output_rows(asked, 2), output_rows(free, 2))
    assert [o.view._replace(target=None) for o in asked] == [o.view for o in free]
    assert {o.view.target for o in asked} == {None, 0, 1}
    np.testing.assert_equal(*(vars(engine.adaptation()) for engine in engines))


def test_no_prompt_is_shown_in_a_pause_or_too_late_to_be_answered():
    plan = Prompts(CLASSES, 4, 20, seed=0)
    schedule = plan.schedule(0)
    onsets, names = zip(*(next(schedule) for _ in range(4)), strict=True)
    assert set(names[:2]) == set(names[2:]) == set(CLASSES)
    first, second, third, fourth = (int(np.ceil(onset)) for onset in onsets)
    run_s = fourth + 5
    prompter, marked = Prompter(plan, CLASSES, 1, 0, run_s), []
    for now in range(run_s):
        phase = Phase.PAUSED if first + 2 <= now <= second else Phase.TASK
        marked += [marker.sample for marker in prompter.follow(now, phase, now / run_s)]
    assert marked == [first, first + 2, third, third + 4]


def test_scores_of_a_run_whose_events_are_known():
    events = {
        5: "command_left",  # false
        10: "prompt_left", 13: "command_left", 15: "command_left",  # found after 3 s
        30: "prompt_right", 31: "command_left", 35: "command_right",  # a wrong one comes first
        50: "prompt_right", 55: "command_right",  # found just after the prompt
        60: "prompt_left", 67: "command_left",  # too late, and so false
        70: "prompt_left", 72: "pause", 80: "pause_end",  # cut short
        98: "prompt_right",  # the run ends first
    }  # fmt: skip
    ends = np.arange(1, 1601)
    rejected = (ends > 20 * 16) & (ends <= 28 * 16)
    log = SimpleNamespace(
        setup={"uncued": {"prompts": {"classes": CLASSES, "prompt_s": 4}}},
        markers=[Marker(16 * second, name, 0) for second, name in events.items()],
        outputs=np.column_stack((ends, rejected, np.ones(1600))),
    )
    scores = score_prompts(SimpleNamespace(log=log, info=SimpleNamespace(sfreq=16)))
    assert (scores.attempts, scores.found, scores.wrong_commands) == (4, 2, 1)
    assert (scores.delays_s, scores.median_delay_s, scores.false_commands) == ((3, 5), 4, 2)
    rest_s = 100 - 4 * 6 - 10 - 2 - 8
    assert scores.false_per_min == pytest.approx(2 / rest_s * 60)


def test_the_participant_sees_which_command_is_asked_for():
    pygame.font.init()
    label, frames = RunLabel(CLASSES, False, True, uncued=Uncued("control")), set()
    for target in (None, 0, 1):
        view = View(Phase.RESULT, 0, 0, target, -1, 0.5, (0.9, 0.1), (0.9, 0.9), None, 0)
        surface = pygame.Surface((640, 400))
        ParticipantView(DisplaySettings()).run(surface, label, Snapshot(view), 1.0)
        frames.add(pygame.image.tobytes(surface, "RGB"))
    assert len(frames) == 3


def test_a_played_recording_cannot_be_prompted(prompted, decoder_file, tmp_path):
    flags = ["--source", f"file:{prompted['recordings'][0]}", "--out", tmp_path, "--fast"]
    refused = cli("control", "--decoder", decoder_file, "--prompts", *flags, code=2)
    assert "cannot follow prompts" in refused.stderr


def earlier(out, *flags):
    """The arguments for a second of control with the earlier decoder."""
    return ["control", "--decoder", "earlier", "--out", out, "--duration", 1, *SIMULATED, *flags]


def test_earlier_is_the_decoder_of_the_folder(decoder_file, tmp_path):
    assert "there is no decoder in" in cli(*earlier(tmp_path), code=2).stderr
    shutil.copyfile(decoder_file, tmp_path / "decoder.npz")
    assert cli_json(*earlier(tmp_path))["prompts"] is None
    assert cli_json(*earlier(tmp_path, "--prompts"))["prompts"]["attempts"] == 0


def test_earlier_is_the_latest_decoder_of_the_subject(decoder_file, tmp_path):
    visits = [tmp_path / "sub-P01" / f"ses-{number}" for number in (9, 10, 11)]
    for visit in (*visits, tmp_path / "sub-P02/ses-01"):
        visit.mkdir(parents=True)
    decoder_path(visits[0]).write_text("an older decoder, which must not be read")
    shutil.copyfile(decoder_file, decoder_path(visits[1]))
    (run,) = cli_json(*earlier(tmp_path, "--subject", "P01"))["recordings"]
    assert Path(run).parent == tmp_path / "sub-P01/control"
    assert "with --subject" in cli(*earlier(tmp_path), code=2).stderr
    assert "no decoder in" in cli(*earlier(tmp_path, "--subject", "P02"), code=2).stderr
    assert "no visit of" in cli(*earlier(tmp_path, "--subject", "P03"), code=2).stderr


def test_a_blind_study_refuses_control(decoder_file, tmp_path):
    planned, plain = tmp_path / "planned", tmp_path / "plain"
    planned.mkdir()
    plan = "visits: 2\ngroups: {A: {}, B: {sham: A}}\nallocation: {block: 4}\nblind: true\n"
    (planned / "study.yaml").write_text(plan)
    assert "blind" in cli(*earlier(planned, "--subject", "P01"), code=2).stderr.split("study is")[1]
    cli("record", "--out", plain, "--duration", 1, *SIMULATED, *sets(sham__blind=True))
    shutil.copyfile(decoder_file, plain / "decoder.npz")
    assert "give the group away" in cli(*earlier(plain), code=2).stderr
