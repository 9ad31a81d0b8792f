"""The planner on a simulated clock, and whole searches under a short budget."""

import heapq
import json
import time

import joblib
import numpy as np
import pytest
from sklearn.datasets import load_diabetes, load_iris
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GroupKFold, KFold, cross_val_score
from toys import PLANE, Landscape, Troubled

from sknature import Integer, Real, WhaleSearchCV
from sknature.algorithms import get_algorithm
from sknature.search._fitting import Job
from sknature.search._proposing import Growth, Measurement, Planner, Terms
from sknature.search._proposing.entries import Entries, Request
from sknature.search._proposing.sizes import Sizes
from sknature.search._proposing.time_model import TimeModel
from sknature.search._space import Space


def simulate(grid, cost, seconds, budget, workers=1, growth=None, sizes=(800,) * 5, refits=1):
    """Run the planner on made-up fits. Returns it, its requests, the end and the share busy."""
    space = Space(grid)
    terms = Terms(budget, sizes, int(1.25 * max(sizes)), refits, growth, is_watched=False)

    def make_swarm(rng, start):
        return get_algorithm("woa")(space.dim, rng, 32, None, start)

    planner = Planner(space, terms, [(space.nearest(0), True)], make_swarm, 0, is_guided=True)
    now, busy, running, requests = 0.0, 0.0, [], []
    while True:
        while len(running) < workers and (request := planner.next(budget - now, workers, 0)):
            needed = (
                seconds(space.params(request.candidates[0])) * (request.rows or sizes[0]) / sizes[0]
            )
            took = min(needed, request.timeout or needed)
            heapq.heappush(running, (now + took, len(requests), took, needed > took))
            requests.append(request)
        if not running:
            break
        now, number, took, was_cut = heapq.heappop(running)
        request, busy = requests[number], busy + took
        costs = [cost(space.params(each), request.fold) for each in request.candidates]
        planner.observe(Measurement(request, costs, took, took, was_cut), workers)
    best = space.params(planner.complete()[0].best)
    end = now + 1.25 * seconds(best)
    return best, [(space.params(r.candidates[0]), r) for r in requests], end, busy / workers / end


def bowl(params, fold):
    return (params["a"] - 1) ** 2 + (params["b"] + 2) ** 2 + 10 * fold  # the folds differ


def test_the_budget_is_spent_on_scouts_and_kept():
    best, requests, end, _ = simulate(PLANE, bowl, lambda params: 1.0, budget=50)
    assert 45 < end <= 52 and bowl(best, 0) < 0.2
    assert sum(request.fold == 0 for _, request in requests) > 25  # on every fold, 10 would fit


def test_a_scout_that_was_lucky_on_its_fold_does_not_win():
    def cost(params, fold):
        return -1 if params["a"] == 3 and fold == 0 else abs(params["a"] - 7)

    assert simulate({"a": range(10)}, cost, lambda params: 1.0, budget=30)[0] == {"a": 7}


def test_candidates_that_would_take_an_hour_are_ended():
    def seconds(params):
        return 3600 if params["a"] > -1 else 0.5  # the first candidate is one of them

    best, _, end, _ = simulate(PLANE, bowl, seconds, budget=60)
    assert end <= 66 and best["a"] <= -1


def test_many_workers_are_kept_busy_by_uneven_fits():
    def seconds(params):
        return 0.3 * 10 ** (params["a"] / 10 + 0.5)

    _, _, end, busy = simulate(PLANE, bowl, seconds, budget=25, workers=16)
    assert end <= 27.5 and busy > 0.85


def test_a_booster_is_scouted_small_and_its_winner_grown():
    def cost(params, fold):
        return abs(np.log(params["rounds"] * params["rate"] / 20)) + 10 / params["rounds"] ** 0.2

    grid = {"rounds": Integer(10, 400), "rate": Real(0.01, 1, log=True)}
    growth = Growth("rounds", "rate", is_boosting=True, shares_fits=True)
    best, requests, end, _ = simulate(grid, cost, lambda p: p["rounds"] / 100, 40, growth=growth)
    scout = np.median([params["rounds"] for params, _ in requests])
    assert 50 <= scout < 130 and best["rounds"] > 2 * scout and end <= 44
    assert 14 < best["rounds"] * best["rate"] < 35 and len(requests[1][1].candidates) == 4


def test_large_data_is_scouted_on_fewer_rows_and_finished_on_all():
    _, requests, end, _ = simulate(PLANE, bowl, lambda p: 20.0, budget=200, sizes=(240_000,) * 5)
    rows = [request.rows for _, request in requests]
    assert rows[0] == 10_000 and 20_000 < rows[1] < 100_000 and len(rows) > 15
    assert rows.count(None) == 1 + 5 and end <= 220


def test_folds_in_time_are_scouted_on_the_latest():
    requests = simulate(PLANE, bowl, lambda p: 1.0, budget=20, sizes=(100, 200, 300))[1]
    assert requests[0][1].fold == 2


def test_the_model_of_time_recovers_a_power_law():
    features = np.random.default_rng(0).random((200, 2))
    features[:, 1] = features[:, 1] > 0.5
    seconds = 0.1 * np.exp(3 * features[:, 0] + features[:, 1])
    model = TimeModel(features, seconds, np.array([True, False]))
    np.testing.assert_allclose(model.log_seconds(features), np.log(seconds), atol=0.02)


def test_a_sample_of_rows_keeps_their_order_and_a_rare_class():
    y = (np.arange(10_000) % 1000 == 7).astype(int)
    job = Job(LogisticRegression(), y[:, None], y, [], None, {}, {}, np.nan, False, 0, frozenset())
    rows = job.sample(np.arange(2000, 10_000), 200)
    assert y[rows].sum() == 8 and len(rows) == 208 and rows[0] >= 2000 and (np.diff(rows) > 0).all()


@pytest.fixture
def threads():
    """Threads need no start, so a budget of a second is enough."""
    with joblib.parallel_config(backend="threading", n_jobs=2):
        yield


def test_the_results_hold_true_cross_validations_and_the_rest_are_scouts(threads):
    X, y = load_diabetes(return_X_y=True)
    model, groups = HistGradientBoostingRegressor(random_state=0), np.arange(len(y)) % 9
    grid = {"max_iter": Integer(2, 30), "learning_rate": Real(0.05, 0.5), "max_depth": [1, 2, 3]}
    search = WhaleSearchCV(model, grid, time_budget=2, cv=GroupKFold(3), n_iter=1, random_state=0)
    results = search.fit(X, y, groups=groups).cv_results_
    for row in (0, -1, search.best_index_):
        model.set_params(**results["params"][row])
        expected = cross_val_score(model, X, y, groups=groups, cv=GroupKFold(3))
        assert [results[f"split{fold}_test_score"][row] for fold in range(3)] == list(expected)
    assert search.scouts_ and not any(s["params"] in results["params"] for s in search.scouts_)
    assert search.stop_reason_.startswith("time_budget") and "scouts" in str(search.summary())
    assert search.best_estimator_.max_iter == search.best_params_["max_iter"]


@pytest.mark.parametrize("surrogate", ["gp", None])
def test_a_small_grid_is_exhausted_early(rows, threads, surrogate):
    search = WhaleSearchCV(Landscape(), {"a": range(-3, 4)}, time_budget=60, surrogate=surrogate)
    assert search.fit(*rows).n_candidates_ == 7 and search.stop_reason_.startswith("exhausted")
    assert search.best_params_ == {"a": 1} and search.scouts_ == []


@pytest.mark.parametrize(
    "limit",
    [{"callback": lambda state: state.best_score > -9}, {"n_iter_no_change": 5}, {"max_time": 0.1}],
)
def test_other_limits_end_it_early_with_a_result(rows, threads, limit):
    search = WhaleSearchCV(Landscape(), PLANE, time_budget=600, **limit).fit(*rows)
    assert search.stop_reason_.startswith(next(iter(limit))) and search.best_estimator_.fitted_


def test_a_budget_too_small_gives_a_model_late_with_a_warning(rows, threads):
    search = WhaleSearchCV(Troubled(pause=0.05), {"a": Real(0, 1)}, time_budget=0.01)
    with pytest.warns(UserWarning, match="time_budget=0.01 was too small"):
        assert search.fit(*rows).best_estimator_.fitted_


def test_failures_warn_and_if_all_fail_the_error_gives_the_cause(rows, threads):
    search = WhaleSearchCV(Landscape(fails_below=0), PLANE, time_budget=0.7, random_state=0)
    with pytest.warns(match="scouts failed"):
        assert search.fit(*rows).best_params_["a"] >= 0
    with pytest.raises(ValueError, match="a is too small"):
        search.set_params(estimator=Landscape(fails_below=9), time_budget=600).fit(*rows)


def test_a_killed_search_resumes_with_its_scouts_and_the_time_left(rows, fitted, threads, tmp_path):
    path = tmp_path / "file"
    search = WhaleSearchCV(Landscape(pause=0.02), PLANE, time_budget=1.5, checkpoint=path).fit(
        *rows
    )
    lines = path.read_text().splitlines(keepends=True)
    kept = [line for line in lines if json.loads(line).get("elapsed", 0) < 1.1]
    kept = lines[: next(n for n, line in enumerate(lines) if line not in kept)]
    path.write_text("".join(kept))
    before, fitted[:] = sum('"fold"' in line for line in kept), []
    scouts = search.fit(*rows)._memory.log.scouts
    assert scouts[before].elapsed > scouts[before - 1].elapsed and len(fitted) < before
    fits = [(scout.candidates, scout.fold) for scout in scouts]
    assert len(set(fits)) == len(fits) > before


def test_the_bar_shows_time(rows, threads, capsys):
    WhaleSearchCV(Landscape(), {"a": [1, 2]}, time_budget=30, verbose=1).fit(*rows)
    assert "/30 s, 2 scouted" in capsys.readouterr().err


@pytest.mark.slow
def test_a_real_hour_long_fit_does_not_hold_up_the_end():
    search = WhaleSearchCV(Troubled(trouble="hang", limit=0.35), {"a": Real(0, 1)}, cv=KFold(3))
    started = time.perf_counter()
    search.set_params(time_budget=12, random_state=0).fit(*load_iris(return_X_y=True))
    assert time.perf_counter() - started < 60 and search.best_params_["a"] <= 0.35
    assert "want of time" in "".join(str(scout["error"]) for scout in search.scouts_)


def test_a_hard_fold_does_not_count_against_the_candidates_that_had_it():
    space = Space({"a": [0, 1]})
    better, worse = space.decode(np.array([[-1.0], [1.0]]))
    entries = Entries(space, {0: 100, 1: 100})
    for candidate, fold, cost in [(better, 0, 1.0), (worse, 0, 2.0), (better, 1, 11.0)]:
        entries.record(Measurement(Request((candidate,), fold, None), [cost], 1.0, 1.0))
    assert [entry.estimate for entry in entries.ranked(None)] == pytest.approx([1, 2])


def test_a_guess_scouted_with_half_the_trees_takes_steps_twice_as_long():
    space = Space({"rate": Real(0.001, 1, log=True), "trees": Integer(10, 1000)})
    sizes = Sizes(space, Growth("trees", "rate", is_boosting=True, shares_fits=True))
    sizes.scouting = 50
    guess = space.moved(space.decode(np.zeros((1, 2)))[0], "rate", 0.1)
    scout = sizes.for_scouting(guess, is_guess=True)
    assert (sizes.of(scout), space.number(scout, "rate")) == (50, pytest.approx(0.2))
