"""Fits and tests a recipe on any subset of the task windows.

``train`` and ``evaluate`` share it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import count
from typing import TypeVar

import numpy as np

from bci_online.decoding.class_offsets import ClassOffsets
from bci_online.decoding.folds import assign_folds, splits, splits_in_order
from bci_online.decoding.model import Model
from bci_online.decoding.recipe import Recipe, Scheme
from bci_online.decoding.stages import Examples, Projection, TrainingTrials
from bci_online.dsp.means import TOLERANCE
from bci_online.errors import InputError
from bci_online.parallel import in_parallel
from bci_online.training import heldout
from bci_online.training.memory_budget import affordable_stride
from bci_online.training.models import Memo, fit_model, predict_all
from bci_online.training.population.contrasts import Unserved, contrasts
from bci_online.training.population.members import Population
from bci_online.training.population.uncalibrated import tried_for, uncalibrated_model
from bci_online.training.preparing import Prepared
from bci_online.training.thresholds import rehearsal_rows
from bci_online.training.windows import (
    Filtering,
    index_windows,
    joined,
    run_features,
    window_features,
)

MIN_TRIALS_PER_CLASS = 2
FOLD_STRIDE = 4
"""Folds are fitted to every fourth window at most; neighbours share 94 % of their samples."""
_ROUGH = 0.02
T = TypeVar("T")
Progress = Callable[[int, int], None]


@dataclass(frozen=True)
class Fitted:
    """A model, and how the same recipe did on its training windows when they were held out."""

    model: Model
    split: str
    index: Examples
    """The windows that were scored: every ``stride``-th of each trial."""
    stride: int
    scores: np.ndarray

    @property
    def rehearsal(self) -> np.ndarray:
        """Their probabilities, each standing for the windows up to the next."""
        rows = rehearsal_rows(self.index, self.scores, self.model.temperature)
        return np.repeat(rows, self.stride, axis=0).astype(np.float32)


class Fitter:
    """Windows are named by their position in ``index``. Nothing is learnt from any others.

    The ``population`` is for recipes that use one, and must not hold this participant.
    """

    def __init__(
        self,
        prepared: Prepared,
        recipe: Recipe,
        filtering: Filtering = "causal",
        population: Population | None = None,
    ) -> None:
        self._prepared, self._recipe, self._filtering = prepared, recipe, filtering
        self.population = population
        self.index = index_windows(prepared.runs, len(prepared.labelling.classes))
        self.notices: list[str] = []
        self._stride = max(affordable_stride(prepared, recipe), recipe.heldout_stride)
        if thinned := self._stride > recipe.heldout_stride:
            self.notices.append(
                f"To bound the memory, training looks at one window in {self._stride}."
            )
        self._kept = self.index.every(self._stride, centred=thinned)
        key = (recipe.model_dump_json(), filtering)
        for run in prepared.runs:
            if run.memo.get(key, {}).get("stride") != self._stride:
                run.memo[key] = {"stride": self._stride}
        self._memos: list[Memo] = [run.memo[key] for run in prepared.runs]
        self._trial_models: dict[bytes, Model] = {}

    def _kept_features(self, number: int) -> list[np.ndarray]:
        run, memo = self._prepared.runs[number], self._memos[number]
        if "features" not in memo:
            wanted = run.accepted
            wanted[wanted] = self._kept[self.index.runs == number]
            montage = self._prepared.montage
            memo["features"] = run_features(run, wanted, self._recipe, montage, self._filtering)
        return memo["features"]

    def use(self, population: Population | None) -> None:
        """Fit with another population from now on."""
        self.population = population
        for name in ("_prior", "_uncalibrated"):
            vars(self).pop(name, None)
        self._trial_models.clear()

    def _compute(
        self, windows: np.ndarray, projection: Projection | None = None, *, lead_in: bool = False
    ) -> tuple[np.ndarray, ...]:
        runs, montage = self._prepared.runs, self._prepared.montage
        return window_features(
            runs, self._recipe, montage, self._filtering, projection, windows, lead_in=lead_in
        )

    def _by_run(self, windows: np.ndarray, projection: Projection | None) -> list[Examples]:
        """Those windows with their features. The ones that training looks at are kept."""
        parts = []
        for number in np.unique(self.index.runs[windows]).tolist():
            own = windows[self.index.runs[windows] == number]
            if projection is not None or not self._kept[own].all():
                features = self._compute(own, projection)
            else:
                rows = np.isin(np.flatnonzero(self._kept & (self.index.runs == number)), own)
                features = tuple(x if rows.all() else x[rows] for x in self._kept_features(number))
            parts.append(replace(self.index.take(own), features=features))
        return parts

    def examples(self, windows: np.ndarray, projection: Projection | None = None) -> Examples:
        """Those windows with their features, which must not be changed."""
        parts = zip(*(part.features for part in self._by_run(windows, projection)), strict=True)
        return replace(self.index.take(windows), features=tuple(map(joined, parts)))

    @cached_property
    def _prior(self) -> np.ndarray | None:
        recipe, prepared = self._recipe, self._prepared
        if self.population is None or not recipe.classifier.uses_population or recipe.spatial:
            return None
        bands = [feature.band_hz for feature in recipe.features]
        try:
            return contrasts(self.population, prepared.montage, prepared.labelling.classes, bands)
        except Unserved as error:
            self.notices.append(f"Trained without the population. {str(error).partition('. ')[0]}.")
            return None

    @cached_property
    def _uncalibrated(self) -> Model:
        population, prepared = self.population, self._prepared
        if population is None:
            raise InputError(f"Recipe '{self._recipe.name}' needs a population, and none is set.")
        classes, sfreq = prepared.labelling.classes, prepared.runs[0].sfreq
        temperature = tried_for(population, classes).temperature
        return uncalibrated_model(
            population, self._recipe, prepared.montage, classes, sfreq, temperature
        )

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

    def fit(self, windows: np.ndarray, stride: int = 1, *, rough: bool = False) -> Model:
        """Learn from these windows, without calibrating the probabilities."""
        if not self._recipe.classifier.needs_calibration:
            return self._uncalibrated
        try:
            projection, windows = self._project(windows), windows[self._kept[windows]]
            stride = -(-max(stride, self._recipe.stride) // self._stride)
            parts = [
                replace(part, prior=self._prior, tolerance=_ROUGH if rough else TOLERANCE)
                for part in self._by_run(
                    windows[self.index.take(windows).every(stride)], projection
                )
            ]
            model = fit_model(self._recipe, parts, () if projection else self._memos)
            return replace(model, projection=projection)
        except InputError:
            raise
        except ValueError as error:
            raise InputError(f"Recipe '{self._recipe.name}' cannot be trained: {error}.") from error

    def predict(
        self,
        model: Model,
        windows: np.ndarray,
        scheme: Scheme | None = None,
        examples: Examples | None = None,
    ) -> np.ndarray:
        """Scores for unseen windows, taken in order as one visit. Their ``examples`` save time."""
        examples = self.examples(windows, model.projection) if examples is None else examples
        lead_in = self._compute(windows, lead_in=True) if model.cold else ()
        return predict_all(self._recipe, model, examples, scheme, lead_in)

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

    def _once(
        self, job: Callable[[], T], fitted: np.ndarray, tested: np.ndarray | None = None
    ) -> T:
        """Work on whole runs, kept for the next training that holds them all."""
        memo = self._memos[self.index.runs[(fitted if tested is None else tested)[-1]]]
        teachers = (self._prepared.runs[k].token for k in np.unique(self.index.runs[fitted]))
        key = (tested is None, *teachers, self._prior is not None and hash(self._prior.tobytes()))
        if key not in memo:
            memo[key] = job()
        return memo[key]

    def _fit_once(self, windows: np.ndarray) -> Model:
        return self._once(lambda: self.fit(windows), windows)

    def _scores_in_order(self, fitted: np.ndarray, tested: np.ndarray) -> np.ndarray:
        return self._once(lambda: self.predict(self._fit_once(fitted), tested), fitted, tested)

    def _scores(self, fitted: np.ndarray, tested: np.ndarray, *, rough: bool) -> np.ndarray:
        # Nested folds of an evaluation often train on the same runs.
        if (key := fitted.tobytes()) not in self._trial_models:
            self._trial_models[key] = self.fit(fitted, FOLD_STRIDE, rough=rough)
        return self.predict(self._trial_models[key], tested)

    def train(
        self,
        windows: np.ndarray,
        progress: Progress = lambda done, total: None,
        *,
        rough: bool = False,
        in_order: bool = False,
    ) -> Fitted:
        """Cross-validate within these windows, fit to them all, and calibrate.

        With ``rough``, the folds' means are good to a few digits only, which is all that
        temperatures and thresholds need. ``in_order`` prefers ``splits_in_order`` of whole runs.
        """
        self.require_trials(windows)
        windows = windows[self._kept[windows]]
        index = self.index.take(windows)
        split, fold_of = assign_folds(index)
        ordered = splits_in_order(index) if in_order and split == "run" else []
        folds, done = ordered or list(splits(fold_of)), count(2)
        rough = rough or self._recipe.recentering.by_trial
        score = self._scores_in_order if ordered else partial(self._scores, rough=rough)
        progress(0, len(folds) + 1)
        model = self._fit_once(windows) if ordered else self.fit(windows)
        progress(1, len(folds) + 1)

        def try_out(fold: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
            scores = score(windows[fold[0]], windows[fold[1]])
            progress(next(done), len(folds) + 1)
            return scores

        # Each fit of a flat recipe holds copies of all its vectors, so those take turns.
        threads = self._recipe.thread_safe and not self._recipe.classifier.flat
        found = np.concatenate(in_parallel(try_out, folds, threads=threads))
        tested = np.concatenate([test for _, test in folds])
        index, scores = index.take(np.sort(tested)), found[np.argsort(tested)]
        if self._recipe.fit_temperature:
            usual = self._recipe.classifier.usual_temperature
            model = replace(model, temperature=heldout.fit_temperature(index, scores, usual))
        if model.offsets and "contrasts" in (arrays := model.classifier):
            kept = ~np.isnan(scores[:, 0])
            trials = index.take(kept).trial_means(scores[kept])
            offsets = ClassOffsets.of_classifier(arrays["contrasts"], arrays["weights"], *trials)
            model = replace(model, offsets=offsets)
        return Fitted(model, split, index, self._stride, scores)
