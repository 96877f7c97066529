"""Choosing the best pair of several classes, and what is said when none works."""

import io
import json
from dataclasses import replace

import numpy as np
import pytest

from bci_online import Decoder, load_config, train
from bci_online.decoding.artifact_scores import ControlFinding
from bci_online.decoding.montage import Montage
from bci_online.errors import InputError
from bci_online.notices.screening import no_pair_works, pair_not_trained
from bci_online.simulation.person import SimulatedPerson
from bci_online.simulation.runs import simulated_run
from bci_online.training.resting_rhythm import WEAK_RHYTHM_DB, nothing_works, resting_rhythm_db
from bci_online.training.screening import is_clearly_good, merit, screen
from scripts.null_rates.screening import last_look
from tests.helpers import SITES

CLASSES = ("left", "right", "feet")


def settings(*changes, classes=CLASSES):
    small = [f"simulator.channels={','.join(SITES)}", "simulator.sfreq=250", "recipe=auto"]
    return load_config(None, [*small, f"classes={','.join(classes)}", *changes])


def calibrate(config, n_runs=3, rest_s=2.5):
    person = SimulatedPerson(config.simulator, 0)
    classes = list(config.classes)
    return [
        simulated_run(person, 18, classes, task_s=3, rest_s=rest_s, seed=run)
        for run in range(n_runs)
    ]


@pytest.fixture(scope="module")
def feet_only():
    config = settings("simulator.strength=0", "simulator.strengths.feet=0.9")
    runs = calibrate(config)
    return runs, config, screen(runs, config, n_looks=4)


def test_a_pair_with_the_active_class_wins_with_the_population_as_prior(feet_only):
    screening = feet_only[2]
    assert screening.clearly_good and screening.works
    assert screening.pairs[-1].classes == ("left", "right")
    assert "population_weighted" in [notice.kind for notice in screening.decoder().notices]
    first, _, last = json.loads(json.dumps(screening.summary()))
    assert first["above_chance"] and not last["above_chance"]


def test_an_overruled_pair_keeps_its_correction_in_its_file(feet_only):
    runs, _, screening = feet_only
    decoder = Decoder.read(io.BytesIO(screening.decoder(["RIGHT", "left"]).to_bytes()), "file")
    assert decoder.classes == ("left", "right") and decoder.heldout.n_candidates == 12
    assert decoder.heldout.describe()[1].kind == "chosen_trial_scores"
    retrained = train(runs, settings(classes=decoder.classes), n_candidates=12).heldout
    assert retrained.interval == decoder.heldout.interval
    with pytest.raises(InputError, match="Name two of left, right, feet"):
        screening.decoder(["left", "tongue"])


def test_a_result_that_would_pass_alone_does_not_pass_as_the_best_of_many(feet_only):
    runs = feet_only[0]
    plain = train(runs, settings(classes=("left", "right"))).heldout
    plain = replace(plain, trial_accuracy=28 / 36, artifacts=None)
    chosen = plain.chosen_among(3, 4)
    assert plain.above_chance and not chosen.above_chance
    assert chosen.interval[0] < plain.interval[0] and chosen.interval[1] > plain.interval[1]
    assert 0.5 < chosen.expected_accuracy < plain.expected_accuracy
    assert plain.chosen_among(1) == plain


def test_a_class_without_trials_costs_only_its_own_pairs(feet_only):
    runs = feet_only[0][:1]
    screening = screen(runs, settings(classes=("left", "feet", "tongue")))
    assert screening.best.classes == ("left", "feet")
    assert [line.is_kind(pair_not_trained) for line in screening.describe()] == [False, True, True]
    with pytest.raises(InputError, match="No event is labelled tongue"):
        screening.decoder(["left", "tongue"])
    with pytest.raises(InputError, match="No pair of classes could be trained"):
        screen(runs, settings(classes=("left", "hands", "tongue")))


@pytest.mark.slow
def test_muscle_alone_does_not_work():
    config = settings("simulator.strength=0", "simulator.cued_muscle_uv=8")
    runs = calibrate(config)
    screening = screen(runs, config, n_looks=4)
    assert not screening.works and not screening.clearly_good
    assert "muscle" in nothing_works(screening, runs, config).facts["explained_by"]


@pytest.mark.parametrize("artifact", ["muscle", "eyes"])
def test_a_pair_that_an_artifact_explains_ranks_below_a_poor_one(feet_only, artifact):
    best, _, poor = (pair.heldout for pair in feet_only[2].pairs)
    control = replace(getattr(best.artifacts, artifact), finding=ControlFinding.EXPLAINS)
    explained = replace(best, artifacts=replace(best.artifacts, **{artifact: control}))
    assert merit(explained) < merit(poor) < merit(best)
    assert not is_clearly_good(explained)


@pytest.mark.slow
def test_early_stopping_finds_an_effect_and_not_noise():
    rng = np.random.default_rng(0)
    best = last_look(rng, effect=0.5)[0]
    assert best.above_chance and best.n_trials < 48
    assert not any(pair.above_chance for _ in range(10) for pair in last_look(rng))


@pytest.mark.slow
def test_where_nothing_works_the_resting_rhythm_is_reported():
    config = settings("simulator.strength=0")
    runs = calibrate(config)
    screening = screen(runs, config, n_looks=4)
    notice = nothing_works(screening, runs, config)
    assert not screening.works and notice.is_kind(no_pair_works)
    assert notice.facts["rhythm_db"] > WEAK_RHYTHM_DB
    noise = np.random.default_rng(0).normal(0, 5, runs[0].samples.shape)
    assert nothing_works(screening, runs, config, replace(runs[0], samples=noise)).facts["is_weak"]
    without_pauses = calibrate(config, 1, rest_s=0.5)
    assert nothing_works(screening, without_pauses, config).facts["rhythm_db"] is None


def test_the_height_of_a_known_peak_is_recovered(feet_only):
    (run, *_), config, _ = feet_only
    frequencies = np.fft.rfftfreq(len(run.samples), 1 / 250)[:, None]
    gain_db = 8 * np.exp(-0.5 * ((frequencies - 11) / 2) ** 2) - 10 * np.log10(frequencies.clip(1))
    noise = np.fft.rfft(np.random.default_rng(0).normal(0, 20, run.samples.shape), axis=0)
    rest = replace(run, samples=np.fft.irfft(noise * 10 ** (gain_db / 20), axis=0))
    montage = Montage.choose(rest.info, config)
    assert resting_rhythm_db([rest], config, montage) == pytest.approx(8, abs=1)
    elsewhere = tuple(name for name in montage.channels if name not in ("C3", "C4"))
    assert resting_rhythm_db([rest], config, replace(montage, channels=elsewhere)) is None


@pytest.mark.parametrize("classes", [CLASSES, ("Sing", "count", "walk")])
def test_strengths_replace_the_common_strength_by_class(classes):
    def samples(*changes):
        return calibrate(settings(*changes, classes=classes), 1, rest_s=0.5)[0].samples

    named = "simulator.strengths=" + ",".join(f"{name.upper()}=0.5" for name in classes)
    assert np.array_equal(samples("simulator.strength=0", named), samples())
    assert not np.array_equal(samples(f"simulator.strengths.{classes[0]}=0"), samples())


@pytest.mark.parametrize("text", ["feet", "feet=2", "feet=0,feet=1", "=1"])
def test_unusable_strengths_are_refused(text):
    with pytest.raises(InputError, match="strengths"):
        settings(f"simulator.strengths={text}")
