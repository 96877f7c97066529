"""How ERD and multifractal width change over trials and days (Prinsen 2024)."""

import warnings

import numpy as np
from matplotlib.figure import Figure

from bci_online.analysis.neuro.multifractal import SITES, measure
from bci_online.analysis.neuro.study import Items, Row, Study, Unsupported, corrected
from bci_online.analysis.page import Table, picture
from bci_online.dsp import fractal

MEASURES = ("erd_db", "width", "width_change")
N_LAGS, LEAST_TRIALS, LEAST_FOR_DFA, LEAST_SUBJECTS = 10, 14, 40, 3
Series = tuple[str, int, np.ndarray]
"""A subject, the number of their day, and a measure in each of its trials."""


def _series(study: Study, name: str) -> list[Series]:
    found = []
    for person in study.people:
        values = measure(person.trials, study.columns(*SITES)).values[name].mean(axis=1)
        sessions = np.array([person.sessions[span.run] for span in person.trials.spans])
        for day, session in enumerate(dict.fromkeys(person.sessions)):
            if len(x := values[(sessions == session) & ~np.isnan(values)]) >= LEAST_TRIALS:
                found.append((person.name, day, x))
    return found


def _autocorrelation(x: np.ndarray) -> np.ndarray:
    x = x - x.mean()
    return np.correlate(x, x, "full")[len(x) : len(x) + N_LAGS] / (x @ x)


def _mixed_model(name: str, series: list[Series]) -> list[Row]:
    """measure ~ trial + day, with a random intercept per subject and per day within subject."""
    import pandas as pd
    from statsmodels.formula.api import mixedlm

    rows = [(subject, day, trial, y) for subject, day, x in series for trial, y in enumerate(x)]
    frame = pd.DataFrame(rows, columns=["subject", "day", "trial", "y"])
    terms = ["trial", "day"][: 1 + (frame["day"].nunique() > 1)]
    # Without the day's own intercept, every trial would count as evidence about days.
    days = {"day": "0 + C(day)"} if "day" in terms else None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a variance at zero is a result, not a fault
        fit = mixedlm(
            f"y ~ {' + '.join(terms)}", frame, groups="subject", re_formula="1", vc_formula=days
        ).fit()
    return [
        {"measure": name, "per": term, "slope": float(fit.params[term]), "p": fit.pvalues[term]}
        for term in terms
    ]


def trends(study: Study) -> Items:
    """Autocorrelation and DFA across a day's trials, and mixed-effects slopes."""
    series = {name: found for name in MEASURES if (found := _series(study, name))}
    if not series:
        raise Unsupported(f"no session has {LEAST_TRIALS} clean trials")

    def draw(figure: Figure) -> None:
        for axes, (name, found) in zip(
            figure.subplots(1, len(series), sharey=True, squeeze=False)[0],
            series.items(),
            strict=True,
        ):
            axes.bar(
                np.arange(1, N_LAGS + 1),
                np.mean([_autocorrelation(x) for _, _, x in found], axis=0),
            )
            bound = 1.96 / np.sqrt(sum(len(x) for _, _, x in found))
            axes.axhspan(-bound, bound, color="0.9", zorder=0)
            axes.set(title=name.replace("_", " "), xlabel="lag in trials")

    rows = [
        {
            "measure": name,
            "subject": subject,
            "day": day + 1,
            "trials": len(x),
            "lag_1": float(_autocorrelation(x)[0]),
        }
        | {
            "dfa": float(
                fractal.dfa(x[:, None], fractal.log_scales(4, min(52, len(x) / 4), 10), 2)[0]
            )
            if len(x) >= LEAST_FOR_DFA
            else None
        }
        for name, found in series.items()
        for subject, day, x in found
    ]
    caption = (
        "Bars are autocorrelations; one beyond the grey band (95 %, "
        "uncorrected) hints that a trial resembles the one that many before."
    )
    items: Items = [
        picture((9, 2.4), caption, draw),
        Table(
            "across_trials",
            rows,
            f"DFA across trials needs {LEAST_FOR_DFA} in a day; over so few, chance lies well "
            "above 0.5.",
            shown=len(rows) < 30,
        ),
    ]
    enough = {
        name: found
        for name, found in series.items()
        if len({s for s, _, _ in found}) >= LEAST_SUBJECTS
    }
    if not enough:
        return [*items, f"Mixed-effects trends are skipped: they need {LEAST_SUBJECTS} subjects."]
    slopes = [row for name, found in enough.items() for row in _mixed_model(name, found)]
    return [
        *items,
        Table(
            "trends",
            corrected(slopes),
            "Mixed-effects slopes, with random intercepts for subjects and their days.",
        ),
    ]
