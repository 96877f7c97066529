"""Fits and tests a recipe on any subset of the task windows.

``train`` and ``evaluate`` share it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bci_online.decoding.folds import assign_folds, splits
from bci_online.decoding.model import Model
from bci_online.decoding.recipe import Recipe, Scheme
from bci_online.decoding.stages import Examples, Projection, TrainingTrials
from bci_online.errors import InputError
from bci_online.training import heldout
from bci_online.training.models import fit_model, predict_all
from bci_online.training.preparing import Prepared
from bci_online.training.windows import Filtering, index_windows, window_features

MIN_TRIALS_PER_CLASS = 2
FOLD_STRIDE = 4
"""Folds are fitted to every fourth window at most; neighbours share 94 % of their samples."""
Progress = Callable[[int, int], None]


@dataclass(frozen=True)
class Fitted:
    """A model, and how the same recipe did on its training windows when they were held out."""

    model: Model
    split: str
    scores: np.ndarray


class Fitter:
    """Windows are named by their position in ``index``. Nothing is learnt from any others."""

    def __init__(self, prepared: Prepared, recipe: Recipe, filtering: Filtering = "causal") -> None:
        self._prepared, self._recipe, self._filtering = prepared, recipe, filtering
        self.index = index_windows(prepared.runs, len(prepared.labelling.classes))
        self._all: tuple[np.ndarray, ...] | None = None

    def examples(self, windows: np.ndarray, projection: Projection | None = None) -> Examples:
        """Those windows with their features, which are kept unless a projection changes them."""
        runs, montage = self._prepared.runs, self._prepared.montage
        if projection is not None:
            features = window_features(
                runs, self._recipe, montage, self._filtering, projection, windows
            )
        else:
            self._all = self._all or window_features(runs, self._recipe, montage, self._filtering)
            features = (
                self._all
                if len(windows) == len(self.index)
                else tuple(f[windows] for f in self._all)
            )
        return replace(self.index.take(windows), features=features)

    def _project(self, windows: np.ndarray) -> Projection | None:
        if not self._recipe.spatial:
            return None
        prepared, index = self._prepared, self.index.take(windows)
        numbers, first = np.unique(index.trials, return_index=True)
        periods = [run.task_signal(k) for run in prepared.runs for k in range(len(run.cues))]
        names, mixing = prepared.montage.channels, prepared.montage.mixing()
        signals = [periods[k] if mixing is None else periods[k] @ mixing for k in numbers]
        projection = Projection(np.eye(len(names)), names)
        for stage in self._recipe.spatial:
            seen = tuple(x @ projection.matrix for x in signals)
            trials = TrainingTrials(
                projection.channels,
                prepared.runs[0].sfreq,
                prepared.montage.notch_hz,
                seen,
                index.labels[first],
            )
            projection = projection.then(stage.fit(trials))
        return projection

    def fit(self, windows: np.ndarray, stride: int = 1) -> Model:
        """Learn from these windows, without calibrating the probabilities."""
        try:
            projection = self._project(windows)
            kept = windows[self.index.take(windows).every(max(stride, self._recipe.stride))]
            return replace(
                fit_model(self._recipe, self.examples(kept, projection)), projection=projection
            )
        except InputError:
            raise
        except ValueError as error:
            raise InputError(f"Recipe '{self._recipe.name}' cannot be trained: {error}.") from error

    def predict(
        self, model: Model, windows: np.ndarray, scheme: Scheme | None = None
    ) -> np.ndarray:
        """Scores for unseen windows, taken in order as one visit."""
        return predict_all(self._recipe, model, self.examples(windows, model.projection), scheme)

    def require_trials(self, windows: np.ndarray) -> None:
        """Refuse windows in which a class has too few trials to both learn and test."""
        index, labelling = self.index.take(windows), self._prepared.labelling
        for k, name in enumerate(labelling.classes):
            if (n_trials := len(np.unique(index.trials[index.labels == k]))) < MIN_TRIALS_PER_CLASS:
                start, stop = labelling.task_s
                raise InputError(
                    f"Class '{name}' has {n_trials} usable trial(s); at least "
                    f"{MIN_TRIALS_PER_CLASS} "
                    f"are needed. A trial needs a clean window of {self._recipe.window_s:g} "
                    "s inside "
                    f"its task period ({start:g} to {stop:g} s; see --task). "
                    + " ".join(self._prepared.notices)
                )

    def train(self, windows: np.ndarray, progress: Progress = lambda done, total: None) -> Fitted:
        """Cross-validate within these windows, fit to them all, and calibrate."""
        self.require_trials(windows)
        index = self.index.take(windows)
        split, fold_of = assign_folds(index)
        n_steps, scores = len(np.unique(fold_of)) + 1, np.empty((len(index), index.n_classes))
        for step, (fitted, tested) in enumerate(splits(fold_of)):
            progress(step, n_steps)
            scores[tested] = self.predict(self.fit(windows[fitted], FOLD_STRIDE), windows[tested])
        progress(n_steps - 1, n_steps)
        model = self.fit(windows)
        if self._recipe.fit_temperature:
            model = replace(model, temperature=heldout.fit_temperature(index, scores))
        return Fitted(model, split, scores)
