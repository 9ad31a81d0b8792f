"""Which recorded fits are run again to tell whether a search is the same, and what they prove."""

import numpy as np
import pytest
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import Ridge
from toys import fit_of

from sknature import WhaleSearchCV
from sknature import _workers as workers
from sknature._files.experiment import is_same_value
from sknature.search._estimators import session
from sknature.search._fitting import fitter
from sknature.search._record import repeat
from sknature.search._record.log import Log, Trial
from sknature.search._space import Space

SPACE = Space({"a": range(20)})


def recorded(scores, space=SPACE):
    """The probes of a log whose candidates have these scores on each of two folds."""
    trials = [Trial(c, 0, 0, [fit_of(score)] * 2) for c, score in zip(space.listing(), scores)]
    return repeat._recorded(Log(0, 4, trials))


def test_a_good_fit_and_a_middling_one_on_another_fold_are_repeated():
    probes = repeat._probes(recorded(range(16)), SPACE, [])
    assert [(probe.fit["test_scores"], probe.fold) for probe in probes] == [(13, 0), (7, 1)]


def test_a_fit_with_any_score_can_be_repeated_but_ranks_last_without_its_first():
    scores = [{"x": np.nan, "y": 1}, {"x": np.nan, "y": np.nan}, {"x": -5, "y": 1}]
    probes = recorded(scores)
    assert len(probes) == 4 and repeat._probes(probes, SPACE, [])[0].fit["test_scores"]["x"] == -5


@pytest.mark.parametrize(("agreeing", "is_same"), [(2, False), (3, True)])
def test_half_of_five_witnesses_from_all_over_the_record_must_agree(agreeing, is_same):
    probes, asked = recorded(range(8)), []

    def run(probe):
        asked.append(probes.index(probe))
        return probe.fit if len(asked) <= agreeing else fit_of(-1)

    assert repeat._witnesses_agree(probes[0], probes, SPACE, run) == is_same
    assert asked == [1, 4, 7, 10, 13]


def test_a_witness_must_run_the_same_code():
    space = Space({"a": [abs, len]})
    probes, asked = recorded([1, 2], space), []
    repeat._witnesses_agree(probes[0], probes, space, lambda p: asked.append(p) or p.fit)
    assert asked == [probes[1]]


@pytest.mark.parametrize(
    ("model", "name", "is_unseeded"),
    [
        (RandomForestRegressor(2), "max_depth", True),
        (RandomForestRegressor(2, random_state=0), "max_depth", False),
        (Ridge(random_state=0), "alpha", False),
    ],
)
def test_only_a_model_with_no_seed_may_score_otherwise(monkeypatch, rows, model, name, is_unseeded):
    answers = []

    def check(log, space, suspects, run, may_differ):
        answers.append(may_differ(log.trials[0].candidate))

    monkeypatch.setattr(session, "check_by_repeating", check)
    WhaleSearchCV(model, {name: [1]}, cv=2, warm_start=True).fit(*rows).fit(*rows)
    assert answers == [is_unseeded]


def test_a_repeated_fit_needs_no_worker_process_for_the_time_budget(monkeypatch, rows):
    search = WhaleSearchCV(Ridge(), {"alpha": [1, 2]}, cv=2, warm_start=True).fit(*rows)
    deadlines = []

    def open_workers(job, n_jobs, must_end, should_end, **_):
        deadlines.append(should_end)
        return workers.open_workers(job, n_jobs)

    monkeypatch.setattr(fitter, "open_workers", open_workers)
    search.set_params(time_budget=60).fit(*rows)
    assert deadlines == [None, "time_budget"]


def test_a_score_that_is_undefined_twice_is_the_same():
    assert is_same_value(np.array([np.nan, 1]), np.array([np.nan, 1]))
    assert not is_same_value(np.array([np.nan, 1]), np.array([0, 1]))
