"""Packets, filters and rtDCCA against SciPy and their formulas."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from bci_online.decoding.feature_bank import FeatureBank, live_bank
from bci_online.decoding.recipe import load_recipe
from bci_online.dsp.dcca import RunningDcca, dccc
from bci_online.dsp.filters import CausalFilter, design_bandpass, zero_phase
from bci_online.dsp.packets import Packetizer, packet_edges
from bci_online.dsp.spectra import periodograms

pytestmark = pytest.mark.usefixtures("both_implementations")
rates = st.sampled_from([125, 128, 160, 200, 250, 256, 500, 512, 1000, 2048])
seeds = st.integers(0, 2**31)


@given(rates, seeds)
def test_packets_end_on_the_grid_however_chunks_fall(sfreq, seed):
    samples = np.arange(3 * sfreq + 5, dtype=float)[:, None]
    cuts = np.sort(np.random.default_rng(seed).integers(0, len(samples), 20))
    cutter = Packetizer(sfreq)
    packets = [p for chunk in np.split(samples, cuts) for p in cutter.cut(chunk)]
    expected = [(k + 1) * sfreq // 16 for k in range(48)]
    assert (
        [p[-1, 0] + 1 for p in packets] == expected == list(packet_edges(len(samples), sfreq)[1:])
    )
    assert np.array_equal(np.vstack(packets), samples[: 3 * sfreq])


@given(rates, seeds, st.sampled_from([None, 50.0]), st.integers(1, 26))
def test_filter_equals_scipy_from_steady_state_in_any_chunks(sfreq, seed, notch, n):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((400, n)) * 10 + 60_000
    sos = design_bandpass((8, 30), sfreq, 2, notch)
    expected, _ = signal.sosfilt(sos, x, axis=0, zi=signal.sosfilt_zi(sos)[:, :, None] * x[0])
    whole, pieces = CausalFilter(sos, n)(x), CausalFilter(sos, n)
    chunked = np.vstack([pieces(part) for part in np.split(x, np.sort(rng.integers(0, 400, 9)))])
    np.testing.assert_allclose(whole, expected, atol=1e-7)
    assert np.array_equal(whole, chunked)
    assert np.abs(whole).max() < 60  # the 60 mV offset leaves no transient


def direct_dcca(x, edges, scale, integrate):
    x = np.cumsum(x[edges[0] : edges[-1]], axis=0) if integrate else x[edges[0] : edges[-1]]
    total, dof = 0, 0
    for stop, start in pairwise((edges - edges[0])[::-scale]):
        line = np.vander(np.arange(stop - start), 2)
        residual = x[start:stop] - line @ np.linalg.lstsq(line, x[start:stop], rcond=None)[0]
        total, dof = total + residual.T @ residual, dof + stop - start - 1
    return total / dof


@given(rates, seeds, st.integers(1, 26), st.booleans(), st.sampled_from([0, 1e4]))
def test_rtdcca_equals_the_direct_formula(sfreq, seed, n_channels, integrate, offset):
    rng = np.random.default_rng(seed)
    x = (
        rng.standard_normal((3 * sfreq, n_channels)) @ rng.standard_normal((n_channels,) * 2) * 20
        + offset
    )
    edges, scales = packet_edges(len(x), sfreq), (1, 2, 3, 4, 8, 16)
    running = RunningDcca(n_channels, 16, scales, integrate=integrate)
    for k, (start, stop) in enumerate(pairwise(edges)):
        running.push(x[start:stop])
        if k in (15, 22, 47):
            for which, scale in enumerate(scales):
                expected = direct_dcca(x, edges[k - 15 : k + 2], scale, integrate)
                np.testing.assert_allclose(
                    running.value(which), expected, rtol=0, atol=1e-9 * expected.max()
                )


def test_a_huge_transient_leaves_no_trace_once_out_of_the_window():
    packets = np.random.default_rng(0).standard_normal((16, 32, 4))
    fresh, used = RunningDcca(4, 16, [4]), RunningDcca(4, 16, [4])
    used.push(packets[0] * 1e12)
    for packet in packets:
        fresh.push(packet)
        used.push(packet)
    assert np.array_equal(fresh.value(), used.value())


def test_dccc_is_a_correlation():
    np.testing.assert_allclose(dccc(np.array([[4.0, -3], [-3, 9]])), [[1, -0.5], [-0.5, 1]])


def test_impossible_settings_name_their_cause():
    with pytest.raises(ValueError, match="70 Hz needs more than 125 Hz"):
        design_bandpass((8, 70), 125)
    with pytest.raises(ValueError, match="do not fit"):
        RunningDcca(2, 16, [32])


def test_zero_phase_filters_and_periodograms_equal_scipys():
    x = 1e3 + np.random.default_rng(0).standard_normal((700, 5)).cumsum(axis=0)
    sos = design_bandpass((8, 30), 250, 3, 50)
    np.testing.assert_allclose(zero_phase(sos, x), signal.sosfiltfilt(sos, x, axis=0), atol=1e-9)
    for n in (125, 250):
        hz, power = periodograms(x.T, np.arange(0, 701 - n, n - n // 2), n, 250, 125)
        expected = signal.welch(x, 250, nperseg=n, detrend="linear", axis=0)
        np.testing.assert_allclose(power.mean(axis=0).T, expected[1], rtol=1e-7)
        np.testing.assert_allclose(hz, expected[0])


@pytest.mark.parametrize("notch_hz", [None, 50])
def test_all_bands_in_one_call_equal_each_on_its_own(notch_hz):
    rng, rig = np.random.default_rng(0), (load_recipe("auto"), 250, tuple("abcde"), notch_hz)
    quick, plain = live_bank(*rig), FeatureBank(*rig)
    assert type(quick) is not FeatureBank
    for k in range(60):
        x = 100 + rng.standard_normal((rng.integers(15, 17), 5))
        for bank in (quick, plain):
            bank.restart() if k == 30 else bank.push(x)
        if k >= 15:
            np.testing.assert_array_equal(quick.values(), plain.values())
