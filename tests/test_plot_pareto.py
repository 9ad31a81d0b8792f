import io

import matplotlib.pyplot as plt
import numpy as np
import pytest

from sknature import minimize, minimize_pareto, plot


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    plt.close("all")


def front_of(fun, **arguments):
    return minimize_pareto(fun, [(0, 1)] * 2, "nsga2", maxfev=300, rng=0, **arguments)


def test_two_objectives_are_a_named_curve_with_the_compromise_marked():
    front = front_of(lambda x: {"cost in $ or $^": x[0], "sag": 1 - x[0]})
    ax = plot.pareto(front)
    ax.figure.savefig(io.BytesIO())  # a name that was read as math would fail here
    assert (ax.get_xlabel(), ax.get_ylabel()) == (r"cost in \$ or \$^", "sag")
    assert np.array_equal(ax.lines[0].get_xydata(), front.fun)
    assert np.array_equal(ax.collections[0].get_offsets()[0], front.fun[front.compromise])


def test_the_curve_is_broken_at_a_gap_in_the_front():
    front = front_of(lambda x: [x[0] + (x[0] > 0.5), -x[0]])
    assert np.isnan(plot.pareto(front).lines[0].get_xdata()).sum() == 1


def test_more_objectives_are_parallel_coordinates_or_a_chosen_pair():
    front = front_of(lambda x: {"a": x[0], "b": 1e6 * x[1], "c": -x.sum(), "fixed": 5.0})
    ax = plot.pareto(front)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["a", "b", "c", "fixed"]
    heights = np.array(ax.collections[0].get_segments())[:, :, 1]
    low, high = front.fun.min(axis=0), front.fun.max(axis=0)
    assert low + heights * (high - low) == pytest.approx(front.fun)
    assert np.array_equal(ax.lines[0].get_ydata(), heights[front.compromise])
    pair = plot.pareto(front, ["c", 0])
    assert np.array_equal(pair.lines[0].get_xydata(), front.fun[:, [2, 0]])


def test_an_infeasible_point_is_called_so():
    front = front_of(lambda x: x, constraints={"type": "ineq", "fun": lambda x: -1 - x[0]})
    assert "No point is feasible" in plot.pareto(front).get_title()


def test_bad_input():
    with pytest.raises(TypeError, match="result of minimize_pareto"):
        plot.pareto(minimize(lambda x: x @ x, [(0, 1)], "de", maxfev=10))
    with pytest.raises(ValueError, match="Did you mean 'mass'"):
        plot.pareto(front_of(lambda x: {"mass": x[0], "sag": -x[0]}), ["mas", "sag"])
    with pytest.raises(ValueError, match="no values"):
        plot.pareto(front_of(lambda x: np.nan))
