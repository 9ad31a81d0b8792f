"""A pytest plugin that puts WhaleSearchCV in the place of GridSearchCV."""

import sklearn.model_selection

from sknature import WhaleSearchCV


def pytest_configure():
    # Not on import, which would swap the peer for any test that runs later in the same process.
    sklearn.model_selection.GridSearchCV = WhaleSearchCV
