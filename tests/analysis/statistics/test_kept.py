"""The raw samples of `keep`. contract/ has them on every system."""

import logging

import numpy as np
import pytest
import xarray as xr
from fault_support import RING
from scipy import stats

from driven_tracers import analysis as an
from driven_tracers.model import InputError, Line, Ring


@pytest.mark.parametrize(
    ("engine", "replicas"), [("agents", 8), ("compiled", 8), ("compiled", 300), ("compiled", 2**16)]
)
def test_a_given_start_is_seen_on_its_own_sites(engine, replicas):
    settings = {"times": [0, 5], "start": [7, 9, 0, 3], "keep": ("positions", "occupancy"), "seed": 1}
    start = an.simulate_transient(Ring(12, groups=(2, 2)), **settings, engine=engine, replicas=replicas).samples.sel(
        time=0
    )
    assert (start["positions"] == [7, 12]).all()
    assert (start["occupancy"] == np.isin(np.arange(12), [7, 9, 0, 3])).all()


@pytest.mark.parametrize("replicas", [8, 2000])
def test_a_line_is_seen_by_its_own_sites(replicas):
    line, own = Line((1, 0), at=(-20, -15), p=1, q=0), {"near": lambda seen: seen.occupancy[:, -22:-13]}
    run = an.simulate_transient(
        line, times=[0, 200], replicas=replicas, keep="positions,occupancy", observables=own, seed=1
    )
    start, end = run.samples.sel(time=0), run.samples.sel(time=200)
    assert (start["occupancy"] == ((start["site"] <= -20) | (start["site"] == -15))).all()
    assert run.observables["near"].loc[0, "value"].tolist() == [1, 1, 1, 0, 0, 0, 0, 1, 0]
    assert end["positions"].min() > 100
    assert end["occupancy"].sel(site=end["positions"]).all()
    assert (end["occupancy"].sum("site") == start["occupancy"].sum("site")).all()


def test_the_blocks_give_the_results_own_error():
    run = an.simulate_transient(Ring(1000, 500), times=[400], replicas=2**14, keep="displacement", seed=1)
    means = run.samples["displacement"].groupby("block").mean().values.ravel()
    widening = stats.t.ppf(0.975, means.size - 1) / stats.norm.ppf(0.975)
    assert np.bincount(run.samples["block"]).tolist() == [512] * 32
    assert means.std(ddof=1) / np.sqrt(means.size) * widening == pytest.approx(run.displacement["error"].item())


def test_the_size_is_named_or_refused_before_the_work(caplog, opened):
    caplog.set_level(logging.INFO, "driven_tracers")
    with pytest.raises(InputError, match=r"samples of 1,000,000,000 replicas needs about 50\d\d\d\.\d GB"):
        an.simulate_transient(Ring(1000, 500), 1, replicas=10**9, keep="occupancy")
    assert opened == []
    run = an.simulate_transient(RING, 1, replicas=4000, keep=("occupancy", "displacement"))
    assert f"4,000 replicas take {run.samples.nbytes / 1e6:.2g} MB" in caplog.text


def test_what_cannot_be_kept_is_refused(call):
    for keep, cause in (
        ("speeds", "keep must be one of displacement"),
        (True, "keep must be"),
        ("current", "only on the line"),
    ):
        with pytest.raises(InputError, match=cause):
            an.simulate(RING, keep=keep)
    with pytest.raises(InputError, match="no samples were kept"):
        _ = an.simulate(RING, 100).samples
    with pytest.raises(InputError, match="keep needs out"):
        an.run_sweep({"keep": ["displacement"]})
    for command in ("run", "transient"):
        assert "keep needs out" in call(f"{command} --keep displacement", status=2).err


@pytest.mark.usefixtures("sweeps_on_threads")
def test_a_sweep_stores_samples_and_makes_lost_ones_again(tmp_path):
    sweep = {"kind": "transient", "sites": 9, "particles": 3, "times": [2], "replicas": 640, "keep": ["occupancy"]}
    an.run_sweep(sweep, tmp_path)
    samples, (file,) = an.load_transients(tmp_path).point().samples, tmp_path.glob("samples/*")
    data, pattern = file.read_bytes(), samples["occupancy"].values[:20].tobytes()
    for damaged in (data[: len(data) // 2], data.replace(pattern, bytes(len(pattern))), b""):
        file.write_bytes(damaged)
        with pytest.raises(an.StorageError, match=f"cannot read {file}"):
            _ = an.load_transients(tmp_path).point().samples
    file.unlink()
    an.run_sweep(sweep, tmp_path)
    xr.testing.assert_identical(an.load_transients(tmp_path).point().samples, samples)


def test_the_option_may_be_repeated(call, tmp_path):
    call("run --sites 9 --particles 3 --time 10 --keep displacement --keep occupancy,positions --out out --json")
    assert set(an.load_results(tmp_path / "out").point().samples) == {"displacement", "occupancy", "positions"}
