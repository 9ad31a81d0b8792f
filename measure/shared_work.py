"""The same grids under GridSearchCV and WhaleSearchCV: the ratio of times, and the scores."""

import time

import numpy as np
from lightgbm import LGBMClassifier
from sklearn.datasets import load_digits
from sklearn.decomposition import KernelPCA
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import RidgeClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

from sknature import WhaleSearchCV

GRIDS = {
    "Random forest": (
        RandomForestClassifier(random_state=0),
        {"n_estimators": [25, 50, 100, 150], "max_features": [4, 8]},
    ),
    "LightGBM": (
        LGBMClassifier(n_jobs=1, verbose=-1),
        {"n_estimators": [10, 20, 30, 40], "num_leaves": [4, 8]},
    ),
    "Kernel PCA, then ridge": (
        make_pipeline(KernelPCA(40, kernel="rbf", random_state=0), RidgeClassifier()),
        {"kernelpca__gamma": [1e-4, 1e-3], "ridgeclassifier__alpha": [0.01, 0.1, 1, 10]},
    ),
    "SVM, with nothing to share": (SVC(), {"C": [0.1, 1, 10, 100], "gamma": [1e-4, 1e-3]}),
}


def timed(tuner, model, grid):
    start = time.process_time()
    search = tuner(model, grid, cv=3).fit(*load_digits(return_X_y=True))
    return time.process_time() - start, search.cv_results_["mean_test_score"]


if __name__ == "__main__":
    print("| Model | Times as fast | Same scores |")
    for name, (model, grid) in GRIDS.items():
        theirs, their_scores = timed(GridSearchCV, model, grid)
        ours, our_scores = timed(WhaleSearchCV, model, grid)
        print(f"| {name} | {theirs / ours:.1f} | {np.array_equal(our_scores, their_scores)} |")
