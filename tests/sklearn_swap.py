"""A pytest plugin that puts WhaleSearchCV in the place of GridSearchCV."""

import sklearn.model_selection

from sknature import WhaleSearchCV


def pytest_configure():
    # Not on import: our own suite imports this file too, to look for doctests.
    sklearn.model_selection.GridSearchCV = WhaleSearchCV
