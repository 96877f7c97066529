"""Serial and UDP triggers, on a pseudo-terminal and a local socket."""

import json
import os
import socket
import sys
import threading

import pytest

from bci_online import read_recording
from bci_online.config.triggers import TriggerSettings
from bci_online.outputs import triggers
from bci_online.outputs.fan_out import Listener, Outputs
from tests.helpers import BRISK, ROOT, SMALL, background, cli, cli_json, sets, wait_until

on_a_terminal = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminal")


@pytest.fixture
def udp():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as listener:
        listener.bind(("127.0.0.1", 0))
        listener.settimeout(0.3)
        yield listener


def online(decoder_file, tmp_path, **settings):
    flags = ["--source", "sim", "--fast", "--runs", 1, "--trials", 4, "--seed", 0, *SMALL]
    return ["online", "--decoder", decoder_file, "--out", tmp_path, *flags, *sets(**settings)]


def test_udp_carries_markers_commands_and_the_state(decoder_file, tmp_path, udp):
    result = cli_json(*online(decoder_file, tmp_path, triggers__udp=udp.getsockname()[1]))
    log, heard = read_recording(*result["recordings"]).log, {}
    with pytest.raises(TimeoutError):
        while message := json.loads(udp.recv(999)):
            heard.setdefault(message["type"], []).append(message["name"])
    assert heard["marker"] == [marker.name for marker in log.markers]
    assert heard["command"] == [log.classes[t.command] for t in log.trials if t.command is not None]
    assert "running" in heard["state"] and heard["state"][-1] == "ended"


@on_a_terminal
def test_the_serial_port_gets_a_byte_each(decoder_file, tmp_path):
    ours, theirs = os.openpty()
    result = cli_json(*online(decoder_file, tmp_path, triggers__serial=os.ttyname(theirs)))
    trials = read_recording(*result["recordings"]).log.trials
    endings = [(11 + t.target, 22) if t.outcome == "hit" else (24,) for t in trials]
    sent = os.read(ours, 999)
    assert sent[0] == sent[-1] == 0
    assert [b for b in sent if b] == [
        b for t, last in zip(trials, endings, strict=True) for b in (20, 1 + t.target, 21, *last)
    ]
    only = {"triggers__codes__command_left": 200, "triggers__pulse_s": 0.001}
    only["triggers__codes__cue_drawn"] = 9
    told = cli(*online(decoder_file, tmp_path, triggers__serial=os.ttyname(theirs), **only)).stderr
    assert "Trigger pulses last" in told and "cue_drawn is NOT sent" in told
    sent = os.read(ours, 999)
    assert set(sent) == {0, 200} and sent.count(bytes([200, 0])) == endings.count((11, 22))
    os.close(ours), os.close(theirs)


@on_a_terminal
def test_an_unplugged_or_stuck_device_is_told_of_and_holds_nothing_up():
    ours, theirs = os.openpty()
    device = triggers.SerialTriggers(TriggerSettings(serial=os.ttyname(theirs)), ("a", "b"))
    os.close(ours), os.close(theirs)
    device.command(0, 0.0)
    wait_until(lambda: "do NOT reach" in "".join(device.take_notices()))
    device.close()
    release, written = threading.Event(), []

    class Stuck(triggers._TriggerDevice):
        def _write(self, data):
            release.wait(60)
            written.append(data)

    stuck = Stuck("the box")
    for _ in range(1000):
        stuck._enqueue(b"x")
    assert not written and "too slow" in stuck.take_notices()[0]
    release.set()
    stuck.close()


def test_mistakes_show_before_any_run(decoder_file, tmp_path):
    missing = online(decoder_file, tmp_path, triggers__serial=tmp_path / "no-port")
    assert "cannot be opened" in cli(*missing, code=1).stderr
    assert "'command_left'" in cli(*missing, *sets(triggers__codes__comand_left=1), code=2).stderr
    assert "give a port" in cli(*online(decoder_file, tmp_path, triggers__udp="x"), code=2).stderr
    assert not list(tmp_path.glob("*.xdf"))


def test_a_run_that_hangs_stops_counting_as_running():
    heard, listener = [], Listener()
    listener.state = lambda state, time: heard.append(state)
    outputs = Outputs([listener])
    outputs.set_state("running")
    wait_until(lambda: "bad_signal" in heard)
    outputs.close()
    assert "running" in heard


def test_the_example_game_is_steered(decoder_file, tmp_path):
    with background(0, module=[str(ROOT / "examples/game.py")]) as game:
        port = next(line for line in game.stdout if line.startswith("Listening")).split()[-1]
        flags = ["--source", "sim", "--fast", "--duration", 40, "--seed", 0, *SMALL, *BRISK]
        keen = sets(triggers__udp=port, simulator__intents_per_min=6, simulator__strength=0.9)
        cli("control", "--decoder", decoder_file, "--out", tmp_path, *flags, *keen)
        assert game.stdout.readline().strip() == "left: lane 1"
