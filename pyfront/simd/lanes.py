"""A vector of eight float32 values for kernels, since numba does not vectorise an FFT's butterflies by itself.

Kernels hold one frame, or one Gaussian, in each lane. Indices are not checked. Importing this module loads numba.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_LANES = _Lanes()
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(kind)(context, builder, array).data, [index])


def _vector_of(builder: Any, values: list[Any]) -> Any:
    vector = _VECTOR(None)
    for lane, value in enumerate(values):
        vector = builder.insert_element(vector, value, ir.IntType(32)(lane))
    return vector


def _access(stride: int) -> tuple[Any, Any]:
    """Make intrinsics that load and store the eight values from `stride` times an index, in a contiguous array."""

    def address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, index = arguments[:2]
        start = _address(context, builder, signature.args[0], array, builder.mul(index, index.type(stride)))
        return builder.bitcast(start, _VECTOR.as_pointer())

    def loading(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(address(context, builder, signature, arguments), align=4)

    def storing(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], address(context, builder, signature, arguments), align=4)

    return (
        intrinsic(lambda _, array, row: (_LANES(array, types.intp), loading)),
        intrinsic(lambda _, array, row, value: (types.void(array, types.intp, _LANES), storing)),
    )


load, store = _access(LANES)  # a row of an array of rows by lanes
load_at, store_at = _access(1)


@intrinsic
def gather(_: Any, array: Any, start: Any, stride: Any) -> Any:
    """Load the eight values at start, start + stride, and so on, of a contiguous array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, start, stride = arguments
        places = [builder.add(start, builder.mul(stride, stride.type(lane))) for lane in range(LANES)]
        return _vector_of(
            builder, [builder.load(_address(context, builder, signature.args[0], array, p)) for p in places]
        )

    return _LANES(array, types.intp, types.intp), generate


@intrinsic
def spread(_: Any, value: Any) -> Any:
    """Broadcast one value to every lane."""
    return _LANES(types.float32), lambda context, builder, signature, arguments: _vector_of(
        builder, list(arguments) * LANES
    )


def _define(operation: Callable[[Any, Any], Any], instruction: str) -> None:
    type_callable(operation)(lambda context: lambda left, right: _LANES if left == right == _LANES else None)

    @lower_builtin(operation, _Lanes, _Lanes)
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*arguments, flags=("contract",))


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
