import math

import pytest

from sknature.benchmarks.papers._verdicts import Figure, judge

NONE = math.nan


def figure(error, deviation=0.1, runs=30, feasible=None):
    return Figure(error, deviation, runs, runs if feasible is None else feasible)


@pytest.mark.parametrize(
    ("ours", "published", "expected"),
    [
        (figure(1.2), figure(1), "reproduced"),
        (figure(1.49), figure(1), "inconclusive"),  # its interval crosses the margin
        (figure(1, 3), figure(1), "inconclusive"),
        (figure(2), figure(1), "worse"),
        (figure(0.5), figure(1), "better"),
        (figure(0, 0), figure(1), "better"),
        (figure(1e-9, 1e-9), figure(1e-20, 1e-20), "both solved"),
        (figure(1, runs=9), figure(1), "inconclusive"),
        (figure(9, runs=9), figure(1), "inconclusive"),
        (figure(9), figure(1, NONE), "inconclusive"),
        (figure(900), figure(1, 6), "inconclusive"),  # no thirty errors deviate so much
        (figure(1), figure(-1), "impossible"),
        (figure(0.1, feasible=12), figure(1), "worse"),
        (figure(NONE, NONE, feasible=0), figure(1), "worse"),
        (figure(1), figure(NONE, NONE, feasible=0), "better"),
        (figure(1, NONE, feasible=1), figure(NONE, NONE, feasible=0), "inconclusive"),
    ],
)
def test_a_verdict_needs_evidence(ours, published, expected):
    assert judge(ours, published, figure(99), 0, 1e-8, None).verdict == expected


def test_what_random_search_matches_too_proves_nothing():
    assert judge(figure(1), figure(1), figure(1.4), 0, 1e-8, None).verdict == "uninformative"
