"""The contract of a decoder's stages.

A method is one module in ``features/`` or ``classifiers/`` that defines a class ``Spec``. A recipe
names it by ``kind``, the module's name.
"""

import importlib
import pkgutil
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Protocol

import numpy as np
from pydantic import Field

from bci_online.config.base import Band, Settings, field_key
from bci_online.text import suggest

Arrays = dict[str, np.ndarray]
Scorer = Callable[[Sequence[np.ndarray]], np.ndarray]
"""Maps one window's features to a score per class. Their softmax is the probability."""


class Estimator(Protocol):
    """Turns band-passed packets into a feature of the latest window."""

    def push(self, packet: np.ndarray) -> None:
        """Take the next ``(n_times, n_channels)`` packet."""

    def value(self) -> np.ndarray:
        """A new array that depends on the last window's packets alone."""


class Feature(Settings):
    """A band-pass filter and what is estimated from its output."""

    is_spd: ClassVar[bool] = True
    """The value is an SPD matrix, which is recentered. Otherwise it is a vector."""

    kind: str
    band_hz: Band = (8.0, 30.0)
    order: Annotated[int, Field(ge=1, le=8)] = 2

    @abstractmethod
    def open(self, sfreq: float, n_channels: int, window: int) -> Estimator:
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

    def __len__(self) -> int:
        return len(self.labels)

    def take(self, index: np.ndarray | slice) -> "Examples":
        """The chosen windows."""
        features = tuple(feature[index] for feature in self.features)
        return Examples(
            features, self.labels[index], self.trials[index], self.runs[index], self.n_classes
        )

    def thinned(self, stride: int) -> "Examples":
        """Every ``stride``-th window of each trial, starting with its first."""
        _, first, index = np.unique(self.trials, return_index=True, return_inverse=True)
        return self.take((np.arange(len(self)) - first[index]) % stride == 0)


class Classifier(Settings):
    """Learns from recentered features. All it learns is arrays, so it saves without pickle."""

    kind: str

    @abstractmethod
    def fit(self, examples: Examples) -> Arrays:
        """Learn from examples that hold every class."""

    @abstractmethod
    def open(self, arrays: Arrays) -> Scorer:
        """The function that scores one window."""


def build_stage(package: str, given: Any) -> Any:
    """Validate a recipe entry against the ``Spec`` of the module its ``kind`` names."""
    given = {"kind": given} if isinstance(given, str) else given
    if not isinstance(given, dict):
        return given
    given = {field_key(key): value for key, value in given.items()}
    parent = importlib.import_module(f"bci_online.decoding.{package}")
    kinds = [module.name for module in pkgutil.iter_modules(parent.__path__)]
    kind = field_key(given.get("kind", ""))
    if kind not in kinds:
        raise ValueError(f"unknown kind '{kind}'. {suggest(kind, kinds)}")
    module = importlib.import_module(f"{parent.__name__}.{kind}")
    return module.Spec.model_validate({**given, "kind": kind})
