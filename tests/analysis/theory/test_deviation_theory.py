"""The theories of large deviations, against independent programs, exact results, and each other."""

import math

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import erfc
from support import Lattice, errors_off

from driven_tracers import analysis as an
from driven_tracers.analysis.theory.curves import curves, theory_of
from driven_tracers.analysis.theory.deviations import line as line_theory
from driven_tracers.analysis.theory.deviations.series import Series, expm1
from driven_tracers.analysis.theory.single_file import line_laws
from driven_tracers.model import Channel, LatticeGas, Line, Ring

TILTS = [-2, -0.5, 0.5, 2]


def theory(system, tilts=(0,), **settings):
    return an.large_deviations(system, tilts, replicas=0, **settings)


def cumulants(line, start="annealed"):
    return theory(line, start=start).cumulants["infinite_line"].to_numpy()


def test_a_series_gives_taylor_coefficients():
    x = Series([np.array(0.5), 1.0, 0.0, 0.0])
    assert expm1(2 * x).terms == pytest.approx([math.e - 1, 2 * math.e, 2 * math.e, 4 / 3 * math.e])
    assert (1 / (1 - x * x)).terms == pytest.approx([4 / 3, 16 / 9, 112 / 27, 640 / 81])


@pytest.mark.parametrize(
    ("p", "expected"),
    [
        (1, [-0.003750203, -0.001630071, 0.002427834, 0.016184295]),
        (0.75, [0.003911788, -0.000629254, 0.001711989, 0.013909205]),
    ],
)
def test_the_large_ring_against_an_independent_program(p, expected):
    found = theory(Ring(200, 100, p=p, q=1 - p), TILTS).generating_function["large_ring"]
    assert found.tolist() == pytest.approx(expected, abs=1e-9)


def test_small_rings_extrapolate_to_the_large_one():
    """Exact rings with two unlike tracers, extrapolated by a parabola in 1/M, must reach the large ring's Mμ."""
    sizes = np.array([4, 6, 8])
    rings = [Ring(m + m // 2, groups=(m // 2, m // 2), p=(1, 0.6), q=(0.1, 0.3)) for m in (*sizes, 600)]
    exact = [m * an.exact_generating_function(ring, [0.5, 2]) for m, ring in zip(sizes, rings, strict=False)]
    limit = 600 * theory(rings[-1], [0.5, 2]).generating_function["large_ring"]
    assert np.polyfit(1 / sizes, exact, 2)[-1] == pytest.approx(limit, rel=0.02)
    assert not np.allclose(exact[-1], limit, rtol=0.02)


@pytest.mark.parametrize(
    "system",
    [Ring(300, groups=(40, 60), p=(1, 0.6), q=(0.1, 0.3)), Ring(9, 4, q=0.2), Channel(4, 2, 3, overtake=(0.2, 0.1))],
    ids=str,
)
def test_the_tables_are_derivatives_of_the_generating_function(system):
    tilts = np.cos(np.linspace(np.pi, 0, 15)) / 4
    result, column = theory(system, tilts), "large_ring" if system.sites > 200 else "exact"
    fit = np.polynomial.Polynomial.fit(tilts, result.generating_function[column], 14)
    assert result.velocity[column].tolist() == pytest.approx(fit.deriv()(tilts), rel=1e-6)
    assert result.rate_function[column].tolist() == pytest.approx(tilts * fit.deriv()(tilts) - fit(tilts), abs=1e-9)
    assert result.cumulants[column].tolist() == pytest.approx([fit.deriv(n)(0) for n in range(1, 7)], rel=2e-3)


def test_the_large_ring_holds_the_known_velocity_diffusion_and_profile():
    ring = Ring(2000, 1000)
    result = theory(ring)
    velocity, spreading = result.cumulants["large_ring"][:2]
    assert velocity == pytest.approx(an.large_ring_velocity(ring), rel=1e-3)
    assert spreading == pytest.approx(2 * an.large_ring_diffusion_constant(ring), rel=1e-3)
    assert result.profile["large_ring"].tolist() == pytest.approx(an.exact_profile(ring), abs=2e-3)


def test_the_exact_tilted_profile_against_a_generator_on_the_lattice():
    ring, tilt = Ring(7, 3, p=0.8, q=0.1), -1.3
    lattice = Lattice(ring)
    tilted = lattice.generator + sum(math.expm1(tilt * step) * hops for step, hops in lattice.hops.items())
    right, left = (vectors[:, values.real.argmax()].real for values, vectors in map(np.linalg.eig, (tilted, tilted.T)))
    density = np.zeros(ring.sites)
    for state, chance in zip(lattice.states, left * right / (left @ right), strict=True):
        density[np.subtract(state, state[0]) % ring.sites] += chance
    for system in (ring, LatticeGas(7, 3, p=0.8, q=0.1)):
        assert theory(system, [tilt]).profile["exact"].tolist() == pytest.approx(density[1:])


def test_a_large_generator_gives_what_a_small_one_does(monkeypatch):
    from driven_tracers.model.stationary import master_equation

    ring = Ring(13, 6, p=0.7, q=0.1)
    by_arnoldi = an.exact_generating_function(ring, [-8, -1, 3])
    monkeypatch.setattr(master_equation, "DENSE", 10**6)
    assert an.exact_generating_function(ring, [-8, -1, 3]).tolist() == pytest.approx(by_arnoldi, rel=1e-11)


def test_two_equal_groups_condense_where_they_are_slowed():
    """Beyond that tilt the exact ring leaves the symmetric solution, which is then far too low."""
    table = theory(Ring(200, 100, 2), [-4, -0.2, 2]).generating_function
    assert table["large_ring"].isna().tolist() == [True, False, False]
    assert "the gaps condense" in table["large_ring_reason"][-4]
    small = theory(Ring(14, 8, 2), [-4], theory="all").generating_function.iloc[0]
    assert small["large_ring"] < 1.2 * small["exact"] < 0


@pytest.mark.parametrize(
    ("ring", "reason"),
    [
        (Ring(40, 20, p=0, q=0), "holes that can go round"),
        (Ring(30, 30), "holes that can go round"),
        (Ring(300, 1), "too few to count as a fluid"),
        (Ring(300, 4), "too few to count as a fluid"),
        (Ring(300, 100, 10), "too few to count as a fluid"),
    ],
    ids=str,
)
def test_a_ring_that_is_no_fluid_gets_a_reason(ring, reason):
    result = theory(ring, [-1, 1])
    for table in (result.generating_function, result.profile, result.cumulants):
        assert table["large_ring"].isna().all()
        assert table["large_ring_reason"].str.contains(reason).all()


@pytest.mark.parametrize(
    "ring", [Ring(4000, 30), Ring(102, 100), Ring(99, 50, p=1e-6), Ring(99, 50, p=1e6, q=9)], ids=str
)
def test_the_large_ring_is_followed_to_the_largest_tilts(ring):
    result = theory(ring, np.linspace(-10, 10, 9))
    assert (np.diff(result.velocity["large_ring"]) > 0).all()


@pytest.mark.parametrize(
    ("p", "start", "expected"),
    [
        (0.5, "annealed", [0, 0.8, 0, 2.907]),
        (1, "annealed", [0.613, 0.865, 1.693, 5.111]),
        (1, "quenched", [0.613, 0.276, 0.054, -0.045]),
    ],
)
def test_the_line_against_an_independent_program(p, start, expected):
    """The independent program behind the reference values took Euler steps, and its κ4 is good to 3%."""
    line = Line(0.5, p=p, q=1 - p)
    found = cumulants(line, start)
    assert found[:3] == pytest.approx(expected[:3], rel=0.005)
    assert found[3] == pytest.approx(expected[3], rel=0.03)
    in_a_transient = curves(theory_of(line, [1e6], start), "cumulants")["infinite_line"][:, 0, 0] / 1e3
    assert in_a_transient == pytest.approx(found, rel=1e-3)


def undriven_rate(density, velocity):
    """−ln P(X = velocity √t)/√t, as found by Imamura, Mallick and Sasamoto, arXiv:1702.05824."""
    xi, n = velocity / math.sqrt(2), np.arange(1, 400)
    shape = np.exp(-n * xi**2) / math.sqrt(math.pi) + np.sqrt(n) * xi * (1 - erfc(np.sqrt(n) * xi))

    def of_the_current(tilt):
        forth, back = 1 + density * math.expm1(tilt), 1 + density * math.expm1(-tilt)
        return np.sum((1 - forth * back) ** n / n**1.5 * shape) + xi * math.log(forth / back)

    most = math.acosh(1 + 0.49 / (density * (1 - density)))  # within which the series converges
    return -minimize_scalar(lambda tilt: -of_the_current(tilt), bounds=(-most, most)).fun / math.sqrt(2)


@pytest.mark.parametrize("density", [0.1, 0.5, 0.8])
def test_the_undriven_line_against_the_exact_solution(density):
    line = Line(density, force=0)
    result = theory(line, -math.log1p(-density) * np.array([-0.7, 0.2, 0.5]))
    expected = [undriven_rate(density, velocity) for velocity in result.velocity["infinite_line"]]
    assert result.rate_function["infinite_line"].tolist() == pytest.approx(expected, rel=0.005)
    laws = [law(density, np.ones(1))[0] for law in (line_laws.free_variance, line_laws.fourth_cumulant)]
    assert cumulants(line)[[1, 3]] == pytest.approx(laws, rel=0.001)
    assert cumulants(line, "quenched")[1] == pytest.approx(laws[0] / math.sqrt(2), rel=0.001)


def test_the_line_meets_the_dense_limit():
    density, bias, tilts = 1 - 1e-4, 0.6, np.array([-2, -0.5, 1, 2])
    result, scale = theory(Line(density, p=0.8, q=0.2), tilts), (1 - density) * math.sqrt(2 / math.pi)
    assert result.cumulants["infinite_line"].tolist() == pytest.approx(scale * np.array([bias, 1] * 3), rel=0.005)
    expected = scale * (np.cosh(tilts) - 1 + bias * np.sinh(tilts))
    assert result.generating_function["infinite_line"].tolist() == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize("density", [0.1, 0.75])
def test_the_line_meets_the_published_weak_drive(density):
    """The term of second order in the bias, from Grabsch, Rizkallah, Illien and Bénichou, arXiv:2207.13079."""
    bias, bracket = 0.1 * density, 7 - 5 * density - math.pi * ((math.sqrt(2) - 3) * density + 2)
    term = math.sqrt(2) * (1 - density) ** 2 * bracket / (math.pi**1.5 * density**3)
    free, weak = (cumulants(Line(density, p=1 + s, q=1 - s))[1] for s in (0, bias))
    assert weak - free == pytest.approx(bias**2 * term, rel=0.05)


@pytest.mark.parametrize("start", ["annealed", "quenched"])
@pytest.mark.parametrize("line", [Line(0.02), Line(0.3, force=-1), Line((0.7, 0.2), force=0.5)], ids=str)
def test_the_line_agrees_with_the_mean_gap_equations(line, start):
    variance = an.mean_gap_variance(line, [1e12], start=start).iloc[0, 0] / 1e6
    assert cumulants(line, start)[:2] == pytest.approx([an.infinite_line_amplitude(line), variance], rel=0.003)


def test_the_annealed_line_is_symmetric_and_diverges():
    line, tilts = Line(0.5, p=0.75, q=0.25), np.array([-0.2, 0.2, 0.4, 0.7, 10])
    table = theory(line, [*tilts, *(-math.log(3) - tilts[:4])]).generating_function
    assert table["infinite_line"].iloc[1:4].tolist() == pytest.approx(table["infinite_line"].iloc[6:3:-1], rel=0.005)
    outside = table.iloc[[0, -2, -1]]
    assert outside["infinite_line"].isna().all()
    assert outside["infinite_line_reason"].str.contains("K diverges below λ = -1.792 and above λ = 0.6931").all()
    assert theory(line, [3], start="quenched").generating_function["infinite_line"].notna().all()


def test_the_tilted_profile_of_the_line_holds_the_first_correlation():
    line, tilt = Line(0.5, force=0), 0.02
    profile = (
        theory(line, [-tilt, tilt]).profile["infinite_line"].unstack("tilt").loc[[-40, -20, -10, -4, 4, 10, 20, 40]]
    )
    scaled = (np.abs(profile.index) - 0.5) / math.sqrt(2 * 400)
    expected = np.sign(profile.index) * erfc(scaled) / 4
    assert ((profile[tilt] - profile[-tilt]) / (2 * tilt)).tolist() == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize("line", [Line(0), Line(1), Line(0.5, at=(0, 9)), Line(0.5, p=0, q=0)], ids=str)
def test_other_lines_get_a_reason(line):
    assert "it is for one tracer" in theory(line, [1]).generating_function["infinite_line_reason"][1]


@pytest.mark.validation
@pytest.mark.parametrize("start", ["annealed", "quenched"])
def test_the_cumulants_of_the_line_against_the_simulation(start):
    """The cumulants' growth from t = 100 to 400 cancels their constants. The control has 5% less density."""
    run = an.simulate_transient(Line(0.5), times=[100, 400], replicas=2**21, start=start, profile=False, seed=1)
    growth = run.estimate(
        lambda run: (run.cumulants.xs(400, level="time") - run.cumulants.xs(100, level="time"))[:4] / 10
    )
    assert errors_off(growth, cumulants(Line(0.5), start)[:4]).max() < 4.5
    assert errors_off(growth, cumulants(Line(0.475), start)[:4])[1] > 4.5


@pytest.mark.validation
@pytest.mark.longest
@pytest.mark.parametrize("is_annealed", [True, False])
@pytest.mark.parametrize("density", [0.005, 0.02, 0.1, 0.3, 0.6, 0.9, 0.999])
def test_finer_grids_change_no_cumulant_of_the_line(density, is_annealed):
    """Within 0.5%; or, for one that is near 0, within 0.5% of a tenth of the variance."""
    for bias in (0, 0.1, 0.6, 1):
        tracer = line_theory.Alone((density, density), bias, is_annealed)
        coarse, fine = (line_theory.LineAction(tracer, fineness).cumulants(4) for fineness in (3, 5))
        limit = fine + (fine - coarse) * 9 / 16
        assert line_theory.cumulants_alone(tracer)[:4] == pytest.approx(limit, rel=0.005, abs=0.0005 * limit[1])
