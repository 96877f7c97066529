"""Further LSL streams in a run's file, and the state stream."""

import gzip
import threading
import time

import numpy as np
import pylsl
import pytest
import pyxdf

from bci_online import read_recording
from bci_online.outputs.outlets import STATE, outlet_id
from tests.amplifier import find
from tests.helpers import background, cli, cli_json, sets, unique


def outlet(name, kind, n_channels, sfreq, value_format):
    return pylsl.StreamOutlet(pylsl.StreamInfo(name, kind, n_channels, sfreq, value_format, name))


@pytest.mark.usefixtures("many_ports")
@pytest.mark.slow
def test_streams_align_within_a_sample_and_losing_one_stops_nothing(tmp_path):
    names = eeg, emg, events, doomed, absent = [
        unique(x) for x in ("eeg", "emg", "ev", "eye", "no")
    ]
    outlets = {
        eeg: outlet(eeg, "EEG", 2, 250, "float32"),
        emg: outlet(emg, "EMG", 1, 1000, "int16"),
        events: outlet(events, "Markers", 1, 0, "string"),
        doomed: outlet(doomed, "Gaze", 1, 0, "double64"),
    }
    stop, rng = threading.Event(), np.random.default_rng(0)

    def send():
        start, tick = pylsl.local_clock(), 0
        while not stop.wait(max(0, start + (tick + 1) * 0.04 - pylsl.local_clock())):
            at, pulse, tick = start + tick * 0.04, tick % 25 == 0, tick + 1
            x, y = 10 * rng.standard_normal((10, 2)), np.zeros((40, 1), np.int16)
            x[0, 0], y[0] = x[0, 0] + 200 * pulse, 999 * pulse
            outlets[eeg].push_chunk(x, (at + np.arange(10) / 250).tolist())
            outlets[emg].push_chunk(y, (at + np.arange(40) / 1000).tolist())
            if pulse:
                outlets[events].push_sample(["=pulse"], at)

    (sender := threading.Thread(target=send)).start()
    flags = ["--source", f"lsl:{eeg}", "--out", tmp_path, "--headless", "--duration", 6]
    try:
        with background("record", *flags, *sets(record__streams=",".join(names[1:]))) as process:
            found = find(outlet_id(STATE, eeg))
            inlet, states = pylsl.StreamInlet(found, recover=False), []
            while states.count("running") < 3:
                states += inlet.pull_sample(30)[0]
            del outlets[doomed]
            while states[-1] != "ended":
                states += inlet.pull_sample(30)[0]
            said = process.communicate()[1]
    finally:
        stop.set(), sender.join(), time.sleep(0.05)
    assert process.returncode == 0 and f"{doomed} is LOST" in said and f"{absent} is NOT" in said
    path = tmp_path / "rest_run-01.xdf"
    streams = {s["info"]["name"][0]: s for s in pyxdf.load_xdf(path)[0]}
    ours, theirs = (
        streams[n]["time_stamps"][streams[n]["time_series"][:, 0] > 100] for n in names[:2]
    )
    for others in (theirs, streams[events]["time_stamps"]):
        assert np.sort(np.abs(ours[:, None] - others).min(axis=1))[3] < 1 / 250
    assert cli_json("replay", path, "--verify")["identical"]
    lost = {e["name"]: e["lost"] for e in read_recording(path).log.entries("stream")}
    assert lost == {emg: False, events: False, doomed: True, absent: True}
    cli("export", tmp_path, "--bids", tmp_path / "bids")
    (physio,) = (tmp_path / "bids").rglob("*_physio.tsv.gz")
    assert b"\t999\n" in gzip.decompress(physio.read_bytes())
    assert f"{events}: =pulse" in next((tmp_path / "bids").rglob("*_events.tsv")).read_text("utf-8")
