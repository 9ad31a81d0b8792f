"""A study's file, after its user has changed the method, the problems or the JSON's layout."""

import json
import shutil

import numpy as np
import pytest

from sknature import Algorithm, benchmarks

pytestmark = pytest.mark.filterwarnings("error")
REACH = {"length": 0.5}
LAYOUTS = {
    "compact": {"separators": (",", ":")},
    "indented": {"indent": 2},
    "sorted": {"sort_keys": True},
    "all": {"sort_keys": True, "indent": "\t"},
}


class Hopper(Algorithm):
    def step(self):
        trials = self.best + REACH["length"] * self.rng.normal(size=self.population.shape)
        self.keep_better(trials, (yield trials))


def study(path, problems=("booth",), method="pso", runs=2):
    return benchmarks.run(problems, {"it": method}, runs, maxfev=150, path=path, disp=False)


def reformat(path, layout, edit=lambda line: line):
    lines = [edit(json.loads(line)) for line in path.read_text().splitlines()]
    path.write_text("".join(json.dumps(line, **LAYOUTS[layout]) + "\n" for line in lines))


def test_a_method_whose_constant_was_edited_is_noticed(tmp_path, monkeypatch):
    path = tmp_path / "study"
    study(path, method=Hopper)
    assert len(study(path, method=Hopper, runs=3)) == 3
    monkeypatch.setitem(REACH, "length", 0.01)
    with pytest.warns(UserWarning, match="edited"):
        study(path, method=Hopper)
    with pytest.raises(ValueError, match="edited"):
        study(path, method=Hopper, runs=4)


@pytest.mark.parametrize(("first", "second"), [([2], [2, 5]), ([2, 5], [5]), ([5], [2, 5])])
def test_a_problem_keeps_its_runs_when_other_dimensions_come_and_go(tmp_path, first, second):
    for dims in (first, second):
        problems = [benchmarks.get("sphere", dim) for dim in dims]
        results = study(tmp_path / "study", problems)
    assert len(benchmarks.load(tmp_path / "study")) == 4
    assert results.summary()["mean"] == study(None, problems).summary()["mean"]
    assert list(results.problems) == list(study(None, problems).problems)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("version", [1, 2])
def test_a_reformatted_file_opens_whole(root, tmp_path, layout, version):
    sample, path = root / f"tests/samples/benchmark-v{version}.jsonl", tmp_path / "study"
    shutil.copy(sample, path)
    reformat(path, layout)
    assert benchmarks.load(path).to_csv() == benchmarks.load(sample).to_csv()


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_reformatted_study_grows(tmp_path, layout):
    study(path := tmp_path / "study")
    reformat(path, layout)
    study(path, runs=3)
    expected = study(None, runs=3).values("booth", "it")
    np.testing.assert_array_equal(benchmarks.load(path).values("booth", "it"), expected)


def test_a_value_that_was_changed_too_does_not_pass_in_silence(tmp_path):
    def improve(line):
        return line | {"run": line["run"] | {"fun": 0.0}} if "run" in line else line

    study(first := tmp_path / "first")
    reformat(shutil.copy(first, tmp_path / "second"), "sorted", improve)
    reformat(first, "compact", improve)
    with pytest.raises(ValueError, match="damaged at line 4"):
        benchmarks.load(first)
    with pytest.warns(UserWarning, match="cannot be confirmed"):
        benchmarks.load(tmp_path / "second")
