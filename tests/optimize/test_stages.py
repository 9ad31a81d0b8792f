"""Each stage of the default method alone, against steps worked by hand."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import kendalltau
from sknature.optimize._local import Found
from sknature.optimize._run import Run, StageOver

from sknature import minimize
from sknature.optimize import _integers, _line_search, _local, _quadratic, _stages

CUBE = [(-1, 1)] * 3
DECADES = [(1e-6, 1e2)] * 2  # the middle is 50, or 0.01 on the log scale


@pytest.fixture
def descents(monkeypatch):
    """Descents that stay at their start, and claim the values in `ends`, or else its own."""
    log = SimpleNamespace(starts=[], on_log_scale=[], log_values=[], refined=[], ends=[])

    def descend(run, start, iterations, log_values=False):
        log.starts.append(start)
        log.on_log_scale.append(run.box.decode(np.zeros((1, run.box.dim)))[0, 0] < 1)
        log.log_values.append(log_values)
        value = run.evaluate(start[None]).values[0]
        return Found(0.0, log.ends.pop(0) if log.ends else value, start)

    monkeypatch.setattr(_stages, "descend", descend)
    monkeypatch.setattr(_stages, "refine", lambda run: log.refined.append(len(log.starts)))
    return log


def test_a_star_keeps_off_the_walls_and_the_next_is_a_tenth_of_the_step(alone):
    x0, bottom = np.array([0.9, -0.9, 0]), np.array([0.8, -0.7, 0.3])
    _, points = alone(_quadratic.fit_parabolas, lambda x: ((x - bottom) ** 2).sum(), CUBE, x0=x0)
    star = np.vstack([np.diag([-0.8, 0.4, 0.4]), np.diag([-0.4, 0.8, -0.4])])
    np.testing.assert_allclose(points[:7], [*(x0 + star), bottom], atol=1e-9)
    np.testing.assert_allclose(points[7:10] - bottom, np.diag([0.01, 0.02, 0.03]), atol=1e-9)


def test_where_a_parabola_opens_downward_the_step_goes_downhill_to_the_wall(alone):
    _, points = alone(_quadratic.fit_parabolas, lambda x: x @ [1, -1, 1] - x @ x, CUBE)
    np.testing.assert_allclose(points[6], [-1, 1, -1])


def test_no_parabola_is_fitted_through_an_undefined_value(alone):
    assert len(alone(_quadratic.fit_parabolas, lambda x: np.nan if x[0] > 0 else 1, CUBE)[1]) == 6


def test_the_concordance_is_kendalls_tau_with_ties():
    first, second = np.random.default_rng(0).integers(5, size=(2, 30)).astype(float)
    assert _quadratic._concordance(first, second) == pytest.approx(kendalltau(first, second)[0])
    assert _quadratic._concordance(first, 0 * second) == 0


def test_a_model_that_ranks_well_saves_most_of_each_generation(alone, monkeypatch):
    sizes, end_generation = [], Run.end_generation

    def listen(run, costs, *rest, **more):
        sizes.append(len(costs))
        end_generation(run, costs, *rest, **more)

    monkeypatch.setattr(Run, "end_generation", listen)
    result, _ = alone(_quadratic.adapt_with_model, lambda x: (x - 0.3) @ (x - 0.3), CUBE, maxfev=25)
    assert sizes[1] == 8 and sizes[-3:] == [1] * 3 and result.fun < 1e-20


def test_descents_from_random_points_end_after_eight_in_a_row_agree(alone, descents):
    # Agreeing with the sample's best, which no descent has confirmed, does not count.
    alone(_stages.descend_from_many, lambda x: 1.0, CUBE, maxfev=25)
    assert len(descents.starts) > 20

    descents.starts, descents.ends = [], [0.0, 0.0, 0.0, 5.0]
    alone(_stages.descend_from_many, lambda x: float(not x.any()), CUBE)
    assert len(descents.starts) == 4 + 8 and descents.refined == [1]


@pytest.mark.parametrize("level", [1.0, -1.0])
def test_a_log_scale_gets_four_descents_from_three_kinds_of_start(alone, descents, level):
    bounds, stage = DECADES * 10, _stages.descend_on_both_scales
    _, points = alone(stage, lambda x: level + (abs(x[0] - 50) > 1e-3), bounds)
    assert descents.on_log_scale == [True] * 4 and descents.log_values == [level > 0] * 4
    assert not descents.starts[0].any() and not descents.refined
    assert len(points) == 4 + 2 * 50  # two starts are each the best of at most fifty points
    assert 0.5 < descents.starts[2].mean() < 1  # near the best point, at 0.92 of the way up


def test_a_screened_start_is_the_best_of_four_points_for_each_variable(alone):
    starts = []
    _, points = alone(lambda run: starts.append(_stages._screened_start(run, 2)), np.sum, CUBE)
    assert len(points) == 12 and starts[0] == pytest.approx(min(points, key=np.sum))


def test_a_log_scale_that_gains_is_refined_and_kept_until_eight_descents_agree(alone, descents):
    boxes = []

    def stage(run):
        boxes.append(run.box)
        _stages.descend_on_both_scales(run)
        boxes.append(run.box)

    alone(stage, lambda x: 2.0 if abs(x[0] - 50) < 1e-3 else 1.0, DECADES)
    assert len(descents.starts) == 1 + 8 and descents.refined == [1] and boxes[0] is not boxes[1]


@pytest.mark.parametrize(("best", "spans"), [(0, True), (0.9, True), (1.1, False), (-1, False)])
def test_values_span_decades_if_the_best_is_a_thirtieth_of_the_median(best, spans):
    run = SimpleNamespace(best=SimpleNamespace(fun=best), population=lambda: (None, [2, 30, 900]))
    assert _stages._spans_decades(run) == spans


@pytest.mark.parametrize(
    ("plain", "logarithmic", "scales"),
    [(1, 0.6, "PLPPPLPP"), (1, 0.4, "PLLLLPLL"), (-1, -9, "PPPPPPPP")],
)
def test_under_constraints_the_log_scale_takes_over_once_it_halves_the_value(
    alone, descents, plain, logarithmic, scales
):
    def fun(x):
        return logarithmic if len(descents.starts) == 2 else plain

    always = {"type": "ineq", "fun": lambda x: 1.0}
    alone(_stages.descend_under_constraints, fun, DECADES, constraints=always, maxfev=9)
    assert "".join("PL"[int(is_log)] for is_log in descents.on_log_scale[:8]) == scales


@pytest.mark.parametrize(("maxfev", "lines"), [(200, []), (1000, [40]), (9000, [100])])
def test_the_lines_share_an_eighth_of_the_budget_within_limits(alone, monkeypatch, maxfev, lines):
    seen = []
    monkeypatch.setattr(_stages, "sweep_coordinates", lambda run, per_line: seen.append(per_line))
    alone(_stages.search_lines, np.sum, CUBE, maxfev=maxfev)
    assert seen == lines


@pytest.mark.parametrize(("dim", "lines"), [(2, 2), (6, 4), (12, 6)])
def test_lines_without_a_gain_are_given_up_after_half_of_them(alone, dim, lines):
    _, points = alone(
        lambda run: _line_search.sweep_coordinates(run, 10), lambda x: x @ x, [(-1, 1)] * dim
    )
    assert len(points) == 10 * lines


def test_a_line_begins_with_an_even_grid_and_then_halves_the_most_promising_gaps(alone):
    def fun(x):
        return abs(x[0] - 0.4)

    _, points = alone(lambda run: _line_search._search_line(run, 0, 64), fun, [(-1, 1)])
    first, second = points[:18, 0], points[18:26, 0]
    assert np.diff(first[:15]) == pytest.approx(2 / 15) and first[15:] == pytest.approx([0, -1, 1])
    known = np.sort(first)
    middles = (known[1:] + known[:-1]) / 2
    assert np.abs(second[:, None] - middles).min(axis=1).max() < 1e-9
    assert abs(second[0] - 0.4) < 2 / 15 and np.abs(second - 0.4).max() < 0.7
    assert 64 <= len(points) < 72


def test_a_short_range_of_integers_is_listed_along_its_line(alone):
    def line(run):
        return _line_search._search_line(run, 0, 64)

    _, points = alone(line, np.sum, [(0, 4), (0, 1)], integrality=[1, 0])
    assert points[:, 0].tolist() == [0, 1, 2, 3, 4, 2]


def test_neighbours_differ_by_one_in_one_integer_and_stay_in_the_bounds(alone):
    settings = {"x0": [0, 3], "integrality": [1, 1]}
    result, points = alone(
        _integers.search_neighbours, lambda x: x[0] + abs(x[1] - 1), [(0, 9)] * 2, **settings
    )
    assert sorted(points[:3].tolist()) == [[0, 2], [0, 4], [1, 3]]
    assert len(points) == 9 and result.x.tolist() == [0, 1]


@pytest.fixture
def driven(alone, monkeypatch):
    """Return the algorithm that a stage builds."""

    def build(stage, dim, size=None, is_noisy=False, **settings):
        built = []

        def work(run):
            def drive(algorithm, done=None):
                built.append(algorithm)
                raise StageOver

            run.is_noisy, run.drive = is_noisy, drive
            stage(run, size)

        alone(work, np.sum, [(0, 9)] * dim, **settings)
        return built[0]

    return build


@pytest.mark.parametrize(
    ("maxfev", "is_noisy", "size"),
    [
        (900, False, 8),
        (4800, False, 16),
        (10**5, False, 20),
        (100, True, 8),
        (3600, True, 20),
        (10**6, True, 100),
    ],
)
def test_cmaes_grows_with_the_budget_and_with_noise(driven, maxfev, is_noisy, size):
    cmaes = driven(_stages.adapt_gaussian, 3, is_noisy=is_noisy, maxfev=maxfev)
    assert len(cmaes.population) == size


def test_cmaes_keeps_its_integers_moving(driven):
    cmaes = driven(_stages.adapt_gaussian, 3, size=9, integrality=[1, 0, 1])
    least = 0.1 / math.sqrt(2 * math.log(4))
    assert len(cmaes.population) == 9 and cmaes.least_spread == pytest.approx([least, 0, least])


@pytest.mark.parametrize(
    ("dim", "maxfev", "size"), [(3, 100, 8), (3, 3050, 30), (3, 10**5, 54), (500, 10**6, 400)]
)
def test_evolution_has_eighteen_members_a_variable_if_it_can_afford_them(driven, dim, maxfev, size):
    assert len(driven(_stages.evolve, dim, maxfev=maxfev).population) == size


@pytest.mark.parametrize(
    ("generation", "gap", "has_collapsed"), [(19, 5e-11, True), (19, 2e-10, False), (18, 0, False)]
)
def test_a_collapse_is_judged_by_the_relative_spread(generation, gap, has_collapsed):
    de = SimpleNamespace(generation=generation, costs=np.array([-1000, -1000 + gap]))
    assert _stages._has_collapsed(de) == has_collapsed


def test_a_neighbour_that_is_better_only_once_refitted_is_found(alone):
    def valley(x):
        return 10 * (x[1] - x[0]) ** 2 + abs(x[0] - 7)

    settings = {"x0": [5, 5], "integrality": [1, 0]}
    result, _ = alone(_integers.search_neighbours, valley, [(0, 9)] * 2, **settings)
    assert result.x == pytest.approx([7, 7], abs=1e-4)


@pytest.mark.parametrize(("move", "count"), [(1e-9, 2), (1e-3, 5)])
def test_a_refinement_goes_on_with_central_differences_while_it_moves(
    alone, monkeypatch, move, count
):
    kinds = []

    def descend(run, start, iterations, central):
        kinds.append(central)
        run.evaluate(start[None] - move)

    monkeypatch.setattr(_local, "descend", descend)
    alone(_local.refine, np.sum, CUBE)
    assert kinds == [False] + [True] * (count - 1)


def test_an_enumeration_begins_at_x0_and_visits_each_point_once():
    seen, settings = [], {"x0": [4, 8], "integrality": [1, 1]}
    minimize(lambda x: seen.append(tuple(x)) or 0, [(2, 4), (7, 9)], **settings)
    assert seen[:2] == [(4, 8), (2, 8)] and len(seen) == len(set(seen)) == 9


def test_a_first_sample_takes_no_more_than_a_fifth_of_the_budget(alone):
    _, points = alone(lambda run: _stages.sample(run, None, None, False), np.sum, CUBE, maxfev=52)
    assert len(points) == 2 + 50 // 5 + 1  # and one repeat, to look for noise


def test_a_parabola_that_opens_downward_is_followed_across_the_whole_range(alone):
    _, points = alone(
        _quadratic.fit_parabolas, lambda x: -((x[0] + 0.1) ** 2), [(-1, 1)], x0=[-0.3]
    )
    assert points[2] == pytest.approx([-1])


@pytest.mark.parametrize(("miss", "goes_on"), [(0.4, True), (0.6, False), (-0.6, False)])
def test_another_star_follows_only_if_the_step_kept_half_of_its_promise(alone, miss, goes_on):
    def bowl(x):  # the step goes to 0.2, and promises a gain of 0.04
        return 5 + (x[0] - 0.2) ** 2 + 0.04 * miss * (abs(x[0] - 0.2) < 1e-9)

    assert (len(alone(_quadratic.fit_parabolas, bowl, [(-1, 1)])[1]) > 3) == goes_on


def test_stars_go_on_while_any_variable_moves(alone):
    _, points = alone(_quadratic.fit_parabolas, lambda x: x[0] ** 2 + (x[1] - 0.2) ** 2, CUBE[:2])
    assert len(points) == 2 * (4 + 1)


def test_a_model_that_ranks_badly_asks_for_ever_larger_batches(run_of, monkeypatch):
    run, batches = run_of(lambda x: x @ x, CUBE), []
    evaluate = run.evaluate
    monkeypatch.setattr(_quadratic, "_concordance", lambda *_: 0.0)
    run.evaluate = lambda points: batches.append(len(points)) or evaluate(points)
    run.stage("tested", 18 / 5000, _quadratic.adapt_with_model)
    assert batches[:5] == [8, 1, 2, 4, 1]  # the first generation has no model yet


def test_the_model_gives_up_at_one_undefined_value(alone):
    _, points = alone(_quadratic.adapt_with_model, lambda x: np.nan if x[0] > 0 else 1, CUBE)
    assert len(points) == 8 and (points[:, 0] < 0).any()


def test_samples_beyond_a_wall_rank_behind_those_inside(run_of, monkeypatch):
    orders = []

    def update(gaussian, order):
        orders.append(order.tolist())
        raise StageOver

    samples = np.array([[1.5], [1.02], [0.9], [0.0], [-0.5], [-1.0], [0.5], [0.7]])
    monkeypatch.setattr(_quadratic, "usual_size", lambda dim: 8)
    monkeypatch.setattr(_quadratic.Gaussian, "sample", lambda *_: samples)
    monkeypatch.setattr(_quadratic.Gaussian, "update", update)
    run_of(lambda x: -x[0], [(-1, 1)]).stage("tested", 1, _quadratic.adapt_with_model)
    assert orders == [[1, 2, 7, 6, 3, 4, 5, 0]]


@pytest.mark.parametrize(("finder", "refinements"), [("line-search", 1), ("random", 0)])
def test_only_a_find_of_the_line_searches_is_refined_after_them(
    run_of, descents, finder, refinements
):
    run = run_of(np.sum, CUBE)
    run.replace_best(run.best._replace(finder=finder))
    _stages.refine_after_lines(run)
    assert len(descents.refined) == refinements


def test_evolution_is_sized_by_the_evaluations_that_are_left(run_of):
    run, sizes = run_of(np.sum, CUBE, maxfev=4000), []

    def drive(algorithm, done):
        sizes.append(algorithm.population_size)
        raise StageOver

    run.budget.count(1950 - run.budget.nfev)
    run.drive = drive
    run.stage("tested", 1, _stages.evolve, None)
    assert sizes == [2050 // 100]


def test_neighbours_are_refitted_only_until_one_is_better(run_of, monkeypatch):
    run, starts = run_of(lambda x: x[1], [(0, 8), (0, 8)], integrality=[1, 0]), []

    def descend(run, start, iterations):
        starts.append(run.box.decode(start[None])[0, 0])
        if len(starts) == 1:
            run.evaluate(np.array([[start[0], -1.0]]))

    monkeypatch.setattr(_integers, "descend", descend)
    _integers.search_neighbours(run)
    assert starts == [5, 6, 4]  # 3 is passed over


@pytest.mark.parametrize(("bottom", "has_moved"), [(0.5, False), (-0.5, True)])
def test_a_line_tells_whether_the_best_point_moved_elsewhere(run_of, bottom, has_moved):
    run = run_of(lambda x: abs(x[0] - bottom) - 0.01 * x[0], [(-1, 1)], x0=[0.5])
    run.replace_best(run.best._replace(x=np.array([0.5])))
    assert _line_search._search_line(run, 0, 30) == has_moved
