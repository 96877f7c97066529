"""From preset names, paths and ``--set`` overrides to validated settings."""

import contextlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, TypeVar

from pydantic import BaseModel, ValidationError

from bci_online.config import yaml_file
from bci_online.config.base import field_key
from bci_online.config.schema import Config
from bci_online.config.yaml_file import KeyPath, Tree
from bci_online.errors import InputError
from bci_online.text import suggest

M = TypeVar("M", bound=BaseModel)
Shelf = Literal["configs", "calibration", "protocols"]
_SHELVES = {
    "configs": ("configs", "preset"),
    "calibration": ("calibration", "recipe"),
    "protocols": ("configs/protocols", "protocol"),
}
_PACKAGE = Path(__file__).parent.parent
_MAX_PROBLEMS = 5
_FILE_KEYS = (
    ("population",),
    ("control", "baseline"),
    ("sham", "source"),
    ("display", "pictures"),
    ("display", "sounds"),
)


def presets(shelf: Shelf) -> dict[str, Path]:
    """The shipped files of one kind by name: inside the wheel, or beside a checkout's package."""
    folder = _PACKAGE / "presets" / _SHELVES[shelf][0]
    folder = folder if folder.is_dir() else _PACKAGE.parent / _SHELVES[shelf][0]
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def find(name_or_path: str | Path, shelf: Shelf) -> Path:
    """The file that a preset name or a path stands for."""
    shipped = presets(shelf)
    if (name := str(name_or_path).casefold()) in shipped:
        return shipped[name]
    if Path(name_or_path).is_file():
        return Path(name_or_path)
    kind = _SHELVES[shelf][1]
    raise InputError(f"'{name_or_path}' is neither a file nor a {kind}. {suggest(name, shipped)}")


def validate(model: type[M], tree: Tree) -> M:
    """Check a tree against a schema. Errors name the file, the line and the key."""
    try:
        return model.model_validate(tree.value)
    except ValidationError as error:
        problems = [_explain(problem, tree) for problem in error.errors()[:_MAX_PROBLEMS]]
        raise InputError("\n".join(dict.fromkeys(problems))) from error


def _explain(problem: Mapping[str, Any], tree: Tree) -> str:
    path = tuple(problem["loc"])
    text = problem["msg"].removeprefix("Value error, ")
    if problem["type"] == "unknown_key":
        path = (*path, problem["ctx"]["key"])
    elif problem["type"] in ("model_type", "dict_type"):
        text = "expected indented 'key: value' lines"
    elif isinstance(problem["input"], str):
        text += f" (found '{problem['input'][:60]}')"
    origins = {_folded(key): origin for key, origin in tree.origins.items()}
    known = (_folded(path[:n]) for n in range(len(path), -1, -1))
    origin = next((origins[key] for key in known if key in origins), "")
    return ": ".join(part for part in (origin, ".".join(map(str, path)), text) if part)


def _folded(path: KeyPath) -> KeyPath:
    return tuple(field_key(part) for part in path)


def _put(tree: Tree, keys: Sequence[str], value: Any, origin: str) -> None:
    node = tree.value
    for depth, key in enumerate(keys, start=1):
        key = next((old for old in node if field_key(old) == field_key(key)), key)
        if depth == len(keys):
            node[key] = value
        elif not isinstance(node.get(key), dict):
            node[key] = {}
        node = node[key]
        if depth == len(keys) or not node:
            tree.origins[tuple(keys[:depth])] = origin


def _anchor(node: Any, folder: Path, keys: tuple[str, ...] = ()) -> None:
    """Files that a config names are looked for beside it first."""
    for key, value in node.items() if isinstance(node, dict) else ():
        at = (*keys, field_key(key))
        if not isinstance(value, str):
            _anchor(value, folder, at)
        elif at[:2] in _FILE_KEYS and value not in ("", "population"):
            with contextlib.suppress(OSError, ValueError):
                node[key] = str(folder / value) if (folder / value).exists() else value


def load_config(
    name_or_path: str | Path | None = None,
    overrides: Sequence[str] = (),
    flags: Mapping[str, Any] | None = None,
    *,
    base: Config | None = None,
) -> Config:
    """Build a configuration: a preset or file, then ``key=value`` overrides, then ``flags``.

    ``flags`` maps dotted keys to values; None means not given. Without a file, ``base`` is the
    starting point.
    """
    if name_or_path is not None:
        tree = yaml_file.read(path := find(name_or_path, "configs"))
        _anchor(tree.value, path.parent)
    else:
        tree = Tree(base.model_dump(mode="json") if base else {})
    for override in overrides:
        key, equals, text = override.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set needs key=value, as in protocol.trials=10, not '{override}'.")
        origin, text = f"--set {override}", text.strip()
        structured = text[:1] in ("[", "{", "") or text in ("null", "~")
        value = yaml_file.parse(text, origin, lines=False).value if structured else text
        _put(tree, key.strip().split("."), value, origin)
    for key, value in (flags or {}).items():
        if value is not None:
            _put(tree, key.split("."), value, "Command line")
    return validate(Config, tree)
