"""The experiments of Harifi et al. (2019)."""

from typing import Any

import numpy as np

from ..problems import suite
from ..studies import Results, Table, friedman
from ._experiments import (
    Reproduction,
    Tables,
    classic_functions,
    rank_table,
    readings_beside,
    side_by_side,
)
from ._published import PUBLISHED, Figures

_MEANS, _DEVIATIONS = PUBLISHED["epc"], PUBLISHED["epc_deviations"]
HIGH_DIMENSIONS = (100, 500, 1000)
_RIVALS = ["epc", "pso", "de"]


def functions(reproduction: Reproduction) -> Tables:
    """Tables 2, 3, 6 and 7."""
    methods = {name: name for name in _MEANS["ackley"]}
    yield from classic_functions(reproduction, methods, _MEANS, _DEVIATIONS)


def readings(reproduction: Reproduction) -> Tables:
    """Table 2 again, with the spiral as printed and with the paper's other mutations."""
    methods: dict[str, Any] = {
        f"{spiral}, {mutation}": {
            "method": "epc",
            "options": {"spiral": spiral, "mutation": mutation},
        }
        for spiral in ("colony", "printed")
        for mutation in ("uniform", "normal", "levy")
    }
    results = reproduction.study("readings", suite("epc"), methods)
    control = reproduction.control("functions", suite("epc"))
    yield "all", readings_beside(reproduction, results, control, _MEANS, _DEVIATIONS)


def colonies(reproduction: Reproduction) -> Tables:
    """Table 4, and the columns of table 5 whose colony is twice its dimension."""
    small, large = PUBLISHED["epc_colonies"], PUBLISHED["epc_large_colonies"]
    sizes = [(heading, 300, small) for heading in small["ackley"]]
    sizes += [(heading, 100, large) for heading in ("100/50", "500/250", "1000/500")]
    rows = []
    for heading, generations, table in sizes:
        size, dim = map(int, heading.split("/"))
        figures = {problem: {"epc": row[heading]} for problem, row in table.items()}
        beside = _beside(
            reproduction, f"n{size}-d{dim}", dim, figures, population_size=size, maxiter=generations
        )[1]
        rows += [(heading, problem, *cells) for problem, _, *cells in beside.rows]
    columns = ["colony/D", "problem", *beside.columns[2:]]
    cap = reproduction.largest_population()
    title = "epc by the size of its colony" + (f", capped at {cap}" if cap < 1000 else "")
    yield "all", Table(columns, rows, title, beside.note)


def high_dimension(dim: int, reproduction: Reproduction) -> Tables:
    """One dimension of tables 5, 8 and 10."""
    results, beside = _high(reproduction, dim)
    beside.title = f"D = {dim}: {beside.title}"
    yield "all", beside
    yield "ranks", rank_table(results, _high_figures(dim), beside)


def all_high_dimensions(reproduction: Reproduction) -> Tables:
    """The last row of table 8, and table 9."""
    means = np.concatenate([_high(reproduction, dim)[1]["ours"] for dim in HIGH_DIMENSIONS])
    ours = friedman(means.reshape(-1, len(_RIVALS)), _RIVALS)
    paper = PUBLISHED["epc_high_friedman"]["printed"]
    rows = [(name, paper[name], round(rank, 2)) for name, rank in ours.ranks.items()]
    note = (
        "Paper: Chi-squared = {chi_squared} (p = {chi_squared_p}). "
        "Iman-Davenport F = {iman_davenport} (p = {iman_davenport_p}). Ours: "
    ).format(**paper) + ours.note
    title = "Mean ranks over all three dimensions"
    yield "ranks", Table(["method", "paper_rank", "our_rank"], rows, title, note)


def _high_figures(dim: int) -> Figures:
    rows = PUBLISHED["epc_high"].items()
    return {problem: {name: row[f"{name}{dim}"] for name in _RIVALS} for problem, row in rows}


def _high(reproduction: Reproduction, dim: int) -> tuple[Results, Table]:
    return _beside(reproduction, f"d{dim}", dim, _high_figures(dim), population_size=dim)


def _beside(
    reproduction: Reproduction, name: str, dim: int, figures: Figures, **settings: Any
) -> tuple[Results, Table]:
    problems, methods = suite("epc", dim), list(figures["ackley"])
    results = reproduction.study(name, problems, methods, **settings)
    control = reproduction.control(name, problems, **settings)
    return results, side_by_side(reproduction, results, control, figures, {}, methods)
