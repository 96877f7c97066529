"""Lets one compiled function (a kernel) call another without generating its machine code twice.

With ``numba.njit``, LLVM optimises a called function and generates its machine code, and then does
both again inside each caller, at every level of nesting. Here a called function is only translated
to LLVM's intermediate form, as a subroutine. The kernel that Python calls is then optimised once,
together with all of its subroutines. That saves over a third of the time spent compiling.
"""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

from numba import types
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate
from numba.extending import lower_builtin


class _UnoptimisedLibrary(JITCodeLibrary):
    """LLVM code that is only ever linked into a caller, and never optimised or run by itself."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def subroutine_type(function: Callable[..., Any], options: Mapping[str, Any]) -> Any:
    """Make a function callable from compiled code.

    Parameters
    ----------
    function : callable
        Python code that numba can compile. Calls must give every argument, by position.
    options : mapping
        Options as for ``numba.njit``.

    Returns
    -------
    numba.types.Function
        The type by which numba's compiler knows the function.
    """

    @cache
    def translate(argument_types: tuple[Any, ...]) -> Any:
        flags: Any = compiler.Flags()
        cpu_target.options.parse_as_flags(flags, dict(options))
        flags.no_compile = flags.no_cpython_wrapper = True
        target = cpu_target.target_context
        library = _UnoptimisedLibrary(target.codegen(), function.__name__)
        return compiler.compile_extra(
            cpu_target.typing_context, target, function, argument_types, None, flags, {}, library
        )

    class Typing(AbstractTemplate):
        key = function

        def generic(self, argument_types: tuple[Any, ...], keywords: Any) -> Any:
            return None if keywords else translate(tuple(argument_types)).signature

    @lower_builtin(function, types.VarArg(types.Any))
    def emit_call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        translated = translate(tuple(signature.args))
        context.add_linking_libs([translated.library])
        return context.call_internal(builder, translated.fndesc, signature, arguments)

    return types.Function(Typing)
