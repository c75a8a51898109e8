"""What people type, and what jobs systems do."""

import logging
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import PROGRAM, ROOT, strict_json

from driven_tracers import analysis as an
from driven_tracers.analysis.execution import memory
from driven_tracers.analysis.plots import figures
from driven_tracers.analysis.plots.transient import transient_figures
from driven_tracers.analysis.runs import ensemble
from driven_tracers.analysis.runs.requests import TransientRequest
from driven_tracers.analysis.sweeps.sweep_file import read_sweep
from driven_tracers.analysis.theory import registry
from driven_tracers.analysis.theory.single_file import relaxation
from driven_tracers.model import InputError, Line, Ring, TracerModel, inputs

SMALL = {"sites": 8, "particles": 3, "time": 50, "seed": 1}
pytestmark = pytest.mark.usefixtures("sweeps_on_threads")


@pytest.mark.parametrize("system", [Ring(8, 3, 2), Ring(100, 50), Line(0.5, at=(0, 4), p=0.5, q=0.5)], ids=str)
def test_time_0_is_the_start(system, tmp_path):
    settings = {"replicas": 512, "correlations": 1, "start": "even", "seed": 1}
    run = an.simulate_transient(system, times=np.linspace(0, 100, 11), **settings, out=tmp_path)
    assert not run.cumulants.xs(0, level="time")["value"].any()
    assert set(run.profile.loc[0, "value"]) == {0, 1}
    assert run.distribution.loc[0].loc[0, "value"].to_dict() == {0: 1}
    assert transient_figures(run)["transient"][0].curves[0].arrays()[0][0] == 10
    only = an.simulate_transient(system, 0, **settings).profile
    assert only["value"].equals(run.profile["value"][only.index])


def test_time_0_in_the_theory():
    for table in (
        an.exact_transient(Ring(8, 3), [0, 1]),
        an.mean_gap_displacement(Ring(), [0, 1]),
        an.mean_gap_variance(Line(0.5), [0, 1]),
    ):
        assert not table.loc[0].any()
        assert table.loc[1].all()
    assert an.crossover(0.5, [0, 1])[0] == pytest.approx(an.infinite_line_amplitude(Line(0.5)), rel=1e-3)


def test_values_that_miss_a_limit_or_each_other_by_rounding():
    assert Line(1.0000000000000002).density == 1
    assert Ring(particles=0.07 * 100, p=0.3 - 0.1 - 0.2, q=0.1 + 0.2 - 0.3) == Ring(particles=7, p=0)
    assert len(read_sweep(SMALL | {"vary": {"p": [0.3, 0.1 + 0.2, 0.3001]}})) == 2
    for refused in (lambda: Line(1.000001), lambda: Ring(particles=7.0001), lambda: Ring(p=-1e-9)):
        with pytest.raises(InputError):
            refused()


def test_thousands_separators_and_letter_case():
    assert Ring("10,000", "1_000").particles == 1000
    plan = an.simulate(Ring(8, 3), "2,000", start=" Random", engine="COMPILED").plan
    assert (plan.time, plan.start, plan.engine) == (2000, "random", "compiled")
    assert TracerModel(start="Even").start == an.simulate_transient(Line(0.5), 1, start="EVEN", replicas=8).plan.start
    with pytest.raises(InputError, match="'1,250'; write one number, without a comma"):
        an.simulate(Ring(), "1,250")
    with pytest.raises(InputError, match="write 1000 and not 1,000"):
        an.simulate_transient(Ring(), times="100,1,000")


@pytest.mark.parametrize(
    ("rows", "distances"),
    [
        ("10\t97%\n400\t81%\n800\t61%\n1,200\t45%", [10, 400, 800, 1200]),
        ("10;97%\n400;81%\n800;61%\n1.200;45%", [10, 400, 800, 1200]),
        ("1,000\t0.9\n2,000\t0.5\n1,003,000\t0.2", [1000, 2000, 1_003_000]),
        ("1.000;0,9\n2.000;0,5\n3.000;0,2", [1000, 2000, 3000]),
        ("1.000\t0.9\n2.000\t0.5\n3.000\t0.2", [1, 2, 3]),
        ("1\t90%\n1,125\t50%\n2\t20%", [1, 1.125, 2]),
        ("1,000\t90%\n2,000\t50%\n3,000\t20%", "line 2 has the distance 1,000, whose comma could separate thousands"),
    ],
)
def test_thousands_separators_in_a_profile(rows, distances, tmp_path):
    (file := tmp_path / "profile.tsv").write_text(f"distance{';' if ';' in rows else chr(9)}density\n{rows}")
    if isinstance(distances, str):
        with pytest.raises(InputError, match=distances):
            an.read_profile(file)
    else:
        assert an.read_profile(file)["distance"].tolist() == distances


def test_a_tilde_is_the_home_folder(call, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(home := tmp_path / "home"))
    monkeypatch.setattr("driven_tracers.analysis.plots.transient.transient_figures", lambda _: {})  # they are slow
    an.simulate(Ring(8, 3), 50, out="~/run")
    (home / "sticky.py").write_text((ROOT / "examples/sticky.py").read_text())
    (home / "sweep.toml").write_text("sites = 8\nparticles = 3\ntime = 50\nbath_class = 'sticky.py:Sticky'")
    (home / "profile.csv").write_text("1,0.8\n2,0.4\n3,0.2")
    (home / "scheduler.json").write_text("{}")
    call("sweep ~/sweep.toml --out ~/run")
    call("transient --sites 8 --particles 3 --times 1 --replicas 8 --bath-class ~/sticky.py:Sticky --out ~/run")
    assert call("fit ~/profile.csv --json")["points"] == 3
    assert "names no address" in call("run --scheduler ~/scheduler.json", status=2).err
    assert (len(an.load_results("~/run").summary), len(an.load_transients("~/run").summary)) == (2, 1)
    assert (home / "run" / "variance.csv").exists()
    assert [path.name for path in tmp_path.iterdir()] == ["home"]


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("p = .5", "a digit on each side"),
        ("p = [1., 2.]", "a digit on each side"),
        ("line = True", "true or false in small letters"),
        ('bath_class = "C:\\Users\\me\\sticky.py:Sticky"', "single quotes"),
        ("start = even", "put text in quotes"),
        ("time = 1,000", "without commas"),
        ("groups = (5, 15)", "square brackets"),
        ("groups = [5 15]", "put commas"),
        ("p = linspace(0, 1, 5)", "write out the numbers"),
        ("time = 10**5", "write out the numbers"),
        ("time: 5", "write = in place of the colon"),
        ("seed = None", "leave the line out"),
        ('start = "even', "a quote at both ends"),
        ("sites = 20", "given twice"),
    ],
)
def test_a_line_that_is_not_toml_is_shown_with_what_to_write(line, advice, tmp_path):
    (file := tmp_path / "sweep.toml").write_text(f"sites = 30\n{line}\nreplicas = 8\n")
    with pytest.raises(InputError) as error:
        read_sweep(file)
    assert f"line 2, {line}: " in str(error.value)
    assert advice in str(error.value)


def test_a_windows_path_that_toml_reads_as_something_else():
    with pytest.raises(InputError, match="single quotes"):
        read_sweep({"bath_class": "C:\rules\three.py:Three"})


@pytest.mark.parametrize("command", ["run --time 1e4", "transient --times 1,5 --replicas 300"])
def test_a_finished_run_is_not_simulated_again(command, call, monkeypatch):
    monkeypatch.setattr("driven_tracers.analysis.plots.transient.transient_figures", lambda _: {})
    first = call(line := f"{command} --sites 8 --particles 3 --seed 1 --out results --json")
    monkeypatch.delattr(ensemble.Ensemble, "open")
    assert call(line) == first


def test_a_sweep_over_a_rules_parameter_begins_at_once(tmp_path, monkeypatch, caplog):
    def probe(*_):
        assert "2 points" in caplog.text
        probed.append(True)
        return 1.0

    caplog.set_level(logging.INFO, "driven_tracers")
    monkeypatch.setattr(relaxation, "from_fluid", probe)
    probed, sticky = [], f"{ROOT / 'examples/sticky.py'}:Sticky"
    sweep = {"sites": 31, "time": 10, "bath_class": sticky, "vary": {"bath.stickiness": [0.11, 0.12]}}
    assert an.run_sweep(sweep, tmp_path)["status"].tolist() == ["done", "done"]
    assert probed
    probed.clear()
    relaxation.relaxation_time.cache_clear()
    registry.expected_relaxation.cache_clear()
    an.run_sweep(sweep, tmp_path)
    assert not probed


@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP", "SIGUSR1", "SIGUSR2", "SIGXCPU"])
def test_the_signals_of_batch_systems_save_the_progress(name, tmp_path, caplog):
    caplog.set_level(logging.INFO, "driven_tracers")
    number = getattr(signal, name)
    previous = signal.signal(number, signal.SIG_DFL)  # nohup would have it ignored
    try:
        with pytest.raises(SystemExit, match=str(128 + number)):
            an.simulate(Ring(), 1e8, out=tmp_path, progress=lambda _: signal.raise_signal(number))
    finally:
        signal.signal(number, previous)
    assert "The progress is saved" in caplog.text


@pytest.mark.validation
@pytest.mark.skipif(not Path("/dev/full").exists(), reason="this system has no /dev/full")
def test_a_full_log_loses_only_the_notes():
    with open("/dev/full", "w") as full:
        command = [PROGRAM, "run", "--sites", "8", "--particles", "3", "--seed", "1", "--json"]
        environment = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"}
        done = subprocess.run(command, stdout=subprocess.PIPE, stderr=full, env=environment)
    assert (done.returncode, strict_json(done.stdout)["verdict"]) == (0, "agrees")


@pytest.mark.validation
def test_the_default_times_are_the_same_on_another_processor():
    script = (
        "from driven_tracers.analysis.runs.requests import TransientRequest; from driven_tracers.model import Ring\n"
        "print(TransientRequest.of(Ring(202, 4), 1, time=40804).plan.times)"
    )
    older = os.environ | {
        "GLIBC_TUNABLES": "glibc.cpu.hwcaps=-FMA,-AVX2,-FMA4",
        "NPY_DISABLE_CPU_FEATURES": "AVX2 FMA3",
    }
    times = TransientRequest.of(Ring(202, 4), 1, time=40804).plan.times
    assert subprocess.check_output([sys.executable, "-c", script], env=older, text=True).strip() == str(times)
    assert times == pytest.approx(np.geomspace(1, 40804, 25), rel=1e-14)
    assert (times[0], times[12], times[-1]) == (1, 202, 40804)


def test_memory_is_named_before_any_work(monkeypatch, caplog):
    def huge():
        an.simulate_transient(Ring(20_000, 10_000), 10, points=200, correlations=3, replicas=64)

    monkeypatch.setattr(ensemble.Ensemble, "open", lambda *_: 1 / 0)
    monkeypatch.setattr(memory, "memory_limit", lambda: 4e9)
    with pytest.raises(InputError, match=r"needs about \d\.\d GB of memory, but only 4\.0 GB may be used"):
        huge()
    monkeypatch.setattr(memory, "memory_limit", lambda: 64e9)
    with pytest.raises(ZeroDivisionError):
        huge()
    assert "GB of memory" in caplog.text


def test_the_memory_limit_is_that_of_ulimit():
    script = (
        "import resource; from driven_tracers.analysis.execution.memory import memory_limit\n"
        "resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9)); print(memory_limit())"
    )
    assert int(subprocess.check_output([sys.executable, "-c", script])) == 10**9


def test_a_folder_that_cannot_be_written_is_found_at_the_start(tmp_path, monkeypatch):
    def refuse(path, *arguments, **options):  # root may write anywhere, so permissions would not do
        if "points" in Path(path).parts:
            raise PermissionError(13, "Permission denied")
        return original(path, *arguments, **options)

    original = os.open
    monkeypatch.setattr(os, "open", refuse)
    monkeypatch.delattr(ensemble.Ensemble, "open")
    with pytest.raises(an.StorageError, match=r"cannot write to .*points: Permission denied"):
        an.simulate(Ring(), out=tmp_path)


@pytest.mark.validation
def test_a_warning_about_a_class_is_one_line_on_the_command_line(tmp_path):
    (tmp_path / "mine.py").write_text(
        "from driven_tracers.model import *\nclass Mine(BathParticle):\n    rate_left = 2"
    )
    done = subprocess.run(
        [PROGRAM, "theory", "--bath-class", "mine.py:Mine"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stderr == "Warning: Mine.rate_left is never used; did you mean left_rate?\n"


def test_results_do_not_depend_on_how_a_number_was_rounded(tmp_path):
    one, other = (an.run_sweep(SMALL | {"p": p}, tmp_path) for p in (0.3, 0.1 + 0.2))
    pd.testing.assert_frame_equal(one, other)


def test_a_table_that_is_open_elsewhere_stops_no_other(call, monkeypatch, tmp_path):
    """Windows refuses to replace such a file."""
    command = "transient --sites 6 --particles 2 --times 1 --replicas 16 --out out --overwrite --seed"
    monkeypatch.setattr(figures, "save_figure", lambda *_: None)  # which only takes time
    call(f"{command} 1")
    before, replace = {file.name: file.read_bytes() for file in tmp_path.glob("out/*.csv")}, Path.replace

    def refuse(draft, file):
        if file.name == "cumulants.csv":
            raise PermissionError(13, "Access is denied")
        return replace(draft, file)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", refuse)
        assert "The table cumulants is out of date" in call(f"{command} 2").err
    assert [(tmp_path / "out" / name).read_bytes() == before[name] for name in ("cumulants.csv", "profile.csv")] == [
        True,
        False,
    ]
    call(f"{command} 2")
    assert (tmp_path / "out" / "cumulants.csv").read_bytes() != before["cumulants.csv"]


@pytest.mark.parametrize(("platform", "word"), [("linux", "'my rules.py:Slow'"), ("win32", '"my rules.py:Slow"')])
def test_a_repeated_command_has_the_quotes_of_its_shell(platform, word, monkeypatch):
    monkeypatch.setattr(sys, "platform", platform)
    assert inputs.quoted("my rules.py:Slow") == word
