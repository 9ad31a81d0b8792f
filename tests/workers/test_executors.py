"""A user's executor: a task that hangs or kills its worker fails alone."""

import multiprocessing
import os
import threading
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor

import pytest

from sknature._workers import Loss, is_pool, workers_for


def outcomes(workers, tasks, timeout=None):
    """Return each task's value, or its loss."""
    for task in tasks:
        workers.submit(task, task, timeout)
    collected = [workers.collect(120) for _ in tasks]
    return {each.ticket: each.loss or each.value for each in collected}


@pytest.fixture
def release():
    """An event that hanging tasks wait for."""
    event = threading.Event()
    yield event
    event.set()


def test_only_executors_and_clients_are_pools():
    with ThreadPoolExecutor(1) as executor:
        assert is_pool(executor) and not any(map(is_pool, [executor.map, 2, None]))


def test_outcomes_come_as_they_finish_and_the_executor_stays_open(release):
    with ThreadPoolExecutor(2) as executor:
        with workers_for(lambda task: task == "quick" or release.wait(60), executor) as workers:
            assert workers.count == 2
            workers.submit("slow", "slow")
            assert outcomes(workers, ["quick"]) == {"quick": True} and workers.unfinished == 1
            release.set()
            assert workers.collect().ticket == "slow"
        assert executor.submit(abs, -1).result() == 1


def test_more_hangs_than_threads_hold_up_no_other_task(release):
    executor = ThreadPoolExecutor(2)
    with workers_for(lambda n: n if n > 0 else release.wait(60), executor) as workers:
        assert set(outcomes(workers, [-1, -2, -3], timeout=0.05).values()) == {Loss.TIMED_OUT}
        assert outcomes(workers, [1, 2, 3], timeout=60) == {1: 1, 2: 2, 3: 3}


def test_waiting_behind_the_users_own_work_does_not_count_toward_the_limit(release):
    with ThreadPoolExecutor(1) as executor, workers_for(abs, executor) as workers:
        executor.submit(release.wait, 60)
        workers.submit("ticket", -1, timeout=0.3)
        assert workers.collect(0.5) is None
        release.set()
        assert workers.collect() == ("ticket", 1, None)


def test_a_tasks_exception_leaves_the_workers_usable():
    with ThreadPoolExecutor(1) as executor, workers_for(lambda n: 1 / n, executor) as workers:
        with pytest.raises(ZeroDivisionError):
            outcomes(workers, [0])
        assert outcomes(workers, [2]) == {2: 0.5}


def test_an_executor_that_never_reports_a_start_or_that_drops_a_task():
    class Remote(Executor):
        max_workers = 3

        def submit(self, call, task):
            future = Future()
            if task == "dropped":
                future.cancel()
            elif task != "silent":
                future.set_result(call(task))
            return future

    with workers_for(len, Remote()) as workers:
        assert workers.count == 3
        found = outcomes(workers, ["silent", "dropped", "fine"], timeout=0.05)
    assert found == {"silent": Loss.TIMED_OUT, "dropped": Loss.DIED, "fine": 4}


@pytest.mark.slow
def test_a_task_that_breaks_a_process_pool_fails_alone():
    def job(number):
        return os._exit(1) if number == 2 else (number, os.getcwd())

    root = os.path.abspath(os.sep)
    settings = {"initializer": os.chdir, "initargs": (root,)}
    with (
        ProcessPoolExecutor(2, multiprocessing.get_context("spawn"), **settings) as executor,
        workers_for(job, executor) as workers,
    ):
        found = outcomes(workers, range(6), timeout=60)
    assert found == {n: Loss.DIED if n == 2 else (n, root) for n in range(6)}
