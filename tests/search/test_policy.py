"""What a timed search does with its time, on simulated searches.

The last test plants a fault in each rule of the policy, to show that its test can fail.
"""

import collections

import numpy as np
import pytest
from simulator import BEST_A, BUDGET, KINDS, Family, World, members_of

from sknature.search._sampling import Sizes
from sknature.search._scheduling.final_fits import FinalFitPlanner
from sknature.search._scheduling.policy import Policy
from sknature.search._scheduling.seconds import SecondsModel

SCHEDULING = "sknature.search._scheduling"


def run(*families, seed=0, settings=None, **world):
    world = World(list(families), seed=seed, **world)
    return world, world.run(**settings or {})


def first_fits(world):
    return [fit for fit in world.fits if fit.fold == 0]


@pytest.mark.parametrize("kind", KINDS)
def test_the_time_is_used_to_find_a_better_candidate(kind):
    world, search = run(Family(kind, seconds=0.4))
    assert world.read(search.best_params_)[1]["a"] == pytest.approx(BEST_A, abs=0.15)
    assert kind == "grid" or world.now > 0.8 * BUDGET


def test_the_best_scouts_are_promoted():
    world, _ = run(Family(seconds=0.3, curvature=10))
    folds = collections.Counter(fit.params["a"] for fit in world.fits[5:])  # after a first result
    gaps = {a: abs(a - BEST_A) for a in folds}
    promoted = [gaps[a] for a in folds if folds[a] > 1]
    assert len(promoted) > 2 and max(promoted) < np.quantile(list(gaps.values()), 0.75)


def test_the_family_that_gains_most_per_second_gets_most_scouts():
    world, _ = run(Family(seconds=0.6, excess=0.8), Family(seconds=0.3))
    poor, good = np.bincount([fit.family for fit in first_fits(world)])
    assert good > 2 * poor > 0


def test_of_equally_good_candidates_the_quick_ones_are_preferred():
    """`b` sets only the time. Two searches that differ in its direction begin alike."""

    def first_guided_b(slowdown, seed):
        settings = {"time_budget": 1000, "max_time": 5}
        world, _ = run(Family(seconds=0.3, slowdown=slowdown), seed=seed, settings=settings)
        return first_fits(world)[5].params["b"]

    gaps = [first_guided_b(-3, seed) - first_guided_b(3, seed) for seed in range(3)]
    assert np.mean(gaps) > 0.03


def test_the_users_model_is_kept_unless_the_folds_speak_against_it():
    """All candidates are equally good, and there is time to complete only one."""
    family = Family(seconds=1.8, excess=0.02, curvature=0)
    searches = [run(family, seed=seed, rows=400)[1] for seed in range(10)]
    assert sum(search.best_params_["l1_ratio"] == family.own_a for search in searches) >= 9


def test_scouts_take_a_sample_of_a_large_table_and_the_winner_all_of_it():
    world, search = run(Family(seconds=2.7), rows=30_000, folds=3)
    assert sum(scout["n_rows"] is not None for scout in search.scouts_) > 10
    assert world.read(search.best_params_)[1]["a"] == pytest.approx(BEST_A, abs=0.15)


def test_a_boosters_starts_adapt_to_the_rounds_that_the_table_needs():
    def third_starts_travel(best_travel):
        params = first_fits(run(Family("booster", 1.0, travel=best_travel))[0])[3].params
        return params["learning_rate"] * params["trees"]

    assert third_starts_travel(100) > 2 * third_starts_travel(0.5)


@pytest.mark.parametrize("ensemble", [1, 4])
def test_time_is_kept_for_the_refits(ensemble):
    world, search = run(Family(seconds=3, excess=0.5), folds=2, settings={"ensemble": ensemble})
    assert 0.7 * BUDGET < world.now <= 1.1 * BUDGET
    assert (len(members_of(search)) > 1) == (ensemble > 1)


def test_a_booster_is_scouted_small_and_its_winner_grown():
    world, search = run(Family("booster", seconds=0.6, travel=30))
    scouts = np.median([fit.params["trees"] for fit in first_fits(world)])
    assert search.best_params_["max_iter"] > 2 * scouts


@pytest.mark.parametrize("seconds", [0.9, 1.2])
def test_a_boosters_first_start_is_not_fitted_twice_at_about_the_same_size(seconds):
    fits = [fit.params for fit in first_fits(run(Family("booster", seconds, travel=4))[0])]
    first = fits[0]
    for other in (each for each in fits[1:] if (each["a"], each["b"]) == (first["a"], first["b"])):
        ratios = [other[name] / first[name] for name in ("trees", "learning_rate")]
        assert np.abs(np.log(ratios)).max() > np.log(1.29)


def test_scouts_without_every_fold_join_an_ensemble_at_their_listed_size():
    world, search = run(Family("forest", 0.5, excess=0.5), rows=8000, settings={"ensemble": 4})
    assert members_of(search) == search.ensemble_ and len(search.ensemble_) > 1
    assert any(each["params"] not in search.cv_results_["params"] for each in search.ensemble_)
    single = [{"params": search.best_params_, "weight": 1.0}]
    assert world.score(search.ensemble_) > world.score(single) + 0.1


def test_other_families_are_scouted_while_a_worker_starts():
    world, _ = run(Family(seconds=0.5, ready_at=3), Family(seconds=0.5))
    before_the_first = [fit.family for fit in world.fits].index(0)
    assert 2.5 < sum(fit.seconds for fit in world.fits[:before_the_first]) < 4


def test_more_workers_try_more_candidates():
    one, four = (len(run(Family(seconds=1.0), workers=n)[0].fits) for n in (1, 4))
    assert four > 3 * one


def test_each_scout_that_hangs_shortens_the_limit_of_the_next(monkeypatch):
    monkeypatch.setattr("simulator.TROUBLE_ABOVE", 0.3)
    world, _ = run(Family(seconds=0.1, trouble="hangs"), rows=600)
    first, second = [fit.seconds for fit in world.fits if fit.outcome == "cut"][:2]
    assert second < first / 3


def promote_the_worst(patch):
    def worst_first(self, slack):
        ranked = self._standings.ranked()
        with pytest.MonkeyPatch.context() as inner:
            inner.setattr(self._standings, "ranked", lambda rows: ranked[::-1])
            return list(usual(self, slack))

    usual = Policy._leaders
    patch.setattr(Policy, "_leaders", worst_first)


def pick_the_least_gain_per_second(patch):
    def least_first(items, key, reverse=False):
        return sorted(items, key=key)

    patch.setattr(f"{SCHEDULING}.new_scouts.sorted", least_first, raising=False)


def prefer_slow_candidates(patch):
    patch.setattr("sknature.search._sampling.scouts._TIME_EXPONENT", -0.5)


def give_no_head_start(patch):
    patch.setattr(FinalFitPlanner, "_with_head_start", lambda self, ranked: ranked)


def never_sample_rows(patch):
    patch.setattr(f"{SCHEDULING}.fidelity.Fidelity._rows", lambda *_: None)


def learn_no_pace(patch):
    patch.setattr(Sizes, "next_pace", lambda self, pace, *_: pace)


def take_refits_for_free(patch):
    patch.setattr(SecondsModel, "refit", lambda *_, **__: 0.0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("plant", "test"),
    [
        (promote_the_worst, test_the_best_scouts_are_promoted),
        (
            pick_the_least_gain_per_second,
            test_the_family_that_gains_most_per_second_gets_most_scouts,
        ),
        (prefer_slow_candidates, test_of_equally_good_candidates_the_quick_ones_are_preferred),
        (give_no_head_start, test_the_users_model_is_kept_unless_the_folds_speak_against_it),
        (never_sample_rows, test_scouts_take_a_sample_of_a_large_table_and_the_winner_all_of_it),
        (learn_no_pace, test_a_boosters_starts_adapt_to_the_rounds_that_the_table_needs),
        (take_refits_for_free, lambda: test_time_is_kept_for_the_refits(1)),
    ],
)
def test_a_planted_fault_is_noticed(plant, test, monkeypatch):
    plant(monkeypatch)
    with pytest.raises(AssertionError):
        test()
