"""From recorded runs to a decoder."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from threadpoolctl import threadpool_limits

from bci_online.config.schema import Config
from bci_online.decoding.decoder import Decoder
from bci_online.decoding.recipe import Recipe, load_recipe
from bci_online.storage.recording import Recording
from bci_online.training import heldout
from bci_online.training.fitter import Fitter, Progress
from bci_online.training.memory_budget import latest_runs
from bci_online.training.population.members import population_for
from bci_online.training.population.wiring_check import wiring_notices
from bci_online.training.preparing import Kept, prepare


def train(
    recordings: Sequence[Recording],
    config: Config | None = None,
    *,
    recipe: Recipe | None = None,
    progress: Progress = lambda done, total: None,
    kept: Kept | None = None,
    in_order: bool = False,
) -> Decoder:
    """Fit a recipe, by default the config's, to the recordings' trials and cross-validate it.

    ``kept``, empty at first, saves work when most of the same recordings are given again.
    ``in_order`` tests only the latest runs, each on those before it, so that this work lasts too.
    """
    config = config or recordings[0].config or Config()
    recipe = recipe or load_recipe(config.recipe)
    with threadpool_limits(1), ThreadPoolExecutor(1) as aside:
        prepared = prepare(
            recordings, recipe.applied_to(config, recordings[0].info), recipe.window, kept
        )
        prepared = latest_runs(prepared, recipe)
        population, left_out = population_for(config, recordings)
        wiring = aside.submit(wiring_notices, prepared, population) if population else None
        fitter = Fitter(prepared, recipe, population=population)
        fitted = fitter.train(np.arange(len(fitter.index)), progress, in_order=in_order)
    model = fitted.model
    return Decoder(
        recipe=recipe,
        sfreq=recordings[0].info.sfreq,
        montage=prepared.montage,
        labelling=prepared.labelling,
        model=model,
        heldout=heldout.summarise(fitted.index, fitted.scores, fitted.split),
        trained_on=tuple(recording.path.name for recording in recordings[-len(prepared.runs) :]),
        simulated=any(recording.info.simulated for recording in recordings),
        notices=(
            *prepared.notices,
            *left_out * recipe.classifier.uses_population,
            *fitter.notices,
            *(model.projection.notes if model.projection else ()),
            *recipe.classifier.explain(model.classifier, recipe.features),
            *(wiring.result() if wiring else ()),
        ),
        rehearsal=fitted.rehearsal,
        unused_cues=prepared.unused_cues,
    )
