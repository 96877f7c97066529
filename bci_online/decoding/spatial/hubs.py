"""Keeps the channels with most class-dependent connections (Corsi et al. 2022)."""

from itertools import pairwise
from typing import Annotated

import numpy as np
import scipy
from pydantic import Field

from bci_online.decoding.features import connectivity
from bci_online.decoding.stages import Projection, Spatial, TrainingTrials
from bci_online.dsp.packets import packet_edges

_P = 0.05


class Spec(Spatial):
    """Each connection is tested over trials: by t-test, or its ANOVA form for more classes."""

    n_channels: Annotated[int, Field(ge=2)] = 16
    estimator: connectivity.Name = "instantaneous"

    def fit(self, trials: TrainingTrials) -> Projection:
        names, labels = trials.channels, trials.labels
        if len(names) <= self.n_channels or np.bincount(labels).min() < 2:
            return Projection(np.eye(len(names)), names)
        feature = connectivity.Spec(kind="connectivity", estimator=self.estimator)
        rows, columns = np.tril_indices(len(names), -1)
        links = []
        for x in trials.filtered(feature.band_hz):
            edges = packet_edges(len(x), trials.sfreq)
            estimator = feature.open(trials.sfreq, names, len(edges) - 1)
            for start, stop in pairwise(edges):
                estimator.push(x[start:stop])
            links.append(estimator.value()[rows, columns])
        p = scipy.stats.f_oneway(*(np.array(links)[labels == k] for k in np.unique(labels))).pvalue
        # Among channels with as many links, the one with the clearer links wins.
        weight = (p < _P) * (1 + (_P - p) / len(names))
        degree = np.bincount(np.concatenate((rows, columns)), np.tile(np.nan_to_num(weight), 2))
        return Projection.selecting(
            names, sorted(np.argsort(-degree, kind="stable")[: self.n_channels].tolist()), "Hubs"
        )
