"""Format 3 named a class with methods of its own by its compiled code. Its points are found on every Python."""

import platform
import shutil

import pytest
from support import DATA

from driven_tracers import analysis as an
from driven_tracers.model import Ring

pytestmark = pytest.mark.usefixtures("sweeps_on_threads")


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(DATA / "format-3-classes", tmp_path / "results")


def script(folder, old="", new=""):
    """The names in the script that made the folder, after an edit to it and to the class's file beside it."""
    for name in ("lazy.py", "format_3_classes.py"):
        (file := folder.with_name(name)).write_text((DATA / name).read_text().replace(old, new))
    exec(compile(file.read_text(), file, "exec"), scope := {"__name__": "script", "__file__": str(file)})
    return scope


def points(folder):
    return {file.stem for file in folder.glob("*/*.parquet")}


def test_the_sweeps_of_format_3_run_nothing_again(folder):
    stored, written = points(folder), script(folder)
    assert {point for sweep in written["SWEEPS"] for point in an.run_sweep(sweep, folder)["point"]} == stored
    (seed,) = an.run_sweep(written["IMPORTED"], folder)["seed"]
    an.simulate(Ring(6, 2, bath_class=written["Slow"]), 20, engine="agents", seed=seed, out=folder)
    assert points(folder) == stored


@pytest.mark.parametrize(
    ("sweep", "old", "new"),
    [
        ("FROM_FILE", "< 0.5", "> 0.5"),
        ("IMPORTED", "MOBILITY = 0.5", "MOBILITY = 0.6"),
        ("IMPORTED", '"seed": 1', '"seed": 2'),
        ("IMPORTED", '"time": 20', '"time": 21'),
    ],
)
def test_another_file_number_or_setting_is_run(folder, sweep, old, new):
    stored = points(folder)
    assert an.run_sweep(script(folder, old, new)[sweep], folder)["point"][0] not in stored


@pytest.mark.parametrize("edit", [("and is_willing", "and not is_willing"), ("< MOBILITY", "> MOBILITY")])
@pytest.mark.parametrize("python", [platform.python_version(), "3.99.0"])
def test_edited_code_is_run_or_else_said_to_be_unchecked(folder, edit, python, monkeypatch, caplog):
    monkeypatch.setattr(platform, "python_version", lambda: python)
    stored = points(folder)
    is_reused = an.run_sweep(script(folder, *edit)["IMPORTED"], folder)["point"][0] in stored
    assert is_reused == ("a change in the class's code" in caplog.text) == (not python.startswith("3.11."))
