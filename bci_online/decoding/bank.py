"""The filters and estimators of a recipe, fed one packet at a time."""

from collections.abc import Sequence

import numpy as np

from bci_online.decoding.features import dcca
from bci_online.decoding.recipe import Recipe
from bci_online.decoding.stages import Feature
from bci_online.dsp.dcca import RunningDcca
from bci_online.dsp.filters import CausalFilter, design
from bci_online.errors import InputError

Passband = tuple[tuple[float, float], int]


def with_guard(recipe: Recipe) -> tuple[tuple[Feature, ...], int]:
    """The stages to compute, and which of them is the unshrunk matrix whose rank is watched."""
    for index, feature in enumerate(recipe.features):
        if type(feature) is dcca.Spec:
            return recipe.features, index
    return (*recipe.features, dcca.Spec(kind="dcca")), len(recipe.features)


class FeatureBank:
    """Stages that ask for the same band share one filter."""

    def __init__(
        self, recipe: Recipe, sfreq: float, channels: tuple[str, ...], notch_hz: float | None
    ) -> None:
        stages, _ = with_guard(recipe)
        self.passbands: list[Passband] = list(dict.fromkeys((s.band_hz, s.order) for s in stages))
        try:
            self._filters = [
                CausalFilter(design(band, sfreq, order, notch_hz), len(channels))
                for band, order in self.passbands
            ]
            self._estimators = [stage.open(sfreq, channels, recipe.window) for stage in stages]
        except ValueError as error:
            raise InputError(f"Recipe '{recipe.name}' cannot be used here: {error}.") from error
        self._feeds = [
            (estimator.push, self.passbands.index((stage.band_hz, stage.order)))
            for estimator, stage in zip(self._estimators, stages, strict=True)
        ]

    def restart(self) -> None:
        """Start the filters afresh after a fault."""
        for causal in self._filters:
            causal.restart()

    def filter(self, x: np.ndarray) -> list[np.ndarray]:
        """The next samples in each passband."""
        return [causal(x) for causal in self._filters]

    def push(self, bands: Sequence[np.ndarray]) -> None:
        """Give one packet, as ``filter`` returned it, to the estimators."""
        for push, band in self._feeds:
            push(bands[band])

    def sweep(
        self, band: int, x: np.ndarray, edges: np.ndarray, packets: np.ndarray, wanted: np.ndarray
    ) -> dict[int, np.ndarray]:
        """For the stages of one passband: ``push`` these packets of its signal ``x``, and take
        the value after each that is ``wanted``. By the stage's place."""
        found = {}
        for i, estimator in enumerate(self._estimators):
            if self._feeds[i][1] != band:
                continue
            if isinstance(estimator, RunningDcca):
                found[i] = estimator.sweep(x, edges, packets, wanted)
                continue
            values = []
            for k in packets.tolist():
                estimator.push(x[edges[k] : edges[k + 1]])
                values += [estimator.value()] if wanted[k] else []
            found[i] = np.array(values)
        return found

    def values(self) -> list[np.ndarray]:
        """Every stage's feature of the latest window."""
        return [estimator.value() for estimator in self._estimators]
