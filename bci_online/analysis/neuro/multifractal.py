"""Multifractality, ERD and their lateralisation over C3 and C4 (Prinsen 2024)."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.figure import Figure

from bci_online.analysis.neuro.study import (
    Items,
    Person,
    Row,
    Study,
    corrected,
    nonzero_p,
    unpaired_p,
)
from bci_online.analysis.page import Picture, Table, picture
from bci_online.analysis.trials import BANDS_HZ, REST_S, TrialSet, mean_of
from bci_online.decoding.features.multifractal import ORDERS, hurst_exponents
from bci_online.decoding.training import train
from bci_online.dsp.fractal import singularity_spectrum
from bci_online.errors import InputError

SITES = ("C3", "C4")
LEAST_TO_SPLIT = 6


@dataclass(frozen=True)
class Measures:
    """Per trial and site. Task is its last 2 s, as long as the rest, since length biases width."""

    hurst: np.ndarray
    """``(n_trials, 2, n_q, n_sites)``: task, then rest."""
    values: dict[str, np.ndarray]
    """Each ``(n_trials, n_sites)``."""


_measured: WeakKeyDictionary[TrialSet, Measures] = WeakKeyDictionary()


def measure(trials: TrialSet, columns: list[int]) -> Measures:
    """Computed once per subject."""
    if trials in _measured:
        return _measured[trials]
    length = round(REST_S * trials.sfreq)
    hurst = np.full((len(trials.spans), 2, len(ORDERS), len(SITES)), np.nan)
    for i, (span, x) in enumerate(trials.signals((1.0, min(100.0, 0.45 * trials.sfreq)))):
        for period, part in enumerate((x[span.task][-length:, columns], x[span.rest][:, columns])):
            if len(part) == length and not np.isnan(part).any():
                hurst[i, period] = hurst_exponents(part, trials.sfreq)
    width = np.ptp(singularity_spectrum(ORDERS, np.moveaxis(hurst, 2, 0))[0], axis=0)
    # Length biases the logarithm of a power as well.
    power = np.full((len(trials.spans), 2, len(SITES)), np.nan)
    for i, (span, x) in enumerate(trials.signals(BANDS_HZ["mu"])):
        for period, part in enumerate((x[span.task][-length:, columns], x[span.rest][:, columns])):
            power[i, period] = (part**2).mean(axis=0) if len(part) == length else np.nan
    values = {
        "width": width[:, 0],
        "width_rest": width[:, 1],
        "width_change": width[:, 0] - width[:, 1],
        "delta_h": np.ptp(hurst[:, 0], axis=1),
        "erd_db": 10 * np.log10(power[:, 0] / power[:, 1]),
    }
    _measured[trials] = Measures(hurst, values)
    return _measured[trials]


def _spectra(study: Study, measured: list[Measures]) -> list[Table | Picture]:
    hurst = mean_of(study.units([m.hurst.mean(axis=3) for m in measured]))
    alpha, spectrum = singularity_spectrum(ORDERS, hurst.T)

    def draw(figure: Figure) -> None:
        left, right = figure.subplots(1, 2)
        for k, (name, style) in enumerate((("task", "o-"), ("rest", "s--"))):
            left.plot(ORDERS, hurst[k], style, ms=3, label=name)
            right.plot(alpha[:, k], spectrum[:, k], style, ms=3)
        left.set(xlabel="q", ylabel="H(q)")
        right.set(xlabel="singularity strength α", ylabel="f(α)")
        left.legend()

    rows = [
        {
            "period": ("task", "rest")[k],
            "q": ORDERS[i],
            "h": float(h),
            "alpha": float(alpha[i, k]),
            "f": float(spectrum[i, k]),
        }
        for (k, i), h in np.ndenumerate(hurst)
    ]
    caption = (
        "A steeper H(q) on the left and a wider arch on the "
        "right both mean more multifractality (mean of C3 and C4)."
    )
    return [picture((8, 2.8), caption, draw), Table("mfdfa_spectrum", rows, shown=False)]


def _test(contrast: str, name: str, difference: np.ndarray, p: np.ndarray) -> Row:
    return {"contrast": contrast, "measure": name, "difference": float(difference), "p": p}


def _lateralisation(study: Study, values: dict[str, list[np.ndarray]]) -> tuple[list[Row], Picture]:
    """The index of Doyle et al. (2005): same side minus opposite side, averaged over both hands."""
    keys, rows, sides = [name.casefold() for name in study.classes], [], {}
    for name in ("erd_db", "width", "width_change"):
        apart = [v[:, 0] - v[:, 1] for v in values[name]]
        left, right = sides[name] = [
            study.of_class(apart, keys.index(hand)) for hand in ("left", "right")
        ]
        rows.append(
            _test(
                "lateralisation index",
                name,
                (mean_of(left) - mean_of(right)) / 2,
                study.differ(left, right),
            )
        )

    def draw(figure: Figure) -> None:
        for axes, (name, groups) in zip(figure.subplots(1, len(sides)), sides.items(), strict=True):
            axes.boxplot(
                [group[~np.isnan(group)] for group in groups],
                tick_labels=["left hand", "right hand"],
            )
            axes.axhline(0, color="grey", lw=0.6)
            axes.set_title(f"{name.replace('_', ' ')}: C3 − C4", fontsize=9)

    caption = (
        f"Boxes span the middle half of the {study.unit}; a left-hand box "
        f"above the right-hand one means a lower value opposite the imagined hand."
    )
    return rows, picture((8, 2.5), caption, draw)


def _performance(person: Person, study: Study) -> float:
    """The hit rate if there was feedback; else the default decoder's held-out accuracy."""
    if outcomes := [
        s.outcome == "hit" for s in person.trials.spans if s.outcome in ("hit", "miss", "timeout")
    ]:
        return float(np.mean(outcomes))
    try:
        return train(person.recordings, study.config).heldout.accuracy
    except InputError:
        return np.nan


def multifractal(study: Study) -> Items:
    """Task against rest, hemispheres, hits against misses, and good against poor performers."""
    measured = [measure(person.trials, study.columns(*SITES)) for person in study.people]
    values = {name: [m.values[name] for m in measured] for name in measured[0].values}
    both = {name: [v.mean(axis=1) for v in per_subject] for name, per_subject in values.items()}
    items: Items = [*_spectra(study, measured)]
    tests = [
        _test("task − rest", n, mean_of(u := study.units(both[n])), nonzero_p(u))
        for n in ("width_change", "erd_db")
    ]
    if np.isnan(tests[0]["difference"]):
        items.append("Task against rest is skipped: the trials have no rest period before the cue.")
    if {"left", "right"} <= {name.casefold() for name in study.classes}:
        rows, figure = _lateralisation(study, values)
        tests, items = tests + rows, [*items, figure]
    else:
        items.append("Lateralisation is skipped: it needs classes called left and right.")
    outcomes = [np.array([span.outcome for span in person.trials.spans]) for person in study.people]
    if sum((o == "miss").sum() for o in outcomes) > 1:
        for name in ("width", "width_change", "erd_db"):
            hit, miss = (
                study.units([v[o == kind] for v, o in zip(both[name], outcomes, strict=True)])
                for kind in ("hit", "miss")
            )
            tests.append(
                _test("hits − misses", name, mean_of(hit) - mean_of(miss), study.differ(hit, miss))
            )
    else:
        items.append("Hits against misses is skipped: there are no feedback runs with misses.")
    if len(study.people) >= LEAST_TO_SPLIT:
        skill = np.array([_performance(person, study) for person in study.people])
        for name in ("width", "width_change", "erd_db"):
            high, low = (
                study.units(both[name])[mask]
                for mask in (skill > np.nanmedian(skill), skill <= np.nanmedian(skill))
            )
            tests.append(
                _test(
                    "high − low performers",
                    name,
                    mean_of(high) - mean_of(low),
                    unpaired_p(high, low),
                )
            )
    else:
        items.append(f"High against low performers is skipped: it needs {LEAST_TO_SPLIT} subjects.")
    trials = [
        {
            "subject": p.name,
            "session": p.sessions[s.run],
            "trial": i + 1,
            "class": study.classes[s.label],
            "outcome": s.outcome,
            "channel": site,
        }
        | {name: float(v[i, c]) for name, v in m.values.items()}
        for p, m in zip(study.people, measured, strict=True)
        for i, s in enumerate(p.trials.spans)
        for c, site in enumerate(SITES)
    ]
    how = (
        f"t-tests over {study.unit}. A positive lateralisation "
        f"index for ERD means stronger desynchronisation opposite the hand."
    )
    tested = corrected([row for row in tests if not np.isnan(row["difference"])])
    return [
        *items,
        Table("mfdfa", tested, how),
        Table("mfdfa_trials", trials, "Every trial:", shown=False),
    ]
