"""What a search costs beside its fits: the figures of docs/performance.md. Needs optuna."""

import resource
import sys
import time

import numpy as np
import optuna
from sklearn.base import BaseEstimator
from sklearn.model_selection import cross_val_score

from sknature import Real, WhaleSearchCV

X, y = np.zeros((10, 1)), np.zeros(10)


class Bowl(BaseEstimator):
    """Takes any parameters, and works for `seconds` in each fit."""

    def __init__(self, seconds=0.0, values=()):
        self.seconds = seconds
        self.values = values

    def set_params(self, **params):
        self.values = tuple(value for _, value in sorted(params.items()))
        return self

    def fit(self, X, y):
        end = time.thread_time() + self.seconds
        while time.thread_time() < end:
            pass
        return self

    def score(self, X, y):
        gaps = np.array(self.values) - 0.3
        return float(np.cos(20 * gaps).sum() / 50 - gaps @ gaps)


def space(count):
    return {f"p{i}": Real(0, 1) for i in range(count)}


def whales(ranges, candidates, seed):
    WhaleSearchCV(Bowl(), ranges, n_iter=candidates, refit=False, random_state=seed).fit(X, y)


def tpe(ranges, candidates, seed):
    def objective(trial):
        params = {name: trial.suggest_float(name, 0, 1) for name in ranges}
        return cross_val_score(Bowl().set_params(**params), X, y).mean()

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = optuna.samplers.TPESampler(seed=seed)
    optuna.create_study(direction="maximize", sampler=sampler).optimize(objective, candidates)


def seconds(tuner, candidates, parameters, repeats=3):
    times = []
    for seed in range(repeats):
        start = time.perf_counter()
        tuner(space(parameters), candidates, seed)
        times.append(time.perf_counter() - start)
    return min(times)


def parallel_search(n_jobs, n_iter=24):
    search = WhaleSearchCV(Bowl(0.2), space(5), n_iter=n_iter, n_jobs=n_jobs, random_state=0)
    start = time.perf_counter()
    return search.fit(X, y).cv_results_["params"], time.perf_counter() - start


if __name__ == "__main__":
    for count in (2, 5, 30):
        ours, theirs = (seconds(tuner, 100, count) for tuner in (whales, tpe))
        longer = seconds(whales, 1000, count, repeats=1)
        print(
            f"{count} parameters: 100 candidates take {ours:.2f} s, {ours / theirs:.2f} of "
            f"Optuna's time; 1,000 take {longer / ours:.1f} times as long"
        )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(f"Peak of the process: {peak * (1 if sys.platform == 'darwin' else 1024) / 1e6:.0f} MB")
    parallel_search(2, n_iter=1)  # starts the processes, which are then reused
    (alone, one), (shared, two) = parallel_search(1), parallel_search(2)
    print(f"n_jobs=2 on fits of 0.2 s: {one / two:.2f} times as fast; identical: {alone == shared}")
