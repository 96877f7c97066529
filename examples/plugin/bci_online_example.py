"""One plug-in of each kind."""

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
    """Each channel's log variance in the band. A vector, so it is not recentered."""

    is_spd: ClassVar[bool] = False

    def open(self, sfreq: float, channels: tuple[str, ...], window: int) -> WholeWindow:
        return WholeWindow(window, lambda x: np.log(x.var(axis=0)))


class NearestMean(Classifier):
    """All that a classifier learns must be arrays."""

    def fit(self, examples: Any) -> dict[str, np.ndarray]:
        x, classes = np.hstack(examples.features), range(examples.n_classes)
        return {"means": np.array([x[examples.labels == k].mean(axis=0) for k in classes])}

    def open(self, arrays: dict[str, np.ndarray]) -> Callable[[Sequence[np.ndarray]], np.ndarray]:
        return lambda features: -((arrays["means"] - np.hstack(features)) ** 2).sum(axis=1)


class Central(Spatial):
    """Keeps the channels whose name starts so. Fields become keys of the recipe."""

    prefix: str = "C"

    def fit(self, trials: Any) -> Projection:
        kept = [i for i, name in enumerate(trials.channels) if name.startswith(self.prefix)]
        return Projection.selecting(trials.channels, kept, "Central channels")


class Noise(Amplifier):
    """``--source noise:250`` is white noise at that rate."""

    def __init__(self, rate: str) -> None:
        channels = tuple(Channel(name, unit="microvolts") for name in ("C3", "Cz", "C4"))
        super().__init__(StreamInfo("noise", float(rate or 250), channels, simulated=True))
        self._origin, self._sent, self._rng = time.perf_counter(), 0, np.random.default_rng()

    def read(self, n_wanted: int, timeout_s: float) -> Chunk:
        time.sleep(min(timeout_s, n_wanted / self.info.sfreq))
        first, self._sent = self._sent, int((time.perf_counter() - self._origin) * self.info.sfreq)
        stamps = self._origin + np.arange(first, self._sent) / self.info.sfreq
        return Chunk(10 * self._rng.standard_normal((len(stamps), 3)), stamps)
