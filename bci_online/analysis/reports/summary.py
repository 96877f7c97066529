"""The sentences that open a report: did it work, what needs attention, and what to do next."""

from collections.abc import Iterator, Sequence

from bci_online.analysis.page import as_kappa, as_p, as_percent
from bci_online.analysis.reports.runs import Row
from bci_online.analysis.reports.scores import beats_guessing
from bci_online.paradigm.chance import CHANCE_P

LEAST_GOOD_SHARE = 0.8
MOST_REJECTED_SHARE = 0.2
MOST_VOIDED_SHARE = 0.1
_MOST_NAMED = 8
_NORMAL_ENDINGS = ("complete", "the recording ended")


def counted(n: int, noun: str) -> str:
    """Such as "1 run" and "2 runs"."""
    return f"{n} {noun}{'s' * (n != 1)}"


def _too_few(row: Row) -> bool:
    """Not even a perfect score would have passed."""
    return row["command_chance"] is None or row["command_chance"] >= 1


def result(row: Row, n_classes: int) -> str:
    """The verdict on some pooled scores, and what it rests on."""
    n_commands = row["hits"] + row["misses"]
    if not row["trials"]:
        return "No feedback trial was finished, so there is nothing to score."
    if not n_commands:
        return f"No command was delivered: {counted(row['trials'], 'trial')} ran out of time."
    if beats_guessing(row):
        verdict = "It worked: the commands were right more often than guessing explains."
    elif _too_few(row):
        verdict = "There were too few commands to tell whether it worked."
    elif row["command_accuracy"] > row["guess_share"]:
        verdict = "The commands lean the right way, but it is not shown yet that it worked."
    else:
        verdict = "It is not shown that it worked: the commands were no better than guessing."
    guessing = f"guessing gives {as_percent(1 / n_classes)}"
    if as_percent(row["guess_share"]) != as_percent(1 / n_classes):
        guessing += f", and always naming the commonest class {as_percent(row['guess_share'])}"
    timeouts = f"{row['timeouts'] or 'None'} of {counted(row['trials'], 'trial')} ran out of time."
    return (
        f"{verdict} {row['hits']} of {counted(n_commands, 'command')} hit the cued class, which is "
        f"{as_percent(row['command_accuracy'])} (95% interval "
        f"{as_percent(row['command_accuracy_low'])} to {as_percent(row['command_accuracy_high'])})"
        f"; {guessing}. {timeouts} The probability that guessing does this well is "
        f"p = {as_p(row['command_p'])}; the verdict asks for {CHANCE_P:g} or less."
    )


def signal_concerns(channels: Sequence[Row], faults: Sequence[Row]) -> Iterator[str]:
    """What went wrong with the signal or the runs, each with its remedy."""

    def total(key: str) -> int:
        return sum(row[key] for row in faults)

    if bad := [c for c in channels if c["decoded"] and c["good_share"] < LEAST_GOOD_SHARE]:
        named = ", ".join(f"{c['channel']} ({c['otherwise']})" for c in bad[:_MOST_NAMED])
        more = f" and {len(bad) - _MOST_NAMED} more" if bad[_MOST_NAMED:] else ""
        yield f"The signal was often poor on {named}{more}. Check the contact and the cables."
    if total("rejected_windows") > MOST_REJECTED_SHARE * total("task_windows"):
        yield (
            f"{as_percent(total('rejected_windows') / total('task_windows'))} of the task windows "
            "were rejected. The causes are under Faults and actions; for blinks (eog) and "
            "artifacts, ask the participant to keep still during the task."
        )
    if total("voided_trials") > MOST_VOIDED_SHARE * total("trials"):
        yield (
            f"{total('voided_trials')} of {counted(total('trials'), 'trial')} had to be discarded. "
            "The table of trials gives the reasons."
        )
    if total("gaps"):
        yield f"The signal had {counted(total('gaps'), 'gap')}. Check the amplifier's connection."
    if total("late_windows"):
        yield (
            f"{counted(total('late_windows'), 'task window')} came too late to be decoded. "
            "Close other programs, and check the amplifier's connection."
        )
    # Only a run's last part says whether it came to its end.
    for row in {row["run"]: row for row in faults}.values():
        if row["ending"] not in _NORMAL_ENDINGS:
            yield f"The run {row['run']} ended early: {row['ending'].removesuffix('.')}."


def control_concerns(row: Row, decoder_shown: bool = True) -> Iterator[str]:
    """What stood in the way of commands."""
    if not decoder_shown:
        yield "The decoder was not shown to beat guessing on its calibration trials."
    if row["timeouts"] > row["trials"] / 2:
        yield (
            f"Most trials ran out of time ({row['timeouts']} of {row['trials']}). If the bar "
            "mostly leans the right way, lower feedback.threshold."
        )


def next_step(row: Row | None, *, troubled: bool, decoder_shown: bool = True) -> str:
    """``row`` is None before any feedback run."""
    if row is None:
        step = "run feedback, which shows whether the participant can control the bar"
    elif beats_guessing(row):
        step = "keep practising, and compare the early κ from day to day"
    elif not decoder_shown:
        step = "record more calibration runs and train again"
    elif _too_few(row) or row["command_accuracy"] > row["guess_share"]:
        step = "record more feedback runs, since more commands narrow the interval"
    else:
        step = "check the electrodes and the instructions, and calibrate again"
    return f"Next: {'see to the points above, then ' * troubled}{step}."


def opening(
    row: Row | None, n_classes: int, concerns: Sequence[str], decoder_shown: bool = True
) -> list[str]:
    """The first paragraphs of a visit's report."""
    concerns = [*concerns, *(control_concerns(row, decoder_shown) if row else ())]
    return [
        result(row, n_classes) if row else "There is no feedback run, so there is no score yet.",
        *([f"Needs attention: {text}" for text in concerns] or ["No fault needs attention."]),
        next_step(row, troubled=bool(concerns), decoder_shown=decoder_shown),
    ]


def subject_opening(days: Sequence[Row], n_classes: int) -> list[str]:
    """The latest day, and where the curve began and ended. A few days support no trend test."""
    last, known = days[-1], [day for day in days if day["early_kappa"] is not None]
    lines = [
        f"{counted(len(days), 'visit')} with feedback. The verdict is on the latest, "
        f"{last['session']} of {last['date']}.",
        result(last, n_classes),
    ]
    if len(known) > 1:
        first, final = (
            f"{as_kappa(d['early_kappa'])} in {d['session']}" for d in (known[0], known[-1])
        )
        lines.append(
            f"The early κ went from {first} to {final}. It varies from day to day, so one "
            "difference does not show learning."
        )
    concerns = [f"Needs attention: {text}" for text in control_concerns(last)]
    return [*lines, *concerns, next_step(last, troubled=bool(concerns))]
