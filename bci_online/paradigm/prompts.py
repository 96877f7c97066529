"""Prompts, with which self-paced control measures itself.

A prompt asks the participant to attempt one command, between long rests. Unlike the cue of a trial
it is kept from the decoder and from the state machine, which go on as if nothing had been asked.
So the commands are those that the same signal would give in free use.
"""

import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from bci_online.paradigm.markers import PROMPT_PREFIX, Marker, class_code
from bci_online.paradigm.state import Phase

GRACE_S = 2.0
"""For how long after a prompt a command still answers it, since windows and smoothing lag."""
_REST_JITTER = 0.25
"""A rest differs from the mean by up to this share, so that no prompt can be foreseen."""


@dataclass(frozen=True)
class Prompts:
    """The plan of a run's prompts."""

    classes: tuple[str, ...]
    """The names of the commands that are asked for."""
    prompt_s: float
    """For how long each prompt is shown."""
    rest_s: float
    """The mean length of the rest before each prompt."""
    seed: int
    """The seed of the order of the prompts and of the lengths of the rests."""

    def schedule(self, start_s: float) -> Iterator[tuple[float, str]]:
        """Yield each prompt's onset in seconds and its class, without end.

        Parameters
        ----------
        start_s : float
            When the first rest begins.

        Yields
        ------
        tuple of (float, str)
            Every class comes once, in random order, before any comes again.
        """
        # Only random() is promised to give the same numbers in every version of Python.
        draw = random.Random(self.seed).random
        time_s = start_s
        while True:
            for name in sorted(self.classes, key=lambda _: draw()):
                time_s += self.rest_s * (1 + _REST_JITTER * (2 * draw() - 1))
                yield time_s, name
                time_s += self.prompt_s


class Prompter:
    """Shows the prompts of a run when they are due, and marks them.

    The schedule goes on during a pause. A prompt is left out if no command could be given when it
    is due or if the run would end before the time for its answer, and a pause cuts it short.

    Parameters
    ----------
    plan : Prompts
        What to ask for, and when.
    classes : sequence of str
        All the run's classes.
    sfreq : float
        The sampling rate in Hz.
    settle_s : float
        The seconds at the start of the run in which no command is given.
    run_s : float or None
        The length of the run without its pauses, if it has one.

    Attributes
    ----------
    target : int or None
        The index of the class that is being asked for, or None during a rest.
    """

    def __init__(
        self,
        plan: Prompts,
        classes: Sequence[str],
        sfreq: float,
        settle_s: float,
        run_s: float | None,
    ) -> None:
        self._prompt_s = plan.prompt_s
        self._classes = classes
        self._sfreq = sfreq
        self._run_s = run_s
        self._schedule = plan.schedule(settle_s)
        self._next = next(self._schedule)
        self._shown: Marker | None = None
        self.target: int | None = None

    def follow(self, sample: int, phase: Phase, progress: float) -> tuple[Marker, ...]:
        """Start or end a prompt if that is due.

        Parameters
        ----------
        sample : int
            The present sample.
        phase : Phase
            The stage that the run is in.
        progress : float
            The share of the run's length that has passed.

        Returns
        -------
        tuple of Marker
            The marker of the start or the end of a prompt, if there is one.
        """
        in_control = phase in (Phase.TASK, Phase.RESULT)
        shown = self._shown
        if shown is not None:
            if in_control and sample - shown.sample < self._prompt_s * self._sfreq:
                return ()
            self._shown = self.target = None
            return (shown.ended(sample),)
        onset_s, name = self._next
        if sample < onset_s * self._sfreq:
            return ()
        self._next = next(self._schedule)
        fits = self._run_s is None or (1 - progress) * self._run_s >= self._prompt_s + GRACE_S
        # A replay may use a decoder with other classes than were asked for.
        if not (in_control and fits and name in self._classes):
            return ()
        self.target = self._classes.index(name)
        self._shown = Marker(sample, PROMPT_PREFIX + name, class_code(name, self.target))
        return (self._shown,)
