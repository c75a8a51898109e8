from dataclasses import replace
from fractions import Fraction

import pytest
from support import ROOT

from driven_tracers.analysis.sweeps.sweep_file import read_sweep
from driven_tracers.model import InputError

TEXT = '# größe\nsites = 100\ntime = 1e5\nstart = "even"\nseed = 1\n\n[vary]\ngroups = [[20], [5, 15]]\np = [0.5, 1]\n'


def read(tmp_path, text, encoding="utf-8"):
    (path := tmp_path / "sweep.toml").write_bytes(text.encode(encoding))
    return [replace(point.plan, seed=point.sweep_seed) for point in read_sweep(path)]


def test_top_level_keys_are_fixed_and_the_others_are_axes(tmp_path):
    plans = read(tmp_path, TEXT)
    assert [(plan.ring.groups, plan.ring.p[0]) for plan in plans] == [
        ((20,), 0.5),
        ((20,), 1),
        ((5, 15), 0.5),
        ((5, 15), 1),
    ]
    assert {(plan.time, plan.start) for plan in plans} == {(1e5, "even")}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_files_from_windows(tmp_path, encoding):
    assert read(tmp_path, TEXT.replace("\n", "\r\n"), encoding) == read(tmp_path, TEXT)


def test_a_points_seed_depends_on_its_own_parameters_alone():
    def seeds(**sweep):
        return {point.plan.ring.p: point.in_sweep(point.sweep_seed).seed for point in read_sweep(sweep)}

    first = seeds(seed=1, time=10, vary={"p": [1, 1.0, 2]})
    assert len(set(first.values())) == 2
    assert first.items() <= seeds(seed=1.0, time=10.0, groups=[20], vary={"p": [3, 2.0, 1]}).items()
    assert not first.items() & seeds(seed=2, time=10, vary={"p": [1, 2]}).items()


def test_density_sets_the_particles():
    points = read_sweep({"density": 0.1, "burn-in": 5, "vary": {"sites": [30, 70]}})
    assert [(point.plan.ring.particles, point.plan.burn_in) for point in points] == [(3, 5), (7, 5)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the sweep is empty"),
        ("site = 10", "unknown key 'site'; did you mean sites?"),
        ("[vary]\nreplica = [1]", "did you mean replicas?"),
        ("[varry]\np = [1]", "did you mean vary?"),
        ("[vary]\np = []", "the axis p is empty"),
        ("[vary]\np = 1", "the axis p must be a list"),
        ("vary = 3", "vary must be a table"),
        ("p = 1\n[vary]\np = [2]", "p is both fixed and under"),
        ("[vary]\nsites = [100, 10]", "the point with sites = 10 is impossible: 20 particles do not fit"),
        ("density = 0.25\n[vary]\nsites = [100, 10]", "is 2.5 particles"),
        ("density = 0.2\nparticles = 20", "not both"),
        ("density = 0.2\ngroups = [5, 5]", "is 20 particles, but groups add up to 10"),
        ("p = " + "[" * 5000 + "]" * 5000, "nested too deeply"),
        ("p = " + "{a = " * 5000 + "1" + "}" * 5000, "nested too deeply"),
        ("[vary]\np = " + "[" * 50 + "]" * 50, "nested too deeply"),
        ("p" + ".a" * 1500 + " = 1", "p must be a value, not a table"),
        ("sites = " + "9" * 5000, "more than 100 digits"),
        ("[vary]\nsites = [0x" + "f" * 5000 + "]", "more than 100 digits"),
        ("sites = [10, 20]", "sites must be a whole number"),
        ("time = nan", "not nan"),
        ("sites = 100\ntime = ", "sweep.toml: line 2, time =: give it a value"),
        (f"[vary]\np = {list(range(400))}\nq = {list(range(400))}", "160,000 points"),
    ],
    ids=lambda value: value[:30],
)
def test_mistakes_are_named(tmp_path, text, message):
    with pytest.raises(InputError) as error:
        read(tmp_path, text)
    assert message in str(error.value)


def test_a_dict_too_large_to_quote_is_named():
    endless = []
    endless.append(endless)
    for sweep, message in (
        ({"vary": {"p": endless}}, "nested too deeply"),
        ({"vary": {"p": [{"a": endless}]}}, "not a table"),
        ({"seed": 10**5000}, "more than 100 digits"),
        ({"time": Fraction(10**400, 3)}, "more than 100 digits"),
        ({"vary": {"seed": range(10**30)}}, "more than 100,000 entries"),
        ({10**5000: 1}, "a key must be text"),
    ):
        with pytest.raises(InputError, match=message):
            read_sweep(sweep)


def test_the_examples():
    assert [len(read_sweep(path)) for path in sorted((ROOT / "examples").glob("*.toml"))] == [24, 12]
