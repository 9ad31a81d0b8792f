"""Planners of a timed search that have had one fit, for tests to carry on by hand."""

import numpy as np
from toys import PLANE

from sknature import Integer, Real
from sknature.search._proposing import Growth, Measurement, Planner, Terms
from sknature.search._space import Space

REFIT = 1.05 * 2 * 1.25**1.5  # a margin, the fold's seconds, and a quarter more rows
FINISH = 4 * 1.05 * 2 + REFIT


def planner_after_one_fit(budget=100, refits=1, rows=800, seconds=2.0):
    """A planner of five folds, whose first candidate has just had its first fit."""
    space = Space(PLANE)
    terms = Terms(budget, (rows,) * 5, rows * 5 // 4, refits, None, is_watched=False)
    starts = [(each, False) for each in space.decode(np.linspace(-1, 1, 12).reshape(6, 2))]
    planner = Planner(space, terms, starts, None, 0, is_guided=True)
    request = planner.next(budget, 1, 0)
    return planner, request, planner.observe(Measurement(request, [1.0], seconds, seconds), 1)


def finish(planner, request, cost=1.0, seconds=2.0, workers=1):
    costs = [cost] * len(request.candidates)
    return planner.observe(Measurement(request, costs, seconds, seconds), workers)


def forest_after_one_fit(budget, seconds, refits=1, rows=800, is_boosting=False):
    """A planner of five folds, whose first fit had 100 of at most 1,000 trees."""
    space = Space({"a": Real(0, 1), "trees": Integer(10, 1000)})
    growth = Growth("trees", None, is_boosting, shares_fits=False)
    terms = Terms(budget, (rows,) * 5, rows * 5 // 4, refits, growth, is_watched=False)
    starts = [(space.nearest(0, {"trees": 100}), False)]
    planner = Planner(space, terms, starts, None, 0, is_guided=True)
    entry = finish(planner, planner.next(budget, 1, 0), seconds=seconds)
    return planner, entry, lambda candidate: space.params(candidate)["trees"]
