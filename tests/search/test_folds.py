"""One task on one fold: whose predictions it returns, and how they are averaged and scored."""

import warnings

import numpy as np
import pytest
from sklearn import config_context, get_config
from sklearn.datasets import make_classification, make_regression
from sklearn.dummy import DummyClassifier
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.linear_model import LogisticRegression, Ridge, RidgeClassifier
from sklearn.metrics import balanced_accuracy_score, check_scoring, mean_absolute_error, r2_score
from sklearn.model_selection import KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sknature.search._report.ensemble import Predictions, choose_members

from sknature import WhaleSearchCV
from sknature.search._fitting import Job, Keep, Mixer, Task, accepts_value, fold, mixtures
from sknature.search._fitting.fold import FoldRunner

NUMBERS = make_regression(40, 3, noise=5, random_state=0)
CLASSES = make_classification(40, 4, weights=[0.7], flip_y=0.3, random_state=0)
BOOSTER = GradientBoostingRegressor(random_state=0)


def job_of(model, data=NUMBERS, scoring=None, verbose=0, names=()):
    splits, scorer = list(KFold(2).split(data[0])), check_scoring(model, scoring)
    return Job(model, *data, splits, scorer, {}, {}, np.nan, False, verbose, frozenset(names))


def sizes(*counts, **details):
    return Task([{"n_estimators": count} for count in counts], {}, 0, **details)


@pytest.mark.parametrize(
    ("task", "kept"),
    [
        (sizes(9, 5, 2), [False] * 3),
        (sizes(9, 5, 2, keep=Keep.ALL), [True] * 3),
        (sizes(9, 5, 2, keep=Keep.BEST), [True, False, False]),
        (sizes(9, 5, keep=Keep.ALL, rows=10), [False] * 2),  # a sample's model is no member
        (sizes(9), [False]),
        (sizes(9, keep=Keep.BEST), [True]),
        (sizes(-1, keep=Keep.ALL), [False]),
    ],
)
def test_a_task_returns_only_the_predictions_that_it_is_asked_for(task, kept):
    job = job_of(BOOSTER)
    predictions = FoldRunner(job, Mixer(job, [BOOSTER], None))(task).predictions
    assert [each is not None for each in predictions] == kept
    assert FoldRunner(job, None)(task).predictions == [None] * len(kept)


def test_a_size_without_a_score_is_not_the_best():
    job = job_of(BOOSTER)
    fits = [{"test_scores": score} for score in (np.nan, -5.0, -3.0)]
    runner = FoldRunner(job, Mixer(job, [BOOSTER], None))
    assert runner._wanted(sizes(9, 5, 2, keep=Keep.BEST), fits) == [2]


def test_a_task_runs_under_the_configuration_and_filters_of_its_search(monkeypatch):
    with config_context(working_memory=7), warnings.catch_warnings():
        warnings.filterwarnings("error", "a mark")
        runner = FoldRunner(job_of(Ridge()), None)
    monkeypatch.setattr(fold.os, "getpid", lambda: -1)  # as in a worker
    with runner._as_at_home(), pytest.raises(UserWarning, match="a mark"):
        assert get_config()["working_memory"] == 7
        warnings.warn("a mark", stacklevel=1)


def test_a_pipeline_that_fails_in_its_last_step_reports_the_time_that_it_took():
    job = job_of(make_pipeline(StandardScaler(), Ridge()), names=["ridge__alpha"])
    result = FoldRunner(job, None)(Task([{"ridge__alpha": -1}], {"ridge__alpha": -1}, 0))
    assert "alpha" in result.fits[0]["fit_error"]
    assert 0 < result.fits[0]["fit_time"] <= result.seconds


def test_a_shared_fit_prints_as_scikit_learn_does(capsys):
    fit = {"test_scores": 0.5, "fit_time": 2.0, "score_time": 0.5}
    FoldRunner(job_of(BOOSTER, verbose=3), None)._print(sizes(9), {"a": 1}, fit)
    assert capsys.readouterr().out == "[CV 1/2] END a=1; score=0.5 total time=   2.5s\n"


@pytest.mark.parametrize("models", [[Ridge(), RidgeClassifier()], [Ridge(), StandardScaler()]])
def test_models_of_different_kinds_are_not_averaged(models):
    with pytest.raises(ValueError, match="needs a classifier or a regressor"):
        Mixer(job_of(Ridge(), CLASSES), models, None)


@pytest.mark.parametrize(("metric", "place"), [(None, 0), ("neg_mean_absolute_error", 1)])
def test_a_mixture_is_scored_by_the_metric_that_the_search_follows(metric, place):
    job = job_of(Ridge(), scoring=["r2", "neg_mean_absolute_error"])
    mixer, y = Mixer(job, [Ridge()], metric), NUMBERS[1][:20]
    scores = [r2_score(y, y + 3), -mean_absolute_error(y, y + 3)]
    assert mixer.score(0, y + 3) == pytest.approx(scores[place])
    assert mixer.followed({"r2": 0, "neg_mean_absolute_error": 1}) == place


def test_a_vote_is_one_for_the_class_predicted():
    model, (X, y) = RidgeClassifier().fit(*CLASSES), CLASSES
    mixer = Mixer(job_of(model, CLASSES), [model], None)
    votes = mixer.predict(model, X[:20], 0)
    np.testing.assert_equal(votes, np.eye(2)[model.predict(X[:20])])
    assert mixer.score(0, votes) == model.score(X[:20], y[:20])


class Balanced(LogisticRegression):
    def score(self, X, y):
        return balanced_accuracy_score(y, self.predict(X))


@pytest.mark.parametrize(
    "model", [Balanced(), make_pipeline(StandardScaler(), Balanced()), DummyClassifier()]
)
def test_a_mixture_is_scored_by_the_models_own_score_method(model):
    X, y = CLASSES
    mixer = Mixer(job_of(model.fit(X, y), CLASSES), [model], None)
    assert mixer.score(0, mixer.predict(model, X[:20], 0)) == model.score(X[:20], y[:20])


def test_the_scorer_is_first_tried_on_probabilities_that_favour_the_truth():
    seen = []

    def scoring(model, X, y):
        seen.append(model.predict_proba(X))
        return 0.0

    Mixer(job_of(Balanced(), CLASSES, scoring), [Balanced()], None)
    np.testing.assert_equal(seen, [np.array([[0.75, 0.25], [0.25, 0.75]])[CLASSES[1][:20]]])


def test_a_scorer_that_fails_on_one_folds_rows_does_not_rule_out_an_ensemble():
    def scoring(model, X, y):
        raise ValueError("Only one class is present")

    mixer = Mixer(job_of(Balanced(), CLASSES, scoring), [Balanced()], None)
    with pytest.raises(ValueError, match="Only one class"):
        mixer.score(0, np.ones((20, 2)))


@pytest.mark.parametrize(("given", "encoded"), [({"b": 3}, {1: 3}), ("balanced", "balanced")])
def test_class_weights_follow_the_labels_into_numbers(given, encoded):
    model = RidgeClassifier(class_weight=given)
    mixtures._encode_class_weights(model, np.array(["a", "b"]))
    assert model.class_weight == encoded


def test_a_choice_without_probabilities_makes_the_ensemble_vote():
    model = make_pipeline(LogisticRegression())
    grid = {"logisticregression": [LogisticRegression(), RidgeClassifier()]}
    search = WhaleSearchCV(model, grid, ensemble=2, cv=2, scoring="neg_log_loss")
    with pytest.raises(ValueError, match="ensemble cannot average"):
        search.fit(*CLASSES)


def test_three_candidates_predictions_are_kept_for_each_member():
    assert [Predictions(members).capacity for members in (2, 10)] == [16, 30]


def chosen(values, score, most):
    pool = {name: {0: np.array([value])} for name, value in values.items()}
    return choose_members(pool, [0], lambda fold, mean: score(mean[0]), most, lambda members: True)


def test_a_mixture_without_a_score_or_a_gain_is_not_chosen():
    assert chosen({"a": 0, "b": 8}, lambda mean: np.nan if mean else -1, 2) == {"a": 1}
    assert chosen({"a": 0, "b": 8}, lambda mean: -1, 2) == {"a": 1}


def test_weights_are_shifted_for_four_more_steps():
    assert chosen({"a": 0, "b": 1}, lambda mean: mean, 2) == {"b": 5 / 6, "a": 1 / 6}


@pytest.mark.parametrize(("alpha", "is_accepted"), [(0, True), (-1, False)])
def test_a_value_is_checked_against_its_steps_own_constraints(alpha, is_accepted):
    model = make_pipeline(StandardScaler(), Ridge())
    assert accepts_value(model, {}, "ridge__alpha", alpha) == is_accepted
