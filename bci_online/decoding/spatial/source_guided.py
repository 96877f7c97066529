"""Keeps the electrodes nearest the task-active sources (Zhang et al. 2023)."""

from typing import Annotated

import numpy as np
from pydantic import Field

from bci_online import localisation
from bci_online.decoding.stages import Projection, Spatial, TrainingTrials


class Spec(Spatial):
    """The paper keeps 33 of 62."""

    share: Annotated[float, Field(gt=0, le=1)] = 0.53

    def count(self, n_channels: int) -> int:
        """How many to keep, before twins are added."""
        return max(2, round(self.share * n_channels))

    def fit(self, trials: TrainingTrials) -> Projection:
        names = trials.channels
        if not localisation.can_localise(names):
            why = f"No source-guided selection: it needs {localisation.LEAST_CHANNELS} known sites."
            return Projection(np.eye(len(names)), names, (why,))
        covariances = np.array([x.T @ x / len(x) for x in trials.filtered((8.0, 30.0))])
        activity = localisation.task_activity(
            localisation.source_power(names, covariances), trials.labels
        )
        kept = localisation.nearest_channels(names, activity, self.count(len(names)))
        return Projection.selecting(names, kept, "Electrodes nearest the active sources")
