"""scikit-learn estimators, for pyRiemann and MOABB pipelines.

As is usual there, and unlike elsewhere in this package, epochs are
``(n_epochs, n_channels, n_times)``.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from scipy.special import softmax
from sklearn.base import BaseEstimator, ClassifierMixin, TransformerMixin
from sklearn.utils.validation import check_array, check_is_fitted

from bci_online.config.schema import Config
from bci_online.decoding.recipe import Recipe, Scheme, load_recipe
from bci_online.dsp.dcca import RunningDcca
from bci_online.storage.recording import Recording
from bci_online.streams import Channel, Event, StreamInfo
from bci_online.training.cache import TrainingCache
from bci_online.training.cues import find_trials
from bci_online.training.fitter import Fitter
from bci_online.training.preparing import Prepared
from bci_online.training.task_windows import TaskWindows
from bci_online.training.train import train
from bci_online.training.windows import gate_runs

_TYPICAL_UV = 10.0
"""Epochs come in any unit, and are scaled to this median standard deviation in microvolts."""


def _as_epochs(X: Any) -> np.ndarray:
    """Convert an array or MNE epochs to finite floats of ``(n_epochs, n_channels, n_times)``."""
    data = X.get_data() if hasattr(X, "get_data") else X
    epochs = check_array(data, dtype=np.float64, allow_nd=True)
    if epochs.ndim != 3:
        raise ValueError(f"expected (n_epochs, n_channels, n_times), got {epochs.shape}")
    return epochs


class DCCA(TransformerMixin, BaseEstimator):
    """Estimates detrended covariance matrices, in place of pyRiemann's ``Covariances``.

    This is the detrended cross-correlation analysis of Racz et al. (2024). An epoch is cut into
    blocks that are aligned to its end, and each channel's least-squares line is removed from each
    block. The outer products of the residuals are summed and divided by Σ(block length − 1).

    Parameters
    ----------
    scale : int
        The length of a block in samples, from 3 to the length of an epoch.
    integrate : bool
        Whether to detrend the cumulative sum of the signal, as classical DCCA does. The decoder of
        Racz et al. detrends the signal itself.
    """

    def __init__(self, scale: int = 64, *, integrate: bool = False) -> None:
        self.scale = scale
        self.integrate = integrate

    def fit(self, X: Any, y: Any = None) -> Self:
        """Do nothing, since there is nothing to learn.

        Parameters
        ----------
        X, y : object
            Ignored. They are accepted so that the estimator fits into a pipeline.

        Returns
        -------
        DCCA
            The estimator itself.
        """
        return self

    def transform(self, X: Any) -> np.ndarray:
        """Estimate the matrix of each epoch.

        Parameters
        ----------
        X : array-like of shape (n_epochs, n_channels, n_times), or mne.Epochs
            Epochs that have been band-passed.

        Returns
        -------
        ndarray, shape (n_epochs, n_channels, n_channels)
            Matrices in the square of the epochs' unit. Slight diagonal loading keeps them positive
            definite.

        Raises
        ------
        ValueError
            If ``X`` has another shape or is not finite, or if ``scale`` is out of range.
        """
        epochs = _as_epochs(X)
        _, n_channels, n_times = epochs.shape
        if not 3 <= self.scale <= n_times:
            raise ValueError(f"scale must be 3 to {n_times} samples, not {self.scale}")
        n_blocks, n_left_over = divmod(n_times, self.scale)
        running = RunningDcca(n_channels, n_blocks, [1], integrate=self.integrate, definite=True)
        matrices = []
        for epoch in epochs:
            for block in np.split(np.ascontiguousarray(epoch.T[n_left_over:]), n_blocks):
                running.push(block)
            matrices.append(running.value())
        return np.array(matrices)

    def __sklearn_tags__(self) -> Any:
        return replace(super().__sklearn_tags__(), requires_fit=False)


class RecipeClassifier(ClassifierMixin, BaseEstimator):
    """Classifies epochs with any recipe, that is, with any of the decoders that run online.

    Each epoch is filtered and cut into overlapping windows as it would be online, and the scores of
    its windows are averaged. Epochs may be in any unit, and none is rejected for artifacts.

    Parameters
    ----------
    recipe : str
        The name of a shipped recipe, or the path of a recipe's YAML file.
    sfreq : float
        The sampling rate in Hz.
    ch_names : sequence of str, optional
        The channel names, which some recipes need. By default they are taken from MNE epochs, or
        else are Ch1, Ch2 and so on.
    scheme : {"none", "batch", "adaptive"}
        What the test epochs' covariances are recentered on: the training mean, their own mean, or a
        mean that follows them as it does online. With the latter two, a prediction depends on the
        other test epochs.

    Attributes
    ----------
    classes_ : ndarray, shape (n_classes,)
        The sorted class labels.
    decoder_ : Decoder
        The trained decoder.
    info_ : StreamInfo
        The rate, the channel names and the scale that the epochs are taken to have.
    config_ : Config
        The settings that the decoder was trained with.
    """

    def __init__(
        self,
        recipe: str = "default",
        *,
        sfreq: float,
        ch_names: Sequence[str] | None = None,
        scheme: Scheme = "none",
    ) -> None:
        self.recipe = recipe
        self.sfreq = sfreq
        self.ch_names = ch_names
        self.scheme = scheme

    def fit(self, X: Any, y: Any) -> Self:
        """Train the decoder.

        Parameters
        ----------
        X : array-like of shape (n_epochs, n_channels, n_times), or mne.Epochs
            Epochs that span the task period. The recipe band-passes them itself.
        y : array-like of shape (n_epochs,)
            The class of each epoch. Every class needs at least two.

        Returns
        -------
        RecipeClassifier
            The estimator itself.
        """
        epochs = _as_epochs(X)
        self.classes_, labels = np.unique(y, return_inverse=True)
        names = self._channel_names(X, epochs.shape[1])
        to_uv = _TYPICAL_UV / np.median(epochs.std(axis=2))
        channels = tuple(Channel(name, "eeg", to_uv) for name in names)
        self.info_ = StreamInfo("the epochs", self.sfreq, channels)
        recipe = load_recipe(self.recipe)
        self.config_ = self._settings(recipe, names)
        self.decoder_ = train(self._as_recordings(epochs, labels), self.config_, recipe=recipe)
        return self

    def predict_proba(self, X: Any) -> np.ndarray:
        """Estimate the probability of each class.

        Parameters
        ----------
        X : array-like of shape (n_epochs, n_channels, n_times), or mne.Epochs
            Epochs with the channels and the unit of the training epochs, in time order.

        Returns
        -------
        ndarray, shape (n_epochs, n_classes)
            The probabilities, in the order of ``classes_``.

        Raises
        ------
        ValueError
            If the epochs are shorter than the recipe's window or have other channels, or if the
            recipe goes on learning from the labels of test trials.
        """
        check_is_fitted(self, "decoder_")
        epochs = _as_epochs(X)
        recipe, model = self.decoder_.recipe, self.decoder_.model
        if recipe.classifier.learns:
            raise ValueError("this recipe learns from the labels of test trials, which are unknown")
        task_windows = self._task_windows(epochs)
        epoch_of_window = task_windows.index.trials
        if len(np.unique(epoch_of_window)) < len(epochs):
            raise ValueError(f"epochs must be at least {recipe.window_s:g} s long")
        scores = np.nan_to_num(Fitter(task_windows).score(model, task_windows.all, self.scheme))
        means = [scores[epoch_of_window == epoch].mean(axis=0) for epoch in range(len(epochs))]
        return softmax(np.array(means) / model.temperature, axis=1)

    def predict(self, X: Any) -> np.ndarray:
        """Predict the likeliest class of each epoch.

        Parameters
        ----------
        X : array-like of shape (n_epochs, n_channels, n_times), or mne.Epochs
            Epochs with the channels and the unit of the training epochs, in time order.

        Returns
        -------
        ndarray, shape (n_epochs,)
            Labels from ``classes_``.
        """
        likeliest = self.predict_proba(X).argmax(axis=1)
        return self.classes_[likeliest]

    def _channel_names(self, X: Any, n_channels: int) -> tuple[str, ...]:
        if self.ch_names is not None:
            return tuple(self.ch_names)
        if getattr(X, "ch_names", None) is not None:
            return tuple(X.ch_names)
        return tuple(f"Ch{number}" for number in range(1, n_channels + 1))

    def _settings(self, recipe: Recipe, names: tuple[str, ...]) -> Config:
        classes = {f"class {k}": f"class {k}" for k in range(len(self.classes_))}
        config = recipe.applied_to(Config(classes=classes), self.info_)
        # Every epoch must get an answer, so artifacts are for the pipeline to reject.
        config = config.changed("rejection", artifact_uv=np.inf, artifact_ratio=np.inf, flat_uv=0.0)
        channels = config.channels if config.channels else names
        return config.model_copy(update={"channels": channels})

    def _as_recordings(self, epochs: np.ndarray, labels: np.ndarray) -> list[Recording]:
        """Make each epoch a recording of its own, with one trial that spans it."""
        if epochs.shape[1] != len(self.info_.channels):
            raise ValueError(f"expected {len(self.info_.channels)} channels, got {epochs.shape[1]}")
        recordings = []
        for number, (epoch, label) in enumerate(zip(epochs, labels, strict=True)):
            trial = Event(0, f"class {label}", length=epoch.shape[1], feedback_after=0)
            recordings.append(Recording(Path(f"epoch {number}"), self.info_, epoch.T, (trial,)))
        return recordings

    def _task_windows(self, epochs: np.ndarray) -> TaskWindows:
        """Cut test epochs into windows. All are given the first class, which nothing looks at."""
        decoder, cache = self.decoder_, TrainingCache()
        montage, window = decoder.montage, decoder.recipe.window
        recordings = self._as_recordings(epochs, np.zeros(len(epochs), dtype=int))
        cues = [find_trials(recording, decoder.labelling, 0).cues for recording in recordings]
        runs = gate_runs(recordings, cues, montage, self.config_, window, cache)
        prepared = Prepared(montage, decoder.labelling, runs, cache=cache)
        return TaskWindows(prepared, decoder.recipe)
