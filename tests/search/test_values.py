"""How unusual values of a grid are read, listed, compared and carried to a wider grid."""

import numpy as np
import pytest
from scipy import stats
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import LogisticRegression, Ridge

from sknature import Integer, Real, default_space
from sknature.search._space import Candidate, Choice, Mixed, Space, position_of, translate


def listed(spec):
    space = Space({"a": spec})
    values = [space.params(candidate)["a"] for candidate in space.listing()]
    assert space.size == len(values)
    return values


def test_a_finite_distribution_is_listed_from_end_to_end():
    assert listed(stats.binom(3, 0.5, loc=2)) == [2, 3, 4, 5]


def test_a_count_lies_in_the_middle_of_its_share_of_the_distribution():
    places = Space({"a": stats.binom(2, 0.5)}).branches[0]["a"].places(np.arange(3.0))
    assert places == pytest.approx([1 / 8, 1 / 2, 7 / 8])


def test_weighted_values_are_whole_only_if_all_are_and_need_a_weight():
    values = listed(stats.rv_discrete(values=([1, 2.5, 4], [0.5, 0.5, 0])))
    assert values == [1, 2.5] and type(values[0]) is float


def test_a_distribution_with_one_endless_quantile_is_refused():
    with np.errstate(all="ignore"), pytest.raises(ValueError, match="not finite"):
        Space({"a": stats.pareto(1e-3)})


class Draws:
    def __init__(self, *values):
        self.values = values

    def rvs(self, random_state):
        return self.values[random_state.randint(len(self.values))]


@pytest.mark.parametrize("method", ["cdf", "support"])
def test_half_a_distribution_is_read_by_its_draws(method):
    drawn = Draws("a", "b")
    setattr(drawn, method, abs)
    assert sorted(listed(drawn)) == ["a", "b"]


def test_draws_that_are_not_all_numbers_are_choices_each_counted_once():
    drawn = Draws(1, None, [1, 2], abs)
    assert sorted(map(repr, listed(drawn))) == sorted(map(repr, drawn.values))


def test_draws_with_one_fraction_among_them_are_not_rounded():
    dimension = Space({"a": Draws(1, 2.5)}).branches[0]["a"]
    assert [dimension.value(code) for code in dimension.codes(np.array([0.0, 1.0]))] == [1, 2.5]


def test_three_choices_that_end_in_uniform_are_no_range():
    assert listed([1, "distance", "uniform"]) == [1, "distance", "uniform"]


def test_an_array_of_words_is_a_list_of_choices_and_a_matrix_is_refused():
    assert listed(np.array(["x", "y"])) == ["x", "y"]
    with pytest.raises(ValueError, match="one-dimensional"):
        Space({"a": np.eye(2)})


@pytest.mark.parametrize(
    ("values", "is_ordered"),
    [([1], True), ([1, None], False), ([1, 2, None, "x"], True), ([1, 2, None, "x", "y"], False)],
)
def test_numbers_keep_their_order_beside_at_most_two_other_choices(values, is_ordered):
    assert Choice(values).ordered == is_ordered


def test_the_model_sees_other_choices_beyond_the_numbers_or_evenly_without_an_order():
    places = np.array([1, 3, 5, 7]) / 8
    assert Choice([1, 2, None, "x"]).features(places) == pytest.approx([0.25, 0.75, 1.35, 1.7])
    assert Choice([1, None, "x", "y"]).features(places) == pytest.approx(places)


def test_several_choices_beside_a_range_are_all_listed():
    assert listed([Integer(1, 2), "x", None, "y"]) == [1, 2, "x", None, "y"]


@pytest.mark.parametrize(
    ("share", "place", "value"),
    [
        (Real(0.2, 1), 0.5 - 1e-17 - 2**-54, np.nextafter(1, 0)),
        (Real(8, 9.5), 0.5, np.nextafter(8, 9)),
    ],
)
def test_a_fraction_never_lands_on_the_integer_of_the_range_beside_it(share, place, value):
    mixed = Mixed([share, Integer(1, 8)], [])
    codes = mixed.codes(np.array([place, 0.25, 0.75]))
    assert type(mixed.value(codes[0])) is float and mixed.value(codes[0]) == pytest.approx(value)
    assert {type(mixed.value(code)) for code in codes[1:]} == {int, float}


def test_the_top_of_a_range_is_placed_inside_it_and_not_on_the_choices():
    mixed = Mixed([Real(0, 1)], ["x"])
    assert mixed.value(mixed.codes(mixed.places(np.array([1.0])))[0]) == pytest.approx(1)


def test_several_ranges_are_drawn_on_a_log_scale_only_if_all_have_one():
    assert not Mixed([Real(0.1, 1, log=True), Integer(2, 9)], []).log


@pytest.mark.parametrize(
    ("value", "position"),
    [([Ridge(2), 1], 1), ([Ridge(2), 2], None), ([Ridge(3), 1], None), (object(), None)],
)
def test_choices_are_equal_only_if_every_part_is(value, position):
    assert position_of(value, [object(), [Ridge(2), 1]]) == position


def test_a_candidate_with_one_value_outside_is_outside():
    assert not Space({"a": Real(0, 1), "b": Real(0, 1)}).holds(Candidate(0, (0.5, 2.0)))


def test_what_a_first_candidate_leaves_out_is_the_models_own_or_else_the_middle():
    space = Space({name: Integer(0, 10) for name in "abcd"})
    candidate = space.locate("initial_params", {"a": 1}, {"b": 9, "c": 99})
    assert space.params(candidate) == {"a": 1, "b": 9, "c": 5, "d": 5}


def test_a_wish_for_a_number_that_is_not_listed_gets_the_nearest():
    space = Space({"a": [1, 2, 3, 4, 50]})
    assert space.params(space.nearest(0, {"a": 40})) == {"a": 50}


def carried(old, new):
    """Return the position in `new` of the first of the choices `old`."""
    candidate = Candidate(0, (0.0,))
    names = translate([candidate], Space({"a": old}), Space({"a": new}))
    return names and names[candidate].codes[0]


@pytest.mark.parametrize(
    ("old", "new", "position"),
    [
        ([lambda: 1], [lambda: 1, lambda: 2], 0),  # made anew, so known by its position
        ([lambda: 1, lambda: 2], [lambda: 1], None),
        ([lambda: 1], [Ridge(), lambda: 1], None),
        ([lambda: 1], [Integer(1, 3), "x"], None),
        (["x"], ["y", "z"], None),
    ],
)
def test_a_choice_is_carried_by_its_position_only_if_it_is_code(old, new, position):
    assert carried(old, new) == position


def test_the_users_own_model_is_carried_only_to_a_space_that_has_one():
    old = Space({"a": [1]}, {0: {"a": 5}})
    (own,) = old.extras
    assert translate([own], old, Space({"a": [1, 2]}, {0: {"a": 5}})) == {own: own}
    assert translate([own], old, Space({"a": [1, 2]})) is None


@pytest.mark.parametrize(
    ("model", "names"),
    [
        (LogisticRegression(solver="saga", l1_ratio=0.5), {"C", "l1_ratio"}),
        (LogisticRegression(solver="saga", l1_ratio=1), {"C"}),
        (LogisticRegression(solver="saga"), {"C"}),
        (LogisticRegression(l1_ratio=0.5), {"C"}),
        (KernelRidge(kernel="rbf"), {"alpha", "gamma"}),
        (KernelRidge(kernel="linear"), {"alpha"}),
    ],
)
def test_a_default_space_has_only_what_the_model_would_use(model, names):
    if isinstance(model, LogisticRegression) and "alpha" in model.get_params():
        names = {"alpha" if name == "C" else name for name in names}  # from scikit-learn 1.10
    assert set(default_space(model)) == names
