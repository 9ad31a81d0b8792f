"""Everything that the manual shows must run."""

import inspect
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import sknature
from sknature.algorithms import get_algorithm

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def with_short_budgets(code):
    return re.sub(r"time_budget=\d+", "time_budget=3", code)


def run_python(*arguments, cwd):
    done = subprocess.run([sys.executable, *arguments], cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_the_python_blocks_of_a_page_run_in_order(page, tmp_path, monkeypatch):
    code = "\n".join(blocks(page, "python"))
    for package in ("distributed", "lightgbm", "mlflow"):
        if package in code:
            pytest.importorskip(package)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", (tmp_path / "mlruns").as_uri())
    monkeypatch.setenv("MLFLOW_ALLOW_FILE_STORE", "true")
    monkeypatch.setenv("MLFLOW_DISABLE_TELEMETRY", "true")
    run_python("-c", with_short_budgets(code), cwd=tmp_path)


def test_the_curve_fit_reaches_the_certified_values(tmp_path):
    printed = run_python(ROOT / "examples/curve_fit.py", cwd=tmp_path)
    assert float(re.search(r"fun: (\S+)", printed)[1]) == pytest.approx(0.12455138894, rel=1e-6)


@pytest.mark.slow
def test_the_shell_blocks_of_the_docs_run(tmp_path):
    # .ci/run runs those of the README, one of which starts these tests.
    lines = [
        line for page in PAGES[1:] for text in blocks(page, "sh") for line in text.splitlines()
    ]
    assert lines
    for line in lines:
        assert run_python("-m", *shlex.split(line, comments=True), cwd=tmp_path)


@each_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        if target.startswith("https://doi.org/"):
            continue
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


@each_page
def test_every_table_has_rows_as_wide_as_its_heading(page):
    for table in re.findall(r"(?:^\|.*\n)+", page.read_text("utf-8"), re.M):
        widths = [len(re.findall(r"(?<!\\)\|", line)) for line in table.splitlines()]
        assert len(widths) > 2 and len(set(widths)) == 1, table


@each_page
def test_no_page_names_a_test(page):
    columns = r"test_(?:scores?|size)"  # of cv_results_, the checkpoint and train_test_split
    assert not re.findall(rf"\b(?!{columns}\b)test_\w+", page.read_text("utf-8"))


@pytest.mark.parametrize("method", sknature.METHODS)
def test_every_option_is_documented_with_its_default(method):
    text = (ROOT / "docs/algorithms.md").read_text("utf-8")
    section = re.search(rf"^### [^\n]*`{method}`\n(.*?)(?=^#|\Z)", text, re.M | re.S)[1]
    documented = {name: float(value) for name, value in re.findall(r"`(\w+)=([\d.e-]+)`", section)}
    options = get_algorithm(method).constants
    assert documented == {name: o.default for name, o in options.items() if not o.names}
    for name, option in options.items():
        if option.names:
            assert f'`{name}` is `"{option.names[0]}"` (the default)' in section


def test_every_cited_paper_is_in_the_bibliography():
    entries = (ROOT / "docs/bibliography.md").read_text("utf-8")
    text = " ".join(" ".join(page.read_text("utf-8") for page in PAGES).split())
    cited = re.findall(r"([A-Z][\w-]+)(?: et al\.| and [A-Z]\w+)? \(?((?:19|20)\d\d)\)", text)
    assert len(cited) > 30
    for author, year in cited:
        assert author == "CEC" or re.search(rf"^- {author}, .*\({year}\)", entries, re.M), author


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.ipynb")), ids=lambda path: path.name)
def test_a_notebook_runs_and_draws(path, tmp_path, monkeypatch):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(path, 4)
    assert "image/png" in path.read_text("utf-8"), "store it with its outputs"
    for cell in notebook.cells:
        cell.source = with_short_budgets(cell.source)
    nbclient.execute(notebook, cwd=str(tmp_path))
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    lines = [line for output in outputs for line in output.get("text", "").splitlines()]
    # On a busy machine, the shortened budget may be overrun, or leave no time for a model.
    of_time = re.compile("time_budget|ended before its turn")
    assert not [line for line in lines if "Warning" in line and not of_time.search(line)]


@pytest.mark.slow
def test_the_site_builds_without_warnings_and_has_every_name(tmp_path):
    pytest.importorskip("myst_nb")
    run_python("-m", "sphinx", "-W", "-c", "docs", ".", str(tmp_path / "site"), cwd=ROOT)
    text = (tmp_path / "site/docs/api.html").read_text("utf-8")
    for package in (sknature, sknature.benchmarks, sknature.plot):
        for name in package.__all__:
            if not inspect.ismodule(getattr(package, name)):
                assert f"{package.__name__}.{name}" in text


def imported_packages(package):
    """Return the neighbours that any file of a package imports."""
    found = set()
    for path in package.rglob("*.py"):
        dots = r"\." * (len(path.relative_to(package).parts) + 1)
        for module, names in re.findall(rf"from {dots}(\w*) import (.*)", path.read_text("utf-8")):
            found |= {module} if module else set(re.findall(r"\w+", names))
    return {name for name in found if (package.parent / name / "__init__.py").exists()}


@pytest.mark.parametrize("folder", ["sknature", "sknature/search", "sknature/optimize"])
def test_the_architecture_lists_each_package_and_its_imports(folder):
    text = (ROOT / "docs/architecture.md").read_text("utf-8")
    table = re.search(rf"^\| In `{Path(folder).name}`.*\n.*\n((?:\|.*\n)+)", text, re.M)[1]
    rows = [row.split("|") for row in table.splitlines()]
    listed = {row[1].strip(" `"): set(re.findall(r"`(\w+)`", row[3])) for row in rows}
    packages = [path.parent for path in (ROOT / folder).glob("*/__init__.py")]
    assert listed == {package.name: imported_packages(package) for package in packages}
