"""Keeps the machine code of a compiled function (a kernel) in the user's cache folder.

This takes the place of numba's ``cache=True``, which writes into the installed package, overlooks
changes to the functions that a kernel calls, and does not check its files for damage. What is
stored is numba's own serialised form.
"""

import logging
from typing import Any

from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from typing_extensions import override

from bci_online.dsp.compilation.cache_folder import CACHE
from bci_online.dsp.compilation.events import CacheNotWritable, Compiling, report


class StoredKernel(NullCache):
    """The cache of one kernel, with a file for each set of argument types and each processor.

    There is no index that two processes could write at once.

    Parameters
    ----------
    name : str
        The kernel's name, unique within ``dsp``.
    """

    def __init__(self, name: str) -> None:
        self._name = name

    @override
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        content = CACHE.read(self._name, _key(sig, target_context))
        if content is not None:
            try:
                return CompileResult._rebuild(target_context, *serialize.loads(content))
            except Exception:
                # Whatever the cause, compiling again gives a working kernel.
                logging.getLogger(__name__).debug("Cannot load %s", self._name, exc_info=True)
        report(Compiling(self._name))
        return None

    @override
    def save_overload(self, sig: Any, cres: Any) -> None:
        try:
            if cres.library.has_dynamic_globals:
                raise ValueError("it refers to an address in this process's memory")
            content = serialize.dumps(cres._reduce())
        except Exception as error:
            report(CacheNotWritable(f"numba cannot store {self._name}: {error}"))
            return
        CACHE.write(self._name, _key(sig, cres.target_context), content)


def _key(argument_types: Any, target_context: Any) -> str:
    """Describe the argument types, the system, the processor and its instruction sets."""
    return repr(([str(kind) for kind in argument_types], target_context.codegen().magic_tuple()))
