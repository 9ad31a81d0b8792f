"""The queue that searches and `minimize` hand their work to."""

import os
import threading
import time

import joblib
import pytest

from sknature._workers import Loss, open_workers
from sknature._workers.processes import Processes


@pytest.mark.slow
@pytest.mark.parametrize(
    ("troubles", "tries", "loss"),
    [(["die"], 2, None), (["die", "die"], 2, Loss.DIED), (["hang"], 1, Loss.TIMED_OUT)],
)
def test_a_death_earns_a_second_try_and_a_hang_does_not(tmp_path, troubles, tries, loss):
    def job(task):
        earlier = len(os.listdir(tmp_path))
        (tmp_path / str(earlier)).touch()
        if earlier == len(troubles):
            return task
        return os._exit(1) if troubles[earlier] == "die" else time.sleep(3600)

    with open_workers(job, 2) as workers:
        workers.submit("ticket", 7, 2 if "hang" in troubles else None)
        assert workers.collect() == ("ticket", None if loss else 7, loss)
        assert len(os.listdir(tmp_path)) == tries and workers.unfinished == 0


def test_waiting_tasks_can_be_cancelled():
    workers = open_workers(abs, 1)
    for number in range(5):
        workers.submit(number, -number)
    assert workers.cancel(lambda ticket: ticket % 2) == [1, 3] and workers.unfinished == 3
    assert [workers.collect().value for _ in range(3)] == [0, 2, 4]


def test_a_wait_ends_without_an_outcome_and_the_task_is_not_lost():
    with joblib.parallel_config(backend="threading"), open_workers(time.sleep, 2) as workers:
        workers.submit("slow", 1.0)
        assert workers.collect(0.01) is None and workers.collect(60).ticket == "slow"


def test_an_unknown_back_end_reports_before_all_its_tasks_are_done():
    class Unknown(joblib.parallel.ThreadingBackend):
        pass

    done = []
    with joblib.parallel_config(backend=Unknown()), open_workers(done.append, 2) as workers:
        for number in range(100):
            workers.submit(number, number)
        assert workers.collect().ticket == 0 and 2 <= len(done) < 50


def local_first(job, run_locally, n_jobs=1):
    return open_workers(job, n_jobs, should_end="time_budget", run_locally=run_locally)


def test_no_worker_is_started_for_tasks_that_run_locally():
    with local_first(abs, lambda task, _: Loss.TIMED_OUT if task < 0 else task) as workers:
        workers.submit("quick", 1), workers.submit("slow", -1)
        assert workers.collect() == ("quick", 1, None)
        assert workers.collect() == ("slow", None, Loss.TIMED_OUT)
        assert not workers.is_ready and workers.unfinished == 0


@pytest.mark.slow
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_tasks_run_locally_while_a_declined_one_waits_for_its_worker(n_jobs, monkeypatch):
    may_start, start_one = threading.Event(), Processes.start_one
    monkeypatch.setattr(Processes, "starts_quickly", lambda self: False)
    monkeypatch.setattr(Processes, "start_one", lambda self: may_start.wait(60) and start_one(self))
    with local_first(lambda _: "worker", lambda task, _: task or None, n_jobs) as workers:
        workers.submit(1, ""), workers.submit(2, "here")
        assert workers.collect()[:2] == (2, "here") and workers.collect(0.01) is None
        may_start.set()
        assert workers.collect()[:2] == (1, "worker")
        workers.submit(3, "here")
        assert workers.collect()[:2] == (3, "worker") and workers.unfinished == 0


def test_a_job_that_cannot_be_sent_runs_locally_with_a_warning():
    lock = threading.Lock()
    with local_first(lambda _: lock.locked(), lambda *_: None) as workers:
        workers.submit("ticket", None, 1)
        with pytest.warns(UserWarning, match="time_budget may be overrun"):
            assert workers.collect() == ("ticket", False, None)
