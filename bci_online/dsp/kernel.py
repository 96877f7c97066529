"""The decorators that turn a numerical function into a kernel, which numba compiles on first use.

A kernel runs without the GIL, and its machine code is kept in the user's cache folder. It may call
other kernels, giving every argument by position. Multiplications and additions may be fused, but
sums keep their order: a reordered sum can depend on where an array lies in memory, and a recording
would then not replay exactly.

Every kernel has a fallback that needs no compiler and agrees with it up to rounding. The fallback
runs if the kernel cannot be built, or if the environment has ``BCI_ONLINE_KERNELS=numpy``.

Compiling is most of the wait at a first start. Inside a kernel, plain loops compile much faster
than slice assignments, array expressions and reductions such as ``array.max()``.
"""

import os
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.registry import CPUDispatcher

from bci_online.dsp.compilation.events import BuildFailed, FallbackChosen, report
from bci_online.dsp.compilation.stored_kernels import StoredKernel
from bci_online.dsp.compilation.subroutines import subroutine_type

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {
    "nopython": True,
    "nogil": True,
    "fastmath": {"contract"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


def _variable_asking_for_fallback() -> str | None:
    if os.environ.get("BCI_ONLINE_KERNELS", "").casefold() == "numpy":
        return "BCI_ONLINE_KERNELS"
    if getattr(numba.config, "DISABLE_JIT", False):
        return "NUMBA_DISABLE_JIT"
    return None


_FALLBACK_VARIABLE = _variable_asking_for_fallback()


class Kernel(CPUDispatcher):
    """A function compiled by numba, with our cache and with a fallback.

    Parameters
    ----------
    function : callable
        The code to compile.
    fallback : callable
        What runs in its place if it is not compiled.

    Attributes
    ----------
    fallback : callable
        That function. As in compiled code, NaN and overflow raise no warnings in it.
    """

    def __init__(self, function: Callable[..., Any], fallback: Callable[..., Any]) -> None:
        super().__init__(function, targetoptions=dict(_OPTIONS))
        self.fallback = np.errstate(all="ignore")(fallback)
        self._name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        self._cache = StoredKernel(self._name)
        self._subroutine_type = subroutine_type(function, _OPTIONS)
        self._build_failed = False

    def __reduce__(self) -> Any:
        """Let a worker process import the kernel by name, like any function of a module."""
        return str(self.py_func.__name__)

    @property
    def _numba_type_(self) -> Any:
        """What numba takes this object for when another kernel calls it."""
        return self._subroutine_type

    def _compile_for_args(self, *arguments: Any) -> Any:
        """Return the function to run. Numba asks when it has no machine code for the arguments."""
        if _FALLBACK_VARIABLE is not None:
            report(FallbackChosen(_FALLBACK_VARIABLE))
            return self.fallback
        if self._build_failed:
            return self.fallback
        try:
            return cast(Any, super())._compile_for_args(*arguments)
        except Exception as error:
            if not all(map(_is_valid_argument, arguments)):
                raise
            # Only this kernel falls back. Which ones do is thus the same in a run and in its
            # replay, whatever the order in which they are first called.
            self._build_failed = True
            first_line = str(error).strip().partition("\n")[0]
            report(BuildFailed(self._name, f"{type(error).__name__}: {first_line}"))
            return self.fallback


def _is_valid_argument(value: object) -> bool:
    """Return whether kernels are meant to take this value. If not, the caller has a bug."""
    if isinstance(value, tuple):
        return all(map(_is_valid_argument, value))
    if isinstance(value, np.ndarray):
        return value.flags.c_contiguous and (value.dtype == np.float64 or value.dtype.kind in "biu")
    return isinstance(value, int | float | np.number | np.bool_)


def kernel(function: Function) -> Function:
    """Make a kernel whose fallback is its own code, run by Python.

    Parameters
    ----------
    function : callable
        Code that numba can compile. If it uses ``vectorised.lanes``, which Python cannot run, it
        must be called only by kernels that have a separate fallback.

    Returns
    -------
    callable
        The kernel.
    """
    return cast(Function, Kernel(function, function))


def kernel_with_fallback(fallback: Callable[..., Any]) -> Callable[[Function], Function]:
    """Make a kernel with a separate fallback, for code that Python runs slowly or not at all.

    Parameters
    ----------
    fallback : callable
        The same computation in plain NumPy, SciPy or LAPACK, with the same arguments.

    Returns
    -------
    callable
        The decorator.
    """

    def decorate(function: Function) -> Function:
        return cast(Function, Kernel(function, fallback))

    return decorate
