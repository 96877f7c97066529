"""Counts why each class's task windows were rejected, and says what to do about each cause."""

from collections.abc import Iterator, Sequence
from operator import itemgetter

import numpy as np

from bci_online.analysis.formatting import as_percent, counted
from bci_online.analysis.reports.runs import Row, Run
from bci_online.decoding.gate import eye_channels
from bci_online.dsp.gate import Status
from bci_online.notices.artifacts import Artifact, advise_participant, name_artifacts

_MAX_BODY_SHARE = 0.2
"""It is a concern if muscle, or the eyes, cost a class a larger share of its task windows."""
_ARTIFACT_COLUMNS: dict[Artifact, str] = {"muscle": "muscle_share", "eyes": "eyes_share"}
_RIG_CAUSES = {
    Status.TONE: "for a steady tone. Switch off the amplifier's impedance test before a run.",
    Status.INTERPOLATED: (
        "as straight lines, with which the sender had filled in lost samples. Check the "
        "amplifier's connection."
    ),
}


def _statuses_by_class(runs: Sequence[Run]) -> dict[str, np.ndarray]:
    """Collect the statuses of each class's task windows, those of voided trials included."""
    statuses = {name: [np.empty(0)] for run in runs for name in run.log.classes}
    for run in runs:
        outputs = run.outputs
        for trial in run.log.trials:
            in_trial = outputs.in_task & (outputs.ends > trial.cue) & (outputs.ends <= trial.stop)
            statuses[run.log.classes[trial.target]].append(outputs.statuses[in_trial])
    return {name: np.concatenate(of_trials) for name, of_trials in statuses.items()}


def rejection_rows(runs: Sequence[Run]) -> list[Row]:
    """Tabulate the shares of task windows that were rejected while the runs were recorded.

    Parameters
    ----------
    runs : sequence of Run
        Cued runs.

    Returns
    -------
    list of dict
        A row for each task (calibration or feedback) and class that has task windows. The share of
        muscle or of the eyes is None if no run looked for it. ``other_share`` has all other causes.
    """
    rows = []
    for task in dict.fromkeys(run.log.task for run in runs):
        of_task = [run for run in runs if run.log.task == task]
        seeks_muscle = any(run.log.config.rejection.muscle_ratio is not None for run in of_task)
        watches_eyes = any(eye_channels(run.recording.info, run.log.config) for run in of_task)
        for name, statuses in _statuses_by_class(of_task).items():
            if not len(statuses):
                continue
            other = ~np.isin(statuses, (Status.OK, Status.MUSCLE, Status.EOG))
            muscle_share = float(np.mean(statuses == Status.MUSCLE))
            eyes_share = float(np.mean(statuses == Status.EOG))
            rows.append(
                {
                    "runs": task,
                    "class": name,
                    "task_windows": len(statuses),
                    "muscle_share": muscle_share if seeks_muscle else None,
                    "eyes_share": eyes_share if watches_eyes else None,
                    "other_share": float(other.mean()),
                }
            )
    return rows


def body_concerns(rows: Sequence[Row]) -> Iterator[str]:
    """Say where muscle or the eyes cost a class many windows, and what to tell the participant.

    Parameters
    ----------
    rows : sequence of dict
        The result of ``rejection_rows``.

    Yields
    ------
    str
        At most one concern for each of the two causes, which names the worst class.
    """
    for artifact, column in _ARTIFACT_COLUMNS.items():
        affected = [row for row in rows if (row[column] or 0) > _MAX_BODY_SHARE]
        if not affected:
            continue
        worst = max(affected, key=itemgetter(column))
        others = [row for row in rows if row["runs"] == worst["runs"] and row is not worst]
        text = (
            f"In {worst['runs']}, {as_percent(worst[column])} of the task windows of "
            f"'{worst['class']}' were rejected for {name_artifacts([artifact])}"
        )
        if others:
            least = min(others, key=itemgetter(column))
            text += f", and {as_percent(least[column])} of those of '{least['class']}'"
        if worst["runs"] == "calibration" and worst[column] == 1:
            text += ", so a class has nothing to train on"
        yield f"{text}. Ask {advise_participant([artifact])}."


def rig_concerns(runs: Sequence[Run]) -> Iterator[str]:
    """Say whether a steady tone or straight lines cost any task windows, and what to check.

    Parameters
    ----------
    runs : sequence of Run
        The files of one visit.

    Yields
    ------
    str
        A concern for each of the two causes that occurred.
    """
    statuses = np.concatenate([run.outputs.statuses[run.outputs.in_task] for run in runs])
    for status, explanation in _RIG_CAUSES.items():
        n_windows = int(np.sum(statuses == status))
        if n_windows:
            yield f"{counted(n_windows, 'task window')} had to be rejected {explanation}"
