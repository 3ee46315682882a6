import os
import subprocess
import sys
import threading

import psutil
import pytest

from cohim_xr.execution.side_process import SideProcess


def test_the_call_is_made_in_another_process_that_ends_with_the_block():
    with SideProcess() as side:
        assert side.process is None
        assert side.call("os:getpid") == side.process.pid != os.getpid()
    assert side.process.returncode is not None


def test_large_arguments_and_results_pass_both_ways():
    with SideProcess() as side:
        assert side.call("builtins:bytes.upper", b"a" * 2**23) == b"A" * 2**23


def test_a_call_gets_its_own_result_after_calls_that_were_not_waited_for():
    with SideProcess() as side:
        side.start("math:sqrt", 4)
        side.start("math:sqrt", 9)
        assert side.start("os:getpid")() == side.process.pid
        assert side.call("math:sqrt", 16) == 4


@pytest.mark.parametrize("fault", ["killed", "no Python", "an earlier call failed", "not wanted"])
def test_without_the_process_the_call_is_made_here(fault, monkeypatch, tmp_path):
    if fault == "no Python":
        monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
    with SideProcess(is_wanted=fault != "not wanted") as side:
        side.start("math:sqrt", -1 if fault == "an earlier call failed" else 1)
        if fault == "killed":
            side.process.kill()
            side.process.wait()
        assert side.call("os:getpid") == os.getpid()


def test_what_cannot_be_sent_is_used_here():
    lock = threading.Lock()
    with SideProcess() as side:
        assert side.call("builtins:id", lock) == id(lock)


def test_an_error_of_the_call_reaches_the_caller():
    with SideProcess() as side, pytest.raises(ValueError, match=r"domain|nonnegative"):
        side.call("math:sqrt", -1)


def test_a_module_in_the_working_folder_is_not_imported(tmp_path, monkeypatch):
    (tmp_path / "pickle.py").write_text("open('imported', 'w').close()")
    monkeypatch.setattr(sys, "path", [os.path.abspath(folder) for folder in sys.path])
    monkeypatch.chdir(tmp_path)
    with SideProcess() as side:
        assert side.call("os:getpid") == side.process.pid
    assert not (tmp_path / "imported").exists()


def test_the_process_ends_when_its_parent_is_killed():
    program = (
        "from cohim_xr.execution.side_process import SideProcess\n"
        "with SideProcess() as side:\n"
        "    print(side.call('os:getpid'), flush=True)\n"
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
