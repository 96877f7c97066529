"""Finds the condition that a visit was really run in, for a study's tables.

The recordings say whether the feedback was true or sham. The study's log adds the donor, the way of
learning and the deviations. For a visit that no plan covers, the visit's own log does.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from bci_online.analysis.reports.runs import Row, Run, feedback_runs
from bci_online.storage.reading import read_recording
from bci_online.storage.recording import Recording
from bci_online.storage.visits import misnamed_visits, read_summary, session_folders
from bci_online.study.log import Deviated, Yoke
from bci_online.study.state import Member, StudyState, VisitRecord
from bci_online.visit.continuity import read_condition

TRUE, SHAM, MIXED = "true", "sham", "true and sham"
"""The values of the column ``condition``. It is empty for a visit without feedback."""
GENERATED = "generated"
"""The ``donor_kind`` of sham feedback that followed no person's recording."""


@dataclass(frozen=True)
class Condition:
    """What a visit's condition holds besides the kind of feedback, which each run has for itself.

    Attributes
    ----------
    donor : str
        The id of the participant whom the sham bar followed. It is empty for a pilot recording, a
        generated stand-in, and a donor who has withdrawn from a planned study.
    donor_kind : str
        "donor", "member" (another of the donor's group), "pilot" or ``GENERATED``.
    learning : str
        How the visit's decoder was obtained, such as "cumulative"; empty if that is not known.
    deviation : str
        The reasons that the operator gave for departing from the condition, and what changed.
    plan_version : int or None
        The number of amendments that the plan had at the visit; None without a plan.
    """

    donor: str = ""
    donor_kind: str = ""
    learning: str = ""
    deviation: str = ""
    plan_version: int | None = None

    def columns(self, runs: Sequence[Run]) -> Row:
        """Give the condition of some feedback runs, such as one run's parts or a whole visit's."""
        sham = [run for run in runs if run.log.is_sham]
        followed = [run for run in sham if not run.log.config.sham.generated]
        kinds = [self.donor_kind] if followed else []
        if len(followed) < len(sham):
            kinds.append(GENERATED)
        if not runs:
            condition = ""
        elif not sham:
            condition = TRUE
        else:
            condition = SHAM if len(sham) == len(runs) else MIXED
        return {
            "condition": condition,
            "donor": self.donor if followed else "",
            "donor_kind": " and ".join(kinds),
            "learning": self.learning,
            "deviation": self.deviation,
            "plan_version": self.plan_version,
            "classes": ", ".join(runs[0].log.classes) if runs else "",
        }


def member_of(subject_folder: Path, state: StudyState | None) -> Member | None:
    """Find whose folder this is in a study's log, also if a rename has not moved it yet."""
    if state is None:
        return None
    label = subject_folder.name.removeprefix("sub-")
    for member in state.members.values():
        if member.pending == "rename" and any(label == old for _, old in member.former):
            return member
    return state.by_label(label)


def _describe_deviation(deviation: Deviated) -> str:
    if not deviation.changes:
        return deviation.reason
    return f"{deviation.reason} ({'; '.join(deviation.changes)})"


def _donor_id(yoke: Yoke, state: StudyState) -> str:
    donor = None if yoke.key is None else state.members.get(yoke.key)
    return "" if donor is None or donor.withdrawn else donor.subject


def _id_of_label(study_folder: Path, label: str) -> str:
    """Give a donor the id that the tables know them by, if the study has their folder."""
    subject_folder = study_folder / f"sub-{label}"
    visits = session_folders(subject_folder)
    summary = read_summary(visits[0]) if visits and not misnamed_visits(subject_folder) else None
    return label if summary is None else summary.subject


def _logged_by_visit(folder: Path, runs: Sequence[Run]) -> Condition:
    in_memory = {run.recording.path: run.recording for run in runs}

    def read(path: Path) -> Recording:
        return in_memory[path] if path in in_memory else read_recording(path)

    logged = read_condition(folder, read)
    if logged is None:
        return Condition(donor_kind="donor")
    donor = _id_of_label(folder.parent.parent, logged.donor)
    return Condition(donor, "donor", logged.learning, logged.deviation)


def _record_of(folder: Path, state: StudyState | None) -> VisitRecord | None:
    member = member_of(folder.parent, state)
    records = [] if member is None else member.visits.values()
    return next((record for record in records if record.folder_name == folder.name), None)


def visit_condition(folder: Path, runs: Sequence[Run], state: StudyState | None) -> Condition:
    """Look up a visit's condition.

    Parameters
    ----------
    folder : Path
        The visit's folder, inside its subject's.
    runs : sequence of Run
        The files that were read from it.
    state : StudyState or None
        The study's state, or None if it has no plan.

    Returns
    -------
    Condition
        From the study's log if that knows the visit, and otherwise from the visit's own.
    """
    record = _record_of(folder, state)
    if state is None or record is None:
        return _logged_by_visit(folder, runs)
    donor, donor_kind = "", ""
    if record.yoke is not None:
        donor, donor_kind = _donor_id(record.yoke, state), record.yoke.kind
    elif any(run.log.is_sham for run in feedback_runs(runs)):  # by a deviation
        donor, donor_kind = _logged_by_visit(folder, runs).donor, "donor"
    deviations = dict.fromkeys(_describe_deviation(each) for each in record.deviations)
    return Condition(donor, donor_kind, record.decoder, "; ".join(deviations), record.plan_version)
