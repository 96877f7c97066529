"""Compares a replay with what was recorded."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bci_online.runtime.replay import Replay
from bci_online.runtime.results import output_rows
from bci_online.runtime.setup import versions
from bci_online.storage.recorder import OUTPUT_HEAD
from bci_online.storage.recording import Recording, RunLog

ROUNDING = 1e-9


@dataclass(frozen=True)
class Verdict:
    """With no differences, the replay is identical bit for bit."""

    differences: list[str]
    rounding_only: bool = False
    """Every status, marker, command and trial repeats, and probabilities within ``ROUNDING``."""


def _first_difference(
    name: str, then: Sequence[object], now: Sequence[object], whole: bool
) -> list[str]:
    for number, (old, new) in enumerate(zip(then, now, strict=False), start=1):
        if old != new:
            return [f"The replay first differs at {name} {number} of {len(then)}."]
    if len(now) < len(then) or (whole and len(now) > len(then)):
        return [f"The replay has {len(now)} {name}s, the recording {len(then)}."]
    return []


def _altered_samples(recording: Recording, log: RunLog) -> list[str]:
    for entry in log.entries("checksum"):
        part = np.ascontiguousarray(recording.samples[entry["since"] : entry["sample"]])
        if zlib.crc32(part.tobytes()) != entry["crc32"]:
            since, until = (entry[key] / recording.info.sfreq for key in ("since", "sample"))
            return [f"The samples between {since:.1f} and {until:.1f} s are not those recorded."]
    return []


def _circumstances(then: dict[str, str]) -> list[str]:
    changed = [
        f"{k} {then.get(k, 'unknown')} then, {v} now"
        for k, v in versions().items()
        if then.get(k) != v
    ]
    return [f"What differs here: {'; '.join(changed)}."] if changed else []


def verify(recording: Recording, replayed: Replay) -> Verdict:
    """Tells a real difference from the rounding of another processor or library."""
    if (log := recording.log) is None:
        return Verdict(
            ["It was not recorded by bci-online, so it holds no decisions to compare with."]
        )
    stored = log.outputs[:, : len(OUTPUT_HEAD) + 2 * len(log.classes)]
    rows = output_rows(replayed.outputs, len(replayed.setup.classes))
    settled, n, largest = rows.copy(), min(len(rows), len(stored)), 0.0
    found = _altered_samples(recording, log)
    if rows.shape[1] == stored.shape[1] and not found:
        close = np.isclose(rows[:n], stored[:n], 0, ROUNDING)
        settled[:n][close] = stored[:n][close]
        largest = np.abs(rows[:n][close] - stored[:n][close]).max(initial=0)
    markers = [marker for output in replayed.outputs for marker in output.markers]
    # A run that was killed or failed may have stored samples whose outputs it never wrote.
    whole = log.ending is not None and not log.ending["failed"]
    for name, then, now in (
        ("window", [row.tobytes() for row in stored], [row.tobytes() for row in settled]),
        ("marker", [marker for marker in log.markers if marker.name != "cue_drawn"], markers),
        ("trial", log.trials, replayed.result.trials),
    ):
        found += _first_difference(name, then, now, whole)
    if not found and not largest:
        return Verdict([])
    rounding = (
        "The same decisions: every marker and command repeats. The probabilities differ by "
        f"rounding alone, at most {largest:.0e}."
    )
    return Verdict([*(found or [rounding]), *_circumstances(log.setup["versions"])], not found)
