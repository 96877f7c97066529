"""Protocols as people write them, and blocks as one module each."""

import sys

import pytest

from bci_online import InputError, load_config
from bci_online.visit import blocks
from bci_online.visit.protocol import load_protocol
from tests.helpers import BRISK, cli, cli_json, sets
from tests.visit.scripted import FLAGS, open_visit

PAUSE = """
from bci_online.visit import log
from bci_online.visit.block import Block


class Spec(Block):
    words: str

    def advance(self, context, index):
        if context.pages.show(self.words, []):
            context.log(log.BlockDone(block=index))
"""


@pytest.mark.parametrize(
    "text",
    [
        "blocks:\n  - calibration: {runs: 3}\n  - train",
        "- {Kind: Calibration, runs: 3}\n- kind: train",
        "- calibration:\n  runs: 3\n- train:",
    ],
)
def test_a_block_may_be_written_in_any_usual_way(tmp_path, text):
    (tmp_path / "p.yaml").write_text(text)
    assert load_protocol(tmp_path / "p.yaml").describe_blocks() == ["calibration runs=3", "train"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("- check\n- calibraton", "line 2: blocks.1: unknown kind 'calibraton'. Did you mean"),
        ("- calibration: {rnus: 3}", "Did you mean 'runs'"),
        ("- check\n- feedback", "Block 2 of the protocol (feedback) needs a decoder"),
        ("- train", "needs recorded trials"),
        ("blocks: []", "at least 1 item"),
    ],
)
def test_a_bad_protocol_is_refused_before_anything_is_recorded(tmp_path, text, message):
    (path := tmp_path / "p.yaml").write_text(text)
    assert message in cli("session", "--out", tmp_path, *FLAGS, "--protocol", path, code=2).stderr
    assert list(tmp_path.iterdir()) == [path]
    with pytest.raises(InputError, match="Did you mean 'paper'"):
        load_protocol("papr")


def test_blocks_run_in_order_and_each_train_block_learns_from_those_before_it(tmp_path):
    (path := tmp_path / "p.yaml").write_text(
        "[calibration: {runs: 1}, train, feedback: {runs: 1, trials: 2}, "
        "calibration: {runs: 1, trials: 6}, train, feedback: {runs: 2}]"
    )
    flags = ("--source", "sim", "--subject", "a", "--fast", *BRISK)
    # A blink could cost one of these short trials, which the test counts.
    flags += (
        *sets(simulator__channels="C3,C4", simulator__sfreq=125, simulator__blinks_per_min=0),
    )
    result = cli_json("session", "--out", tmp_path, *flags, "--seed", 1, "--protocol", path)
    tasks = [name.rpartition("task-")[2][0] for name in result["recordings"]]
    assert "".join(tasks) == "cfcff" and result["trials"] == 42
    assert cli_json("info", *tmp_path.rglob("*_decoder.npz"))["heldout"]["n_trials"] == 26


def test_a_new_block_is_one_module(tmp_path, monkeypatch):
    (tmp_path / "pause.py").write_text(PAUSE)
    (path := tmp_path / "p.yaml").write_text("[calibration, pause: {words: Stretch}, train]")
    monkeypatch.setattr(blocks, "__path__", [*blocks.__path__, str(tmp_path)])
    visits = []
    for _ in range(2):
        visits.append(open_visit(tmp_path / "study", protocol=path))
        assert visits[-1].run()
    del sys.modules["bci_online.visit.blocks.pause"]
    assert [("Stretch",) in visit.display.pages for visit in visits] == [True, False]


def test_the_instructions_name_each_movement_in_the_labs_language():
    usual = load_config().display.texts.instructions("calibration", ("left", "feet", "zap"))
    assert "left hand" in usual[1] and "both feet" in usual[1] and "muscles" in usual[2]
    own = ["display.texts.feedback_instructions=Los!", "display.texts.movements.left=Faust"]
    texts = load_config(None, own).display.texts
    assert texts.instructions("feedback", ("left", "right")) == ["Los!", "left: Faust"]
