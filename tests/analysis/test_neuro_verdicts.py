"""What ``analyze`` says, and refuses to say, about recordings of noise."""

import csv

import mne
import numpy as np
import pytest

from tests.helpers import SITES, cli_json, copy_tree


def save_noise(path, labels, seed=0, gain=1):
    """White noise with a 4 s trial every 7 s."""
    path.parent.mkdir(exist_ok=True)
    x = np.random.default_rng(seed).standard_normal((8, 125 * (7 * len(labels) + 4)))
    raw = mne.io.RawArray(
        gain * 5e-6 * x, mne.create_info(list(SITES), 125, "eeg"), verbose="error"
    )
    raw.set_annotations(mne.Annotations(4 + 7 * np.arange(len(labels)), 4, labels))
    raw.save(path, verbose="error")


def analysed(folder, only, *options):
    result = cli_json("analyze", folder, "--out", folder / "out", "--only", only, *options)
    return result, (folder / "out/analysis.html").read_text(encoding="utf-8")


def table(folder, name):
    with (folder / f"out/analysis_{name}.csv").open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def test_white_noise_is_like_its_surrogates_and_has_no_sources(tmp_path):
    save_noise(tmp_path / "a_raw.fif", ["left", "right"] * 10)
    result, page = analysed(tmp_path, "lrtc,sources")
    assert result["findings"] == [] and "No map is drawn" in page
    for row in table(tmp_path, "lrtc_validity"):
        assert row["p"] and row["arfima_share"] == row["ml_dfa_shape"] == ""
    assert {row["windows"] for row in table(tmp_path, "lrtc_accuracy")} == {"40"}


def test_the_lateralisation_index_is_ipsilateral_minus_contralateral(tmp_path):
    save_noise(tmp_path / "a_raw.fif", ["left", "right"] * 3)
    analysed(tmp_path, "mfdfa")
    ipsilateral, contralateral = [], []
    for row in table(tmp_path, "mfdfa_trials"):
        same_side = (row["class"], row["channel"]) in (("left", "C3"), ("right", "C4"))
        (ipsilateral if same_side else contralateral).append(float(row["erd_db"]))
    tests = {(row["contrast"], row["measure"]): row for row in table(tmp_path, "mfdfa")}
    index = float(tests["lateralisation index", "erd_db"]["difference"])
    assert index == pytest.approx(np.mean(ipsilateral) - np.mean(contralateral))


def test_one_class_per_file_is_called_confounded(tmp_path):
    save_noise(tmp_path / "a_raw.fif", ["left"] * 8)
    save_noise(tmp_path / "b_raw.fif", ["right"] * 8, seed=1, gain=2)
    result, page = analysed(tmp_path, "networks,sources")
    assert "confounded" in result["notices"][0] and "confounded" in result["skipped"]["sources"]
    assert "Nothing is tested, because class and run are confounded" in page
    assert {row["p"] for row in table(tmp_path, "networks")} == {""}


def test_one_recording_under_two_subjects_counts_once(tmp_path):
    save_noise(tmp_path / "sub-1/a_raw.fif", ["left", "right"] * 3)
    copy_tree(tmp_path / "sub-1", tmp_path / "sub-2")
    result, page = analysed(tmp_path, "networks")
    assert "1 subject," in page
    assert result["problems"][0].startswith("sub-2: a_raw.fif is the same recording as sub-1")


def test_hits_alone_are_described_but_not_tested(visit, tmp_path):
    result = cli_json(
        "analyze",
        visit,
        "--out",
        tmp_path / "out",
        "--only",
        "networks,mfdfa,sources",
        "--hits-only",
    )
    assert result["findings"] == [] and list(result["skipped"]) == ["sources"]
    assert "nothing is tested" in result["notices"][0]
    assert {row["p"] for name in ("networks", "mfdfa") for row in table(tmp_path, name)} == {""}
    # The calibration came first, and its trials still count.
    assert all(
        int(r["trial_in_session"]) > int(r["trial"]) for r in table(tmp_path, "mfdfa_trials")
    )
