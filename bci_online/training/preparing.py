"""Chooses channels and classes for some recordings, and puts them through the gate."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from bci_online.config.schema import Config
from bci_online.decoding.gate import describe
from bci_online.decoding.labels import Labelling
from bci_online.decoding.montage import Montage
from bci_online.dsp.gate import Status
from bci_online.dsp.packets import PACKETS_PER_S
from bci_online.errors import InputError
from bci_online.storage.recording import Recording
from bci_online.training.cues import Trials, describe_unused, find_trials
from bci_online.training.duplicate_trials import find_copies
from bci_online.training.windows import GatedRun, gate_run

_MOSTLY_FLAT = 0.5
Kept = dict[object, GatedRun]
"""Gated runs, with all that was computed from them, from one training to the next."""


@dataclass(frozen=True)
class Prepared:
    """Recordings after the gate, with the channels and classes found in them."""

    montage: Montage
    labelling: Labelling
    runs: tuple[GatedRun, ...]
    notices: tuple[str, ...]
    unused_cues: dict[str, int] = field(default_factory=dict)
    """How many cues gave no training window, by reason."""


def _flat_channels(recording: Recording, names: Sequence[str]) -> set[str]:
    """Channels that are constant or missing in most seconds of a recording."""
    step = round(recording.info.sfreq)
    starts = np.arange(0, len(recording.samples) - step + 1, step)
    if not len(starts):
        return set()
    probes = recording.samples[starts[:, None] + np.arange(0, step, step // 12)]
    probes = probes[..., recording.info.columns(names)]
    dead = ~(probes.max(axis=1) > probes.min(axis=1))
    return {
        name for name, share in zip(names, dead.mean(axis=0), strict=True) if share > _MOSTLY_FLAT
    }


def _without_unusable(
    montage: Montage, recordings: Sequence[Recording], config: Config
) -> tuple[Montage, list[str]]:
    """A channel that any of the recordings cannot supply is left out of all."""
    names, notices = montage.channels, []
    marked = {name for r in recordings for name in r.info.marked_bad(names)}
    not_eeg = {
        name
        for r in recordings
        for name, column in zip(names, r.info.columns(names), strict=True)
        if r.info.channels[column].role != "eeg" and not config.channels
    }
    flat = {name for r in recordings for name in _flat_channels(r, names)} - marked - not_eeg
    for unusable, why in (
        (marked, "marked as bad"),
        (not_eeg, "not EEG in every recording"),
        # With nothing but flat channels, the count of skipped windows says more.
        (flat if len(flat) < len(names) else set(), "flat for most of a recording"),
    ):
        if unusable:
            names = tuple(name for name in names if name not in unusable)
            notices.append(f"Left out {', '.join(sorted(unusable))}: {why}.")
    if not names:
        raise InputError(f"No channel is left to decode. {' '.join(notices)}")
    montage = replace(montage, channels=names)
    for recording in recordings:
        montage.require_unmarked(recording.info)
    return montage, notices


def _drop_copies(
    recordings: Sequence[Recording], found: Sequence[Trials], montage: Montage
) -> list[str]:
    """A trial that is both learnt and tested would be recognised, not decoded."""
    notices = []
    copies = find_copies(recordings, [trials.cues for trials in found], montage.channels)
    for recording, trials, copied in zip(recordings, found, copies, strict=True):
        if copied:
            originals = ", ".join(sorted({recordings[n].path.name for n in copied.values()}))
            notices.append(
                f"{len(copied)} of the {len(trials.cues)} trials of {recording.path.name} are "
                f"duplicates of those of {originals}, and are left out."
            )
            trials.cues = [cue for k, cue in enumerate(trials.cues) if k not in copied]
            trials.unused["a duplicate of another trial"] += len(copied)
    return notices


def prepare(
    recordings: Sequence[Recording], config: Config, window: int, kept: Kept | None = None
) -> Prepared:
    """``window`` is in packets. Runs that are in ``kept`` are reused, and the rest put there."""
    first = recordings[0]
    for other in recordings[1:]:
        if other.info.sfreq != first.info.sfreq:
            raise InputError(
                f"{other.path} is sampled at {other.info.sfreq:g} Hz but {first.path} at "
                f"{first.info.sfreq:g} Hz. A decoder is trained at one rate."
            )
    montage, notices = _without_unusable(
        Montage.choose(first.info, config, with_marked=True), recordings, config
    )
    labelling = Labelling.find(recordings, config)
    found = [
        find_trials(r, labelling, int(window * r.info.sfreq / PACKETS_PER_S)) for r in recordings
    ]
    empty = [r.path.name for r, trials in zip(recordings, found, strict=True) if not trials.cues]
    notices += [f"{name} has no trial of these classes." for name in empty]
    notices += _drop_copies(recordings, found, montage)
    settings, kept = (
        (montage, window, config.rejection, config.rig.eog),
        {} if kept is None else kept,
    )
    keys = [
        (id(r.samples), tuple(t.cues), settings) for r, t in zip(recordings, found, strict=True)
    ]
    runs = tuple(
        kept.get(key) or gate_run(r, key[1], montage, config, window)
        for r, key in zip(recordings, keys, strict=True)
    )
    kept.clear()
    kept.update(zip(keys, runs, strict=True))
    if rejections := _rejections(runs):
        notices.append(rejections)
    unused = sum((trials.unused for trials in found), Counter[str]())
    n_spoilt = sum(len(run.cues) - len(np.unique(run.trial_of[run.accepted])) for run in runs)
    unused += Counter({"without a clean window": n_spoilt})
    return Prepared(montage, labelling, runs, (*notices, *describe_unused(unused)), dict(unused))


def _rejections(runs: Sequence[GatedRun]) -> str:
    causes: Counter[str] = Counter()
    for run in runs:
        for k in np.flatnonzero((run.trial_of >= 0) & (run.statuses != Status.OK)):
            causes[describe(Status(run.statuses[k]), run.culprits[k])] += 1
    if not causes:
        return ""
    n_task = sum(int((run.trial_of >= 0).sum()) for run in runs)
    listed = "; ".join(f"{cause} ({n})" for cause, n in causes.most_common(4))
    return f"Skipped {causes.total()} of {n_task} task windows: {listed}."
