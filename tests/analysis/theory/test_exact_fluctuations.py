"""Cumulants, profiles, covariances and distributions of small rings, and D at any size."""

import json
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.linalg import expm
from support import DATA, Lattice, rings, transient_curves, with_p

from driven_tracers import analysis as an
from driven_tracers.analysis.theory.curves import curves, theory_of
from driven_tracers.analysis.theory.registry import columns
from driven_tracers.model import InputError, Ring
from driven_tracers.model.stationary.markov_chain import is_blocked
from driven_tracers.model.stationary.product_form import stationary_weights
from driven_tracers.model.systems.system import with_custom

KNOWN = json.loads((DATA / "small_ring_fluctuations.json").read_text(encoding="utf-8"))
UNEQUAL = Ring(7, groups=(2, 1), p=(1.5, 0.2), q=(0.3, 0.6))


def ring_of(case):
    return Ring(case["sites"], groups=case["groups"], p=case["p"], q=case["q"])


@pytest.mark.parametrize("case", KNOWN["transient"], ids=lambda case: case["start"])
def test_known_cumulants_profiles_and_covariance(case):
    ring, time, start = ring_of(case), case["time"], case["start"]
    table = an.exact_transient(ring, [1, time], start=start, order=6)
    assert list(table) == ["displacement", "variance", "cumulant_3", "cumulant_4", "cumulant_5", "cumulant_6"]
    assert table.loc[time].tolist() == pytest.approx(case["cumulants"], rel=1e-7)
    found = transient_curves(ring, np.array([1.0, time]), start, 3, np.arange(1, ring.sites))
    assert found.cumulants["exact"][:, 0, 1] == pytest.approx(case["cumulants"], rel=1e-7)
    assert found.profiles["exact"][:, 1] == pytest.approx(np.array(case["correlation_profiles"]), rel=1e-7)
    assert found.covariance["exact"][1, 0, -1] == pytest.approx(case.get("covariance", case["cumulants"][1]), rel=1e-7)
    moved = np.arange(-25, 26)
    chances = found.distribution(moved)[1]
    central = [chances @ (moved - case["cumulants"][0]) ** n for n in (0, 1, 2, 3)]
    assert central == pytest.approx([1, 0, *case["cumulants"][1:3]], abs=1e-6)


@pytest.mark.parametrize("case", KNOWN["stationary"])
def test_known_cumulant_rates(case):
    assert an.exact_cumulant_rates(ring_of(case)).tolist() == pytest.approx(case["cumulant_rates"], rel=1e-7)


def test_the_packed_start_and_two_times_against_the_lattice():
    lattice, times, h = Lattice(UNEQUAL), np.array([0.7, 3, 10]), 1e-4

    def tilted(s, time):
        return expm((lattice.generator + np.expm1(s) * lattice.hops[1] + np.expm1(-s) * lattice.hops[-1]) * time)

    def covariance(early, late):
        def log_mean(a, b):
            return np.log((tilted(b, late - early) @ tilted(a + b, early))[:, lattice.index[0, 1, 2]].sum())

        return (log_mean(h, h) - log_mean(h, -h) - log_mean(-h, h) + log_mean(-h, -h)) / (4 * h**2)

    expected = np.array([[covariance(min(s, t), max(s, t)) for s in times] for t in times])
    assert curves(theory_of(UNEQUAL, times, "packed"), "two_time_covariance")["exact"][0] == pytest.approx(
        expected, abs=1e-6
    )


def test_the_fluctuation_relation_holds_from_a_random_start_only():
    ring, moved = Ring(9, 4, p=0.7, q=0.3), np.arange(-6, 7)
    for start, holds in (("random", True), ("packed", False)):
        chances = theory_of(ring, np.array([3.0, 20.0]), start).distribution(moved)
        assert np.allclose(chances / chances[:, ::-1], (7 / 3) ** moved, rtol=1e-9) == holds


def test_cumulants_keep_their_digits_when_the_mean_is_thousands_of_deviations():
    assert an.exact_transient(Ring(5, 1, p=3, q=1), 1e8, order=6).iloc[0].tolist() == pytest.approx([2e8, 4e8] * 3)
    table, rates = an.exact_transient(UNEQUAL, [400, 500, 1e10], 1, order=6), an.exact_cumulant_rates(UNEQUAL, 6)
    assert table["displacement"][1e10] > 5000 * math.sqrt(table["variance"][1e10])
    assert (table.diff().iloc[1] / 100).tolist() == pytest.approx(rates.tolist(), rel=1e-7)
    assert (table.loc[1e10] / 1e10).tolist() == pytest.approx(rates.tolist(), rel=1e-6)
    blocked = an.exact_transient(Ring(8, groups=(2, 2), p=(1, 0), q=0), [500, 1e15], order=4)
    assert blocked.iloc[1].tolist() == pytest.approx(blocked.iloc[0].tolist())


@settings(max_examples=25, derandomize=True, deadline=None)
@given(rings(max_sites=6))
def test_the_generating_function_is_the_lattices_top_eigenvalue(ring):
    lattice, tilts = Lattice(ring), [-3, -0.1, 0, 0.5, 4]
    tilted = (lattice.generator + np.expm1(s) * lattice.hops[1] + np.expm1(-s) * lattice.hops[-1] for s in tilts)
    expected = [np.linalg.eigvals(generator).real.max() for generator in tilted]
    assert an.exact_generating_function(ring, tilts).tolist() == pytest.approx(expected, abs=1e-7)


def test_the_generating_function_has_the_symmetry_of_the_fluctuation_relation():
    ring, tilts = Ring(40, 3, p=0.9, q=0.1), np.array([-1, 0.3, 7])
    values = an.exact_generating_function(ring, tilts).to_numpy()
    assert an.exact_generating_function(ring, -math.log(9) - tilts).to_numpy() == pytest.approx(values, rel=1e-9)
    assert an.exact_generating_function(ring, -math.log(8) - tilts).to_numpy() != pytest.approx(values, rel=1e-3)


@pytest.mark.parametrize(
    "ring",
    [
        Ring(11, 4, p=0.5, q=0.5),
        Ring(11, groups=(1, 3), p=(3, 0.1), q=(3, 0.1)),
        Ring(11, 4, 4),
        Ring(11, 10, 10, p=0, q=2.5),
        Ring(11, 1, p=2, q=0.3),
        Ring(11, 11),
        Ring(11, 4, 2, p=(0, 1), q=(1, 0)),
    ],
    ids=str,
)
def test_closed_forms_of_d_against_the_generator(ring):
    assert 2 * an.exact_diffusion_constant(ring) == pytest.approx(an.exact_cumulant_rates(ring)[2], rel=1e-10)


def test_closed_forms_hold_at_any_size():
    assert an.exact_cumulant_rates(Ring(13, 5, p=0.5, q=0.5))[4] == pytest.approx((8 / 60) ** 2, rel=1e-10)
    assert 2 * an.exact_diffusion_constant(Ring(10**6, 1000, p=0.5, q=0.5)) == pytest.approx(999 / 999_999)
    f = math.factorial
    expected = Fraction(f(3997), f(1399) * f(2599)) * Fraction(f(699) * f(1300), f(1999)) ** 2
    assert 2 * an.exact_diffusion_constant(Ring(2000, 700, 700)) == pytest.approx(float(expected), rel=1e-12)


def test_d_on_a_large_ring():
    for density, limit in ((0.5, 0.319668), (0.2, 0.480359)):
        ring = Ring(10**6, round(density * 10**6))
        assert 2 * ring.particles * an.large_ring_diffusion_constant(ring) == pytest.approx(limit, rel=1e-4)
    opposed = Ring(60, groups=(15, 15), p=(0.9, 0.3), q=(0.1, 0.7))
    for ring, value in ((Ring(40, 20), 0.01604), (Ring(60, groups=(10, 20)), 0.0168), (opposed, 0.00858)):
        assert 2 * an.large_ring_diffusion_constant(ring) == pytest.approx(value, rel=3e-3)
    excess = [
        an.exact_diffusion_constant(ring) / an.large_ring_diffusion_constant(ring) - 1
        for ring in (Ring(8, 4), Ring(14, 7))
    ]
    assert 4 * excess[0] == pytest.approx(7 * excess[1], rel=0.15)  # the correction is of order 1/M
    assert an.large_ring_diffusion_constant(with_p(opposed, 1.1)) != pytest.approx(0.00429, rel=3e-3)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(rings(max_sites=30))
def test_d_on_a_large_ring_against_a_dense_solve(ring):
    expected = 0.0
    if ring.holes and not is_blocked(ring):
        (right, left), weights, one = ring.hop_rates(), stationary_weights(ring), np.eye(ring.particles)
        z = weights.fugacity * weights.g
        flux = (1 - z[:, None]) ** 2 * (right * one - left * np.roll(one, -1, axis=0))
        w = np.linalg.solve(np.vstack((np.diff(flux, axis=0), np.ones(ring.particles))), one[-1])
        expected = w**2 @ (right * z + left * np.roll(z, 1)) / 2
    assert an.large_ring_diffusion_constant(ring) == pytest.approx(expected, rel=1e-7)


def test_what_is_unknown_is_nan_or_refused():
    stiff = Ring(12, 5, p=1e12, q=5e11)
    for ring in (Ring(), stiff, Ring(20_000, 10_000, 5000, p=[1e12, 1e-12] * 2500, q=0.5)):
        assert math.isnan(columns(ring, "diffusion")["exact"])
        assert an.large_ring_diffusion_constant(ring) > 0
    *values, reason = columns(with_custom(UNEQUAL, "it is sticky"), "diffusion").values()
    assert (np.isnan(values).all(), "it is sticky" in reason) == (True, True)
    for call, message in (
        (lambda: an.exact_cumulant_rates(stiff), "too far apart"),
        (lambda: an.exact_generating_function(stiff, 1), "too far apart"),
        (lambda: an.exact_generating_function(UNEQUAL, [0, 11]), "tilts"),
        (lambda: an.exact_cumulant_rates(Ring()), "5,000 configurations"),
        (lambda: an.exact_transient(UNEQUAL, 1, order=7), "order"),
        (lambda: an.exact_transient(UNEQUAL, 1, start="flat"), "start"),
    ):
        with pytest.raises(InputError, match=message):
            call()


def test_no_theory_touches_the_global_random_state():
    before = np.random.get_state()  # noqa: NPY002
    ring = Ring(13, 5, p=3, q=0.2)  # large enough for ARPACK
    an.exact_transient(ring, [1, 300])
    an.exact_relaxation_time(ring)
    an.exact_cumulant_rates(ring)
    an.exact_generating_function(ring, 0.5)
    an.relaxation_time(Ring(300, 99))
    transient_curves(ring, np.array([5.0]), "even", 1, np.arange(1, 13)).distribution(np.arange(3))
    np.testing.assert_equal(np.random.get_state(), before)  # noqa: NPY002
