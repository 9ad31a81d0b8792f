"""The queue that searches and `minimize` hand their work to."""

import os
import time

import joblib
import pytest

from sknature._workers import Loss, open_workers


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
