"""Pictures of a study."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from .._types import Array
from ..benchmarks import ZERO_ERROR, Friedman, Results
from . import _style as style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TARGETS = np.geomspace(100, ZERO_ERROR, 51)


def _problem(results: Results, problem: str | None) -> str:
    if not isinstance(results, Results):
        raise TypeError(f"results must be what benchmarks.run returned, got {results!r:.80}.")
    if problem is None and len(results.problems) > 1:
        raise ValueError(f"problem is needed: choose from {', '.join(results.problems)}.")
    return problem or next(iter(results.problems))


def _errors(results: Results, problem: str, values: Array) -> Array:
    optimum = results.problems[problem]["optimum"]
    return style.finite(values if optimum is None else np.maximum(values - optimum, 0))


def _finish(ax: Axes, results: Results, problem: str, drawn: list[Array]) -> Axes:
    known = results.problems[problem]["optimum"] is not None
    ax.set(title=style.text(problem), ylabel="error" if known else "best value")
    values = np.concatenate([part.ravel() for part in drawn])
    style.scale_y(ax, values)
    if np.isnan(values).all():
        ax.text(0.5, 0.5, "too few feasible runs to draw", ha="center", transform=ax.transAxes)
    return ax


def benchmark_convergence(
    results: Results, problem: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw each method's median against the evaluations, in a band between its quartiles.

    Parameters
    ----------
    results : sknature.benchmarks.Results
        The study. A line starts once half of its runs are feasible.
    problem : str, optional
        Its label, if the study has several.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.
    """
    problem = _problem(results, problem)
    curves = {method: results.curves(problem, method) for method in results.methods}
    ax, drawn = style.axes(ax), [np.empty(0)]
    for number, (method, (nfev, best)) in enumerate(curves.items()):
        if len(best):
            levels = np.quantile(best, [0.25, 0.5, 0.75], axis=0, method="inverted_cdf")
            drawn.append(_errors(results, problem, levels))
            (low, median, high), look = drawn[-1], style.line_style(number)
            ax.plot(nfev, median, label=style.text(method), **look)
            ax.fill_between(nfev, low, high, color=look["color"], alpha=0.15, linewidth=0)
    style.count_x(ax, "evaluations")
    style.legend(ax)
    return _finish(ax, results, problem, drawn)


def boxplot(results: Results, problem: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw the spread of each method's feasible runs.

    Parameters
    ----------
    results : sknature.benchmarks.Results
        The study. A label says how many runs were feasible, unless all were.
    problem : str, optional
        Its label, if the study has several.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.
    """
    problem, samples, labels = _problem(results, problem), [], []
    for method in results.methods:
        values = results.values(problem, method)
        errors = _errors(results, problem, values)
        samples.append(errors[~np.isnan(errors)])
        share = f" ({len(samples[-1])}/{len(values)})" * (len(samples[-1]) < len(values))
        labels.append(style.text(method) + share)
    ax = style.axes(ax, max(6, 0.4 * len(labels) + 1.5))
    look = {"facecolor": style.COLOURS[4], "edgecolor": style.BLUE}
    ax.boxplot(samples, patch_artist=True, boxprops=look, medianprops={"color": "black", "lw": 1.5})
    ax.set_xticks(range(1, len(labels) + 1), labels)
    if max(map(len, labels)) * len(labels) > 50:
        style.pyplot().setp(ax.get_xticklabels(), rotation=45, ha="right")
    return _finish(ax, results, problem, samples)


def critical_difference(
    results: Results | Friedman, *, alpha: float = 0.05, ax: Axes | None = None
) -> Axes:
    """Draw the mean ranks, with a bar over each group that does not differ (Demšar 2006).

    Parameters
    ----------
    results : sknature.benchmarks.Results or sknature.benchmarks.Friedman
        A study of at least two problems and two methods, or its test.
    alpha : float, default 0.05
        The level of Nemenyi's test, for a study.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.
    """
    if not isinstance(results, Results | Friedman):
        raise TypeError(f"results must be what benchmarks.run returned, got {results!r:.80}.")
    test = results if isinstance(results, Friedman) else results.friedman(alpha)
    ranks, count = np.array(list(test.ranks.values())), len(test.ranks)
    reach = ranks.searchsorted(ranks + test.critical_difference) - 1
    groups = [(i, j) for i, j in enumerate(reach) if j > i and (i == 0 or j > reach[i - 1])]
    top, half = 0.8 + 0.4 * len(groups), math.ceil(count / 2)
    ax, overhang = style.axes(ax, 8, 1.3 + 0.28 * (top + half)), 0.04 * (count - 1)
    for level, (i, j) in enumerate(groups):
        ax.plot(ranks[[i, j]], [0.5 + 0.4 * level] * 2, color=style.BLUE, lw=4, zorder=3)
    for number, (method, rank) in enumerate(test.ranks.items()):
        left = number < half
        x, y = (
            (1 - overhang, top + number) if left else (count + overhang, top + count - 1 - number)
        )
        ax.plot([rank, rank, x], [0, y, y], color=style.GREY, linewidth=1, clip_on=False)
        label = f" {style.text(method)} ({rank:.2f}) "
        ax.text(x, y, label, ha="right" if left else "left", va="center")
    ax.set(xlim=(1, count), ylim=(top + half - 0.5, 0), yticks=[])
    ax.set_xticks(range(1, count + 1, math.ceil(count / 14)))
    ax.xaxis.tick_top()
    for side in ("left", "right", "bottom"):
        ax.spines[side].set_visible(False)
    ax.set_title(f"mean rank; critical difference {test.critical_difference:.2f}", fontsize=10)
    return ax


def targets_reached(results: Results, *, ax: Axes | None = None) -> Axes:
    """Draw the share of targets that each method has reached, against the evaluations.

    The targets are 51 errors from 1e2 down to 1e-8, as in BBOB. The share is over all of them, on
    every run of every problem whose optimum is known.

    Parameters
    ----------
    results : sknature.benchmarks.Results
        The study.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.
    """
    _problem(results, "any")
    optima = {label: facts["optimum"] for label, facts in results.problems.items()}
    records = [record for record in results.records if optima[record.problem] is not None]
    if not records:
        raise ValueError("results has no problem with a known optimum: give Problem its optimum.")
    ax, nfev = style.axes(ax), np.geomspace(1, max(record.nfev for record in records), 200)
    for number, method in enumerate(results.methods):
        shares = []
        for record in (record for record in records if record.method == method):
            errors = np.append(np.inf, record.curve[:, 1] - optima[record.problem])
            by_then = errors[record.curve[:, 0].searchsorted(nfev, side="right")]
            shares.append((by_then[:, None] <= _TARGETS).mean(axis=1))
        if shares:
            ax.plot(
                nfev, np.mean(shares, axis=0), label=style.text(method), **style.line_style(number)
            )
    ax.set(xscale="log", xlabel="evaluations", ylabel="share of targets reached", ylim=(0, 1.02))
    style.legend(ax)
    return ax
