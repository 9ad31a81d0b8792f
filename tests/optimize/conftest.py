import numpy as np
import pytest

from sknature import minimize
from sknature.optimize import _stages
from sknature.optimize._auto import Plan


@pytest.fixture
def alone(monkeypatch):
    """Run one stage after `x0` and the centre. Returns the result and the stage's points."""

    def run_stage(work, fun, bounds, **settings):
        points = []

        def search(plan, polish):
            plan._run.stage("random", 1, _stages.sample, None, None, True)
            points.clear()
            plan._run.stage("tested", 1, work)

        monkeypatch.setattr(Plan, "search", search)
        settings = {"maxfev": 5000, "polish": False, "rng": 0, **settings}
        result = minimize(lambda x: points.append(x) or fun(x), bounds, **settings)
        return result, np.array(points)

    return run_stage


@pytest.fixture
def run_of(alone):
    """Return a run that has evaluated `x0` and the centre, for a test to carry on by hand."""

    def build(fun, bounds, **settings):
        runs = []
        alone(runs.append, fun, bounds, **settings)
        return runs[0]

    return build
