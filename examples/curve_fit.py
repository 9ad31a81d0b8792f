"""Fit a curve with no starting values, and with bounds that say next to nothing.

The data is Misra1a of NIST's Statistical Reference Datasets (Misra 1978): the volume of a gas
that is adsorbed at 14 pressures.
"""

import numpy as np

from sknature import minimize

# fmt: off
pressure = np.array([77.6, 114.9, 141.1, 190.8, 239.9, 289.0, 332.8,
                     378.4, 434.8, 477.3, 536.8, 593.1, 689.1, 760.0])
volume = np.array([10.07, 14.73, 17.94, 23.93, 29.61, 35.18, 40.02,
                   44.82, 50.76, 55.05, 61.01, 66.40, 75.47, 81.78])
# fmt: on


def squared_error(parameters):
    capacity, rate = parameters
    return np.sum((volume - capacity * (1 - np.exp(-rate * pressure))) ** 2)


print(minimize(squared_error, bounds=[(0, 1e6), (0, 1e3)], rng=0))
print("NIST certifies x = [238.94212918, 0.00055015643181] and fun = 0.12455138894")
