"""How near `expected_score` and `best_score_` come to nested cross-validation, on real data."""

import numpy as np
from sklearn.datasets import load_breast_cancer, load_diabetes, load_wine
from sklearn.model_selection import KFold, cross_validate
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from sknature import WhaleSearchCV

# Single trees on few rows have noisy scores, so the best of many is flattered most.
TASKS = {
    "diabetes": (load_diabetes, DecisionTreeRegressor(random_state=0)),
    "breast cancer": (load_breast_cancer, DecisionTreeClassifier(random_state=0)),
    "wine": (load_wine, DecisionTreeClassifier(random_state=0)),
}
OUTER_FOLDS = 20

if __name__ == "__main__":
    print("| Data | `best_score_` | `expected_score` | Nested |")
    for name, (load, model) in TASKS.items():
        inner = KFold(5, shuffle=True, random_state=0)
        outer = KFold(OUTER_FOLDS, shuffle=True, random_state=1)
        search = WhaleSearchCV(model, n_iter=30, cv=inner, random_state=0)
        scoring = "neg_mean_absolute_error" if name == "diabetes" else "accuracy"
        search.set_params(scoring=scoring)
        nested = cross_validate(search, *load(return_X_y=True), cv=outer, return_estimator=True)
        best = np.mean([fitted.best_score_ for fitted in nested["estimator"]])
        expected = np.mean([fitted.summary().expected_score for fitted in nested["estimator"]])
        scores = nested["test_score"]
        error = scores.std(ddof=1) / np.sqrt(OUTER_FOLDS)
        print(f"| {name} | {best:.3f} | {expected:.3f} | {scores.mean():.3f} ± {error:.3f} |")
