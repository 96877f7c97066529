"""The shipped population, a lab's own, and the check of the wiring."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

from bci_online import Config, InputError, read_recording, replay, train
from bci_online.decoding.montage import Montage
from bci_online.training.population.caps import match_channels, mirrored
from bci_online.training.population.contrasts import class_contrasts
from bci_online.training.population.members import SHIPPED_FILE, load_population
from bci_online.training.population.uncalibrated import decoder_for_recording
from bci_online.training.population.wiring_check import wiring_notices
from bci_online.training.preparing import prepare
from tests.helpers import SMALL, cli, cli_json, runs, save_cohort, sets

PEOPLE = load_population("population")


def test_it_is_small_credited_and_arrays_only():
    assert SHIPPED_FILE.stat().st_size < 5_000_000
    with np.load(SHIPPED_FILE, allow_pickle=False) as file:
        assert {file[name].dtype.kind for name in file} == {"f", "U"}
    assert "Schalk et al. 2004" in cli("info", "population").stdout


def test_each_hand_weakens_the_rhythm_over_the_other_side():
    left, right = class_contrasts(PEOPLE, Montage(("C3", "C4")), ("Left", "right"), [(8, 30)])
    assert left[2] < -0.01 and right[0] < -0.01
    assert left[0] == pytest.approx(right[2]) and np.allclose(left, -right)


def test_a_site_between_others_takes_a_free_neighbour():
    places = match_channels(["c3.", "T3", "Ch9", "CCP3h"], PEOPLE.channels)
    *names, between = [PEOPLE.channels[i] if i >= 0 else None for i in places]
    assert names == ["C3", "T7", None] and between in ("C1", "CP1", "CP3")
    assert [mirrored(x) for x in ("C3", "Cz", "T10", "FCC4h")] == ["C4", "Cz", "T9", "FCC3H"]


@pytest.mark.parametrize(
    ("classes", "cap", "rig"),
    [
        (("left", "right"), {"channels": ("C3", "C4"), "sfreq": 125}, {}),
        (("right", "left"), {"channels": ("FCC3h", "C3", "Cz", "C4", "FCC4h"), "sfreq": 500}, {}),
        (("left", "right"), {"sfreq": 160}, {"reference": "average"}),
        (("fists", "feet"), {"sfreq": 128}, {}),
    ],
)
def test_it_decodes_any_cap_with_no_calibration(classes, cap, rig):
    (run,) = runs(1, 16, classes, strength=0.8, **cap)
    decoder = decoder_for_recording(run, Config(classes=classes, rig=rig))
    scores = replay(run, decoder).result.scores
    assert scores.kappa > 0.35 and scores.hits > scores.misses + 4 and not scores.rejected


def test_bridged_channels_are_not_decoded_without_calibration_either():
    (run,) = runs(1, 8)
    samples, start = run.samples.copy(), run.events[4].sample - 450
    samples[start:, 1] = samples[start:, 0]
    replayed = replay(replace(run, samples=samples), decoder_for_recording(run, Config()))
    assert [bool(sum(t.votes)) for t in replayed.result.trials] == [True] * 4 + [False] * 4


def test_what_it_cannot_serve_is_refused_before_any_run(tmp_path):
    command = ["online", "--source", "sim", "--decoder", "population", "--out", tmp_path, "--fast"]
    assert "such as C3 and C4" in cli(*command, "--channels", "C3,Pz,Fz", code=2).stderr
    assert "not left and tongue" in cli(*command, "--classes", "left,tongue", code=2).stderr
    assert not list(tmp_path.glob("*.xdf"))


def test_a_member_is_left_out_under_any_name(data, tmp_path):
    copy = shutil.copy(data / "physionet/S001/S001R04.edf", tmp_path / "anyone.edf")
    for path in (copy, data / "physionet/S001/S001R01.edf"):
        rest, notices = PEOPLE.without([read_recording(path)])
        assert "S001" not in [member.name for member in rest.members] and len(rest.members) == 15
    flags = ["--classes", "left=T1,right=T2"]
    replayed = cli_json("replay", copy, "--decoder", "population", "--fast", *flags)
    assert notices[0] in replayed["notices"]
    days = [data / f"physionet/S001/S001R{run:02}.edf" for run in (4, 8)]
    found = cli_json("evaluate", *days, "--recipes", "population", "--schemes", "adaptive", *flags)
    assert found["folds"][0]["kappa"] == pytest.approx(replayed["kappa"], abs=1e-9)


def test_another_labs_recording_is_decoded_and_a_mirrored_cap_is_noticed(data):
    run = read_recording(data / "graz2b/sub-04/ses-4.edf")
    assert replay(run, decoder_for_recording(run, Config())).result.scores.kappa > 0.6
    crossed = replace(run, samples=run.samples[:, ::-1])
    told = [bool(wiring_notices(prepare([r], Config(), 16), PEOPLE)) for r in (run, crossed)]
    assert told == [False, True]


def test_swapped_classes_are_told_and_the_population_is_then_not_trusted():
    right_way, swapped = (
        train(runs(2, 12), Config(recipe="auto", classes=classes))
        for classes in ("left,right", "left=right,right=left")
    )
    assert "SWAPPED" in swapped.notices[-1] and "SWAPPED" not in " ".join(right_way.notices)
    shares = [d.model.classifier["population_share"] for d in (right_way, swapped)]
    assert shares[0] > 0.5 and shares[1] < 0.01 and swapped.heldout.kappa > 0.4


def test_noise_seldom_looks_swapped():
    settings = {"strength": 0, "sfreq": 125, "channels": ("C3", "Cz", "C4")}
    noise = (prepare(runs(1, 10, seed=seed, **settings), Config(), 16) for seed in range(30))
    assert sum(bool(wiring_notices(prepared, PEOPLE)) for prepared in noise) <= 1


def test_a_lab_pools_its_own_study(tmp_path):
    (study := tmp_path / "study").mkdir()
    save_cohort(study, 3, 2, 8, ("left", "tongue"), strength=0.8)
    own = tmp_path / "lab.npz"
    (tried,) = cli_json("pool", study, "--out", own)["tried"]
    assert tried["classes"] == ["left", "tongue"] and tried["heldout"]["kappa"] > 0.3
    flags = ["--source", "sim", "--fast", "--runs", 1, "--trials", 8, "--seed", 0, *SMALL]
    flags += sets(simulator__strength=0.8)
    result = cli_json("online", "--decoder", own, "--out", tmp_path, *flags)
    assert result["kappa"] > 0.2 and result["simulated"]
    flags = ["--recipes", "auto", "--schemes", "adaptive", *sets(population=own)]
    found = cli_json("evaluate", study / "sub-0", *flags)
    assert "sub-0: sub-0 is one of the population, and is left out of it." in found["notices"]
    assert "3 people or more" in cli("pool", study / "sub-0", "--out", own, code=2).stderr
    own.write_bytes(own.read_bytes()[:-200])
    with pytest.raises(InputError, match="not a usable population"):
        load_population(own)


@pytest.mark.in_full
def test_the_curve_starts_with_no_calibration(tmp_path):
    save_cohort(tmp_path, 1, 2, 20)
    flags = ["--recipes", "auto", "--schemes", "adaptive", "--curve", "--jobs", 1]
    found = cli_json("evaluate", tmp_path, *flags, "--out", tmp_path / "page")
    kappas = {(p["recipe"], p["calibration_trials"]): p["kappa"] for p in found["curve"]}
    assert list(kappas) == [("auto", 10), ("auto", 20), ("population", 0)]
    assert kappas["auto", 20] == pytest.approx(found["results"][0]["kappa"], abs=0.03)
    assert "How much calibration" in (tmp_path / "page/evaluation.html").read_text("utf-8")
