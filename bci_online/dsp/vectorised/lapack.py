"""The hand-vectorised linear algebra of this package, in plain NumPy and LAPACK.

Each function is the fallback of the compiled function of the same name, whose docstring describes
the arguments. It runs if that function cannot be compiled, and the tests compare the two.
"""

import numpy as np

MAX_CONDITION = 1e30
"""A matrix whose eigenvalues span a larger ratio does not count as positive definite."""


def copy_into(out: np.ndarray, source: np.ndarray) -> None:
    """Copy an array into another of the same shape."""
    out[...] = source


def symmetrise_into(out: np.ndarray, matrix: np.ndarray) -> None:
    """Write (A + Aᵀ) / 2 into ``out``."""
    out[...] = (matrix + matrix.T) / 2


def add_scaled(out: np.ndarray, factor: float, matrix: np.ndarray) -> None:
    """Add ``factor`` times a matrix to ``out``."""
    out += factor * matrix


def transposed_product_into(a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    """Write Aᵀ B into ``out``."""
    np.dot(a.T, b, out)


def inner_product(a: np.ndarray, b: np.ndarray) -> float:
    """Return the sum of the products of corresponding entries."""
    return float((a * b).sum())


def exceeds(matrix: np.ndarray, multiple: float, other: np.ndarray) -> bool:
    """Return whether ``matrix − multiple · other`` has a Cholesky factor."""
    try:
        factor = np.linalg.cholesky(matrix - multiple * other)
    except np.linalg.LinAlgError:
        return False
    return bool((np.diagonal(factor) > 0).all())


def _eigendecomposition(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return eigenvalues and eigenvectors. The values are NaN unless it is positive definite."""
    if np.isfinite(matrix).all():
        values, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
        if values[0] > 0 and values[-1] / values[0] < MAX_CONDITION:
            return values, vectors
    return np.full(len(matrix), np.nan), np.eye(len(matrix))


def power_factors(matrix: np.ndarray, exponent: float) -> tuple[np.ndarray, np.ndarray]:
    """Return Vᵀ and Λᵖ of A = V Λ Vᵀ, or Vᵀ and log Λ if the exponent p is 0."""
    values, vectors = _eigendecomposition(matrix)
    diagonal = np.log(values) if exponent == 0 else values**exponent
    return np.ascontiguousarray(vectors.T), np.diag(diagonal)


def log_norm_squared(matrix: np.ndarray) -> float:
    """Return the sum of the squared logarithms of the eigenvalues."""
    values, _ = _eigendecomposition(matrix)
    return float((np.log(values) ** 2).sum())
