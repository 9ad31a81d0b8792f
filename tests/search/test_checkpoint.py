import codecs
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from sklearn.model_selection import KFold
from toys import PLANE, Landscape, outcome

from sknature import NatureSearchCV, PolarBearSearchCV, Real, WhaleSearchCV

SLOW_SEARCH = """
import sys
import numpy as np
from sklearn.model_selection import KFold
from toys import PLANE, Landscape
from sknature import WhaleSearchCV

class Landscape(Landscape):
    def fit(self, X, y=None):
        print(flush=True)
        return super().fit(X, y)

search = WhaleSearchCV(Landscape(pause=0.02), PLANE, n_iter=32, checkpoint=sys.argv[1])
search.set_params(cv=KFold(2, shuffle=True), surrogate=sys.argv[2] or None)
search.fit(np.arange(24.0).reshape(12, 2), np.arange(12) % 2)
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "search.jsonl"


def whales(path, **settings):
    search = WhaleSearchCV(Landscape(), PLANE, n_iter=12, cv=2, refit=False, random_state=0)
    return search.set_params(checkpoint=path, **settings)


def start_slow_search(path, surrogate="gp"):
    command = [sys.executable, "-c", SLOW_SEARCH, str(path), surrogate or ""]
    return subprocess.Popen(command, cwd=Path(__file__).parent, stdout=subprocess.PIPE)


def assert_refused(search, rows, message):
    before = Path(search.checkpoint).read_bytes()
    Landscape.fitted.clear()
    with pytest.raises(ValueError, match=message):
        search.fit(*rows)
    assert Path(search.checkpoint).read_bytes() == before and not Landscape.fitted


@pytest.mark.parametrize("surrogate", ["gp", None])
def test_an_unseeded_search_killed_twice_ends_as_the_unbroken_one(rows, fitted, path, surrogate):
    for fits in (15, 19):
        with start_slow_search(path, surrogate) as process:
            assert len(process.stdout.read(fits)) == fits
            process.kill()
    header, *batches = path.read_text().splitlines(keepends=True)
    finished = sum(len(json.loads(line)["candidates"]) for line in batches if line.endswith("\n"))
    assert 10 <= finished < 32

    search = whales(path, n_iter=32, random_state=None, estimator=Landscape(pause=0.02))
    resumed = outcome(search.set_params(cv=KFold(2, shuffle=True), surrogate=surrogate).fit(*rows))
    assert len(fitted) == 2 * (32 - finished)
    path.write_text(header)  # the seed alone
    assert outcome(search.fit(*rows)) == resumed


def test_a_file_in_use_is_refused(rows, path):
    with start_slow_search(path) as process:
        process.stdout.read(1)
        with pytest.raises(ValueError, match="in use by another process"):
            whales(path).fit(*rows)
        process.stdout.read()
    assert process.returncode == 0


@pytest.mark.parametrize("method", ["pbo", "epc", "cuckoo", "cmaes"])
def test_a_bare_swarm_resumes_from_any_batch(rows, path, method):
    search = NatureSearchCV(Landscape(), PLANE, method=method, surrogate=None, checkpoint=path)
    whole = outcome(search.set_params(cv=2, n_iter=30).fit(*rows))
    lines = path.read_text().splitlines(keepends=True)
    for kept in range(1, len(lines)):
        path.write_text("".join(lines[:kept]))
        assert outcome(search.fit(*rows)) == whole


def test_a_larger_n_iter_continues_and_only_appends(rows, fitted, path):
    whales(path, n_iter=14).fit(*rows)
    before = path.read_bytes()
    longer = whales(path, n_iter=40).fit(*rows)
    assert len(fitted) == 2 * 40 and path.read_bytes().startswith(before)
    assert outcome(longer) == outcome(whales(None, n_iter=40).fit(*rows))


def test_a_file_cut_at_any_byte_keeps_its_whole_lines(rows, fitted, path):
    whole = outcome(whales(path, n_iter=8).fit(*rows))
    content = path.read_bytes()
    ends = [index for index, byte in enumerate(content) if byte == ord("\n")]
    near_ends = {end + step for end in ends for step in (-12, -1, 0, 1, 5)}
    for length in sorted({0, 3, 200, *near_ends}):
        path.write_bytes(content[:length])
        fitted.clear()
        assert outcome(whales(path, n_iter=8).fit(*rows)) == whole
        assert len(fitted) == 8 * sum(end > length for end in ends[1:])


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: (text + "\n \n\n").encode(),
        lambda text: text.rstrip().encode(),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    ],
)
def test_a_file_resaved_by_an_editor_opens_and_grows(rows, fitted, path, resave):
    whales(path, n_iter=8).fit(*rows)
    path.write_bytes(resave(path.read_text()))
    for _ in range(2):
        assert whales(path).fit(*rows).n_candidates_ == 12
    assert len(fitted) == 2 * 12


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"cv": KFold(2, shuffle=True, random_state=1)}, "folds"),
        ({"scoring": lambda model, X, y: 1.0}, "scoring"),
        ({"estimator": Landscape(kind="bad")}, "estimator"),
        ({"param_grid": PLANE | {"a": Real(-5, 6)}}, "param_grid"),
        ({"random_state": 1}, "random_state"),
        ({"surrogate": None}, "surrogate"),
    ],
)
def test_a_file_of_another_search_is_refused(rows, path, change, named):
    whales(path).fit(*rows)
    assert_refused(whales(path, **change), rows, f"another search, with different {named}")


def test_a_file_of_other_data_or_another_class_is_refused(rows, path):
    search = whales(path).fit(*rows)
    assert_refused(search, (rows[0] + 1e-9, rows[1]), "different data")
    assert_refused(PolarBearSearchCV(**search.get_params(deep=False)), rows, "different method")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda lines: [lines[0], lines[1].replace("1", "2"), *lines[2:]], "damaged at line 2"),
        (lambda lines: [*lines[:3], lines[3].replace("0.", "1.")], "damaged at line 4"),
        (lambda lines: [*lines[:3], lines[3].replace('"}\n', '",}\n')], "damaged at line 4"),
        (lambda lines: [lines[0], *lines[2:]], "damaged at line 2"),
        (lambda lines: [*lines, "my notes\n"], "damaged at line 5"),
        (lambda lines: ["a,b\n", "1,2\n"], "not a sknature-checkpoint"),
        (lambda lines: [lines[0].replace('"version": 1', '"version": 2')], "newer sknature"),
    ],
)
def test_a_damaged_or_foreign_file_is_refused(rows, path, spoil, message):
    whales(path).fit(*rows)
    path.write_text("".join(spoil(path.read_text().splitlines(keepends=True))))
    assert_refused(whales(path), rows, message)


@pytest.mark.parametrize("name", ["missing/search.jsonl", "."])
def test_a_path_that_cannot_be_written_fails_before_the_first_fit(rows, fitted, tmp_path, name):
    with pytest.raises(ValueError, match="checkpoint .*(cannot be written|is a folder)"):
        whales(tmp_path / name).fit(*rows)
    assert not fitted


def sample_search(path, n_iter):
    grids = [PLANE, {"kind": ["bad", "=good"], "thing": [None, (8, 4)]}]
    search = whales(path, n_iter=n_iter, estimator=Landscape(fails_below=-3), param_grid=grids)
    return search.set_params(cv=KFold(2, shuffle=True), return_train_score=True)


@pytest.mark.filterwarnings("ignore")
def test_the_sample_of_format_1_opens_whole_and_continues(root, rows, fitted, path):
    shutil.copy(root / "tests/samples/checkpoint-v1.jsonl", path)
    lines = path.read_text().splitlines()[1:]
    stored = [entry for line in lines for entry in json.loads(line)["candidates"]]
    results = sample_search(path, 20).fit(*rows).cv_results_
    assert len(stored) == 16 and len(fitted) == 2 * 4
    assert [p.get("a") for p in results["params"][:16]] == [e["params"].get("a") for e in stored]
    scores = [float(entry["fits"][1]["test_scores"]) for entry in stored]
    assert np.isnan(scores).any()
    np.testing.assert_array_equal(results["split1_test_score"][:16], scores)
