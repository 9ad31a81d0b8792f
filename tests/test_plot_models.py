"""The plots of a search over several models name each model."""

import numpy as np
import pytest
from sklearn.linear_model import Lasso, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from sknature import WhaleSearchCV, default_models, plot

pytest.importorskip("matplotlib").use("Agg")
X = np.random.default_rng(0).normal(size=(60, 2))
Y = np.exp(X[:, 0])


def texts(axes):
    from matplotlib import pyplot, text

    figure = np.ravel(axes)[0].figure
    found = {" ".join(each.get_text().split()) for each in figure.findobj(text.Text)}
    pyplot.close(figure)
    return found


def test_default_models_and_their_targets_scales_have_short_names():
    search = WhaleSearchCV(
        default_models(X, Y)[:2], n_iter=8, cv=2, scoring="neg_mean_absolute_error", random_state=0
    ).fit(X, Y)
    names = ["model", "model__splines__transformer"]
    for axes in (plot.parameters(search, names), plot.parallel_coordinates(search, names)):
        assert {"boosting", "splines", "log"} <= texts(axes)


def test_pipelines_of_one_name_are_numbered_as_in_the_summary():
    models = [make_pipeline(StandardScaler(), Ridge(alpha)) for alpha in (9000, 1)]
    search = WhaleSearchCV(models, [{}, {}], cv=2).fit(X, Y)
    axes = plot.parameters(search, "model")
    star = round(axes.collections[1].get_offsets()[0, 0])
    best = max(search.summary().models, key=lambda model: model["best_score"])
    assert axes.get_xticklabels()[star].get_text() == best["name"] == "Ridge 2"
    assert "Ridge 1" in texts(axes)


def test_scikit_learns_own_searches_get_the_names_too():
    models = [make_pipeline(StandardScaler(), last) for last in (Ridge(), Lasso())]
    search = GridSearchCV(Pipeline([("step", models[0])]), {"step": models}, cv=2).fit(X, Y)
    assert {"Ridge", "Lasso"} <= texts(plot.parameters(search))
