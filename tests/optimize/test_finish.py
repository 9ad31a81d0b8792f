"""What follows the main search: its share of the budget, the bounds, and the choice under noise."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

from sknature.optimize import _finish

CUBE = [(-1, 1)] * 3
ON_A_PLANE = NonlinearConstraint(np.sum, 0, 0)


@pytest.mark.parametrize(
    ("settings", "is_noisy", "kept"),
    [
        ({"maxfev": 80}, False, 8),  # two gradients of three variables
        ({"maxfev": 79}, False, 1),  # only enough to try the bounds
        ({"maxfev": 19}, False, 0),
        ({"maxfev": 1000}, True, 100),
        ({"maxfev": 10**5}, True, 400),
    ],
)
def test_the_evaluations_that_are_kept_for_the_finish(run_of, settings, is_noisy, kept):
    run = run_of(np.sum, CUBE, **settings)
    assert _finish.finishing_allowance(run, False, True, is_noisy) == kept


def test_under_noise_the_limit_that_comes_first_sets_the_repeats(run_of):
    run = run_of(np.sum, CUBE, maxfev=3000, maxiter=9)
    run.fix_generations(10)
    assert _finish.finishing_allowance(run, True, True, is_noisy=True) == 10


@pytest.mark.parametrize(
    ("constraints", "held_back", "shares"),
    [
        ((), 200, [199, 1]),
        (ON_A_PLANE, 200, [200 - 1 - 15 * 4, 15 * 4, 1]),  # 15 gradients for the equalities
        (ON_A_PLANE, 40, [19, 20, 1]),  # but no more than half
    ],
)
def test_the_polish_the_equalities_and_the_bounds_share_what_was_kept(
    run_of, monkeypatch, constraints, held_back, shares
):
    run, given = run_of(np.sum, CUBE, constraints=constraints), []

    def spend_it_all(run):
        given.append(run.budget.room())
        run.budget.count(given[-1])

    for step in ("refine", "_meet_equalities", "_try_bounds"):
        monkeypatch.setattr(_finish, step, spend_it_all)
    run.is_noisy = False
    run.hold_back(held_back)
    _finish.finish(run, True, True)
    assert given == shares


@pytest.mark.parametrize(
    "constraints",
    [NonlinearConstraint(np.sum, -np.inf, -4), NonlinearConstraint(np.sum, 2, 2)],
)
def test_equalities_are_not_tightened_around_an_infeasible_point(run_of, constraints):
    run = run_of(np.sum, CUBE, constraints=constraints)
    before = run.budget.nfev
    _finish._meet_equalities(run)
    assert run.budget.nfev == before


@pytest.mark.parametrize(
    ("point", "fun", "answer"),
    [
        ([-1.0, 0.0], np.sum, [[-1, 0]]),
        ([-1.0, -1.0], np.sum, [[-1, -1]]),
        ([-0.5, 0.0], np.sum, []),
        ([-1.0, 0.0], lambda x: np.inf if x[0] == 0 else -np.inf, []),
    ],
)
def test_the_bounds_are_tried_only_for_a_value_that_lies_against_them(run_of, point, fun, answer):
    seen = []
    run = run_of(lambda x: seen.append(x.tolist()) or fun(x), CUBE[:2])
    run.evaluate(np.array([point]))
    seen.clear()
    _finish._try_bounds(run)
    assert seen == answer


def settled(run_of, fun, members, costs, evaluations, **settings):
    """Settle a noisy run whose luckiest draw was −9 at 0.9. Returns the best and the points."""
    seen = []
    run = run_of(lambda x: seen.append(round(x[0], 6)) or fun(x[0]), [(-1, 1)], **settings)
    run.replace_best(run.best._replace(x=np.array([0.9]), fun=-9.0, rank=(False, 0.0, -9.0)))
    run.population = lambda: (np.array(members)[:, None], np.array(costs))
    run.begin_finish(evaluations)
    seen.clear()
    _finish._settle_noise(run)
    return run.best, seen


MEMBERS, COSTS = [0.8, 0.0, -0.9, 0.1, 0.7, 0.2], [5, 1, np.inf, 2, 4, 3]


@pytest.mark.parametrize("bottom", [0.36, 0.1, 0.9])
def test_two_centres_and_the_luckiest_draw_compete_by_their_means(run_of, bottom):
    best, seen = settled(run_of, lambda x: abs(x - bottom), MEMBERS, COSTS, 12)
    assert seen == [0.36] * 2 + [0.1] * 2 + [0.9] * 2 + [bottom] * 6
    assert (best.x[0], best.fun) == pytest.approx((bottom, 0), abs=1e-9)


def test_with_too_few_evaluations_to_choose_the_luckiest_is_measured_again(run_of):
    best, seen = settled(run_of, abs, MEMBERS, COSTS, 5)
    assert seen == [0.9] * 5 and best.fun == pytest.approx(0.9)


def test_a_centre_that_is_infeasible_on_average_is_not_chosen(run_of):
    outside_the_hole = NonlinearConstraint(lambda x: abs(x[0] - 0.1), 0.05, np.inf)
    best, _ = settled(run_of, abs, MEMBERS, COSTS, 12, constraints=outside_the_hole)
    assert (best.fun, best.maxcv) == pytest.approx((0.36, 0))


def test_if_no_contender_has_a_mean_the_luckiest_draw_stays(run_of):
    best, seen = settled(run_of, lambda x: np.inf, MEMBERS, COSTS, 12)
    assert seen[-1] == 0.9 and best.fun == -9


def test_an_infeasible_answer_is_not_measured_again(run_of):
    never = NonlinearConstraint(np.sum, 5, 6)
    assert settled(run_of, abs, MEMBERS, COSTS, 12, constraints=never)[1] == []
