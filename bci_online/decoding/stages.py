"""The contract of a decoder's stages.

A method is one module in ``spatial/``, ``features/`` or ``classifiers/`` that defines a class
``Spec``. A recipe names it by ``kind``, the module's name.
"""

from abc import abstractmethod
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, ClassVar, Protocol

import numpy as np
import scipy
from pydantic import Field

from bci_online.config.base import Band, Settings
from bci_online.dsp.filters import design

Arrays = dict[str, np.ndarray]
Scorer = Callable[[Sequence[np.ndarray]], np.ndarray]
"""Maps one window's features to a score per class. Their softmax is the probability."""


class Estimator(Protocol):
    """Turns band-passed packets into a feature of the latest window."""

    def push(self, packet: np.ndarray) -> None:
        """Take the next ``(n_times, n_channels)`` packet."""

    def value(self) -> np.ndarray:
        """A new array that depends on the last window's packets alone."""


class WholeWindow:
    """An estimator for methods with no incremental form: a function of the window's samples."""

    def __init__(self, window: int, function: Callable[[np.ndarray], np.ndarray]) -> None:
        self._packets: deque[np.ndarray] = deque(maxlen=window)
        self._function = function

    def push(self, packet: np.ndarray) -> None:
        self._packets.append(packet)

    def value(self) -> np.ndarray:
        return self._function(np.concatenate(self._packets))


class Feature(Settings):
    """A band-pass filter and what is estimated from its output."""

    is_spd: ClassVar[bool] = True
    """The value is an SPD matrix, which is recentered. Otherwise it is a vector."""

    kind: str
    band_hz: Band = (8.0, 30.0)
    order: Annotated[int, Field(ge=1, le=8)] = 2

    @property
    def title(self) -> str:
        """A short name for messages."""
        return f"{self.kind} {self.band_hz[0]:g}–{self.band_hz[1]:g} Hz"

    @abstractmethod
    def open(self, sfreq: float, channels: tuple[str, ...], window: int) -> Estimator:
        """An estimator for windows of ``window`` packets."""


@dataclass(frozen=True)
class Examples:
    """Labelled windows in time order. Each array has one entry per window."""

    features: tuple[np.ndarray, ...]
    labels: np.ndarray
    trials: np.ndarray
    """Unique across runs. Windows of one trial overlap, so folds must never split them."""
    runs: np.ndarray
    n_classes: int
    prior: np.ndarray | None = None
    """For a classifier that ``uses_population``: how the classes differ in other people, as
    ``(n_classes, size)`` over the features' tangent vectors joined."""
    tolerance: float = 1e-8
    """For iterations. It is loose for a fit that only tries the recipe out."""

    def __len__(self) -> int:
        return len(self.labels)

    def take(self, index: np.ndarray | slice) -> "Examples":
        """The chosen windows."""
        features = tuple(feature[index] for feature in self.features)
        labels, trials, runs = self.labels[index], self.trials[index], self.runs[index]
        return replace(self, features=features, labels=labels, trials=trials, runs=runs)

    def trial_means(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean of each trial's rows of ``x``, and each trial's class."""
        first = np.flatnonzero(np.diff(self.trials, prepend=-1))
        sums = np.array([rows.sum(axis=0) for rows in np.split(x, first[1:])])
        return sums / np.diff(first, append=len(x))[:, None], self.labels[first]

    def every(self, stride: int, *, centred: bool = False) -> np.ndarray:
        """A mask of every ``stride``-th window of each trial, from its first or centred."""
        _, first, index = np.unique(self.trials, return_index=True, return_inverse=True)
        first += centred * ((np.bincount(index) - 1) % stride // 2)
        return (np.arange(len(self)) - first[index]) % stride == 0

    def shuffled(self, rng: np.random.Generator) -> "Examples":
        """With the labels of each run's trials in random order."""
        _, first, index = np.unique(self.trials, return_index=True, return_inverse=True)
        labels, runs = self.labels[first], self.runs[first]
        for run in np.unique(runs):
            labels[runs == run] = rng.permutation(labels[runs == run])
        return replace(self, labels=labels[index])

    def require_matrices(self, classifier: str, *, single: bool = False) -> None:
        """Refuse features that a classifier cannot take."""
        if any(f.ndim != 3 for f in self.features) or (single and len(self.features) > 1):
            raise ValueError(
                f"{classifier} takes {'one matrix feature' if single else 'matrix features'} only"
            )


class Classifier(Settings):
    """Learns from recentered features. All it learns is arrays, so it saves without pickle."""

    flat: ClassVar[bool] = False
    """It takes matrix features only, and is given their tangent vectors."""
    uses_population: ClassVar[bool] = False
    needs_calibration: ClassVar[bool] = True
    usual_temperature: ClassVar[float | None] = None
    """If its scores have a known scale: what to lean on while held-out trials are few."""

    kind: str

    @abstractmethod
    def fit(self, examples: Examples) -> Arrays:
        """Learn from examples that hold every class."""

    @abstractmethod
    def open(self, arrays: Arrays) -> Scorer:
        """The function that scores one window."""

    def explain(self, arrays: Arrays, features: Sequence[Feature]) -> list[str]:
        """What was learnt or chosen, in words."""
        return []

    def learn(self, arrays: Arrays, windows: Sequence[Sequence[np.ndarray]], label: int) -> Arrays:
        """The arrays after a finished feedback trial, given its windows' features and its cue."""
        return arrays

    @property
    def learns(self) -> bool:
        """Whether ``learn`` changes anything."""
        return False


@dataclass(frozen=True)
class TrainingTrials:
    """The unfiltered signal of each training trial's task period, ``(n_times, n_channels)``."""

    channels: tuple[str, ...]
    sfreq: float
    notch_hz: float | None
    signals: tuple[np.ndarray, ...]
    labels: np.ndarray

    def filtered(self, band_hz: tuple[float, float]) -> list[np.ndarray]:
        """Each on its own, so that no neighbouring test trial leaks in."""
        sos = design(band_hz, self.sfreq, 2, self.notch_hz)
        return [
            np.ascontiguousarray(scipy.signal.sosfiltfilt(sos, x, axis=0)) for x in self.signals
        ]


@dataclass(frozen=True)
class Projection:
    """An ``(n_in, n_out)`` matrix applied to every sample, and the channels that come out."""

    matrix: np.ndarray
    channels: tuple[str, ...]
    notes: tuple[str, ...] = ()

    @classmethod
    def selecting(cls, names: tuple[str, ...], kept: list[int], what: str) -> "Projection":
        """Keeps some channels."""
        chosen = tuple(names[c] for c in kept)
        return cls(np.eye(len(names))[:, kept], chosen, (f"{what}: {' '.join(chosen)}.",))

    def then(self, other: "Projection") -> "Projection":
        """This one followed by another."""
        return Projection(self.matrix @ other.matrix, other.channels, self.notes + other.notes)


class Spatial(Settings):
    """Cleans or selects channels before any filter, and is fitted to training trials only."""

    kind: str

    @abstractmethod
    def fit(self, trials: TrainingTrials) -> Projection:
        """Learn the matrix."""
