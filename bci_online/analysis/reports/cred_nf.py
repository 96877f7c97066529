"""Answers the items of the CRED-nf checklist (Ros et al. 2020) that a study's data can answer.

The checklist is a consensus on how to design and report studies of neurofeedback. The items have
its numbers, but are not in its words.
"""

from collections.abc import Sequence

import numpy as np

from bci_online.analysis.formatting import as_kappa, as_percent, counted
from bci_online.analysis.learning.answer import Learning
from bci_online.analysis.page import Section, Table
from bci_online.analysis.reports.study_conduct import describe_guesses, guess_rows
from bci_online.analysis.reports.study_methods import MethodsText
from bci_online.analysis.reports.study_visits import VisitRows, by_group

_LEFT = "Left to the authors."


def _with_rest_left(answer: str, rest: str) -> str:
    return f"{answer} Left to the authors: {rest}." if answer else ""


def _artifacts_by_group(visits: Sequence[VisitRows]) -> str:
    sentences = []
    for group, own in by_group(visits).items():
        n_windows = sum(visit.n_windows for visit in own)
        if n_windows:
            rejected = as_percent(sum(visit.n_rejected for visit in own) / n_windows)
            n_explained = sum(bool(visit.explained_by) for visit in own)
            sentences.append(
                f"{group}: {rejected} of the feedback's task windows were rejected, and eyes or "
                f"muscle can explain {n_explained} of {counted(len(own), 'visit')}."
            )
    return " ".join(sentences)


def _control_by_group(visits: Sequence[VisitRows]) -> str:
    """Give each group's mean early κ, with every person weighted alike."""
    means = []
    for group, own in by_group(visits).items():
        kappas: dict[str, list[float]] = {}
        for visit in own:
            if visit.pooled_scores is not None and visit.pooled_scores["early_kappa"] is not None:
                kappas.setdefault(visit.subject, []).append(visit.pooled_scores["early_kappa"])
        if kappas:
            mean = float(np.mean([np.mean(values) for values in kappas.values()]))
            means.append(f"{group}: {as_kappa(mean)}")
    if not means:
        return ""
    return (
        "Mean κ of the decoder's outputs at the start of each trial, which no threshold changes: "
        f"{'; '.join(means)}. It depends on the decoder as well as on the person."
    )


def cred_nf_section(
    visits: Sequence[VisitRows], learning: Learning, methods: MethodsText
) -> Section:
    """Lay out the checklist.

    Parameters
    ----------
    visits : sequence of VisitRows
        The visits that the page covers.
    learning : Learning
        Their analysis.
    methods : MethodsText
        The sentences of the methods, which answer several items.

    Returns
    -------
    Section
        A table of all items. Those that the data cannot answer are marked as left to the authors.
    """
    has_feedback = any(visit.runs for visit in visits)
    is_tested = any(each.primary and each.p is not None for each in learning.comparisons)
    guesses = describe_guesses(guess_rows(visits))
    modality = "Visual: a bar, and the outcome after each trial." if has_feedback else ""
    stored = "Each run's XDF file holds the decoder's outputs and every trial's outcome as shown."
    plots = "This page plots the course over visits, and each visit's report that over its runs."
    items = (
        ("1a", "Registration before the study", ""),
        ("1b", "Reason for the sample size", ""),
        ("2a", "Control group or condition", f"{methods.groups} {methods.allocation}".strip()),
        ("2b", "Double blinding", _with_rest_left(methods.blinding, "what participants were told")),
        ("2c", "Blinding of raters and analysts", ""),
        ("2d", "Whether the blind held", _with_rest_left(guesses, "the operators' guesses")),
        ("2e", "Usual care as a control, in a clinical trial", ""),
        ("3a", "Psychosocial measures, such as motivation", ""),
        ("3b", "Strategy suggested to participants", ""),
        ("3c", "Strategies that participants used", ""),
        ("3d", "Online processing and handling of artifacts", methods.rejection),
        ("3e", "Artifacts by group", _artifacts_by_group(visits)),
        ("4a", "Features extracted online", methods.decoding),
        ("4b", "Schedule of reward", _with_rest_left(methods.feedback, "the reason for it")),
        ("4c", "Form of the feedback", _with_rest_left(modality, "any own pictures and sounds")),
        ("4d", "Record of the signal that was fed back", stored if has_feedback else ""),
        ("4e", "Hardware and software", _with_rest_left(methods.equipment, "cap and electrodes")),
        ("5a", "Success in controlling the feedback signal", _control_by_group(visits)),
        ("5b", "Plots within and across visits", _with_rest_left(plots, "rest before and after")),
        ("5c", "Test between groups", " ".join(learning.answer()) if is_tested else ""),
        ("6a", "Clinical or behavioural significance", ""),
        ("6b", "Relation of control to behaviour", ""),
        ("7a", "Open data, code and materials", ""),
    )
    rows = [
        {"item": item, "topic": topic, "answer": answer if answer else _LEFT}
        for item, topic, answer in items
    ]
    caption = "The checklist for neurofeedback studies of Ros et al. (2020), with its item numbers."
    return Section("CRED-nf checklist", [Table("cred_nf", rows, caption, scrolls=False)])
