"""The exact moments of the random average process, and the simulation against them."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.linalg import expm
from support import TOLERANCE, errors_off

from driven_tracers import analysis as an
from driven_tracers.analysis.statistics import readings
from driven_tracers.analysis.statistics.errors import FALSE_ALARM
from driven_tracers.analysis.statistics.estimates import table_of
from driven_tracers.analysis.theory.curves import curves, theory_of
from driven_tracers.model import RandomAverage
from driven_tracers.model.systems.changes import read_changes

REFERENCE = RandomAverage(6, 6, p=0.8, q=0.2)
MIXED = RandomAverage(length=2.5, groups=(1, 2, 2), p=(1, 0.2, 3), q=(0, 0.7, 1), fraction=(0.6, 1.7))


def exact(system, times, quantity="cumulants", start="even", **more):
    return curves(theory_of(system, times, start, **more), quantity)["exact"]


def test_the_reference_values():
    assert exact(REFERENCE, [10])[:2].ravel() == pytest.approx([1.050423319, 1.383400048], abs=1e-9)


def products_of_positions(system, start, stretches):
    """The same theory written another way: ⟨y yᵀ⟩ for y = 1 and all positions at each time, with dense matrices.

    After each of the `stretches`, which are a length and a system, the positions are copied to a place of their own.
    """
    count, size = system.particles, 1 + system.particles * (len(stretches) + 1)
    ranks = np.arange(count)
    mean = np.pad(np.append(1, ranks * system.length / count), (0, size - count - 1))
    products = np.outer(mean, mean)
    if start == "random":  # the order statistics of uniform numbers
        spread = np.minimum.outer(ranks, ranks) * (count - np.maximum.outer(ranks, ranks)) / (count**2 * (count + 1))
        products[1 : count + 1, 1 : count + 1] += system.length**2 * spread
    one, law = np.eye(size), stats.beta(*system.fraction)
    for number, (length, rates) in enumerate(stretches, start=1):
        generator = 0
        for direction, each in zip((1, -1), rates.hop_rates(), strict=True):
            for i, rate in enumerate(each):
                laps, j = divmod(i + direction, count)
                jump = np.outer(one[1 + i], one[1 + j] - one[1 + i] + laps * system.length * one[0])
                linear = np.kron(jump, one) + np.kron(one, jump)
                generator += rate * (law.moment(1) * linear + law.moment(2) * np.kron(jump, jump))
        copying = one.copy()
        copying[1 + number * count + ranks] = one[1 + ranks]
        products = copying @ (expm(length * generator) @ products.ravel()).reshape(size, size) @ copying.T
    return products


@pytest.mark.parametrize("start", ["even", "random"])
def test_every_table_after_a_burn_in_and_a_change(start):
    changes = read_changes(MIXED, {0.5: {"force": -1}})
    later, count = changes[0].system, MIXED.particles
    products = products_of_positions(MIXED, start, [(0.7, MIXED), (0.5, MIXED), (2.5, later)])
    places = np.eye(len(products))[1 + count :].reshape(3, count, -1)  # as [time, particle, entry]
    moved = (places[1:] - places[0])[:, MIXED.tracer_indices]
    mean = moved @ products[0]
    covariance = np.einsum("sia,ab,tjb->sitj", moved, products - np.outer(products[0], products[0]), moved)
    expected = {
        "cumulants": [mean.T, np.einsum("titi->it", covariance)],
        "covariance": np.einsum("titj->tij", covariance),
        "two_time_covariance": np.einsum("siti->ist", covariance),
        "gaps_in_time": MIXED._gaps_between(places[1:] @ products[0]),
    }
    for quantity, values in expected.items():
        found = exact(MIXED, [0.5, 3], quantity, start, burn_in=0.7, changes=changes)
        np.testing.assert_allclose(found[: len(values)], values, atol=1e-10, err_msg=quantity)


@pytest.mark.parametrize("particles", [1, 2, 7, 10_000])
def test_one_tracer_has_the_closed_velocity_and_gaps_that_rise_evenly(particles):
    system = RandomAverage(particles, 3.5, p=1.3, q=0.4, fraction=(2, 3))
    velocity = 0.4 * 0.9 * 3.5 / (particles * (1 + 1.7 * (particles - 1)))
    assert an.predict(system).loc["velocity", "exact"] == pytest.approx(velocity, rel=1e-7)
    gaps = table_of(system, "mean_gaps")["exact"].to_numpy()
    assert np.diff(gaps) == pytest.approx(np.full(particles - 1, velocity / 0.2), rel=1e-5)


@pytest.mark.parametrize("system", [MIXED, REFERENCE, RandomAverage(2), RandomAverage(30, tracers=30)], ids=str)
def test_v_and_d_are_the_slopes_at_long_times(system):
    """Both before the theory takes the gaps for settled, and long after."""
    relaxation, rates = an.relaxation_time(system), an.predict(system)["exact"].to_numpy() * [1, 2]
    times = relaxation * np.array([18, 24, 1e6])
    slopes = np.diff(exact(system, times)[:2, -1]) / np.diff(times)
    np.testing.assert_allclose(slopes.T, [rates, rates], rtol=1e-5)


def test_a_long_circle_has_the_laws_of_the_line():
    """The mean is from Cividini et al., and the undriven variance from Rajesh and Majumdar (cond-mat/0104295)."""
    times, first, second = np.array([100, 400]), 0.4, 0.2

    def amplitudes(**drive):
        found = exact(RandomAverage(200, 100, fraction=(2, 3), **drive), times)[:2, 0]
        return np.diff(found).ravel() / np.diff(np.sqrt(times))

    assert amplitudes(p=0.8, q=0.2)[0] == pytest.approx(0.6 * math.sqrt(2 * first / math.pi) / 2, rel=0.002)
    assert amplitudes(force=0)[1] == pytest.approx(second / (first - second) * math.sqrt(first / math.pi) / 4, rel=0.01)


def test_where_the_theory_ends_it_says_why():
    large = RandomAverage(301)
    assert np.isnan(exact(large, [5])[:2, 0, 0]).tolist() == [False, True]
    assert "up to 300 particles" in " ".join(an.predict(large).attrs["notes"])
    assert np.isnan(exact(RandomAverage(20, p=1e12), [1e4])[1]).all()
    cut = an.simulate(RandomAverage(6, tracers=2, p=0), 100, seed=1)
    assert cut.verdict().label == "no theory"
    assert "no single stationary state" in cut.verdict().reason
    assert an.predict(RandomAverage(9, p=3, q=3)).loc["velocity", "exact"] == 0


def compound_poisson(system, time):
    """The six cumulants of a point that is alone, and so always jumps into the whole length."""
    (p,), (q,), law = system.p, system.q, stats.beta(*system.fraction)
    return np.array([(p + (-1) ** n * q) * law.moment(n) * system.length**n * time for n in range(1, 7)])


@pytest.mark.parametrize("fraction", [(1, 1), (0.1, 0.3), (0.5, 4), (2, 1.5), (1000, 30)])
def test_the_kernel_gives_six_cumulants_for_any_law(fraction):
    system = RandomAverage(1, 2.5, p=0.7, q=0.2, fraction=fraction)
    found = an.simulate_transient(system, [1.5], replicas=300_000, profile=False, seed=1).cumulants
    assert errors_off(found, compound_poisson(system, 1.5)).max() < TOLERANCE
    assert errors_off(found, compound_poisson(system, 1.5 * 1.03)).max() > TOLERANCE


def test_the_unit_of_length_changes_nothing_else():
    """The unit does not even change which values get an error. The factors are powers of 2, which round alike."""

    def tables(scale):
        system = RandomAverage(**MIXED.arguments() | {"length": MIXED.length * scale})
        run, transient = an.simulate(system, seed=1), an.simulate_transient(system, [0.02, 5], replicas=3000, seed=1)
        orders = transient.cumulants.index.get_level_values("order")
        powers = [(run.velocity(), 1), (run.diffusion().to_frame().T, 2), (run.mean_gaps(), 1)]
        powers += [(transient.cumulants, orders), (transient.covariance, 2), (transient.mean_gaps, 1)]
        return pd.concat(x[["value", "error", "exact"]].astype(float).div(scale**n, axis=0) for x, n in powers)

    usual = tables(1.0)
    assert 0 < usual["error"].isna().mean() < 0.7
    for scale in (2.0**-20, 2.0**20):
        np.testing.assert_allclose(tables(scale), usual, rtol=1e-9)


@pytest.mark.parametrize("count", [10, pytest.param(300, marks=[pytest.mark.validation, pytest.mark.longest])])
def test_a_gap_that_is_seldom_open_has_an_honest_error(count, monkeypatch):
    """Most runs see it open in no snapshot, or in one. The control takes the size of an event from that gap alone."""

    def furthest():
        systems = RandomAverage(6, p=300, fraction=(20, 0.1)), RandomAverage(6, p=200)
        runs = [an.simulate(system, 400, seed=seed, workers=1) for system in systems for seed in range(count)]
        assert [run.verdict().label for run in runs].count("disagrees") <= stats.binom.isf(1e-3, len(runs), FALSE_ALARM)
        ahead = pd.DataFrame(run.mean_gaps().loc[0] for run in runs)
        return errors_off(ahead[ahead["reason"] == ""]).max()

    assert furthest() < TOLERANCE
    original = readings.mean_of
    monkeypatch.setattr(readings, "mean_of", lambda *given, are_alike: original(*given))
    assert furthest() > TOLERANCE


def assert_covers(offs):
    """95% of independent values are within 1.96 errors, and errors that are a third too small would show."""
    offs = np.asarray(offs)
    low, high = stats.binom.interval(1 - 1e-4, len(offs), 0.95)
    inside = (offs < 1.96).sum(axis=0)
    print(len(offs), inside)
    assert low <= inside.min() <= inside.max() <= high
    assert (offs < 1.96 * 2 / 3).sum(axis=0).max() < low


@pytest.mark.validation
@pytest.mark.longest
def test_the_errors_of_a_run_are_honest():
    def offs(run):
        return np.hstack([errors_off(x) for x in (run.velocity(), run.diffusion(), run.mean_gaps().iloc[[0, -1]])])

    assert_covers([offs(an.simulate(RandomAverage(12, 3, q=0.2), seed=seed, workers=1)) for seed in range(400)])


@pytest.mark.validation
@pytest.mark.longest
def test_and_so_are_those_of_a_transient():
    """Beyond the variance, the mean of all the seeds stands for the exact value."""
    runs = [an.simulate_transient(REFERENCE, [10], replicas=100_000, seed=seed, workers=1) for seed in range(400)]
    known = runs[0].cumulants["exact"].fillna(sum(run.cumulants["value"] for run in runs) / len(runs))
    tables = [(run.cumulants.assign(exact=known).loc[:4], run.mean_gaps.iloc[[0, -1]]) for run in runs]
    assert_covers([np.hstack(list(map(errors_off, each))) for each in tables])
