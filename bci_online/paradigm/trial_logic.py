"""What every kind of run shares: evidence, commands, and marking bad signal."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum

from bci_online.paradigm.inputs import Cue
from bci_online.paradigm.markers import Marker, class_code, event_marker
from bci_online.paradigm.state import Outcome, Phase, Trial, View


class Signal(Enum):
    """The state of the window that has just ended."""

    GOOD = "good"
    WARMUP = "warmup"
    EYES = "eog"
    BAD = "bad_signal"


@dataclass(frozen=True)
class Rules:
    """How a run treats evidence and bad signal. Durations are in packets."""

    classes: tuple[str, ...]
    thresholds: tuple[float, ...]
    smoothing: float = 0.05
    guided: bool = False
    n_trials: int = 0
    void_on_eog: bool = False
    void_bad: int = 32
    give_up: int = 1920


@dataclass
class OpenTrial:
    """The trial under way."""

    target: int
    votes: list[int]
    cue: int = -1
    feedback: int = -1
    command: int | None = None
    command_sample: int | None = None
    n_bar: int = 0
    n_bar_correct: int = 0
    n_rejected: int = 0
    markers: list[Marker] = field(default_factory=list)
    """Those still to be closed."""


class TrialLogic(ABC):
    """Advances by one packet at a time. Subclasses decide when trials start and stop."""

    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self.thresholds = rules.thresholds
        self.phase = Phase.READY
        self.failure = ""
        """Why the run gave up, if it did."""
        self._uniform = (1 / len(rules.classes),) * len(rules.classes)
        self._evidence = self._uniform
        self._trial: OpenTrial | None = None
        self._last: Trial | None = None
        self._n_done = 0
        self._n_bad = 0
        self._progress = 0.0
        self._trouble: Marker | None = None
        self._pause: Marker | None = None
        self._markers: list[Marker] = []
        self._finished: list[Trial] = []

    @abstractmethod
    def is_task(self, start: int, end: int) -> bool:
        """Whether the window ``start:end``, about to be passed to ``advance``, is a task window."""

    @abstractmethod
    def _step(self, start: int, end: int, proba: Sequence[float] | None, signal: Signal) -> None:
        """Count the window and move the phases on."""

    @abstractmethod
    def _after_void(self, target: int) -> None:
        """Carry on after a trial was discarded."""

    def add(self, cue: Cue) -> None:
        """Queue a trial timed by someone else."""
        raise ValueError("this run makes its own cues")

    def advance(
        self, start: int, end: int, proba: Sequence[float] | None, signal: Signal
    ) -> int | None:
        """Take in the window ``start:end``, and return the command it delivers, if any.

        ``proba`` is None if the window was not decoded.
        """
        if signal is not Signal.GOOD or self._trouble is not None:
            self._mark_trouble(end, signal)
        if self.phase in (Phase.PAUSED, Phase.DONE):
            return None
        trial = self._trial
        if signal is Signal.GOOD:
            self._n_bad = 0
        else:
            self._endure(start, end, signal)
        if not self.failure:
            self._step(start, end, proba, signal)
        return trial.command if trial and trial.command_sample == end else None

    def _endure(self, start: int, end: int, signal: Signal) -> None:
        self._n_bad = self._n_bad + 1 if signal is Signal.BAD else 0
        if self._n_bad >= self.rules.give_up:
            self.failure = "the signal stayed bad"
            self.stop(end, self.failure)
        elif self._n_bad >= self.rules.void_bad:
            self.void(end, "bad signal")
        elif signal is Signal.EYES and self.rules.void_on_eog and self.is_task(start, end):
            self.void(end, "eye movement")

    def void(self, sample: int, reason: str) -> None:
        """Discard the trial under way. One whose command has gone out stands."""
        if self._trial is not None and self._trial.command is None:
            target = self._trial.target
            self._close(sample, reason)
            self._after_void(target)

    def pause(self, sample: int, on: bool) -> None:
        """Hold the run, or let it go on."""
        if on and self._pause is None:
            self.void(sample, "paused")
            if self._trial is not None:
                self._close(sample)
            if self.phase is not Phase.DONE:
                self._pause = self._mark(sample, "pause")
                self.phase = Phase.PAUSED
        elif not on and self._pause is not None:
            self._markers.append(self._pause.ended(sample))
            self._pause = None
            self._resume()

    def stop(self, sample: int, reason: str) -> None:
        """End the run here."""
        if self._trial is not None:
            self._close(sample, reason if self._trial.command is None else "")
        self.phase = Phase.DONE

    def drain(self) -> tuple[tuple[Marker, ...], tuple[Trial, ...]]:
        """The markers and finished trials since the last call."""
        if not self._markers:
            return (), ()
        news = tuple(self._markers), tuple(self._finished)
        self._markers.clear()
        self._finished.clear()
        return news

    def view(self) -> View:
        """What to show now."""
        trial, outcome = self._trial or self._last, None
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
        self.phase = Phase.READY

    def _mark(self, sample: int, name: str) -> Marker:
        self._markers.append(event_marker(sample, name))
        return self._markers[-1]

    def _mark_trouble(self, sample: int, signal: Signal) -> None:
        name = signal.value if signal in (Signal.EYES, Signal.BAD) else None
        if self._trouble is not None and self._trouble.name != name:
            self._markers.append(self._trouble.ended(sample))
            self._trouble = None
        if name is not None and self._trouble is None:
            self._trouble = self._mark(sample, name)

    def _open(self, target: int) -> OpenTrial:
        self._evidence, self._progress = self._uniform, 0.0
        self._trial = OpenTrial(target, [0] * len(self.rules.classes))
        return self._trial

    def _show_cue(self, trial: OpenTrial, sample: int) -> None:
        name = self.rules.classes[trial.target]
        self._markers.append(Marker(sample, name, class_code(name, trial.target)))
        trial.markers.append(self._markers[-1])
        trial.cue, self.phase = sample, Phase.CUE

    def _start_bar(self, trial: OpenTrial, sample: int) -> None:
        trial.markers.append(self._mark(sample, "feedback"))
        trial.feedback, self.phase = sample, Phase.TASK

    def _count(
        self, trial: OpenTrial, end: int, proba: Sequence[float] | None, signal: Signal, bar: bool
    ) -> None:
        """Score a task window and, if the ``bar`` is moving, add it to the evidence."""
        if proba is None:
            trial.n_rejected += signal is not Signal.GOOD
            return
        trial.votes[proba.index(max(proba))] += 1
        if not bar or trial.command is not None:
            return
        crossed = self._accumulate(proba)
        trial.n_bar += 1
        trial.n_bar_correct += self._evidence.index(max(self._evidence)) == trial.target
        if crossed is not None:
            self._deliver(trial, end, crossed)

    def _accumulate(self, proba: Sequence[float]) -> int | None:
        """Add a window to the evidence, and give the class that is furthest over its threshold."""
        share, evidence, crossed = self.rules.smoothing, list(self._evidence), False
        for k, new in enumerate(proba):
            evidence[k] = (1 - share) * evidence[k] + share * new
            crossed = crossed or evidence[k] >= self.thresholds[k]
        self._evidence = tuple(evidence)
        if not crossed:
            return None
        margins = [value - limit for value, limit in zip(evidence, self.thresholds, strict=True)]
        return margins.index(max(margins))

    def _deliver(self, trial: OpenTrial, end: int, command: int) -> None:
        trial.command, trial.command_sample = command, end
        self._mark(end, self._outcome(trial).value)
        self.phase = Phase.RESULT

    def _outcome(self, trial: OpenTrial) -> Outcome:
        if self.rules.guided:
            return Outcome.GUIDED
        if trial.command is None:
            return Outcome.TIMEOUT
        return Outcome.HIT if trial.command == trial.target else Outcome.MISS

    def _close(self, sample: int, void_reason: str = "") -> None:
        trial, self._trial = self._trial, None
        assert trial is not None
        outcome = Outcome.VOID if void_reason else self._outcome(trial)
        if outcome in (Outcome.VOID, Outcome.TIMEOUT):
            self._mark(sample, outcome.value)
        self._markers.extend(marker.ended(sample) for marker in reversed(trial.markers))
        self._last = Trial(
            target=trial.target,
            outcome=outcome,
            cue=trial.cue if trial.cue >= 0 else sample,
            feedback=trial.feedback if trial.feedback >= 0 else sample,
            stop=sample,
            command=trial.command,
            command_sample=trial.command_sample,
            leading=self._evidence.index(max(self._evidence)),
            votes=tuple(trial.votes),
            n_bar=trial.n_bar,
            n_bar_correct=trial.n_bar_correct,
            n_rejected=trial.n_rejected,
            reason=void_reason,
        )
        self._finished.append(self._last)
        self._n_done += outcome is not Outcome.VOID
        self.phase = Phase.RESULT
