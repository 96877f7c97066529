"""From recorded runs to a decoder."""

from collections.abc import Sequence

import numpy as np
from threadpoolctl import threadpool_limits

from bci_online.config.schema import Config
from bci_online.decoding import heldout
from bci_online.decoding.decoder import Decoder
from bci_online.decoding.preparing import prepare
from bci_online.decoding.recipe import Recipe, load_recipe
from bci_online.decoding.thresholds import rehearsal_rows
from bci_online.decoding.trainer import Progress, Trainer
from bci_online.storage.recording import Recording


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
        trainer = Trainer(prepared, recipe)
        index = trainer.index
        fitted = trainer.train(np.arange(len(index)), progress)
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
