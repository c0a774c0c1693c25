"""Shortcuts through numba's compiler, which shorten a first call.

- Numba optimises each function, and makes machine code of it, before it links it into its caller,
  where both are done again. A step never runs alone, so it is only linked, and its kernel is
  optimised once. Loops are not unrolled, which made them no faster.
- It compiles `min`, `max`, `int` and `float` as functions, for each mix of types. Here they are
  single instructions.
- It compiles a step again for each constant argument and width of integer. Here it does so once.
- It works out the type of each `a + b` anew, several times. Here it does so once for each operator
  and pair of types.
- It searches each function for features that no kernel uses.

Numba has no options for these, so they use its private methods, which may change. A version of
numba that they were not tested with compiles in its ordinary way, to the same results.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, reduce
from types import FunctionType, SimpleNamespace
from typing import Any

import numba
from llvmlite import binding as llvm
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.extending import intrinsic

_TESTED_VERSIONS = [(0, 68)]
# These passes serve closures, array expressions and literal values.
_NEEDLESS = {
    "DeadBranchPrune",
    "FindLiterallyCalls",
    "InlineClosureLikes",
    "InlineInlinables",
    "InlineOverloads",
    "LiteralPropagationSubPipelinePass",
    "LiteralUnroll",
    "NopythonRewrites",
}


def _widened(argument: Any) -> Any:
    if isinstance(argument, types.BaseTuple):
        items = [_widened(item) for item in argument]
        return types.BaseTuple.from_types(items, getattr(argument, "instance_class", None))
    return types.int64 if isinstance(argument, types.Integer) else types.unliteral(argument)


def _extreme(comparison: str) -> Any:
    """Python's `min` or `max` of numbers: the first, unless a later one passes the comparison."""

    def typed(_typing: Any, *numbers: Any) -> Any:
        if not all(isinstance(number, types.Number | types.Boolean) for number in numbers):
            return None
        is_float = any(isinstance(number, types.Float) for number in numbers)
        result = types.float64 if is_float else types.int64

        def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
            compare = builder.fcmp_ordered if is_float else builder.icmp_signed
            values = [builder.extract_value(args[0], i) for i in range(len(numbers))]
            return reduce(lambda a, b: builder.select(compare(comparison, b, a), b, a), values)

        return result(types.StarArgUniTuple(result, len(numbers))), emit

    return intrinsic(typed)


_BUILTINS = {"min": _extreme("<"), "max": _extreme(">"), "int": types.int64, "float": types.float64}


_CALL_TYPE = types.Function.get_call_type


@cache
def _operator_type(function: Any, context: Any, arguments: tuple[Any, ...]) -> Any:
    try:
        return _CALL_TYPE(function, context, arguments, {})
    except numba.TypingError as error:
        return error.msg


def _remembered_call_type(function: Any, context: Any, arguments: Any, named: Any) -> Any:
    is_operator = getattr(function.typing_key, "__module__", None) == "_operator"
    if not is_operator or any(isinstance(argument, types.Array) for argument in arguments):
        return _CALL_TYPE(function, context, arguments, named)
    if isinstance(found := _operator_type(function, context, tuple(arguments)), str):
        raise numba.TypingError(found)
    return found


@contextmanager
def _remembering_operators() -> Iterator[None]:
    """Numba holds a lock while it compiles, so other libraries' functions never see this."""
    before, types.Function.get_call_type = types.Function.get_call_type, _remembered_call_type
    try:
        yield
    finally:
        types.Function.get_call_type = before


class _KernelLibrary(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        tuning = llvm.create_pipeline_tuning_options(speed_level=3)
        tuning.loop_unrolling = tuning.loop_interleaving = False
        tuning.loop_vectorization, tuning.slp_vectorization = True, False
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)


class _StepLibrary(_KernelLibrary):
    @property
    def codegen(self) -> Any:
        # `set_env` would write to the machine code, of which there is none.
        return SimpleNamespace(set_env=lambda *_: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Compiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: FunctionType) -> Any:
        library = _StepLibrary if self.state.flags.no_cpython_wrapper else _KernelLibrary
        self.state.library = library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        names = _BUILTINS | function.__globals__
        copy = FunctionType(function.__code__, names, None, None, function.__closure__)
        copy.__qualname__ = function.__qualname__
        with _remembering_operators():
            return super().compile_extra(copy)

    def define_pipelines(self) -> Any:
        [pipeline] = super().define_pipelines()
        pipeline.passes = [each for each in pipeline.passes if each[0].__name__ not in _NEEDLESS]
        pipeline.finalize()
        return [pipeline]


def njit(function: Callable[..., Any], **options: object) -> Any:
    """Numba's `njit`, with the shortcuts."""
    if numba.version_info.short not in _TESTED_VERSIONS:
        return numba.njit(**options)(function)
    dispatcher = numba.njit(pipeline_class=_Compiler, **options)(function)
    template_for = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, named: template_for((*map(_widened, args),), named)
    return dispatcher
