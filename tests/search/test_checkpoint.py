import codecs
import errno
import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from unittest.mock import ANY

import numpy as np
import pytest
from sklearn.model_selection import KFold, cross_val_score
from toys import PLANE, REPEATS, Landscape, outcome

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


@pytest.mark.parametrize("surrogate", ["gp", pytest.param(None, marks=pytest.mark.slow)])
def test_an_unseeded_search_killed_twice_ends_as_the_unbroken_one(rows, fitted, path, surrogate):
    for fits in (15, 19):
        with start_slow_search(path, surrogate) as process:
            assert len(process.stdout.read(fits)) == fits
            process.kill()
    header, *batches = path.read_text().splitlines(keepends=True)
    finished = sum('"trial": ' in line for line in batches if line.endswith("\n"))
    assert 10 <= finished < 32

    search = whales(path, n_iter=32, random_state=None, estimator=Landscape(pause=0.02))
    resumed = outcome(search.set_params(cv=KFold(2, shuffle=True), surrogate=surrogate).fit(*rows))
    assert len(fitted) == 2 * (32 - finished) + REPEATS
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
    for kept in range(1, len(lines), 3):
        path.write_text("".join(lines[:kept]))
        assert outcome(search.fit(*rows)) == whole


def test_a_larger_n_iter_continues_and_only_appends(rows, fitted, path):
    whales(path, n_iter=14).fit(*rows)
    before = path.read_bytes()
    longer = whales(path, n_iter=40).fit(*rows)
    assert len(fitted) == 2 * 40 + REPEATS and path.read_bytes().startswith(before)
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
        kept = sum(
            b'"trial": ' in line
            for line in content.splitlines()[: sum(end <= length for end in ends)]
        )
        assert len(fitted) == 2 * (8 - kept) + REPEATS * bool(kept)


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
    assert len(fitted) == 2 * 12 + 2 * REPEATS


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
        (lambda lines: [*lines[:4], "my notes\n"], "damaged at line 5"),
        (lambda lines: ["a,b\n", "1,2\n"], "not a sknature-checkpoint"),
        (lambda lines: [lines[0].replace('"version": 2', '"version": 3')], "newer sknature"),
    ],
)
def test_a_damaged_or_foreign_file_is_refused(rows, path, spoil, message):
    whales(path).fit(*rows)
    path.write_text("".join(spoil(path.read_text().splitlines(keepends=True))))
    assert_refused(whales(path), rows, message)


def test_a_path_that_cannot_be_written_fails_before_the_first_fit(rows, fitted, tmp_path):
    with pytest.raises(ValueError, match="checkpoint .*cannot be written"):
        whales(tmp_path / "missing/search.jsonl").fit(*rows)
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
    assert (
        len(stored) == 16 and len(fitted) == 2 * 4 + REPEATS + 2
    )  # one failed, and is tried again
    assert [p.get("a") for p in results["params"][:16]] == [e["params"].get("a") for e in stored]
    scores = [float(entry["fits"][1]["test_scores"]) for entry in stored]
    assert np.isnan(scores).any()
    np.testing.assert_array_equal(results["split1_test_score"][:16], scores)
    assert outcome(sample_search(path, 20).fit(*rows)) == (results["params"], ANY)
    assert json.loads(path.read_text().splitlines()[0])["version"] == 2


@pytest.mark.filterwarnings("ignore")
def test_the_sample_of_format_1_is_still_refused_to_another_search(root, rows, path):
    shutil.copy(root / "tests/samples/checkpoint-v1.jsonl", path)
    assert_refused(sample_search(path, 20), (rows[0] * 2, rows[1]), "different data")
    assert_refused(sample_search(path, 20).set_params(estimator=Landscape()), rows, "estimator")


@pytest.mark.filterwarnings("ignore")
def test_the_sample_of_format_2_opens_whole(root, rows, path):
    shutil.copy(root / "tests/samples/checkpoint-v2.jsonl", path)
    records = [json.loads(line) for line in path.read_text().splitlines()[1:]]
    stored = {r["trial"]: float(r["fits"][0]["test_scores"]) for r in records if "trial" in r}
    search = sample_search(path, 1).fit(*rows)
    np.testing.assert_array_equal(
        search.cv_results_["split0_test_score"], [stored[number] for number in sorted(stored)]
    )
    assert len(search._memory.history.scouts()) == sum("fold" in record for record in records) > 0


@pytest.mark.parametrize("how", ["replace", "older copy", "in place", "delete"])
@pytest.mark.parametrize("moment", [1, 2])
def test_a_file_changed_in_mid_search_is_put_right(rows, fitted, path, how, moment):
    def meddle(state):
        if state.iter == moment:
            lines = path.read_bytes().splitlines(keepends=True)
            if how != "in place":
                path.unlink()
            if how != "delete":
                text = b"".join(lines[:2] if how == "older copy" else lines)
                path.write_bytes(text.replace(b"\n", b"\r\n"))

    whales(path, callback=meddle).fit(*rows)
    assert whales(path).fit(*rows).n_candidates_ == 12 and len(fitted) == 2 * 12 + REPEATS


def test_another_file_put_in_its_place_is_left_alone(rows, path):
    def meddle(state):
        path.unlink()
        path.write_text("my notes")

    with pytest.warns(UserWarning, match="another file has taken its place"):
        assert whales(path, callback=meddle).fit(*rows).n_candidates_ == 12
    assert path.read_text() == "my notes"


@pytest.mark.parametrize("freed", [False, True])
def test_a_full_disk_costs_the_checkpoint_but_not_the_search(
    rows, fitted, path, monkeypatch, freed
):
    def full(descriptor):
        os.ftruncate(descriptor, os.fstat(descriptor).st_size - 9)  # the line did not fit
        raise OSError(errno.ENOSPC, "No space left on device")

    def fill(state):
        if state.iter == 0:
            monkeypatch.setattr("sknature._files.locked_file.sync", full)
        elif freed:
            monkeypatch.undo()

    with pytest.warns(UserWarning, match="search.jsonl.*No space left") as caught:
        whole = outcome(whales(path, callback=fill).fit(*rows))
    monkeypatch.undo()
    fitted.clear()
    assert len(caught) == 1 and outcome(whales(path).fit(*rows)) == whole
    assert (len(fitted) == REPEATS) == freed


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_child_neither_keeps_nor_lifts_the_lock(rows, path):
    children = []

    def fork(state):
        if (child := os.fork()) == 0:
            time.sleep(20)
            os._exit(0)
        children.append(child)
        time.sleep(0.2)
        if sys.platform == "linux":
            assert str(path) not in map(os.path.realpath, Path(f"/proc/{child}/fd").iterdir())
        with pytest.raises(ValueError, match="in use"):
            whales(path).fit(*rows)

    try:
        whales(path, n_iter=4, callback=fork).fit(*rows)
        assert whales(path).fit(*rows).n_candidates_ == 12
    finally:
        for child in children:
            os.kill(child, 9)
            os.waitpid(child, 0)


def test_a_folder_holds_a_file_for_each_distinct_search(rows, fitted, tmp_path):
    folder = f"{tmp_path}/new/"
    first = cross_val_score(whales(folder, refit=True), *rows, cv=3)
    fitted.clear()
    assert (cross_val_score(whales(folder, refit=True), *rows, cv=3) == first).all()
    assert len(fitted) == 3 * (REPEATS + 1) and len(os.listdir(folder)) == 3
    for scale in (1, 2, 1):  # only an experiment tells these apart
        search = whales(folder, scoring=lambda m, X, y, scale=scale: scale * m.score(X)).fit(*rows)
        assert search.best_score_ == pytest.approx(scale * whales(None).fit(*rows).best_score_)
    assert len(os.listdir(folder)) == 5


def test_a_torn_line_is_gone_once_the_file_grows(rows, path):
    whales(path, n_iter=4).fit(*rows)
    path.write_bytes(path.read_bytes() + b'{"record": 6, "trial": 1, "fi')
    whales(path, n_iter=8).fit(*rows)
    numbers = [json.loads(line).get("record", 0) for line in path.read_text().splitlines()]
    assert numbers == list(range(11))
