"""Lays out the report of one visit: which sections it has, and in what order.

A visit is one participant's day in the lab. In its calibration runs the trials are only recorded,
to train a decoder, and in its feedback runs that decoder moves a bar on the screen.
"""

from collections import Counter
from collections.abc import Callable, Sequence

from threadpoolctl import threadpool_limits

from bci_online.analysis.formatting import counted
from bci_online.analysis.page import Item, Section
from bci_online.analysis.reports import events, health, rejections, summary
from bci_online.analysis.reports.brain_section import brain_section
from bci_online.analysis.reports.contralateral import contralateral_rows
from bci_online.analysis.reports.controls import check_visit
from bci_online.analysis.reports.decoder_pattern import decoder_pattern
from bci_online.analysis.reports.health_sections import health_sections
from bci_online.analysis.reports.optional_sections import optional_sections
from bci_online.analysis.reports.rhythm_sections import pooled_trials, rhythm_section
from bci_online.analysis.reports.runs import (
    Row,
    Run,
    cued_runs,
    feedback_runs,
    parts_by_run,
    typical_run,
)
from bci_online.analysis.reports.score_sections import score_sections
from bci_online.analysis.reports.scores import beats_guessing, score_row
from bci_online.decoding.decoder import Decoder
from bci_online.visit.decoder_owner import other_owner_warning


def _describe_runs(runs: Sequence[Run]) -> str:
    started = min(run.log.setup["started"] for run in runs)  # as in 2025-01-31T14:05:59
    n_runs_by_task = Counter(parts[0].log.task for parts in parts_by_run(runs).values())
    run_counts = " and ".join(counted(n, f"{task} run") for task, n in n_runs_by_task.items())
    recording, log = typical_run(runs)
    return (
        f"Started {started[:16].replace('T', ' ')}. {run_counts}; "
        f"classes {', '.join(log.classes)}; {recording.info.name} at {recording.info.sfreq:g} Hz."
    )


def _describe_decoder(decoder: Decoder, ownership_warning: str) -> str:
    """Say which method the decoder uses, and how well it did on trials it was not trained on."""
    if ownership_warning:
        _, trial_accuracy, _ = decoder.heldout.describe()
        quality = f"{ownership_warning} There: {trial_accuracy}"
    elif decoder.model.cold:
        # It was built from other people's data without calibration, as its first notice explains.
        quality = decoder.notices[0] if decoder.notices else ""
    else:
        quality = " ".join(decoder.heldout.describe())
    return (
        f"The last decoder used the recipe '{decoder.recipe.name}' on "
        f"{counted(len(decoder.montage.channels), 'channel')}. {quality}"
    )


def _describe_sham(feedback: Sequence[Run]) -> list[str]:
    is_sham = {
        name: any(part.log.is_sham for part in parts)
        for name, parts in parts_by_run(feedback).items()
    }
    followed = dict.fromkeys(
        "a stand-in that the program generated"
        if run.log.config.sham.generated
        else "another person's recording"
        for run in feedback
        if run.log.is_sham
    )
    return summary.describe_sham(is_sham, " or ".join(followed))


def _brain_evidence(
    cued: Sequence[Run], decoder: Decoder | None, pooled_scores: Row | None, *, is_borrowed: bool
) -> tuple[list[Section], summary.Explanations, list[str]]:
    """Return the sections on the brain's part, what else can explain the decoder, and concerns."""
    trials = pooled_trials(cued)
    rhythms = rhythm_section(trials)
    pattern = None if decoder is None else decoder_pattern(cued, decoder)
    erd = "there are no trials to test" if isinstance(trials, str) else contralateral_rows(trials)
    controls = check_visit(cued, decoder, is_borrowed=is_borrowed)
    rejected = rejections.rejection_rows(cued)
    worked = pooled_scores is not None and beats_guessing(pooled_scores)
    brain = brain_section(controls, rejected, pattern, erd, commands_worked=worked)
    explanations = controls.explanations(commands_worked=worked)
    return [brain, rhythms], explanations, list(rejections.body_concerns(rejected))


def visit_sections(
    runs: Sequence[Run],
    decoder: Decoder | None,
    notices: Sequence[str],
    subject_label: str,
    operator_notes: Sequence[Row],
    advance: Callable[[], None],
) -> tuple[list[Section], summary.Explanations]:
    """Compute and lay out everything on a visit's page.

    Parameters
    ----------
    runs : sequence of Run
        The visit's files; at least one.
    decoder : Decoder or None
        The visit's last decoder, from ``runs.last_decoder``.
    notices : sequence of str
        What was found or left out while the folder was read.
    subject_label : str
        The label after ``sub-``, by which a decoder of another subject is recognised. It is empty
        for a plain folder of runs.
    operator_notes : sequence of dict
        The ``time`` and the text of each ``note`` that the operator typed.
    advance : callable
        Called after each of the two slow steps, the spectra and the signal check.

    Returns
    -------
    sections : list of Section
        The page from top to bottom, beginning with the summary.
    explanations : mapping of str to sequence of str
        The artifacts that can explain the decoder, by where they do. It is empty if none can.
    """
    ownership_warning = ""
    if decoder is not None and subject_label:
        ownership_warning = other_owner_warning(decoder, subject_label)

    # The sections with figures come first, so that a drawing process can work during the others.
    feedback = feedback_runs(runs)
    pooled_scores = None
    scores = []
    if feedback:
        pooled_scores = score_row(feedback)
        scores = score_sections(feedback, pooled_scores)
    brain_and_rhythms: list[Section] = []
    explanations: summary.Explanations = {}
    concerns: list[str] = []
    with threadpool_limits(1):
        if cued := cued_runs(runs):
            brain_and_rhythms, explanations, concerns = _brain_evidence(
                cued, decoder, pooled_scores, is_borrowed=bool(ownership_warning)
            )
        advance()
        channels = health.channel_rows(runs)
        faults = [health.fault_row(run) for run in runs]
        advance()

    weak_decoder = False
    about: list[Item] = [_describe_runs(runs)]
    if decoder is not None:
        if ownership_warning:
            concerns.insert(0, ownership_warning)
        else:
            # The calibration scores of another subject's decoder say nothing about this one.
            weak_decoder = not decoder.heldout.above_chance and not decoder.heldout.explained_by
        about.append(_describe_decoder(decoder, ownership_warning))
    concerns += rejections.rig_concerns(runs)
    concerns += summary.signal_concerns(channels, faults)
    # An artifact's pattern on the scalp says nothing about whether the sides are swapped.
    concerns += events.decoder_concerns(runs, None if explanations else decoder)

    opening: list[Item] = [*_describe_sham(feedback)]
    opening += summary.visit_opening(
        pooled_scores,
        len(typical_run(runs).log.classes),
        concerns,
        weak_decoder=weak_decoder,
        explanations=explanations,
        has_decoder=decoder is not None,
    )
    sections = [
        Section("Summary", opening),
        *brain_and_rhythms[:1],
        Section("Runs and decoder", [*about, *dict.fromkeys(notices)]),
        *scores,
        *brain_and_rhythms[1:],
        *optional_sections(runs, operator_notes),
        *health_sections(runs, channels, faults),
    ]
    return sections, explanations
