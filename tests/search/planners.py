"""Planners of a timed search, new or after one fit, for tests to carry on by hand."""

import numpy as np
from toys import PLANE

from sknature import Integer, Real
from sknature.search._proposing import Growth, Measurement, Planner, Terms
from sknature.search._space import Space

PLANE_SPACE = Space(PLANE)
REFIT = 1.05 * 2 * 1.25**1.5  # a margin, the fold's seconds, and a quarter more rows
FINISH = 4 * 1.05 * 2 + REFIT


def new_planner(
    space=PLANE_SPACE, *, budget=100, rows=800, refits=1, growth=None, starts=(), is_watched=False
):
    """A planner of five folds, each with so many training rows."""
    terms = Terms(budget, (rows,) * 5, rows * 5 // 4, refits, growth, is_watched)
    return Planner(space, terms, [(each, False) for each in starts], None, 0, is_guided=True)


def planner_after_one_fit(budget=100, refits=1, rows=800, seconds=2.0):
    """A planner of five folds, whose first candidate has just had its first fit."""
    starts = PLANE_SPACE.decode(np.linspace(-1, 1, 12).reshape(6, 2))
    planner = new_planner(budget=budget, rows=rows, refits=refits, starts=starts)
    request = planner.next(budget, 1, 0)
    return planner, request, finish(planner, request, seconds=seconds)


def finish(planner, request, cost=1.0, seconds=2.0, workers=1):
    costs = [cost] * len(request.candidates)
    return planner.observe(Measurement(request, costs, seconds, seconds), workers)


def forest_after_one_fit(budget, seconds, refits=1, rows=800, is_boosting=False):
    """A planner of five folds, whose first fit had 100 of at most 1,000 trees."""
    space = Space({"a": Real(0, 1), "trees": Integer(10, 1000)})
    growth = Growth("trees", None, is_boosting, shares_fits=False)
    starts = [space.nearest(0, {"trees": 100})]
    planner = new_planner(
        space, budget=budget, rows=rows, refits=refits, growth=growth, starts=starts
    )
    entry = finish(planner, planner.next(budget, 1, 0), seconds=seconds)
    return planner, entry, lambda candidate: space.params(candidate)["trees"]
