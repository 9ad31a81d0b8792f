"""Score a mixture (a weighted average of models), and build the model that predicts as it does."""

import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn import metrics
from sklearn.base import clone, is_classifier, is_regressor
from sklearn.ensemble import VotingClassifier, VotingRegressor
from sklearn.utils import _safe_indexing  # public, despite its name

from ..._types import Array
from ..._warnings import holding_warnings
from .._fitting import (
    GRADED_METHODS,
    Job,
    Predictions,
    Predictor,
    StoredModel,
    check_fit_params,
    is_library_code,
    is_own_score,
    last_step,
    plain_metric,
    scorers_by_name,
    sees_only_predictions,
)
from .metrics import Metric, vectorised_metric
from .models import (
    VOTE_DIGITS,
    EnsembleClassifier,
    EnsembleRegressor,
    own_score,
    with_fitted_members,
)

# Methods that scikit-learn's voting models do not take from their members.
_BEYOND_VOTING = ("transform", "inverse_transform", "score_samples")
_NAMES_A_CLASS = ("pos_label", "constant")  # parameters whose value is a class label


class Mixer:
    """Scores and builds the ensembles of one search.

    `models` are examples of the candidates. With several metrics, `metric` names the one to
    optimise. Models or a scoring that cannot be averaged are refused here, before any fit.
    """

    def __init__(self, job: Job, models: Sequence[Any], metric: str | None) -> None:
        self._job, self._metric, self._example = job, metric, models[0]
        if job.y is None or np.ndim(job.y) != 1:
            raise _cannot_average("it needs one target, as a one-dimensional y")
        self._has_classes = all(map(is_classifier, models))
        if not (self._has_classes or all(map(is_regressor, models))):
            raise _cannot_average("it needs a classifier or a regressor")

        def shared(methods: Sequence[str]) -> list[str]:
            return [name for name in methods if all(hasattr(model, name) for model in models)]

        self.predictor = Predictor(job, shared(GRADED_METHODS) if self._has_classes else [])
        self._has_other_methods = bool(shared(_BEYOND_VOTING))
        self._scorer, by_name = job.scorer, scorers_by_name(job.scorer)
        if by_name and not job.score_params:
            self._scorer = by_name[metric or next(iter(by_name))]
        self._has_usual_score = self._scores_as_usual()
        self._check_scorer()
        # Only a scorer that needs `decision_function` calls for our own ensemble class. Otherwise
        # the search supplies that method, and the model need not depend on this package.
        self._has_other_methods |= self._needs_decision_function()

    def metric(self, rows: Array, example: Predictions, is_soft: bool) -> Metric:
        """Return the search's own score on some rows. Soft voting takes the likeliest class."""
        decides_by, known = "predict_proba" if is_soft else "predict", plain_metric(self._scorer)
        if is_own_score(self._scorer) and self._has_usual_score:
            known = self._usual_metric(), 1, "predict", {}
        if known is not None and not self._job.score_params:
            y = self._targets(rows) if self._has_classes else self._targets(rows).astype(float)
            if vectorised := vectorised_metric(*known, y, example, decides_by):
                return vectorised
        shapes = {name: values.shape for name, values in example.by_method.items()}
        ends = np.cumsum([values.size for values in example.by_method.values()])

        def score_one(mean: Array) -> float:
            parts = {n: part.reshape(shapes[n]) for n, part in zip(shapes, np.split(mean, ends))}
            parts["predict"] = (
                parts[decides_by]
                if is_soft or example.classes is None
                else parts["predict"].round(VOTE_DIGITS)
            )
            with contextlib.suppress(Exception):  # such a mixture is not chosen
                return self._score(rows, Predictions(parts, example.classes))
            return np.nan

        return Metric(
            lambda each: np.concatenate([each.by_method[name].ravel() for name in shapes]).astype(
                float
            ),
            lambda means: np.array([score_one(mean) for mean in means]),
        )

    def build(self, fitted: list[Any], weights: list[float], is_soft: bool) -> Any:
        """Return scikit-learn's own voting model if it does what was scored, and else ours."""
        named = [(f"member_{number}", clone(model)) for number, model in enumerate(fitted)]
        is_plain = self._has_usual_score and not self._has_other_methods
        is_plain = is_plain and (is_soft or not any(map(self._predicts_a_column, fitted)))
        if not self._has_classes:
            kind = VotingRegressor if is_plain else EnsembleRegressor
            return with_fitted_members(kind(named, weights=weights), fitted)
        # A voting classifier numbers the labels before its members see them.
        classes = np.asarray(fitted[0].classes_)
        is_plain &= np.array_equal(classes, np.unique(self._job.y))
        if classes.dtype.kind in "iu" and np.array_equal(classes, np.arange(len(classes))):
            is_plain &= is_soft or not self.predictor.methods
        else:
            is_plain &= is_soft and all(_names_no_class(model) for _, model in named)
            for _, model in named if is_plain else ():
                _number_class_weights(model, classes)
        kind = VotingClassifier if is_plain else EnsembleClassifier
        return with_fitted_members(
            kind(named, voting="soft" if is_soft else "hard", weights=weights), fitted
        )

    def _predicts_a_column(self, model: Any) -> bool:
        """Whether `predict` has the shape (n, 1), on which scikit-learn's voting models fail."""
        if is_library_code(last_step(model)):
            return False
        try:
            with holding_warnings():
                return np.ndim(model.predict(_safe_indexing(self._job.X, [0, 1]))) > 1
        except Exception:
            return True  # our own ensembles take either shape

    def _score(self, rows: Array, predictions: Predictions) -> float:
        job, scorer = self._job, self._scorer
        X = (
            np.empty((len(rows), 0))
            if sees_only_predictions(scorer)
            else _safe_indexing(job.X, rows)
        )
        known, y = StoredModel.of(predictions, X), job.targets(rows)
        params = check_fit_params(job.X, params=job.score_params, indices=rows)
        with holding_warnings():  # the members' own scoring has given the same warnings
            if is_own_score(scorer) and not self._has_usual_score:
                return own_score(self._example, known, X, y, **params)
            scores = scorer(known, X, y, **params)
        return float(
            scores[self._metric or next(iter(scores))] if isinstance(scores, dict) else scores
        )

    def _targets(self, rows: Array) -> Array:
        return np.asarray(self._job.targets(rows))

    def _usual_metric(self) -> Any:
        return metrics.accuracy_score if self._has_classes else metrics.r2_score

    def _dummy_predictions(self) -> Predictions:
        """Return predictions for the first fold, of which some are right."""
        y = self._targets(self.predictor.rows[0])
        guesses = np.where(np.arange(len(y)) % 3, y, np.roll(y, 1))
        if not self._has_classes:
            return Predictions({"predict": guesses.astype(float)}, None)
        classes = np.unique(self._job.y)
        votes = guesses[:, None] == classes
        graded = {
            "predict_proba": votes / 2 + 0.5 / len(classes),
            "decision_function": votes[:, 1] - 0.5 if len(classes) == 2 else votes - 0.5,
        }
        return Predictions(
            {"predict": votes, **{m: graded[m] for m in self.predictor.methods}}, classes
        )

    def _scores_as_usual(self) -> bool:
        """Whether the model's own `score` is accuracy or R²."""
        y = self._targets(self.predictor.rows[0])
        X = np.empty((len(y), 0))
        known, last = StoredModel.of(self._dummy_predictions(), X), last_step(self._example)
        library = type(last).score.__module__.partition(".")[0] if hasattr(last, "score") else ""
        try:
            with holding_warnings():
                own, usual = own_score(self._example, known, X, y), known.score(X, y)
        except Exception:
            # These `score` methods read fitted attributes, but still give accuracy or R².
            # `Pool.contradicts_its_score` checks the members' scores later.
            return library == "catboost" or (library == "sklearn" and self._has_classes)
        return bool(np.isclose(own, usual, equal_nan=True)) and is_library_code(type(last).score)

    def _needs_decision_function(self) -> bool:
        """Whether the members have a decision function, for which probabilities cannot stand in."""
        example = self._dummy_predictions()
        if example.by_method.pop("decision_function", None) is None:
            return False
        try:
            self._score(self.predictor.rows[0], example)
        except (AttributeError, TypeError):
            return True
        except ValueError:
            pass  # the fold's own error, such as a missing class
        return "predict_proba" not in example.by_method

    def _check_scorer(self) -> None:
        try:
            self._score(self.predictor.rows[0], self._dummy_predictions())
        except (AttributeError, TypeError) as error:
            raise _cannot_average(
                f"the scoring needs more than averaged predictions can give ({error})"
            ) from error
        except ValueError as error:
            if "could not convert" in str(error):  # with several metrics, an error comes as text
                raise _cannot_average("the scoring needs more than predictions") from error
            # Any other is this fold's own, such as a missing class, and the fits will report it.


def _cannot_average(reason: str) -> ValueError:
    return ValueError(f"ensemble cannot average these models: {reason}. Set ensemble=1.")


def _names_no_class(model: Any) -> bool:
    """Whether a model would do the same with numbered labels, given numbered class weights."""
    for name, value in model.get_params().items():
        leaf = name.rpartition("__")[2]
        is_by_class = isinstance(value, dict) and leaf not in ("class_weight", "kw_args")
        if is_by_class or (leaf in _NAMES_A_CLASS and value is not None):
            return False
    return is_library_code(model)


def _number_class_weights(model: Any, classes: Array) -> None:
    numbers = {label: number for number, label in enumerate(classes.tolist())}
    for name, value in model.get_params().items():
        if name.endswith("class_weight") and isinstance(value, dict):
            model.set_params(
                **{name: {numbers[label]: value[label] for label in value if label in numbers}}
            )
