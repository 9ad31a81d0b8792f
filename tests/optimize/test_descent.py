"""When a descent gives up, and how it keeps its probes inside the linear inequalities."""

import math

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

from sknature import minimize
from sknature.optimize import _local

SQUARE = [(-1, 1)] * 2
ALWAYS = NonlinearConstraint(np.sum, -np.inf, 9)
BELOW_THE_DIAGONAL = LinearConstraint([[1, 1]], -np.inf, 0.5)


def landscape(run, start=(0.5, -0.5), central=False, log_values=False):
    return _local._Landscape(run, np.array(start), central, log_values, 1.0)


@pytest.mark.parametrize(
    ("gain", "constraints", "stalls"), [(0.4, (), True), (0.6, (), False), (0.4, ALWAYS, False)]
)
def test_a_descent_that_closes_under_a_twentieth_of_its_gap_gives_up(
    run_of, gain, constraints, stalls
):
    land = landscape(run_of(lambda x: 100 + x @ x, SQUARE, constraints=constraints))
    has_stalled = False
    try:
        for step in (2, 1, 0):
            land._check_progress(np.array([110 + step * gain, -1.0]))
    except _local._Stalled:
        has_stalled = True
    assert has_stalled == stalls


def test_values_of_many_decades_are_descended_by_their_logarithm(run_of):
    land = landscape(run_of(lambda x: math.exp(20 * x[0]), SQUARE), log_values=True)
    assert land._raw_slopes(land.z)[0] == pytest.approx([20, 0], rel=1e-5)
    assert land._height(0.0) < -700


@pytest.mark.parametrize("central", [False, True])
@pytest.mark.parametrize("start", [(0.25, 0.25), (0.9, 0.9), (-0.3, 0.2)])
def test_slopes_on_a_linear_wall_are_exact_and_no_probe_is_turned_away(run_of, start, central):
    run = run_of(lambda x: x @ [2, 3], SQUARE, constraints=BELOW_THE_DIAGONAL)
    land = landscape(run, start, central)
    assert land.usable and land.start.sum() <= 0.5 + 1e-12
    assert land._raw_slopes(land.z)[0] == pytest.approx([2, 3], rel=1e-4)


@pytest.mark.parametrize(("central", "calls"), [(False, 1 + 2), (True, 1 + 4)])
def test_far_from_a_wall_a_gradient_costs_only_its_probes(run_of, central, calls):
    run = run_of(np.sum, SQUARE, constraints=BELOW_THE_DIAGONAL)
    before = run.budget.nfev
    landscape(run, (-0.3, 0.2), central)
    assert run.budget.nfev - before == calls


def test_a_point_on_a_wall_moves_only_a_little_toward_the_interior(run_of):
    land = landscape(run_of(np.sum, SQUARE, constraints=BELOW_THE_DIAGONAL))
    on_the_wall = np.array([0.75, -0.25])
    moved, row = land._away_from_walls(on_the_wall, np.zeros(2))
    way = (moved - on_the_wall) / (land._interior - on_the_wall)
    assert 0 < way[0] == pytest.approx(way[1], rel=1e-4) and way[0] < 1e-6
    assert row[0] == pytest.approx(moved.sum())


def test_a_step_of_the_solver_past_a_wall_is_evaluated_inside(run_of):
    land = landscape(run_of(np.sum, SQUARE, constraints=BELOW_THE_DIAGONAL))
    assert land._raw(np.array([0.25, 0.25 + 1e-9]))[0] == pytest.approx(0.5)


@pytest.mark.parametrize(("x", "has_room"), [(10.3, False), (10.5, True), (17.7, False)])
def test_room_around_a_point_is_measured_both_ways_in_the_users_units(run_of, x, has_room):
    between = LinearConstraint([[1]], 10.1, 17.9)
    run = run_of(np.sum, [(10, 18)], constraints=between)
    point = run.box.encode(np.array([x]))
    assert run.has_room_around(point, np.array([0]), np.array([0.05])) == has_room  # 0.2 wide


@pytest.mark.parametrize("bound", [-1.0, 1.0])
def test_at_a_bound_the_room_is_that_of_the_step_inward(run_of, bound):
    near = LinearConstraint([[bound]], 0.99, np.inf)
    run = run_of(np.sum, [(-1, 1)], constraints=near)
    assert not run.has_room_around(np.array([bound]), np.array([0]), np.array([0.05]))


@pytest.mark.parametrize(
    ("move", "constraints", "count"),
    [([1e-9, 0], (), 2), ([1e-3, 0], (), 5), ([1e-9, 0], ALWAYS, 5), ([0, 0], ALWAYS, 2)],
)
def test_under_constraints_even_the_least_gain_earns_another_refinement(
    run_of, monkeypatch, move, constraints, count
):
    run, starts = run_of(np.sum, SQUARE, x0=[-0.5, -0.5], constraints=constraints), []

    def descend(run, start, iterations, central):
        starts.append(start)
        run.evaluate(start[None] - move)

    monkeypatch.setattr(_local, "descend", descend)
    _local.refine(run)
    assert len(starts) == count


def test_a_plane_is_followed_to_the_edge_of_a_ball_of_120_variables():
    in_a_ball = NonlinearConstraint(lambda x: x @ x, -np.inf, 30)
    result = minimize(np.sum, [(-1, 1)] * 120, constraints=in_a_ball, maxfev=12_000, rng=0)
    assert result.maxcv == 0 and result.fun == pytest.approx(-60, rel=1e-5)
