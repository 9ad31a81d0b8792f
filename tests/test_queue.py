"""The queue that searches and `minimize` hand their work to."""

import time

import joblib
import pytest

from sknature._workers import Loss, choose, open_workers
from sknature._workers.dispatch import Backend, Dispatcher, InRounds, TaskLost


class Flaky(Backend):
    count = 1

    def __init__(self, *losses):
        self.losses, self.alone = list(losses), []

    def run(self, task, timeout, alone):
        self.alone.append(alone)
        if self.losses:
            raise TaskLost(self.losses.pop())
        return task


@pytest.mark.parametrize(
    ("losses", "tries", "loss"),
    [
        ([Loss.DIED], [False, True], None),
        ([Loss.DIED] * 2, [False, True], Loss.DIED),
        ([Loss.TIMED_OUT], [False], Loss.TIMED_OUT),
    ],
)
def test_a_death_earns_a_second_try_alone_and_a_hang_does_not(losses, tries, loss):
    with Dispatcher(backend := Flaky(*losses)) as workers:
        workers.submit("ticket", 7)
        assert workers.collect() == ("ticket", None if loss else 7, loss)
        assert backend.alone == tries and workers.unfinished == 0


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


def test_an_unknown_back_end_gets_four_tasks_for_each_worker_at_a_time():
    workers = InRounds((done := []).append, 1, 2)
    for number in range(11):
        workers.submit(number, number)
    assert workers.collect().ticket == 0 and len(done) == 8 and workers.unfinished == 10


def test_the_cores_are_shared_out_unless_the_user_has_set_a_number(monkeypatch):
    monkeypatch.setattr(choose, "cpu_count", lambda: 12)
    monkeypatch.setenv("OMP_NUM_THREADS", "5")
    monkeypatch.delenv("BLIS_NUM_THREADS", raising=False)
    limits = [choose._limits(*case) for case in [(4, None), (20, None), (4, 2)]]
    assert [each["BLIS_NUM_THREADS"] for each in limits] == ["3", "1", "2"]
    assert [each["OMP_NUM_THREADS"] for each in limits] == ["5", "5", "2"]
    for n_jobs, count in [(-1, 12), (-3, 10), (-99, 1), (3, 3)]:
        with choose.process_workers(abs, n_jobs) as workers:
            assert workers.count == count
