"""The subjects under analysis. The unit of a test is the subject or, with only one, the trial."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bci_online.analysis.neuro.contrasts import Contrast, contrast, in_mixed_runs
from bci_online.analysis.neuro.measures import SITES, Measures, measure
from bci_online.analysis.neuro.significance import Row, corrected
from bci_online.analysis.trials import REST_S, TrialSet, mean_of
from bci_online.channels import channel_key
from bci_online.config.schema import Config
from bci_online.storage.recording import Recording


class Unsupported(Exception):
    """The data cannot support an analysis. The text says why."""


@dataclass(frozen=True)
class Person:
    """One subject's recordings, and the session of each."""

    name: str
    recordings: Sequence[Recording]
    sessions: Sequence[str]
    trials: TrialSet

    def columns(self, *names: str) -> list[int]:
        """Where these channels are."""
        keys = [channel_key(name) for name in self.trials.channels]
        if missing := [name for name in names if channel_key(name) not in keys]:
            raise Unsupported(f"there is no channel {', '.join(missing)}")
        return [keys.index(channel_key(name)) for name in names]

    @cached_property
    def measures(self) -> Measures:
        """Two analyses need them, and they are slow."""
        return measure(self.trials, self.columns(*SITES))

    @property
    def trial_sessions(self) -> np.ndarray:
        """Each trial's session."""
        return np.array(self.sessions)[self.trials.runs]

    @property
    def trial_numbers(self) -> np.ndarray:
        """Each trial's place in its session, from 1. Trials that were left out leave gaps."""
        counts = list(zip(self.sessions, self.trials.cues_per_run, strict=True))
        before = [
            sum(n for s, n in counts[:run] if s == session)
            for run, session in enumerate(self.sessions)
        ]
        return np.array([before[span.run] + span.number + 1 for span in self.trials.spans])

    @property
    def confounded(self) -> bool:
        """Whether no run holds two classes, so that classes cannot be told from runs."""
        return not in_mixed_runs(self.trials.labels, self.trials.runs).any()


@dataclass(frozen=True)
class Study:
    """Subjects with the same channels and classes."""

    people: Sequence[Person]
    config: Config
    hits_only: bool = False
    """The trials were selected on the decoder's success, so nothing may be tested."""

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

    def contrast(self, values: Sequence[np.ndarray], a: int, b: int) -> Contrast:
        """Class ``a`` against class ``b``, within runs."""
        trials = [person.trials for person in self.people]
        return contrast(values, [t.labels for t in trials], [t.runs for t in trials], (a, b))

    def judged(self, rows: Sequence[Row]) -> list[Row]:
        """One family of tests with its verdicts. Every p that is printed passes through here."""
        return corrected([row | {"p": np.nan} if self.hits_only else row for row in rows])
