"""Times detrended fluctuation analysis (DFA) and its multifractal form beside two other packages.

All sides compute the fluctuation function Fq(s): the q-th order mean of the residuals in boxes of
s samples. Plain DFA is the case q = 2. The baselines are the packages MFDFA and fathon.
"""

from collections.abc import Sequence
from importlib.util import find_spec
from typing import Any

import numpy as np

from bci_online.benchmarks.timing import best_of, comparison_row
from bci_online.config.sources import SimulatorSettings
from bci_online.decoding.features.multifractal import ORDERS
from bci_online.dsp import fractal
from bci_online.simulation.person import SimulatedPerson


def with_mfdfa(x: np.ndarray, scales: Sequence[int], q: Sequence[float], order: int) -> np.ndarray:
    """Compute the fluctuation function with the package MFDFA.

    Parameters
    ----------
    x : ndarray, shape (n_times, n_series)
        The series.
    scales : sequence of int
        The box lengths s, in samples.
    q : sequence of float
        The orders of the moments. That package cannot take 0.
    order : int
        The degree of the polynomial that is removed from each box.

    Returns
    -------
    ndarray, shape (n_scales, n_q, n_series)
        log Fq(s).
    """
    from MFDFA import MFDFA

    results = [MFDFA(column, np.array(scales), order=order, q=np.array(q))[1] for column in x.T]
    return np.log(np.stack(results, axis=2))


def with_fathon(x: np.ndarray, scales: Sequence[int], q: Sequence[float], order: int) -> np.ndarray:
    """Compute the fluctuation function with the package fathon.

    Parameters
    ----------
    x : ndarray, shape (n_times, n_series)
        The series.
    scales : sequence of int
        The box lengths s, in samples.
    q : sequence of float
        The orders of the moments. For 2 alone, fathon's plain DFA is used.
    order : int
        The degree of the polynomial that is removed from each box.

    Returns
    -------
    ndarray, shape (n_scales, n_q, n_series)
        log Fq(s).
    """
    import fathon

    def fluctuations(column: np.ndarray) -> np.ndarray:
        profile = fathon.fathonUtils.toAggregated(column)
        boxes = np.array(scales, dtype=np.int64)
        if list(q) == [2]:
            return fathon.DFA(profile).computeFlucVec(boxes, polOrd=order, revSeg=True)[1][:, None]
        return fathon.MFDFA(profile).computeFlucVec(boxes, list(q), polOrd=order, revSeg=True)[1].T

    results = [fluctuations(np.ascontiguousarray(column)) for column in x.T]
    return np.log(np.stack(results, axis=2))


def bench_fractal(n_windows: int = 48) -> list[dict[str, Any]]:
    """Time DFA and multifractal DFA on a batch of simulated EEG windows.

    The box lengths are those of Wairagkar et al. (2021) and of Prinsen (2024).

    Parameters
    ----------
    n_windows : int
        The number of windows, each of 2 s at 512 Hz.

    Returns
    -------
    list of dict
        A ``comparison_row`` row for each method, beside the faster of the two other packages.
    """
    eeg = SimulatedPerson(SimulatorSettings(channels=("C3",)), 0).generate(1024 * n_windows)[:, 0]
    x = np.ascontiguousarray(eeg.reshape(n_windows, 1024).T, dtype=float)

    def compare(name: str, scales: Sequence[int], q: Sequence[float], order: int) -> dict[str, Any]:
        ours_us, ours = best_of(5, lambda: fractal.log_fluctuations(x, scales, q, order))
        baselines = {"MFDFA": best_of(2, lambda: with_mfdfa(x, scales, q, order))}
        if find_spec("fathon"):  # most Macs have no wheel of it
            baselines["fathon"] = best_of(2, lambda: with_fathon(x, scales, q, order))
        fastest = min(baselines, key=lambda package: baselines[package][0])
        difference = max(np.abs(ours - theirs).max() for _, theirs in baselines.values())
        return comparison_row(
            f"{name}, {n_windows} windows", ours_us, fastest, baselines[fastest][0], difference
        )

    return [
        compare("DFA", fractal.log_scales(40, 256, 25), [2.0], 1),
        compare("MFDFA", fractal.log_scales(6, 160, 12), [q for q in ORDERS if q != 0], 2),
    ]
