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

from bci_online.config.base import field_key
from bci_online.config.kinds import BUILT_IN_SOURCES, plug_ins, provider
from bci_online.decoding.recipe import Recipe
from bci_online.decoding.stages import Classifier, Feature, Spatial
from bci_online.dsp.compilation.events import BuildFailed, FallbackChosen, problems
from bci_online.version import __version__

_ROUNDING_FEATURES = ("sse4.2", "avx", "avx2", "fma", "avx512f", "neon", "sve")
"""The instruction sets that can change how the compiled numerical code rounds."""

COMPILED = "compiled"
"""What ``kernels`` returns if no fallback has run."""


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


def kernels() -> str:
    """Say whether this process has run compiled kernels, or their fallbacks in NumPy."""
    met = {type(problem) for problem in problems()}
    if FallbackChosen in met:
        return "NumPy"
    return "partly NumPy" if BuildFailed in met else COMPILED


def plug_ins_used(source: str | None, recipe: Recipe | None) -> dict[str, str]:
    """Find out which distributions provide the plug-ins of a run.

    Parameters
    ----------
    source : str or None
        The setting ``source``.
    recipe : Recipe or None
        The recipe of the run's decoder, if it has one.

    Returns
    -------
    dict of str to str
        A distribution's name and version for each plug-in, under a key such as
        ``features.log_power``, which is its group and its name.
    """
    names = []
    kind = field_key(source.partition(":")[0]) if source else None
    if kind is not None and kind not in BUILT_IN_SOURCES:
        names.append(f"sources.{kind}")
    if recipe is not None:
        groups: dict[str, tuple[Spatial | Feature | Classifier, ...]] = {
            "spatial": recipe.spatial,
            "features": recipe.features,
            "classifiers": (recipe.classifier,),
        }
        for group, stages in groups.items():
            for stage in stages:
                if type(stage).__module__ != f"bci_online.decoding.{group}.{stage.kind}":
                    names.append(f"{group}.{stage.kind}")
    return {name: installed_provider(name) for name in names}


def installed_provider(name: str) -> str:
    """Return the distribution and version that now provide a key of ``plug_ins_used``."""
    group, _, kind = name.partition(".")
    entry = plug_ins(group).get(kind)
    return "not installed" if entry is None else provider(entry)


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
