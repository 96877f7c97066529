import io
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from bci_online import Config, Decoder, InputError, Recording, load_config, replay, train
from bci_online.decoding.folds import assign_folds
from bci_online.decoding.labels import Labelling
from bci_online.decoding.training_data import Examples
from bci_online.streams import Event, StreamInfo
from bci_online.training import heldout
from bci_online.training.cues import find_trials
from tests.helpers import cli, cli_json, runs

S001 = "physionet/S001/S001R{:02}.edf"
REFERENCE = [
    (S001, (4, 8, 12), "left=T1,right=T2", 0.353, 0.371),
    (S001, (6, 10, 14), "hands=T1,feet=T2", 0.626, 0.632),
    ("graz2b/sub-04/ses-{}.edf", (1, 2, 3, 4), None, 0.820, 0.838),
    ("graz2b/sub-01/ses-{}.edf", (1, 2, 3, 4), None, 0.387, 0.377),
]


@pytest.mark.parametrize(("pattern", "numbers", "classes", "paper", "default"), REFERENCE)
@pytest.mark.slow
def test_train_then_replay_gives_the_reference_kappa(
    data, tmp_path, pattern, numbers, classes, paper, default
):
    *training, test = (data / pattern.format(n) for n in numbers)
    for recipe, expected in (("paper", paper), ("default", default)):
        flags = ["--classes", classes] if classes else []
        cli("train", *training, "--out", tmp_path / recipe, "--recipe", recipe, *flags)
        result = cli_json("replay", test, "--decoder", tmp_path / recipe, "--headless", "--fast")
        assert result["kappa"] == pytest.approx(expected, abs=0.02)


def test_with_strength_zero_decoding_is_at_chance_and_train_says_so():
    *training, test = runs(3, 40, strength=0)
    decoder = train(training)
    assert "no better than chance" in decoder.heldout.verdict
    assert abs(decoder.heldout.kappa) < 0.15
    assert abs(replay(test, decoder).result.scores.kappa) < 0.15


def changed(recordings, change):
    return [replace(r, samples=change(r.samples.astype(float))) for r in recordings]


def average_referenced(x):
    x[:, :8] -= x[:, :8].mean(axis=1, keepdims=True)
    return x


def bridged(x):
    x[:, 4] = x[:, 3]
    return x


def flat(x):
    x[:, 7] = 12.0
    return x


@pytest.mark.parametrize("change", [average_referenced, bridged, flat])
def test_singular_data_trains_and_decodes(change):
    *training, test = changed(runs(3), change)
    decoder = train(training)
    scores = replay(test, decoder).result.scores
    assert scores.rejected == 0 and scores.kappa > 0.5
    assert ("Left out Pz: flat for most of a recording." in decoder.notices) == (change is flat)


def test_folds_never_split_a_trial():
    trials = np.repeat(np.arange(12), 5)
    for run_of, expected in ((trials // 4, "run"), (0 * trials, "trial"), (trials % 2, "trial")):
        split, folds = assign_folds(Examples((), trials % 2, trials, run_of, 2))
        assert split == expected
        assert all(len(set(folds[trials == t])) == 1 for t in range(12))


def test_temperature_recovers_a_known_scale():
    rng = np.random.default_rng(0)
    logits = rng.normal(0, 2, 5000)
    labels = (rng.random(5000) < 1 / (1 + np.exp(-logits))).astype(int)
    examples = Examples((), labels, np.arange(5000), 0 * labels, 2)
    scores = np.column_stack((0 * logits, logits)) * 0.1
    assert heldout.fit_temperature(examples, scores) == pytest.approx(0.1, rel=0.1)


def test_repeated_markers_make_one_trial_and_trials_never_overlap():
    labelling = Labelling(("left", "right"), ("a,1", "770"))
    events = [Event(at, "A,1") for at in (0, 0, 200, 400)] + [
        Event(1000, "right"),
        Event(1300, "a,1", 300),
    ]
    recording = Recording(Path("x"), StreamInfo("x", 100, ()), np.empty((2000, 0)), tuple(events))
    cues = find_trials(recording, labelling, 100).cues
    assert [(c.target, c.start, c.stop) for c in cues] == [
        (0, 0, 625),
        (1, 1000, 1300),
        (0, 1300, 1600),
    ]
    assert load_config(flags={"classes": "left=a,1,right=770"}).classes == {
        "left": "a,1",
        "right": "770",
    }


def test_unusable_training_data_is_refused_with_the_cause():
    recordings = runs(1)
    unnamed = [replace(recordings[0], events=(Event(500, "T1"), Event(2000, "T2")))]
    for given, config, message in (
        (unnamed, Config(), "'T1' ×1.*\n.*--classes"),
        (unnamed, Config(classes="left=T1,right=T3"), "No event is labelled T3"),
        (recordings, Config(task_s=(0, 0.5)), "0 usable trial"),
        (recordings, Config(channels="C3,O9"), "has no channel O9"),
        (recordings + runs(1, sfreq=500), Config(), "500 Hz"),
        (recordings, Config(recipe="papr"), "Did you mean 'paper'"),
    ):
        with pytest.raises(InputError, match=message):
            train(given, config)


def test_decoder_file_round_trips_and_never_overwrites(decoder, tmp_path):
    path = tmp_path / "new folder" / "décodeur.npz"
    assert decoder.save(path) is None
    assert decoder.save(path) == path.with_name("décodeur.old-1.npz")
    loaded = Decoder.load(path)
    assert loaded.metadata() == decoder.metadata()
    with np.load(path, allow_pickle=False) as arrays:
        assert np.array_equal(arrays["classifier_means"], decoder.model.classifier["means"])


def test_damaged_or_foreign_decoder_files_are_refused(decoder):
    pickled, boastful, newer = io.BytesIO(), io.BytesIO(), io.BytesIO()
    np.savez(pickled, metadata=np.array([{}], dtype=object))
    np.savez(newer, metadata='{"format": "bci-online decoder", "format_version": 99}')
    with zipfile.ZipFile(boastful, "w") as archive, archive.open("metadata.npy", "w") as member:
        np.lib.format.write_array_header_1_0(
            member, {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
        )
    for content, message in (
        (decoder.to_bytes()[:900], "not a usable decoder"),
        (pickled.getvalue(), "not a usable decoder"),
        (boastful.getvalue(), "declares more data"),
        (newer.getvalue(), "newer bci-online"),
    ):
        with pytest.raises(InputError, match=message):
            Decoder.read(io.BytesIO(content), "it")
