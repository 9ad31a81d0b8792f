"""The pictures that the command line writes. None of them opens a window."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from ..benchmarks import PROTOCOLS, Results, load, suite
from ..optimize import minimize
from ._benchmark import benchmark_convergence, boxplot, critical_difference, targets_reached
from ._run import convergence, mean_fitness, population_size, trajectory
from ._swarm import swarm

_DPI = 120


def _figure(width: float, height: float) -> Any:
    from matplotlib.figure import Figure

    return Figure((width, height), layout="constrained")


def save_study(results: Results, folder: Path, prefix: str = "") -> None:
    """Write every picture of a study."""
    count = len(results.methods)
    pictures: dict[str, tuple[Callable[..., Any], float]] = {}
    for problem in results.problems:
        name = re.sub(r"[^\w-]", "_", problem)
        pictures[f"convergence-{name}"] = partial(benchmark_convergence, results, problem), 4.2
        pictures[f"boxplot-{name}"] = partial(boxplot, results, problem), 4.2
    if count > 1 and len(results.problems) > 1:
        pictures["critical-difference"] = partial(critical_difference, results), 1.8 + 0.2 * count
    if any(facts["optimum"] is not None for facts in results.problems.values()):
        pictures["targets"] = partial(targets_reached, results), 4.2
    for name, (draw, height) in pictures.items():
        figure = _figure(max(7, 0.35 * count), height)
        draw(ax=figure.add_subplot())
        figure.savefig(folder / f"{prefix}{name}.png", dpi=_DPI)


def save_paper(paper: str, folder: Path, is_quick: bool) -> None:
    """Write the kinds of figure that a paper shows, from its reproduction's studies."""
    for path in sorted(folder.glob(f"{paper}-*.jsonl")):
        if path.stem.endswith("-quick") == is_quick and len((results := load(path)).methods) > 1:
            save_study(results, folder, f"{path.stem}-")
    if paper == "pbo":
        _save_single_runs(folder)


def _save_single_runs(folder: Path) -> None:
    """Figure 4 of Połap and Woźniak (2017): five views of one run on each function, at D = 2."""
    settings = {name: value for name, value in PROTOCOLS["pbo"].items() if name != "runs"}
    for problem in (problem for problem in suite("pbo", 2) if problem.dim == 2):
        run = minimize(
            problem.fun, problem.bounds, "pbo", polish=False, vectorized=True, rng=0, **settings
        )
        figure = _figure(22, 3.6)
        first, *others = figure.subplots(1, 5)
        swarm(problem.fun, problem.bounds, run, vectorized=True, ax=first)
        for draw, ax in zip((population_size, trajectory, mean_fitness, convergence), others):
            draw(run, ax=ax)  # type: ignore[operator]
        figure.savefig(folder / f"pbo-run-{problem.name}.png", dpi=_DPI // 2)
