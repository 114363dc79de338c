"""Let compiled code call our functions and methods, with LLVM run once on the whole of a unit.

Numba's `register_jitable` would optimise and assemble each function together with all that it
calls, at every level of the calls. That takes most of the time of a first run.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Flags, compile_extra
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, signature
from numba.extending import lower_builtin

OPTIONS = {"_nrt": False, "error_model": "numpy"}
"""Compiled code cannot allocate, which spares it all reference counting."""


SLOW_PARTS = (
    "bwkopt.demand.",
    "bwkopt.engines.choice.",
    "bwkopt.engines.described.",
    "bwkopt.engines.warm.sparse.",
    "bwkopt.runtime.allotment",
    "bwkopt.runtime.rounding",
    "bwkopt.simulation.scheduled",
)
LONG_CODE = 400
"""In these parts, LLVM decides whether to inline a function of so many bytes. To force it would
take most of the time to compile. Elsewhere, a call would slow the shortest rounds by a fifth."""


def _is_inlined(function: Callable[..., Any]) -> bool:
    is_long = len(function.__code__.co_code) >= LONG_CODE
    return not (is_long and function.__module__.startswith(SLOW_PARTS))


class _IrLibrary(JITCodeLibrary):
    """A library that only holds its functions' IR, for a unit's own library to link in."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


@cache
def _compiled(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    flags = Flags()
    cpu_target.options.parse_as_flags(flags, {**OPTIONS, "forceinline": _is_inlined(function)})
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    typing, target = cpu_target.typing_context, cpu_target.target_context
    library = _IrLibrary(target.codegen(), function.__qualname__)
    return compile_extra(typing, target, function, arguments, None, flags, {}, library)


@cache
def template_of(function: Callable[..., Any]) -> type:
    """Tell Numba how to call a function, and return the template that types such calls."""

    class Template(AbstractTemplate):
        key = function
        this = None
        """The struct's type, where Numba has bound the template as a method."""

        def generic(self, arguments: Any, keywords: Any) -> Any:
            if keywords:
                raise TypeError(f"compiled code cannot pass keywords to {function.__qualname__}")
            given = tuple(map(types.unliteral, arguments))
            result = _compiled(function, (self.this, *given) if self.this else given)
            return signature(result.signature.return_type, *given, recvr=self.this)

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: Any, builder: Any, called: Any, values: Any) -> Any:
        result = _compiled(function, tuple(called.args))
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, result.signature, values)

    return Template
