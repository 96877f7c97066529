"""Detrended fluctuation analysis (Peng et al. 1995) and its multifractal form (Kantelhardt 2002).

Series are the columns of ``(n_times, n_series)``, and eight run side by side. Each is summed, cut
into boxes from its start and from its end, and detrended per box by projection on orthonormal
polynomials, so no system is ever solved.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from bci_online.dsp.kernel import kernel
from bci_online.dsp.vectorised.lanes import LANES, entry, load, splat, store

_LEAST_VARIANCE = 1e-300


def log_scales(shortest: float, longest: float, count: int) -> tuple[int, ...]:
    """Up to ``count`` distinct box lengths, evenly spaced in their logarithm."""
    return tuple(np.unique(np.geomspace(shortest, longest, count).round().astype(int)).tolist())


@lru_cache(32)
def _polynomials(scales: tuple[int, ...], order: int) -> np.ndarray:
    """Each scale's orthonormal polynomials of degree 1 and 2, one after the other."""
    if order not in (1, 2) or min(scales) < order + 2:
        raise ValueError(f"order must be 1 or 2, and boxes at least {order + 2} samples long")
    bases = [np.linalg.qr(np.vander(np.linspace(-1, 1, n), 3, increasing=True))[0] for n in scales]
    return np.ascontiguousarray(np.vstack(bases)[:, 1:] * (1, order == 2))


@kernel
def _profile(x: np.ndarray, first: int, out: np.ndarray) -> None:
    """The cumulative sum of a strip of columns, less their means. The last fills spare lanes."""
    n_times, n_series = x.shape
    mean = running = splat(0.0)
    for t in range(n_times):
        for lane in range(LANES):
            out[t, lane] = x[t, min(first + lane, n_series - 1)]
    for t in range(n_times):
        mean = mean + load(out, t, 0)
    mean = mean / splat(n_times)
    for t in range(n_times):
        running = running + (load(out, t, 0) - mean)
        store(out, t, 0, running)


@kernel
def _box_variances(y: np.ndarray, basis: np.ndarray, at: int, scale: int, out: np.ndarray) -> int:
    """The residual variance of each box, into the rows of ``out``. Returns their number."""
    n_boxes = len(y) // scale
    for box in range(2 * n_boxes):
        start = box % n_boxes * scale + box // n_boxes * (len(y) % scale)
        middle = load(y, start + scale // 2, 0)
        level = slope = bend = squares = splat(0.0)
        for t in range(scale):
            value = load(y, start + t, 0) - middle
            level, squares = level + value, squares + value * value
            slope, bend = (
                slope + entry(basis, at + t, 0) * value,
                bend + entry(basis, at + t, 1) * value,
            )
        fitted = level * level / splat(scale) + slope * slope + bend * bend
        store(out, box, 0, (squares - fitted) / splat(scale))
    return 2 * n_boxes


@kernel
def _moments(variances: np.ndarray, n_boxes: int, q: np.ndarray, work: np.ndarray) -> None:
    """Into ``work[k]``, log Fq = log mean(variance^(q/2)) / q; for q = 0, mean(log variance) / 2.

    Where q rises in steps of 1, each power is the last times the standard deviation.
    """
    n_q = len(q)
    typical, spread, raised, logs = n_q, n_q + 1, n_q + 2, n_q + 3
    work[:] = 0.0
    for box in range(n_boxes):
        store(work, typical, 0, load(work, typical, 0) + load(variances, box, 0) / splat(n_boxes))
    for box in range(n_boxes):
        # Relative to the mean variance, high powers stay within range in any unit.
        for lane in range(LANES):
            ratio = variances[box, lane] / max(work[typical, lane], _LEAST_VARIANCE)
            work[spread, lane] = np.sqrt(max(ratio, 1e-16))
        for k in range(n_q):
            if k and q[k] == q[k - 1] + 1:
                store(work, raised, 0, load(work, raised, 0) * load(work, spread, 0))
            else:
                for lane in range(LANES):
                    base = work[spread, lane]
                    work[raised, lane] = base ** int(q[k]) if q[k] == int(q[k]) else base ** q[k]
            store(work, k, 0, load(work, k, 0) + load(work, raised, 0))
            if q[k] == 0:
                for lane in range(LANES):
                    work[logs, lane] += np.log(work[spread, lane])
    for lane in range(LANES):
        shift = np.log(max(work[typical, lane], _LEAST_VARIANCE)) / 2
        for k in range(n_q):
            mean = (
                work[logs, lane] / n_boxes if q[k] == 0 else np.log(work[k, lane] / n_boxes) / q[k]
            )
            work[k, lane] = shift + mean


@kernel
def _log_fluctuations(
    x: np.ndarray, scales: np.ndarray, basis: np.ndarray, q: np.ndarray
) -> np.ndarray:
    n_times, n_series = x.shape
    out = np.empty((len(scales), len(q), n_series))
    y, variances = np.empty((n_times, LANES)), np.empty((2 * (n_times // scales.min()), LANES))
    work = np.empty((len(q) + 4, LANES))
    for first in range(0, n_series, LANES):
        _profile(x, first, y)
        at = 0
        for s, scale in enumerate(scales):
            _moments(variances, _box_variances(y, basis, at, scale, variances), q, work)
            at += scale
            for k in range(len(q)):
                for lane in range(min(LANES, n_series - first)):
                    out[s, k, first + lane] = work[k, lane]
    return out


def log_fluctuations(
    x: np.ndarray, scales: Sequence[int], q: Sequence[float] = (2.0,), order: int = 1
) -> np.ndarray:
    """log Fq(s), ``(n_scales, n_q, n_series)``."""
    if len(scales) < 2 or max(scales) > len(x):
        raise ValueError(f"needs two or more box lengths of at most {len(x)} samples")
    basis = _polynomials(tuple(scales), order)
    samples = np.ascontiguousarray(x, dtype=np.float64)
    return _log_fluctuations(
        samples, np.array(scales, dtype=np.int64), basis, np.array(q, dtype=float)
    )


def slopes(scales: Sequence[float], logs: np.ndarray) -> np.ndarray:
    """The least-squares slope of ``logs`` along its first axis against log scale."""
    centred = np.log(scales) - np.log(scales).mean()
    return np.tensordot(centred / (centred @ centred), logs, 1)


def dfa(x: np.ndarray, scales: Sequence[int], order: int = 1) -> np.ndarray:
    """The scaling exponent of each series."""
    return slopes(scales, log_fluctuations(x, scales, order=order))[0]


def mfdfa(x: np.ndarray, scales: Sequence[int], q: Sequence[float], order: int = 2) -> np.ndarray:
    """The generalised Hurst exponents H(q), ``(n_q, n_series)``."""
    return slopes(scales, log_fluctuations(x, scales, q, order))


def singularity_spectrum(q: Sequence[float], hurst: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """α = dτ/dq and f(α) = qα − τ, with τ = q H(q) − 1. Both are shaped like ``hurst``."""
    orders = np.reshape(q, (-1, *[1] * (hurst.ndim - 1)))
    tau = orders * hurst - 1
    alpha = np.gradient(tau, np.asarray(q, dtype=float), axis=0)
    return alpha, orders * alpha - tau
