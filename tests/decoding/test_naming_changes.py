"""A change in the signal is blamed on an electrode only if that one stands out."""

import numpy as np
import pytest

from bci_online.decoding.trial_recentering import describe_change

NAMES = [f"E{k}" for k in range(22)]


def scattered_gains(n_channels):
    return np.exp(np.random.default_rng(n_channels).normal(0, 0.05, (200, n_channels)))


@pytest.mark.parametrize("n_channels", [2, 3, 8, 22])
def test_scatter_blames_no_electrode(n_channels):
    notices = [describe_change(gains, NAMES) for gains in scattered_gains(n_channels)]
    assert not any("check that electrode" in notice for notice in notices)


@pytest.mark.parametrize("n_channels", [2, 3, 8, 22])
@pytest.mark.parametrize("gain", [0.5, 2.0])
def test_a_planted_gain_is_found_on_one_channel_and_on_all(n_channels, gain):
    for gains in scattered_gains(n_channels):
        assert "all over the head" in describe_change(gains * gain, NAMES)
        gains[1] *= gain
        assert describe_change(gains, NAMES).facts["channel"] == "E1"


@pytest.mark.parametrize("gains", [[1, 1, 1.1, 1], [1.4, 1.4, 1, 1.4], [1.5, 1, 1, 0.67, 1]])
def test_a_small_an_unchanged_or_a_matched_channel_is_not_named(gains):
    assert "check that electrode" not in describe_change(np.array(gains), NAMES)


def test_a_change_without_a_gain_is_one_of_pattern():
    assert "pattern between the channels" in describe_change(np.ones(8), NAMES)
