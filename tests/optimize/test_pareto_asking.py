"""Several objectives by ask and tell, and with workers that never wait."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import moocore
import numpy as np
import pandas as pd
import pytest

from sknature import Integer, Optimizer, minimize_pareto

BOX = [(-2, 3)] * 2
KINDS = ["auto", "nsga2", "pbo"]


def bowls(x):
    return [x @ x, (x[0] - 1) ** 2 + x[1] ** 2]


def missed(values):
    """The share of the bowls' hypervolume up to (1, 1), which is 5/6, that a front misses."""
    return 1 - moocore.hypervolume(values, ref=[1, 1]) / (5 / 6)


@pytest.mark.parametrize(("method", "maxfev"), [("auto", 130), ("nsga2", 300), ("pbo", 300)])
def test_results_in_any_order_and_across_pickling(method, maxfev):
    def run(reload):
        optimizer = Optimizer(method, BOX, n_objectives=2, maxfev=maxfev, population_size=20, rng=0)
        earlier = np.random.default_rng(0).uniform(-2, 3, (90, 2))
        optimizer.tell([bowls(x) for x in earlier], x=earlier)
        while not optimizer.done:
            points = optimizer.ask(7)
            for part in (points[3:][::-1], points[:3]):
                optimizer.tell([bowls(x) for x in part], x=part)
                optimizer = reload(optimizer)
        return optimizer.result

    front = run(lambda optimizer: optimizer)
    assert front.success and front.nfev == maxfev and missed(front.fun) < 0.1
    assert np.array_equal(front.fun, [bowls(x) for x in front.x])
    assert np.array_equal(run(lambda optimizer: pickle.loads(pickle.dumps(optimizer))).x, front.x)


@pytest.mark.parametrize("method", KINDS)
def test_a_new_process_for_each_step_asks_for_new_points(method, tmp_path):
    def opened():
        path = tmp_path / "lab.jsonl"
        return Optimizer(method, BOX, n_objectives=2, x0=[1, 1], checkpoint=path, rng=0)

    asked = []
    for _ in range(4):
        points = np.vstack([opened().ask(2), opened().ask(2)])
        opened().tell([dict(zip("ab", bowls(x))) for x in points], x=points)
        asked += points.tolist()
    assert asked[0] == [1, 1] and opened().result.names == ["a", "b"]
    assert len(np.unique(asked, axis=0)) == 16 - (method == "auto")  # it repeats one, to see noise


def test_the_forms_of_values():
    optimizer = Optimizer("nsga2", BOX, n_objectives=2, constraints=True, rng=0)
    points = optimizer.ask(8)
    optimizer.tell([np.nan, np.nan])
    optimizer.tell({"a": 1, "b": 9}, constraints=1.0)
    optimizer.tell([2, 8], constraints=[1.0])
    optimizer.tell({"b": [7, 0], "a": [3, 0]}, constraints=[1.0, -1.0])
    optimizer.tell([[4, 6], np.nan], constraints=[1.0, np.nan])
    assert optimizer.result.fun.tolist() == [[1, 9], [2, 8], [3, 7], [4, 6]]
    assert np.array_equal(optimizer.result.x, points[[2, 3, 4, 6]])


def test_a_finite_problem_ends_when_all_is_evaluated():
    optimizer = Optimizer("auto", [Integer(0, 2)] * 2, n_objectives=2, rng=0)
    while not optimizer.done:
        optimizer.tell([bowls(x) for x in optimizer.ask(2)])
    assert optimizer.result.nfev == 9 and optimizer.result.x.tolist() == [[0, 0], [1, 0]]


def test_told_noise_is_smoothed():
    rng = np.random.default_rng(0)
    optimizer = Optimizer("auto", BOX, n_objectives=2, maxfev=40, rng=0)
    while not optimizer.done:
        optimizer.tell([bowls(x) + rng.normal(0, 0.1, 2) for x in optimizer.ask(4)])
    front = optimizer.result
    assert "model's estimates" in front.message
    assert np.abs(front.fun - [bowls(x) for x in front.x]).mean() < 0.05  # a draw is off by 0.08


def test_bad_input_is_refused_and_loses_nothing():
    for arguments, message in (({"n_objectives": 7}, "at most 6"), ({"target": 0}, "target")):
        with pytest.raises(ValueError, match=message):
            Optimizer("auto", BOX, **{"n_objectives": 2} | arguments)
    optimizer = Optimizer("auto", BOX, n_objectives=2, rng=0)
    points = optimizer.ask(3)
    for values in ([1.0, 2.0, 3.0], [[1, 2]] * 2, [[1, 2, 3]] * 3):
        with pytest.raises(ValueError, match="objectives"):
            optimizer.tell(values, x=points)
    assert len(optimizer.pending) == 3
    single = Optimizer("de", BOX)
    with pytest.raises(ValueError, match="n_objectives"):
        single.tell([bowls(x) for x in single.ask()])


@pytest.mark.parametrize("method", KINDS)
def test_workers_that_never_wait(method):
    with ThreadPoolExecutor(4) as pool:
        front = minimize_pareto(bowls, BOX, method, workers=pool, batch_size="auto", maxfev=600)
    assert front.success and front.nfev == 600 and missed(front.fun) < 0.2
    assert np.array_equal(front.fun, [bowls(x) for x in front.x])


def test_workers_that_never_wait_see_noise():
    rng = np.random.default_rng(0)
    front = minimize_pareto(
        lambda x: bowls(x) + rng.normal(0, 0.1, 2), BOX, batch_size="auto", maxfev=600, rng=0
    )
    assert "means of" in front.message and front.nfev <= 600


@pytest.mark.parametrize("missing", [None, pd.NA, np.nan])
def test_every_way_to_tell_a_failure(missing):
    optimizer = Optimizer("nsga2", BOX, n_objectives=2, rng=0)
    x = optimizer.ask(9)
    optimizer.tell(missing, x=x[0])
    optimizer.tell([missing, missing], x=x[1])
    optimizer.tell({"a": missing, "b": 0}, x=x[2])
    optimizer.tell([[0, missing], {"a": 0, "b": missing}], x=x[3:5])
    optimizer.tell(pd.Series({"a": 0, "b": missing}), x=x[5])
    table = pd.DataFrame({"b": [0, 2, 1], "a": [missing, 1, 2]}).convert_dtypes()
    optimizer.tell(table, x=x[6:])
    assert optimizer.result.fun.tolist() == [[1, 2], [2, 1]]
    assert optimizer.result.x.tolist() == x[7:].tolist()
    assert optimizer.result.nfev == 9


def test_refused_results_do_not_name_the_objectives():
    optimizer = Optimizer("nsga2", BOX, n_objectives=2, constraints=True, rng=0)
    optimizer.ask(2)
    misspelt, right = {"cots": 1, "mass": 2}, {"cost": 1, "mass": 2}
    with pytest.raises(ValueError, match="same objectives"):
        optimizer.tell([misspelt, right], constraints=[1, 1])
    with pytest.raises(ValueError, match="as many"):
        optimizer.tell([misspelt, misspelt], constraints=[[1, 1], [1, 1, 1]])
    optimizer.tell([right, right], constraints=[1, 1])
    assert optimizer.result.names == ["cost", "mass"]
