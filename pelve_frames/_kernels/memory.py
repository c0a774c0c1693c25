"""Operations on memory that numba does not expose."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from pelve_frames._kernels.jit import Pointer

# LLVM's flags: for reading, into every level of the cache, and as data.
_FLAGS = [ir.IntType(32)(flag) for flag in (0, 3, 1)]


def _prefetch(_typing: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        arguments = [builder.bitcast(args[0], context.get_value_type(types.voidptr)), *_FLAGS]
        signature = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        builder.call(
            builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=signature), arguments
        )
        return context.get_dummy_value()

    return types.none(address), emit


def _move_floats(_typing: Any, floats: Any, _target: Any, _source: Any, _count: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        target, source = (builder.gep(args[0], [offset]) for offset in args[1:3])
        cgutils.raw_memmove(builder, target, source, args[3], 8)
        return context.get_dummy_value()

    return types.none(floats, types.int64, types.int64, types.int64), emit


# `move_floats(p, target, source, count)` is `p[target:][:count] = p[source:][:count]`.
move_floats: Callable[[Pointer, int, int, int], None] = intrinsic(_move_floats)
# Starts loading an address into the cache. It changes no value, and any address is safe.
prefetch: Callable[[Pointer], None] = intrinsic(_prefetch)
