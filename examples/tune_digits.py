"""Tune an SVM pipeline on the digits data by two swarms and by a grid, at equal cost."""

import time

import numpy as np
from sklearn.datasets import load_digits
from sklearn.model_selection import GridSearchCV, train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler
from sklearn.svm import SVC

from sknature import PolarBearSearchCV, Real, WhaleSearchCV

X_train, X_test, y_train, y_test = train_test_split(*load_digits(return_X_y=True), random_state=0)
model = make_pipeline(MinMaxScaler(), SVC())
grid = {"svc__C": np.logspace(-2, 3, 6), "svc__gamma": np.logspace(-4, 1, 6)}
ranges = {"svc__C": Real(1e-2, 1e3, log=True), "svc__gamma": Real(1e-4, 10, log=True)}
searches = [
    WhaleSearchCV(model, ranges, n_iter=36, cv=3, n_jobs=-1, verbose=1, random_state=0),
    PolarBearSearchCV(model, ranges, n_iter=36, cv=3, n_jobs=-1, verbose=1, random_state=1),
    GridSearchCV(model, grid, cv=3, n_jobs=-1),
]

lines = [f"{'':18}{'C':>9}{'gamma':>9}{'CV score':>10}{'held out':>10}{'fits':>6}{'seconds':>9}"]
for search in searches:
    start = time.perf_counter()
    best = search.fit(X_train, y_train).best_params_
    seconds = time.perf_counter() - start
    fits = len(search.cv_results_["params"]) * search.n_splits_
    lines.append(
        f"{type(search).__name__:18}{best['svc__C']:9.3g}{best['svc__gamma']:9.3g}"
        f"{search.best_score_:10.4f}{search.score(X_test, y_test):10.4f}{fits:6}{seconds:9.1f}"
    )
print("", *lines, sep="\n")
