"""The arguments of a `LatticeGas` and its `Species`, and a gas without a tracer on its whole path."""

import json

import numpy as np
import pandas as pd
import pytest
from example_gases import GASES, MIXTURE, SITE_DENSITIES
from fault_support import assert_same, interrupted
from model_support import stepped
from support import TOLERANCE, errors_off

from driven_tracers import analysis as an
from driven_tracers.model import Channel, ChannelModel, InputError, LatticeGas, LatticeGasModel, Line, Species

BARE = SITE_DENSITIES["bond"][0]
PROBE = Species("probe", 1, tracer=True)


def test_a_channel_is_a_lattice_gas():
    options = {"particles": 5, "tracers": 2, "force": (1, 0), "overtake": (0.2, 0.1)}
    one, other = Channel(4, 3, **options), LatticeGas((4, 3), **options)
    assert_same(*(an.simulate_transient(system, [3], replicas=64, seed=1) for system in (one, other)))
    models = ChannelModel(4, 3, **options, seed=1), LatticeGasModel((4, 3), **options, seed=1)
    assert np.array_equal(*(stepped(model, 5).occupancy for model in models))


def test_the_rates_of_a_force_add_up_in_every_dimension():
    cube = LatticeGas((4, 4, 4), force=2, attempt_rate=3)
    assert cube.gas.exchange[2, 0] == pytest.approx(3 * np.exp([1, -1, 0, 0, 0, 0]) / (2 * np.cosh(1) + 4))
    assert (cube.force, cube.attempt_rate, LatticeGas((4, 4, 4)).sideways) == ((2,), (3,), (1 / 6,))
    assert np.array_equal(LatticeGas((9, 1, 4)).gas.exchange, LatticeGas((9, 4)).gas.exchange)


@pytest.mark.parametrize(
    "given",
    [
        {"shape": "4x3", "walls": "1", "blocked": "[(2, 0)]", "bonds": "{((0, 0), (1, 0)): 2}", "at": "3,1"},
        {"shape": "(4, 3)", "walls": [1], "blocked": np.arange(12).reshape(4, 3) == 6, "bonds": [[[0, 0], [1, 0], 2]]},
        {"blocked": np.array([[2, 0]]), "bonds": "[[[0, 0], [1, 0], 2]]", "at": np.array([3, 1])},
        {"blocked": (np.arange(12).reshape(4, 3) == 6).tolist(), "particles": None, "density": 3 / 11},
    ],
)
def test_the_lattice_may_be_given_in_any_form(given):
    usual = {"shape": (4, 3), "particles": 3, "walls": (1,), "blocked": [(2, 0)], "bonds": {((0, 0), (1, 0)): 2}}
    assert LatticeGas(**usual | {"at": [(3, 1)]} | given) == LatticeGas(**usual, at=[(3, 1)])


@pytest.mark.parametrize("shape", [(6,), (5, 2), (4, 4), (3, 2, 2)])
def test_a_mask_may_hold_zeros_and_ones(shape):
    mask = np.arange(np.prod(shape)).reshape(shape) % 3 == 2
    assert LatticeGas(shape, 1, blocked=mask.astype(int)) == LatticeGas(shape, 1, blocked=np.argwhere(mask))


def test_walls_may_be_named_by_their_letters():
    assert LatticeGas((3, 3, 3), walls="y,z").walls == (1, 2)


def test_tracers_start_where_they_are_put():
    model = LatticeGasModel((5, 4), 6, at=[(4, 3), (0, 1)], seed=1)
    assert [agent.cell.coordinate for agent in model.tracers] == [(4, 3), (0, 1)]
    for replicas in (8, 600):  # on both kernels
        run = an.simulate_transient(model.gas, [0], replicas=replicas, keep="positions", seed=1)
        assert (run.samples["positions"] == [4, 0]).all()
        assert (run.samples["tracer_lanes"] == [3, 1]).all()
        assert run.separation["value"].idxmax() == (0, 1, 2)


def test_agents_tell_their_species():
    model = LatticeGasModel(7, species=MIXTURE, agent_reporters={"is": "species"}, seed=1)
    assert set(stepped(model, 20).datacollector.get_agent_vars_dataframe()["is"]) == {"probe", "A", "B"}
    tumbler = LatticeGasModel((4, 4), 1, tumble_rate=1, seed=1)
    assert {stepped(tumbler, 1).tracers[0].species[-2:] for _ in range(40)} == {"+x", "-x", "+y", "-y"}


def test_species_can_write_down_tumbling_and_adsorption():
    ways = {"right": {"+x": 0.9, "-x": 0.1}, "left": {"+x": 0.1, "-x": 0.9}}
    states = [
        Species(one, int(one == "right"), ways[one], becomes={other: 0.1}, tracer=True)
        for one, other in (ways, reversed(ways))
    ]
    bath = [Species("bath", becomes={None: 0.3}), Species(None, becomes={"bath": 0.2})]
    usual = LatticeGas(5, p=0.9, q=0.1, tumble_rate=0.2, adsorption=0.2, desorption=0.3)
    found, expected = (an.predict(system)["exact"] for system in (LatticeGas(5, species=states + bath), usual))
    assert found.tolist() == pytest.approx(expected.tolist())


REFUSALS = [
    ({"shape": (2, 2, 2, 2)}, "one to three lengths"),
    ({"shape": (1, 9)}, "the drive is along that axis"),
    ({"shape": (101, 100, 100)}, "the limit is 1,000,000"),
    ({"walls": 2}, "walls must be a whole number from 0 to 1"),
    ({"blocked": [(9, 0)]}, r"blocked has the site \(9, 0\), but the sites go from \(0, 0\) to \(5, 4\)"),
    ({"blocked": [(1, 0, 0)]}, "needs 2 coordinates"),
    ({"blocked": np.zeros((5, 6), bool)}, r"the shape \(5, 6\)"),
    ({"blocked": "2;0"}, "blocked must be numbers, lists or dicts"),
    ({"blocked": [(0, 0)]}, r"tracer 0 would start on the blocked site \(0, 0\)"),
    ({"blocked": [(1, 1)], "at": [(0, 0), (1, 1)]}, "tracer 1 would start on the blocked site"),
    ({"blocked": [(1, 1)], "particles": 30}, "do not fit on 29 sites"),
    ({"at": [(1, 1), (1, 1)]}, "two tracers on one site"),
    ({"at": [(1, 1)], "tracers": 2}, "a site for each tracer"),
    ({"bonds": {((0, 0), (2, 0)): 2}}, "not neighbours"),
    ({"bonds": {((0, 0), (0, 4)): 2}, "walls": 1}, "crosses a wall"),
    ({"bonds": {((0, 0), (0, 1)): 2}, "blocked": [(0, 1)]}, "touches a blocked site"),
    ({"bonds": {((0, 0), (0, 1)): -2}}, "bonds must be 0 or a number"),
    ({"bonds": [(0, 1)]}, "from, to and the factor"),
    ({"tumble_rate": (1, 2)}, "tumble_rate has 2 rates"),
    ({"species": [PROBE], "force": 1}, "give species or force"),
    ({"species": [PROBE, PROBE]}, "two species have the name 'probe'"),
    ({"species": [PROBE, Species("A", 1, passes={"prob": 1})]}, "unknown species 'prob'; did you mean 'probe'"),
    ({"species": [PROBE, Species("A", 1, becomes={"probe": 1})]}, "tracers neither appear nor vanish"),
    ({"species": [Species("A", 1, hops={"+z": 1})]}, r"direction \+z, but this shape has \+x, -x, \+y, -y"),
    ({"species": [{"name": "A", "hops": {"up": 1}}]}, "the direction 'up'"),
    ({"species": [{"name": "A", "cont": 2}]}, "a dict of name, count"),
    ({"species": [{"name": None, "count": 2}]}, "the holes fill the other sites"),
    ({"species": [Species("A", 31)]}, "do not fit on 30 sites"),
    ({"species": [Species("A")]}, "no particle"),
    ({"species": [Species("A", 17, tracer=True)]}, "the limit is 16"),
    ({"species": [Species(str(n), 1) for n in range(17)]}, "1 to 16 species"),
    ({"species": [Species(str(n), 2, becomes={str((n + 1) % 8): 1}, tracer=True) for n in range(8)]}, "too many"),
]


@pytest.mark.parametrize(("given", "message"), REFUSALS)
@pytest.mark.parametrize("kind", [LatticeGas, LatticeGasModel])
def test_bad_input_is_refused_by_name(kind, given, message):
    with pytest.raises(InputError, match=message):
        kind(**{"shape": (6, 5)} | given)


@pytest.mark.parametrize(
    ("system", "rates", "message"),
    [
        (LatticeGas(30), {"tumble_rate": 1}, "give tumble_rate from the start"),
        (BARE, {"force": 1}, "force cannot change; in this gas, adsorption, desorption, bath_rate, bonds can"),
        (LatticeGas(7, species=MIXTURE), {"attempt_rate": 2}, "in this gas, species, bonds can"),
        (LatticeGas(30, p=0), {"force": 1}, "give attempt_rate too"),
        (LatticeGas(30), {"walls": 0}, "walls cannot change"),
        (LatticeGas(7, species=MIXTURE), {"species": MIXTURE[::-1]}, "keep their names, order, counts"),
        (LatticeGas(7, species=[Species("A", 2)]), {"species": [Species("A", 2, becomes={None: 1})]}, "at all times"),
    ],
)
def test_only_rates_can_change(system, rates, message):
    with pytest.raises(InputError, match=message):
        system.with_rates(**rates)


@pytest.mark.parametrize("system", [BARE, GASES["mixture"][0]], ids=["no tracer", "species"])
@pytest.mark.parametrize("engine", ["compiled", pytest.param("agents", marks=pytest.mark.validation)])
def test_a_run_goes_the_one_path(call, tmp_path, sweeps_on_threads, system, engine):
    settings = {"time": 500, "replicas": 100 if engine == "compiled" else 3, "engine": engine, "seed": 1}
    interrupted(an.simulate, settings, tmp_path / "one", system=system, workers=1)
    run = an.simulate(system, **settings, out=tmp_path / "one")
    assert_same(run, an.simulate(system, **settings))
    assert_same(run, an.load_results(tmp_path / "one").point())
    assert an.pool([run, an.simulate(system, **settings | {"seed": 2})]).site_density()["value"].notna().all()
    report = call(run.plan.command().removeprefix("driven-tracers") + " --json")
    assert LatticeGas(**report["gas"]) == system
    assert (report["verdict"], report["verdict_reason"]) == run.verdict()
    swept = an.run_sweep(json.loads(json.dumps(system.arguments())) | settings, tmp_path / "sweep")
    assert (swept["status"].item(), an.load_results(tmp_path / "sweep").point().ring) == ("done", system)


def test_without_a_tracer_there_is_only_the_density_of_the_sites(call):
    run = an.simulate(BARE, 500, replicas=100, seed=1)
    assert run.site_density().index.tolist() == list(np.ndindex(4, 3))
    assert run.estimate(lambda run: run.site_density().loc[1, 0] - run.site_density().loc[0, 0])["error"] > 0
    for ask in (run.velocity, run.profile, run.diffusion, run.density_map, run.decay_length):
        with pytest.raises(InputError, match="no tracer"):
            ask()
    with pytest.raises(InputError, match="this gas has none"):
        an.simulate(BARE, rel_error=0.1)
    with pytest.raises(InputError, match="That needs the profile"):
        an.simulate_transient(BARE, profile=False)
    rows = an.measure(stepped(LatticeGasModel(**BARE.arguments(), seed=1), 50))
    assert rows.site_density()["value"].sum() == pytest.approx(4)
    report = call("theory --shape 4,3 --particles 4 --tracers 0 --bonds [[[0,0],[1,0],2],[[1,0],[0,0],0]] --json")
    assert np.ravel(report["site_density"]["exact"]).tolist() == run.site_density()["exact"].tolist()


SIDEWAYS = LatticeGas((2, 1, 3), species=[Species("probe", 2, {"+z": 1, "-x": 0.3}, tracer=True), Species("A", 1)])


@pytest.mark.validation
@pytest.mark.parametrize(("engine", "replicas"), [("compiled", 40_000), ("compiled", 40), ("agents", 4000)])
@pytest.mark.parametrize(
    "system", [LatticeGas((3, 2), 3, 2, force=(3, -1), walls=0), SIDEWAYS], ids=["walls", "species"]
)
def test_the_tables_of_a_transient(system, engine, replicas):
    runs = [
        an.simulate_transient(system, [1, 6], replicas=replicas, engine=engine, seed=n)
        for n in range(4000 // replicas or 1)
    ]
    run = an.pool(runs)
    assert run.by_axis.xs(0, level="axis")["value"].tolist() == pytest.approx(run.cumulants["value"].tolist())
    for table in (run.by_axis.loc[:2], run.separation.query("error > 0")):
        assert errors_off(table).max() < TOLERANCE
    assert errors_off(run.by_axis.loc[:2], 1.3 * run.by_axis.loc[:2, "exact"]).max() > TOLERANCE


def test_the_separation_of_two_tracers():
    system = LatticeGas((4, 2), 4, 2, force=(3, -1))
    run = an.simulate(system, 5000, replicas=64, seed=1)
    table = run.separation().drop((0, 0))
    assert table["value"].sum() == pytest.approx(1)
    assert errors_off(table).max() < TOLERANCE < errors_off(table, 1 / 7).max()


def test_a_table_of_sites_that_was_not_measured_has_the_axes_of_the_lattice():
    table = an.simulate_transient(LatticeGas((4, 3), 4), [1], replicas=16, profile=False, seed=1).site_density
    assert (len(table), table.index.names) == (0, ["time", "x", "y"])


@pytest.mark.parametrize(("given", "shown"), [(0.5, 0.5), ((0.5, 2), (0.5, 2))])
def test_a_tumble_rate_that_the_tracers_share_is_one_number_fresh_and_stored(tmp_path, given, shown):
    fresh = an.simulate_transient(LatticeGas((4, 3), 4, 2, tumble_rate=given), [1], replicas=16, seed=1, out=tmp_path)
    assert fresh.summary()["tumble_rate"] == an.load_transients(tmp_path).summary["tumble_rate"][0] == shown


def test_a_new_option_names_the_stored_point_and_has_a_column():
    class Slowed(LatticeGas):
        options, nested_options = (*LatticeGas.options, "slow"), (*LatticeGas.nested_options, "slow")
        slow = frozenset({(1, 0), (0, 0)})

    assert Slowed((4, 2), 3).identity() == LatticeGas((4, 2), 3).identity() | {"slow": ((0, 0), (1, 0))}
    assert Slowed((4, 2), 3).columns() == LatticeGas((4, 2), 3).columns() | {"slow": "[[0,0],[1,0]]"}


def test_a_stored_point_is_found_by_its_first_sites_in_any_form(tmp_path):
    systems = LatticeGas((4, 3), 4, at=[(1, 1), (0, 0)]), LatticeGas((4, 3), 4), Line(0.5, at=(0, 3))
    for system in systems:
        an.simulate_transient(system, [1], replicas=16, seed=1, out=tmp_path)
    stored = an.load_transients(tmp_path)
    for system, forms in zip(systems, (["[(1,1),(0,0)]", (1, 1, 0, 0)], [None, ()], ["0,3", [0, 3]]), strict=True):
        assert [stored.point(at=form).ring for form in forms] == [system] * 2


def test_gases_of_several_shapes_share_a_folder(tmp_path):
    systems = BARE, LatticeGas((3, 2, 2), 3, 2, force=1), GASES["tumbling"][0], Channel(4, 2, 3), Line(0.5)
    for fresh in [an.simulate_transient(system, [1, 2], replicas=64, seed=1, out=tmp_path) for system in systems]:
        (stored,) = (each for each in an.load_transients(tmp_path).points() if each.ring == fresh.ring)
        assert_same(stored, fresh)
    assert pd.read_csv(tmp_path / "transients.csv").set_index("shape").loc["[3, 2, 2]", "attempt_rate"] == "1.0"


def test_a_stored_point_is_found_by_its_options_in_any_form(tmp_path):
    for factor, force in ((2, 0), (3, 0), (3, 1)):
        gas = LatticeGas((3, 2), 2, bonds={((0, 0), (1, 0)): factor})
        last = an.simulate_transient(gas, [2], changes={1: {"force": force}}, replicas=8, seed=1, out=tmp_path)
    stored = an.load_transients(tmp_path)
    for bonds in ({((0, 0), (1, 0)): 3}, [[[0, 0], [1, 0], 3.0]], stored.summary["bonds"].max()):
        assert len(stored.points(bonds=bonds)) == 2
    assert stored.point(changes="{1: {'force': 1}}").plan.changes == last.plan.changes
    assert not stored.points(bonds=None)


def test_a_picture_has_the_bonds_of_its_time_also_where_they_are_slow():
    run = an.simulate_transient(BARE, [2], changes={1: {"bonds": {((1, 1), (2, 1)): 0}}}, replicas=8, seed=1)
    assert [(arrow.xyann, arrow.xy) for arrow in an.plot_profile(run).texts] == [((2, 1), (1, 1))]


def test_a_picture_of_the_sites_has_the_walls_the_obstacles_and_the_bond():
    system = LatticeGas((4, 2, 3), 2, 0, walls=2, blocked=[(3, 1, 0)], bonds={((1, 1, 1), (2, 1, 1)): 3})
    ax = an.plot_profile(system)
    cells, exact = ax.collections[0].get_array(), an.predict(system)["exact"]
    assert np.argwhere(cells.mask).tolist() == [[0, 3]]
    assert cells[1].tolist() == exact.loc[:, 1, 1].tolist()
    assert (ax.texts[0].xyann, ax.texts[0].xy) == ((1, 1), (2, 1))
    assert ax.spines["top"].get_linewidth() > ax.spines["left"].get_linewidth()
    assert ax.get_ylabel() == "z (sites), at y = 1"
