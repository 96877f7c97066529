"""Long-range temporal correlation around the cue (Wairagkar et al. 2021)."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure
from scipy import signal
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import GroupKFold, cross_val_score

from bci_online.analysis.neuro.study import Items, Person, Row, Study, corrected, nonzero_p
from bci_online.analysis.page import Table, picture
from bci_online.analysis.trials import BANDS_HZ, TrialSet, mean_of
from bci_online.decoding.features import dfa
from bci_online.dsp import fractal
from bci_online.dsp.scaling_checks import best_scaling_model, prefers_arfima
from bci_online.paradigm.chance import chance_level

SITES = ("C3", "Cz", "C4")
TIMES_S = np.arange(-2, 4.01, 0.25)
"""Where each 2 s window ends, from the cue. Up to 0 it holds rest alone, and from 2 task alone."""
_REST, _TASK = int(np.argmax(TIMES_S == 0)), TIMES_S >= dfa.LENGTH_S
_ENVELOPE_BOXES_S, _LEAST_STITCHED, _FOLDS = (2, 8), 16, 5


def _windows(
    trials: TrialSet, band_hz: tuple[float, float], columns: list[int]
) -> Iterator[list[np.ndarray | None]]:
    """For each trial, its window at each time; None where that is unusable."""
    length = round(dfa.LENGTH_S * trials.sfreq)
    for span, x in trials.signals(band_hz, 4):
        ends = (span.cue + (TIMES_S * trials.sfreq).round().astype(int)).tolist()
        cut = [
            x[end - length : end, columns]
            if span.free_from + length <= end <= span.task.stop
            else None
            for end in ends
        ]
        yield [None if window is None or np.isnan(window).any() else window for window in cut]


def _exponents(windows: list[np.ndarray | None], sfreq: float) -> np.ndarray:
    """``(n_times, n_sites)``"""
    out = np.full((len(windows), len(SITES)), np.nan)
    if usable := {t: window for t, window in enumerate(windows) if window is not None}:
        out[list(usable)] = dfa.hann_exponents(np.hstack(list(usable.values())), sfreq).reshape(
            -1, len(SITES)
        )
    return out


def _envelope_exponents(trials: TrialSet, columns: list[int]) -> np.ndarray:
    """The alpha envelope changes too slowly for one window, so those of all trials are joined."""
    out = np.full((len(TIMES_S), len(SITES)), np.nan)
    scales = fractal.log_scales(
        _ENVELOPE_BOXES_S[0] * trials.sfreq, _ENVELOPE_BOXES_S[1] * trials.sfreq, 15
    )
    for t, windows in enumerate(zip(*_windows(trials, BANDS_HZ["mu"], columns), strict=True)):
        if len(usable := [window for window in windows if window is not None]) >= _LEAST_STITCHED:
            out[t] = fractal.dfa(
                np.abs(signal.hilbert(np.array(usable), axis=1)).reshape(-1, len(SITES)), scales
            )
    return out


def _accuracy(broad: np.ndarray) -> np.ndarray:
    """LDA between each time's windows and the rest windows, with whole trials held out."""
    out = np.full(len(TIMES_S), np.nan)
    for t in range(_REST + 1, len(TIMES_S)):
        both = broad[~np.isnan(broad[:, [_REST, t]]).any(axis=(1, 2))][:, [_REST, t]]
        if len(both) >= _FOLDS:
            trial, task = np.divmod(np.arange(2 * len(both)), 2)
            folds = GroupKFold(_FOLDS).split(task, groups=trial)
            out[t] = cross_val_score(
                LinearDiscriminantAnalysis(), both.reshape(-1, len(SITES)), task, cv=folds
            ).mean()
    return out


def _validity(person: Person, windows: list[list[np.ndarray | None]]) -> list[Row]:
    sfreq, rng, rows = person.trials.sfreq, np.random.default_rng(0), []
    scales = fractal.log_scales(dfa.BOXES_S[0] * sfreq, dfa.BOXES_S[1] * sfreq, dfa.N_BOXES)
    for period, t in (("rest", _REST), ("task", int(np.argmax(TIMES_S == 3)))):
        if len(usable := [w for trial in windows if (w := trial[t]) is not None]) < 2:
            continue
        x = np.hstack(usable)
        real, shuffled = (
            dfa.hann_exponents(x, sfreq),
            dfa.hann_exponents(rng.permuted(x, axis=0), sfreq),
        )
        logs = fractal.log_fluctuations(x * np.hanning(len(x))[:, None], scales)[:, 0].mean(axis=1)
        rows.append(
            {
                "subject": person.name,
                "period": period,
                "exponent": float(real.mean()),
                "shuffled": float(shuffled.mean()),
                "arfima_share": float(np.mean(list(map(prefers_arfima, x.T, real)))),
                "ml_dfa_shape": best_scaling_model(np.array(scales), logs),
                "p": nonzero_p((real - shuffled).reshape(-1, len(SITES)).mean(axis=1)),
            }
        )
    return rows


def _correlation(a: np.ndarray, b: np.ndarray) -> float:
    known = ~np.isnan(a + b)
    return float(np.corrcoef(a[known], b[known])[0, 1]) if known.sum() > 3 else np.nan


def lrtc(study: Study) -> Items:
    """Time courses, task against rest, and the checks of validity."""
    columns = study.columns(*SITES)
    study.require_rest()
    broad, validity = [], []
    for person in study.people:
        windows = list(_windows(person.trials, dfa.BAND_HZ, columns))
        broad.append(np.array([_exponents(trial, person.trials.sfreq) for trial in windows]))
        validity += _validity(person, windows)
    envelope = np.array([_envelope_exponents(person.trials, columns) for person in study.people])
    accuracy = mean_of(np.array(list(map(_accuracy, broad))))
    chance = chance_level(2 * sum(map(len, broad)), 0.5)
    means = [mean_of(study.of_class(broad, k)) for k in range(len(study.classes))]

    def draw_courses(figure: Figure) -> None:
        grid = figure.subplots(2, len(SITES), sharex=True, sharey="row")
        for c, site in enumerate(SITES):
            for name, mean, marker in zip(study.classes, means, "os^vDP", strict=False):
                grid[0, c].plot(TIMES_S, mean[:, c], marker=marker, ms=3, label=name[:20])
            grid[1, c].plot(TIMES_S, mean_of(envelope)[:, c], "k")
            grid[0, c].set_title(site)
            grid[1, c].set_xlabel("end of the 2 s window, s from the cue")
        for axes in grid.ravel():
            axes.axvspan(TIMES_S[0], 0, color="0.92")
        grid[0, 0].set_ylabel("broadband exponent")
        grid[1, 0].set_ylabel("alpha-envelope exponent")
        grid[0, 0].legend()

    def draw_accuracy(figure: Figure) -> None:
        axes = figure.subplots()
        axes.plot(TIMES_S, accuracy, "o-", ms=3)
        axes.axhline(chance, color="grey", ls=":")
        axes.set(xlabel="end of the 2 s window, s from the cue", ylabel="accuracy", ylim=(0.3, 1))

    change = study.units([mean_of(h[:, _TASK], axis=1) - h[:, _REST] for h in broad])
    agreement = np.array(
        [
            [_correlation(mean_of(h)[:, c], e[:, c]) for c in range(len(SITES))]
            for h, e in zip(broad, envelope, strict=True)
        ]
    )
    tests = [
        {
            "measure": measure,
            "channel": site,
            "mean": float(mean_of(values)[c]),
            "p": nonzero_p(values)[c],
        }
        for measure, values in (
            ("broadband, task − rest", change),
            ("r of broadband and alpha courses", agreement),
        )
        for c, site in enumerate(SITES)
    ]
    course = [
        {
            "class": study.classes[k],
            "time_s": float(TIMES_S[t]),
            "channel": SITES[c],
            "broadband": float(value),
            "alpha_envelope": float(mean_of(envelope)[t, c]),
            "accuracy": float(accuracy[t]),
        }
        for (k, t, c), value in np.ndenumerate(np.array(means))
    ]
    stitched = [f"No alpha-envelope exponents: they need {_LEAST_STITCHED} clean trials."] * bool(
        np.isnan(envelope).all()
    )
    courses = (
        "Windows in the grey part hold rest alone; a rise to the "
        "right means stronger long-range correlation during imagery."
    )
    checks = (
        "Long-range correlation is supported if the exponent differs from that of "
        "shuffled samples, most windows prefer ARFIMA to ARMA, and ML-DFA finds a linear shape."
    )
    return [
        picture((9, 4.4), courses, draw_courses),
        *stitched,
        Table(
            "lrtc",
            corrected(tests),
            f"t-tests over {study.unit}; the correlation is tested over subjects only.",
        ),
        picture(
            (5, 2.4),
            "Points above the dotted chance level (p = 0.001) are times at which task can be "
            "told from rest.",
            draw_accuracy,
        ),
        Table("lrtc_validity", corrected(validity), checks),
        Table("lrtc_course", course, shown=False),
    ]
