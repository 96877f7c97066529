"""Muscle activity, tones and straight lines are rejected, and nothing else is taken for them."""

import json
from dataclasses import replace
from io import BytesIO

import numpy as np
import pytest
from scipy import signal

from bci_online import (
    Channel,
    Config,
    Decoder,
    StreamInfo,
    load_config,
    read_recording,
    replay,
    train,
)
from bci_online.decoding.gate import Gate, describe_rejection
from bci_online.decoding.montage import Montage
from bci_online.dsp.gate import Status
from bci_online.dsp.packets import packet_edges
from bci_online.dsp.tones import find_tones
from bci_online.runtime.results import snapshot_of
from bci_online.runtime.snapshot import Alert
from tests.helpers import ROOT, cli, runs

NAMES = ("FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4", "Pz")


def eeg(seconds, sfreq=250, seed=0):
    """Noise of 10 µV whose power falls with frequency, on an amplifier's noise of 1 µV."""
    rng = np.random.default_rng(seed)
    shape = round(seconds * sfreq), len(NAMES)
    slow = signal.lfilter(*signal.butter(1, 6, fs=sfreq), rng.standard_normal(shape), axis=0)
    return 10 * slow / slow.std() + rng.standard_normal(shape)


def add_muscle(x, start_s, stop_s, sfreq=250, channels=slice(None), uv=20):
    sos = signal.butter(2, 20, "highpass", fs=sfreq, output="sos")
    burst = signal.sosfilt(sos, np.random.default_rng(1).standard_normal(x.shape), axis=0)
    span = slice(round(start_s * sfreq), round(stop_s * sfreq))
    x[span, channels] += uv * np.sqrt(sfreq / 250) * burst[span, channels]
    return x


def judged(x, sfreq=250, config=None, **stream):
    """Each window's status and culprit, which must be the same live and in training."""
    info = StreamInfo("rig", float(sfreq), tuple(map(Channel, NAMES)), **stream)
    live, offline = (Gate(info, Montage(NAMES), config or Config(), 16) for _ in range(2))
    edges = packet_edges(len(x), sfreq)
    _, statuses, culprits = offline.sweep(x, edges, np.zeros(len(edges) - 1, np.int64))
    for k, packet in enumerate(np.split(x[: edges[-1]], edges[1:-1])):
        live.push(np.ascontiguousarray(packet))
        assert (live.status, live.culprit) == (statuses[k], culprits[k])
    return statuses, np.array(culprits)


def during(values, start_s, stop_s):
    return values[round(16 * start_s) : round(16 * stop_s)]


@pytest.mark.parametrize("sfreq", [125, 160, 250, 512, 2000])
@pytest.mark.parametrize(("channels", "culprit"), [(slice(None), ""), (slice(4, 5), "C4")])
def test_a_burst_on_all_channels_or_one_is_muscle(sfreq, channels, culprit):
    statuses, culprits = judged(add_muscle(eeg(16, sfreq), 8, 11, sfreq, channels, uv=30), sfreq)
    assert (during(statuses, 1, 8) == Status.OK).all()
    assert (during(statuses, 8.6, 11.9) == Status.MUSCLE).all()
    assert set(during(culprits, 9, 11)) == {culprit}
    assert (during(statuses, 12.5, 16) == Status.OK).all()


@pytest.mark.parametrize("uv", [10, 200])
def test_the_usual_level_does_not_creep_up_in_a_clench_of_three_minutes(uv):
    x = add_muscle(add_muscle(eeg(200), 10, 190, uv=uv), 195, 198, uv=10)
    statuses, _ = judged(x)
    assert (during(statuses, 11, 190) == Status.MUSCLE).all()
    assert (during(statuses, 193, 195) == Status.OK).all()
    assert (during(statuses, 196, 198) == Status.MUSCLE).all()


def test_a_run_that_starts_with_a_clench_still_catches_the_next():
    statuses, _ = judged(add_muscle(add_muscle(eeg(20), 0, 5, uv=40), 15, 18))
    assert (during(statuses, 16, 18) == Status.MUSCLE).all()


def test_a_channel_that_is_always_tense_hides_no_clench_on_the_others():
    statuses, _ = judged(add_muscle(add_muscle(eeg(20), 0, 20, channels=[2], uv=40), 15, 18))
    assert (during(statuses, 1, 15) == Status.OK).all()
    assert (during(statuses, 16, 18) == Status.MUSCLE).all()


def test_the_future_changes_no_decision():
    x = add_muscle(eeg(20), 8, 9)
    whole, _ = judged(add_muscle(x.copy(), 12, 20))
    assert (whole[: 12 * 16] == judged(x[: 12 * 250])[0]).all()


@pytest.mark.parametrize("change", ["gain", "alpha", "mains 50", "mains 60", "pop", "nothing"])
def test_other_changes_are_not_muscle(change):
    x = eeg(40)
    t = np.arange(len(x))[:, None] / 250
    onset = np.clip(t - 20, 0, 1)
    if change == "gain":
        x *= 1 + 2 * (t > 20)
    elif change == "alpha":
        x += 30 * onset * np.sin(2 * np.pi * 10 * t)
    elif change == "pop":
        x[:, 3] += 400 * (t[:, 0] > 20)
    elif change != "nothing":
        x += 100 * onset * np.sin(2 * np.pi * int(change[-2:]) * t)
    statuses, _ = judged(x)
    # A change of gain can be told from a clench only after some seconds.
    settled = np.delete(statuses, slice(20 * 16, 28 * 16)) if change == "gain" else statuses
    assert np.mean(settled == Status.MUSCLE) < 0.005 and Status.TONE not in statuses


def test_the_paper_preset_goes_without():
    statuses, _ = judged(add_muscle(eeg(12), 8, 11), config=load_config("paper"))
    assert Status.MUSCLE not in statuses


def test_muscle_holds_the_bar_is_marked_and_voids_nothing(decoder):
    run = runs()[0]
    cue = run.cue_events[2].sample / run.info.sfreq
    tense = add_muscle(run.samples.copy(), cue + 1.2, cue + 6, run.info.sfreq, slice(0, 8))
    replayed = replay(replace(run, samples=tense), decoder, Config(feedback={"threshold": 0.99}))
    held = [o for o in replayed.outputs if o.window and o.window.status is Status.MUSCLE]
    assert len(held) > 70 and all(o.window.proba is None for o in held)
    assert len({o.view.evidence for o in held[:70]}) == 1
    assert snapshot_of(held[20]).alert is Alert.MUSCLE
    markers = [marker.name for o in replayed.outputs for marker in o.markers]
    assert markers.count("muscle") == 1 and "void" not in markers


@pytest.mark.parametrize("version", ["v1", "v2"])
def test_released_recordings_go_without_the_later_tests(version):
    run = read_recording(ROOT / "tests" / "formats" / version / "feedback.xdf")
    rejection = run.config.rejection
    assert (rejection.muscle_ratio, rejection.tones, rejection.straight_lines) == (None, 0, 0)
    as_released = {k: v for k, v in run.log.setup["config"].items() if k != "rejection"}
    assert not replay(run, config=Config(**as_released)).what_if
    assert replay(run, config=Config(**as_released, rejection={"muscle_ratio": 3})).what_if


def test_real_clenches_are_muscle_and_real_rest_is_not(data):
    from scripts.measure_muscle import read_runs, task_statuses

    recordings = read_runs(data / "openbci-artifacts" / "sub-420")
    config = Config(classes="rest,clench")
    assert np.mean(task_statuses(recordings, config, 1) == Status.MUSCLE) >= 0.85
    assert np.mean(task_statuses(recordings, config, 0) == Status.MUSCLE) <= 0.03


@pytest.mark.parametrize(
    ("hz", "uv", "channels"), [(31.25, 120, slice(None)), (7.8, 60, [2]), (21, 25, [2])]
)
def test_a_tone_is_rejected_and_named_until_it_ends(hz, uv, channels):
    x = eeg(20)
    x[: 12 * 250, channels] += uv * np.sin(2 * np.pi * hz * np.arange(12 * 250) / 250)[:, None]
    (tone, *_) = find_tones(x[:750], 250)
    assert tone.hz == pytest.approx(hz, abs=0.05) and tone.amplitude_uv == pytest.approx(
        uv, rel=0.15
    )
    statuses, culprits = judged(x)
    assert (during(statuses, 3, 12) == Status.TONE).all()
    assert f"at {tone.hz:.1f} Hz" in describe_rejection(Status.TONE, culprits[47])
    assert (during(statuses, 16, 20) == Status.OK).all()
    assert Status.TONE not in judged(x, sine_waves=True)[0]


def test_a_tone_weaker_than_the_eeg_is_decoded():
    x = eeg(10) + 4 * np.sin(2 * np.pi * 31.25 * np.arange(2500) / 250)[:, None]
    assert Status.TONE not in judged(x)[0]


@pytest.mark.parametrize("filling", ["line", "held", "line in whole microvolts, on an offset"])
def test_straight_lines_count_as_lost_samples(filling):
    x = 2 * eeg(10)
    x[1250:1400] = x[1249] if filling == "held" else np.linspace(x[1249], x[1400], 152)[1:-1]
    if "whole" in filling:
        x = np.round(x + np.arange(8) * 5000)
    statuses, _ = judged(x)
    assert (during(statuses, 5.1, 6.5) == Status.INTERPOLATED).all()
    assert (during(statuses, 7, 10) == Status.OK).all()
    off = Config(rejection={"straight_lines": False})
    assert Status.INTERPOLATED not in judged(x, config=off)[0]


def test_channels_that_are_dead_or_railed_are_not_called_lost():
    assert set(judged(np.zeros((500, 8)))[0]) == {Status.FLAT}
    x = eeg(6)
    x[1000:] = 187_500
    assert judged(x)[0][-1] == Status.RAILED


@pytest.mark.parametrize(("seconds", "n_voided"), [(0.15, 0), (0.5, 1)])
def test_straight_lines_void_a_trial_as_a_gap_does(decoder, seconds, n_voided):
    run = runs()[0]
    start = run.cue_events[1].sample + round(0.5 * run.info.sfreq)
    stop = start + round(seconds * run.info.sfreq)
    filled = run.samples.copy()
    filled[start:stop] = np.linspace(filled[start], filled[stop], stop - start)
    trials = replay(replace(run, samples=filled), decoder).result.trials
    assert sum("lost" in trial.reason for trial in trials) == n_voided


def test_a_tone_is_rejected_unless_the_decoder_was_trained_with_it(decoder):
    def with_tone(run, hz=31.25):
        t = np.arange(len(run.samples))[:, None] / run.info.sfreq
        return replace(run, samples=run.samples + 100 * np.sin(2 * np.pi * hz * t))

    first, second = runs()
    assert decoder.montage.tone_hz is None
    assert replay(with_tone(second), decoder).result.scores.windows == 0
    trained_with_it = Decoder.read(BytesIO(train([with_tone(first)]).to_bytes()), "decoder")
    assert trained_with_it.montage.tone_hz == pytest.approx(31.25, abs=0.1)
    assert replay(with_tone(second), trained_with_it).result.scores.accuracy > 0.7
    assert replay(with_tone(second, 20), trained_with_it).result.scores.windows == 0
    assert train([first, with_tone(second)]).montage.tone_hz is None


def test_training_warns_of_a_real_test_current_and_keeps_the_recording(data, tmp_path):
    run = data / "openbci-cohort" / "sub-09" / "run-1.edf"
    flags = "--classes", "right=OVTK_GDF_Right,rest=OVTK_GDF_Tongue", "--task", "0:4"
    trained = cli("train", run, *flags, "--out", tmp_path / "decoder.npz", "--json")
    assert "In run-1.edf: A steady tone at 31." in trained.stderr
    assert json.loads(trained.stdout)["heldout"]["n_trials"] == 40
