"""Runs without trials: a recording at rest, and self-paced (asynchronous) control.

Time is counted in packets of 62.5 ms. In self-paced control the decoder's probabilities are
smoothed into evidence all the time, and a command is given whenever that reaches a threshold.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from typing_extensions import override

from bci_online.paradigm.inputs import Cue
from bci_online.paradigm.markers import (
    COMMAND_OFFSET,
    COMMAND_PREFIX,
    REST_CODES,
    Marker,
    class_code,
    class_key,
)
from bci_online.paradigm.prompts import Prompts
from bci_online.paradigm.rig_steps import rig_step_at
from bci_online.paradigm.state import Outcome, Phase, View
from bci_online.paradigm.trial_logic import Rules, SignalQuality, TrialLogic

_REST_CLASS_NAMES = ("rest", "idle", "relax")


@dataclass(frozen=True)
class Uncued:
    """The plan of a run without trials."""

    task: Literal["rest", "control"] = "rest"
    """Whether the run is a recording at rest or self-paced control."""
    seconds: float | None = None
    """The length of the run, not counting pauses. With None it lasts until it is stopped."""
    eyes: Literal["open", "closed"] = "open"
    """How the participant is to keep their eyes during a recording at rest."""
    settle_s: float = 0.0
    """Seconds of decoded signal at the start of control that are taken as rest, with no command."""
    prompts: Prompts | None = None
    """What the participant is asked to attempt during control, if the run is to be scored."""
    rig_test: bool = False
    """Whether the rest is the rig test, which asks for one of ``RIG_STEPS`` after another."""


def rest_class(classes: Sequence[str]) -> int | None:
    """Find the class that stands for giving no command.

    Parameters
    ----------
    classes : sequence of str
        The class names.

    Returns
    -------
    int or None
        The index of the first class called rest, idle or relax in any letter case, if any is.
    """
    for index, name in enumerate(classes):
        if class_key(name) in _REST_CLASS_NAMES:
            return index
    return None


class _RunWithoutTrials(TrialLogic):
    """A run that ends after a number of packets. Those that arrive in a pause do not count."""

    def __init__(self, rules: Rules, n_packets: int | None) -> None:
        super().__init__(rules)
        self._n_packets = n_packets
        self._packets_elapsed = 0

    @override
    def add(self, cue: Cue) -> None:
        """Ignore the cue, which a played recording may still bring."""

    def _count_packet(self, end: int) -> None:
        """Update the progress, and end the run when its time is up."""
        self._packets_elapsed += 1
        if self._n_packets:
            self._progress = self._packets_elapsed / self._n_packets
            if self._packets_elapsed >= self._n_packets:
                self.stop(end, "")

    @override
    def _after_void(self, target: int) -> None:
        """Do nothing, because there is no trial to repeat."""


class Resting(_RunWithoutTrials):
    """The state machine of a recording at rest. It only marks the rest, pauses and bad signal.

    Parameters
    ----------
    rules : Rules
        The rules of the run. Their limits on bad signal do not apply.
    n_packets : int or None
        The length of the run in packets. With None it lasts until it is stopped.
    eyes : {"open", "closed"}
        Whether the rest is marked as ``eyes_open`` or ``eyes_closed``.
    """

    def __init__(self, rules: Rules, n_packets: int | None, eyes: str) -> None:
        super().__init__(rules, n_packets)
        self._marker_name = f"eyes_{eyes}"
        self._rest_marker: Marker | None = None
        """The start of the present stretch of rest. A pause ends the stretch."""
        self._resume()

    @override
    def is_task(self, start: int, end: int) -> bool:
        return False

    @override
    def _step(
        self, start: int, end: int, proba: Sequence[float] | None, signal: SignalQuality
    ) -> None:
        if self._rest_marker is None:
            onset = end if self._packets_elapsed else 0
            self._rest_marker = self._start_of_rest(onset)
            self._markers.append(self._rest_marker)
        self._count_packet(end)

    def _start_of_rest(self, sample: int) -> Marker:
        return Marker(sample, self._marker_name, REST_CODES[self._marker_name])

    def _mark_end_of_rest(self, sample: int) -> None:
        if self._rest_marker is not None:
            self._markers.append(self._rest_marker.ended(sample))
            self._rest_marker = None

    @override
    def pause(self, sample: int, on: bool) -> None:
        if on:
            self._mark_end_of_rest(sample)
        super().pause(sample, on)

    @override
    def stop(self, sample: int, reason: str) -> None:
        self._mark_end_of_rest(sample)
        super().stop(sample, reason)

    @override
    def _handle_rejected_window(self, start: int, end: int, signal: SignalQuality) -> None:
        """Do nothing, because a recording continues whatever the signal is like."""

    @override
    def _resume(self) -> None:
        self.phase = Phase.BASELINE


class RigTesting(Resting):
    """The state machine of the rig test: a rest that is marked step by step."""

    @override
    def _start_of_rest(self, sample: int) -> Marker:
        step = rig_step_at(self._progress)
        return Marker(sample, step.name, step.code)

    @override
    def _step(
        self, start: int, end: int, proba: Sequence[float] | None, signal: SignalQuality
    ) -> None:
        if self._rest_marker and self._rest_marker.name != rig_step_at(self._progress).name:
            self._mark_end_of_rest(end)
        super()._step(start, end, proba, signal)


class SelfPaced(_RunWithoutTrials):
    """The state machine of self-paced control, which gives commands without cues.

    The phase is ``READY`` while the decoder settles, ``TASK`` while evidence accumulates, and
    ``RESULT`` for the refractory period after a command. The evidence is reset after a command, a
    pause or a rejected window. A rest class gives no command, and no other class does while it
    has the most evidence.

    Parameters
    ----------
    rules : Rules
        The classes, thresholds, smoothing and the limit on bad signal.
    n_packets : int or None
        The length of the run in packets. With None it lasts until it is stopped.
    settle : int
        The number of decoded windows at the start that are taken as rest and give no command.
    refractory : int
        The number of packets after a command during which the decoder's output is ignored.
    """

    def __init__(self, rules: Rules, n_packets: int | None, settle: int, refractory: int) -> None:
        super().__init__(rules, n_packets)
        self._settling_left = settle
        self._refractory = refractory
        self._refractory_left = 0
        self._rest_class = rest_class(rules.classes)
        self._command: int | None = None
        self._resume()

    @override
    def is_task(self, start: int, end: int) -> bool:
        return self.phase in (Phase.TASK, Phase.RESULT)

    @override
    def advance(
        self, start: int, end: int, proba: Sequence[float] | None, signal: SignalQuality
    ) -> int | None:
        # The command stays on the screen for the refractory period, but is returned only once.
        could_give_command = self.phase is Phase.TASK
        super().advance(start, end, proba, signal)
        return self._command if could_give_command else None

    @override
    def _step(
        self, start: int, end: int, proba: Sequence[float] | None, signal: SignalQuality
    ) -> None:
        if self.phase is Phase.READY:
            if proba is not None:
                self._settling_left -= 1
            self._resume()
        elif self.phase is Phase.RESULT:
            self._refractory_left -= 1
            if self._refractory_left <= 0:
                self._resume()
        elif proba is None:
            self._evidence = self._uniform
        else:
            self._update_evidence(proba)
            self._give_command_if_due(end)
        self._count_packet(end)

    def _give_command_if_due(self, end: int) -> None:
        leading = self._leading_class()
        if leading != self._rest_class and self._evidence[leading] >= self.thresholds[leading]:
            name = self.rules.classes[leading]
            code = COMMAND_OFFSET + class_code(name, leading)
            self._markers.append(Marker(end, COMMAND_PREFIX + name, code))
            self._command = leading
            self._refractory_left = self._refractory
            self.phase = Phase.RESULT

    @override
    def void(self, sample: int, reason: str) -> None:
        """Reset the evidence, since there is no trial to discard."""
        self._evidence = self._uniform

    @override
    def _resume(self) -> None:
        self._evidence = self._uniform
        self._command = None
        self.phase = Phase.READY if self._settling_left > 0 else Phase.TASK

    @override
    def view(self) -> View:
        outcome = Outcome.HIT if self.phase is Phase.RESULT else None
        return super().view()._replace(outcome=outcome, command=self._command)
