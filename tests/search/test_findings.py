"""What is read from a finished search, on results that are written by hand."""

import numpy as np
import pytest

from sknature import Real
from sknature.search._report import Findings, Tried, label
from sknature.search._space import Space


def findings_of(params, scores=None, **results):
    scores = range(len(params)) if scores is None else scores
    return Findings(Tried({"params": params, "mean_test_score": list(scores), **results}, True))


def column_of(values):
    return findings_of([{"a": value} for value in values]).columns["a"]


@pytest.mark.parametrize(
    ("value", "text"), [(123456, "123456"), (np.int64(7), "7"), (0.123456, "0.1235"), (2.0, "2.0")]
)
def test_a_fraction_is_shortened_and_a_count_is_not(value, text):
    assert label(value) == text


def test_a_failure_is_never_the_best():
    assert findings_of([{"a": 1}, {"a": 2}, {"a": 3}], [np.nan, -2, -3]).best == 1


def test_scikit_learns_search_is_timed_by_its_fits_on_every_fold():
    times = {"mean_fit_time": np.array([2.0, 4.0]), "mean_score_time": np.array([0.5, 1.0])}
    folds = {f"split{fold}_test_score": [0, 1] for fold in range(3)}
    assert findings_of([{"a": 1}, {"a": 2}], **times, **folds).elapsed().tolist() == [7.5, 22.5]


@pytest.mark.parametrize(
    ("values", "log", "whole"),
    [([1, 10, 1000], True, True), ([0, 1, 10, 1000], False, True), ([1, 2.5, 3], False, False)],
)
def test_a_column_is_logarithmic_or_whole_only_if_all_its_numbers_are(values, log, whole):
    column = column_of(values)
    assert (column.log, column.whole) == (log, whole)


def test_a_zero_in_another_dict_takes_the_log_scale_away_and_a_plain_number_does_not():
    for other, log in [(0, False), (5, True)]:
        params = [{"a": value} for value in (1, 10, 1000)] + [{"a": other, "b": 1}]
        assert findings_of(params).columns["a"].log == log


def test_none_is_placed_a_fifth_beyond_the_numbers():
    assert column_of([10, 15, 20, None]).odd == {22: "None"}


def test_choices_that_cannot_be_hashed_are_told_apart_beside_numbers():
    assert column_of([1, [1, 2], [1, 2], 1]).labels == ["1", "[1, 2]"]


def timed(scouted):
    """A search whose one finished candidate is a = 0, and whose scouts have these scores."""
    space = Space({"a": range(9)})
    candidates = list(space.listing())
    results = {"params": [{"a": 0}], "mean_test_score": [0.5]}
    scores = {candidates[number]: score for number, score in scouted.items()}
    return Findings(Tried(results, True, space, candidates[:1], scouts=[{}], scouted=scores))


def test_a_winner_that_was_never_scouted_stands_with_the_best_scout():
    findings = timed({1: np.nan, 2: 0.2, 3: 0.3}).with_scouts()
    np.testing.assert_equal(findings.scores, [0.3, np.nan, 0.2, 0.3])


def test_scouts_are_not_shown_in_place_of_as_many_finished_candidates():
    findings = timed({1: 0.2})
    assert findings.with_scouts() is findings


@pytest.mark.parametrize(("scores", "has_model"), [([1] * 6, False), ([1] * 5 + [2], True)])
def test_equal_scores_are_not_modelled(scores, has_model):
    findings = findings_of([{"a": value} for value in range(6)], scores)
    assert (findings.surface is not None) == has_model


def test_the_choice_of_dict_is_credited_to_what_is_fixed_in_each(monkeypatch):
    space = Space(
        [{"kind": ["x"], "a": Real(0, 1), "b": [1]}, {"kind": ["y"], "a": [0.5], "b": [1]}]
    )
    candidates = space.decode(np.random.default_rng(0).uniform(-1, 1, (8, 2)))
    results = {"params": list(map(space.params, candidates)), "mean_test_score": range(8)}
    findings = Findings(Tried(results, True, space, candidates))
    monkeypatch.setattr(findings.surface, "shares", lambda: np.array([0.3, 0.1]))
    assert findings.importances() == pytest.approx({"kind": 0.75, "a": 0.25})


def test_the_shares_of_a_sum_are_its_terms_variances():
    space = Space({"a": Real(0, 1), "b": Real(0, 1)})
    candidates = space.decode(np.random.default_rng(0).uniform(-1, 1, (30, 2)))
    params = list(map(space.params, candidates))
    results = {"params": params, "mean_test_score": [2 * p["a"] + p["b"] for p in params]}
    surface = Findings(Tried(results, True, space, candidates)).surface
    assert surface.shares() == pytest.approx([0.8, 0.2], abs=0.02)
