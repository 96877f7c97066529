"""Words the opening of a report: whether it worked, what needs attention, and what to do next.

The verdict rests on the commands, which are the final decisions of the feedback trials. A command
is a hit if it is the cued class and a miss otherwise. A trial without one is a timeout. A concern
is a sentence that names something that went wrong and, where there is one, its remedy.
"""

from collections.abc import Iterator, Mapping, Sequence

from bci_online.analysis.formatting import as_kappa, as_p, as_percent, counted, listed
from bci_online.analysis.reports.health import COMPLETE
from bci_online.analysis.reports.runs import Row
from bci_online.analysis.reports.scores import beats_guessing
from bci_online.notices.artifacts import Artifact, advise_participant, name_artifacts
from bci_online.paradigm.chance import CHANCE_P

Explanations = Mapping[str, Sequence[Artifact]]
"""The artifacts that can explain the decoder, by where they do, such as "calibration"."""

_MIN_GOOD_SHARE = 0.8
"""A decoded channel is a concern if it passes the signal check for less of the time than this."""
_MAX_REJECTED_SHARE = 0.2
"""It is a concern if a larger share of the task windows could not be decoded."""
_MAX_VOIDED_SHARE = 0.1
"""It is a concern if a larger share of the trials had to be discarded."""
_MAX_CHANNELS_NAMED = 8


def describe_sham(is_sham: Mapping[str, bool], followed: str) -> list[str]:
    """Say where the participant did not control the bar, as in a control group.

    Parameters
    ----------
    is_sham : mapping of str to bool
        Whether each feedback run, or each visit, had sham feedback, by its name.
    followed : str
        What moved the bar instead, such as "another participant".

    Returns
    -------
    list of str
        One paragraph to stand above the scores, or none if all feedback was true.
    """
    sham = [name for name, value in is_sham.items() if value]
    true = [name for name, value in is_sham.items() if not value]
    if not sham:
        return []
    where = f" in {listed(sham)}, and true in {listed(true)}" if true else ""
    return [
        f"The feedback was SHAM{where}. The sham bar followed {followed}. Every score on this page "
        "is what was decoded from this participant. Trials ended when the sham bar did, which cuts "
        "commands short; the study's page compares groups by outcomes that do not suffer from that."
    ]


def describe_explanations(explanations: Explanations) -> str:
    """Say which artifacts can explain the decoder, with a sentence for each set of them."""
    places_by_cause: dict[str, list[str]] = {}
    for place, artifacts in explanations.items():
        places_by_cause.setdefault(name_artifacts(artifacts), []).append(place)
    return " ".join(
        f"In {' and '.join(places)}, {cause} followed the cue and can explain the decoder."
        for cause, places in places_by_cause.items()
    )


def explaining_artifacts(explanations: Explanations) -> list[Artifact]:
    """List the artifacts that can explain the decoder anywhere, each once."""
    return list(dict.fromkeys(a for artifacts in explanations.values() for a in artifacts))


def _has_too_few_commands(scores: Row) -> bool:
    """Return whether even a perfect score would not have been significant."""
    return scores["command_chance"] is None or scores["command_chance"] >= 1


def _verdict(scores: Row) -> str:
    if beats_guessing(scores):
        return "It worked: the commands were right more often than guessing explains."
    if _has_too_few_commands(scores):
        return "There were too few commands to tell whether it worked."
    if scores["command_accuracy"] > scores["guess_share"]:
        return "The commands lean the right way, but it is not shown yet that it worked."
    return "It is not shown that it worked: the commands were no better than guessing."


def describe_result(scores: Row, n_classes: int, *, with_verdict: bool = True) -> str:
    """Give the verdict on some feedback runs, with the numbers that it rests on.

    Parameters
    ----------
    scores : dict
        The runs' pooled scores, from ``scores.trial_scores`` or ``scores.score_row``.
    n_classes : int
        The number of classes.
    with_verdict : bool
        If False, only the numbers are given, as when an artifact can explain them.

    Returns
    -------
    str
        A paragraph with the verdict, the command accuracy and its interval, what guessing gets, the
        number of timeouts and the p-value.
    """
    if not scores["trials"]:
        return "No feedback trial was finished, so there is nothing to score."
    trials = counted(scores["trials"], "trial")
    n_commands = scores["hits"] + scores["misses"]
    if not n_commands:
        return f"No command was delivered: {trials} ran out of time."
    accuracy = (
        f"{as_percent(scores['command_accuracy'])} (95% interval "
        f"{as_percent(scores['command_accuracy_low'])} to "
        f"{as_percent(scores['command_accuracy_high'])})"
    )
    guessing = f"guessing gives {as_percent(1 / n_classes)}"
    if as_percent(scores["guess_share"]) != as_percent(1 / n_classes):
        guessing += f", and always naming the commonest class {as_percent(scores['guess_share'])}"
    timeouts = scores["timeouts"] if scores["timeouts"] else "None"
    numbers = (
        f"{scores['hits']} of {counted(n_commands, 'command')} hit the cued class, which is "
        f"{accuracy}; {guessing}. {timeouts} of {trials} ran out of time. The probability that "
        f"guessing does this well is p = {as_p(scores['command_p'])}"
    )
    if not with_verdict:
        return f"{numbers}."
    return f"{_verdict(scores)} {numbers}; the verdict asks for {CHANCE_P:g} or less."


def _result_paragraphs(scores: Row | None, n_classes: int, explanations: Explanations) -> list[str]:
    """Give the verdict and its numbers, or withhold the verdict if an artifact can explain them."""
    paragraphs = []
    if explanations:
        causes = describe_explanations(explanations)
        paragraphs.append(f"No verdict: the scores are no evidence of imagery. {causes}")
    if scores is None:
        return [*paragraphs, "There is no feedback run, so there is no score yet."]
    return [*paragraphs, describe_result(scores, n_classes, with_verdict=not explanations)]


def _name_poor_channels(poor: Sequence[Row]) -> str:
    """List the first few channels, each with what was wrong with it."""
    names = ", ".join(
        f"{row['channel']} ({row['otherwise']})" for row in poor[:_MAX_CHANNELS_NAMED]
    )
    if len(poor) > _MAX_CHANNELS_NAMED:
        names += f" and {len(poor) - _MAX_CHANNELS_NAMED} more"
    return names


def poor_channels(channels: Sequence[Row]) -> list[Row]:
    """Select the rows of the decoded channels that often failed the signal check."""
    return [row for row in channels if row["decoded"] and row["good_share"] < _MIN_GOOD_SHARE]


def signal_concerns(
    channels: Sequence[Row], faults: Sequence[Row], section: str = "Faults and actions"
) -> Iterator[str]:
    """Say what went wrong with the signal or the recording.

    Parameters
    ----------
    channels : sequence of dict
        Each channel's signal quality, from ``health.channel_rows``.
    faults : sequence of dict
        Each file's ending and rejections, from ``health.fault_row``.
    section : str
        The title of the page's section that gives the causes.

    Yields
    ------
    str
        A concern each for poor channels, many rejected windows, many voided trials, gaps, late
        windows, and every run that ended early.
    """

    def total(column: str) -> int:
        return sum(row[column] for row in faults)

    poor = poor_channels(channels)
    if poor:
        names = _name_poor_channels(poor)
        yield f"The signal was often poor on {names}. Check the contact and the cables."
    if total("rejected_windows") > _MAX_REJECTED_SHARE * total("task_windows"):
        yield (
            f"{as_percent(total('rejected_windows') / total('task_windows'))} of the task windows "
            f"were rejected. The causes are under {section}; for blinks (eog), muscle "
            "and artifacts, ask the participant to relax and keep still during the task."
        )
    if total("voided_trials") > _MAX_VOIDED_SHARE * total("trials"):
        yield (
            f"{total('voided_trials')} of {counted(total('trials'), 'trial')} had to be discarded. "
            f"The reasons are under {section}."
        )
    if total("gaps"):
        yield f"The signal had {counted(total('gaps'), 'gap')}. Check the amplifier's connection."
    if total("late_windows"):
        yield (
            f"{counted(total('late_windows'), 'task window')} came too late to be decoded. "
            "Close other programs, and check the amplifier's connection."
        )
    # A resumed run has several files, and only the last says whether the run was completed.
    last_endings = {row["run"]: row["ending"] for row in faults}
    for run, ending in last_endings.items():
        if ending != COMPLETE:
            yield f"The run {run} ended early: {ending.removesuffix('.')}."


def _command_concerns(scores: Row, *, weak_decoder: bool) -> Iterator[str]:
    """Say what, apart from the signal, kept the participant from giving right commands."""
    # Commands that beat guessing settle what the fewer training trials had left open.
    if weak_decoder and not beats_guessing(scores):
        yield "The decoder was not shown to beat guessing on the trials that it was trained on."
    if scores["timeouts"] > scores["trials"] / 2:
        yield (
            f"Most trials ran out of time ({scores['timeouts']} of {scores['trials']}). If the bar "
            "mostly leans the right way, lower feedback.threshold."
        )


def _next_step(
    scores: Row | None, artifacts: Sequence[Artifact], *, has_concerns: bool, weak_decoder: bool
) -> str:
    """Advise what to do next. ``scores`` is None before any feedback run."""
    if artifacts:
        step = f"ask {advise_participant(artifacts)}; then record a new calibration"
    elif scores is None:
        step = "run feedback, which shows whether the participant can control the bar"
    elif beats_guessing(scores):
        step = "keep practising, and compare the early κ from day to day"
    elif weak_decoder:
        step = "record more runs and train again"
    elif _has_too_few_commands(scores) or scores["command_accuracy"] > scores["guess_share"]:
        step = "record more feedback runs, since more commands narrow the interval"
    else:
        step = "check the electrodes and the instructions, and record again"
    if has_concerns:
        return f"Next: deal with the points above, then {step}."
    return f"Next: {step}."


def visit_opening(
    scores: Row | None,
    n_classes: int,
    concerns: Sequence[str],
    *,
    weak_decoder: bool,
    explanations: Explanations | None = None,
    has_decoder: bool = True,
) -> list[str]:
    """Word the first paragraphs of a visit's report.

    Parameters
    ----------
    scores : dict or None
        The pooled scores of the visit's feedback runs, or None if it had none.
    n_classes : int
        The number of classes.
    concerns : sequence of str
        What is already known to need attention. Concerns about the commands are added here.
    weak_decoder : bool
        Whether the decoder failed to beat guessing when it was cross-validated in training.
    explanations : mapping, optional
        Where muscle activity or eye movement can explain the decoder. There is then no verdict.
    has_decoder : bool
        Whether there was a decoder. Without one, the artifacts have only spoilt the calibration.

    Returns
    -------
    list of str
        The verdict, a paragraph for each concern, and the next step.
    """
    if explanations is None:
        explanations = {}
    artifacts = explaining_artifacts(explanations)
    if artifacts and not has_decoder:
        paragraphs = [
            f"There is no decoder. The calibration was spoilt by {name_artifacts(artifacts)}, and "
            "is no evidence of imagery."
        ]
    else:
        paragraphs = _result_paragraphs(scores, n_classes, explanations)
    if scores is not None:
        concerns = [*concerns, *_command_concerns(scores, weak_decoder=weak_decoder)]
    if concerns:
        paragraphs += [f"Needs attention: {concern}" for concern in concerns]
    elif not artifacts:
        paragraphs.append("No fault needs attention.")
    paragraphs.append(
        _next_step(scores, artifacts, has_concerns=bool(concerns), weak_decoder=weak_decoder)
    )
    return paragraphs


def subject_opening(
    visit_scores: Sequence[Row], n_classes: int, explanations: Explanations
) -> list[str]:
    """Word the first paragraphs of a subject's report.

    No trend is tested, since a few visits cannot support such a test.

    Parameters
    ----------
    visit_scores : sequence of dict
        The ``session`` name, ``date`` and pooled scores of each visit, oldest first; at least one.
    n_classes : int
        The number of classes in the latest visit.
    explanations : mapping
        Where muscle activity or eye movement can explain the latest visit's decoder.

    Returns
    -------
    list of str
        The verdict on the latest visit, the first and last early κ (of the windows at the start of
        each trial), any concerns, and the next step.
    """
    latest = visit_scores[-1]
    paragraphs = [
        f"{counted(len(visit_scores), 'visit')} with feedback. The verdict is on the latest, "
        f"{latest['session']} of {latest['date']}.",
        *_result_paragraphs(latest, n_classes, explanations),
    ]
    kappas = [
        f"{as_kappa(visit['early_kappa'])} in {visit['session']}"
        for visit in visit_scores
        if visit["early_kappa"] is not None
    ]
    if len(kappas) > 1:
        paragraphs.append(
            f"The early κ went from {kappas[0]} to {kappas[-1]}. It varies from day to day, so one "
            "difference does not show learning."
        )
    concerns = list(_command_concerns(latest, weak_decoder=False))
    paragraphs += [f"Needs attention: {concern}" for concern in concerns]
    paragraphs.append(
        _next_step(
            latest,
            explaining_artifacts(explanations),
            has_concerns=bool(concerns),
            weak_decoder=False,
        )
    )
    return paragraphs
