"""An example of each kind of plug-in: a feature, a classifier, a spatial filter and a source.

The ``pyproject.toml`` beside this file registers each class under a name. Once the package is
installed, a *recipe* (the YAML file that describes a decoder) can use the first three::

    spatial: [{kind: central, prefix: C}]
    features: [{kind: log_power, band_hz: [8, 13]}]
    classifier: nearest_mean
"""

import time
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np

from bci_online import (
    Amplifier,
    Channel,
    Chunk,
    Classifier,
    Feature,
    Projection,
    Spatial,
    StreamInfo,
    WholeWindow,
)


class LogPower(Feature):
    """The log variance of each channel, in the band that the recipe gives."""

    is_spd: ClassVar[bool] = False
    """The feature is a vector and not a positive definite matrix, so it is not recentered."""

    def open(self, sfreq: float, channels: tuple[str, ...], window: int) -> WholeWindow:
        """Make the estimator that computes this feature during a run.

        Parameters
        ----------
        sfreq : float
            The sampling rate in Hz.
        channels : tuple of str
            The names of the columns that the estimator will get.
        window : int
            The length of the decoding window, in packets of 1/16 s.

        Returns
        -------
        WholeWindow
            Maps the band-passed ``(n_times, n_channels)`` window to ``(n_channels,)`` values.
        """
        return WholeWindow(window, lambda samples: np.log(samples.var(axis=0)))


class NearestMean(Classifier):
    """Assigns a window to the class whose mean feature vector is nearest."""

    def fit(self, examples: Any) -> dict[str, np.ndarray]:
        """Compute the mean feature vector of each class.

        Parameters
        ----------
        examples : Examples
            The training windows. ``features`` has an ``(n_windows, n_values)`` array for each
            feature of the recipe, and ``labels`` has each window's class, below ``n_classes``.

        Returns
        -------
        dict of str to ndarray
            All that was learnt, which must be arrays so that it can be saved. Here that is
            ``means``, of shape ``(n_classes, n_values)``.
        """
        vectors = np.hstack(examples.features)
        means = [vectors[examples.labels == k].mean(axis=0) for k in range(examples.n_classes)]
        return {"means": np.array(means)}

    def open(self, arrays: dict[str, np.ndarray]) -> Callable[[Sequence[np.ndarray]], np.ndarray]:
        """Make the function that scores one window.

        Parameters
        ----------
        arrays : dict of str to ndarray
            What ``fit`` returned.

        Returns
        -------
        callable
            Maps a window's features to ``(n_classes,)`` scores, whose softmax gives the
            probabilities. Here a score is minus the squared distance to the class's mean.
        """
        return lambda features: -((arrays["means"] - np.hstack(features)) ** 2).sum(axis=1)


class Central(Spatial):
    """Keeps only the channels whose names start with a given prefix."""

    prefix: str = "C"
    """The start of the names to keep. Like any field of a plug-in, a recipe can set it."""

    def fit(self, trials: Any) -> Projection:
        """Choose the channels.

        Parameters
        ----------
        trials : TrainingTrials
            The training data, of which only the names in ``channels`` are needed here.

        Returns
        -------
        Projection
            The ``(n_channels, n_kept)`` matrix that is applied to every sample.
        """
        kept = [i for i, name in enumerate(trials.channels) if name.startswith(self.prefix)]
        return Projection.selecting(trials.channels, kept, "Central channels")


class Noise(Amplifier):
    """A source of white noise on three channels, as in ``--source noise:250``.

    Parameters
    ----------
    rate : str
        The text after the colon, which here is the sampling rate in Hz. If empty, it is 250.
    """

    def __init__(self, rate: str) -> None:
        sfreq = float(rate) if rate else 250.0
        channels = tuple(Channel(name, unit="microvolts") for name in ("C3", "Cz", "C4"))
        super().__init__(StreamInfo("noise", sfreq, channels, simulated=True))
        self._started = time.perf_counter()
        self._n_sent = 0
        self._rng = np.random.default_rng()

    def read(self, n_wanted: int, timeout_s: float) -> Chunk:
        """Wait for new samples, and return all that have become due since the last call.

        Parameters
        ----------
        n_wanted : int
            How many samples are worth waiting for.
        timeout_s : float
            The longest time to wait.

        Returns
        -------
        Chunk
            ``(n_times, 3)`` samples in microvolts, with their ``time.perf_counter`` times.
        """
        time.sleep(min(timeout_s, n_wanted / self.info.sfreq))
        n_due = int((time.perf_counter() - self._started) * self.info.sfreq)
        timestamps = self._started + np.arange(self._n_sent, n_due) / self.info.sfreq
        self._n_sent = n_due
        return Chunk(10 * self._rng.standard_normal((len(timestamps), 3)), timestamps)
