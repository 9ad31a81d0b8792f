"""Phase transition-based optimisation (Cao and Wang 2017)."""

import math

import numpy as np

from .._types import Array
from ._base import Algorithm, Option, Step
from ._operators import others, relative_costs


class PhaseTransition(Algorithm):
    """Elements diffuse, shrink toward the best or vibrate, by the phase that their cost gives."""

    constants = {
        "alpha_min": Option(0.0, high=1),
        "alpha_max": Option(0.2, high=1),
        "beta": Option(0.8, high=1),
        "vibration": Option(0.01),  # a step of 1 on the paper's box of width 200
        # The paper leaves these three open. docs/reproductions.md compares the readings.
        "shrinkage": Option(0, names=("per_coordinate", "per_element")),
        "boundary": Option(0, names=("clip", "reflect", "redraw")),
        "updating": Option(0, names=("deferred", "immediate")),
    }
    min_population_size = 3

    def step(self) -> Step:
        size, options = self.population_size, self.options
        alpha = options["alpha_min"]
        alpha += (options["alpha_max"] - alpha) * self.rng.random()
        level = relative_costs(self.costs)[:, None]
        stable = level <= alpha
        metastable = ~stable & (level < alpha + options["beta"])

        j, k = others(self.rng, size, 2)
        draws = self.rng.random((3, size, self.dim))
        columns = self.dim if self._choice("shrinkage") == "per_coordinate" else 1
        normal = self.rng.standard_normal((size, columns))
        step_size = math.exp(1 - 1 / max(1 - self.progress, 1e-9))  # eq. 5
        vibration = options["vibration"] * step_size * (2 * draws[2] - 1)  # eq. 4

        def trials_of(rows: slice) -> Array:
            x = self.population[rows]
            first = self.population.take(j[rows], axis=0) - x
            second = self.population.take(k[rows], axis=0) - x
            diffusion = draws[0, rows] * first + draws[1, rows] * second  # eq. 2
            shrinkage = normal[rows] * (self.best - x)  # eq. 3
            free_move = diffusion + metastable[rows] * shrinkage
            return self._bring_inside(x + np.where(stable[rows], vibration[rows], free_move))

        if self._choice("updating") == "deferred":
            trials = trials_of(slice(None))
            self.keep_better(trials, (yield trials))  # eq. 6
            return
        for element in range(size):  # each sees the moves of those before it
            trial = trials_of(slice(element, element + 1))
            self.keep_better(trial, (yield trial), np.array([element]))

    def _bring_inside(self, trials: Array) -> Array:
        rule = self._choice("boundary")
        if rule == "clip":
            return trials  # the base class clips every batch
        inside = 2 * np.sign(trials) - trials if rule == "reflect" else self.uniform(len(trials))
        return np.where(np.abs(trials) > 1, inside, trials)
