"""A vector of eight floats, for compiled loops that are too short for LLVM to vectorise well.

Each of the eight places in the vector is a lane, and eight neighbouring entries of a matrix row are
a strip. The operators ``+ - * /`` work lane by lane, and LLVM maps the type onto whatever vector
registers the processor has. The order of every sum is spelt out, so results never depend on where
an array lies in memory.

These functions exist only inside kernels (functions compiled by numba). They are numba intrinsics:
each is given the *types* of its arguments, after a first argument that numba supplies, and returns
its signature and a function that emits LLVM instructions. The docstrings describe the call as a
kernel sees it. Arrays must be C-contiguous float64 matrices. Indices are not checked, so callers
pad their rows to whole strips or use ``load_masked`` and ``store_masked``.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8
"""The number of floats in a vector, which fills one AVX-512 register."""
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INT32 = ir.IntType(32)
_ALIGNMENT_BYTES = 8
"""That of a single float, since a strip may start at any entry."""
_untyped_intrinsic: Callable[..., Callable[..., Any]] = intrinsic


class _Lanes(types.Type):
    """The vector's type, as numba knows it."""

    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _Lanes()


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    """Tells numba that the type is held as an LLVM vector."""

    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _for_matrices(array_type: Any, signature: Any, emit: Callable[..., Any]) -> Any:
    """Return an intrinsic's definition, or None (a typing error) for any other kind of array."""
    if array_type.ndim == 2 and array_type.layout == "C" and array_type.dtype == types.float64:
        return signature, emit
    return None


def _n_columns(context: Any, builder: Any, array_type: Any, array: Any) -> Any:
    """Emit ``array.shape[1]``, in far fewer instructions than numba's ``make_array`` would take."""
    shape = context.data_model_manager[array_type].get(builder, array, "shape")
    return builder.extract_value(shape, 1)


def _entry_address(context: Any, builder: Any, array_type: Any, args: Any) -> Any:
    """Emit the address of ``array[row, column]``, which are the first three of ``args``."""
    array, row, column = args[:3]
    data = context.data_model_manager[array_type].get(builder, array, "data")
    row_start = builder.mul(row, _n_columns(context, builder, array_type, array))
    return builder.gep(data, [builder.add(row_start, column)])


def _strip_address(context: Any, builder: Any, array_type: Any, args: Any) -> Any:
    """Emit the same address as a pointer to a vector."""
    return builder.bitcast(_entry_address(context, builder, array_type, args), _VECTOR.as_pointer())


def _columns_left(context: Any, builder: Any, array_type: Any, args: Any) -> Any:
    """Emit the number of entries from ``array[row, column]`` to the end of its row."""
    array, _, column = args[:3]
    return builder.sub(_n_columns(context, builder, array_type, array), column)


def _in_every_lane(builder: Any, value: Any) -> Any:
    """Emit a vector of copies of one float."""
    in_first_lane = builder.insert_element(ir.Constant(_VECTOR, None), value, _INT32(0))
    all_from_first = ir.Constant(ir.VectorType(_INT32, LANES), None)
    return builder.shuffle_vector(in_first_lane, in_first_lane, all_from_first)


def _mask_of_first(builder: Any, count: Any) -> Any:
    """Emit a mask that is true in the first ``count`` lanes."""
    limit = _in_every_lane(builder, builder.sitofp(count, ir.DoubleType()))
    return builder.fcmp_ordered("<", _VECTOR([float(lane) for lane in range(LANES)]), limit)


def _call_masked(builder: Any, operation: str, result_type: Any, *args: Any) -> Any:
    """Emit a call of LLVM's masked "load" or "store"."""
    function_type = ir.FunctionType(result_type, [argument.type for argument in args])
    name = f"llvm.masked.{operation}.v{LANES}f64.p0"
    return builder.call(cgutils.get_or_insert_function(builder.module, function_type, name), args)


@_untyped_intrinsic
def load(typing: Any, array: Any, row: Any, column: Any) -> Any:
    """Return ``array[row, column : column + LANES]``."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_strip_address(context, builder, array, args), align=_ALIGNMENT_BYTES)

    return _for_matrices(array, _LANES(array, types.intp, types.intp), emit)


@_untyped_intrinsic
def store(typing: Any, array: Any, row: Any, column: Any, value: Any) -> Any:
    """Set ``array[row, column : column + LANES]`` to a vector."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = _strip_address(context, builder, array, args)
        builder.store(args[3], address, align=_ALIGNMENT_BYTES)

    return _for_matrices(array, types.void(array, types.intp, types.intp, _LANES), emit)


@_untyped_intrinsic
def load_masked(typing: Any, array: Any, row: Any, column: Any) -> Any:
    """Return ``array[row, column : column + LANES]``, with zeros past the end of the row."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _strip_address(context, builder, array, args)
        mask = _mask_of_first(builder, _columns_left(context, builder, array, args))
        alignment = _INT32(_ALIGNMENT_BYTES)
        return _call_masked(builder, "load", _VECTOR, address, alignment, mask, _VECTOR(None))

    return _for_matrices(array, _LANES(array, types.intp, types.intp), emit)


@_untyped_intrinsic
def store_masked(typing: Any, array: Any, row: Any, column: Any, value: Any) -> Any:
    """Set ``array[row, column : column + LANES]``, leaving out lanes past the end of the row."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = _strip_address(context, builder, array, args)
        count = _columns_left(context, builder, array, args)
        is_whole_strip = builder.icmp_signed(">=", count, count.type(LANES))
        mask = _mask_of_first(builder, count)
        # Masked stores are slow on some processors, so whole strips avoid them.
        with builder.if_else(is_whole_strip) as (whole, partial):
            with whole:
                builder.store(args[3], address, align=_ALIGNMENT_BYTES)
            with partial:
                alignment = _INT32(_ALIGNMENT_BYTES)
                _call_masked(builder, "store", ir.VoidType(), args[3], address, alignment, mask)

    return _for_matrices(array, types.void(array, types.intp, types.intp, _LANES), emit)


@_untyped_intrinsic
def broadcast_at(typing: Any, array: Any, row: Any, column: Any) -> Any:
    """Return a vector with ``array[row, column]`` in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _in_every_lane(builder, builder.load(_entry_address(context, builder, array, args)))

    return _for_matrices(array, _LANES(array, types.intp, types.intp), emit)


@_untyped_intrinsic
def broadcast(typing: Any, value: Any) -> Any:
    """Return a vector with one number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _in_every_lane(builder, args[0])

    return _LANES(types.float64), emit


@_untyped_intrinsic
def first_lanes(typing: Any, count: Any) -> Any:
    """Return a vector with 1 in the first ``count`` lanes and 0 in the rest."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        mask = _mask_of_first(builder, args[0])
        return builder.select(mask, _VECTOR([1.0] * LANES), _VECTOR(None))

    return _LANES(types.intp), emit


@_untyped_intrinsic
def lane_sum(typing: Any, value: Any) -> Any:
    """Return the sum of the lanes, adding the upper half to the lower half until one is left."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = args[0]
        half = LANES // 2
        while half:
            indices = ir.VectorType(_INT32, half)
            lower = builder.shuffle_vector(vector, vector, indices(list(range(half))))
            upper = builder.shuffle_vector(vector, vector, indices(list(range(half, 2 * half))))
            vector = builder.fadd(lower, upper)
            half //= 2
        return builder.extract_element(vector, _INT32(0))

    return types.float64(_LANES), emit


def _select_by(comparison: str) -> Callable[..., Any]:
    """Make an intrinsic giving its left vector where the comparison holds, else its right one."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(comparison, *args), *args)

    return _untyped_intrinsic(lambda typing, left, right: (_LANES(_LANES, _LANES), emit))


minimum = _select_by("<")
"""The smaller of two vectors, lane by lane. Where either is NaN, it is the second."""
maximum = _select_by(">")
"""The larger of two vectors, lane by lane. Where either is NaN, it is the second."""


def _define_operator(operation: Any, instruction: str) -> None:
    """Make a Python operator work on two vectors, as the named LLVM instruction."""

    @type_callable(operation)
    def result_type(context: Any) -> Callable[[Any, Any], Any]:
        return lambda left, right: _LANES if left == right == _LANES else None

    @lower_builtin(operation, _Lanes, _Lanes)
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*args, flags=("contract",))


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")
