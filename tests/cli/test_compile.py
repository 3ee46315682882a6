"""Compiling ahead of time, the cache, and the note on a first run."""

import importlib.util
import itertools
import subprocess
import sys

import pytest
from numba.core import caching, config

from cohim_xr.cli.messages import compilation_note
from tests.cli.invoking import refused

# In a process of its own, where no earlier test has used a kernel. A kernel that `compile` missed
# then gains a signature later, even if the cache has it.
AFTER_COMPILE = """
import gc, importlib, pkgutil, sys
import numba, cohim_xr
from cohim_xr.cli import main
from cohim_xr.kernels.cache import cache_of

def command(line):
    main(line.split(), standalone_mode=False)

def in_use():
    kernels = [x for x in gc.get_objects() if type(x) is numba.core.registry.CPUDispatcher]
    return {x: set(x.signatures) for x in kernels if cache_of(x)}

command("compile")
for module in pkgutil.walk_packages(cohim_xr.__path__, "cohim_xr."):
    if not module.name.endswith("__main__"):
        importlib.import_module(module.name)
before = in_use()
assert len(before) > 15
assert all(before.values()), [x for x in before if not before[x]]
print("After", file=sys.stderr)
studies = cohim_xr.simulate.linked(n_snps=9000, n_studies=4, n_chroms=3, seed=1)
files = " ".join(map(str, cohim_xr.simulate.write_studies(studies, "studies")))
command(f"run {files} --out a --keep union --direction same --meta")
command("fit a --out b --model joint --at-least 3 --memory 0 --no-report")
command(f"fit a --out c --studies {','.join(studies.study.values[:2])} --no-report")
command("select a -q 0.2 --gap 1000")
assert in_use() == before, [(x, found - before[x]) for x, found in in_use().items()]
"""
FROM_THE_CACHE = """
from numba.core.cpu import CPUContext
from cohim_xr.cli import main

CPUContext.refresh = None
main(["compile"], standalone_mode=False)
"""


def test_nothing_is_compiled_after_compile(tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", AFTER_COMPILE], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert "Compiling" not in done.stderr.partition("After")[2]

    # All are now in the cache, and must run from there without numba's compiler.
    again = subprocess.run([sys.executable, "-c", FROM_THE_CACHE], capture_output=True, text=True)
    assert again.returncode == 0, again.stderr


@pytest.fixture
def new_kernel(tmp_path, monkeypatch):
    """Gives one small kernel again and again, each time as a new process would find it."""
    source = tmp_path / "small.py"
    source.write_text("from cohim_xr.kernels.jit import kernel\n@kernel\ndef f(x): return x + 1\n")
    monkeypatch.setattr(config, "CACHE_DIR", "")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    numbers = itertools.count()

    def load():
        spec = importlib.util.spec_from_file_location(f"small_{next(numbers)}", source)
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, spec.name, module)
        spec.loader.exec_module(module)
        return module.f

    return load


def forbid_writing(monkeypatch, except_in="nowhere"):
    """Permissions would not stop root, who runs the tests in many containers."""
    ensure = caching._CacheLocator.ensure_cache_path

    def ensure_if_allowed(locator):
        if except_in not in locator.get_cache_path():
            raise PermissionError
        ensure(locator)

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", ensure_if_allowed)


def said_by(function, capsys, quiet=False):
    with compilation_note(quiet=quiet):
        assert function(1) == 2
    return capsys.readouterr().err


@pytest.mark.parametrize("writable", ["nowhere", "/home/numba"])
@pytest.mark.parametrize("cache_dir", [False, True])
def test_a_read_only_cache_is_used(new_kernel, cache_dir, writable, tmp_path, monkeypatch, capsys):
    if cache_dir:
        monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path / "kernels"))
    assert said_by(new_kernel(), capsys).count("Compiling") == 1
    forbid_writing(monkeypatch, writable)
    again = new_kernel()
    assert said_by(again, capsys) == ""
    assert again.stats.cache_hits


def test_the_note_says_when_nothing_can_be_kept(new_kernel, monkeypatch, capsys):
    forbid_writing(monkeypatch)
    assert "No cache folder is writable" in said_by(new_kernel(), capsys)
    assert said_by(new_kernel(), capsys, quiet=True) == ""


def test_compile_refuses_a_folder_that_it_cannot_use(tmp_path, monkeypatch):
    import cohim_xr.kernels.binning  # noqa: F401 (It takes its folder now, and so not the one below.)

    (tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file/kernels"))
    assert "not writable" in refused("compile")
