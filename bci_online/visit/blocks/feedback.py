"""Cued runs in which the decoder moves the bar."""

from typing import ClassVar

from bci_online.decoding.decoder import Decoder
from bci_online.dsp.packets import to_packets
from bci_online.paradigm.sham import ShamTrial
from bci_online.runtime.setup import thresholds_for
from bci_online.training.thresholds import out_of_reach, propose_for, proposes
from bci_online.visit.block import Runs
from bci_online.visit.carry_over import starting_state
from bci_online.visit.runner import Plan
from bci_online.visit.sham import gets_sham, recorded_trials
from bci_online.visit.state import FEEDBACK
from bci_online.visit.visit import Visit

_PROPOSING_RUNS = 3


def _cued_windows(visit: Visit, decoder: Decoder) -> int | None:
    """The time that a source's own trials give, if it has any."""
    start, stop = decoder.labelling.overridden(visit.config).task_s
    n_windows = max(1, to_packets(stop - start) - decoder.recipe.window + 1)
    return n_windows if visit.runner.source.info.cued else None


class Spec(Runs):
    """Each run adapts on from where the last one with the same decoder stopped."""

    needs: ClassVar[str] = "a decoder"
    gives: ClassVar[str] = "recorded trials"

    propose: bool = True
    """Propose thresholds before each run, unless the settings say otherwise."""

    def require(self, visit: Visit) -> None:
        config, stream = visit.config, visit.runner.source.info
        # Whatever the group, lest an error give it away.
        if config.sham.source:
            visit.yoked = visit.yoked or recorded_trials(config, stream, len(visit.classes))
            gets_sham(config)

    def prepare(self, visit: Visit) -> Plan:
        decoder, config, operator = visit.decoder, visit.config, visit.display.operator
        assert decoder is not None
        alike = [
            [part.file for part in run.parts if part.decoder == decoder.fingerprint]
            for run in visit.state.runs
            if run.task == FEEDBACK
        ]
        files = [file for run in list(filter(None, alike))[-_PROPOSING_RUNS:] for file in run]
        before, operator.classes = operator.suggested, decoder.classes
        suggested, runner = thresholds_for(config, decoder.classes), visit.runner
        asked = config.feedback.propose or config.feedback.max_error is not None
        if asked or ((self.propose or decoder.model.cold) and proposes(config)):
            earlier = [visit.run_log(file) for file in files]
            proposal = propose_for(decoder, earlier, config, _cued_windows(visit, decoder))
            if (suggested := proposal.thresholds) != before:
                named = operator.describe(suggested)
                runner.note(f"Proposed thresholds: {named}. {proposal.remark}".strip())
        elif not operator.override:
            runner.note_once(
                out_of_reach(decoder, suggested, config, _cued_windows(visit, decoder))
            )
        operator.suggested = suggested
        sham: tuple[ShamTrial, ...] = ()
        self.require(visit)
        if theirs := visit.yoked:
            n_done = sum(sum(run.counts) for run in visit.state.runs if run.task == FEEDBACK)
            wanted = range(n_done, n_done + (self.trials or 0)) if gets_sham(config) else ()
            sham = tuple(theirs[number % len(theirs)] for number in wanted)
        return Plan(decoder, starting_state(visit, decoder), sham=sham)
