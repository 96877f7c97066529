"""Turns a recording's events into trials, and accounts for every cue that makes none.

A cue is an event that tells the participant which class to imagine. Its task period is the stretch
of signal in which they do so. Other programs often mark one cue twice, or repeat the marker during
the task, and neither must be taken for a further trial.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from bci_online.decoding.gate import SETTLE_PACKETS
from bci_online.decoding.labels import MIN_TASK_S, Labelling
from bci_online.decoding.left_out import LeftOut, describe_causes
from bci_online.dsp.packets import packet_edges
from bci_online.notices.notice import Notice
from bci_online.notices.training import cues_unused
from bci_online.paradigm.inputs import Cue
from bci_online.storage.recording import Recording, RunLog
from bci_online.streams import Event

SAME_MOMENT_S = 0.5
"""A marker stream and a trigger cable report one cue at most this far apart."""
_LONG_GAP_S = 0.25
"""A loss of samples shortens the task period if it lasts at least this long."""
_RESTART_S = 0.5
"""Where time goes back by this much, another epoch or file begins, and the task is over."""
_LONGEST_GAP_S = 1e6
"""Keeps the length of a gap finite, whatever the timestamps say."""

_CueEvent = tuple[Event, Cue]
"""An event, and the trial that it would stand for on its own."""


@dataclass
class Trials:
    """The trials of one recording.

    Attributes
    ----------
    cues : list of Cue
        The class and the timing of each trial, in time order. No two overlap.
    unused : Counter of str
        How many cues made no trial, by reason. The reasons are keys in JSON output.
    """

    cues: list[Cue] = field(default_factory=list)
    unused: Counter[str] = field(default_factory=Counter)


def unused_cue_notices(unused: Mapping[str, int]) -> list[Notice]:
    """Tell the user about the cues that made no trial.

    Parameters
    ----------
    unused : mapping of str to int
        Their number, by reason.

    Returns
    -------
    list of Notice
        One notice, or none if every cue was used.
    """
    return [cues_unused(unused)] if unused else []


def find_trials(recording: Recording, labelling: Labelling, min_samples: int) -> Trials:
    """Find the trials of a recording.

    Parameters
    ----------
    recording : Recording
        One run, with its events.
    labelling : Labelling
        Which events cue which class, and how long the task period is.
    min_samples : int
        How many samples of its task period a trial must have within the recording.

    Returns
    -------
    Trials
        The trials, and a count of the other cues.
    """
    sfreq = recording.info.sfreq
    unused: Counter[str] = Counter()
    cue_events = []
    for event in sorted(recording.cue_events, key=lambda event: event.sample):
        cue = labelling.cue(event, recording.info)
        if cue is not None:
            cue_events.append((event, cue))

    if recording.joins:
        cue_events = _keep_within_epochs(cue_events, recording)
    if recording.log is None:
        cue_events = _merge_simultaneous(cue_events, sfreq, unused)
    else:
        # Our own trials may be as short as they like, and are never marked twice.
        unused.update(_left_out_when_recorded(recording.log))

    cues = []
    for uncut in _merge_repeats(cue_events, unused, task_fixed=labelling.task_fixed):
        cue = _shorten_by_gaps(uncut, recording)
        if uncut.stop - uncut.start < min_samples:
            unused["too short for a window"] += 1
        elif cue.stop - cue.start < min_samples:
            unused["cut short by a gap"] += 1
        elif min(cue.stop, len(recording.samples)) - max(cue.start, 0) < min_samples:
            unused["beyond the ends of the recording"] += 1
        else:
            cues.append(cue)
    return Trials(cues, Counter({reason: n for reason, n in unused.items() if n > 0}))


def _left_out_when_recorded(log: RunLog) -> dict[str, int]:
    """Count the cues that made no trial in one of our own runs, and so are not among its events."""
    void_reasons = {trial.reason for trial in log.trials}
    causes = LeftOut.of_recorded_run(log).cues
    missed = {c: n for c, n in causes.items() if isinstance(c, str) and c not in void_reasons}
    voided = describe_causes(Counter({c: n for c, n in causes.items() if c not in missed}))
    return {f"voided ({cause})": count for cause, count in voided.items()} | missed


def _keep_within_epochs(cue_events: Iterable[_CueEvent], recording: Recording) -> list[_CueEvent]:
    """Cut each trial to its own epoch, and start its task once the filters have settled there."""
    edges = packet_edges(len(recording.samples), recording.info.sfreq)
    kept = []
    for event, cue in cue_events:
        first, stop = recording.epoch_around(event.sample)
        settled_packet = int(np.searchsorted(edges, first, side="right")) + SETTLE_PACKETS
        start = max(cue.start, int(edges[min(settled_packet, len(edges) - 1)]) if first else 0)
        within = replace(
            cue,
            onset=max(cue.onset, first),
            start=start,
            feedback=max(cue.feedback, start),
            stop=min(cue.stop, stop),
        )
        kept.append((event, within))
    return kept


def _group_simultaneous(cue_events: Iterable[_CueEvent], sfreq: float) -> list[list[_CueEvent]]:
    """Group each event with those that follow it within ``SAME_MOMENT_S``."""
    groups: list[list[_CueEvent]] = []
    group_start = 0
    for event, cue in cue_events:
        if not groups or event.sample - group_start >= SAME_MOMENT_S * sfreq:
            groups.append([])
            group_start = event.sample
        groups[-1].append((event, cue))
    return groups


def _merge_simultaneous(
    cue_events: Iterable[_CueEvent], sfreq: float, unused: Counter[str]
) -> list[_CueEvent]:
    """Keep at most one cue for each moment, and count the others in ``unused``."""
    merged = []
    for group in _group_simultaneous(cue_events, sfreq):
        longest_event, longest_cue = max(group, key=lambda pair: pair[0].length)
        n_lasting = sum(event.length >= MIN_TASK_S * sfreq for event, _ in group)
        if len({cue.target for _, cue in group}) == 1:
            # The first event gives the time. The longest gives the end, if it spans a task period.
            unused["marked twice"] += len(group) - 1
            first_event, first_cue = group[0]
            stop = longest_cue.stop if n_lasting else first_cue.stop
            merged.append((first_event, replace(first_cue, stop=stop)))
        elif n_lasting == 1:
            # A label column may show the last class for a few samples before the next.
            unused["overruled by a longer event of another class"] += len(group) - 1
            merged.append((longest_event, longest_cue))
        else:
            unused["contradicted by another class at the same moment"] += len(group)
    return merged


def _merge_repeats(
    cue_events: Sequence[_CueEvent], unused: Counter[str], *, task_fixed: bool
) -> list[Cue]:
    """Resolve cues that come during the task period of the one before."""
    cues: list[Cue] = []
    previous_sample = 0
    n_repeats = 0
    for event, cue in cue_events:
        interval = event.sample - previous_sample
        previous_sample = event.sample
        if not cues or cue.onset >= cues[-1].stop:
            cues.append(cue)
            n_repeats = 0
        elif cue.target == cues[-1].target and not event.length:
            # A marker of the same class and without a duration shows that the task goes on.
            unused["repeated within a trial"] += 1
            n_repeats += 1
            just_after_next_repeat = event.sample + interval + interval // 8
            if task_fixed:
                stop = cue.stop
            elif n_repeats == 1:
                # A single repeat more likely marks the start of the feedback, so it cuts nothing.
                stop = max(just_after_next_repeat, cues[-1].stop)
            else:
                stop = just_after_next_repeat
            cues[-1] = replace(cues[-1], stop=stop)
        else:
            # Any other cue ends the earlier trial and starts its own.
            cues[-1] = replace(cues[-1], stop=cue.onset)
            cues.append(cue)
            n_repeats = 0
    return cues


def _shorten_by_gaps(cue: Cue, recording: Recording) -> Cue:
    """End a task period earlier by the samples that were lost in it, since the task went on."""
    stop = cue.stop
    for gap_sample in recording.gaps:
        if not cue.onset < gap_sample < stop:
            continue
        lost_s = recording.gap_length_s(gap_sample)
        if lost_s <= -_RESTART_S and recording.log is None:
            stop = gap_sample
        elif lost_s >= _LONG_GAP_S:
            n_lost = round(min(lost_s, _LONGEST_GAP_S) * recording.info.sfreq)
            stop = max(gap_sample, stop - n_lost)
    return replace(cue, stop=stop)
