"""The ``feedback`` block: cued runs in which the decoder moves the bar.

A trial ends when a class's evidence (its smoothed probability) reaches its threshold. Before each
run, thresholds can be *proposed* from the decoder's held-out trials and its latest feedback runs.
With ``feedback.max_error`` they go on to follow the participant from trial to trial.
With *sham* feedback the bar repeats someone else's recorded trials, to which this visit is *yoked*.
"""

import zlib
from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar

from typing_extensions import override

from bci_online.decoding.decoder import Decoder
from bci_online.decoding.recentering import with_experience
from bci_online.dsp.packets import to_packets
from bci_online.notices.notice import as_notice
from bci_online.notices.runs import thresholds_proposed
from bci_online.paradigm.sham import ShamTrial
from bci_online.runtime.setup import thresholds_for
from bci_online.training.thresholds import (
    Proposal,
    out_of_reach_warning,
    propose_for_decoder,
    should_propose,
    thresholds_follow_participant,
    windows_per_played_trial,
)
from bci_online.visit.block import Resource
from bci_online.visit.carry_over import feedback_files_with, feedback_logs_of, starting_adaptation
from bci_online.visit.context import BlockContext
from bci_online.visit.recording_blocks import CuedRuns
from bci_online.visit.runner import RunPlan
from bci_online.visit.sham import gets_sham, position_after
from bci_online.visit.stand_in import generate_run
from bci_online.visit.state import FEEDBACK

_RUNS_FOR_PROPOSAL = 3
"""How many of the latest feedback runs a proposal of thresholds takes into account."""


def _windows_per_played_trial(context: BlockContext, decoder: Decoder) -> int | None:
    """Count the decoded windows in a trial of a played recording; None for any other source."""
    return windows_per_played_trial(decoder, context.config) if context.stream.cued else None


class Spec(CuedRuns):
    """Feedback runs. Each goes on adapting from where the last one with the same decoder stopped.

    Attributes
    ----------
    propose : bool
        Propose thresholds before each run, unless the settings give some or turn proposals off.
    """

    needs: ClassVar[Resource | None] = Resource.DECODER
    gives: ClassVar[Resource | None] = Resource.TRIALS
    task: ClassVar[str] = FEEDBACK
    runs_setting: ClassVar[str] = "feedback_runs"

    propose: bool = True

    @override
    def check_requirements(self, context: BlockContext) -> None:
        # The trials are read for every group, or an error would give the group away.
        if context.config.sham.in_use:
            context.yoke()
            gets_sham(context.config)

    @override
    def instruction_page(self, context: BlockContext) -> tuple[str, Sequence[str]]:
        texts = context.config.display.texts
        return texts.feedback, texts.instructions(FEEDBACK, context.classes)

    @override
    def plan_run(self, context: BlockContext) -> RunPlan:
        decoder = context.decoders.in_use()
        context.operator.classes = decoder.classes
        proposal = self._suggest_thresholds(context, decoder)
        context.operator.suggested = proposal.thresholds
        sham = self._sham_trials(context)
        generated = bool(sham) and context.yoke().generated
        adaptation = starting_adaptation(context, decoder)
        if proposal.experience is not None:
            overridden = len(context.operator.override) == len(decoder.classes)
            experience = replace(proposal.experience, overridden=overridden)
            adaptation = with_experience(adaptation, experience)
        return RunPlan(decoder, adaptation, sham=sham, generated=generated)

    def _wants_proposal(self, context: BlockContext, decoder: Decoder) -> bool:
        feedback = context.config.feedback
        if feedback.propose or feedback.max_error is not None:
            return True
        # The population's uncalibrated decoder gets a proposal even in a block that wants none.
        return (self.propose or decoder.model.cold) and should_propose(context.config)

    def _suggest_thresholds(self, context: BlockContext, decoder: Decoder) -> Proposal:
        """Return the proposed thresholds or those of the settings, and tell the operator."""
        config = context.config
        configured = thresholds_for(config, decoder.classes)
        if self._wants_proposal(context, decoder):
            if thresholds_follow_participant(config.feedback):
                earlier_runs = feedback_logs_of(context, decoder.classes)
            else:
                files = feedback_files_with(decoder, context.state, _RUNS_FOR_PROPOSAL)
                earlier_runs = [context.runs.run_log(file) for file in files]
            n_windows = _windows_per_played_trial(context, decoder)
            proposal = propose_for_decoder(decoder, earlier_runs, config, n_windows)
            if proposal.thresholds != context.operator.suggested and not config.sham.blind:
                by_class = context.operator.by_class(proposal.thresholds)
                context.note(thresholds_proposed(by_class, proposal.remark))
            return proposal
        if not context.operator.override and not config.sham.blind:
            n_windows = _windows_per_played_trial(context, decoder)
            warning = out_of_reach_warning(decoder, configured, config, n_windows)
            if warning:
                context.note_once(as_notice(warning))
        return Proposal(configured)

    def _sham_trials(self, context: BlockContext) -> tuple[ShamTrial, ...]:
        """Return the trials that the bar follows in the next run; none if it is not sham."""
        config = context.config
        if not gets_sham(config) or self.trials is None:
            return ()
        own_runs = context.state.runs_of_task(FEEDBACK)
        yoke = context.yoke()
        if not yoke.generated:
            return yoke.recorded_trials(own_runs, self.trials)
        seed = config.sham.seed
        if seed is None:
            seed = zlib.crc32(context.folder.prefix.encode())
        index, n_done = position_after(own_runs)
        n_packets = to_packets(config.protocol.timeout_s)
        trials = generate_run(seed, index, n_done + self.trials, len(context.classes), n_packets)
        return tuple(trials[n_done:])
