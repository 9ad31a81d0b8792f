"""Brain storm optimisation (Shi 2011)."""

import numpy as np

from .._types import Array
from ._base import Algorithm, Option, Step
from ._operators import pick

_KMEANS_ROUNDS = 3


class BrainStorm(Algorithm):
    """Ideas are clustered, and new ones grow from one cluster or from a blend of two."""

    constants = {
        "clusters": Option(5, low=1, high=100),
        "p_replace": Option(0.2, high=1),
        "p_one": Option(0.8, high=1),
        "p_one_center": Option(0.4, high=1),
        "p_two_center": Option(0.5, high=1),
        "slope": Option(0.002, low=1e-3),  # k = 20 of Cao and Wang's (2017) 10,000 generations
        "step": Option(0.01),  # a step of 1 on their box of width 200
    }
    default_population_size = 50

    def step(self) -> Step:
        size, options = self.population_size, self.options
        labels = self._cluster()
        order = np.lexsort((self.costs, labels))
        _, starts, counts = np.unique(labels[order], return_index=True, return_counts=True)
        ideas = self.population[order]  # cluster by cluster, each led by its best: its centre
        if self.rng.random() < options["p_replace"]:
            ideas[self.rng.choice(starts)] = self.uniform(1)[0]

        single, central, blend = self.rng.random((3, size))
        single = single < options["p_one"]
        central = central < np.where(single, options["p_one_center"], options["p_two_center"])
        clusters = pick(self.rng, len(starts), (2, size))
        by_size = np.searchsorted(starts, pick(self.rng, size, size), side="right") - 1
        clusters[0] = np.where(single, by_size, clusters[0])
        within = (self.rng.random((2, size)) * counts[clusters]).astype(np.intp)
        first, second = ideas[starts[clusters] + ~central * within]
        trials = first + (~single * blend)[:, None] * (second - first)
        xi = options["step"] / (1 + np.exp((self.progress - 0.5) / options["slope"]))
        trials += xi * self.rng.random(trials.shape) * self.rng.standard_normal(trials.shape)
        self.keep_better(trials, (yield trials))

    def _cluster(self) -> Array:
        x = self.population - self.best
        means = x[self.rng.permutation(len(x))[: int(self.options["clusters"])]]
        for _ in range(_KMEANS_ROUNDS):
            labels = ((means * means).sum(axis=1) - 2 * x @ means.T).argmin(axis=1)
            members = labels == np.arange(len(means))[:, None]
            means = members @ x / np.maximum(members.sum(axis=1, keepdims=True), 1)
        return labels
