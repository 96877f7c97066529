"""Chooses channels and classes for some recordings, and screens them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bci_online.config.schema import Config
from bci_online.decoding.labels import Labelling
from bci_online.decoding.montage import Montage
from bci_online.decoding.screening import describe
from bci_online.decoding.windows import ScreenedRun, screen_run
from bci_online.dsp.screen import Status
from bci_online.errors import InputError
from bci_online.storage.recording import Recording

_MOSTLY_FLAT = 0.5


@dataclass(frozen=True)
class Prepared:
    """Recordings after the screen, with the channels and classes found in them."""

    montage: Montage
    labelling: Labelling
    runs: tuple[ScreenedRun, ...]
    notices: tuple[str, ...]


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


def prepare(recordings: Sequence[Recording], config: Config, window: int) -> Prepared:
    """``window`` is in packets."""
    first = recordings[0]
    for other in recordings[1:]:
        if other.info.sfreq != first.info.sfreq:
            raise InputError(
                f"{other.path} is sampled at {other.info.sfreq:g} Hz but {first.path} at "
                f"{first.info.sfreq:g} Hz. A decoder is trained at one rate."
            )
    montage = Montage.choose(first.info, config)
    labelling = Labelling.find(recordings, config)
    notices = []
    flat = set().union(*(_flat_channels(recording, montage.channels) for recording in recordings))
    if flat and len(flat) < len(montage.channels):
        montage = replace(montage, channels=tuple(c for c in montage.channels if c not in flat))
        notices.append(f"Left out {', '.join(sorted(flat))}: flat for most of a recording.")
    runs = tuple(screen_run(r, labelling.cues(r), montage, config, window) for r in recordings)
    notices += [
        f"{r.path.name} has no trial of these classes."
        for r, run in zip(recordings, runs, strict=True)
        if not run.cues
    ]
    if rejections := _rejections(runs):
        notices.append(rejections)
    return Prepared(montage, labelling, runs, tuple(notices))


def _rejections(runs: Sequence[ScreenedRun]) -> str:
    causes: Counter[str] = Counter()
    for run in runs:
        for k in np.flatnonzero((run.trial_of >= 0) & (run.statuses != Status.OK)):
            causes[describe(Status(run.statuses[k]), run.culprits[k])] += 1
    if not causes:
        return ""
    n_task = sum(int((run.trial_of >= 0).sum()) for run in runs)
    listed = "; ".join(f"{cause} ({n})" for cause, n in causes.most_common(4))
    return f"Skipped {causes.total()} of {n_task} task windows: {listed}."
