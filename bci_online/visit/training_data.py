"""Gathers the recordings that a visit trains on, and keeps them from one training to the next.

A visit may train many times: after each run, or whenever the operator drops a channel. Most of the
recordings are the same each time, so they, and what was computed from them, stay in memory.
"""

from pathlib import Path
from typing import Any

from bci_online.decoding.decoder import Decoder
from bci_online.decoding.recipe import Recipe, load_recipe
from bci_online.errors import InputError
from bci_online.notices import visits as notices
from bci_online.storage.reading import read_recording
from bci_online.storage.recording import Recording
from bci_online.training.cache import TrainingCache
from bci_online.training.fitter import Progress
from bci_online.training.screening import Screening, screen
from bci_online.training.train import train
from bci_online.visit.context import BlockContext
from bci_online.visit.earlier_runs import choose_earlier_runs


def _for_several_days(recipe: Recipe) -> Recipe:
    """Make a recipe recenter each run on its own mean, which removes what the caps add."""
    # A recipe that does not adapt online could not meet a new day's cap, and stays as it is.
    if recipe.recentering.scheme == "none":
        return recipe
    recentering = recipe.recentering.model_copy(update={"per_run": True})
    return recipe.model_copy(update={"recentering": recentering})


class TrainingData:
    """Trains decoders on a visit's runs. Blocks share one, as ``context.cached(TrainingData)``.

    Parameters
    ----------
    context : BlockContext
        The visit.
    """

    def __init__(self, context: BlockContext) -> None:
        self._context = context
        self._recordings: dict[Path, Recording] = {}
        self._training_cache = TrainingCache()
        self._kept_for_screening: dict[Any, Any] = {}
        self._screenings: dict[tuple[tuple[str, ...], tuple[str, ...]], Screening] = {}

    def recordings(self, files: tuple[str, ...]) -> list[Recording]:
        """Read those of this visit's files that hold a trial."""
        today = [self._read(self._context.folder.path / file) for file in files]
        return [recording for recording in today if recording.cue_events]

    def screen(self, files: tuple[str, ...], n_looks: int) -> Screening:
        """Score every pair of the classes behind a waiting page, unless that has been done.

        Parameters
        ----------
        files : tuple of str
            The calibration files of this visit so far.
        n_looks : int
            How often the pairs may be scored in this visit, which the scores allow for.

        Returns
        -------
        Screening
            The pairs, without the channels that are dropped.
        """
        context = self._context

        def compare(progress: Progress) -> Screening:
            return screen(
                self.recordings(files),
                context.config,
                recipe=self._recipe_with_population(),
                progress=progress,
                kept=self._kept_for_screening,
                n_looks=n_looks,
            )

        key = (files, context.state.dropped)
        if key not in self._screenings:
            self._screenings = {key: context.jobs.run("Comparing the pairs…", compare)}
        return self._screenings[key]

    def train(self, files: tuple[str, ...], *, between_runs: bool = False) -> Decoder:
        """Train a decoder behind a waiting page, without the channels that are dropped.

        Parameters
        ----------
        files : tuple of str
            The files of this visit to train on. The runs of earlier visits are added as
            ``Decoders.earlier_files`` lists them, as far as they suit today's cap.
        between_runs : bool
            Whether this happens after every run. Then the recipe is ``auto`` unless one is set, and
            only the latest runs are tested, each on those before it, so that work can be reused.

        Returns
        -------
        Decoder
            The new decoder. If the visit started from a given one, it has that one's classes and
            channels, and its recipe too unless that one was the population's.
        """
        return self._context.jobs.run(
            "Training…", lambda progress: self._train(files, progress, between_runs=between_runs)
        )

    def _train(self, files: tuple[str, ...], progress: Progress, *, between_runs: bool) -> Decoder:
        context = self._context
        earlier = [recording for recording in self._earlier_recordings() if recording.cue_events]
        today = self.recordings(files)
        pair = context.state.pair
        config = context.config
        wants_prior = between_runs or bool(context.candidates)
        recipe = self._recipe_with_population() if wants_prior else load_recipe(config.recipe)
        given = context.decoders.given
        if given is not None:
            classes = {name: name for name in given.classes}
            channels = given.montage.channels
            config = config.model_copy(update={"channels": channels, "classes": classes})
            recipe = self._recipe_with_population() if given.model.cold else given.recipe
        if earlier:
            config = recipe.applied_to(config, context.stream)
            n_today = sum(len(recording.cue_events) for recording in today)
            chosen = choose_earlier_runs(earlier, context.stream, context.classes, config, n_today)
            for notice in chosen.notices:
                context.note_once(notice)
            earlier = chosen.recordings
            config = config.model_copy(update={"channels": chosen.channels, "exclude": ()})
        recordings = [*earlier, *today]
        if not recordings:
            raise InputError("There is no recorded trial of this subject to train on.")
        if len({recording.path.parent for recording in recordings}) > 1:
            recipe = _for_several_days(recipe)
        # The runs on which a pair was chosen flatter it, in whichever visit they are learnt from.
        is_chosen_on_these = pair is not None and bool(pair.files or earlier)
        return train(
            recordings,
            config,
            recipe=recipe,
            progress=progress,
            kept=self._training_cache,
            in_order=between_runs,
            n_candidates=pair.n_compared if pair and is_chosen_on_these else 1,
        )

    def _recipe_with_population(self) -> Recipe:
        """Return the recipe that builds on the population: ``auto``, unless one is set."""
        config = self._context.config
        return load_recipe(config.recipe if "recipe" in config.model_fields_set else "auto")

    def _read(self, path: Path) -> Recording:
        if path not in self._recordings:
            self._recordings[path] = read_recording(path)
        return self._recordings[path]

    def _earlier_recordings(self) -> list[Recording]:
        """Read the runs of earlier visits, leaving out those that cannot or must not be used."""
        context = self._context
        recordings = []
        for path in context.decoders.earlier_files():
            try:
                recording = self._read(path)
            except InputError as error:
                context.notify(notices.earlier_run_unreadable(str(error)))
                continue
            # A practice visit with the simulator must never reach a person's decoder.
            if recording.info.simulated == context.stream.simulated:
                recordings.append(recording)
            else:
                context.notify(notices.simulated_and_real_not_mixed(path.name))
        return recordings
