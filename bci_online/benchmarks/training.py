"""Times the way from raw trials to a fitted decoder, beside the same work in SciPy and pyRiemann.

The decoder is that of Racz et al. (2024): detrended covariance matrices of overlapping windows,
recentered on their Riemannian mean and classified by minimum distance to the class means (MDM).
"""

from itertools import pairwise
from typing import Any

import numpy as np
from pyriemann.classification import MDM
from pyriemann.geometry.base import invsqrtm
from pyriemann.geometry.mean import mean_riemann
from threadpoolctl import threadpool_limits

from bci_online.benchmarks import stock
from bci_online.benchmarks.timing import best_of, comparison_row
from bci_online.config.schema import Config
from bci_online.decoding.recipe import load_recipe
from bci_online.dsp.packets import packet_edges
from bci_online.simulation.person import SimulatedPerson
from bci_online.simulation.runs import simulated_run
from bci_online.storage.recording import Recording
from bci_online.training.fitter import Fitter
from bci_online.training.preparing import prepare
from bci_online.training.task_windows import TaskWindows

_N_RUNS = 4


def _class_means_by_pyriemann(recordings: list[Recording]) -> np.ndarray:
    """Return the ``(n_classes, n_channels, n_channels)`` means of the recentered task windows."""
    matrices, labels = [], []
    for recording in recordings:
        info = recording.info
        eeg = recording.samples[:, info.columns(info.names("eeg"))].astype(float)
        filtered = stock.Filter((8, 30), info.sfreq)(eeg)
        edges = packet_edges(len(filtered), info.sfreq)
        for event in recording.events:
            in_task = edges[(edges >= event.sample) & (edges <= event.sample + event.length)]
            packets = [filtered[start:stop] for start, stop in pairwise(in_task)]
            for first in range(len(packets) - stock.PACKETS_PER_WINDOW + 1):
                matrices.append(
                    stock.detrended_covariance(packets[first : first + stock.PACKETS_PER_WINDOW])
                )
                labels.append(event.label)
    whitener = invsqrtm(mean_riemann(np.array(matrices)))
    recentered = whitener @ np.array(matrices) @ whitener
    return np.array(MDM().fit(recentered, np.array(labels)).covmeans_)


def bench_training(n_trials: int = 20) -> list[dict[str, Any]]:
    """Time one fit of the recipe ``paper`` to four simulated runs.

    Neither side cross-validates. Ours also screens the signal for artifacts.

    Parameters
    ----------
    n_trials : int
        The number of trials in each run.

    Returns
    -------
    list of dict
        One row, with both times in microseconds and the largest difference between the class means.
    """
    config = Config().changed("simulator", blinks_per_min=0.0)
    recipe = load_recipe("paper")
    participant = SimulatedPerson(config.simulator, 0)
    recordings = [simulated_run(participant, n_trials, seed=seed) for seed in range(_N_RUNS)]

    def our_class_means() -> np.ndarray:
        task_windows = TaskWindows(prepare(recordings, config, recipe.window), recipe)
        return Fitter(task_windows).fit(task_windows.all).classifier["means"]

    with threadpool_limits(1):
        ours_us, ours = best_of(2, our_class_means)
        theirs_us, theirs = best_of(1, lambda: _class_means_by_pyriemann(recordings))
    what = f"Training, {_N_RUNS * n_trials} trials, 22 channels"
    return [
        comparison_row(what, ours_us, "SciPy + pyRiemann", theirs_us, np.abs(ours - theirs).max())
    ]
