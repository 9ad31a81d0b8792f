"""Our searches beside scikit-learn's and Optuna's, on real fits: the tables of docs/tuning.md.

Every tuner gets 48 candidates on 3 folds. A seed sets the held-out rows, the folds and the tuner.
Needs optuna.
"""

import argparse
import itertools
import time
import warnings

import numpy as np
import optuna
from joblib import Parallel, delayed
from scipy import stats
from sklearn import datasets
from sklearn.base import clone
from sklearn.decomposition import PCA
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.linear_model import SGDClassifier
from sklearn.metrics import get_scorer
from sklearn.model_selection import (
    GridSearchCV,
    KFold,
    RandomizedSearchCV,
    cross_val_score,
    train_test_split,
)
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC, SVR
from sklearn.tree import DecisionTreeClassifier

from sknature import Integer, NatureSearchCV, Real
from sknature.benchmarks import Table

CANDIDATES = 48
GRID_SHAPES = {2: (8, 6), 3: (4, 4, 3), 4: (4, 3, 2, 2)}


def log(low, high):
    return Real(low, high, log=True)


def scaled(model):
    return Pipeline([("scale", StandardScaler()), ("m", model)])


# Each task: the data, the model, the space and the metric. A list of choices comes last.
TASKS = {
    "SVC, digits": (
        datasets.load_digits,
        SVC(),
        {"C": log(1e-2, 1e3), "gamma": log(1e-6, 1e-1)},
        "accuracy",
    ),
    "SVR, diabetes": (
        datasets.load_diabetes,
        scaled(SVR()),
        {"m__C": log(1e-1, 1e4), "m__gamma": log(1e-4, 1), "m__epsilon": log(1e-1, 100)},
        "r2",
    ),
    "boosting, diabetes": (
        datasets.load_diabetes,
        GradientBoostingRegressor(n_estimators=25, random_state=0),
        {
            "learning_rate": log(1e-2, 1),
            "min_samples_leaf": Integer(1, 60, log=True),
            "max_depth": Integer(1, 6),
            "max_features": Real(0.1, 1),
        },
        "r2",
    ),
    "tree, digits": (
        datasets.load_digits,
        DecisionTreeClassifier(random_state=0),
        {
            "max_depth": Integer(2, 20),
            "min_samples_leaf": Integer(1, 30, log=True),
            "max_features": Real(0.05, 1),
            "criterion": ["gini", "entropy"],
        },
        "accuracy",
    ),
    "PCA and k-NN, digits": (
        datasets.load_digits,
        Pipeline([("pca", PCA(svd_solver="covariance_eigh")), ("m", KNeighborsClassifier())]),
        {
            "pca__n_components": Integer(2, 50),
            "m__n_neighbors": Integer(1, 50, log=True),
            "pca__whiten": [False, True],
            "m__weights": ["uniform", "distance"],
        },
        "accuracy",
    ),
    "elastic net, cancer": (
        datasets.load_breast_cancer,
        scaled(SGDClassifier("log_loss", penalty="elasticnet", random_state=0)),
        {"m__alpha": log(1e-5, 1), "m__l1_ratio": Real(0, 1)},
        "neg_log_loss",
    ),
    "network, wine": (
        datasets.load_wine,
        scaled(MLPClassifier(20, max_iter=40, random_state=0)),
        {
            "m__learning_rate_init": log(1e-4, 1),
            "m__alpha": log(1e-5, 10),
            "m__beta_1": Real(0.5, 0.99),
            "m__activation": ["relu", "tanh"],
        },
        "neg_log_loss",
    ),
}
OURS = {
    "whale": {"method": "woa"},
    "polar bear": {"method": "pbo"},
    "whale, batch of 16": {"method": "woa", "batch_size": 16},
    "model, no swarm": {"method": "random"},
    "whale, no model": {"method": "woa", "surrogate": None},
}
TUNERS = [*OURS, "Optuna TPE", "RandomizedSearchCV", "GridSearchCV"]


def as_grid(spec, count):
    """The middles of `count` equal parts of a range, which serve a coarse grid best."""
    if isinstance(spec, list):
        return spec
    values = (np.geomspace if spec.log else np.linspace)(spec.low, spec.high, 2 * count + 1)[1::2]
    return np.rint(values).astype(int) if isinstance(spec, Integer) else values


def as_distribution(spec):
    if isinstance(spec, list):
        return spec
    if isinstance(spec, Integer):
        values = np.arange(spec.low, spec.high + 1)
        weights = np.log((values + 0.5) / (values - 0.5)) if spec.log else np.ones(len(values))
        return stats.rv_discrete(values=(values, weights / weights.sum()))
    if spec.log:
        return stats.loguniform(spec.low, spec.high)
    return stats.uniform(spec.low, spec.high - spec.low)


def suggest(trial, name, spec):
    if isinstance(spec, list):
        return trial.suggest_categorical(name, spec)
    draw = trial.suggest_int if isinstance(spec, Integer) else trial.suggest_float
    return draw(name, spec.low, spec.high, log=spec.log)


def tune(tuner, model, space, X, y, seed, candidates=CANDIDATES, **shared):
    """Return the best parameters and their cross-validated score."""
    if tuner == "Optuna TPE":

        def objective(trial):
            params = {name: suggest(trial, name, spec) for name, spec in space.items()}
            return cross_val_score(clone(model).set_params(**params), X, y, **shared).mean()

        optuna.logging.set_verbosity(optuna.logging.ERROR)
        sampler = optuna.samplers.TPESampler(seed=seed)
        study = optuna.create_study(direction="maximize", sampler=sampler)
        study.optimize(objective, candidates)
        return study.best_params, study.best_value
    shared["refit"] = False
    if tuner == "GridSearchCV":
        grid = map(as_grid, space.values(), GRID_SHAPES[len(space)])
        search = GridSearchCV(model, dict(zip(space, grid)), **shared)
    elif tuner == "RandomizedSearchCV":
        draws = {name: as_distribution(spec) for name, spec in space.items()}
        search = RandomizedSearchCV(model, draws, n_iter=candidates, random_state=seed, **shared)
    else:
        shared |= OURS[tuner]
        search = NatureSearchCV(model, space, n_iter=candidates, random_state=seed, **shared)
    assert len(search.fit(X, y).cv_results_["params"]) == candidates
    return search.best_params_, search.best_score_


def trial(task, tuner, seed):
    """Return the cross-validated score, the held-out score and the seconds of one search."""
    warnings.simplefilter("ignore")
    load, model, space, metric = TASKS[task]
    X, y = load(return_X_y=True)
    rows = min(600, int(0.7 * len(y)))
    X, X_test, y, y_test = train_test_split(X, y, train_size=rows, random_state=seed)
    folds, start = KFold(3, shuffle=True, random_state=seed), time.perf_counter()
    params, score = tune(tuner, model, space, X, y, seed, cv=folds, scoring=metric)
    seconds = time.perf_counter() - start
    best = clone(model).set_params(**params).fit(X, y)
    return score, get_scorer(metric)(best, X_test, y_test), seconds


def spread(values, digits):
    return f"{np.mean(values):.{digits}f} ± {np.std(values, ddof=1):.{digits}f}"


def tables(figures):
    """Make the tables from an array of task × seed × tuner × (CV, held out, seconds)."""
    ranks = stats.rankdata(-figures[..., :2].round(12), axis=2).reshape(-1, len(TUNERS), 2)
    scores = figures[..., 0].round(12).reshape(-1, len(TUNERS))
    rows = []
    for i, tuner in enumerate(TUNERS):
        cells = [f"{r.mean():.2f} ± {stats.sem(r):.2f}" for r in ranks[:, i].T]
        lead = np.sign(scores[:, i] - scores[:, TUNERS.index("Optuna TPE")])
        duel = "/".join(str((lead == sign).sum()) for sign in (1, 0, -1))
        rows.append((tuner, *cells, duel, spread(figures[:, :, i, 2].sum(axis=0), 1)))
    columns = ["tuner", "rank by CV score", "rank held out", "CV against TPE", "seconds"]
    yield Table(columns, rows, "Mean rank ± standard error; wins/ties/losses; all tasks' time")
    for k, (title, digits) in enumerate([("CV score", 4), ("Held-out score", 4), ("Seconds", 1)]):
        rows = [
            (tuner, *(spread(task[:, i, k], digits) for task in figures))
            for i, tuner in enumerate(TUNERS)
        ]
        yield Table(["tuner", *TASKS], rows, f"{title}: mean ± deviation over the seeds")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    plan = itertools.product(TASKS, range(args.seeds), TUNERS)
    figures = Parallel(args.jobs)(delayed(trial)(task, tuner, seed) for task, seed, tuner in plan)
    for table in tables(np.reshape(figures, (len(TASKS), args.seeds, len(TUNERS), 3))):
        print(table.title, table.to_markdown(), sep="\n\n")
