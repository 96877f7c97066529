"""Reads the XDF file of a run that this program recorded.

Its first four streams are the raw samples, the markers, the decoder's outputs and the journal. The
journal is a stream of JSON entries, which hold the run's setup, its trials and its gaps. A file
that was cut short by a crash, or damaged in the middle, is read as far as it is intact.
"""

import json
from pathlib import Path

import numpy as np
from pydantic import TypeAdapter

from bci_online.config.schema import Config
from bci_online.errors import InputError
from bci_online.paradigm.markers import Marker
from bci_online.paradigm.state import Trial
from bci_online.storage import recorder
from bci_online.storage.fast_run_reader import read_streams_fast
from bci_online.storage.recording import JournalEntry, Recording, RunLog
from bci_online.storage.xdf_chunks import XdfContent
from bci_online.storage.xdf_streams import Stream, damage_findings, load_streams
from bci_online.streams import Event, Finding, StreamInfo

_STREAM_IDS = [1, 2, 3, 4]
"""The numbers of the samples, markers, outputs and journal within the file."""
_TRIALS_VALIDATOR = TypeAdapter(tuple[Trial, ...])
_STREAM_INFO_VALIDATOR = TypeAdapter(StreamInfo)


def is_own_run(content: XdfContent) -> bool:
    """Return whether an XDF file was recorded by this program.

    Parameters
    ----------
    content : XdfContent
        The file's intact chunks.

    Returns
    -------
    bool
        True if their first megabyte holds the header of our journal stream.
    """
    return f"<name>{recorder.JOURNAL}</name>".encode() in content.data[:1_000_000]


def read_run(path: Path, content: XdfContent) -> Recording:
    """Read one of our runs just as it was stored.

    Parameters
    ----------
    path : Path
        The file, for messages.
    content : XdfContent
        Its intact chunks.

    Returns
    -------
    Recording
        The run with its log and timestamps. Samples that were lost to damage are NaN.

    Raises
    ------
    InputError
        If the file holds no samples, has a newer format, or its journal is damaged.
    """
    streams = read_streams_fast(content, _STREAM_IDS)
    if streams is None:
        streams = load_streams(path, content, synchronize=False, stream_ids=_STREAM_IDS)
    try:
        return _build_recording(path, content, streams)
    except InputError:
        raise
    except (ValueError, LookupError, TypeError) as error:
        raise InputError(f"{path} is damaged: its journal cannot be read ({error!r}).") from error


def _pad_lost_samples(
    samples: np.ndarray, timestamps: np.ndarray, output_ends: np.ndarray, output_times: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Insert NaN where damage removed samples, so that later ones keep the index that cues use.

    Each decoder output states both the original index and the timestamp of a sample. Finding that
    timestamp among the surviving samples shows how many are missing before it.

    Parameters
    ----------
    samples : ndarray, shape (n_surviving, n_channels)
        The samples that could be read.
    timestamps : ndarray, shape (n_surviving,)
        Their times in seconds.
    output_ends : ndarray, shape (n_outputs,)
        For each decoder output, the original index of its last sample plus one.
    output_times : ndarray, shape (n_outputs,)
        The timestamps of those last samples.

    Returns
    -------
    samples : ndarray, shape (n_times, n_channels)
        The samples at their original indices.
    timestamps : ndarray, shape (n_times,)
        Their times, interpolated across the losses.
    """
    row_at_time = {timestamp: row for row, timestamp in enumerate(timestamps.tolist())}
    shifts = np.zeros(len(samples), dtype=int)
    previous_row = 0
    shift = 0
    for end, timestamp in zip(output_ends.tolist(), output_times.tolist(), strict=True):
        row = row_at_time.get(timestamp, -1)
        n_missing = end - 1 - row
        # The output may be damaged too, so it counts only if what it says is plausible.
        if row > previous_row and shift <= n_missing <= len(samples):
            if n_missing > shift:
                # The loss lies at the longest interval since the previous output.
                shift = int(end) - 1 - row
                longest = int(np.diff(timestamps[previous_row : row + 1]).argmax())
                shifts[previous_row + 1 + longest] = shift
            previous_row = row
    original_index = np.arange(len(samples)) + np.maximum.accumulate(shifts)
    padded = np.full((original_index[-1] + 1, samples.shape[1]), np.nan, dtype=samples.dtype)
    padded[original_index] = samples
    return padded, np.interp(np.arange(len(padded)), original_index, timestamps)


def _build_log(
    journal: tuple[JournalEntry, ...], marker_stream: Stream, output_stream: Stream
) -> RunLog:
    """Validate the journal, and combine it with the markers and the decoder's outputs."""
    markers = tuple(
        Marker(int(sample), name, int(code)) for name, code, sample in marker_stream["time_series"]
    )
    trials = [entry for entry in journal if entry["kind"] == "trial"]
    for entry in journal:
        missing = {"sample", *recorder.REQUIRED_KEYS.get(entry["kind"], ())} - entry.keys()
        if missing:
            raise ValueError(f"an entry lacks {', '.join(sorted(missing))}")
    return RunLog(
        setup=journal[0],
        config=Config.from_recording(journal[0]["config"]),
        journal=journal,
        markers=markers,
        marker_times=marker_stream["time_stamps"],
        outputs=output_stream["time_series"],
        trials=_TRIALS_VALIDATOR.validate_python(trials),
    )


def _build_recording(path: Path, content: XdfContent, streams: list[Stream]) -> Recording:
    """Assemble a recording from the four streams of a run."""
    eeg_stream, marker_stream, output_stream, journal_stream = streams
    samples, timestamps = eeg_stream["time_series"], eeg_stream["time_stamps"]
    journal = tuple(json.loads(row[0]) for row in journal_stream["time_series"])
    if not journal or not len(samples):
        raise InputError(f"{path} holds no samples: the run ended before any arrived.")
    if journal[0]["format_version"] > recorder.FORMAT_VERSION:
        raise InputError(f"{path} was written by a newer bci-online. Upgrade to read it.")
    log = _build_log(journal, marker_stream, output_stream)
    info = _STREAM_INFO_VALIDATOR.validate_python(log.setup["stream"])
    if len(info.channels) != samples.shape[1]:
        raise ValueError("the channels differ from those of the samples")

    findings = damage_findings(path, content)
    if log.ending is None:
        text = f"{path.name} has no ending: the program was stopped while recording."
        findings.append(Finding("format", "noted", text))
    if content.skipped_bytes:
        samples, timestamps = _pad_lost_samples(
            samples, timestamps, log.outputs[:, 0], output_stream["time_stamps"]
        )
    return Recording(
        path,
        info,
        samples,
        events=tuple(Event(marker.sample, marker.name) for marker in log.markers),
        gaps=tuple(entry["at"] for entry in log.entries("input") if entry["type"] == "Gap"),
        timestamps=timestamps,
        log=log,
    ).with_findings(findings)
