"""Lists what goes into a run's BIDS ``events.tsv``.

That is the run's markers, its gaps, the operator's notes, and the samples of LSL marker streams
that were recorded beside the EEG.
"""

from collections.abc import Sequence
from typing import NamedTuple

from bci_online.paradigm.markers import END_OFFSET, EVENT_CODES
from bci_online.paradigm.state import Outcome
from bci_online.storage.bids.other_streams import OtherStream, marker_stream_events
from bci_online.storage.bids.tables import tsv_cell
from bci_online.storage.bids.timeline import Timeline
from bci_online.storage.recording import Recording, RunLog
from bci_online.text import escape_formula

_GAP_LABEL = "BAD_ACQ_SKIP"
"""MNE's name for a place where samples are missing."""
_GAP_CODE = 32766
_VOIDED_OFFSET = 10_000
"""Is added to the code of a cue whose trial does not count."""
_FIRST_TEXT_CODE = 70_000
"""Free texts have no codes of their own, and are numbered from here, above all marker codes."""


class BidsEvent(NamedTuple):
    """One row of ``events.tsv``.

    Attributes
    ----------
    onset, length : int
        The first sample, and the duration in samples.
    label : str
        What goes into the column ``trial_type``.
    code : int
        What goes into the column ``value``.
    """

    onset: int
    length: int
    label: str
    code: int


def _marker_events(recording: Recording, log: RunLog, timeline: Timeline) -> list[BidsEvent]:
    """Convert the markers. An end marker is no event, but gives its opening marker a length."""
    voided_cues = {trial.cue for trial in log.trials if trial.outcome == Outcome.VOID}
    valid_cues = {trial.cue for trial in log.trials} - voided_cues
    timestamps = recording.timestamps
    events: list[BidsEvent] = []
    open_events: dict[int, int] = {}  # the index in events of the latest marker with each code
    for marker, time in zip(log.markers, log.marker_times, strict=True):
        opening_code = marker.code - END_OFFSET
        if opening_code in open_events:
            index = open_events.pop(opening_code)
            events[index] = events[index]._replace(length=marker.sample - events[index].onset)
            continue
        onset = marker.sample
        is_screen_flip = marker.code == EVENT_CODES["cue_drawn"]
        if is_screen_flip and timestamps is not None and onset < len(timestamps):
            # This marker has the cue's sample, but the time at which the cue reached the screen.
            onset = timeline.sample_after(onset, time - timestamps[onset])
        open_events[marker.code] = len(events)
        if marker.name in log.classes and onset not in valid_cues:
            label, code = f"voided_{marker.name}", marker.code + _VOIDED_OFFSET
        else:
            label, code = escape_formula(marker.name), marker.code
        events.append(BidsEvent(onset, 0, label, code))
    return events


def _text_events(
    recording: Recording, log: RunLog, other_streams: Sequence[OtherStream], timeline: Timeline
) -> list[BidsEvent]:
    """Convert the operator's notes and other streams' samples, where they lie within the EEG."""
    texts = [
        (entry["at"], tsv_cell(f"note: {entry['text']}"))
        for entry in log.entries("input")
        if entry["type"] == "Note"
    ]
    for time_s, text in marker_stream_events(other_streams, timeline):
        texts.append((round(time_s * recording.info.sfreq), text))
    codes: dict[str, int] = {}
    events = []
    for onset, text in texts:
        code = codes.setdefault(text, _FIRST_TEXT_CODE + len(codes))
        if 0 <= onset < len(recording.samples):
            events.append(BidsEvent(onset, 0, text, code))
    return events


def list_events(
    recording: Recording, log: RunLog, other_streams: Sequence[OtherStream], timeline: Timeline
) -> list[BidsEvent]:
    """Collect all events of a run.

    The cue of a trial that was voided or never finished is called ``voided_CLASS``, so that nobody
    takes it for an example of that class.

    Parameters
    ----------
    recording : Recording
        The run.
    log : RunLog
        Its markers, trials and journal.
    other_streams : sequence of OtherStream
        The streams that were recorded beside the EEG.
    timeline : Timeline
        The EEG's time axis.

    Returns
    -------
    list of BidsEvent
        The events in order, clipped so that none reaches beyond the last sample.
    """
    events = _marker_events(recording, log, timeline)
    events += [BidsEvent(onset, 0, _GAP_LABEL, _GAP_CODE) for onset in recording.gaps]
    events += _text_events(recording, log, other_streams, timeline)
    last_sample = len(recording.samples) - 1
    clipped = []
    for event in events:
        onset = min(event.onset, last_sample)
        clipped.append(event._replace(onset=onset, length=min(event.length, last_sample - onset)))
    return sorted(clipped)
