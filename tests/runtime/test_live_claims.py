"""Real LSL streams that are not what they claim. The slow scenes are played side by side."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pylsl
import pytest
import pyxdf

from bci_online import InputError, load_config, read_recording
from bci_online.acquisition import lsl
from bci_online.clock import local_clock
from bci_online.config.sources import LslSettings
from bci_online.dsp.gate import Status
from bci_online.outputs import outlets
from bci_online.outputs.fan_out import Outputs
from bci_online.runtime.open_source import open_source
from bci_online.runtime.realtime import warm_up
from bci_online.runtime.signal_check import SignalCheck
from bci_online.runtime.snapshot import Alert
from tests.amplifier import Amplifier, find
from tests.helpers import SITES, cli, cli_json, sets, unique, wait_until
from tests.runtime.watching import watched


def together(*scenes):
    with ThreadPoolExecutor(len(scenes)) as pool:
        return [future.result() for future in [pool.submit(scene) for scene in scenes]]


def amplifier(*args, identity=None, sfreq=250, signal=None, **behaviour):
    amp = Amplifier(*args, sfreq=sfreq, signal=signal, **(identity or {}))
    vars(amp).update(behaviour)
    return amp


def opened(amp, *overrides, strict=True):
    config = load_config(None, overrides, {"source": f"lsl:{amp.name}"})
    return closing(open_source(config, fast=False, notify=print, strict=strict))


def journal(path):
    return " ".join(entry["text"] for entry in read_recording(path).log.entries("notice"))


@pytest.fixture(autouse=True)
def compiled(decoder):
    warm_up(decoder)


@pytest.mark.slow
def test_the_rate_is_measured_at_opening_and_during_a_run(decoder, decoder_file, tmp_path):
    def refused():
        with amplifier(true_sfreq=125, stamping="chunk") as amp:
            flags = ["--decoder", decoder_file, "--out", tmp_path / "none", "--headless"]
            message = cli("online", "--source", f"lsl:{amp.name}", *flags, code=2).stderr
        assert "declares 250 Hz, but it sends 12" in message and "rig.sfreq=125" in message

    def undeclared():
        with amplifier(sfreq=0, true_sfreq=250, stamping="chunk") as amp:
            with pytest.raises(InputError, match=r"declares no sampling rate.*rig\.sfreq"):
                opened(amp)
            with opened(amp, "rig.sfreq=250") as source:
                assert source.info.sfreq == 250

    def changed():
        path = tmp_path / "changed.xdf"
        with amplifier() as amp, watched(f"lsl:{amp.name}", decoder, path) as watcher:
            watcher.until_decoding()
            amp.true_sfreq = 500
            assert watcher.run.wait(30)
        assert "but is taken as 250 Hz" in watcher.run.result().stopped
        assert len(read_recording(path).samples) > 1000

    def overruled():
        path, setting = tmp_path / "overruled.xdf", "rig.check_rate=false"
        with (
            amplifier(true_sfreq=200) as amp,
            watched(f"lsl:{amp.name}", decoder, path, setting) as watcher,
        ):
            wait_until(lambda: len(watcher.run.history.rows) > 55, 20)
            watcher.until_decoding()
        assert watcher.run.result().error is None and "check_rate is off" in journal(path)

    together(refused, undeclared, changed, overruled)


@pytest.mark.slow
def test_another_rig_of_the_same_name_never_takes_over(decoder, tmp_path):
    def scene(ours, theirs, reason):
        name, path = unique("rig"), tmp_path / f"{ours}-{theirs}.xdf"
        with (
            Amplifier(name=name, source_id=ours) as amp,
            watched(f"lsl:{name}", decoder, path) as watcher,
            amplifier(identity={"name": name, "source_id": theirs}, spoil=lambda x: x + 1000),
        ):
            time.sleep(1)
            amp.outlet = None
            wait_until(lambda: any(reason in text for text in watcher.notices), 20)
            assert watcher.run.snapshot.alert is Alert.NO_SIGNAL
            amp.connect()
            wait_until(lambda: f"{name} is back." in watcher.notices, 20)
        assert np.abs(read_recording(path).samples[:, :8]).max() < 500
        assert reason in journal(path) and f"{name} was restarted" in journal(path)

    together(
        lambda: scene("serial-a", "serial-b", "it has another source id"),
        lambda: scene("openbcigui", "openbcigui", "it was running beside ours"),
        lambda: scene("", "", "it was running beside ours"),
    )


def test_a_stream_that_ends_while_nobody_reads_or_while_it_is_looked_for(monkeypatch):
    def unattended(concurrent):
        with Amplifier() as amp, closing(lsl.LslSource(amp.name, LslSettings())) as source:
            amp.outlet = amp.outlet if concurrent else None
            time.sleep(0.2)
            with Amplifier(name=amp.name):
                time.sleep(0.8)
                amp.outlet = None
                time.sleep(0.2)
                source.start()
                source.read(1, 0.1)
                assert source.reopen() is not concurrent

    def closed_during_the_search():
        with Amplifier() as amp, closing(lsl.LslSource(amp.name, LslSettings())) as source:
            amp.holding = True
            source.read(1, 0.1)

            def find_then_close(wait_s):
                streams, amp.outlet = pylsl.resolve_streams(wait_s), None
                time.sleep(0.3)
                return streams

            fake = type("Pylsl", (), {**vars(pylsl), "resolve_streams": find_then_close})
            monkeypatch.setattr(source, "_lsl", fake)
            source.reopen()
            source.clock_offset()
            source.start()
            assert not len(source.read(1, 0.1).samples)

    together(lambda: unattended(True), lambda: unattended(False), closed_during_the_search)


@pytest.mark.slow
def test_bursts_are_late_however_they_are_stamped(decoder, tmp_path):
    def run(stamping):
        path = tmp_path / f"{stamping}.xdf"
        with (
            amplifier(burst=120, stamping=stamping) as amp,
            watched(f"lsl:{amp.name}", decoder, path, "faults.stall_s=3") as watcher,
        ):
            wait_until(lambda: len(watcher.run.history.rows) > 56, 20)
        assert np.mean(read_recording(path).log.outputs[20:, 1] != Status.OK) > 0.3
        assert "late; those are not decoded" in journal(path)

    def check(stamping):
        with amplifier(burst=120, stamping=stamping) as amp, opened(amp) as source:
            listener = SignalCheck(source, load_config())
            while listener.elapsed_s < 3.5:
                listener.listen()
        stream = listener.report().stream
        assert stream.largest_burst_s == pytest.approx(0.48, abs=0.065)
        assert "bursts" in str(stream.problems) and "rate" not in str(stream.problems)

    together(*(lambda f=f, x=x: f(x) for f in (run, check) for x in ("sample", "chunk")))


def test_stamps_on_the_senders_own_clock_are_brought_to_ours(decoder, tmp_path):
    def scene(error_s, ticks_per_s, notice):
        path = tmp_path / f"{error_s}.xdf"
        with amplifier(clock_error_s=error_s, ticks_per_s=ticks_per_s) as amp:
            ours = outlets.Outlets(amp.name, decoder.classes, simulated=True, scope=None)
            wanted = outlets.outlet_id(outlets.PROBABILITIES, amp.name)
            inlet = pylsl.StreamInlet(find(wanted))
            inlet.open_stream(10)
            began = local_clock()
            with (
                closing(Outputs([ours])) as outputs,
                watched(f"lsl:{amp.name}", decoder, path, outputs=outputs) as watcher,
            ):
                watcher.run.drawn(watcher.run.snapshot)
                wait_until(lambda: watcher.run.snapshot.view.cue_sample >= 0, 20)
                watcher.run.drawn(watcher.run.snapshot)
                drawn_at = local_clock()
                inlet.flush()
                assert inlet.pull_sample(10)[1] == pytest.approx(pylsl.local_clock(), abs=0.5)
        streams = pyxdf.load_xdf(path, dejitter_timestamps=False)[0]
        for stream in streams:
            assert began < stream["time_stamps"].min() < stream["time_stamps"].max() < drawn_at + 12
        names = [row[0] for row in streams[1]["time_series"]]
        at = names.index("cue_drawn")
        assert streams[1]["time_stamps"][at] == pytest.approx(drawn_at, abs=0.2)
        assert streams[1]["time_stamps"][at - 1] == pytest.approx(drawn_at, abs=0.5)
        assert notice in journal(path)

    unix_s = time.time() - pylsl.local_clock()
    together(
        lambda: scene(300, 1, "s ahead of this one"),
        lambda: scene(-120, 1, "s behind this one"),
        lambda: scene(unix_s, 1e3, "in milliseconds"),
    )


def test_a_scaling_factor_is_honoured_and_recorded(decoder, tmp_path):
    path, channels = tmp_path / "run.xdf", [(site, "EEG", "mV", "0.0001") for site in SITES]
    with (
        amplifier(channels, spoil=lambda x: np.round(10 * x[:, :8])) as amp,
        watched(f"lsl:{amp.name}@{pylsl_host(amp)}", decoder, path, "rig.board=cyton") as watcher,
    ):
        wait_until(lambda: watcher.run.history.rows, 20)
    assert read_recording(path).info.scales() == pytest.approx([0.1] * 8)
    node = pyxdf.load_xdf(path)[0][0]["info"]["desc"][0]["channels"][0]["channel"][0]
    assert (node["unit"], float(node["scaling_factor"][0])) == (["microvolts"], pytest.approx(0.1))
    assert "rig.board does not apply" in journal(path)


def pylsl_host(amp):
    return amp.outlet.get_info().hostname()


def test_the_ant_preset_on_a_microvolt_stream_blames_the_units():
    rng, sizes = np.random.default_rng(0), np.array([20] * 32 + [0.5] * 3)
    channels = [(f"Ch{i}", "EEG", "microvolts") for i in range(35)]
    with Amplifier(channels, signal=lambda n: rng.normal(0, sizes, (n, 35))) as amp:
        flags = ["--source", f"lsl:{amp.name}", "--duration", 1.3, *sets(rig__board="cyton")]
        result = cli_json("check", "--config", "ant-eego", *flags, code=1)
    assert "rig.units=microvolts" in result["problems"][0] and "NaN" not in str(result)
    assert all("the units or the preset are wrong" in c["detail"] for c in result["channels"])
    verdicts = {finding["topic"]: finding["verdict"] for finding in result["findings"]}
    assert verdicts.items() >= {"rate": "agreed", "scale": "refused", "settings": "noted"}.items()
