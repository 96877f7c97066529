"""Faults during a run, through real LSL outlets and BrainFlow boards."""

import json
import signal
import sys
import threading
import time
from contextlib import closing
from dataclasses import replace

import numpy as np
import pygame
import pytest
from brainflow import BoardShim, DataFilter

from bci_online import BciError, load_config, read_recording
from bci_online.decoding.recipe import Recentering
from bci_online.dsp.gate import Status
from bci_online.runtime.live import LiveRun
from bci_online.runtime.setup import RunSetup
from bci_online.runtime.snapshot import Alert
from bci_online.simulation.sources import SimulatorSource
from bci_online.storage import xdf_writer
from bci_online.ui.windows import Windows
from bci_online.visit.headless import Headless
from bci_online.visit.runner import Runner
from tests.amplifier import Amplifier
from tests.helpers import (
    BRISK,
    SITES,
    SMALL,
    background,
    cli,
    cli_json,
    cued_engine,
    online,
    participant,
    probabilities,
    runs,
    wait_until,
)
from tests.runtime.watching import gaps_in, watched


def spoiler(column, value):
    def spoil(x):
        x[:, column] = value(x) if callable(value) else value
        return x

    return spoil


def popped(x):
    return x[:, 2] + 900 * (np.arange(len(x)) < 3)


BAD_SAMPLES = [
    (spoiler(0, np.nan), Status.INVALID, "C3 has invalid samples"),
    (spoiler(9, -np.inf), Status.INVALID, "EOG2 has invalid samples"),
    (spoiler(2, 1e30), Status.INVALID, "C4 has invalid samples"),
    (spoiler(1, 0.0), Status.FLAT, "Cz is flat"),
    (spoiler(3, 187_500.0), Status.RAILED, "FC1 is railed"),
    (spoiler(2, popped), Status.ARTIFACT, "artifact on C4"),
    (
        spoiler(4, lambda x: x[:, 5]),
        Status.RANK,
        "channels are bridged, or the reference has changed",
    ),
]


@pytest.mark.parametrize(("spoil", "status", "cause"), BAD_SAMPLES)
def test_bad_samples_poison_neither_filters_nor_reference(decoder, spoil, status, cause):
    run = runs(1, 6, seed=4)[0]
    samples = run.samples.astype(float)
    spoil(samples[2500:3500])
    clean, hurt = (cued_engine(run.info, load_config(), decoder) for _ in range(2))
    expected, outputs = clean.push(run.samples), hurt.push(samples)
    statuses = [o.window.status for o in outputs]
    assert status in statuses[160:200] and set(statuses[-300:]) == {Status.OK}
    np.testing.assert_allclose(
        probabilities(outputs[-300:]), probabilities(expected[-300:]), atol=0.2
    )
    ratios = np.linalg.eigvals(
        np.linalg.solve(*(e.adaptation().references[0] for e in (clean, hurt)))
    ).real
    assert ratios.min() > 0.8 and ratios.max() < 1.25


def test_a_60_mv_offset_changes_nothing_and_a_step_to_it_is_ridden_out(decoder):
    # R stays put, so that only the gate and the filters are compared.
    still = decoder.recipe.model_copy(update={"recentering": Recentering(scheme="none")})
    decoder = replace(decoder, recipe=still)
    run = runs(1, 4, seed=4)[0]
    samples, offset = run.samples.astype(float), np.full((len(run.samples), 1), 60_000.0)
    plain, shifted = (
        probabilities(cued_engine(run.info, load_config(), decoder).push(x))
        for x in (samples, samples + offset)
    )
    np.testing.assert_allclose(shifted, plain, atol=1e-8)
    offset[:2500] = 0
    stepped = probabilities(cued_engine(run.info, load_config(), decoder).push(samples + offset))
    assert np.isnan(stepped[160:176]).all()
    np.testing.assert_allclose(stepped[210:], plain[210:], atol=1e-3)


@pytest.mark.slow
def test_bad_samples_over_lsl_are_shown_and_decoding_resumes(decoder, tmp_path):
    offset = (lambda x: x + 60_000, None, None)
    with Amplifier() as amp, watched(f"lsl:{amp.name}", decoder, tmp_path / "run.xdf") as watcher:
        for spoil, _, cause in (*BAD_SAMPLES, offset):
            watcher.until_decoding()
            amp.spoil = spoil
            watcher.until(Alert.BAD_SIGNAL, cause)
            amp.spoil = spoil if cause is None else lambda x: x
        watcher.until_decoding()
    assert np.isfinite(watcher.run.result().adaptation.references[0]).all()
    assert np.isnan(read_recording(tmp_path / "run.xdf").samples[:, 0]).any()  # raw stays raw


@pytest.mark.slow
def test_a_stream_that_stalls_or_restarts_is_waited_for(decoder, tmp_path):
    path = tmp_path / "run.xdf"
    with Amplifier() as amp, watched(f"lsl:{amp.name}", decoder, path) as watcher:
        watcher.until_decoding()
        amp.holding = True
        watcher.until(Alert.NO_SIGNAL)
        time.sleep(1.5)
        amp.holding = False
        watcher.until_decoding()
        amp.outlet = None
        watcher.until(Alert.NO_SIGNAL)
        amp.connect()
        watcher.until_decoding()
    result = watcher.run.result()
    assert [t.reason for t in result.trials] == ["the stream stalled"] * 2 + ["enough"]
    assert [reason for reason, lost_s in gaps_in(path) if lost_s > 1] == ["the stream stalled"] * 2
    assert result.error is None and f"{amp.name} is back." in watcher.notices


def test_a_frozen_terminal_holds_up_nothing(decoder, tmp_path):
    frozen, thawed = threading.Event(), threading.Event()

    def stuck(text):
        frozen.set()
        thawed.wait(30)

    with (
        Amplifier() as amp,
        watched(f"lsl:{amp.name}", decoder, tmp_path / "run.xdf", notify=stuck) as watcher,
    ):
        watcher.until_decoding()
        amp.dropping = 3
        assert frozen.wait(20)
        rows = watcher.run.history.rows
        end = rows[-1][0]
        wait_until(lambda: rows[-1][0] > end + 250, 20)
        thawed.set()


@pytest.mark.slow
def test_a_stream_that_comes_back_different_ends_the_run(decoder, tmp_path):
    with Amplifier() as amp, watched(f"lsl:{amp.name}", decoder, tmp_path / "run.xdf") as watcher:
        watcher.until_decoding()
        amp.outlet, amp.sfreq = None, 500
        amp.connect()
        assert watcher.run.wait(20)
    assert "came back with 500 Hz instead of 250 Hz" in watcher.run.result().stopped


@pytest.mark.slow
def test_drops_jumps_bursts_and_backlog_never_lag_silently(decoder, tmp_path):
    path = tmp_path / "run.xdf"
    with (
        Amplifier() as amp,
        watched(f"lsl:{amp.name}", decoder, path, "faults.stall_s=3") as watcher,
    ):
        for name, value in (("dropping", 3), ("clock_error_s", 5.0), ("clock_error_s", -2.0)):
            watcher.until_decoding()
            setattr(amp, name, value)
            watcher.until(Alert.BAD_SIGNAL, "samples were lost")
        watcher.until_decoding()
        for held_s in (0.5, 0.5, 0.5, 1.5):
            amp.holding = True
            time.sleep(held_s)
            amp.holding = False
            watcher.until(Alert.LATE)
            time.sleep(0.05)
        watcher.until_decoding()
    assert [lost_s for _, lost_s in gaps_in(path)] == pytest.approx([3 / 250, 5, -7], abs=1e-6)
    assert [t.reason for t in watcher.run.result().trials][:2] == [
        "the timestamps skipped",
        "the timestamps went back",
    ]
    outputs = read_recording(path).log.outputs
    stale = outputs[outputs[:, 1] == Status.STALE]
    assert len(stale) >= 3 * 3 + 18 and np.isnan(stale[:, 3]).all()
    assert any("late" in notice for notice in watcher.notices)


@pytest.mark.slow
def test_a_brainflow_board_that_skips_and_goes_silent_is_reopened(decoder, tmp_path):
    """The playback board falls silent at its file's end, as a real one does when unplugged."""
    description, n = BoardShim.get_board_descr(0), 250 * 5
    rows = np.zeros((description["num_rows"], n))
    rows[description["eeg_channels"]] = participant(1).generate(n)[:, :8].T
    rows[0], rows[description["timestamp_channel"]] = np.arange(n) % 256, 1.7e9 + np.arange(n) / 250
    DataFilter.write_file(
        np.ascontiguousarray(np.delete(rows, np.s_[1100:1105], axis=1)),
        str(tmp_path / "board.csv"),
        "w",
    )
    settings = [
        f"brainflow.params.file={tmp_path / 'board.csv'}",
        "brainflow.params.master_board=cyton",
        f"rig.labels={','.join(SITES)}",
    ]
    with watched("brainflow:playback-file", decoder, tmp_path / "run.xdf", *settings) as watcher:
        watcher.until_decoding()
        watcher.until(Alert.NO_SIGNAL)
        watcher.until_decoding()
    gaps = gaps_in(tmp_path / "run.xdf")
    assert ("the sample counter skipped", 0.02) in gaps and "the stream stalled" in dict(gaps)


@pytest.mark.slow
def test_a_stream_that_stays_away_is_given_up(decoder, tmp_path):
    with (
        Amplifier() as amp,
        watched(
            f"lsl:{amp.name}", decoder, tmp_path / "run.xdf", "faults.give_up_s=1.5"
        ) as watcher,
    ):
        watcher.until_decoding()
        amp.outlet = None
        assert watcher.run.wait(20)
    assert watcher.run.result().stopped == f"{amp.name} sent nothing for 1.5 s"


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send these signals to a child")
@pytest.mark.parametrize(
    ("name", "cause"), [("SIGINT", "Ctrl-C"), ("SIGTERM", "SIGTERM"), ("SIGKILL", None)]
)
def test_signals_keep_the_data(decoder_file, tmp_path, name, cause):
    path, counted = tmp_path / "feedback_run-01.xdf", participant(1)

    def numbered(n):
        x = counted.generate(n)
        x[:, -1] = amp.n_sent + np.arange(n)
        return x

    with (
        Amplifier(signal=numbered) as amp,
        background(
            "online",
            "--source",
            f"lsl:{amp.name}",
            "--decoder",
            decoder_file,
            "--out",
            tmp_path,
            "--json",
            *BRISK,
        ) as process,
    ):
        wait_until(lambda: path.exists() and path.stat().st_size > 80_000)
        n_sent = amp.n_sent
        process.send_signal(getattr(signal, name))
        out, err = process.communicate()
    recording = read_recording(path)
    assert n_sent - recording.samples[-1, -1] <= 0.25 * 250
    assert cli_json("replay", path, "--verify")["identical"]
    if cause:
        assert (
            process.returncode == 1 and cause in err and str(path) in err and "Traceback" not in err
        )
        assert cause in json.loads(out)["stopped"] == recording.log.ending["stopped"]


def runner_with(display, tmp_path, fast=True):
    source, config = SimulatorSource(participant(), fast=fast), load_config(None, BRISK[1::2])
    return Runner(source, config, display, tmp_path, lambda text: None, publish=False)


def test_a_closed_window_ends_the_run(decoder, tmp_path):
    with closing(Windows(load_config().display)) as windows:
        pygame.time.set_timer(pygame.QUIT, 1500, 1)
        (result,) = online(runner_with(windows, tmp_path, fast=False), decoder, 2)
    assert (result.stopped, result.error) == ("the window was closed", None)
    assert cli_json("replay", result.path, "--verify")["identical"]


@pytest.mark.parametrize("where", ["source", "engine", "display", "sync"])
def test_an_exception_in_any_thread_ends_the_run_cleanly(decoder, tmp_path, monkeypatch, where):
    runner = runner_with(Headless(print), tmp_path, fast=False)
    owner, name = {
        "source": (SimulatorSource, "read"),
        "engine": (
            type(RunSetup.feedback(runner.source.info, runner.config, decoder).trial_logic()),
            "advance",
        ),
        "display": (LiveRun, "snapshot"),
        "sync": (xdf_writer.XdfWriter, "sync"),
    }[where]
    original = getattr(owner, name)

    def failing(*args):
        if runner.source._position > 100:
            raise ZeroDivisionError("planted")
        return original.fget(*args) if where == "display" else original(*args)

    monkeypatch.setattr(owner, name, property(failing) if where == "display" else failing)
    (result,) = online(runner, decoder, 2)
    monkeypatch.undo()
    assert "planted" in result.stopped and isinstance(result.error, ZeroDivisionError)
    assert len(read_recording(result.path).samples) > 90
    assert cli_json("replay", result.path, "--verify")["identical"]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no limit on file size to stand in")
def test_a_full_disk_ends_the_run_and_leaves_a_whole_file(decoder_file, tmp_path):
    limited = (
        "import resource, bci_online.cli\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (400_000, 400_000))\n"
        "bci_online.cli.main()"
    )
    with background(
        "online",
        "--source",
        "sim",
        "--fast",
        "--decoder",
        decoder_file,
        "--out",
        tmp_path,
        *SMALL,
        module=("-c", limited),
    ) as process:
        _, err = process.communicate()
    assert process.returncode == 1 and "the disk is full" in err and "Traceback" not in err
    recording = read_recording(tmp_path / "feedback_run-01.xdf")
    assert len(recording.samples) > 4000 and not any(
        "cut short" in text for text in recording.notices
    )
    assert cli_json("replay", recording.path, "--verify")["identical"]


def test_a_run_does_not_start_on_a_nearly_full_disk(decoder, tmp_path, monkeypatch):
    monkeypatch.setattr("shutil.disk_usage", lambda path: type("Usage", (), {"free": 2_000_000}))
    with pytest.raises(BciError, match="Only 2 MB are free"):
        online(runner_with(Headless(print), tmp_path), decoder, 1)


def test_the_board_is_released_after_a_failure(decoder_file, tmp_path):
    """A second session of a board that is still open would fail with another message."""
    for _ in range(2):
        result = cli(
            "online",
            "--source",
            "brainflow:synthetic",
            "--headless",
            "--decoder",
            decoder_file,
            "--out",
            tmp_path,
            code=2,
        )
        assert "it needs FC1, FC2, CP1, CP2" in result.stderr
