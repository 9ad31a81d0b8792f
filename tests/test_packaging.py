import re
import subprocess
import sys
import tarfile
import zipfile

import pytest

import sknature

WITHOUT_EXTRAS = """
import sys
from importlib.machinery import PathFinder

find = PathFinder.find_spec
extras = ("matplotlib", "pandas", "opfunu")
PathFinder.find_spec = lambda name, *rest: None if name in extras else find(name, *rest)
sys.path.insert(0, sys.argv[1])
from sklearn.datasets import load_iris
from sklearn.svm import SVC
import sknature
from sknature._cli import main

assert sknature.__file__.startswith(sys.argv[1])
search = sknature.WhaleSearchCV(SVC(), {"C": sknature.Real(0.1, 10)}, n_iter=12)
print(search.fit(*load_iris(return_X_y=True)).summary())
assert sknature.minimize(lambda x: x @ x, [(-1, 2)] * 2).fun < 1e-8
main("bench engineering --methods pbo,woa --runs 2 --out out".split())
"""


def python(*arguments, cwd=None):
    return subprocess.check_output([sys.executable, *map(str, arguments)], cwd=cwd, text=True)


@pytest.mark.parametrize(
    ("statement", "absent"),
    [
        ("import sknature", {"matplotlib", "pandas", "sklearn"}),
        ("from sknature import Real, minimize, benchmarks", {"matplotlib", "pandas", "sklearn"}),
        ("from sknature import WhaleSearchCV, plot", {"matplotlib"}),
    ],
)
def test_an_import_loads_only_what_it_needs(statement, absent):
    loaded = set(python("-c", f"{statement}; import sys; print(*sys.modules)").split())
    assert "sknature" in loaded and not loaded & absent


def test_no_package_reaches_into_another(root):
    """A neighbour gets what a package's ``__init__`` offers. The shared helpers belong to all."""
    packages = "|".join(path.parent.name for path in root.glob("sknature/**/*/__init__.py"))
    for path in root.glob("sknature/**/*.py"):
        assert not re.findall(rf"from \.+(?:{packages})\.\w+ import", path.read_text("utf-8")), path


def test_a_missing_name_is_an_attribute_error():
    assert not hasattr(sknature, "WolfSearchCV")


@pytest.mark.slow
def test_mypy_sees_every_name_and_a_searchs_arguments(root, tmp_path):
    pytest.importorskip("mypy")
    program = f"from sknature import {', '.join(sknature.__all__)}\nWhaleSearchCV(1, {{}}, n_itr=3)"
    (tmp_path / "program.py").write_text(program)
    command = [sys.executable, "-m", "mypy", tmp_path / "program.py"]
    report = subprocess.run(command, cwd=root, capture_output=True, text=True)
    errors = [line for line in report.stdout.splitlines() if ": error:" in line]
    assert len(errors) == 1 and 'did you mean "n_iter"' in errors[0], report


@pytest.mark.slow
def test_the_wheel_built_from_the_sdist_works_without_extras(root, tmp_path):
    pytest.importorskip("hatchling")
    python("-m", "build", "--no-isolation", "--outdir", tmp_path, root)
    name = f"sknature-{sknature.__version__}"
    with tarfile.open(tmp_path / f"{name}.tar.gz") as sdist:
        assert {f"{name}/LICENSE", f"{name}/tests/samples/checkpoint-v1.jsonl"} < {
            *sdist.getnames()
        }
    with zipfile.ZipFile(tmp_path / f"{name}-py3-none-any.whl") as wheel:
        wheel.extractall(tmp_path / "site")
    assert (tmp_path / "site/sknature/py.typed").exists()
    printed = python("-c", WITHOUT_EXTRAS, tmp_path / "site", cwd=tmp_path)
    assert "Best parameters" in printed and "install matplotlib" in printed
    assert (tmp_path / "out/summary.csv").exists()
