"""What the suite compares against must not be our own code under another name."""

import importlib

import scipy.optimize
import sklearn.model_selection


def test_importing_the_swapping_plugins_leaves_the_peers_in_place(root, monkeypatch):
    monkeypatch.syspath_prepend(root / "tests")
    for plugin in ("scipy_swap", "sklearn_swap"):
        importlib.import_module(plugin)
    assert scipy.optimize.differential_evolution.__module__.startswith("scipy.")
    assert sklearn.model_selection.GridSearchCV.__module__.startswith("sklearn.")
