"""Starts from the population, and trains anew after every run."""

from typing import ClassVar

from bci_online.decoding.decoder import Decoder
from bci_online.errors import InputError
from bci_online.visit.blocks import train
from bci_online.visit.state import CALIBRATION, FEEDBACK, VisitState
from bci_online.visit.uncalibrated import from_population
from bci_online.visit.visit import Visit


class Spec(train.Spec):
    """Learns from every finished run of trials, wherever in the protocol it stands."""

    needs: ClassVar[str] = ""

    def require(self, visit: Visit) -> None:
        if visit.given is None and not visit.state.trained:
            from_population(visit.runner.source, visit.config, visit.classes)

    def files(self, state: VisitState, index: int) -> tuple[str, ...]:
        cued = (run for run in state.runs if run.task in (CALIBRATION, FEEDBACK))
        return tuple(f for run in cued for f in run.files if run.complete or f in state.taught)

    def make(self, visit: Visit, files: tuple[str, ...]) -> Decoder:
        if files or visit.with_earlier:
            try:
                return visit.working(
                    "Training…", lambda done: train.train_on(visit, files, done, between_runs=True)
                )
            except InputError as error:
                visit.runner.note(f"Nothing is learnt yet. {error}".strip())
        if visit.given and not visit.given.model.cold:
            if visit.state.dropped:
                return visit.working("Training…", lambda done: train.train_on(visit, (), done))
            return visit.given
        return from_population(visit.runner.source, visit.config, visit.classes)
