"""Times a step of the FUCONE decoder beside the same work in mne-connectivity and pyRiemann.

FUCONE (Corsi et al. 2022) classifies the tangent vectors of three matrices at 8–35 Hz: covariance,
instantaneous coherence and imaginary coherence. A second classifier combines the three results.
A *step* takes one *packet*, 1/16 s of samples, and classifies the *window* of the last second.
"""

from collections import deque
from typing import Any

import numpy as np
from pyriemann.geometry.covariance import coherence, covariances
from pyriemann.geometry.geodesic import geodesic_riemann
from pyriemann.geometry.tangentspace import tangent_space
from scipy.special import softmax

from bci_online.benchmarks import stock
from bci_online.benchmarks.step import endless_trial, packets_of, probabilities_of, simulated_rig
from bci_online.benchmarks.timing import comparison_row, take_turns
from bci_online.config.schema import Config
from bci_online.decoding.decoder import Decoder
from bci_online.decoding.features.connectivity import MIN_EIGENVALUE
from bci_online.decoding.recipe import Recentering, load_recipe
from bci_online.decoding.vectors import affine
from bci_online.dsp.spd import DIAGONAL_LOADING
from bci_online.runtime.realtime import keeping_time, warm_up
from bci_online.training.train import train


class StockFucone:
    """FUCONE written with the stock libraries, recentering after every window.

    Parameters
    ----------
    decoder : Decoder
        A trained ``fucone`` decoder, whose weights are used. Its rate must be a multiple of 16 Hz.
    """

    def __init__(self, decoder: Decoder) -> None:
        self._decoder = decoder
        self._filter = stock.Filter((8, 35), decoder.sfreq)
        self._packets: deque[np.ndarray] = deque(maxlen=stock.PACKETS_PER_WINDOW)
        self._references = list(decoder.model.references)
        self._n_windows = 0

    def _matrices(self, window: np.ndarray) -> list[np.ndarray]:
        """Return the three positive definite matrices of an ``(n_channels, n_times)`` window."""
        from mne_connectivity import spectral_connectivity_epochs

        sfreq = self._decoder.sfreq
        n_channels, n_times = window.shape
        identity = np.eye(n_channels)
        covariance = covariances(window[None], estimator="lwf")[0]
        covariance = covariance + DIAGONAL_LOADING * np.trace(covariance) / n_channels * identity

        # Spectra are averaged over segments of a quarter window that overlap by 75 %.
        length = n_times // 4
        instantaneous = coherence(
            window, window=length, overlap=0.75, fmin=8, fmax=35, fs=sfreq, coh="instantaneous"
        )[0].mean(axis=2)
        starts = range(0, 3 * length + 1, length // 4)
        lower_triangle = spectral_connectivity_epochs(
            np.array([window[:, start : start + length] for start in starts]),
            method="imcoh",
            sfreq=sfreq,
            mode="fourier",
            fmin=8,
            fmax=35,
            faverage=True,
            verbose="error",
        ).get_data("dense")[..., 0]
        imaginary = lower_triangle + lower_triangle.T + identity

        # A coherence matrix need not be positive definite, so its diagonal is loaded if necessary.
        loaded = [
            matrix + max(0, MIN_EIGENVALUE - np.linalg.eigvalsh(matrix)[0]) * identity
            for matrix in (instantaneous, imaginary)
        ]
        return [covariance, *loaded]

    def step(self, eeg: np.ndarray) -> np.ndarray | None:
        """Take a packet, and classify the window that it ends.

        Parameters
        ----------
        eeg : ndarray, shape (n_times, n_channels)
            The unfiltered packet, in microvolts.

        Returns
        -------
        ndarray of shape (n_classes,), or None
            The class probabilities, or None until the first window is full.
        """
        self._packets.append(self._filter(eeg))
        if len(self._packets) < stock.PACKETS_PER_WINDOW:
            return None
        self._n_windows += 1
        model = self._decoder.model
        step_size = 1 / (self._decoder.recipe.recentering.prior_windows + self._n_windows)
        first_level = []
        for i, matrix in enumerate(self._matrices(np.concatenate(self._packets).T)):
            self._references[i] = geodesic_riemann(self._references[i], matrix, step_size)
            vector = tangent_space(matrix[None], self._references[i])[0]
            first_level.append(softmax(affine(model.classifier[f"first_{i}"], vector)))
        scores = affine(model.classifier["second"], np.concatenate(first_level))
        return softmax(scores / model.temperature)


def bench_fucone(n_steps: int = 300) -> list[dict[str, Any]]:
    """Time FUCONE on 22 simulated channels at 512 Hz, with both sides recentering at every step.

    Parameters
    ----------
    n_steps : int
        The number of steps to time, after the first window has filled.

    Returns
    -------
    list of dict
        One ``comparison_row`` row, of the median steps.
    """
    config, runs, test = simulated_rig(Config(recipe="fucone"), n_steps / 16 + 3)
    recipe = load_recipe("fucone").model_copy(update={"recentering": Recentering(every="window")})
    decoder = train(runs, config, recipe=recipe)
    warm_up(decoder)
    raw = packets_of(test)
    eeg = packets_of(test, decoder.montage.channels)
    with keeping_time():
        engine = endless_trial(test, config, decoder)
        baseline = StockFucone(decoder)
        times_us, (ours, theirs) = take_turns(
            n_steps + stock.PACKETS_PER_WINDOW,
            lambda k: probabilities_of(engine.push(raw[k])),
            lambda k: baseline.step(eeg[k]),
        )
    timed = slice(stock.PACKETS_PER_WINDOW, None)
    difference = max(np.abs(a - b).max() for a, b in zip(ours[timed], theirs[timed], strict=True))
    ours_us, theirs_us = np.median(times_us[:, timed], axis=1)
    what = "fucone step, 22 channels"
    return [comparison_row(what, ours_us, "mne-connectivity + pyRiemann", theirs_us, difference)]
