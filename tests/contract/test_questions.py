"""Users' own questions get the same answers on every system and engine."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from example_systems import LOADERS, ON_A_LATTICE, every_request, profile_of
from fault_support import assert_same, interrupted

from driven_tracers import analysis as an


def tracer_sites(seen):
    """Whether each tracer stands on an occupied site, by every way of finding that out."""
    occupancy = np.asarray(seen.occupancy).reshape(*seen.occupancy.shape[:2], -1)
    replicas, tracers = np.ogrid[: len(occupancy), : seen.positions.shape[1]]
    columns = seen.positions % seen.sites.size
    own = np.column_stack([seen.seen_from(tracer)[:, 0] for tracer in tracers.ravel()])
    ahead = occupancy[replicas[:, 0], (columns[:, 0] + 1) % seen.sites.size, seen.tracer_lanes[:, 0]]
    return occupancy[replicas, columns, seen.tracer_lanes] * own * (ahead == seen.seen_from(0)[:, 1])[:, np.newaxis]


OWN = {
    "tracer sites": tracer_sites,
    "profile": lambda seen: seen.seen_from(0),
    "X/t": lambda seen: seen.displacement / seen.time,
    "X²": lambda seen: seen.displacement[:, 0] ** 2,
}


@every_request(examples=ON_A_LATTICE)
@pytest.mark.parametrize("replicas", [None, 8])  # so few get other kernels
def test_it_gives_what_the_usual_estimates_do(simulate, system, settings, replicas):
    result = simulate(system, **settings | {"observables": OWN, "replicas": replicas or settings["replicas"]}, seed=1)
    own = {name: table["value"] for name, table in result.observables.items()}
    assert (own["tracer sites"] == 1).all()
    if simulate is an.simulate:
        assert own["profile"].tolist() == pytest.approx([1, *result.profile()["value"]])
        return
    for time in settings["times"]:
        profile = result.profile.loc[time, "value"]
        assert own["profile"].loc[time].to_numpy()[profile.index] == pytest.approx(profile.to_numpy())
        assert own["X/t"].loc[time].tolist() == pytest.approx(result.displacement["value"].loc[:, time] / time)
        chances = result.distribution.loc[(0, time), "value"]
        assert own["X²"].loc[time] == pytest.approx(chances @ chances.index**2)


@every_request()
def test_the_samples_are_those_behind_the_estimates_and_outlast_an_interruption(tmp_path, simulate, system, settings):
    settings = settings | {
        "seed": 1,
        "keep": ["displacement", "positions", system.space.configuration] + ["current"] * system.has_current,
    }
    interrupted(simulate, settings, tmp_path, system=system, workers=1)
    result = simulate(system, **settings, out=tmp_path)
    samples = result.samples
    assert samples["displacement"].dims == ("replica", "time", "tracer")
    assert samples.sizes["replica"] == settings["replicas"]
    if "gaps" in samples:
        apart = samples["positions"].diff("tracer").isel(tracer=0)
        assert np.allclose(samples["gaps"][..., : system.groups[0]].sum("gap"), apart)
    else:
        lanes = {"lane": samples.get("tracer_lanes", 0)} if "lane" in samples.dims else {}
        sites = samples["positions"] % system.sites if system.has_stationary_state else samples["positions"]
        assert samples["occupancy"].sel(site=sites, **lanes).all()
    mean = samples["displacement"].mean("replica").T
    if simulate is an.simulate:
        assert mean[0, -1] / settings["time"] == pytest.approx(result.velocity().loc["displacement", "value"])
    else:
        assert mean.values.ravel() == pytest.approx(result.displacement["value"])
    if system.has_current:
        assert samples["current"].mean("replica").values == pytest.approx(result.current.loc[1, "value"])
    stored = xr.load_dataset(next(tmp_path.glob("samples/*.nc")))
    for same in (stored, LOADERS[simulate](tmp_path).point().samples, simulate(system, **settings, workers=3).samples):
        xr.testing.assert_equal(same, samples)


@every_request(is_long=True)
def test_a_pool_has_the_statistics_of_all_its_replicas(tmp_path, simulate, system, settings):
    settings = settings | {"keep": ["displacement", system.space.configuration] + ["current"] * system.has_current}
    first = simulate(system, **settings, seed=1)
    simulate(system, **settings | {"replicas": 2 * settings["replicas"]}, seed=2, out=tmp_path)
    second = LOADERS[simulate](tmp_path).point()
    pooled = an.pool([first, second])
    assert (pooled.plan.seed, pooled.plan.replicas) == ((1, 2), 3 * settings["replicas"])
    assert pooled.samples["block"].max() + 1 == sum(np.unique(x.samples["block"]).size for x in (first, second))
    moved = pooled.samples["displacement"].isel(time=-1).values
    if simulate is an.simulate:
        assert pooled.velocity().loc["displacement", "value"] == pytest.approx(moved[:, 0].mean() / settings["time"])
        assert pooled.verdict().label in ("agrees", "too short")
        return
    last = settings["times"][-1]
    assert pooled.displacement.xs(last, level="time")["value"].tolist() == pytest.approx(moved.mean(axis=0))
    seen = pd.Series(moved[:, 0]).value_counts(normalize=True).to_dict() if system.space.number is int else {}
    assert pooled.distribution.query("tracer == 0 and time == @last and value > 0").droplevel([0, 1])[
        "value"
    ].to_dict() == pytest.approx(seen)
    weighted = (first.observables["b"]["value"] + 2 * second.observables["b"]["value"]) / 3
    assert pooled.observables["b"]["value"].tolist() == pytest.approx(weighted.tolist())


@every_request(is_long=True)
def test_a_relative_error_is_reached_repeated_and_stored(tmp_path, simulate, system, settings):
    settings = settings | {"replicas": None, "rel_error": (target := 0.05), "keep": "displacement", "seed": 1}
    settings |= {"burn_in": None} if simulate is an.simulate else {}
    interrupted(simulate, settings, tmp_path, system=system, workers=1)
    result = simulate(system, **settings, out=tmp_path)
    if simulate is an.simulate:
        main = result.velocity()
    else:
        main = (result.displacement if system.is_driven else result.variance).loc[0].tail(1)
    assert 0 < (main["error"] / main["value"]).min() <= target
    assert result.samples.sizes["replica"] == result.plan.replicas
    assert_same(result, simulate(system, **settings, workers=3))
    assert_same(result, LOADERS[simulate](tmp_path).point(rel_error=target))


def tables_beside_the_theory(result):
    if isinstance(result, an.Transient):
        return [result.displacement, result.cumulants, profile_of(result), result.covariance, result.current]
    return [result.velocity(), result.diffusion().to_frame().T, profile_of(result)]


@every_request("compiled", is_long=True)
def test_all_theory_only_fills_what_was_withheld_and_is_stored(tmp_path, opened, simulate, system, settings):
    valid, before = simulate(system, **settings, seed=1, out=tmp_path), len(opened)
    whole = simulate(system, **settings, seed=1, out=tmp_path, theory="all")
    assert len(opened) == before
    for ours, theirs in zip(tables_beside_the_theory(valid), tables_beside_the_theory(whole), strict=True):
        for name, column in ours.items():
            is_new = column.isna() & theirs[name].notna()
            assert theirs[name][~is_new].equals(column[~is_new])
            assert not is_new.any() or theirs[f"{name}_reason"][is_new].all()
    assert_same(LOADERS[simulate](tmp_path).point(theory="all"), whole)
