"""Users' observables: their errors, their faults, and the ways to give them. contract/ has them on every system."""

import pickle
import threading

import numpy as np
import pandas as pd
import pytest
from fault_support import RING, assert_same
from support import ROOT, TOLERANCE, errors_off, with_p

from driven_tracers import analysis as an
from driven_tracers.analysis.statistics.errors import CONSTANT
from driven_tracers.model import InputError, Line, Ring

FILE = ROOT / "examples" / "observables.py"
TRANSIENT = {"times": [1, 10], "replicas": 4000, "seed": 1}


def contact(seen):
    return seen.seen_from(0)[:, 1]


def test_the_chance_of_a_contact_is_exact_within_the_error_of_the_profile():
    run = an.simulate(RING, 3e6, observables={"contact": contact}, seed=1)
    table = run.observables["contact"]
    assert table.columns.tolist() == ["value", "error", "reason"]
    assert errors_off(table, an.exact_profile(RING)[1]) < TOLERANCE
    assert errors_off(table, an.exact_profile(with_p(RING, 1.1))[1]) > TOLERANCE
    assert table["error"].item() == pytest.approx(run.profile().loc[1, "error"], rel=0.02)
    plain = an.simulate(RING, 3e6, seed=1).summary()
    assert run.summary()[plain.index].equals(plain)


def test_a_conditional_mean_keeps_the_correlation_of_its_parts():
    def moved(seen):
        return seen.displacement[:, 0] > 0

    own = {"moved": moved, "joint": lambda seen: seen.displacement[:, 0] * moved(seen), "twice": lambda x: 2 * moved(x)}
    run = an.simulate_transient(Ring(12, 4, q=0.5), **TRANSIENT, observables=own)
    found = run.estimate(lambda run: run.observables["joint"] / run.observables["moved"])

    def exact(ring):
        chances = an.simulate_transient(ring, **TRANSIENT).distribution.loc[0].query("displacement > 0").reset_index()
        return (
            chances.eval("exact * displacement").groupby(chances["time"]).sum() / chances.groupby("time")["exact"].sum()
        )

    assert errors_off(found, exact(run.ring)).max() < TOLERANCE < errors_off(found, exact(with_p(run.ring, 1.5))).max()
    ratio = run.estimate(lambda run: run.observables["twice"] / run.observables["moved"])
    assert ratio["value"].tolist() == [2, 2]
    assert ratio["reason"].tolist() == [CONSTANT] * 2


@pytest.mark.parametrize(
    "rare",
    [
        lambda seen: seen.displacement[:, 0] > 0,
        lambda seen: 100 - 0.5 * (seen.displacement[:, 0] > 0),
        lambda seen: np.sign(seen.displacement[:, 0]),
    ],
    ids=["a chance", "beside an offset", "of both signs"],
)
def test_a_mean_of_few_events_has_no_error(rare):
    run = an.simulate_transient(Ring(12, 4, q=1), times=[0.002, 1], replicas=4000, seed=1, observables={"x": rare})
    early, late = run.observables["x"].to_dict("records")
    assert "too few independent events" in early["reason"]
    assert np.isnan(early["error"])
    assert late["error"] > 0


def test_an_observable_that_keeps_changing_is_doubted_in_a_run(caplog):
    run = an.simulate(RING, 3000, replicas=1, seed=1, observables={"X": lambda seen: seen.displacement[:, 0]})
    assert "the observable stays correlated" in run.observables["X"]["reason"].item()
    assert caplog.text.count("the observable 'X' reads the displacement") == 1


def test_a_site_of_the_line_is_found_by_its_number_or_refused():
    def means(function, at=0):
        run = an.simulate_transient(Line((1, 0), at=at), times=[0], replicas=64, observables={"x": function}, seed=1)
        return run.observables["x"]["value"].tolist()

    assert means(lambda seen: seen.seen_from(0)[:, -2:3]) == [1, 1, 1, 0, 0]
    assert means(lambda seen: seen.occupancy[:, [4998, 5000, 5001]], at=5000) == [1, 1, 0]
    assert means(lambda seen: np.all(seen.seen_from(0) == (seen.distances <= 0), axis=1)) == [1]
    for beyond in (lambda seen: seen.occupancy[:, -15], lambda seen: seen.seen_from(0)[..., 5:15]):
        with pytest.raises(InputError, match="the line is simulated from -10 to 10"):
            means(beyond)


def test_an_array_has_a_row_for_each_entry():
    own = {"pairs": lambda seen: seen.occupancy[:, :2, np.newaxis] * seen.occupancy[:, np.newaxis, :3]}
    table = an.simulate_transient(Ring(9, 3), times=[0], start=[1, 2, 5], observables=own, seed=1).observables["pairs"]
    assert table.index.names == ["time", "entry_0", "entry_1"]
    assert table["value"].tolist() == [0, 0, 0, 0, 1, 1]


def overwrite(seen):
    seen.occupancy[:] = 0


def unlock(seen):
    seen.displacement.flags.writeable = True


@pytest.mark.parametrize("simulate", [an.simulate, an.simulate_transient])
@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda seen: seen.occupancy.mean(), r"for each replica.*shape \(\)"),
        (lambda seen: seen.occupancy.sum(axis=0), r"the shape \(12,\), and the first number should be 3"),
        (lambda seen: None, "must return real numbers, not NoneType"),
        (lambda seen: seen.displacement * 1j, "must return real numbers, not complex128"),
        (lambda seen: seen.displacement / seen.displacement, "returned NaN for the start's configuration"),
        (lambda seen: 1 / seen.displacement, "returned infinity"),
        (lambda seen: seen.speeds, r"failed: .*test_own_observables.py, line \d+: AttributeError"),
        (lambda seen: seen.seen_from(1), "tracer must be a whole number from 0 to 0"),
        (lambda seen: seen.current, "only on the line"),
        (overwrite, "read-only"),
        (unlock, "cannot set WRITEABLE"),
    ],
)
def test_a_fault_is_named_before_any_work(tmp_path, opened, simulate, function, cause):
    with pytest.raises(InputError, match=f"the observable 'mine' .*{cause}"):
        simulate(RING, 100, observables={"contact": contact, "mine": function}, out=tmp_path / "out")
    assert opened == list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda seen: np.where(seen.displacement > 1, np.nan, 0), "returned NaN at time 10"),
        (lambda seen: np.ones((len(seen.displacement), int(seen.time))), r"changed its shape .* \(10,\) to \(1,\)"),
    ],
)
def test_a_fault_that_shows_later_is_named_then(function, cause):
    with pytest.raises(InputError, match=f"the observable 'mine' {cause}"):
        an.simulate_transient(RING, times=[1e-3, 10] if "NaN" in cause else [1, 10], observables={"mine": function})


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (lambda seen: 1, "this function has no name"),
        ([contact, f"{FILE}:contact"], "two observables are called 'contact'"),
        ({"x": contact, "x_error": contact}, "another observable's column"),
        ({3: contact}, "one line of text"),
        ({"x": 3}, "the observable 'x' must be a function or FILE.py:NAME, not int"),
        ("contact", "must be given as FILE.py:NAME"),
        ("missing.py:contact", "cannot read 'missing.py'"),
        (f"{FILE}:contacts", "has no function 'contacts'; it has contact, surroundings"),
    ],
)
def test_what_is_no_observable_is_refused(given, cause):
    with pytest.raises(InputError, match=cause):
        an.simulate(RING, observables=given)


def test_every_way_to_give_one_means_the_same(tmp_path):
    (folder := tmp_path / "rho=0.5").mkdir()
    (folder / "mine.py").write_text(FILE.read_text())
    forms = contact, [contact], f"{FILE}:contact", {"contact": f"{FILE}:contact"}, f"{folder}/mine.py:contact"
    first, *others = (an.simulate_transient(Line(0.5), times=[3], replicas=64, seed=1, observables=x) for x in forms)
    for other in (*others, pickle.loads(pickle.dumps(first))):
        assert_same(first, other)


@pytest.mark.usefixtures("sweeps_on_threads")
def test_an_edit_runs_a_sweep_again_and_a_comment_does_not(tmp_path):
    (sweep := tmp_path / "sweep.toml").write_text(
        'sites = 9\nparticles = 3\ntime = 300\nseed = 1\n[observables]\n"=1+1" = "mine.py:near"\n'
    )

    def point(text):
        (tmp_path / "mine.py").write_text(text)
        return an.run_sweep(sweep, tmp_path / "out").iloc[0]

    code = "DISTANCE = 1\ndef near(seen):\n    return seen.seen_from(0)[:, DISTANCE]\n"
    first, commented, edited = map(point, (code, f"# a remark\n{code}", code.replace("= 1", "= 2")))
    assert first["point"] == commented["point"] != edited["point"]
    assert first["velocity"] == edited["velocity"]
    assert first["observed_=1+1"] > edited["observed_=1+1"]
    with pytest.raises(InputError, match=r"sweep\.toml: the observable '=1\+1' failed: .*mine\.py, line 3"):
        point(code.replace("= 1", "= 20"))


def test_the_commands_write_a_name_as_text(call, tmp_path):
    printed = call(f"run --sites 9 --particles 3 --time 300 --observables +1={FILE}:contact --out out").out
    assert "observable +1" in printed
    assert pd.read_csv(next(tmp_path.glob("out/observables-*.csv")))["observable"].tolist() == ["'+1"]


def test_one_that_cannot_be_sent_to_a_worker_is_named():
    lock = threading.Lock()

    def locked(seen):
        with lock:
            return contact(seen)

    plan = an.simulate(RING, 100, observables=locked).plan
    with pytest.raises(InputError, match="the observable 'locked' cannot be sent to a worker"):
        pickle.dumps(plan)
