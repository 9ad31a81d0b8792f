import sys
import warnings

import joblib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from sklearn.base import clone
from sklearn.datasets import load_iris
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from sknature import (
    METHODS,
    Integer,
    Optimizer,
    Real,
    WhaleSearchCV,
    benchmarks,
    minimize,
    minimize_pareto,
    plot,
)
from sknature.plot import save_paper, save_study

pytestmark = pytest.mark.filterwarnings(
    "error::UserWarning",
    "error::RuntimeWarning",
    "ignore:.* deprecated(,| -) use",  # pyparsing's notices to the oldest matplotlib
)
BOOTH = benchmarks.get("booth")
OF_SEARCH = ["progress", "parameters", "parameter_map", "parallel_coordinates", "importances"]
OF_RUN = ["convergence", "mean_fitness", "trajectory", "population_size"]


@pytest.fixture(autouse=True)
def never_shown(monkeypatch):
    monkeypatch.setattr(plt, "show", lambda *_, **__: pytest.fail("show was called"))
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def search():
    """Log scales, categories, two dicts, failed fits, two metrics and a name like TeX."""
    scale = Real(1e-3, 1e3, log=True)
    grids = [
        {"kernel": ["rbf", "sigmoid", r"$\broken$"], "C": scale, "gamma": scale},
        {"kernel": ["poly"], "degree": Integer(1, 3)},
    ]
    search = WhaleSearchCV(SVC(), grids, scoring=["accuracy", "f1_macro"], refit="f1_macro")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return search.set_params(n_iter=24, cv=2, random_state=0).fit(*load_iris(return_X_y=True))


@pytest.fixture(scope="module")
def run():
    return minimize(BOOTH.fun, BOOTH.bounds, "pbo", maxiter=12, polish=False, rng=0)


@pytest.fixture(scope="module")
def study():
    methods = {"pso": "pso", r"$\broken$": "random", "_de": "de"}
    return benchmarks.run(["booth", "g05", "spring"], methods, 3, maxfev=600, disp=False)


def told_optimizer():
    optimizer = Optimizer("auto", [(-5, 5)] * 2, rng=0)
    optimizer.tell([x @ x for x in optimizer.ask(5)])
    return optimizer


@pytest.fixture
def arguments(search, run, study):
    return {
        **dict.fromkeys(OF_SEARCH, (search,)),
        **dict.fromkeys(OF_RUN, (run,)),
        "swarm": (BOOTH.fun, BOOTH.bounds, run),
        "benchmark_convergence": (study, "g05"),
        "boxplot": (study, "spring"),
        "critical_difference": (study,),
        "targets_reached": (study,),
        "pareto": (
            minimize_pareto(lambda x: [x[0], 1 - x[0]], [(0, 1)], "nsga2", maxfev=20, rng=0),
        ),
        "predictions": (told_optimizer(),),
    }


@pytest.mark.parametrize("name", sorted(set(plot.__all__) - {"swarm_animation", "models"}))
def test_each_picture_uses_the_axes_given_and_fits_its_own_figure(name, arguments):
    draw = getattr(plot, name)
    figure, ax = plt.subplots()
    assert draw(*arguments[name], ax=ax) is ax and plt.get_fignums() == [figure.number]
    figure.canvas.draw()
    own = np.ravel(draw(*arguments[name]))[0].figure
    own.canvas.draw()
    page, ink = own.bbox_inches.padded(0.02), own.get_tightbbox()
    assert page.contains(*ink.min) and page.contains(*ink.max)


@pytest.mark.parametrize("name", ["progress", "convergence", "swarm", "boxplot"])
def test_without_matplotlib_the_error_names_the_extra(name, arguments, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"sknature\[plot\]"):
        getattr(plot, name)(*arguments[name])


def test_progress_draws_the_best_so_far_of_each_search(search):
    grid = GridSearchCV(SVC(), {"C": [0.01, 1]}, cv=2).fit(*load_iris(return_X_y=True))
    ax = plot.progress({"whales": search, "grid": grid})
    lines = {line.get_label(): line.get_ydata() for line in ax.lines}
    assert lines["whales"][-1] == search.best_score_ and lines["grid"][-1] == grid.best_score_
    assert "failed" in lines


def test_parameters_get_log_axes_and_named_choices(search):
    panels = {ax.get_xlabel(): ax for ax in plot.parameters(search, metric="accuracy")}
    assert [panels[name].get_xscale() for name in ("C", "degree")] == ["log", "linear"]
    assert "rbf" in [label.get_text() for label in panels["kernel"].get_xticklabels()]
    assert plot.parameter_map(search, "C", "gamma").get_yscale() == "log"
    with pytest.raises(ValueError, match="'gamma'"):
        plot.parameters(search, "gama")


def test_a_run_is_drawn_from_its_history(run):
    np.testing.assert_array_equal(plot.convergence(run).lines[0].get_ydata(), run.history.best)
    assert [line.get_ydata()[-1] for line in plot.trajectory(run).lines] == list(run.x)


def test_the_median_curve_ends_at_the_median_run(study):
    line = plot.benchmark_convergence(study, "booth").lines[0]
    assert line.get_ydata()[-1] == np.median(study.values("booth", "pso"))


def test_the_animation_plays_in_a_notebook():
    animation = plot.swarm_animation(BOOTH.fun, BOOTH.bounds, maxiter=2, resolution=9, rng=0)
    assert animation._repr_html_().count("data:image/png") == len(list(animation.new_frame_seq()))
    assert len(list(animation.new_frame_seq())) >= 2


def test_the_share_of_targets_ends_at_that_of_the_runs(study):
    errors = [
        r.fun - study.problems[r.problem]["optimum"] if r.feasible else np.inf
        for r in study.records
        if r.method == "pso"
    ]
    expected = np.mean(np.array(errors)[:, None] <= np.logspace(2, -8, 51))
    assert plot.targets_reached(study).lines[0].get_ydata()[-1] == pytest.approx(expected)


@pytest.fixture(scope="module")
def tree_search():
    model = Pipeline([("a_decision_tree_with_a_long_name", DecisionTreeClassifier(random_state=0))])
    grid = {"max_depth": [None, Integer(1, 6)], "min_samples_leaf": Integer(1, 70, log=True)}
    return WhaleSearchCV(
        model,
        {f"{model.steps[0][0]}__{name}": spec for name, spec in grid.items()},
        cv=2,
        random_state=0,
    )


def test_the_map_is_a_surface_with_none_beyond_the_numbers(tree_search):
    search = clone(tree_search).set_params(n_iter=24).fit(*load_iris(return_X_y=True))
    ax = plot.parameter_map(search, *search.param_grid)
    assert ax.get_xlabel().split("\n") == ["a_decision_tree_with_a_long_name__", "max_depth"]
    labels = [label.get_text() for label in ax.get_xticklabels()]
    assert labels[-1] == "None" and all(label.isdigit() for label in labels[:-1])
    surface = ax.collections[0].get_array().reshape(90, 90)
    assert len(np.unique(surface)) > 24 and surface.max() <= search.best_score_
    assert surface[0, -1] > 0.9 > surface[0, 0] and surface[-1, -1] < 0.7  # a stump; huge leaves


@pytest.mark.parametrize(("log", "place"), [(False, 2 + 1.2 * 30), (True, 2 * 1000**1.2)])
def test_none_stands_a_fifth_of_the_axis_beyond_the_numbers(log, place):
    grid = {"max_depth": [None, 2, *([20, 200, 2000] if log else [12, 22, 32])]}
    search = WhaleSearchCV(DecisionTreeClassifier(), grid, cv=2).fit(*load_iris(return_X_y=True))
    ax = np.ravel(plot.parameters(search))[0]
    assert ax.get_xticks()[-1] == pytest.approx(place)


def test_progress_shows_time_and_scouts(tree_search):
    with joblib.parallel_config(backend="threading", n_jobs=2):
        search = clone(tree_search).set_params(time_budget=0.8).fit(*load_iris(return_X_y=True))
    ax = plot.progress(search)
    assert ax.get_xlabel() == "seconds" and len(ax.collections[0].get_offsets()) == len(
        search.scouts_
    )
    assert plot.progress(search, x="candidates").get_xlabel() == "candidates"


@pytest.fixture(scope="module")
def six():
    """Six candidates that score C + degree, in the order of a grid."""
    grid = {"C": [1, 10, 100], "degree": [1, 3]}
    search = WhaleSearchCV(SVC(), grid, cv=2, scoring=lambda model, *_: model.C + model.degree)
    return search.fit(*load_iris(return_X_y=True))


def test_each_line_passes_its_candidates_places(six):
    ax = plot.parallel_coordinates(six)
    heights = np.array(ax.collections[1].get_segments())[:, :, 1].T
    scores = np.array([2, 4, 11, 13, 101, 103])
    np.testing.assert_allclose(heights, [[0, 0, 0.5, 0.5, 1, 1], [0, 1] * 3, (scores - 2) / 101])
    marks = {
        text.get_text(): text.get_position()[1] for text in ax.texts if not text.get_position()[0]
    }
    assert marks["10"] == pytest.approx(0.5) and ax.get_xlim() == (-0.4, 2.4)


def test_the_maps_cells_cover_the_candidates_and_its_colours_part_at_the_median(six):
    ax = plot.parameter_map(six)
    surface, dots = ax.collections[:2]
    corners = surface.get_coordinates()
    np.testing.assert_allclose(corners[0, 0], [100**-0.04, 1 - 0.08])
    np.testing.assert_allclose(corners[-1, -1], [100**1.04, 3 + 0.08])
    assert (dots.norm.vmin, dots.norm.vcenter, dots.norm.vmax) == (2.5, 12, 103)
    assert [label.get_text() for label in dots.colorbar.ax.get_yticklabels()][:2] == ["2.5", "7.2"]


def test_progress_leaves_a_disaster_off_the_scale():
    search = WhaleSearchCV(SVC(), {"C": [1, 2, 3, 4, 5]}, cv=2)
    search.set_params(scoring=lambda model, *_: -99 if model.C == 2 else model.C)
    ax = plot.progress(search.fit(*load_iris(return_X_y=True)))
    lines, floor = {line.get_label(): line for line in ax.lines}, 1 - 1.5 * (5 - 1)
    assert lines["WhaleSearchCV"].get_xydata().T.tolist() == [
        [1, 2, 3, 4, 5, 5],
        [1, 1, 3, 4, 5, 5],
    ]
    assert ax.get_ylim() == pytest.approx((floor - 0.3, 5.5)) and "off the scale" in lines
    assert ax.lines[0].get_xdata().tolist() == [2]


def test_the_bars_are_the_summarys_shares(six):
    ax, shares = plot.importances(six), list(six.summary().importances.values())
    assert [bar.get_width() for bar in ax.patches] == shares
    assert ax.get_xlim()[1] > shares[0] and ax.get_ylim() == (1.6, -0.6)


def test_a_studys_pictures_grow_with_its_methods(tmp_path):
    study = benchmarks.run(["booth", "sphere"], METHODS[:22], 1, maxfev=30, disp=False)
    save_study(study, tmp_path)
    assert len(list(tmp_path.iterdir())) == 6
    size = plt.imread(tmp_path / "critical-difference.png").shape[:2]
    assert size == pytest.approx((120 * 6.2, 120 * 7.7), abs=1)


def test_the_polar_bear_paper_has_five_views_of_a_run_on_each_plane(tmp_path, monkeypatch):
    problems = [problem for problem in benchmarks.suite("pbo", 2) if problem.dim > 2] + [BOOTH]
    saved = {}
    monkeypatch.setattr("sknature.plot._papers.suite", lambda *_: problems)
    monkeypatch.setattr(plt.Figure, "savefig", lambda self, path, dpi: saved.update({path: self}))
    save_paper("woa", tmp_path, is_quick=True)
    assert not saved
    save_paper("pbo", tmp_path, is_quick=True)
    assert len(problems) == 2 and list(saved) == [tmp_path / "pbo-run-booth.png"]
    views = saved[tmp_path / "pbo-run-booth.png"].axes[:5]
    assert views[0].collections and all(view.lines for view in views[1:])
    # The paper: 100 generations after the first, which has 75% of the 100 bears.
    sizes = views[1].lines[0].get_ydata()
    assert (len(sizes), sizes[0]) == (101, 75)


def test_the_models_are_drawn_with_their_scores_seconds_and_weights(search):
    scores, seconds, weights = plot.models(search)
    scores.figure.canvas.draw()
    models = search.summary().models
    assert len(models) == 2 and max(scores.lines[0].get_xdata()) == pytest.approx(
        search.best_score_
    )
    assert [bar.get_width() for bar in seconds.patches] == [each["seconds"] for each in models]
    assert sorted(bar.get_width() for bar in weights.patches) == [0, 100]


@pytest.mark.parametrize(("paper", "titles"), [("epc", [2, 3, 4]), ("ptbo", [1, 5, 10, 20, 50])])
def test_a_papers_swarm_is_drawn_at_its_generations(tmp_path, monkeypatch, paper, titles):
    saved = []
    monkeypatch.setattr(plt.Figure, "savefig", lambda self, path, dpi: saved.append(self))
    save_paper(paper, tmp_path, is_quick=True)
    panels = [ax for ax in saved[0].axes if ax.get_title()]
    assert [int(ax.get_title().split()[-1]) for ax in panels] == titles
    first, last = (ax.collections[-2].get_offsets() for ax in (panels[0], panels[-1]))
    assert last.std(axis=0).sum() < first.std(axis=0).sum()
