"""Muscles and eyes must not pass for imagery, and imagery must not be blamed on them."""

import io
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal, stats

from bci_online import Config, Decoder, load_config, read_recording, train
from bci_online.decoding.artifact_scores import ControlFinding
from bci_online.decoding.labels import Labelling
from bci_online.decoding.recipe import load_recipe
from bci_online.errors import InputError
from bci_online.notices.artifacts import artifacts_not_checked, explained_by_artifacts
from bci_online.notices.notice import as_notice, is_warning
from bci_online.notices.wiring import sides_swapped
from bci_online.storage.arrays import pack, unpack
from bci_online.training import artifact_features
from bci_online.training.artifact_controls import ScoredTrial, check_artifacts
from bci_online.training.cues import find_trials
from scripts.null_rates import artifacts as null_rates
from tests.helpers import cli, cli_json, runs

CAP = ("F7", "F8", "FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4")
HANDS = ("left", "right")
GATE_OFF = "rejection.muscle_ratio=null"


def record(classes=HANDS, **settings):
    return runs(2, 8 * len(classes), classes, **{"channels": CAP, **settings})


def trained(recordings, *settings, classes=HANDS, **options):
    config = load_config(overrides=[f"classes={','.join(classes)}", *settings])
    return train(recordings, config, recipe=load_recipe("default"), **options)


def findings(decoder):
    return [control.finding for control in decoder.heldout.artifacts.controls]


def cues_of(recording):
    return find_trials(recording, Labelling.find([recording], load_config()), 1).cues


def added_in_right_trials(recording, draw_waveform, gains):
    """A copy with a waveform added to the named channels in the task of each right trial."""
    samples = recording.samples.copy()
    columns = recording.info.columns(list(gains))
    for cue in cues_of(recording):
        if cue.target == 1:
            waveform = draw_waveform(cue.stop - cue.start)
            samples[cue.start : cue.stop, columns] += np.outer(waveform, list(gains.values()))
    return replace(recording, samples=samples)


@pytest.fixture(scope="module")
def imagery():
    return record()


@pytest.fixture(scope="module")
def no_imagery():
    return record(strength=0)


@pytest.fixture(scope="module")
def cheat():
    return trained(record(strength=0, cued_muscle_uv=20), GATE_OFF)


@pytest.mark.slow
def test_artifacts_that_ignore_the_cue_leave_the_verdict():
    decoder = trained(record(clenches_per_min=3, saccades_per_min=10))
    assert findings(decoder) == [ControlFinding.UNRELATED] * 2
    assert decoder.heldout.above_chance


def test_cued_muscle_takes_the_verdict_away(cheat):
    scores = cheat.heldout
    assert scores.trial_accuracy > scores.chance
    assert scores.explained_by == ("muscle",)
    assert not scores.above_chance
    assert scores.verdict.is_kind(explained_by_artifacts)
    assert is_warning(scores.verdict)
    assert "jaw" in scores.verdict


@pytest.mark.slow
@pytest.mark.parametrize("classes", [("right", "rest"), ("left", "right", "feet", "rest")])
def test_other_classes_are_judged_alike(classes):
    tensing = trained(record(classes, strength=0, cued_muscle_uv=20), GATE_OFF, classes=classes)
    assert tensing.heldout.explained_by == ("muscle",)
    looking = trained(record(classes, cued_gaze_uv=60), classes=classes)
    assert findings(looking)[1] is ControlFinding.STANDS


def test_imagery_stands_although_the_gaze_gives_every_cue_away():
    decoder = trained(record(cued_gaze_uv=60))
    eyes = decoder.heldout.artifacts.eyes
    assert eyes.trial_accuracy > 0.95
    assert eyes.finding is ControlFinding.STANDS
    assert decoder.heldout.above_chance


def test_gaze_is_reported_when_there_is_no_success_to_explain():
    decoder = trained(record(strength=0, cued_gaze_uv=60))
    assert findings(decoder)[1] is ControlFinding.NO_DECODER
    assert "centre of the screen" in decoder.heldout.artifacts.eyes.notice


def test_cued_blinks_take_the_verdict_away(no_imagery):
    rng = np.random.default_rng(0)

    def blinks(n_times):
        onsets = np.zeros(n_times)
        onsets[np.arange(20, n_times - 60, 150)] = rng.uniform(60, 120)
        return np.convolve(onsets, np.hanning(30))[:n_times]

    gains = {"F7": 1, "F8": 1, "FC3": 0.5, "FC4": 0.5, "C3": 0.25, "Cz": 0.25, "C4": 0.25}
    gains |= {"EOG1": 2, "EOG2": 1.2, "EOG3": 1.2}
    blinking = [added_in_right_trials(run, blinks, gains) for run in no_imagery]
    scores = trained(blinking, "rejection.eog_uv=null").heldout
    stand_ins = trained(blinking, "rejection.eog_uv=null", "rig.eog=F7,F8").heldout
    assert stand_ins.explained_by == ("eyes",)
    assert scores.trial_accuracy > scores.chance
    assert scores.explained_by == ("eyes",)


@pytest.mark.parametrize("spared", [0, 3])
def test_muscle_is_named_when_the_gate_rejects_one_class(no_imagery, spared):
    rng = np.random.default_rng(0)
    amplitudes = iter([0] * spared + [30] * 16)

    def clench(n_times):
        return next(amplitudes) * np.diff(rng.standard_normal(n_times + 1))

    clenching = [added_in_right_trials(run, clench, dict.fromkeys(CAP, 1)) for run in no_imagery]
    if not spared:
        with pytest.raises(InputError, match=r"The cause is muscle activity.*jaw"):
            trained(clenching)
        return
    scores = trained(clenching).heldout
    assert scores.explained_by == ("muscle",)
    assert scores.artifacts.muscle.rejection_follows_class
    assert scores.artifacts.muscle.n_trials == 32 > scores.n_trials


def test_a_rig_says_what_it_cannot_show():
    low_pass = signal.butter(10, 28, fs=250, output="sos")
    filtered = [
        replace(run, samples=np.ascontiguousarray(signal.sosfiltfilt(low_pass, run.samples, 0)))
        for run in record(channels=("C3", "Cz", "C4"))
    ]
    for run_number, run in enumerate(filtered):
        channels = [replace(c, role="other") if c.role == "eog" else c for c in run.info.channels]
        filtered[run_number] = replace(run, info=replace(run.info, channels=tuple(channels)))
    scores = trained(filtered).heldout
    assert [c.reason for c in scores.artifacts.controls] == ["filtered_out", "no_eye_channel"]
    assert all("cannot be checked" in notice for notice in scores.describe_artifacts())
    assert scores.above_chance


def test_rig_eog_chooses_the_eye_channels(imagery):
    decoder = trained(imagery, "rig.eog=F7,F8")
    assert decoder.heldout.artifacts.eyes.channels == ("F7", "F8")


def test_a_further_run_is_the_only_one_measured(imagery, monkeypatch):
    kept, measured = {}, []
    trained(imagery[:1], kept=kept)
    measure = artifact_features._band_densities
    monkeypatch.setattr(
        artifact_features,
        "_band_densities",
        lambda run, *rest: measured.append(run.samples) or measure(run, *rest),
    )
    cached = trained(imagery, kept=kept)
    assert measured
    assert all(samples is imagery[1].samples for samples in measured)
    assert cached.heldout == trained(imagery).heldout


def test_the_file_keeps_the_scores_and_older_files_were_not_checked(cheat, tmp_path):
    cheat.save(tmp_path / "decoder.npz")
    assert Decoder.load(tmp_path / "decoder.npz").heldout == cheat.heldout
    info = cli_json("info", tmp_path / "decoder.npz")
    assert (info["explained_by"], info["above_chance"]) == (["muscle"], False)
    assert info["artifact_scores"]["muscle"]["finding"] == "explains"

    metadata, arrays = unpack(io.BytesIO(cheat.to_bytes()))
    del metadata["heldout"]["artifacts"]
    older = Decoder.read(io.BytesIO(pack(metadata | {"format_version": 2}, arrays)), "older")
    assert older.heldout.explained_by == ()
    assert older.heldout.describe_artifacts()[0].is_kind(artifacts_not_checked)


def test_scores_from_feedback_runs_are_checked_too(imagery):
    rng = np.random.default_rng(0)

    def check(recordings, n_trials=None):
        trials = [
            [ScoredTrial(c, np.eye(2)[c.target] + rng.normal(0, 0.3, 2)) for c in cues[:n_trials]]
            for cues in map(cues_of, recordings)
        ]
        return check_artifacts(recordings, trials, HANDS, load_config(overrides=[GATE_OFF]))

    assert check(imagery).explained_by == ()
    assert check(record(cued_muscle_uv=20)).explained_by == ("muscle",)
    for n_trials in (0, 1):
        assert check(imagery[:1], n_trials).muscle.reason == "too_few_trials"


@pytest.mark.slow
def test_wrong_findings_stay_within_sampling_error_of_their_level():
    for name, level, share in null_rates.rates(100, np.random.default_rng(0)):
        assert share * 100 <= stats.binom.ppf(0.99, 100, level), name


@pytest.mark.parametrize("artifact", ["muscle", "eyes"])
def test_planted_findings(artifact):
    rng = np.random.default_rng(0)
    assert null_rates.finding(rng, artifact, cued=4) is ControlFinding.EXPLAINS
    assert null_rates.finding(rng, artifact, cued=1.5, imagery=5) is ControlFinding.STANDS


@pytest.mark.slow
@pytest.mark.parametrize("recipe", ["auto", "default"])
def test_real_blinks_and_clenches_are_caught_and_real_imagery_is_not(data, tmp_path, recipe):
    def command(subject, *flags):
        files = sorted((data / "openbci-artifacts" / subject).glob("*.edf"))
        return "train", *files, "--recipe", recipe, "--out", tmp_path / "decoder.npz", *flags

    cheating = command("sub-420", "--classes", "left=blink,right=clench")
    assert "The cause is muscle" in " ".join(
        cli(*cheating, code=InputError.exit_code).output.split()
    )
    result = cli_json(*cheating, "--set", GATE_OFF)
    assert (result["explained_by"], result["above_chance"]) == (["muscle"], False)
    notices = Decoder.load(tmp_path / "decoder.npz").notices
    assert not any(as_notice(notice).is_kind(sides_swapped) for notice in notices)
    result = cli_json(*command("sub-011"))
    assert (result["explained_by"], result["above_chance"]) == ([], True)


def test_one_short_run_of_real_clenches_is_enough(data):
    run = read_recording(data / "openbci-artifacts" / "sub-420" / "artifacts-1.edf")
    gate_off = {"muscle_ratio": None}
    config = Config(recipe="auto", classes="left=blink,right=clench", rejection=gate_off)
    assert list(train([run], config).heldout.explained_by) == ["muscle"]
