"""Trains a decoder from recorded runs, and tests it on trials that were held out.

A recipe describes the decoder's stages: spatial filters, features, recentering and classifier. The
population is a set of other people's class differences, which some recipes use as a prior and by
which every training checks that left and right are not swapped.
"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from threadpoolctl import threadpool_limits

from bci_online.config.schema import Config
from bci_online.decoding.decoder import Decoder
from bci_online.decoding.recipe import Recipe, load_recipe
from bci_online.storage.recording import Recording
from bci_online.training import heldout
from bci_online.training.artifact_controls import check_cross_validation, measure_artifacts
from bci_online.training.cache import TrainingCache
from bci_online.training.fitter import Fitter, Progress
from bci_online.training.memory_budget import without_earliest_runs
from bci_online.training.out_of_fold import cross_validate
from bci_online.training.population.members import population_for
from bci_online.training.population.wiring_check import wiring_notices
from bci_online.training.preparing import Kept, prepare
from bci_online.training.task_windows import TaskWindows


def _cache_in(kept: TrainingCache | Kept | None) -> TrainingCache:
    """Return the cache that the argument ``kept`` stands for. A plain dict is given one to hold."""
    if kept is None:
        return TrainingCache()
    if isinstance(kept, TrainingCache):
        return kept
    return kept.setdefault("cache", TrainingCache())


def train(
    recordings: Sequence[Recording],
    config: Config | None = None,
    *,
    recipe: Recipe | None = None,
    progress: Progress = lambda done, total: None,
    kept: TrainingCache | Kept | None = None,
    in_order: bool = False,
    n_candidates: int = 1,
) -> Decoder:
    """Fit a decoder to the trials of some recordings, and cross-validate it.

    Parameters
    ----------
    recordings : sequence of Recording
        Runs of one participant at one sampling rate, in the order in which they were recorded.
    config : Config, optional
        Settings such as the channels, the classes and the limits for rejection. The default is
        those that the first recording was made with, if it holds any.
    recipe : Recipe, optional
        The decoder's stages, in place of the recipe that ``config`` names.
    progress : callable
        Is given the number of fits that are done and the total, possibly from other threads.
    kept : dict or TrainingCache, optional
        Where to keep intermediate results. Give an empty dict, and the same one to later calls:
        the work on recordings that come again is then not repeated. It never changes the result,
        and what it holds of recordings that do not come again is freed.
    in_order : bool
        Test only the latest five runs, each on a model of the runs before it. With ``kept``, a
        further run then costs one fit. By default each fold learns from all the other folds.
    n_candidates : int
        If a screening chose the classes on some of these recordings, the ``n_candidates`` of its
        scores. The new scores then allow for that choice too.

    Returns
    -------
    Decoder
        The decoder. Its ``heldout`` has the cross-validated scores and those of the control
        decoders for muscles and eyes. Its ``notices`` say what was left out.

    Raises
    ------
    InputError
        If the classes or channels cannot be found, a class has fewer than two usable trials, the
        sampling rates differ, or the recipe cannot be fitted.
    """
    first = recordings[0]
    if config is None:
        config = Config() if first.config is None else first.config
    if recipe is None:
        recipe = load_recipe(config.recipe)

    with threadpool_limits(1), ThreadPoolExecutor(1) as background:
        recipe_config = recipe.applied_to(config, first.info)
        prepared = prepare(recordings, recipe_config, recipe.window, _cache_in(kept))
        prepared = without_earliest_runs(prepared, recipe)
        population, members_left_out = population_for(config, recordings)
        measures = background.submit(
            measure_artifacts, prepared.runs, recipe_config, prepared.cache
        )
        wiring_check = None
        if population is not None:
            wiring_check = background.submit(wiring_notices, prepared, population)
        task_windows = TaskWindows(prepared, recipe)
        fitter = Fitter(task_windows, population)
        validated = cross_validate(fitter, task_windows.all, progress, in_order=in_order)
        artifacts = check_cross_validation(
            prepared, measures.result(), task_windows.index, validated
        )

    scores = heldout.summarise(validated.tested, validated.scores, validated.plan.split)
    model = validated.model
    notices: list[str] = [*prepared.notices]
    if recipe.classifier.uses_population:
        notices += members_left_out
    notices += [*task_windows.notices, *fitter.notices]
    if model.projection is not None:
        notices += model.projection.notes
    notices += recipe.classifier.explain(model.classifier, recipe.features)
    # An artifact's pattern on the scalp says nothing about how the cap is wired.
    if wiring_check is not None and not artifacts.explained_by:
        notices += wiring_check.result()
    return Decoder(
        recipe=recipe,
        sfreq=first.info.sfreq,
        montage=prepared.montage,
        labelling=prepared.labelling,
        model=model,
        heldout=replace(scores, artifacts=artifacts).chosen_among(n_candidates),
        trained_on=tuple(recording.path.name for recording in recordings[-len(prepared.runs) :]),
        simulated=any(recording.info.simulated for recording in recordings),
        notices=tuple(notices),
        rehearsal=validated.probabilities,
        unused_cues=prepared.unused_cues,
    )
