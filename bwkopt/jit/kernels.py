"""The ways into compiled code: a `Kernel` from Python, and a `Callback` from compiled code."""

import ctypes
import inspect
import math
import os
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cache, cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from bwkopt.jit.structs import SCALARS, Signature, Struct, address_of, structs_in

LOAD_AFTER = 0.1
COMPILE_AFTER = 3.0
"""A lazy kernel runs as Python for this many seconds in all before it loads its cached code, or
compiles it. Both steps take longer than that, but only once."""
MAX_INTERPRETED_BYTES = 4_000_000
"""On more state than this, a single call in Python could take longer than compiling."""

IS_DISABLED = os.environ.get("NUMBA_DISABLE_JIT", "0") != "0"
"""With Numba's own switch set, everything runs as Python, for a debugger."""

_lock = threading.RLock()
_addresses: dict["CompilationUnit", int] = {}
_interpreted_seconds: dict[tuple["CompilationUnit", ...], list[float]] = defaultdict(lambda: [0.0])


class CompilationUnit(NamedTuple):
    """A function for structs of given types. It is compiled and cached on its own."""

    function: Callable[..., Any]
    signatures: tuple[Signature, ...]
    """Those of the structs, which are its first arguments. Any others are numbers."""

    @classmethod
    def of(cls, function: Callable[..., Any], *structs: Struct) -> "CompilationUnit":
        """The unit that a function is for these arguments."""
        return cls(function, tuple(struct._signature for struct in structs))

    def scalar_types(self) -> tuple[Any, list[Any]]:
        """The annotations of the result, and of the arguments that follow the structs."""
        result, *parameters = _annotations(self.function)
        return result, parameters[len(self.signatures) :]

    def is_ready(self) -> bool:
        """Whether its machine code is in memory or on disk."""
        if self in _addresses or IS_DISABLED:
            return True
        from bwkopt.jit import compiler

        with _lock:
            return compiler.is_cached(self)

    def address(self) -> int:
        """The address of its machine code, which is loaded or compiled if need be."""
        if self not in _addresses:
            from bwkopt.jit import compiler

            with _lock:
                _addresses[self] = compiler.compiled(self)
        return _addresses[self]


@cache
def _annotations(function: Callable[..., Any]) -> list[Any]:
    declared = inspect.signature(function)
    return [declared.return_annotation, *(p.annotation for p in declared.parameters.values())]


class Callback(Struct):
    """A function bound to one, two or three structs, which compiled code calls by its address.

    The caller is thus compiled once, whatever the function and the types of its arguments are.
    """

    code: int
    first: int
    second: int
    third: int
    """The addresses of the machine code and of the arguments."""

    @classmethod
    def of(cls, function: Callable[..., Any], *structs: Struct) -> "Callback":
        """Bind a function, or a method given as `Class.method`, to its arguments."""
        callback = cls(0, *[*map(address_of, structs), 0, 0][:3])
        held = {f"argument {place}": struct for place, struct in enumerate(structs)}
        bound = {
            "call": partial(function, *structs),
            "bound unit": CompilationUnit.of(function, *structs),
        }
        vars(callback).update(held, **bound)
        return callback

    @property
    def unit(self) -> CompilationUnit:
        """The function, as it is compiled for these arguments."""
        return vars(self)["bound unit"]

    def call(self) -> int:
        """Call the function. The result has a meaning only if the function returns an `int`."""
        raise NotImplementedError  # `of` sets it for Python, and the compiler has its own.

    def __reduce__(self) -> tuple[Any, ...]:
        raise TypeError("a callback holds addresses, so it cannot be copied")


def _callbacks_in(struct: Struct) -> Iterator[Callback]:
    """The callbacks among a struct's fields, at any depth. A callback's arguments hold none."""
    for name in _fields_with_callbacks(struct._signature):
        part = getattr(struct, name)
        yield from [part] if isinstance(part, Callback) else _callbacks_in(part)


@cache
def _fields_with_callbacks(signature: Signature) -> list[str]:
    fields = zip(signature.owner._object_fields, signature.fields, strict=True)
    nested = ((name, kind) for name, kind in fields if isinstance(kind, Signature))
    return [name for name, kind in nested if kind.owner is Callback or _fields_with_callbacks(kind)]


class Kernel:
    """A function bound to its struct arguments. Calling it passes any further numbers.

    A `lazy` kernel runs as Python until that has cost about as much as compiling would, so that a
    few calls compile nothing. Both ways give the same results.
    """

    def __init__(self, function: Callable[..., Any], *structs: Struct, lazy: bool = False) -> None:
        self._function, self._structs, self._is_lazy = function, structs, lazy
        self.call: Callable[..., Any] = self._call_first

    @cached_property
    def _callbacks(self) -> list[Any]:
        return [callback for struct in self._structs for callback in _callbacks_in(struct)]

    @cached_property
    def units(self) -> tuple[CompilationUnit, ...]:
        """All that must be compiled for it: the function, then the callbacks that it holds."""
        return CompilationUnit.of(self._function, *self._structs), *(
            c.unit for c in self._callbacks
        )

    def compile(self) -> None:
        """Run as machine code from now on."""
        if IS_DISABLED:
            self.call = self._interpret
            return
        for callback in self._callbacks:
            callback.code = callback.unit.address()
        pointers = [ctypes.c_void_p(address_of(struct)) for struct in self._structs]
        self.call = partial(_entry(self.units[0]), *pointers)

    def _call_first(self, *numbers: float) -> Any:
        is_loaded = all(unit in _addresses for unit in self.units)
        if not self._is_lazy or is_loaded or IS_DISABLED:
            self.compile()
        elif self._size() > MAX_INTERPRETED_BYTES:
            self._compile_with_notice()
        else:
            self.call, self._seconds = self._call_lazily, _interpreted_seconds[self.units]
        return self.call(*numbers)

    def _call_lazily(self, *numbers: float) -> Any:
        start, seconds = time.thread_time(), self._seconds
        result, before = self._interpret(*numbers), seconds[0]
        seconds[0] += time.thread_time() - start
        if seconds[0] > COMPILE_AFTER or (before <= LOAD_AFTER < seconds[0] and self._is_ready()):
            seconds[0] = math.inf  # Other kernels of these units follow at their next call.
            self._compile_with_notice()
        return result

    def _interpret(self, *numbers: float) -> Any:
        with np.errstate(all="ignore"):  # Compiled code does not warn either.
            return self._function(*self._structs, *numbers)

    def _is_ready(self) -> bool:
        return all(unit.is_ready() for unit in self.units)

    def _compile_with_notice(self) -> None:
        if not self._is_ready():
            print("Compiling (once; the result is cached)...", file=sys.stderr)
        self.compile()

    def _size(self) -> int:
        parts = (part for struct in structs_in(*self._structs) for part in vars(struct).values())
        return sum(part.nbytes for part in parts if isinstance(part, np.ndarray))


@cache
def _entry(unit: CompilationUnit) -> Any:
    """The machine code as a ctypes function, which releases the interpreter's lock."""
    result, numbers = unit.scalar_types()
    pointers = [ctypes.c_void_p] * len(unit.signatures)
    prototype = ctypes.CFUNCTYPE(SCALARS.get(result), *pointers, *(SCALARS[n] for n in numbers))
    return prototype(unit.address())
