"""`batch_size="auto"`: each worker gets a point as soon as it is free."""

import itertools
import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from sknature import minimize

BOX = [(-5, 5)] * 2
PATIENCE = 120  # seconds, after which a test that would hang fails


def bowl(x):
    return float(((x - 1.3) ** 2).sum())


def on_threads(fun, threads=4, **settings):
    with ThreadPoolExecutor(threads) as pool:
        return minimize(fun, BOX, workers=pool, batch_size="auto", rng=0, **settings)


def test_no_worker_waits_for_a_slow_job():
    """The first job ends only once all the others have started, which rounds would never allow."""
    numbers, last_has_started = itertools.count(1), threading.Event()

    def simulate(x):
        number = next(numbers)
        if number == 30:
            last_has_started.set()
        assert number > 1 or last_has_started.wait(PATIENCE)
        return bowl(x)

    result = on_threads(simulate, maxfev=30)
    assert result.nfev == 30 and result.fun < 1e-3 and result.success


def test_job_that_hangs_fails_alone():
    release, values = threading.Event(), []

    def simulate(x):
        if np.abs(x).max() < 1e-9:  # the centre, which comes first
            release.wait(PATIENCE)
        values.append(bowl(x))
        return values[-1]

    with ThreadPoolExecutor(3) as pool:
        result = minimize(simulate, BOX, workers=pool, batch_size="auto", maxfev=12, timeout=1.5)
        assert result.nfev == 12 and len(values) == 11 and result.fun == min(values)
        release.set()


def test_exception_loses_no_finished_job(tmp_path):
    numbers, values = itertools.count(1), []

    def simulate(x):
        if next(numbers) == 9:
            raise OSError("licence")
        time.sleep(0.02)
        values.append(bowl(x))
        return values[-1]

    with pytest.raises(OSError, match="licence") as raised:
        on_threads(simulate, maxfev=25, checkpoint=tmp_path / "run")
    finished = len(values)
    assert raised.value.result.nfev == finished and raised.value.result.fun == min(values)
    result = on_threads(simulate, maxfev=25, checkpoint=tmp_path / "run")
    assert result.nfev == 25 and len(values) == 25 + 3  # three repeats check the file


@pytest.mark.parametrize("method", ["auto", "de"])
@pytest.mark.parametrize(
    ("settings", "status"),
    [
        ({"target": 0.5}, 0),
        ({"maxfev": 23}, 1),
        ({"maxiter": 2, "polish": False}, 2),
        ({"max_time": 0.2}, 3),
        ({"callback": lambda intermediate_result: True}, 5),
    ],
)
def test_every_ending_counts_every_call(method, settings, status):
    calls, rule = [], LinearConstraint([1, 1], ub=2)
    settings = settings | {"method": method, "population_size": 8, "constraints": rule}
    result = on_threads(lambda x: calls.append(x.sum()) or bowl(x), **settings)
    assert (result.status, result.nfev) == (status, len(calls)) and max(calls) <= 2


def test_one_process_needs_no_workers():
    assert minimize(bowl, BOX, batch_size="auto", maxfev=20, rng=0).fun < 1e-9


def test_map_is_refused():
    with pytest.raises(ValueError, match="executor itself"):
        minimize(bowl, BOX, workers=map, batch_size="auto")


@pytest.mark.slow
@pytest.mark.parametrize("where", ["processes", "dask"])
def test_job_that_kills_its_worker_fails_alone(where):
    here = os.getpid()

    def simulate(x):
        assert os.getpid() != here
        if np.abs(x).max() < 1e-9:
            os._exit(1)
        return float(((x - 1.3) ** 2).sum())

    def run(workers):
        with pytest.warns(RuntimeWarning, match="killed its worker"):
            return minimize(simulate, BOX, workers=workers, batch_size="auto", maxfev=24, rng=0)

    if where == "dask":
        distributed = pytest.importorskip("distributed")
        local = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
        with (
            distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
            distributed.Client(cluster) as client,
        ):
            result = run(client)
            client.wait_for_workers(2, PATIENCE)  # closing a cluster in mid-restart can hang
    else:
        result = run(2)
    assert result.nfev == 24 and result.fun < 1e-3
