"""Draw docs/search.png: sixty candidates for an SVM on the diabetes data.

usage: python measure/search_picture.py
"""

from pathlib import Path

import matplotlib.pyplot as plt
from sklearn.datasets import load_diabetes
from sklearn.svm import SVR

from sknature import Real, WhaleSearchCV, plot

ranges = {
    "C": Real(1, 1e4, log=True),
    "gamma": Real(0.01, 100, log=True),
    "epsilon": Real(0.1, 100, log=True),
}
search = WhaleSearchCV(SVR(), ranges, n_iter=60, random_state=0)
search.fit(*load_diabetes(return_X_y=True))

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
plot.progress(search, ax=left)
plot.parameter_map(search, "C", "gamma", ax=right)
figure.savefig(Path(__file__).parents[1] / "docs" / "search.png", dpi=110)
