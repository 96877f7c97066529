"""Gets recordings ready for training or analysis.

It chooses the channels and the classes, finds the trials, drops those that were given twice, and
puts each run through the gate, which is the online test that rejects windows of bad signal.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from bci_online.config.schema import Config
from bci_online.decoding.labels import Labelling
from bci_online.decoding.left_out import Cause, LeftOut, Rejection
from bci_online.decoding.montage import Montage
from bci_online.dsp.gate import Status
from bci_online.dsp.packets import PACKETS_PER_S
from bci_online.errors import InputError
from bci_online.notices.notice import Notice
from bci_online.notices.training import (
    ChannelFault,
    channels_unusable,
    duplicate_trials_left_out,
    recording_without_trials,
)
from bci_online.storage.recording import Recording
from bci_online.training.cache import TrainingCache
from bci_online.training.cues import Trials, find_trials
from bci_online.training.duplicate_trials import find_duplicates
from bci_online.training.standing_tone import with_standing_tone
from bci_online.training.windows import GatedRun, RunKey, gate_runs

Kept = dict[str, TrainingCache]
"""A plain dict, empty at first, in which ``train`` keeps its cache from one call to the next."""

_MAX_FLAT_SHARE = 0.5
"""A channel is left out if it is flat in more than this share of a recording's seconds."""
_FLAT_PROBES_PER_S = 12
_NO_CLEAN_WINDOW = "without a clean window"


@dataclass(frozen=True)
class Prepared:
    """Recordings that have been through the gate, with the channels and classes found in them.

    Attributes
    ----------
    montage : Montage
        The channels that every recording can supply, and their reference.
    labelling : Labelling
        The classes, the events that cue them, and the task period.
    runs : tuple of GatedRun
        One for each recording, in the same order.
    notices : tuple of Notice
        Which channels, trials and windows were left out.
    unused_cues : dict of str to int
        How many cues gave no training window, by reason.
    cache : TrainingCache
        Keeps what is computed from these runs.
    """

    montage: Montage
    labelling: Labelling
    runs: tuple[GatedRun, ...]
    notices: tuple[Notice, ...] = ()
    unused_cues: dict[str, int] = field(default_factory=dict)
    cache: TrainingCache = field(default_factory=TrainingCache)


def prepare(
    recordings: Sequence[Recording], config: Config, window: int, cache: TrainingCache | None = None
) -> Prepared:
    """Choose channels and classes for some recordings, and find their usable windows.

    Parameters
    ----------
    recordings : sequence of Recording
        At least one run.
    config : Config
        Settings such as the channels, the classes and the limits for rejection.
    window : int
        The length of a window in packets, of which there are 16 to a second.
    cache : TrainingCache, optional
        Results from earlier calls. Whatever it holds of other runs than these is discarded.

    Returns
    -------
    Prepared
        The runs, with notices about all that was left out.

    Raises
    ------
    InputError
        If the sampling rates differ, no channel is usable, or the classes cannot be found.
    """
    if cache is None:
        cache = TrainingCache()
    _require_one_rate(recordings)
    montage, notices = _choose_montage(recordings, config)
    montage = with_standing_tone(montage, recordings)
    labelling = Labelling.find(recordings, config)

    window_samples = int(window * recordings[0].info.sfreq / PACKETS_PER_S)
    trials_by_run = [find_trials(recording, labelling, window_samples) for recording in recordings]
    for recording, trials in zip(recordings, trials_by_run, strict=True):
        if not trials.cues:
            notices.append(recording_without_trials(recording.path.name))
    notices += _drop_duplicates(recordings, trials_by_run, montage)

    cues_by_run = [trials.cues for trials in trials_by_run]
    runs = gate_runs(recordings, cues_by_run, montage, config, window, cache)
    in_use = {run.key for run in runs}
    cache.discard(lambda key: isinstance(key, RunKey) and key not in in_use)

    unused_cues = _count_unused_cues(trials_by_run, runs)
    notices += _left_out(trials_by_run, runs).notices()
    return Prepared(montage, labelling, runs, tuple(notices), unused_cues, cache)


def _require_one_rate(recordings: Sequence[Recording]) -> None:
    first = recordings[0]
    for other in recordings[1:]:
        if other.info.sfreq != first.info.sfreq:
            raise InputError(
                f"{other.path} is sampled at {other.info.sfreq:g} Hz but {first.path} at "
                f"{first.info.sfreq:g} Hz. A decoder is trained at one rate."
            )


def flat_channels(recording: Recording, names: Sequence[str]) -> set[str]:
    """Find the channels that are constant or missing in most seconds of a recording."""
    second = round(recording.info.sfreq)
    starts = np.arange(0, len(recording.samples) - second + 1, second)
    if not len(starts):
        return set()
    probes = recording.samples[starts[:, None] + np.arange(0, second, second // _FLAT_PROBES_PER_S)]
    probes = probes[..., recording.info.columns(names)]
    # Written as a negation so that a second which holds NaN counts as flat.
    is_flat = ~(probes.max(axis=1) > probes.min(axis=1))
    shares = is_flat.mean(axis=0)
    return {name for name, share in zip(names, shares, strict=True) if share > _MAX_FLAT_SHARE}


def _unusable_channels(
    recordings: Sequence[Recording], names: Sequence[str], config: Config
) -> dict[ChannelFault, set[str]]:
    """Find the channels that at least one of the recordings cannot supply, by their fault."""
    marked_bad: set[str] = set()
    not_eeg: set[str] = set()
    flat: set[str] = set()
    for recording in recordings:
        info = recording.info
        marked_bad.update(info.marked_bad(names))
        for name, column in zip(names, info.columns(names), strict=True):
            # A channel that the user has named is decoded whatever its role.
            if info.channels[column].role != "eeg" and not config.channels:
                not_eeg.add(name)
        flat.update(flat_channels(recording, names))
    flat -= marked_bad | not_eeg
    if len(flat) == len(names):
        # With nothing but flat channels, the count of skipped windows says more.
        flat = set()
    return {"marked_bad": marked_bad, "not_eeg": not_eeg, "flat": flat}


def _choose_montage(
    recordings: Sequence[Recording], config: Config
) -> tuple[Montage, list[Notice]]:
    """Choose the channels. One that any of the recordings cannot supply is left out of all."""
    montage = Montage.choose(recordings[0].info, config, with_marked=True)
    names = montage.channels
    notices = []
    for fault, unusable in _unusable_channels(recordings, montage.channels, config).items():
        if unusable:
            names = tuple(name for name in names if name not in unusable)
            notices.append(channels_unusable(sorted(unusable), fault))
    if not names:
        raise InputError(f"No channel is left to decode. {' '.join(notices)}")
    montage = replace(montage, channels=names)
    for recording in recordings:
        montage.require_unmarked(recording.info)
    return montage, notices


def _drop_duplicates(
    recordings: Sequence[Recording], trials_by_run: Sequence[Trials], montage: Montage
) -> list[Notice]:
    """Remove duplicates from ``trials_by_run`` in place, and return a notice for each file."""
    # A trial that is both learnt and tested would be recognised, not decoded.
    notices = []
    cues_by_run = [trials.cues for trials in trials_by_run]
    duplicates_by_run = find_duplicates(recordings, cues_by_run, montage.channels)
    for recording, trials, duplicates in zip(
        recordings, trials_by_run, duplicates_by_run, strict=True
    ):
        if not duplicates:
            continue
        originals = sorted({recordings[number].path.name for number in duplicates.values()})
        file = recording.path.name
        notices.append(
            duplicate_trials_left_out(file, len(duplicates), len(trials.cues), originals)
        )
        trials.cues = [cue for number, cue in enumerate(trials.cues) if number not in duplicates]
        trials.unused["a duplicate of another trial"] += len(duplicates)
    return notices


def _count_unused_cues(trials_by_run: Sequence[Trials], runs: Sequence[GatedRun]) -> dict[str, int]:
    unused: Counter[str] = Counter()
    for trials in trials_by_run:
        unused += trials.unused
    for run in runs:
        n_with_window = len(np.unique(run.trial_of[run.accepted]))
        if n_with_window < len(run.cues):
            unused[_NO_CLEAN_WINDOW] += len(run.cues) - n_with_window
    return dict(unused)


def _left_out(trials_by_run: Sequence[Trials], runs: Sequence[GatedRun]) -> LeftOut:
    """Count the unused cues and the rejected task windows, each by its cause."""
    left_out = LeftOut()
    for trials, run in zip(trials_by_run, runs, strict=True):
        left_out.cues.update(trials.unused)
        in_task = run.trial_of >= 0
        left_out.n_windows += int(in_task.sum())
        causes_by_trial: list[Counter[Cause]] = [Counter() for _ in run.cues]
        for window in np.flatnonzero(in_task & (run.statuses != Status.OK)):
            cause = Rejection(Status(run.statuses[window]), run.culprits[window])
            causes_by_trial[run.trial_of[window]][cause] += 1
        usable = set(run.trial_of[run.accepted].tolist())
        for number, causes in enumerate(causes_by_trial):
            left_out.windows.update(causes)
            if number not in usable:
                left_out.cues[causes.most_common(1)[0][0] if causes else _NO_CLEAN_WINDOW] += 1
    return left_out
