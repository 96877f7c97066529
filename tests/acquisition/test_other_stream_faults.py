"""Further LSL streams that restart or misbehave, and outlets that get no port."""

import os
import threading
from contextlib import closing
from pathlib import Path

import pylsl
import pytest
import pyxdf

from bci_online import read_recording
from bci_online.acquisition.other_inlet import OtherInlet, UnusableStream
from bci_online.acquisition.other_streams import OtherStreams
from bci_online.acquisition.stream_identity import Identity, Succession
from bci_online.config.sources import LslSettings
from bci_online.notices.acquisition import Mismatch
from bci_online.storage.xdf_chunks import read_intact_chunks
from bci_online.storage.xdf_writer import XdfWriter
from tests.helpers import background, cli, cli_json, sets, unique, wait_until


def described(name, source_id="a", n_channels=1, value_format="float32", sfreq=0):
    return pylsl.StreamInfo(name, "Gaze", n_channels, sfreq, value_format, source_id)


def told(others, kind):
    """Wait for a notice of this kind, and return its facts."""
    return wait_until(lambda: [n for n in others.take_notices() if n.kind == kind], 30)[0].facts


def send(outlet, sample, xdf, stream_id):
    """Send one sample, and wait until it is in the file."""
    wait_until(lambda: stream_id in xdf._streams, 30)
    outlet.push_sample(sample)
    wait_until(lambda: xdf.count(stream_id), 30)


def gaze(source_id, host="lab"):
    return Identity("Gaze", source_id, host, f"uid of {source_id} on {host}")


@pytest.mark.parametrize(
    ("beside", "now", "chosen", "reasons"),
    [
        ({}, {gaze("b"): 101}, gaze("b"), set()),
        ({}, {gaze("b"): 5}, gaze("b"), set()),
        ({}, {gaze("b"): 50}, None, {Mismatch.RAN_CONCURRENTLY}),
        ({}, {gaze("a", "next door"): 101}, None, {Mismatch.OTHER_HOST}),
        ({}, {gaze("b"): 101, gaze("c"): 102}, None, {Mismatch.SEVERAL}),
        ({gaze("b"): 5}, {gaze("b"): 5, gaze("c"): 101}, gaze("c"), {Mismatch.RAN_CONCURRENTLY}),
        ({gaze("b"): 5}, {gaze("c"): 101}, None, {Mismatch.AMBIGUOUS}),
    ],
)
def test_a_new_source_id_is_taken_unless_it_may_be_another_device(beside, now, chosen, reasons):
    succession = Succession(gaze("a"), {gaze("a"): 10} | beside)
    succession.last_alive_at = 100
    stream, why = succession.choose(now)
    assert (stream, set(why.values())) == (chosen, reasons)


@pytest.mark.parametrize("declared", [{"sfreq": 1e9}, {"n_channels": 0}, {"n_channels": 10**6}])
def test_an_absurd_stream_is_refused_before_memory_is_reserved(declared):
    with pytest.raises(UnusableStream):
        OtherInlet(pylsl, described("absurd", **declared))


@pytest.mark.slow
def test_a_restart_with_a_new_source_id_is_recorded_unless_its_channels_differ(tmp_path):
    name = unique("gaze")
    outlet = pylsl.StreamOutlet(described(name))
    with closing(OtherStreams([name], LslSettings())) as others:
        assert others.connect() == []
        with closing(XdfWriter(tmp_path / "1.xdf", {})) as xdf:
            others.attach(xdf)
            send(outlet, [1], xdf, 1)
            del outlet
            outlet = pylsl.StreamOutlet(described(name, "b", n_channels=2))
            assert told(others, "other_stream_not_taken")["reason"] == "other_channels"
            del outlet
            outlet = pylsl.StreamOutlet(described(name, "c"))
            assert "source id c" in told(others, "stream_restarted")["sender"]
            send(outlet, [2], xdf, 2)
            assert [(e["samples"], e["lost"]) for e in others.detach()] == [(1, True), (1, False)]
        with closing(XdfWriter(tmp_path / "2.xdf", {})) as xdf:
            others.attach(xdf)
            send(outlet, [3], xdf, 1)
            assert [(e["samples"], e["lost"]) for e in others.detach()] == [(1, False)]


@pytest.mark.slow
@pytest.mark.parametrize("oddity", ["control character", "deep", "huge"])
def test_int64_is_exact_where_pylsl_refuses_it_and_odd_headers_leave_the_file_readable(
    tmp_path, monkeypatch, oddity
):
    def refuse(*_):
        raise NotImplementedError("int64 support isn't enabled on your platform")

    pulls = [*pylsl.lib.fmt2pull_chunk[: pylsl.cf_int64], refuse]
    monkeypatch.setattr("pylsl.inlet.fmt2pull_chunk", pulls)
    info = described(name := unique("counter"), value_format="int64")
    node = info.desc()
    for _ in range(1200 if oddity == "deep" else 1):
        node = node.append_child("a")
    node.append_child_value("note", "x" * 2**21 if oddity == "huge" else "\x01")
    outlet = pylsl.StreamOutlet(info)
    outlet.do_push_sample = pylsl.lib.lib.lsl_push_sample_ltp
    path = tmp_path / "run.xdf"
    with (
        closing(OtherStreams([name], LslSettings())) as others,
        closing(XdfWriter(path, {})) as xdf,
    ):
        kinds = [notice.kind for notice in others.connect()]
        others.attach(xdf)
        send(outlet, [2**62 + 1], xdf, 1)
        others.detach()
    assert kinds == ([] if oddity == "control character" else ["other_stream_header_dropped"])
    assert not read_intact_chunks(path).is_cut_short
    assert pyxdf.load_xdf(path)[0][0]["time_series"].tolist() == [[2**62 + 1]]


@pytest.mark.slow
def test_bad_text_is_stored_and_a_flood_is_cut_off(tmp_path):
    outlet = pylsl.StreamOutlet(described(name := unique("log"), value_format="string"))
    path = tmp_path / "run.xdf"
    with (
        closing(OtherStreams([name], LslSettings())) as others,
        closing(XdfWriter(path, {})) as xdf,
    ):
        others.connect()
        others.attach(xdf)
        send(outlet, [b"a\xff"], xdf, 1)
        outlet.push_sample(["x" * 41_000_000])
        assert told(others, "other_stream_failed")["problem"] == "flood"
        assert others.detach()[0]["lost"]
    assert pyxdf.load_xdf(path)[0][0]["time_series"] == [["a\ufffd"]]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("step", "problem"), [("declare", "error"), ("write_clock_offset", "no_answer")]
)
def test_a_run_ends_whole_when_a_stream_fails_or_hangs(tmp_path, monkeypatch, step, problem):
    released = threading.Event()

    def misbehave(*_):
        if problem == "no_answer":
            released.wait()
        raise NotImplementedError("not here")

    monkeypatch.setattr(OtherInlet, step, misbehave)
    outlet = pylsl.StreamOutlet(described(name := unique("gaze")))
    flags = ["--source", "sim", "--out", tmp_path, "--headless", "--duration", 2]
    try:
        cli("record", *flags, *sets(record__streams=name, outlets=False))
    finally:
        released.set()
        del outlet
    path = tmp_path / "rest_run-01.xdf"
    log = read_recording(path).log
    assert [(e["lost"], e["problem"]) for e in log.entries("stream")] == [(True, problem)]
    assert not log.entries("end")[0]["failed"]
    assert cli_json("replay", path, "--verify")["identical"]


@pytest.mark.slow
@pytest.mark.parametrize("random_ports", [1, 0])
def test_the_operator_is_told_when_the_ports_run_out(tmp_path, random_ports):
    ports = f"[ports]\nBasePort = 17572\nPortRange = 2\nAllowRandomPorts = {random_ports}"
    settings = tmp_path / "lsl_api.cfg"
    settings.write_text(Path(os.environ["LSLAPICFG"]).read_text().replace("[ports]", ports))
    flags = ["--source", "sim", "--out", tmp_path, "--headless", "--duration", 1]
    environment = os.environ | {"LSLAPICFG": str(settings)}
    with background("record", *flags, *sets(outlets=True), env=environment) as process:
        said = " ".join(process.communicate()[1].split())
    assert process.returncode == 0 and said.count("ports have run out") == 1
    notices = read_recording(tmp_path / "rest_run-01.xdf").log.entries("notice")
    assert any("ports have run out" in entry["text"] for entry in notices)
