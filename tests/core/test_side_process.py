import os
import subprocess
import sys
import threading

import psutil
import pytest

from cohim_xr.execution.side_process import side_process


def test_the_call_is_made_in_another_process_that_ends_with_the_block():
    with side_process("os:getpid") as side:
        assert side.call() == side.process.pid != os.getpid()
    assert side.process.returncode is not None


def test_large_arguments_and_results_pass_both_ways():
    with side_process("builtins:bytes.upper") as side:
        assert side.call(b"a" * 2**23) == b"A" * 2**23


@pytest.mark.parametrize("fault", ["killed", "no Python"])
def test_without_the_process_the_call_is_made_here(fault, monkeypatch, tmp_path):
    if fault == "no Python":
        monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
    with side_process("os:getpid") as side:
        if fault == "killed":
            side.process.kill()
            side.process.wait()
        assert side.call() == os.getpid()


def test_what_cannot_be_sent_is_used_here():
    lock = threading.Lock()
    with side_process("builtins:id") as side:
        assert side.call(lock) == id(lock)


def test_an_error_of_the_call_reaches_the_caller():
    with side_process("math:sqrt") as side, pytest.raises(ValueError, match=r"domain|nonnegative"):
        side.call(-1)


def test_a_module_in_the_working_folder_is_not_imported(tmp_path, monkeypatch):
    (tmp_path / "pickle.py").write_text("open('imported', 'w').close()")
    monkeypatch.setattr(sys, "path", [os.path.abspath(folder) for folder in sys.path])
    monkeypatch.chdir(tmp_path)
    with side_process("os:getpid") as side:
        assert side.call() == side.process.pid
    assert not (tmp_path / "imported").exists()


def test_the_process_ends_when_its_parent_is_killed():
    program = (
        "from cohim_xr.execution.side_process import side_process\n"
        "with side_process('math:sqrt') as side:\n"
        "    print(side.process.pid, flush=True)\n"
        "    input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", program], **pipes) as parent:
        child = psutil.Process(int(parent.stdout.readline()))
        parent.kill()
    for _ in range(300):
        if psutil.wait_procs([child], timeout=0.1)[0] or child.status() == psutil.STATUS_ZOMBIE:
            return
    child.kill()
    pytest.fail("It still waits.")
