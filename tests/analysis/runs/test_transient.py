import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import brentq
from support import ROOT, Lattice, with_p

from driven_tracers import analysis as an
from driven_tracers.model import InputError, Ring

UNEQUAL = Ring(7, groups=(2, 1), p=(1.5, 0.2), q=(0.3, 0.6))


def test_the_exact_transient_against_the_lattices_generating_function():
    lattice, h = Lattice(UNEQUAL), 1e-3

    def cumulants(time):
        tilted = (lattice.generator + np.expm1(s) * lattice.hops[1] + np.expm1(-s) * lattice.hops[-1] for s in (-h, h))
        low, high = (np.log(expm(generator * time).sum() / len(generator)) for generator in tilted)
        return (high - low) / (2 * h), (high + low) / h**2

    table = an.exact_transient(UNEQUAL, [0.5, 20, 200, 400])
    assert table.to_numpy() == pytest.approx(np.array([cumulants(time) for time in table.index]), rel=1e-5)
    slopes = (table.loc[400] - table.loc[200]) / 200
    assert slopes["displacement"] == pytest.approx(an.exact_velocity(UNEQUAL), rel=1e-8)
    assert slopes["variance"] == pytest.approx(2 * an.exact_diffusion_constant(UNEQUAL), rel=1e-8)


def test_known_diffusion_constants_and_relaxation_times():
    for sites, particles in ((12, 5), (15, 6), (9, 1)):
        ring = Ring(sites, particles, p=0.5, q=0.5)
        assert 2 * an.exact_diffusion_constant(ring) == pytest.approx((sites - particles) / (particles * (sites - 1)))
    # Beside a tracer that cannot move, the bath is the symmetric exclusion process between walls.
    for sites, particles in ((9, 4), (15, 6)):
        assert an.exact_relaxation_time(Ring(sites, particles, p=0)) == pytest.approx(
            1 / (1 - np.cos(np.pi / (sites - 1)))
        )
    with pytest.raises(InputError, match="5,000 configurations"):
        an.exact_relaxation_time(Ring())


@pytest.mark.parametrize(
    ("ring", "replicas"), [(Ring(12, 5), 200_000), (UNEQUAL, 200_000), (Ring(8, 3, p=300), 3000)], ids=str
)
def test_the_ensemble_matches_the_exact_transient(ring, replicas):
    run = an.simulate_transient(ring, 150, replicas=replicas, points=5, seed=1)
    for table in (run.displacement, run.variance):
        assert np.all(np.abs(table["value"] - table["exact"]) < 4 * table["error"])
    first = run.displacement.loc[0]
    slow_clock = an.exact_transient(ring, 0.95 * first.index)["displacement"].to_numpy()
    assert np.any(np.abs(first["value"] - slow_clock) > 4 * first["error"])
    if ring.p[0] < 10:
        last = run.profile.loc[150]
        assert np.all(np.abs(last["value"] - an.exact_profile(ring)) < 4 * last["error"])
        assert np.any(np.abs(last["value"] - an.exact_profile(with_p(ring, 1.3))) > 4 * last["error"])


@pytest.mark.validation
@pytest.mark.longest
def test_transient_errors_allow_for_the_shared_clock():
    """A lone tracer's replicas are strongly correlated within a block."""
    ring = Ring(5, 1)
    runs = [an.simulate_transient(ring, 4, replicas=4096, points=1, seed=seed, workers=1) for seed in range(200)]
    for name in ("displacement", "variance"):
        value, error = np.array([getattr(run, name).iloc[0][["value", "error"]] for run in runs], dtype=float).T
        assert 0.90 <= np.mean(np.abs(value - 4) < 1.96 * error) <= 0.99
    naive = np.sqrt(4 / 4096)
    assert np.mean([abs(run.displacement["value"].iloc[0] - 4) < 1.96 * naive for run in runs]) < 0.9


def test_the_infinite_line_and_the_crossover():
    assert an.infinite_line_amplitude(Ring(100, 50)) == pytest.approx(0.612003, abs=1e-6)
    assert an.infinite_line_amplitude(Ring(100, 50, p=0.25, q=0.75)) == pytest.approx(-0.365187, abs=1e-6)
    h = an.crossover(0.5, [1e-3, 0.1, 0.3, 1])
    assert h.tolist() == pytest.approx([0.6120, 0.6135, 0.6647, 0.9224], abs=1e-4)


@pytest.mark.parametrize("rates", [{"p": (1, 0.4), "q": (0.2, 0.9)}, {"p": 1e6}])
def test_the_mean_gap_equations_meet_both_limits(rates):
    ring = Ring(4000, groups=(500, 1000), **rates)
    moved = an.mean_gap_displacement(ring, [1e4, 4e4, 1e8, 2e8])
    for tracer in (0, 1):
        assert (moved[tracer][4e4] - moved[tracer][1e4]) / 100 == pytest.approx(
            an.infinite_line_amplitude(ring, tracer), rel=2e-3
        )
        assert (moved[tracer][2e8] - moved[tracer][1e8]) / 1e8 == pytest.approx(an.large_ring_velocity(ring), rel=2e-3)


@pytest.mark.parametrize(
    "ring",
    [
        Ring(14, 5),
        Ring(40, 3),
        Ring(14, 11),
        Ring(40, 38),
        Ring(14, 5, p=0.01),
        Ring(14, 6, 2, p=0.01),
        Ring(30, 4, 2),
        Ring(14, 5, p=100),
        Ring(14, 6, 6),
        Ring(14, 5, p=0),
        Ring(14, 6, 2, p=(0.9, 0.2), q=(0.2, 0.9)),
    ],
    ids=str,
)
def test_the_relaxation_estimate_is_safe_and_not_wasteful_on_small_rings(ring):
    assert 1 <= an.relaxation_time(ring) / an.exact_relaxation_time(ring) <= 5


@pytest.mark.parametrize(
    ("ring", "most"),
    [
        (Ring(), 2.5),
        (Ring(1000, 950), 2.5),
        (Ring(1000, 50), 10),
        (Ring(1500, 300), 2.5),
        (Ring(600, 300, p=1e-4), 2.5),
        (Ring(600, 300, 2, p=1e-4), 2.5),
        (Ring(600, 300, 3), 2.5),
    ],
    ids=str,
)
def test_the_relaxation_estimate_against_the_linearised_mean_gap_equations(ring, most):
    """Their fixed point is found by shooting on the velocity, and their Jacobian by finite differences."""
    right, left = ring.hop_rates()
    slope = []
    for rate in right:  # with q = 0, v = p_i φ_i − q_i φ_(i−1) fixes every φ/v in turn
        slope.append(1 / rate + (slope[-1] if rate == 0.5 else 0))
    slope = np.array(slope)
    v = brentq(lambda v: np.sum(v * slope / (1 - v * slope)) - ring.holes, 0, (1 - 1e-9) / slope.max(), xtol=1e-18)
    mean = v * slope / (1 - v * slope)

    def change(u):
        speed = right * u / (1 + u) - left * np.roll(u / (1 + u), 1)
        return np.roll(speed, -1) - speed

    jacobian = np.array([change(mean + 1e-4 * step) - change(mean - 1e-4 * step) for step in np.eye(mean.size)]) / 2e-4
    slowest = -1 / np.sort(np.linalg.eigvals(jacobian).real)[-2]
    assert 0.999 <= an.relaxation_time(ring) / slowest <= most


@pytest.mark.validation
@pytest.mark.parametrize("replicas", [1000, 1024])
@pytest.mark.usefixtures("rules_in_simd")
def test_lanes_that_are_not_all_used(replicas):
    ring = Ring(14, 6, bath_class=f"{ROOT / 'examples/sticky.py'}:Sticky")
    last = an.simulate_transient(ring, times=[10, 100], replicas=replicas, seed=1).displacement.iloc[-1]
    assert last["exact"] == pytest.approx(4.32, abs=0.005)
    assert abs(last["value"] - last["exact"]) < 4 * last["error"] < abs(last["value"] - 1.2 * last["exact"])
