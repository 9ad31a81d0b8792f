"""The loop of a timed search, told by hand what its planner asks for and its fits give."""

import math
import time
from types import SimpleNamespace

import joblib
import numpy as np
import pytest
from sklearn.ensemble import GradientBoostingRegressor, RandomForestRegressor
from sklearn.pipeline import Pipeline
from toys import PLANE, Landscape

from sknature import Integer, Real, WhaleSearchCV
from sknature.search._estimators.session import Session
from sknature.search._estimators.timed_loop import TimedLoop
from sknature.search._fitting import Done
from sknature.search._proposing import Growth, Request
from sknature.search._record import Scout


class Captured(Exception):
    pass


@pytest.fixture
def loop_of(monkeypatch, rows):
    """Return a search's loop as it is about to run, with a clock that stands at `now`."""

    def capture(loop):
        raise Captured(loop)

    def build(model, grid, now=0.0, **settings):
        monkeypatch.setattr(TimedLoop, "run", capture)
        search = WhaleSearchCV(model, grid, time_budget=100, cv=2, **settings)
        with joblib.parallel_config(backend="threading", n_jobs=2), pytest.raises(Captured) as got:
            search.fit(*rows)
        loop = got.value.args[0]
        monkeypatch.setattr(type(loop._context), "elapsed", lambda context: now)
        return loop

    return build


TREES = {"n_estimators": Integer(10, 500)}
RATE = {"learning_rate": Real(0.001, 1, log=True)}
FOREST, BOOSTER = RandomForestRegressor(30), GradientBoostingRegressor(n_estimators=300)


@pytest.mark.parametrize(
    ("model", "grid", "growth"),
    [
        (FOREST, TREES, Growth("n_estimators", None, False, True, 30)),
        (BOOSTER, TREES | RATE, Growth("n_estimators", "learning_rate", True, True, 300)),
        (
            BOOSTER,
            TREES | {"learning_rate": [0.1, 1]},
            Growth("n_estimators", None, True, True, 300),
        ),
        (BOOSTER, RATE, None),
        (FOREST, {"n_estimators": [50]}, None),
        (FOREST, {"n_estimators": [10, 50, None]}, None),
        (FOREST, [TREES, TREES | {"max_depth": [2]}], None),
        (FOREST, TREES | {"oob_score": [False, True]}, None),
        (Pipeline([("m", FOREST)]), {"m__n_estimators": [9, 99], "m": [FOREST, BOOSTER]}, None),
    ],
)
def test_trees_are_traded_for_time_only_where_they_are_one_plain_count(
    loop_of, model, grid, growth
):
    assert loop_of(model, grid)._growth() == growth


def test_the_users_own_rate_is_scaled_to_the_rounds_that_guesses_suit(loop_of):
    loop = loop_of(BOOSTER, TREES | RATE)
    own, is_guess = loop._starts(loop._growth())[-1]
    assert is_guess and loop._space.params(own)["learning_rate"] == pytest.approx(0.3)


def test_the_end_may_overrun_by_four_hundredths(loop_of, monkeypatch):
    loop = loop_of(Landscape(), PLANE, now=70.0)
    assert loop._seconds_to_wait() == math.inf
    monkeypatch.setattr(loop._planner, "seconds_for_refits", lambda: 10.0)
    monkeypatch.setattr(loop._planner, "seconds_to_refit", sum)
    assert loop._seconds_to_wait() == 30 - 10 + 4
    assert loop.can_refit([30, 3.9]) and not loop.can_refit([30, 4.1])


class Queue:
    """Stands in for the fitter."""

    def __init__(self, workers):
        self.workers, self.unfinished, self.places = workers, 0, []

    def submit(self, *_):
        self.places.append("worker")
        self.unfinished += 1

    def run_here(self, *_):
        self.places.append("here")
        self.unfinished += 1


def hand_out(loop, workers, is_needed=False):
    """Returns where the fits went, and the seconds that the planner was told were left."""
    queue, told = Queue(workers), []
    request = Request((loop._space.nearest(0),), 0, None, is_needed=is_needed)
    loop._planner.next = lambda left, *_: told.append(left) or request
    object.__setattr__(loop._context, "fitter", queue)
    loop._hand_out()
    return queue.places, told


@pytest.mark.parametrize(("workers", "requests"), [(1, 1), (3, 3), (8, 10)])
def test_a_quarter_more_requests_than_workers_are_handed_out(loop_of, workers, requests):
    loop, started = loop_of(Landscape(), PLANE, now=10.0), time.perf_counter()
    assert hand_out(loop, workers) == (["worker"] * requests, [90] * requests)
    assert 0 < loop._thinking < time.perf_counter() - started


@pytest.mark.parametrize(
    ("now", "is_needed", "place"), [(71, True, "here"), (69, True, "worker"), (71, False, "worker")]
)
def test_near_the_end_a_needed_fit_does_not_wait_for_a_new_worker(loop_of, now, is_needed, place):
    loop = loop_of(Landscape(), PLANE, now=now)
    loop._record(Done(Request((loop._space.nearest(0),), 0, None), [], [], 5.0, was_cut=True))
    places, told = hand_out(loop, 2, is_needed)
    assert places[0] == place and told[0] == 100 - now - 1  # two seconds of one worker in two


def fit_of(score):
    return {"test_scores": score, "fit_time": 1.0, "score_time": 0.0, "fit_error": None}


def test_patience_counts_the_scouts_since_the_last_gain_and_not_their_other_folds(loop_of):
    loop = loop_of(Landscape(), PLANE, n_iter_no_change=3)
    candidates = loop._space.decode(np.linspace(-1, 1, 12).reshape(6, 2))
    # As (candidate, fold, score). The third is a gain.
    script = [
        (0, 0, 5),
        (0, 1, 5),
        (1, 0, 1),
        (2, 0, 6),
        (3, 0, 1),
        (3, 1, 1),
        (4, 0, 1),
        (5, 0, 1),
    ]
    for number, fold, score in script:
        assert not loop._planner.is_wrapping_up
        loop._record(Done(Request((candidates[number],), fold, None), [fit_of(score)], [None], 1.0))
    assert loop._reason == "n_iter_no_change: no gain in 3 candidates"


def test_the_summary_compares_scouts_on_one_fold_and_their_usual_rows():
    script = [("a", 2, 10, 0.1), ("a", 2, 50, 0.2), ("b", 2, 50, 0.3), ("b", 0, 50, 0.4)]
    scouts = [Scout((name,), fold, rows, [fit_of(s)], 1, 1) for name, fold, rows, s in script]
    session = SimpleNamespace(_scouting_fold=2, _settings=SimpleNamespace(metric=None))
    assert Session._scouted(session, SimpleNamespace(scouts=scouts)) == {"a": 0.2, "b": 0.3}


@pytest.mark.parametrize(("time_budget", "seconds"), [(100, 7), (None, 30)])
def test_a_budget_goes_on_from_the_last_scouts_clock(time_budget, seconds):
    early, late, untimed = (SimpleNamespace(elapsed=elapsed) for elapsed in (3, 7, 30))
    session = SimpleNamespace(_settings=SimpleNamespace(time_budget=time_budget))
    log = SimpleNamespace(scouts=[early, late], trials=[untimed])
    assert Session._earlier_seconds(session, log) == seconds
