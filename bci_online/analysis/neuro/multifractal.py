"""Multifractality, ERD and their lateralisation over C3 and C4 (Prinsen 2024)."""

from dataclasses import dataclass

import numpy as np

from bci_online.analysis.neuro.contrasts import Contrast, contrast
from bci_online.analysis.neuro.decodability import performance
from bci_online.analysis.neuro.measures import SITES
from bci_online.analysis.neuro.significance import Row, nonzero_p, unpaired_p
from bci_online.analysis.neuro.study import Study
from bci_online.analysis.trials import mean_of
from bci_online.decoding.features.multifractal import ORDERS
from bci_online.dsp.fractal import singularity_spectrum

LEAST_TO_SPLIT = 6
TASK, SIDES, HITS, SKILL = (
    "task − rest",
    "lateralisation index",
    "hits − misses",
    "high − low performers",
)
_COMPARED = ("width", "width_change", "erd_db")


@dataclass(frozen=True)
class Multifractal:
    """A contrast that the data cannot give has no row among the tests."""

    spectrum: list[Row]
    sides: dict[str, Contrast]
    """C3 − C4, left hand against right hand, by measure."""
    tests: list[Row]
    trials: list[Row]


def _spectrum(study: Study) -> list[Row]:
    hurst = mean_of(study.units([p.measures.hurst.mean(axis=3) for p in study.people]))
    alpha, spectrum = singularity_spectrum(ORDERS, hurst.T)
    return [
        {
            "period": ("task", "rest")[k],
            "q": ORDERS[i],
            "h": float(h),
            "alpha": float(alpha[i, k]),
            "f": float(spectrum[i, k]),
        }
        for (k, i), h in np.ndenumerate(hurst)
    ]


def _test(title: str, name: str, difference: np.ndarray, p: np.ndarray) -> Row:
    return {"contrast": title, "measure": name, "difference": float(difference), "p": p}


def _both_sites(study: Study, name: str) -> list[np.ndarray]:
    return [person.measures.values[name].mean(axis=1) for person in study.people]


def _sides(study: Study) -> dict[str, Contrast]:
    keys = [name.casefold() for name in study.classes]
    if not {"left", "right"} <= set(keys):
        return {}
    return {
        name: study.contrast(
            [p.measures.values[name] @ (1, -1) for p in study.people],
            keys.index("left"),
            keys.index("right"),
        )
        for name in ("erd_db", "width", "width_change")
    }


def _hits_against_misses(study: Study) -> list[Row]:
    outcomes = [np.array([span.outcome for span in p.trials.spans]) for p in study.people]
    if sum((o == "miss").sum() for o in outcomes) < 2:
        return []
    runs = [person.trials.runs for person in study.people]
    found = {n: contrast(_both_sites(study, n), outcomes, runs, ("hit", "miss")) for n in _COMPARED}
    return [_test(HITS, name, c.difference, c.p) for name, c in found.items()]


def median_split(values: np.ndarray, skill: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The better half of the subjects less the others, and Welch's p."""
    high, low = values[skill > np.nanmedian(skill)], values[skill <= np.nanmedian(skill)]
    return mean_of(high) - mean_of(low), unpaired_p(high, low)


def _high_against_low(study: Study) -> list[Row]:
    if len(study.people) < LEAST_TO_SPLIT or study.hits_only:
        return []
    skill = np.array([performance(person, study.config) for person in study.people])
    if np.isfinite(skill).sum() < LEAST_TO_SPLIT:
        return []
    return [
        _test(SKILL, n, *median_split(study.units(_both_sites(study, n)), skill)) for n in _COMPARED
    ]


def _trials(study: Study) -> list[Row]:
    return [
        {
            "subject": p.name,
            "session": p.sessions[s.run],
            "trial": i + 1,
            "class": study.classes[s.label],
            "outcome": s.outcome,
            "channel": site,
        }
        | {name: float(v[i, c]) for name, v in p.measures.values.items()}
        | {"trial_in_session": number}
        for p in study.people
        for i, (s, number) in enumerate(zip(p.trials.spans, p.trial_numbers.tolist(), strict=True))
        for c, site in enumerate(SITES)
    ]


def multifractal(study: Study) -> Multifractal:
    """Task against rest, hemispheres, hits against misses, and good against poor performers."""
    changes = {name: study.units(_both_sites(study, name)) for name in ("width_change", "erd_db")}
    sides = _sides(study)
    tests = [
        *(_test(TASK, name, mean_of(u), nonzero_p(u)) for name, u in changes.items()),
        # Doyle et al. (2005): same side minus opposite side, averaged over both hands.
        *(_test(SIDES, name, c.difference / 2, c.p) for name, c in sides.items()),
        *_hits_against_misses(study),
        *_high_against_low(study),
    ]
    given = [row for row in tests if not np.isnan(row["difference"])]
    return Multifractal(_spectrum(study), sides, study.judged(given), _trials(study))
