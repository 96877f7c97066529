"""Loads liblsl with its discovery confined as the user wants.

liblsl reads its configuration once per process. One that is missing or malformed is only logged,
and discovery then multicasts across the site, so the user's file is checked here first.
"""

import os
from pathlib import Path
from types import ModuleType

from bci_online.errors import InputError, SourceError

_MACHINE = """[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
MachineAddresses = {127.0.0.1}
ListenAddress = 127.0.0.1
Interfaces = {127.0.0.1}
[lab]
KnownPeers = {127.0.0.1}
[log]
level = -3
"""
_NETWORK = """[multicast]
ResolveScope = site
[log]
level = -3
"""


def _own_file() -> Path | None:
    if named := os.environ.get("LSLAPICFG"):
        if not Path(named).is_file():
            raise InputError(
                f"LSLAPICFG names {named}, which does not exist. Correct it or pass --lsl-scope."
            )
        return Path(named)
    folders = (Path(), Path.home() / "lsl_api", Path("/etc/lsl_api"))
    return next((f / "lsl_api.cfg" for f in folders if (f / "lsl_api.cfg").is_file()), None)


def _check_syntax(path: Path) -> None:
    section, seen = "", set()
    for number, line in enumerate(path.read_bytes().decode("latin-1").splitlines(), start=1):
        if not line.strip() or line.startswith(";"):
            continue
        if line.startswith("[") and "]" in line:
            section = line[: line.index("]")]
            continue
        key, _, value = (part.strip() for part in line.partition("="))
        if not key or not value or (section, key) in seen:
            raise InputError(
                f"{path}, line {number}: liblsl cannot read this, and would search the whole "
                "network instead. Use unindented [sections], 'key = value' once per key, comments "
                "that start with ';', and no byte-order mark."
            )
        seen.add((section, key))


def configuration(scope: str | None) -> str | None:
    """The configuration text for a scope; None leaves the user's own file in charge."""
    if scope is None and (path := _own_file()) is not None:
        _check_syntax(path)
        return None
    return _NETWORK if scope == "network" else _MACHINE


def text_in_force(scope: str | None) -> str:
    """The configuration for a scope, be it ours or the user's."""
    path = _own_file() if scope is None else None
    return path.read_bytes().decode("latin-1") if path else configuration(scope) or ""


def load(scope: str | None) -> ModuleType:
    """The ``pylsl`` module, configured."""
    text = configuration(scope)
    try:
        import pylsl
    except (RuntimeError, OSError, ImportError) as error:
        raise SourceError(
            f"liblsl cannot be loaded ({str(error).strip().splitlines()[0]}). Install it, for "
            "example from conda-forge, and point PYLSL_LIB at the library file."
        ) from error
    if text is not None:
        pylsl.set_config_content(text)
    return pylsl
