"""The blocks ``transfer`` and ``guess``."""

import io
import sys

import numpy as np
import pygame
import pytest

from bci_online import read_recording, replay
from bci_online.config.display import DisplaySettings
from bci_online.decoding.decoder import Decoder
from bci_online.errors import InputError
from bci_online.paradigm.state import Phase
from bci_online.runtime.snapshot import RunLabel, Snapshot
from bci_online.runtime.verify import verify
from bci_online.ui.controls import Controls
from bci_online.ui.participant_view import ParticipantView
from bci_online.visit.blocks.guess import read_guess
from bci_online.visit.display import Choice
from bci_online.visit.headless import Headless
from bci_online.visit.operator_state import OperatorState
from tests.helpers import cli, cli_json
from tests.visit.scripted import FLAGS, open_visit


def protocol(folder, blocks):
    (folder / "protocol.yaml").write_text(f"blocks: [{blocks}]")
    return folder / "protocol.yaml"


@pytest.mark.slow
def test_transfer_runs_verify_export_and_are_not_learnt_from(tmp_path):
    blocks, study = protocol(tmp_path, "learn, transfer, feedback, guess"), tmp_path / "study"
    for _ in range(2):
        result = cli_json("session", "--protocol", blocks, "--out", study, *FLAGS, "--retrain")
    folder = study / "sub-P01/ses-02"
    (path,) = folder.glob("*task-transfer_run-01.xdf")
    run = read_recording(path)
    assert run.log.task == "transfer" and run.log.setup["decoder"] is None
    assert len(run.cue_events) == 4 and np.ptp([e.length for e in run.cue_events]) <= 1
    assert verify(run, replay(run)).differences == []
    learnt = Decoder.load(next(folder.glob("*decoder.npz"))).trained_on
    assert len(learnt) == 4 and all("feedback" in name for name in learnt)
    assert result["trials"] == 8 and read_guess(folder) == "not_asked"
    assert "1 transfer run" in (folder / "report.html").read_text(encoding="utf-8")
    cli("export", study, "--bids", tmp_path / "bids")
    assert len(list((tmp_path / "bids").rglob("*task-transfer*_events.tsv"))) == 2


def test_nothing_moves_on_the_screen_during_a_transfer_trial(tmp_path):
    visit = open_visit(tmp_path, protocol=protocol(tmp_path, "transfer"))
    assert visit.run()
    views = [output.view for output in replay(read_recording(visit.results[0].path)).outputs]
    task = [view for view in views if view.phase is Phase.TASK and view.n_done == 0]
    pygame.font.init()

    def n_pictures(*, transfer):
        screen, surface = ParticipantView(DisplaySettings()), pygame.Surface((320, 240))
        label = RunLabel(("left", "right"), guided=True, simulated=True, transfer=transfer)
        pictures = set()
        for view in task:
            screen.run(surface, label, Snapshot(view), 0.06)
            pictures.add(pygame.image.tobytes(surface, "RGB"))
        return len(pictures)

    assert n_pictures(transfer=True) == 1 < n_pictures(transfer=False)


@pytest.mark.parametrize(("answer", "guess"), [(0, "true"), (1, "sham"), (2, "unsure")])
def test_the_guess_is_asked_again_after_a_stop_and_stored(tmp_path, answer, guess):
    blocks = protocol(tmp_path, "guess")
    visit = open_visit(tmp_path, protocol=blocks)
    visit.display.ask = lambda *_: Choice("quit")
    assert not visit.run() and read_guess(visit.folder.path) is None
    visit = open_visit(tmp_path, protocol=blocks)
    visit.display.ask = lambda *_: Choice(answer=answer)
    assert visit.run() and read_guess(visit.folder.path) == guess


def test_a_damaged_guess_is_named(tmp_path):
    (tmp_path / "guess.json").write_text('{"guess": "maybe"}')
    with pytest.raises(InputError, match=r"guess\.json cannot be read"):
        read_guess(tmp_path)


def test_only_a_number_answers_in_the_window():
    controls = Controls(OperatorState(), has_operator=True)

    def press(key):
        return controls.handle([pygame.Event(pygame.KEYDOWN, key=key, unicode="", mod=0)], None)

    with controls.asking(3):
        assert press(pygame.K_SPACE) is None and press(pygame.K_4) is None
        assert press(pygame.K_2) == press(pygame.K_KP2) == Choice(answer=1)
    assert press(pygame.K_SPACE) == Choice()


@pytest.mark.parametrize(("typed", "answer"), [("yes\n\n 2\n", 1), ("9\n", None)])
def test_a_terminal_asks_until_it_gets_a_number(monkeypatch, typed, answer):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stdin", Terminal(typed))
    monkeypatch.setattr(sys, "stderr", Terminal())
    assert Headless(print).ask("Which?", ["this", "that"], "Number").answer == answer
    assert "2  that" in sys.stderr.getvalue()
