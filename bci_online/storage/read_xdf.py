"""XDF files: our own runs, and those of LabRecorder."""

import json
import logging
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf
from pydantic import TypeAdapter

from bci_online.channels import is_trigger
from bci_online.config.schema import Config
from bci_online.errors import InputError
from bci_online.paradigm.markers import Marker
from bci_online.paradigm.state import Trial
from bci_online.storage import recorder
from bci_online.storage.events import find_gaps, trigger_events
from bci_online.storage.recording import Recording, RunLog
from bci_online.storage.xdf_chunks import Salvage, salvage
from bci_online.streams import Channel, Event, StreamInfo

Stream = dict[str, Any]


def _text(node: Any, *keys: str) -> str:
    """The text at a path in pyxdf's lists of dicts; empty if any step is missing."""
    found = _nodes(node, *keys)
    return found[0].strip() if found and isinstance(found[0], str) else ""


def _nodes(node: Any, *keys: str) -> list[Any]:
    found = [node]
    for key in keys:
        found = found[0].get(key, []) if found and isinstance(found[0], dict) else []
    return found


def _load(path: Path, whole: Salvage, *, synchronize: bool) -> list[Stream]:
    logging.getLogger("pyxdf").setLevel(logging.CRITICAL)
    # pyxdf closes what it is given, and the content may be needed again.
    content = type(whole.content)(whole.content.getvalue())
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            streams, _ = pyxdf.load_xdf(
                content, synchronize_clocks=synchronize, dejitter_timestamps=False
            )
    except Exception as error:
        raise InputError(f"{path} is damaged and cannot be read as XDF ({error!r}).") from error
    return streams


def read_xdf(path: Path, stream_name: str | None = None) -> Recording:
    """Read the EEG stream and all events. ``stream_name`` chooses among several streams."""
    whole = salvage(path)
    notices = []
    if whole.cut_bytes:
        notices.append(f"{path.name} is cut short; it was read up to its last whole chunk.")
    if whole.skipped_bytes:
        notices.append(f"{path.name} is damaged; {whole.skipped_bytes:,} bytes were skipped.")
    ours = f"<name>{recorder.JOURNAL}</name>".encode() in whole.content.getvalue()[:1_000_000]
    streams = _load(path, whole, synchronize=not ours)
    if not ours:
        return _foreign(path, streams, stream_name, notices)
    try:
        return _own(path, streams, notices, damaged=whole.skipped_bytes > 0)
    except InputError:
        raise
    except (ValueError, LookupError, TypeError) as error:
        raise InputError(f"{path} is damaged: its journal cannot be read ({error!r}).") from error


def _refill(
    samples: np.ndarray, stamps: np.ndarray, ends: np.ndarray, end_stamps: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Put NaN where damage took samples away, so that later ones keep the index their cues use.

    Each decoder output names the index and the timestamp of a sample, and so anchors it.
    """
    shifts = np.zeros(len(samples), dtype=int)
    rows = {stamp: row for row, stamp in enumerate(stamps.tolist())}
    previous, shift = 0, 0
    for end, stamp in zip(ends.tolist(), end_stamps.tolist(), strict=True):
        row = rows.get(stamp, -1)
        if row > previous and shift <= end - 1 - row <= len(samples):
            if end - 1 - row > shift:
                shift = int(end) - 1 - row
                shifts[previous + 1 + int(np.diff(stamps[previous : row + 1]).argmax())] = shift
            previous = row
    places = np.arange(len(samples)) + np.maximum.accumulate(shifts)
    filled = np.full((places[-1] + 1, samples.shape[1]), np.nan, dtype=samples.dtype)
    filled[places] = samples
    return filled, np.interp(np.arange(len(filled)), places, stamps)


def _own(path: Path, streams: list[Stream], notices: list[str], *, damaged: bool) -> Recording:
    eeg, marker_stream, outputs, journal_stream = streams
    journal = tuple(json.loads(row[0]) for row in journal_stream["time_series"])
    if not journal or not len(eeg["time_series"]):
        raise InputError(f"{path} holds no samples: the run ended before any arrived.")
    setup = journal[0]
    if setup["format_version"] > recorder.FORMAT_VERSION:
        raise InputError(f"{path} was written by a newer bci-online. Upgrade to read it.")
    markers = tuple(
        Marker(int(at), name, int(code)) for name, code, at in marker_stream["time_series"]
    )
    trials = [entry for entry in journal if entry["kind"] == "trial"]
    for entry in journal:
        if missing := {"sample", *recorder.REQUIRED_KEYS.get(entry["kind"], ())} - entry.keys():
            raise ValueError(f"an entry lacks {', '.join(sorted(missing))}")
    log = RunLog(
        setup,
        Config.model_validate(setup["config"]),
        journal,
        markers,
        marker_stream["time_stamps"],
        outputs["time_series"],
        TypeAdapter(tuple[Trial, ...]).validate_python(trials),
    )
    if log.ending is None:
        notices.append(f"{path.name} has no ending: the program was stopped while recording.")
    info = TypeAdapter(StreamInfo).validate_python(setup["stream"])
    if len(info.channels) != eeg["time_series"].shape[1]:
        raise ValueError("the channels differ from those of the samples")
    samples, stamps = eeg["time_series"], eeg["time_stamps"]
    if damaged:
        samples, stamps = _refill(samples, stamps, log.outputs[:, 0], outputs["time_stamps"])
    return Recording(
        path,
        info,
        samples,
        events=tuple(Event(marker.sample, marker.name) for marker in markers),
        gaps=tuple(entry["at"] for entry in log.entries("input") if entry["type"] == "Gap"),
        timestamps=stamps,
        notices=tuple(notices),
        log=log,
    )


def _is_signal(stream: Stream) -> bool:
    regular = float(stream["info"]["nominal_srate"][0]) > 0
    return regular and _text(stream["info"], "channel_format") != "string"


def _choose(path: Path, streams: list[Stream], name: str | None) -> Stream:
    signals = [s for s in streams if _is_signal(s) and len(s["time_stamps"])]
    if name is not None:
        matches = [s for s in signals if _text(s["info"], "name") == name]
    else:
        matches = [s for s in signals if _text(s["info"], "type").casefold() == "eeg"] or signals
    if len(matches) == 1:
        return matches[0]
    if not signals:
        raise InputError(f"{path} holds no stream of regularly sampled numbers.")
    listed = ", ".join(f"'{_text(s['info'], 'name')}'" for s in signals)
    raise InputError(f"{path} holds the streams {listed}. Choose one with --set rig.stream=NAME.")


def _channel_nodes(stream: Stream) -> list[Any]:
    n_channels = stream["time_series"].shape[1]
    nodes = _nodes(stream["info"], "desc", "channels", "channel")
    return nodes if len(nodes) == n_channels else [None] * n_channels


def _channels(nodes: list[Any]) -> tuple[Channel, ...]:
    return tuple(
        Channel.declared(
            _text(node, "label") or f"Ch{i + 1}", _text(node, "type"), _text(node, "unit")
        )
        for i, node in enumerate(nodes)
    )


def _marks(stream: Stream) -> list[tuple[float, str]]:
    """The times and labels of a marker stream; none for other streams."""
    series, stamps = stream["time_series"], stream["time_stamps"]
    if _text(stream["info"], "channel_format") == "string":
        return [(stamp, row[0].strip()) for stamp, row in zip(stamps, series, strict=True)]
    if not _is_signal(stream) and series.shape[1] == 1:
        return [(stamp, f"{row[0]:.10g}") for stamp, row in zip(stamps, series, strict=True)]
    return []


def _foreign(path: Path, streams: list[Stream], name: str | None, notices: list[str]) -> Recording:
    eeg = _choose(path, streams, name)
    sfreq = float(eeg["info"]["nominal_srate"][0])
    samples, stamps = eeg["time_series"], eeg["time_stamps"]
    if not np.isfinite(stamps).all():
        raise InputError(f"{path} is damaged: some timestamps are not numbers.")
    rising = np.maximum.accumulate(stamps)
    events, n_outside = [], 0
    for stamp, label in sorted(mark for stream in streams for mark in _marks(stream)):
        if rising[0] - 1 / sfreq <= stamp <= rising[-1] + 1 / sfreq:
            events.append(Event(int(np.searchsorted(rising, stamp - 0.5 / sfreq)), label))
        else:
            n_outside += 1
    nodes = _channel_nodes(eeg)
    for column, node in zip(samples.T, nodes, strict=True):
        if is_trigger(_text(node, "label"), _text(node, "type")):
            events += trigger_events(column)
    if n_outside:
        notices.append(f"{n_outside} marker(s) of {path.name} lie outside the signal.")
    info = StreamInfo(
        path.name,
        sfreq,
        _channels(nodes),
        "float32" if samples.dtype == np.float32 else "float64",
        simulated=_text(eeg["info"], "desc", "simulated") == "true",
    )
    return Recording(
        path, info, samples, tuple(events), find_gaps(stamps, sfreq), stamps, tuple(notices)
    )
