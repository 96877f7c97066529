"""From a recording's events to its trials, with an account of every cue that makes none."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from bci_online.decoding.labels import LEAST_TASK_S, Labelling
from bci_online.paradigm.inputs import Cue
from bci_online.paradigm.state import Outcome
from bci_online.storage.recording import Recording
from bci_online.streams import Event

SAME_MOMENT_S = 0.5
"""A marker stream and a trigger cable report one cue at most this far apart."""
_LONG_GAP_S = 0.25


@dataclass
class Trials:
    """Trials in time order, none overlapping."""

    cues: list[Cue] = field(default_factory=list)
    unused: Counter[str] = field(default_factory=Counter)
    """Cues that are no trial, by reason."""


def describe_unused(unused: Mapping[str, int]) -> list[str]:
    """A sentence about the cues that were not used, if there are any."""
    reasons = "; ".join(f"{n} {reason}" for reason, n in unused.items())
    return [f"{sum(unused.values())} cue(s) made no trial: {reasons}."] if unused else []


def _moments(
    cued: Iterable[tuple[Event, Cue]], sfreq: float, unused: Counter[str]
) -> list[tuple[Event, Cue]]:
    """One cue per moment. Of two reports of it, the first gives the time and either the length."""
    groups: list[list[tuple[Event, Cue]]] = []
    for event, cue in cued:
        if groups and event.sample - groups[-1][0][0].sample < SAME_MOMENT_S * sfreq:
            groups[-1].append((event, cue))
        else:
            groups.append([(event, cue)])
    moments = []
    for group in groups:
        (first, cue), (longest, its_cue) = group[0], max(group, key=lambda pair: pair[0].length)
        targets = {cue.target for _, cue in group}
        # A label column may show the last class for a few samples before the next.
        if len(targets) > 1 and sum(e.length >= LEAST_TASK_S * sfreq for e, _ in group) == 1:
            unused["overruled by a longer event of another class"] += len(group) - 1
            moments.append((longest, its_cue))
        elif len(targets) > 1:
            unused["contradicted by another class at the same moment"] += len(group)
        else:
            unused["marked twice"] += len(group) - 1
            stop = its_cue.stop if longest.length >= LEAST_TASK_S * sfreq else cue.stop
            moments.append((first, replace(cue, stop=stop)))
    return moments


def _joined(
    moments: list[tuple[Event, Cue]], task_fixed: bool, sfreq: float, unused: Counter[str]
) -> list[Cue]:
    """A marker that is repeated during a task period says how long that lasts."""
    cues: list[Cue] = []
    previous = n_repeats = 0
    for event, cue in moments:
        last, interval, previous = cues[-1] if cues else None, event.sample - previous, event.sample
        if last is None or cue.onset >= last.stop:
            cues.append(cue)
            n_repeats = 0
        elif cue.target == last.target and not event.length:
            unused["repeated within a trial"] += 1
            n_repeats += 1
            # A single repeat is rather the start of the feedback than a rhythm.
            stop = event.sample + interval + interval // 8
            stop = stop if n_repeats > 1 else max(stop, last.stop)
            cues[-1] = replace(last, stop=cue.stop if task_fixed else stop)
        else:
            cues[-1:] = [replace(last, stop=cue.onset), cue]
            n_repeats = 0
    return cues


def _cut_at_gaps(cue: Cue, recording: Recording) -> Cue:
    """The task goes on while samples are lost, so fewer of those after a gap belong to it."""
    stop = cue.stop
    for at in recording.gaps:
        if cue.onset < at < stop and (lost_s := recording.gap_length_s(at)) >= _LONG_GAP_S:
            stop = max(at, stop - round(min(lost_s, 1e6) * recording.info.sfreq))
    return replace(cue, stop=stop)


def find_trials(recording: Recording, labelling: Labelling, least_samples: int) -> Trials:
    """The trials whose task period has at least so many samples inside the recording."""
    sfreq, found = recording.info.sfreq, Trials()
    events = sorted(recording.cue_events, key=lambda event: event.sample)
    cued = [(event, cue) for event in events if (cue := labelling.cue(event, recording.info))]
    for trial in recording.log.trials if recording.log else ():
        if trial.outcome == Outcome.VOID:
            found.unused[f"voided ({trial.reason})"] += 1
    # Our own trials may be as short as they like, and are never marked twice.
    moments = cued if recording.log else _moments(cued, sfreq, found.unused)
    for whole in _joined(moments, labelling.task_fixed, sfreq, found.unused):
        cue = _cut_at_gaps(whole, recording)
        if whole.stop - whole.start < least_samples:
            found.unused["too short for a window"] += 1
        elif cue.stop - cue.start < least_samples:
            found.unused["cut short by a gap"] += 1
        elif min(cue.stop, len(recording.samples)) - max(cue.start, 0) < least_samples:
            found.unused["beyond the ends of the recording"] += 1
        else:
            found.cues.append(cue)
    found.unused = +found.unused
    return found
