"""Lists the speed comparisons that ``bci-online bench --suite`` can run.

A *suite* is a function that returns rows of a table, each with our time for some work and that of
other libraries. A *step* is the decoding of one sixteenth of a second of EEG.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from bci_online import head
from bci_online.benchmarks.drawing import bench_drawing
from bci_online.benchmarks.fractal import bench_fractal
from bci_online.benchmarks.fucone import bench_fucone
from bci_online.benchmarks.latency import bench_latency
from bci_online.benchmarks.step import bench_step
from bci_online.benchmarks.timing import best_of, comparison_row
from bci_online.benchmarks.training import bench_training
from bci_online.config.schema import Config

_RIGS = ((22, 512, 2000), (64, 512, 600), (128, 2048, 300))
"""The number of channels, the sampling rate in Hz, and the number of steps to time."""
_STOCK = "SciPy + pyRiemann"


def _decompositions_us(n_channels: int) -> float:
    """Time the four decompositions that a step needs: LAPACK's ``eigh`` and ``eigvalsh`` twice."""
    n_steps = 10
    x = np.random.default_rng(0).standard_normal((2 * n_steps, n_channels, 2 * n_channels))
    matrices = x @ x.transpose(0, 2, 1)
    with threadpool_limits(1):
        total_us, _ = best_of(5, lambda: (np.linalg.eigh(matrices), np.linalg.eigvalsh(matrices)))
    return total_us / n_steps


def bench_steps() -> list[dict[str, Any]]:
    """Time a step of the recipe ``paper`` on three sizes of cap, then of ``default`` and ``auto``.

    Returns
    -------
    list of dict
        A row beside SciPy and pyRiemann for each. ``paper`` recenters at every step, and also gets
        a row beside the bare matrix decompositions that this needs.
    """
    rows = []
    for n_channels, sfreq, n_steps in _RIGS:
        config = Config(recipe="paper").changed(
            "simulator", channels=head.choose_cap(n_channels), sfreq=sfreq
        )
        times = bench_step(config, n_steps)
        what = f"Step, {n_channels} channels, {sfreq} Hz"
        lapack_us = _decompositions_us(n_channels)
        rows += [
            comparison_row(
                what, times.step_us, _STOCK, times.baseline_step_us, times.max_difference
            ),
            comparison_row(what, times.step_us, "four LAPACK decompositions alone", lapack_us),
        ]
    for recipe in ("default", "auto"):
        times = bench_step(Config(recipe=recipe), 600)
        what = f"Step of {recipe}, 22 channels, 512 Hz"
        rows.append(
            comparison_row(
                what, times.step_us, _STOCK, times.baseline_step_us, times.max_difference
            )
        )
    return rows


SUITES: dict[str, Callable[[], list[dict[str, Any]]]] = {
    "step": bench_steps,
    "latency": bench_latency,
    "training": bench_training,
    "fucone": bench_fucone,
    "fractal": bench_fractal,
    "drawing": bench_drawing,
}
"""The suites, by the name that ``--suite`` takes."""
REQUIRED_MODULES = {"latency": ("mne_lsl",), "fucone": ("mne_connectivity",), "fractal": ("MFDFA",)}
"""The modules that each suite needs beyond the package's own dependencies."""
