"""Lays out the scores of feedback runs, for the report of a visit and that of a subject.

Command scores judge each trial's final decision. Window scores judge the decoder's 16 outputs a
second. Together they are too wide for a page, so each has a table, and the two share one CSV file.
"""

from collections.abc import Sequence

from bci_online.analysis.page import Section, Table
from bci_online.analysis.reports import score_figures, scores
from bci_online.analysis.reports.runs import Row, Run, parts_by_run

_COMMAND_CAPTION = (
    "Command accuracy leaves timeouts out; 'with timeouts' counts them by the bar's side. Guessing "
    "exceeds a bound at most once in a thousand; a bound of 100% means too few trials. Bits per "
    "minute include the rests."
)
_COMMAND_COLUMNS = (
    "hits", "misses", "timeouts", "unused_cues", "command_accuracy", "command_chance",
    "with_timeouts", "with_timeouts_chance", "kappa_norm", "command_s", "bits_per_min",
)  # fmt: skip
_WINDOW_CAPTION = (
    "The decoder's raw outputs. Window scores change with the thresholds, because good trials end "
    "early; the early scores do not. Bar dynamics is the share of time that the bar leant the "
    "right way."
)
_WINDOW_COLUMNS = (
    "date", "trials", "early_accuracy", "early_kappa", "window_accuracy", "kappa", "bar_dynamics",
    "rejected_windows",
)  # fmt: skip
_LEFT_OUT_CAPTION = "What the scores above leave out, and why."
_HEADINGS = {
    "unused_cues": "cues left out",
    "kappa": "window κ",
    "with_timeouts_chance": "bound with timeouts",
    "command_chance": "bound for commands",
}


def score_tables(name: str, rows: Sequence[Row]) -> list[Table]:
    """Split rows of scores into a table for commands and one for windows.

    Parameters
    ----------
    name : str
        The last part of the name of the CSV file, which holds all columns.
    rows : sequence of dict
        One or more results of ``scores.score_row``, each named by a column "run" or "session".

    Returns
    -------
    list of Table
        The two tables, and a third with the causes if any cue or window was left out.
    """

    def table(caption: str, score_columns: Sequence[str]) -> Table:
        visible = ("run", "session", *score_columns)
        hidden = rows[0].keys() - visible
        return Table(name, rows, caption, headings=_HEADINGS, hidden=hidden, first=visible)

    tables = [table(_COMMAND_CAPTION, _COMMAND_COLUMNS), table(_WINDOW_CAPTION, _WINDOW_COLUMNS)]
    if any(row["left_out"] for row in rows):
        tables.append(table(_LEFT_OUT_CAPTION, ["left_out"]))
    return tables


def score_sections(feedback: Sequence[Run], pooled_scores: Row) -> list[Section]:
    """Lay out a visit's scores run by run, with the confusion matrices and each trial's evidence.

    Parameters
    ----------
    feedback : sequence of Run
        The files of the visit's feedback runs; at least one.
    pooled_scores : dict
        The scores of all of them together, which become the tables' last row.

    Returns
    -------
    list of Section
        "Scores" and "Confusion and evidence".
    """
    rows = [
        {"run": name, **scores.score_row(parts)} for name, parts in parts_by_run(feedback).items()
    ]
    curve = score_figures.score_curve(rows, "run", len(feedback[0].log.classes))
    tables = score_tables("runs", [*rows, {"run": "all", **pooled_scores}])
    matrices = scores.confusions(feedback)
    return [
        Section("Scores", [curve, *tables]),
        Section(
            "Confusion and evidence",
            [
                score_figures.confusion_matrices(matrices),
                Table("confusion", scores.confusion_rows(matrices), shown=False),
                score_figures.evidence_traces(feedback),
            ],
        ),
    ]
