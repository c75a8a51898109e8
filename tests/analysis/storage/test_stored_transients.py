import json

import pandas as pd
import pytest
from fault_support import interrupted

from driven_tracers import analysis as an
from driven_tracers.analysis.statistics.transient_tables import TABLES
from driven_tracers.model import InputError, Line, Ring

pytestmark = pytest.mark.usefixtures("sweeps_on_threads")
SWEEP = {"kind": "transient", "line": True, "times": [1, 4], "replicas": 64, "seed": 1, "vary": {"density": [0.2, 0.5]}}


@pytest.mark.parametrize(
    ("system", "settings"), [(Ring(8, groups=(1, 2)), {"correlations": 2}), (Line(0.5, at=(0, 3)), {"profile": False})]
)
def test_every_table_is_stored_whole(tmp_path, system, settings):
    result = an.simulate_transient(system, times=[1, 4], replicas=200, out=tmp_path, **settings)
    stored, (plain,) = an.load_transients(tmp_path), pd.read_parquet(tmp_path / "transients").to_dict("records")
    for name in (name for name in TABLES if name in plain or len(getattr(result, name))):
        expected = getattr(result, name).reset_index()
        found = getattr(stored, name).drop(columns="point")
        pd.testing.assert_frame_equal(found, expected, check_exact=True, check_dtype=False, check_like=True)
        assert [row["value"] for row in plain[name]] == expected["value"].tolist()
    assert (plain["seed"], plain["format_version"]) == (result.seed, 4)
    assert "numba" in json.loads(plain["versions"])
    assert pd.read_csv(tmp_path / "transients.csv")["last_variance"][0] == pytest.approx(result.variance["value"][0, 4])
    with pytest.raises(InputError, match="open it with load_transients"):
        an.load_results(tmp_path)


def test_a_sweep_of_transients_is_resumed_and_its_rows_can_be_repeated(tmp_path):
    first = an.run_sweep(SWEEP, tmp_path)
    times = {file: file.stat().st_mtime_ns for file in tmp_path.glob("transients/*")}
    both = an.run_sweep(SWEEP | {"vary": {"density": [0.5, 0.2], "p": [1, 2]}}, tmp_path)
    assert all(file.stat().st_mtime_ns == when for file, when in times.items())
    assert (len(first), both["status"].tolist()) == (2, ["done"] * 4)
    row = both.iloc[-1]
    again = an.simulate_transient(Line(0.5, p=2), times=[1, 4], replicas=64, seed=row["seed"])
    assert again.displacement["value"].iloc[-1] == row["last_displacement"]
    assert an.run_sweep(SWEEP | {"replicas": 128}, tmp_path)["seed"].tolist() == first["seed"].tolist()


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ({"times": [1, 2]}, 'times needs kind = "transient"'),
        ({"kind": "walk"}, "kind must be one of run, transient"),
        ({"vary": {"kind": ["run", "transient"]}}, "kind cannot be varied"),
        (SWEEP | {"sites": 10}, "sites needs a ring"),
        (SWEEP | {"line": "yes"}, "line must be true or false"),
        ({"kind": "transient", "at": [0, 2]}, "needs line = true"),
        ({"kind": "transient", "line": True}, "needs a density"),
    ],
)
def test_mistakes_in_a_sweep_are_named(tmp_path, sweep, message):
    with pytest.raises(InputError, match=message):
        an.run_sweep(sweep, tmp_path)


def test_the_command_replaces_only_its_own_files(call, tmp_path, monkeypatch):
    monkeypatch.setattr("driven_tracers.analysis.plots.transient.transient_figures", lambda _: {})  # they are slow
    command, out = "transient --sites 12 --particles 4 --times 3 --no-profile --out out", tmp_path / "out"
    settings = {"times": [3], "profile": False, "replicas": 300}
    seed = int(interrupted(an.simulate_transient, settings, out).name.split("-")[1])
    assert "Continuing" in call(f"{command} --replicas 300").err
    assert "exists" in call(f"{command} --replicas 300", status=2).err
    assert "finished before" in call(f"{command} --replicas 300 --seed {seed}").err
    interrupted(an.simulate_transient, settings, out, seed=seed + 1)
    assert "exists" in call(f"{command} --replicas 300 --seed {seed + 1}", status=2).err
    assert call(f"{command} --replicas 400 --json")["seed"] == seed
    assert json.loads((out / "transient.json").read_text())["replicas"] == 400
    assert an.load_transients(out).summary["replicas"].tolist() == [300, 400]
