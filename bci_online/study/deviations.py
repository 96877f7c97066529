"""Compares what a command asks for with what the plan gives.

A flag or a setting that repeats the plan, or is no part of the condition, is no deviation.
"""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bci_online.config import yaml_file
from bci_online.config.loading import find_preset_or_file, presets, validate
from bci_online.config.schema import Config
from bci_online.errors import InputError
from bci_online.runtime.setup import DEFAULT_CLASSES
from bci_online.study.amendments import describe_protocol_change
from bci_online.study.condition import (
    config_of,
    planned_learning,
    planned_protocol,
    planned_settings,
)
from bci_online.study.log import Departure
from bci_online.study.plan import PLAN_FILE, ResolvedPlan
from bci_online.study.settings import by_key, describe_change, is_part_of_condition
from bci_online.visit.protocol import VisitProtocol

_COUNTS = ("protocol.trials", "protocol.calibration_runs", "protocol.feedback_runs")
"""Setting one of these outranks the protocol's own number, even if it is the default."""
_THRESHOLD = "feedback.threshold"
"""Setting this ends the proposal of thresholds, even if it is the default."""
_PATHS = ("recipe", "population", "control.baseline", "sham.source", "display.pictures",
          "display.sounds", "display.frames")  # fmt: skip


@dataclass(frozen=True)
class Request:
    """What the operator typed for a visit of a planned study.

    Attributes
    ----------
    subject : str
        The participant's id, without ``sub-``.
    config : Config
        What ``--config``, ``--set`` and the other flags set, ``--group`` included.
    session, protocol, decoder, retrain, check, deviate
        The flags of these names.
    """

    subject: str
    config: Config = field(default_factory=Config)
    session: str | None = None
    protocol: str | None = None
    decoder: str | None = None
    retrain: bool = False
    check: bool = True
    deviate: str | None = None
    screen_again: bool = False
    """Whether the pair of classes that an earlier visit chose is to be chosen anew."""


def _absolute(value: Any) -> Any:
    """Make the names of files absolute, so that two spellings of one compare as equal."""
    if isinstance(value, dict):
        return {name: _absolute(path) for name, path in value.items()}
    if not value or value.casefold() in ("population", *presets("calibration")):
        return value
    return os.path.realpath(value)


def _changed_settings(
    planned: dict[str, Any], protocol: VisitProtocol, given: Config, *, blind: bool
) -> dict[str, Any]:
    """Return those of the given settings that would change the condition, by dotted key."""
    config = config_of(planned)
    values = by_key(config)
    blocks = protocol.resolved(config, cued=False)
    changed = {}
    for key, value in by_key(given, given_only=True).items():
        if not is_part_of_condition(key) or key == "participant.group":
            continue
        if key in _COUNTS:
            same = protocol.resolved(config_of(planned | {key: value}), cued=False) == blocks
        elif key in _PATHS:
            value = _absolute(value)
            same = value == _absolute(values[key])
        elif key == "classes":
            default = {name: name for name in DEFAULT_CLASSES}
            same = list((value or default).items()) == list((values[key] or default).items())
        elif key == "sham.blind":
            same = value == blind
        else:
            same = value == values[key] and (key != _THRESHOLD or key in planned)
        if not same:
            changed[key] = value
    if "sham.blind" in changed:
        raise InputError(
            "In a planned study, sham.blind cannot be set. 'blind' in the plan begins the "
            "blinding, and 'bci-online study unblind' ends it."
        )
    if any(key.startswith("sham.") for key in changed):
        raise InputError(
            "In a planned study, the plan decides who gets sham and from whom, so sham.* cannot be "
            'set. To give one visit the feedback of another group, add --group and --deviate "why".'
        )
    return changed


def find_departure(
    folder: Path, plan: ResolvedPlan, so_far: Departure, request: Request, *, blind: bool
) -> tuple[Departure, list[str]]:
    """Find what a command would change of a visit's settings, protocol and decoder.

    Parameters
    ----------
    folder : Path
        The study's folder.
    plan : ResolvedPlan
        The plan under which the visit runs.
    so_far : Departure
        What earlier deviations of this visit changed. Repeating that is no new deviation.
    request : Request
        What the operator typed.
    blind : bool
        Whether the study is blind.

    Returns
    -------
    departure : Departure
        ``so_far`` with the new changes.
    changes : list of str
        A line for each new change.
    """
    departure, changes = so_far, []
    if request.protocol is not None:
        tree = yaml_file.read(find_preset_or_file(request.protocol, "protocols"), list_key="blocks")
        validate(VisitProtocol, tree)
        other = so_far.model_copy(update={"protocol": tree.value})
        changes += describe_protocol_change(
            planned_protocol(plan, so_far), planned_protocol(plan, other)
        )
        if changes:
            departure = other
    protocol = planned_protocol(plan, departure)
    if not request.check and any(b.kind == "check" and not b.skip for b in protocol.blocks):
        departure = departure.model_copy(update={"check": False})
        changes.append("the signal check is left out")
    if request.screen_again:
        changes.append("the pair of classes is chosen anew")

    start = request.decoder if request.decoder == "earlier" else _absolute(request.decoder)
    if start and start != so_far.start:
        departure = departure.model_copy(update={"start": start})
        changes.append(f"the visit starts from --decoder {request.decoder}")
    learning = planned_learning(plan, departure)
    if request.retrain and learning != "cumulative":
        departure = departure.model_copy(update={"decoder": "cumulative"})
        changes.append(describe_change("decoder", learning, "cumulative"))

    planned = planned_settings(folder, plan, so_far)
    given = request.config
    # The plan's own settings, given again as --config, name their recipe relative to themselves.
    if given.recipe == plan.settings.get("recipe") and not Path(given.recipe).is_file():
        given = given.model_copy(update={"recipe": plan.config(folder).recipe})
    settings = _changed_settings(planned, protocol, given, blind=blind)
    values = by_key(config_of(planned))
    for key, value in settings.items():
        unset = key in (*_COUNTS, _THRESHOLD) and key not in planned
        changes.append(describe_change(key, None if unset else values[key], value))
    return departure.model_copy(update={"settings": so_far.settings | settings}), changes


def require_reason(changes: Sequence[str], reason: str | None) -> str:
    """Refuse changes that come without a reason.

    Parameters
    ----------
    changes : sequence of str
        A line for each way in which the command departs from the plan.
    reason : str or None
        The value of ``--deviate``.

    Returns
    -------
    str
        The reason; empty if none was given and none is needed.

    Raises
    ------
    InputError
        If the reason is blank, or is needed and missing.
    """
    if reason is not None and not reason.strip():
        raise InputError('--deviate needs a reason, as in --deviate "the participant was tired".')
    if changes and reason is None:
        raise InputError(
            "This would depart from the study's plan:"
            + "".join(f"\n  {line}" for line in changes)
            + "\nNothing was recorded. To depart from the plan for this visit, add --deviate "
            f'"reason". To change it for everyone, edit {PLAN_FILE}.'
        )
    return (reason or "").strip()
