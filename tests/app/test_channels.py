"""A channel goes the ring's whole way: commands, sweeps, checkpoints, stored results and figures."""

import numpy as np
import pandas as pd
import pytest
from fault_support import RUN, TRANSIENT, assert_same, stop_at
from matplotlib import pyplot

from driven_tracers import analysis as an
from driven_tracers.model import Channel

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


@pytest.mark.usefixtures("sweeps_on_threads")
def test_a_sweep_is_stored_and_drawn(tmp_path):
    sweep = {"sites": 4, "particles": 3, "tracers": 2, "time": 2000, "seed": 1, "vary": {"lanes": [2, 3]}}
    summary = an.run_sweep(sweep | {"force": [2, 0]}, tmp_path)
    assert list(summary["verdict"]) == ["agrees"] * 2
    stored = an.load_results(tmp_path).point(lanes=3)
    fresh = an.simulate(Channel(4, 3, 3, 2, force=(2, 0)), 2000, seed=stored.plan.seed)
    pd.testing.assert_frame_equal(stored.density_map(), fresh.density_map())
    pd.testing.assert_frame_equal(stored.velocity(1), fresh.velocity(1))
    picture = an.plot_profile(stored).collections[0].get_array()
    assert picture.count() == 4 * 3 - 1
    assert len(an.plot_profile(an.load_results(tmp_path)).containers) == 2
    pyplot.close("all")


@pytest.mark.parametrize(("simulate", "settings"), [(an.simulate, RUN), (an.simulate_transient, TRANSIENT)])
def test_an_interrupted_run_continues(tmp_path, simulate, settings):
    channel = Channel(6, 2, overtake=(0.2, 0), adsorption=0.1, desorption=0.2)
    with pytest.raises(KeyboardInterrupt):
        simulate(channel, **settings, seed=1, out=tmp_path, workers=1, progress=stop_at(0.3))
    assert list(tmp_path.glob("checkpoints/*"))
    assert_same(simulate(channel, **settings, seed=1, out=tmp_path), simulate(channel, **settings, seed=1))
