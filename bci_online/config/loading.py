"""Builds validated settings from a preset or a YAML file, ``--set`` overrides and flags.

A preset is a YAML file that ships with the package and is found by its name. There are presets for
amplifiers, decoder recipes and visit protocols. The place that each value came from is kept, so
that an error can name the file and line, or the override, that caused it.
"""

import contextlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeVar

from pydantic import BaseModel, ValidationError

from bci_online.config import yaml_file
from bci_online.config.base import field_key
from bci_online.config.rig_folder import find_rig, mark_used, rig_files
from bci_online.config.schema import Config
from bci_online.config.yaml_file import KeyPath, Tree
from bci_online.errors import InputError
from bci_online.text import suggest_spelling

SettingsModel = TypeVar("SettingsModel", bound=BaseModel)
PresetGroup = Literal["configs", "calibration", "protocols"]
"""The groups of presets: settings for amplifiers, decoder recipes, and visit protocols."""


class _PresetFolder(NamedTuple):
    """Where the presets of a group are, and what error messages call one of them."""

    path: str
    noun: str


_PRESET_FOLDERS = {
    "configs": _PresetFolder("configs", "preset"),
    "calibration": _PresetFolder("calibration", "recipe"),
    "protocols": _PresetFolder("configs/protocols", "protocol"),
}
_PACKAGE_FOLDER = Path(__file__).parent.parent
_MAX_PROBLEMS_LISTED = 5
_SETTINGS_THAT_NAME_FILES = (
    ("population",),
    ("control", "baseline"),
    ("sham", "source"),
    ("display", "pictures"),
    ("display", "sounds"),
    ("display", "frames"),
)


def presets(group: PresetGroup) -> dict[str, Path]:
    """List the presets of one group.

    Parameters
    ----------
    group : {"configs", "calibration", "protocols"}
        Settings for amplifiers, decoder recipes, or visit protocols.

    Returns
    -------
    dict of str to Path
        Each preset's file by its name, in alphabetical order.
    """
    relative = _PRESET_FOLDERS[group].path
    folder = _PACKAGE_FOLDER / "presets" / relative
    if not folder.is_dir():
        # A wheel has the presets inside the package, and a source checkout has them beside it.
        folder = _PACKAGE_FOLDER.parent / relative
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def find_preset_or_file(name_or_path: str | Path, group: PresetGroup) -> Path:
    """Find the file that a preset's name or a path refers to.

    Parameters
    ----------
    name_or_path : str or Path
        The name of a preset in any letter case, or else the path of a file. Among ``configs`` it
        may also be the name of a saved rig, which then counts as the one used last.
    group : {"configs", "calibration", "protocols"}
        The presets to look among.

    Returns
    -------
    Path
        An existing file.

    Raises
    ------
    InputError
        If there is neither such a preset nor such a file.
    """
    shipped = presets(group)
    name = str(name_or_path).casefold()
    if name in shipped:
        return shipped[name]
    if Path(name_or_path).is_file():
        return Path(name_or_path)
    known = list(shipped)
    if group == "configs":
        if rig := find_rig(str(name_or_path)):
            mark_used(rig)
            return rig
        known += rig_files()
    noun = _PRESET_FOLDERS[group].noun
    raise InputError(
        f"'{name_or_path}' is neither a file nor a {noun}. {suggest_spelling(name, known)}"
    )


def validate(model: type[SettingsModel], tree: Tree) -> SettingsModel:
    """Validate parsed YAML against a settings model.

    Parameters
    ----------
    model : type
        The pydantic model, such as ``Config``.
    tree : Tree
        The values, and where each came from.

    Returns
    -------
    BaseModel
        An instance of ``model``.

    Raises
    ------
    InputError
        If the values are invalid. Each line gives a problem's file, line and key.
    """
    try:
        return model.model_validate(tree.value)
    except ValidationError as error:
        problems = error.errors()[:_MAX_PROBLEMS_LISTED]
        lines = [_describe_problem(problem, tree) for problem in problems]
        raise InputError("\n".join(dict.fromkeys(lines))) from error


def _describe_problem(problem: Mapping[str, Any], tree: Tree) -> str:
    """Word one of pydantic's errors as ``origin: dotted.key: what is wrong``."""
    path = tuple(problem["loc"])
    text = problem["msg"].removeprefix("Value error, ")
    if problem["type"] == "unknown_key":
        path = (*path, problem["ctx"]["key"])
    elif problem["type"] in ("model_type", "dict_type"):
        text = "expected indented 'key: value' lines"
    elif isinstance(problem["input"], str):
        text += f" (found '{problem['input'][:60]}')"
    parts = (_origin_of(path, tree), ".".join(map(str, path)), text)
    return ": ".join(part for part in parts if part)


def _origin_of(path: KeyPath, tree: Tree) -> str:
    """Return where a key was set, or else where the nearest section around it was."""
    origins = {_normalised(key): origin for key, origin in tree.origins.items()}
    for length in range(len(path), -1, -1):
        key = _normalised(path[:length])
        if key in origins:
            return origins[key]
    return ""


def _normalised(path: KeyPath) -> KeyPath:
    return tuple(field_key(part) for part in path)


def _existing_spelling(key: str, section: Mapping[str, Any]) -> str:
    """Return the key as the section spells it already, so that setting it replaces the value."""
    return next((old for old in section if field_key(old) == field_key(key)), key)


def _set_value(tree: Tree, keys: Sequence[str], value: Any, origin: str) -> None:
    """Set the value under a path of keys, creating sections as needed, and note its origin."""
    section = tree.value
    for depth, key in enumerate(keys[:-1], start=1):
        key = _existing_spelling(key, section)
        if not isinstance(section.get(key), dict):
            section[key] = {}
        section = section[key]
        if not section:
            tree.origins[tuple(keys[:depth])] = origin
    section[_existing_spelling(keys[-1], section)] = value
    tree.origins[tuple(keys)] = origin


def _apply_override(tree: Tree, override: str) -> None:
    """Apply one ``key=value``. Only a list, a mapping or null is parsed as YAML."""
    key, equals_sign, text = override.partition("=")
    if not equals_sign or not key.strip():
        raise InputError(f"--set needs key=value, as in protocol.trials=10, not '{override}'.")
    origin = f"--set {override}"
    value: Any = text.strip()
    if value.startswith(("[", "{")) or value in ("", "null", "~"):
        value = yaml_file.parse(value, origin, lines=False).value
    _set_value(tree, key.strip().split("."), value, origin)


def resolve_file_names(section: Any, folder: Path, section_keys: tuple[str, ...] = ()) -> None:
    """Replace each file name among the settings by its path in ``folder``, if it exists there."""
    if not isinstance(section, dict):
        return
    for key, value in section.items():
        keys = (*section_keys, field_key(key))
        if not isinstance(value, str):
            resolve_file_names(value, folder, keys)
        # The word "population" stands for the shipped population, not for a file.
        elif keys[:2] in _SETTINGS_THAT_NAME_FILES and value not in ("", "population"):
            with contextlib.suppress(OSError, ValueError):
                if (folder / value).exists():
                    section[key] = str(folder / value)


def load_config(
    name_or_path: str | Path | None = None,
    overrides: Sequence[str] = (),
    flags: Mapping[str, Any] | None = None,
    *,
    base: Config | None = None,
) -> Config:
    """Build a configuration from a preset or a YAML file, and from changes to it.

    The preset or file is read first. ``overrides`` are applied to it in their order, and ``flags``
    last. Whatever is not set keeps its default. Reading a file never runs code from it.

    Parameters
    ----------
    name_or_path : str, Path or None
        The name of a shipped preset, such as ``"ant-eego"``, or of a saved rig, or the path of a
        YAML file. Files that it names, such as cue pictures, are looked for beside it first.
    overrides : sequence of str
        Changes in the form that ``--set`` takes, such as ``"protocol.trials=10"`` or
        ``"channels=C3,Cz,C4"``. A value may be a YAML list, a YAML mapping or ``null``.
    flags : mapping of str to object, or None
        Python values by dotted key, such as ``{"protocol.trials": 10}``. A value of None means
        that the flag was not given, and changes nothing.
    base : Config or None
        The settings to start from when ``name_or_path`` is None, in place of the defaults.

    Returns
    -------
    Config
        The validated settings.

    Raises
    ------
    InputError
        If the preset or file cannot be found or read, an override is not ``key=value``, or a key
        or value is invalid. The message says where the mistake was made.

    Examples
    --------
    >>> load_config("paper", ["protocol.trials=10"]).protocol.trials
    10
    """
    if name_or_path is not None:
        path = find_preset_or_file(name_or_path, "configs")
        tree = yaml_file.read(path)
        resolve_file_names(tree.value, path.parent)
    elif base is not None:
        tree = Tree(base.model_dump(mode="json"))
    else:
        tree = Tree({})
    return config_from_tree(tree, overrides, flags)


def config_from_tree(
    tree: Tree, overrides: Sequence[str] = (), flags: Mapping[str, Any] | None = None
) -> Config:
    """Apply ``overrides`` and ``flags``, as ``load_config`` takes them, to a tree and check it."""
    for override in overrides:
        _apply_override(tree, override)
    for key, value in (flags or {}).items():
        if value is not None:
            _set_value(tree, key.split("."), value, "Command line")
    return validate(Config, tree)
