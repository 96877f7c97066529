"""Which events are trials, of which class, and how long their task period is."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from bci_online.config.schema import Config
from bci_online.errors import InputError
from bci_online.paradigm.inputs import Cue
from bci_online.paradigm.markers import CLASS_CODES, label_key
from bci_online.storage.recording import Recording
from bci_online.streams import Event, StreamInfo

DEFAULT_TASK_S = (0.0, 4.0)
LEAST_TASK_S = 2.0
"""An event shorter than this marks a moment, not the task period."""
_GRAZ = {str(code): name for name, code in CLASS_CODES.items()}


def _key(label: str) -> str:
    key = label_key(label)
    return _GRAZ.get(key, key)


def _means(label: str, key: str, file_name: str) -> bool:
    """``T1+T2`` is either label; ``T1@R04`` is T1 in files whose name holds R04."""
    options = (option.partition("@") for option in label.split("+"))
    return _key(label) == key or any(
        _key(name) == key and scope.casefold() in file_name.casefold() for name, _, scope in options
    )


@dataclass(frozen=True)
class Labelling:
    """Classes, their event labels and the task period in seconds from the cue."""

    classes: tuple[str, ...]
    labels: tuple[str, ...]
    task_s: tuple[float, float] = DEFAULT_TASK_S
    task_fixed: bool = False
    """The user chose ``task_s``. Otherwise an event's own duration comes first."""

    @classmethod
    def find(cls, recordings: Sequence[Recording], config: Config) -> "Labelling":
        """From the config, or else from events with the usual names or Graz codes."""
        events = [event for recording in recordings for event in recording.cue_events]
        classes = config.classes or _usual_classes(events)
        labelling = cls(tuple(classes), tuple(classes.values()))
        targets = [labelling.target(e, r.info.name) for r in recordings for e in r.cue_events]
        if absent := [label for k, label in enumerate(labelling.labels) if k not in targets]:
            raise InputError(f"No event is labelled {', '.join(absent)}. {describe_events(events)}")
        lengths = [e.length for e, k in zip(events, targets, strict=True) if k is not None]
        typical = float(np.median(lengths)) / recordings[0].info.sfreq
        task_s = (0.0, typical) if typical >= LEAST_TASK_S else DEFAULT_TASK_S
        return replace(labelling, task_s=task_s).overridden(config)

    def overridden(self, config: Config) -> "Labelling":
        """With the event labels and task period that the config gives, if it gives any."""
        changed = self
        if config.classes is not None:
            if set(config.classes) != set(self.classes):
                raise InputError(
                    f"The decoder's classes are {', '.join(self.classes)}, "
                    f"not {', '.join(config.classes)}."
                )
            changed = replace(changed, labels=tuple(config.classes[c] for c in self.classes))
        if config.task_s is not None:
            changed = replace(changed, task_s=config.task_s, task_fixed=True)
        return changed

    def target(self, event: Event, file_name: str) -> int | None:
        """The class an event cues, if any: by its label, or else by the class's own name."""
        key, spellings = _key(event.label), filter(None, (event.label, event.alias))
        by_label = (
            k
            for spelling in spellings
            for k, label in enumerate(self.labels)
            if _means(label, _key(spelling), file_name)
        )
        by_name = (k for k, name in enumerate(self.classes) if _key(name) == key)
        return next(chain(by_label, by_name), None)

    def cue(self, event: Event, stream: StreamInfo) -> Cue | None:
        """The trial an event stands for, if any."""
        target, sfreq = self.target(event, stream.name), stream.sfreq
        if target is None:
            return None
        start, stop = (round(seconds * sfreq) for seconds in self.task_s)
        ours = event.feedback_after is not None
        if self.task_fixed:
            stop = min(stop, event.length) if ours else stop
        elif ours or event.length >= LEAST_TASK_S * sfreq:
            stop = event.length
        at = event.sample
        feedback = max(start, event.feedback_after or 0)
        return Cue(target, at + min(start, 0), at + start, at + feedback, at + stop)


def describe_events(events: Sequence[Event]) -> str:
    """A sentence that lists the labels present, for error messages."""
    counts = Counter(event.label for event in events).most_common(20)
    if not counts:
        return "The recording has no events."
    return "Events found: " + ", ".join(f"'{label[:40]}' ×{n}" for label, n in counts) + "."


def _usual_classes(events: Sequence[Event]) -> dict[str, str]:
    if ours := [event.label for event in events if event.feedback_after is not None]:
        usual = list(CLASS_CODES)
        names = sorted(set(ours), key=lambda n: (usual.index(n) if n in usual else len(usual), n))
    else:
        present = {_key(event.label) for event in events}
        # Many paradigms mark the break between trials as rest, so it must be asked for.
        names = [name for name in CLASS_CODES if name in present and name != "rest"]
    if len(names) < 2:
        raise InputError(
            f"Cannot tell which events are the classes. {describe_events(events)}\n"
            "Name them with --classes, as in --classes left=T1,right=T2."
        )
    return {name: name for name in names}
