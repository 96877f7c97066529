"""Checks that a replay repeats the decisions that were stored while the run was recorded."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bci_online.runtime.environment import COMPILED, installed_provider, kernels, versions
from bci_online.runtime.replay import Replay
from bci_online.runtime.results import output_rows
from bci_online.storage.recorder import LEADING_OUTPUT_COLUMNS
from bci_online.storage.recording import Recording, RunLog

ROUNDING = 1e-9
"""The largest difference in a probability that is put down to another processor or library."""


@dataclass(frozen=True)
class Verification:
    """The result of comparing a replay with its recording.

    Attributes
    ----------
    differences : list of str
        A sentence for each difference. If there are none, the replay is identical bit for bit.
    rounding_only : bool
        True if every status, marker, command and trial repeats, and the probabilities differ, but
        by no more than ``ROUNDING``.
    """

    differences: list[str]
    rounding_only: bool = False


def verify(recording: Recording, replayed: Replay) -> Verification:
    """Compare a replay's windows, markers and trials with the recorded ones.

    The samples are also tested against the checksums that were stored with them.

    Parameters
    ----------
    recording : Recording
        A run that this program recorded.
    replayed : Replay
        A replay of that recording.

    Returns
    -------
    Verification
        Where the two first differ, and whether rounding explains it. If they differ, it also says
        how this computer differs from the one that made the recording.
    """
    log = recording.log
    if log is None:
        return Verification(
            ["It was not recorded by bci-online, so it holds no decisions to compare with."]
        )
    differences = _altered_samples(recording, log)
    # The stored rows end with latencies, which no replay repeats.
    stored_rows = log.outputs[:, : len(LEADING_OUTPUT_COLUMNS) + 2 * len(log.classes)]
    replayed_rows = output_rows(replayed.outputs, len(replayed.setup.classes))
    largest_rounding = 0.0
    if replayed_rows.shape[1] == stored_rows.shape[1] and not differences:
        replayed_rows, largest_rounding = _remove_rounding(replayed_rows, stored_rows)
    # When a cue reached the screen is recorded by the window, not by the engine.
    stored_markers = [marker for marker in log.markers if marker.name != "cue_drawn"]
    replayed_markers = [marker for output in replayed.outputs for marker in output.markers]
    # A run that was killed or failed may have stored samples whose outputs it never wrote.
    complete = log.ending is not None and not log.ending["failed"]
    differences += _first_difference(
        "window", _as_bytes(stored_rows), _as_bytes(replayed_rows), complete
    )
    differences += _first_difference("marker", stored_markers, replayed_markers, complete)
    differences += _first_difference("trial", log.trials, replayed.result.trials, complete)

    if differences:
        return Verification([*differences, *_changed_environment(log)])
    if largest_rounding:
        same_decisions = (
            "The same decisions: every marker and command repeats. The probabilities differ by "
            f"rounding alone, at most {largest_rounding:.0e}."
        )
        return Verification([same_decisions, *_changed_environment(log)], rounding_only=True)
    return Verification([])


def _as_bytes(rows: np.ndarray) -> list[bytes]:
    """Return each row's bytes, so that rows are compared bit for bit and NaN equals NaN."""
    return [row.tobytes() for row in rows]


def _remove_rounding(replayed: np.ndarray, stored: np.ndarray) -> tuple[np.ndarray, float]:
    """Replace each replayed value that is within ``ROUNDING`` of the stored one by the stored one.

    Parameters
    ----------
    replayed, stored : ndarray, shape (n_windows, n_columns)
        The decisions. The two may have different numbers of windows.

    Returns
    -------
    rows : ndarray
        A copy of ``replayed`` in which only the real differences remain.
    largest : float
        The largest difference that was removed.
    """
    n_common = min(len(replayed), len(stored))
    rows = replayed.copy()
    common, stored = rows[:n_common], stored[:n_common]
    close = np.isclose(common, stored, rtol=0, atol=ROUNDING)
    largest = float(np.abs(common[close] - stored[close]).max(initial=0))
    common[close] = stored[close]
    return rows, largest


def _first_difference(
    name: str, stored: Sequence[object], replayed: Sequence[object], complete: bool
) -> list[str]:
    """Say where two series first differ. The replay may be longer unless the run is complete."""
    for number, (old, new) in enumerate(zip(stored, replayed, strict=False), start=1):
        if old != new:
            return [f"The replay first differs at {name} {number} of {len(stored)}."]
    if len(replayed) < len(stored) or (complete and len(replayed) > len(stored)):
        return [f"The replay has {len(replayed)} {name}s, the recording {len(stored)}."]
    return []


def _altered_samples(recording: Recording, log: RunLog) -> list[str]:
    """Name the first stretch of samples that does not match its stored checksum, if any."""
    for entry in log.entries("checksum"):
        start, stop = entry["since"], entry["sample"]
        stretch = np.ascontiguousarray(recording.samples[start:stop])
        if zlib.crc32(stretch.tobytes()) != entry["crc32"]:
            start_s, stop_s = start / recording.info.sfreq, stop / recording.info.sfreq
            return [f"The samples between {start_s:.1f} and {stop_s:.1f} s are not those recorded."]
    return []


def _changed_environment(log: RunLog) -> list[str]:
    """Say how the software, its plug-ins and the processor differ from those of the recording."""
    recorded = log.setup["versions"]
    changed = [
        f"{name} {recorded.get(name, 'unknown')} then, {version} now"
        for name, version in versions().items()
        if recorded.get(name) != version
    ]
    # Older recordings state neither their plug-ins nor their kernels.
    for name, then in log.setup.get("plug_ins", {}).items():
        now = installed_provider(name)
        if then != now:
            changed.append(f"the plug-in {name} {then} then, {now} now")
    if log.setup.get("kernels", COMPILED) != kernels():
        changed.append(f"kernels {log.setup.get('kernels', 'unknown')} then, {kernels()} now")
    return [f"What differs here: {'; '.join(changed)}."] if changed else []
