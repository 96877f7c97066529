"""Parses YAML into dicts, lists and strings, and keeps the line that each value came from.

Scalars stay text until a settings model says what type they have. So ``NO`` and ``007`` are kept as
they were typed, and ``1e-3`` can be a number. YAML tags are ignored, so reading a file never runs
code. Limits on the size, the depth and the number of values keep a bad file from using up memory.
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
"""The keys and list indices that lead from the top of a document to one value."""


@dataclass
class Tree:
    """A parsed document, and where each of its values came from."""

    value: Any
    """Nested dicts and lists whose leaves are strings or None."""
    origins: dict[KeyPath, str] = field(default_factory=dict)
    """The place of each value as error messages name it, such as ``lab.yaml, line 3``."""


def parse(text: str, name: str, *, lines: bool = True) -> Tree:
    """Parse YAML text.

    Parameters
    ----------
    text : str
        One YAML document.
    name : str
        What error messages call the text, such as the name of its file.
    lines : bool
        Whether origins and error messages also give the line number.

    Returns
    -------
    Tree
        The values and their origins. The value of an empty document is None.

    Raises
    ------
    InputError
        If the text is not YAML, gives a key twice, or is too large or too deeply nested.
    """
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
            is_unquoted = node.style is None
            return None if is_unquoted and node.value in _NULLS else node.value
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
    """Refuse deep nesting by counting the parser's events, before anything recurses into it."""
    depth = 0
    for event in yaml.parse(text, Loader=yaml.BaseLoader):
        if isinstance(event, yaml.CollectionStartEvent):
            depth += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            depth -= 1
        if depth > MAX_DEPTH:
            raise InputError(f"{name} is nested more than {MAX_DEPTH} levels deep.")


def read(path: Path, list_key: str = "") -> Tree:
    """Read a YAML file of ``key: value`` lines.

    Parameters
    ----------
    path : Path
        The file. Its text encoding is detected.
    list_key : str
        If it is given and the whole file is a list, that list is taken as this key's value.

    Returns
    -------
    Tree
        The values and their origins. The top level is a dict, which is empty for an empty file.

    Raises
    ------
    InputError
        If the file cannot be read or parsed, or its top level is not a mapping.
    """
    # Text that was copied from a web page may be indented with non-breaking spaces.
    tree = parse(read_text(path, MAX_BYTES).replace("\u00a0", " "), str(path))
    if tree.value is None:
        tree.value = {}
    if list_key and isinstance(tree.value, list):
        origins = {(list_key, *keys): origin for keys, origin in tree.origins.items()}
        tree = Tree({list_key: tree.value}, origins)
    if not isinstance(tree.value, dict):
        raise InputError(f"{path} should hold 'key: value' lines.")
    return tree
