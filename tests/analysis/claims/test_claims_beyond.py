"""Negative controls of the claims on fluctuations: each fails when the simulation is slightly wrong.

That they pass otherwise is tested with the whole command.
"""

from types import SimpleNamespace

import pytest
from support import with_p

from driven_tracers.analysis import large_deviations, simulate, simulate_transient
from driven_tracers.analysis.claims import deviations, diffusion, dynamics, line, random_average, simulations
from driven_tracers.analysis.claims.criteria import ACCURACY, Claim
from driven_tracers.model import Line, RandomAverage, Ring

pytestmark = pytest.mark.validation


def fast_clock(factor):
    def run(system, times, **options):
        later = {factor * time: time for time in times}
        result = simulate_transient(system, times=list(later), **options)
        names = ("variance", "cumulants", "correlation_profiles")
        return SimpleNamespace(**{name: getattr(result, name).rename(later, level="time") for name in names})

    return run


def faster_right(system, **options):
    return simulate_transient(Line(system.density, p=1.01 * system.p[0], q=system.q), **options)


def thinner_bath(system, **options):
    return simulate_transient(Line(system.density - 0.03, p=system.p, q=system.q), **options)


def even_start(system, **options):
    return simulate_transient(system, **options | {"start": "even"})


def verdicts(study):
    claims = [each for each in study(simulations.SimulationCache(1)) if isinstance(each, Claim)]
    assert all(claim.error < ACCURACY / 2 * claim.paper for claim in claims)  # or that would be why they fail
    return [claim.passed for claim in claims]


@pytest.mark.longest
@pytest.mark.parametrize(
    ("study", "fault", "expected"),
    [
        (line.variance_against_drive, fast_clock(1.12), [False, False]),
        (line.variance_against_drive, even_start, [False, True]),
        (line.fourth_cumulant, fast_clock(1.12), [False]),
        (line.correlation_profile, thinner_bath, [False]),
        (line.correlation_profile, fast_clock(1.3), [False]),  # only the width is wrong, and not the number shown
        (line.fluctuation_relation, faster_right, [False]),
        (line.fluctuation_relation, even_start, [False]),
    ],
)
def test_a_wrong_line_fails(study, fault, expected, monkeypatch):
    monkeypatch.setattr(simulations, "simulate_transient", fault)
    assert verdicts(study) == expected


def test_a_fast_clock_fails_the_variances_crossover(monkeypatch):
    monkeypatch.setattr(dynamics, "_RINGS", dynamics._RINGS[:1])  # the cheapest
    monkeypatch.setattr(simulations, "simulate_transient", fast_clock(1.12))
    assert verdicts(dynamics.variance_scaling) == [False]


def test_too_many_holes_fail_the_closed_form_of_d(monkeypatch):
    def run(ring, *arguments, **options):
        wrong = simulate(Ring(round(1.07 * ring.sites), ring.particles), *arguments, **options)
        wrong.ring = ring
        return wrong

    monkeypatch.setattr(simulations, "simulate", run)
    assert verdicts(diffusion.closed_form) == [False]


@pytest.mark.parametrize(
    ("study", "wrong"),
    [
        (deviations.symmetry, lambda ring: with_p(ring, 1.05)),
        (deviations.large_ring_limit, lambda ring: Ring(ring.sites + ring.sites // 20, ring.particles)),
    ],
)
def test_wrong_clones_fail(study, wrong, monkeypatch):
    monkeypatch.setattr(simulations, "large_deviations", lambda ring, *x, **y: large_deviations(wrong(ring), *x, **y))
    assert verdicts(study) == [False]


@pytest.mark.parametrize("change", [{"p": 0.9}, {"fraction": (1.5, 1.5)}], ids=["mean", "only the variance"])
def test_a_wrong_random_average_process_fails(change, monkeypatch):
    def wrong(system, **options):
        right, run = (
            simulate_transient(RandomAverage(**system.arguments() | each), **options | more)
            for each, more in (({}, {"replicas": 8}), (change, {}))
        )
        names = ("displacement", "variance")
        return SimpleNamespace(**{x: getattr(run, x).assign(exact=getattr(right, x)["exact"]) for x in names})

    monkeypatch.setattr(simulations, "simulate_transient", wrong)
    assert verdicts(random_average.root_of_time) == [False]
