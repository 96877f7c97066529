"""Prints the results of runs, and gives them as values for ``--json``.

A *window* is the last second of signal, which the decoder classifies 16 times a second. Accuracy
and Cohen's κ are over windows. A trial ends in a *command*, which is a hit or a miss, or in a
timeout; κ_norm is over those outcomes. The keys of the JSON values are released.
"""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from bci_online.cli.printing import Printer, decimal, notify, percent
from bci_online.decoding.left_out import LeftOut, describe_causes
from bci_online.errors import BciError
from bci_online.notices.commands import run_ended_early
from bci_online.notices.notice import Notice
from bci_online.notices.training import task_windows_rejected, task_windows_rejected_while_blind
from bci_online.paradigm.scores import Scores, score
from bci_online.paradigm.uncued import rest_class
from bci_online.runtime.prompt_scores import PromptScores
from bci_online.runtime.results import RunResult

SIMULATED = "These results come from simulated data."
_SCORE_COLUMNS = (
    "run",
    "trials",
    "left out",
    "windows",
    "rejected",
    "accuracy",
    "κ",
    "hits",
    "misses",
    "timeouts",
    "κ_norm",
)
_BLIND_KEYS = (
    "trials",
    "voided",
    "rejected",
    "rejected_windows",
    "unused_cues",
    "notices",
    "recordings",
    "stopped",
    "simulated",
)
"""The JSON values that a blind visit gives. They say how the recording went, and no more."""


def _scores_json(scores: Scores) -> dict[str, Any]:
    """Return the scores under the keys that ``replay``, ``online`` and ``demo`` share."""
    values = asdict(scores)
    commands = {key: values.pop(key) for key in ("hits", "misses", "timeouts", "kappa_norm")}
    commands["accuracy"] = values.pop("command_accuracy")
    commands["accuracy_with_timeouts"] = values.pop("command_accuracy_all")
    return {**values, "commands": commands}


def _left_out_json(results: Sequence[RunResult]) -> dict[str, Any]:
    """Return the cues and the windows that some runs left out, by cause and in sentences."""
    left_out = LeftOut.pooled(result.left_out for result in results)
    return {
        "rejected": left_out.windows.total(),
        "rejected_windows": describe_causes(left_out.windows),
        "unused_cues": describe_causes(left_out.cues),
        "notices": left_out.notices(),
    }


def _pooled_scores(results: Sequence[RunResult]) -> Scores:
    n_classes = len(results[0].classes) if results else 2
    return score([trial for result in results for trial in result.trials], n_classes)


def runs_json(results: Sequence[RunResult], *, simulated: bool) -> dict[str, Any]:
    """Return the JSON values of ``report_runs``, without printing anything."""
    # Only a sham trial stores what the bar showed.
    sham = any(trial.shown for result in results for trial in result.trials)
    content = _scores_json(_pooled_scores(results)) | _left_out_json(results) | ending_json(results)
    return content | {"simulated": simulated, "sham": sham}


def _without_scores(content: dict[str, Any]) -> dict[str, Any]:
    """Set each value to None that could tell true feedback from sham. The keys stay."""
    hidden = {key: value if key in _BLIND_KEYS else None for key, value in content.items()}
    return hidden | {"commands": dict.fromkeys(content["commands"])}


def _score_row(name: str, scores: Scores, left_out: LeftOut) -> tuple[object, ...]:
    """Return the cells that belong under ``_SCORE_COLUMNS``."""
    return (
        name,
        scores.trials,
        left_out.cues.total(),
        scores.windows,
        left_out.windows.total(),
        percent(scores.accuracy),
        decimal(scores.kappa),
        scores.hits,
        scores.misses,
        scores.timeouts,
        decimal(scores.kappa_norm),
    )


def _without_window_total(notice: Notice) -> Notice:
    """Reword a notice about rejected windows for a blind visit. Others stay as they are."""
    if not notice.is_kind(task_windows_rejected):
        return notice
    facts = notice.facts
    return task_windows_rejected_while_blind(facts["n_rejected"], facts["main_causes"])


def report_runs(
    printer: Printer, results: Sequence[RunResult], *, simulated: bool, blind: bool = False
) -> dict[str, Any]:
    """Print a table with the scores of each cued run, and of all together, and what they omit.

    Parameters
    ----------
    printer : Printer
        Where the table goes.
    results : sequence of RunResult
        The runs, in order. There may be none.
    simulated : bool
        Whether to mark the results as coming from simulated data.
    blind : bool
        Give only the number of trials, as the scores could tell true feedback from sham.

    Returns
    -------
    dict
        JSON values: the scores over all trials, the cues and windows that were left out, the files,
        and why the last run ended early.
    """
    content = runs_json(results, simulated=simulated)
    pooled = _pooled_scores(results)
    if blind:
        printer.line(f"{pooled.trials} trials. The visit is blind, so no score is shown.")
        content["notices"] = [_without_window_total(notice) for notice in content["notices"]]
    else:
        rows = [_score_row(r.path.name if r.path else "–", r.scores, r.left_out) for r in results]
        if len(results) > 1:
            rows.append(_score_row("all", pooled, LeftOut.pooled(r.left_out for r in results)))
        printer.table(_SCORE_COLUMNS, rows)
    for notice in content["notices"]:
        printer.line(notice)
    if simulated:
        printer.line(SIMULATED)
    if blind:
        return _without_scores(content)
    if content["sham"]:
        printer.line(
            "The feedback was SHAM. These scores are what was decoded, not what was shown."
        )
    return content


def _print_prompt_scores(printer: Printer, scores: PromptScores) -> None:
    if scores.attempts:
        delay = f", after a median of {scores.median_delay_s:.1f} s" if scores.found else ""
        printer.line(
            f"Found {scores.found} of {scores.attempts} prompted attempts "
            f"({scores.found / scores.attempts:.0%}){delay}, "
            f"with {scores.wrong_commands} wrong command(s)."
        )
    else:
        printer.line("The run ended before any prompted attempt was complete.")
    printer.line(
        f"{scores.false_commands} false command(s) in {scores.rest_min:.1f} minutes of rest: "
        f"{decimal(scores.false_per_min, 1)} a minute."
    )


def report_commands(
    printer: Printer,
    results: Sequence[RunResult],
    *,
    simulated: bool,
    prompted: PromptScores | None = None,
) -> dict[str, Any]:
    """Print how many commands of each class were given in runs of self-paced control.

    Parameters
    ----------
    printer : Printer
        Where the table goes.
    results : sequence of RunResult
        The runs, in order. There may be none.
    simulated : bool
        Whether to mark the results as coming from simulated data.
    prompted : PromptScores, optional
        How the commands answered the prompts, if there were any.

    Returns
    -------
    dict
        JSON values: the counts, the commands per minute, the scores of any prompts, the rejected
        windows, the files, and why the last run ended early.
        A rest class gives no commands, and is left out.
    """
    classes = results[0].classes if results else ()
    sent = [command for result in results for command in result.commands]
    counts = {name: sent.count(k) for k, name in enumerate(classes) if k != rest_class(classes)}
    minutes = sum(result.duration_s for result in results) / 60
    per_min = len(sent) / minutes if minutes else None
    printer.table(("command", "count"), counts.items())
    rate = f"{decimal(per_min, 1)} a minute, in {minutes:.1f} minutes."
    printer.line(f"{rate} {SIMULATED}" if simulated else rate)
    content = {"commands_by_class": counts, "commands_per_min": per_min, "simulated": simulated}
    if prompted is not None:
        _print_prompt_scores(printer, prompted)
    left_out = _left_out_json(results)
    for notice in left_out["notices"]:
        printer.line(notice)
    prompts = None if prompted is None else asdict(prompted)
    return {**content, "prompts": prompts, **left_out, **ending_json(results)}


def ending_json(results: Sequence[RunResult]) -> dict[str, Any]:
    """Give the JSON values that every command which records has.

    Parameters
    ----------
    results : sequence of RunResult
        The runs, in order. There may be none.

    Returns
    -------
    dict
        "recordings", the paths written, and "stopped": why the last run ended early, or None.
    """
    paths = [str(result.path) for result in results if result.path]
    ended_early = bool(results and results[-1].stopped)
    return {"recordings": paths, "stopped": results[-1].stopped if ended_early else None}


def report_early_ending(results: Sequence[RunResult]) -> None:
    """Say why the last run ended early, if it did.

    Parameters
    ----------
    results : sequence of RunResult
        The runs, in order. There may be none.

    Raises
    ------
    BciError
        If a failure or Ctrl-C ended it. An ending that the operator chose is only a notice.
    """
    if not results or not results[-1].stopped:
        return
    last = results[-1]
    notice = run_ended_early(last.stopped, last.path)
    if last.error is not None:
        raise BciError(notice) from last.error
    notify(notice)
