"""The papers' own figures of a swarm at work."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..benchmarks import PAPERS_VISION, PROTOCOLS, Problem, Results, get, suite
from ..optimize import minimize
from . import _style as style
from ._swarm import draw_landscape, draw_members, swarm

_RESOLUTION = 100


def blank_figure(width: float, height: float) -> Any:
    """Return a figure that belongs to no window."""
    from matplotlib.figure import Figure

    return Figure((width, height), layout="constrained")


def figures(paper: str, runs: int) -> Iterator[tuple[str, Any]]:
    """Yield a paper's figures, each with a name for its file."""
    if paper == "pbo":
        for problem in suite("pbo", 2):
            if problem.dim == 2:
                yield f"run-{problem.name}", _mean_run(problem, runs)
    if paper == "epc":  # figures 10 to 12 of Harifi et al. (2019), who name no function
        settings = {"maxiter": 100, "population_size": 20}
        yield "generations", _snapshots(get("ackley", 2), "epc", [2, 3, 4], settings)
    if paper == "ptbo":  # figure 8 of Cao and Wang (2017), whose vibration has the length 1
        problem = get("rastrigin", 2)
        options = {"alpha_min": 0.1, "alpha_max": 0.1, "vibration": 2 / np.ptp(problem.bounds[0])}
        yield (
            "generations",
            _snapshots(problem, "ptbo", [1, 5, 10, 20, 50], {"maxiter": 50, "options": options}),
        )


def mean_times(results: Results) -> Any:
    """Figure 10 of Cao and Wang (2017): the mean time of a run of each method."""
    seconds = [
        np.mean([r.seconds for r in results.records if r.method == method] or np.nan)
        for method in results.methods
    ]
    figure = blank_figure(7, 1.5 + 0.3 * len(seconds))
    ax = figure.add_subplot(xlabel="mean seconds of a run")
    ax.barh([style.text(method) for method in results.methods], seconds, color=style.ORANGE)
    return figure


def _run(problem: Problem, method: str, seed: int, **settings: Any) -> Any:
    return minimize(
        problem.fun, problem.bounds, method, polish=False, vectorized=True, rng=seed, **settings
    )


def _snapshots(problem: Problem, method: str, generations: Sequence[int], settings: Any) -> Any:
    states = {}

    def keep(intermediate_result: Any) -> None:
        states[intermediate_result.nit] = intermediate_result

    _run(problem, method, 0, callback=keep, **settings)
    figure = blank_figure(4.4 * len(generations), 3.6)
    for generation, ax in zip(generations, figure.subplots(1, len(generations))):
        draw_landscape(problem.fun, problem.bounds, (), True, _RESOLUTION, ax)
        draw_members(ax, states[generation].population, states[generation].x)
        ax.set_title(f"{method}, generation {generation}")
    return figure


def _mean_run(problem: Problem, runs: int) -> Any:
    """Figure 4 of Połap and Woźniak (2017): a landscape, and four means over the runs."""
    settings = {name: value for name, value in PROTOCOLS["pbo"].items() if name != "runs"}
    results = [_run(problem, "pbo", s, options=PAPERS_VISION, **settings) for s in range(runs)]
    histories = [result.history for result in results]
    series = {
        "population size": [h.population_size for h in histories],
        "best point's distance from its last place": [
            np.linalg.norm(h.x - h.x[-1], axis=1) for h in histories
        ],
        "population's value": [h.mean for h in histories],
        "best value": [h.best for h in histories],
    }
    figure = blank_figure(22, 3.6)
    first, *others = figure.subplots(1, 5)
    swarm(problem.fun, problem.bounds, results[0], vectorized=True, ax=first)
    for (label, values), ax in zip(series.items(), others):
        ax.plot(histories[0].nit, np.mean(values, axis=0), **style.line_style(0))
        ax.set(xlabel="generation", ylabel=label, title=f"mean of {runs} runs")
    return figure
