"""Checkpoints, timeouts, and workers that must not be stale."""

import json
import os
import shutil
import subprocess
import sys
import textwrap
import time
import types
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, rosen

from sknature import minimize
from sknature._files import Journal

BOX = [(-5, 5)] * 3
LIMITS = [LinearConstraint([1, 1, 0], ub=1), {"type": "ineq", "fun": lambda x: 4 - x[2] ** 2}]
ON_A_SPHERE = {"type": "eq", "fun": lambda x: x @ x - 4}
REPEATS = 3


class Dear:
    def __init__(self, fuse=None, scale=1.0):
        self.calls, self.fuse, self.scale = 0, fuse, scale

    def __call__(self, x):
        if self.fuse is not None and self.calls >= self.fuse:
            raise KeyboardInterrupt
        self.calls += x.size // 3
        return self.scale * rosen(x)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.jsonl"


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"constraints": LIMITS},
        {"method": "pbo", "vectorized": True},
        {"method": "pso", "rng": None},
    ],
)
def test_an_interrupted_run_ends_as_an_unbroken_one(path, settings):
    settings = {"maxfev": 500, "rng": 0, "checkpoint": path, **settings}
    with pytest.raises(KeyboardInterrupt):
        minimize(first := Dear(fuse=170), BOX, **settings)
    resumed = minimize(second := Dear(), BOX, **settings)
    assert first.calls + second.calls == resumed.nfev + REPEATS
    if settings["rng"] is None:
        path.write_text(path.read_text().splitlines(keepends=True)[0])  # the seed alone
    else:
        del settings["checkpoint"]
    unbroken = minimize(Dear(), BOX, **settings)
    assert (resumed.x == unbroken.x).all() and (resumed.history.best == unbroken.history.best).all()


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"fun": Dear(scale=1.001)}, "values"),
        ({"bounds": [(-5, 6)] * 3}, "bounds"),
        ({"rng": 1}, "rng"),
        ({"method": "de"}, "method"),
        ({"constraints": LIMITS[:1]}, "constraints"),
        ({"constraints": [LIMITS[0], {"type": "ineq", "fun": lambda x: 5 - x[2] ** 2}]}, "values"),
    ],
)
def test_the_file_of_another_run_is_refused_and_left_alone(path, change, named):
    call = {"fun": rosen, "bounds": BOX, "constraints": LIMITS, "maxfev": 40, "rng": 0}
    minimize(**call, checkpoint=path)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=f"another run, with different {named}"):
        minimize(**call | change, checkpoint=path)
    assert path.read_bytes() == before


@pytest.mark.parametrize("seed", range(12))
def test_a_finished_noisy_run_gives_its_answer_again(path, seed):
    noise = np.random.default_rng(0)
    settings = {"maxfev": 800 if seed else 50, "rng": seed, "checkpoint": path}
    first = minimize(lambda x: x @ x + noise.normal(), BOX, **settings)
    recorded = path.read_bytes()
    again = minimize(lambda x: x @ x + noise.normal(), BOX, **settings)
    assert again.fun == first.fun and (again.x == first.x).all() and path.read_bytes() == recorded


@pytest.mark.parametrize("constraints", [(), LIMITS, ON_A_SPHERE])
@pytest.mark.parametrize("earlier_budget", [None, 300, 700])
def test_a_polish_is_read_back_and_not_done_again(path, constraints, earlier_budget):
    settings = {"method": "pso", "constraints": constraints, "rng": 0, "checkpoint": path}
    if earlier_budget:
        minimize(rosen, BOX, maxfev=earlier_budget, **settings)
    first = minimize(rosen, BOX, maxfev=500, **settings)
    again = minimize(fun := Dear(), BOX, maxfev=500, **settings)
    assert fun.calls == REPEATS and again.fun == first.fun and (again.x == first.x).all()


def test_a_run_interrupted_in_its_polish_ends_as_an_unbroken_one(path):
    settings = {"method": "pso", "maxfev": 500, "rng": 0}
    unbroken = minimize(rosen, BOX, **settings)
    with pytest.raises(KeyboardInterrupt):
        minimize(Dear(fuse=unbroken.nfev - 10), BOX, checkpoint=path, **settings)
    resumed = minimize(rest := Dear(), BOX, checkpoint=path, **settings)
    assert rest.calls == 10 + REPEATS and (resumed.x == unbroken.x).all()


def test_a_longer_runs_evaluations_do_not_undo_the_finish_of_a_shorter_one(tmp_path):
    def shorter(name, fun, bounds, **settings):
        for maxfev in (3000, 1500):
            result = minimize(
                fun, bounds, maxfev=maxfev, rng=0, checkpoint=tmp_path / name, **settings
            )
        return result

    noise = np.random.default_rng(0)
    # The luckiest of so many draws lies near -3.
    assert shorter("noisy", lambda x: x @ x + noise.normal(), BOX, method="random").fun > -0.5
    on_sphere = shorter("equal", np.sum, BOX, constraints=ON_A_SPHERE)
    assert on_sphere.maxcv < 1e-8 and on_sphere.fun == pytest.approx(-(12**0.5))
    assert np.isfinite(
        shorter("pole", lambda x: np.log(x[0]) + (x[1] - 0.4) ** 2, [(0, 1)] * 2).fun
    )


def test_the_sample_opens_and_another_budget_loses_none_of_its_evaluations(root, path):
    shutil.copy(root / "tests/samples/evaluations-v1.jsonl", path)
    records = [json.loads(line) for line in path.read_text().splitlines()[1:]]
    feasible = [record["fun"] for record in records if record["constraints"][0][0] >= 0]
    result = minimize(rosen, BOX, "pso", constraints=LIMITS[1], maxfev=1, rng=0, checkpoint=path)
    assert len(records) == 12 and result.fun == min(feasible) < records[0]["fun"]


def test_an_evaluation_that_hangs_counts_as_nan():
    def fun(x):
        time.sleep(3600 * (x[0] > 4))
        return (x[0] - 5) ** 2

    result = minimize(fun, [(0, 5)], "pso", init=[[4.5], [1], [3]], maxfev=3, timeout=0.5)
    assert result.nfev == 3 and result.x == pytest.approx([3])


def test_one_threads_error_leaves_anothers_run_alone():
    def solve(fun):
        return minimize(fun, BOX, "pso", workers=2, maxfev=160, rng=0)

    with ThreadPoolExecutor(2) as threads:
        sound = threads.submit(solve, lambda x: time.sleep(0.02) or x @ x)
        with pytest.raises(ZeroDivisionError):
            threads.submit(solve, lambda x: 1 / 0).result()
        assert sound.result().nfev > 150


def test_large_arguments_reach_the_workers_and_leave_no_file(tmp_path, monkeypatch):
    monkeypatch.setenv("JOBLIB_TEMP_FOLDER", str(tmp_path))
    arrays = np.arange(300_001.0), np.asfortranarray(np.arange(400_000, dtype="i4").reshape(2, -1))
    settings = {"args": arrays, "workers": 2, "maxiter": 0}
    result = minimize(
        lambda x, a, b: a[-1] + b[1, 0] + len(list(tmp_path.iterdir())), BOX, "pso", **settings
    )
    assert result.fun == 300_000 + 200_000 + 1 and not list(tmp_path.iterdir())


@pytest.mark.slow
def test_kept_workers_are_never_stale_and_do_not_hang_a_pool(tmp_path):
    script = """
        import concurrent.futures, importlib, multiprocessing, os, pathlib, sys
        from sknature import minimize

        def answer(fun=lambda x: 7):
            return minimize(fun, [(0, 1)], "pso", workers=2, maxiter=0).fun

        if __name__ == "__main__":
            sys.dont_write_bytecode = True
            module = pathlib.Path("edited.py").resolve()
            module.write_text("def fun(x): return 1")
            import edited
            assert answer(edited.fun) == 1
            # Sound workers are kept. Either of the two may serve a whole run.
            assert len({answer(lambda x: os.getpid()) for _ in range(5)}) <= 2
            module.write_text("def fun(x): return 22")
            assert answer(importlib.reload(edited).fun) == 22
            os.environ["PRICE"] = "3"
            assert answer(lambda x: int(os.environ["PRICE"])) == 3
            os.mkdir("other"), os.chdir("other")
            assert answer(lambda x: os.getcwd().endswith("other")) == 1
            with multiprocessing.Pool(1) as pool:
                assert pool.apply(answer) == 7
            with concurrent.futures.ProcessPoolExecutor(1) as pool:
                assert pool.submit(answer).result() == 7
        """
    (tmp_path / "script.py").write_text(textwrap.dedent(script))
    subprocess.run([sys.executable, "script.py"], cwd=tmp_path, check=True, timeout=120)


def test_quick_evaluations_share_a_wait_for_the_disk_and_slow_ones_do_not(path, monkeypatch):
    synced, append = [], Journal.append

    def listen(journal, *records, to_disk=True):
        synced.extend(to_disk for record in records if "x" in record)
        append(journal, *records, to_disk=to_disk)

    monkeypatch.setattr(Journal, "append", listen)
    for seconds, expected in [(0.03, [True, False, False, False] * 2), (0.2, [True] * 8)]:
        now, synced[:] = [50.0], []
        clock = types.SimpleNamespace(perf_counter=lambda now=now: now[0])
        monkeypatch.setattr("sknature.optimize._evaluation.checkpoint.time", clock)

        def timed(x, now=now, seconds=seconds):
            now[0] += seconds
            return rosen(x)

        minimize(timed, BOX, "random", maxfev=8, checkpoint=path.with_name(str(seconds)))
        assert synced == expected


@pytest.mark.slow
def test_a_constraint_that_hangs_is_ended_like_the_function():
    def limit(x):
        time.sleep(3600 * (x[0] > 4.5))
        return 1.0

    result = minimize(
        lambda x: -x[0],
        [(0, 5)],
        "random",
        constraints={"type": "ineq", "fun": limit},
        timeout=0.3,
        maxfev=30,
        polish=False,
        rng=0,
    )
    assert 3 < result.x[0] <= 4.5


@pytest.mark.slow
def test_a_simulator_that_kills_its_worker_costs_only_that_point():
    def crashes(x):
        return os._exit(1) if x[0] > 4 else -x[0]

    with pytest.warns(RuntimeWarning, match="worker"):
        result = minimize(crashes, [(0, 5)], "random", workers=2, maxfev=20, polish=False, rng=0)
    assert 3 < result.x[0] <= 4
