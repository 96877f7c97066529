"""Fits a recipe to any subset of the task windows, and scores any other subset.

A recipe describes a decoder's stages: spatial filters, features, recentering and classifier. Task
windows are the labelled stretches of signal within the trials, and are named here by their numbers.
``train`` and ``evaluate`` both build their cross-validation on this module.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bci_online.decoding.model import Model
from bci_online.decoding.recipe import Scheme
from bci_online.decoding.stages import Projection
from bci_online.decoding.training_data import Examples, TrainingTrials
from bci_online.dsp.means import TOLERANCE
from bci_online.errors import InputError
from bci_online.notices.notice import Notice
from bci_online.notices.population import trained_without_population
from bci_online.training.cache import CacheKey, TrainingCache
from bci_online.training.models import fit_model
from bci_online.training.offline_scoring import score_windows
from bci_online.training.population.contrasts import NotInPopulation, class_contrasts
from bci_online.training.population.members import Population
from bci_online.training.population.uncalibrated import leave_one_out_scores, uncalibrated_model
from bci_online.training.task_windows import Selection, TaskWindows

Progress = Callable[[int, int], None]
"""A function that is told how many steps of a training are done, and how many there are."""

FOLD_STRIDE = 4
"""Folds are fitted to every fourth window at most; neighbours share 94 % of their samples."""
_APPROXIMATE_TOLERANCE = 0.02
"""The gradient norm at which a Riemannian mean is good enough for a fold."""


@dataclass(frozen=True)
class ModelKey(CacheKey[Model]):
    """Names a fitted model.

    Attributes
    ----------
    windows : tuple of Selection
        The training windows of each run. They name the recipe too.
    classes : tuple of str
        The class names, by which the population's data is looked up.
    population_digest : str or None
        Stands for the population, if there is one.
    stride, approximate
        The arguments of ``Fitter.fit``.
    """

    windows: tuple[Selection, ...]
    classes: tuple[str, ...]
    population_digest: str | None
    stride: int = 1
    approximate: bool = False

    def inputs(self) -> Iterable[CacheKey[Any]]:
        """Return the keys of the features of the training runs."""
        return [selection.features for selection in self.windows]


@dataclass(frozen=True)
class ScoresKey(CacheKey[np.ndarray]):
    """Names the scores that a model gives to some windows."""

    model: ModelKey
    windows: tuple[Selection, ...]

    def inputs(self) -> Iterable[CacheKey[Any]]:
        """Return the keys of the model and of the features of the tested runs."""
        return [self.model, *(selection.features for selection in self.windows)]


class Fitter:
    """Fits one recipe and scores with it. A fit learns from no window but those it is given.

    Parameters
    ----------
    task_windows : TaskWindows
        The windows, and the recipe.
    population : Population, optional
        Other people's class differences, for a recipe that uses them. It must not hold this
        participant.

    Attributes
    ----------
    notices : list of Notice
        Says if the population lacks these classes or channels, and so is not used.
    """

    def __init__(self, task_windows: TaskWindows, population: Population | None = None) -> None:
        self.task_windows = task_windows
        self.recipe = task_windows.recipe
        self.population = population
        self.notices: list[Notice] = []
        self._prepared = task_windows.prepared
        # These folds change whenever a run is added, so their models go when the fitter goes.
        self._fold_models = TrainingCache()
        try:
            self._prior = self._population_prior()
        except NotInPopulation as error:
            self._prior = None
            self.notices.append(trained_without_population(error.reason))

    def fit(self, windows: np.ndarray, stride: int = 1, *, approximate: bool = False) -> Model:
        """Fit a model. Its probabilities are not yet calibrated by a temperature.

        Parameters
        ----------
        windows : ndarray of int, shape (n_windows,)
            The ascending numbers of the windows to learn from. A recipe that needs no calibration
            ignores them.
        stride : int
            Use at most every ``stride``-th window of each trial.
        approximate : bool
            Whether Riemannian means need be good to a few digits only.

        Returns
        -------
        Model
            The fitted model.

        Raises
        ------
        InputError
            If the recipe cannot be fitted to these windows.
        """
        if not self.recipe.classifier.needs_calibration:
            return self._uncalibrated_model
        tolerance = _APPROXIMATE_TOLERANCE if approximate else TOLERANCE
        with self._naming_the_recipe():
            projection = self._fit_spatial_filters(windows)
            runs = self.task_windows.by_run(self._subsample(windows, stride), projection)
            model = fit_model(
                self.recipe, runs, self._prepared.cache, prior=self._prior, tolerance=tolerance
            )
        return replace(model, projection=projection)

    def score(
        self,
        model: Model,
        windows: np.ndarray,
        scheme: Scheme | None = None,
        examples: Examples | None = None,
    ) -> np.ndarray:
        """Score windows in time order, as if they were one visit.

        Parameters
        ----------
        model : Model
            A model of this recipe that was fitted to other trials.
        windows : ndarray of int, shape (n_windows,)
            The ascending numbers of the windows to score.
        scheme : {"none", "batch", "adaptive"}, optional
            What the windows are recentered on: the training mean, their own mean, or a mean that
            follows them as it does online. The default is the recipe's.
        examples : Examples, optional
            Those windows with their features, if the caller has them already.

        Returns
        -------
        ndarray, shape (n_windows, n_classes)
            The scores, before the temperature and the softmax. A rejected window's row is NaN.
        """
        if examples is None:
            examples = self.task_windows.examples(windows, model.projection)
        features_before = self.task_windows.features_before(windows) if model.cold else ()
        return score_windows(self.recipe, model, examples, scheme, features_before)

    def score_fold(self, train: np.ndarray, test: np.ndarray, *, approximate: bool) -> np.ndarray:
        """Fit to every ``FOLD_STRIDE``-th training window of a fold, and score its test windows.

        The model is reused, since the nested folds of an evaluation often train on the same runs.

        Parameters
        ----------
        train, test : ndarray of int
            Ascending window numbers.
        approximate : bool
            Whether Riemannian means need be good to a few digits only.

        Returns
        -------
        ndarray, shape (n_test_windows, n_classes)
            The scores, as ``score`` gives them.
        """
        key = replace(self._model_key(train), stride=FOLD_STRIDE, approximate=approximate)
        model = self._fold_models.get(
            key, lambda: self.fit(train, key.stride, approximate=key.approximate)
        )
        return self.score(model, test)

    def fit_and_keep(self, windows: np.ndarray) -> Model:
        """Fit a model in full, and cache it for later trainings that hold the same runs.

        Parameters
        ----------
        windows : ndarray of int, shape (n_windows,)
            The ascending numbers of the windows to learn from.

        Returns
        -------
        Model
            The model, as ``fit`` gives it.
        """
        return self._prepared.cache.get(self._model_key(windows), lambda: self.fit(windows))

    def score_fold_and_keep(self, train: np.ndarray, test: np.ndarray) -> np.ndarray:
        """Score a fold with the model of ``fit_and_keep``, and cache the scores too.

        Parameters
        ----------
        train, test : ndarray of int
            Ascending window numbers.

        Returns
        -------
        ndarray, shape (n_test_windows, n_classes)
            The scores, as ``score`` gives them. They must not be changed.
        """
        key = ScoresKey(self._model_key(train), self.task_windows.selections(test))
        return self._prepared.cache.get(key, lambda: self.score(self.fit_and_keep(train), test))

    def _model_key(self, windows: np.ndarray) -> ModelKey:
        return ModelKey(
            windows=self.task_windows.selections(windows),
            classes=self._prepared.labelling.classes,
            population_digest=None if self.population is None else self.population.content_digest,
        )

    @contextmanager
    def _naming_the_recipe(self) -> Iterator[None]:
        """Turn a stage's ``ValueError`` into an ``InputError`` that names the recipe."""
        try:
            yield
        except InputError:
            raise
        except ValueError as error:
            raise InputError(f"Recipe '{self.recipe.name}' cannot be trained: {error}.") from error

    def _subsample(self, windows: np.ndarray, stride: int) -> np.ndarray:
        """Thin out the sampled windows until the given stride and the recipe's are both met."""
        sampled = self.task_windows.sampled(windows)
        further_stride = math.ceil(max(stride, self.recipe.stride) / self.task_windows.stride)
        return sampled[self.task_windows.index.take(sampled).every(further_stride)]

    def _population_prior(self) -> np.ndarray | None:
        """Return each class's mean tangent vector in the population, if the fit can use that."""
        recipe, prepared = self.recipe, self._prepared
        takes_prior = recipe.classifier.uses_population and recipe.classifier.needs_calibration
        if self.population is None or recipe.spatial or not takes_prior:
            return None
        bands = [feature.band_hz for feature in recipe.features]
        with self._naming_the_recipe():
            return class_contrasts(
                self.population, prepared.montage, prepared.labelling.classes, bands
            )

    @cached_property
    def _uncalibrated_model(self) -> Model:
        """The model that the population gives on its own."""
        population, prepared = self.population, self._prepared
        if population is None:
            raise InputError(f"Recipe '{self.recipe.name}' needs a population, and none is set.")
        classes, sfreq = prepared.labelling.classes, prepared.runs[0].sfreq
        temperature = leave_one_out_scores(population, classes).temperature
        return uncalibrated_model(
            population, self.recipe, prepared.montage, classes, sfreq, temperature
        )

    def _fit_spatial_filters(self, windows: np.ndarray) -> Projection | None:
        """Fit the recipe's spatial stages in turn, to the trials that these windows belong to."""
        if not self.recipe.spatial:
            return None
        runs, montage = self._prepared.runs, self._prepared.montage
        index = self.task_windows.index.take(windows)
        trial_numbers, first_windows = np.unique(index.trials, return_index=True)
        all_trials = [(run, trial) for run in runs for trial in range(len(run.cues))]
        mixing = montage.mixing()
        signals = []
        for number in trial_numbers:
            run, trial = all_trials[number]
            signal = run.task_signal(trial)
            signals.append(signal if mixing is None else signal @ mixing)

        projection = Projection(np.eye(len(montage.channels)), montage.channels)
        for stage in self.recipe.spatial:
            trials = TrainingTrials(
                projection.channels,
                runs[0].sfreq,
                montage.notch_hz,
                tuple(signal @ projection.matrix for signal in signals),
                index.labels[first_windows],
            )
            projection = projection.then(stage.fit(trials))
        return projection
