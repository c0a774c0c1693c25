"""How kernels are compiled, and the machine instructions that numba does not expose."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from llvmlite import ir
from numba import njit, types
from numba.extending import intrinsic

F = TypeVar("F", bound=Callable[..., Any])

# A raw pointer into an array that the caller keeps alive.
Pointer = Any

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: F) -> F:
    """Compile an entry point. It is serial and releases the GIL: polars runs groups in parallel."""
    try:
        return cast(F, njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no folder is writable, so each process compiles for itself
        return cast(F, njit(**_OPTIONS)(function))


def allocating(function: F) -> F:
    """Compile a part of a kernel that makes arrays."""
    return cast(F, njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def step(function: F) -> F:
    """Compile a part of a kernel that allocates nothing and so needs no reference counts."""
    return cast(F, njit(_nrt=False, no_cpython_wrapper=True, **_OPTIONS)(function))


def inline(function: F) -> F:
    """Compile a small step into the loops that call it."""
    return cast(
        F, njit(_nrt=False, no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)
    )


def _pointer(_typing: Any, array: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return context.make_array(array)(context, builder, args[0]).data

    return types.CPointer(array.dtype)(array), emit


def _pointer_into(_typing: Any, words: Any, offset: Any, dtype: Any) -> Any:
    result = types.CPointer(dtype.instance_type)

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.bitcast(builder.gep(args[0], [args[1]]), context.get_value_type(result))

    return result(words, types.int64, dtype), emit


def _plain(_typing: Any, number: Any) -> Any:
    def emit(_context: Any, _builder: Any, _signature: Any, args: Any) -> Any:
        return args[0]

    return types.int64(types.int64), emit


def _keep_alive(_typing: Any, array: Any) -> Any:
    def emit(context: Any, _builder: Any, _signature: Any, _args: Any) -> Any:
        return context.get_dummy_value()

    return types.none(array), emit


def _fused_multiply_add(_typing: Any, a: Any, b: Any, c: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.fma(*args)

    return types.float64(types.float64, types.float64, types.float64), emit


def _trailing_zeros(_typing: Any, word: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(0))

    return types.int64(types.int64), emit


def _leading_zeros(_typing: Any, word: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.ctlz(args[0], ir.IntType(1)(0))

    return types.int64(types.int64), emit


def _float_bits(_typing: Any, value: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], ir.IntType(64))

    return types.int64(types.float64), emit


def _bits_float(_typing: Any, bits: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], ir.DoubleType())

    return types.float64(types.int64), emit


# Indexing a pointer skips numba's test for a negative index.
pointer: Callable[[Any], Pointer] = intrinsic(_pointer)
pointer_into: Callable[[Pointer, int, type], Pointer] = intrinsic(_pointer_into)
# Numba frees an array after its last mention, whatever still points into it.
keep_alive: Callable[[Any], None] = intrinsic(_keep_alive)
# A constant as an ordinary integer, or numba compiles a second copy of each step that gets it.
plain: Callable[[int], int] = intrinsic(_plain)
fused_multiply_add: Callable[[float, float, float], float] = intrinsic(_fused_multiply_add)
trailing_zeros: Callable[[int], int] = intrinsic(_trailing_zeros)
leading_zeros: Callable[[int], int] = intrinsic(_leading_zeros)
float_bits: Callable[[float], int] = intrinsic(_float_bits)
bits_float: Callable[[int], float] = intrinsic(_bits_float)
