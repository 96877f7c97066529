"""Settings whose ``kind`` names the module that defines them."""

import importlib
import pkgutil
from typing import Any

from bci_online.config.base import field_key
from bci_online.text import suggest


def build_kind(package: str, given: Any) -> Any:
    """Validate an entry against the ``Spec`` of the package's module that its ``kind`` names."""
    given = {"kind": given} if isinstance(given, str) else given
    if not isinstance(given, dict):
        return given
    given = {field_key(key): value for key, value in given.items()}
    kinds = [
        module.name for module in pkgutil.iter_modules(importlib.import_module(package).__path__)
    ]
    kind = field_key(given.get("kind", ""))
    if kind not in kinds:
        raise ValueError(f"unknown kind '{kind}'. {suggest(kind, kinds)}")
    return importlib.import_module(f"{package}.{kind}").Spec.model_validate({**given, "kind": kind})
