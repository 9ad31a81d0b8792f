"""Searches, `minimize` and studies on a real Dask cluster of two processes."""

import os
import signal
import threading
import time

import joblib
import numpy as np
import pytest
from sklearn.base import BaseEstimator
from sklearn.datasets import load_iris
from sklearn.svm import SVC

from sknature import Real, WhaleSearchCV, benchmarks, minimize
from sknature._workers import Loss, open_workers, workers_for

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.slow

LOCAL = {"host": "127.0.0.1", "dashboard_address": None}


@pytest.fixture(scope="module")
def client():
    settings = {"n_workers": 2, "threads_per_worker": 1, **LOCAL}
    with distributed.LocalCluster(**settings) as cluster, distributed.Client(cluster) as client:
        yield client


def tune(**settings):
    grid = {"C": Real(1e-2, 1e2, log=True), "gamma": Real(1e-3, 10, log=True)}
    search = WhaleSearchCV(SVC(), grid, n_iter=20, cv=3, random_state=0, **settings)
    results = search.fit(*load_iris(return_X_y=True)).cv_results_
    return results["params"], results["mean_test_score"].tolist()


def test_a_search_gives_identical_results(client):
    with distributed.get_task_stream(client) as stream, joblib.parallel_config(backend="dask"):
        on_cluster = tune(n_jobs=-1)
    assert stream.data and on_cluster == tune()


def test_every_thread_of_the_cluster_gets_work(client):
    with distributed.get_task_stream(client) as stream, joblib.parallel_config(backend="dask"):
        with open_workers(abs, -1) as workers:
            assert workers.count == 2
        tune(n_jobs=-1)
    assert len({task["worker"] for task in stream.data}) == 2


def test_a_search_survives_a_worker_killed_in_a_fit(client, tmp_path):
    grave, parent = str(tmp_path / "killed"), os.getpid()

    def fatal_once(model, X, y):
        if model.C > 10 and os.getpid() != parent:
            try:
                os.mkdir(grave)
            except FileExistsError:
                pass
            else:
                os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
        return model.score(X, y)

    with joblib.parallel_config(backend="dask"):
        on_cluster = tune(n_jobs=-1, scoring=fatal_once)
    assert os.path.isdir(grave) and on_cluster == tune()
    client.wait_for_workers(2)


def test_a_candidate_that_kills_its_workers_fails_alone(client):
    def fatal(model, X, y):
        return os._exit(1) if model.C == 9 else model.score(X, y)

    search = WhaleSearchCV(SVC(), {"C": [1, 9, 3]}, cv=2, scoring=fatal, n_jobs=-1)
    with (
        joblib.parallel_config(backend="dask"),
        pytest.warns(UserWarning),
        pytest.warns(match="'C': 9.*killed"),
    ):
        scores = search.fit(*load_iris(return_X_y=True)).cv_results_["mean_test_score"]
    assert np.isnan(scores).tolist() == [False, True, False]
    client.wait_for_workers(2)


def test_a_task_that_hangs_fails_alone(client):
    def job(task):
        return time.sleep(3600) if task.startswith("hang") else task

    # Both workers hang first, so the other tasks need them to be restarted.
    tasks = {"hang": 0.2, "hang too": 0.2, "first": 60, "last": 60}
    with workers_for(job, client, must_end="timeout") as workers:
        assert workers.count == 2
        for task, timeout in tasks.items():
            workers.submit(task, task, timeout)
        found = {each.ticket: each.loss or each.value for each in map(workers.collect, [200] * 4)}
    hung = dict.fromkeys(["hang", "hang too"], Loss.TIMED_OUT)
    assert found == {**hung, "first": "first", "last": "last"}
    client.wait_for_workers(2)


def test_waiting_behind_other_work_does_not_count_toward_the_limit(client):
    with workers_for(abs, client.get_executor()) as workers:
        others = [
            client.submit(time.sleep, 1.5, workers=[a], pure=False) for a in client.nthreads()
        ]
        workers.submit("ticket", -1, timeout=0.5)
        assert workers.collect() == ("ticket", 1, None)
    client.gather(others)


def test_only_the_workers_that_the_back_end_names_get_tasks(client):
    address = max(client.nthreads())
    with (
        joblib.parallel_config(backend="dask", workers=[address]),
        open_workers(lambda _: distributed.get_worker().address, -1) as workers,
    ):
        for ticket in range(4):
            workers.submit(ticket, None)
        assert {workers.collect().value for _ in range(4)} == {address}


def test_each_worker_gets_the_data_once(client, tmp_path):
    class Rows(list):
        def __setstate__(self, state):
            with open(state["log"], "a") as file:
                print(os.getpid(), file=file)

    class Idle(BaseEstimator):
        def __init__(self, a=0):
            self.a = a

        def fit(self, X, y=None):
            return self

    X = Rows([[0]] * 8)
    X.log = str(tmp_path / "log")
    search = WhaleSearchCV(Idle(), {"a": Real(0, 1)}, n_iter=20, cv=2, scoring=lambda m, *_: m.a)
    with joblib.parallel_config(backend="dask"):
        assert search.set_params(batch_size="auto", n_jobs=-1).fit(X).n_candidates_ == 20
    arrivals = (tmp_path / "log").read_text().split()
    assert len(arrivals) == len(set(arrivals)) == 2


def test_minimize_takes_the_clients_map(client):
    problem = benchmarks.get("rastrigin", dim=2)
    settings = {"method": "pso", "maxfev": 120, "rng": 0}
    on_cluster = minimize(problem.fun, problem.bounds, workers=client.map, **settings)
    np.testing.assert_array_equal(on_cluster.x, minimize(problem.fun, problem.bounds, **settings).x)


def test_a_study_gives_identical_results(client):
    def study(**settings):
        results = benchmarks.run("spring", ["de"], 4, maxfev=300, disp=False, **settings)
        return results.values("spring", "de")

    with joblib.parallel_config(backend="dask"):
        on_cluster = study(n_jobs=-1)
    np.testing.assert_array_equal(on_cluster, study())


def test_only_workers_with_the_resources_get_tasks_and_one_for_each_thread():
    settings = {"n_workers": 1, "processes": False, "protocol": "tcp", **LOCAL}
    with distributed.LocalCluster(threads_per_worker=1, **settings) as cluster:
        big = cluster.new_spec["options"] | {"nthreads": 3, "resources": {"GPU": 3}}
        cluster.worker_spec["big"] = {"cls": distributed.Worker, "options": big}
        cluster.scale(2)
        with distributed.Client(cluster) as client:
            client.wait_for_workers(2)

            def meet(_):
                worker = distributed.get_worker()
                vars(worker).setdefault("meeting", threading.Barrier(3)).wait(30)
                return worker.name

            with (
                joblib.parallel_config(backend="dask", resources={"GPU": 1}),
                open_workers(meet, -1) as workers,
            ):
                for ticket in range(workers.count):
                    workers.submit(ticket, None)
                assert [workers.collect().value for _ in range(workers.count)] == ["big"] * 3
