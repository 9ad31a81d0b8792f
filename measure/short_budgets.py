"""Timed searches in a new process, where no worker has been started yet.

usage: short_budgets.py [--budget 4] [--seeds 2] [model ...]

For each model it prints the longest run as a multiple of the budget, the mean number of fits, and
the mean log loss on held-out rows.
"""

import argparse
import multiprocessing
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from sklearn.datasets import make_classification
from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sknature import WhaleSearchCV, default_models

ROWS = 2000
MODELS = {
    "linear": lambda X, y: make_pipeline(StandardScaler(), LogisticRegression()),
    "neighbours": lambda X, y: make_pipeline(StandardScaler(), KNeighborsClassifier()),
    "network": lambda X, y: MLPClassifier(max_iter=20, random_state=0),
    "forest": lambda X, y: RandomForestClassifier(30, random_state=0),
    "boosting": lambda X, y: HistGradientBoostingClassifier(random_state=0),
    "default_models": default_models,
}


def search_once(name, budget, seed):
    warnings.simplefilter("ignore")
    X, y = make_classification(5 * ROWS, 15, n_informative=8, flip_y=0.05, random_state=seed)
    model = MODELS[name](X[:ROWS], y[:ROWS])
    search = WhaleSearchCV(model, time_budget=budget, scoring="neg_log_loss", random_state=seed)
    started = time.perf_counter()
    search.fit(X[:ROWS], y[:ROWS])
    seconds = time.perf_counter() - started
    fits = len(search.scouts_) + search.n_candidates_ * search.n_splits_
    return seconds / budget, fits, log_loss(y[ROWS:], search.predict_proba(X[ROWS:]))


def in_new_process(*arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(search_once, *arguments).result()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=list(MODELS))
    parser.add_argument("--budget", type=float, default=4.0)
    parser.add_argument("--seeds", type=int, default=2)
    given = parser.parse_args()
    for name in given.models:
        runs = [in_new_process(name, given.budget, seed) for seed in range(given.seeds)]
        used, fits, losses = np.transpose(runs)
        line = f"{used.max():.2f} x the budget, {fits.mean():.0f} fits, loss {losses.mean():.4f}"
        print(f"{name}: {line}", flush=True)
