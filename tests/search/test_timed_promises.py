"""What every search promises, on simulated searches whose arguments are drawn at random."""

import copy
import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from simulator import BUDGET, KINDS, TROUBLE_ABOVE, Family, Workers, World, members_of

from sknature.search._history import Request
from sknature.search._scheduling import CountedSchedule, TimedSchedule

LATE, OVERRUN = "too small for one cross-validation", "was overrun"


@st.composite
def searches(draw, is_timed=True):
    """A world and a search's arguments. The budget pays for the first model as it is given."""
    folds = draw(st.integers(1, 5))
    seconds = BUDGET / (folds + 2) * math.exp(-draw(st.floats(0, 2.2)))
    troubles = [None, "fails", *(["hangs", "hangs later"] if is_timed else [])]
    families = [
        Family(
            kind=draw(st.sampled_from(sorted(KINDS))),
            seconds=seconds * (math.exp(draw(st.floats(-3, 2))) if number else 1),
            excess=draw(st.floats(0.01, 1)),
            slowdown=draw(st.floats(-3, 3)),
            trouble=draw(st.sampled_from(troubles)),
        )
        for number in range(draw(st.integers(1, 3)))
    ]
    rows, workers = draw(st.sampled_from([600, 600, 8000])), draw(st.sampled_from([1, 1, 2, 4]))
    arguments = {
        "ensemble": draw(st.sampled_from([1, 4])),
        "surrogate": draw(st.sampled_from(["gp", "gp", "gp", None])),
        "n_iter_no_change": draw(st.sampled_from([None, None, 8])),
    }
    if not is_timed:
        arguments |= {"time_budget": None, "n_iter": 12}
        arguments["batch_size"] = draw(st.sampled_from([3, "auto"]))
    return World(families, rows, folds, workers, seed=draw(st.integers(0, 999))), arguments


def check_the_deadline(world, search):
    """Only fits that hang before there is a first model may use up the time that it needs."""
    is_late = search.time_budget is not None and world.now > 1.1 * BUDGET
    assert is_late == (LATE in world.warned or OVERRUN in world.warned)
    if is_late:
        assert any(fit.outcome == "cut" and fit.params["a"] > TROUBLE_ABOVE for fit in world.fits)
        assert [fit.fold for fit in world.fits if fit.outcome == "scored"].count(
            world.folds - 1
        ) < 3


def check_the_description(world, search):
    summary, members = search.summary(), members_of(search)
    best = [{"params": search.best_params_, "weight": 1.0}]
    tests = [test for _, test in search.cv.split(np.zeros(world.rows))]
    assert search.best_score_ == pytest.approx(np.mean([world.score(best, t) for t in tests]))
    assert (summary.best_params, summary.best_score) == (search.best_params_, search.best_score_)
    described = [{key: each[key] for key in ("params", "weight")} for each in summary.ensemble]
    assert repr(described or best) == repr(members) == repr(getattr(search, "ensemble_", best))
    if not math.isnan(summary.expected_score):
        on_all_rows = world.score(members)
        error = abs(search.best_score_) * math.sqrt(2 / len(tests[0]))  # of one fold's score
        assert summary.expected_score == pytest.approx(on_all_rows, abs=3 * error)
    if search.best_score_ < np.nanmax(search.cv_results_["mean_test_score"]):
        assert "too small to refit the candidate with the best score" in str(summary)


def check_the_ensemble(world, search):
    """Members are chosen on the first few folds, which under a time budget may not be all."""
    best = [{"params": search.best_params_, "weight": 1.0}]
    gains = [
        world.score(members_of(search), test) - world.score(best, test)
        for _, test in search.cv.split(np.zeros(world.rows))
    ]
    assert (np.cumsum(gains).max() if search.time_budget else sum(gains)) >= -1e-9


def check_the_record(world, search):
    def name(family, params):
        return family, params["a"], params["b"], params.get("learning_rate")

    made = [
        (name(fit.family, fit.params), fit.fold, fit.rows, fit.params["trees"])
        for fit in world.fits
    ]
    ended = [key for key, fit in zip(made, world.fits) if fit.outcome != "cut"]
    assert len(set(ended)) == len(ended), "a fit was paid for twice"
    for params in search.cv_results_["params"]:
        folds = {
            fold for each, fold, rows, _ in ended if each == name(*world.read(params)) and not rows
        }
        assert len(folds) == world.folds, "a fit that was ended counts as finished"
    for scout in getattr(search, "scouts_", ()):
        assert math.isnan(scout["score"]) == (scout["error"] is not None)


def check_all(world, arguments):
    search = world.run(**arguments)
    for check in (check_the_deadline, check_the_description, check_the_ensemble, check_the_record):
        check(world, search)


@settings(max_examples=16)
@given(searches())
def test_a_timed_search_keeps_its_promises(search):
    check_all(*search)


@settings(max_examples=8)
@given(searches(is_timed=False))
def test_a_search_by_count_keeps_its_promises(search):
    check_all(*search)


@pytest.mark.slow
@settings(max_examples=60)
@given(searches())
def test_many_more_timed_searches_keep_them(search):
    check_all(*search)


@pytest.mark.parametrize("kind", ["plain", "booster"])
def test_a_budget_that_nothing_can_keep_gives_a_first_model_soon_and_says_so(kind):
    world = World([Family(kind, seconds=BUDGET)])
    search = world.run()
    assert LATE in world.warned and LATE in str(search.summary())
    assert search.n_candidates_ <= 5 and world.now < 10 * BUDGET


def test_a_stall_after_many_candidates_is_not_blamed_on_a_small_budget(monkeypatch):
    usual, world = World._refit, World([Family(seconds=0.3)])

    def stalled(self, model, params):
        self.now += 0.3 * BUDGET
        return usual(self, model, params)

    monkeypatch.setattr(World, "_refit", stalled)
    world.run()
    assert OVERRUN in world.warned and LATE not in world.warned


@pytest.mark.parametrize(("seconds", "ensemble"), [(0.15, 1), (0.5, 1), (0.5, 4)])
def test_if_all_good_candidates_fail_on_one_fold_a_sound_one_is_found(
    seconds, ensemble, monkeypatch
):
    monkeypatch.setattr("simulator.TROUBLE_ABOVE", 0.3)
    world = World([Family(seconds=seconds, trouble="fails last", own_a=0.5)], rows=600)
    search = world.run(ensemble=ensemble)
    assert all(each["params"]["l1_ratio"] <= 0.3 for each in members_of(search))
    check_the_description(world, search)
    assert world.now <= 1.1 * BUDGET


def test_if_no_candidate_can_score_a_fold_the_others_still_choose(monkeypatch):
    monkeypatch.setattr("simulator.TROUBLE_ABOVE", 0)
    world = World([Family(seconds=0.3, trouble="fails last")], rows=600)
    search = world.run()
    assert search.best_params_["l1_ratio"] == pytest.approx(0.6, abs=0.15)
    assert sum(fit.outcome == "failed" for fit in world.fits) <= search.n_candidates_ + 6
    assert repr(search.best_params_) in search.summary().warnings[-1]


@pytest.mark.parametrize(("workers", "seconds"), [(1, 1), (3, 1), (1, 7), (2, 7)])
def test_a_search_whose_fits_all_fail_ends_in_time_with_their_error(workers, seconds, monkeypatch):
    monkeypatch.setattr("simulator.TROUBLE_ABOVE", 0)
    world = World([Family(seconds=seconds, trouble="fails")] * 2, workers=workers)
    with pytest.raises(ValueError, match="a is large"):
        world.run()
    assert world.now <= 1.1 * BUDGET


@pytest.mark.parametrize("ensemble", [1, 4])
@pytest.mark.parametrize("trouble", [{"workers_lost_at": 8.0}, {"can_end_fits": False}])
def test_fits_that_never_come_back_are_left_behind(trouble, ensemble):
    world = World([Family(seconds=0.5, trouble="hangs")], folds=2, workers=3, **trouble)
    check_all(world, {"ensemble": ensemble})
    assert world.now <= 1.1 * BUDGET


def test_a_few_fits_that_hang_at_the_start_do_not_cost_the_budget():
    world = World([Family(own_a=0.9, trouble="hangs")] * 2 + [Family()])
    world.run()
    assert [fit.outcome for fit in world.fits[:2]] == ["cut", "cut"] and world.now <= 1.1 * BUDGET


def test_no_schedule_can_miss_the_deadline(monkeypatch):
    """After a first result, this one asks for fits that hang, with no time limit, for ever."""
    world, usual = World([Family(seconds=0.1, trouble="hangs")]), TimedSchedule.next
    search = world.search(initial_params=[{"l1_ratio": 0.5}, {"l1_ratio": 0.9}])

    def reckless(self, moment):
        has_result = self.final_seconds(moment) is not None
        return Request((self._given[1],), 0) if has_result else usual(self, moment)

    monkeypatch.setattr(TimedSchedule, "next", reckless)
    world.run(search)
    assert BUDGET < world.now <= 1.1 * BUDGET and search.n_candidates_ == 1


@pytest.mark.parametrize("kind", [TimedSchedule, CountedSchedule])
def test_asking_a_schedule_changes_nothing(kind, monkeypatch):
    usual = kind.next

    def twice(self, moment):
        events, first = copy.copy(self._history.events), usual(self, moment)
        assert usual(self, moment) == first and self._history.events == events
        return first

    monkeypatch.setattr(kind, "next", twice)
    world = World([Family("booster", 0.5, trouble="fails"), Family(seconds=0.5)], workers=2)
    world.run(ensemble=3, **({} if kind is TimedSchedule else {"time_budget": None, "n_iter": 20}))
    assert len(world.fits) > 30


def test_a_candidate_that_cannot_be_refitted_in_time_is_passed_over_with_a_warning():
    """With a single split the good, slow model has every fold at once, though far too late."""
    world = World([Family(seconds=0.5, excess=1), Family("grid", 16, own_a=0.6)], folds=1)
    search = world.search()
    slow = {"model": search.estimator[1], "model__l1_ratio": 0.6}
    world.run(search.set_params(initial_params=[slow]))
    check_the_deadline(world, search), check_the_description(world, search)
    assert search.cv_results_["rank_test_score"][search.best_index_] > 1


@pytest.mark.parametrize("budget", [12, 16, 20, 26])
def test_short_of_time_an_ensemble_still_holds_the_good_model_or_does_not_count_on_it(budget):
    families = [Family("grid", 9, excess=0.01), *[Family("grid", 0.3, excess=3)] * 2]
    world = World(families, folds=2)
    search = world.run(ensemble=4, time_budget=budget)
    check_the_description(world, search), check_the_ensemble(world, search)
    assert world.now <= 1.1 * budget


def test_refits_that_are_slower_than_expected_cost_members_but_not_the_promises(monkeypatch):
    usual, world = World._refit, World([Family(seconds=0.5, excess=0.5)])

    def slower(self, model, params):
        self.now += 1.0
        return usual(self, model, params)

    n_members = len(world.run(ensemble=6).ensemble_)
    monkeypatch.setattr(World, "_refit", slower)
    search = world.run(ensemble=6)
    assert len(search.ensemble_) < n_members
    check_the_deadline(world, search), check_the_description(world, search)
    check_the_ensemble(world, search)


@settings(max_examples=6)
@given(searches(), st.integers(1, 12))
def test_after_ctrl_c_the_file_has_only_finished_fits_and_none_is_paid_for_again(
    tmp_path_factory, search, moment
):
    (world, arguments), usual = search, Workers.collect
    path = tmp_path_factory.mktemp("search") / "file"
    arguments = {**arguments, "checkpoint": path, "ensemble": 1, "n_iter_no_change": None}

    def collect(self, seconds=None):
        if len(world.fits) == moment:
            raise KeyboardInterrupt
        return usual(self, seconds)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Workers, "collect", collect)
        try:
            world.run(**arguments)
        except KeyboardInterrupt:
            assert len(world.fits) == moment
    first = world.fits
    lines = [line for line in map(json.loads, path.read_text().splitlines()) if "fold" in line]
    assert [bool(line["fits"]) for line in lines] == [fit.outcome != "cut" for fit in first]
    with pytest.MonkeyPatch.context() as patch:  # it repeats a few fits, to check the file
        patch.setattr("sknature.search._estimators.session.check_by_repeating", lambda *_: None)
        world.run(**arguments)
    assert not [fit for fit in world.fits if fit in first and fit.outcome == "scored"]
