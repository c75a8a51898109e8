"""A class with methods of its own names its stored points by its source and the values that it reads."""

import linecache
import sys

import pytest
from IPython.core.interactiveshell import InteractiveShell
from traitlets.config import Config

from driven_tracers.analysis.runs.requests import RunRequest
from driven_tracers.model import Ring

# These methods compile differently on Python 3.11 and 3.13.
SCRIPT = """
import math
from driven_tracers.model import BathParticle

LIMIT = 0.5
ahead, behind = lambda agent: agent.next_cell(1), lambda agent: agent.next_cell(-1)

class Mine(BathParticle):
    side = staticmethod(ahead)

    @property
    def label(self):
        return f"{self.position:>{3}} {'x'!r}"

    def can_hop(self, direction, *, patience=2):
        crowd = [agent for agent in self.side(self).agents if agent is not None]
        return super().can_hop(direction) and math.exp(-len(crowd) / patience) > LIMIT
"""
EDITS = [("-len", "+len"), ("0.5", "0.6"), ("=2", "=3"), ("cell(1)", "cell(2)"), ("(ahead)", "(behind)")]


def name_of(kind):
    return RunRequest.of(Ring(6, 3, bath_class=kind), seed=1, engine="agents").name


@pytest.fixture
def imported(tmp_path):
    def run(text):
        (tmp_path / "mine.py").write_text(text)
        linecache.clearcache()  # two edits may fall within one tick of the file's clock
        exec(compile(text, tmp_path / "mine.py", "exec"), scope := {"__name__": "mine"})
        return scope["Mine"]

    return run


@pytest.fixture
def in_a_notebook(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])  # the shell replaces it
    shell = InteractiveShell(ipython_dir=str(tmp_path), config=Config({"HistoryManager": {"enabled": False}}))

    def run(text):
        shell.run_cell(text).raise_error()
        return shell.user_ns["Mine"]

    return run


@pytest.fixture
def without_source():
    def run(text):
        exec(text, scope := {"__name__": "mine"})
        return scope["Mine"]

    return run


def test_a_name_is_the_same_on_every_python_and_in_a_notebook(imported, in_a_notebook):
    """Stored points are found by this name, so it must never change."""
    assert name_of(imported(SCRIPT)) == name_of(in_a_notebook(SCRIPT)) == "7ebad00b9299d0a71bd1"


@pytest.mark.parametrize("place", ["imported", "in_a_notebook", "without_source"])
def test_each_edit_gives_another_name_but_a_comment_does_not(place, request):
    define = request.getfixturevalue(place)
    names = [name_of(define(SCRIPT.replace(*edit))) for edit in [("", ""), *EDITS]]
    assert len(set(names)) == len(names)
    assert name_of(define(SCRIPT.replace("        crowd", "        # next door\n        crowd"))) == names[0]


def test_a_class_whose_file_was_edited_after_its_import_is_not_taken_for_the_new_one(imported):
    name = name_of(old := imported(SCRIPT))
    imported(f"# all lines move down\n{SCRIPT}")
    assert name_of(old) == name
    new = imported(SCRIPT.replace("-len", "+len"))
    assert name_of(old) != name_of(new) != name
