"""An estimator whose fits are free and whose score is a known function of its parameters."""

import os
import time

import numpy as np
from sklearn.base import BaseEstimator

from sknature import Real

PLANE = {"a": Real(-5, 5), "b": Real(-5, 5)}
REPEATS = 2  # the recorded fits that a resumed search runs again


class Landscape(BaseEstimator):
    """Scores best at a = 1, b = -2, kind = "good". Fits fail below `fails_below`."""

    fitted = []

    def __init__(self, a=0.0, b=0.0, kind="good", thing=None, fails_below=-np.inf, pause=0.0):
        self.a = a
        self.b = b
        self.kind = kind
        self.thing = thing
        self.fails_below = fails_below
        self.pause = pause

    def fit(self, X, y=None):
        self.fitted.append(self.get_params(deep=False))
        time.sleep(self.pause)
        if self.a < self.fails_below:
            raise ArithmeticError("a is too small")
        self.fitted_ = True
        return self

    def score(self, X, y=None):
        height = -((self.a - 1) ** 2) - (self.b + 2) ** 2 - 100 * (self.kind != "good")
        return height + 1e-3 * float(np.mean(X))  # so that scores depend on the folds


class Troubled(BaseEstimator):
    """Scores best at a = 0.3. Above `limit`, a fit kills its process or sleeps for an hour."""

    def __init__(self, a=0.0, trouble=None, limit=0.8, pause=0.0):
        self.a = a
        self.trouble = trouble
        self.limit = limit
        self.pause = pause

    def fit(self, X, y=None):
        if self.a > self.limit and self.trouble == "die":
            os._exit(1)
        time.sleep(3600 if self.a > self.limit and self.trouble == "hang" else self.pause)
        self.fitted_ = True
        return self

    def score(self, X, y=None):
        return -((self.a - 0.3) ** 2)


def fit_of(score):
    """The record of a sound fit that took a second."""
    return {"test_scores": score, "fit_time": 1.0, "score_time": 0.0, "fit_error": None}


def outcome(search):
    """What must be equal for two searches to count as identical."""
    results = search.cv_results_
    scores = [results[f"split{i}_test_score"].tobytes() for i in range(search.n_splits_)]
    return results["params"], scores
