"""Finds the class that a ``kind`` in a recipe or protocol names, built in or from a plug-in.

An entry such as ``{kind: dcca, block_s: 0.5}`` is validated by the class ``Spec`` in the module
``dcca`` of a given package. A plug-in is an installed package that offers further kinds as entry
points. A file can only choose among those modules and entry points, and cannot import other code.
"""

import importlib
import logging
import pkgutil
from functools import cache
from importlib import metadata
from typing import Any

from bci_online.config.base import field_key
from bci_online.text import suggest_spelling

BUILT_IN_SOURCES = ("lsl", "brainflow", "file", "sim")
"""The kinds of source that need no plug-in."""


def plug_ins(group: str) -> dict[str, metadata.EntryPoint]:
    """List the installed plug-ins of one group, without importing any.

    Parameters
    ----------
    group : str
        The entry-point group without its prefix ``bci_online.``, such as ``"features"``.

    Returns
    -------
    dict of str to EntryPoint
        The entry points by name, in lower case and with underscores. Of several with one name only
        one is listed, and ``load_plug_in`` refuses it.
    """
    entries = metadata.entry_points(group=f"bci_online.{group}")
    return {field_key(entry.name): entry for entry in entries}


def provider(entry: metadata.EntryPoint) -> str:
    """Return the name and version of the distribution that offers a plug-in."""
    return entry.value if entry.dist is None else f"{entry.dist.name} {entry.dist.version}"


def warn_if_hidden(group: str, kind: str) -> None:
    """Log a warning, once, if an installed plug-in has the name of a built-in kind that is in use.

    Parameters
    ----------
    group : str
        The entry-point group, as for ``plug_ins``.
    kind : str
        The built-in kind.
    """
    hidden = _not_yet_warned_of(group).pop(kind, None)
    if hidden is not None:
        logging.getLogger(__name__).warning(
            "bci-online: '%s' is built in, so the plug-in of that name from %s is not used. "
            "Rename its entry point in bci_online.%s.",
            kind,
            provider(hidden),
            group,
        )


@cache
def _not_yet_warned_of(group: str) -> dict[str, metadata.EntryPoint]:
    """List a group's plug-ins only once, since that reads a file of every installed package."""
    return plug_ins(group)


def load_plug_in(entry: metadata.EntryPoint) -> Any:
    """Import a plug-in.

    Parameters
    ----------
    entry : EntryPoint
        One of the entry points from ``plug_ins``.

    Returns
    -------
    object
        What the entry point refers to. The caller must check that it is the right kind of class.

    Raises
    ------
    ValueError
        If another plug-in of its group has the same name, or the import fails for any reason.
    """
    namesakes = {
        other.value: provider(other)
        for other in metadata.entry_points(group=entry.group)
        if field_key(other.name) == field_key(entry.name)
    }
    if len(namesakes) > 1:
        offers = " and ".join(sorted(f"{by} ({value})" for value, by in namesakes.items()))
        raise ValueError(
            f"several plug-ins are called '{entry.name}': {offers}. Uninstall or rename all but one"
        )
    try:
        return entry.load()
    except Exception as error:
        raise ValueError(f"the plug-in '{entry.name}' cannot be loaded ({error!r})") from error


def build_by_kind(package: str, given: Any, base: type | None = None) -> Any:
    """Validate an entry of a recipe or protocol with the class that its ``kind`` names.

    Parameters
    ----------
    package : str
        The full name of the package that has a module for each built-in kind. Its last part is
        also the name of the plug-in group.
    given : dict or str
        The entry's keys and values, or only the name of its kind. A value of any other type is
        returned unchanged, for pydantic to accept or refuse.
    base : type or None
        The class that a plug-in must derive from. With None, plug-ins are not looked for.

    Returns
    -------
    Settings
        The validated entry.

    Raises
    ------
    ValueError
        If the kind is unknown, its plug-in is unusable, or a value is invalid.
    """
    if isinstance(given, str):
        given = {"kind": given}
    if not isinstance(given, dict):
        return given
    values = {field_key(key): value for key, value in given.items()}
    kind = field_key(values.get("kind", ""))
    return _class_of_kind(package, kind, base).model_validate({**values, "kind": kind})


def _class_of_kind(package: str, kind: str, base: type | None) -> Any:
    """Return the built-in class of that kind, or else the plug-in's."""
    modules = pkgutil.iter_modules(importlib.import_module(package).__path__)
    built_in = [module.name for module in modules]
    group = package.rpartition(".")[2]
    if kind in built_in:
        if base is not None:
            warn_if_hidden(group, kind)
        return importlib.import_module(f"{package}.{kind}").Spec
    if base is None:
        raise ValueError(f"unknown kind '{kind}'. {suggest_spelling(kind, built_in)}")
    installed = plug_ins(group)
    if kind not in installed:
        raise ValueError(
            f"unknown kind '{kind}'. {suggest_spelling(kind, [*built_in, *installed])} "
            "If it comes from a plug-in, install that package."
        )
    loaded = load_plug_in(installed[kind])
    if not (isinstance(loaded, type) and issubclass(loaded, base)):
        raise ValueError(f"the plug-in '{kind}' is not a subclass of bci_online.{base.__name__}")
    return loaded
