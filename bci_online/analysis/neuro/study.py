"""The subjects under analysis, and tests whose unit is the subject or, with only one, the trial."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from bci_online.analysis.page import Picture, Table
from bci_online.analysis.trials import REST_S, TrialSet, mean_of
from bci_online.channels import channel_key
from bci_online.config.schema import Config
from bci_online.storage.recording import Recording

ALPHA = 0.05
Items = list[str | Table | Picture]
Row = dict[str, Any]


class Unsupported(Exception):
    """The data cannot support an analysis. The text says why."""


@dataclass(frozen=True)
class Person:
    """One subject's recordings, and the session of each."""

    name: str
    recordings: Sequence[Recording]
    sessions: Sequence[str]
    trials: TrialSet


@dataclass(frozen=True)
class Study:
    """Subjects with the same channels and classes."""

    people: Sequence[Person]
    config: Config

    @property
    def channels(self) -> tuple[str, ...]:
        """Those analysed."""
        return self.people[0].trials.channels

    @property
    def classes(self) -> tuple[str, ...]:
        """Those analysed."""
        return self.people[0].trials.classes

    @property
    def unit(self) -> str:
        """What the statistics count."""
        return "trials" if len(self.people) == 1 else "subjects"

    def columns(self, *names: str) -> list[int]:
        """Where these channels are."""
        keys = [channel_key(name) for name in self.channels]
        if missing := [name for name in names if channel_key(name) not in keys]:
            raise Unsupported(f"there is no channel {', '.join(missing)}")
        return [keys.index(channel_key(name)) for name in names]

    def require_rest(self) -> None:
        """Refuse data in which most trials follow straight on from the last."""
        rests = [
            (s.rest.stop - s.rest.start) / p.trials.sfreq
            for p in self.people
            for s in p.trials.spans
        ]
        if np.median(rests) < REST_S - 0.01:
            raise Unsupported(f"the trials have no rest period of {REST_S:g} s before the cue")

    def units(self, values: Sequence[np.ndarray]) -> np.ndarray:
        """From each subject's values per trial to one row per unit."""
        return values[0] if len(self.people) == 1 else np.array([mean_of(v) for v in values])

    def of_class(self, values: Sequence[np.ndarray], label: int) -> np.ndarray:
        """``units`` of one class's trials."""
        return self.units(
            [v[p.trials.labels == label] for v, p in zip(values, self.people, strict=True)]
        )

    def differ(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """p for two kinds of trial: Welch's test over trials, or a paired one over subjects."""
        return unpaired_p(a, b) if len(self.people) == 1 else nonzero_p(a - b)


def _quietly(test: Any, *samples: Any, **options: Any) -> np.ndarray:
    """NaN where there are too few units."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return np.asarray(test(*samples, nan_policy="omit", **options).pvalue, dtype=float)


def nonzero_p(differences: np.ndarray) -> np.ndarray:
    """p of a t-test against zero, along the first axis."""
    return _quietly(stats.ttest_1samp, differences, 0.0)


def unpaired_p(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """p of Welch's test, along the first axis."""
    return _quietly(stats.ttest_ind, a, b, equal_var=False)


def adjusted(p: np.ndarray) -> np.ndarray:
    """Benjamini–Hochberg over all that could be tested."""
    out, tested = np.full(p.shape, np.nan), np.isfinite(p)
    if tested.any():
        out[tested] = stats.false_discovery_control(p[tested])
    return out


def corrected(rows: Sequence[Row]) -> list[Row]:
    """One family of tests, each with its adjusted p and verdict."""
    q = adjusted(np.array([row["p"] for row in rows], dtype=float)).tolist()
    return [
        row | {"p": float(row["p"]), "fdr_p": x, "significant": x < ALPHA}
        for row, x in zip(rows, q, strict=True)
    ]
