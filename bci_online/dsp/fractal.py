"""Detrended fluctuation analysis, DFA (Peng et al. 1995), and multifractal DFA (Kantelhardt 2002).

A series less its mean is summed cumulatively, which gives its profile. The profile is cut into
boxes, once from its start and once from its end; a box's length in samples is the scale s. A
polynomial trend is removed from each box, and the fluctuation function of order q is

    Fq(s) = mean(residual variance^(q/2))^(1/q).

The slope of log Fq against log s is the generalised Hurst exponent H(q), and DFA's exponent is
H(2). The compiled code takes eight series at once, one in each lane of a vector. It detrends by
projection on orthonormal polynomials, so no system of equations is ever solved.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from bci_online.dsp.kernel import kernel, kernel_with_fallback
from bci_online.dsp.vectorised.lanes import LANES, broadcast, broadcast_at, load, store

_LEAST_VARIANCE = 1e-300
"""Keeps the logarithm finite for a constant series."""
_LEAST_RELATIVE_VARIANCE = 1e-16
"""A box's variance counts as at least this share of the mean, so negative powers stay finite."""


def log_scales(shortest: float, longest: float, count: int) -> tuple[int, ...]:
    """Choose box lengths that are evenly spaced in their logarithm.

    Parameters
    ----------
    shortest, longest : float
        The range, in samples.
    count : int
        How many are wanted. There are fewer if some round to the same length.

    Returns
    -------
    tuple of int
        Distinct lengths in samples, in ascending order.
    """
    return tuple(np.unique(np.geomspace(shortest, longest, count).round().astype(int)).tolist())


@lru_cache(32)
def _polynomials(scales: tuple[int, ...], order: int) -> np.ndarray:
    """Stack each scale's orthonormal polynomials of degree 1 and 2, ``(sum(scales), 2)``."""
    if order not in (1, 2) or min(scales) < order + 2:
        raise ValueError(f"order must be 1 or 2, and boxes at least {order + 2} samples long")
    bases = [np.linalg.qr(np.vander(np.linspace(-1, 1, n), 3, increasing=True))[0] for n in scales]
    polynomials = np.ascontiguousarray(np.vstack(bases)[:, 1:])
    if order == 1:
        polynomials[:, 1] = 0.0
    return polynomials


@kernel
def _profile(x: np.ndarray, first: int, out: np.ndarray) -> None:
    """Write the profiles of eight series from column ``first`` on. The last fills spare lanes."""
    n_times, n_series = x.shape
    mean = cumulative = broadcast(0.0)
    for t in range(n_times):
        for lane in range(LANES):
            out[t, lane] = x[t, min(first + lane, n_series - 1)]
    for t in range(n_times):
        mean = mean + load(out, t, 0)
    mean = mean / broadcast(n_times)
    for t in range(n_times):
        cumulative = cumulative + (load(out, t, 0) - mean)
        store(out, t, 0, cumulative)


@kernel
def _box_variances(
    profile: np.ndarray, polynomials: np.ndarray, first_row: int, scale: int, out: np.ndarray
) -> int:
    """Write each box's residual variance into a row of ``out``, and return the number of boxes."""
    if scale < 1:
        # LLVM would otherwise provide for empty boxes, in a way that changes the rounding below.
        return 0
    n_each_way = len(profile) // scale
    remainder = len(profile) % scale
    for box in range(2 * n_each_way):
        # The second half of the boxes is shifted by the remainder, so that it ends at the end.
        start = box % n_each_way * scale + box // n_each_way * remainder
        # Subtracting a value from within the box keeps the sums small, and changes no residual.
        middle = load(profile, start + scale // 2, 0)
        total = linear = quadratic = squares = broadcast(0.0)
        for t in range(scale):
            value = load(profile, start + t, 0) - middle
            total = total + value
            squares = squares + value * value
            linear = linear + broadcast_at(polynomials, first_row + t, 0) * value
            quadratic = quadratic + broadcast_at(polynomials, first_row + t, 1) * value
        fitted = total * total / broadcast(scale) + linear * linear + quadratic * quadratic
        store(out, box, 0, (squares - fitted) / broadcast(scale))
    return 2 * n_each_way


@kernel
def _average_boxes(variances: np.ndarray, n_boxes: int, q: np.ndarray, work: np.ndarray) -> None:
    """Write log Fq for ``q[k]`` into ``work[k]``. For q = 0 that is mean(log variance) / 2."""
    n_q = len(q)
    # Four further rows of `work` hold intermediate results.
    mean_variance, deviation, powered, log_sum = n_q, n_q + 1, n_q + 2, n_q + 3
    work.fill(0.0)
    for box in range(n_boxes):
        share = load(variances, box, 0) / broadcast(n_boxes)
        store(work, mean_variance, 0, load(work, mean_variance, 0) + share)
    for box in range(n_boxes):
        # Relative to the mean variance, high powers stay within range in any unit.
        for lane in range(LANES):
            ratio = variances[box, lane] / max(work[mean_variance, lane], _LEAST_VARIANCE)
            work[deviation, lane] = np.sqrt(max(ratio, _LEAST_RELATIVE_VARIANCE))
        for k in range(n_q):
            if k > 0 and q[k] == q[k - 1] + 1:
                # Where q rises in steps of 1, each power follows from the last by one product.
                store(work, powered, 0, load(work, powered, 0) * load(work, deviation, 0))
            else:
                for lane in range(LANES):
                    base = work[deviation, lane]
                    work[powered, lane] = base ** int(q[k]) if q[k] == int(q[k]) else base ** q[k]
            store(work, k, 0, load(work, k, 0) + load(work, powered, 0))
            if q[k] == 0:
                for lane in range(LANES):
                    work[log_sum, lane] += np.log(work[deviation, lane])
    for lane in range(LANES):
        log_deviation = np.log(max(work[mean_variance, lane], _LEAST_VARIANCE)) / 2
        for k in range(n_q):
            if q[k] == 0:
                log_relative = work[log_sum, lane] / n_boxes
            else:
                log_relative = np.log(work[k, lane] / n_boxes) / q[k]
            work[k, lane] = log_deviation + log_relative


def _log_fluctuations_in_numpy(
    x: np.ndarray, scales: np.ndarray, polynomials: np.ndarray, q: np.ndarray
) -> np.ndarray:
    profile = np.cumsum(x - x.mean(axis=0), axis=0)
    out = np.empty((len(scales), len(q), x.shape[1]))
    for s, basis in enumerate(np.split(polynomials, np.cumsum(scales)[:-1])):
        n_used = len(x) - len(x) % scales[s]
        boxes = np.vstack((profile[:n_used], profile[-n_used:])).reshape(-1, scales[s], x.shape[1])
        boxes = boxes - boxes.mean(axis=1, keepdims=True)
        variances = ((boxes - basis @ (basis.T @ boxes)) ** 2).mean(axis=1)
        mean_variance = np.maximum(variances.mean(axis=0), _LEAST_VARIANCE)
        deviations = np.sqrt(np.maximum(variances / mean_variance, _LEAST_RELATIVE_VARIANCE))
        for k, order in enumerate(q):
            if order == 0:
                log_relative = np.log(deviations).mean(axis=0)
            else:
                log_relative = np.log((deviations**order).mean(axis=0)) / order
            out[s, k] = np.log(mean_variance) / 2 + log_relative
    return out


@kernel_with_fallback(_log_fluctuations_in_numpy)
def _log_fluctuations(
    x: np.ndarray, scales: np.ndarray, polynomials: np.ndarray, q: np.ndarray
) -> np.ndarray:
    """Do the work of ``log_fluctuations``, on checked arguments."""
    n_times, n_series = x.shape
    shortest = n_times
    for scale in scales:
        shortest = min(shortest, scale)
    out = np.empty((len(scales), len(q), n_series))
    profile = np.empty((n_times, LANES))
    variances = np.empty((2 * (n_times // shortest), LANES))
    work = np.empty((len(q) + 4, LANES))
    for first in range(0, n_series, LANES):
        _profile(x, first, profile)
        first_row = 0
        for s in range(len(scales)):
            n_boxes = _box_variances(profile, polynomials, first_row, scales[s], variances)
            _average_boxes(variances, n_boxes, q, work)
            first_row += scales[s]
            for k in range(len(q)):
                for lane in range(min(LANES, n_series - first)):
                    out[s, k, first + lane] = work[k, lane]
    return out


def log_fluctuations(
    x: np.ndarray, scales: Sequence[int], q: Sequence[float] = (2.0,), order: int = 1
) -> np.ndarray:
    """Compute the natural logarithm of the fluctuation function Fq(s).

    Parameters
    ----------
    x : ndarray, shape (n_times, n_series)
        One series in each column.
    scales : sequence of int
        Two or more box lengths in samples, from ``order + 2`` to ``n_times``.
    q : sequence of float
        The orders of the mean. Positive ones stress large fluctuations, negative ones small.
    order : int
        The degree of the trend removed from each box, 1 or 2.

    Returns
    -------
    ndarray, shape (n_scales, n_q, n_series)
        log Fq(s).

    Raises
    ------
    ValueError
        If the scales or the order are outside those limits.
    """
    if len(scales) < 2 or max(scales) > len(x):
        raise ValueError(f"needs two or more box lengths of at most {len(x)} samples")
    polynomials = _polynomials(tuple(scales), order)
    samples = np.ascontiguousarray(x, dtype=np.float64)
    return _log_fluctuations(
        samples, np.array(scales, dtype=np.int64), polynomials, np.array(q, dtype=float)
    )


def log_log_slopes(scales: Sequence[float], logs: np.ndarray) -> np.ndarray:
    """Fit scaling exponents as least-squares slopes on logarithmic axes.

    Parameters
    ----------
    scales : sequence of float
        The scales, in any unit.
    logs : ndarray, shape (n_scales, ...)
        The natural logarithm of a fluctuation at each scale.

    Returns
    -------
    ndarray, shape (...)
        The slope of ``logs`` against the logarithm of the scale.
    """
    centred = np.log(scales) - np.log(scales).mean()
    return np.tensordot(centred / (centred @ centred), logs, 1)


def dfa(x: np.ndarray, scales: Sequence[int], order: int = 1) -> np.ndarray:
    """Estimate the DFA scaling exponent of each series.

    Parameters
    ----------
    x : ndarray, shape (n_times, n_series)
        One series in each column.
    scales : sequence of int
        Two or more box lengths in samples.
    order : int
        The degree of the trend removed from each box, 1 or 2.

    Returns
    -------
    ndarray, shape (n_series,)
        The exponents. White noise has 0.5, and 1/f noise has 1.
    """
    return log_log_slopes(scales, log_fluctuations(x, scales, order=order))[0]


def mfdfa(x: np.ndarray, scales: Sequence[int], q: Sequence[float], order: int = 2) -> np.ndarray:
    """Estimate the generalised Hurst exponents of each series.

    Parameters
    ----------
    x : ndarray, shape (n_times, n_series)
        One series in each column.
    scales : sequence of int
        Two or more box lengths in samples.
    q : sequence of float
        The orders of the fluctuation function.
    order : int
        The degree of the trend removed from each box, 1 or 2.

    Returns
    -------
    ndarray, shape (n_q, n_series)
        H(q). It is the same for every q if a series is monofractal.
    """
    return log_log_slopes(scales, log_fluctuations(x, scales, q, order))


def singularity_spectrum(q: Sequence[float], hurst: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Compute the singularity spectrum, the Legendre transform of τ(q) = q H(q) − 1.

    Parameters
    ----------
    q : sequence of float
        The orders, in ascending order.
    hurst : ndarray, shape (n_q, ...)
        The generalised Hurst exponents H(q).

    Returns
    -------
    alpha : ndarray, shape (n_q, ...)
        The Hölder exponents α = dτ/dq. Their range is the spectrum's width.
    spectrum : ndarray, shape (n_q, ...)
        f(α) = q α − τ.
    """
    orders = np.expand_dims(q, tuple(range(1, hurst.ndim)))
    tau = orders * hurst - 1
    alpha = np.gradient(tau, np.asarray(q, dtype=float), axis=0)
    return alpha, orders * alpha - tau
