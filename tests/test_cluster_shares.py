"""How tasks are shared out among a cluster's workers, with a stand-in for Dask's client."""

from types import SimpleNamespace

import pytest

from sknature._workers import cluster
from sknature._workers.dispatch import TaskLost


class Client:
    def __init__(self, **threads):
        self.threads, self.looks = threads, 0

    def nthreads(self):
        self.looks += 1
        return dict(self.threads)

    def run(self, function):
        return {"big": {"GPU": 1, "RAM": 8}, "small": {"RAM": 8}}


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=1000.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(cluster, "time", clock)
    return clock


def test_a_task_goes_to_the_worker_with_the_most_free_threads(clock):
    workers = cluster.Cluster(abs, Client(small=1, big=3), {})
    assert workers.count == 4
    assert [workers._acquire(alone=False) for _ in range(4)] == ["big", "big", "small", "big"]


def test_a_task_that_runs_alone_keeps_its_workers_other_threads_free(clock):
    workers = cluster.Cluster(abs, Client(small=1, big=3), {})
    assert [workers._acquire(alone) for alone in (True, False)] == ["big", "small"]


def test_only_workers_with_all_the_resources_count(clock):
    options = {"resources": {"GPU": 1, "RAM": 4}}
    assert cluster.Cluster(abs, Client(small=1, big=3), options).count == 3


def test_the_workers_are_counted_twice_a_second_and_a_dead_one_stays_out(clock):
    workers = cluster.Cluster(abs, client := Client(small=1, big=3), {})
    assert isinstance(workers._lost("big"), TaskLost)
    for seconds, looks in [(0.4, 1), (0.2, 2)]:
        clock.now += seconds
        workers._look()
        assert client.looks == looks
    assert workers.count == 1


def test_a_cluster_without_workers_is_given_up_after_two_minutes(clock, monkeypatch):
    workers = cluster.Cluster(abs, Client(), {})
    monkeypatch.setattr(workers._changed, "wait", lambda _: setattr(clock, "now", clock.now + 50))
    with pytest.raises(RuntimeError, match="no workers left"):
        workers._acquire(alone=False)
    assert clock.now == 1150 and workers.count == 1
