"""Turns what a reader found into a recording, through the reconciling step."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from bci_online.channels import channel_key, is_trigger
from bci_online.config.rig import RigSettings
from bci_online.errors import InputError
from bci_online.reconcile import EVERYWHERE, reconcile, timeline, unused_settings
from bci_online.reconcile.rate import Pace, measure
from bci_online.storage.events import extend_graz_cues, is_bad_stretch, trigger_events
from bci_online.storage.readers.contents import Contents, Mark, Track
from bci_online.storage.readers.sidecars import describe_from_sidecars, events_from_sidecar
from bci_online.storage.recording import Recording
from bci_online.streams import Event, Finding, StreamInfo
from bci_online.text import listed

_LONGEST_S = 1e6


def _timeline(
    contents: Contents, info: StreamInfo, pace: Pace | None
) -> tuple[np.ndarray | None, tuple[int, ...]]:
    """The time of each sample in seconds, if the file tells, and the gaps."""
    gaps, stamps = contents.gaps, contents.stamps
    counted = timeline.counter_gaps(info, contents.samples) if gaps is None else gaps
    if stamps is None or contents.stamps_computed:
        return stamps, counted
    if pace is None:
        return (stamps if np.isfinite(stamps).all() else None), counted
    known = np.flatnonzero(np.abs(stamps) < 1e20)
    seconds, index = stamps / pace.ticks_per_s, np.arange(len(stamps))
    if len(known) < len(stamps):
        lead = np.interp(index, known, seconds[known] - known / info.sfreq)
        seconds = lead + index / info.sfreq
    # A counter that wraps cannot show the loss of whole rounds, so a long pause always counts.
    stamped = timeline.find_gaps(seconds, info.sfreq, pace.pause_s)
    if gaps is not None:
        stamped = tuple(at for at in stamped if seconds[at] - seconds[at - 1] > 1 + pace.pause_s)
    gaps = tuple(sorted({*counted, *stamped}))
    return timeline.sample_times(seconds, info.sfreq, gaps, pace.pause_s), gaps


def _placed(
    marks: list[Mark], times: np.ndarray | None, sfreq: float, ticks_per_s: float
) -> tuple[list[Event], list[str]]:
    """Marks as events, and the labels of those that fall where there is no signal."""
    if not marks or times is None or not len(times):
        return [], [mark.label for mark in marks]
    stamps = np.array([mark.stamp for mark in marks])
    # Where the signal's stamps are in another unit, the markers' may or may not be.
    options = [timeline.samples_at(stamps / ticks, times, sfreq) for ticks in (ticks_per_s, 1.0)]
    samples = max(options, key=lambda at: (at >= 0).sum()).tolist()
    lengths = np.nan_to_num([mark.duration_s for mark in marks]).clip(0, _LONGEST_S) * sfreq
    rows = list(zip(samples, marks, lengths.tolist(), strict=True))
    events = [Event(at, m.label, round(n), alias=m.alias) for at, m, n in rows if at >= 0]
    return events, [mark.label for at, mark, _ in rows if at < 0]


def _trigger_tracks(
    contents: Contents, info: StreamInfo, wanted: tuple[str, ...]
) -> tuple[list[Track], list[Finding]]:
    """Channels count under the names they end up with."""
    asked, tracks, findings = set(map(channel_key, wanted)), [], []
    for channel, column in zip(info.channels, contents.samples.T, strict=True):
        trigger = channel.role == "other" and is_trigger(channel.name, channel.kind)
        if not trigger and channel_key(channel.name) not in asked:
            continue
        if (events := trigger_events(column, channel.name)) is None:
            text = f"{channel.name} gives no events: it holds a signal, not codes."
            findings.append(Finding("events", "noted", text))
        tracks.append(Track((channel.name,), events or []))
    return tracks, findings


def _chosen(tracks: list[Track], wanted: tuple[str, ...], path: Path) -> list[Track]:
    """The tracks that ``rig.markers`` names. Of the others only the bad stretches are kept."""
    known = {channel_key(name): name for track in tracks for name in track.names}
    if absent := [name for name in wanted if channel_key(name) not in known]:
        raise InputError(
            f"rig.markers names {listed(absent)}, but the events of {path} come from: "
            f"{listed(list(known.values()), 20) or 'nowhere'}."
        )
    asked = set(map(channel_key, wanted))
    return [
        track
        if not asked or asked & set(map(channel_key, track.names))
        else Track(track.names, list(filter(is_bad_stretch, track.events)))
        for track in tracks
    ]


def _of_events(name: str, tracks: list[Track], outside: list[str], sfreq: float) -> list[Finding]:
    sources = [f"{len(track.events)} from {track.names[0]}" for track in tracks if track.events]
    findings = [Finding("events", "agreed", f"Events: {listed(sources) or 'none'}.")]
    if outside:
        labels = listed([f"'{label[:30]}' ×{n}" for label, n in Counter(outside).most_common()])
        text = f"{len(outside)} marker(s) of {name} lie outside the signal or in a gap: {labels}."
        findings.append(Finding("events", "noted", text))
    if bad := [event for track in tracks for event in track.events if is_bad_stretch(event)]:
        seconds = sum(event.length for event in bad) / sfreq
        text = f"{name} marks {len(bad)} stretch(es) as bad ({seconds:.1f} s); none is decoded."
        findings.append(Finding("roles", "noted", text))
    return findings


def _without_tracks(rig: RigSettings, tracks: list[Track]) -> RigSettings:
    """A table's column of labels is no channel, so renaming it has been seen to already."""
    if not isinstance(rig.labels, dict):
        return rig
    taken = {channel_key(track.names[0]) for track in tracks}
    labels = {old: new for old, new in rig.labels.items() if channel_key(old) not in taken}
    return rig.model_copy(update={"labels": labels})


def settle(path: Path, contents: Contents, rig: RigSettings, *, strict: bool) -> Recording:
    """The recording, with a finding for each thing that was decided."""
    describe_from_sidecars(contents, path)
    pace = None
    if contents.stamps is not None and not contents.stamps_computed:
        pace = measure(contents.stamps, rig.sfreq or contents.info.sfreq)
    # A channel that is asked for as the source of events is not EEG.
    cue_channels = set(rig.markers) - set(contents.info.missing(rig.markers))
    rig = _without_tracks(rig, contents.tracks)
    rig = rig.model_copy(update={"roles": dict.fromkeys(cue_channels, "other") | rig.roles})
    info, decided = reconcile(contents.info, rig, contents.samples, pace, live=False, strict=strict)
    times, gaps = _timeline(contents, info, pace)
    triggers, of_triggers = _trigger_tracks(contents, info, rig.markers)
    tracks, outside = [], []
    for track in (*contents.tracks, *triggers):
        events, lost = _placed(track.marks, times, info.sfreq, pace.ticks_per_s if pace else 1.0)
        tracks.append(Track(track.names, track.events + events))
        outside += lost
    findings = [*contents.findings, *decided, *of_triggers]
    own = [event for track in tracks for event in track.events]
    if sidecar := events_from_sidecar(path, own, info.sfreq, rig.markers):
        tracks, outside = [sidecar[0]], []
        gaps = tuple(sorted({*gaps, *sidecar[1]}))
        findings.append(Finding("events", "noted", f"Events are taken from {tracks[0].names[-1]}."))
    tracks = _chosen(tracks, rig.markers, path)
    gaps = tuple(at for at in gaps if 0 < at < len(contents.samples))
    places = listed([f"{at / info.sfreq:.1f} s" for at in gaps], 4)
    findings += [
        Finding("time", "noted", f"{path.name} has {len(gaps)} gap(s), at {places}.")
        if gaps
        else Finding("time", "agreed", "No gap was found."),
        *_of_events(path.name, tracks, outside, info.sfreq),
        *unused_settings(rig, (*EVERYWHERE, "markers", *contents.settings), path.name),
    ]
    events = [event for track in tracks for event in track.events]
    recording = Recording(path, info, contents.samples, extend_graz_cues(events, info.sfreq))
    return replace(recording, gaps=gaps, timestamps=times).with_findings(findings)


def settle_own(recording: Recording, rig: RigSettings, *, strict: bool) -> Recording:
    """Our own runs store their channels as corrected; the same correction is not made twice."""
    assert recording.log is not None and recording.timestamps is not None
    applied = recording.log.config.rig
    same = [key for key in EVERYWHERE if getattr(rig, key) == getattr(applied, key)]
    further = rig.model_copy(update={key: getattr(RigSettings(), key) for key in same})
    pace = measure(recording.timestamps, recording.info.sfreq)
    # Its decisions were made at the stored rate, so that stays unless another is asked for.
    checked = pace if further.sfreq else None
    info, findings = reconcile(recording.info, further, None, checked, live=False, strict=strict)
    if pace is not None and not further.sfreq:
        findings = [_of_stored_rate(recording, pace), *(f for f in findings if f.topic != "rate")]
    findings += unused_settings(rig, EVERYWHERE, recording.path.name)
    return replace(recording, info=info).with_findings(findings)


def _of_stored_rate(recording: Recording, pace: Pace) -> Finding:
    text = (
        f"{recording.path.name} was recorded as {recording.info.sfreq:g} Hz, and its timestamps "
        f"show {pace.sfreq:.1f} Hz."
    )
    if pace.allows(recording.info.sfreq):
        return Finding("rate", "agreed", text)
    advice = f"If that is the true rate, read it with --set rig.sfreq={pace.rounded:g}."
    return Finding("rate", "noted", f"{text} {advice}")
