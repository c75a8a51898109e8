"""The cache of compiled kernels. Most tests use a tiny kernel, imported afresh as a new process would."""

import importlib
import os
import resource
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from support import ROOT, cli

from driven_tracers.model.engine import cache, jit
from driven_tracers.model.engine.cache import KernelDependencies
from driven_tracers.model.engine.kernels import multispin, multispin_snapshots, rows

HELPER = """
from driven_tracers.model.engine.jit import inline
from collections import namedtuple
OFFSET, UNUSED = 1, 7
Pair = namedtuple("Pair", "first second")
@inline
def double(x):
    return 2 * x
"""
TINY = """
from driven_tracers.model.engine.jit import kernel
from tiny_helper import OFFSET, double
@kernel
def tiny(x):
    return double(x) + OFFSET
@kernel
def first(pair):
    return pair.first
def adding(number):
    return kernel(lambda x: x + number)
"""


class Project:
    def __init__(self, folder, monkeypatch):
        self.folder = folder
        (folder / "tiny_helper.py").write_text(HELPER)
        (folder / "tiny.py").write_text(TINY)
        monkeypatch.syspath_prepend(folder)
        monkeypatch.setattr(sys, "dont_write_bytecode", True)
        monkeypatch.setattr(numba.config, "CACHE_DIR", "")

    def start(self):
        for name in ("tiny", "tiny_helper"):
            sys.modules.pop(name, None)
        return importlib.import_module("tiny")

    def run(self, x=10):
        """The result, and whether the kernel came from the cache."""
        tiny = self.start().tiny
        return tiny(x), bool(tiny.stats.cache_hits)

    def edit(self, old, new):
        (self.folder / "tiny_helper.py").write_text(HELPER.replace(old, new))

    def files(self):
        return sorted((self.folder / "__pycache__").iterdir())


@pytest.fixture
def project(tmp_path, monkeypatch):
    return Project(tmp_path, monkeypatch)


def test_each_signature_is_compiled_once(project):
    assert [project.run(x) for x in (10, 0.25, 10, 0.25)] == [(21, False), (1.5, False), (21, True), (1.5, True)]


@pytest.mark.parametrize(("old", "new", "result"), [("2 * x", "3 * x", 31), ("= 1, 7", "= 5, 7", 25)])
def test_a_change_in_another_file_is_noticed_and_the_old_kernel_removed(project, old, new, result):
    project.run()
    project.edit(old, new)
    assert [project.run(), project.run()] == [(result, False), (result, True)]
    assert len(project.files()) == 1


@pytest.mark.parametrize(("old", "new"), [("1, 7", "1, 8"), ("@inline", "# a comment\n\n@inline")])
def test_a_change_to_what_a_kernel_does_not_use_costs_nothing(project, old, new):
    project.run()
    project.edit(old, new)
    assert project.run() == (21, True)


def test_a_process_that_outlives_a_change_misleads_no_other(project):
    before = project.start().tiny
    project.edit("2 * x", "3 * x")
    assert before(10) == 21
    assert project.run() == (31, False)


def test_fields_that_change_places_are_noticed(project):
    for fields in ("first second", "second first"):
        project.edit("first second", fields)
        assert project.start().first(sys.modules["tiny_helper"].Pair(first=1, second=2)) == 1


@pytest.mark.parametrize(("name", "changed"), [("_register", lambda: None), ("row_at", lambda: None), ("WORDS", 4)])
def test_the_operations_on_rows_count_for_the_kernels_that_use_them(name, changed, monkeypatch):
    def digests():
        return [
            KernelDependencies(each).digest for each in (multispin.run_multispin, multispin_snapshots.count_crossed)
        ]

    before = digests()
    monkeypatch.setattr(rows, name, changed)
    assert [old == new for old, new in zip(before, digests(), strict=True)] == [False, True]


def test_each_closure_is_compiled_for_itself(project):
    assert [project.start().adding(number)(10) for number in (1, 2)] == [11, 12]


@pytest.mark.parametrize("change", ["numba", "python", "processor", "setting"])
def test_another_compiler_or_processor_gets_its_own_file(project, monkeypatch, change):
    project.run()
    with monkeypatch.context() as patch:
        if change == "setting":
            patch.setenv("NUMBA_BOUNDSCHECK", "0")
        else:
            owner, name, value = {
                "numba": (numba, "__version__", "0.0"),
                "python": (sys, "version", "3.0"),
                "processor": (numba.core.codegen.JITCPUCodegen, "magic_tuple", lambda _: "another"),
            }[change]
            patch.setattr(owner, name, value)
        assert project.run() == (21, False)
    assert project.run() == (21, True)


def flip_a_bit_of_the_machine_code(data):
    """The file still unpickles."""
    place = data.index(b"\x7fELF") + 70 if b"\x7fELF" in data else len(data) // 2
    return data[:place] + bytes([data[place] ^ 1]) + data[place + 1 :]


DAMAGE = {
    "empty": lambda data: b"",
    "truncated": lambda data: data[: len(data) // 2],
    "zeros": lambda data: bytes(len(data)),
    "garbage": lambda data: data[::-1],
    "flipped bit": flip_a_bit_of_the_machine_code,
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_compiled_again_and_replaced(project, damage):
    project.run()
    (file,) = project.files()
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert [project.run(), project.run()] == [(21, False), (21, True)]


def test_a_sound_file_in_anothers_place_is_refused(project):
    project.run(10), project.run(0.25)
    files = project.files()
    for file, data in zip(files, [file.read_bytes() for file in reversed(files)], strict=True):
        file.write_bytes(data)
    assert [project.run(10), project.run(0.25)] == [(21, False), (1.5, False)]


def test_an_error_inside_numba_while_loading_only_costs_time(project, monkeypatch):
    def fail(*_):
        raise EOFError  # which the command line would show as "Aborted!"

    project.run()
    monkeypatch.setattr(numba.core.caching.CompileResultCacheImpl, "rebuild", fail)
    assert project.run() == (21, False)


def test_a_full_disk_only_costs_time(project):
    """A limit on file size fails a write halfway, as a full disk does."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        result = project.run()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (result, project.files()) == ((21, False), [])


def test_a_folder_that_is_lost_or_blocked_after_the_start_only_costs_time(project):
    first, second = project.start().tiny, project.start().tiny
    shutil.rmtree(folder := project.folder / "__pycache__")
    assert (first(10), len(project.files())) == (21, 1)
    shutil.rmtree(folder)
    folder.touch()
    assert second(10) == 21


def test_the_files_are_bounded_in_number_and_others_are_left_alone(project, monkeypatch):
    monkeypatch.setattr(cache, "MOST_FILES", 2)
    project.run(10)
    (oldest,) = project.files()
    (other := oldest.with_name("other.pyc")).touch()
    for file in (oldest, other):
        os.utime(file, (0, 0))
    project.run(0.25), project.run(1j)
    assert (len(project.files()), oldest.exists(), other.exists()) == (3, False, True)


def test_a_reader_never_sees_a_mixture_of_two_writes(tmp_path):
    file, versions = tmp_path / "one.kernel", [bytes([number]) * 100_000 for number in range(4)]

    def write_and_read(data):
        cache._write(file, data)
        return file.read_bytes()

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(write_and_read, versions * 50)) <= set(versions)
    assert list(tmp_path.iterdir()) == [file]


PROBE = """
import sys, numba
from driven_tracers import analysis
from driven_tracers.model import Line, TracerModel
model = TracerModel(engine="compiled", base_seed=1)
model.advance(1000)
analysis.simulate_transient(Line(0.5), 10, replicas=1000)
modules = [module for name, module in list(sys.modules.items()) if name.startswith("driven_tracers.model.engine")]
kernels = {value for module in modules for value in vars(module).values() if numba.extending.is_jitted(value)}
hits = sum(len(kernel.stats.cache_hits) for kernel in kernels)
misses = sum(len(kernel.stats.cache_misses) for kernel in kernels)
print(model.positions.sum(), hits, misses, any(kernel.stats.cache_path for kernel in kernels))
"""


NESTED = """
import numpy as np
from driven_tracers.model.engine.jit import kernel
@kernel
def inner(size):
    return np.ones(size)
@kernel
def outer(size):
    return inner(size).sum()
"""


@pytest.mark.validation
def test_a_kernel_and_its_caller_can_come_from_different_processes(tmp_path):
    """Left to itself, numba would number `inner` alike in the first two processes."""

    def run(calls):
        program = f"from nested import inner, outer; print({calls})"
        return subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, env=environment, text=True)

    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    (tmp_path / "nested.py").write_text(NESTED)
    run("inner(2), outer(3)")
    min(tmp_path.rglob("*.kernel"), key=os.path.getmtime).unlink()  # that of `inner`
    assert [run("outer(3), inner(2).sum()") for _ in range(2)] == ["3.0 2.0\n"] * 2


def probe(**environment):
    command = [sys.executable, "-W", "error:::driven_tracers", "-c", PROBE]
    return subprocess.Popen(command, env=os.environ | environment, stdout=subprocess.PIPE, text=True)


@pytest.mark.validation
@pytest.mark.longest
def test_workers_can_start_on_an_empty_cache_and_it_is_then_used(tmp_path):
    racers = [probe(NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(3)]
    sums = {racer.communicate()[0].split()[0] for racer in racers}
    total, hits, misses, _ = probe(NUMBA_CACHE_DIR=str(tmp_path)).communicate()[0].split()
    assert sums == {total}
    assert int(hits) > int(misses) == 0


@pytest.mark.validation
@pytest.mark.longest
def test_a_run_on_an_emptied_cache_gives_the_same_result(tmp_path):
    def run():
        return cli("run", "--seed", 1, "--json", env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}).stdout

    first, files = run(), list(tmp_path.rglob("*.kernel"))
    for file in files:
        file.write_bytes(b"")
    assert files
    assert run() == first
    assert all(file.stat().st_size for file in files)


@pytest.mark.validation
@pytest.mark.longest
def test_an_unwritable_cache_only_costs_time(tmp_path):
    """Files stand where the folders would go, which stops root too."""
    model = shutil.copytree(
        ROOT / "model", tmp_path / "driven_tracers" / "model", ignore=shutil.ignore_patterns("__pycache__")
    )
    (tmp_path / "driven_tracers" / "__init__.py").touch()
    for package in model.rglob("__init__.py"):
        (wall := package.with_name("__pycache__")).touch()
    blocked = dict.fromkeys(("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"), str(wall / "cache"))
    total, _, _, cached = probe(PYTHONPATH=str(tmp_path), **blocked).communicate()[0].split()
    assert cached == "False"
    assert total == probe().communicate()[0].split()[0]


def test_compiling_changes_no_digest():
    kernel = jit.kernel(multispin_snapshots.rotated.py_func)
    before = KernelDependencies(kernel).digest
    kernel._cache.disable()
    kernel(np.zeros((4, rows.WORDS), np.uint64), (4,), np.zeros(3, np.int64))
    assert KernelDependencies(kernel).digest == before
