"""Eight floats side by side, for kernels whose loops are too short to be vectorised well.

LLVM maps the type onto whatever vector registers the processor has. The order of every sum is
spelt out, so results never depend on alignment. Indices are not checked: callers pad their arrays,
or use ``read`` and ``write``, which stop at a row's end.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_ALIGNMENT = ir.IntType(32)(8)
_untyped_intrinsic: Callable[..., Callable[..., Any]] = intrinsic


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _Lanes()


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _address(context: Any, builder: Any, kind: Any, array: Any, row: Any, column: Any) -> Any:
    parts = context.make_array(kind)(context, builder, array)
    offset = builder.add(builder.mul(row, builder.extract_value(parts.shape, 1)), column)
    return builder.gep(parts.data, [offset])


def _is_matrix(kind: Any) -> bool:
    return kind.ndim == 2 and kind.layout == "C" and kind.dtype == types.float64


def _spread(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.Constant(_VECTOR, None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(
        first, first, ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
    )


def _below(builder: Any, count: Any) -> Any:
    limit = _spread(builder, builder.sitofp(count, ir.DoubleType()))
    return builder.fcmp_ordered("<", _VECTOR(list(map(float, range(LANES)))), limit)


@_untyped_intrinsic
def load(typing: Any, array: Any, row: Any, column: Any) -> Any:
    """``array[row, column : column + LANES]``"""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, array, *args)
        return builder.load(builder.bitcast(address, _VECTOR.as_pointer()), align=8)

    return (_LANES(array, types.intp, types.intp), emit) if _is_matrix(array) else None


@_untyped_intrinsic
def store(typing: Any, array: Any, row: Any, column: Any, value: Any) -> Any:
    """``array[row, column : column + LANES] = value``"""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = _address(context, builder, array, *args[:3])
        builder.store(args[3], builder.bitcast(address, _VECTOR.as_pointer()), align=8)

    return (types.void(array, types.intp, types.intp, _LANES), emit) if _is_matrix(array) else None


def _masked(builder: Any, verb: str, result: Any, *args: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in args])
    name = f"llvm.masked.{verb}.v{LANES}f64.p0"
    return builder.call(get_or_insert_function(builder.module, kind, name), args)


def _strip(context: Any, builder: Any, kind: Any, args: Any) -> tuple[Any, Any, Any]:
    """A strip's address, whether it lies wholly in its row, and which of its lanes do."""
    shape = context.make_array(kind)(context, builder, args[0]).shape
    count = builder.sub(builder.extract_value(shape, 1), args[2])
    address = builder.bitcast(_address(context, builder, kind, *args[:3]), _VECTOR.as_pointer())
    return address, builder.icmp_signed(">=", count, count.type(LANES)), _below(builder, count)


@_untyped_intrinsic
def read(typing: Any, array: Any, row: Any, column: Any) -> Any:
    """``load``, with zeros past the row's end."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address, _, inside = _strip(context, builder, array, args)
        return _masked(builder, "load", _VECTOR, address, _ALIGNMENT, inside, _VECTOR(None))

    return (_LANES(array, types.intp, types.intp), emit) if _is_matrix(array) else None


@_untyped_intrinsic
def write(typing: Any, array: Any, row: Any, column: Any, value: Any) -> Any:
    """``store``, of the lanes within the row."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address, whole, inside = _strip(context, builder, array, args)
        # Masked stores are slow on some processors, so whole strips avoid them.
        with builder.if_else(whole) as (plain, masked):
            with plain:
                builder.store(args[3], address, align=8)
            with masked:
                _masked(builder, "store", ir.VoidType(), args[3], address, _ALIGNMENT, inside)

    return (types.void(array, types.intp, types.intp, _LANES), emit) if _is_matrix(array) else None


@_untyped_intrinsic
def entry(typing: Any, array: Any, row: Any, column: Any) -> Any:
    """``array[row, column]`` in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _spread(builder, builder.load(_address(context, builder, array, *args)))

    return (_LANES(array, types.intp, types.intp), emit) if _is_matrix(array) else None


@_untyped_intrinsic
def splat(typing: Any, value: Any) -> Any:
    """One number in every lane."""
    return _LANES(types.float64), lambda context, builder, signature, args: _spread(builder, *args)


@_untyped_intrinsic
def first(typing: Any, count: Any) -> Any:
    """1 in the first ``count`` lanes and 0 in the rest."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(_below(builder, args[0]), _VECTOR([1.0] * LANES), _VECTOR(None))

    return _LANES(types.intp), emit


@_untyped_intrinsic
def total(typing: Any, value: Any) -> Any:
    """The sum of the lanes, by halves."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        rest, half = args[0], LANES // 2
        while half:
            picks = ir.VectorType(ir.IntType(32), half)
            low, high = (ir.Constant(picks, list(range(at, at + half))) for at in (0, half))
            rest = builder.fadd(*(builder.shuffle_vector(rest, rest, part) for part in (low, high)))
            half //= 2
        return builder.extract_element(rest, ir.IntType(32)(0))

    return types.float64(_LANES), emit


def _chooser(comparison: str) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(comparison, *args), *args)

    return _untyped_intrinsic(lambda typing, left, right: (_LANES(_LANES, _LANES), emit))


least, greatest = _chooser("<"), _chooser(">")


def _define(operation: Any, instruction: str) -> None:
    @type_callable(operation)
    def typed(context: Any) -> Callable[[Any, Any], Any]:
        return lambda left, right: _LANES if left == right == _LANES else None

    @lower_builtin(operation, _Lanes, _Lanes)
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*args, flags=("contract",))


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
