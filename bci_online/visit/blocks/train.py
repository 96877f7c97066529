"""Makes the visit's decoder, and makes it anew whenever what it rests on has changed."""

from collections.abc import Callable
from typing import ClassVar

from bci_online.decoding.decoder import Decoder
from bci_online.errors import InputError
from bci_online.storage.reading import read_recording
from bci_online.storage.recording import Recording
from bci_online.training.train import train
from bci_online.visit import log
from bci_online.visit.block import Block
from bci_online.visit.state import VisitState
from bci_online.visit.visit import Visit


def _earlier_runs(visit: Visit) -> list[Recording]:
    """A rehearsal with the simulator must never reach a person's decoder."""
    runs = []
    for path in visit.earlier_files():
        try:
            run = read_recording(path)
        except InputError as error:
            visit.runner.notify(f"Left out: {error}")
            continue
        if run.info.simulated == visit.runner.source.info.simulated:
            runs.append(run)
        else:
            visit.runner.notify(f"Left out {path.name}: simulated and real runs are not mixed.")
    return runs


def _train(visit: Visit, files: tuple[str, ...], progress: Callable[[int, int], None]) -> Decoder:
    runs = [*_earlier_runs(visit), *(read_recording(visit.folder.path / name) for name in files)]
    if not (runs := [run for run in runs if run.cue_events]):
        raise InputError("There is no recorded trial of this subject to train on.")
    if (given := visit.given) is None:
        return train(runs, visit.config, progress=progress)
    classes = dict(zip(given.classes, given.classes, strict=True))
    config = visit.config.model_copy(
        update={"channels": given.montage.channels, "classes": classes}
    )
    return train(runs, config, recipe=given.recipe, progress=progress)


class Spec(Block):
    """Learns from the calibration runs before it, and from feedback runs only when asked to."""

    needs: ClassVar[str] = "recorded trials"
    gives: ClassVar[str] = "a decoder"
    needs_participant: ClassVar[bool] = False

    def is_done(self, state: VisitState, index: int) -> bool:
        return state.trained is not None and (state.trained.block > index or state.is_learnt(index))

    @property
    def title(self) -> str:
        return "Training"

    def advance(self, visit: Visit, index: int) -> None:
        state, runner, path = visit.state, visit.runner, visit.folder.decoder
        files, decoder = state.to_learn(index), visit.given
        if decoder is None or files or state.dropped or visit.with_earlier:
            decoder = visit.working("Training…", lambda progress: _train(visit, files, progress))
        decoder.require_fit(runner.source.info)
        if (kept := decoder.save(path)) is not None:
            runner.notify(f"The earlier {path.name} is kept as {kept.name}.")
        runner.notify(f"Decoder → {path}")
        text = f"Decoder: {visit.whose(decoder) or decoder.heldout.verdict}"
        visit.log(log.Trained(block=index, files=files, dropped=state.dropped, text=text))
        visit.use(decoder)
