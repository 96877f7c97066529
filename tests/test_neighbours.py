"""Windows's ways with files and clocks, MATLAB's with XDF, and other LSL programs'."""

import contextlib
import json
import logging
import os
import socket
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pytest
import pyxdf

from bci_online import clock, read_recording, replay
from bci_online.outputs import outlets
from bci_online.runtime.verify import verify
from bci_online.storage import files
from bci_online.storage.visits import VisitFolder
from bci_online.storage.xdf_writer import XdfWriter
from tests.helpers import ROOT, cli, cli_json, unique
from tests.visit.scripted import FLAGS


def test_syncing_uses_another_descriptor_than_writing(tmp_path, monkeypatch):
    xdf, synced = XdfWriter(tmp_path / "a.xdf", {}), []
    monkeypatch.setattr(os, "fsync", lambda fd: synced.append((fd, os.fstat(fd).st_size)))
    xdf.sync()
    assert synced[0][0] != xdf._file.fileno() and synced[0][1] == xdf._file.tell() > 0
    xdf.close()


def test_a_file_that_is_held_for_a_moment_is_waited_for(tmp_path, monkeypatch):
    real, refusals = os.replace, [PermissionError(13, "in use")] * 3

    def replace_(*paths):
        if refusals:
            raise refusals.pop()
        real(*paths)

    monkeypatch.setattr(os, "replace", replace_)
    files.replace_file(tmp_path / "a", b"new")
    assert [(p.name, p.read_bytes()) for p in tmp_path.iterdir()] == [
        ("a", b"new")
    ] and not refusals


def test_files_that_stay_open_cost_neither_the_visit_nor_its_report(tmp_path, monkeypatch, caplog):
    real = os.replace

    def replace_(source, target):
        name = Path(target).name
        if name.endswith(("_decoder.npz", "report_runs.csv")) or (
            name == "session.json" and Path(target).exists()
        ):
            raise PermissionError(13, "in use", str(source))
        real(source, target)

    monkeypatch.setattr(os, "replace", replace_)
    monkeypatch.setattr(files, "retry_while_locked", lambda action, timeout_s: action())
    with caplog.at_level(logging.WARNING):
        result = cli("session", "--out", tmp_path, *FLAGS, "--json")
    folder = tmp_path / "sub-P01/ses-01"
    assert json.loads(result.stdout)["finished"] and ".partial" not in result.stderr + caplog.text
    assert "session.json is open" in result.stderr and "report_runs.csv is open" in caplog.text
    assert "report_runs.new-1.csv" in (folder / "report.html").read_text(encoding="utf-8")
    assert cli_json("info", next(folder.glob("*decoder.new-1.npz")))["classes"] == ["left", "right"]
    assert VisitFolder.in_study(tmp_path, "P01").path.name == "ses-02"


def test_a_wall_clock_that_ticks_is_read_at_its_ticks(monkeypatch):
    now, rng = [5.0], np.random.default_rng(0)

    def perf_counter():
        now[0] += 1e-5
        return now[0]

    wall_at = [1000.0]
    fake = SimpleNamespace(
        perf_counter=perf_counter, time=lambda: (now[0] + wall_at[0]) // 0.0156 * 0.0156
    )
    monkeypatch.setattr(clock, "time", fake)
    wall = clock.WallClock()
    for _ in range(600):
        now[0] += rng.uniform(0.05, 0.07)
        assert wall.offset() == pytest.approx(-1000, abs=1e-3)
    wall_at[0] -= 3600
    assert wall.offset() == pytest.approx(2600, abs=0.016)


def test_piped_output_is_utf8_and_json_stays_alone_on_stdout(decoder_file):
    noisy = (
        "import os, mne, bci_online.cli.decoder_results as r\n"
        "from bci_online.cli import main; f = r.report_decoder\n"
        "def loud(*a): mne.utils.logger.warning('MNE'); os.write(1, b'C'); return f(*a)\n"
        "r.report_decoder = loud; main()"
    )
    legacy = {**os.environ, "LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    command = [sys.executable, "-c", noisy, "info", str(decoder_file), "--json"]
    done = subprocess.run(command, capture_output=True, env=legacy, check=True)
    assert json.loads(done.stdout)["classes"] == ["left", "right"]
    assert "MNE" in done.stderr.decode() and "κ" in done.stderr.decode()


def as_eeglab_reads(path):
    """It takes every stream of type Markers, and its nth value for its nth timestamp."""
    streams = pyxdf.load_xdf(path)[0]
    assert streams[0]["info"]["desc"][0]["synchronization"][0]["can_drop_samples"] == ["True"]
    assert (
        streams[1]["info"]["name"] == ["bci-online-markers"]
        and len(streams[1]["time_series"][0]) == 3
    )
    marked = [s for s in streams if s["info"]["type"][0] in ("Markers", "Events")]
    np.testing.assert_allclose(
        np.sort(marked[0]["time_stamps"]), np.sort(streams[1]["time_stamps"])
    )
    return sorted(x for s in marked for x in np.ravel(s["time_series"])[: len(s["time_stamps"])])


def test_matlab_gets_one_channel_of_markers_from_new_and_converted_runs(visit, tmp_path):
    released = ROOT / "tests/formats/v1/feedback.xdf"
    before = released.read_bytes()
    (copy,) = cli_json("convert", released, "--out", tmp_path)["recordings"]
    for path in (visit / "feedback_run-01.xdf", copy):
        assert as_eeglab_reads(path) == sorted(m.name for m in read_recording(path).log.markers)
        assert cli_json("replay", path, "--verify")["same_decisions"]
    assert "already there" in cli("convert", released, "--out", released.parent, code=2).stderr
    assert released.read_bytes() == before


def test_rounding_is_told_from_a_real_difference(visit):
    run = read_recording(visit / "feedback_run-01.xdf")
    replayed, verdicts = replay(run), []
    for error in (0, 1e-13, 1e-6):
        outputs = run.log.outputs.copy()
        outputs[100:, 3] += error
        setup = run.log.setup | {"versions": run.log.setup["versions"] | {"cpu": "another"}}
        verdicts.append(
            verify(replace(run, log=replace(run.log, outputs=outputs, setup=setup)), replayed)
        )
    assert [(bool(v.differences), v.rounding_only) for v in verdicts] == [
        (False, False),
        (True, True),
        (True, False),
    ]
    assert "cpu another then" in verdicts[1].differences[-1]


def test_a_client_that_asks_only_the_shared_port_finds_every_outlet():
    """As liblsl before 1.18 does without KnownPeers. The one in pylsl's wheel asks every port."""
    ours = outlets.Outlets(name := unique("amp"), ("left", "right"), simulated=True, scope=None)
    found = {}
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as client:
        client.bind(("127.0.0.1", 0))
        client.settimeout(0.3)
        query = f"LSL:shortinfo\r\nsession_id='default'\r\n{client.getsockname()[1]} 7\r\n"
        for _ in range(20):
            client.sendto(query.encode(), ("127.0.0.1", 16571))
            with contextlib.suppress(TimeoutError):
                while len(found) < 5:
                    info = ElementTree.fromstring(client.recv(65_536).partition(b"\r\n")[2])
                    if info.findtext("source_id").endswith(name):
                        found[info.findtext("name")] = (
                            info.findtext("type"),
                            info.findtext("channel_count"),
                        )
    assert len(found) == 5 and not ours.take_notices()
    assert [n for kind, n in found.values() if kind == "Markers"] == ["1"]
