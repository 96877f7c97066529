"""The labelled windows that a recipe can be fitted to and tested on, and their features.

A task window is a stretch of signal, usually a second long, that lies wholly within the task period
of a trial. Those that hold good signal are numbered in time order across all runs. Throughout
training, an argument called ``windows`` is an ascending array of such numbers.
"""

import copy
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bci_online.decoding.recipe import Recipe
from bci_online.decoding.stages import Projection
from bci_online.decoding.training_data import Examples
from bci_online.dsp.gate import Status
from bci_online.errors import InputError
from bci_online.notices.notice import Notice
from bci_online.notices.training import windows_subsampled
from bci_online.training.cache import CacheKey, content_digest
from bci_online.training.memory_budget import affordable_stride
from bci_online.training.preparing import Prepared
from bci_online.training.rejected_classes import lost_trial_notices
from bci_online.training.window_features import concatenate_sparingly, run_features
from bci_online.training.windows import Filtering, GatedRun, RunKey

MIN_TRIALS_PER_CLASS = 2
"""One trial to learn from and one to test."""


@dataclass(frozen=True)
class FeaturesKey(CacheKey[tuple[np.ndarray, ...]]):
    """Names the features of every ``stride``-th task window of a run, with no spatial filter."""

    run: RunKey
    recipe_json: str
    filtering: Filtering
    stride: int

    def inputs(self) -> Iterable[CacheKey[Any]]:
        """Return the key of the run."""
        return (self.run,)


@dataclass(frozen=True)
class Selection:
    """Stands for some labelled windows of one run in a cache key.

    Attributes
    ----------
    features : FeaturesKey
        The run, and how its features are computed.
    mask : bytes
        One byte for each of the run's task windows, which is 1 where the window is selected.
    labels_digest : str
        Stands for the classes of the run's task windows, which may have been shuffled.
    """

    features: FeaturesKey
    mask: bytes
    labels_digest: str


@dataclass(frozen=True)
class RunExamples:
    """Some windows of one run, with their features and classes.

    Attributes
    ----------
    examples : Examples
        The windows.
    selection : Selection or None
        What stands for them in a cache key. None if nothing computed from them may be cached.
    """

    examples: Examples
    selection: Selection | None = None

    def take(self, keep: np.ndarray) -> "RunExamples":
        """Keep some of the windows.

        Parameters
        ----------
        keep : ndarray of bool, shape (n_windows,)
            True for the windows to keep.

        Returns
        -------
        RunExamples
            Those windows, with a ``selection`` that stands for just them.
        """
        if keep.all():
            return self
        if self.selection is None:
            return RunExamples(self.examples.take(keep))
        mask = np.frombuffer(self.selection.mask, dtype=bool).copy()
        mask[np.flatnonzero(mask)] = keep
        return RunExamples(self.examples.take(keep), replace(self.selection, mask=mask.tobytes()))


def _index_windows(runs: Sequence[GatedRun], n_classes: int) -> Examples:
    """List the class, trial and run of each accepted task window. Trials count on across runs."""
    trials_by_run = []
    n_earlier_trials = 0
    for run in runs:
        trials_by_run.append(run.trial_of[run.accepted] + n_earlier_trials)
        n_earlier_trials += len(run.cues)
    trials = np.concatenate(trials_by_run)
    trial_labels = np.array([cue.target for run in runs for cue in run.cues], dtype=int)
    run_numbers = np.repeat(np.arange(len(runs)), [len(part) for part in trials_by_run])
    return Examples((), trial_labels[trials], trials, run_numbers, n_classes)


class TaskWindows:
    """The task windows of some runs that passed the gate, and their features under one recipe.

    Neighbouring windows overlap, so training uses only every ``stride``-th of each trial. The
    features of those sampled windows are computed once for each run and cached. Others are computed
    whenever they are asked for.

    Parameters
    ----------
    prepared : Prepared
        The runs, with their channels, classes and cache.
    recipe : Recipe
        Names the features.
    filtering : {"causal", "zero-phase"}
        Whether to filter as online, or forwards and backwards.

    Attributes
    ----------
    index : Examples
        The class, trial and run of every window, without features.
    stride : int
        The recipe's ``heldout_stride``, or more if the features would not fit in memory.
    notices : list of Notice
        Says so in the latter case.
    """

    def __init__(self, prepared: Prepared, recipe: Recipe, filtering: Filtering = "causal") -> None:
        self.prepared = prepared
        self.recipe = recipe
        self._filtering = filtering
        self.index = _index_windows(prepared.runs, len(prepared.labelling.classes))
        self.stride = max(affordable_stride(prepared, recipe), recipe.heldout_stride)
        short_of_memory = self.stride > recipe.heldout_stride
        self.notices: list[Notice] = [windows_subsampled(self.stride)] if short_of_memory else []
        # A long stride that began at each trial's first window might keep only the cue's moment.
        self._is_sampled = self.index.every(self.stride, centred=short_of_memory)

        recipe_json = recipe.model_dump_json()
        self._keys = [
            FeaturesKey(run.key, recipe_json, filtering, self.stride) for run in prepared.runs
        ]
        # The memory budget has no room for this recipe's features of other runs or strides too.
        in_use = set(self._keys)
        prepared.cache.discard(
            lambda key: (
                isinstance(key, FeaturesKey)
                and key.recipe_json == recipe_json
                and key not in in_use
            )
        )

    @property
    def all(self) -> np.ndarray:
        """The numbers of all the windows, ``(n_windows,)``."""
        return np.arange(len(self.index))

    def sampled(self, windows: np.ndarray) -> np.ndarray:
        """Reduce some windows to those that training uses.

        Parameters
        ----------
        windows : ndarray of int, shape (n_windows,)
            Ascending window numbers.

        Returns
        -------
        ndarray of int
            Those of them that are among every ``stride``-th window of their trial.
        """
        return windows[self._is_sampled[windows]]

    def with_shuffled_labels(self, rng: np.random.Generator) -> Self:
        """Permute the classes of the trials within each run, as a control.

        Parameters
        ----------
        rng : numpy.random.Generator
            Draws the permutations.

        Returns
        -------
        TaskWindows
            A copy with the same windows and features.
        """
        shuffled = copy.copy(self)
        shuffled.index = self.index.shuffled(rng)
        return shuffled

    def require_trials(self, windows: np.ndarray) -> None:
        """Refuse windows in which a class has too few trials to be both learnt and tested.

        Parameters
        ----------
        windows : ndarray of int, shape (n_windows,)
            Ascending window numbers.

        Raises
        ------
        InputError
            If a class has fewer than ``MIN_TRIALS_PER_CLASS`` trials among them. The message
            names any artifact for which that class's windows were rejected.
        """
        index = self.index.take(windows)
        start_s, stop_s = self.prepared.labelling.task_s
        for label, name in enumerate(self.prepared.labelling.classes):
            n_trials = len(np.unique(index.trials[index.labels == label]))
            if n_trials < MIN_TRIALS_PER_CLASS:
                causes = (*self.prepared.notices, *lost_trial_notices(self.prepared))
                raise InputError(
                    f"Class '{name}' has {n_trials} usable trial(s); at least "
                    f"{MIN_TRIALS_PER_CLASS} are needed. A trial needs a clean window of "
                    f"{self.recipe.window_s:g} s inside its task period ({start_s:g} to "
                    f"{stop_s:g} s; see --task). {' '.join(causes)}"
                )

    def selections(self, windows: np.ndarray) -> tuple[Selection, ...]:
        """Describe some windows for a cache key.

        Parameters
        ----------
        windows : ndarray of int, shape (n_windows,)
            Ascending window numbers.

        Returns
        -------
        tuple of Selection
            One for each run that has any of the windows. It stays the same when other runs are
            added or left out, although the windows' numbers then change.
        """
        return tuple(self._selection(run, mask) for run, mask in self._masks_by_run(windows))

    def by_run(self, windows: np.ndarray, projection: Projection | None) -> list[RunExamples]:
        """Supply the features of some windows run by run, which spares copying them together.

        Parameters
        ----------
        windows : ndarray of int, shape (n_windows,)
            Ascending window numbers.
        projection : Projection or None
            A spatial filter to apply first. Features that come through one are not cached.

        Returns
        -------
        list of RunExamples
            One for each run that has any of the windows. The arrays must not be changed.
        """
        parts = []
        for run, mask in self._masks_by_run(windows):
            index = self.index.take(np.flatnonzero(self.index.runs == run)[mask])
            if projection is None:
                features, selection = self._cached_features(run, mask), self._selection(run, mask)
            else:
                features, selection = self._compute_features(run, mask, projection), None
            parts.append(RunExamples(replace(index, features=features), selection))
        return parts

    def examples(self, windows: np.ndarray, projection: Projection | None = None) -> Examples:
        """Supply the features of some windows.

        Parameters
        ----------
        windows : ndarray of int, shape (n_windows,)
            Ascending window numbers.
        projection : Projection, optional
            A spatial filter to apply first.

        Returns
        -------
        examples : Examples
            The windows with their features. The arrays must not be changed.
        """
        by_run = [part.examples.features for part in self.by_run(windows, projection)]
        features = tuple(concatenate_sparingly(arrays) for arrays in zip(*by_run, strict=True))
        return replace(self.index.take(windows), features=features)

    def features_before(self, windows: np.ndarray) -> tuple[np.ndarray, ...]:
        """Compute the features of the good signal that leads up to some windows.

        It reaches back from the first of them to the previous task window or the start of the run.

        Parameters
        ----------
        windows : ndarray of int, shape (n_windows,)
            Ascending window numbers.

        Returns
        -------
        tuple of ndarray
            For each feature, an array with an entry per window. Empty if there is no such window.
        """
        if not len(windows):
            return ()
        number, mask = next(self._masks_by_run(windows))
        run = self.prepared.runs[number]
        stop = np.flatnonzero(run.accepted)[mask][0]
        start = np.flatnonzero(run.trial_of[:stop] >= 0).max(initial=0) + 1
        wanted = np.zeros(len(run.statuses), dtype=bool)
        wanted[start:stop] = run.statuses[start:stop] == Status.OK
        if not wanted.any():
            return ()
        return run_features(run, wanted, self.recipe, self.prepared.montage, self._filtering)

    def _masks_by_run(self, windows: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """Yield the number of each run that has any of the windows, and a mask over its own."""
        is_chosen = np.zeros(len(self.index), dtype=bool)
        is_chosen[windows] = True
        for run in np.unique(self.index.runs[windows]).tolist():
            yield run, is_chosen[self.index.runs == run]

    def _selection(self, run: int, mask: np.ndarray) -> Selection:
        labels = self.index.labels[self.index.runs == run]
        return Selection(self._keys[run], mask.tobytes(), content_digest(labels))

    def _cached_features(self, run: int, mask: np.ndarray) -> tuple[np.ndarray, ...]:
        """Take a run's features from the cache, unless a window is not among the sampled ones."""
        is_sampled = self._is_sampled[self.index.runs == run]
        if not is_sampled[mask].all():
            return self._compute_features(run, mask)
        features = self.prepared.cache.get(
            self._keys[run], lambda: self._compute_features(run, is_sampled)
        )
        rows = mask[is_sampled]
        if rows.all():
            return features
        return tuple(feature[rows] for feature in features)

    def _compute_features(
        self, run: int, mask: np.ndarray, projection: Projection | None = None
    ) -> tuple[np.ndarray, ...]:
        gated, montage = self.prepared.runs[run], self.prepared.montage
        wanted = gated.accepted
        wanted[np.flatnonzero(wanted)] = mask
        return run_features(gated, wanted, self.recipe, montage, self._filtering, projection)
