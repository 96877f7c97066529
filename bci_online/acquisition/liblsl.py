"""Loads liblsl, the Lab Streaming Layer library, and sets where it searches for streams.

The *scope* of the search is ``"machine"`` (this computer only) or ``"network"``. If it is None, the
user's own ``lsl_api.cfg`` applies, or ``"machine"`` if there is no such file.

liblsl reads its configuration once per process. If that is missing or malformed, it only logs the
fact and searches the whole site's network by multicast. So the user's file is checked here first.
"""

import os
from pathlib import Path
from types import ModuleType
from typing import Any

from bci_online.errors import InputError, SourceError

_INT64_SINCE_VERSION = 116
"""From this version at the latest, liblsl's functions for int64 take 64 bits on every system."""
_MACHINE_CONFIG = """[ports]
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
_NETWORK_CONFIG = """[multicast]
ResolveScope = site
[log]
level = -3
"""


def _user_file() -> Path | None:
    """Return the user's configuration file, from the places and in the order that liblsl uses."""
    named = os.environ.get("LSLAPICFG")
    if named:
        if not Path(named).is_file():
            raise InputError(
                f"LSLAPICFG names {named}, which does not exist. Correct it or pass --lsl-scope."
            )
        return Path(named)
    for folder in (Path(), Path.home() / "lsl_api", Path("/etc/lsl_api")):
        if (folder / "lsl_api.cfg").is_file():
            return folder / "lsl_api.cfg"
    return None


def _check_syntax(path: Path) -> None:
    """Refuse a file that liblsl's strict INI parser would reject."""
    section = ""
    seen = set()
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
    """Choose the configuration to give to liblsl.

    Parameters
    ----------
    scope : {"machine", "network", None}
        Where to search for streams.

    Returns
    -------
    str or None
        Text in the format of ``lsl_api.cfg``, or None if liblsl should read the user's own file.

    Raises
    ------
    InputError
        If the user's file applies, and is malformed or missing from where ``LSLAPICFG`` says.
    """
    path = _user_file() if scope is None else None
    if path is not None:
        _check_syntax(path)
        return None
    return _NETWORK_CONFIG if scope == "network" else _MACHINE_CONFIG


def effective_configuration(scope: str | None) -> str:
    """Return the configuration that liblsl uses, whether it is ours or the user's.

    Parameters
    ----------
    scope : {"machine", "network", None}
        Where to search for streams.

    Returns
    -------
    str
        Text in the format of ``lsl_api.cfg``.
    """
    path = _user_file() if scope is None else None
    if path is not None:
        return path.read_bytes().decode("latin-1")
    return _NETWORK_CONFIG if scope == "network" else _MACHINE_CONFIG


def load(scope: str | None) -> ModuleType:
    """Import ``pylsl`` and configure it.

    Parameters
    ----------
    scope : {"machine", "network", None}
        Where to search for streams. It has no effect once liblsl has been used in this process.

    Returns
    -------
    module
        The ``pylsl`` module.

    Raises
    ------
    SourceError
        If the native library cannot be loaded.
    InputError
        If the user's configuration file is missing or malformed.
    """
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


def connection_errors(pylsl: Any) -> tuple[type[Exception], ...]:
    """Return the errors that ``pylsl`` raises when a stream is lost or does not answer."""
    return (pylsl.util.LostError, pylsl.util.TimeoutError, pylsl.util.InternalError)


def open_inlet(pylsl: Any, found: Any, buffer_size: int) -> Any:
    """Make an inlet that returns NumPy arrays, and never reconnects by itself.

    Parameters
    ----------
    pylsl : module
        The configured ``pylsl`` module.
    found : pylsl.StreamInfo
        The stream, as a search returned it.
    buffer_size : int
        Seconds, or hundreds of samples for a stream without a nominal rate.

    Returns
    -------
    pylsl.StreamInlet
        The inlet, which is not yet connected.
    """
    # Without `recover`, liblsl cannot silently swap in a stream with another rate or labels.
    inlet = pylsl.StreamInlet(found, max_buflen=buffer_size, recover=False, as_numpy=True)
    if found.channel_format() == pylsl.cf_int64 and pylsl.library_version() >= _INT64_SINCE_VERSION:
        # pylsl refuses int64 on Windows and on 32-bit systems, although liblsl reads it there.
        inlet.do_pull_chunk = getattr(pylsl.lib.lib, "lsl_pull_chunk_l", inlet.do_pull_chunk)
    return inlet
