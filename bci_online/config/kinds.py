"""Settings whose ``kind`` names the module, or the installed plug-in, that defines them."""

import importlib
import pkgutil
from importlib import metadata
from typing import Any

from bci_online.config.base import field_key
from bci_online.text import suggest


def plug_ins(group: str) -> dict[str, metadata.EntryPoint]:
    """What installed packages offer under ``bci_online.GROUP``. Nothing is imported."""
    return {field_key(e.name): e for e in metadata.entry_points(group=f"bci_online.{group}")}


def load_plug_in(entry: metadata.EntryPoint) -> Any:
    """Import one. A name can only ever choose among the entry points that are installed."""
    try:
        return entry.load()
    except Exception as error:
        raise ValueError(f"the plug-in '{entry.name}' cannot be loaded ({error!r})") from error


def build_kind(package: str, given: Any, base: type | None = None) -> Any:
    """Validate an entry against the ``Spec`` of the package's module that its ``kind`` names.

    With a ``base``, a plug-in's subclass of it may stand in for a module.
    """
    given = {"kind": given} if isinstance(given, str) else given
    if not isinstance(given, dict):
        return given
    given = {field_key(key): value for key, value in given.items()}
    kinds = [
        module.name for module in pkgutil.iter_modules(importlib.import_module(package).__path__)
    ]
    if (kind := field_key(given.get("kind", ""))) in kinds:
        spec = importlib.import_module(f"{package}.{kind}").Spec
    elif kind not in (offered := plug_ins(package.rpartition(".")[2]) if base else {}):
        advice = " If it is a plug-in's, install that package." * bool(base)
        raise ValueError(f"unknown kind '{kind}'. {suggest(kind, [*kinds, *offered])}{advice}")
    elif base and not (
        isinstance(spec := load_plug_in(offered[kind]), type) and issubclass(spec, base)
    ):
        raise ValueError(f"the plug-in '{kind}' is not a subclass of bci_online.{base.__name__}")
    return spec.model_validate({**given, "kind": kind})
