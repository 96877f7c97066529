"""From recorded runs to a decoder."""

from collections.abc import Sequence

import numpy as np
from threadpoolctl import threadpool_limits

from bci_online.config.schema import Config
from bci_online.decoding.decoder import Decoder
from bci_online.decoding.recipe import Recipe, load_recipe
from bci_online.storage.recording import Recording
from bci_online.training import heldout
from bci_online.training.fitter import Fitter, Progress
from bci_online.training.preparing import prepare
from bci_online.training.thresholds import rehearsal_rows


def train(
    recordings: Sequence[Recording],
    config: Config | None = None,
    *,
    recipe: Recipe | None = None,
    progress: Progress = lambda done, total: None,
) -> Decoder:
    """Fit a recipe, by default the config's, to the recordings' trials and cross-validate it."""
    config = config or recordings[0].config or Config()
    recipe = recipe or load_recipe(config.recipe)
    with threadpool_limits(1):
        prepared = prepare(recordings, recipe.applied_to(config, recordings[0].info), recipe.window)
        fitter = Fitter(prepared, recipe)
        index = fitter.index
        fitted = fitter.train(np.arange(len(index)), progress)
    model = fitted.model
    return Decoder(
        recipe=recipe,
        sfreq=recordings[0].info.sfreq,
        montage=prepared.montage,
        labelling=prepared.labelling,
        model=model,
        heldout=heldout.summarise(index, fitted.scores, fitted.split),
        trained_on=tuple(recording.path.name for recording in recordings),
        simulated=any(recording.info.simulated for recording in recordings),
        notices=(
            *prepared.notices,
            *(model.projection.notes if model.projection else ()),
            *recipe.classifier.explain(model.classifier, recipe.features),
        ),
        rehearsal=rehearsal_rows(index, fitted.scores, model.temperature).astype(np.float32),
        unused_cues=prepared.unused_cues,
    )
