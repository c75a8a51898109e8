"""What a newcomer would type at the command line, or into a sweep."""

import re
import sys
from pathlib import Path

import pytest

from driven_tracers import analysis as an
from driven_tracers.analysis.runs import defaults
from driven_tracers.analysis.sweeps.sweep_file import KEYS, read_sweep
from driven_tracers.app import cli
from driven_tracers.model import InputError, Ring
from driven_tracers.model.systems.options import ASKED_BY

pytestmark = pytest.mark.usefixtures("sweeps_on_threads")


@pytest.mark.parametrize("columns", [60, 120])
def test_help_is_whole_and_fits_the_terminal(call, monkeypatch, columns):
    monkeypatch.setenv("COLUMNS", str(columns))
    text = call("-h").out
    for command in cli.app.registered_commands:
        paragraphs = [" ".join(each.replace("\b", "").split()) for each in command.callback.__doc__.split("\n\n")]
        own = call(f"{command.callback.__name__} -h").out
        assert paragraphs[0] in " ".join(text.split())
        assert "".join("".join(paragraphs).split()) in "".join(own.split())
        assert max(map(len, (text + own).splitlines())) <= columns


ASKING = {
    "ring": "--sites 4 --particles 2",
    "infinite line": "--line --density 0.5",
    "channel": "--lanes 2 --sites 3 --particles 2",
    "lattice gas": "--shape 3,2 --particles 2",
    "random average process": "--length 4 --particles 2",
}


@pytest.mark.parametrize(
    "command", ["theory", "run --time 1", "transient --times 0 --replicas 8", "deviations --replicas 0", "fit p.csv"]
)
def test_help_lists_the_systems_that_a_command_takes_and_no_others(call, command):
    Path("p.csv").write_text("1 0.8\n2 0.4\n3 0.2\n")
    section = call(f"{command.split()[0]} -h").out.partition("Systems:")[2].partition("\n\n")[0]
    for system, options in ASKING.items():
        is_listed = f"\n  {system} " in section
        assert is_listed == (options.split()[0] in section)
        call(f"{command} {options}", 0 if is_listed else 2)


def test_help_names_every_option_that_asks_for_a_system(call):
    section = call("transient -h").out.partition("Systems:")[2].partition("\n\n")[0]
    assert [name for name in ASKED_BY if f"--{name}" not in section] == []


def test_every_key_of_a_sweep_is_an_option(call):
    options = set(
        re.findall(
            r"--(?:no-)?([a-z-]+)", "".join(call(f"{name} -h").out for name in ("run", "transient", "deviations"))
        )
    )
    assert {key.replace("_", "-") for key in KEYS} - options == {"kind"}


def test_prose_wraps_to_the_terminal_but_a_command_stays_whole(call, monkeypatch):
    monkeypatch.setenv("COLUMNS", "60")
    for stream in (sys.stdout, sys.stderr):
        monkeypatch.setattr(stream, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "dumb")  # without colours
    for line in ("run --time 10 --seed 1", "theory --tracers 10", "transient --line --density 0.5 --time 5"):
        said = call(line)
        long = [text for text in (said.out + said.err).splitlines() if len(text) > 60]
        assert all(text.startswith("Repeat with: driven-tracers run") and text.endswith("--seed 1") for text in long)
    assert max(map(len, call("run --force 1 --sites 7 --density 0.3", 2).err.splitlines())) <= 60


def test_force_is_an_option_of_every_system(call):
    assert call("theory --force 0 --attempt-rate 3 --json")["ring"]["p"] == [1.5]
    assert call("transient --line --density 0.5 --force -inf --time 1 --json")["line"]["q"] == [1]


def test_a_sweep_over_the_force_needs_no_folder(call, tmp_path):
    sweep = {"sites": 20, "density": 0.2, "time": 2000, "seed": 1, "vary": {"force": [0.5, 1, 2]}}
    table = an.run_sweep(sweep)
    assert table["force"].tolist() == [0.5, 1, 2]
    assert table["velocity_exact"].tolist() == [an.exact_velocity(Ring(20, 4, force=force)) for force in (0.5, 1, 2)]
    assert not list(tmp_path.iterdir())
    Path("sweep.toml").write_text("sites = 20\ndensity = 0.2\ntime = 2000\nseed = 1\n[vary]\nforce = [0.5, 1, 2]\n")
    assert [point["velocity"] for point in call("sweep sweep.toml --json")["points"]] == table["velocity"].tolist()
    assert re.search(r"force +velocity .*\n.*\n +0.5 +0\.0\d+ ± ", call("sweep sweep.toml").out)


@pytest.mark.parametrize("paired", [["p", "q"], [["p", "q"]], "p, q"])
def test_paired_axes_change_together(paired):
    axes = {"p": [1, 0.7, 0.5], "sites": [30, 40], "q": [0, 0.3, 0.5]}
    found = [
        (point.system.sites, *point.system.p, *point.system.q) for point in read_sweep({"paired": paired, "vary": axes})
    ]
    assert sorted(found) == sorted(
        (sites, p, q) for sites in (30, 40) for p, q in zip(axes["p"], axes["q"], strict=True)
    )


@pytest.mark.parametrize(
    ("paired", "words"),
    [(["p", "sites"], "p has 3 and sites has 2"), (["p", "q"], "'q' but it is not an axis"), (True, "same number")],
)
def test_axes_that_cannot_be_paired_are_refused(paired, words):
    with pytest.raises(InputError, match=words):
        read_sweep({"paired": paired, "vary": {"p": [1, 0.7, 0.5], "sites": [30, 40]}})


@pytest.mark.parametrize("ring", ["--sites 100", "--sites 60 --density 0.5 --replicas 1", "--sites 30 --p 0.001"])
def test_a_default_time_that_is_too_short_is_named_with_a_command_that_is_not(call, monkeypatch, ring):
    monkeypatch.setitem(defaults._DEFAULT_SECONDS, "compiled", 1e-4)  # so that a small ring is cut short
    short = call(f"run {ring} --seed 1")
    assert "Verdict: too short" in short.out
    (command,) = re.findall(r"too short for a verdict.* takes roughly .*\n  driven-tracers (.*)", short.err)
    enough = call(command)
    assert "Verdict: agrees" in enough.out
    assert "too short" not in enough.err


def test_that_is_said_before_the_work(caplog):
    def stop(_fraction):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        an.simulate(Ring(sites=2000, density=0.2), progress=stop)
    assert "too short for a verdict" in caplog.text
    caplog.clear()
    an.simulate(Ring(20, 5))
    assert not caplog.text


def test_a_sweep_over_a_rules_parameter_comes_back_in_its_order():
    """The slower bath gets a longer default time, by which the rows must not be sorted first."""
    axes = {"bath.left_rate": [0.1, 0.4]}
    table = an.run_sweep({"sites": 8, "particles": 3, "bath.right_rate": 0.1, "replicas": 8, "vary": axes})
    assert table["time"].is_monotonic_decreasing
    assert table["bath.left_rate"].tolist() == [0.1, 0.4]
