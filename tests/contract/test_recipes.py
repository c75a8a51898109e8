"""The recipes of docs/architecture.md work on every system and engine."""

import re
from dataclasses import replace
from functools import partial
from importlib import import_module

import pandas as pd
import pytest
from example_systems import ON_A_LATTICE, command_line, every_request, options_of
from support import ROOT, TOLERANCE, errors_off

from driven_tracers import analysis as an
from driven_tracers.analysis.statistics.estimates import QUANTITIES, Quantity
from driven_tracers.analysis.statistics.transient_tables import TABLES, Table
from driven_tracers.analysis.theory.registry import THEORIES, Theory
from driven_tracers.app.formatting import with_error
from driven_tracers.app.page.line_view import LiveLine
from driven_tracers.model import Channel, InputError, Line, Ring, TracerModel
from driven_tracers.model.engine.observables import OBSERVABLES
from driven_tracers.model.engine.paths import PATHS
from driven_tracers.model.systems.ring_starts import RING_STARTS

RECIPES = re.findall(r"^```py\n# (\S+)\.py\n(.*?)^```", (ROOT / "docs" / "architecture.md").read_text(), re.M | re.S)


@pytest.fixture
def added():
    """What the recipes define. The lists are as before once the test is over."""
    lists = [(each, each.copy()) for each in (OBSERVABLES, PATHS, QUANTITIES, TABLES, THEORIES, RING_STARTS)]
    names = {}
    for path, code in RECIPES:
        exec(code, own := dict(vars(import_module(f"driven_tracers.{path.replace('/', '.')}"))))
        names |= own
    yield names
    for each, before in lists:
        each.clear()
        (each.extend if isinstance(each, list) else each.update)(before)


def contact_and_density(result):
    if isinstance(result, an.Transient):
        return result._tables["contact"]["value"].tolist(), result.profile.xs(1, level="distance")["value"].tolist()
    return result.summary()["contact"], result.profile().loc[1, "value"]


@every_request(examples=ON_A_LATTICE)
@pytest.mark.parametrize("replicas", [None, 8])  # so few get other kernels
def test_the_chance_of_a_contact_is_the_density_next_to_the_tracer(added, simulate, system, settings, replicas):
    result = simulate(system, **settings | ({"replicas": replicas} if replicas else {}), seed=1)
    contact, density = contact_and_density(result)
    assert contact == pytest.approx(density)


@pytest.mark.validation
@every_request("compiled", examples=ON_A_LATTICE)
def test_a_new_estimate_reaches_every_output(added, call, tmp_path, simulate, system, settings):
    is_run = simulate is an.simulate
    line = f"{'run' if is_run else 'transient'} {command_line(options_of(system) | settings)} --seed 1"
    expected = contact_and_density(simulate(system, **settings, seed=1))[1]
    assert "contact" in call(f"{line} --out out").out
    folder = tmp_path / "out"
    found = {"JSON": call(f"{line} --json")["contact"]["value"]}
    if is_run:
        found["CSV"] = pd.read_csv(folder / "summary.csv")["contact"][0]
        found["record"] = pd.read_parquet(folder / "points")["contact"][0]
        found["reopened"] = an.load_results(folder).point().summary()["contact"]
    else:
        found["CSV"] = pd.read_csv(folder / "contact.csv")["value"].tolist()
        found["record"] = [row["value"] for row in pd.read_parquet(folder / "transients")["contact"][0]]
        found["reopened"] = an.load_transients(folder).contact["value"].tolist()
    assert found == dict.fromkeys(found, pytest.approx(expected))


@pytest.mark.parametrize("system", ["--sites 9 --particles 4", "--sites 4 --lanes 2 --particles 4"])
def test_a_new_table_of_a_run_reaches_json_csv_and_the_record(call, tmp_path, monkeypatch, system):
    monkeypatch.setitem(QUANTITIES, "wake", QUANTITIES["profile"])
    printed, folder = call(f"run {system} --time 500 --replicas 8 --seed 1 --out out --json"), tmp_path / "out"
    found = {
        "JSON": printed["wake"]["value"],
        "CSV": pd.read_csv(next(folder.glob("wake-*.csv")))["value"].tolist(),
        "record": an.load_results(folder).wake["value"].tolist(),
    }
    assert found == dict.fromkeys(found, pytest.approx(printed["profile"]["value"]))


def test_a_new_estimate_is_read_from_the_blocks_that_were_stored_before_it(tmp_path, monkeypatch):
    fresh = an.simulate(Ring(9, 4), 2000, seed=1, out=tmp_path)
    beside = Quantity.of_sums("density", lambda sums: sums["particles"][0, 0] / sums["snapshots"])
    monkeypatch.setitem(QUANTITIES, "beside", beside)
    assert an.load_results(tmp_path).point().summary()["beside"] == fresh.profile().loc[1, "value"]
    released = an.load_results(ROOT / "tests" / "data" / "format-1").points()[0]
    assert "does not hold the batches" in released.summary()["beside_reason"]


def test_a_result_that_was_stored_before_an_observable_says_that_it_lacks_it(request, tmp_path):
    fresh = an.simulate(Ring(9, 4), 2000, seed=1, out=tmp_path)
    other, before = Ring(9, 4, p=0.5), fresh.summary()
    verdict = fresh.verdict(other)
    request.getfixturevalue("added")
    stored = an.load_results(tmp_path).point()
    assert "does not hold the sum 'contacts'" in stored.summary()["contact_reason"]
    assert stored.summary()[before.index].equals(before)
    assert stored.verdict(other) == verdict


@pytest.mark.parametrize("system", [Ring(9, 4), Channel(4, 2, 4)], ids=str)
def test_a_new_exact_theory_stands_beside_its_estimate_and_enters_the_verdict(request, system):
    before = an.simulate(system, 2000, seed=1).verdict().reason
    request.getfixturevalue("added")
    run = an.simulate(system, 2000, seed=1)
    assert run.summary()["contact_exact"] == run.profile().loc[1, "exact"]
    assert run.verdict().reason.startswith(f"all {int(before.split()[1]) + 1} comparisons")


def test_a_new_theory_of_transients_is_stored(tmp_path, added):
    THEORIES.append(Theory("free", Ring, {"cumulants": lambda case: case.times}))
    an.simulate_transient(Ring(9, 4), times=[1, 4], replicas=16, seed=1, out=tmp_path)
    assert an.load_transients(tmp_path).point().displacement["free"].tolist() == [1, 4]


@pytest.mark.parametrize("system", [Ring(9, groups=(2, 2)), Line(0.4, at=(0, 3)), Channel(4, 2, 4, 2)], ids=str)
def test_a_new_path_has_the_cumulants_of_its_samples_when_it_is_stored_and_pooled(added, tmp_path, system):
    for seed in (1, 2):
        an.simulate_transient(system, [1, 9], burn_in=2, replicas=2048, keep="displacement", seed=seed, out=tmp_path)
    pooled = an.pool(an.load_transients(tmp_path))
    found, total = pooled._tables["total_displacement"]["value"], pooled.samples["displacement"].sum("tracer")
    assert found[1].tolist() == pytest.approx(total.mean("replica").values)
    assert found[2].tolist() == pytest.approx(pooled.covariance["value"].groupby("time").sum().tolist())


def test_several_paths_of_one_kind_have_an_axis(tmp_path, monkeypatch):
    monkeypatch.setitem(PATHS, "each", PATHS["powers"])
    monkeypatch.setitem(TABLES, "each", Table.of_paths("each"))
    fresh = an.simulate_transient(Channel(4, 2, 4, 3), [1, 9], replicas=64, seed=1, out=tmp_path)
    for table in (fresh._tables["each"], an.load_transients(tmp_path).point()._tables["each"]):
        assert table.index.names == ["order", "path", "time"]
        assert table["value"].tolist() == fresh.cumulants["value"].tolist()


def test_a_transient_that_was_stored_before_a_path_is_pooled_without_it(request, tmp_path):
    run = partial(an.simulate_transient, Channel(4, 2, 4, 2), [1, 9], replicas=2048)
    expected = an.pool([run(seed=2), run(seed=1, out=tmp_path)]).by_axis["value"]
    request.getfixturevalue("added")
    pooled = an.pool([run(seed=2), an.load_transients(tmp_path).point()])
    assert pooled.by_axis["value"].tolist() == pytest.approx(expected.tolist())
    with pytest.raises(InputError, match="does not hold the sum 'total_powers'"):
        pooled._tables["total_displacement"]


def test_a_new_start(added):
    assert TracerModel(9, 4, start="paired").positions.tolist() == [0, 1, 3, 4]
    mean = an.simulate_transient(Ring(9, 4), times=[1, 4], start="paired", replicas=20_000, seed=1).displacement
    other = an.exact_transient(Ring(9, 4), [1, 4], start="packed")["displacement"].to_numpy()
    assert errors_off(mean).max() < TOLERANCE < errors_off(mean, other).max()


@pytest.mark.parametrize("simulate", [an.simulate, an.simulate_transient])
def test_a_gas_without_an_option_is_not_stored_as_another(simulate, tmp_path):
    class Corridor(Channel):
        gas = property(lambda self: replace(Channel.gas.fget(self), walls=(1,)))

    with pytest.raises(InputError, match="a Corridor cannot be stored"):
        simulate(Corridor(4, 3, 3), time=10, out=tmp_path / "results")
    assert not list(tmp_path.iterdir())


def test_a_new_curve_in_time_has_a_row_in_the_pages_table(added):
    view = LiveLine({})
    numbers = {card.name: card for card in view.cards()}["numbers"].draw()
    last = view.transient._tables["contact"].iloc[-1]
    assert re.findall(r'data-name="(\w+)"', numbers) == ["mean", "variance", "contact", "current"]
    assert with_error(last["value"], last["error"]) in numbers
