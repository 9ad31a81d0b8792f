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


def test_the_job_is_sent_once_and_a_finished_task_frees_its_thread(clock, monkeypatch):
    workers, loads = cluster.Cluster(abs, client := Client(only=1), {}), []
    monkeypatch.setattr(client, "run", lambda *_, workers: loads.append(workers))
    monkeypatch.setattr(workers, "_call_on", lambda address, task: workers._in_use[address])
    assert workers.run(b"", None, alone=False) == 1 and workers._in_use["only"] == 0
    assert workers.run(b"", None, alone=False) == 1 and loads == [["only"]]


def test_a_closed_cluster_takes_no_task(clock):
    workers = cluster.Cluster(abs, Client(only=1), {})
    workers.close()
    with pytest.raises(TaskLost):
        workers._acquire(alone=False)


@pytest.mark.parametrize(("address", "is_closed"), [("gone", False), ("only", True)])
def test_a_task_is_not_waited_for_once_its_worker_or_its_search_has_gone(
    clock, monkeypatch, address, is_closed
):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "_LOOK_SECONDS", 0.001)
    workers = cluster.Cluster(abs, client := Client(only=1), {})
    future = SimpleNamespace(add_done_callback=id, release=lambda: None)
    client.submit, workers._closed = lambda *_, **__: future, is_closed
    with pytest.raises(TaskLost):
        workers._call_on(address, b"")


@pytest.mark.parametrize(
    ("status", "address", "outcome"),
    [("finished", "only", str), ("finished", "gone", TaskLost), ("error", "only", TimeoutError)],
)
def test_a_slow_value_is_fetched_again_while_its_worker_lives(clock, status, address, outcome):
    distributed = pytest.importorskip("distributed")
    answers = ["value", distributed.TimeoutError()]

    def result(timeout):
        if isinstance(answer := answers.pop(), Exception):
            raise answer
        return answer

    workers = cluster.Cluster(abs, Client(only=1), {})
    try:
        got = workers._fetch(SimpleNamespace(status=status, result=result), address)
    except (TaskLost, distributed.TimeoutError) as error:
        got = error
    assert type(got).__name__ == outcome.__name__
