"""One update of each core method, against its equations worked by hand."""

import math

import numpy as np
import pytest
from by_hand import started
from numpy.testing import assert_allclose


def test_polar_bears_hunt_drift_and_breed():
    bears = np.array([[0.0, 0.0], [0.2, 0.4], [0.5, -0.5]])
    pbo = started("pbo", bears, [1, 2, 3], draw=0.875, size=4)
    # Eq. 3 with a = 0.03·0.875 and φ₀ = 0.875·π/2; eq. 4 with φ₁ = 0.875·2π.
    phi = 0.875 * math.pi / 2
    stride = 4 * 0.03 * 0.875 * math.cos(phi) * math.sin(phi) * np.array([1, -1]) / math.sqrt(2)
    assert_allclose(pbo.ask(), bears + stride, atol=1e-7)
    pbo.tell(np.array([0.5, 9, 9]))
    assert_allclose(pbo.ask(), bears[1:] - stride, atol=1e-7)  # only those that did not gain
    pbo.tell(np.array([1.5, 9]))
    first, second, third = bears[0] + stride, bears[1] - stride, bears[2]
    # Eq. 1: α + γ = 1.75, toward the second of the two fittest.
    drifted = [
        first + 1.75 * (second - first),
        second,
        [third[0] + 1.75 * (second[0] - third[0]), (third[1] + 1) / 2],  # halfway to the wall
    ]
    assert_allclose(pbo.ask(), drifted, atol=1e-7)
    pbo.tell(np.array([9.0, 9, 9]))
    assert_allclose(pbo.ask(), [(first + second) / 2], atol=1e-7)  # κ > 0.75: eq. 6
    pbo.tell(np.array([4.0]))
    assert pbo.costs.tolist() == [0.5, 1.5, 3, 4]


def test_the_worst_polar_bear_starves_down_to_half_the_population():
    pbo = started("pbo", [0.1, 0.2, 0.3], [2, 3, 1], draw=0.1, size=4)
    while pbo.generation < 3:
        pbo.tell(np.full(len(pbo.ask()), 9.0))
    assert pbo.population.ravel().tolist() == [0.3, 0.1]


def test_penguins_follow_the_spiral_around_their_mean():
    epc = started("epc", [[0.4, 0], [0, 0.2], [-0.4, -0.2]], [1, 2, 3], draw=0.75, progress=0.5)
    q = 0.75 * math.exp(-1.5 * math.sqrt(0.2 / 2))  # heat 0.75, μ = 1.5, distance per √D
    radius = (1 - q) * 0.2 + q * 0.4
    angle = math.pi / 2 * (1 - math.log(radius / 0.2) / math.log(2))
    mutation = 0.5 * 10**-2.5 * 0.5
    trials = epc.ask()
    assert len(trials) == 3
    assert_allclose(trials[0], radius * np.array([math.cos(angle), math.sin(angle)]) + mutation)
    epc.tell(np.array([1.5, 0.5, 0.7]))
    assert epc.costs.tolist() == [0.5, 1, 1.5]  # each keeps only its best trial


@pytest.mark.parametrize(
    ("draw", "progress", "expected"),
    [
        (0.4, 0.5, 0.2 + 0.2 * abs(0.8 * 0.2 + 0.6)),  # A = −0.2, C = 0.8: encircles the best
        (0.75, 0.5, 0.2 + 0.8 * math.exp(0.5) * math.cos(math.pi)),  # l = 0.5: spirals
        (0.2, 0.0, 0.1 + 1.2 * abs(0.4 * 0.1 + 0.6)),  # A = −1.2, C = 0.4: follows whale 0
    ],
)
def test_whale_moves(draw, progress, expected):
    woa = started("woa", [0.1, 0.2, -0.6], [2, 1, 3], draw, progress)
    assert woa.ask()[2, 0] == pytest.approx(max(expected, -1))
    near = started("woa", [0.1, 0.2, -0.6], [2, 1, 3], 0.75, 0.5).ask()[0, 0]
    assert near == pytest.approx(0.2 - 0.1 * math.exp(0.5))


def test_the_stable_only_vibrate_and_the_metastable_also_shrink():
    ptbo = started("ptbo", [0.1, 0.3, -0.5], [0, 5, 10], draw=0.25, progress=0.5)
    stable = 0.1 + 0.01 * math.exp(-1) * -0.5
    metastable = 0.3 + 0.25 * (-0.2 - 0.8) + 0.5 * (0.1 - 0.3)
    unstable = -0.5 + 0.25 * (0.6 + 0.8)
    assert_allclose(ptbo.ask().ravel(), [stable, metastable, unstable])
    ptbo.tell(np.array([1.0, 4, 11]))
    assert_allclose(ptbo.population.ravel(), [0.1, metastable, -0.5])


def test_a_wolf_takes_the_mean_of_three_moves():
    gwo = started("gwo", [0.2, 0.4, -0.2, 0.8], [1, 2, 3, 4], draw=0.75, progress=0.5)
    moves = [0.2 - 0.5 * 0.5, 0.4 - 0.5 * 0.2, -0.2 - 0.5 * 1.1]  # A = 0.5, C = 1.5
    assert gwo.ask()[3, 0] == pytest.approx(sum(moves) / 3)


def test_bats_fly_or_walk_and_grow_quieter():
    bat = started("bat", [0.2, -0.4], [1, 2], draw=0.25)
    assert_allclose(bat.ask().ravel(), [0.2, -0.4 + 0.5 * 0.6])  # frequency 0.5
    bat.tell(np.array([1.0, 1.5]))
    assert_allclose(bat.loudness, [0.5, 0.45])
    assert_allclose(bat.pulse_rate, [0.5, 0.5 * (1 - math.exp(-0.9))])
    walking = started("bat", [0.2, -0.4], [1, 2], draw=0.75)
    assert_allclose(walking.ask().ravel(), 0.2 + 0.2 * 0.5 * 0.5)
    walking.tell(np.array([0.0, 0.0]))
    assert walking.costs.tolist() == [1, 2]  # 0.75 is above the loudness


def test_particles_keep_momentum_under_a_speed_limit():
    pso = started("pso", [0.2, 0.0, -0.9], [1, 2, 3], draw=0.25, progress=0.5)
    assert_allclose(pso.ask().ravel(), [0.2, 0.1, -0.9 + 0.4])
    pso.tell(np.array([1.0, 5, 3]))
    assert pso.ask()[1, 0] == pytest.approx(0.1 + 0.65 * 0.1 + 0.5 * (0 - 0.1) + 0.5 * (0.2 - 0.1))


def test_cuckoos_fly_by_mantegnas_rule_and_rebuild():
    cuckoo = started("cuckoo", [0.2, -0.4], [1, 2], draw=0.5)
    flight = 0.6965745 * 0.5 / 0.5 ** (2 / 3)  # σ for β = 1.5
    assert_allclose(cuckoo.ask().ravel(), [0.2, -0.4 + 0.01 * flight * -0.6], rtol=1e-7)
    draws = iter(
        [np.array([[0.0, 0.0], [0.9, 0.9]]), np.array([[0.1], [0.9]]), np.full((2, 1), 0.5)]
    )
    cuckoo.rng.random = lambda shape: next(draws)
    cuckoo.tell(np.array([9.0, 9.0]))
    assert_allclose(cuckoo.ask().ravel(), [0.2, -0.4 + 0.5 * 0.6])


def test_a_firefly_moves_toward_each_brighter_one_in_turn():
    firefly = started("firefly", [0.5, 0.0, -0.5], [1, 2, 3], draw=0.75, progress=0.5)
    near, far = (0.2 + 0.8 * math.exp(-(r**2)) for r in (0.5, 1))
    dimmest = -0.5 + near * 0.5
    dimmest += far * (0.5 - dimmest)
    assert_allclose(firefly.ask().ravel(), np.array([0.5, near * 0.5, dimmest]) + 0.005 * 0.5)


def test_salps_lead_around_the_food_and_follow_in_a_chain():
    salp = started("salp", [0.9, 0.1, -0.3, 0.5], [2, 1, 3, 4], draw=0.75, progress=0.25)
    leader = 0.1 + 2 * math.exp(-1) * 0.5
    follower = (leader - 0.3) / 2
    assert_allclose(salp.ask().ravel(), [leader, leader, follower, (follower + 0.5) / 2])


@pytest.mark.parametrize("method", ["woa", "gwo", "salp", "da"])
def test_a_method_that_is_drawn_to_zero_is_told_where_that_lies(method):
    x, origin = np.array([0.2, 0.4, -0.2, 0.3]), -0.25
    moved = started(method, x, [1, 2, 3, 4], draw=0.4, progress=0.45, origin=origin).ask().ravel()
    # The same positions, measured from that origin. A salp's step also holds the box's own limits.
    plain = (
        started(method, x - origin, [1, 2, 3, 4], draw=0.4, progress=0.45).ask().ravel() + origin
    )
    if method == "salp":
        c1 = 2 * math.exp(-(1.8**2))
        assert moved[0] == pytest.approx(0.2 - c1 * (2 * 0.4 + (-1 - origin)))
    else:
        assert_allclose(moved, plain)


def test_the_printed_spiral_and_a_normal_mutation():
    options = {
        "spiral": "printed",
        "mutation": "normal",
        "attenuation_start": 0,
        "heat_start": 0.25,
    }
    epc = started("epc", [[0.3, 0.3], [-0.4, 0.0]], [1, 2], draw=0.5, mutation_start=0.1, **options)
    # Q = 0.25, and the angles are 0 for the mover and π/4 for the warmer penguin.
    angle = math.log(0.75 + 0.25 * math.exp(0.5 * math.pi / 4)) / 0.5
    on_spiral = 0.2 * math.exp(0.5 * angle) * np.array([math.cos(angle), math.sin(angle)])
    assert_allclose(epc.ask()[0], on_spiral + 0.1 * 0.5)


def test_a_penguins_attraction_falls_with_the_distance_between_the_two():
    epc = started("epc", [[0.3, 0.0], [0.0, 0.4]], [1, 2], draw=0.5)
    products = epc.population @ epc.population.T
    assert epc._attraction(products, 1, 0) == pytest.approx(math.exp(-0.5 / math.sqrt(2)))


def test_the_printed_spiral_blends_two_angles_around_the_origin():
    offsets = np.array([[-0.2, 0.1], [0.3, 0.3]])
    epc = started("epc", offsets + 0.25, [1, 2], draw=0.5, origin=0.25)
    turns = np.exp(0.5 * np.arctan(offsets[:, 1] / offsets[:, 0]))
    blend = 0.7 * turns[1] + 0.3 * turns[0]
    angle = math.log(blend) / 0.5
    moved = epc._printed_spiral(np.array([[0.3]]), np.array([1]), np.array([0]))
    assert moved[0] == pytest.approx(0.25 + 0.2 * blend * np.array([np.cos(angle), np.sin(angle)]))
