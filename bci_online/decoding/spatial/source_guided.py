"""Selects the electrodes nearest to the cortical sources that the task activates.

This follows Zhang et al. (2023). The sources of the 8–30 Hz power are localised with eLORETA in a
spherical head model.
"""

from typing import Annotated

import numpy as np
from pydantic import Field
from typing_extensions import override

from bci_online import localisation
from bci_online.decoding.stages import Projection, Spatial
from bci_online.decoding.training_data import TrainingTrials
from bci_online.notices.decoders import too_few_sites_for_localisation

_BAND_HZ = (8.0, 30.0)


class Spec(Spatial):
    """Keeps the electrodes nearest the active sources, each with its mirror across the midline.

    If the sources cannot be localised from the channels' positions, all channels are kept.
    """

    share: Annotated[float, Field(gt=0, le=1)] = 0.53
    """The fraction of the channels to keep. The paper keeps 33 of 62."""

    def count(self, n_channels: int) -> int:
        """Compute how many channels to keep.

        Parameters
        ----------
        n_channels : int
            The number of channels to choose from.

        Returns
        -------
        int
            At least 2. The selection may exceed it by the mirror of the last electrode chosen.
        """
        return max(2, round(self.share * n_channels))

    @override
    def fit(self, trials: TrainingTrials) -> Projection:
        names = trials.channels
        if not localisation.can_localise(names):
            notice = too_few_sites_for_localisation(localisation.MIN_CHANNELS)
            return Projection(np.eye(len(names)), names, (notice,))
        covariances = np.array([x.T @ x / len(x) for x in trials.filtered(_BAND_HZ)])
        source_power = localisation.source_power(names, covariances)
        activity = localisation.task_activity(source_power, trials.labels)
        kept = localisation.nearest_channels(names, activity, self.count(len(names)))
        return Projection.selecting(names, kept, "Electrodes nearest the active sources")
