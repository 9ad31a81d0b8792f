"""Going on from a checkpoint: other budgets, failures, crashed jobs, and files of past releases."""

import json
import math
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, rosen

from sknature import minimize

BOX = [(-5, 5)] * 3
LIMIT = {"type": "ineq", "fun": lambda x: 4 - x[2] ** 2}
CHECKS = 3


class Counted:
    def __init__(self, fun=rosen, fails=lambda call: False):
        self.fun, self.fails, self.points = fun, fails, []

    def __call__(self, x):
        self.points.append(tuple(x))
        return math.nan if self.fails(len(self.points)) else self.fun(x)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.jsonl"


def records(path):
    return [json.loads(line) for line in path.read_text().splitlines()[1:]]


@pytest.mark.parametrize("maxfev", [99, 120])
def test_a_finished_file_of_an_earlier_auto_is_kept_and_not_paid_for_again(root, path, maxfev):
    shutil.copy(root / "tests/samples/evaluations-v1-auto.jsonl", path)
    before = records(path)
    least = min(each["fun"] for each in before if each["constraints"][0][0] >= 0)
    result = minimize(
        fun := Counted(), BOX, constraints=LIMIT, maxfev=maxfev, rng=0, checkpoint=path
    )
    assert len(before) == 99 <= result.nfev <= maxfev and result.fun <= least
    assert len(fun.points) == CHECKS + result.nfev - 99
    after = records(path)
    assert after[:99] == before and len(after) == result.nfev


def test_the_sample_of_version_2_opens_with_its_second_tries(root, path):
    shutil.copy(root / "tests/samples/evaluations-v2.jsonl", path)
    guard = NonlinearConstraint(lambda x: x[0], -3, np.inf, keep_feasible=True)
    fun = Counted(lambda x: (rosen(x), [4 - x[2] ** 2]))
    call = {"constraints": [True, guard], "maxfev": 12, "rng": 0, "checkpoint": path}
    result = minimize(fun, BOX, "random", **call)
    second_tries = [each["fun"] for each in records(path) if "replaces" in each]
    assert len(fun.points) == CHECKS and result.nfev == 12 and result.fun in second_tries


def test_a_failed_evaluation_is_tried_again_until_it_has_a_value(path):
    call = {"method": "random", "maxfev": 15, "rng": 0, "checkpoint": path}
    minimize(first := Counted(fails=lambda call: call in (4, 9)), BOX, **call)
    repaired = minimize(second := Counted(), BOX, **call)
    assert second.points[CHECKS:] == [first.points[3], first.points[8]]
    assert repaired.nfev == 15 and repaired.fun == min(map(rosen, np.array(first.points)))
    minimize(third := Counted(), BOX, **call)
    assert len(third.points) == CHECKS


def test_failures_are_tried_again_although_the_first_success_changes_the_steps(path):
    call = {"method": "cmaes", "maxfev": 200, "rng": 0, "checkpoint": path}
    minimize(first := Counted(fails=lambda call: call % 20 == 5), BOX, **call)
    assert minimize(second := Counted(), BOX, **call).nfev <= 200
    assert set(first.points[4::20]) <= set(second.points) and len(second.points) < 30


def test_a_point_that_always_fails_changes_neither_the_result_nor_the_file(path):
    def undefined_in_part(x):
        return math.nan if x[0] < -2 else rosen(x)

    call = {"method": "pso", "maxfev": 200, "rng": 0, "checkpoint": path}
    first, recorded = minimize(undefined_in_part, BOX, **call), path.read_bytes()
    again = minimize(undefined_in_part, BOX, **call)
    assert b"nan" in recorded and path.read_bytes() == recorded
    assert (again.nfev, *again.x) == (first.nfev, *first.x)


def test_the_budget_that_an_outage_used_is_given_back(path):
    call = {"maxfev": 700, "rng": 0, "checkpoint": path}
    minimize(Counted(fails=lambda call: call > 10), [(-2, 2)] * 2, **call)
    assert minimize(rosen, [(-2, 2)] * 2, **call).fun < 1e-3


def test_a_method_whose_steps_depend_on_the_budget_goes_on_from_the_best_points(path):
    def bowl(x):
        return ((x - 1) ** 2).sum()

    call = {"method": "gwo", "polish": False, "rng": 0, "checkpoint": path}
    first = minimize(bowl, BOX, maxfev=900, **call)
    longer = minimize(bowl, BOX, maxfev=1050, **call)
    assert longer.nfev == 1050 and longer.fun <= first.fun
    assert np.median(longer.population_energies) < 1


def test_a_noisy_pass_or_fail_constraint_is_not_taken_for_another_function(tmp_path):
    for seed in range(6):
        draws = np.random.default_rng(seed)
        rule = {"type": "ineq", "fun": lambda x, draws=draws: draws.random() < 0.85}
        call = {"constraints": rule, "maxfev": 300, "rng": 0, "checkpoint": tmp_path / str(seed)}
        first = minimize(rosen, BOX, "de", **call)
        assert minimize(rosen, BOX, "de", **call).fun == first.fun


@pytest.mark.parametrize("form", ["map", "executor"])
def test_a_job_that_raises_loses_none_of_the_others_of_its_round(path, form):
    everyone, finished = threading.Barrier(8, timeout=60), []

    def simulate(x):
        everyone.wait()
        if x[0] == 0:
            raise RuntimeError("node lost")
        finished.append(x.tolist())
        return rosen(x)

    call = {"x0": [0, 0, 0], "batch_size": 8, "maxfev": 16, "rng": 0, "checkpoint": path}
    with ThreadPoolExecutor(8) as pool, pytest.raises(RuntimeError, match="node lost") as raised:
        minimize(simulate, BOX, "de", workers=pool.map if form == "map" else pool, **call)
    assert sorted(each["x"] for each in records(path)) == sorted(finished)
    assert raised.value.result.nfev == len(finished) == 7
    assert raised.value.result.fun == min(map(rosen, np.array(finished)))
    assert minimize(rest := Counted(), BOX, "de", **call).nfev == 16
    assert len(rest.points) == CHECKS + 9


def test_a_full_archive_keeps_its_best_point_and_stays_within_its_limit(monkeypatch):
    from sknature.optimize._search import search
    from sknature.optimize._setup import Setup

    monkeypatch.setattr("sknature.optimize._evaluation.archive.MAX_NUMBERS", 1000)
    setup = Setup(fun := Counted(), BOX, "random", constraints=LIMIT, maxfev=3000, polish=False)
    result, archive = search(setup), setup.run.archive
    assert len(archive) < 200 and archive.total == 3000 == archive.numbers[-1] + 1
    assert (archive.x == np.array(fun.points)[archive.numbers]).all()
    assert archive.objectives[:, 0].tolist() == list(map(rosen, archive.x))
    assert (archive.x == result.x).all(axis=1).any()
    assert result.fun == min(rosen(np.array(x)) for x in fun.points if abs(x[2]) <= 2)
