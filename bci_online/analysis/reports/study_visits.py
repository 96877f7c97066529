"""Keeps of each visit what a study's page needs, so that its samples need not stay in memory."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path, PurePath

from bci_online.analysis.learning.outcomes import StudyVisit
from bci_online.analysis.learning.signals import VisitSignals, summarise_visit
from bci_online.analysis.reports.conditions import member_of, visit_condition
from bci_online.analysis.reports.procedure import Procedure, procedure_of
from bci_online.analysis.reports.runs import Row, Run, any_simulated, feedback_runs, parts_by_run
from bci_online.analysis.reports.scores import score_row, trial_rows
from bci_online.analysis.reports.summary import Explanations, explaining_artifacts
from bci_online.decoding.left_out import LeftOut
from bci_online.errors import InputError
from bci_online.storage.participants import read_participant
from bci_online.storage.visits import misnamed_visits, read_summary, session_folders
from bci_online.study.state import StudyState
from bci_online.visit.blocks.guess import read_guess

NO_GROUP = "no group"
UNREADABLE = "unreadable"
"""The guess of a visit whose file of the guess is damaged."""
_MAX_NUMBER_DIGITS = 3
"""A longer label, such as a date, does not count a participant's visits."""


def _visit_number(folder: Path) -> int:
    """Take a visit's number from its label, or else from its place among the subject's visits."""
    labels = [path.name.removeprefix("ses-") for path in session_folders(folder.parent)]
    label = folder.name.removeprefix("ses-")
    are_numbers = all(each.isdecimal() and len(each) <= _MAX_NUMBER_DIGITS for each in labels)
    if are_numbers and len({int(each) for each in labels}) == len(labels):
        return int(label)
    return labels.index(label) + 1


def _guess(folder: Path) -> str:
    try:
        guess = read_guess(folder)
    except InputError:
        return UNREADABLE
    return "" if guess in (None, "not_asked") else str(guess)


@dataclass(frozen=True)
class VisitRows:
    """A visit's part in the study's tables.

    Attributes
    ----------
    page : PurePath
        The visit's report within the study's folder, such as ``sub-01/ses-02/report.html``.
    subject, session, group : str
        The participant's id, the visit's label, and the participant's group, which may be empty.
    number : int
        The visit's number among the participant's, which is the time axis of the slopes.
    date : str
        The day of its first run, as in 2025-01-31.
    simulated, finished : bool
        Whether any of its runs is simulated, and whether its protocol ran to the end.
    fields : dict
        Further details of the participant, such as age.
    condition : dict
        The columns of ``Condition.columns`` for the visit as a whole.
    explained_by : str
        The artifacts that can explain its decoder, such as "eyes"; empty if none can.
    guess : str
        "true", "sham" or "unsure" if the participant guessed their feedback at this visit.
    n_windows, n_rejected : int
        The task windows of its feedback runs, and how many of them were rejected.
    pooled_scores : dict or None
        The scores of all its feedback runs together, or None if it has none.
    runs, trials : list of dict
        A row for each feedback run, and for each trial of those, with the run's own condition.
    signals : VisitSignals
        What the outcomes of learning are computed from.
    procedure : Procedure
        How the visit was run.
    """

    page: PurePath
    subject: str
    session: str
    group: str
    number: int
    date: str
    simulated: bool
    finished: bool
    fields: Row
    condition: Row
    explained_by: str
    guess: str
    n_windows: int
    n_rejected: int
    pooled_scores: Row | None
    runs: list[Row]
    trials: list[Row]
    signals: VisitSignals
    procedure: Procedure

    @property
    def name(self) -> str:
        """The visit's folder within the study, such as ``sub-01/ses-02``."""
        return self.page.parent.as_posix()

    @property
    def identity(self) -> Row:
        """The columns that every row of the visit begins with."""
        return {"subject": self.subject, "session": self.session, "group": self.group}

    @property
    def for_learning(self) -> StudyVisit:
        """The visit as ``analyse_learning`` takes it."""
        return StudyVisit(self.subject, self.group, self.number, self.signals)

    @classmethod
    def of(
        cls,
        folder: Path,
        runs: Sequence[Run],
        explanations: Explanations | None = None,
        state: StudyState | None = None,
        page_name: str = "report.html",
    ) -> "VisitRows":
        """Score a visit for the study's tables.

        Parameters
        ----------
        folder : Path
            The visit's ``ses-*`` folder, inside its subject's ``sub-*`` folder.
        runs : sequence of Run
            The files that were read from it; at least one.
        explanations : mapping, optional
            Where muscle activity or eye movement can explain its decoder.
        state : StudyState, optional
            The state of a study that has a plan.
        page_name : str
            The name under which the visit's report was written.

        Returns
        -------
        VisitRows
            The rows, which do not refer to the recordings.
        """
        summary = read_summary(folder)
        participant = read_participant(folder.parent)
        member = member_of(folder.parent, state)
        if member is not None:
            subject = member.subject
        elif summary is None or folder in misnamed_visits(folder.parent):
            subject = folder.parent.name.removeprefix("sub-")
        else:
            subject = summary.subject
        condition = visit_condition(folder, runs, state)
        explained_by = ", ".join(explaining_artifacts(explanations if explanations else {}))
        feedback = feedback_runs(runs)
        run_rows: list[Row] = []
        all_trial_rows: list[Row] = []
        for number, parts in enumerate(parts_by_run(feedback).values(), start=1):
            scores = score_row(parts)
            added = condition.columns(parts) | {"explained_by": explained_by}
            run_rows.append({"run": number} | scores | added)
            of_run = {"run": number, "sham": scores["sham"]} | added
            all_trial_rows += [row | of_run for row in trial_rows(parts)]
        left_out = LeftOut.pooled(LeftOut.of_recorded_run(run.log) for run in feedback)
        return cls(
            page=PurePath(folder.parent.name, folder.name, page_name),
            subject=subject,
            session=folder.name.removeprefix("ses-"),
            group=participant.group if member is None else member.group,
            number=_visit_number(folder),
            date=min(run.log.setup["started"] for run in runs)[:10],
            simulated=any_simulated(runs),
            finished=summary is not None and summary.finished,
            fields=dict(participant.fields),
            condition=condition.columns(feedback),
            explained_by=explained_by,
            guess=_guess(folder),
            n_windows=left_out.n_windows,
            n_rejected=left_out.windows.total(),
            pooled_scores=score_row(feedback) if feedback else None,
            runs=run_rows,
            trials=all_trial_rows,
            signals=summarise_visit([run.recording for run in runs]),
            procedure=procedure_of(runs),
        )


def by_group(visits: Sequence[VisitRows]) -> dict[str, list[VisitRows]]:
    """Sort visits by the name of their group, which is ``NO_GROUP`` for those without one."""
    groups: dict[str, list[VisitRows]] = {}
    for visit in visits:
        groups.setdefault(visit.group if visit.group else NO_GROUP, []).append(visit)
    return dict(sorted(groups.items()))
