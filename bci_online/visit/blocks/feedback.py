"""Cued runs in which the decoder moves the bar."""

from typing import ClassVar

from bci_online.decoding.decoder import Decoder
from bci_online.decoding.recentering import Adaptation
from bci_online.runtime.replay import replay
from bci_online.runtime.setup import adaptation_from, thresholds_for
from bci_online.storage.reading import read_recording
from bci_online.training.thresholds import propose_for, proposes
from bci_online.visit.block import Runs
from bci_online.visit.visit import Visit

_PROPOSING_RUNS = 3


def _reached(visit: Visit, file: str) -> Adaptation | None:
    """The adaptation at the end of a run. One that was killed is replayed to find it."""
    if (ending := visit.run_log(file).ending) and not ending["failed"]:
        return adaptation_from(ending["adaptation"])
    return replay(read_recording(visit.folder.path / file)).result.adaptation


class Spec(Runs):
    """Each run adapts on from where the last one with the same decoder stopped."""

    needs: ClassVar[str] = "a decoder"
    gives: ClassVar[str] = "recorded trials"

    propose: bool = True
    """Propose thresholds before each run, unless the settings say otherwise."""

    def prepare(self, visit: Visit) -> tuple[Decoder | None, Adaptation | None]:
        decoder, config, operator = visit.decoder, visit.config, visit.display.operator
        assert decoder is not None
        alike = [
            [part.file for part in run.parts if part.decoder == decoder.fingerprint]
            for run in visit.state.runs
        ]
        files = [file for run in list(filter(None, alike))[-_PROPOSING_RUNS:] for file in run]
        before, operator.classes = operator.suggested, decoder.classes
        suggested = thresholds_for(config, decoder.classes)
        if config.feedback.propose or (self.propose and proposes(config)):
            suggested = propose_for(decoder, [visit.run_log(file) for file in files], config)
            if suggested != before:
                visit.runner.note(f"Proposed thresholds: {operator.describe(suggested)}.")
        operator.suggested = suggested
        return decoder, _reached(visit, files[-1]) if files else None
