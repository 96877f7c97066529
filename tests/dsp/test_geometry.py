"""The compiled geometry against LAPACK and pyRiemann."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyriemann.geometry.base import invsqrtm, logm
from pyriemann.geometry.distance import distance_riemann
from pyriemann.geometry.geodesic import geodesic_riemann
from pyriemann.geometry.mean import mean_riemann

from bci_online.dsp.means import riemann_mean
from bci_online.dsp.spd import (
    add_diagonal_loading,
    keeps_rank,
    move_reference,
    negative_squared_distances,
)
from bci_online.dsp.vectorised.matrix_functions import inverse_root, log_norm_squared, logarithm
from bci_online.dsp.vectorised.products import transposed_product
from bci_online.dsp.vectorised.tridiagonal import (
    DIAGONAL,
    OFF_DIAGONAL,
    orthogonal_factor,
    tridiagonalise,
)
from tests.helpers import random_spd

SIZES = [*range(1, 34), 64, 97, 128]
rngs = st.integers(0, 2**31).map(np.random.default_rng)
sizes, conditions = st.sampled_from(SIZES), st.sampled_from([1.0, 3.0, 1e3, 1e5])


def close(actual, expected, tolerance=1e-10):
    np.testing.assert_allclose(
        actual, expected, rtol=0, atol=tolerance * max(np.abs(expected).max(), 1e-2)
    )


@pytest.mark.parametrize("n", SIZES)
def test_products_and_reduction_at_every_padding(n):
    rng = np.random.default_rng(n)
    a, b = rng.standard_normal((n + 2, n)), rng.standard_normal((n + 2, n + 3))
    close(transposed_product(a, b), a.T @ b, 1e-13)
    blocks = np.triu(np.tril(a.T @ a, 2), -2) * (np.arange(n)[:, None] // 3 == np.arange(n) // 3)
    for matrix in (a.T @ a, np.eye(n), blocks):
        bands, reflectors = tridiagonalise(matrix)
        t = (
            np.diag(bands[DIAGONAL, :n])
            + np.diag(bands[OFF_DIAGONAL, 1:n], 1)
            + np.diag(bands[OFF_DIAGONAL, 1:n], -1)
        )
        q = orthogonal_factor(reflectors)
        close(q.T @ t @ q, matrix, 1e-13)
        close(q @ q.T, np.eye(n), 1e-13)


@given(rngs, sizes, conditions, st.sampled_from([1e-12, 1.0, 1e9]))
@pytest.mark.usefixtures("both_implementations")
def test_matrix_functions_in_any_unit(rng, n, condition, unit):
    matrix = random_spd(rng, n, condition) * unit
    close(inverse_root(matrix) * unit**0.5, invsqrtm(matrix) * unit**0.5)
    close(logarithm(matrix), logm(matrix), 1e-9)
    assert log_norm_squared(matrix) == pytest.approx(np.sum(logm(matrix) ** 2), rel=1e-10, abs=1e-8)


@given(rngs, sizes, st.sampled_from([0.5, 1 / 161, 1e-6]))
@pytest.mark.usefixtures("both_implementations")
def test_geodesic_step_and_distances(rng, n, share):
    reference, matrix = random_spd(rng, n), random_spd(rng, n, 1e3)
    expected = geodesic_riemann(reference, matrix, share)
    whitener = inverse_root(reference)
    move_reference(reference, whitener, matrix, share)
    close(reference, expected)
    close(whitener, invsqrtm(expected))
    close(
        -negative_squared_distances(whitener[None], matrix),
        distance_riemann(expected, matrix) ** 2,
        1e-8,
    )


@pytest.mark.parametrize("bad", [np.diag([1.0, -1, 2]), np.zeros((3, 3)), np.full((3, 3), np.nan)])
@pytest.mark.usefixtures("both_implementations")
def test_a_matrix_that_is_not_definite_gives_nan_and_leaves_the_reference(bad):
    reference, whitener = np.eye(3), np.eye(3)
    move_reference(reference, whitener, bad, 0.1)
    assert np.isnan(log_norm_squared(bad))
    assert np.array_equal(reference, np.eye(3)) and np.array_equal(whitener, np.eye(3))


@given(rngs, st.integers(2, 24), st.sampled_from([0.9, 1.1]))
@pytest.mark.usefixtures("both_implementations")
def test_rank_test_agrees_with_eigenvalues(rng, n, factor):
    matrix, usual = random_spd(rng, n), random_spd(rng, n)
    values = np.linalg.eigvalsh(invsqrtm(usual) @ matrix @ invsqrtm(usual))
    floor = factor * values[0] / values.mean()
    assert keeps_rank(matrix, usual, np.linalg.inv(usual), floor) == (factor < 1)


@pytest.mark.usefixtures("both_implementations")
def test_diagonal_loading_scales_with_the_data():
    singular = np.ones((4, 4))
    close(
        add_diagonal_loading(singular * 1e-12) * 1e12, add_diagonal_loading(singular.copy()), 1e-15
    )
    assert np.linalg.eigvalsh(add_diagonal_loading(singular))[0] > 0


@pytest.mark.parametrize(("count", "n"), [(1, 3), (40, 5), (700, 12)])
@pytest.mark.usefixtures("both_implementations")
def test_mean_equals_pyriemann(count, n):
    x = np.random.default_rng(n).standard_normal((count, n, 3 * n)) * np.arange(1, n + 1)[:, None]
    matrices = x @ x.transpose(0, 2, 1)
    close(riemann_mean(matrices), mean_riemann(matrices, tol=1e-12, maxiter=200), 1e-8)
