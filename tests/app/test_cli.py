import io
import re
import signal
import subprocess
import sys
from importlib.metadata import version
from types import SimpleNamespace

import numpy as np
import pytest
import typer
from support import PROGRAM

from driven_tracers import analysis as an
from driven_tracers.analysis.execution import progress
from driven_tracers.app import cli as commands
from driven_tracers.app.formatting import with_error
from driven_tracers.app.streams import as_printed
from driven_tracers.model import Ring


def test_help_imports_neither_mesa_nor_numba():
    done = subprocess.run([sys.executable, "-X", "importtime", PROGRAM, "--help"], capture_output=True, text=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"mesa", "numba", "pandas", "scipy", "solara"}
    assert all(name in done.stdout for name in ("theory", "run", "reproduce", "fit", "sweep", "transient", "serve"))


def test_the_default_run(call, tmp_path):
    out, err = call("run --seed 1 --out results")
    assert "Verdict: agrees" in out
    assert all(number in out for number in ("0.0254936", "0.0248256", "19.0984", "20.1405", "±"))
    assert "Chose time" in err
    (figure,) = (tmp_path / "results").glob("profile-*.png")
    assert figure.read_bytes().startswith(b"\x89PNG")
    call("run --seed 2 --time 100 --out results")
    assert "left as it is" in call("run --seed 2 --time 100 --out results").err
    assert an.load_results("results").summary["verdict"].tolist() == ["too short", "agrees"]


def test_json_of_run_and_theory(call):
    ring = "--sites 30 --groups 4,6 --p 1,0.5 --q 0,0.1"
    run, theory = call(f"run {ring} --time 1e5 --json"), call(f"theory {ring} --json")
    for name in ("velocity", "profile", "decay_length", "speed_up"):
        assert set(theory[name]) == {"exact", "large_ring"}
        assert theory[name].items() <= run[name].items()
    assert [len(run["profile"][key]) for key in ("value", "error", "exact", "large_ring")] == [29] * 4
    assert theory["velocity"]["exact"] == an.exact_velocity(Ring(30, groups=(4, 6), p=(1, 0.5), q=(0, 0.1)))
    assert call(run["command"].removeprefix("driven-tracers ") + " --json") == run  # the seed was drawn


@pytest.mark.validation
@pytest.mark.parametrize(
    ("ring", "verdict"),
    [
        ("--sites 1 --particles 1", "agrees"),
        ("--sites 2 --particles 1", "agrees"),
        ("--sites 9 --particles 9", "agrees"),
        ("--sites 9 --particles 4 --p 0", "agrees"),
        ("--sites 9 --particles 4 --p 0.5 --q 0.5", "agrees"),
        ("--sites 9 --groups 2,2 --p 1,0 --q 0,1", "agrees"),
        ("--sites 9 --groups 2,2 --p 0", "no theory"),
        ("--sites 200000 --particles 10", "no theory"),
    ],
)
@pytest.mark.parametrize("stored", [False, pytest.param(True, marks=pytest.mark.validation)])  # figures are slow
def test_rings_at_the_edges(call, ring, verdict, stored):
    run = f"run {ring} --time 2e4 --seed 1 --replicas {1 if '200000' in ring else 8}"
    assert call(f"{run} --json")["verdict"] == verdict
    assert f"Verdict: {verdict}" in call(run + " --out results" * stored).out
    assert "nan" not in call(f"theory {ring}").out
    if "200000" not in ring:
        assert "nan" not in call(f"transient {ring} --replicas 64 --seed 1" + " --out transient" * stored).out


def test_above_the_limit_the_large_ring_is_given_alone(call):
    assert "limited to 100,000 sites" in call("theory --sites 1e6 --particles 2e5").err
    velocity = call("theory --sites 200000 --particles 40000 --json")["velocity"]
    assert velocity == {"exact": None, "large_ring": pytest.approx(0.024825571158721384 / 2000)}


@pytest.mark.parametrize(
    "line",
    [
        "run --sites 10 --particles 11",
        "run --particles 0",
        "run --sites 10.5",
        "run --sites 1e12",
        "run --p -1",
        "run --p nan",
        "run --time inf",
        "run --time -5",
        "run --workers 0",
        "run --groups 5,15 --particles 21",
        "run --density 0.2 --particles 20",
        "theory --density 0.125",
        "theory --density 1e-6 --sites 1",
        "transient --density 0.2 --groups 5,5",
        "theory --tracers 2 --q 0,0,0",
        "transient --replicas 2",
        "reproduce --seed x",
        "fit missing.csv",
        "sweep missing.toml --out results",
        "serve --port 70000",
    ],
)
def test_bad_input_is_one_line_and_status_2(call, line, tmp_path):
    out, err = call(line, status=2)
    assert out == ""
    assert err.startswith("Error: ")
    assert err.count("\n") == 1
    assert not list(tmp_path.iterdir())


def test_fit(call):
    x = np.arange(1, 60)
    np.savetxt("profile.txt", np.column_stack((x, np.exp(-x / 17))))
    length = call("fit profile.txt --json")["decay_length"]
    assert length == {
        "value": pytest.approx(17),
        "error": pytest.approx(0, abs=1e-9),
        "exact": None,
        "large_ring": None,
    }
    assert "20.1405" in call("fit profile.txt --sites 100 --particles 20").out
    assert "only for a ring, and these options give a channel" in call("fit profile.txt --lanes 2", status=2).err


def test_fit_says_what_it_used(call, tmp_path):
    (tmp_path / "p.dat").write_text("# r er X*er\n0 1 0.4\n1 0.8 0.3\n2 0.4 0.2\n3 0.2 0.1\n")
    assert "--columns r,er" in call("fit p.dat", status=2).err
    result = call("fit p.dat --columns r,2 --sites 10 --density 0.2 --json")
    assert result["decay_length"]["value"] == pytest.approx(1 / np.log(2))
    assert result["decay_length"]["exact"] > 0
    assert result["columns"] == {"distance": "r", "density": "er", "error": None}
    assert result["left_out"] == [{"line": 2, "reason": "distance 0 is the tracer itself"}]
    out = call("fit p.dat --columns 1,2").out
    assert "Columns: distance = 'r', density = 'er'." in out
    assert "left out line 2: distance 0" in out


@pytest.mark.validation
def test_transient(call, tmp_path):
    result = call("transient --sites 12 --groups 2,3 --q 0,2 --replicas 2048 --seed 1 --out out --json")
    assert result["time"][0] == 1
    assert result["time"][-1] == 144
    assert all(len(result["displacement"][key]) == 25 for key in ("value", "error", "hydrodynamic", "exact"))
    assert result["tracers"][1]["displacement"]["value"][0] < 0 < result["displacement"]["value"][0]
    assert "a profile for each time" in call("fit out/profile.csv", status=2).err
    before = (tmp_path / "out" / "displacement.csv").read_bytes()
    assert "exists" in call("transient --out out", status=2).err
    assert (tmp_path / "out" / "displacement.csv").read_bytes() == before
    assert "holds only for a large ring" in call("transient --sites 30 --replicas 64 --out out --overwrite").out
    assert (tmp_path / "out" / "displacement.csv").read_bytes() != before


@pytest.mark.validation
@pytest.mark.parametrize("engine", ["agents", "compiled"])
def test_long_work_shows_progress_and_ends_on_ctrl_c(engine):
    command = [PROGRAM, "run", "--time", "1e10", "--engine", engine]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as run:
        try:
            assert any("Simulating" in line for line in run.stderr)
            run.send_signal(signal.SIGINT)
            assert run.wait(60) == 130
            assert "Traceback" not in run.stderr.read()
        finally:
            run.kill()


def test_version(call):
    assert call("--version").out == f"driven-tracers {version('driven-tracers')}\n"


@pytest.mark.parametrize("command", ["theory", "run --time 10 --seed 1", "transient --time 2 --replicas 64 --seed 1"])
def test_density_stands_for_particles(call, command):
    assert call(f"{command} --sites 12 --density 0.25 --json") == call(f"{command} --sites 12 --particles 3 --json")
    assert call(f"{command} --sites 12 --density 0.25 --groups 1,2 --json")["ring"]["groups"] == [1, 2]


def test_json_gives_the_relaxation_time_that_is_stored(call):
    run = call("run --sites 12 --groups 2,3 --q 0,2 --time 2e4 --seed 1 --out results --json")
    assert run["relaxation_time"] == an.load_results("results").summary["relaxation_time"].item()


@pytest.fixture
def redirected(call, monkeypatch):
    def redirected(line, encoding):
        stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", stream)
            call(line)
        return stream.buffer.getvalue().decode(encoding)

    return redirected


@pytest.mark.parametrize(("encoding", "sign"), [("ascii", "+/-"), ("cp1252", "±"), ("cp437", "±")])
def test_a_legacy_encoding_is_readable_and_aligned(redirected, encoding, sign):
    assert "Verdict" in redirected("run --time 100", encoding)
    out = redirected("transient --sites 12 --particles 3 --replicas 4096 --seed 1", encoding)
    assert "<X>" in out
    assert not {"?", "\\"} & set(out)
    in_time = out[: out.index("cumulant ")].splitlines()
    assert len({len(line) for line in in_time if sign in line or "<X>  " in line}) == 1
    assert max(map(len, out.splitlines())) <= 100
    assert out.count(sign) >= 25


def test_help_is_ascii(redirected):
    for name in ("", *typer.main.get_command(commands.app).commands):
        assert redirected(f"{name} --help", "utf-8").isascii(), name


def test_any_character_has_a_spelling(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert as_printed("⟨X⟩ ± ρ₁ − √t χ² Ξ é ☃") == r"<X> +/- rho_1 - sqrt t chi^2 Xi e \N{SNOWMAN}"
    assert as_printed("".join(map(chr, range(0x10000)))).isascii()


def test_errors_set_the_digits_shown():
    shown = [with_error(*pair) for pair in ((0.0254871, 1.14e-5), (1234.5, 250), (2.5e-9, 3e-12), (2, float("nan")))]
    assert shown == ["0.025487 ± 0.000011", "1230 ± 250", "2.5000e-09 ± 3.0e-12", "2"]
    assert with_error(1 / 3, 9e-17) == "0.3333333333 ± 9.0e-17"


@pytest.mark.validation
def test_transient_on_the_line(call, tmp_path):
    line = "transient --line --density 0.5 --at 0,6 --p 0.9,0.2 --q 0.1,0.8 --times 2,20 --replicas 4000 --seed 1"
    result = call(f"{line} --correlations 2 --start even --json")
    assert (result["time"], result["start"], result["line"]["at"]) == ([2, 20], "even", [0, 6])
    assert result["distance"][0] < 0 < result["distance"][-1] < result["sites"]
    assert 0 not in result["distance"]
    assert [
        set(order) >= {"value", "error", "exact", "hydrodynamic", "infinite_line"} for order in result["cumulants"]
    ] == [True] * 6
    assert result["cumulants"][1]["value"] == result["variance"]["value"]
    assert np.shape([order["value"] for order in result["correlation_profiles"]]) == (2, 2, len(result["distance"]))
    covariance = np.array(result["covariance"]["value"])
    assert covariance[:, 1, 1] == pytest.approx(result["tracers"][1]["variance"]["value"])
    assert [sum(each["value"]) for each in result["distribution"]] == pytest.approx([1, 1])
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "correlations.png").touch()  # of an earlier run
    printed = call(f"{line} --no-profile --out out --overwrite").out
    assert re.search(r"Simulated on a ring of \d+ sites", printed)
    assert max(map(len, printed.splitlines())) <= 100
    assert {path.stem for path in (tmp_path / "out").glob("*.png")} == {
        "transient",
        "cumulants",
        "distribution",
        "current",
    }
    assert call(f"{line} --no-profile --json")["profile"] is None


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run --line --density 0.5", "needs a ring"),
        ("theory --line --density 0.5", "needs a ring"),
        ("transient --line", "a line needs a density"),
        ("transient --line --density 0.5 --sites 100", "--sites needs a ring"),
        ("transient --line --density 0.5 --start packed", "packed start needs a ring"),
        ("transient --at 0,5", "--at is for a line, and needs --line"),
        ("transient --time 5 --times 1,2", "not both"),
    ],
)
def test_lines_and_rings_are_not_mixed_up(call, line, message):
    assert message in call(line, status=2).err


def test_the_diffusion_constant_is_reported(call):
    commands = "theory", "run --seed 1"
    theory, run = (call(f"{command} --sites 10 --particles 4 --json")["diffusion"] for command in commands)
    assert theory["exact"] == pytest.approx(0.11739158 / 2)
    assert theory.items() <= run.items()
    assert run["error"] > 0
    assert "No value for the diffusion constant" in call("run --time 100 --seed 1").out


def test_the_time_left_leaves_out_the_compiler_and_a_checkpoint(monkeypatch, capsys):
    clock = SimpleNamespace(monotonic=lambda: now)
    monkeypatch.setattr(progress, "time", clock)
    now = 0
    with progress.bar("Simulating") as report:
        for seconds, fraction in ((0, 0.5), (1, 0.5), (100, 0.6), (120, 0.8)):
            now = seconds
            report(fraction)
    assert capsys.readouterr().err == "Simulating: 80%, about 20 s left\n"
