"""A study's plan: the file ``study.yaml``, and the protocol and settings that it names.

Paths in a plan are relative to the study's folder, so that the folder can move.
"""

import copy
import hashlib
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from bci_online.config import yaml_file
from bci_online.config.base import AnyCase, Settings, Text, field_key
from bci_online.config.loading import (
    PresetGroup,
    config_from_tree,
    presets,
    resolve_file_names,
    validate,
)
from bci_online.config.rig_folder import find_rig
from bci_online.config.schema import Config
from bci_online.config.yaml_file import Tree
from bci_online.decoding.recipe import load_recipe
from bci_online.errors import InputError
from bci_online.text import suggest_spelling
from bci_online.visit.protocol import VisitProtocol

PLAN_FILE = "study.yaml"
FORMAT_VERSION = 1
MAX_GROUP_NAME = 40

Learning = Literal["fresh", "cumulative", "fixed"]
Outcome = Literal["distinctiveness", "erd_lateralisation", "transfer"]


class GroupPlan(Settings):
    """What sets one group apart."""

    sham: Text | None = None
    """The group whose feedback this group is shown. None gives true feedback."""


class Allocation(Settings):
    """Randomisation in permuted blocks."""

    block: Annotated[int, Field(ge=2, le=1000)]
    """The groups are equally large after every so many enrolments."""


def _parse_groups(given: Any) -> Any:
    """Accept a plain list of names, and a heading with nothing under it."""
    if isinstance(given, list) and all(isinstance(name, str) for name in given):
        return {name: {} for name in given}
    return {} if given is None else given


def _with_forward_slashes(given: Any) -> Any:
    """Let a path that was typed on Windows be read on any system."""
    return given.replace("\\", "/") if isinstance(given, str) else given


FileName = Annotated[str, BeforeValidator(_with_forward_slashes)]


class Plan(Settings):
    """The keys of ``study.yaml``."""

    format_version: Annotated[int, Field(ge=1, le=FORMAT_VERSION)] = FORMAT_VERSION
    """A plan with a higher version than this release knows is refused."""
    title: Text | None = None
    """The heading of the study's report."""
    protocol: FileName = "paper"
    """The blocks of each visit: the name of a shipped protocol, or a file."""
    settings: FileName | dict[str, Any] | None = None
    """The name of a preset or a saved rig, a file, or the settings themselves."""
    visits: Annotated[int, Field(ge=1, le=999)]
    """The number of visits of each participant."""
    decoder: Annotated[Learning, AnyCase] = "fresh"
    """Whether the decoder is new each day, learns on from all visits, or stays as after visit 1."""
    groups: Annotated[dict[str, GroupPlan], BeforeValidator(_parse_groups)] = Field(
        default_factory=dict
    )
    """The groups by name. With none, everybody gets true feedback."""
    allocation: Allocation | None = None
    """How participants are randomised. If None, ``--group`` assigns them."""
    blind: bool = False
    """Whether groups and scores are hidden from the operator until ``study unblind``."""
    primary_outcome: Annotated[Outcome, AnyCase] = "distinctiveness"
    """The outcome on which the groups are compared. The others are exploratory."""
    pilot: FileName | None = None
    """A folder of runs with true feedback, which stands in for a missing donor."""

    @property
    def has_sham(self) -> bool:
        """Whether any group gets sham feedback."""
        return any(group.sham for group in self.groups.values())

    def group_named(self, name: str) -> str | None:
        """Return a group's name as the plan spells it, or None if there is no such group."""
        wanted = name.strip().casefold()
        return next((group for group in self.groups if group.casefold() == wanted), None)

    def donor_group(self, group: str) -> str | None:
        """Return the group whose feedback this group is shown; None if it gets true feedback."""
        sham = self.groups[group].sham if group in self.groups else None
        return self.group_named(sham) if sham else None

    @model_validator(mode="after")
    def _require_usable_groups(self) -> Self:
        for name, group in self.groups.items():
            if not 0 < len(name) <= MAX_GROUP_NAME or not name.isprintable():
                raise ValueError(f"a group's name needs 1 to {MAX_GROUP_NAME} printable characters")
            if self.group_named(name) != name:
                raise ValueError(f"the group '{name}' is given twice, in different letter case")
            if not group.sham:
                continue
            donors = self.group_named(group.sham)
            if donors is None:
                others = [other for other in self.groups if other != name]
                hint = suggest_spelling(group.sham, others) if others else "Add one."
                raise ValueError(
                    f"groups.{name}.sham must name the group whose feedback is shown, and there "
                    f"is no group '{group.sham}'. {hint}"
                )
            if self.groups[donors].sham:
                raise ValueError(f"groups.{name}.sham must name a group with true feedback")
        return self

    @model_validator(mode="after")
    def _require_balanced_blocks(self) -> Self:
        if self.allocation is None:
            return self
        if len(self.groups) < 2:
            raise ValueError("allocation needs at least two groups")
        if self.allocation.block % len(self.groups):
            raise ValueError(
                f"allocation.block must be a multiple of the {len(self.groups)} groups, "
                f"not {self.allocation.block}"
            )
        return self


class ResolvedPlan(BaseModel):
    """A plan with the contents of the files that it names, as the study's log keeps it."""

    model_config = ConfigDict(frozen=True)

    plan: Plan
    settings: dict[str, Any] = {}
    """The settings that the plan gives, as JSON values."""
    settings_folder: str = "."
    """Where the files lie that the settings name, relative to the study's folder."""
    protocol: dict[str, Any]
    """The content of the protocol's file."""
    files: dict[str, str] = {}
    """The SHA-256 of each file that a setting names, such as a recipe, by that setting's key."""

    def config(
        self, folder: Path, overrides: Sequence[str] = (), flags: Mapping[str, Any] | None = None
    ) -> Config:
        """Build the plan's settings.

        Parameters
        ----------
        folder : Path
            The study's folder.
        overrides, flags
            Changes to them, as ``load_config`` takes these.

        Returns
        -------
        Config
            The settings, in which the names of files are paths that can be opened.
        """
        settings = copy.deepcopy(self.settings)
        beside = folder / self.settings_folder
        resolve_file_names(settings, beside)
        recipe = settings.get("recipe")
        if recipe and recipe.casefold() not in presets("calibration"):
            settings["recipe"] = str(beside / recipe)
        return config_from_tree(Tree(settings), overrides, flags)

    def visit_protocol(self) -> VisitProtocol:
        """Build the plan's protocol."""
        return validate(VisitProtocol, Tree(self.protocol))


def _find(folder: Path, name: str, group: PresetGroup) -> Path:
    """Find a preset, a file relative to the study's folder (not the working one), or a rig."""
    shipped = presets(group)
    if name.casefold() in shipped:
        return shipped[name.casefold()]
    if not (folder / name).is_file():
        if group == "configs" and (rig := find_rig(name)):
            return rig
        raise InputError(
            f"{folder / PLAN_FILE} names '{name}', which is neither a file in {folder} nor shipped "
            f"with bci-online. {suggest_spelling(name, shipped)}"
        )
    return folder / name


def _inline_settings(plan_tree: Tree, settings: dict[str, Any]) -> Tree:
    """Cut the settings out of the plan, keeping the line that each stands on."""
    origins = {
        keys[1:]: origin
        for keys, origin in plan_tree.origins.items()
        if keys and field_key(keys[0]) == "settings"
    }
    return Tree(copy.deepcopy(settings), origins)


def _named_files(config: Config) -> Iterator[tuple[str, str]]:
    """Yield the key and the value of each setting that names a file of the user's."""
    if config.recipe.casefold() not in presets("calibration"):
        yield "recipe", config.recipe
    if config.population and config.population != "population":
        yield "population", config.population
    if config.control.baseline:
        yield "control.baseline", config.control.baseline
    for name, path in config.display.pictures.items():
        yield f"display.pictures.{name}", path
    for name, path in config.display.sounds.items():
        yield f"display.sounds.{name}", path
    for name, folder in config.display.frames.items():
        for frame in sorted(Path(folder).glob("[!.]*.*")):
            yield f"display.frames.{name}.{frame.name}", str(frame)


def _digests(config: Config, plan_file: Path) -> dict[str, str]:
    digests = {}
    for key, name in _named_files(config):
        if not os.path.isfile(name):  # noqa: PTH113 (Path.is_file raises on an overlong name)
            raise InputError(f"{plan_file}: the setting {key} names {name}, which is not there.")
        # A recipe counts by its values, since an editor may save it with other line endings.
        if key == "recipe":
            content = load_recipe(name).model_dump_json(exclude_unset=True).encode()
        else:
            content = Path(name).read_bytes()
        digests[key] = hashlib.sha256(content).hexdigest()
    return digests


def _refuse_settings_of_the_plan(config: Config, plan: Plan, plan_file: Path) -> None:
    if config.sham.in_use or config.participant.group:
        raise InputError(
            f"{plan_file}: the settings may not give sham feedback or a group, since the "
            "plan decides who gets what. Write a sham group as in 'B: {sham: A}'."
        )
    if config.sham.blind and not plan.blind:
        raise InputError(f"{plan_file}: write 'blind: true' in the plan, instead of sham.blind.")


def _require_fitting_blocks(protocol: VisitProtocol, plan: Plan, plan_file: Path) -> None:
    protocol.check_needs(given=False)
    kinds = {block.kind for block in protocol.blocks if not block.skip}
    if "control" in kinds and (plan.has_sham or plan.blind):
        raise InputError(
            f"{plan_file}: the protocol has self-paced control, which has no sham and cannot be "
            "blind. Take that block out."
        )
    if plan.primary_outcome == "transfer" and "transfer" not in kinds:
        raise InputError(
            f"{plan_file}: the primary outcome is transfer, so the protocol needs a block "
            "'transfer'."
        )


def read_plan(folder: Path) -> ResolvedPlan:
    """Read a study's plan and the files that it names.

    Parameters
    ----------
    folder : Path
        The study's folder.

    Returns
    -------
    ResolvedPlan
        The plan, checked as far as is possible without a source.

    Raises
    ------
    InputError
        If a file is missing or invalid. The message names the file and the key.
    """
    plan_file = folder / PLAN_FILE
    tree = yaml_file.read(plan_file)
    tree.origins.setdefault((), str(plan_file))  # an empty file has no line to name
    plan = validate(Plan, tree)
    settings_folder = "."
    if isinstance(plan.settings, str):
        settings = yaml_file.read(_find(folder, plan.settings, "configs"))
        if (folder / plan.settings).is_file():
            settings_folder = Path(plan.settings).parent.as_posix()
    else:
        settings = _inline_settings(tree, plan.settings or {})
    config = validate(Config, settings)
    _refuse_settings_of_the_plan(config, plan, plan_file)
    protocol = yaml_file.read(_find(folder, plan.protocol, "protocols"), list_key="blocks")
    _require_fitting_blocks(validate(VisitProtocol, protocol), plan, plan_file)
    resolved = ResolvedPlan(
        plan=plan,
        settings=config.model_dump(mode="json", exclude_unset=True),
        settings_folder=settings_folder,
        protocol=protocol.value,
    )
    return resolved.model_copy(update={"files": _digests(resolved.config(folder), plan_file)})
