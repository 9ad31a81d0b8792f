"""G01 to G13 of CEC 2006 (Liang et al. 2006). The optima let equalities be off by 1e-4."""

import numpy as np
from numpy import cos, pi, sin, sqrt

from ..._types import Array
from ._constrained import Design


def _g01(x: Array) -> Array:
    return 5 * (x[:4] - x[:4] ** 2).sum(axis=0) - x[4:].sum(axis=0)


def _g01_below(x: Array) -> Array:
    first, second, slack = [0, 0, 1], [1, 2, 2], x[9:12]
    pairs = 2 * (x[first] + x[second]) + slack[first] + slack[second] - 10
    return np.concatenate([pairs, slack - 8 * x[:3], slack - 2 * x[3:9:2] - x[4:9:2]])


def _g02(x: Array) -> Array:
    squares = cos(x) ** 2
    waves = (squares**2).sum(axis=0) - 2 * squares.prod(axis=0)
    size = sqrt(np.arange(1.0, len(x) + 1) @ x**2)
    return -np.abs(waves) / np.where(size > 0, size, np.nan)


def _g02_below(x: Array) -> list[Array]:
    return [0.75 - x.prod(axis=0), x.sum(axis=0) - 7.5 * len(x)]


def _g03(x: Array) -> Array:
    return -(sqrt(len(x)) * x).prod(axis=0)


def _g03_equal(x: Array) -> list[Array]:
    return [(x**2).sum(axis=0) - 1]


def _g04(x: Array) -> Array:
    return 5.3578547 * x[2] ** 2 + 0.8356891 * x[0] * x[4] + 37.293239 * x[0] - 40792.141


def _g04_below(x: Array) -> list[Array]:
    a, b, c, d, e = x
    u = 85.334407 + 0.0056858 * b * e + 0.0006262 * a * d - 0.0022053 * c * e
    v = 80.51249 + 0.0071317 * b * e + 0.0029955 * a * b + 0.0021813 * c**2
    w = 9.300961 + 0.0047026 * c * e + 0.0012547 * a * c + 0.0019085 * c * d
    return [u - 92, -u, v - 110, 90 - v, w - 25, 20 - w]


def _g05(x: Array) -> Array:
    return 3 * x[0] + 1e-6 * x[0] ** 3 + 2 * x[1] + 2e-6 / 3 * x[1] ** 3


def _g05_below(x: Array) -> list[Array]:
    return [x[2] - x[3] - 0.55, x[3] - x[2] - 0.55]


def _g05_equal(x: Array) -> list[Array]:
    a, b, c, d = x
    return [
        1000 * (sin(-c - 0.25) + sin(-d - 0.25)) + 894.8 - a,
        1000 * (sin(c - 0.25) + sin(c - d - 0.25)) + 894.8 - b,
        1000 * (sin(d - 0.25) + sin(d - c - 0.25)) + 1294.8,
    ]


def _g06(x: Array) -> Array:
    return (x[0] - 10) ** 3 + (x[1] - 20) ** 3


def _g06_below(x: Array) -> list[Array]:
    return [100 - (x[0] - 5) ** 2 - (x[1] - 5) ** 2, (x[0] - 6) ** 2 + (x[1] - 5) ** 2 - 82.81]


def _g07(x: Array) -> Array:
    weights, centres = np.array([1, 4, 1, 2, 5, 7, 2, 1]), np.array([10, 5, 3, 1, 0, 11, 10, 7])
    coupled = x[0] ** 2 + x[1] ** 2 + x[0] * x[1] - 14 * x[0] - 16 * x[1]
    return coupled + (x[2:].T - centres) ** 2 @ weights + 45


def _g07_below(x: Array) -> list[Array]:
    a, b, c, d, e, f, g, h, i, j = x
    return [
        4 * a + 5 * b - 3 * g + 9 * h - 105,
        10 * a - 8 * b - 17 * g + 2 * h,
        -8 * a + 2 * b + 5 * i - 2 * j - 12,
        3 * (a - 2) ** 2 + 4 * (b - 3) ** 2 + 2 * c**2 - 7 * d - 120,
        5 * a**2 + 8 * b + (c - 6) ** 2 - 2 * d - 40,
        a**2 + 2 * (b - 2) ** 2 - 2 * a * b + 14 * e - 6 * f,
        0.5 * (a - 8) ** 2 + 2 * (b - 4) ** 2 + 3 * e**2 - f - 30,
        -3 * a + 6 * b + 12 * (i - 8) ** 2 - 7 * j,
    ]


def _g08(x: Array) -> Array:
    return -(sin(2 * pi * x[0]) ** 3) * sin(2 * pi * x[1]) / (x[0] ** 3 * (x[0] + x[1]))


def _g08_below(x: Array) -> list[Array]:
    return [x[0] ** 2 - x[1] + 1, 1 - x[0] + (x[1] - 4) ** 2]


def _g09(x: Array) -> Array:
    a, b, c, d, e, f, g = x
    apart = (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2 + 10 * e**6
    return apart + 7 * f**2 + g**4 - 4 * f * g - 10 * f - 8 * g


def _g09_below(x: Array) -> list[Array]:
    a, b, c, d, e, f, g = x
    return [
        2 * a**2 + 3 * b**4 + c + 4 * d**2 + 5 * e - 127,
        7 * a + 3 * b + 10 * c**2 + d - e - 282,
        23 * a + b**2 + 6 * f**2 - 8 * g - 196,
        4 * a**2 + b**2 - 3 * a * b + 2 * c**2 + 5 * f - 11 * g,
    ]


def _g10(x: Array) -> Array:
    return x[0] + x[1] + x[2]


def _g10_below(x: Array) -> list[Array]:
    a, b, c, d, e, f, g, h = x
    return [
        0.0025 * (d + f) - 1,
        0.0025 * (e + g - d) - 1,
        0.01 * (h - e) - 1,
        -a * f + 833.33252 * d + 100 * a - 83333.333,
        -b * g + 1250 * e + b * d - 1250 * d,
        -c * h + 1_250_000 + c * e - 2500 * e,
    ]


def _g11(x: Array) -> Array:
    return x[0] ** 2 + (x[1] - 1) ** 2


def _g11_equal(x: Array) -> list[Array]:
    return [x[1] - x[0] ** 2]


def _g12(x: Array) -> Array:
    return ((x - 5) ** 2).sum(axis=0) / 100 - 1


def _g12_below(x: Array) -> list[Array]:
    # The nearest of the 729 balls, whose centres are the whole points from 1 to 9.
    return [((x - np.rint(x).clip(1, 9)) ** 2).sum(axis=0) - 0.0625]


def _g13(x: Array) -> Array:
    return np.exp(x.prod(axis=0))


def _g13_equal(x: Array) -> list[Array]:
    return [(x**2).sum(axis=0) - 10, x[1] * x[2] - 5 * x[3] * x[4], x[0] ** 3 + x[1] ** 3 + 1]


# fmt: off
CEC2006 = {
    "g01": Design(
        _g01, [(0, 1)] * 9 + [(0, 100)] * 3 + [(0, 1)], -15,
        [1, 1, 1, 1, 1, 1, 1, 1, 1, 3, 3, 3, 1],
        below=_g01_below,
    ),
    "g02": Design(
        _g02, [(0, 10)] * 20, -0.8036191042,
        [3.1624606157219, 3.1283314281297, 3.0947921298879, 3.0614505952347, 3.0279291588555,
         2.9938260670173, 2.9586687176528, 2.9218422731245, 0.49482511456933, 0.4883571100549,
         0.48231642711865, 0.47664475092742, 0.47129550835493, 0.46623099264167, 0.46142004984199,
         0.45683664767217, 0.45245876903267, 0.44826762241853, 0.4442470095876, 0.44038285956317],
        below=_g02_below,
    ),
    "g03": Design(
        _g03, [(0, 1)] * 10, -1.0005001,
        [(1.0001 / 10) ** 0.5] * 10,
        equal=_g03_equal,
    ),
    "g04": Design(
        _g04, [(78, 102), (33, 45), (27, 45), (27, 45), (27, 45)], -30665.5386717834,
        [78, 33, 29.995256025682, 45, 36.775812905788],
        below=_g04_below,
    ),
    "g05": Design(
        _g05, [(0, 1200)] * 2 + [(-0.55, 0.55)] * 2, 5126.4967140071,
        [679.94514829703, 1026.066976, 0.11887636909441, -0.39623348521518],
        below=_g05_below, equal=_g05_equal,
    ),
    "g06": Design(
        _g06, [(13, 100), (0, 100)], -6961.8138755802,
        [14.095, 0.84296078921548],
        below=_g06_below,
    ),
    "g07": Design(
        _g07, [(-10, 10)] * 10, 24.3062090681,
        [2.1719963414269, 2.3636830416034, 8.7739257391316, 5.0959844374517, 0.99065475656049,
         1.4305739285346, 1.3216441536431, 9.828725765245, 8.2800915887356, 8.3759266477347],
        below=_g07_below,
    ),
    "g08": Design(
        _g08, [(0, 10)] * 2, -0.0958250415,
        [1.2279713526075, 4.2453733661227],
        below=_g08_below,
    ),
    "g09": Design(
        _g09, [(-10, 10)] * 7, 680.6300573745,
        [2.3304993514741, 1.9513723684711, -0.47754139951062, 4.3657262492363, -0.62448695910039,
         1.0381309941096, 1.5942266780672],
        below=_g09_below,
    ),
    "g10": Design(
        _g10, [(100, 10_000)] + [(1000, 10_000)] * 2 + [(10, 1000)] * 5, 7049.2480205286,
        [579.30668501798, 1359.9706780794, 5109.9706574313, 182.01769963062, 295.60117370275,
         217.98230036938, 286.41652592787, 395.60117370275],
        below=_g10_below,
    ),
    "g11": Design(
        _g11, [(-1, 1)] * 2, 0.7499,
        [-0.70703607003717, 0.50000000433361],
        equal=_g11_equal,
    ),
    "g12": Design(
        _g12, [(0, 10)] * 3, -1,
        [5, 5, 5],
        below=_g12_below,
    ),
    "g13": Design(
        _g13, [(-2.3, 2.3)] * 2 + [(-3.2, 3.2)] * 3, 0.053941514,
        [-1.71714224003, 1.5957212404947, 1.8272502406271, -0.76365988191287, -0.76365986736498],
        equal=_g13_equal,
    ),
}
# fmt: on
