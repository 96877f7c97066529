"""Lays out how a study went: who took part, what they guessed, and what departed from the plan."""

from collections import Counter
from collections.abc import Sequence

from bci_online.analysis.formatting import counted
from bci_online.analysis.page import Item, Section, Table
from bci_online.analysis.reports.conditions import MIXED, SHAM, TRUE
from bci_online.analysis.reports.runs import Row
from bci_online.analysis.reports.study_visits import NO_GROUP, UNREADABLE, VisitRows, by_group
from bci_online.study.state import StudyState

_PARTICIPANT_COLUMNS = ("subject", "group")


def _by_subject(visits: Sequence[VisitRows]) -> dict[str, list[VisitRows]]:
    subjects: dict[str, list[VisitRows]] = {}
    for visit in visits:
        subjects.setdefault(visit.subject, []).append(visit)
    return subjects


def flow_rows(visits: Sequence[VisitRows], state: StudyState | None) -> list[Row]:
    """Count each group's people at each stage of the study.

    Parameters
    ----------
    visits : sequence of VisitRows
        The visits that the page covers.
    state : StudyState or None
        The study's state. Without a plan, who has finished or withdrawn is not known.

    Returns
    -------
    list of dict
        For each group, the people ``enrolled``, ``recorded`` in any of these visits, ``finished``
        with all planned visits and ``withdrawn``, and their ``visits``.
    """
    recorded = by_group(visits)
    members = [] if state is None else list(state.members.values())
    names = {*recorded, *(member.group if member.group else NO_GROUP for member in members)}
    rows = []
    for name in sorted(names):
        people = _by_subject(recorded.get(name, []))
        of_group = [m for m in members if (m.group if m.group else NO_GROUP) == name]
        n_withdrawn = sum(member.withdrawn is not None for member in of_group)
        active = {member.subject for member in of_group if member.withdrawn is None}
        n_finished = [sum(visit.finished for visit in own) for own in people.values()]
        rows.append(
            {
                "group": name,
                "enrolled": len(active | people.keys()) + n_withdrawn,
                "recorded": len(people),
                "finished": sum(n >= state.plan.visits for n in n_finished) if state else None,
                "withdrawn": n_withdrawn if state else None,
                "visits": sum(len(own) for own in people.values()),
            }
        )
    return rows


def _feedback_received(visits: Sequence[VisitRows]) -> str:
    kinds = {visit.condition["condition"] for visit in visits} - {""}
    if len(kinds) > 1:
        return MIXED
    return kinds.pop() if kinds else ""


def guess_rows(visits: Sequence[VisitRows]) -> list[Row]:
    """List each participant's latest guess beside the feedback that they really had."""
    rows = []
    for subject, own in _by_subject(visits).items():
        guess = next((visit.guess for visit in reversed(own) if visit.guess), "")
        received = _feedback_received(own)
        can_be_right = guess in (TRUE, SHAM) and received in (TRUE, SHAM)
        rows.append(
            {
                "subject": subject,
                "group": own[0].group,
                "condition": received,
                "guess": guess,
                "right": guess == received if can_be_right else None,
            }
        )
    return rows


def describe_guesses(rows: Sequence[Row]) -> str:
    """Say how many of the guesses in ``guess_rows`` were right; empty if nobody answered."""
    answered = [row for row in rows if row["guess"] not in ("", UNREADABLE)]
    if not answered:
        return ""
    n_right = sum(row["right"] is True for row in answered)
    n_wrong = sum(row["right"] is False for row in answered)
    n_unsure = sum(row["guess"] == "unsure" for row in answered)
    return (
        f"{len(answered)} of {counted(len(rows), 'participant')} said whether they took their "
        f"feedback for true or sham: {n_right} right, {n_wrong} wrong and {n_unsure} unsure."
    )


def _guess_items(rows: Sequence[Row]) -> list[Item]:
    counts: dict[str, Counter[str]] = {}
    for row in rows:
        counts.setdefault(row["group"] if row["group"] else NO_GROUP, Counter())[row["guess"]] += 1
    by_groups = [
        {
            "group": group,
            "guessed_true": guesses[TRUE],
            "guessed_sham": guesses[SHAM],
            "unsure": guesses["unsure"],
            "no_answer": guesses[""] + guesses[UNREADABLE],
        }
        for group, guesses in sorted(counts.items())
    ]
    sentence = describe_guesses(rows)
    items: list[Item] = [sentence if sentence else "No participant has guessed their group."]
    items += [
        f"The guess of {row['subject']} cannot be read."
        for row in rows
        if row["guess"] == UNREADABLE
    ]
    caption = "If the blind held, the groups guess alike."
    return [
        *items,
        Table("guesses_by_group", by_groups if sentence else [], caption),
        Table("guesses", rows if sentence else [], "Each participant's guess:", shown=False),
    ]


def _participant_rows(visits: Sequence[VisitRows]) -> list[Row]:
    """List each participant once, with every field that any of them has."""
    people = [own[-1].fields | own[-1].identity for own in _by_subject(visits).values()]
    fields = (field for visit in visits for field in visit.fields)
    columns = dict.fromkeys((*_PARTICIPANT_COLUMNS, *fields))
    return [{column: person.get(column, "") for column in columns} for person in people]


def participants_section(visits: Sequence[VisitRows], state: StudyState | None) -> Section:
    """Lay out the flow of participants, their guesses and their details."""
    caption = "Without a plan, it is not known who has finished or withdrawn."
    if state is not None:
        caption = (
            f"Finished: with {counted(state.plan.visits, 'complete visit')}. The data of those who "
            "withdrew is in no table."
        )
    flow = Table("flow", flow_rows(visits, state), caption)
    details = Table("participants", _participant_rows(visits))
    return Section("Participants", [flow, *_guess_items(guess_rows(visits)), details])


def changed_conditions(visits: Sequence[VisitRows]) -> list[str]:
    """List the participants who had both true and sham feedback."""
    people = _by_subject(visits)
    return [subject for subject, own in people.items() if _feedback_received(own) == MIXED]


def deviation_rows(visits: Sequence[VisitRows]) -> list[Row]:
    """List the visits with a logged deviation, or another kind of feedback than the one before."""
    rows = []
    for own in _by_subject(visits).values():
        previous = ""
        for visit in own:
            condition, deviation = visit.condition["condition"], visit.condition["deviation"]
            has_changed = condition == MIXED or (previous and condition not in ("", previous))
            if has_changed and not deviation:
                deviation = "The kind of feedback changed. No reason is logged."
            if deviation:
                details = {"date": visit.date, "condition": condition, "deviation": deviation}
                rows.append(visit.identity | details)
            previous = condition if condition else previous
    return rows


def _amendment_rows(state: StudyState | None) -> list[Row]:
    if state is None:
        return []
    return [
        {
            "plan_version": version,
            "time": f"{amendment.time:%Y-%m-%d %H:%M}",
            "after_unblinding": None
            if state.unblinded is None
            else amendment.time > state.unblinded,
            "change": change,
        }
        for version, amendment in enumerate(state.amendments, start=1)
        for change in (amendment.changes if amendment.changes else ("",))
    ]


def departures_section(visits: Sequence[VisitRows], state: StudyState | None) -> Section:
    """Lay out the deviations of single visits, and the amendments of the plan."""
    deviations = deviation_rows(visits)
    amendments = _amendment_rows(state)
    items: list[Item] = []
    if not deviations:
        items.append("No visit has a deviation.")
    if state is None:
        items.append("The study has no plan, and so no amendments.")
    elif not amendments:
        items.append("The plan was not amended after the first visit.")
    items += [
        Table("deviations", deviations, "These visits count in their participant's group."),
        Table("amendments", amendments, "Changes to the plan. Its first version has the number 0."),
    ]
    return Section("Deviations and amendments", items)
