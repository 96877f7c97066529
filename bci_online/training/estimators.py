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
from bci_online.decoding.recipe import Scheme, load_recipe
from bci_online.dsp.dcca import RunningDcca
from bci_online.storage.recording import Recording
from bci_online.streams import Channel, Event, StreamInfo
from bci_online.training.cues import find_trials
from bci_online.training.fitter import Fitter
from bci_online.training.preparing import Prepared
from bci_online.training.train import train
from bci_online.training.windows import gate_run

_USUAL_UV = 10.0


def _epochs(x: Any) -> np.ndarray:
    x = check_array(x.get_data() if hasattr(x, "get_data") else x, dtype=np.float64, allow_nd=True)
    if x.ndim != 3:
        raise ValueError(f"expected (n_epochs, n_channels, n_times), got {x.shape}")
    return x


class DCCA(TransformerMixin, BaseEstimator):
    """Detrended covariance matrices of band-passed epochs; a stand-in for ``Covariances``.

    ``scale`` is the block length in samples. Blocks are aligned to each epoch's end.
    """

    def __init__(self, scale: int = 64, *, integrate: bool = False) -> None:
        self.scale = scale
        self.integrate = integrate

    def fit(self, X: Any, y: Any = None) -> Self:
        """There is nothing to learn."""
        return self

    def transform(self, X: Any) -> np.ndarray:
        """``(n_epochs, n_channels, n_channels)``, positive definite."""
        epochs = _epochs(X)
        _, n_channels, n_times = epochs.shape
        if not 3 <= self.scale <= n_times:
            raise ValueError(f"scale must be 3 to {n_times} samples, not {self.scale}")
        n_blocks = n_times // self.scale
        running = RunningDcca(n_channels, n_blocks, [1], integrate=self.integrate, definite=True)
        matrices = []
        for epoch in epochs:
            for block in np.split(np.ascontiguousarray(epoch.T[n_times % self.scale :]), n_blocks):
                running.push(block)
            matrices.append(running.value())
        return np.array(matrices)

    def __sklearn_tags__(self) -> Any:
        return replace(super().__sklearn_tags__(), requires_fit=False)


class RecipeClassifier(ClassifierMixin, BaseEstimator):
    """Any recipe as a classifier of epochs, in any unit.

    Each epoch is filtered and cut into windows as it would be online, and its windows' scores are
    averaged. With a ``scheme`` other than "none", a prediction depends on the other test epochs.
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

    def _recordings(self, epochs: np.ndarray, labels: np.ndarray) -> list[Recording]:
        if epochs.shape[1] != len(self.info_.channels):
            raise ValueError(f"expected {len(self.info_.channels)} channels, got {epochs.shape[1]}")
        return [
            Recording(
                Path(f"epoch {i}"),
                self.info_,
                epoch.T,
                (Event(0, f"class {k}", epoch.shape[1], 0),),
            )
            for i, (epoch, k) in enumerate(zip(epochs, labels, strict=True))
        ]

    def fit(self, X: Any, y: Any) -> Self:
        """Train; the result is in ``decoder_``."""
        epochs = _epochs(X)
        self.classes_, labels = np.unique(y, return_inverse=True)
        names = getattr(X, "ch_names", None) if self.ch_names is None else self.ch_names
        names = [f"Ch{c + 1}" for c in range(epochs.shape[1])] if names is None else list(names)
        to_uv = _USUAL_UV / np.median(epochs.std(axis=2))
        self.info_ = StreamInfo(
            "the epochs", self.sfreq, tuple(Channel(name, "eeg", to_uv) for name in names)
        )
        recipe = load_recipe(self.recipe)
        config = recipe.applied_to(
            Config(classes={f"class {k}": f"class {k}" for k in range(len(self.classes_))}),
            self.info_,
        )
        # Every epoch must get an answer, so artifacts are for the pipeline to reject.
        config = config.changed("rejection", artifact_uv=np.inf, artifact_ratio=np.inf, flat_uv=0.0)
        self.config_ = config.model_copy(update={"channels": config.channels or tuple(names)})
        self.decoder_ = train(self._recordings(epochs, labels), self.config_, recipe=recipe)
        return self

    def predict_proba(self, X: Any) -> np.ndarray:
        """``(n_epochs, n_classes)``"""
        check_is_fitted(self, "decoder_")
        decoder, epochs = self.decoder_, _epochs(X)
        if decoder.recipe.classifier.learns:
            raise ValueError("this recipe learns from the labels of test trials, which are unknown")
        runs = tuple(
            gate_run(
                r,
                find_trials(r, decoder.labelling, 0).cues,
                decoder.montage,
                self.config_,
                decoder.recipe.window,
            )
            for r in self._recordings(epochs, np.zeros(len(epochs), dtype=int))
        )
        fitter = Fitter(Prepared(decoder.montage, decoder.labelling, runs, ()), decoder.recipe)
        if len(np.unique(fitter.index.trials)) < len(epochs):
            raise ValueError(f"epochs must be at least {decoder.recipe.window_s:g} s long")
        scores = np.nan_to_num(
            fitter.predict(decoder.model, np.arange(len(fitter.index)), self.scheme)
        )
        means = [scores[fitter.index.trials == i].mean(axis=0) for i in range(len(epochs))]
        return softmax(np.array(means) / decoder.model.temperature, axis=1)

    def predict(self, X: Any) -> np.ndarray:
        """The likeliest class of each epoch."""
        likeliest = self.predict_proba(X).argmax(axis=1)
        return self.classes_[likeliest]
