"""Describes the software and the processor, on which the last bits of a result can depend.

Every recording stores this description. If a replay on another computer differs by rounding, it
shows what has changed.
"""

import contextlib
import os
import platform
from functools import cache
from importlib import metadata

from llvmlite import binding as llvm

from bci_online.version import __version__

_ROUNDING_FEATURES = ("sse4.2", "avx", "avx2", "fma", "avx512f", "neon", "sve")
"""The instruction sets that can change how the compiled numerical code rounds."""


@cache
def versions() -> dict[str, str]:
    """Return the versions of this package, Python and its numerical libraries, and the hardware."""
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "numba")}
    return {
        "bci-online": __version__,
        "python": platform.python_version(),
        **libraries,
        "machine": f"{platform.system()} {platform.machine()}",
        "cpu": _processor(),
    }


def _processor() -> str:
    """Name the processor that numba compiles for, which its environment variables can override."""
    name = os.environ.get("NUMBA_CPU_NAME")
    if not name:
        name = llvm.get_host_cpu_name()
    features = os.environ.get("NUMBA_CPU_FEATURES", "")
    if not features:
        with contextlib.suppress(RuntimeError):
            features = llvm.get_host_cpu_features().flatten()
    enabled = [feature for feature in _ROUNDING_FEATURES if f"+{feature}" in features.split(",")]
    return " ".join([name, *enabled])
