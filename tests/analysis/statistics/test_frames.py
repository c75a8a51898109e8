"""Rows at uneven times, and rows of several runs."""

import mesa
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from driven_tracers import analysis as an
from driven_tracers.model import BathParticle, InputError, Ring, TracerModel
from driven_tracers.model.engine.kernel_choice import kernel_choices
from driven_tracers.model.engine.simulator import open_simulator
from driven_tracers.model.systems.options import as_text


def rows_at(ring, times, seed):
    """What a DataCollector would hold, made much faster."""
    simulator, seen = open_simulator(ring, kernel_choices(ring)["attempts"], 1, "stationary", seed), []
    list(simulator.run_through(times, lambda _, snapshots: seen.append(snapshots.positions()[:, 0])))
    positions, occupancy = np.concatenate(seen), np.zeros((times.size, ring.sites), np.int8)
    np.put_along_axis(occupancy, positions % ring.sites, 1, axis=1)
    columns = {"occupancy": list(occupancy), "tracer_positions": list(positions[:, ring.tracer_indices])}
    return pd.DataFrame({"sim_time": times, **columns, "ring": as_text(ring), "start": "stationary", "seed": seed})


@pytest.mark.validation
@pytest.mark.parametrize(
    "times",
    [
        np.geomspace(0.01, 20_000, 401),
        pytest.param(np.append(np.arange(0, 30, 0.1), np.arange(30, 20_000, 50)), marks=pytest.mark.longest),
        pytest.param(np.sort(np.random.default_rng(1).uniform(0, 20_000, 300)), marks=pytest.mark.longest),
    ],
    ids=["logarithmic", "dense at first", "random"],
)
def test_intervals_cover_at_uneven_times(times):
    runs = [an.measure(rows_at(Ring(20, 5), times, seed)) for seed in range(100)]
    table = np.array([pd.concat([run.velocity(), run.profile().loc[[3]]])[["value", "exact", "error"]] for run in runs])
    off = np.abs(table[..., 0] - table[..., 1]) / table[..., 2]
    most = stats.binom.isf(1e-3, 100, 0.05)
    assert np.all(np.sum(~(off < 1.96), axis=0) <= most)
    assert np.all(np.sum(off > 1.96 / 2, axis=0) > most)


def test_rows_collected_after_hops_count_for_as_long_as_they_last():
    frame = rows_at(Ring(5, 2, p=4), np.arange(0, 3000, 0.02), 1)
    occupancy = np.stack(frame["occupancy"])
    hops = frame[np.append(True, np.any(occupancy[1:] != occupancy[:-1], axis=1))]
    first_site = an.measure(hops).profile().loc[1]
    assert abs(first_site["value"] - first_site["exact"]) < 4 * first_site["error"]
    by_rows = an.measure(hops.assign(sim_time=np.linspace(0, 3000, len(hops)))).profile().loc[1]
    assert abs(by_rows["value"] - by_rows["exact"]) > 4 * by_rows["error"]


def test_one_long_wait_among_short_ones_gets_no_error():
    run = an.measure(rows_at(Ring(20, 5), np.append(np.arange(500.0), 1e6), 1))
    assert run.velocity()["reason"].str.contains("spread over the time").all()
    assert run.verdict().label == "too short"


def test_burn_in_keeps_the_row_that_it_names():
    frame = rows_at(Ring(20, 5), np.cumsum(np.full(20, 0.1)), 1)
    assert frame["sim_time"][7] < 0.8
    assert "time 1.2>" in repr(an.measure(frame, burn_in=0.8))


def batch(steps=12, model=TracerModel, iterations=1, **given):
    rows = mesa.batch_run(
        model, {"sites": 12, "particles": 4} | given, max_steps=steps, data_collection_period=1, display_progress=False
    )
    return [row | {"RunId": row["RunId"] + n, "iteration": n} for n in range(iterations) for row in rows]


def test_the_runs_of_several_calls_are_told_apart():
    calls = [
        batch(base_seed=[1, 2]),
        batch(base_seed=3, p=2),
        batch(base_seed=1, sample_interval=7),
        batch(base_seed=1, tracers=2),
    ]
    table = an.batch_estimates([row for call in calls for row in call]).reset_index()
    apart = pd.concat(map(an.batch_estimates, calls)).reset_index()
    assert sorted(zip(table["RunId"], table["seed"], table["flux_velocity"], strict=True)) == sorted(
        zip(apart["RunId"], apart["seed"], apart["flux_velocity"], strict=True)
    )
    assert table["base_seed"].tolist() == table["seed"].tolist()
    assert table.set_index("seed")["p"].groupby("seed").max().tolist() == [1, 1, 2]


def test_the_order_of_the_rows_does_not_matter():
    rows = pd.DataFrame(batch(base_seed=[1, 2], tracers=2))
    pd.testing.assert_frame_equal(an.batch_estimates(rows.sample(frac=1, random_state=1)), an.batch_estimates(rows))


@pytest.mark.parametrize("analyse", [an.measure, an.batch_estimates])
def test_both_have_the_same_guards(analyse):
    once = pd.DataFrame(batch(base_seed=1))
    for rows, message in (
        (batch(base_seed=1, iterations=2), "copies and not replicas"),
        (batch(base_seed=[1, 1]), "copies and not replicas"),
        (batch(base_seed=1) + batch(8, base_seed=1), "copies and not replicas"),
        (once.assign(occupancy=once["occupancy"].map(str)), "a CSV file does not keep arrays"),
        (once.assign(tracer_positions=once["tracer_positions"] - 1), "leaves empty"),
        (once.assign(sim_time=once["sim_time"].where(once["Step"] != 3)), "no sim_time"),
    ):
        with pytest.raises(InputError, match=message):
            analyse(rows)


class Moody(BathParticle):
    def can_hop(self, direction):
        return super().can_hop(direction) and self.model.random.random() < self.model.mood


class MoodyModel(TracerModel):
    def __init__(self, mood, **options):
        self.mood = mood
        super().__init__(bath_class=Moody, **options)


def test_runs_with_different_rules_are_not_pooled():
    calm, restless = (batch(model=MoodyModel, mood=mood, base_seed=seed) for mood, seed in ((0.1, 1), (0.9, 2)))
    with pytest.raises(InputError, match="differ in mood"):
        an.measure(calm + restless)
    with pytest.raises(InputError, match="different systems or rules"):
        an.measure(calm + batch(base_seed=2))
    assert an.batch_estimates(calm + restless)["mood"].tolist() == [0.1, 0.9]
