"""The experiments of Harifi et al. (2019)."""

from typing import Any

import numpy as np

from . import _published as published
from ._experiments import (
    Figures,
    Session,
    Tables,
    classic_functions,
    rank_table,
    readings_beside,
    side_by_side,
)
from ._results import Results
from ._statistics import friedman
from ._suites import suite
from ._table import Table

HIGH_DIMENSIONS = (100, 500, 1000)
_RIVALS = ["epc", "pso", "de"]


def functions(session: Session) -> Tables:
    """Tables 2, 3, 6 and 7."""
    methods = {name: name for name in published.EPC["ackley"]}
    yield from classic_functions(session, methods, published.EPC, published.EPC_DEVIATIONS)


def readings(session: Session) -> Tables:
    """Table 2 again, with the spiral as printed and with the paper's other mutations."""
    methods: dict[str, Any] = {
        f"{spiral}, {mutation}": {
            "method": "epc",
            "options": {"spiral": spiral, "mutation": mutation},
        }
        for spiral in ("colony", "printed")
        for mutation in ("uniform", "normal", "levy")
    }
    results = session.study("readings", suite("epc"), methods)
    control = session.control("functions", suite("epc"))
    yield "all", readings_beside(session, results, control, published.EPC, published.EPC_DEVIATIONS)


def colonies(session: Session) -> Tables:
    """Table 4, and the columns of table 5 whose colony is twice its dimension."""
    rows, sizes = (
        [],
        [(heading, 300, published.EPC_COLONIES) for heading in published.EPC_COLONIES["ackley"]],
    )
    sizes += [
        (heading, 100, published.EPC_LARGE_COLONIES)
        for heading in ("100/50", "500/250", "1000/500")
    ]
    for heading, generations, table in sizes:
        size, dim = map(int, heading.split("/"))
        figures = {problem: {"epc": row[heading]} for problem, row in table.items()}
        beside = _beside(
            session, f"n{size}-d{dim}", dim, figures, population_size=size, maxiter=generations
        )[1]
        rows += [(heading, problem, *cells) for problem, _, *cells in beside.rows]
    columns = ["colony/D", "problem", *beside.columns[2:]]
    cap = session.largest_population()
    title = "epc by the size of its colony" + (f", capped at {cap}" if cap < 1000 else "")
    yield "all", Table(columns, rows, title, beside.note)


def high_dimension(dim: int, session: Session) -> Tables:
    """One dimension of tables 5, 8 and 10."""
    results, beside = _high(session, dim)
    beside.title = f"D = {dim}: {beside.title}"
    yield "all", beside
    yield "ranks", rank_table(results, _high_figures(dim), beside)


def all_high_dimensions(session: Session) -> Tables:
    """The last row of table 8, and table 9."""
    means = np.concatenate([_high(session, dim)[1]["ours"] for dim in HIGH_DIMENSIONS])
    ours = friedman(means.reshape(-1, len(_RIVALS)), _RIVALS)
    rows = [
        (name, published.EPC_HIGH_RANKS[name], round(rank, 2)) for name, rank in ours.ranks.items()
    ]
    note = f"Paper: {published.EPC_HIGH_TESTS} Ours: {ours.note}"
    yield (
        "ranks",
        Table(
            ["method", "paper_rank", "our_rank"], rows, "Mean ranks over all three dimensions", note
        ),
    )


def _high_figures(dim: int) -> Figures:
    rows = published.EPC_HIGH.items()
    return {problem: {name: row[f"{name}{dim}"] for name in _RIVALS} for problem, row in rows}


def _high(session: Session, dim: int) -> tuple[Results, Table]:
    return _beside(session, f"d{dim}", dim, _high_figures(dim), population_size=dim)


def _beside(
    session: Session, name: str, dim: int, figures: Figures, **settings: Any
) -> tuple[Results, Table]:
    problems, methods = suite("epc", dim), list(figures["ackley"])
    results = session.study(name, problems, methods, **settings)
    control = session.control(name, problems, **settings)
    return results, side_by_side(session, results, control, figures, {}, methods)
