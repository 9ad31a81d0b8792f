"""Repeat a paper's experiments."""

from collections.abc import Iterable
from pathlib import Path

from ..._checks import check_count
from ..problems import resolve
from ..studies import FilePath, Table
from ._experiments import Reproduction
from ._registry import PAPERS


def make_folder(out: FilePath) -> Path:
    """Create the folder for a study's files, or say why that fails."""
    folder = Path(out).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ValueError(
            f"out {str(folder)!r} cannot be a folder ({error.strerror}): choose another path."
        ) from error
    return folder


def export(table: Table, folder: Path, name: str) -> None:
    """Write a table in all three formats."""
    table.to_csv(folder / f"{name}.csv")
    table.to_markdown(folder / f"{name}.md")
    table.to_latex(folder / f"{name}.tex")


def reproduce(
    paper: str,
    *,
    runs: int | None = None,
    quick: bool = False,
    only: Iterable[str] | str | None = None,
    max_population: int | None = None,
    out: FilePath | None = None,
    data_dir: FilePath | None = None,
    n_jobs: int | None = None,
    disp: bool = True,
) -> dict[str, Table]:
    """Run a paper's experiments by its protocol, and set our figures beside the published ones.

    In full, ``"ptbo"`` takes hours and ``"epc"`` days.

    Parameters
    ----------
    paper : {"pbo", "epc", "woa", "ptbo"}
        The paper, by its method.
    runs : int, optional
        Runs of each method on each problem, in place of the paper's number.
    quick : bool, default False
        Two runs of 1,000 evaluations with at most 20 members: a trial, not a reproduction.
    only : list of str, optional
        The experiments to run. ``sknature list`` names them.
    max_population : int, optional
        A cap on the population. A generation of N penguins costs N(N-1)/2 evaluations.
    out : path, optional
        A folder for the runs, from which it resumes, and for the tables.
    data_dir : path, optional
        The folder with the data of CEC 2013. By default that of an installed ``opfunu``.
    n_jobs : int, optional
        Processes, through joblib.
    disp : bool, default True
        Show progress, and print each table when it is ready.

    Returns
    -------
    dict of Table
        By names such as ``"functions-ranks"``.
    """
    paper = resolve(paper, tuple(PAPERS), "paper")
    known = tuple(PAPERS[paper])
    wanted = [only] if isinstance(only, str) else only or known
    parts = [resolve(part, known, "experiment") for part in wanted]
    runs = None if runs is None else check_count("runs", runs)
    largest = None if max_population is None else check_count("max_population", max_population, 10)
    folder = None if out is None else make_folder(out)
    reproduction = Reproduction(paper, runs, quick, largest, folder, data_dir, n_jobs, disp)
    tables = {}
    for part in parts:
        for name, table in PAPERS[paper][part](reproduction):
            tables[f"{part}-{name}"] = table
            if folder is not None:
                export(table, folder, f"{paper}-{part}-{name}{'-quick' * quick}")
            if disp:
                print(f"\n{table}", flush=True)
    return tables
