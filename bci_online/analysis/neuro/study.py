"""Holds the subjects under analysis, and decides what the statistics count.

The *unit* of a test is the subject or, if there is only one subject, the trial. A *run* is one
recording, and a *session* is the runs of one day. A *hit* is a feedback trial that ended in the
correct command.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bci_online.analysis.neuro.contrasts import Contrast, contrast, in_mixed_runs
from bci_online.analysis.neuro.measures import SITES, TrialMeasures, measure_trials
from bci_online.analysis.neuro.significance import Row, with_fdr_columns
from bci_online.analysis.trials import REST_S, TrialSet, mean_ignoring_nan
from bci_online.channels import channel_key
from bci_online.config.schema import Config
from bci_online.storage.recording import Recording


class UnsupportedAnalysis(Exception):
    """The data cannot support an analysis, which is skipped. The message gives the reason."""


@dataclass(frozen=True)
class SubjectData:
    """One subject's recordings and the trials in them.

    Attributes
    ----------
    name : str
        What the tables call the subject.
    recordings : sequence of Recording
        The runs, in order.
    sessions : sequence of str
        For each run, the label of its session.
    trials : TrialSet
        The trials to analyse, with access to their filtered EEG.
    """

    name: str
    recordings: Sequence[Recording]
    sessions: Sequence[str]
    trials: TrialSet

    def columns(self, *names: str) -> list[int]:
        """Find channels in the trials' EEG.

        Parameters
        ----------
        *names : str
            The channels, in any usual spelling.

        Returns
        -------
        list of int
            The column of each.

        Raises
        ------
        UnsupportedAnalysis
            If one of them is missing.
        """
        keys = [channel_key(name) for name in self.trials.channels]
        if missing := [name for name in names if channel_key(name) not in keys]:
            raise UnsupportedAnalysis(f"there is no channel {', '.join(missing)}")
        return [keys.index(channel_key(name)) for name in names]

    @cached_property
    def measures(self) -> TrialMeasures:
        """Each trial's multifractal width and ERD, which are slow and serve two analyses."""
        return measure_trials(self.trials, self.columns(*SITES))

    @property
    def trial_sessions(self) -> np.ndarray:
        """The label of each trial's session, of shape ``(n_trials,)``."""
        return np.array(self.sessions)[self.trials.runs]

    @property
    def trial_numbers(self) -> np.ndarray:
        """Each trial's number in its session, from 1. Trials that were left out leave gaps."""
        n_cues_so_far = dict.fromkeys(self.sessions, 0)
        n_cues_before_run = []
        for session, n_cues in zip(self.sessions, self.trials.cues_per_run, strict=True):
            n_cues_before_run.append(n_cues_so_far[session])
            n_cues_so_far[session] += n_cues
        return np.array([n_cues_before_run[s.run] + s.number + 1 for s in self.trials.spans])

    @property
    def confounded(self) -> bool:
        """Whether no run holds two classes, so that a class effect could be a run effect."""
        return not in_mixed_runs(self.trials.labels, self.trials.runs).any()


@dataclass(frozen=True)
class Study:
    """The subjects who are analysed together.

    Attributes
    ----------
    subjects : sequence of SubjectData
        One or more, all with the same channels and classes.
    config : Config
        The settings, which also name the decoding method for analyses that train a decoder.
    hits_only : bool
        Whether only hits were kept. Those differ between classes even in noise, so nothing may be
        tested.
    """

    subjects: Sequence[SubjectData]
    config: Config
    hits_only: bool = False

    @property
    def channels(self) -> tuple[str, ...]:
        """The names of the EEG channels, in the order of the columns."""
        return self.subjects[0].trials.channels

    @property
    def classes(self) -> tuple[str, ...]:
        """The names of the classes. A trial's label is a place in this tuple."""
        return self.subjects[0].trials.classes

    @property
    def unit(self) -> str:
        """The word for what the tests count, "trials" or "subjects"."""
        return "trials" if len(self.subjects) == 1 else "subjects"

    @property
    def confounded(self) -> bool:
        """Whether no subject has a run with two classes, so that classes cannot be compared."""
        return all(subject.confounded for subject in self.subjects)

    def require_rest(self) -> None:
        """Raise ``UnsupportedAnalysis`` unless most trials have 2 s of rest before their cue."""
        rests_s = [
            (span.rest.stop - span.rest.start) / subject.trials.sfreq
            for subject in self.subjects
            for span in subject.trials.spans
        ]
        if np.median(rests_s) < REST_S - 0.01:
            raise UnsupportedAnalysis(
                f"the trials have no rest period of {REST_S:g} s before the cue"
            )

    def per_unit(self, values: Sequence[np.ndarray]) -> np.ndarray:
        """Reduce values of trials to one row for each unit of a test.

        Parameters
        ----------
        values : sequence of ndarray, each of shape (n_trials, ...)
            Each subject's values, NaN where a trial is unusable.

        Returns
        -------
        ndarray, shape (n_units, ...)
            The only subject's values as they are, or else each subject's mean.
        """
        if len(self.subjects) == 1:
            return values[0]
        return np.array([mean_ignoring_nan(subject_values) for subject_values in values])

    def class_means(self, values: Sequence[np.ndarray]) -> np.ndarray:
        """Average values over the trials of each class, giving all subjects the same weight.

        Parameters
        ----------
        values : sequence of ndarray, each of shape (n_trials, ...)
            Each subject's values, NaN where a trial is unusable.

        Returns
        -------
        ndarray, shape (n_classes, ...)
            The means.
        """
        means = []
        for label in range(len(self.classes)):
            of_class = [
                subject_values[subject.trials.labels == label]
                for subject_values, subject in zip(values, self.subjects, strict=True)
            ]
            means.append(mean_ignoring_nan(self.per_unit(of_class)))
        return np.array(means)

    def contrast(self, values: Sequence[np.ndarray], first: int, second: int) -> Contrast:
        """Test the difference between two classes, within the runs that hold both.

        Parameters
        ----------
        values : sequence of ndarray, each of shape (n_trials, ...)
            Each subject's values, NaN where a trial is unusable.
        first, second : int
            The two classes, as places in ``classes``.

        Returns
        -------
        Contrast
            First minus second, with its uncorrected p-value.
        """
        labels = [subject.trials.labels for subject in self.subjects]
        runs = [subject.trials.runs for subject in self.subjects]
        return contrast(values, labels, runs, (first, second))

    def correct_family(self, rows: Sequence[Row]) -> list[Row]:
        """Correct a table of tests for its false discovery rate.

        Every p-value that is reported must pass through here, because this is also where they are
        all withheld if only hits were kept.

        Parameters
        ----------
        rows : sequence of dict
            One per test, each with its p-value under ``p``.

        Returns
        -------
        list of dict
            Copies with the further columns ``fdr_p`` and ``significant``.
        """
        if self.hits_only:
            rows = [row | {"p": np.nan} for row in rows]
        return with_fdr_columns(rows)
