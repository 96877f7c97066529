"""Long-range temporal correlation around the cue (Wairagkar et al. 2021)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import signal
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from bci_online.analysis.neuro.significance import Row, nonzero_p
from bci_online.analysis.neuro.study import Person, Study
from bci_online.analysis.trials import BANDS_HZ, mean_of
from bci_online.decoding.features import dfa
from bci_online.dsp import fractal
from bci_online.paradigm.chance import CV_DISPERSION, guessing_p

SITES = ("C3", "Cz", "C4")
TIMES_S = np.arange(-2, 4.01, 0.25)
"""Where each 2 s window ends, from the cue. Up to 0 it holds rest alone, and from 2 task alone."""
LEAST_STITCHED, FILTER_ORDER = 16, 4
_REST, _TASK = int(np.argmax(TIMES_S == 0)), TIMES_S >= dfa.LENGTH_S
_PERIODS = {"rest": _REST, "task": int(np.argmax(TIMES_S == 3))}
_ENVELOPE_BOXES_S, _FOLDS = (2, 8), 5
Windows = Sequence[np.ndarray | None]
"""Each ``(n_samples, n_sites)``, or None where unusable."""


@dataclass(frozen=True)
class Lrtc:
    """Time courses, and three families of tests."""

    broadband: np.ndarray
    """``(n_classes, n_times, n_sites)``"""
    envelope: np.ndarray
    """``(n_times, n_sites)``"""
    course: list[Row]
    tests: list[Row]
    accuracy: list[Row]
    validity: list[Row]


def _windows(
    person: Person, band_hz: tuple[float, float], shuffle: np.random.Generator | None = None
) -> list[Windows]:
    """For each trial, its window at each time."""
    trials, columns = person.trials, person.columns(*SITES)
    length = round(dfa.LENGTH_S * trials.sfreq)
    out: list[Windows] = []
    for span, x in trials.signals(band_hz, FILTER_ORDER, shuffle):
        ends = (span.cue + (TIMES_S * trials.sfreq).round().astype(int)).tolist()
        cut = [
            x[end - length : end, columns]
            if span.free_from + length <= end <= span.task.stop
            else None
            for end in ends
        ]
        out.append([None if w is None or np.isnan(w).any() else w for w in cut])
    return out


def exponents(windows: Windows, sfreq: float) -> np.ndarray:
    """``(n_windows, n_sites)``"""
    out = np.full((len(windows), len(SITES)), np.nan)
    if usable := {t: window for t, window in enumerate(windows) if window is not None}:
        found = dfa.hann_exponents(np.hstack(list(usable.values())), sfreq)
        out[list(usable)] = found.reshape(-1, len(SITES))
    return out


def envelope_exponents(
    alpha: Sequence[Windows], sfreq: float, least: int = LEAST_STITCHED
) -> np.ndarray:
    """The alpha envelope changes too slowly for one window, so those of all trials are joined."""
    out = np.full((len(TIMES_S), len(SITES)), np.nan)
    scales = fractal.log_scales(_ENVELOPE_BOXES_S[0] * sfreq, _ENVELOPE_BOXES_S[1] * sfreq, 15)
    for t, windows in enumerate(zip(*alpha, strict=True)):
        if len(usable := [window for window in windows if window is not None]) >= least:
            envelopes = np.abs(signal.hilbert(np.array(usable), axis=1))
            out[t] = fractal.dfa(envelopes.reshape(-1, len(SITES)), scales)
    return out


def correlations(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Pearson's r of two time courses, per site."""
    return np.array(
        [
            np.corrcoef(x[known], y[known])[0, 1] if known.sum() > 3 else np.nan
            for x, y, known in zip(a.T, b.T, ~np.isnan(a + b).T, strict=True)
        ]
    )


def crossed_correlations(broad: np.ndarray, alpha: Sequence[Windows], sfreq: float) -> np.ndarray:
    """r of one half of the trials' broadband course with the other half's alpha course.

    A chance burst of alpha moves both exponents, so courses of the same trials share their noise.
    """
    early, late = slice(len(broad) // 2), slice(len(broad) // 2, None)
    both_ways = [
        correlations(mean_of(broad[a]), envelope_exponents(alpha[b], sfreq, LEAST_STITCHED // 2))
        for a, b in ((early, late), (late, early))
    ]
    return mean_of(np.array(both_ways))


def told_apart(rest: np.ndarray, task: np.ndarray) -> tuple[int, int]:
    """How many windows an LDA gets right with whole trials held out, and of how many."""
    both = np.stack((rest, task), axis=1)
    both = both[~np.isnan(both).any(axis=(1, 2))]
    if len(both) < _FOLDS:
        return 0, 0
    x = both.reshape(-1, both.shape[2])
    trial, is_task = np.divmod(np.arange(len(x)), 2)
    n_right = 0
    for fold in range(_FOLDS):
        held = trial % _FOLDS == fold
        model = LinearDiscriminantAnalysis().fit(x[~held], is_task[~held])
        n_right += int((model.predict(x[held]) == is_task[held]).sum())
    return n_right, len(x)


def accuracy_test(counts: Sequence[tuple[int, int]]) -> Row:
    """All subjects' windows at one time, against guessing."""
    n_right, n = np.sum(counts, axis=0).tolist()
    return {
        "windows": n,
        "right": n_right,
        "accuracy": float(mean_of(np.array([r / m if m else np.nan for r, m in counts]))),
        "p": guessing_p(n_right, n, 0.5, CV_DISPERSION) if n else np.nan,
    }


def surrogate_test(real: np.ndarray, shuffled: np.ndarray) -> Row:
    """Exponents ``(n_trials, n_sites)`` against those of shuffled and then filtered samples."""
    return {
        "exponent": float(mean_of(real.mean(axis=1))),
        "shuffled": float(mean_of(shuffled.mean(axis=1))),
        # Released columns. Windows of 2 s cannot support either verdict.
        "arfima_share": None,
        "ml_dfa_shape": None,
        "p": nonzero_p((real - shuffled).mean(axis=1)),
    }


def _validity(person: Person, broad: np.ndarray, rng: np.random.Generator) -> list[Row]:
    surrogates = _windows(person, dfa.BAND_HZ, rng)
    return [
        {"subject": person.name, "period": period}
        | surrogate_test(broad[:, t], exponents([w[t] for w in surrogates], person.trials.sfreq))
        for period, t in _PERIODS.items()
        if np.isfinite(broad[:, t, 0]).sum() > 1
    ]


def _site_rows(measure: str, values: np.ndarray, *, tested: bool = True) -> list[Row]:
    p = nonzero_p(values) if tested else np.full(len(SITES), np.nan)
    return [
        {"measure": measure, "channel": site, "mean": float(mean_of(values)[c]), "p": p[c]}
        for c, site in enumerate(SITES)
    ]


def lrtc(study: Study) -> Lrtc:
    """Time courses, task against rest, and the surrogates."""
    study.people[0].columns(*SITES)
    study.require_rest()
    rng = np.random.default_rng(0)
    broad, envelopes, same, crossed, validity = [], [], [], [], []
    for person in study.people:
        sfreq, alpha = person.trials.sfreq, _windows(person, BANDS_HZ["mu"])
        broad.append(np.array([exponents(w, sfreq) for w in _windows(person, dfa.BAND_HZ)]))
        envelopes.append(envelope_exponents(alpha, sfreq))
        same.append(correlations(mean_of(broad[-1]), envelopes[-1]))
        crossed.append(crossed_correlations(broad[-1], alpha, sfreq))
        validity += _validity(person, broad[-1], rng)
    accuracy = {
        t: {"time_s": float(TIMES_S[t])}
        | accuracy_test([told_apart(h[:, _REST], h[:, t]) for h in broad])
        for t in range(_REST + 1, len(TIMES_S))
    }
    means = np.array([mean_of(study.of_class(broad, k)) for k in range(len(study.classes))])
    envelope = mean_of(np.array(envelopes))
    change = study.units([mean_of(h[:, _TASK], axis=1) - h[:, _REST] for h in broad])
    tests = [
        *_site_rows("broadband, task − rest", change),
        *_site_rows("r of broadband and alpha courses", np.array(same), tested=False),
        *_site_rows("r of the courses, from separate trials", np.array(crossed)),
    ]
    course = [
        {
            "class": study.classes[k],
            "time_s": float(TIMES_S[t]),
            "channel": SITES[c],
            "broadband": float(value),
            "alpha_envelope": float(envelope[t, c]),
            "accuracy": accuracy[t]["accuracy"] if t in accuracy else np.nan,
        }
        for (k, t, c), value in np.ndenumerate(means)
    ]
    return Lrtc(
        means,
        envelope,
        course,
        study.judged(tests),
        study.judged(list(accuracy.values())),
        study.judged(validity),
    )
