import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", max_examples=40, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")
os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OMP_NUM_THREADS", "1")  # tests run side by side, and idle threads spin

ROOT = Path(__file__).resolve().parents[1]


def pytest_ignore_collect(collection_path):
    """Keep --doctest-modules from importing the helpers and plugins, which have no doctests."""
    is_helper = collection_path.suffix == ".py" and not collection_path.name.startswith("test_")
    return True if is_helper else None  # False would overrule --ignore


@pytest.fixture
def root():
    return ROOT


@pytest.fixture
def cec2013_reference():
    """The folder with the official data and values, which may not be distributed."""
    folder = Path(os.environ.get("CEC2013_REFERENCE", ROOT.parent / "shared" / "cec2013"))
    if not (folder / "reference.npz").exists():
        pytest.skip("no reference values of CEC 2013: set CEC2013_REFERENCE to their folder")
    return folder


@pytest.fixture
def run_peers_tests(tmp_path):
    """Run a module of a peer's tests with a plugin. Gives the count passed and the names failed."""

    def run(module, plugin):
        command = [sys.executable, "-m", "pytest", "-q", "-rf", "--tb=no", "-p", plugin]
        command += ["-c", os.devnull, "--rootdir", str(tmp_path), "-p", "no:cacheprovider"]
        settings = {"env": os.environ | {"PYTHONPATH": str(ROOT / "tests")}, "cwd": tmp_path}
        done = subprocess.run(
            [*command, "--pyargs", module], capture_output=True, text=True, **settings
        )
        print(done.stdout)
        failed = set(re.findall(r"^FAILED \S*::(\S+)", done.stdout, re.MULTILINE))
        return int(re.search(r"(\d+) passed", done.stdout)[1]), failed

    return run
