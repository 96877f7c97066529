"""How a decoder learns over a participant's visits."""

from dataclasses import replace

import numpy as np
import pytest

from bci_online import Config, read_recording, replay, train
from bci_online.analysis.reports.runs import decoder_of
from bci_online.decoding.decoder import Decoder
from bci_online.decoding.recipe import load_recipe
from bci_online.runtime.verify import verify
from bci_online.storage.visits import VisitFolder
from bci_online.visit.earlier_runs import choose_earlier_runs
from bci_online.visit.learning import arrange_learning, with_guess
from bci_online.visit.protocol import load_protocol
from tests.visit import scripted

FEEDBACK = 3
ALL = ("C3", "Cz", "C4")


@pytest.fixture
def visit(tmp_path, monkeypatch):
    """Run the next visit, and return its feedback runs and the decoder of each."""

    def run(way, protocol, *settings, script=None):
        folder = VisitFolder.in_study(tmp_path, "P01")
        blocks, start, with_earlier = arrange_learning(way, load_protocol(protocol), folder)
        monkeypatch.setattr(scripted, "load_protocol", lambda _: blocks.skipping(["check"]))
        options = {"given": start and Decoder.load(start), "with_earlier": with_earlier}
        opened = scripted.open_visit(
            tmp_path, script, *settings, seed=len(folder.earlier), **options
        )
        assert opened.run()
        opened.finish()
        runs = [read_recording(path) for path in sorted(folder.path.glob("*feedback*.xdf"))]
        assert not any(verify(run, replay(run)).differences for run in runs)
        return runs, [decoder_of(run, run.log) for run in runs]

    return run


@pytest.mark.slow
@pytest.mark.parametrize(
    ("way", "protocol", "n_learnt"),
    [
        ("fresh", "quick", [0, 1]),
        ("fresh", "paper", [2, 2]),
        ("cumulative", "quick", [2, 3]),
        ("cumulative", "paper", [6, 6]),
    ],
)
def test_what_the_second_visit_learns_from(visit, way, protocol, n_learnt):
    visit(way, protocol)
    runs, decoders = visit(way, protocol)
    assert [len(decoder.trained_on) for decoder in decoders] == n_learnt
    if way == "cumulative":
        assert all(d.recipe.recentering.per_run and not d.model.cold for d in decoders)
        # The second run starts from today's trials, whichever decoder the first had.
        assert runs[1].log.setup["adaptation"]["n_windows"] > 0


@pytest.mark.slow
@pytest.mark.parametrize("protocol", ["quick", "paper"])
def test_a_fixed_decoder_stays_even_if_the_operator_asks_to_retrain(visit, tmp_path, protocol):
    visit("fixed", protocol)
    first = Decoder.load(next(tmp_path.glob("*/ses-01/*decoder.npz")))
    _, decoders = visit("fixed", protocol, script=[((FEEDBACK, 2, 0), "retrain", "")])
    assert len(decoders) == 2 and all(decoder.same_as(first) for decoder in decoders)
    assert not list(tmp_path.glob("*/ses-02/*calibration*"))
    _, (_, fewer) = visit("fixed", protocol, script=[((FEEDBACK, 2, 0), "drop", "Cz")])
    assert fewer.montage.channels == ("C3", "C4") and fewer.trained_on == first.trained_on


@pytest.mark.slow
def test_a_channel_that_was_dropped_or_missing_on_one_day_does_not_break_the_next(visit):
    visit("cumulative", "quick", script=[((FEEDBACK, 1, 0), "drop", "Cz")])
    _, decoders = visit("cumulative", "quick", "simulator.channels=C3,Cz,C4,Pz")
    assert decoders[0].montage.channels == ("C3", "C4") and len(decoders[0].trained_on) == 2
    _, decoders = visit("cumulative", "quick")
    assert decoders[0].montage.channels == ("C3", "C4") and len(decoders[0].trained_on) == 4
    assert decoders[1].montage.channels == ("C3", "C4")


@pytest.mark.slow
def test_a_sham_participant_learns_from_their_own_runs(visit, tmp_path):
    donor = scripted.open_visit(tmp_path / "donor")
    assert donor.run()
    sham = f"sham.source={donor.folder.path}"
    visit("cumulative", "quick", sham)
    runs, decoders = visit("cumulative", "quick", sham)
    assert all(run.log.is_sham for run in runs)
    assert [len(decoder.trained_on) for decoder in decoders] == [2, 3]


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    opened = scripted.open_visit(tmp_path_factory.mktemp("study"), None, "protocol.trials=8")
    assert opened.run()
    return [read_recording(path) for path in sorted(opened.folder.path.glob("*calibration*.xdf"))]


@pytest.mark.parametrize(("n_today", "channels", "n_runs"), [(0, ("C3", "C4"), 2), (8, ALL, 1)])
def test_a_dead_channel_returns_once_enough_runs_have_it(runs, n_today, channels, n_runs):
    samples = runs[0].samples.copy()
    samples[:, runs[0].info.columns(["Cz"])] = 0
    earlier = [replace(runs[0], samples=samples), runs[1]]
    chosen = choose_earlier_runs(earlier, runs[1].info, ("left", "right"), Config(), n_today)
    assert (chosen.channels, len(chosen.recordings)) == (channels, n_runs)
    assert "Cz" in chosen.notices[0]


def test_a_day_with_a_much_smaller_cap_gives_way_to_todays_channels(runs):
    columns = runs[0].info.columns(["C3"])
    info = replace(runs[0].info, channels=(runs[0].info.channels[columns[0]],))
    small = replace(runs[0], info=info, samples=runs[0].samples[:, columns])
    chosen = choose_earlier_runs([small], runs[1].info, ("left", "right"), Config(), 8)
    assert chosen.channels == ALL and not chosen.recordings


def test_runs_of_another_rate_or_other_classes_are_left_out(runs):
    faster = replace(runs[0].info, sfreq=250)
    for stream, classes in ((faster, ("left", "right")), (runs[0].info, ("left", "feet"))):
        chosen = choose_earlier_runs(runs, stream, classes, Config(), 0)
        assert not chosen.recordings and "2 runs of ses-01" in chosen.notices[0]


def test_a_run_of_one_class_does_not_stop_other_days_from_being_recentered(runs):
    events = runs[0].cue_events
    one_sided = tuple(event for event in events if event.label == "left")[:1]
    others = tuple(event for event in events if event not in one_sided)
    day = [replace(runs[0], log=None, events=part) for part in (one_sided, others)]

    def weights(gain):
        next_day = replace(runs[1], samples=runs[1].samples * gain)
        config = Config(classes="left,right", population=None)
        return train([*day, next_day], config, recipe=load_recipe("auto")).model.classifier[
            "weights"
        ]

    np.testing.assert_allclose(weights(0.5), weights(1), rtol=0.01, atol=1e-3)


def test_the_guess_is_added_once():
    blocks = with_guess(with_guess(load_protocol("quick"))).blocks
    assert [block.kind for block in blocks[-2:]] == ["feedback", "guess"]
