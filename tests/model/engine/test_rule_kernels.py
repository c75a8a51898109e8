"""Other rates and tables of chances, in every kernel that runs them."""

import copy
import io
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from rule_support import (
    ALPHA,
    Ruled,
    advance,
    chance_of,
    kind,
    opened,
    random_chances,
    ruled_rings,
    transitions,
    two_tables,
)

from driven_tracers.model import BathParticle, DrivenTracer, Ring, TracerModel
from driven_tracers.model.engine.observables import Sums, sampled_flux
from driven_tracers.model.engine.simulator import reopen_simulator

TABLE_KERNELS = ["attempts", "simd", "hops"]
table_kernels = pytest.mark.parametrize("method", TABLE_KERNELS)


def sticky(_direction, _ahead, behind):
    return 0.3 if behind == 0 else 1


class Sticky(BathParticle):
    hop_chance = staticmethod(sticky)


@pytest.mark.validation
@table_kernels
@settings(max_examples=25)
@given(ruled=ruled_rings())
def test_random_rules_follow_their_master_equation(method, ruled):
    assert chance_of(transitions(ruled, method, 0.7, 10_000), 0.7 * ruled.generator) > ALPHA / 25


@pytest.mark.validation
@pytest.mark.parametrize(
    ("method", "reach"),
    [
        *((method, 7) for method in TABLE_KERNELS),
        *(("simd", reach) for reach in (1, 3, 4)),
        *(pytest.param("simd", reach, marks=pytest.mark.longest) for reach in (2, 5, 6)),
        pytest.param("agents", 7, marks=pytest.mark.longest),
    ],
)
def test_a_slightly_different_table_is_told_apart(method, reach):
    counts = transitions(ruled := two_tables(reach), method, 1.0, 60_000)
    assert chance_of(counts, ruled.generator) > ALPHA
    weaker = two_tables(reach, lambda chance: lambda *question: 0.85 * chance(*question))
    assert chance_of(counts, weaker.generator) < ALPHA
    if reach > 1:
        shorter = two_tables(reach, lambda chance: lambda side, *gaps: chance(side, *np.minimum(gaps, reach - 1)))
        assert chance_of(counts, shorter.generator) < ALPHA


@pytest.mark.validation
@pytest.mark.parametrize(("bath", "tracer"), [(1, 0), (2, "the same"), (0, 0), (1, 2), (5, 0)])
def test_the_bit_planes_follow_a_rule(bath, tracer):
    """By the reach of each table."""

    def ruled(left):
        chances = [random_chances(seed, reach) if reach else None for seed, reach in enumerate((bath, tracer))]
        sites = 9 if bath < 4 else 17
        return Ruled(sites, (1, 2), (1.7, 0.4), (0.3, 0.4), (0.9, left), chances[0], chances[tracer != "the same"])

    counts = transitions(ruled(0.6), "multispin with a rule", 1.0, 60_000)
    assert chance_of(counts, ruled(0.6).generator) > ALPHA > chance_of(counts, ruled(0.45).generator)


@pytest.mark.parametrize("bath", [(0.1, 0.1), (2, 2)])
def test_the_bit_planes_run_a_bath_of_any_pace(bath):
    ruled = Ruled(6, (1, 2), (1.7, 0.4), (0.3, 0.9), bath)
    counts = transitions(ruled, "multispin", 1.0, 20_000)
    assert chance_of(counts, ruled.generator) > ALPHA
    assert chance_of(counts, Ruled(*ruled.arguments[:4], (1.3 * bath[0], 1.3 * bath[1])).generator) < ALPHA
    simulator, flux = opened(ruled.ring, "multispin"), Sums()
    drift = ruled.drift[ruled.states(advance(simulator, [0.0], flux)[0])]
    assert flux["flux"] / flux["flux_weight"] == pytest.approx(drift.mean())


@table_kernels
@settings(max_examples=25)
@given(ruled=ruled_rings())
def test_the_flux_is_the_mean_drift_of_the_state(method, ruled):
    simulator, flux = opened(ruled.ring, method), Sums()
    drift = pytest.approx(ruled.drift[ruled.states(advance(simulator, [3.0])[0])].mean(), abs=1e-14)
    advance(simulator, [3 + 1e-9], flux)
    sampled = sampled_flux(simulator.look())
    assert flux["flux"] / flux["flux_weight"] == drift
    assert sampled["flux"] / simulator.replicas == drift


@settings(max_examples=25)
@given(ruled=ruled_rings())
def test_the_hop_kernel_keeps_its_flux_right_from_hop_to_hop(ruled):
    """It is summed afresh at each snapshot."""
    once, often = Sums(), Sums()
    advance(opened(ruled.ring, "hops"), [20.0], once)
    advance(opened(ruled.ring, "hops"), np.linspace(0, 20, 500), often)
    assert once["flux"] == pytest.approx(often["flux"], abs=1e-10)


@table_kernels
def test_a_stream_with_tables_goes_on_from_its_plain_arrays(method):
    simulator = opened(ring := two_tables(7).ring, method)
    before = advance(simulator, [30.0])
    np.savez(file := io.BytesIO(), allow_pickle=False, **simulator.state())
    twin = reopen_simulator(ring, simulator.choice, simulator.replicas, np.load(io.BytesIO(file.getvalue())))
    pickled, fluxes = pickle.loads(pickle.dumps(simulator)), (Sums(), Sums(), Sums())
    ends = [advance(*pair).tolist() for pair in zip((simulator, twin, pickled), [[200.0]] * 3, fluxes, strict=True)]
    assert ends[0] == ends[1] == ends[2] != before.tolist()
    assert fluxes[0] == fluxes[1] == fluxes[2]


@pytest.mark.parametrize("p", [1, 1e6])
def test_a_compiled_model_with_a_table_is_copied_and_pickled(p):
    model = TracerModel(30, 9, p=p, bath_class=Sticky, engine="compiled", base_seed=1)
    plain = TracerModel(30, 9, p=p, engine="compiled", base_seed=1)
    for each in (model, plain):
        each.advance(10)
    models = model, copy.deepcopy(model), pickle.loads(pickle.dumps(model)), plain
    for each in models:
        each.advance(300)
    ends = [each.positions.tolist() for each in models]
    assert ends[0] == ends[1] == ends[2] != ends[3]


@table_kernels
@pytest.mark.parametrize(
    "ring",
    [
        Ring(9, 3, p=0, bath_class=kind(BathParticle, right_rate=0, left_rate=0)),
        Ring(9, 9, bath_class=Sticky),
        Ring(9, 3, p=0, bath_class=kind(BathParticle, lambda *_: 0)),
        Ring(9, 3, 3, tracer_class=kind(DrivenTracer, lambda _direction, _ahead, behind: behind > 0)),
    ],
)
def test_a_frozen_ring_stays_as_it_is_while_time_passes(method, ring):
    simulator, flux = opened(ring, method, start="packed"), Sums()
    assert np.all(advance(simulator, [1e4], flux) == np.arange(ring.particles))
    assert (simulator.time, flux["flux"]) == (1e4, 0)
