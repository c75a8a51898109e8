"""Installed as users install it, the package works beside their own model.py and analysis.py."""

import os
import re
import shutil
import subprocess
import sys
import zipfile

import pytest
from support import ROOT, strict_json

from driven_tracers import analysis, model

pytestmark = pytest.mark.validation
PACKAGES = ("model", "analysis", "app")
PUBLIC = (model, analysis)
USE = """
import model, analysis, app, driven_tracers.model, driven_tracers.analysis as ours, driven_tracers.app.page.components
assert model.MINE and analysis.MINE and app.MINE
for package in (driven_tracers.model, ours):
    assert all(getattr(package, name) for name in package.__all__)
driven_tracers.model.TracerModel().step()
print(ours.__file__)
"""
TYPED = """
from driven_tracers import analysis
from driven_tracers.model import Ring, TracerModel
reveal_type(analysis.exact_velocity(Ring()))
reveal_type(TracerModel())
analysis.exact_velocity("not a ring")
analysis.no_such_name
"""


def assert_mypy_sees_the_names(work, environment):
    names = [f"import {package.__name__}; {package.__name__}.{name}" for package in PUBLIC for name in package.__all__]
    (work / "user.py").write_text(TYPED + "\n".join(names))
    command = sys.executable, "-m", "mypy", "--strict", "user.py"
    report = subprocess.run(command, cwd=work, env=environment, capture_output=True, text=True).stdout
    assert re.search(r'user.py:4: note: Revealed type is "(builtins.)?float"', report), report
    assert re.search(r'user.py:5: note: Revealed type is "driven_tracers\..*\.TracerModel"', report), report
    assert re.findall(r"^(\S+): error: .*\[(.*)\]$", report, re.M) == [
        ("user.py:6", "arg-type"),
        ("user.py:7", "attr-defined"),
    ]


def run(*command, **options):
    return subprocess.run(list(map(str, command)), check=True, stdout=subprocess.PIPE, text=True, **options).stdout


@pytest.mark.parametrize("source", ["wheel", pytest.param("git", marks=pytest.mark.longest)])
def test_install(source, tmp_path):
    copy, site, work = tmp_path / "copy", tmp_path / "site", tmp_path / "work"
    for name in PACKAGES:
        shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    files = {f"driven_tracers/{path.relative_to(copy)}" for path in copy.rglob("*") if path.is_file()}
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, copy)
    if source == "wheel":
        run(sys.executable, "-m", "build", copy, "--outdir", tmp_path)
        (target,) = tmp_path.glob("*.whl")
        with zipfile.ZipFile(target) as wheel:
            assert files <= set(wheel.namelist())
    else:
        identity = "-c", "user.name=test", "-c", "user.email=test@example.invalid"
        for command in (("init", "-q"), ("add", "."), (*identity, "commit", "-qm", "Copy")):
            run("git", *command, cwd=copy)
        target = f"git+{copy.as_uri()}"
    run(sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", site, target)
    work.mkdir()
    for name in PACKAGES:
        (work / f"{name}.py").write_text("MINE = True")
    options = {"cwd": work, "env": os.environ | {"PYTHONPATH": str(site)}}
    assert run(sys.executable, "-c", USE, **options).startswith(str(site))
    assert (
        strict_json(run(site / "bin" / "driven-tracers", "run", "--seed", 1, "--json", **options))["verdict"]
        == "agrees"
    )
    if source == "wheel":
        assert_mypy_sees_the_names(work, options["env"])
