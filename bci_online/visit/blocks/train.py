"""Makes the visit's decoder, and makes it anew whenever what it rests on has changed."""

from pathlib import Path
from typing import ClassVar

from bci_online.decoding.decoder import Decoder
from bci_online.decoding.recipe import Recipe, load_recipe
from bci_online.errors import InputError
from bci_online.storage.files import FileInUse
from bci_online.storage.reading import read_recording
from bci_online.storage.recording import Recording
from bci_online.training.fitter import Progress
from bci_online.training.train import train
from bci_online.visit import log
from bci_online.visit.block import Block
from bci_online.visit.state import VisitState
from bci_online.visit.uncalibrated import from_population
from bci_online.visit.visit import Visit


def _read(visit: Visit, path: Path) -> Recording:
    if path not in visit.learnt_from:
        visit.learnt_from[path] = read_recording(path)
    return visit.learnt_from[path]


def _earlier_runs(visit: Visit) -> list[Recording]:
    """A rehearsal with the simulator must never reach a person's decoder."""
    runs = []
    for path in visit.earlier_files():
        try:
            run = _read(visit, path)
        except InputError as error:
            visit.runner.notify(f"Left out: {error}")
            continue
        if run.info.simulated == visit.runner.source.info.simulated:
            runs.append(run)
        else:
            visit.runner.notify(f"Left out {path.name}: simulated and real runs are not mixed.")
    return runs


def _own_recipe(visit: Visit) -> Recipe:
    """What follows the population: ``auto``, unless a recipe is set."""
    config = visit.config
    return load_recipe(config.recipe if "recipe" in config.model_fields_set else "auto")


def train_on(
    visit: Visit, files: tuple[str, ...], progress: Progress, *, between_runs: bool = False
) -> Decoder:
    """Train on these files of the visit, and on those of earlier visits that belong with them."""
    runs = [*_earlier_runs(visit), *(_read(visit, visit.folder.path / name) for name in files)]
    if not (runs := [run for run in runs if run.cue_events]):
        raise InputError("There is no recorded trial of this subject to train on.")
    config, recipe = visit.config, _own_recipe(visit) if between_runs else None
    if given := visit.given:
        classes = dict(zip(given.classes, given.classes, strict=True))
        config = config.model_copy(update={"channels": given.montage.channels, "classes": classes})
        recipe = _own_recipe(visit) if given.model.cold else given.recipe
    return train(
        runs, config, recipe=recipe, progress=progress, kept=visit.kept, in_order=between_runs
    )


class Spec(Block):
    """Learns from the calibration runs before it, and from feedback runs only when asked to."""

    needs: ClassVar[str] = "recorded trials"
    gives: ClassVar[str] = "a decoder"
    needs_participant: ClassVar[bool] = False

    def files(self, state: VisitState, index: int) -> tuple[str, ...]:
        """Those to learn from."""
        return state.to_learn(index)

    def is_done(self, state: VisitState, index: int) -> bool:
        later = state.trained is not None and state.trained.block > index
        return later or state.is_learnt(self.files(state, index))

    @property
    def title(self) -> str:
        return "Training"

    def make(self, visit: Visit, files: tuple[str, ...]) -> Decoder:
        """The decoder that these files and today's channels give."""
        if (given := visit.given) and not (files or visit.with_earlier):
            if given.model.cold:
                return from_population(visit.runner.source, visit.config, given.classes)
            if not visit.state.dropped:
                return given
        return visit.working("Training…", lambda progress: train_on(visit, files, progress))

    def advance(self, visit: Visit, index: int) -> None:
        state, runner, path = visit.state, visit.runner, visit.folder.decoder
        decoder = self.make(visit, files := self.files(state, index))
        decoder.require_fit(runner.source.info)
        try:
            if (kept := decoder.save(path)) is not None:
                runner.notify(f"The earlier {path.name} is kept as {kept.name}.")
        except FileInUse as error:
            runner.note(str(error))
            path = error.written
        runner.notify(f"Decoder → {path}")
        verdict = "the population's." if decoder.model.cold else decoder.heldout.verdict
        text = f"Decoder: {visit.whose(decoder) or verdict}"
        visit.log(
            log.Trained(
                block=index,
                files=files,
                dropped=state.dropped,
                saved_as=path.name * (path != visit.folder.decoder),
                text=text,
            )
        )
        visit.use(decoder)
