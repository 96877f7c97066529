"""Reads the XDF files of LabRecorder and similar programs.

Such a file holds any number of Lab Streaming Layer streams. One of them is read as the signal, and
all marker streams give events. If it is unclear which stream is the signal, the user must choose.
"""

from pathlib import Path

import numpy as np

from bci_online.config.rig import RigSettings
from bci_online.errors import InputError
from bci_online.reconcile.lsl_metadata import describe_channels
from bci_online.storage.readers.contents import Contents
from bci_online.storage.readers.xdf_markers import is_marker_stream, marker_tracks
from bci_online.storage.xdf_chunks import XdfContent
from bci_online.storage.xdf_streams import (
    Stream,
    channel_nodes,
    damage_findings,
    header_field,
    is_text_stream,
    load_streams,
    nominal_sfreq,
    text_at,
)
from bci_online.streams import Finding, StreamInfo


def _describe_stream(stream: Stream) -> str:
    """Describe a stream by everything that the user can choose it by."""
    n_samples, n_channels = stream["time_series"].shape
    source_id = header_field(stream, "source_id") or "none"
    host = header_field(stream, "hostname") or "none"
    return (
        f"{stream['info']['stream_id']}: '{header_field(stream, 'name')}' ({n_channels} channels, "
        f"{n_samples} samples, source id {source_id}, host {host})"
    )


def _other_identifiers(stream: Stream) -> tuple[str, ...]:
    """Return what tells a stream from others of its name: number, source id, host and NAME@HOST."""
    host = header_field(stream, "hostname")
    return (
        str(stream["info"]["stream_id"]),
        header_field(stream, "source_id"),
        host,
        f"{header_field(stream, 'name')}@{host}",
    )


def _signal_candidates(signals: list[Stream], wanted: str | None) -> list[Stream]:
    """Return the streams that ``wanted`` names, or else those of type EEG, or else regular ones."""
    if wanted is not None:
        named = [stream for stream in signals if header_field(stream, "name") == wanted]
        if named:
            return named
        return [stream for stream in signals if wanted in _other_identifiers(stream)]
    eeg = [stream for stream in signals if header_field(stream, "type").casefold() == "eeg"]
    if eeg:
        return eeg
    regular = [stream for stream in signals if nominal_sfreq(stream) > 0]
    return regular if regular else signals


def _choose_signal(path: Path, signals: list[Stream], wanted: str | None) -> Stream:
    """Return the one stream that can be meant, or list them all in an error."""
    if not signals:
        raise InputError(f"{path} holds no stream of regularly sampled numbers.")
    candidates = _signal_candidates(signals, wanted)
    if len(candidates) == 1:
        return candidates[0]
    names = ", ".join(f"'{header_field(stream, 'name')}'" for stream in signals)
    details = "".join(f"\n  {_describe_stream(stream)}" for stream in signals)
    raise InputError(
        f"{path} holds the streams {names}. Choose one with --set rig.stream= and its name, "
        f"number, source id or host:{details}"
    )


def _choice_finding(chosen: Stream, signals: list[Stream]) -> Finding:
    """Report which stream is the signal, and which were left out."""
    text = f"The signal is stream {_describe_stream(chosen)}."
    unread = [_describe_stream(stream) for stream in signals if stream is not chosen]
    if unread:
        text += f" Not read: {'; '.join(unread)}."
    return Finding("stream", "agreed", text)


def read_xdf(path: Path, content: XdfContent, rig: RigSettings) -> Contents:
    """Read an XDF file that another program recorded.

    Parameters
    ----------
    path : Path
        The file, for messages.
    content : XdfContent
        Its intact chunks.
    rig : RigSettings
        ``stream`` chooses the signal by its name, number, source id or host. ``markers`` chooses
        among the channels and JSON fields of marker streams.

    Returns
    -------
    Contents
        The signal and the markers, with all timestamps on the recording computer's clock.

    Raises
    ------
    InputError
        If the file is damaged, or does not hold exactly one stream that can be the signal.
    """
    streams = [s for s in load_streams(path, content, synchronize=True) if len(s["time_stamps"])]
    most_samples = max((len(s["time_stamps"]) for s in streams if not is_text_stream(s)), default=0)
    marker_streams, signals = [], []
    for stream in streams:
        if is_marker_stream(stream, most_samples):
            marker_streams.append(stream)
        else:
            signals.append(stream)

    eeg = _choose_signal(path, signals, rig.stream)
    samples, timestamps = eeg["time_series"], eeg["time_stamps"]
    if not np.isfinite(timestamps).all():
        raise InputError(f"{path} is damaged: some timestamps are not numbers.")
    channels, channel_findings = describe_channels(path.name, channel_nodes(eeg), samples.shape[1])
    findings = [*damage_findings(path, content), _choice_finding(eeg, signals), *channel_findings]

    tracks = []
    for stream in marker_streams:
        stream_tracks = marker_tracks(stream, rig.markers)
        tracks += stream_tracks
        if not any(track.timed_markers for track in stream_tracks):
            text = (
                f"The stream '{header_field(stream, 'name')}' gives no events: none of its columns "
                "holds labels that repeat. rig.markers can name one."
            )
            findings.append(Finding("events", "noted", text))
    info = StreamInfo(
        path.name,
        nominal_sfreq(eeg),
        channels,
        "float32" if samples.dtype == np.float32 else "float64",
        simulated=text_at(eeg["info"], "desc", "simulated") == "true",
    )
    return Contents(
        info, samples, timestamps, tracks=tracks, findings=findings, used_settings=("stream",)
    )
