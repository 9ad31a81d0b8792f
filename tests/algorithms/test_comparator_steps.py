"""One update of each comparator, against its source's equations worked by hand."""

import math

import numpy as np
import pytest
from by_hand import started
from numpy.testing import assert_allclose
from scipy.stats import cauchy

from sknature.algorithms import AdaptiveDifferentialEvolution, Gaussian, get_algorithm

X, COSTS = [0.1, 0.3, -0.2, 0.6], [1, 2, 3, 4]
# Mantegna's step for β = 1.5, whose σ is 0.6966, when both normal draws are 0.5.
LEVY = 0.696575 * 0.5 / 0.5 ** (2 / 3)


def asked(algorithm):
    return algorithm.ask().ravel()


def test_differential_evolution_adds_a_scaled_difference_to_a_third_member():
    de = started("de", X, COSTS, draw=0.25)  # each member draws the next three, in order
    mutants = [
        0.3 + 0.5 * (-0.2 - 0.6),
        -0.2 + 0.5 * (0.6 - 0.1),
        0.6 + 0.5 * (0.1 - 0.3),
        0.1 + 0.5 * 0.5,
    ]
    assert_allclose(asked(de), mutants)
    de.tell(np.array([9.0, 0, 9, 4]))
    assert_allclose(de.population.ravel(), [0.1, 0.05, -0.2, 0.35])
    crossed = started("de", np.column_stack([X, X]), COSTS, draw=0.25, CR=0.2)
    assert_allclose(crossed.ask(), np.column_stack([mutants, X]))  # one coordinate always crosses


def test_the_genetic_algorithm_selects_blends_and_mutates():
    ga = started("ga", X, COSTS, draw=0.25, progress=0.5, mutation_rate=1, mutation_decay=1)
    # Four pairs of mothers and fathers: 0 against 3, and 2 against 1.
    draws = iter([np.array([[[0.0], [0.5]], [[0.75], [0.25]]]) * np.ones(4)])
    ga.rng.random = lambda shape, usual=ga.rng.random: next(draws, usual(shape) * 1.6)
    child = 0.1 + (2 * 0.4 - 0.5) * (0.3 - 0.1)  # BLX-0.5 of the winners, 0 and 1
    assert_allclose(asked(ga), child + (1 - 0.4**0.5) * (1 - child))  # Michalewicz's mutation
    ga.tell(np.full(4, 9.0))
    assert ga.costs.tolist() == [1, 9, 9, 9]


def test_annealing_accepts_a_rise_up_to_its_temperature():
    sa = started("sa", X, COSTS, draw=0.5, progress=0.5, cooling=0.25, step_decay=0.04)
    assert_allclose(asked(sa), np.array(X) + 0.5 * 0.2 * 0.5)
    # T = 2 × 0.1 × 0.5, and with a draw of e⁻¹ a rise passes if exp(−Δ/T) ≥ e⁻¹.
    sa.tell(np.array([0.5, 2.09, 3.11, 9]))
    assert sa.costs.tolist() == [0.5, 2.09, 3, 4]


def test_bees_vary_a_source_and_onlookers_prefer_the_fit():
    abc = started("abc", X, [0, 1, 3, 3], draw=0.25, limit=0.3)
    assert_allclose(asked(abc), [x - 0.5 * (x - k) for x, k in zip(X, X[1:] + X[:1])])
    abc.rng.value = 0.6  # the fitnesses are 1, ½, ¼ and ¼, so this lands on the second
    abc.tell(np.full(4, 9.0))
    assert_allclose(asked(abc), 0.3 + 0.2 * (0.3 - 0.6))
    abc.tell(np.full(4, 9.0))
    assert_allclose(asked(abc), [0.2])  # a scout, for the source that failed five times
    abc.tell(np.array([7.0]))
    assert abc.costs.tolist() == [0, 7, 3, 3]


@pytest.mark.parametrize(("draw", "guide"), [(0.3, 0), (0.4, 1), (0.8, 2)])
def test_ants_sample_around_a_guide_chosen_by_rank(draw, guide):
    # With q = 0.5 the weights are exp(−rank²/8): shares of 0.36, 0.31, 0.22 and 0.11.
    aco = started("aco", X[::-1], COSTS[::-1], draw=draw, q=0.5)
    sigma = 0.85 * sum(abs(x - X[guide]) for x in X) / 3
    assert_allclose(asked(aco), X[guide] + 0.5 * sigma)


@pytest.mark.parametrize(("draw", "note"), [(0.25, 0.3 - 0.02 * 0.5), (0.5, -0.2), (0.95, 0.9)])
def test_a_harmony_is_retuned_recalled_or_random(draw, note):
    assert_allclose(asked(started("hs", X, COSTS, draw)), note)


def test_colonies_move_to_their_imperialist_and_a_better_one_takes_its_place():
    ica = started("ica", X, COSTS, draw=0.4)
    assert_allclose(asked(ica), [x + 2 * 0.4 * (0.1 - x) for x in X[1:]])
    ica.tell(np.array([5.0, 0, 5]))
    assert_allclose(asked(ica)[0], 0.1 + 0.8 * (0.04 - 0.1))
    rivals = started("ica", [*X, 0.7, 0.8], range(6), draw=0.4, imperialist_share=0.4)
    rivals.tell(np.full(len(rivals.ask()), 9.0))
    assert rivals.imperialists.tolist() == [0]  # the weaker empire had no colony, and fell


def test_fitter_weeds_scatter_more_seeds():
    iwo = started("iwo", X, COSTS, draw=0.5, progress=0.5, sigma_end=0.1)
    sigma = 0.5**3 * (0.3 - 0.1) + 0.1
    assert_allclose(asked(iwo), np.repeat(X, [5, 3, 1, 0]) + 0.5 * sigma)


def test_pollen_flies_toward_the_best_or_between_two_flowers():
    assert_allclose(
        asked(started("fpa", X, COSTS, 0.25)), [x + 0.1 * LEVY * (0.1 - x) for x in X], 1e-5
    )
    local = started("fpa", X, COSTS, draw=0.25, global_probability=0)
    assert asked(local)[0] == pytest.approx(0.1 + 0.25 * (0.3 + 0.2))


def test_moths_spiral_around_ever_fewer_flames():
    mfo = started("mfo", [0.6, 0.1, 0.3, -0.2], [4, 1, 2, 3], draw=0.5, progress=0.7)
    turn = -0.35  # the middle of [−1.7, 1]. Two flames burn: 0.1 and 0.3
    spiral = math.exp(turn) * math.cos(2 * math.pi * turn)
    assert_allclose(asked(mfo), np.array([0.5, 0.2, 0, 0.5]) * spiral + [0.1, 0.3, 0.3, 0.3])


def test_dragonflies_separate_cohere_seek_and_flee():
    da = started("da", [0.1, 0.3, 0.2, -0.9], [1, 9, 2, 3], draw=0.25)
    # For the second: two neighbours, s = c = f = 0.5, and it is itself the enemy.
    separation, cohesion, food, enemy = 0.2 + 0.1, 0.15 - 0.3, 0.1 - 0.3, 0.3 + 0.3
    step = 0.1 * (0.5 * separation + 0.5 * cohesion + enemy) + 0.5 * food
    assert asked(da)[1] == pytest.approx(0.3 + step)
    assert asked(da)[3] == pytest.approx(-0.9 * (1 + 0.01 * LEVY))  # alone, it makes a Lévy flight


def test_waves_propagate_break_and_refract():
    wwo = started("wwo", X[:2], [1, 2], draw=0.625, h_max=1)
    assert_allclose(asked(wwo), [0.1 + 0.25 * 0.5 * 2, 0.55])
    wwo.tell(np.array([0.5, 9]))
    assert_allclose(asked(wwo), [0.35 + 0.5 * 0.25 * 2])  # a ripple around the new best
    wwo.tell(np.array([9.0]))
    assert_allclose(asked(wwo), [(0.35 + 0.3) / 2 + 0.5 * 0.05 / 2])
    wwo.tell(np.array([2.0]))
    assert_allclose(wwo.lengths, [0.5 / 1.0026, 0.5])  # the best wave's length shrinks


@pytest.mark.parametrize(("draw", "base"), [(0.3, 0.1), (0.6, -0.6)])
def test_an_idea_grows_from_a_clusters_centre_or_from_a_member(draw, base):
    bso = started("bso", [0.2, -0.7, 0.1, -0.6], [2, 3, 1, 4], draw, 0.5, clusters=2, step=0.2)
    assert_allclose(asked(bso), base + 0.2 * 0.5 * draw * 0.5)  # logsig(0) is ½


def test_streams_flow_to_the_sea_and_a_better_one_becomes_it():
    wca = started("wca", X, COSTS, draw=0.4, n_sr=2)  # shares of ⅔ and ⅓, so both go to the sea
    assert_allclose(asked(wca), [-0.2 + 0.8 * 0.3, 0.6 - 0.8 * 0.5])
    wca.tell(np.array([0.0, 9]))
    assert_allclose(asked(wca), [0.3 + 0.8 * (0.04 - 0.3)])  # the river, toward the new sea


@pytest.mark.parametrize(("t", "beta", "rho"), [(0.6, 0.4, 0.375), (0.95, 0.1, 0.025)])
def test_molecules_turn_toward_the_best_by_their_states_rules(t, beta, rho):
    directions = -0.5 * (1 - t) * 0.5 + np.array([0, -1, 1, -1])
    sms = started("sms", X, COSTS, draw=0.25, progress=t)
    assert_allclose(asked(sms), X + directions * 2 * beta * 0.25 * rho)
    assert_allclose(asked(started("sms", X, COSTS, draw=0.25)), -0.5)  # a gas scatters


def test_lshade_mutates_learns_archives_and_shrinks():
    lshade = started("lshade", [*X, 0.9], [*COSTS, 5], draw=0.1)
    scale = 0.5 + 0.1 * 0.5
    assert asked(lshade)[1] == pytest.approx(0.3 + scale * (0.1 - 0.3 + -0.2 - 0.6))
    lshade.tell(np.array([9, 1.5, 9, 9, 9]))
    assert_allclose(lshade.scales[:2], [scale, 0.5])
    assert lshade.archive.tolist() == [[0.3]]
    lshade.progress = 1.0
    # Without the worst, the members are 0.1, −0.25, −0.2 and 0.6. The archive gives the 0.3.
    assert len(asked(lshade)) == 4 and asked(lshade)[0] == pytest.approx(
        0.1 + (scale + 0.05) * (-0.25 - 0.3)
    )
    lshade._learn(np.array([0.2, 0.6]), np.zeros(2), np.array([3.0, 1.0]))
    assert lshade.scales[1] == pytest.approx((3 * 0.04 + 0.36) / (3 * 0.2 + 0.6))
    assert np.isnan(lshade.rates[1])


@pytest.mark.parametrize(("draw", "crossed"), [(0.54, 3), (0.56, 1)])
def test_lshade_crosses_at_a_rate_a_tenth_of_a_normal_draw_from_its_memory(draw, crossed):
    points = np.outer([*X, 0.9], [1, 0.5, 0.2])
    lshade = started("lshade", points, [*COSTS, 5], draw=draw)
    assert (lshade.ask()[0] != lshade.population[0]).sum() == crossed


def test_lshade_starts_with_18_members_per_variable_and_learns_a_lehmer_mean_of_rates():
    lshade = get_algorithm("lshade")(3, np.random.default_rng(0))
    lshade.tell(np.arange(float(len(lshade.ask()))))
    lshade.progress = 0.5
    assert (lshade.population_size, len(lshade.ask())) == (54, (54 + 4) / 2)
    lshade._learn(np.ones(2), np.array([0.2, 0.6]), np.array([3.0, 1.0]))
    assert lshade.rates[:2] == pytest.approx([(3 * 0.04 + 0.36) / (3 * 0.2 + 0.6), 0.5])


def test_lshade_weighs_a_success_by_its_gain(monkeypatch):
    lshade, gains = started("lshade", [*X, 0.9], [10, 20, 30, 40, np.inf], draw=0.1), []
    monkeypatch.setattr(lshade, "_learn", lambda scales, rates, each: gains.extend(each))
    lshade.ask()
    lshade.tell(np.array([7.0, 19, 99, 99, 5]))
    assert gains[0] == 3 * gains[1] and gains[1] < gains[2] < np.inf


@pytest.mark.parametrize(("stored", "kept"), [(12, 12), (20, 13)])
def test_lshades_archive_holds_at_most_2_6_times_its_population(stored, kept):
    lshade = started("lshade", [*X, 0.9], [*COSTS, 5], draw=0.1)
    lshade.archive = np.zeros((stored, 1))
    lshade.ask()
    assert len(lshade.archive) == kept


def test_lshades_scales_are_cauchy_without_its_negative_part_and_capped_at_one():
    scales = get_algorithm("lshade")(1, np.random.default_rng(0))._draw_scales(np.full(20_000, 0.2))
    law = cauchy(0.2, 0.1)
    for level in (0.1, 0.3, 0.999):
        assert (scales > level).mean() == pytest.approx(law.sf(level) / law.sf(0), abs=0.01)
    assert scales.min() > 0 and scales.max() == 1


def test_lshades_terminal_rate_is_never_left():
    lshade = started("lshade", [*X, 0.9], [*COSTS, 5], draw=0.1)
    lshade.rates[0] = np.nan
    lshade._learn(np.full(2, 0.5), np.full(2, 0.5), np.array([1e300, 1e-300]))
    assert np.isnan(lshade.rates[0]) and lshade.scales[0] == 0.5


@pytest.mark.parametrize(("draw", "crossed"), [(0.74, 3), (0.76, 1)])
def test_autos_evolution_draws_its_scale_and_rate_around_their_memory(draw, crossed):
    points = np.outer([0.1, 0.3, -0.2, 0.6, 0.9, 0.0], [1, 0.5, 0.2])
    de = started(AdaptiveDifferentialEvolution, points, range(6), draw=draw)
    assert (de.ask()[0] != points[0]).sum() == crossed  # the rate is 0.7 + 0.1 × 0.5
    de.tell(np.array([-1.0, 9, 9, 9, 9, 9]))
    assert (de.scales[0], de.rates[0]) == pytest.approx((0.55, 0.75))


def cmaes_after(records, best):
    cmaes = started("cmaes", X, [best] * 4, draw=0.25)
    cmaes.records = cmaes.medians = [records[0], records[1]] * 10
    return cmaes


@pytest.mark.parametrize(
    ("records", "best", "has_converged"),
    [
        ((1e6, 1e6 + 5e-9), 1e6, True),  # level to a relative 1e-14
        ((1e6, 1e6 + 5e-8), 1e6, False),
        ((100, 100.009), 90, True),  # within a thousandth of the gap to the best
        ((100, 100.011), 90, False),
    ],
)
def test_cmaes_restarts_once_its_costs_are_level_or_beaten(records, best, has_converged):
    assert cmaes_after(records, best)._has_converged() == has_converged


def test_cmaes_restarts_twice_as_large_and_off_the_faces():
    cmaes = cmaes_after((1, 1), 1)
    cmaes.converged = True
    assert len(cmaes.ask()) == 8 and cmaes.gaussian.mean == pytest.approx([0.8 * -0.5])


@pytest.mark.parametrize("dim", [4, 144])
def test_an_injected_point_is_brought_as_near_as_hansen_allows(dim):
    gaussian = Gaussian(np.zeros(dim), 0.1, 8)
    gaussian.root = 2 * gaussian.root
    gaussian.sample(np.random.default_rng(0))
    reach = math.sqrt(dim) + 2 * dim / (dim + 2)
    assert np.linalg.norm(gaussian.inject(np.ones(dim))) == pytest.approx(0.1 * 2 * reach)


@pytest.mark.parametrize(("draw", "sign"), [(0.25, -1), (0.75, 1)])
def test_on_a_box_off_zero_a_salps_leader_steps_either_way(draw, sign):
    origin = np.array([0.0, 0.6])
    salp = started("salp", np.zeros((2, 2)), [1, 2], draw, origin=origin, c1=0.5)
    assert_allclose(salp.ask()[0], sign * 0.5 * (2 * draw - 1 - origin))
