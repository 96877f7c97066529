"""A FUCONE step, beside the same arithmetic in mne-connectivity and pyRiemann."""

from collections import deque
from typing import Any

import numpy as np
from pyriemann.geometry.covariance import coherence, covariances
from pyriemann.geometry.geodesic import geodesic_riemann
from pyriemann.geometry.tangentspace import tangent_space
from scipy.special import softmax

from bci_online.benchmarks import stock
from bci_online.benchmarks.step import endless_trial, packets_of, proba_of, simulated_rig
from bci_online.benchmarks.timing import comparison, take_turns
from bci_online.config.schema import Config
from bci_online.decoding.decoder import Decoder
from bci_online.decoding.features.connectivity import LEAST_EIGENVALUE
from bci_online.decoding.recipe import Recentering, load_recipe
from bci_online.decoding.vectors import affine
from bci_online.dsp.spd import RIDGE
from bci_online.runtime.realtime import keeping_time, warm_up
from bci_online.training.train import train


class StockFucone:
    """Uses a trained decoder's weights. The rate must be a multiple of 16 Hz."""

    def __init__(self, decoder: Decoder) -> None:
        self._decoder, self._filter = decoder, stock.Filter((8, 35), decoder.sfreq)
        self._packets: deque[np.ndarray] = deque(maxlen=stock.WINDOW)
        self._references, self._count = list(decoder.model.references), 0

    def _matrices(self, x: np.ndarray) -> list[np.ndarray]:
        from mne_connectivity import spectral_connectivity_epochs

        sfreq, identity, length = self._decoder.sfreq, np.eye(len(x)), x.shape[1] // 4
        shrunk = covariances(x[None], estimator="lwf")[0]
        real = coherence(
            x, window=length, overlap=0.75, fmin=8, fmax=35, fs=sfreq, coh="instantaneous"
        )[0].mean(axis=2)
        segments = np.array(
            [x[:, at : at + length] for at in range(0, 3 * length + 1, length // 4)]
        )
        lower = spectral_connectivity_epochs(
            segments,
            method="imcoh",
            sfreq=sfreq,
            mode="fourier",
            fmin=8,
            fmax=35,
            faverage=True,
            verbose="error",
        ).get_data("dense")[..., 0]
        lifted = [
            m + max(0, LEAST_EIGENVALUE - np.linalg.eigvalsh(m)[0]) * identity
            for m in (real, lower + lower.T + identity)
        ]
        return [shrunk + RIDGE * np.trace(shrunk) / len(x) * identity, *lifted]

    def step(self, eeg: np.ndarray) -> np.ndarray | None:
        """The probabilities of the window that this packet ends."""
        self._packets.append(self._filter(eeg))
        if len(self._packets) < stock.WINDOW:
            return None
        self._count += 1
        model, outputs = self._decoder.model, []
        share = 1 / (self._decoder.recipe.recentering.prior_windows + self._count)
        for i, matrix in enumerate(self._matrices(np.concatenate(self._packets).T)):
            self._references[i] = geodesic_riemann(self._references[i], matrix, share)
            vector = tangent_space(matrix[None], self._references[i])[0]
            outputs.append(softmax(affine(model.classifier[f"first_{i}"], vector)))
        return softmax(
            affine(model.classifier["second"], np.concatenate(outputs)) / model.temperature
        )


def bench_fucone(n_steps: int = 300) -> list[dict[str, Any]]:
    """22 channels at 512 Hz. On both sides R moves with every window."""
    config, runs, test = simulated_rig(Config(recipe="fucone"), n_steps / 16 + 3)
    recipe = load_recipe("fucone").model_copy(update={"recentering": Recentering(every="window")})
    decoder = train(runs, config, recipe=recipe)
    warm_up(decoder)
    raw, eeg, first = packets_of(test), packets_of(test, decoder.montage.channels), stock.WINDOW
    with keeping_time():
        engine, rival = endless_trial(test, config, decoder), StockFucone(decoder)
        times, (ours, theirs) = take_turns(
            n_steps + first, lambda k: proba_of(engine.push(raw[k])), lambda k: rival.step(eeg[k])
        )
    difference = max(np.abs(a - b).max() for a, b in zip(ours[first:], theirs[first:], strict=True))
    ours_us, theirs_us = np.median(times[:, first:], axis=1)
    return [
        comparison(
            "fucone step, 22 channels",
            ours_us,
            "mne-connectivity + pyRiemann",
            theirs_us,
            difference,
        )
    ]
