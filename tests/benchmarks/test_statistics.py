import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats

from sknature import benchmarks
from sknature.benchmarks import Record, Results, friedman
from sknature.benchmarks.papers._published import PUBLISHED

EPC = PUBLISHED["epc"]


def results_of(samples, optimum=None):
    """Make a study from {problem: {method: values}}, where NaN is an infeasible run."""
    records = [
        Record(p, m, run, np.nan_to_num(v, nan=-9), v == v, float(v != v), 1, None, 0, None, None)
        for p, cells in samples.items()
        for m, values in cells.items()
        for run, v in enumerate(values)
    ]
    methods = {method: {} for method in next(iter(samples.values()))}
    return Results({problem: {"optimum": optimum} for problem in samples}, methods, records)


def test_table_2_of_the_penguin_paper():
    methods = list(EPC["ackley"])
    test = friedman([[row[method] for method in methods] for row in EPC.values()], methods)
    assert (test.statistic, test.iman_davenport) == pytest.approx((35.4667, 7.1677), abs=5e-5)
    assert [test.ranks[method] for method in ("epc", "de", "pso")] == pytest.approx([2.4, 3.4, 3.9])


@given(arrays(int, (6, 4), elements=st.integers(0, 4)).filter(lambda v: np.ptp(v, axis=1).any()))
def test_friedman_agrees_with_scipy_ties_included(values):
    test = friedman(values, "abcd")
    assert (test.statistic, test.pvalue) == pytest.approx(tuple(stats.friedmanchisquare(*values.T)))


def test_the_critical_difference_is_that_of_demsar():
    # Demšar (2006), section 3.2.2: four classifiers on 14 data sets.
    values = np.random.default_rng(0).random((14, 4))
    assert friedman(values, "abcd").critical_difference == pytest.approx(1.25, abs=0.005)


@pytest.mark.parametrize(
    ("test", "oracle"),
    [
        ("ranksum", stats.mannwhitneyu),
        ("signedrank", stats.wilcoxon),
        ("ttest", lambda a, b: stats.ttest_ind(a, b, equal_var=False)),
    ],
)
def test_pairwise_tests_agree_with_scipy(test, oracle):
    draws = np.random.default_rng(0).normal([[0], [3], [0], [-3]], size=(4, 12))
    results = results_of({"p": dict(zip(["ours", "worse", "level", "better"], draws))})
    table = results.pairwise("ours", test, by_problem=True)
    expected = [oracle(draws[0], rival).pvalue for rival in draws[1:]]
    assert table["p"] == pytest.approx(expected)
    least, middle, most = sorted(expected)
    holm = np.maximum.accumulate([3 * least, 2 * middle, most])
    assert sorted(table["p_holm"]) == pytest.approx(holm)
    assert table["outcome"] == ["win", "tie", "loss"]
    counts = results.pairwise("ours", test)
    assert [counts[name] for name in ("wins", "ties", "losses")] == np.eye(3).tolist()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("test", ["ranksum", "signedrank", "ttest"])
def test_identical_runs_tie(test):
    results = results_of({p: {"a": [1.0] * 8, "b": [1.0] * 8} for p in "pq"})
    assert results.pairwise("a", test)["ties"] == [2] and results.friedman().pvalue == 1


def test_an_infeasible_run_is_worse_than_any_feasible_one():
    cells = {"feasible": np.arange(8.0), "cheat": [np.nan] * 7 + [-1.0]}
    results = results_of({"p": cells, "q": cells})
    assert results.pairwise("feasible")["wins"] == [2]
    assert results.friedman().ranks == {"feasible": 1, "cheat": 2}
    assert results.summary()["feasible"][:2] == [1, 0.125]


def test_friedman_needs_two_problems():
    with pytest.raises(ValueError, match="at least two problems"):
        results_of({"p": {"a": [1.0], "b": [2.0]}}).friedman()


def test_holms_correction_turns_a_marginal_win_into_a_tie():
    ours = np.arange(5.0)
    results = results_of({"p": {"ours": ours, "close": ours + 3, "level": ours, "same": ours}})
    assert 0.05 / 3 < stats.mannwhitneyu(ours, ours + 3).pvalue < 0.05
    assert results.pairwise("ours", correct=False)["wins"] == [1, 0, 0]
    assert results.pairwise("ours")["wins"] == [0, 0, 0]


def test_too_few_runs_for_any_difference_are_pointed_out():
    few, many = ({"ours": np.arange(n), "rival": np.arange(n) + 9.0} for n in (3.0, 9.0))
    assert "With 3 runs" in results_of({"p": few}).pairwise("ours").note
    assert "make more" not in results_of({"p": few, "q": many}).pairwise("ours").note


def test_r_plus_is_the_rank_sum_where_the_method_is_better():
    gaps = {"p": 1.0, "q": -2.0, "r": 3.0, "s": 4.0}
    results = results_of({p: {"ours": [0.0], "rival": [gap]} for p, gap in gaps.items()})
    row = results.pairwise("ours")[0]
    assert (row["r_plus"], row["r_minus"]) == (1 + 3 + 4, 2)
    assert row["p"] == stats.wilcoxon(list(gaps.values())).pvalue


def test_runs_that_all_reach_the_optimum_tie():
    tiny = np.linspace(1, 2, 9)
    cells = {"a": 5 + 1e-15 * tiny, "b": 5 + 4e-9 * tiny, "c": 5 + 2e-8 * tiny}
    assert results_of({"p": cells}, optimum=5).pairwise("a", by_problem=True)["outcome"] == [
        "tie",
        "win",
    ]


def test_the_table_of_errors_marks_the_best_and_each_test():
    runs = np.arange(9.0)
    cells = {"ours": 30 + runs, "*good*": 10 + runs, "level": 30.5 + runs, "none": runs * np.nan}
    table = results_of({"p": cells}, optimum=10).errors()
    assert table.rows == [
        ("p", "2.40e+01 ± 2.74e+00", "4.00e+00 ± 2.74e+00 −", "2.45e+01 ± 2.74e+00 =", "- +"),
        ("+/=/−", "", "0/0/1", "0/1/0", "1/0/0"),
    ]
    assert (
        table.to_markdown().count("**") == 2
        and "| **4.00e+00 ± 2.74e+00 −** |" in table.to_markdown()
    )
    assert (
        r"\textbf{4.00e+00 $\pm$ 2.74e+00 $-$}" in table.to_latex() and table.to_latex().isascii()
    )


def test_errors_under_1e_8_count_where_the_tolerance_is_smaller():
    tiny = benchmarks.Problem(lambda x: 1e-10 * (1 + x[0]), [(0, 1)], optimum=0, tolerance=1e-12)
    table = benchmarks.run([tiny], ["random"], 2, maxfev=200, disp=False).errors()
    assert float(table[0]["random"].split()[0]) == pytest.approx(1e-10, rel=0.1)


@pytest.mark.parametrize(("runs", "warns"), [(3, True), (8, False)])
def test_a_table_of_errors_says_when_its_test_has_no_power(runs, warns):
    results = benchmarks.run(["booth"], ["de", "random"], runs, maxfev=100, disp=False)
    assert ("make more" in results.errors().note) == warns


def test_every_export_of_friedmans_test_holds_its_statistic():
    test = benchmarks.friedman([[1, 2, 3], [1, 3, 2], [1, 2, 3]], ["a", "b", "c"])
    for text in (test.to_csv(), test.to_markdown(), test.to_latex()):
        assert "4.666" in text


def p_value(first, second, test):
    results = results_of({"p": {"a": first, "b": second}})
    return results.pairwise("a", test, by_problem=True)["p"][0]


@given(arrays(float, st.tuples(st.just(2), st.integers(2, 6)), elements=st.integers(0, 3)))
def test_rank_tests_with_ties_count_every_permutation(samples):
    ranks, size = stats.rankdata(samples), samples.shape[1]
    sums = np.array([sum(chosen) for chosen in itertools.combinations(ranks, size)])
    expected = np.mean(abs(sums - sums.mean()) >= abs(sums[0] - sums.mean()) - 1e-9)
    assert p_value(*samples, "ranksum") == pytest.approx(expected)

    gaps = np.subtract(*samples)
    gaps = gaps[gaps != 0]
    signed = stats.rankdata(abs(gaps)) * np.sign(gaps)
    sums = np.array([signed @ signs for signs in itertools.product((1, -1), repeat=len(gaps))])
    assert p_value(*samples, "signedrank") == pytest.approx(np.mean(abs(sums) >= abs(sums[0])))


@pytest.mark.parametrize(("runs", "unsolved"), [(10, 4), (30, 5), (100, 5)])
def test_solved_and_unsolved_runs_give_fishers_exact_p(runs, unsolved):
    second = [0.0] * (runs - unsolved) + [1.0] * unsolved
    expected = stats.fisher_exact([[runs, 0], [runs - unsolved, unsolved]]).pvalue
    assert p_value([0.0] * runs, second, "ranksum") == pytest.approx(expected)


def test_three_constant_runs_prove_nothing_to_the_t_test():
    assert p_value([0.0] * 3, [1.0] * 3, "ttest") == pytest.approx(2 / 20)


def test_one_run_has_no_deviation():
    results = results_of({"p": {"a": [2.0, np.nan], "b": [3.0, 3.0]}}, optimum=0)
    assert results.errors().rows[0][1:] == ("2.00e+00 (1 feasible)", "3.00e+00 ± 0.00e+00 =")
