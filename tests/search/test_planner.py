"""The planner of a timed search, on a simulated clock and by hand."""

import heapq

import numpy as np
import pytest
from planners import FINISH, REFIT, finish, forest_after_one_fit, new_planner, planner_after_one_fit
from sklearn.linear_model import Ridge
from sknature.search._proposing.entries import Entries, Request
from sknature.search._proposing.time_model import TimeModel
from toys import PLANE

from sknature import Integer, Real
from sknature.algorithms import get_algorithm
from sknature.search._proposing import Growth, Measurement, Planner, Terms, scouting
from sknature.search._proposing.sizes import Sizes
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


def test_the_first_fit_may_take_three_tenths_and_the_refit_is_estimated_from_it():
    planner, request, entry = planner_after_one_fit()
    assert request.timeout == 30 and planner.refit_seconds(entry) == pytest.approx(REFIT)
    assert planner.seconds_for_refits() is None  # no candidate has every fold


@pytest.mark.parametrize(("spare", "is_final"), [(2.1, False), (1.9, True)])
def test_the_leader_is_finished_once_one_more_scout_would_leave_too_little(spare, is_final):
    planner, _, leader = planner_after_one_fit()
    planner.observe(Measurement(planner.next(98, 1, 0), [5.0], 2.0, 2.0), 1)
    request = planner.next(FINISH + spare, 1, 0)
    assert request.is_needed == (request.candidates == leader.candidates) == is_final
    assert request.timeout == (5 * 2 + 10 if is_final else 3 * 2)


def test_a_search_of_one_candidate_overruns_a_little_for_a_second():
    planner, first, _ = planner_after_one_fit()
    assert planner.next(FINISH, 1, 0).candidates != first.candidates


def test_a_better_scout_is_passed_over_if_it_cannot_be_finished_in_time():
    for left, is_in_time in [(4 * FINISH - 4.9, True), (4 * FINISH - 5.1, False)]:
        planner, _, _ = planner_after_one_fit()
        dear = planner.next(98, 1, 0)
        planner.observe(Measurement(dear, [0.0], 8.0, 8.0), 1)
        assert (planner.next(left, 1, 0).candidates == dear.candidates) == is_in_time


@pytest.mark.parametrize(
    ("refits", "budget", "kept"),
    [
        (0, 100, 0),
        (1, 100, REFIT),
        (5, 100, 2 * REFIT),  # one more member than there are candidates so far
        (5, 16, REFIT + (16 - 5 * 2 - REFIT) / 2),  # half of what the leader leaves
    ],
)
def test_the_time_kept_for_the_end(refits, budget, kept):
    planner, first, _ = planner_after_one_fit(budget, refits)
    for fold in range(1, 5):
        planner.observe(Measurement(first._replace(fold=fold), [1.0], 2.0, 2.0), 1)
    assert planner.seconds_for_refits() == pytest.approx(kept)


def test_on_large_data_the_scouts_rows_and_the_growth_of_time_come_from_measurement():
    planner, first, _ = planner_after_one_fit(budget=360, rows=100_000, seconds=8.0)
    scout = planner.next(352, 1, 0)
    # Half of the budget is to pay for 18 scouts, and 10,000 rows took 8 of those 10 seconds.
    assert (scout.candidates, scout.rows) == (first.candidates, 12_500)
    planner.observe(Measurement(scout, [1.0], 10.0, 10.0), 1)
    whole = planner.next(342, 1, 0)
    assert (whole.rows, whole.timeout) == (None, 342 / 5)
    entry = planner.observe(Measurement(whole, [1.0], 640.0, 640.0), 1)  # 8 times the rows
    assert planner.refit_seconds(entry) == pytest.approx(1.05 * 640 * 1.25**2)


def test_first_fits_that_are_all_ended_get_four_times_as_long_on_fewer_rows():
    planner, requests = new_planner(budget=10, rows=16_000), []
    for left in (10, 5, 0, -5):
        requests.append(planner.next(left, 1, 0))
        planner.observe(Measurement(requests[-1], [], 3.0, 3.0, was_cut=True), 1)
    assert [request.rows for request in requests[:3]] == [None, 4000, 1000]
    assert requests[3].candidates == requests[0].candidates and requests[3].timeout == 4 * 3 + 1


def test_an_entrys_time_is_the_mean_over_folds_as_if_each_were_the_largest():
    space = Space({"a": [0, 1]})
    entries, candidates = Entries(space, {0: 100, 1: 50}), (space.nearest(0),)
    entries.record(Measurement(Request(candidates, 0, None), [1.0], 2.0, 4.0))
    entry = entries.record(Measurement(Request(candidates, 1, None), [1.0], 3.0, 5.0))
    assert (entry.fit_seconds, entry.seconds, entry.started) == (4, 7, 2)


def test_a_booster_grown_sixteenfold_takes_steps_an_eighth_as_long():
    space = Space({"rate": Real(0.001, 1, log=True), "trees": Integer(10, 1000)})
    sizes = Sizes(space, Growth("trees", "rate", is_boosting=True, shares_fits=True))
    scout = space.nearest(0, {"rate": 0.4, "trees": 50})
    assert space.params(sizes.grown(scout, 800)) == {"rate": pytest.approx(0.05), "trees": 800}
    assert sizes.grown(scout, 60) == scout
    assert [sizes.of(each) for each in sizes.sweep(scout)] == [50, 35, 25, 15]


@pytest.mark.parametrize(("left", "goes_on"), [(FINISH + 0.1, True), (FINISH - 0.1, False)])
def test_spare_time_goes_to_a_runner_up_if_it_could_still_be_refitted(left, goes_on):
    space = Space({"a": [0, 1]})
    planner = new_planner(space, starts=space.listing())
    for cost, seconds in [(1.0, 0.5), (2.0, 2.0), *[(1.0, 0.5)] * 4]:
        planner.observe(Measurement(planner.next(99, 1, 0), [cost], seconds, seconds), 1)
    assert len(planner.complete()) == 1 and (planner.next(left, 1, 0) is not None) == goes_on


def test_the_model_of_time_is_scikit_learns_ridge():
    features = np.random.default_rng(0).random((4, 2))
    seconds = np.array([0.1, 3, 0.5, 20])
    model = TimeModel(features, seconds, np.array([True, True]))
    expected = Ridge(alpha=0.05).fit(features, np.log(seconds)).predict(features)
    np.testing.assert_allclose(model.log_seconds(features), expected)


@pytest.mark.parametrize(("thinking", "workers", "count"), [(2.9, 1, 1), (3.1, 1, 2), (3.1, 4, 4)])
def test_a_scout_must_leave_time_for_its_other_folds(monkeypatch, thinking, workers, count):
    planner, _, _ = planner_after_one_fit()
    finish(planner, planner.next(98, 1, 0), cost=5)
    asked, find = [], planner._scouting.next
    monkeypatch.setattr(planner._scouting, "next", lambda *args: asked.append(args) or find(*args))
    request = planner.next(80, workers, thinking)
    fits_in_a_row = 1 + 4 // workers + 1  # the scout, its other folds, and the refit
    assert asked == [(None, pytest.approx(80 / fits_in_a_row), count, 0.2)]
    assert request.timeout == pytest.approx(2 * 80 / fits_in_a_row)


def test_a_late_scout_is_ended_just_after_the_leaders_final_is_due():
    planner, _, _ = planner_after_one_fit(budget=50)
    finish(planner, planner.next(48, 1, 0), cost=5)
    on_four_workers = 1.05 * 2 + REFIT
    assert planner.next(on_four_workers + 5, 4, 0).timeout == pytest.approx(5 + 0.03 * 50)


@pytest.mark.parametrize(
    ("budget", "left", "is_confirmed"),
    [(100, 44, False), (100, 42, True), (299, 290, False), (301, 290, True)],
)
def test_the_best_of_four_gets_a_second_fold_late_or_with_plenty_of_time(
    budget, left, is_confirmed
):
    # Of 100 seconds, 88.7 are for scouting, and 65% of those are spent when 42.4 are left.
    planner, first, _ = planner_after_one_fit(budget)
    for cost in (2, 3, 4):
        finish(planner, planner.next(budget - 2, 1, 0), cost)
    request = planner.next(left, 1, 0)
    assert (request.candidates == first.candidates) == (request.fold == 1) == is_confirmed


def test_a_second_fold_is_not_begun_without_the_time_for_it():
    for slack, is_confirmed in [(2.05, False), (2.15, True)]:
        planner, _, _ = planner_after_one_fit()
        for cost in (2, 3, 4):
            finish(planner, planner.next(98, 1, 0), cost)
        request = planner.next(FINISH + slack, 1, 0)
        assert (request.fold == 1 and not request.is_needed) == is_confirmed


def test_after_three_failures_on_a_sample_all_the_rows_are_tried():
    planner, rows = new_planner(rows=50_000), []
    for _ in range(4):
        rows.append((request := planner.next(99, 1, 0)).rows)
        finish(planner, request, cost=np.inf)
    assert rows == [10_000, 10_000, 10_000, None]


def test_if_the_finalist_fails_on_a_fold_the_next_best_takes_its_place():
    planner, first, _ = planner_after_one_fit()
    finish(planner, second := planner.next(98, 1, 0), cost=5)
    planner.is_wrapping_up = True
    final = planner.next(90, 1, 0)
    assert final.candidates == first.candidates
    finish(planner, final, cost=np.inf)
    for fold in range(1, 5):
        request = planner.next(80, 1, 0)
        assert (request.candidates, request.fold) == (second.candidates, fold)
        finish(planner, request)
    assert planner.next(70, 1, 0) is None


@pytest.mark.parametrize(
    ("workers", "left", "starts"), [(4, 4, True), (4, 3.8, False), (1, 4, False)]
)
def test_workers_that_would_idle_scout_in_half_the_usual_time(workers, left, starts):
    planner, _, _ = planner_after_one_fit()
    finish(planner, planner.next(98, 1, 0), cost=5)
    for _ in range(4):
        finish(planner, planner.next(FINISH, 1, 0))
    assert (planner.next(left, workers, 0) is not None) == starts  # the refit needs 2.93


@pytest.mark.parametrize(
    ("budget", "is_boosting", "trees"),
    [(72.5, False, 50), (7.2, False, 20), (10**5, False, 1000), (72.5, True, 120)],
)
def test_the_scouts_have_as_many_trees_as_their_time_pays_for(budget, is_boosting, trees):
    # 18 scouts share half of the budget. A booster without a learning rate cannot be grown later,
    # so its scouts are as large as five folds and a refit in 40% of the budget allow.
    planner, _, trees_of = forest_after_one_fit(budget, 4.0, is_boosting=is_boosting)
    assert trees_of(planner._scouting.next(None, 1, 1, 0)) == trees


def test_the_leader_grows_as_far_as_two_fifths_of_the_budget_allow():
    planner, _, trees_of = forest_after_one_fit(100, 1.0)
    planner._is_exhausted = True
    final = planner.next(99, 1, 0)
    assert trees_of(final.candidates[0]) == round(100 * 40 / (5 * 1.05 + 1.05 * 1.25))


def test_a_member_grows_by_the_time_to_spare_and_its_refit_with_it():
    planner, entry, trees_of = forest_after_one_fit(100, 1.0, refits=5)
    larger, seconds = planner.grow_member(entry.best, 3.0)
    assert trees_of(larger) == 300 and seconds == pytest.approx(3 * 1.05 * 1.25)


def test_the_time_kept_for_an_ensemble_counts_its_members_fully_grown():
    planner, entry, _ = forest_after_one_fit(100, 1.0, refits=5)
    for fold in range(1, 5):
        finish(planner, Request(entry.candidates, fold, None), seconds=1.0)
    assert planner.seconds_for_refits() == pytest.approx(2 * 10 * 1.05 * 1.25)


def scouting_of(grid, seconds_of, monkeypatch, count):
    """Scout so many candidates. Returns the entries, and how each flight was set up."""
    space, flights = Space(grid), []
    entries = Entries(space, {0: 100})

    class Listening(scouting.Flights):
        def find(self, nearby, count=1):
            flights.append((self, nearby, len(entries.all)))
            return []

    monkeypatch.setattr(scouting, "Flights", Listening)
    source = scouting.Scouting(space, entries, Sizes(space, None), [], None, 0, is_guided=True)
    for number in range(count):
        candidate = source.next(None, 4.0, 1, 0)
        seconds = seconds_of(space.params(candidate))
        entries.record(Measurement(Request((candidate,), 0, None), [number], seconds, seconds))
    return space, entries, flights


@pytest.mark.parametrize(("dicts", "opening"), [(1, 5), (4, 8)])
def test_flights_begin_after_the_opening_and_every_third_goes_far(monkeypatch, dicts, opening):
    grids = [{"kind": [kind], **PLANE} for kind in range(dicts)]
    flights = scouting_of(grids, lambda params: 1.0, monkeypatch, opening + 3)[2]
    assert [flight[1:] for flight in flights] == [
        (True, opening),
        (True, opening + 1),
        (False, opening + 2),
    ]


@pytest.mark.parametrize(("seconds", "too_dear"), [(2.0, 0), (4 * np.e, 1000)])
def test_a_candidates_price_is_its_time_and_its_distance_from_the_best(
    monkeypatch, seconds, too_dear
):
    space, entries, flights = scouting_of(PLANE, lambda params: seconds, monkeypatch, 6)
    home = space.features(space.encode(entries.all[0].candidates))
    prices = flights[0][0].price(home + np.array([[0, 0], [0.3, 0.4]]))
    at_home = 0.5 * np.log(seconds) + too_dear
    assert prices == pytest.approx([at_home, at_home + 50 / 5 * 0.5**2])


@pytest.mark.parametrize(
    ("rows", "seconds", "scouts_rows"), [(9000, 2.9, None), (9000, 4, 2250), (3900, 4, None)]
)
def test_scouts_take_fewer_rows_only_if_far_too_slow_and_that_halves_them(
    rows, seconds, scouts_rows
):
    planner, _, _ = planner_after_one_fit(budget=36, rows=rows, seconds=seconds)  # a second each
    assert planner._rows == scouts_rows
    assert planner._scout_seconds == pytest.approx(1 if scouts_rows else seconds)


def test_a_forests_scout_is_expected_to_take_the_time_of_its_trees():
    assert forest_after_one_fit(72.5, 4.0)[0]._scout_seconds == pytest.approx(50 * 0.04)


def test_folds_of_nearly_the_same_size_keep_their_order():
    terms = Terms(10, (10, 990, 1000, 500), 1100, 1, None, is_watched=False)
    assert Planner(Space(PLANE), terms, [], None, 0, is_guided=True).folds == [1, 2, 3, 0]


def test_one_failed_fold_takes_an_entry_out_of_the_ranking():
    planner, first, entry = planner_after_one_fit()
    finish(planner, first._replace(fold=1), cost=np.inf)
    assert not entry.is_sound and planner.entries.ranked(None) == []


def test_a_flight_sees_only_scouts_with_as_many_rows_and_its_finds_are_used_up(monkeypatch):
    space, entries, flights = scouting_of(PLANE, lambda params: 1.0, monkeypatch, 5)
    source = scouting.Scouting(space, entries, Sizes(space, None), [], None, 0, is_guided=True)
    source.next(1000, 4.0, 1, 0)
    assert not flights
    finds = space.decode(np.eye(2))
    monkeypatch.setattr(source, "_fly", lambda *_, left=[list(finds)]: left.pop())
    assert [source.next(None, 4.0, 2, 0) for _ in finds] == finds


def test_a_bare_swarm_waits_for_its_generation_and_meanwhile_others_are_scouted():
    space, told = Space(PLANE), []
    entries = Entries(space, {0: 100, 1: 100})

    def make_swarm(rng, start):
        return get_algorithm("de")(2, rng, 4, None, start)

    source = scouting.Scouting(space, entries, Sizes(space, None), [], make_swarm, 0, False)
    observe = source._bare.observe
    source._bare.observe = lambda *given: told.append(given[1].tolist()) or observe(*given)
    generation = [entries.add((source.next(None, 1, 1, 0),), None) for _ in range(4)]
    for cost, entry in enumerate(generation):
        entry.running.add(0)
        if cost < 3:
            entries.record(Measurement(Request(entry.candidates, 0, None), [cost], 1, 1))
    assert not entries.has_tried(source.next(None, 1, 1, 0), None) and not told
    entries.record(Measurement(Request(generation[3].candidates, 0, None), [3], 1, 1))
    generation[0].running.add(1)  # a second fold holds nothing up
    source.next(None, 1, 1, 0)
    assert told == [[0, 1, 2, 3]]


def test_a_flight_is_told_of_the_scouts_that_have_no_score_yet(monkeypatch):
    space, entries, _ = scouting_of(PLANE, lambda params: 1.0, monkeypatch, 5)
    assumed = []
    monkeypatch.setattr(scouting.Flights, "assume", lambda _, place: assumed.append(place.tolist()))
    entries.all[0].running.add(1)
    entries.add(tuple(space.decode(np.array([[0.5, -0.5]]))), None).running.add(0)
    scouting.Scouting(space, entries, Sizes(space, None), [], None, 0, True).next(None, 4.0, 1, 0)
    assert assumed == [[0.75, 0.25]]


def test_a_grid_is_scouted_to_its_last_candidate(monkeypatch):
    monkeypatch.setattr(scouting, "_SOBOL_BLOCK", 1)
    entries = scouting_of({"a": range(40)}, lambda params: 1.0, monkeypatch, 40)[1]
    assert len(entries.all) == 40


def test_each_of_three_choices_has_a_time_of_its_own():
    features = np.tile([0.0, 0.5, 1.0], 50)[:, None]
    seconds = np.tile([1.0, 20.0, 3.0], 50)
    model = TimeModel(features, seconds, np.array([False]))
    np.testing.assert_allclose(model.log_seconds(features), np.log(seconds), atol=0.02)
    assert model.log_seconds(np.array([[0.7]])) == pytest.approx(np.log(seconds).mean())


def test_a_failure_on_a_second_fold_says_nothing_of_how_hard_it_is():
    space = Space({"a": [0, 1]})
    entries, (failing, sound) = Entries(space, {0: 100, 1: 100}), space.listing()
    for candidate, fold, cost in [
        (failing, 0, 1),
        (failing, 1, np.inf),
        (sound, 0, 2),
        (sound, 1, 5),
    ]:
        entry = entries.record(Measurement(Request((candidate,), fold, None), [cost], 1.0, 1.0))
    assert entry.estimate == 2
