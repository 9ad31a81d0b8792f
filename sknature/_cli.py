"""The command line: ``sknature list``, ``bench`` and ``reproduce``."""

import argparse
import importlib.util
import operator
import os
import re
import sys
import textwrap
from collections.abc import Sequence
from typing import Any, NoReturn

from . import __version__, benchmarks
from ._checks import suggest
from .algorithms import ALGORITHMS, method_name
from .benchmarks import (
    ALL_PROBLEMS,
    CLASSICS,
    MEMBERS,
    PAPERS,
    PROTOCOLS,
    export,
    make_folder,
    resolve,
)

_EXAMPLES = {
    "list": ["list", "list suites"],
    "bench": [
        "bench engineering --methods pbo,woa --runs 2 --out out",
        "bench rastrigin,ackley --dim 10 --methods gwo,de,auto --jobs -1",
        "bench bbob --instance 2,3 --dim 5 --methods cmaes,de --runs 5",
        "bench epc --protocol epc --methods epc,pso",
    ],
    "reproduce": [
        "reproduce pbo --quick",
        "reproduce woa --jobs -1 --out out",
        "reproduce epc --runs 3 --max-population 100",
    ],
}
_LISTS = ("methods", "suites", "papers")


class _Parser(argparse.ArgumentParser):
    """Reports an error in a line, with the nearest name for a typo."""

    words: list[str] = list(_EXAMPLES)

    def error(self, message: str) -> NoReturn:
        typo = re.search(r"invalid choice: '(.*?)'|unrecognized arguments: (-[^\s=]+)", message)
        if typo:
            word = typo[1] or typo[2]
            message = f"Unknown {'command' if typo[1] else 'option'} {word!r}. "
            message += suggest(word, self.words)
        self.exit(2, f"sknature: error: {message}\n")


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _numbers(text: str) -> list[int]:
    names = _names(text)
    if not names or not all(name.isdecimal() and int(name) > 0 for name in names):
        raise argparse.ArgumentTypeError(f"write whole numbers from 1, such as 1,2,3: not {text!r}")
    return list(dict.fromkeys(map(int, names)))


def _help(summary: str, examples: Sequence[str]) -> dict[str, Any]:
    lines = "".join(f"\n  sknature {example}" for example in examples)
    formatter = argparse.RawDescriptionHelpFormatter
    return {"description": summary, "epilog": f"examples:{lines}", "formatter_class": formatter}


def _make_parser() -> _Parser:
    firsts = [examples[0] for examples in _EXAMPLES.values()]
    parser = _Parser("sknature", **_help("Benchmark nature-inspired optimisers.", firsts))
    parser.add_argument("--version", action="version", version=f"sknature {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND")

    def command(name: str, action: Any) -> argparse.ArgumentParser:
        sub = commands.add_parser(
            name, help=action.__doc__, **_help(action.__doc__, _EXAMPLES[name])
        )
        sub.set_defaults(action=action, parser=sub)
        return sub

    command("list", _list).add_argument("what", nargs="?", help=f"one of {', '.join(_LISTS)}")
    bench, reproduce = command("bench", _bench), command("reproduce", _reproduce)
    add = bench.add_argument
    add("problems", type=_names, metavar="SUITE", help="suites or problems, with commas between")
    add(
        "--methods",
        type=_names,
        default="pbo,woa",
        help="with commas between (pbo,woa); module:name for your own",
    )
    add("--dim", type=int, help="variables, for problems that have any number")
    add("--maxfev", type=float, help="evaluations per run (2000 per variable)")
    add("--maxiter", type=int, help="generations per run")
    add("--population-size", type=int, help="(each method's own)")
    add("--protocol", help=f"take a paper's settings: {', '.join(PROTOCOLS)}")
    add("--polish", action="store_true", default=None, help="end each run with a local search")
    add("--shift", type=int, default=1, help="seed of the classic functions' shifted copies (1)")
    add("--no-shift", action="store_true", help="run the classic functions only as published")
    add("--instance", type=_numbers, help="BBOB instances, with commas between (1)")
    add("--seed", type=int, default=0, help="seed of the study (0)")
    add = reproduce.add_argument
    add("paper", help=", ".join(PAPERS) + ". In full, ptbo takes hours and epc days")
    add("--quick", action="store_true", help="a trial: 2 runs of 1,000 evaluations")
    add("--only", type=_names, help="the experiments to run; `sknature list papers` names them")
    add("--max-population", type=int, help="cap the population, to shorten epc")
    for sub, runs in ((bench, "30"), (reproduce, "the paper's")):
        sub.add_argument("--runs", type=int, help=f"runs per problem and method ({runs})")
        sub.add_argument("--out", metavar="DIR", help="save the runs and tables here, and resume")
        sub.add_argument("--jobs", "--n-jobs", type=int, help="processes; -1 for all (1)")
        sub.add_argument("--data-dir", metavar="DIR", help="the folder with the CEC 2013 data")
    return parser


def _list(args: argparse.Namespace) -> None:
    """Show the methods, suites, problems and papers."""
    ideas = {name: str(kind.__doc__).splitlines()[0] for name, kind in ALGORITHMS.items()}
    sections = {
        "methods": {"auto": "Several searches in turn, for the best answer."} | ideas,
        "suites": {name: ", ".join(members) for name, members in MEMBERS.items()},
        "papers": {name: "experiments: " + ", ".join(parts) for name, parts in PAPERS.items()},
    }
    what = "suites" if args.what == "problems" else args.what
    for section in [resolve(what, _LISTS, "list")] if what else _LISTS:
        print(f"{section}:")
        for name, text in sections[section].items():
            print(
                textwrap.fill(text, 110, initial_indent=f"  {name:13}", subsequent_indent=" " * 15)
            )


def _problems(args: argparse.Namespace) -> list[benchmarks.Problem]:
    names = [
        resolve(w, (*benchmarks.SUITES, *ALL_PROBLEMS), "suite or problem") for w in args.problems
    ]
    if args.instance and not any(name.startswith("bbob") for name in names):
        raise ValueError("--instance is for BBOB. For the classic functions, use --shift.")
    problems = []
    for name in names:
        for shift in _shifts(name, args):
            if name in MEMBERS:
                problems += benchmarks.suite(name, args.dim, shift=shift, data_dir=args.data_dir)
            else:
                problems.append(benchmarks.get(name, args.dim, shift=shift, data_dir=args.data_dir))
    return problems


def _shifts(name: str, args: argparse.Namespace) -> Sequence[int | None]:
    """Return the values of `shift` at which a suite or a problem is run."""
    if name.startswith("bbob"):
        return args.instance or [None]
    # Centred functions flatter the methods that drift to the centre, so both are run.
    is_classic = MEMBERS.get(name, [name])[0] in CLASSICS
    return [None, args.shift] if is_classic and not args.no_shift else [None]


def _method(word: str) -> tuple[str, Any]:
    """Return the label and the method for one of our names, or for the user's ``module:name``."""
    module, colon, name = word.rpartition(":")
    if not colon:
        return method_name(word), word
    module = module.removesuffix(".py")
    if os.getcwd() not in sys.path:  # as under `python -m`, where the user's folder is searched
        sys.path.insert(0, os.getcwd())
    try:
        method = operator.attrgetter(name)(importlib.import_module(module))
    except (ImportError, AttributeError, ValueError, TypeError) as error:
        raise ValueError(
            f"--methods has {word!r}, which cannot be loaded ({error}). Write module:name, for "
            "a module in this folder or an installed one."
        ) from error
    if not callable(method):
        raise TypeError(f"--methods has {word!r}, which is neither an Algorithm nor a function.")
    return word, method


def _bench(args: argparse.Namespace) -> None:
    """Compare methods on a suite, with statistics."""
    problems = _problems(args)
    methods = dict(map(_method, args.methods))  # a typo makes no folder
    if len(methods) < len(args.methods):
        raise ValueError("--methods has one method twice: remove one.")
    folder = None if args.out is None else make_folder(args.out)
    shared = ("runs", "maxfev", "maxiter", "population_size", "polish", "protocol")
    results = benchmarks.run(
        problems,
        methods,
        path=folder and folder / "results.jsonl",
        n_jobs=args.jobs,
        rng=args.seed,
        **{name: getattr(args, name) for name in shared},
    )
    tables = {"summary": results.summary(), "errors": results.errors()}
    if len(results.methods) > 1:
        tables["pairwise"] = results.pairwise(next(iter(results.methods)))
        if len(results.problems) > 1:
            tables["friedman"] = results.friedman()
    print(*tables.values(), sep="\n\n")
    if folder is None:
        return
    results.to_csv(folder / "runs.csv")
    for name, table in tables.items():
        export(table, folder, name)
    if importlib.util.find_spec("matplotlib"):
        from .plot import save_study

        save_study(results, folder)
        print(f"\nThe runs, tables and plots are in {folder}.")
    else:
        print(f"\nThe runs and tables are in {folder}. For plots too, install matplotlib.")


def _reproduce(args: argparse.Namespace) -> None:
    """Repeat a paper's experiments, beside its figures."""
    shared = ("runs", "quick", "only", "max_population", "out", "data_dir")
    benchmarks.reproduce(args.paper, n_jobs=args.jobs, **{n: getattr(args, n) for n in shared})
    if args.out is not None and importlib.util.find_spec("matplotlib"):
        from .plot import save_paper

        paper = resolve(args.paper, tuple(PAPERS), "paper")
        save_paper(paper, make_folder(args.out), args.quick, args.runs)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    parser = _make_parser()
    args, unknown = parser.parse_known_args(argv)
    if unknown:
        usage = getattr(args, "parser", parser).format_usage()
        parser.words = ["--help", *re.findall(r"--[\w-]+", usage)]
        parser.error(f"unrecognized arguments: {' '.join(unknown)}")
    if "action" not in args:
        parser.print_help()
        return 0
    try:
        args.action(args)
        sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (ValueError, TypeError, OSError, ImportError) as error:
        parser.error(str(error))
    except KeyboardInterrupt:
        resumes = " The same command resumes." if getattr(args, "out", None) else ""
        print(f"\nInterrupted.{resumes}", file=sys.stderr)
        return 130
    return 0
