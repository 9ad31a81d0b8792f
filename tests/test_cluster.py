"""Searches, `minimize` and studies on a real Dask cluster of two processes."""

import os
import signal

import joblib
import numpy as np
import pytest
from sklearn.datasets import load_iris
from sklearn.svm import SVC

from sknature import Real, WhaleSearchCV, benchmarks, minimize

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client():
    settings = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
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
