"""The main decoders, written with only the public functions of SciPy and pyRiemann.

They are the baseline of the benchmarks, and the independent implementation that the tests compare
the online decoder with. The method is that of Racz et al. (2024). Samples come in *packets* of
1/16 s, and each packet ends a *window* of one second. A window's detrended covariance matrix C is
recentered to R^-1/2 C R^-1/2 and classified. The *reference* R is a running mean of such matrices.
The *evidence* is the exponentially smoothed class probability, which moves the feedback bar.
"""

from collections import deque

import numpy as np
from pyriemann.classification import MDM
from pyriemann.geometry.base import expm, invsqrtm, logm, sqrtm
from pyriemann.geometry.geodesic import geodesic_riemann
from pyriemann.geometry.tangentspace import unupper, upper
from scipy import signal, special

from bci_online.decoding.class_offsets import OFFSET_GAIN
from bci_online.decoding.decoder import Decoder
from bci_online.decoding.trial_recentering import (
    MAX_TRIAL_WINDOWS,
    MEMORY_TRIALS,
    WINDOWS_PER_TRIAL,
)
from bci_online.dsp.spd import DIAGONAL_LOADING

PACKETS_PER_WINDOW = 16
"""The number of packets in a window."""
_PACKETS_PER_BLOCK = 4
_BLINK_LIMIT_UV = 320


def detrended_covariance(packets: list[np.ndarray], block: int = _PACKETS_PER_BLOCK) -> np.ndarray:
    """Compute a window's matrix of detrended cross-correlation analysis (DCCA) from scratch.

    Each channel's least-squares line is removed from each block. The matrix is the sum of the
    residuals' outer products over Σ(block length − 1), with the online decoder's diagonal loading.

    Parameters
    ----------
    packets : list of ndarray, each of shape (n_times, n_channels)
        The band-passed packets of the window, oldest first.
    block : int
        The number of packets in a block.

    Returns
    -------
    ndarray, shape (n_channels, n_channels)
        A positive definite matrix, in the square of the signal's unit.
    """
    window = np.concatenate(packets)
    starts = np.cumsum([0] + [len(packet) for packet in packets])[:-1:block]
    if len(set(np.diff([*starts, len(window)]))) == 1:
        # Blocks of equal length take one least-squares fit between them, which is faster.
        blocks = window.reshape(len(starts), -1, window.shape[1])
        residuals = signal.detrend(blocks, axis=1).reshape(window.shape)
    else:
        residuals = signal.detrend(window, axis=0, bp=starts)
    matrix = residuals.T @ residuals / (len(window) - len(starts))
    return matrix + DIAGONAL_LOADING * np.trace(matrix) / len(matrix) * np.eye(len(matrix))


class Filter:
    """A causal Butterworth band-pass of order 2, started at steady state from its first sample.

    Parameters
    ----------
    band_hz : tuple of float
        The lower and the upper edge.
    sfreq : float
        The sampling rate in Hz.
    """

    def __init__(self, band_hz: tuple[float, float], sfreq: float) -> None:
        self._sos = signal.butter(2, band_hz, "bandpass", fs=sfreq, output="sos")
        self._state: np.ndarray | None = None

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        """Filter the next samples, continuing from the previous call.

        Parameters
        ----------
        samples : ndarray, shape (n_times, n_channels)
            At least one sample.

        Returns
        -------
        ndarray, shape (n_times, n_channels)
            The filtered samples.
        """
        if self._state is None:
            self._state = signal.sosfilt_zi(self._sos)[:, :, None] * samples[0]
        filtered, self._state = signal.sosfilt(self._sos, samples, axis=0, zi=self._state)
        return filtered


class _BlinkDetector:
    """Finds the windows in which the EOG at 1–10 Hz exceeds the paper's limit."""

    def __init__(self, sfreq: float) -> None:
        self._filter = Filter((1, 10), sfreq)
        self._packet_has_blink: deque[bool] = deque(maxlen=PACKETS_PER_WINDOW)

    def push(self, eog: np.ndarray) -> bool:
        """Take a packet of EOG in microvolts, and return whether its window holds a blink."""
        if eog.size:
            self._packet_has_blink.append(np.abs(self._filter(eog)).max() > _BLINK_LIMIT_UV)
        return any(self._packet_has_blink)


class StockDecoder:
    """A minimum-distance-to-mean (MDM) decoder at 8–30 Hz, whose reference moves with each window.

    Parameters
    ----------
    sfreq : float
        The sampling rate in Hz.
    reference : ndarray, shape (n_channels, n_channels)
        The first reference, which is the Riemannian mean of the training windows.
    means : ndarray, shape (n_classes, n_channels, n_channels)
        The mean recentered matrix of each class.
    prior_windows : int
        How many windows the first reference counts for in the running mean. With 0, the paper's
        rule applies: it serves for the first window only, whose matrix then replaces it.

    Attributes
    ----------
    evidence : ndarray, shape (n_classes,)
        The smoothed probabilities.
    """

    def __init__(
        self, sfreq: float, reference: np.ndarray, means: np.ndarray, prior_windows: int
    ) -> None:
        self._filter = Filter((8, 30), sfreq)
        self._blinks = _BlinkDetector(sfreq)
        self._packets: deque[np.ndarray] = deque(maxlen=PACKETS_PER_WINDOW)
        self._reference = reference
        self._prior_windows = prior_windows
        self._n_windows = 0
        self._mdm = MDM().fit(means, np.arange(len(means)))
        self.evidence = np.full(len(means), 1 / len(means))

    def step(self, eeg: np.ndarray, eog: np.ndarray) -> np.ndarray | None:
        """Take a packet, classify the window that it ends, and update ``evidence``.

        Parameters
        ----------
        eeg, eog : ndarray, shape (n_times, n_channels)
            The unfiltered packet, in microvolts. There may be no EOG channel.

        Returns
        -------
        ndarray of shape (n_classes,), or None
            The class probabilities, or None if the window is not full yet or holds a blink.
        """
        self._packets.append(self._filter(eeg))
        has_blink = self._blinks.push(eog)
        if len(self._packets) < PACKETS_PER_WINDOW or has_blink:
            return None
        probabilities = self._classify(detrended_covariance(list(self._packets)))
        self.evidence = 0.95 * self.evidence + 0.05 * probabilities
        return probabilities

    def _classify(self, matrix: np.ndarray) -> np.ndarray:
        """Move the reference towards a window's matrix, then recenter and classify that matrix."""
        self._n_windows += 1
        if self._prior_windows:
            step_size = 1 / (self._prior_windows + self._n_windows)
            self._reference = geodesic_riemann(self._reference, matrix, step_size)
        elif self._n_windows > 2:
            self._reference = geodesic_riemann(self._reference, matrix, 1 / (self._n_windows - 1))
        whitener = invsqrtm(self._reference)
        if self._n_windows == 1 and not self._prior_windows:
            self._reference = matrix
        return self._mdm.predict_proba((whitener @ matrix @ whitener)[None])[0]


class StockTrialDecoder:
    """The recipe ``default`` or ``auto``, whose references move once per trial.

    It covers one endless trial, which is taken in pieces of ``MAX_TRIAL_WINDOWS`` windows. The
    online decoder's reaction to a sudden change in the signal is left out.

    Parameters
    ----------
    decoder : Decoder
        The trained decoder. It has a reference for each frequency band, and either class means
        (minimum distance to mean) or linear weights for the tangent vectors.

    Attributes
    ----------
    evidence : ndarray, shape (n_classes,)
        The smoothed probabilities.
    """

    def __init__(self, decoder: Decoder) -> None:
        features, model = decoder.recipe.features, decoder.model
        self._filters = [Filter(feature.band_hz, decoder.sfreq) for feature in features]
        self._blinks = _BlinkDetector(decoder.sfreq)
        self._block_packets = [round(16 * feature.model_dump()["block_s"]) for feature in features]
        self._packets: deque[list[np.ndarray]] = deque(maxlen=PACKETS_PER_WINDOW)
        self._references = np.array(model.references)
        self._whiteners = invsqrtm(self._references)
        self._class_offsets = model.offsets
        self._n_trials_in_mean = decoder.recipe.recentering.prior_windows / WINDOWS_PER_TRIAL
        self._tangent_vectors: list[np.ndarray] = []
        self._weights = model.classifier.get("weights")
        means = model.classifier.get("means")
        self._mdm = MDM() if means is None else MDM().fit(means, np.arange(len(means)))
        self.evidence = np.full(len(decoder.classes), 1 / len(decoder.classes))

    def step(self, eeg: np.ndarray, eog: np.ndarray) -> np.ndarray | None:
        """Take a packet, classify the window that it ends, and update ``evidence``.

        Parameters
        ----------
        eeg, eog : ndarray, shape (n_times, n_channels)
            The unfiltered packet, in microvolts. There may be no EOG channel.

        Returns
        -------
        ndarray of shape (n_classes,), or None
            The class probabilities, or None if the window is not full yet or holds a blink.
        """
        self._packets.append([band_pass(eeg) for band_pass in self._filters])
        has_blink = self._blinks.push(eog)
        if len(self._packets) < PACKETS_PER_WINDOW or has_blink:
            return None
        matrices = np.array(
            [
                detrended_covariance([packet[band] for packet in self._packets], block)
                for band, block in enumerate(self._block_packets)
            ]
        )
        recentered = self._whiteners @ matrices @ self._whiteners
        tangent_vector = upper(logm(recentered)).ravel()
        self._tangent_vectors.append(tangent_vector)
        if len(self._tangent_vectors) == MAX_TRIAL_WINDOWS:
            self._move_references()
        if self._weights is None:
            probabilities = self._mdm.predict_proba(recentered)[0]
        else:
            probabilities = special.softmax(self._weights @ np.append(tangent_vector, 1))
        self.evidence = 0.95 * self.evidence + 0.05 * probabilities
        return probabilities

    def _move_references(self) -> None:
        """Step along the trial's mean tangent vector, less the part due to its probable class."""
        offsets = self._class_offsets
        assert offsets is not None
        mean = np.mean(self._tangent_vectors, axis=0)
        self._tangent_vectors = []
        class_probabilities = special.softmax(offsets.judge @ np.append(mean, 1))
        residual = mean - OFFSET_GAIN * class_probabilities @ offsets.vectors
        self._n_trials_in_mean = min(self._n_trials_in_mean + 1, MEMORY_TRIALS)
        steps = unupper(residual.reshape(len(self._references), -1) / self._n_trials_in_mean)
        self._references = sqrtm(self._references) @ expm(steps) @ sqrtm(self._references)
        self._whiteners = invsqrtm(self._references)
