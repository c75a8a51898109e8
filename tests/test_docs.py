"""The examples in the manual and the notebooks run."""

import doctest
import inspect
import os
import re
import runpy
import subprocess
import sys
import tomllib
from pathlib import Path

import nbformat
import pytest
from matplotlib import pyplot
from nbclient import NotebookClient
from support import ROOT

from driven_tracers import analysis, app, model
from driven_tracers.app.cli import main
from driven_tracers.model.systems.system import System

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
RECIPES = runpy.run_path(str(ROOT / "docs" / "run_pages.py"))  # their blocks build on each other
ON_EACH_MESA = pytest.mark.validation, pytest.mark.each_mesa
EXAMPLES = [
    pytest.param(language, code, id=f"{page.name}-{number}", marks=ON_EACH_MESA)
    for page in PAGES
    if page not in RECIPES["PAGES"]
    for number, (language, code) in enumerate(re.findall(r"^```(python|sh)\n(.*?)^```", page.read_text(), re.M | re.S))
]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
# A line that asks nothing of the shell but to split its words.
PLAIN_COMMAND = re.compile(r"^(driven-tracers [\w ,.:=/+-]*)(?:#.*)?$", re.M)


def run_shell(code, monkeypatch):
    """Plain commands run in this process, which saves their imports. Bash gets each stretch between them."""
    for piece in filter(str.strip, PLAIN_COMMAND.split(code)):
        if "\n" not in piece:
            monkeypatch.setattr(sys, "argv", piece.split())
            with pytest.raises(SystemExit) as stop:
                main()
            assert stop.value.code == 0, piece
        else:
            subprocess.run(["bash", "-euc", piece], check=True)


@pytest.mark.usefixtures("sweeps_on_threads")
@pytest.mark.parametrize(("language", "code"), EXAMPLES)
def test_example(language, code, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    if language == "python":
        (script := tmp_path / "example.py").write_text(code, encoding="utf-8")
        runpy.run_path(str(script), run_name="__main__")
        pyplot.close("all")
    else:
        run_shell(code, monkeypatch)
    assert "Warning" not in capfd.readouterr().err


@pytest.mark.parametrize("code", ["driven-tracers theory --sites 0  # refused\n", "driven-tracers theory\nfalse\n"])
def test_a_broken_shell_example_is_noticed(code, monkeypatch):
    with pytest.raises((AssertionError, subprocess.CalledProcessError)):
        run_shell(code, monkeypatch)


def prints_the_same(fresh, stored):
    """The recipes are seeded, so only the rounding of the last digits may differ between machines."""
    number = re.compile(r"-?\d+\.?\d*(?:e[+-]?\d+)?")
    found, shown = (list(map(float, number.findall(text))) for text in (fresh, stored))
    return number.sub(" ", fresh).split() == number.sub(" ", stored).split() and found == pytest.approx(shown, rel=1e-3)


def test_a_wrong_number_in_a_recipe_is_noticed():
    assert prints_the_same("v  0.025491 ± 4e-05", "v 0.025490 ± 4e-05")
    assert not prints_the_same("v 0.0256 ± 4e-05", "v 0.0255 ± 4e-05")


@pytest.mark.validation
@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.stem, marks=ON_EACH_MESA if page.stem == "README" else ())
        for page in RECIPES["PAGES"]
        if page.stem != "index"
    ],
)
def test_a_recipe_makes_its_figure_and_prints_what_it_shows(page, tmp_path):
    assert prints_the_same(RECIPES["run_page"](page, tmp_path), page.read_text())
    assert {file.name for file in tmp_path.iterdir()} >= set(RECIPES["figures_of"](page)) != set()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            assert anchor in [
                re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")
                for title in re.findall(r"^#+ (.*)", target.read_text(), re.M)
            ]


def test_the_citation_has_the_version_of_the_package():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text()


def test_every_public_name_is_documented():
    """api.md lists each of them once, and nothing else."""
    listed = re.findall(r"^\.\. auto(?:function|class|exception):: (\S+)$", (ROOT / "docs/api.md").read_text(), re.M)
    public = {
        f"{each.__name__}.{name}": getattr(each, name) for each in (model, analysis, app) for name in each.__all__
    }
    assert sorted(listed) == sorted(public)
    assert [name for name, thing in public.items() if not thing.__doc__] == []


PUBLIC = [getattr(package, name) for package in (model, analysis) for name in package.__all__]


SYSTEM_INTERFACE = set(dir(System))  # which the program asks, and users need not


def with_methods(thing):
    members = vars(thing).items() if inspect.isclass(thing) else ()
    return [thing, *(member for name, member in members if inspect.isfunction(member) and not name.startswith("_"))]


@pytest.mark.parametrize("thing", PUBLIC, ids=lambda thing: thing.__name__)
def test_help_names_every_argument(thing):
    is_made_by_users = thing not in (analysis.Measurement, analysis.Transient, analysis.Deviations)
    for each in with_methods(thing)[0 if is_made_by_users else 1 :]:
        if each is analysis.StorageError or each.__name__ in SYSTEM_INTERFACE:
            continue
        section = (inspect.getdoc(each) or "").partition("Args:")[2]
        listed = ", ".join(re.findall(r"^    ([\w, *]+):", section, re.M)).replace("*", "").split(", ")
        assert set(inspect.signature(each).parameters) - {"self", "kwargs", *listed} == set(), each.__qualname__


@pytest.mark.usefixtures("sweeps_on_threads")
@pytest.mark.parametrize("thing", [x for x in PUBLIC if ">>>" in x.__doc__], ids=lambda thing: thing.__name__)
def test_the_example_of_a_docstring(thing, tmp_path, monkeypatch):
    """With only the public names, as a user who has imported those would run it."""
    monkeypatch.chdir(tmp_path)
    names, runner = {each.__name__: each for each in PUBLIC}, doctest.DocTestRunner()
    for test in doctest.DocTestFinder().find(thing, globs=names | {"__name__": "__main__"}):
        runner.run(test)
    pyplot.close("all")
    assert runner.tries > 0 == runner.failures


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def figures(notebook):
    return sum("image/png" in output.get("data", {}) for output in outputs(notebook))


def execute(notebook, folder):
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    NotebookClient(notebook, timeout=600).execute(cwd=str(folder), env=environment)
    assert not [output for output in outputs(notebook) if "Warning" in output.get("text", "")]


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_uses_only_public_names(path):
    code = "".join(cell.source for cell in nbformat.read(path, as_version=4).cells if cell.cell_type == "code")
    assert not re.search(r"driven_tracers\.\w+\.|\._[a-z]", code)


@pytest.mark.validation
def test_the_first_notebook_starts_as_its_stored_output_shows(tmp_path):
    notebook = nbformat.read(NOTEBOOKS[0], as_version=4)
    notebook.cells = [next(cell for cell in notebook.cells if cell.cell_type == "code")]
    (stored,) = outputs(notebook)
    execute(notebook, tmp_path)
    assert outputs(notebook)[-1].data == stored.data


@pytest.mark.validation
@pytest.mark.parametrize(
    "path",
    [NOTEBOOKS[0], *(pytest.param(path, marks=pytest.mark.longest) for path in NOTEBOOKS[1:])],
    ids=lambda path: path.stem,
)
def test_notebook(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    stored = figures(notebook)
    execute(notebook, tmp_path)
    assert figures(notebook) == stored > 0
