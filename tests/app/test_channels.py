"""A channel goes the ring's whole way: commands, sweeps, checkpoints, stored results and figures."""

import numpy as np
import pytest

SMALL = "--sites 5 --lanes 3 --particles 5 --p 0.6 --q 0.1 --sideways 0.15"


def test_theory_and_run_have_the_same_keys(call):
    theory, run = call(f"theory {SMALL} --json"), call(f"run {SMALL} --time 2000 --seed 1 --json")
    assert theory["velocity"]["exact"] == run["velocity"]["exact"] == pytest.approx(0.2793451)
    assert theory["diffusion"]["mean_field"] == run["diffusion"]["mean_field"] > 0
    assert run["verdict"] == "agrees"
    for field in ("value", "exact", "mean_field"):
        density = np.array(run["density_map"][field])
        assert (density.shape, density[0, 0]) == ((5, 3), 1)
        assert run["profile"][field] == list(density[1:, 0])
    assert call(run["command"].removeprefix("driven-tracers") + " --json")["velocity"] == run["velocity"]


def test_each_tracer_is_reported(call):
    printed = call("run --sites 6 --overtake 0.2,0 --particles 3 --tracers 2 --p 1,0.5 --time 2000 --seed 1").out
    assert "velocity, tracer 1" in printed
    assert "The mean field is an approximation" not in printed


@pytest.mark.validation
def test_a_transient(call, tmp_path):
    found = call("transient --sites 10 --adsorption 0.1 --desorption 0.2 --times 5 --replicas 2000 --out t --json")
    assert np.ravel(found["displacement"]["exact"]) == pytest.approx(2.3529924)
    assert list((tmp_path / "t").glob("*.png"))


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("run --lanes 2 --groups 5,5", "--groups needs a ring"),
        ("run --sideways 0.2", "needs --lanes"),
        ("run --lanes 2 --start even", "needs a ring"),
        ("transient --line --lanes 2", "--lanes is for a channel"),
        ("run --adsorption 1 --desorption 1 --density 0.5", "density cannot be given"),
    ],
)
def test_a_refusal_names_its_cause(call, line, named):
    assert named in " ".join(call(line, status=2).err.split())
