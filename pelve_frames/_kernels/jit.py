"""How kernels are compiled, and the machine instructions that numba does not expose.

A *kernel* is called from Python and cached on disk. It is built from *steps*, which only compiled
code calls.
"""

import hashlib
import logging
from collections.abc import Callable
from pathlib import Path
from pickle import UnpicklingError
from typing import Any, TypeVar, cast

from llvmlite import ir
from numba import njit, typeof, types
from numba.core import event
from numba.extending import intrinsic

_log = logging.getLogger(__name__)
_compiling_log = logging.getLogger("pelve_frames.compiling")

F = TypeVar("F", bound=Callable[..., Any])

# A raw pointer into an array. It does not own the memory: see `keep_alive`.
Pointer = Any

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


def _source_digest() -> str:
    folder, core = Path(__file__).parent, Path(__file__).parents[1] / "_core"
    sources = [*sorted(folder.glob("*.py")), core / "types.py"]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]


_DIGEST = _source_digest()


class _CompileListener(event.Listener):  # type: ignore[misc]
    """Logs each kernel's compilation, so that a user knows why the first call is slow."""

    def on_start(self, started: Any) -> None:
        function = started.data["dispatcher"].py_func
        if function.__qualname__.endswith(_DIGEST):
            message = "Compiling the kernel %s; this takes some seconds, once"
            _compiling_log.info(message, function.__name__)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileListener())


def kernel(function: F, **options: bool) -> F:
    """Compile a kernel. It is serial and releases the GIL, so that threads can share its rows."""
    # Numba checks only the kernel's own file for changes. The cache file is named after
    # `__qualname__`, so adding the digest makes an edit to any step invalidate the cache too.
    function.__qualname__ += f"_{_DIGEST}"
    try:
        compiled = njit(function, cache=True, nogil=True, **options, **_OPTIONS)
    except RuntimeError:
        _log.info("No folder can cache %s; name one in NUMBA_CACHE_DIR", function.__name__)
        return cast(F, njit(function, nogil=True, **options, **_OPTIONS))

    def run(*arguments: Any) -> Any:
        try:
            return compiled(*arguments)
        except (EOFError, UnpicklingError):  # a power cut can leave a cache file empty or cut short
            for path in Path(compiled.stats.cache_path).glob(f"*.{function.__qualname__}-*"):
                path.unlink(missing_ok=True)
            return compiled(*arguments)

    return cast(F, run)


def step(function: F, **options: bool) -> F:
    """Compile a step. It creates no arrays, and so needs no reference counting."""
    return cast(F, njit(function, no_cpython_wrapper=True, _nrt=False, **options, **_OPTIONS))


def inline(function: F) -> F:
    """Compile a small step into the loops that call it."""
    return step(function, forceinline=True)


class EnclosedStep:
    """A step for a kernel that calls it through a closure.

    Numba's cache key includes the pickled closure, and a step's pickle differs in each process.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._numba_type_, self._step = typeof(function), function

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (self._step.__module__,)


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
    return types.none(array), lambda context, *_: context.get_dummy_value()


def _fused_multiply_add(_typing: Any, a: Any, b: Any, c: Any) -> Any:
    signature = types.float64(types.float64, types.float64, types.float64)
    return signature, lambda _context, builder, _signature, args: builder.fma(*args)


def _unary(signature: Any, instruction: str, option: Any) -> Any:
    """A function of one argument that compiles to the LLVM `instruction(argument, option)`."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(args[0], option)

    return intrinsic(lambda _typing, _argument: (signature, emit))


_ALLOW_ZERO = ir.IntType(1)(0)

# Indexing a pointer is faster than indexing an array, as numba skips its test for a negative index.
pointer: Callable[[Any], Pointer] = intrinsic(_pointer)
# `pointer_into(p, offset, dtype)` is the address of `p[offset]`, as a pointer to `dtype`.
pointer_into: Callable[[Pointer, int, type], Pointer] = intrinsic(_pointer_into)
# Numba frees an array after its last use, even if a pointer into it is still needed. This call does
# nothing but count as a use.
keep_alive: Callable[[Any], None] = intrinsic(_keep_alive)
# a × b + c with a single rounding, so that `fused_multiply_add(a, b, -(a * b))` is exactly the
# rounding error of a × b.
fused_multiply_add: Callable[[float, float, float], float] = intrinsic(_fused_multiply_add)
trailing_zeros: Callable[[int], int] = _unary(types.int64(types.int64), "cttz", _ALLOW_ZERO)
leading_zeros: Callable[[int], int] = _unary(types.int64(types.int64), "ctlz", _ALLOW_ZERO)
# The 64 bits of a float read as an integer, and back.
float_bits: Callable[[float], int] = _unary(types.int64(types.float64), "bitcast", ir.IntType(64))
bits_float: Callable[[int], float] = _unary(types.float64(types.int64), "bitcast", ir.DoubleType())
