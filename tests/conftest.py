import os
import signal
import sys
from pathlib import Path

import pytest
from hypothesis import settings

os.environ["MPLBACKEND"] = "Agg"
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):  # the tests already run side by side, one on each core
    os.environ.setdefault(name, "1")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _usual_ctrl_c():
    """A process that was started in the background ignores SIGINT, and so would every command that it starts."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture
def sweeps_on_threads(monkeypatch):
    """Saves each worker's imports, and lets a test patch what a point does."""
    from driven_tracers.analysis.execution import processes

    monkeypatch.setattr(processes, "Processes", processes.Threads)


@pytest.fixture
def brake(tmp_path_factory, monkeypatch):
    """Sets how many runs' worth of work each new process may do; None lets them go. See brake/sitecustomize.py."""
    file = tmp_path_factory.mktemp("brake") / "allowance"
    monkeypatch.setenv("BRAKE", str(file))
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).with_name("brake")), prepend=os.pathsep)
    return lambda runs: file.unlink(missing_ok=True) if runs is None else file.write_text(str(runs))


@pytest.fixture
def call(capsys, monkeypatch, tmp_path):
    """The command line in this process, which saves its start-up time."""
    from support import strict_json  # not at the top, where numpy would load before its threads are limited

    from driven_tracers.app import cli as commands

    monkeypatch.chdir(tmp_path)

    def call(line, status=0):
        monkeypatch.setattr(sys, "argv", ["driven-tracers", *(word.strip("'") for word in line.split())])
        with pytest.raises(SystemExit) as stop:
            commands.main()
        output = capsys.readouterr()
        assert stop.value.code == status, output
        return strict_json(output.out) if "--json" in line else output

    return call


@pytest.fixture
def rules_in_simd(monkeypatch):
    """Keeps a table from multispin coding, as a thin bath would."""
    from dataclasses import replace

    from driven_tracers.model.engine.kernel_choice import KERNELS

    name = "multispin with a rule"
    monkeypatch.setitem(KERNELS, name, replace(KERNELS[name], runs=lambda _: False))


@pytest.fixture
def opened(monkeypatch):
    """The numbers of the simulators that were started from time 0."""
    from driven_tracers.analysis.runs import ensemble

    numbers, original = [], ensemble.Ensemble.open

    def watched(self, number, state):
        numbers.extend([] if state else [number])
        return original(self, number, state)

    monkeypatch.setattr(ensemble.Ensemble, "open", watched)
    return numbers
