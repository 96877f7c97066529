"""Stalls, late samples and a plug-in's notices, on a device and a clock that the test controls."""

import numpy as np
import pytest

from bci_online import Amplifier, BciError, Channel, Chunk, StreamInfo, load_config
from bci_online.acquisition.live_source import LiveSource
from bci_online.acquisition.source import empty_chunk
from bci_online.decoding.labels import Labelling
from bci_online.notices.notice import PLAIN_TEXT, Severity
from bci_online.paradigm.inputs import Gap, Stale, Void
from bci_online.runtime.intake import Intake

SFREQ = 256


class Device(Amplifier):
    """Owns the time, which passes only while a read waits."""

    def __init__(self):
        super().__init__(StreamInfo("amp", SFREQ, (Channel("Cz"),)))
        self.now, self.silent, self.lag_s = 100.0, False, 0.0

    def read(self, n_wanted, timeout_s):
        if self.silent:
            self.now += timeout_s
            return empty_chunk(self.info)
        self.now += n_wanted / SFREQ
        stamps = self.now - self.lag_s - np.arange(n_wanted)[::-1] / SFREQ
        return Chunk(np.zeros((n_wanted, 1)), stamps)


@pytest.fixture
def device(monkeypatch):
    device = Device()
    monkeypatch.setattr("bci_online.runtime.intake.local_clock", lambda: device.now)
    return device


@pytest.fixture
def intake(device):
    return Intake(LiveSource(device, [], None), load_config().faults, Labelling((), ()))


def step(intake):
    inputs = intake.inputs(intake.read(16), 0)
    intake.recover()
    return inputs


def test_by_default_a_stall_voids_the_trial_within_a_second_and_leaves_a_gap(device, intake):
    assert step(intake) == []
    device.silent, last_sample_at = True, device.now
    while not (inputs := step(intake)):
        assert not intake.stalled and device.now < last_sample_at + 1
    assert inputs == [Void("the stream stalled")] and intake.stalled
    assert 0.75 <= device.now - last_sample_at < 1
    assert step(intake) == []
    device.silent = False
    assert step(intake) == [Gap(0, "the stream stalled", device.now - last_sample_at)]
    kinds = [notice.kind for notice in intake.notices]
    assert kinds == ["stream_stalled", "stream_resumed", "gap_in_samples"] and not intake.stalled


def test_a_stream_that_stays_silent_is_given_up(device, intake):
    device.silent = True
    with pytest.raises(BciError, match="amp sent nothing for 120 s"):
        while device.now < 100 + 121:
            step(intake)
    assert device.now > 100 + 120


@pytest.mark.parametrize(("lag_s", "expected"), [(0.1, []), (0.3, [Stale(16)])])
def test_only_late_samples_are_stale(device, intake, lag_s, expected):
    device.lag_s = lag_s
    assert step(intake) == expected and intake.late == bool(expected)


def test_a_plug_ins_plain_sentence_becomes_a_notice_once(device, intake):
    device.notices.append("The battery is NOT full.")
    (notice,) = intake.take_device_notices()
    assert notice == "The battery is NOT full." and intake.take_device_notices() == []
    assert (notice.kind, notice.severity) == (PLAIN_TEXT, Severity.INFO)
