"""The training data that a decoder's methods are fitted to.

A classifier is fitted to ``Examples``, which are the features of labelled windows. A window is a
stretch of signal, usually one second long, and a new one ends every 62.5 ms. A spatial method is
fitted to ``TrainingTrials``, which are the samples of whole trials.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from bci_online.dsp.filters import design_bandpass


@dataclass(frozen=True)
class Examples:
    """The features and the labels of windows, in the order in which they were recorded.

    ``len(examples)`` is the number of windows.
    """

    features: tuple[np.ndarray, ...]
    """One array for each of the recipe's features.

    A matrix feature has the shape ``(n_windows, n_channels, n_channels)``. A vector feature, or a
    matrix feature given as tangent vectors, has the shape ``(n_windows, n_values)``.
    """
    labels: np.ndarray
    """The class index of each window, ``(n_windows,)``."""
    trials: np.ndarray
    """The number of each window's trial, ``(n_windows,)``, counted on through all the runs.

    The windows of one trial overlap, so cross-validation must keep them in one fold.
    """
    runs: np.ndarray
    """The number of each window's run, ``(n_windows,)``."""
    n_classes: int
    """The number of classes."""
    prior: np.ndarray | None = None
    """How each class deviates from the overall mean in other people, ``(n_classes, n_values)``.

    Its columns are the tangent vectors of all features, concatenated. It is meant for a classifier
    that sets ``uses_population``, and is None if no population fits these channels and classes.
    """
    tolerance: float = 1e-8
    """The convergence tolerance for iterative fits. It may be looser in cross-validation."""

    def __len__(self) -> int:
        return len(self.labels)

    def take(self, index: np.ndarray | slice) -> "Examples":
        """Select some of the windows.

        Parameters
        ----------
        index : ndarray or slice
            The windows' indices, or a boolean mask of shape ``(n_windows,)``.

        Returns
        -------
        selected : Examples
            Those windows.
        """
        return replace(
            self,
            features=tuple(feature[index] for feature in self.features),
            labels=self.labels[index],
            trials=self.trials[index],
            runs=self.runs[index],
        )

    def trial_means(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Average a vector per window over the windows of each trial.

        Parameters
        ----------
        x : ndarray, shape (n_windows, n_values)
            One row for each of these windows.

        Returns
        -------
        means : ndarray, shape (n_trials, n_values)
            The mean row of each trial.
        labels : ndarray, shape (n_trials,)
            The class index of each trial.
        """
        first_windows = np.flatnonzero(np.diff(self.trials, prepend=-1))
        sums = np.array([rows.sum(axis=0) for rows in np.split(x, first_windows[1:])])
        counts = np.diff(first_windows, append=len(x))
        return sums / counts[:, None], self.labels[first_windows]

    def every(self, stride: int, *, centred: bool = False) -> np.ndarray:
        """Choose evenly spaced windows within each trial.

        Parameters
        ----------
        stride : int
            One window in so many is chosen.
        centred : bool
            Whether the chosen windows lie symmetrically in the trial, or start with its first.

        Returns
        -------
        ndarray of bool, shape (n_windows,)
            A mask with at least one window of every trial.
        """
        _, starts, trial_of_window = np.unique(self.trials, return_index=True, return_inverse=True)
        if centred:
            starts += (np.bincount(trial_of_window) - 1) % stride // 2
        return (np.arange(len(self)) - starts[trial_of_window]) % stride == 0

    def shuffled(self, rng: np.random.Generator) -> "Examples":
        """Permute the labels of the trials within each run, to get a baseline without an effect.

        Parameters
        ----------
        rng : numpy.random.Generator
            The source of the permutations.

        Returns
        -------
        shuffled : Examples
            The same windows with other labels. The windows of a trial still share one label.
        """
        _, starts, trial_of_window = np.unique(self.trials, return_index=True, return_inverse=True)
        labels, runs = self.labels[starts], self.runs[starts]
        for run in np.unique(runs):
            labels[runs == run] = rng.permutation(labels[runs == run])
        return replace(self, labels=labels[trial_of_window])

    def require_matrices(self, classifier: str, *, single: bool = False) -> None:
        """Refuse these examples unless all their features are matrices.

        Parameters
        ----------
        classifier : str
            The name of the classifier that needs matrices, for the error message.
        single : bool
            Whether more than one feature is refused too.

        Raises
        ------
        ValueError
            If a feature is a vector, or there are too many.
        """
        has_vector = any(feature.ndim != 3 for feature in self.features)
        if has_vector or (single and len(self.features) > 1):
            needed = "one matrix feature" if single else "matrix features"
            raise ValueError(f"{classifier} takes {needed} only")


@dataclass(frozen=True)
class TrainingTrials:
    """The unfiltered signal of each training trial's task period."""

    channels: tuple[str, ...]
    """The names of the signals' columns."""
    sfreq: float
    """The sampling rate in Hz."""
    notch_hz: float | None
    """The frequency in Hz of the notch against line noise that ``filtered`` applies, if any."""
    signals: tuple[np.ndarray, ...]
    """One ``(n_times, n_channels)`` array per trial, in microvolts. Their lengths may differ."""
    labels: np.ndarray
    """The class index of each trial, ``(n_trials,)``."""

    def filtered(self, band_hz: tuple[float, float]) -> list[np.ndarray]:
        """Band-pass each trial with a Butterworth filter of order 2, forwards and backwards.

        Each trial is filtered on its own, so that nothing leaks in from a neighbouring test trial.

        Parameters
        ----------
        band_hz : tuple of float
            The lower and the upper edge of the passband in Hz.

        Returns
        -------
        list of ndarray, each of shape (n_times, n_channels)
            The filtered trials in microvolts.
        """
        sos = design_bandpass(band_hz, self.sfreq, 2, self.notch_hz)
        return [
            np.ascontiguousarray(scipy.signal.sosfiltfilt(sos, x, axis=0)) for x in self.signals
        ]
