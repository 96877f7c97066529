"""From recorded runs to a decoder."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax
from threadpoolctl import threadpool_limits

from bci_online.config.schema import Config
from bci_online.decoding import heldout
from bci_online.decoding.decoder import Decoder
from bci_online.decoding.labels import Labelling
from bci_online.decoding.model import fit_model, predict_all
from bci_online.decoding.montage import Montage
from bci_online.decoding.recipe import Recipe, load_recipe
from bci_online.decoding.screening import describe
from bci_online.decoding.stages import Examples
from bci_online.decoding.windows import ScreenedRun, screen_run, task_windows
from bci_online.dsp.screen import Status
from bci_online.errors import InputError
from bci_online.storage.recording import Recording

MIN_TRIALS_PER_CLASS = 2
FOLD_STRIDE = 4
"""Folds are fitted to every fourth window; neighbours share 94 % of their samples anyway."""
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
    """Choose channels and classes, and screen each recording."""
    first = recordings[0]
    for other in recordings[1:]:
        if other.info.sfreq != first.info.sfreq:
            raise InputError(
                f"{other.path} is sampled at {other.info.sfreq:g} Hz but {first.path} at "
                f"{first.info.sfreq:g} Hz. A decoder is trained at one rate."
            )
    montage = Montage.choose(first.info, config)
    events = [event for recording in recordings for event in recording.cue_events]
    labelling = Labelling.find(events, first.info.sfreq, config)
    notices = []
    flat = set().union(*(_flat_channels(recording, montage.channels) for recording in recordings))
    if flat and len(flat) < len(montage.channels):
        montage = replace(montage, channels=tuple(c for c in montage.channels if c not in flat))
        notices.append(f"Left out {', '.join(sorted(flat))}: flat for most of a recording.")
    runs = tuple(
        screen_run(r, labelling.cues(r.cue_events, r.info.sfreq), montage, config, window)
        for r in recordings
    )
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


def require_trials(examples: Examples, prepared: Prepared, recipe: Recipe) -> None:
    """Refuse data in which a class has too few trials to both learn and test."""
    for k, name in enumerate(prepared.labelling.classes):
        n_trials = len(np.unique(examples.trials[examples.labels == k]))
        if n_trials < MIN_TRIALS_PER_CLASS:
            start, stop = prepared.labelling.task_s
            raise InputError(
                f"Class '{name}' has {n_trials} usable trial(s); at least {MIN_TRIALS_PER_CLASS} "
                f"are needed. A trial needs a clean window of {recipe.window_s:g} s inside "
                "its task "
                f"period ({start:g} to {stop:g} s; see --task). {' '.join(prepared.notices)}"
            )


def train(
    recordings: Sequence[Recording],
    config: Config | None = None,
    *,
    recipe: Recipe | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Decoder:
    """Fit a recipe, by default the config's, to the recordings' trials and cross-validate it."""
    config = config or recordings[0].config or Config()
    recipe = recipe or load_recipe(config.recipe)
    with threadpool_limits(1):
        prepared = prepare(recordings, config, recipe.window)
        n_classes = len(prepared.labelling.classes)
        examples = task_windows(prepared.runs, recipe, prepared.montage, n_classes)
        require_trials(examples, prepared, recipe)
        split, fold_of = heldout.assign_folds(examples)
        n_steps = len(np.unique(fold_of)) + 1
        scores = np.empty((len(examples), n_classes))
        try:
            for step, (fitted, tested) in enumerate(heldout.splits(fold_of)):
                progress(step, n_steps)
                model = fit_model(recipe, examples.take(fitted).thinned(FOLD_STRIDE))
                scores[tested] = predict_all(recipe, model, examples.take(tested))
            progress(n_steps - 1, n_steps)
            model = fit_model(recipe, examples)
        except ValueError as error:
            raise InputError(f"Recipe '{recipe.name}' cannot be trained: {error}.") from error
    if recipe.fit_temperature:
        model = replace(model, temperature=heldout.fit_temperature(examples, scores))
    proba = softmax(scores / model.temperature, axis=1)
    rehearsal = np.column_stack((examples.trials, examples.labels, proba))[~np.isnan(proba[:, 0])]
    return Decoder(
        recipe=recipe,
        sfreq=recordings[0].info.sfreq,
        montage=prepared.montage,
        labelling=prepared.labelling,
        model=model,
        heldout=heldout.summarise(examples, scores, split),
        trained_on=tuple(recording.path.name for recording in recordings),
        simulated=any(recording.info.simulated for recording in recordings),
        notices=prepared.notices,
        rehearsal=rehearsal.astype(np.float32),
    )
