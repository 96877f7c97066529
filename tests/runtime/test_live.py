"""What a live run writes to its file besides decisions: notices, and samples when it fails."""

from dataclasses import replace

import pytest

from bci_online import load_config, read_recording
from bci_online.acquisition.live_source import LiveSource
from bci_online.notices.notice import PLAIN_TEXT, Severity
from bci_online.notices.outputs import triggers_failed
from bci_online.notices.runs import signal_changed
from bci_online.outputs.fan_out import Listener, Outputs
from bci_online.paradigm.uncued import Uncued
from bci_online.runtime.engine import Engine
from bci_online.runtime.intake import Intake
from bci_online.runtime.live import LiveRun
from bci_online.runtime.setup import RunSetup
from bci_online.runtime.snapshot import RunLabel
from bci_online.simulation.sources import SimulatorSource
from tests.helpers import participant


def record_rest(source, path, **options):
    setup = RunSetup.calibration(source.info, load_config())
    setup = replace(setup, uncued=Uncued(seconds=1))
    run = LiveRun(setup, source, path, RunLabel(setup.classes, True, True), **options)
    run.start()
    assert run.wait(120)
    return run.result(), read_recording(path)


def test_the_journal_keeps_each_notices_kind_severity_and_facts(tmp_path):
    device = SimulatorSource(participant(), fast=True)
    device.notices = ["The plug-in's battery is NOT full."]
    source = LiveSource(device, [], None)
    source.live = False  # The simulator runs ahead of the clock.
    listener, waiting, shown = Listener(), [triggers_failed("COM3", "unplugged")], []
    listener.take_notices = lambda: [waiting.pop()] if waiting else []
    outputs = Outputs([listener])
    try:
        notes = [signal_changed(2.5, "C3"), "Said before the run."]
        _, recording = record_rest(
            source, tmp_path / "run.xdf", outputs=outputs, notes=notes, notify=shown.append
        )
    finally:
        outputs.close()
    stored = recording.log.notices
    assert [(notice.kind, notice.severity, notice.facts) for notice in stored] == [
        (PLAIN_TEXT, Severity.INFO, {}),
        ("signal_changed", Severity.WARNING, {"gain": 2.5, "channel": "C3"}),
        (PLAIN_TEXT, Severity.INFO, {}),
        ("triggers_failed", Severity.WARNING, {"device": "COM3", "cause": "unplugged"}),
    ]
    assert stored[1:3] == notes
    assert shown == ["The plug-in's battery is NOT full.", stored[3]] and stored[0] == shown[0]


@pytest.mark.parametrize(("owner", "method"), [(Intake, "inputs"), (Engine, "push")])
def test_a_chunk_is_recorded_even_if_processing_it_fails(tmp_path, monkeypatch, owner, method):
    monkeypatch.setattr(owner, method, lambda *_: 1 / 0)
    result, recording = record_rest(SimulatorSource(participant(), fast=True), tmp_path / "run.xdf")
    assert isinstance(result.error, ZeroDivisionError) and recording.log.ending["failed"]
    assert len(recording.samples) == 250 // 16
