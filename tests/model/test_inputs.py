import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from driven_tracers.analysis import exact_profile, exact_velocity, simulate, simulate_transient
from driven_tracers.model import InputError, RandomAverage, Ring, TracerModel, gaps_from_positions, positions_from_gaps

BAD_RINGS = [
    ({"sites": 10, "particles": 11}, "11 particles do not fit on 10 sites"),
    ({"particles": 0}, "particles must be a whole number from 1"),
    ({"sites": 10.5}, "not 10.5"),
    ({"sites": "ten"}, "not 'ten'"),
    ({"sites": True}, "not True"),
    ({"sites": 10**12}, "to 1,000,000"),
    ({"sites": "1e999999999"}, "to 1,000,000"),
    ({"sites": None}, "not None"),
    ({"p": -1}, "p must be 0 or a number"),
    ({"p": math.nan}, "not nan"),
    ({"q": math.inf}, "not inf"),
    ({"p": "1,"}, "not ''"),
    ({"p": []}, "p has 0 rates"),
    ({"tracers": 2, "p": (1, 2, 3)}, "p has 3 rates"),
    ({"particles": 3, "tracers": 4}, "4 tracers exceed the 3 particles"),
    ({"particles": 21, "groups": (5, 15)}, "groups add up to 20 particles, but particles is 21"),
    ({"tracers": 3, "groups": "5,15"}, "tracers is 3"),
    ({"groups": (5, 0)}, "not 0"),
    ({"groups": ()}, "not 0"),
    ({"groups": np.ones((2, 30))}, "groups must be a whole number"),
]


@pytest.mark.parametrize(("arguments", "message"), BAD_RINGS)
@pytest.mark.parametrize("make", [Ring, TracerModel])
def test_a_bad_ring_gets_one_line(make, arguments, message):
    with pytest.raises(InputError) as error:
        make(**arguments)
    assert message in str(error.value)
    assert "\n" not in str(error.value)


@pytest.mark.parametrize("time", [-1, math.nan, math.inf, 1e300, "soon"])
def test_bad_times(time):
    for call in (
        lambda: TracerModel(sample_interval=time),
        lambda: TracerModel().advance(time),
        lambda: simulate(Ring(), time),
        lambda: simulate(Ring(), burn_in=time),
        lambda: simulate_transient(Ring(), time),
    ):
        with pytest.raises(InputError, match="must be"):
            call()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: simulate(Ring(), 0), "time must be"),
        (lambda: simulate(Ring(), 1e15), "days of one core"),
        (lambda: simulate(Ring(), 1e-9, burn_in=1e6), "lost in rounding"),
        (lambda: simulate(Ring(), replicas=0), "replicas must be"),
        (lambda: simulate(Ring(), workers=0), "workers must be"),
        (lambda: simulate(Ring(), seed=-1), "seed must be"),
        (lambda: simulate(Ring(), engine="fast"), "one of agents, compiled"),
        (lambda: simulate(Ring(tracers=2, p=0), start="stationary"), "never exchange holes"),
        (lambda: TracerModel(start="middle"), r"one of stationary, random \(annealed\), even \(quenched\), packed"),
        (lambda: TracerModel(bath_class=int), "BathParticle or a subclass"),
        (lambda: simulate_transient(Ring(50_000, 100)), "limited to 20,000 sites"),
        (lambda: exact_velocity(Ring(100_001, 10)), "limited to 100,000 sites"),
        (lambda: exact_velocity(100), "needs a Ring"),
        (lambda: exact_profile(Ring(), 1), "tracer must be"),
        (lambda: gaps_from_positions([0, 5, 3], 10), "in order"),
        (lambda: gaps_from_positions([1, 1], 10), "distinct"),
        (lambda: gaps_from_positions([0.5], 10), "whole numbers"),
        (lambda: positions_from_gaps([1, -1]), "0 or more"),
    ],
)
def test_other_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_spellings_of_one_ring_are_equal():
    ring = Ring(100, groups=(10, 10), p=1)
    assert ring == Ring("1e2", 20, 2) == Ring(100.0, groups="10, 10", p="1,1") == Ring(groups="[10, 10]")
    assert Ring(10, 8, 3).groups == (3, 3, 2)


@pytest.mark.parametrize("engine", ["agents", "compiled"])
def test_numpy_integers_give_the_same_run(engine):
    def run(kind):
        model = TracerModel(kind(100), groups=np.array([60, 30], kind), p=kind(2), engine=engine, base_seed=kind(5))
        model.advance(kind(30))
        return model.positions.tolist()

    assert run(np.int8) == run(np.uint64) == run(int)


@given(st.lists(st.integers(0, 9), min_size=1, max_size=9), st.integers(-50, 50))
def test_gaps_and_positions_map_both_ways(gaps, origin):
    sites, positions = sum(gaps) + len(gaps), positions_from_gaps(gaps, origin)
    assert positions[0] == origin
    assert gaps_from_positions(positions, sites).tolist() == gaps
    assert gaps_from_positions(positions % sites, sites).tolist() == gaps


def test_one_particle_is_described_in_the_singular():
    assert str(Ring(1, 1)).startswith("1 site, 1 particle, 1 tracer,")
    assert str(Ring(2, 2)).startswith("2 sites, 2 particles, 1 tracer,")
    assert str(Ring(p=1 / 3, q=1 / 7)).endswith("p = 0.333333, q = 0.142857")
    assert "1 particle on a circle" in str(RandomAverage(1))
