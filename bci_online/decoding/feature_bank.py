"""The filters and estimators of a recipe, fed one packet at a time."""

import numpy as np

from bci_online.decoding.features import dcca
from bci_online.decoding.recipe import Recipe
from bci_online.decoding.stages import Feature
from bci_online.dsp.bands import BandedDcca
from bci_online.dsp.dcca import RunningDcca
from bci_online.dsp.filters import CausalFilter, design
from bci_online.dsp.packets import to_packets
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

    def push(self, x: np.ndarray) -> None:
        """Filter one packet, and give it to the estimators."""
        bands = [causal(x) for causal in self._filters]
        for push, band in self._feeds:
            push(bands[band])

    def sweep(
        self, band: int, x: np.ndarray, edges: np.ndarray, packets: np.ndarray, wanted: np.ndarray
    ) -> dict[int, np.ndarray]:
        """For the stages of one passband: take these packets of its filtered ``x``, and give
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


def live_bank(
    recipe: Recipe, sfreq: float, channels: tuple[str, ...], notch_hz: float | None
) -> FeatureBank | BandedDcca:
    """The quicker kind, if the recipe is a filter bank of DCCA alone."""
    # Made in any case, since it is what refuses a recipe that does not suit the rig.
    bank, stages = FeatureBank(recipe, sfreq, channels, notch_hz), recipe.features
    alike = [s for s in stages if type(s) is dcca.Spec and s.order == stages[0].order]
    if not 1 < len(alike) == len(stages):
        return bank
    filters = [design(stage.band_hz, sfreq, stage.order, notch_hz) for stage in alike]
    scales = [to_packets(stage.block_s) for stage in alike]
    return BandedDcca(filters, scales, len(channels), recipe.window)
