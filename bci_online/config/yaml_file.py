"""YAML as a tree of text, with line numbers.

Scalars stay text until the schema says what they are, so ``NO`` and ``007`` are kept as typed and
``1e-3`` is a number. No tag is acted on, so reading a file never runs code.
"""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from bci_online.errors import InputError
from bci_online.text import read_text

MAX_BYTES = 100_000
MAX_DEPTH = 12
MAX_VALUES = 20_000
_NULLS = ("", "~", "null", "Null", "NULL")

KeyPath = tuple[str | int, ...]


@dataclass
class Tree:
    """Parsed values, and where each came from."""

    value: Any
    origins: dict[KeyPath, str] = field(default_factory=dict)


def parse(text: str, name: str, *, lines: bool = True) -> Tree:
    """Parse YAML text. ``name`` says in errors where it came from."""
    tree = Tree(None)

    def place(mark: Any) -> str:
        return f"{name}, line {mark.line + 1}" if lines and mark else name

    def build(node: yaml.Node, path: KeyPath) -> Any:
        tree.origins.setdefault(path, place(node.start_mark))
        if len(path) > MAX_DEPTH or len(tree.origins) > MAX_VALUES:
            raise InputError(
                f"{place(node.start_mark)}: more than {MAX_DEPTH} levels or {MAX_VALUES:,} values."
            )
        if isinstance(node, yaml.ScalarNode):
            return None if node.style is None and node.value in _NULLS else node.value
        if isinstance(node, yaml.SequenceNode):
            return [build(item, (*path, i)) for i, item in enumerate(node.value)]
        mapping = {}
        for key, item in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise InputError(f"{place(key.start_mark)}: a key must be a plain word.")
            if key.value in mapping:
                raise InputError(f"{place(key.start_mark)}: '{key.value}' is given twice.")
            tree.origins[(*path, key.value)] = place(key.start_mark)
            mapping[key.value] = build(item, (*path, key.value))
        return mapping

    try:
        _check_depth(text, name)
        root = yaml.compose(text, Loader=yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        hint = " Indent with spaces, not tabs." if "'\\t'" in str(error.problem) else ""
        raise InputError(
            f"{place(error.problem_mark)}: not YAML: {error.problem}.{hint}"
        ) from error
    except yaml.YAMLError as error:
        raise InputError(f"{name} is not YAML text: {str(error).splitlines()[0]}.") from error
    tree.value = None if root is None else build(root, ())
    return tree


def _check_depth(text: str, name: str) -> None:
    """Refuse deep nesting from the flat event stream, before anything recurses into it."""
    depth = 0
    for event in yaml.parse(text, Loader=yaml.BaseLoader):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        if depth > MAX_DEPTH:
            raise InputError(f"{name} is nested more than {MAX_DEPTH} levels deep.")


def read(path: Path, list_key: str = "") -> Tree:
    """Parse a file of ``key: value`` lines. A bare list is taken as the value of ``list_key``."""
    tree = parse(read_text(path, MAX_BYTES).replace("\u00a0", " "), str(path))
    if tree.value is None:
        tree.value = {}
    if list_key and isinstance(tree.value, list):
        origins = {(list_key, *path): origin for path, origin in tree.origins.items()}
        tree = Tree({list_key: tree.value}, origins)
    if not isinstance(tree.value, dict):
        raise InputError(f"{path} should hold 'key: value' lines.")
    return tree
