"""Turns what a file declares into a ``Recording`` that can be trusted.

A reader returns ``Contents``: the samples, and the metadata just as the file states it. Here that
metadata is reconciled, which means checked against the samples and the user's ``rig`` settings.
Then gaps are found and events are collected from the file's tracks. A track is one source of
events, such as the annotations, a marker stream or a trigger channel. Every decision is recorded in
a ``Finding``.
"""

import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from bci_online.channels import channel_key, is_trigger
from bci_online.config.rig import RigSettings
from bci_online.errors import InputError
from bci_online.reconcile import COMMON_SETTINGS, reconcile, timeline, unused_settings
from bci_online.reconcile.levels import holds_codes, levels_recur
from bci_online.reconcile.rate import MAX_TIMESTAMP, MeasuredRate, measure_rate
from bci_online.reconcile.sample_loss import allow_for_loss
from bci_online.storage.events import extend_graz_cues, find_breaks, is_bad_stretch
from bci_online.storage.readers.contents import Contents, TimedMarker, Track
from bci_online.storage.readers.sidecars import apply_metadata_sidecars, read_events_sidecar
from bci_online.storage.recording import Recording
from bci_online.storage.trigger_codes import events_from_trigger
from bci_online.streams import Event, Finding, StreamInfo
from bci_online.text import join_names

_TRIGGER_WORD = re.compile(r"TRIG|TRG|MARK|STI|EVENT|TTL", re.IGNORECASE)
_RESTART_S = 0.5
"""Where time goes back by more than this, another run was appended."""
_MAX_EVENT_S = 1e6
"""A marker's duration is clipped to this, since a damaged file can state any."""


def _sample_times_and_gaps(
    contents: Contents, info: StreamInfo, measured: MeasuredRate | None
) -> tuple[np.ndarray | None, tuple[int, ...]]:
    """Return each sample's time in seconds (None if unknown), and the sample after each gap."""
    gaps = contents.gaps
    if gaps is None:
        gaps = timeline.find_counter_gaps(info, contents.samples)
    timestamps = contents.timestamps
    if timestamps is None or contents.timestamps_computed:
        return timestamps, gaps
    if measured is None:
        return (timestamps if np.isfinite(timestamps).all() else None), gaps

    seconds = timestamps / measured.ticks_per_s
    valid = np.flatnonzero(np.abs(timestamps) < MAX_TIMESTAMP)
    if len(valid) < len(timestamps):
        # Fill in the missing timestamps from their neighbours and the sampling rate.
        index = np.arange(len(timestamps))
        offsets_s = np.interp(index, valid, seconds[valid] - valid / info.sfreq)
        seconds = offsets_s + index / info.sfreq

    timestamp_gaps = timeline.find_timestamp_gaps(seconds, info.sfreq, measured.pause_s)
    if measured.loss is not None and not gaps:
        timestamp_gaps = measured.loss.gaps or timestamp_gaps
    if contents.gaps is not None:
        # The reader found the gaps from a sample counter, which is more exact. But a counter that
        # wraps cannot show the loss of whole cycles, so a long pause still counts.
        timestamp_gaps = tuple(
            at for at in timestamp_gaps if seconds[at] - seconds[at - 1] > 1 + measured.pause_s
        )
    gaps = tuple(sorted({*gaps, *timestamp_gaps}))
    return timeline.dejitter_timestamps(seconds, info.sfreq, gaps, measured.pause_s), gaps


def _nearest_in_own_run(
    moments: np.ndarray, rows: np.ndarray, times: np.ndarray, sfreq: float
) -> np.ndarray:
    """Find each moment's sample in the run that holds its row, or in any if the row is −1."""
    samples = timeline.nearest_samples(moments, times, sfreq)
    restarts = np.flatnonzero(np.diff(times) < -_RESTART_S) + 1
    for start, stop in pairwise((0, *restarts, len(times))):
        own = (rows >= start) & (rows < stop)
        if own.any():
            in_run = timeline.nearest_samples(moments[own], times[start:stop], sfreq)
            samples[own] = np.where(in_run >= 0, start + in_run, -1)
    return samples


def _place_markers(
    markers: list[TimedMarker], times: np.ndarray | None, sfreq: float, ticks_per_s: float
) -> tuple[list[Event], list[str]]:
    """Return timed markers as events, and the labels of those that fall where no signal is."""
    if not markers or times is None or not len(times):
        return [], [marker.label for marker in markers]
    timestamps = np.array([marker.timestamp for marker in markers])
    # If the signal's timestamps are not in seconds, the markers' may or may not share their unit.
    # The unit that places more of them is taken.
    rows = np.array([-1 if marker.row is None else marker.row for marker in markers])
    placings = [_nearest_in_own_run(timestamps / x, rows, times, sfreq) for x in (ticks_per_s, 1.0)]
    samples = max(placings, key=lambda placing: (placing >= 0).sum())
    durations_s = np.nan_to_num([marker.duration_s for marker in markers]).clip(0, _MAX_EVENT_S)
    lengths = durations_s * sfreq

    events, unplaced = [], []
    for marker, sample, length in zip(markers, samples.tolist(), lengths.tolist(), strict=True):
        if sample >= 0:
            events.append(Event(sample, marker.label, round(length), alias=marker.alias))
        else:
            unplaced.append(marker.label)
    return events, unplaced


def _trigger_tracks(
    samples: np.ndarray, info: StreamInfo, wanted: tuple[str, ...]
) -> tuple[list[Track], list[Finding]]:
    """Decode the trigger channels and those in ``wanted``, going by their names after renaming."""
    wanted_keys = {channel_key(name) for name in wanted}
    tracks, findings = [], []
    for channel, values in zip(info.channels, samples.T, strict=True):
        is_trigger_channel = channel.role == "other" and is_trigger(channel.name, channel.kind)
        if not is_trigger_channel and channel_key(channel.name) not in wanted_keys:
            continue
        events = events_from_trigger(values, channel.name)
        if events is None:
            text = f"{channel.name} gives no events: it holds a signal, not codes."
            findings.append(Finding("events", "noted", text))
            events = []
        tracks.append(Track((channel.name,), events))
    return tracks, findings


def _unnamed_trigger_tracks(
    contents: Contents, info: StreamInfo, rig: RigSettings, n_events: int
) -> tuple[list[Track], list[Finding]]:
    """Use or offer channels that hold codes under another name, if ``n_events`` are far fewer."""
    tracks, findings = [], []
    given_a_role = {channel_key(name) for name in rig.roles}
    columns = zip(contents.info.channels, info.channels, contents.samples.T, strict=True)
    for declared, channel, values in columns:
        if channel.role != "other" or is_trigger(channel.name, channel.kind):
            continue
        if channel_key(channel.name) in given_a_role:
            continue
        if not (holds_codes(values) and levels_recur(values)):
            continue
        events = events_from_trigger(values, channel.name)
        if not events:
            continue
        # Channels of contact quality and the like hold a few levels too, and their names say so.
        is_likely = declared.role == "eeg" or _TRIGGER_WORD.search(channel.name)
        # A single level may as well be a test signal, and could not tell classes apart.
        has_classes = len({event.label for event in events}) > 1
        if is_likely and has_classes and n_events < len(events) / 2:
            tracks.append(Track((channel.name,), events))
            text = (
                f"{channel.name} holds a few codes, so it is read as a trigger channel. If it is "
                f"none, pass --set rig.roles.{channel.name}=other."
            )
            findings.append(Finding("events", "corrected", text))
        elif is_likely or not n_events:
            text = (
                f"{channel.name} holds a few codes. If they are the cues, pass "
                f"--set rig.markers={channel.name}."
            )
            findings.append(Finding("events", "noted", text))
    return tracks, findings


def _select_tracks(tracks: list[Track], wanted: tuple[str, ...], path: Path) -> list[Track]:
    """Keep the tracks that ``rig.markers`` names, and of the others only their bad stretches."""
    if not wanted:
        return tracks
    available = {channel_key(name): name for track in tracks for name in track.names}
    absent = [name for name in wanted if channel_key(name) not in available]
    if absent:
        sources = join_names(list(available.values()), 20) or "nowhere"
        raise InputError(
            f"rig.markers names {join_names(absent)}, but the events of {path} come from: "
            f"{sources}."
        )
    wanted_keys = {channel_key(name) for name in wanted}
    selected = []
    for track in tracks:
        if any(channel_key(name) in wanted_keys for name in track.names):
            selected.append(track)
        else:
            selected.append(Track(track.names, [e for e in track.events if is_bad_stretch(e)]))
    return selected


def _all_events(tracks: list[Track]) -> list[Event]:
    return [event for track in tracks for event in track.events]


def _gap_finding(name: str, gaps: tuple[int, ...], sfreq: float) -> Finding:
    """Report where the gaps are, or that there is none."""
    if not gaps:
        return Finding("time", "agreed", "No gap was found.")
    places = join_names([f"{at / sfreq:.1f} s" for at in gaps], 4)
    return Finding("time", "noted", f"{name} has {len(gaps)} gap(s), at {places}.")


def _event_findings(
    name: str, tracks: list[Track], unplaced: list[str], sfreq: float
) -> list[Finding]:
    """Report where the events came from, the markers that were dropped, and bad stretches."""
    sources = [f"{len(track.events)} from {track.names[0]}" for track in tracks if track.events]
    findings = [
        Finding("events", "agreed", f"Events: {join_names(sources) if sources else 'none'}.")
    ]
    if unplaced:
        labels = join_names(
            [f"'{label[:30]}' ×{n}" for label, n in Counter(unplaced).most_common()]
        )
        text = f"{len(unplaced)} marker(s) of {name} lie outside the signal or in a gap: {labels}."
        findings.append(Finding("events", "noted", text))
    bad = [event for event in _all_events(tracks) if is_bad_stretch(event)]
    if bad:
        seconds = sum(event.length for event in bad) / sfreq
        text = f"{name} marks {len(bad)} stretch(es) as bad ({seconds:.1f} s); none is decoded."
        findings.append(Finding("roles", "noted", text))
    return findings


def _adapt_settings(rig: RigSettings, contents: Contents) -> RigSettings:
    """Adjust the ``rig`` settings for the channels and columns that give events."""
    # A channel that is named as a source of events is not EEG.
    marker_channels = set(rig.markers) - set(contents.info.missing(rig.markers))
    roles = dict.fromkeys(marker_channels, "other") | rig.roles
    # A table's column of labels is a track and no channel. The reader has dealt with its new name.
    labels = rig.labels
    if isinstance(labels, dict):
        track_keys = {channel_key(track.names[0]) for track in contents.tracks}
        labels = {old: new for old, new in labels.items() if channel_key(old) not in track_keys}
    return rig.model_copy(update={"labels": labels, "roles": roles})


def reconcile_contents(
    path: Path, contents: Contents, rig: RigSettings, *, strict: bool
) -> Recording:
    """Decide the metadata, gaps and events of a file that another program wrote.

    Parameters
    ----------
    path : Path
        The file. BIDS sidecar files are looked for beside and above it.
    contents : Contents
        What its reader found. The sidecars' metadata is added to it in place.
    rig : RigSettings
        The user's corrections.
    strict : bool
        Whether refused metadata raises. Otherwise it is only reported.

    Returns
    -------
    Recording
        The recording, with a finding for each decision.

    Raises
    ------
    InputError
        If metadata is refused, or ``rig.markers`` names something that the file lacks.
    """
    apply_metadata_sidecars(contents, path)
    rig = _adapt_settings(rig, contents)
    measured = None
    if contents.timestamps is not None and not contents.timestamps_computed:
        expected_sfreq = rig.sfreq if rig.sfreq else contents.info.sfreq
        measured = measure_rate(contents.timestamps, expected_sfreq)
        if measured is not None:
            is_eeg = [channel.role == "eeg" for channel in contents.info.channels]
            eeg = contents.samples[:, np.flatnonzero(is_eeg)[:8]]
            measured = allow_for_loss(measured, contents.timestamps, eeg, expected_sfreq)
    info, metadata_findings = reconcile(
        contents.info, rig, contents.samples, measured, live=False, strict=strict
    )
    times, gaps = _sample_times_and_gaps(contents, info, measured)

    trigger_tracks, trigger_findings = _trigger_tracks(contents.samples, info, rig.markers)
    findings = [*contents.findings, *metadata_findings, *trigger_findings]
    ticks_per_s = 1.0 if measured is None else measured.ticks_per_s
    tracks, unplaced = [], []
    for track in (*contents.tracks, *trigger_tracks):
        placed, dropped = _place_markers(track.timed_markers, times, info.sfreq, ticks_per_s)
        tracks.append(Track(track.names, track.events + placed))
        unplaced += dropped

    sidecar = read_events_sidecar(path, _all_events(tracks), info.sfreq, rig.markers)
    if sidecar is not None:
        tracks, unplaced = [sidecar], []
        gaps = tuple(sorted({*gaps, *find_breaks(sidecar.events)}))
        findings.append(Finding("events", "noted", f"Events are taken from {sidecar.names[-1]}."))
    elif not rig.markers:
        unnamed, unnamed_findings = _unnamed_trigger_tracks(
            contents, info, rig, len(_all_events(tracks))
        )
        tracks += unnamed
        findings += unnamed_findings
    tracks = _select_tracks(tracks, rig.markers, path)
    gaps = tuple(at for at in sorted({*gaps, *contents.joins}) if 0 < at < len(contents.samples))

    if gaps or measured is None or not measured.falls_short_of(info.sfreq):
        findings.append(_gap_finding(path.name, gaps, info.sfreq))
    findings += _event_findings(path.name, tracks, unplaced, info.sfreq)
    findings += unused_settings(
        rig, (*COMMON_SETTINGS, "markers", *contents.used_settings), path.name
    )
    events = extend_graz_cues(_all_events(tracks), info.sfreq)
    return Recording(path, info, contents.samples, events, gaps, times).with_findings(findings)


def reconcile_own_run(recording: Recording, rig: RigSettings, *, strict: bool) -> Recording:
    """Apply further ``rig`` settings to a run that this program recorded.

    Such a run stores its channels as they were after reconciling. A setting that it was recorded
    with is therefore not applied again, which would for instance swap two labels back.

    Parameters
    ----------
    recording : Recording
        The run as it was stored, with its log and timestamps.
    rig : RigSettings
        The user's present settings.
    strict : bool
        Whether refused metadata raises. Otherwise it is only reported.

    Returns
    -------
    Recording
        The run with its final description, and further findings.
    """
    assert recording.log is not None and recording.timestamps is not None
    recorded_with = recording.log.config.rig
    applied = [key for key in COMMON_SETTINGS if getattr(rig, key) == getattr(recorded_with, key)]
    further = rig.model_copy(update={key: getattr(RigSettings(), key) for key in applied})
    measured = measure_rate(recording.timestamps, recording.info.sfreq)

    # The run's decisions were made at the stored rate, so only rig.sfreq may change that.
    checked_against = measured if further.sfreq else None
    info, findings = reconcile(
        recording.info, further, None, checked_against, live=False, strict=strict
    )
    if measured is not None and not further.sfreq:
        others = [finding for finding in findings if finding.topic != "rate"]
        findings = [_stored_rate_finding(recording, measured), *others]
    findings += unused_settings(rig, COMMON_SETTINGS, recording.path.name)
    return replace(recording, info=info).with_findings(findings)


def _stored_rate_finding(recording: Recording, measured: MeasuredRate) -> Finding:
    """Compare the rate that one of our runs was recorded at with what its timestamps show."""
    text = (
        f"{recording.path.name} was recorded as {recording.info.sfreq:g} Hz, and its timestamps "
        f"show {measured.sfreq:.1f} Hz."
    )
    if measured.agrees_with(recording.info.sfreq):
        return Finding("rate", "agreed", text)
    advice = f"If that is the true rate, read it with --set rig.sfreq={measured.rounded_hz:g}."
    return Finding("rate", "noted", f"{text} {advice}")
