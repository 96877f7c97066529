"""Every score stands beside the cues and the windows that were left out of it."""

import csv
from collections import Counter
from dataclasses import replace

import mne
import numpy as np
import pytest
from scipy import signal

from bci_online import read_recording
from bci_online.decoding.left_out import LeftOut, Rejection, describe_causes
from bci_online.dsp.gate import Status
from tests.helpers import cli, cli_json, sets

NAMES = ["FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4", "Pz"]
ONSETS = 1000 + 2000 * np.arange(12)
WINDOWS_PER_TRIAL = 49
LINES = "samples were lost, and filled in with straight lines"


def imagery(seed):
    """Return microvolts at 250 Hz, with 4 s of imagery every 8 s, left and right in turn."""
    rng = np.random.default_rng(seed)
    band = signal.butter(3, (9, 13), "bandpass", fs=250, output="sos")
    mu = signal.sosfilt(band, rng.normal(size=(26000, 2)), axis=0)
    mu *= 12 / mu.std()
    for number, at in enumerate(ONSETS):
        mu[at : at + 1000, 1 - number % 2] *= 0.4
    spread = np.array([[0.5, 0, 1, 0.3, 0, 0.5, 0, 0.2], [0, 0.5, 0, 0.3, 1, 0, 0.5, 0.2]])
    return mu @ spread + rng.normal(0, 6, (len(mu), 8))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("left_out")
    eeg = {name: imagery(3) for name in ("half", "dead", "tone", "filled")} | {"clean": imagery(0)}
    eeg["half"][12500:, 2] = 0
    eeg["dead"][:, 2] = 0
    tone = np.sin(2 * np.pi * 31.25 * np.arange(26000) / 250)
    eeg["tone"] += np.outer(tone, np.linspace(90, 150, 8))
    filled = eeg["filled"]
    for at in (*(ONSETS + 200), *(ONSETS + 600)):
        filled[at : at + 225] = np.linspace(filled[at - 1], filled[at + 225], 227)[1:-1]
    for name, samples in eeg.items():
        raw = mne.io.RawArray(samples.T * 1e-6, mne.create_info(NAMES, 250, "eeg"), verbose=0)
        raw.set_annotations(mne.Annotations(ONSETS / 250, 4, ["left", "right"] * 6))
        raw.save(folder / f"{name}_raw.fif", verbose=0)
    cli("train", folder / "clean_raw.fif", "--out", folder / "d.npz")
    return folder


def replaying(folder, name):
    return "replay", folder / f"{name}_raw.fif", "--decoder", folder / "d.npz", "--fast"


def playing(command, folder, out, **settings):
    source = f"file:{folder / 'half_raw.fif'}"
    flags = ("--decoder", folder / "d.npz", "--out", out, "--fast", *sets(outlets=0, **settings))
    return command, "--source", source, *flags, "--set", "faults.give_up_s=500"


def assert_half_is_left_out(content):
    assert content["unused_cues"] == {"C3 is flat": 6}
    assert content["rejected_windows"] == {"C3 is flat": 6 * WINDOWS_PER_TRIAL}
    assert any("6 cues made no trial: C3 is flat." in text for text in content["notices"])


def test_a_clean_replay_leaves_nothing_out(folder):
    content = cli_json(*replaying(folder, "clean"))
    assert (content["unused_cues"], content["rejected_windows"]) == ({}, {})
    assert "made no trial" not in cli(*replaying(folder, "clean")).output


def test_a_channel_that_dies_is_named_beside_the_scores(folder):
    content = cli_json(*replaying(folder, "half"))
    assert_half_is_left_out(content)
    assert (content["trials"], content["rejected"]) == (6, 6 * WINDOWS_PER_TRIAL)
    assert "6 cues made no trial: C3 is flat." in cli(*replaying(folder, "half")).stdout


@pytest.mark.parametrize(
    ("name", "cause"), [("dead", "C3 is flat"), ("tone", "a steady tone at 31."), ("filled", LINES)]
)
def test_a_replay_without_a_score_says_why_and_fails(folder, name, cause):
    result = cli(*replaying(folder, name), code=1)
    assert f"could be scored: {cause}" in result.stderr and "κ_norm" not in result.output
    ((reason, count),) = cli_json(*replaying(folder, name), code=1)["unused_cues"].items()
    assert reason.startswith(cause) and count == 12


def test_training_without_trials_names_the_cause(folder, tmp_path):
    result = cli("train", folder / "filled_raw.fif", "--out", tmp_path / "e.npz", code=2)
    assert f"12 cues made no trial: {LINES}" in result.stderr


def test_training_leaves_out_the_run_that_has_a_tone(folder, tmp_path):
    files = (folder / "clean_raw.fif", folder / "tone_raw.fif")
    result = cli("train", *files, "--out", tmp_path / "e.npz")
    assert "12 cues made no trial: a steady tone at 31." in result.stdout
    assert "In tone_raw.fif: A steady tone at 31." in result.stderr


def test_training_and_evaluation_count_by_cause(folder, tmp_path):
    files = (folder / "clean_raw.fif", folder / "half_raw.fif")
    # Training drops a channel that is flat in over half of a file, so the file is cut shorter.
    raw = mne.io.read_raw(files[1], verbose=0).crop(tmax=97)
    raw.save(shorter := tmp_path / "half_raw.fif", verbose=0)
    trained = cli_json("train", files[0], shorter, "--out", tmp_path / "e.npz")
    assert trained["rejected_windows"] == {"C3 is flat": 6 * WINDOWS_PER_TRIAL}
    assert_half_is_left_out(cli_json("evaluate", files[0], shorter, "--jobs", 1))


@pytest.mark.slow
def test_a_live_run_its_replay_and_its_report_agree(folder, tmp_path):
    live = cli_json(*playing("online", folder, tmp_path))
    assert_half_is_left_out(live)
    (path,) = live["recordings"]
    replayed = cli_json("replay", path, "--verify")
    assert_half_is_left_out(replayed)
    assert replayed["identical"]
    cli("report", tmp_path)
    with (tmp_path / "report_runs.csv").open(encoding="utf-8-sig") as file:
        pooled = list(csv.DictReader(file))[-1]
    assert pooled["unused_cues"] == "6" and "C3 is flat" in pooled["left_out"]
    assert "C3 is flat" in (tmp_path / "report.html").read_text(encoding="utf-8")

    log = read_recording(path).log
    never_closed = replace(log, journal=log.journal[:-1])
    assert describe_causes(LeftOut.of_recorded_run(never_closed).cues) == {"a channel is flat": 6}


def test_control_counts_its_rejected_windows_and_no_cues(folder, tmp_path):
    content = cli_json(*playing("control", folder, tmp_path))
    assert list(content["rejected_windows"]) == ["C3 is flat"] and not content["unused_cues"]


def test_one_tone_is_one_cause_and_two_tones_are_two():
    culprits = {"C3 at 31.2 Hz": 5, "C4 at 31.3 Hz": 3, "C3 at 31.1 Hz": 1, "C3 at 16.7 Hz": 2}
    counts = Counter({Rejection(Status.TONE, culprit): n for culprit, n in culprits.items()})
    described = describe_causes(counts)
    assert list(described.values()) == [9, 2] and "31.2 Hz" in next(iter(described))
