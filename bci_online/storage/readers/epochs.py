"""Turns a file of epochs into a recording in which each epoch is a trial.

An epoch is a piece of signal that was cut out around an event, which lies at its time zero. The
epochs are laid end to end. Where two meet, at a join, the signal is not continuous.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from bci_online.paradigm.markers import CLASS_CODES, label_key
from bci_online.storage.events import is_bad_stretch
from bci_online.storage.readers.contents import Contents
from bci_online.streams import Event, Finding


@dataclass(frozen=True)
class EpochCue(Event):
    """An event that may give an epoch its class, and that lasts to the end of the epoch."""


@dataclass
class EpochedContents(Contents):
    """The contents of a file of epochs, with the joins between them, which are no faults."""

    epoch_joins: tuple[int, ...] = ()


@dataclass(frozen=True)
class EpochLayout:
    """The length and the events of a file's epochs.

    Attributes
    ----------
    n_times : int
        The number of samples in each epoch.
    zero : int
        The index of time zero within an epoch. It is negative if the epoch starts later.
    events : sequence of sequence of Event
        Each epoch's events, with their samples counted from its start.
    """

    n_times: int
    zero: int
    events: Sequence[Sequence[Event]]

    @property
    def joins(self) -> tuple[int, ...]:
        """The first sample of each epoch but the first."""
        return tuple(range(self.n_times, self.n_times * len(self.events), self.n_times))

    def _is_at_zero(self, event: Event) -> bool:
        # Resampling leaves an event up to a sample away from time zero.
        return abs(event.sample - self.zero) <= 1

    def _has_classes_at_zero(self) -> bool:
        """Return False if all epochs were cut around the same event, and that names no class."""
        kinds = {frozenset(e.label for e in own if self._is_at_zero(e)) for own in self.events}
        kinds.discard(frozenset())
        known = {label_key(str(x)) for pair in CLASS_CODES.items() for x in pair}
        return len(kinds) > 1 or any(label_key(x) in known for kind in kinds for x in kind)

    def joined_events(self) -> list[Event]:
        """Return the cues and the bad stretches, counted from the start of the first epoch."""
        # Other events are left out, since they may be a response or the cue of the next epoch.
        only_at_zero = self._has_classes_at_zero()
        joined: list[Event] = []
        for number, own in enumerate(self.events):
            start = number * self.n_times
            for event in own:
                at = max(0, self.zero if self._is_at_zero(event) else event.sample)
                left = self.n_times - at
                if left <= 0:
                    continue
                if is_bad_stretch(event):
                    length = min(left, event.sample + event.length - at)
                    joined.append(Event(start + at, event.label, max(0, length)))
                elif self._is_at_zero(event) or not only_at_zero:
                    joined.append(EpochCue(start + at, event.label, left, alias=event.alias))
        return joined

    def finding(self, name: str, sfreq: float) -> Finding:
        """Say how the epochs of the file with this name and rate (in Hz) are read."""
        first_s, last_s = -self.zero / sfreq, (self.n_times - self.zero) / sfreq
        text = f"{name} holds {len(self.events)} epoch(s) from {first_s:.3g} to {last_s:.3g} s. "
        if self.zero >= self.n_times:
            text += "They end before time zero, so they hold no task period."
        elif not self._has_classes_at_zero():
            text += "Their events at time zero are all alike, so any other may serve as the cue."
        elif self.zero < 0:
            text += "Each is a trial, and task_s counts from its start."
        else:
            text += "Each is a trial from time zero to its end, unless task_s is set."
        return Finding("format", "noted", text)
