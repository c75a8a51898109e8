import mpmath
import numpy as np
import pytest
from rule_support import kind

from driven_tracers import analysis as an
from driven_tracers.analysis.claims.criteria import converges, scaled
from driven_tracers.model import BathParticle, Ring

ASYMMETRIC = [
    Ring(40, 20, p=1, q=0.3),
    Ring(60, groups=(8, 12), p=(2, 0.3)),
    Ring(50, groups=(10, 5, 5), p=(0.3, 1, 0.2), q=(0.9, 0.5, 0.6)),
    Ring(50, groups=(15, 10), p=(0.9, 0.3), q=(0.1, 0.7)),
    Ring(50, groups=(15, 10), p=(0, 0.3), q=(0.4, 0.7)),
]


@mpmath.workdps(60)
def precise_velocity(ring):
    """Bisection on the equation as it is written, with a dense solve for b."""
    m = [mpmath.mpf(size) / ring.particles for size in ring.groups]
    b = m
    if any(ring.q):
        system = mpmath.diag(ring.p)
        for j, q in enumerate(ring.q):
            system[j, (j - 1) % ring.tracers] -= q
        b = list(mpmath.lu_solve(system, [p * share for p, share in zip(ring.p, m, strict=True)]))
    a = [x - share for x, share in zip(b, m, strict=True)]
    low, high = mpmath.mpf(0), 1 / max(a + b, key=abs)
    for _ in range(90):
        xi = (low + high) / 2
        ratio = mpmath.fprod((1 - y * xi) / (1 - x * xi) for x, y in zip(a, b, strict=True))
        low, high = (xi, high) if (mpmath.log(ratio) + xi * ring.sites / ring.particles) / xi > 0 else (low, xi)
    return float(xi / (2 * ring.particles))


@pytest.mark.parametrize("particles", [1000, 10_000, 200_000, 900_000, 999_000])
@pytest.mark.parametrize("tracers", [1, 3, pytest.param(1000, marks=pytest.mark.validation)])
def test_ten_digits_from_density_0_001_to_0_999(particles, tracers):
    cuts = np.sort(np.random.default_rng(1).choice(particles - 1, tracers - 1, replace=False)) + 1
    for ring in (Ring(10**6, particles, tracers), Ring(10**6, groups=np.diff([0, *cuts, particles]))):
        assert an.large_ring_velocity(ring) == pytest.approx(precise_velocity(ring), rel=1e-11, abs=0)
        groups = an.large_ring_groups(ring)
        assert (groups["particles"] / groups["density"]).sum() == pytest.approx(ring.sites, rel=1e-11)


@pytest.mark.parametrize(
    "ring", [*ASYMMETRIC, Ring(1000, 999, 3, p=1, q=1 - 1e-9), Ring(10_000, 10, 2, q=(0.5, 1e6))], ids=str
)
def test_ten_digits_for_asymmetric_tracers(ring):
    assert an.large_ring_velocity(ring) == pytest.approx(precise_velocity(ring), rel=1e-11, abs=0)


@pytest.mark.parametrize("ring", [Ring(), *ASYMMETRIC], ids=str)
def test_the_exact_ring_converges_to_the_large_ring(ring):
    def profile_gap(big):
        inside = slice(0, big.groups[-1] // 2)
        return (
            (an.exact_profile(big, big.tracers - 1) - an.large_ring_profile(big, big.tracers - 1))
            .iloc[inside]
            .abs()
            .max()
        )

    assert converges(lambda big: an.exact_velocity(big) / an.large_ring_velocity(big) - 1, ring)
    assert not converges(lambda big: an.exact_velocity(big) / an.large_ring_velocity(big) - 1.002, ring)
    assert converges(profile_gap, ring)


@pytest.mark.parametrize("ring", [*ASYMMETRIC[1:], Ring(30, 12, 2, p=(0.9, 0.2), q=(0.2, 0.9))], ids=str)
def test_group_sizes_and_their_variance(ring):
    big = scaled(ring, 64)
    holes, group = an.hole_distribution(big), an.large_ring_groups(big).iloc[0]
    mean = holes @ holes.index
    assert mean == pytest.approx(group["holes_mean"], rel=0.01)
    assert holes @ (holes.index - mean) ** 2 == pytest.approx(group["holes_variance"], rel=0.03)


def test_the_papers_closed_forms():
    zeta = 1 + 0.2 * float(mpmath.lambertw(-mpmath.exp(-5) * 5))
    assert an.large_ring_velocity(Ring()) == pytest.approx(zeta / 40, rel=1e-13)
    assert an.large_ring_profile(Ring()).to_numpy() == pytest.approx(np.exp(-zeta / 20 * np.arange(99)), rel=1e-13)
    assert an.large_ring_speed_up(Ring(tracers=5)) == pytest.approx(5, rel=1e-13)
    curvature = 2 / 10 * 0.2 * (1 - zeta) / (0.2 + zeta - 1)
    assert an.large_ring_groups(Ring(tracers=2))["holes_variance"][0] == pytest.approx(1 / curvature, rel=1e-11)


@pytest.mark.parametrize("ring", [Ring(40, 20, p=0.25), Ring(100, 20, p=2), Ring(60, groups=(10, 20))], ids=str)
def test_the_saddle_point_is_right_to_1_over_m(ring):
    assert converges(lambda big: an.log_partition(big) - an.saddle_log_partition(big), ring)


SHY = kind(BathParticle, lambda direction, ahead, behind: 0.2 if ahead + behind == 1 else 1.0)


@pytest.mark.parametrize(
    "ring",
    [Ring(100, 20, p=0.01, bath_class=SHY), Ring(100, 20, p=0.02, bath_class=SHY), Ring(100, 20, p=0.01)],
    ids=str,
)
def test_a_slow_tracer_is_outside_its_range(ring):
    table, run = an.predict(ring), an.simulate(ring, 2e5, burn_in=1e5, replicas=64, seed=1)
    velocity = run.velocity().loc["flux"]
    assert an.large_ring_velocity(ring) > 1.25 * (velocity["value"] + 4 * velocity["error"])
    assert table["large_ring"].isna().all()
    assert run.profile()["large_ring"].isna().all()
    assert np.isnan(velocity["large_ring"])
    assert "friction of the tracers" in velocity["large_ring_reason"]
    assert any(velocity["large_ring_reason"] in note for note in table.attrs["notes"])


def test_at_the_edge_of_its_range_it_is_within_a_quarter():
    velocity = an.simulate(Ring(100, 20, p=0.1, bath_class=SHY), 2e5, burn_in=1e5, seed=1).velocity().loc["flux"]
    assert "large_ring_reason" not in velocity
    assert abs(velocity["large_ring"] - velocity["value"]) < 0.25 * velocity["value"] + 4 * velocity["error"]
