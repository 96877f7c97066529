"""Lays out the report of one visit: which sections it has, and in what order.

A visit is one participant's day in the lab. In its calibration runs the trials are only recorded,
to train a decoder, and in its feedback runs that decoder moves a bar on the screen.
"""

from collections import Counter
from collections.abc import Callable, Sequence

from threadpoolctl import threadpool_limits

from bci_online.analysis.formatting import counted
from bci_online.analysis.page import Item, Section
from bci_online.analysis.reports import events, health, summary
from bci_online.analysis.reports.health_sections import health_sections
from bci_online.analysis.reports.optional_sections import optional_sections
from bci_online.analysis.reports.rhythm_sections import rhythm_sections
from bci_online.analysis.reports.runs import Row, Run, decoder_of, feedback_runs, parts_by_run
from bci_online.analysis.reports.score_sections import score_sections
from bci_online.analysis.reports.scores import score_row
from bci_online.decoding.decoder import Decoder
from bci_online.visit.decoder_owner import other_owner_warning


def _typical_run(runs: Sequence[Run]) -> Run:
    """Return a run that tells the visit's classes and amplifier, which a resting run may not."""
    return next((run for run in runs if run.log.task != "rest"), runs[0])


def _describe_runs(runs: Sequence[Run]) -> str:
    started = min(run.log.setup["started"] for run in runs)  # as in 2025-01-31T14:05:59
    n_runs_by_task = Counter(parts[0].log.task for parts in parts_by_run(runs).values())
    run_counts = " and ".join(counted(n, f"{task} run") for task, n in n_runs_by_task.items())
    recording, log = _typical_run(runs)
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


def _summary_section(
    runs: Sequence[Run], pooled_scores: Row | None, concerns: Sequence[str], weak_decoder: bool
) -> Section:
    items: list[Item] = []
    if any(run.log.is_sham for run in runs):
        items.append(summary.SHAM_EXPLANATION)
    n_classes = len(_typical_run(runs).log.classes)
    items += summary.visit_opening(pooled_scores, n_classes, concerns, weak_decoder=weak_decoder)
    return Section("Summary", items)


def visit_sections(
    runs: Sequence[Run],
    notices: Sequence[str],
    subject_label: str,
    operator_notes: Sequence[Row],
    advance: Callable[[], None],
) -> list[Section]:
    """Compute and lay out everything on a visit's page.

    Parameters
    ----------
    runs : sequence of Run
        The visit's files; at least one.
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
    list of Section
        The page from top to bottom, beginning with the summary.
    """
    # The sections with figures come first, so that a drawing process can work during the others.
    feedback = feedback_runs(runs)
    pooled_scores = None
    scores = []
    decoder = None
    if feedback:
        pooled_scores = score_row(feedback)
        scores = score_sections(feedback, pooled_scores)
        decoder = decoder_of(feedback[-1].recording, feedback[-1].log)
    with threadpool_limits(1):
        rhythms = rhythm_sections(runs)
        advance()
        channels = health.channel_rows(runs)
        faults = [health.fault_row(run) for run in runs]
        advance()

    concerns = []
    weak_decoder = False
    about: list[Item] = [_describe_runs(runs)]
    if decoder is not None:
        ownership_warning = other_owner_warning(decoder, subject_label) if subject_label else ""
        if ownership_warning:
            concerns.append(ownership_warning)
        else:
            # The calibration scores of another subject's decoder say nothing about this one.
            weak_decoder = not decoder.heldout.above_chance
        about.append(_describe_decoder(decoder, ownership_warning))
    concerns += summary.signal_concerns(channels, faults)
    concerns += events.decoder_concerns(runs, decoder)
    return [
        _summary_section(runs, pooled_scores, concerns, weak_decoder),
        Section("Runs and decoder", [*about, *dict.fromkeys(notices)]),
        *scores,
        *rhythms,
        *optional_sections(runs, operator_notes),
        *health_sections(runs, channels, faults),
    ]
