"""How the planner of a timed search chooses its finalist, and what it does with time to spare."""

import numpy as np
import pytest
from planners import (
    FINISH,
    PLANE_SPACE,
    REFIT,
    finish,
    forest_after_one_fit,
    new_planner,
    planner_after_one_fit,
)

from sknature import Integer, Real
from sknature.search._proposing import Growth, Measurement, Planner, Request, Terms
from sknature.search._space import Space

OTHERS = PLANE_SPACE.decode(np.random.default_rng(0).uniform(-1, 1, (30, 2)))


def scout(planner, number, cost=5.0, seconds=2.0, folds=(0,), rows=None):
    for fold in folds:
        entry = finish(planner, Request((OTHERS[number],), fold, rows), cost, seconds)
    return entry


def test_a_watched_search_gets_one_early_final_once_its_starts_are_scouted():
    planner, needed = new_planner(starts=OTHERS[:2], is_watched=True), []
    for cost in [3, 2, 2, 2, 2, 2, 1, 9]:  # a better leader, with cost 1, has to wait
        needed.append((request := planner.next(90, 1, 0)).is_needed)
        finish(planner, request, cost)
    assert needed == [False] * 2 + [True] * 4 + [False] * 2


def test_the_final_begins_as_soon_as_no_new_candidate_is_left():
    space = Space({"a": [0, 1]})
    planner = Planner(space, Terms(100, (8,) * 3, 10, 1, None, False), [], None, 0, is_guided=True)
    for cost in (2, 1):
        finish(planner, better := planner.next(99, 1, 0), cost)
    assert planner.next(95, 1, 0)[:2] == (better.candidates, 1) and planner._is_exhausted


def test_a_running_scout_keeps_the_sample_although_three_others_failed():
    planner = new_planner(rows=50_000)
    requests = [planner.next(99, 4, 0) for _ in range(4)]
    for request in requests[:3]:
        finish(planner, request, np.inf, workers=4)
    assert planner.next(90, 4, 0).rows == 10_000


@pytest.mark.parametrize(
    ("workers", "seconds", "rows"), [(1, 5.9, None), (1, 6.1, 6557), (2, 10.7, None), (2, 12, 6000)]
)
def test_scouts_take_fewer_rows_once_they_are_three_times_too_slow(workers, seconds, rows):
    # A scout may take 2 seconds with one worker, and with two a twentieth of the budget.
    planner = new_planner(budget=72, rows=20_000)
    finish(planner, planner.next(72, workers, 0), seconds=seconds, workers=workers)
    assert planner._rows == rows


def test_the_next_scouts_time_is_the_median_of_the_last_ten_that_finished():
    planner, _, _ = planner_after_one_fit()
    for number in range(14):
        scout(planner, number, seconds=number)
    scout(planner, 20, seconds=100, rows=50)
    planner.entries.add((OTHERS[21],), None)  # still running
    assert planner._scout_time() == np.median(range(6, 14))


def test_before_a_scout_on_the_chosen_rows_its_time_is_the_planned_one():
    planner, _, _ = planner_after_one_fit(budget=36, rows=9000, seconds=4)
    assert planner._scout_time() == pytest.approx(1)


def test_with_time_for_no_final_the_quickest_scout_leads():
    planner, _, _ = planner_after_one_fit()
    quick = scout(planner, 0, cost=9, seconds=1.9)
    assert planner.next(0, 1, 0).candidates == quick.candidates


@pytest.mark.parametrize(("own_size", "is_passed_over"), [(100, True), (1000, False)])
def test_the_users_own_forest_gives_way_to_a_twin_that_can_grow(own_size, is_passed_over):
    space = Space({"a": Real(0, 1), "trees": Integer(10, 1000)}, extra={"a": 5})
    planner = new_planner(space, growth=Growth("trees", None, False, False, own_size))
    own = finish(planner, Request((space.extra,), 0, None), 1.0, 1.0)
    twin = finish(planner, Request((space.nearest(0, {"trees": 100}),), 0, None), 2.0, 1.0)
    assert planner._leader() is (twin if is_passed_over else own)


def test_a_grown_final_takes_as_many_times_longer_as_it_has_more_trees():
    planner, entry, _ = forest_after_one_fit(100, 1.0)
    threefold = planner.grow_member(entry.best, 3.0)[0]
    assert planner._final_seconds(entry, threefold) == pytest.approx(3 * 1.05 * (5 + 1.25))
    planner._is_exhausted = True
    finalist = planner.entries.find(planner.next(99, 1, 0).candidates[0], None)
    assert finalist.seconds == pytest.approx(40 / (5 + 1), rel=0.01)  # five folds and a refit


def test_an_ensembles_other_members_shorten_the_scouting():
    planner, _, leader = planner_after_one_fit(refits=5)
    assert planner._seconds_to_finish(leader) == pytest.approx(FINISH + REFIT)
    for number in range(3):
        scout(planner, number, seconds=4.0)
    assert planner._members_seconds(leader) == pytest.approx(5 * 2 * REFIT - REFIT)


@pytest.mark.parametrize(("left", "is_begun"), [(FINISH + 0.1, True), (FINISH - 0.1, False)])
def test_a_second_final_is_begun_only_if_it_fits_in_the_budget(left, is_begun):
    planner, _, _ = planner_after_one_fit()
    scout(planner, 1, cost=9)
    while (request := planner.next(FINISH - 9, 1, 0)) is not None:
        finish(planner, request)
    better = scout(planner, 0, cost=0)
    request = planner.next(left, 1, 0)
    assert (request is not None and request.candidates == better.candidates) == is_begun


def test_a_new_leader_after_a_final_has_its_own_final_kept_for():
    planner, _, first = planner_after_one_fit()
    planner._is_exhausted = True
    for _ in range(4):
        finish(planner, planner.next(90, 1, 0))
    assert planner._seconds_to_finish(first) == pytest.approx(REFIT)
    assert planner._seconds_to_finish(scout(planner, 0, cost=0)) == pytest.approx(FINISH)


@pytest.mark.parametrize(("workers", "fold"), [(3, 0), (4, 1)])
def test_more_workers_make_the_time_plenty(workers, fold):
    planner, _, _ = planner_after_one_fit(budget=80)
    for number in range(3):
        scout(planner, number)
    assert planner.next(72, workers, 0).fold == fold


def test_the_better_of_two_with_a_second_fold_gets_a_third():
    planner = new_planner(budget=1000)
    better = scout(planner, 0, cost=1, folds=(0, 1))
    scout(planner, 1, cost=2, folds=(0, 1))
    assert planner.next(990, 1, 0)[:2] == (better.candidates, 2)


def test_no_other_finalist_is_named_while_one_is_running():
    planner, _, leader = planner_after_one_fit()
    scout(planner, 0)
    planner.is_wrapping_up = True
    final = [planner.next(90, 4, 0) for _ in range(4)]
    finish(planner, final[0], cost=np.inf)
    assert planner._finalist is leader and planner._insist() is None


def test_after_a_failed_final_on_all_rows_the_next_best_sample_gets_one():
    planner = new_planner(budget=360, rows=100_000)
    first = finish(planner, planner.next(360, 1, 0), seconds=10.0)
    second = scout(planner, 0, seconds=10.0, rows=first.rows)
    planner.is_wrapping_up = True
    finish(planner, planner.next(300, 1, 0), cost=np.inf)
    assert planner.next(290, 1, 0)[:3] == (second.candidates, 0, None)


@pytest.mark.parametrize(("left", "goes_on"), [(8.5, True), (8.3, False)])
def test_without_a_refit_a_runner_up_may_use_all_the_time(left, goes_on):
    planner, _, _ = planner_after_one_fit(refits=0)
    scout(planner, 0)
    planner._is_exhausted = True
    for _ in range(4):
        finish(planner, planner.next(90, 1, 0))
    planner._scouting.next = lambda *_: None
    assert (planner.next(left, 1, 0) is not None) == goes_on


def test_of_first_fits_that_were_all_ended_the_one_with_least_time_goes_again():
    planner = new_planner(budget=10)
    for number, seconds in enumerate([5.0, 3.0, 4.0]):
        request = Request((OTHERS[number],), 0, None)
        planner.observe(Measurement(request, [], seconds, seconds, was_cut=True), 1)
    assert planner.next(-1, 1, 0).candidates == (OTHERS[1],)


def test_a_spare_scout_may_take_all_the_time_that_is_spare(monkeypatch):
    planner, allowed = planner_after_one_fit()[0], []
    monkeypatch.setattr(planner._scouting, "next", lambda rows, most, *_: allowed.append(most))
    planner._spare_scout(7.0)
    assert allowed == [7.0]
