"""The fractal estimators against known answers and two independent packages."""

import numpy as np
import pytest
from scipy import signal

from bci_online import read_recording
from bci_online.benchmarks.fractal import with_fathon, with_mfdfa
from bci_online.dsp import fractal
from bci_online.dsp.dcca import RunningDcca, dccc


def fractional_noise(hurst, n_times, n_series, rng):
    """Exact fractional Gaussian noise, by circulant embedding (Davies and Harte 1987)."""
    lag = np.arange(n_times + 1.0)
    gamma = (np.abs(lag - 1) ** (2 * hurst) - 2 * lag ** (2 * hurst) + (lag + 1) ** (2 * hurst)) / 2
    spectrum = np.fft.rfft(np.concatenate((gamma, gamma[-2:0:-1]))).real
    white = np.fft.rfft(rng.standard_normal((2 * n_times, n_series)), axis=0)
    return np.fft.irfft(white * np.sqrt(spectrum)[:, None], axis=0)[:n_times]


def fractionally_integrated(x, d):
    """(1 − B)^−d x, which makes ARFIMA(0, d, 0) of white noise."""
    k = np.arange(1, len(x))
    return signal.fftconvolve(x, np.concatenate(([1.0], np.cumprod((k - 1 + d) / k))))[: len(x)]


@pytest.mark.parametrize("hurst", [0.3, 0.5, 0.7, 0.9])
def test_dfa_recovers_the_hurst_exponent(hurst):
    x = fractional_noise(hurst, 8192, 21, np.random.default_rng(0))
    for order in (1, 2):
        assert fractal.dfa(x, fractal.log_scales(16, 512, 12), order).mean() == pytest.approx(
            hurst, abs=0.025
        )


def test_mfdfa_recovers_a_binomial_cascade():
    a, q = 0.75, np.arange(-5.0, 6)
    ones = np.bitwise_count(np.arange(2**20)).astype(float)
    hurst = fractal.mfdfa(
        (a**ones * (1 - a) ** (20 - ones))[:, None], [2**k for k in range(12, 18)], q
    )
    with np.errstate(invalid="ignore"):
        exact = np.where(q, (1 - np.log2(a**q + (1 - a) ** q)) / q, -np.log2(a * (1 - a)) / 2)
    np.testing.assert_allclose(hurst[:, 0], exact, atol=0.03)
    alpha, spectrum = fractal.singularity_spectrum(q, hurst)
    assert np.ptp(alpha) == pytest.approx(
        np.log2(a / (1 - a)), abs=0.05
    ) and spectrum.max() == pytest.approx(1)


def test_rtdcca_recovers_coupled_arfima_series():
    noise = (
        np.random.default_rng(0).standard_normal((2**16, 2))
        @ np.linalg.cholesky([[1, 0.6], [0.6, 1]]).T
    )
    x = np.column_stack([fractionally_integrated(noise[:, k], d) for k, d in enumerate((0.2, 0.3))])
    scales = (1, 2, 4, 8, 16)
    running = RunningDcca(2, 2048, scales, integrate=True)
    for packet in np.split(x, 2048):
        running.push(packet)
    matrices = np.array([running.value(k) for k in range(5)])
    np.testing.assert_allclose(
        fractal.log_log_slopes(scales, np.log(matrices) / 2), [[0.7, 0.75], [0.75, 0.8]], atol=0.03
    )
    np.testing.assert_allclose(dccc(matrices)[:, 0, 1], 0.6, atol=0.05)


def test_agreement_with_mfdfa_and_fathon_on_real_eeg(data):
    x = read_recording(data / "physionet/S001/S001R01.edf").samples[:1500, :11]
    scales = fractal.log_scales(8, 200, 10)
    for q, order in (([2.0], 1), ([-5, -4, -1.5, 1, 2, 3, 15], 2)):
        ours = fractal.log_fluctuations(x, scales, q, order)
        np.testing.assert_allclose(ours, with_mfdfa(x, scales, q, order), atol=1e-9)
        pytest.importorskip("fathon", reason="most Macs have no wheel of it")
        np.testing.assert_allclose(ours, with_fathon(x, scales, q, order), atol=1e-9)
    np.testing.assert_allclose(
        fractal.log_fluctuations(x, scales, [0, 2]), with_fathon(x, scales, [0, 2], 1), atol=1e-9
    )
