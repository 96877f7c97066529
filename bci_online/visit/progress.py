"""Works out a participant's progress from the outcomes that they were shown.

Under sham feedback those are the sham outcomes, so the page cannot give the group away. The log of
each visit holds them, and only the runs that it lacks are read from their recordings.
"""

import math
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from statistics import fmean

from bci_online.errors import InputError
from bci_online.paradigm.state import Outcome, Trial
from bci_online.storage.reading import read_recording
from bci_online.storage.visits import VisitFolder, list_valid_runs
from bci_online.visit import log
from bci_online.visit.state import FEEDBACK, derive_state

Hits = tuple[bool, ...]
"""For each trial of a run that counts, whether it was shown as a hit."""
_BAD_DAY_MARGIN = 0.1


def shown_hits(trials: Sequence[Trial]) -> Hits:
    """Tell of each trial that was not voided whether the participant saw it end as a hit."""
    outcomes = (trial.as_shown().outcome for trial in trials)
    return tuple(outcome == Outcome.HIT for outcome in outcomes if outcome != Outcome.VOID)


def _share(runs: Sequence[Hits]) -> float:
    return sum(map(sum, runs)) / sum(map(len, runs))


@dataclass(frozen=True)
class Progress:
    """What the participant is shown of their feedback runs so far.

    Attributes
    ----------
    earlier : tuple of (int, float)
        The number, from 1, and the share of hits of each earlier visit with feedback.
    today : float or None
        Today's share of hits; None before the first feedback run.
    best_run : tuple of int
        The hits and the trials of the run with the most hits.
    streak : int
        The most hits in a row within any run.
    is_new_best : bool
        Whether today's latest run has more hits than any before it, and no lower share of them.
    """

    earlier: tuple[tuple[int, float], ...]
    today: float | None
    best_run: tuple[int, int]
    streak: int
    is_new_best: bool

    @property
    def is_bad_day(self) -> bool:
        """Whether today has no hit, or a share well below the mean of the earlier days."""
        if self.today is None:
            return False
        shares = [share for _, share in self.earlier]
        usual = fmean(shares) if shares else 0.0
        return self.today == 0 or self.today < usual - _BAD_DAY_MARGIN


def summarise(earlier: Sequence[Sequence[Hits]], today: Sequence[Hits]) -> Progress | None:
    """Sum up the runs of each earlier visit and of today, oldest first; None without a trial."""
    *earlier, today = ([run for run in visit if run] for visit in (*earlier, today))
    runs = [run for visit in (*earlier, today) for run in visit]
    if not runs:
        return None
    ranks = [(sum(run), -len(run)) for run in runs]
    best = runs[ranks.index(max(ranks))]
    is_new_best = False
    if today and len(runs) > 1:
        hits, minus_trials = max(ranks[:-1])
        is_new_best = sum(runs[-1]) > hits and _share(runs[-1:]) >= hits / -minus_trials
    return Progress(
        earlier=tuple((i, _share(visit)) for i, visit in enumerate(earlier, start=1) if visit),
        today=_share(today) if today else None,
        best_run=(sum(best), len(best)),
        streak=max(sum(series) for run in runs for _, series in groupby(run)),
        is_new_best=is_new_best,
    )


class History:
    """Reads the feedback runs of a subject's visits. What cannot be read is left out.

    Parameters
    ----------
    folder : VisitFolder
        Today's visit.
    """

    def __init__(self, folder: VisitFolder) -> None:
        self._folder = folder
        self._hits: dict[Path, Hits] = {}

    def progress(self, today: Sequence[Hits], within_s: float = math.inf) -> Progress | None:
        """Put today's runs beside those of the earlier visits.

        Parameters
        ----------
        today : sequence of tuple of bool
            The hits of today's feedback runs, oldest first.
        within_s : float
            No recording is opened after this many seconds. A visit that needs one is left out.

        Returns
        -------
        Progress or None
            None if there has been no feedback trial.
        """
        deadline = time.monotonic() + within_s
        newest_first = [self._runs_of(visit, deadline) for visit in self._folder.earlier[::-1]]
        return summarise(newest_first[::-1], today)

    def _runs_of(self, visit: Path, deadline: float) -> list[Hits]:
        try:
            runs = self._files_of_runs(visit)
        except (InputError, OSError):
            return []
        for path in (path for run in runs for path in run if path not in self._hits):
            if time.monotonic() >= deadline:
                return []
            self._hits[path] = ()
            with suppress(InputError, OSError):
                run_log = read_recording(path, strict=False).log
                self._hits[path] = shown_hits(run_log.trials) if run_log else ()
        return [tuple(hit for path in run for hit in self._hits[path]) for run in runs]

    def _files_of_runs(self, visit: Path) -> list[list[Path]]:
        """List the files of each feedback run, and remember the hits that the log holds."""
        entries = log.read_log(visit)
        if entries is None:
            return [[path] for path in list_valid_runs(visit, FEEDBACK)]
        for entry in entries:
            if isinstance(entry, log.RunEnded) and entry.shown_hits is not None:
                self._hits[visit / entry.file] = entry.shown_hits
        runs = derive_state(entries).runs_of_task(FEEDBACK)
        return [[visit / file for file in run.files] for run in runs]
