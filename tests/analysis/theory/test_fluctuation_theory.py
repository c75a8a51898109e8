"""The mean-gap equations and their linear noise, the laws of the line, and the curves made of them."""

import math
from itertools import product

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import transient_curves

from driven_tracers import analysis as an
from driven_tracers.analysis.theory.curves import curves, theory_of
from driven_tracers.analysis.theory.hydrodynamics import scaling
from driven_tracers.analysis.theory.single_file import line_laws
from driven_tracers.model import InputError, Ring
from driven_tracers.model.stationary.product_form import stationary_weights
from driven_tracers.model.systems.line import Line
from driven_tracers.model.systems.system import with_custom

LATE = 1e6


def late_variance(line, start="random"):
    """The coefficient of √t, without the constant beside it."""
    return an.mean_gap_variance(line, [LATE, 4 * LATE], start=start)[0].diff().iloc[1] / math.sqrt(LATE)


@pytest.mark.parametrize("start", ["random", "even", "stationary", "packed"])
def test_against_the_forward_equations_of_the_mean_and_the_whole_covariance(start):
    ring, times = Ring(30, groups=(5, 7), p=(2, 0.3), q=(0.1, 0.6)), [0.5, 20, 300]
    (right, left), one, weights = ring.hop_rates(), np.eye(12), stationary_weights(ring)
    uneven = {"packed": 18 * one[-1], "stationary": 1 / (1 - weights.fugacity * weights.g) - 1}
    first = uneven.get(start, np.full(12, 1.5))
    spread = first * (1 + first)
    gaps = (np.diag(spread) - np.outer(spread, spread) / spread.sum()) * (start != "even")
    to_gaps, to_speeds = np.roll(one, -1, axis=0) - one, right * one - left[:, None] * np.roll(one, 1, axis=0)

    def change(_time, state):  # the covariance is that of the displacements and the first gaps together
        u, covariance = first + to_gaps @ state[:12], state[12:].reshape(24, 24)
        drift = np.vstack((to_speeds / (1 + u) ** 2 @ np.hstack((to_gaps, one)), np.zeros((12, 24)))) @ covariance
        noise = np.diag(np.append(np.abs(to_speeds) @ (u / (1 + u)), np.zeros(12)))
        return np.append(to_speeds @ (u / (1 + u)), drift + drift.T + noise)

    state = np.append(np.zeros(12), np.kron([[0, 0], [0, 1]], gaps))
    solved = solve_ivp(change, (0, 300), state, t_eval=times, rtol=1e-9, atol=1e-11).y
    assert an.mean_gap_displacement(ring, times, start=start).to_numpy() == pytest.approx(solved[[0, 5]].T, abs=1e-6)
    if start == "packed":
        with pytest.raises(InputError, match="packed"):
            an.mean_gap_variance(ring, times, start=start)
    else:
        expected = solved[12:][[0, 5 * 25]].T
        assert an.mean_gap_variance(ring, times, start=start).to_numpy() == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize(
    ("density", "p", "random", "even"),
    [(0.5, 0.75, 0.849, 0.451), (0.5, 1, 0.864, 0.276), (0.25, 1, 2.959, 0.674), (0.75, 1, 0.273, 0.103)],
)
def test_the_line_at_strong_drive(density, p, random, even):
    line = Line(density, p=p, q=1 - p)
    assert [late_variance(line), late_variance(line, "even")] == pytest.approx([random, even], rel=6e-3)
    moved = an.mean_gap_displacement(line, [LATE, 4 * LATE])[0].diff().iloc[1] / math.sqrt(LATE)
    assert moved == pytest.approx(an.infinite_line_amplitude(line), rel=1e-4)


@pytest.mark.parametrize("density", [0.1, 0.5, 0.75])
def test_linear_noise_meets_the_laws_of_the_line(density):
    def law(line, start="random"):
        return line_laws.cumulants(line, np.ones(1), line.start(start))[1, 0, 0]

    for line, start in product((Line(density, force=0), Line(density, force=1)), ("random", "even")):
        assert late_variance(line, start) == pytest.approx(law(line, start), rel=2e-3)


def test_the_fourth_cumulant_meets_the_dense_limit_and_that_one_hole():
    times, ring = np.array([0.3, 3, 6]), Ring(200, 199, p=0.8, q=0.2)
    found = curves(theory_of(ring, times, "random"), "cumulants")
    # With one hole the moments, not the cumulants, are of first order in 1 − ρ.
    mean, variance = found["exact"][:2, 0]
    assert variance + mean**2 == pytest.approx(found["infinite_line"][1, 0] * 200 / 199, rel=1e-9)
    assert mean == pytest.approx(found["infinite_line"][2, 0] * 200 / 199, rel=1e-9)
    late = np.array([1e8])
    assert line_laws.fourth_cumulant(1 - 1e-6, late) == pytest.approx(line_laws.dense_limit(1 - 1e-6, late), rel=1e-5)
    brownian_points = 3 * (4 / math.pi - 1) * np.sqrt(2 * late / math.pi) / 1e-6**3
    assert line_laws.fourth_cumulant(1e-6, late) == pytest.approx(brownian_points, rel=1e-4)


def test_the_lines_profiles_against_a_ring_with_two_holes():
    ring, times, distance = Ring(100, 98, p=0.5, q=0.5), np.array([6.0, 7.0]), np.arange(1, 100)
    found = curves(theory_of(ring, times, "random"), "profiles", 2, distance)
    dense = Line(0.98, p=0.5, q=0.5)
    line = line_laws.profiles(dense, np.array([6.0]), dense.start("random"), 1, distance[:8] - 0.5)
    assert found["exact"][1, 0, :8] == pytest.approx(line[1, 0], abs=4e-4)
    assert found["infinite_line"][1, 0] == pytest.approx(-found["infinite_line"][1, 0, ::-1], abs=1e-15, nan_ok=True)
    assert np.isfinite(found["infinite_line"][1, 0, 0])
    assert np.isnan(found["infinite_line"][2]).all()
    assert np.isnan(found["infinite_line"][:, 1]).all()  # the ring's size shows by then


@pytest.mark.parametrize("line", [Line(0.3, p=0.8, q=0.2), Line(0.05, p=0, q=1)], ids=str)
def test_the_lines_density_profile_holds_the_particles_that_the_tracer_has_swept_up(line):
    for side in (1, -1):
        excess = curves(theory_of(line, np.array([LATE]), "even"), "profiles", 0, side * np.arange(1, 20_000))[
            "infinite_line"
        ]
        swept = side * line.density * an.infinite_line_amplitude(line) * math.sqrt(LATE)
        assert np.sum(excess - line.density) == pytest.approx(swept, rel=3e-3)


def test_the_lines_covariances_against_a_harmonic_chain():
    line, times = Line(0.5, at=(0, 60), p=0.5, q=0.5), np.array([1000.0, 4000.0])
    decay = (1 - np.cos(wave := (np.arange(20_000) + 0.5) * np.pi / 20_000)) / 4  # of each mode of the particles
    between = [np.mean(np.cos(30 * wave) * -np.expm1(-decay * time) / (2 * decay)) for time in times]
    assert curves(theory_of(line, times, "random"), "covariance")["infinite_line"][:, 0, 1] == pytest.approx(
        between, rel=3e-3
    )
    early, late, lag = (np.exp(-decay * time) for time in (1000, 4000, 3000))
    for start, modes in (("random", 1 - early - late + lag), ("even", lag - early * late)):
        found = curves(theory_of(line, times, start), "two_time_covariance")["infinite_line"][1, 0, 1]
        assert found == pytest.approx(np.mean(modes / (4 * decay)), rel=3e-3)


def test_the_variances_crossover_joins_the_line_to_d():
    h = an.crossover(0.5, [1e-4, 4, 9], cumulant=2).to_numpy()
    assert h[0] == pytest.approx(0.864, rel=0.02)
    assert (3 * h[2] - 2 * h[1]) / 5 == pytest.approx(0.319668 / 0.5, rel=2e-3)


@pytest.mark.parametrize("start", ["random", "even", "stationary"])
def test_linear_noise_approaches_the_exact_ring(start):
    def excess(ring):
        times = ring.sites**2 * np.array([0.1, 0.5, 2])
        exact = an.exact_transient(ring, times, start=start)["variance"]
        return np.abs(exact / an.mean_gap_variance(ring, times, start=start)[0] - 1).max()

    assert excess(Ring(14, 7)) < min(1 / 7, 0.7 * excess(Ring(8, 4)))


@pytest.mark.parametrize(
    "ring",
    [
        Ring(100, 20, p=1e12, q=5e11),
        Ring(100, 20, p=1e12, q=1e12),
        Ring(100, 20, p=1e-6),
        Ring(100, 20, 2, p=(1e12, 1), q=(1e-12, 1e-12)),
        Ring(1000, 2, 2, p=(1e12, 0.3), q=(1e12, 0)),
        Ring(100, 20, 2, p=(1e12, 0), q=(0, 1e12)),
        Ring(100, 20, p=0),
        Ring(20, 20, p=1e12),
        Ring(20, 1, p=1e12, q=1e-12),
    ],
    ids=str,
)
def test_extreme_rates_and_times_reach_the_stationary_slopes(ring):
    times, weights = [1e-15, 5e14, 1e15], stationary_weights(ring)
    mean, variance = (curve(ring, times)[0].diff()[1e15] for curve in (an.mean_gap_displacement, an.mean_gap_variance))
    assert mean == pytest.approx(5e14 * weights.current * weights.fugacity, rel=1e-6, abs=0.01)
    assert variance == pytest.approx(1e15 * an.large_ring_diffusion_constant(ring), rel=1e-3, abs=0.01)


def test_too_many_steps_are_refused_by_name(monkeypatch):
    monkeypatch.setattr(scaling, "_WORK", 1e5)
    for curve in (an.mean_gap_displacement, an.mean_gap_variance):
        with pytest.raises(InputError, match=r"too many steps to reach time 1e\+15") as caught:
            curve(Line(0.001), [1e-3, 1e15])
        assert isinstance(caught.value, ArithmeticError)


def test_several_tracers_on_the_line():
    pair = Line(0.5, at=(0, 100), p=(1, 0), q=(0, 1))
    moved = an.mean_gap_displacement(pair, [100, 1e6])
    assert moved[0][100] == pytest.approx(an.mean_gap_displacement(Line(0.5), 100)[0][100], rel=1e-5)
    assert moved.loc[1e6].tolist() == pytest.approx([25, -25])  # they share the holes between them
    found = curves(theory_of(pair, np.array([100, 1e6]), "random"), "cumulants")
    assert np.isnan([found["infinite_line"][0, 0], found["hydrodynamic"][1, 0]]).tolist() == [[False, True]] * 2
    with pytest.warns(UserWarning, match="from time 1e.06 on the values are outside their range: the tracers' wakes"):
        assert (an.mean_gap_variance(pair, [100, 1e6]).diff().iloc[1] > 0).all()
    train = an.mean_gap_displacement(Line(0.5, at=(0, 1), p=0.6, q=0.4), 1e8).iloc[0] / 1e4
    assert train.tolist() == pytest.approx([an.infinite_line_amplitude(Line(0.5, p=0.36, q=0.16))] * 2, rel=1e-3)


@pytest.mark.parametrize(
    ("system", "start", "given"),
    [
        (Ring(9, 4), "random", {"exact", "drift"}),
        (Ring(14, 7), "random", {"exact", "hydrodynamic", "drift"}),
        (Ring(9, 4, 2, p=0), "packed", {"exact", "drift"}),
        (Ring(9, 9, 2), "stationary", {"exact", "hydrodynamic", "drift"}),
        (Ring(900, 1), "even", {"exact", "drift"}),
        (Ring(900, 400, 3), "stationary", {"hydrodynamic", "drift"}),
        (with_custom(Ring(9, 4), "it is sticky"), "random", set()),
        (Line(0.5, at=(0, 90), p=(0, 1)), "even", {"hydrodynamic", "infinite_line"}),
        (Line(1), "random", {"exact", "hydrodynamic", "infinite_line"}),
        (Line(0), "random", {"exact"}),
        (Line(0, at=(0, 1)), "even", set()),
    ],
    ids=lambda value: "" if isinstance(value, set) else str(value),
)
def test_each_curve_is_given_where_it_applies(system, start, given):
    found, k = transient_curves(system, np.array([0.1, 50, 300]), start, 3, np.arange(1, 9)), system.tracers
    assert {name for name in found.notes if np.isfinite(found.cumulants[name]).any()} == given
    for name in found.notes.keys() - {"exact"}:
        assert np.array_equal(np.isnan(found.cumulants[name]), found.cumulants[f"{name}_reason"] != "")
    parts = found.cumulants, found.profiles, found.covariance, found.two_time_covariance
    for part, shape in zip(parts, ((6, k, 3), (4, 3, 8), (3, k, k), (k, 3, 3)), strict=True):
        assert part["exact"].shape == part["infinite_line"].shape == shape
    assert found.distribution(np.arange(5), k - 1).shape == (3, 5)
