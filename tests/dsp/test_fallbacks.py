"""The compiled kernels against their fallbacks in NumPy and LAPACK, and when those take over."""

import numpy as np
import pytest
from numba.core.errors import TypingError

from bci_online.dsp import connectivity, covariance, fractal, means, spd, vectorised
from bci_online.dsp.compilation import events
from bci_online.dsp.kernel import kernel, kernel_with_fallback
from tests.helpers import kernels_replaced_by_fallbacks, random_spd


def assert_fallbacks_agree(compute):
    compiled = compute()
    with kernels_replaced_by_fallbacks():
        plain = compute()
    for name, expected in compiled.items():
        np.testing.assert_allclose(plain[name], expected, rtol=1e-9, atol=1e-10, err_msg=name)
    assert any(not np.array_equal(plain[name], compiled[name]) for name in compiled)


@pytest.mark.parametrize("n", [3, 8, 22, 65])
def test_the_algebra_agrees_with_lapack(n):
    def compute():
        rng = np.random.default_rng(n)
        a, b = random_spd(rng, n), random_spd(rng, n, 1e3)
        whitener = vectorised.inverse_root(a)
        return {
            "inverse root": whitener,
            "logarithm": vectorised.logarithm(b),
            "transposed_product": vectorised.transposed_product(rng.standard_normal((n, n + 1)), b),
            "congruence": vectorised.congruence(rng.standard_normal((n, n)), b),
            "distance": spd.negative_squared_distances(whitener[None], b),
            "geodesic": spd.move_reference(a.copy(), whitener.copy(), b, 0.1),
            "exponential map": spd.exponential_map(a, spd.from_tangent(spd.tangent_vector(a) / 3)),
            "tangent vectors": means.tangent_vectors(np.array([a, b]), a),
            "lifted": spd.raise_least_eigenvalue(a - b, 1e-3),
        }

    assert_fallbacks_agree(compute)


def test_the_features_agree_with_numpy():
    def compute():
        rng = np.random.default_rng(0)
        x, spectra = 100 + rng.standard_normal((250, 11)), rng.standard_normal((3, 2, 13, 11))
        return {
            "covariance": [covariance.covariance(x * np.arange(1, 12), k) for k in range(3)],
            "connectivity": [connectivity.spectral_connectivity(spectra, k) for k in range(5)],
            "fluctuations": fractal.log_fluctuations(x, (8, 21, 60), (-2.5, 0, 1, 2), order=2),
        }

    assert_fallbacks_agree(compute)


@pytest.fixture
def heard(monkeypatch):
    monkeypatch.setattr(events, "_problems", {})
    heard = []
    with events.listening(heard.append):
        yield heard


def test_a_kernel_that_cannot_be_built_is_tried_once_and_reported_once(heard):
    @kernel_with_fallback(np.negative)
    def unbuildable(x):
        return object()

    @kernel
    def caller(x):
        return unbuildable(x) + 1

    assert [caller(np.ones(1))[0] for _ in range(2)] == [0, 0]
    assert [type(event) for event in heard] == [
        events.Compiling,
        events.BuildFailed,
        events.Compiling,
    ]
    assert events.problems()[0].kernel.endswith("caller")


def test_an_array_of_the_wrong_kind_is_an_error_and_no_reason_to_fall_back(heard):
    with pytest.raises(TypingError):
        spd.keeps_rank(np.eye(8)[::2, ::2], np.eye(4), np.eye(4), 0.5)
    assert not events.problems()
