"""The file of a study: a line for each problem, method and finished run."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._files import Journal, as_json_number
from ..problems import Problem
from ._identity import check_method, check_problem, check_run, probe
from ._record import Record
from ._results import Results
from ._table import FilePath

FORMAT, VERSION = "sknature-benchmark", 2
_KEY_ORDER = (
    *("seed", *Record._fields, "label", "values"),
    *("maxfev", "maxiter", "population_size", "polish", "options"),
    *("dim", "optimum", "tolerance", "digest", "revision", "probes"),
)


def open_journal(path: FilePath) -> Journal:
    """Return the journal at `path`, not yet read."""
    return Journal(path, "path", FORMAT, VERSION, _KEY_ORDER)


def encode(record: Record) -> dict[str, Any]:
    """Return a run as JSON's types."""
    return record._asdict() | {
        "fun": as_json_number(record.fun),
        "maxcv": as_json_number(record.maxcv),
        "x": record.x.tolist(),
        "curve": [[int(nfev), as_json_number(best)] for nfev, best in record.curve],
    }


def _decode(run: dict[str, Any]) -> Record:
    floats: dict[str, Any] = {name: float(run[name]) for name in ("fun", "maxcv", "seconds")}
    curve = np.array(run["curve"], dtype=float).reshape(-1, 2)
    floats.update(x=np.array(run["x"], dtype=float), curve=curve)
    return Record(**run | floats)


def read(journal: Journal) -> Results:
    """Return all that a journal holds."""
    tables: dict[str, dict[str, dict[str, Any]]] = {"problem": {}, "method": {}}
    records = []
    for line, entry in enumerate(journal.records, start=2):
        try:
            if "run" in entry:
                record = _decode(entry["run"])
                if record.problem not in tables["problem"] or record.method not in tables["method"]:
                    raise KeyError(record.problem)
                records.append(record)
            else:
                kind = "problem" if "problem" in entry else "method"
                tables[kind][entry["label"]] = dict(entry[kind])
        except (KeyError, TypeError, ValueError):
            raise journal.damaged(line) from None
    return Results(tables["problem"], tables["method"], records)


def labels_in(stored: Results, problems: Mapping[str, Problem]) -> dict[str, str]:
    """Return each problem's label in the file, which may date from a study of other dimensions."""
    labels = {}
    for label, problem in problems.items():
        spellings = (label, problem.name, f"{problem.name}_d{problem.dim}")
        known = [
            name
            for name in spellings
            if stored.problems.get(name, {}).get("dim") == problem.dim
            and (name == label or name not in problems)
        ]
        labels[label] = known[0] if known else label
    return labels


def resume(
    journal: Journal,
    stored: Results,
    seed: int,
    plan: Results,
    problems: Mapping[str, Problem],
    methods: Mapping[str, Mapping[str, Any]],
    runs: int,
) -> None:
    """Check that the file, which holds `stored`, belongs to this study, and add what is new."""
    remedy = "Give the same arguments as before, or choose another path."
    if journal.header is not None and journal.header.get("seed") != seed:
        raise ValueError(f"{journal.name} was made with rng={journal.header.get('seed')}. {remedy}")
    new = []
    for label, facts in plan.problems.items():
        if label not in stored.problems:
            new.append({"problem": facts | probe(problems[label]), "label": label})
        elif what := check_problem(problems[label], facts, stored, label):
            raise ValueError(f"{journal.name} has problem {label!r} with another {what}. {remedy}")
    done = {record[:3] for record in stored.records}
    for label, facts in plan.methods.items():
        if label not in stored.methods:
            new.append({"method": facts, "label": label})
            continue
        adds_runs = any(
            (problem, label, run) not in done for problem in problems for run in range(runs)
        )
        name = f"{journal.name} has method {label!r}"
        check_method(name, facts, stored.methods[label], adds_runs)
        own = (r for r in stored.records if r.method == label and r.problem in problems)
        is_users = "digest" in facts  # then its code may have been edited
        if is_users and (quickest := min(own, key=lambda record: record.seconds, default=None)):
            check_run(name, quickest, problems[quickest.problem], methods[label], seed, adds_runs)
    if journal.header is None:
        journal.begin({"seed": seed})
    for entry in new:
        journal.append(entry)


def load(path: FilePath) -> Results:
    """Read the file that :func:`run` wrote, even while that is still running.

    Parameters
    ----------
    path : path
        The ``path`` given to :func:`run`, or ``results.jsonl`` of ``sknature bench --out``.

    Returns
    -------
    Results
        Every finished run in the file.
    """
    journal = open_journal(path).load()
    if journal.header is None:
        raise ValueError(f"{journal.name} is empty: give the file that benchmarks.run wrote.")
    return read(journal)
