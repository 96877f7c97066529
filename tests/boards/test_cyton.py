"""BrainFlow's real Cyton and Daisy drivers, against a board played on a pseudo-terminal."""

import threading
import time
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from bci_online import Config, InputError, load_config, read_recording, replay
from bci_online.acquisition.brainflow import BrainFlowSource
from bci_online.acquisition.cyton import CytonSetup
from bci_online.decoding.gate import Gate
from bci_online.decoding.labels import Labelling
from bci_online.decoding.montage import Montage
from bci_online.dsp.gate import Status
from bci_online.errors import SourceError
from bci_online.paradigm.inputs import Gap
from bci_online.runtime.intake import Intake
from bci_online.runtime.open_source import open_source
from bci_online.runtime.verify import verify
from bci_online.streams import Channel, StreamInfo
from tests.boards.cyton_stand_in import OFFSETS_UV, Cyton, needs_pty
from tests.helpers import BRISK, cli_json, sets
from tests.runtime.watching import gaps_in


@pytest.fixture
def port(tmp_path):
    return tmp_path / "port"


def configured(preset, port, *settings):
    return load_config(preset, [f"brainflow.params.serial_port={port}", *settings])


def take_in(intake, until):
    """Read as a run does until the condition holds, and return the samples and the gaps."""
    parts, gaps, deadline = [], [], time.monotonic() + 40
    while not (parts and until(gaps)):
        assert time.monotonic() < deadline, gaps
        chunk = intake.read(8)
        gaps += [message for message in intake.inputs(chunk, 0) if isinstance(message, Gap)]
        intake.require_rate(enforce=True)
        intake.recover()
        if len(chunk.samples):
            parts.append(chunk.samples)
    return np.vstack(parts), gaps


class LostDuringRuns:
    """A packet every five seconds, odd and even in turn, once the signal check has been passed."""

    def __init__(self, folder):
        self._folder = folder

    def __contains__(self, packet):
        return packet % 1251 == 0 and any(self._folder.rglob("*.xdf"))


def test_gains_follow_the_commands_in_order():
    setup = CytonSetup(16, ["x1000110X", "~6dx4040110XxQ050110X", "x4020110X"])
    assert setup.gains == [24, 24, 24, 4, 24, 24, 24, 24, 12, *[24] * 7]
    assert setup.rails_uv()[2:4] == [None, 1_122_000]


@pytest.mark.parametrize("command", ["x4", "x4070110X", "xQ040110X", "x404011X"])
def test_a_malformed_channel_command_is_refused(command):
    with pytest.raises(InputError, match="not a channel setting"):
        CytonSetup(8, [command])


def test_a_command_that_the_board_refuses_is_an_error():
    with pytest.raises(SourceError, match="refused 'x4040110X'"):
        CytonSetup(8, ["x4040110X"]).apply(lambda _: "Failure: too few chars$$$")


@pytest.mark.parametrize(
    ("offsets_uv", "culprit"),
    [((250e3, 0, 0), ""), ((562e3, 0, 0), "C3"), ((250e3, 0, -187.2e3), "C4")],
)
@pytest.mark.slow
def test_each_channel_has_its_own_rail_live_and_offline(offsets_uv, culprit):
    channels = (replace(Channel("C3"), rail_uv=561e3), Channel("Cz"), Channel("C4"))
    info, config = StreamInfo("board", 256, channels), Config().changed("rejection", rail_uv=187e3)
    raw = np.random.default_rng(0).normal(offsets_uv, 5, (160, 3))
    live, offline = (Gate(info, Montage.choose(info, config), config, 2) for _ in range(2))
    for packet in np.split(raw, 10):
        live.push(packet)
    _, statuses, culprits = offline.sweep(raw, np.arange(0, 161, 16), np.zeros(10, int))
    expected = (Status.RAILED if culprit else Status.OK, culprit)
    assert (live.status, live.culprit) == (statuses[-1], culprits[-1]) == expected


@needs_pty
@pytest.mark.slow
def test_a_daisy_is_switched_off_for_the_cyton_preset_and_resets_keep_the_scale(port):
    config = configured("openbci-cyton", port, "brainflow.commands=[x1000110Xv, x4040110X]")
    with Cyton(port, daisy=True), closing(BrainFlowSource("cyton", config.brainflow)) as source:
        samples = source.read(100, 10).samples
    assert "openbci-daisy" in source.findings[0].text
    assert np.abs(samples[:, 1:9] - OFFSETS_UV[:8]).max() < 500


@needs_pty
def test_the_daisy_preset_is_refused_without_a_daisy(port):
    with Cyton(port), pytest.raises(SourceError, match=r"no Daisy.*openbci-cyton"):
        open_source(configured("openbci-daisy", port), fast=False, notify=print)


@needs_pty
@pytest.mark.slow
def test_losses_have_their_true_length_and_a_burst_is_none(port):
    lost = {600, 701, *range(1200, 1712), *range(1900, 2768)}
    config = configured("openbci-daisy", port)
    with (
        Cyton(port, daisy=True, lost=lost, delayed=[range(800, 1056)]) as board,
        closing(open_source(config, fast=False, notify=print)) as source,
    ):
        intake = Intake(source, config.faults, Labelling((), ()))
        _, gaps = take_in(intake, lambda _: board.n_sent > 3000)
    assert [gap.lost_s for gap in gaps] == pytest.approx([0.008, 0.008, 2.048, 3.472])


@needs_pty
@pytest.mark.slow
def test_a_board_that_was_unplugged_is_set_up_again(port):
    config = configured("openbci-cyton", port, "brainflow.commands=[x4040110X]")
    offsets_uv = np.where(np.arange(16) == 3, 250e3, OFFSETS_UV)
    with (
        Cyton(port, daisy=True, offsets_uv=offsets_uv) as board,
        closing(open_source(config, fast=False, notify=print)) as source,
    ):
        intake = Intake(source, config.faults, Labelling((), ()))
        threading.Timer(1, board.unplug).start()
        before, _ = take_in(intake, lambda _: intake.stalled and not port.is_symlink())
        board.plug_in()
        after, (gap,) = take_in(intake, bool)
    stamp = source.info.names().index("timestamp")
    assert gap.reason == "the stream stalled"
    assert gap.lost_s == pytest.approx(after[0, stamp] - before[-1, stamp], rel=0.1)
    assert np.abs(after[:, 1:9] - offsets_uv[:8]).max() < 500


@needs_pty
@pytest.mark.slow
@pytest.mark.parametrize("preset", ["openbci-cyton", "openbci-daisy"])
def test_a_whole_visit_with_a_low_gain_and_lost_packets(preset, port, tmp_path):
    daisy = preset == "openbci-daisy"
    flags = ["--config", preset, "--subject", "a", "--out", tmp_path, "--headless", *BRISK]
    flags += sets(brainflow__params__serial_port=port, brainflow__commands="[x4040110X]")
    flags += sets(outlets="false", protocol__calibration_runs=1, protocol__feedback_runs=1)
    flags += ["--trials", 4, *sets(protocol__timeout_s=1.5)]
    offsets_uv = np.where(np.arange(16) == 3, 250e3, OFFSETS_UV)
    lost, delayed = LostDuringRuns(tmp_path), [range(4000, 4040)]
    with Cyton(port, daisy=daisy, lost=lost, delayed=delayed, offsets_uv=offsets_uv):
        assert cli_json("session", *flags)["finished"]
    paths = sorted(tmp_path.rglob("*.xdf"))
    assert {lost_s for path in paths for _, lost_s in gaps_in(path)} == {0.008 if daisy else 0.004}
    (recording,) = [read_recording(path) for path in paths if "feedback" in path.name]
    assert recording.info.own_rails_uv() == {"C3": 561_000}
    assert verify(recording, replay(recording)).differences == []
