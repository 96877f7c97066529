"""Compare other detectors for self-paced control with the product's, at the same false rate.

    python -m scripts.compare_detectors PHYSIONET GRAZ OPENBCI MCGILL [CACHE]

The folders are those of ``scripts.measure_control``, and the same runs are tested. The decoder's
outputs are kept in the folder CACHE, which must be emptied when the product changes.

Two ideas are tried: a first stage that tells imagery from rest, and the rebound of beta power after
imagery (Pfurtscheller and Solis-Escalante 2009). Each is a linear discriminant of causal band
powers. It is fitted on the person's other runs ("own") or on the other people ("shared"). The side
of a command always comes from the product's decoder.

Runs are scored as they were recorded, so there are no joins to learn. Against learning the cue's
evoked response, only central channels above 8 Hz are used, and no training window of the first
stage holds the half second after an attempt's cue. An attempt lasts until ``_TAIL_S`` after its
end, for every detector, and all other time is rest.

That tail leaves only the end of a short rest, so the cohorts are also scored with a short tail.
PhysioNet shows a target during imagery and nothing during rest. As a control, it is also scored
with band powers from the back of the head, where a gain would come from seeing the target.

Scores are standardised by the rest in a training run. The table gives two thresholds for them: the
lowest that keeps the tested runs within the false rate, which compares detectors like with like,
and for each person the one that does so for the other people, which is what a user would get.
"""

import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy
from joblib import Memory
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from bci_online import Config, Decoder, Recording, train
from bci_online.analysis.cohort import Subject
from bci_online.dsp.packets import PACKETS_PER_S
from bci_online.paradigm.uncued import Uncued, rest_class
from bci_online.runtime.replay import replay_without_cues
from bci_online.runtime.self_paced import SETTLE_S
from bci_online.training.self_paced_thresholds import HIGHEST_THRESHOLD
from scripts.measure_cohorts import CENTRAL_CHANNELS, cohorts
from scripts.measure_control import attempts_in, people_with_real_rests

_BANDS_HZ = ((8, 13), (13, 20), (20, 30))
_REACTION_S = 0.5
"""A command this soon after a cue is neither found nor false."""
_TAIL_S = 2.5
"""How long after an attempt its rebound may come."""
_SHORT_TAIL_S = 1.0
_VISUAL_CHANNELS = ("PO7", "PO3", "POz", "PO4", "PO8", "O1", "Oz", "O2", "Iz")
_DRIFT_S = 30
"""Band powers are taken relative to their running mean over about this long."""
_REBOUND_SMOOTHING = 0.25
_FALSE_PER_MIN = (1, 2)
_THRESHOLDS = np.arange(0, 8, 0.02)


class _Run(NamedTuple):
    """One run, with a row for each decoding window."""

    times_s: np.ndarray
    """When each window ends, shape (n_windows,)."""
    proba: np.ndarray
    """Shape (n_windows, n_commands). It is NaN if the window was rejected or not decoded."""
    powers: np.ndarray
    """Log band powers of the last second, shape (n_windows, n_bands, n_channels)."""
    attempts: list[tuple[float, float, int]]
    """Each attempt's onset and end in seconds, and its column in ``proba``."""
    tail_s: float = _TAIL_S

    def during(self, start_s: float, stop_s: float) -> np.ndarray:
        """Mark the windows that end in this period."""
        return np.asarray((self.times_s > start_s) & (self.times_s <= stop_s))

    def resting(self) -> np.ndarray:
        """Mark the windows that belong to no attempt, after the decoder has settled."""
        busy = [self.during(onset, end + self.tail_s) for onset, end, _ in self.attempts]
        return np.asarray(~np.any(busy, axis=0) & (self.times_s > SETTLE_S))

    def imagining(self) -> np.ndarray:
        """Mark the windows of imagery that are clear of the response to the cue."""
        spans = [self.during(onset + _REACTION_S + 1, end) for onset, end, _ in self.attempts]
        return np.asarray(np.any(spans, axis=0))

    def rebounding(self) -> np.ndarray:
        """Mark the windows just after imagery, unless another attempt has begun."""
        spans = [self.during(end + 1, end + _TAIL_S) for _, end, _ in self.attempts]
        busy = [self.during(onset, end) for onset, end, _ in self.attempts]
        return np.asarray(np.any(spans, axis=0) & ~np.any(busy, axis=0))


class _Fold(NamedTuple):
    """A tested run and the person's other runs, of which only the last is decoded."""

    person: str
    training: list[_Run]
    test: _Run
    held_out_rest: np.ndarray | None
    """The commands' held-out probabilities in trials of a rest class, if the decoder has one."""


def _smoothed(values: np.ndarray, weight: float) -> np.ndarray:
    """Smooth exponentially along the first axis, starting from zero."""
    return np.asarray(scipy.signal.lfilter([weight], [1, weight - 1], values, axis=0))


def _band_powers(run: Recording, ends: np.ndarray, channels: Sequence[str]) -> np.ndarray:
    """Return these channels' causal log powers, shape (n_windows, n_bands, n_channels)."""
    names = [channel.name for channel in run.info.channels]
    samples = run.samples - run.samples[0]
    samples = samples - samples.mean(axis=1, keepdims=True)
    chosen = samples[:, [names.index(name) for name in channels if name in names]]
    starts = np.maximum(ends - round(run.info.sfreq), 0)
    bands = []
    for band in _BANDS_HZ:
        sos = scipy.signal.butter(4, band, "bandpass", fs=run.info.sfreq, output="sos")
        energy = np.cumsum(scipy.signal.sosfilt(sos, chosen, axis=0) ** 2, axis=0)
        bands.append(np.log(energy[ends - 1] - energy[starts] + 1e-9))
    powers = np.stack(bands, axis=1)
    weight = 1 / (_DRIFT_S * PACKETS_PER_S)
    return np.asarray(powers - _smoothed(powers, weight) / _smoothed(np.ones_like(powers), weight))


def _prepare_run(run: Recording, decoder: Decoder, config: Config, decode: bool) -> _Run:
    """Compute a run's band powers and, if asked, replay it as self-paced control."""
    sfreq = run.info.sfreq
    commands = [k for k in range(len(decoder.classes)) if k != rest_class(decoder.classes)]
    if decode:
        config = config.changed("feedback", threshold=HIGHEST_THRESHOLD, thresholds={})
        task = Uncued("control", settle_s=SETTLE_S if len(commands) > 1 else 0)
        outputs = replay_without_cues(run, decoder, config, task).outputs
        windows = [out.window for out in outputs if out.window and out.window.end >= sfreq]
        ends = np.array([window.end for window in windows])
        rejected = np.full(len(decoder.classes), np.nan)
        proba = np.array([rejected if w.proba is None else w.proba for w in windows])[:, commands]
    else:
        ends = np.arange(sfreq, len(run.samples), sfreq / PACKETS_PER_S).astype(int)
        proba = np.full((len(ends), len(commands)), np.nan)
    attempts = [
        (cue.onset / sfreq, cue.stop / sfreq, commands.index(cue.target))
        for cue in attempts_in(run, decoder)
    ]
    return _Run(ends / sfreq, proba, _band_powers(run, ends, CENTRAL_CHANNELS), attempts)


def _prepare_folds(subject: Subject, config: Config, every_run: bool) -> list[_Fold]:
    """Train the product's decoder for each tested run, and decode that run."""
    recordings, _ = subject.read(config)
    folds = []
    for test in recordings if every_run else recordings[-1:]:
        others = [run for run in recordings if run is not test]
        decoder = train(others, config.model_copy(update={"recipe": "auto"}))
        training = [_prepare_run(run, decoder, config, run is others[-1]) for run in others]
        rest, held_out_rest = rest_class(decoder.classes), None
        if rest is not None:
            rows = decoder.rehearsal[decoder.rehearsal[:, 1] == rest]
            held_out_rest = np.delete(rows[:, 2:], rest, axis=1).astype(float)
        tested = _prepare_run(test, decoder, config, decode=True)
        folds.append(_Fold(subject.name, training, tested, held_out_rest))
    return folds


def _log_odds(proba: np.ndarray, smoothing: float) -> np.ndarray:
    """Return the log odds of the evidence, which starts anew after a rejected window."""
    evidence = np.full(proba.shape, 0.5)
    for i in np.flatnonzero(~np.isnan(proba[:, 0])):
        evidence[i] = (1 - smoothing) * evidence[i - 1] + smoothing * proba[i]
    return np.asarray(scipy.special.logit(evidence.clip(1e-6, 1 - 1e-6)))


def _standardised(scores: np.ndarray, at_rest: np.ndarray) -> np.ndarray:
    return np.asarray((scores - at_rest.mean(axis=0)) / at_rest.std(axis=0))


def _discriminant_scores(
    fold: _Fold, runs: Sequence[_Run], wanted: Callable[[_Run], np.ndarray], smoothing: float
) -> np.ndarray:
    """Learn the wanted windows against rest from these runs, and score the tested run."""

    def features(run: _Run) -> np.ndarray:
        powers = run.powers[:, 1:] if wanted is _Run.rebounding else run.powers
        return powers.reshape(len(powers), -1)

    positive = np.vstack([features(run)[wanted(run)] for run in runs])
    negative = np.vstack([features(run)[run.resting()] for run in runs])
    labels = np.repeat([1, 0], [len(positive), len(negative)])
    model = LinearDiscriminantAnalysis(solver="lsqr", shrinkage=0.3, priors=[0.5, 0.5])
    model.fit(np.vstack([positive, negative]), labels)
    baseline = fold.training[-1]
    tested, reference = (
        _smoothed(model.decision_function(features(run)), smoothing)
        for run in (fold.test, baseline)
    )
    return _standardised(tested, reference[baseline.resting()])


def _detector_scores(fold: _Fold, folds: Sequence[_Fold], config: Config) -> dict[str, np.ndarray]:
    """Return each detector's scores for the tested run, shape (n_windows, n_commands)."""
    smoothing, baseline = config.feedback.smoothing, fold.training[-1]
    if fold.held_out_rest is None:
        at_rest = _log_odds(baseline.proba, smoothing)[baseline.resting()]
    else:
        at_rest = _log_odds(fold.held_out_rest, smoothing)
    product = _standardised(_log_odds(fold.test.proba, smoothing), at_rest)
    # The rebound comes after the imagery, so its side is read from the evidence of that time.
    earlier = np.vstack([np.zeros_like(product[: 2 * PACKETS_PER_S]), product])[: len(product)]

    def with_side(score: np.ndarray, sides: np.ndarray) -> np.ndarray:
        return np.where(sides == sides.max(axis=1, keepdims=True), score[:, None], -np.inf)

    others = [other.test for other in folds if other.person != fold.person]
    # In most of McGill's runs no rest follows an attempt, so there is no rebound to learn.
    has_rebounds = all(other.test.rebounding().any() for other in folds)
    has_rebounds = has_rebounds and fold.test.tail_s >= _TAIL_S
    scores = {"the product's": product}
    for name, runs in (("own", fold.training), ("shared", others)):
        stage = _discriminant_scores(fold, runs, _Run.imagining, smoothing)
        scores[f"first stage, {name}"] = with_side(stage, product)
        scores[f"first stage plus evidence, {name}"] = (stage[:, None] + product) / np.sqrt(2)
        if not has_rebounds:
            continue
        rebound = _discriminant_scores(fold, runs, _Run.rebounding, _REBOUND_SMOOTHING)
        scores[f"rebound, {name}"] = with_side(rebound, earlier)
        scores[f"rebound plus evidence, {name}"] = (rebound[:, None] + earlier) / np.sqrt(2)
    return scores


def _counts(run: _Run, scores: np.ndarray, refractory_s: float) -> np.ndarray:
    """Count false commands, attempts found and wrong sides, shape (n_thresholds, 3)."""
    usable = ~np.isnan(run.proba[:, 0]) & (run.times_s > SETTLE_S)
    highest, sides = np.where(usable, scores.max(axis=1), -np.inf), scores.argmax(axis=1)
    resting = run.resting()
    attempt_of = np.full(len(scores), -1)
    for k, (onset, end, _) in enumerate(run.attempts):
        attempt_of[run.during(onset + _REACTION_S, end + run.tail_s)] = k
    counts = np.zeros((len(_THRESHOLDS), 3), dtype=int)
    for row, threshold in zip(counts, _THRESHOLDS, strict=True):
        ready_s, answered = 0.0, {-1}
        for i in np.flatnonzero(highest >= threshold):
            if run.times_s[i] < ready_s:
                continue
            # The extra second stands for the time that the evidence takes to gather again.
            ready_s = run.times_s[i] + refractory_s + 1
            if resting[i]:
                row[0] += 1
            elif attempt_of[i] not in answered:
                answered.add(attempt_of[i])
                row[1 if sides[i] == run.attempts[attempt_of[i]][2] else 2] += 1
    return counts


def _lowest_threshold(counts: np.ndarray, allowed: float) -> int:
    """Return the index of the threshold from which on there are few enough false commands."""
    too_many = np.flatnonzero(counts[:, 0] > allowed)
    return min(int(too_many.max(initial=-1)) + 1, len(counts) - 1)


def _print_rows(name: str, folds: Sequence[_Fold], config: Config) -> None:
    """Print a row for each detector, with cells of attempts found, wrong and false commands."""
    people = np.array([fold.person for fold in folds])
    minutes = np.array([fold.test.resting().sum() / PACKETS_PER_S / 60 for fold in folds])
    n_attempts = sum(len(fold.test.attempts) for fold in folds)
    print(f"\n{name}: {n_attempts} attempts and {minutes.sum():.1f} minutes of rest\n")
    titles = [f"{rate} a minute, {how}" for rate in _FALSE_PER_MIN for how in ("same", "left out")]
    print(f"| Found / wrong / false | {' | '.join(titles)} |\n|{'---|' * (len(titles) + 1)}")
    scores = [_detector_scores(fold, folds, config) for fold in folds]
    for detector in scores[0]:
        counts = np.array(
            [
                _counts(fold.test, score[detector], config.control.refractory_s)
                for fold, score in zip(folds, scores, strict=True)
            ]
        )
        cells = []
        for rate in _FALSE_PER_MIN:
            total = counts.sum(axis=0)
            same = total[_lowest_threshold(total, rate * minutes.sum())]
            left_out = np.zeros(3, dtype=int)
            for person in set(people):
                others = people != person
                index = _lowest_threshold(counts[others].sum(axis=0), rate * minutes[others].sum())
                left_out += counts[~others, index].sum(axis=0)
            cells += [f"{found} / {wrong} / {false}" for false, found, wrong in (same, left_out)]
        print(f"| {detector} | {' | '.join(cells)} |", flush=True)


def _with_short_tail(fold: _Fold) -> _Fold:
    return fold._replace(
        training=[run._replace(tail_s=_SHORT_TAIL_S) for run in fold.training],
        test=fold.test._replace(tail_s=_SHORT_TAIL_S),
    )


def _with_visual_powers(fold: _Fold, recordings: Sequence[Recording]) -> _Fold:
    """Take the band powers from the back of the head, in a fold that tests the last recording."""
    runs = []
    for run, recording in zip([*fold.training, fold.test], recordings, strict=True):
        ends = np.round(run.times_s * recording.info.sfreq).astype(int)
        runs.append(run._replace(powers=_band_powers(recording, ends, _VISUAL_CHANNELS)))
    return fold._replace(training=runs[:-1], test=runs[-1])


def main(
    physionet: Path, graz: Path, openbci: Path, mcgill: Path, cache: Path | None = None
) -> None:
    """Print a Markdown table for each data set."""
    prepare = Memory(cache, verbose=0).cache(_prepare_folds, ignore=["config"])
    cohort_by_name = cohorts(physionet, graz, openbci)

    subjects, config = people_with_real_rests(mcgill)
    _print_rows("McGill", [fold for one in subjects for fold in prepare(one, config, True)], config)
    for name in ("OpenBCI", "PhysioNet"):
        subjects, config, _ = cohort_by_name[name]
        folds = [prepare(one, config, False)[0] for one in subjects]
        _print_rows(name, folds, config)
        _print_rows(f"{name}, short tail", [_with_short_tail(fold) for fold in folds], config)
    visual = [
        _with_visual_powers(fold, subject.read(config)[0])
        for fold, subject in zip(folds, subjects, strict=True)
    ]
    _print_rows("PhysioNet, visual channels", visual, config)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
