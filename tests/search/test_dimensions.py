"""Places, codes and values of every kind of parameter."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.svm import SVC

from sknature import Integer, Real
from sknature.search._space import Space, position_of

WEIGHTED = stats.rv_discrete(values=([1, 5, 9], [0.5, 0.3, 0.2]))
SPECS = [
    Real(-2, 6),
    Real(0.01, 100, log=True),
    Integer(-3, 4),
    Integer(1, 300, log=True),
    range(10, 50, 4),
    [8, 2, None, 4],
    ["b", "a"],
    stats.randint(2, 9),
    stats.norm(3, 2),
    WEIGHTED,
    [None, "sqrt", Integer(1, 4), Real(0.1, 0.9)],
]


def dimension(spec):
    return Space({"a": spec}).branches[0]["a"]


@pytest.mark.parametrize("spec", SPECS)
@given(st.floats(0, 1))
def test_a_value_leads_back_to_its_code_and_its_place_to_the_same_value(spec, place):
    line = dimension(spec)
    codes = line.codes(np.array([place]))
    assert line.code(line.value(codes[0])) == codes[0] and line.holds(codes[0])
    assert_allclose(line.codes(line.places(codes)), codes, atol=1e-9)


@pytest.mark.parametrize(
    ("spec", "value", "place"),
    [
        (Real(-2, 6), 0.0, 0.25),
        (Real(0.01, 100, log=True), 10.0, 0.75),
        (Integer(1, 4), 2, 1.5 / 4),
        (range(10, 50, 10), 30, 2.5 / 4),
        ([8, 2, None, 4], 8, 2.5 / 4),
        (stats.randint(0, 4), 1, 1.5 / 4),
        (WEIGHTED, 5, 0.65),
        ([None, "sqrt", Real(0, 1)], "sqrt", 0.75 + 0.25 * 0.75),
        ([None, Real(0, 1), Real(2, 4)], 3.0, 0.75 * 0.75),
    ],
)
def test_a_value_lies_in_the_middle_of_its_share(spec, value, place):
    line = dimension(spec)
    assert_allclose(line.places(np.array([line.code(value)])), [place])


@pytest.mark.parametrize(
    ("spec", "strangers"),
    [
        (Integer(1, 4), [0, 5, 2.5, "2", True]),
        (range(0, 10, 2), [1, 2.5, 10, None]),
        (WEIGHTED, [2, 5.5, None]),
        ([None, Integer(1, 4)], [2.0, 7, "none"]),
    ],
)
def test_other_values_have_no_code(spec, strangers):
    assert [dimension(spec).code(value) for value in strangers] == [None] * len(strangers)


@pytest.mark.parametrize(
    ("spec", "places", "features"),
    [
        (Integer(0, 19), [0, 0.11, 1], [0, np.log(4 / 2) / np.log(21 / 2), 1]),
        (Integer(-2, 1), [0, 0.3], [1 / 8, 3 / 8]),
        ([1, 2, None], [0, 0.5, 1], [0.25, 0.75, 1.35]),
        ([None, "x", Real(0, 1), Real(2, 3)], [0.1875, 0.5625, 0.8, 1], [0.25, 0.75, 1.35, 1.7]),
    ],
)
def test_where_the_model_sees_a_place(spec, places, features):
    assert_allclose(dimension(spec).features(np.array(places)), features, atol=1e-12)


@pytest.mark.parametrize(
    ("spec", "size", "nearest"),
    [
        (Integer(1, 4), 4, [1, 3, 4]),
        ([8, 2, None, 5], 4, [2, 2, 8]),
        (stats.randint(2, 9), 7, [2, 3, 8]),
        ([None, Integer(2, 5)], 5, [2, 3, 5]),
    ],
)
def test_sizes_listings_and_the_nearest_numbers(spec, size, nearest):
    line = dimension(spec)
    assert line.size == len({line.value(code) for code in line.listing()}) == size
    assert [line.value(line.nearest(number)) for number in (-9, 2.9, np.inf)] == nearest


@pytest.mark.parametrize(
    ("choices", "log"),
    [([1, 10, 100], True), ([1, 50, 100], False), ([0, 10, 100], False), ([1, 2, 20], False)],
)
def test_choices_that_look_like_a_logspace(choices, log):
    assert dimension(choices).log == log


def test_equal_choices_are_found_and_like_ones_are_not():
    def choices():
        return [1, 1.0, True, SVC(), SVC(C=2), np.array([np.nan]), [SVC()], [SVC(), 1], {0: SVC()}]

    assert [position_of(each, choices()) for each in choices()] == list(range(9))
    assert position_of(SVC(C=3), choices()) is None
