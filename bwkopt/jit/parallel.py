"""Compile on two cores. Numba compiles one thing at a time, so a second process takes a share.

Both processes go through the same groups of units, from opposite ends, and each group is claimed
by making a file. The other process leaves its results in the cache.
"""

import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from bwkopt.jit.kernels import CompilationUnit

Group = Sequence[CompilationUnit]
"""Units that call the same functions, and so compile faster in one process."""

_WORKER = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer);"
    "from bwkopt.jit.parallel import work; work(*pickle.load(sys.stdin.buffer))"
)


def compile_groups(groups: Sequence[Group], cores: int) -> None:
    """Compile the groups: this process from the first, and another from the last."""
    from bwkopt.jit.compiler import cache_root

    with suppress(OSError, pickle.PicklingError, AttributeError):  # This process then does it all.
        if cores > 1 and len(groups) > 1 and cache_root():
            _share(list(enumerate(groups)))
    for group in groups:
        for unit in group:
            unit.address()


def _share(groups: list[tuple[int, Group]]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        message = pickle.dumps(sys.path) + pickle.dumps((folder, groups[:0:-1]))
        Path(folder, "message").write_bytes(message)
        with open(Path(folder, "message"), "rb") as stdin:
            quiet = subprocess.DEVNULL
            worker = subprocess.Popen(
                [sys.executable, "-c", _WORKER], -1, None, stdin, quiet, quiet
            )
        try:
            if work(folder, groups) < len(groups):
                worker.wait()
        finally:
            worker.kill()
            worker.wait()


def work(folder: str, groups: Iterable[tuple[int, Group]]) -> int:
    """Compile each group that nobody has claimed, and return how many those were."""
    claimed = 0
    for number, group in groups:
        with suppress(FileExistsError):
            os.close(os.open(Path(folder, str(number)), os.O_CREAT | os.O_EXCL))
            claimed += 1
            for unit in group:
                unit.address()
    return claimed
