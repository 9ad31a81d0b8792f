import pytest
from toys import PLANE, REPEATS, Landscape, outcome

from sknature import NatureSearchCV, Real, WhaleSearchCV


def whales(**settings):
    return WhaleSearchCV(Landscape(), PLANE, cv=2, random_state=0).set_params(**settings)


@pytest.mark.parametrize(
    "settings",
    [
        {"n_iter": 0},
        {"n_iter": 2.5},
        {"n_iter": None},
        {"max_time": -1},
        {"time_budget": 0},
        {"fit_timeout": "long"},
        {"ensemble": 0},
        {"ensemble": 101},
        {"ensemble": 2, "refit": False},
        {"batch_size": "all"},
        {"n_iter_no_change": 0},
        {"surrogate": "forest"},
        {"batch_size": 0},
        {"population_size": 1},
        {"options": {"bb": 1}},
        {"initial_params": [{"a": 99}]},
        {"initial_params": [{"c": 1}]},
        {"initial_params": 3},
        {"warm_start": "yes"},
        {"checkpoint": 3},
        {"callback": "print"},
        {"random_state": -1},
    ],
)
def test_a_bad_argument_is_named_before_any_fit(rows, fitted, settings):
    with pytest.raises((ValueError, TypeError), match=next(iter(settings))):
        whales(**settings).fit(*rows)
    assert not fitted


def test_an_unknown_method_gets_the_nearest_name(rows):
    with pytest.raises(ValueError, match="'whale'|'woa'"):
        NatureSearchCV(Landscape(), PLANE, method="whael").fit(*rows)


def test_batches_are_numbered_and_the_last_is_cut_to_the_budget(rows):
    search = whales(n_iter=13, batch_size=5).fit(*rows)
    assert list(search.cv_results_["iter"]) == [0] * 5 + [1] * 5 + [2] * 3
    assert search.n_candidates_ == 13 and search.stop_reason_.startswith("n_iter:")


def test_max_time_starts_no_further_batch_and_still_refits(rows):
    search = whales(n_iter=None, max_time=1e-6).fit(*rows)
    assert search.n_candidates_ == 4 and search.stop_reason_.startswith("max_time")
    assert search.best_estimator_.fitted_


def test_n_iter_no_change_counts_from_the_best(rows):
    search = whales(n_iter=None, n_iter_no_change=6).fit(*rows)
    assert 6 <= search.n_candidates_ - 1 - search.best_index_ < 6 + 4
    assert search.stop_reason_.startswith("n_iter_no_change")


@pytest.mark.parametrize("surrogate", ["gp", None])
def test_initial_params_come_first(rows, surrogate):
    given = [{"a": 1, "b": -2.0}, {"a": 0.1}]
    search = whales(n_iter=12, initial_params=given, surrogate=surrogate).fit(*rows)
    assert search.cv_results_["params"][:2] == [{"a": 1.0, "b": -2.0}, {"a": 0.1, "b": 0.0}]
    assert search.best_index_ == 0


def test_the_callback_sees_the_best_so_far_and_can_stop(rows):
    seen = []
    search = whales(callback=lambda state: seen.append(state) or state.iter == 2).fit(*rows)
    scores = search.cv_results_["mean_test_score"]
    assert [state.n_candidates for state in seen] == [4, 8, 12]
    assert [state.best_score for state in seen] == [scores[:n].max() for n in (4, 8, 12)]
    assert seen[-1].best_params == search.best_params_
    assert search.stop_reason_.startswith("callback")


def test_a_warm_start_takes_the_steps_of_one_long_search(rows, fitted):
    search = whales(n_iter=14, warm_start=True, refit=False).fit(*rows)
    search.set_params(n_iter=24).fit(*rows)
    assert len(fitted) == 2 * 24 + REPEATS
    assert outcome(search) == outcome(whales(n_iter=24).fit(*rows))


def test_a_warm_start_keeps_the_fits_of_an_interrupted_search(rows, fitted):
    def interrupt(state):
        raise KeyboardInterrupt

    search = whales(n_iter=12, warm_start=True, refit=False, callback=interrupt)
    with pytest.raises(KeyboardInterrupt):
        search.fit(*rows)
    assert search.set_params(callback=None).fit(*rows).n_candidates_ == 12
    assert len(fitted) == 2 * 12 + REPEATS


def test_a_warm_start_refuses_another_space(rows):
    search = whales(n_iter=4, warm_start=True).fit(*rows)
    with pytest.raises(ValueError, match="different param_grid.*warm_start=False"):
        search.set_params(param_grid={"a": Real(0, 1)}).fit(*rows)


def test_verbose_shows_a_bar_with_the_best_score_and_the_default_is_silent(rows, capsys):
    whales(n_iter=8).fit(*rows)
    assert capsys.readouterr() == ("", "")
    search = whales(n_iter=8, verbose=1).fit(*rows)
    shown = capsys.readouterr().err
    assert "8/8" in shown and f"best={search.best_score_:.4g}" in shown


def test_the_reason_says_how_much_of_a_grid_was_tried(rows):
    search = WhaleSearchCV(Landscape(), {"a": range(48)}, n_iter=6, cv=2).fit(*rows)
    assert search.stop_reason_.endswith("that is 6 of the grid's 48 (12.5%)")


def test_a_swarms_progress_is_that_of_the_nearer_limit(rows):
    search = WhaleSearchCV(Landscape(), PLANE, n_iter=16, batch_size=4, max_time=10**6, cv=2)
    trials = search.fit(*rows)._memory.history.trials
    assert [trial.progress for trial in [*trials.values()][::4]] == [0.25, 0.5, 0.75, 1]


def test_a_second_fit_leaves_no_attribute_of_the_first(rows):
    search = WhaleSearchCV(Landscape(), PLANE, n_iter=2, cv=2).fit(*rows)
    assert not hasattr(search.set_params(refit=False).fit(*rows), "best_estimator_")


def test_a_second_fit_that_fails_halfway_leaves_the_first_whole(rows):
    search = WhaleSearchCV(Landscape(), {"a": [1, 2]}, cv=2).fit(*rows)
    results = search.cv_results_
    search.set_params(estimator__fails_below=0, param_grid={"a": [3, -1]}, error_score="raise")
    with pytest.raises(ArithmeticError):
        search.fit(*rows)
    assert search.cv_results_ is results and search.best_estimator_.a == 1


def test_a_resumed_grid_counts_its_earlier_candidates(rows):
    search = WhaleSearchCV(Landscape(), {"a": range(48)}, n_iter=6, cv=2, warm_start=True)
    search.fit(*rows).set_params(n_iter=12).fit(*rows)
    assert search.stop_reason_.endswith("that is 12 of the grid's 48 (25%)")
