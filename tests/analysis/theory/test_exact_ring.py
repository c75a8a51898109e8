import json
import math
from fractions import Fraction
from itertools import combinations

import mpmath
import numpy as np
import pytest
from hypothesis import example, given
from scipy.linalg import null_space
from support import DATA, Lattice, rings

from driven_tracers import analysis as an
from driven_tracers.model import InputError, Ring, gaps_from_positions


def all_gaps(ring):
    return gaps_from_positions(
        [(0, *rest) for rest in combinations(range(1, ring.sites), ring.particles - 1)], ring.sites
    )


@pytest.mark.parametrize(
    "case", json.loads((DATA / "exact_values.json").read_text()), ids=lambda case: str(case["groups"])
)
def test_values_from_rational_arithmetic(case):
    ring = Ring(case["sites"], groups=case["groups"], p=case["p"], q=case["q"])
    assert an.exact_velocity(ring) == pytest.approx(case["velocity"], rel=1e-12, abs=0)
    profile = an.exact_profile(ring)
    for distance, density in case["profile_at_distance"].items():
        assert profile[int(distance)] == pytest.approx(density, rel=1e-12, abs=0)
    if ring.tracers > 1:
        holes = an.hole_distribution(ring)
        mean = holes @ holes.index
        assert mean == pytest.approx(case["first_group_holes_mean"], rel=1e-12)
        assert holes @ (holes.index - mean) ** 2 == pytest.approx(case["first_group_holes_variance"], rel=1e-11)


@given(rings(max_sites=7, rates=(0.1, 0.5, 1, 3)).filter(lambda ring: ring.holes))
@example(Ring(7, groups=(2, 1, 1), p=(1, 2, 0.3)))
@example(Ring(7, groups=(2, 2), p=0, q=(1, 0.3)))
@example(Ring(6, groups=(2, 1), p=(0.9, 0.2), q=(0.2, 0.9)))
def test_everything_against_the_lattice_master_equation(ring):
    lattice = Lattice(ring)
    chances, gaps = lattice.stationary(), gaps_from_positions(lattice.states, ring.sites)
    assert an.exact_velocity(ring) == pytest.approx(lattice.velocity(), abs=1e-12)
    for tracer, first in enumerate(ring.tracer_indices):
        for own in (False, True):
            assert an.exact_profile(ring, tracer, own_group=own).to_numpy() == pytest.approx(
                lattice.profile(tracer, own), abs=1e-11
            )
        holes = gaps[:, first : first + ring.groups[tracer]].sum(axis=1)
        assert an.hole_distribution(ring, tracer).to_numpy() == pytest.approx(
            np.bincount(holes, chances, ring.holes + 1), abs=1e-11
        )
    last = an.gap_distribution(ring, ring.particles - 1).to_numpy()
    assert last == pytest.approx(np.bincount(gaps[:, -1], chances, ring.holes + 1), abs=1e-11)
    weights = np.exp([an.log_weight(ring, row) - an.log_partition(ring) for row in gaps])
    assert weights / ring.sites == pytest.approx(chances, abs=1e-11)


@given(rings(max_sites=7, rates=(0, 0, 0.5, 2)).filter(lambda ring: 0 in ring.p and 0 in ring.q))
@example(Ring(7, groups=(2, 2), p=(1, 0), q=(0, 1)))
@example(Ring(7, groups=(2, 2), p=0))
@example(Ring(7, groups=(1, 2, 1), p=(0, 2, 1), q=(0, 0.5, 0.3)))
def test_blocked_rings(ring):
    """The profile exists exactly when all the lattice's stationary states have the same one."""
    assert an.exact_velocity(ring) == an.large_ring_velocity(ring) == 0
    lattice = Lattice(ring)
    gaps = gaps_from_positions(lattice.states, ring.sites)
    marginals = (gaps[:, None] == all_gaps(ring)).all(axis=2).T @ null_space(lattice.generator)
    if np.linalg.matrix_rank(marginals, tol=1e-9) > 1:
        with pytest.raises(InputError, match="never exchange holes"):
            an.exact_profile(ring)
    else:
        chances = marginals[:, np.abs(marginals.sum(axis=0)).argmax()]
        weights = np.exp([an.log_weight(ring, row) - an.log_partition(ring) for row in all_gaps(ring)])
        assert weights == pytest.approx(chances / chances.sum(), abs=1e-10)
        assert an.exact_profile(ring).sum() == pytest.approx(ring.particles - 1)


def test_the_partition_function_at_p_one_half_is_a_stirling_number():
    assert an.log_partition(Ring(300, 70, p=0.5)) == pytest.approx(
        float(mpmath.log(mpmath.stirling2(300, 70, exact=True))), rel=1e-13
    )


@pytest.mark.parametrize(
    ("sites", "particles"), [pytest.param(10_000, 100, marks=pytest.mark.validation), (2000, 1000), (10_000, 9950)]
)
def test_ten_digits_on_long_rings(sites, particles):
    """Against the paper's alternating sum for the profile, in whole numbers, where it is safe."""
    holes = sites - particles
    z = [1] + [0] * holes
    for gap in range(particles):
        for n in range(1, holes + 1):
            z[n] += (1 + 2 * gap) * z[n - 1]
    ring = Ring(sites, particles)
    assert an.exact_velocity(ring) == pytest.approx(float(Fraction(z[-2], z[-1])), rel=1e-11, abs=0)
    assert an.log_partition(ring) == pytest.approx(math.log(z[-1]), rel=1e-12)
    profile, touching = (an.exact_profile(ring), [now - before for now, before in zip(z, [0, *z], strict=False)])
    for n in (1, 2, 50, sites // 3, min(sites - 1, 6000)):
        total = sum(math.comb(n - 1, k) * (-2) ** k * touching[holes - k] for k in range(min(n, holes + 1)))
        assert profile[n] == pytest.approx(float(Fraction(total, z[-1])), rel=1e-10, abs=0)


@pytest.mark.validation
def test_ten_digits_at_the_size_limit():
    """With p = 1/2 and few particles, Stirling's alternating sum has only M terms."""
    sites, particles = 100_000, 300
    z = [
        sum((-1) ** (particles - j) * math.comb(particles, j) * mpmath.mpf(j) ** n for j in range(particles + 1))
        for n in (sites - 1, sites)
    ]
    ring = Ring(sites, particles, p=0.5)
    assert an.exact_velocity(ring) == pytest.approx(float(z[0] / z[1] / 2), rel=1e-10, abs=0)
    assert an.exact_profile(ring).sum() == pytest.approx(particles - 1, rel=1e-10)


@pytest.mark.parametrize("ring", [Ring(8, 4, p=0.7), Ring(9, groups=(3, 1, 2), p=2), Ring(3, 1)], ids=str)
def test_the_matrix_product(ring):
    b, d, e = an.matrix_product(ring)
    assert np.allclose(b @ e, b)
    assert np.allclose(d @ e, e @ d + 2 * ring.p[0] * d)
    for gaps in all_gaps(ring):
        product = np.eye(len(e))
        for particle, holes in enumerate(gaps):
            product = product @ (b if particle in ring.tracer_indices else d) @ np.linalg.matrix_power(e, holes)
        assert np.trace(product) == pytest.approx(math.exp(an.log_weight(ring, gaps)))
        assert np.trace(product) == pytest.approx(an.matrix_weight(ring, gaps))


def test_what_the_matrix_product_refuses():
    with pytest.raises(InputError, match="q = 0"):
        an.matrix_product(Ring(q=0.1))
    with pytest.raises(InputError, match="too large"):
        an.matrix_weight(Ring(1000, 2), [0, 998])
    with pytest.raises(InputError, match="add up to 80"):
        an.matrix_weight(Ring(), [1] * 20)


@pytest.mark.parametrize("rates", [{"p": 0.3}, {"p": (2, 0.05, 1)}, {"p": (0.9, 0.2, 1), "q": (0.1, 0.9, 0)}])
def test_no_partition_beats_the_best(rates):
    speeds = [
        abs(an.exact_velocity(Ring(25, groups=(a, b, 11 - a - b), **rates)))
        for a in range(1, 10)
        for b in range(1, 11 - a)
    ]
    assert abs(an.exact_velocity(an.best_partition(Ring(25, 11, 3, **rates)))) == pytest.approx(max(speeds), rel=1e-12)


def test_speed_up():
    assert an.exact_speed_up(Ring(100, 20, 2)) == pytest.approx(0.05148342520137727 / 0.025493580202707603)
    assert an.exact_speed_up(Ring(100, 20, 2, p=1, q=(1, 0))) is None
