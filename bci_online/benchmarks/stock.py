"""The main decoders written with SciPy's and pyRiemann's public calls alone.

It is the baseline of the benchmarks, and the oracle that the engine is tested against.
"""

from collections import deque

import numpy as np
from pyriemann.classification import MDM
from pyriemann.geometry.base import expm, invsqrtm, logm, sqrtm
from pyriemann.geometry.geodesic import geodesic_riemann
from pyriemann.geometry.tangentspace import unupper, upper
from scipy import signal, special

from bci_online.decoding.class_offsets import UNDOING
from bci_online.decoding.decoder import Decoder
from bci_online.decoding.trial_recentering import LONGEST_WINDOWS, MEMORY_TRIALS, TRIAL_WINDOWS
from bci_online.dsp.spd import RIDGE

WINDOW, BLOCK = 16, 4


def detrended_covariance(packets: list[np.ndarray], block: int = BLOCK) -> np.ndarray:
    """The DCCA matrix of a window, computed afresh from its packets."""
    window = np.concatenate(packets)
    starts = np.cumsum([0] + [len(packet) for packet in packets])[:-1:block]
    if len(set(np.diff([*starts, len(window)]))) == 1:
        # Equal blocks take one least-squares fit instead of four.
        blocks = window.reshape(len(starts), -1, window.shape[1])
        residuals = signal.detrend(blocks, axis=1).reshape(window.shape)
    else:
        residuals = signal.detrend(window, axis=0, bp=starts)
    matrix = residuals.T @ residuals / (len(window) - len(starts))
    return matrix + RIDGE * np.trace(matrix) / len(matrix) * np.eye(len(matrix))


class Filter:
    """A causal band-pass, started at steady state."""

    def __init__(self, band_hz: tuple[float, float], sfreq: float) -> None:
        self._sos = signal.butter(2, band_hz, "bandpass", fs=sfreq, output="sos")
        self._state: np.ndarray | None = None

    def __call__(self, x: np.ndarray) -> np.ndarray:
        if self._state is None:
            self._state = signal.sosfilt_zi(self._sos)[:, :, None] * x[0]
        y, self._state = signal.sosfilt(self._sos, x, axis=0, zi=self._state)
        return y


class StockDecoder:
    """Takes one packet of EEG and EOG at a time. Every accepted window is a task window."""

    def __init__(
        self, sfreq: float, reference: np.ndarray, means: np.ndarray, prior_windows: int
    ) -> None:
        self._eeg, self._eog = Filter((8, 30), sfreq), Filter((1, 10), sfreq)
        self._packets: deque[np.ndarray] = deque(maxlen=WINDOW)
        self._blinks: deque[bool] = deque(maxlen=WINDOW)
        self._reference, self._prior, self._count = reference, prior_windows, 0
        self._mdm = MDM().fit(means, np.arange(len(means)))
        self.evidence = np.full(len(means), 1 / len(means))

    def step(self, eeg: np.ndarray, eog: np.ndarray) -> np.ndarray | None:
        """The probabilities of the window that this packet ends, unless it is rejected."""
        self._packets.append(self._eeg(eeg))
        self._blinks.append(bool(eog.size) and bool(np.abs(self._eog(eog)).max() > 320))
        if len(self._packets) < WINDOW or any(self._blinks):
            return None
        proba = self.classify(detrended_covariance(list(self._packets)))
        self.evidence = 0.95 * self.evidence + 0.05 * proba
        return proba

    def classify(self, matrix: np.ndarray) -> np.ndarray:
        """Adapt the reference, recentre and classify."""
        self._count += 1
        if self._prior or self._count > 2:
            share = 1 / (self._prior + self._count if self._prior else self._count - 1)
            self._reference = geodesic_riemann(self._reference, matrix, share)
        whitener = invsqrtm(self._reference)
        if self._count == 1 and not self._prior:
            self._reference = matrix
        return self._mdm.predict_proba((whitener @ matrix @ whitener)[None])[0]


class StockTracking:
    """``default`` or ``auto`` in one endless trial, in which the signal does not change."""

    def __init__(self, decoder: Decoder) -> None:
        features, model = decoder.recipe.features, decoder.model
        self._filters = [Filter(feature.band_hz, decoder.sfreq) for feature in features]
        self._eog = Filter((1, 10), decoder.sfreq)
        self._blocks = [round(16 * feature.model_dump()["block_s"]) for feature in features]
        self._packets: deque[list[np.ndarray]] = deque(maxlen=WINDOW)
        self._blinks: deque[bool] = deque(maxlen=WINDOW)
        self._references, self._offsets = np.array(model.references), model.offsets
        self._whiteners = invsqrtm(self._references)
        self._weight = decoder.recipe.recentering.prior_windows / TRIAL_WINDOWS
        self._trial: list[np.ndarray] = []
        self._weights, means = model.classifier.get("weights"), model.classifier.get("means")
        self._mdm = MDM() if means is None else MDM().fit(means, np.arange(len(means)))
        self.evidence = np.full(len(decoder.classes), 1 / len(decoder.classes))

    def step(self, eeg: np.ndarray, eog: np.ndarray) -> np.ndarray | None:
        """The probabilities of the window that this packet ends, unless it is rejected."""
        self._packets.append([band(eeg) for band in self._filters])
        self._blinks.append(bool(eog.size) and bool(np.abs(self._eog(eog)).max() > 320))
        if len(self._packets) < WINDOW or any(self._blinks):
            return None
        bands = map(list, zip(*self._packets, strict=True))
        matrices = np.array([*map(detrended_covariance, bands, self._blocks)])
        centred = self._whiteners @ matrices @ self._whiteners
        self._trial.append(vector := upper(logm(centred)).ravel())
        if len(self._trial) == LONGEST_WINDOWS:
            self._move()
        if self._weights is None:
            proba = self._mdm.predict_proba(centred)[0]
        else:
            proba = special.softmax(self._weights @ np.append(vector, 1))
        self.evidence = 0.95 * self.evidence + 0.05 * proba
        return proba

    def _move(self) -> None:
        assert self._offsets is not None
        mean, offsets, self._trial = np.mean(self._trial, axis=0), self._offsets.vectors, []
        residual = (
            mean - UNDOING * special.softmax(self._offsets.judge @ np.append(mean, 1)) @ offsets
        )
        self._weight = min(self._weight + 1, MEMORY_TRIALS)
        steps = unupper(residual.reshape(len(self._references), -1) / self._weight)
        self._references = sqrtm(self._references) @ expm(steps) @ sqrtm(self._references)
        self._whiteners = invsqrtm(self._references)
