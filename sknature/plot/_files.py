"""The pictures that the command line writes. None of them opens a window."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from ..benchmarks import PROTOCOLS, QUICK_RUNS, Results, load
from . import _papers as papers
from ._benchmark import benchmark_convergence, boxplot, critical_difference, targets_reached

_DPI = 120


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
        figure = papers.blank_figure(max(7, 0.35 * count), height)
        draw(ax=figure.add_subplot())
        figure.savefig(folder / f"{prefix}{name}.png", dpi=_DPI)


def save_paper(paper: str, folder: Path, is_quick: bool, runs: int | None = None) -> None:
    """Write the kinds of figure that a paper shows, from its reproduction's studies."""
    for path in sorted(folder.glob(f"{paper}-*.jsonl")):
        if path.stem.endswith("-quick") == is_quick and len((results := load(path)).methods) > 1:
            save_study(results, folder, f"{path.stem}-")
            if paper == "ptbo":
                papers.mean_times(results).savefig(folder / f"{path.stem}-times.png", dpi=_DPI)
    runs = runs or (QUICK_RUNS if is_quick else PROTOCOLS[paper]["runs"])
    for name, figure in papers.figures(paper, runs):
        figure.savefig(folder / f"{paper}-{name}.png", dpi=_DPI // 2)
