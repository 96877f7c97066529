"""BrainFlow's FreeEEG driver, reading a board that is played on a pseudo-terminal."""

import sys

import numpy as np
import pytest

from bci_online import read_recording, train
from bci_online.runtime.snapshot import Alert
from tests.boards.freeeeg import BOARDS, FreeEeg
from tests.helpers import BRISK, SITES, cli, cli_json, runs
from tests.runtime.watching import gaps_in, watched

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's pseudo-terminals"),
]


@pytest.mark.parametrize("name", BOARDS)
def test_check_passes_a_good_board(tmp_path, name):
    with FreeEeg(tmp_path, name) as board:
        result = cli_json("check", *board.flags, "--duration", 2)
    assert result["ok"] and [c["name"] for c in result["channels"]][:8] == list(SITES)


def test_check_names_an_input_at_full_scale(tmp_path):
    with FreeEeg(tmp_path) as board:
        board.railed = 2
        result = cli_json("check", *board.flags, "--duration", 2, code=1)
    assert "C4" in str(result["problems"])


def test_a_visit_trains_decodes_and_replays_in_spite_of_lost_packets(tmp_path):
    with FreeEeg(tmp_path) as board:
        board.lose_every, board.burst_s = 2000, 0.03
        flags = [*board.flags, *BRISK, "--out", tmp_path / "visit", "--headless", "--runs", 1]
        cli("calibrate", *flags, "--trials", 8)
        cli("online", *flags, "--trials", 2, "--decoder", tmp_path / "visit" / "decoder.npz")
    calibration, feedback = sorted((tmp_path / "visit").glob("*.xdf"))
    cli("replay", feedback, "--verify")
    recording = read_recording(calibration)
    columns = [[c.name for c in recording.info.channels].index(site) for site in SITES]
    for sample in recording.samples[::500, columns]:
        assert np.abs(board.microvolts - sample).max(axis=1).min() < 0.05
    assert "the sample counter skipped" in dict(gaps_in(calibration))


def test_a_run_carries_on_after_the_board_is_plugged_in_again(tmp_path):
    decoder = train(runs(sfreq=512))
    with FreeEeg(tmp_path) as board:
        source, settings = board.flags[1], board.flags[3::2]
        with watched(source, decoder, tmp_path / "run.xdf", *settings) as watcher:
            watcher.until_decoding()
            board.unplug()
            watcher.until(Alert.NO_SIGNAL)
            board.plug_in()
            watcher.until_decoding()
    assert "the stream stalled" in dict(gaps_in(tmp_path / "run.xdf"))
    cli("replay", tmp_path / "run.xdf", "--verify")
