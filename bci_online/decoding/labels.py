"""Decides which events of a recording are trials, of which class, and when their task period is.

A class has a name, such as "left", and an event label, which is what a recording calls its cues,
such as "T1" or "769". The task period is the time after a cue during which the participant
imagines the movement. Only signal from within it is trained on and scored.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bci_online.config.schema import Config
from bci_online.errors import InputError
from bci_online.paradigm.inputs import Cue
from bci_online.paradigm.markers import CLASS_CODES, label_key
from bci_online.storage.events import TaskEvent
from bci_online.storage.recording import Recording
from bci_online.streams import Event, StreamInfo

DEFAULT_TASK_S = (0.0, 4.0)
"""The task period in seconds from the cue, if neither the user nor the events give one."""
MIN_TASK_S = 2.0
"""An event that lasts fewer seconds than this marks only the cue, not the whole task period."""
_CLASS_OF_GRAZ_CODE = {str(code): name for name, code in CLASS_CODES.items()}


def _normalised(label: str) -> str:
    """Normalise a label's spelling, and replace a Graz code by its class: "769" gives "left"."""
    key = label_key(label)
    return _CLASS_OF_GRAZ_CODE.get(key, key)


def _matches(pattern: str, event_label: str, file_name: str) -> bool:
    """Return whether an event's label matches the label that was given for a class."""
    key = _normalised(event_label)
    if _normalised(pattern) == key:
        return True
    # T1+T2 matches either label. T1@R04 matches T1 in files whose name holds R04.
    for alternative in pattern.split("+"):
        label, _, part_of_name = alternative.partition("@")
        if _normalised(label) == key and part_of_name.casefold() in file_name.casefold():
            return True
    return False


@dataclass(frozen=True)
class Labelling:
    """The classes of a decoder, the events that cue them, and the task period."""

    classes: tuple[str, ...]
    """The class names, in the order of the decoder's probabilities."""
    labels: tuple[str, ...]
    """The event label of each class.

    ``T1+T2`` stands for either label, and ``T1@R04`` for T1 in files whose name holds R04.
    """
    task_s: tuple[float, float] = DEFAULT_TASK_S
    """The start and the end of the task period, in seconds from the cue."""
    task_fixed: bool = False
    """Whether the user set ``task_s``. If not, an event's own duration takes precedence."""

    @classmethod
    def find(cls, recordings: Sequence[Recording], config: Config) -> "Labelling":
        """Determine the classes and the task period of some recordings.

        Parameters
        ----------
        recordings : sequence of Recording
            The recordings. Unless the config says otherwise, their events with standard names or
            Graz codes are the classes, and the median duration of those is the task period.
        config : Config
            The settings, of which ``classes`` and ``task_s`` are used.

        Returns
        -------
        Labelling
            A labelling in which every class has at least one event.

        Raises
        ------
        InputError
            If the classes cannot be told from the events, or a class has no event.
        """
        events = [event for recording in recordings for event in recording.cue_events]
        classes = config.classes if config.classes else _classes_from_events(events)
        labelling = cls(tuple(classes), tuple(classes.values()))
        targets = [
            labelling.target(event, recording.info.name)
            for recording in recordings
            for event in recording.cue_events
        ]
        absent = [label for k, label in enumerate(labelling.labels) if k not in targets]
        if absent:
            raise InputError(f"No event is labelled {', '.join(absent)}. {describe_events(events)}")
        lengths = [event.length for event, k in zip(events, targets, strict=True) if k is not None]
        median_s = float(np.median(lengths)) / recordings[0].info.sfreq
        task_s = (0.0, median_s) if median_s >= MIN_TASK_S else DEFAULT_TASK_S
        return replace(labelling, task_s=task_s).overridden(config)

    def overridden(self, config: Config) -> "Labelling":
        """Apply the event labels and the task period that the user has set, if any.

        Parameters
        ----------
        config : Config
            The settings, of which ``classes`` and ``task_s`` are used.

        Returns
        -------
        Labelling
            A labelling of the same classes in the same order.

        Raises
        ------
        InputError
            If the config names other classes.
        """
        changed = self
        if config.classes is not None:
            if set(config.classes) != set(self.classes):
                raise InputError(
                    f"The decoder's classes are {', '.join(self.classes)}, "
                    f"not {', '.join(config.classes)}."
                )
            changed = replace(changed, labels=tuple(config.classes[name] for name in self.classes))
        if config.task_s is not None:
            changed = replace(changed, task_s=config.task_s, task_fixed=True)
        return changed

    def target(self, event: Event, file_name: str) -> int | None:
        """Find the class that an event cues.

        The event's label and then its alias are compared with ``labels``. If neither matches, its
        label is compared with the class names, which is what our own recordings use.

        Parameters
        ----------
        event : Event
            The event.
        file_name : str
            The name of its file or stream, for labels that apply to some files only.

        Returns
        -------
        int or None
            The index of the class, or None if the event is not a cue.
        """
        for event_label in (event.label, event.alias):
            for k, pattern in enumerate(self.labels):
                if event_label and _matches(pattern, event_label, file_name):
                    return k
        for k, name in enumerate(self.classes):
            if _normalised(name) == _normalised(event.label):
                return k
        return None

    def cue(self, event: Event, stream: StreamInfo) -> Cue | None:
        """Turn an event into a trial.

        Parameters
        ----------
        event : Event
            The event.
        stream : StreamInfo
            The stream or recording that it belongs to.

        Returns
        -------
        Cue or None
            The trial's class and its task period in samples, or None if the event is not a cue.
        """
        target = self.target(event, stream.name)
        if target is None:
            return None
        start, stop = (round(seconds * stream.sfreq) for seconds in self.task_s)
        # An epoch or a trial that we ran has its true length, and the imagery ended with it.
        has_true_length = event.feedback_after is not None or isinstance(event, TaskEvent)
        if self.task_fixed:
            if has_true_length:
                stop = min(stop, event.length)
        elif has_true_length or event.length >= MIN_TASK_S * stream.sfreq:
            stop = event.length
        bar_start = 0 if event.feedback_after is None else event.feedback_after
        return Cue(
            target=target,
            onset=event.sample + min(start, 0),
            start=event.sample + start,
            feedback=event.sample + max(start, bar_start),
            stop=event.sample + stop,
        )


def describe_events(events: Sequence[Event]) -> str:
    """List the event labels that occur, to help the user after an error.

    Parameters
    ----------
    events : sequence of Event
        The events of one or more recordings.

    Returns
    -------
    str
        A sentence with the 20 most frequent labels and their counts.
    """
    counts = Counter(event.label for event in events).most_common(20)
    if not counts:
        return "The recording has no events."
    return "Events found: " + ", ".join(f"'{label[:40]}' ×{n}" for label, n in counts) + "."


def _classes_from_events(events: Sequence[Event]) -> dict[str, str]:
    """Infer the classes from our own trials, or else from standard names and Graz codes."""
    own_classes = {event.label for event in events if event.feedback_after is not None}
    if own_classes:
        standard = [name for name in CLASS_CODES if name in own_classes]
        names = standard + sorted(own_classes.difference(standard))
    else:
        present = {_normalised(event.label) for event in events}
        # Many paradigms mark the break between trials as rest, so that class must be asked for.
        names = [name for name in CLASS_CODES if name in present and name != "rest"]
    if len(names) < 2:
        raise InputError(
            f"Cannot tell which events are the classes. {describe_events(events)}\n"
            "Name them with --classes, as in --classes left=T1,right=T2."
        )
    return {name: name for name in names}
