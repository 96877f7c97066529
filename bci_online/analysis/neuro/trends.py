"""How ERD, multifractal width and accuracy change over trials and days (Prinsen 2024)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bci_online.analysis.neuro import trial_series
from bci_online.analysis.neuro.decodability import session_accuracy
from bci_online.analysis.neuro.significance import Row
from bci_online.analysis.neuro.study import Person, Study, Unsupported
from bci_online.analysis.neuro.trial_series import Day
from bci_online.dsp import fractal

MEASURES = ("erd_db", "width", "width_rest", "width_change")
LEAST_TRIALS, LEAST_FOR_DFA, LEAST_SUBJECTS = 14, 40, 3


@dataclass(frozen=True)
class Trends:
    """What changes from trial to trial, and from day to day."""

    autocorrelations: dict[str, np.ndarray]
    """By measure, as ``trial_series.mean_autocorrelation`` gives them."""
    days: list[Row]
    accuracy: list[Row]
    slopes: list[Row]
    """Each subject's own."""
    tests: list[Row]


def session_numbers(sessions: Sequence[str]) -> dict[str, int]:
    """The labels themselves if all are numbers, so that a missed session leaves a gap."""
    labels = list(dict.fromkeys(sessions))
    numeric = all(label.isdecimal() for label in labels)
    return {label: int(label) if numeric else i + 1 for i, label in enumerate(labels)}


def _days(person: Person, name: str) -> dict[str, Day]:
    values = person.measures.values[name].mean(axis=1)
    return {
        session: Day(number, person.trial_numbers[usable], values[usable])
        for session, number in session_numbers(person.sessions).items()
        if (usable := (person.trial_sessions == session) & np.isfinite(values)).sum()
        >= LEAST_TRIALS
    }


def _day_row(name: str, person: Person, session: str, day: Day) -> Row:
    x, exponent = day.values, None
    if len(x) >= LEAST_FOR_DFA:
        scales = fractal.log_scales(4, min(52, len(x) / 4), 10)
        exponent = float(fractal.dfa(x[:, None], scales, 2)[0])
    return {
        "measure": name,
        "subject": person.name,
        "day": list(dict.fromkeys(person.sessions)).index(session) + 1,
        "trials": len(x),
        "lag_1": float(trial_series.autocorrelation(day)[0]),
        "dfa": exponent,
        "session": session,
    }


def _accuracy(study: Study, person: Person) -> list[Row]:
    numbers = session_numbers(person.sessions)
    return [
        {
            "subject": person.name,
            "session": session,
            "session_number": number,
            "trial_accuracy": session_accuracy(person, session, study.config),
        }
        for session, number in numbers.items()
        if len(numbers) > 1
    ]


def trends(study: Study) -> Trends:
    """Autocorrelation and DFA across a day's trials, and a slope per subject."""
    autocorrelations, rows, accuracy = {}, [], []
    slopes: dict[tuple[str, str], dict[str, float]] = {}
    for name in MEASURES:
        everyone: list[Day] = []
        for person in study.people:
            days = _days(person, name)
            rows += [_day_row(name, person, session, day) for session, day in days.items()]
            if own := list(days.values()):
                everyone += own
                slopes.setdefault((name, "trial"), {})[person.name] = trial_series.trial_slope(own)
                slopes.setdefault((name, "day"), {})[person.name] = trial_series.day_slope(own)
        if everyone:
            autocorrelations[name] = trial_series.mean_autocorrelation(everyone)
    for person in study.people:
        if scored := _accuracy(study, person):
            accuracy += scored
            x, y = np.array([(r["session_number"], r["trial_accuracy"]) for r in scored], float).T
            slopes.setdefault(("trial_accuracy", "day"), {})[person.name] = trial_series.slope(x, y)
    each, tests = [], []
    for (name, per), found in slopes.items():
        known = {subject: value for subject, value in found.items() if np.isfinite(value)}
        names: Row = {"measure": name, "per": per}
        each += [names | {"subject": subject, "slope": value} for subject, value in known.items()]
        if len(known) >= LEAST_SUBJECTS:
            tests.append(names | trial_series.slope_test(np.array(list(known.values()))))
    if not each:
        raise Unsupported(f"no session has {LEAST_TRIALS} clean trials")
    if study.hits_only:  # an interval is a test by another name
        tests = [row | {"low": np.nan, "high": np.nan} for row in tests]
    return Trends(autocorrelations, rows, accuracy, each, study.judged(tests))
