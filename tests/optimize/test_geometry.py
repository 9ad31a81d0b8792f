"""The box, the linear inequalities and the quadratic models, worked by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sknature.optimize._linear import Polytope
from sknature.optimize._quadratic import _Quadratic

from sknature import Real
from sknature.optimize import Box


def polytope(matrix, low, high):
    return Polytope([(np.array(matrix, float), np.array(low, float), np.array(high, float))])


@pytest.mark.parametrize(
    ("bounds", "middle"),
    [
        ((1, 100), 10),
        ((-100, -1), -10),
        ((0, 1e4), 1e-4 * np.sinh(np.arcsinh(1e8) / 2)),
        ((0, 1e10), 1e-2 * np.sinh(np.arcsinh(1e12) / 2)),
        ((-1, 1e6), np.sinh((np.arcsinh(1e6) - np.arcsinh(1)) / 2)),
    ],
)
def test_the_middle_of_a_range_of_many_decades(bounds, middle):
    box = Box([bounds]).on_log_scale()
    assert_allclose(box.decode(np.zeros((1, 1))), [[middle]])
    assert_allclose(box.encode(np.array([middle, *bounds])[:, None]).T, [[0, -1, 1]], atol=1e-9)


def test_ordinary_ranges_and_integers_get_no_log_scale():
    assert Box([(1, 40), (-500, 500), Real(1, 1e6, log=True)]).on_log_scale() is None
    assert Box([(0, 1e6)], integrality=[True]).on_log_scale() is None


def test_points_stay_a_hair_inside_and_only_those_against_a_wall_are_put_on_it():
    box = Box([(0, 1), (2, 3), (0, 1), (1, 5)], integrality=[0, 0, 0, 1])
    (x,) = box.decode(np.array([[-1, 1, 0.99, 1.0]]))
    assert 0 < x[0] < 1e-12 and 3 - 1e-12 < x[1] < 3 and box.levels.tolist() == [5]
    assert box.onto_bounds(x, 1e-9).tolist() == [0, 3, x[2], 5]


def test_the_origin_is_x_equal_to_zero_unless_that_is_far_away():
    box = Box([(-5, 5), (0, 10), (2, 4), (100, 101), (-101, -100), Real(1, 100, log=True)])
    assert box.origin().tolist() == [0, -1, -3, -1, 1, 0]


def test_the_interior_of_a_right_triangle_is_its_incentre():
    # In units of their ranges, the legs are 1 long and the inradius is 1 − 1/√2.
    triangle, box = polytope([[1 / 4, 1 / 10]], [-np.inf], [1 + 2 / 4 + 5 / 10]), [(2, 6), (5, 15)]
    inradius = 1 - 0.5**0.5
    assert_allclose(triangle.interior(Box(box), np.zeros(2)), [2 + 4 * inradius, 5 + 10 * inradius])
    opposite = polytope([[1 / 4, 1 / 10]], [2], [np.inf])
    assert_allclose(
        opposite.interior(Box(box), np.zeros(2)), [6 - 4 * inradius, 15 - 10 * inradius]
    )


def test_the_interior_keeps_the_integers_and_is_none_where_they_leave_no_room():
    limit, box = polytope([[1, 1]], [-np.inf], [4]), Box([(0, 10), (0, 10)], [False, True])
    assert_allclose(limit.interior(box, np.array([9.0, 1.0])), [1.5, 1])
    assert limit.interior(box, np.array([9.0, 5.0])) is None


@pytest.mark.parametrize(("x", "holds"), [(1.0, True), (0.3, False), (1.7, False)])
def test_a_move_of_one_variable_stays_inside(x, holds):
    band = polytope([[2, -1]], [0], [4])
    assert band.holds_around(np.array([x, 0]), np.array([0.4, 0.7])) == holds


def test_a_point_outside_is_pulled_no_further_in_than_twice_its_excess():
    box, limit = Box([(-1, 1)]), polytope([[1]], [-np.inf], [0.5])
    (pulled,) = limit.pull_inside(box, np.array([0.501]), np.array([-0.2]))
    assert 0.499 < pulled <= 0.5
    assert limit.pull_inside(box, np.array([0.4]), np.array([-0.2])) == 0.4


@pytest.mark.parametrize(("count", "terms"), [(7, 4), (8, 7), (10, 7), (12, 10)])
def test_a_model_has_as_many_terms_as_there_are_points_for(count, terms):
    points = np.random.default_rng(0).normal(size=(count, 3))
    assert _Quadratic(points, points[:, 0])._terms(points).shape == (count, terms)


def test_a_linear_model_steps_two_deviations_downhill_from_the_best():
    points = np.array([[0.0, 0], [1, 0], [0, 1], [1, 1]])
    assert_allclose(_Quadratic(points, points @ [4, -2]).minimum(), [0 - 1, 1 + 0.5])


def test_one_range_of_many_decades_is_enough_for_a_log_scale():
    box = Box([(1, 2), (1e-8, 1), (1e4, 1e12)]).on_log_scale()
    assert box.decode(np.zeros((1, 3)))[0] == pytest.approx([1.5, 1e-4, 1e8])


def test_the_origin_is_measured_in_half_widths():
    assert Box([(2, 10)]).origin() == pytest.approx([-1.5])


def test_no_ratio_overflows_on_a_log_scale_of_six_hundred_decades():
    box = Box([(1e-300, 1e300)]).on_log_scale()
    assert box.encode(np.array([1e300])) == pytest.approx([1])


def test_both_ends_stay_a_hair_inside():
    assert Box([(-1, 1)]).decode(np.array([[-1.0], [1.0]])).ravel() == pytest.approx(
        [-1 + 2e-13, 1 - 2e-13], abs=1e-15
    )


def test_one_row_without_room_is_enough():
    polytope = Polytope([(np.eye(2), np.zeros(2), np.ones(2))])
    assert not polytope.holds_around(np.array([0.05, 0.5]), np.full(2, 0.1))
