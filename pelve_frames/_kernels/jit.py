"""How kernels are compiled, and the machine instructions that numba does not expose."""

import hashlib
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from llvmlite import ir
from numba import njit, types
from numba.core import event
from numba.extending import intrinsic

_log = logging.getLogger(__name__)

F = TypeVar("F", bound=Callable[..., Any])

# A raw pointer into an array that the caller keeps alive.
Pointer = Any

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


def _source_digest() -> str:
    folder = Path(__file__).parent
    sources = [*sorted(folder.glob("*.py")), folder.parent / "_types.py"]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]


_DIGEST = _source_digest()


class _Announcer(event.Listener):  # type: ignore[misc]
    def on_start(self, started: Any) -> None:
        function = started.data["dispatcher"].py_func
        if function.__qualname__.endswith(_DIGEST):
            _log.info("Compiling the kernel %s; this takes some seconds, once", function.__name__)

    def on_end(self, _ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())


def _entry_point(function: F, *, nogil: bool) -> F:
    # Numba names its cache after this, and would miss a change to a step in another file.
    function.__qualname__ += f"_{_DIGEST}"
    try:
        return cast(F, njit(cache=True, nogil=nogil, **_OPTIONS)(function))
    except RuntimeError:
        _log.info("No folder can cache %s; name one in NUMBA_CACHE_DIR", function.__name__)
        return cast(F, njit(nogil=nogil, **_OPTIONS)(function))


def kernel(function: F) -> F:
    """Compile an entry point. It is serial and releases the GIL: polars runs groups in parallel."""
    return _entry_point(function, nogil=True)


def kernel_with_gil(function: F) -> F:
    """Compile an entry point so short that winning the GIL back would take longer."""
    return _entry_point(function, nogil=False)


def _widened(argument: Any) -> Any:
    if isinstance(argument, types.BaseTuple):
        return types.BaseTuple.from_types([_widened(item) for item in argument])
    return types.int64 if isinstance(argument, types.Integer) else types.unliteral(argument)


def _part(function: F, **options: bool) -> F:
    """Compiled once. Numba would compile it anew for each constant and width of integer."""
    dispatcher = njit(no_cpython_wrapper=True, **options, **_OPTIONS)(function)
    template_for = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, named: template_for(
        tuple(map(_widened, args)), named
    )
    return cast(F, dispatcher)


def allocating(function: F) -> F:
    """Compile a part of a kernel that makes arrays."""
    return _part(function)


def step(function: F) -> F:
    """Compile a part of a kernel that allocates nothing and so needs no reference counts."""
    return _part(function, _nrt=False)


def inline(function: F) -> F:
    """Compile a small step into the loops that call it."""
    return _part(function, _nrt=False, forceinline=True)


def _pointer(_typing: Any, array: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return context.make_array(array)(context, builder, args[0]).data

    return types.CPointer(array.dtype)(array), emit


def _pointer_into(_typing: Any, words: Any, offset: Any, dtype: Any) -> Any:
    result = types.CPointer(dtype.instance_type)

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.bitcast(builder.gep(args[0], [args[1]]), context.get_value_type(result))

    return result(words, types.int64, dtype), emit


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
fused_multiply_add: Callable[[float, float, float], float] = intrinsic(_fused_multiply_add)
trailing_zeros: Callable[[int], int] = intrinsic(_trailing_zeros)
leading_zeros: Callable[[int], int] = intrinsic(_leading_zeros)
float_bits: Callable[[float], int] = intrinsic(_float_bits)
bits_float: Callable[[int], float] = intrinsic(_bits_float)
