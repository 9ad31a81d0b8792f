"""The ticks, cells and colours of the pictures of a search, on values that are written by hand."""

from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import TwoSlopeNorm
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV

from sknature import plot
from sknature.plot import _candidates, _columns, _files
from sknature.search._report.findings import Column


@pytest.fixture(autouse=True)
def closed_afterwards():
    yield
    plt.close("all")


def numbers(*values, log=False, **more):
    return Column("a", np.array(values, dtype=float), None, log, False, **more)


def choices(*labels):
    return Column("a", np.arange(len(labels)), list(labels), False, True, choices=labels)


@pytest.mark.parametrize(
    ("column", "ticks"),
    [
        (numbers(0.01, 10, log=True), "0.01 0.1 1 10"),
        (numbers(1, 100, log=True), "1 3 10 30 100"),
        (numbers(1, 10, log=True), "1 2 5 10"),
        (numbers(10.3, 98, log=True), "10 20 50 100"),  # the ends may be a little beyond
        (numbers(12, 90, log=True), "20 50"),
        (numbers(2, 8, log=True), "2 4 6 8"),
        (numbers(10, 90), "20 40 60 80"),
        (numbers(20.5, 59.5), "20 30 40 50 60"),
        (numbers(102, 138), "110 120 130"),
        (numbers(-1, 1), "-1 -0.5 0 0.5 1"),
    ],
)
def test_ticks_are_round_and_lie_among_the_values(column, ticks):
    assert " ".join(_columns.number_ticks(column).values()) == ticks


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
    ax = plt.subplot()
    _columns.set_axis(
        ax, which, choices(*(" ".join([2 * letter] * words) for letter in "abcd"[:count]))
    )
    first = getattr(ax, f"get_{which}ticklabels")()[0]
    assert first.get_rotation() == angle
    assert max(len(line.strip()) for line in first.get_text().splitlines()) == longest_line


@pytest.mark.parametrize(
    ("scores", "ends"), [([4, 4], (3, 3.5, 4)), ([2, 6, 6], (2, 4, 6)), (range(21), (1, 10, 20))]
)
def test_half_of_the_colours_go_to_the_better_scores_even_if_they_tie(scores, ends):
    findings = SimpleNamespace(scores=np.array(scores, float), failed=np.zeros(len(scores), bool))
    norm = _candidates._colours(findings)["norm"]
    assert (norm.vmin, norm.vcenter, norm.vmax) == ends


def test_the_colour_bar_has_enough_digits_to_tell_its_ticks_apart():
    ax = plt.subplot()
    dots = ax.scatter([0], [0], c=[0.9], norm=TwoSlopeNorm(0.9, 0.5, 0.905))
    _candidates._colour_bar(ax, SimpleNamespace(scored_on="mean", metric="score"), dots)
    assert dots.colorbar.ax.get_yticklabels()[3].get_text() == "0.9025"


def test_a_choice_lies_in_the_middle_of_its_cell():
    assert _candidates._cells(choices("x", "y"))[0].tolist() == [-0.5, 0.5, 1.5]


def test_cells_nearer_to_none_than_to_the_numbers_show_none():
    edges, values = _candidates._cells(numbers(10, 20, 22, odd={22.0: "None"}, choices=[None]))
    middles = (edges[:-1] + edges[1:]) / 2
    assert [value is None for value in values] == (middles > 21).tolist()


def search_of(params, scores):
    search = GridSearchCV(Ridge(), {})
    search.cv_results_ = {"params": params, "mean_test_score": scores}
    return search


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


def test_a_papers_pictures_come_from_the_studies_of_its_kind_that_compare(tmp_path, monkeypatch):
    methods, drawn = {"woa-a": "xy", "woa-a-quick": "xy", "woa-alone-quick": "x"}, []
    for name in methods:
        (tmp_path / f"{name}.jsonl").touch()
    monkeypatch.setattr(_files, "load", lambda path: SimpleNamespace(methods=methods[path.stem]))
    monkeypatch.setattr(_files, "save_study", lambda results, folder, prefix: drawn.append(prefix))
    _files.save_paper("woa", tmp_path, is_quick=True)
    assert drawn == ["woa-a-quick-"]
