import csv
import sys

import pytest

from sknature import METHODS, benchmarks
from sknature.__main__ import main


def test_list_names_every_method_and_problem(capsys):
    assert main(["list"]) == 0
    words = set(capsys.readouterr().out.replace(",", " ").split())
    assert words >= {*METHODS, *benchmarks.SUITES, *benchmarks.PROBLEMS}


@pytest.mark.parametrize("command", [[], ["list"], ["bench"], ["reproduce"]])
def test_help_shows_examples(capsys, command):
    with pytest.raises(SystemExit) as stop:
        main([*command, "--help"])
    assert stop.value.code == 0 and "examples:\n  sknature " in capsys.readouterr().out


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("bnech engineering", "'bench'"),
        ("bench enginering", "'engineering'"),
        ("bench spring --methods pbo,wao", "'woa'"),
        ("bench spring --metods pbo", "'--methods'"),
        ("bench spring --methods gwo,greywolf", "twice"),
        ("bench spring --runs 0", "runs must be"),
        ("bench spring --instance 2", "for BBOB"),
        ("bench bbob --instance 0", "from 1"),
        ("reproduce pbbo", "'pbo'"),
        ("reproduce woa --only penality", "'penalty'"),
        ("bench cec2013_f01 --data-dir nowhere", "data_dir"),
    ],
)
def test_a_mistake_gets_one_line_with_the_nearest_name(capsys, line, hint):
    with pytest.raises(SystemExit) as stop:
        main(line.split())
    error = capsys.readouterr().err
    assert stop.value.code == 2 and hint in error and error.count("\n") == 1


def test_bench_saves_runs_tables_and_plots_and_shifts_classic_functions(tmp_path, capsys):
    line = ["bench", "booth", "--runs", "2", "--maxfev", "200", "--out", str(tmp_path)]
    assert main(line) == 0 and "Friedman" in capsys.readouterr().out
    saved = benchmarks.load(tmp_path / "results.jsonl")
    assert list(saved.problems) == ["booth", "booth_shift1"]
    with open(tmp_path / "runs.csv", newline="") as file:
        assert [float(row["fun"]) for row in csv.DictReader(file)] == saved.table()["fun"]
    names = {path.name for path in tmp_path.iterdir()}
    assert names >= {"summary.md", "pairwise.tex", "boxplot-booth.png", "critical-difference.png"}


def test_reproduce_prints_both_figures(capsys):
    assert main(["reproduce", "pbo", "--quick", "--only", "engineering", "--runs", "1"]) == 0
    printed = capsys.readouterr().out
    assert "0.01275" in printed and "ours" in printed


def test_a_researchers_own_method_is_named_by_its_module(tmp_path, monkeypatch, capsys):
    (tmp_path / "my_methods.py").write_text(
        "def corner(fun, bounds, maxfev, rng):\n    fun(bounds[:, 0])\n"
    )
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.path", list(sys.path))
    main(
        [
            "bench",
            "booth",
            "--no-shift",
            "--methods",
            "my_methods:corner,pso",
            "--runs",
            "2",
            "--maxfev",
            "60",
        ]
    )
    assert "2594" in capsys.readouterr().out  # Booth's function at (-10, -10)
    with pytest.raises(SystemExit):
        main(["bench", "booth", "--methods", "my_methods:missing"])
    assert "module:name" in capsys.readouterr().err


def test_bbob_runs_at_the_chosen_instances(tmp_path):
    ioh = pytest.importorskip("ioh")
    line = "bench bbob_f01 --instance 2,5 --dim 2 --methods de --runs 1 --maxfev 50 --out"
    assert main([*line.split(), str(tmp_path)]) == 0
    problems = benchmarks.load(tmp_path / "results.jsonl").problems
    optima = [ioh.get_problem(1, instance, 2).optimum.y for instance in (2, 5)]
    assert [facts["optimum"] for facts in problems.values()] == optima
