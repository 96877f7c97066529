"""The comparisons that ``bci-online bench --suite`` runs."""

from collections.abc import Callable
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from bci_online import head
from bci_online.benchmarks.fractal import bench_fractal
from bci_online.benchmarks.fucone import bench_fucone
from bci_online.benchmarks.latency import bench_latency
from bci_online.benchmarks.step import bench_step
from bci_online.benchmarks.timing import best_of, comparison
from bci_online.benchmarks.training import bench_training
from bci_online.config.schema import Config

_RIGS = ((22, 512, 2000), (64, 512, 600), (128, 2048, 300))
_STOCK = "SciPy + pyRiemann"


def _decompositions_us(n_channels: int) -> float:
    """What a step would cost if it were only LAPACK's two ``eigh`` and two ``eigvalsh``."""
    x = np.random.default_rng(0).standard_normal((20, n_channels, 2 * n_channels))
    matrices = x @ x.transpose(0, 2, 1)
    with threadpool_limits(1):
        return best_of(5, lambda: (np.linalg.eigh(matrices), np.linalg.eigvalsh(matrices)))[0] / 10


def bench_steps() -> list[dict[str, Any]]:
    """The paper's decoder, whose reference moves with every window, on three rigs; then ours."""
    rows = []
    for n_channels, sfreq, n_steps in _RIGS:
        rig = Config(recipe="paper").changed(
            "simulator", channels=head.cap(n_channels), sfreq=sfreq
        )
        times = bench_step(rig, n_steps)
        what = f"Step, {n_channels} channels, {sfreq} Hz"
        rows += [
            comparison(
                what,
                times.step_us,
                _STOCK,
                times.baseline_step_us,
                times.max_difference,
            ),
            comparison(
                what,
                times.step_us,
                "four LAPACK decompositions alone",
                _decompositions_us(n_channels),
            ),
        ]
    for recipe in ("default", "auto"):
        times, what = (
            bench_step(Config(recipe=recipe), 600),
            f"Step of {recipe}, 22 channels, 512 Hz",
        )
        rows.append(
            comparison(what, times.step_us, _STOCK, times.baseline_step_us, times.max_difference)
        )
    return rows


SUITES: dict[str, Callable[[], list[dict[str, Any]]]] = {
    "step": bench_steps,
    "latency": bench_latency,
    "training": bench_training,
    "fucone": bench_fucone,
    "fractal": bench_fractal,
}
EXTRAS = {"latency": ("mne_lsl",), "fucone": ("mne_connectivity",), "fractal": ("MFDFA",)}
"""The baselines that only the ``bench`` extra installs."""
