"""Writes a study's methods from its recordings and logs, which say what was really run."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from bci_online.analysis.formatting import counted, listed
from bci_online.analysis.learning.answer import Learning
from bci_online.analysis.reports.conditions import GENERATED, MIXED, SHAM, TRUE
from bci_online.analysis.reports.procedure import Aspect
from bci_online.analysis.reports.study_conduct import deviation_rows, flow_rows
from bci_online.analysis.reports.study_visits import NO_GROUP, VisitRows, by_group
from bci_online.dsp.packets import PACKETS_PER_S
from bci_online.study.state import StudyState

_MAX_VARIANTS = 4
_CONDITIONS = {TRUE: "true feedback", SHAM: "sham feedback", MIXED: "both true and sham feedback"}
_DONORS = {
    "donor": "the recorded feedback of the participant's donor",
    "member": "that of another member of the donor's group",
    "pilot": "a pilot recording",
    GENERATED: "a stand-in that the program generated, which is no person's recording",
}
_WAYS_OF_LEARNING = {
    "fresh": "trained on the visit's own data",
    "cumulative": "trained on the participant's visits so far",
    "retrain": "trained on the participant's visits so far",
    "fixed": "kept from the first visit that trained one",
    "earlier": "taken from an earlier visit",
    "population": "started from other people's data",
    "given": "given as a file",
    "": "obtained in a way that is not logged",
}


class MethodsText(NamedTuple):
    """The sentences on each topic of the methods. One without facts is empty."""

    participants: str
    allocation: str
    blinding: str
    equipment: str
    visits: str
    decoding: str
    rejection: str
    feedback: str
    groups: str
    analysis: str
    departures: str

    def paragraphs(self) -> list[str]:
        """Join the sentences into three paragraphs: the design, the procedure and the analysis."""
        return [
            _sentences(self.participants, self.allocation, self.groups, self.blinding),
            _sentences(self.equipment, self.visits, self.decoding, self.rejection, self.feedback),
            _sentences(self.analysis, self.departures),
        ]


def _sentences(*sentences: str) -> str:
    return " ".join(sentence for sentence in sentences if sentence)


def _variants(phrases: Iterable[str]) -> str:
    """Give the one phrase that all visits have, or else each with its number of visits."""
    counts = Counter(phrases)
    if len(counts) == 1:
        return next(iter(counts))
    commonest = counts.most_common(_MAX_VARIANTS)
    named = [f"{phrase} (in {counted(n, 'visit')})" for phrase, n in commonest]
    if len(counts) > len(commonest):
        named.append(f"one of {counted(len(counts) - len(commonest), 'rarer variant')}")
    return ", or ".join(named)


def _about(visits: Sequence[VisitRows], aspect: Aspect, sentence: str) -> str:
    """Put the visits' phrases for an aspect into a sentence, which is dropped if none has any."""
    phrases = [p for visit in visits for p in sorted(visit.procedure.phrases.get(aspect, ()))]
    return sentence.format(_variants(phrases)) if phrases else ""


def _span(values: Iterable[float]) -> str:
    low, *_, high = sorted(2 * [round(value, 2) for value in values])
    return f"{low:g}" if low == high else f"{low:g} to {high:g}"


def _participants(visits: Sequence[VisitRows], state: StudyState | None) -> str:
    per_person = Counter(visit.subject for visit in visits)
    first, last = min(visit.date for visit in visits), max(visit.date for visit in visits)
    when = f"on {first}" if first == last else f"between {first} and {last}"
    flow = flow_rows(visits, state)
    sizes = [
        f"{row['recorded']} in group {row['group']}" for row in flow if row["group"] != NO_GROUP
    ]
    who = counted(len(per_person), "participant")
    simulated = ""
    if all(visit.simulated for visit in visits):
        simulated = "All data is simulated, and no person took part."
        who = counted(len(per_person), "simulated participant")
    if sizes:
        who += f" ({listed(sizes)})"
    enrolled = ""
    if state is not None:
        totals = {name: sum(row[name] for row in flow) for name in flow[0] if name != "group"}
        enrolled = (
            f"Of {totals['enrolled']} enrolled, {totals['finished']} finished the planned "
            f"{counted(state.plan.visits, 'visit')} and {totals['withdrawn']} withdrew."
        )
    return _sentences(
        simulated,
        f"The analysis covers {counted(len(visits), 'visit')} of {who}, "
        f"{_span(per_person.values())} for each, recorded {when}.",
        enrolled,
    )


def _allocation(visits: Sequence[VisitRows], state: StudyState | None) -> str:
    if not any(visit.group for visit in visits):
        return ""
    members = [] if state is None else list(state.members.values())
    n_randomised = sum(member.randomised for member in members)
    if state is None or not n_randomised:
        return "The operator entered each participant's group; the program did not randomise."
    allocations = [adopted.plan.plan.allocation for adopted in state.plans]
    blocks = _span(allocation.block for allocation in allocations if allocation is not None)
    if n_randomised == len(members):
        return f"The program allocated the groups at random, in blocks of {blocks}."
    return (
        f"The program allocated {n_randomised} of {counted(len(members), 'participant')} at "
        f"random, in blocks of {blocks}, and the operator entered the group of the others."
    )


def _blinding(visits: Sequence[VisitRows], state: StudyState | None) -> str:
    n_blind = sum(visit.procedure.blind for visit in visits)
    if not n_blind:
        return "The program did not hide the condition from the operator."
    hidden = (
        f"The program hid the condition from the operator in {n_blind} of {len(visits)} visits."
    )
    if state is None or state.unblinded is None:
        return hidden
    records = [record for member in state.active for record in member.visits.values()]
    n_later = sum(record.began > state.unblinded for record in records)
    when = (
        f"{counted(n_later, 'visit')} began after that" if n_later else "no visit began after that"
    )
    return f"{hidden} The study was unblinded on {state.unblinded:%Y-%m-%d}, and {when}."


def _worded(values: Iterable[str], phrases: Mapping[str, str]) -> str:
    """Word the values of a column, of which each may join several by "and"."""
    return _variants(
        " and ".join(phrases.get(part, f"'{part}'") for part in value.split(" and "))
        for value in values
    )


def _decoding(visits: Sequence[VisitRows]) -> str:
    ways = [visit.condition["learning"] for visit in visits if visit.runs]
    return _sentences(
        _about(visits, "channels", "Decoding used {}."),
        _about(visits, "decoder", f"The decoder ran {PACKETS_PER_S} times a second, with {{}}."),
        f"It was {_worded(ways, _WAYS_OF_LEARNING)}." if ways else "",
    )


def _feedback(visits: Sequence[VisitRows]) -> str:
    thresholds = {value for visit in visits for value in visit.procedure.thresholds}
    if not thresholds:
        return ""
    n_unseen = sum(not visit.procedure.on_screen for visit in visits)
    return _sentences(
        _about(visits, "bar", "True feedback was {}."),
        f"A trial ended as a hit or a miss at a threshold of {_span(thresholds)}.",
        f"In {counted(n_unseen, 'visit')}, no window drew the cues." if n_unseen else "",
    )


def _groups(visits: Sequence[VisitRows]) -> str:
    sentences = []
    for group, own in by_group([visit for visit in visits if visit.runs]).items():
        who = "Participants without a group" if group == NO_GROUP else f"Group {group}"
        received = _variants(_CONDITIONS[visit.condition["condition"]] for visit in own)
        sentences.append(f"{who} had {received}.")
    kinds = [visit.condition["donor_kind"] for visit in visits if visit.condition["donor_kind"]]
    if kinds:
        sentences.append(f"The sham bar followed {_worded(kinds, _DONORS)}.")
    return _sentences(*sentences)


def _departures(visits: Sequence[VisitRows], state: StudyState | None) -> str:
    n_deviations = len(deviation_rows(visits))
    n_amendments = 0 if state is None else len(state.amendments)
    n_explained = sum(bool(visit.explained_by) for visit in visits)
    return _sentences(
        f"{counted(n_deviations, 'visit')} had a deviation, and counted in the participant's group."
        if n_deviations
        else "",
        f"The plan had {counted(n_amendments, 'amendment')}." if n_amendments else "",
        f"Eye or muscle activity could explain the decoder in {counted(n_explained, 'visit')}, "
        "which stayed in the analysis."
        if n_explained
        else "",
    )


def describe_methods(
    visits: Sequence[VisitRows], learning: Learning, state: StudyState | None
) -> MethodsText:
    """Word a study's methods.

    Parameters
    ----------
    visits : sequence of VisitRows
        The visits that the page covers; at least one.
    learning : Learning
        Their analysis.
    state : StudyState or None
        What the study's log says, or None without a plan.

    Returns
    -------
    MethodsText
        The sentences. Where visits differ, each variant is named with its number of visits.
    """
    return MethodsText(
        participants=_participants(visits, state),
        allocation=_allocation(visits, state),
        blinding=_blinding(visits, state),
        equipment=_sentences(
            _about(visits, "source", "The signal came from {}."),
            _about(visits, "software", "It was recorded with {}."),
        ),
        visits=_sentences(
            _about(visits, "runs", "A visit had {}."),
            _about(visits, "classes", "The classes were {}."),
            _about(visits, "timing", "A feedback trial had {}."),
        ),
        decoding=_decoding(visits),
        rejection=_about(visits, "rejection", "Windows with {} were rejected and not decoded."),
        feedback=_feedback(visits),
        groups=_groups(visits),
        analysis=learning.methods(),
        departures=_departures(visits, state),
    )
