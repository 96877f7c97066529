"""Trials that the run times and cues itself, as in calibration and feedback with a participant.

Time is counted in packets of 62.5 ms. The order of the cues and the lengths of the rests come from
a seeded generator, so a replay with the same seed repeats them.
"""

import random
from collections.abc import Sequence
from dataclasses import dataclass

from typing_extensions import override

from bci_online.paradigm.state import Phase
from bci_online.paradigm.task_period import TaskPeriod
from bci_online.paradigm.trial_logic import Rules, SignalQuality, TrialLogic

MIN_VOIDS_ALLOWED = 20
"""A run fails once it has discarded more trials than this and more than it was to have."""


@dataclass(frozen=True)
class Timing:
    """The length of each phase of a trial, in packets of 62.5 ms."""

    lead_in: int
    """The wait before the first trial, and after a pause."""
    fixation: int
    """The fixation cross before the cue."""
    cue: int
    """The time from the onset of the cue until the bar starts to move."""
    task: int
    """The longest time that the bar moves. A command ends it sooner."""
    result: int
    """The display of the outcome."""
    rest: int
    """The mean rest between trials."""
    rest_jitter: int
    """The most by which a rest is randomly longer or shorter than the mean."""


def balanced_order(
    n_trials: int, n_classes: int, rng: random.Random, done: Sequence[int] = ()
) -> list[int]:
    """Draw the cued classes of a run in random order, with class counts as equal as possible.

    Parameters
    ----------
    n_trials : int
        The number of trials in the whole run, including those in ``done``.
    n_classes : int
        The number of classes.
    rng : random.Random
        The generator. Only its ``random()`` is used, because that is the one method whose sequence
        for a seed Python keeps the same in every version. Replay relies on that.
    done : sequence of int
        The number of trials of each class that were finished before the run was interrupted.

    Returns
    -------
    list of int
        The class index of each remaining trial.
    """
    # The shuffle decides which classes get one more trial if they cannot all get as many.
    classes = sorted(range(n_classes), key=lambda _: rng.random())
    counts = list(done) if done else [0] * n_classes
    targets = []
    for _ in range(n_trials - sum(done)):
        rarest = min(classes, key=lambda k: counts[k])
        targets.append(rarest)
        counts[rarest] += 1
    return sorted(targets, key=lambda _: rng.random())


class ScheduledTrials(TrialLogic):
    """The state machine of a run whose trials go through fixation, cue, task, result and rest.

    A trial starts only when the signal is usable. A voided (discarded) trial is repeated later.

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
    """

    def __init__(self, rules: Rules, timing: Timing, seed: int, done: Sequence[int] = ()) -> None:
        super().__init__(rules)
        self._timing = timing
        self._rng = random.Random(seed)
        self._targets_to_come = balanced_order(rules.n_trials, len(rules.classes), self._rng, done)
        self._n_done = sum(done)
        self._packets_left = timing.lead_in
        """The packets that remain of the present phase."""
        self._n_voided = 0

    @override
    def is_task(self, start: int, end: int) -> bool:
        trial = self._trial
        if self.phase is not Phase.TASK or trial is None:
            return False
        return TaskPeriod(trial.cue, bar_from=trial.feedback).holds(start, end)

    @override
    def _step(
        self, start: int, end: int, proba: Sequence[float] | None, signal: SignalQuality
    ) -> None:
        self._packets_left -= 1
        phase_is_over = self._packets_left <= 0
        trial, timing = self._trial, self._timing
        if trial is None:
            if phase_is_over:
                self._between_trials(end, signal)
        elif self.phase is Phase.TASK:
            self._progress = 1 - self._packets_left / timing.task
            if self.is_task(start, end):
                self._score_window(trial, end, proba, signal, moves_bar=True)
            if trial.command is not None or phase_is_over:
                self._close_trial(end)
                self._packets_left = timing.result
        elif phase_is_over and self.phase is Phase.FIXATION:
            fixation = trial.open_markers.pop()
            self._markers.append(fixation.ended(end))
            self._show_cue(trial, end)
            self._packets_left = timing.cue
        elif phase_is_over:  # the cue's phase
            self._start_bar(trial, end)
            self._packets_left = timing.task

    def _between_trials(self, end: int, signal: SignalQuality) -> None:
        """Go from the result to the rest, or from the rest or lead-in to the next trial."""
        if not self._targets_to_come:
            self.phase = Phase.DONE
        elif self.phase is Phase.RESULT:
            jitter = round((2 * self._rng.random() - 1) * self._timing.rest_jitter)
            self.phase = Phase.REST
            self._packets_left = self._timing.rest + jitter
        elif signal in (SignalQuality.GOOD, SignalQuality.EYES, SignalQuality.MUSCLE):
            trial = self._open_trial(self._targets_to_come.pop(0))
            trial.open_markers.append(self._add_marker(end, "fixation"))
            self.phase = Phase.FIXATION
            self._packets_left = self._timing.fixation

    @override
    def _after_void(self, target: int) -> None:
        # The repeat goes to a random place, so that the participant cannot tell what comes next.
        place = int(self._rng.random() * (len(self._targets_to_come) + 1))
        self._targets_to_come.insert(place, target)
        self._packets_left = self._timing.result
        self._n_voided += 1
        if self._n_voided > max(MIN_VOIDS_ALLOWED, self.rules.n_trials):
            self.failure = f"{self._n_voided} trials had to be voided"
            self.phase = Phase.DONE

    @override
    def _resume(self) -> None:
        super()._resume()
        self._packets_left = self._timing.lead_in
