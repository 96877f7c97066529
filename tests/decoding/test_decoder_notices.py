"""What a decoder tells the user has a kind and a severity, and its file keeps both."""

import io
from dataclasses import replace

import pytest

from bci_online import Decoder
from bci_online.decoding.verdict import HeldOut
from bci_online.notices import decoders
from bci_online.notices.notice import PLAIN_TEXT, Severity, is_warning
from bci_online.notices.wiring import sides_swapped
from bci_online.paradigm import chance
from bci_online.storage.arrays import pack, unpack
from tests.helpers import ROOT

RELEASED_SWAP_WARNING = (
    "Left and right look SWAPPED: the population decodes 35 of 40 trials as the other hand. Check "
    "that the cap is not mirrored (C3 is on the participant's left), the channel labels, and which "
    "event is which class."
)


@pytest.fixture(scope="module")
def stored():
    return Decoder.load(ROOT / "tests/formats/v2/decoder.npz")


def test_typed_notices_survive_saving_and_loading(stored, tmp_path):
    typed = (sides_swapped(35, 40), decoders.channels_selected("Central channels", ("C3", "C4")))
    replace(stored, notices=(*typed, "A plug-in says so.")).save(tmp_path / "decoder.npz")
    swapped, selected, plain = Decoder.load(tmp_path / "decoder.npz").notices
    assert (swapped, selected, plain) == (*typed, "A plug-in says so.")
    assert [swapped.details(), selected.details()] == [notice.details() for notice in typed]
    assert is_warning(swapped) and selected.facts["channels"] == ["C3", "C4"]
    assert (plain.kind, plain.severity) == (PLAIN_TEXT, Severity.INFO)


def test_a_file_with_only_sentences_still_warns_of_swapped_sides(stored):
    metadata, arrays = unpack(io.BytesIO(stored.to_bytes()))
    del metadata["notice_details"]
    metadata["notices"] = ["Hubs: C3 C4.", RELEASED_SWAP_WARNING]
    other, swapped = Decoder.read(io.BytesIO(pack(metadata, arrays)), "released").notices
    assert swapped == RELEASED_SWAP_WARNING
    assert swapped.is_kind(sides_swapped) and swapped.severity is Severity.WARNING
    assert other == "Hubs: C3 C4." and not is_warning(other)


def test_other_wording_does_not_make_another_decoder(stored):
    recipe = stored.recipe.model_copy(update={"description": "In other words"})
    assert stored.same_as(replace(stored, recipe=recipe, notices=(sides_swapped(35, 40),)))
    assert not stored.same_as(replace(stored, recipe=recipe.model_copy(update={"window_s": 2.0})))
    assert not stored.same_as(replace(stored, model=replace(stored.model, temperature=99.0)))


@pytest.mark.parametrize(
    ("n_correct", "n_trials", "guess", "kind", "severity"),
    [
        (70, 80, 0.5, decoders.better_than_chance, Severity.INFO),
        (14, 16, 0.5, decoders.decoder_promising, Severity.WARNING),
        (7, 8, 0.5, decoders.too_few_trials_for_verdict, Severity.WARNING),
        (40, 80, 0.5, decoders.not_better_than_guessing, Severity.WARNING),
        (80, 80, 1.0, decoders.class_confounded_with_run, Severity.WARNING),
    ],
)
def test_every_verdict_but_better_than_chance_is_a_warning(
    n_correct, n_trials, guess, kind, severity
):
    accuracy = n_correct / n_trials
    bound = chance.significance_bound(n_trials, guess)
    p = chance.binomial_p_value(n_correct, n_trials, guess, chance.CV_DISPERSION)
    scores = HeldOut("run", n_trials, 49 * n_trials, accuracy, None, accuracy, bound, p, guess)
    assert scores.verdict.is_kind(kind)
    assert [line.severity for line in scores.describe()] == [Severity.INFO, Severity.INFO, severity]
