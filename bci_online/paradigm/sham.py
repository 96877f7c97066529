"""Yoked sham feedback: the bar replays another participant's trials.

The participant sees the other's bar, hits and misses, turned so that they answer to the class that
is cued. Their own EEG is decoded as usual, and it is the decoded outcome that is stored and scored.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from typing_extensions import override

from bci_online.paradigm.markers import Marker
from bci_online.paradigm.scheduled import ScheduledTrials, Timing
from bci_online.paradigm.state import Outcome, View
from bci_online.paradigm.trial_logic import OpenTrial, Rules, SignalQuality


@dataclass(frozen=True)
class ShamTrial:
    """The course of the bar in another participant's trial.

    Its cued class has been swapped with class 0 by ``swap_with_cued_class``, so it can be shown for
    any cue.
    """

    shares: tuple[tuple[float, ...], ...]
    """The bar's position for each packet and class, from 0 at its start to 1 at the threshold."""
    command: int | None
    """The command that ended the trial: 0 for a hit, another class for a miss, or else None."""


def swap_with_cued_class(k: int, target: int) -> int:
    """Map a class index through the swap of class 0 with the cued class.

    Parameters
    ----------
    k : int
        A class index.
    target : int
        The index of the cued class.

    Returns
    -------
    int
        The index after the swap. Applying the swap twice gives ``k`` again.
    """
    if k == target:
        return 0
    if k == 0:
        return target
    return k


class ShamTrials(ScheduledTrials):
    """The state machine of a run with sham feedback.

    Each trial has two records. The shown one, which is the base class's open trial, follows the
    script and decides when the trial ends. The decoded one follows the decoder.

    Parameters
    ----------
    rules : Rules
        The classes, thresholds, number of trials and limits on bad signal.
    timing : Timing
        The length of each phase.
    seed : int
        The seed of the order of the cues and the lengths of the rests.
    done : sequence of int
        The number of trials of each class that were finished before the run was interrupted.
    script : sequence of ShamTrial
        The trials to show, in order. It starts again from the first if it runs out.
    """

    def __init__(
        self,
        rules: Rules,
        timing: Timing,
        seed: int,
        done: Sequence[int],
        script: Sequence[ShamTrial],
    ) -> None:
        super().__init__(rules, timing, seed, done)
        self._script = script
        self._n_done_at_start = self._n_done
        self._decoded = OpenTrial(0, [])
        self._shown_evidence = self._uniform

    @override
    def _open_trial(self, target: int) -> OpenTrial:
        shown = super()._open_trial(target)
        self._shown_evidence = self._uniform
        # Both records share one list of votes, so the finished trial gets the decoder's.
        self._decoded = OpenTrial(target, shown.votes)
        return shown

    @override
    def _score_window(
        self,
        trial: OpenTrial,
        end: int,
        proba: Sequence[float] | None,
        signal: SignalQuality,
        *,
        moves_bar: bool,
    ) -> None:
        super()._score_window(self._decoded, end, proba, signal, moves_bar=moves_bar)
        # A true bar stands still on bad signal, so the sham bar must too.
        if proba is not None:
            self._follow_script(trial, end)

    def _follow_script(self, shown: OpenTrial, end: int) -> None:
        """Move the bar to where the scripted one stood, and give its command when that is due."""
        scripted = self._script[(self._n_done - self._n_done_at_start) % len(self._script)]
        elapsed = self._timing.task - self._packets_left
        # A scripted timeout is fitted to the time allowed. A command keeps its time, if that fits.
        duration = self._timing.task
        if scripted.command is not None:
            duration = min(duration, len(scripted.shares))
        shares = scripted.shares[(min(elapsed, duration) * len(scripted.shares) - 1) // duration]
        start = self._uniform[0]
        self._shown_evidence = tuple(
            start + shares[swap_with_cued_class(k, shown.target)] * (threshold - start)
            for k, threshold in enumerate(self.thresholds)
        )
        if scripted.command is not None and elapsed >= duration:
            super()._deliver_command(
                shown, end, swap_with_cued_class(scripted.command, shown.target)
            )

    @override
    def _deliver_command(self, trial: OpenTrial, end: int, command: int) -> None:
        """Record the decoder's command, without showing it or ending the trial."""
        trial.command = command
        trial.command_sample = end
        self._add_marker(end, f"decoded_{self._outcome(trial)}")

    @override
    def _add_marker(self, sample: int, name: str) -> Marker:
        if name in (Outcome.HIT, Outcome.MISS, Outcome.TIMEOUT):
            name = f"sham_{name}"
        return super()._add_marker(sample, name)

    @override
    def _close_trial(self, sample: int, void_reason: str = "") -> None:
        super()._close_trial(sample, void_reason)
        shown, decoded = self._finished[-1], self._decoded
        self._finished[-1] = replace(
            shown,
            outcome=shown.outcome if void_reason else self._outcome(decoded),
            command=decoded.command,
            command_sample=decoded.command_sample,
            n_bar=decoded.n_bar,
            n_bar_correct=decoded.n_bar_correct,
            n_rejected=decoded.n_rejected,
            shown=shown.outcome,
        )

    @override
    def view(self) -> View:
        return super().view()._replace(evidence=self._shown_evidence, decoded=self._evidence)
