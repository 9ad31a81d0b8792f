"""Worker processes: what they inherit, when they are used again, and when they end."""

import importlib
import os
import subprocess
import sys

import joblib
import numpy as np
import pytest

from sknature._workers import open_workers, process_workers

pytestmark = pytest.mark.slow


def answer(job, task=None):
    with open_workers(job, 2) as workers:
        workers.submit(0, task)
        return workers.collect().value


def test_a_worker_is_used_again_until_the_environment_changes(monkeypatch):
    def identity(_):
        return os.getpid(), os.environ.get("A_NEW_SETTING")

    first = answer(identity)
    assert answer(identity) == first and first[0] != os.getpid()
    monkeypatch.setenv("A_NEW_SETTING", "1")
    assert answer(identity)[1] == "1"


def test_a_worker_sees_an_edited_module_even_if_it_kept_its_old_date(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    file = tmp_path / "restored.py"
    for price in (1, 20):
        file.write_text(f"PRICE = {price}")
        os.utime(file, (10**9, 10**9))  # as unpacking an archive does
        assert answer(lambda name: importlib.import_module(name).PRICE, "restored") == price


def test_the_cores_are_shared_out_unless_the_user_has_set_a_number(monkeypatch):
    def threads(_):
        return [int(os.environ[f"{name}_NUM_THREADS"]) for name in ("BLIS", "OMP")]

    monkeypatch.setenv("OMP_NUM_THREADS", "5")
    monkeypatch.delenv("BLIS_NUM_THREADS", raising=False)
    assert answer(threads) == [max(1, joblib.cpu_count() // 2), 5]
    with joblib.parallel_config(backend="loky", inner_max_num_threads=3):
        assert answer(threads) == [3, 3]


needs_options = pytest.mark.skipif(
    not hasattr(joblib.parallel.LokyBackend(), "backend_kwargs"), reason="needs joblib 1.5"
)


@needs_options
def test_the_back_ends_initializer_runs_and_leaves_no_trace_for_the_next_job():
    def mark(_):
        return getattr(sys, "mark", None)

    def set_up(value):
        importlib.import_module("sys").mark = value

    with joblib.parallel_config("loky", initializer=set_up, initargs=("set up",)):
        assert answer(mark) == "set up"
    assert answer(mark) is None


@needs_options
def test_an_option_that_our_processes_lack_is_not_dropped():
    with (
        joblib.parallel_config("multiprocessing", maxtasksperchild=1),
        pytest.raises(ValueError, match="fit_timeout.*maxtasksperchild"),
    ):
        open_workers(abs, 2, must_end="fit_timeout")


@pytest.mark.parametrize(("max_nbytes", "files"), [("1K", 1), ("1M", 0), (None, 0)])
def test_large_arrays_go_to_the_folder_that_joblib_is_given(tmp_path, max_nbytes, files):
    array = np.ones(1000)
    with joblib.parallel_config(temp_folder=str(tmp_path), max_nbytes=max_nbytes):
        assert answer(lambda _: (len(os.listdir(tmp_path)), array.sum())) == (files, 1000)
    assert not os.listdir(tmp_path)


def test_workers_start_after_a_default_socket_timeout():
    program = """if True:
        import socket
        from sknature._workers import workers_for
        socket.setdefaulttimeout(60)
        with workers_for(abs, 2) as workers:
            for number in range(4):
                workers.submit(number, -number)
            print(sum(workers.collect().value for _ in range(4)))
    """
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, timeout=100)
    assert run.stdout.split() == [b"6"]


@pytest.mark.parametrize("n_jobs", [-1, -2, -99, 3])
def test_n_jobs_counts_as_in_joblib(n_jobs):
    with process_workers(abs, n_jobs) as workers:
        assert workers.count == joblib.effective_n_jobs(n_jobs)


def test_large_arrays_arrive_whole_and_aligned():
    arrays = [np.ones(2**20 + 1, dtype=np.uint8), np.arange(2.0**17), np.arange(3)]
    arrived, address = answer(lambda _: (arrays, arrays[1].ctypes.data))
    np.testing.assert_equal(arrived, arrays)
    assert address % 64 == 0


def test_a_tasks_exception_is_raised_with_the_workers_traceback():
    with pytest.raises(ZeroDivisionError) as caught:
        answer(lambda number: 1 / number, 0)
    assert "in <lambda>" in str(caught.value.__cause__)


ABANDONING = """
import os, sys, time
from sknature._workers import open_workers

def job(path):
    open(path, "w").close()
    time.sleep(300)

workers = open_workers(job, 2)
workers.submit(0, sys.argv[1])
while not os.path.exists(sys.argv[1]):
    time.sleep(0.05)
print("busy", flush=True)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="there the closed pipe ends a worker")
@pytest.mark.parametrize("ending", ["sys.exit()", "os._exit(0)"])
def test_a_busy_worker_ends_with_its_parent(tmp_path, ending):
    command = [sys.executable, "-c", ABANDONING + ending, str(tmp_path / "started")]
    # The output stays open for as long as any worker lives.
    assert subprocess.run(command, capture_output=True, text=True, timeout=60).stdout == "busy\n"
