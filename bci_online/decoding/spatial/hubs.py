"""Selects the hubs: the channels with most class-dependent connections (Corsi et al. 2022)."""

from itertools import pairwise
from typing import Annotated

import numpy as np
import scipy
from pydantic import Field
from typing_extensions import override

from bci_online.decoding.features import connectivity
from bci_online.decoding.stages import Projection, Spatial
from bci_online.decoding.training_data import TrainingTrials
from bci_online.dsp.packets import packet_edges

_ALPHA = 0.05
"""The uncorrected significance level at which a connection counts as depending on the class."""


def _trial_connectivity(
    feature: connectivity.Spec, x: np.ndarray, trials: TrainingTrials
) -> np.ndarray:
    """Return the connectivity matrix of one filtered trial, which is taken as one long window."""
    edges = packet_edges(len(x), trials.sfreq)
    estimator = feature.open(trials.sfreq, trials.channels, len(edges) - 1)
    for start, stop in pairwise(edges):
        estimator.push(x[start:stop])
    return estimator.value()


class Spec(Spatial):
    """Keeps the channels that have the most connections whose strength differs between classes.

    Each connection is estimated in 8–35 Hz for every trial, and tested by a one-way ANOVA, which
    for two classes is the paper's t-test. If a class has only one trial, all channels are kept.
    """

    n_channels: Annotated[int, Field(ge=2)] = 16
    """The number of channels to keep."""
    estimator: connectivity.Measure = "instantaneous"
    """The measure of connectivity, as for the feature ``connectivity``."""

    @override
    def fit(self, trials: TrainingTrials) -> Projection:
        names, labels = trials.channels, trials.labels
        if len(names) <= self.n_channels or np.bincount(labels).min() < 2:
            return Projection(np.eye(len(names)), names)
        feature = connectivity.Spec(kind="connectivity", estimator=self.estimator)
        rows, columns = np.tril_indices(len(names), -1)
        signals = trials.filtered(feature.band_hz)
        strengths = np.array(
            [_trial_connectivity(feature, x, trials)[rows, columns] for x in signals]
        )
        p_values = scipy.stats.f_oneway(*(strengths[labels == k] for k in np.unique(labels))).pvalue
        # A significant connection counts as 1, plus a little that breaks ties by its p-value.
        weights = np.where(p_values < _ALPHA, 1 + (_ALPHA - p_values) / len(names), 0.0)
        # Each connection adds to the degree of the channels at both its ends.
        degrees = np.bincount(np.concatenate((rows, columns)), np.tile(weights, 2))
        hubs = np.argsort(-degrees, kind="stable")[: self.n_channels]
        return Projection.selecting(
            names, sorted(hubs.tolist()), "Hubs, the channels with most class-dependent connections"
        )
