import sys

import nbformat
import pytest
from nbclient import NotebookClient

from driven_tracers import analysis as an
from driven_tracers.analysis.execution import progress
from driven_tracers.model import InputError, Ring


def simulate(**settings):
    return an.simulate(Ring(10, 3), 100, seed=1, **settings)


@pytest.mark.validation
def test_true_shows_the_progress_even_in_a_log_and_changes_no_result(capsys):
    quiet = simulate().summary()
    assert capsys.readouterr() == ("", "")
    assert simulate(progress=True).summary().equals(quiet)
    an.simulate_transient(Ring(10, 3), 5, replicas=100, progress=True)
    an.run_sweep({"sites": 10, "particles": 3, "time": 100}, workers=1, progress=True)
    lines = capsys.readouterr().err.splitlines()
    assert [line.partition(",")[0] for line in lines] == ["Simulating: 100%"] * 2 + ["Sweeping: 100%"]
    with pytest.raises(InputError, match="progress must be True, False or a function"):
        simulate(progress="yes")


@pytest.mark.parametrize(
    ("choice", "is_long", "is_shown"), [(None, True, True), (None, False, False), (False, True, False)]
)
def test_at_a_terminal_a_long_call_shows_a_bar(choice, is_long, is_shown, monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(progress, "_LONG_SECONDS", -1 if is_long else 1e9)
    with progress.reporter(choice, "Working") as report:
        if report:
            report(0.5)
    assert ("Working" in capsys.readouterr().err) == is_shown


@pytest.mark.validation
def test_in_a_notebook_the_bar_is_displayed_and_then_taken_away(tmp_path):
    code = """
from driven_tracers.analysis.execution import progress
progress._LONG_SECONDS = -1
with progress.reporter(None, "Working") as report:
    report(0.5)
"""
    seen, notebook = [], nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])

    class Watching(NotebookClient):
        def process_message(self, message, *rest):
            seen.append(message["content"].get("data", {}).get("text/html", ""))
            return super().process_message(message, *rest)

    Watching(notebook, timeout=600).execute(cwd=str(tmp_path))
    assert 'Working <progress value="0.5"></progress> 50%' in seen
    assert [output["data"] for output in notebook.cells[0].outputs] == [{"text/plain": ""}]
