"""The loop of a timed search, told by hand what its planner asks for and its fits give."""

import math
import time
from types import SimpleNamespace

import joblib
import numpy as np
import pytest
from sklearn.ensemble import GradientBoostingRegressor, RandomForestRegressor
from sklearn.pipeline import Pipeline
from sknature.search._estimators.timed_loop import TimedLoop
from toys import PLANE, Landscape, fit_of

from sknature import Integer, Real, WhaleSearchCV
from sknature.search._estimators import timed_loop
from sknature.search._estimators.session import Session
from sknature.search._fitting import Done
from sknature.search._proposing import Growth, Request
from sknature.search._record import Scout
from sknature.search._record.log import Trial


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


def test_the_librarys_guesses_may_be_resized_but_not_the_users_starts(loop_of):
    loop = loop_of(BOOSTER, TREES | RATE, initial_params=[{"n_estimators": 77}])
    users, *guesses = [is_guess for _, is_guess in loop._starts(loop._growth())]
    assert not users and len(guesses) > 1 and all(guesses)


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


def members_in_time(loop, monkeypatch, seconds_each, left):
    """Pace five members that are each expected to take 2 seconds. Returns the room for each."""
    clock, rooms = SimpleNamespace(now=500.0), []
    monkeypatch.setattr(timed_loop, "time", SimpleNamespace(perf_counter=lambda: clock.now))
    loop.left = lambda: left - (clock.now - 500)
    loop._planner.seconds_to_refit = lambda members: 2.0 * len(members)
    loop._planner.grow_member = lambda member, room: (room, 2.0)
    for room, _ in loop.paced(dict.fromkeys("abcde", 0.2)):
        rooms.append(room)
        clock.now += seconds_each
    return rooms


def test_members_grow_less_once_the_first_have_shown_the_machine_to_be_slow(loop_of, monkeypatch):
    rooms = members_in_time(loop_of(Landscape(), PLANE), monkeypatch, 6.0, left=60)
    assert rooms == pytest.approx([60 / 10, 54 / 24, 48 / 18, 42 / 12, 36 / 6])


@pytest.mark.parametrize(("left", "members"), [(0, 2), (13.9, 2), (14.1, 3), (20.1, 4)])
def test_members_after_the_second_are_dropped_if_they_would_overrun(
    loop_of, monkeypatch, left, members
):
    assert len(members_in_time(loop_of(Landscape(), PLANE), monkeypatch, 6.0, left)) == members


@pytest.mark.parametrize("surrogate", ["gp", None])
def test_only_a_search_without_a_model_scouts_with_the_bare_swarm(loop_of, surrogate):
    loop = loop_of(Landscape(), PLANE, surrogate=surrogate)
    assert (loop._planner._scouting._bare is None) == (surrogate == "gp")


FAILED = {**fit_of(np.nan), "fit_error": "ValueError"}


def test_an_untimed_calls_trials_are_taken_over_and_its_failures_tried_again(loop_of):
    context = loop_of(Landscape(), PLANE)._context
    space, log = context.settings.space, context.recorder.log
    sound, failed, unfinished, half_failed = space.decode(np.linspace(-1, 1, 8).reshape(4, 2))
    timed = {**fit_of(3.0), "score_time": 0.25}
    log.trials += [Trial(sound, 0, 0, [timed] * 2), Trial(failed, 0, 0, [timed, FAILED])]
    log.trials.append(Trial(unfinished, 0, 0))
    log.scouts.append(Scout((half_failed, sound), 0, 5, [FAILED, timed], 1, 1))
    loop = TimedLoop(context, 12)
    loop._replay()
    assert loop._complete == {sound} and context.best_score() == 3
    assert [(entry.best, entry.seconds) for entry in loop._planner.entries.all] == [(sound, 1.25)]
    assert loop._starts(None)[-2:] == [(failed, False), (half_failed, False)]


def test_a_candidate_with_every_fold_is_stamped_with_the_share_of_the_budget(loop_of):
    loop = loop_of(Landscape(), PLANE, now=25.0)
    for fold in range(2):
        loop._record(Done(Request((loop._space.nearest(0),), fold, None), [fit_of(1)], [None], 1))
    (trial,) = loop._context.recorder.log.trials
    assert (trial.progress, trial.elapsed) == (0.25, 25)


@pytest.mark.parametrize(
    ("scores", "gives_up"), [("ff", False), ("fff", True), ("sff", False), ("sss", False)]
)
def test_a_search_gives_up_only_after_many_failures_and_no_score(
    loop_of, monkeypatch, scores, gives_up
):
    monkeypatch.setattr(timed_loop, "HOPELESS", 3)
    loop = loop_of(Landscape(), PLANE)
    for kind, candidate in zip(scores, loop._space.decode(np.linspace(-1, 1, 6).reshape(3, 2))):
        fit = FAILED if kind == "f" else fit_of(1)
        loop._record(Done(Request((candidate,), 0, None), [fit], [None], 1))
    assert loop._reason == ("failed: none of 3 candidates gave a score" if gives_up else None)


def test_the_bar_shows_the_seconds_spent_and_stops_at_the_budget(loop_of):
    for now, steps in [(25.5, [15]), (130, [90])]:
        moved = []
        bar = SimpleNamespace(disable=False, total=100, n=10, update=moved.append)
        bar.set_postfix_str = lambda *_, **__: None
        loop_of(Landscape(), PLANE, now=now)._show(bar)
        assert moved == steps
