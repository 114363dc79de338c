import errno
import os
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import numba
import pytest
from numba.core import caching

from bwkopt.jit import CompilationUnit, compiler, source
from bwkopt.jit.kernels import _entry

ROOT = Path(__file__).parents[2]
CONSTANT = 0x1234_5678_9ABC


def shifted(x: int) -> int:
    return x + CONSTANT


def doubled(x: int) -> int:
    return 2 * x


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty cache."""
    monkeypatch.setattr(compiler, "cache_root", lambda: tmp_path)
    monkeypatch.setattr(compiler, "_c_function", cache(compiler._c_function.__wrapped__))
    monkeypatch.setattr(CompilationUnit, "address", compiler.compiled)
    return tmp_path


def is_loaded_from_disk(function=shifted):
    """Start afresh, as in a new process, and see where the code comes from."""
    compiler._c_function.cache_clear()
    unit = CompilationUnit.of(function)
    assert _entry.__wrapped__(unit)(1) == function(1)
    return bool(compiler._c_function(unit).cache_hits)


DAMAGE = {
    "empty": lambda data: b"",
    "truncated": lambda data: data[: len(data) // 2],
    "zeroed": lambda data: bytes(len(data)),
    "one bit": lambda data: data[:99] + bytes([data[99] ^ 1]) + data[100:],
}


@pytest.mark.parametrize("damage", DAMAGE.values(), ids=DAMAGE)
@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_damaged_file_is_compiled_again_and_replaced(folder, pattern, damage):
    assert not is_loaded_from_disk()
    (path,) = folder.rglob(pattern)
    path.write_bytes(damage(path.read_bytes()))
    assert not compiler.is_cached(CompilationUnit.of(shifted))
    assert not is_loaded_from_disk()
    assert compiler.is_cached(CompilationUnit.of(shifted))
    assert is_loaded_from_disk()


def test_changed_machine_code_is_not_run(folder):
    is_loaded_from_disk()
    (path,) = folder.rglob("*.nbc")
    right, wrong = (n.to_bytes(8, sys.byteorder) for n in (CONSTANT, CONSTANT + 1))
    if right not in path.read_bytes():
        pytest.skip("this processor's code does not hold the constant in one piece")
    path.write_bytes(path.read_bytes().replace(right, wrong))
    assert not is_loaded_from_disk()


def test_the_code_of_another_function_is_not_run(folder):
    is_loaded_from_disk(shifted)
    is_loaded_from_disk(doubled)
    shutil.copy(next(folder.rglob("*shifted*.nbc")), next(folder.rglob("*doubled*.nbc")))
    assert [is_loaded_from_disk(f) for f in (doubled, doubled, shifted)] == [False, True, True]


def disk_full(*arguments, **options):
    raise OSError(errno.ENOSPC, "No space left on device")


def test_a_failed_write_is_survived_and_leaves_no_file(folder, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", disk_full)
        assert not is_loaded_from_disk()
    assert not [path for path in folder.rglob("*") if path.is_file()]
    assert not is_loaded_from_disk()
    assert is_loaded_from_disk()


def test_a_disk_with_no_room_for_a_folder_is_done_without(folder, monkeypatch):
    monkeypatch.setattr(os, "makedirs", disk_full)
    assert [is_loaded_from_disk(), is_loaded_from_disk()] == [False, False]


def test_no_other_folder_stands_in_for_one_that_cannot_be_made(folder):
    (folder / f"{source.source_hash()}-{numba.__version__}").touch()
    assert [is_loaded_from_disk(), is_loaded_from_disk()] == [False, False]


def test_an_unwritable_cache_is_done_without(monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setenv("BWKOPT_CACHE", str(tmp_path / "file" / "cache"))
    assert compiler.cache_root.__wrapped__() is None


def test_the_key_follows_the_source_of_compiled_code_alone(monkeypatch):
    read = Path.read_bytes

    def key(edited):
        monkeypatch.setattr(Path, "read_bytes", lambda p: read(p) + b"#" * (p.name == edited))
        return source.source_hash.__wrapped__()

    assert key("inverse.py") != key(None) == key("export.py")


def test_numba_s_own_cache_is_left_as_it_is(folder):
    before = numba.config.CACHE_DIR
    is_loaded_from_disk()
    assert before == numba.config.CACHE_DIR
    assert type(numba.njit(cache=True)(shifted)._cache) is caching.FunctionCache


def test_another_process_loads_the_code(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "from bwkopt.jit import Kernel, CompilationUnit\n"
        "def double(x: int) -> int: return 2 * x\n"
        "print(CompilationUnit.of(double).is_ready(), Kernel(double).call(4))\n"
    )
    env = os.environ | {"BWKOPT_CACHE": str(tmp_path), "PYTHONPATH": str(ROOT)}
    printed = [subprocess.check_output([sys.executable, script], env=env) for _ in range(2)]
    assert [text.split() for text in printed] == [[b"False", b"8"], [b"True", b"8"]]
