"""XDF files: our own runs, and those of LabRecorder."""

import json
import logging
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf
from pydantic import TypeAdapter

from bci_online.errors import InputError
from bci_online.paradigm.markers import Marker
from bci_online.paradigm.state import Trial
from bci_online.storage import recorder
from bci_online.storage.recording import Recording, RunLog
from bci_online.storage.xdf_chunks import Salvage, salvage
from bci_online.streams import Channel, Event, StreamInfo

Stream = dict[str, Any]
_GAP_S = 0.25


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
        return _own(path, streams, notices)
    except InputError:
        raise
    except (ValueError, LookupError, TypeError) as error:
        raise InputError(f"{path} is damaged: its journal cannot be read ({error!r}).") from error


def _own(path: Path, streams: list[Stream], notices: list[str]) -> Recording:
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
    log = RunLog(
        setup,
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
    return Recording(
        path,
        info,
        eeg["time_series"],
        events=tuple(Event(marker.sample, marker.name) for marker in markers),
        gaps=tuple(entry["at"] for entry in log.entries("input") if entry["type"] == "Gap"),
        timestamps=eeg["time_stamps"],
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


def _channels(stream: Stream) -> tuple[Channel, ...]:
    n_channels = stream["time_series"].shape[1]
    nodes = _nodes(stream["info"], "desc", "channels", "channel")
    nodes = nodes if len(nodes) == n_channels else [None] * n_channels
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
    if n_outside:
        notices.append(f"{n_outside} marker(s) of {path.name} lie outside the signal.")
    info = StreamInfo(
        path.name,
        sfreq,
        _channels(eeg),
        "float32" if samples.dtype == np.float32 else "float64",
        simulated=_text(eeg["info"], "desc", "simulated") == "true",
    )
    return Recording(
        path, info, samples, tuple(events), find_gaps(stamps, sfreq), stamps, tuple(notices)
    )


def find_gaps(stamps: np.ndarray, sfreq: float) -> tuple[int, ...]:
    """Samples after which the timestamps stay ahead of the sample count.

    A burst also leaves a long interval, but the samples that follow make up for it.
    """
    ahead = stamps - np.arange(len(stamps)) / sfreq
    steps = np.diff(ahead)
    if not len(steps):
        return ()
    limit = min(_GAP_S, 0.5 / sfreq + 4 * float(np.quantile(np.abs(steps), 0.999)))
    span = round(sfreq)
    return tuple(
        int(i)
        for i in np.flatnonzero(np.abs(steps) > limit) + 1
        if abs(ahead[i : i + span].min() - ahead[max(0, i - span) : i].min()) > limit
    )
