"""The ticks, cells and colours of the pictures of a search, on values that are written by hand."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV

from sknature import benchmarks, minimize, plot


@pytest.fixture(autouse=True)
def closed_afterwards():
    yield
    plt.close("all")


def search_of(params, scores):
    search = GridSearchCV(Ridge(), {})
    search.cv_results_ = {"params": params, "mean_test_score": scores}
    return search


def map_of(across, up=(1, 2), scores=None):
    params = [{"a": a, "b": b} for a in across for b in up]
    scores = list(range(len(params)) if scores is None else scores)
    return plot.parameter_map(search_of(params, scores), "a", "b")


@pytest.mark.parametrize(
    ("values", "ticks"),
    [
        ([0.01, 0.1, 1, 10], "0.01 0.1 1 10"),
        ([1, 10, 100], "1 3 10 30 100"),
        ([10, 50, 90], "20 40 60 80"),
        ([20.5, 40, 59.5], "20 30 40 50 60"),  # the ends may be a little beyond
        ([102, 120, 138], "110 120 130"),
        ([-1, 0.2, 1], "-1 -0.5 0 0.5 1"),
    ],
)
def test_ticks_are_round_and_lie_among_the_values(values, ticks):
    assert " ".join(tick.get_text() for tick in map_of(values).get_xticklabels()) == ticks


@pytest.mark.parametrize(
    ("which", "count", "words", "angle", "longest_line"),
    [
        ("x", 4, 7, 30, 20),
        ("x", 4, 2, 0, 5),
        ("x", 3, 7, 0, 8),
        ("y", 4, 7, 0, 14),
    ],
)
def test_long_choices_are_slanted_or_wrapped(which, count, words, angle, longest_line):
    labels = [" ".join([2 * letter] * words) for letter in "abcd"[:count]]
    ax = map_of(labels) if which == "x" else map_of([1, 2], labels)
    first = getattr(ax, f"get_{which}ticklabels")()[0]
    assert first.get_rotation() == angle
    assert max(len(line.strip()) for line in first.get_text().splitlines()) == longest_line


def colour_bar(ax):
    return next(drawn.colorbar for drawn in ax.collections if drawn.colorbar)


@pytest.mark.parametrize(
    ("scores", "ends"), [([4, 4], (3, 3.5, 4)), ([2, 6, 6], (2, 4, 6)), (range(21), (1, 10, 20))]
)
def test_half_of_the_colours_go_to_the_better_scores_even_if_they_tie(scores, ends):
    norm = colour_bar(map_of(range(len(scores)), [1], scores)).norm
    assert (norm.vmin, norm.vcenter, norm.vmax) == ends


def test_the_colour_bar_has_enough_digits_to_tell_its_ticks_apart():
    ticks = colour_bar(map_of(range(3), [1], [0.5, 0.9, 0.905])).ax.get_yticklabels()
    assert len({tick.get_text() for tick in ticks}) == len(ticks) > 3


def test_a_choice_lies_in_the_middle_of_its_cell():
    cells = map_of("xy", range(5)).collections[0]
    assert cells.get_coordinates()[0, :, 0].tolist() == [-0.5, 0.5, 1.5]


def test_cells_nearer_to_none_than_to_the_numbers_show_its_score():
    cells = map_of([10, 15, 20, None], scores=[0] * 6 + [9] * 2).collections[0]
    edges, heights = cells.get_coordinates()[0, :, 0], cells.get_array()[0]
    assert (heights > heights.mean()).tolist() == ((edges[:-1] + edges[1:]) / 2 > 21).tolist()


def test_parallel_axes_name_a_step_only_where_they_must_and_mark_what_is_missing():
    params = [{"p__a": 1, "q__a": 1, "q__b": 1}, {"p__a": 2, "q__a": 2}, {"p__a": 2, "q__a": 2}]
    ax = plot.parallel_coordinates(search_of(params, [1, 2, np.nan]), ["p__a", "q__a", "q__b"])
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["p__a", "q__a", "b", "score"]
    missing = {
        text.get_position()[0]: text.get_text()
        for text in ax.texts
        if text.get_position()[1] < -0.1
    }
    assert missing == {2: "unset", 3: "failed"}


def test_the_picture_widens_with_its_axes_and_grows_with_its_bars():
    rng = np.random.default_rng(0)
    params = [dict(zip("abcde", row)) for row in rng.random((8, 5)).tolist()]
    search = search_of(params, [sum(each.values()) for each in params])
    widths = [
        plot.parallel_coordinates(search, names).figure.get_figwidth() for names in ("a", None)
    ]
    assert widths[0] == 7 and 1.5 < widths[1] / 6 < 2
    assert 0.6 < plot.importances(search).figure.get_figheight() / 5 < 0.8


def test_the_points_of_one_choice_are_spread_evenly_around_it():
    params = [{"a": "xy"[number % 2]} for number in range(40)]
    ax = plot.parameters(search_of(params, list(range(40))))
    offsets = ax.collections[0].get_offsets()[:, 0] - np.arange(40) % 2
    assert np.abs(offsets).max() <= 0.15 and np.diff(np.sort(offsets)).max() < 0.02


@pytest.mark.parametrize(("scores", "drawn"), [([8, 9, 10, 9, -99], 4), ([5, 5, 5, 5, -99], 5)])
def test_a_score_far_below_the_others_spread_is_left_off_the_scale(scores, drawn):
    ax = plot.progress(search_of([{"a": a} for a in range(5)], scores))
    assert (
        np.ma.masked_invalid(ax.collections[0].get_offsets()[:, 1]).compressed().tolist()
        == scores[:drawn]
    )


def test_a_papers_pictures_come_from_the_studies_of_its_kind_that_compare(tmp_path):
    studies = {"woa-a": ["woa", "de"], "woa-a-quick": ["woa", "de"], "woa-alone-quick": ["woa"]}
    for name, methods in studies.items():
        benchmarks.run("spring", methods, 1, maxfev=60, path=tmp_path / f"{name}.jsonl", disp=False)
    plot.save_paper("woa", tmp_path, is_quick=True)
    drawn = [path.name for path in tmp_path.glob("*boxplot*")]
    assert drawn == ["woa-a-quick-boxplot-spring.png"]


def test_a_constrained_run_is_drawn_before_it_is_feasible_too():
    problem = benchmarks.get("g06")
    run = minimize(problem.fun, problem.bounds, constraints=problem.constraints, rng=0, maxfev=300)
    ax = plot.convergence(run)
    assert not run.history.feasible[0]
    assert ax.lines[1].get_xydata()[0].tolist() == [run.history.nfev[0], run.history.best[0]]
    assert np.ptp(ax.get_ylim()) >= np.ptp(run.history.best) > 100
