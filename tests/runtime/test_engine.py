"""The engine against SciPy + pyRiemann, and its promises as properties."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bci_online import Config, load_config, train
from bci_online.benchmarks.step import packets_of, stock_decoder_for
from bci_online.dsp.gate import Status
from bci_online.dsp.probability import softmax
from bci_online.runtime.replay import replay
from bci_online.training.offline_scoring import score_windows
from bci_online.training.preparing import prepare
from bci_online.training.task_windows import TaskWindows
from tests.helpers import SITES, cued_engine, probabilities, runs


@pytest.fixture(scope="module")
def run():
    return runs(1, 2, seed=5, blinks_per_min=10)[0]


@pytest.mark.parametrize(
    ("recipe", "sfreq"),
    [("paper", 512), ("default", 250), ("default", 125), ("paper", 2048), ("auto", 256)],
)
def test_probabilities_equal_scipy_and_pyriemann(recipe, sfreq):
    *training, test = runs(3, 4, sfreq=sfreq, blinks_per_min=12)
    decoder = train(training, Config(recipe=recipe))
    decoder = replace(decoder, model=replace(decoder.model, temperature=1.0))
    ours = probabilities(cued_engine(test.info, Config(), decoder).push(test.samples))
    stock = stock_decoder_for(decoder)
    steps = map(stock.step, packets_of(test, SITES), packets_of(test, test.info.names("eog")))
    theirs = np.array([[np.nan] * 2 if proba is None else proba for proba in steps])
    assert 15 < np.isnan(theirs[:, 0]).sum() < len(theirs) / 2  # blinks are rejected alike
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-9)


@given(st.integers(0, 2**31), st.integers(1, 400))
def test_output_does_not_depend_on_chunking(decoder, run, seed, n_cuts):
    cuts = np.sort(np.random.default_rng(seed).integers(0, len(run.samples), n_cuts))
    whole = cued_engine(run.info, Config(), decoder).push(run.samples)
    engine = cued_engine(run.info, Config(), decoder)
    pieces = [output for chunk in np.split(run.samples, cuts) for output in engine.push(chunk)]
    assert probabilities(pieces).tobytes() == probabilities(whole).tobytes()
    assert [output[1:] for output in pieces] == [output[1:] for output in whole]


@given(st.integers(300, 3000))
def test_output_does_not_depend_on_future_samples(decoder, run, cut):
    altered = run.samples.copy()
    altered[cut:] = altered[cut:][::-1]
    one, other = (cued_engine(run.info, Config(), decoder).push(x) for x in (run.samples, altered))
    n_past = sum(output.window.end <= cut for output in one)
    assert probabilities(one[:n_past]).tobytes() == probabilities(other[:n_past]).tobytes()
    assert probabilities(one).tobytes() != probabilities(other).tobytes()


def test_channels_are_matched_by_name_in_any_order_spelling_and_unit(decoder, run):
    order = np.random.default_rng(0).permutation(len(run.info.channels))
    channels = tuple(
        replace(run.info.channels[i], name=run.info.channels[i].name.lower() + ".", to_uv=1e6)
        for i in order
    )
    shuffled = cued_engine(replace(run.info, channels=channels), Config(), decoder)
    expected = probabilities(cued_engine(run.info, Config(), decoder).push(run.samples))
    actual = probabilities(shuffled.push(run.samples[:, order].astype(float) / 1e6))
    np.testing.assert_allclose(actual, expected, atol=1e-9)


@pytest.mark.parametrize(
    "overrides",
    [
        [],
        ["recipe=auto"],
        ["rig.reference=average", "rig.notch_hz=50"],
        ["rig.reference=Pz", "channels=C3,Cz,C4,CP1,CP2"],
    ],
)
def test_offline_scores_are_those_of_the_online_engine(overrides):
    config = load_config(overrides=overrides)
    *training, test = runs(3, 6, blinks_per_min=6, strength=0.9)
    decoder = train(training, config)
    task_windows = TaskWindows(prepare([test], config, 16), decoder.recipe)
    examples = task_windows.examples(task_windows.all)
    offline = [
        softmax(row, decoder.model.temperature)
        for row in score_windows(decoder.recipe, decoder.model, examples)
    ]
    windows = [o.window for o in replay(test, decoder).outputs if o.window and o.window.task]
    np.testing.assert_allclose(
        [w.proba for w in windows if w.status is Status.OK], offline, atol=1e-5
    )
    assert decoder.heldout.kappa > 0.3


def test_only_accepted_task_windows_move_the_reference(decoder, run):
    result = replay(run, decoder).result
    assert result.scores.rejected > 0
    assert result.adaptation.n_windows == result.scores.windows == 2 * 49 - result.scores.rejected
