"""DFA and MFDFA on a batch of windows, beside the packages MFDFA and fathon."""

from collections.abc import Sequence
from importlib.util import find_spec
from typing import Any

import numpy as np

from bci_online.benchmarks.timing import best_of, comparison
from bci_online.config.sources import SimulatorSettings
from bci_online.decoding.features.multifractal import ORDERS
from bci_online.dsp import fractal
from bci_online.simulation.person import SimulatedPerson


def with_mfdfa(x: np.ndarray, scales: Sequence[int], q: Sequence[float], order: int) -> np.ndarray:
    """log Fq(s) by the MFDFA package, which has no q = 0."""
    from MFDFA import MFDFA

    results = [MFDFA(column, np.array(scales), order=order, q=np.array(q))[1] for column in x.T]
    return np.log(np.stack(results, axis=2))


def with_fathon(x: np.ndarray, scales: Sequence[int], q: Sequence[float], order: int) -> np.ndarray:
    """log Fq(s) by fathon."""
    import fathon

    def one(column: np.ndarray) -> np.ndarray:
        profile, boxes = fathon.fathonUtils.toAggregated(column), np.array(scales, dtype=np.int64)
        if list(q) == [2]:
            return fathon.DFA(profile).computeFlucVec(boxes, polOrd=order, revSeg=True)[1][:, None]
        return fathon.MFDFA(profile).computeFlucVec(boxes, list(q), polOrd=order, revSeg=True)[1].T

    return np.log(np.stack([one(np.ascontiguousarray(column)) for column in x.T], axis=2))


def bench_fractal(n_windows: int = 48) -> list[dict[str, Any]]:
    """Windows of 2 s at 512 Hz, with the papers' box lengths."""
    eeg = SimulatedPerson(SimulatorSettings(channels=("C3",)), 0).generate(1024 * n_windows)[:, 0]
    x = np.ascontiguousarray(eeg.reshape(n_windows, 1024).T, dtype=float)

    def compare(name: str, scales: Sequence[int], q: Sequence[float], order: int) -> dict[str, Any]:
        ours_us, ours = best_of(5, lambda: fractal.log_fluctuations(x, scales, q, order))
        rivals = {"MFDFA": best_of(2, lambda: with_mfdfa(x, scales, q, order))}
        if find_spec("fathon"):  # most Macs have no wheel of it
            rivals["fathon"] = best_of(2, lambda: with_fathon(x, scales, q, order))
        fastest = min(rivals, key=lambda package: rivals[package][0])
        difference = max(np.abs(ours - theirs).max() for _, theirs in rivals.values())
        return comparison(
            f"{name}, {n_windows} windows", ours_us, fastest, rivals[fastest][0], difference
        )

    return [
        compare("DFA", fractal.log_scales(40, 256, 25), [2.0], 1),
        compare("MFDFA", fractal.log_scales(6, 160, 12), [q for q in ORDERS if q], 2),
    ]
