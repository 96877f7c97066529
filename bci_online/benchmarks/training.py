"""From 80 raw trials to a fitted decoder, beside the same work in SciPy and pyRiemann."""

from itertools import pairwise
from typing import Any

import numpy as np
from pyriemann.classification import MDM
from pyriemann.geometry.base import invsqrtm
from pyriemann.geometry.mean import mean_riemann
from threadpoolctl import threadpool_limits

from bci_online.benchmarks import stock
from bci_online.benchmarks.timing import best_of, comparison
from bci_online.config.schema import Config
from bci_online.decoding.recipe import load_recipe
from bci_online.dsp.packets import packet_edges
from bci_online.simulation.person import SimulatedPerson
from bci_online.simulation.runs import simulated_run
from bci_online.storage.recording import Recording
from bci_online.training.fitter import Fitter
from bci_online.training.preparing import prepare


def stock_means(recordings: list[Recording]) -> np.ndarray:
    """The class means of the recentered task windows."""
    matrices, labels = [], []
    for recording in recordings:
        info = recording.info
        x = stock.Filter((8, 30), info.sfreq)(
            recording.samples[:, info.columns(info.names("eeg"))].astype(float)
        )
        edges = packet_edges(len(x), info.sfreq)
        for event in recording.events:
            inside = edges[(edges >= event.sample) & (edges <= event.sample + event.length)]
            packets = [x[start:stop] for start, stop in pairwise(inside)]
            for first in range(len(packets) - stock.WINDOW + 1):
                matrices.append(stock.detrended_covariance(packets[first : first + stock.WINDOW]))
                labels.append(event.label)
    whitener = invsqrtm(mean_riemann(np.array(matrices)))
    return np.array(MDM().fit(whitener @ np.array(matrices) @ whitener, np.array(labels)).covmeans_)


def bench_training(n_trials: int = 20) -> list[dict[str, Any]]:
    """Four runs of that many trials. Neither side cross-validates; ours also gates."""
    config, recipe = Config().changed("simulator", blinks_per_min=0.0), load_recipe("paper")
    participant = SimulatedPerson(config.simulator, 0)
    recordings = [simulated_run(participant, n_trials, seed=seed) for seed in range(4)]

    def our_means() -> np.ndarray:
        fitter = Fitter(prepare(recordings, config, recipe.window), recipe)
        return fitter.fit(np.arange(len(fitter.index))).classifier["means"]

    with threadpool_limits(1):
        (ours_us, ours), (theirs_us, theirs) = (
            best_of(2, our_means),
            best_of(1, lambda: stock_means(recordings)),
        )
    what = f"Training, {4 * n_trials} trials, 22 channels"
    return [comparison(what, ours_us, "SciPy + pyRiemann", theirs_us, np.abs(ours - theirs).max())]
