"""What a participant gets in one visit, as a function of the study's state.

The *condition* is the visit's number, the group, whose feedback is shown, the way of learning, the
protocol and the settings. It follows from the plan under which the visit began and from its logged
deviations, so a visit that is resumed keeps it.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bci_online.config.loading import config_from_tree
from bci_online.config.schema import Config
from bci_online.config.yaml_file import Tree
from bci_online.study.log import Departure, Yoke
from bci_online.study.plan import Learning, ResolvedPlan
from bci_online.study.settings import by_key, is_part_of_condition
from bci_online.study.state import Member, StudyState
from bci_online.visit.learning import with_guess
from bci_online.visit.protocol import VisitProtocol


def config_of(values: Mapping[str, Any]) -> Config:
    """Build settings from JSON values by dotted key. Unlike a flag's, a value may be None."""
    tree: dict[str, Any] = {}
    for key, value in values.items():
        *sections, name = key.split(".")
        section = tree
        for section_name in sections:
            section = section.setdefault(section_name, {})
        section[name] = value
    return config_from_tree(Tree(tree))


def planned_settings(folder: Path, plan: ResolvedPlan, departure: Departure) -> dict[str, Any]:
    """Return the settings that a plan and a departure from it give, by dotted key."""
    return by_key(plan.config(folder), given_only=True) | departure.settings


def planned_learning(plan: ResolvedPlan, departure: Departure) -> Learning:
    """Return the way of learning. A decoder that was named is not trained on earlier visits."""
    return departure.decoder or ("fresh" if departure.start else plan.plan.decoder)


def planned_protocol(plan: ResolvedPlan, departure: Departure) -> VisitProtocol:
    """Return the blocks that a plan and a departure from it give."""
    if departure.protocol is not None:
        plan = plan.model_copy(update={"protocol": departure.protocol})
    skipped = []
    if departure.start:
        skipped.append("calibration")
    if not departure.check:
        skipped.append("check")
    return plan.visit_protocol().skipping(skipped)


@dataclass(frozen=True)
class Condition:
    """All that decides what a participant gets in one visit.

    Attributes
    ----------
    number : int
        The participant's visits count from 1.
    group : str
        The participant's group.
    yoke : Yoke or None
        Whose feedback is shown; None for true feedback.
    learning : {"fresh", "cumulative", "fixed"}
        How the decoder learns over the visits.
    start : str or None
        The decoder that a deviation named instead.
    protocol : VisitProtocol
        The blocks.
    settings : dict
        The settings that are part of the condition, by dotted key.
    blind : bool
        Whether the group and the scores are hidden.
    """

    number: int
    group: str
    yoke: Yoke | None
    learning: Learning
    start: str | None
    protocol: VisitProtocol
    settings: dict[str, Any]
    blind: bool


def condition_of(folder: Path, state: StudyState, member: Member, number: int) -> Condition:
    """Work out the condition of a visit that has begun.

    Parameters
    ----------
    folder : Path
        The study's folder, to which the names of files in the settings are relative.
    state : StudyState
        Where the study stands.
    member : Member
        The participant.
    number : int
        One of their visits.

    Returns
    -------
    Condition
        The last planned visit of a study with sham ends with the participant's guess.
    """
    record = member.visits[number]
    resolved = state.plans[record.plan_version].plan
    plan, departure = resolved.plan, record.departure
    protocol = planned_protocol(resolved, departure)
    if plan.has_sham and number == plan.visits:
        protocol = with_guess(protocol)
    settings = planned_settings(folder, resolved, departure)
    return Condition(
        number=number,
        group=member.group,
        yoke=record.yoke,
        learning=planned_learning(resolved, departure),
        start=departure.start,
        protocol=protocol,
        settings={key: value for key, value in settings.items() if is_part_of_condition(key)},
        blind=state.blind,
    )
