"""A pytest plugin that puts WhaleSearchCV in the place of GridSearchCV."""

import sklearn.model_selection

from sknature import WhaleSearchCV

sklearn.model_selection.GridSearchCV = WhaleSearchCV
