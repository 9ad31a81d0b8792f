"""The design problems of Połap and Woźniak (2017), in their standard forms."""

import numpy as np
from numpy import pi, sqrt

from ..._types import Array
from ._constrained import Design


def _vessel(x: Array) -> Array:
    shell, head, radius, length = x
    material = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    return material + shell**2 * (3.1661 * length + 19.84 * radius)


def _vessel_limits(x: Array) -> list[Array]:
    shell, head, radius, length = x
    volume = pi * radius**2 * (length + 4 / 3 * radius)
    return [0.0193 * radius - shell, 0.00954 * radius - head, 1_296_000 - volume, length - 240]


def _in_inches(x: Array) -> Array:
    return np.array([x[0] / 16, x[1] / 16, x[2], x[3]])


def _discrete_vessel(x: Array) -> Array:
    return _vessel(_in_inches(x))


def _discrete_vessel_limits(x: Array) -> list[Array]:
    return _vessel_limits(_in_inches(x))


def _gear_train(x: Array) -> Array:
    return (1 / 6.931 - x[1] * x[2] / (x[0] * x[3])) ** 2


def _beam(x: Array) -> Array:
    weld, length, height, width = x
    return 1.10471 * weld**2 * length + 0.04811 * height * width * (14 + length)


def _beam_limits(x: Array) -> list[Array]:
    weld, length, height, width = x
    load, span, young, rigidity = 6000, 14, 30e6, 12e6
    reach = sqrt(length**2 + (weld + height) ** 2) / 2
    inertia = 2 * sqrt(2) * weld * length * (length**2 / 12 + (weld + height) ** 2 / 4)
    direct, torsional = load / (sqrt(2) * weld * length), load * (span + length / 2) / inertia
    shear = sqrt(direct**2 + direct * torsional * length + (torsional * reach) ** 2)
    buckling = 4.013 * young * height * width**3 / (6 * span**2)
    buckling = buckling * (1 - height / (2 * span) * sqrt(young / (4 * rigidity)))
    return [
        shear - 13_600,
        6 * load * span / (width * height**2) - 30_000,
        4 * load * span**3 / (young * height**3 * width) - 0.25,
        weld - width,
        load - buckling,
        0.125 - weld,
        0.10471 * weld**2 + 0.04811 * height * width * (14 + length) - 5,
    ]


def _spring(x: Array) -> Array:
    wire, coil, turns = x
    return (turns + 2) * coil * wire**2


def _spring_limits(x: Array) -> list[Array]:
    wire, coil, turns = x
    return [
        1 - coil**3 * turns / (71_785 * wire**4),
        coil * (4 * coil - wire) / (12_566 * wire**3 * (coil - wire)) + 1 / (5108 * wire**2) - 1,
        1 - 140.45 * wire / (coil**2 * turns),
        (wire + coil) / 1.5 - 1,
    ]


ENGINEERING = {
    "pressure_vessel": Design(
        _vessel,
        [(0, 99), (0, 99), (10, 200), (10, 200)],
        5885.3327736,
        [0.778168641376, 0.384649162629, 40.3196187241, 200],
        _vessel_limits,
    ),
    "pressure_vessel_discrete": Design(
        _discrete_vessel,
        [(1, 99), (1, 99), (10, 200), (10, 200)],  # the thicknesses in sixteenths of an inch
        6059.714335,
        [13, 7, 42.0984455958, 176.6365958432],
        _discrete_vessel_limits,
        integrality=[True, True, False, False],
    ),
    "gear_train": Design(
        _gear_train, [(12, 60)] * 4, 2.7008571488865e-12, [43, 16, 19, 49], integrality=[True] * 4
    ),
    "welded_beam": Design(
        _beam,
        [(0.1, 2), (0.1, 10), (0.1, 10), (0.1, 2)],
        1.7248523086,
        [0.2057296397, 3.4704886680, 9.0366239104, 0.2057296398],
        _beam_limits,
    ),
    "spring": Design(
        _spring,
        [(0.05, 2), (0.25, 1.3), (2, 15)],
        0.0126652328,
        [0.0516890611, 0.3567177398, 11.2889658],
        _spring_limits,
    ),
}
