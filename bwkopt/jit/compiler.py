"""Compile a unit to a C function, and keep it on disk until the package's source changes."""

import gc
import hashlib
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba import types
from numba.core.ccallback import CFunc
from numba.core.typing.templates import infer_global

from bwkopt.jit import structs
from bwkopt.jit.cache import attach_cache, has_saved_code
from bwkopt.jit.kernels import CompilationUnit
from bwkopt.jit.source import source_hash
from bwkopt.jit.struct_types import NUMBERS, numba_type
from bwkopt.jit.subroutines import OPTIONS, template_of


def compiled(unit: CompilationUnit) -> int:
    """The address of the unit's machine code, from the cache or newly compiled."""
    while structs.jit_functions:
        called = structs.jit_functions.pop()
        infer_global(called, types.Function(template_of(called)))
    function = _c_function(unit)
    with _without_collection():
        function.compile()
    return int(function.address)


@contextmanager
def _without_collection() -> Iterator[None]:
    """Numba makes so many objects that Python's collector would take much of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def is_cached(unit: CompilationUnit) -> bool:
    """Whether the disk holds undamaged code for the unit."""
    return has_saved_code(_c_function(unit))


@cache
def _c_function(unit: CompilationUnit) -> Any:
    result, numbers = unit.scalar_types()
    arguments = (*map(numba_type, unit.signatures), *(NUMBERS[kind] for kind in numbers))
    function = CFunc(unit.function, (arguments, NUMBERS[result]), {}, dict(OPTIONS))
    if root := cache_root():
        # Numba notices edits to the function's own file alone, so the folder carries the key.
        name = repr((unit.function.__module__, unit.function.__qualname__, unit.signatures))
        key = hashlib.sha256(name.encode()).hexdigest()[:16]
        attach_cache(function, unit.function, root / f"{source_hash()}-{numba.__version__}" / key)
    return function


@cache
def cache_root() -> Path | None:
    """`BWKOPT_CACHE` or the user's cache folder; None if it cannot be written."""
    folder = Path(os.environ.get("BWKOPT_CACHE") or platformdirs.user_cache_dir("bwkopt"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder
