import re
import sys

import numpy as np
import pandas as pd
import pytest
from support import cli, strict_json, with_p

from driven_tracers.analysis.claims import criteria, one_tracer, reproduce, simulations
from driven_tracers.analysis.claims.criteria import ACCURACY, TOLERANCE
from driven_tracers.app.cli import main


def assert_figure_and_data(out, name):
    assert (out / f"{name}.pdf").read_bytes().startswith(b"%PDF")
    assert (out / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    assert pd.read_csv(out / f"{name}.csv")["error"].gt(0).sum() >= 6


def assert_names_are_true(table):
    """Only rows whose names say so may be far from the paper, or from their law."""
    best = table["exact"].fillna(table["measured"])
    far = ~np.isclose(best, table["paper"], rtol=ACCURACY, atol=0)
    assert list(table["name"][far]) == list(table["name"][table["name"].str.contains("far from|far below|short of")])
    both = table.dropna(subset=["measured", "exact"])
    assert ((both["measured"] - both["exact"]).abs() <= TOLERANCE * both["error"]).all()
    assert table["criterion"].str.contains(f"{ACCURACY:.0%}").all()


@pytest.mark.validation
def test_every_claim_passes_and_has_its_figure_and_data(tmp_path, monkeypatch, capsys):
    claims = pd.DataFrame(strict_json(cli("reproduce", "--json", cwd=tmp_path).stdout)["claims"])
    assert claims["passed"].all()
    assert claims["name"].is_unique
    assert_names_are_true(claims)
    out = tmp_path / "results" / "paper"
    assert set(claims["figure"]) == set(reproduce.STUDIES)
    for name in reproduce.STUDIES:
        assert_figure_and_data(out, name)
    assert "exists" in cli("reproduce", "--out", out, status=2).stderr
    assert set(claims["figure"][~claims["beyond_paper"]]) == {*list(reproduce.STUDIES)[:7], "crossover"}
    monkeypatch.setattr(reproduce, "reproduce", lambda *_, **__: claims.fillna(np.nan).assign(passed=False))
    assert status(monkeypatch, "paper") == 1
    lines = capsys.readouterr().out.splitlines()
    assert sum(line.endswith("FAIL ") for line in lines) == sum(line.startswith("Failed:") for line in lines) == 46


def wrong_simulation(monkeypatch):
    def simulate(ring, *arguments, **options):
        run = original(with_p(ring, 1.1), *arguments, **options)
        run.ring = ring
        return run

    original = simulations.simulate
    monkeypatch.setattr(simulations, "simulate", simulate)


def wrong_formula(monkeypatch):
    original = one_tracer.large_ring_profile
    monkeypatch.setattr(one_tracer, "large_ring_profile", lambda ring: original(ring) ** 1.01)


def reproduce_the_profile(monkeypatch, out):
    """The command with one study only. Returns its exit status."""
    monkeypatch.setattr(reproduce, "STUDIES", {"profile": one_tracer.profile})
    return status(monkeypatch, out)


def status(monkeypatch, out):
    monkeypatch.setattr(sys, "argv", ["driven-tracers", "reproduce", "--out", str(out)])
    with pytest.raises(SystemExit) as stop:
        main()
    return stop.value.code


@pytest.mark.validation
def test_one_study_passes_and_its_files_are_not_overwritten(monkeypatch, tmp_path, capsys):
    assert reproduce_the_profile(monkeypatch, tmp_path) == 0
    assert "FAIL" not in capsys.readouterr().out
    assert set(pd.read_csv(tmp_path / "claims.csv")["passed"]) == {True}
    assert_figure_and_data(tmp_path, "profile")
    assert reproduce_the_profile(monkeypatch, tmp_path) == 2
    assert "exists" in capsys.readouterr().err


@pytest.mark.validation
@pytest.mark.parametrize("fault", [wrong_simulation, wrong_formula])
def test_wrong_physics_fails_a_claim(fault, monkeypatch, tmp_path, capsys):
    fault(monkeypatch)
    assert reproduce_the_profile(monkeypatch, tmp_path) == 1
    assert "FAIL" in capsys.readouterr().out


def test_rows_beyond_the_paper_are_marked(monkeypatch, tmp_path, capsys):
    def study(_):
        shown = pd.Series({"exact": 1.0, "large_ring": 1.0})
        yield criteria.claim("old", shown)
        yield criteria.beyond("new", shown)

    monkeypatch.setattr(reproduce, "STUDIES", {"both": study})
    monkeypatch.setattr(reproduce, "save_figure", lambda *_: None)
    assert status(monkeypatch, tmp_path) == 0
    assert re.findall(r"^ *(\w+) \*", capsys.readouterr().out, re.M) == ["new"]
    table = pd.read_csv(tmp_path / "claims.csv")
    assert list(table.columns[-3:]) == ["figure", "seed", "beyond_paper"]
    assert list(table["beyond_paper"]) == [False, True]
