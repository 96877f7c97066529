"""The state machine that every kind of run shares: evidence, commands and bad signal.

It advances once per packet, which is 62.5 ms of samples. With each packet comes the decoder's
output for the window, usually one second long, that ends there. A task window is one during which
the participant imagines the cued movement. The probabilities of task windows are smoothed into the
evidence, which the participant sees as a bar, and evidence that reaches a threshold gives a
command. To void a trial is to discard it, so that it counts in no score.

Times are sample indices, and classes are indices into ``Rules.classes``.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import Enum

from bci_online.paradigm.following import Experience, Follower
from bci_online.paradigm.inputs import Cue
from bci_online.paradigm.markers import Marker, class_code, event_marker
from bci_online.paradigm.state import Outcome, Phase, Trial, View


class SignalQuality(Enum):
    """The quality of the latest window. The last three values name their markers."""

    GOOD = "good"
    """The window can be decoded."""
    WARMUP = "warmup"
    """The run's first window is still filling."""
    EYES = "eog"
    """The window holds a blink or an eye movement."""
    MUSCLE = "muscle"
    """The window holds muscle activity."""
    BAD = "bad_signal"
    """The window is rejected for any other reason, such as an artifact or a gap."""


@dataclass(frozen=True)
class Rules:
    """How a run turns probabilities into commands, and how much bad signal it tolerates."""

    classes: tuple[str, ...]
    """The class names, in the order of the probabilities."""
    thresholds: tuple[float, ...]
    """The evidence that each class needs for a command, at the start of the run."""
    smoothing: float = 0.05
    """The weight α of each new window: evidence ← (1 − α) · evidence + α · probability."""
    guided: bool = False
    """Whether this is a calibration run, in which the bar fills by itself."""
    n_trials: int = 0
    """The number of trials in the run. It is 0 if there are none or the number is not known."""
    void_on_eog: bool = False
    """Whether an eye movement in a task window voids the trial, instead of holding the bar."""
    void_bad_packets: int = 32
    """The number of consecutive packets with bad signal that voids the trial."""
    give_up_packets: int = 1920
    """The number of consecutive packets with bad signal that ends the run."""
    max_error: float | None = None
    """The fraction of commands that may be wrong. None sets no limit."""
    experience: Experience | None = None
    """The trials before the run. With these and a limit, thresholds follow the participant."""


@dataclass
class OpenTrial:
    """The trial under way, which becomes a ``Trial`` when it ends."""

    target: int
    """The cued class."""
    votes: list[int]
    """For each class, the number of task windows in which it was the most probable."""
    cue: int = -1
    """The sample at which the cue began, or −1 until then."""
    feedback: int = -1
    """The sample at which the bar started, or −1 until then."""
    command: int | None = None
    """The class whose threshold was reached, once that has happened."""
    command_sample: int | None = None
    """The sample at which the command was given."""
    n_bar: int = 0
    """The number of windows that moved the bar."""
    n_bar_correct: int = 0
    """The number of those after which the cued class had the most evidence."""
    n_rejected: int = 0
    """The number of task windows that were not decoded because of the signal."""
    evidence: list[tuple[float, ...]] = field(default_factory=list)
    """The evidence after each window that moved the bar."""
    open_markers: list[Marker] = field(default_factory=list)
    """The trial's markers that still need their end markers."""


class TrialLogic(ABC):
    """The base of a run's state machine. Subclasses decide when trials start and stop.

    For each packet, call ``is_task``, then ``advance``, and then ``drain`` and ``view``.

    Parameters
    ----------
    rules : Rules
        The classes, thresholds, number of trials and limits on bad signal.

    Attributes
    ----------
    thresholds : tuple of float
        The present threshold of each class. It may be replaced between packets.
    follower : Follower or None
        What sets the thresholds of each trial, if they follow the participant.
    phase : Phase
        The stage that the run is in.
    failure : str
        Why the run gave up, in a few words. It is empty unless it did.
    """

    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self.thresholds = rules.thresholds
        self.follower: Follower | None = None
        if rules.max_error is not None and rules.experience is not None:
            self.follower = Follower(rules.experience, len(rules.classes), rules.max_error)
        self._follow()
        self.phase = Phase.READY
        self.failure = ""
        self._uniform = (1 / len(rules.classes),) * len(rules.classes)
        """The evidence at the start of a trial, which favours no class."""
        self._evidence = self._uniform
        self._trial: OpenTrial | None = None
        self._last_trial: Trial | None = None
        self._n_done = 0
        self._n_bad_packets = 0
        self._progress = 0.0
        self._rejection_marker: Marker | None = None
        """The start of the present stretch of rejected windows."""
        self._pause_marker: Marker | None = None
        """The start of the present pause."""
        self._markers: list[Marker] = []
        self._finished: list[Trial] = []

    @abstractmethod
    def is_task(self, start: int, end: int) -> bool:
        """Test whether the window that is about to be passed to ``advance`` is a task window.

        Parameters
        ----------
        start, end : int
            The window's first sample, and the sample just after its last.

        Returns
        -------
        bool
            Whether the window is scored, and the decoder may adapt to it.
        """

    @abstractmethod
    def _step(
        self, start: int, end: int, proba: Sequence[float] | None, signal: SignalQuality
    ) -> None:
        """Score the window if it is a task window, and change the phase if that is due."""

    @abstractmethod
    def _after_void(self, target: int) -> None:
        """Decide how the run continues after a trial of class ``target`` was voided."""

    def add(self, cue: Cue) -> None:
        """Queue a trial whose timing is given from outside.

        Parameters
        ----------
        cue : Cue
            The trial's class and samples. Cues must be added in the order of their onsets.

        Raises
        ------
        ValueError
            If this kind of run makes its own cues.
        """
        raise ValueError("this run makes its own cues")

    def advance(
        self, start: int, end: int, proba: Sequence[float] | None, signal: SignalQuality
    ) -> int | None:
        """Advance the run by one packet.

        Parameters
        ----------
        start, end : int
            The first sample of the window that ends with the packet, and the sample just after it.
        proba : sequence of float, or None
            The window's probability for each class. None if it was rejected or nothing decodes.
        signal : SignalQuality
            The quality of the window.

        Returns
        -------
        int or None
            The class of the command that this window gives, if it gives one.
        """
        if signal is not SignalQuality.GOOD or self._rejection_marker is not None:
            self._mark_rejection(end, signal)
        if self.phase in (Phase.PAUSED, Phase.DONE):
            return None
        # A command can close the trial within this step, so it is looked up beforehand.
        trial = self._trial
        if signal is SignalQuality.GOOD:
            self._n_bad_packets = 0
        else:
            self._handle_rejected_window(start, end, signal)
        if not self.failure:
            self._step(start, end, proba, signal)
        if trial is not None and trial.command_sample == end:
            return trial.command
        return None

    def _handle_rejected_window(self, start: int, end: int, signal: SignalQuality) -> None:
        """Void the trial or end the run, if the rules say that the signal is too bad."""
        self._n_bad_packets = self._n_bad_packets + 1 if signal is SignalQuality.BAD else 0
        if self._n_bad_packets >= self.rules.give_up_packets:
            self.failure = "the signal stayed bad"
            self.stop(end, self.failure)
        elif self._n_bad_packets >= self.rules.void_bad_packets:
            self.void(end, "bad signal")
        elif signal is SignalQuality.EYES and self.rules.void_on_eog and self.is_task(start, end):
            self.void(end, "eye movement")

    def void(self, sample: int, reason: str) -> None:
        """Discard the trial under way, unless it has already given its command.

        Parameters
        ----------
        sample : int
            The present sample.
        reason : str
            Why, in a few words. It is stored with the trial, and must not be empty.
        """
        if self._trial is not None and self._trial.command is None:
            target = self._trial.target
            self._close_trial(sample, reason)
            self._after_void(target)

    def set_thresholds(self, values: tuple[float, ...], *, proposed: bool = False) -> None:
        """Change the thresholds at once.

        Parameters
        ----------
        values : tuple of float
            One for each class. They hold until they are changed again.
        proposed : bool
            Whether the operator gives up their own. Thresholds that follow the participant then
            take the place of ``values``.
        """
        self.thresholds = values
        if self.follower is not None:
            self.follower.experience = replace(self.follower.experience, overridden=not proposed)
        self._follow()

    def _follow(self) -> None:
        """Take over the follower's thresholds, unless there is none or the operator's hold."""
        if self.follower is not None and not self.follower.experience.overridden:
            self.thresholds = self.follower.thresholds

    def _learn_from(self, trial: OpenTrial) -> str:
        """Give a finished trial to the follower, if there is one, and return its trace."""
        if self.follower is None or not trial.evidence:
            return ""
        ended_at = None
        if trial.command is not None:
            ended_at = min(self.thresholds[trial.command], trial.evidence[-1][trial.command])
        return self.follower.add(trial.evidence, trial.target, ended_at)

    def pause(self, sample: int, on: bool) -> None:
        """Pause or resume the run. A pause voids a trial that has not given its command yet.

        Parameters
        ----------
        sample : int
            The present sample.
        on : bool
            True to pause, and False to resume. Asking for the present state does nothing.
        """
        if on and self._pause_marker is None:
            self.void(sample, "paused")
            if self._trial is not None:
                self._close_trial(sample)
            if self.phase is not Phase.DONE:
                self._pause_marker = self._add_marker(sample, "pause")
                self.phase = Phase.PAUSED
        elif not on and self._pause_marker is not None:
            self._markers.append(self._pause_marker.ended(sample))
            self._pause_marker = None
            self._resume()

    def stop(self, sample: int, reason: str) -> None:
        """End the run.

        Parameters
        ----------
        sample : int
            The present sample.
        reason : str
            Why, in a few words. A trial that has not given its command is voided with this reason.
        """
        if self._trial is not None:
            self._close_trial(sample, reason if self._trial.command is None else "")
        self.phase = Phase.DONE

    def drain(self) -> tuple[tuple[Marker, ...], tuple[Trial, ...]]:
        """Hand over the markers and the finished trials that have arisen since the last call.

        Returns
        -------
        markers : tuple of Marker
            The new markers, in the order in which they arose.
        trials : tuple of Trial
            The newly finished trials, including voided ones.
        """
        # A trial never finishes without a marker.
        if not self._markers:
            return (), ()
        markers, trials = tuple(self._markers), tuple(self._finished)
        self._markers.clear()
        self._finished.clear()
        return markers, trials

    def view(self) -> View:
        """Return the present state of the run, for the screen."""
        trial = self._last_trial if self._trial is None else self._trial
        outcome = None
        if self.phase is Phase.RESULT and trial is not None:
            outcome = trial.outcome if isinstance(trial, Trial) else self._outcome(trial)
        return View(
            self.phase,
            self._n_done,
            self.rules.n_trials,
            trial.target if trial else None,
            trial.cue if trial else -1,
            self._progress,
            self._evidence,
            self.thresholds,
            outcome,
            trial.command if trial else None,
        )

    def _resume(self) -> None:
        """Enter the phase with which the run continues after a pause."""
        self.phase = Phase.READY

    def _add_marker(self, sample: int, name: str) -> Marker:
        marker = event_marker(sample, name)
        self._markers.append(marker)
        return marker

    def _mark_rejection(self, sample: int, signal: SignalQuality) -> None:
        """Mark the start and the end of each stretch of rejected windows."""
        name = None if signal in (SignalQuality.GOOD, SignalQuality.WARMUP) else signal.value
        if self._rejection_marker is not None and self._rejection_marker.name != name:
            self._markers.append(self._rejection_marker.ended(sample))
            self._rejection_marker = None
        if name is not None and self._rejection_marker is None:
            self._rejection_marker = self._add_marker(sample, name)

    def _open_trial(self, target: int) -> OpenTrial:
        # The thresholds change only now, so that a result is shown with those that led to it.
        self._follow()
        self._evidence = self._uniform
        self._progress = 0.0
        self._trial = OpenTrial(target, [0] * len(self.rules.classes))
        return self._trial

    def _show_cue(self, trial: OpenTrial, sample: int) -> None:
        name = self.rules.classes[trial.target]
        marker = Marker(sample, name, class_code(name, trial.target))
        self._markers.append(marker)
        trial.open_markers.append(marker)
        trial.cue = sample
        self.phase = Phase.CUE

    def _start_bar(self, trial: OpenTrial, sample: int) -> None:
        trial.open_markers.append(self._add_marker(sample, "feedback"))
        trial.feedback = sample
        self.phase = Phase.TASK

    def _score_window(
        self,
        trial: OpenTrial,
        end: int,
        proba: Sequence[float] | None,
        signal: SignalQuality,
        *,
        moves_bar: bool,
    ) -> None:
        """Count a task window's prediction and, if it moves the bar, add it to the evidence."""
        if proba is None:
            if signal is not SignalQuality.GOOD:
                trial.n_rejected += 1
            return
        trial.votes[proba.index(max(proba))] += 1
        if not moves_bar or trial.command is not None:
            return
        command = self._update_evidence(proba)
        trial.evidence.append(self._evidence)
        trial.n_bar += 1
        if self._leading_class() == trial.target:
            trial.n_bar_correct += 1
        if command is not None:
            self._deliver_command(trial, end, command)

    def _update_evidence(self, proba: Sequence[float]) -> int | None:
        """Add a window to the evidence, and return the class furthest over its threshold if any."""
        smoothing = self.rules.smoothing
        evidence = list(self._evidence)
        threshold_reached = False
        for k, probability in enumerate(proba):
            evidence[k] = (1 - smoothing) * evidence[k] + smoothing * probability
            if evidence[k] >= self.thresholds[k]:
                threshold_reached = True
        self._evidence = tuple(evidence)
        if not threshold_reached:
            return None
        margins = [value - limit for value, limit in zip(evidence, self.thresholds, strict=True)]
        return margins.index(max(margins))

    def _leading_class(self) -> int:
        """Return the class with the most evidence."""
        return self._evidence.index(max(self._evidence))

    def _deliver_command(self, trial: OpenTrial, end: int, command: int) -> None:
        trial.command = command
        trial.command_sample = end
        self._add_marker(end, self._outcome(trial).value)
        self.phase = Phase.RESULT

    def _outcome(self, trial: OpenTrial) -> Outcome:
        """Return the outcome that the trial has if it ends here without being voided."""
        if self.rules.guided:
            return Outcome.GUIDED
        if trial.command is None:
            return Outcome.TIMEOUT
        return Outcome.HIT if trial.command == trial.target else Outcome.MISS

    def _close_trial(self, sample: int, void_reason: str = "") -> None:
        """End the trial under way. It is voided if a reason is given."""
        trial = self._trial
        assert trial is not None
        self._trial = None
        outcome = Outcome.VOID if void_reason else self._outcome(trial)
        # A hit or a miss was marked when its command was given.
        if outcome in (Outcome.VOID, Outcome.TIMEOUT):
            self._add_marker(sample, outcome.value)
        self._markers.extend(marker.ended(sample) for marker in reversed(trial.open_markers))
        trace = "" if void_reason else self._learn_from(trial)
        self._last_trial = Trial(
            target=trial.target,
            outcome=outcome,
            cue=trial.cue if trial.cue >= 0 else sample,
            feedback=trial.feedback if trial.feedback >= 0 else sample,
            stop=sample,
            command=trial.command,
            command_sample=trial.command_sample,
            leading=self._leading_class(),
            votes=tuple(trial.votes),
            n_bar=trial.n_bar,
            n_bar_correct=trial.n_bar_correct,
            n_rejected=trial.n_rejected,
            reason=void_reason,
            thresholds=() if self.follower is None else self.thresholds,
            trace=trace,
        )
        self._finished.append(self._last_trial)
        if outcome is not Outcome.VOID:
            self._n_done += 1
        self.phase = Phase.RESULT
