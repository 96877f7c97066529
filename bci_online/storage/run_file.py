"""Reads the XDF file of one of our own runs."""

import json
from pathlib import Path

import numpy as np
from pydantic import TypeAdapter

from bci_online.config.schema import Config
from bci_online.errors import InputError
from bci_online.paradigm.markers import Marker
from bci_online.paradigm.state import Trial
from bci_online.storage import recorder
from bci_online.storage.own_streams import own_streams
from bci_online.storage.recording import Recording, RunLog
from bci_online.storage.xdf_chunks import Salvage
from bci_online.storage.xdf_streams import Stream, damage, load_streams
from bci_online.streams import Event, Finding, StreamInfo


def is_ours(whole: Salvage) -> bool:
    """Whether a file has our journal among its first streams."""
    return f"<name>{recorder.JOURNAL}</name>".encode() in whole.content[:1_000_000]


def read_run(path: Path, whole: Salvage) -> Recording:
    """The run as it was stored."""
    streams = own_streams(whole, 4) or load_streams(
        path, whole, synchronize=False, only=[1, 2, 3, 4]
    )
    try:
        return _own(path, streams, damage(path, whole), damaged=whole.skipped_bytes > 0)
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


def _own(path: Path, streams: list[Stream], findings: list[Finding], *, damaged: bool) -> Recording:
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
        text = f"{path.name} has no ending: the program was stopped while recording."
        findings.append(Finding("format", "noted", text))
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
        log=log,
    ).with_findings(findings)
