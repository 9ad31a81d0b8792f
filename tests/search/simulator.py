"""Run a real search in simulated time. Only the clock, the workers and the fits are replaced.

The models are scikit-learn's, so the search treats them as it does in use, but none is fitted. A
fit's seconds follow a formula, and its predictions are the truth plus errors whose size follows
another. Scores are computed from those predictions, so the folds are noisy and averaging helps.
"""

import collections
import functools
import math
import warnings
import zlib
from dataclasses import dataclass, field
from typing import NamedTuple
from unittest import mock

import numpy as np
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor
from sklearn.linear_model import ElasticNet
from sklearn.model_selection import KFold, ShuffleSplit

from sknature import Integer, Real, WhaleSearchCV
from sknature.search._fitting import Done, Job, Predictions

BUDGET, OWN_TREES, BEST_A, TROUBLE_ABOVE = 20.0, 100, 0.6, 0.8
OVERHEAD = 0.002  # the search's own seconds for each fit
UNIT, BOOSTER = Real(0.01, 1), HistGradientBoostingRegressor
# Each kind's class, its names for `a` (which sets the error) and `b` (the time), and its ranges.
KINDS = {
    "plain": (ElasticNet, "l1_ratio", "alpha", {}),
    "grid": (ElasticNet, "l1_ratio", "alpha", {"l1_ratio": [0.1, 0.3, 0.6, 0.9], "alpha": [0.5]}),
    "forest": (
        RandomForestRegressor,
        "max_features",
        "ccp_alpha",
        {"n_estimators": Integer(10, 500, log=True)},
    ),
    "booster": (
        BOOSTER,
        "max_features",
        "l2_regularization",
        {"max_iter": Integer(10, 2000, log=True), "learning_rate": Real(0.003, 1, log=True)},
    ),
}


@dataclass(frozen=True)
class Family:
    """One kind of model. Its excess loss is least at `a` = BEST_A."""

    kind: str = "plain"
    seconds: float = 0.2
    """Of one fit on all the rows, with OWN_TREES and `b` = 0.5."""
    excess: float = 0.1
    """The least mean squared error that it adds to the noise's 1."""
    own_a: float = 0.1
    curvature: float = 2.0
    slowdown: float = 0.0
    """The seconds grow by e to this power, from `b` = 0 to 1."""
    trouble: str | None = None
    """Above TROUBLE_ABOVE, it "fails" or "hangs"; "hangs later", on all but the first fold; or
    "fails last", on the last fold."""
    travel: float = 10.0
    """A booster's best product of its rounds and its learning rate."""
    ready_at: float = 0.0
    """When the worker that its fits need has started."""


class Fitted(NamedTuple):
    """A fit that was run. `params` are in the model's own names, with "a", "b" and "trees"."""

    family: int
    params: dict
    fold: int
    rows: int | None
    seconds: float
    outcome: str


@functools.cache
def noise(rows):
    return np.random.default_rng(0).standard_normal((64, rows))


@dataclass
class World:
    """A table, some families of models, and some workers."""

    families: list
    rows: int = 1500
    folds: int = 5
    workers: int = 1
    seed: int = 0
    can_end_fits: bool = True
    workers_lost_at: float = math.inf
    """From then on no fit ends, and there are no workers."""
    now: float = 0.0
    fits: list = field(default_factory=list)
    warned: str = ""

    def search(self, **settings):
        """Return an unfitted search of the families."""
        models, grids = [], []
        for number, family in enumerate(self.families):
            kind, a, b, ranges = KINDS[family.kind]
            models.append(kind(random_state=number, **{a: family.own_a, b: 0.5}))
            grids.append({a: UNIT, b: UNIT, **ranges})
        cv = KFold(self.folds) if self.folds > 1 else ShuffleSplit(1, test_size=0.4, random_state=0)
        search = WhaleSearchCV(*((models, grids) if models[1:] else (models[0], grids[0])), cv=cv)
        usual = {"time_budget": BUDGET, "scoring": "neg_mean_squared_error"}
        return search.set_params(**{**usual, "random_state": self.seed, **settings})

    def run(self, search=None, **settings):
        """Fit a search, from time 0. Afterwards `now` is the time that it took."""
        search, self.now, self.fits = search or self.search(**settings), 0.0, []
        with (
            mock.patch("time.perf_counter", lambda: self.now),
            mock.patch("sknature.search._estimators.session.Fitter", lambda *a: Workers(self, *a)),
            mock.patch.object(Job, "fit_on_all_rows", lambda _, *a: self._refit(*a)),
            warnings.catch_warnings(record=True) as caught,
        ):
            warnings.simplefilter("always")
            search.fit(np.zeros((self.rows, 1)), self._noise("target"))
        self.warned = "\n".join(str(each.message) for each in caught)
        return search

    def read(self, params):
        """Return the number of a candidate's family, and its parameters."""
        number = params["model"].random_state if "model" in params else 0
        own = {name.removeprefix("model__"): params[name] for name in params if name != "model"}
        _, a, b, _ = KINDS[self.families[number].kind]
        trees = own.get("max_iter") or own.get("n_estimators") or OWN_TREES
        return number, {**own, "a": own[a], "b": own[b], "trees": trees}

    def seconds(self, params, rows):
        number, own = self.read(params)
        family = self.families[number]
        size = own["trees"] / OWN_TREES * rows / self.rows
        return family.seconds * math.exp(family.slowdown * (own["b"] - 0.5)) * size

    def errors(self, params):
        """Return what a candidate's prediction of each row is off by. The truth is 0."""
        number, own = self.read(params)
        family = self.families[number]
        excess = family.excess + family.curvature * (own["a"] - BEST_A) ** 2
        if family.kind == "forest":
            excess += 2 / own["trees"]
        elif family.kind == "booster":
            gap = math.log(own["learning_rate"] * own["trees"] / family.travel)
            excess += 0.3 * own["learning_rate"] + 0.5 * gap**2 / (4 + gap**2)
        shared, own_part = self._noise(f"family {number}"), self._noise((number, own["a"]))
        return math.sqrt(excess / 2) * (shared + own_part)

    def score(self, members, rows=slice(None)):
        """Return the score on some rows of an average, given as `ensemble_` is."""
        mean = sum(each["weight"] * self.errors(each["params"]) for each in members)
        return -float(np.mean((mean - self._noise("target"))[rows] ** 2))

    def true_loss(self, search):
        """Return the excess loss of the model that a search returned, free of the folds' noise."""
        mean = sum(each["weight"] * self.errors(each["params"]) for each in members_of(search))
        return float(np.mean(mean**2))

    def _noise(self, name):
        code = zlib.crc32(repr((self.seed, name)).encode())
        return np.roll(noise(self.rows)[code % 64], code // 64 % self.rows)

    def _refit(self, model, params):
        self.now += self.seconds(params, self.rows)
        model.refitted_with_ = params
        return model


def members_of(search):
    """Return the `params` and the `weight` of what `best_estimator_` was really made from."""
    model = search.best_estimator_
    pairs = zip(getattr(model, "estimators_", [model]), getattr(model, "weights", [1.0]))
    return [{"params": each.refitted_with_, "weight": weight} for each, weight in pairs]


class Workers:
    """Takes the place of `Fitter`."""

    def __init__(self, world, job, predictor, *_):
        self._world, self._job, self._predictor = world, job, predictor
        self._waiting, self._running = collections.deque(), []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        pass

    def prepare(self, examples):
        pass

    def is_ready(self, params):
        return self._world.now >= self._world.families[self._world.read(params)[0]].ready_at

    def groups(self, params, keys):
        return [[number] for number in range(len(params))]

    @property
    def workers(self):
        return self._world.workers * (self._world.now < self._world.workers_lost_at)

    @property
    def unfinished(self):
        return len(self._waiting) + len(self._running)

    def submit(self, ticket, task, limit=None):
        self._world.now += OVERHEAD
        self._waiting.append((ticket, task, limit))
        self._start()

    def collect(self, seconds=None):
        world = self._world
        assert world.now < 100 * BUDGET, "the search does not end"
        self._running.sort(key=lambda item: item[0])
        ends = self._running[0][0] if self._running else math.inf
        if ends > min(
            world.now + (math.inf if seconds is None else seconds), world.workers_lost_at
        ):
            world.now += max(seconds, 1e-6)
            return None
        _, done, fitted = self._running.pop(0)
        world.now = max(world.now, ends)
        world.fits.append(fitted)
        self._start()
        return done

    def _start(self):
        while self._waiting and len(self._running) < self.workers:
            done, fitted = self._fit(*self._waiting.popleft())
            begins = max(self._world.now, self._world.families[fitted.family].ready_at)
            self._running.append((begins + done.seconds, done, fitted))

    def _fit(self, ticket, task, limit):
        world, (train, test) = self._world, self._job.rows_of(task.fold, task.rows)
        number, own = world.read(task.params[0])
        trouble = world.families[number].trouble if own["a"] > TROUBLE_ABOVE else None
        hangs = trouble == "hangs" or (trouble == "hangs later" and task.fold > 0)
        seconds = 1e9 if hangs else world.seconds(task.params[0], len(train))
        fitted = Fitted(number, own, task.fold, task.rows, seconds, "scored")
        if limit is not None and seconds > limit and world.can_end_fits:
            return Done(ticket, [], [], limit, True), fitted._replace(seconds=limit, outcome="cut")
        fits, predictions = [], []
        for params in task.params:
            fit = {"fit_time": world.seconds(params, len(train)), "score_time": 0.0}
            if trouble == "fails" or (trouble == "fails last" and task.fold == world.folds - 1):
                fits.append({**fit, "test_scores": math.nan, "fit_error": "ValueError: a is large"})
                predictions.append(None)
                fitted = fitted._replace(outcome="failed")
                continue
            errors = world.errors(params)[test]
            score = -float(np.mean((errors - self._job.y[test]) ** 2))
            fits.append({**fit, "test_scores": score, "fit_error": None})
            is_kept = self._predictor is not None and task.rows is None
            found = Predictions({"predict": errors}, None)
            predictions.append(self._predictor.kept(found, task.fold) if is_kept else None)
        return Done(ticket, fits, predictions, seconds), fitted
