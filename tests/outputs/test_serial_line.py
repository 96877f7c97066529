"""The spacing of serial codes, their safe state, and codes of several bytes."""

import os
import signal
import sys
import threading
from dataclasses import replace
from itertools import pairwise

import pytest
import serial
from pydantic import ValidationError

from bci_online.clock import local_clock
from bci_online.config.triggers import TriggerSettings, code_bytes
from bci_online.errors import InputError
from bci_online.outputs import serial_line
from bci_online.outputs.fan_out import Outputs
from bci_online.outputs.triggers import SerialTriggers, trigger_bytes
from bci_online.paradigm.markers import Marker, event_marker
from bci_online.paradigm.state import Phase
from bci_online.runtime.live import LiveRun
from tests.helpers import BRISK, SMALL, background, cli, sets, wait_until

on_a_terminal = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminal")
CLASSES = ("left", "right")


class Box:
    """A serial port that notes what it is sent and when, and can be stuck or unplugged."""

    def __init__(self):
        self.codes, self.times = [], []
        self.is_open = self.plugged = True
        self.flowing = threading.Event()
        self.flowing.set()

    def open(self):
        self.is_open = self.in_waiting == 0

    def close(self):
        self.is_open = False

    @property
    def in_waiting(self):
        if not self.plugged:
            raise OSError("unplugged")
        return 0

    def write(self, data):
        self.flowing.wait(60)
        self.open()
        self.times.append(local_clock())
        self.codes.extend(data)


@pytest.fixture
def box(monkeypatch):
    port = Box()
    monkeypatch.setattr(serial, "Serial", lambda *args, **kwargs: port)
    monkeypatch.setattr(serial_line, "LATE_S", 60)
    return port


def opened(sfreq=500.0, **settings):
    return SerialTriggers(
        TriggerSettings(serial="box", **{"startup_s": 60, **settings}), CLASSES, sfreq
    )


def mark(device, *names):
    for name in names:
        device.marker(Marker(0, name, 0), 0.0)


@pytest.mark.parametrize(("sfreq", "least_s"), [(125, 0.024), (2000, 0.01)])
@pytest.mark.parametrize(
    ("pulse_s", "expected"), [(0, [0, 11, 22, 0, 22, 0]), (0.001, [0, 11, 0, 22, 0, 22, 0])]
)
def test_every_code_and_zero_lasts_several_samples(box, sfreq, least_s, pulse_s, expected):
    device = opened(sfreq, pulse_s=pulse_s)
    device.command(0, 0.0)
    mark(device, "hit", "hit")
    device.close()
    assert box.codes[: len(expected)] == expected and not box.is_open
    assert min(later - earlier for earlier, later in pairwise(box.times)) >= least_s


@pytest.mark.parametrize("state", ["paused", "bad_signal", "ended"])
def test_the_line_rests_in_the_safe_state_unless_running(box, state):
    device = opened(safe=255)
    device.command(0, 0.0)
    device.state(state, 0.0)
    mark(device, "void")
    wait_until(lambda: box.codes == [255, 11, 255, 25, 255])
    device.close()


def test_a_device_that_resets_gets_the_safe_state_again(box):
    before = local_clock()
    device = opened(startup_s=0.2)
    wait_until(lambda: box.codes == [0, 0])
    assert box.times[1] - before >= 0.2
    device.close()


@pytest.mark.parametrize("n_commands", [1, 1000])
def test_late_codes_are_dropped_unless_they_mean_off(box, monkeypatch, n_commands):
    monkeypatch.setattr(serial_line, "LATE_S", -60)
    box.flowing.clear()
    device = opened(codes={"command_left": 1, "feedback_end": 2})
    mark(device, "feedback_end")
    for _ in range(n_commands):
        device.command(0, 0.0)
    box.flowing.set()
    device.close()
    assert set(box.codes) == {0, 2} and box.codes[-1] == 0
    assert "too slow" in device.take_notices()[0]


def test_a_port_that_comes_back_is_made_safe_and_gets_no_old_command(box):
    device = opened(codes={"command_left": 1, "command_right": 2, "feedback_end": 3})
    device.command(0, 0.0)
    wait_until(lambda: box.codes == [0, 1])
    box.plugged = False
    wait_until(lambda: "unplugged" in "".join(device.take_notices()))
    mark(device, "feedback_end")
    device.command(1, 0.0)
    box.plugged = True
    wait_until(lambda: box.codes == [0, 1, 0, 3, 0])
    device.close()


def test_a_frame_flipped_after_a_pause_sends_nothing(box):
    outputs = Outputs([opened(codes={"cue_drawn": 9})])
    for state in ("running", "paused", "ended"):
        outputs.set_state(state)
        outputs.cue_drawn(event_marker(0, "cue_drawn"), 0.0)
    outputs.close()
    assert box.codes.count(9) == 1


def test_a_run_sends_cue_drawn_once_for_each_cue(box, monkeypatch, tmp_path):
    publish = LiveRun._publish

    def publish_and_draw(run, outputs):
        publish(run, outputs)
        if run.snapshot.view.phase is Phase.CUE:
            run.drawn(replace(run.snapshot, sampled_at=None))

    monkeypatch.setattr(LiveRun, "_publish", publish_and_draw)
    flags = ["--source", "sim", "--fast", "--runs", 1, "--trials", 4, "--seed", 0, *SMALL]
    triggers = sets(triggers__serial="box", triggers__codes__cue_drawn="[mh, 1, 0]")
    cli("calibrate", "--out", tmp_path, *flags, *triggers)
    assert bytes(box.codes).count(b"mh\1\0") == 4


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("007", b"\7"),
        ("0x10", b"\x10"),
        (["mh", "1", 0], b"mh\1\0"),
        ("mh,255,0", b"mh\xff\0"),
        ("OFF\r\n", b"OFF\r\n"),
    ],
)
def test_codes_are_numbers_text_or_lists(written, expected):
    settings = TriggerSettings(safe=written)
    assert code_bytes(settings.safe) == expected
    assert TriggerSettings.model_validate_json(settings.model_dump_json()) == settings


@pytest.mark.parametrize("written", ["256", -1, "1.5", "", [], [[1]], None, "€", "x" * 65])
def test_other_codes_are_refused(written):
    with pytest.raises(ValidationError):
        TriggerSettings(codes={"hit": written})


@pytest.mark.parametrize("name", ["hit_end", "void_end", "cue_drawn_end", "command_left_end"])
def test_a_name_that_is_never_sent_is_refused(name):
    with pytest.raises(InputError, match=name):
        trigger_bytes(TriggerSettings(codes={name: 1}), CLASSES)


@on_a_terminal
@pytest.mark.slow
def test_ctrl_c_leaves_the_line_safe(tmp_path):
    ours, theirs = os.openpty()
    triggers = sets(triggers__serial=os.ttyname(theirs), triggers__safe=99, outlets="false")
    flags = ["--source", "sim", "--out", tmp_path, *SMALL, *BRISK, *triggers]
    with background("calibrate", *flags) as process:
        while os.read(ours, 1) != bytes([21]):
            pass
        process.send_signal(signal.SIGINT)
        process.wait(60)
    assert os.read(ours, 99)[-1] == 99
    os.close(ours), os.close(theirs)
