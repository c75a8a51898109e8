"""Functions of a result's estimates get their errors from the jackknife."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import with_p

from driven_tracers import analysis as an
from driven_tracers.analysis.statistics.transient_tables import TABLES
from driven_tracers.model import InputError, Line, Ring

RING = Ring(10, groups=(2, 2), p=0.8, q=0.1)


@pytest.fixture(scope="module")
def transient():
    return an.simulate_transient(RING, times=[0, 3, 10], correlations=1, replicas=30_000, seed=1)


@pytest.fixture(scope="module")
def run():
    return an.simulate(RING, seed=1)


def same(found, table):
    fields = ["value", "error"]
    np.testing.assert_allclose(found[fields].to_numpy(float), table[fields].to_numpy(float), rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize("name", list(TABLES)[: list(TABLES).index("current")])  # a ring lacks the others
def test_a_table_of_a_transient_comes_back_as_it_is(transient, name):
    found = transient.estimate(lambda run: getattr(run, name))
    assert found.index.equals(getattr(transient, name).index)
    same(found, getattr(transient, name))


@pytest.mark.parametrize(
    "table",
    [
        lambda run: run.velocity(),
        lambda run: run.profile(1, own_group=True),
        lambda run: run.decay_length(),
        lambda run: run.diffusion(),
        lambda run: run.hole_distribution(tracer=1),
    ],
)
def test_a_table_of_a_measurement_comes_back_as_it_is(run, table):
    same(run.estimate(table), table(run))


def test_correlations_between_tables_are_kept(transient):
    def variance_twice(run):
        return run.covariance.loc[10, 1, 1] - 0.9 * run.variance.loc[1, 10]

    error = transient.variance.loc[(1, 10), "error"]
    assert transient.estimate(variance_twice)["error"] == pytest.approx(0.1 * error, rel=1e-3)


def test_errors_of_ratios_are_calibrated():
    """Successive times are so correlated that adding their errors in quadrature would be far too much."""

    def ratios(run):
        variance = run.variance.loc[0]["value"]
        return {
            "exponent": np.log(variance[10] / variance[9]) / np.log(10 / 9),
            "kurtosis": run.cumulants.loc[(4, 0, 10), "value"] / variance[10] ** 2,
        }

    def exact(ring):
        table = an.exact_transient(ring, [9, 10], order=4)
        variance = table["variance"].to_numpy()
        return np.log(variance[1] / variance[0]) / np.log(10 / 9), table["cumulant_4"][10] / variance[1] ** 2

    settings = {"times": [9, 10], "replicas": 80_000, "profile": False, "workers": 1}
    found = pd.concat(an.simulate_transient(RING, **settings, seed=seed).estimate(ratios) for seed in range(12))
    low, high = stats.chi2.ppf([5e-4, 1 - 5e-4], len(found))

    def chi_squared(ring):
        return (((found["value"] - np.tile(exact(ring), 12)) / found["error"]) ** 2).sum(skipna=False)

    assert low < chi_squared(RING) < high < chi_squared(with_p(RING, 1.5))


def test_what_has_no_honest_error_gets_a_reason():
    few = an.simulate_transient(Line(0.5, force=0), times=[0, 10], replicas=1000, seed=1)
    assert "too few independent events" in few.estimate(lambda run: run.cumulants.loc[6, 0, 10] * 2)["reason"]
    assert "far from linear" in few.estimate(lambda run: 1 / run.displacement.loc[0, 10])["reason"]
    assert "no finite value" in few.estimate(lambda run: 1 / run.displacement.loc[0, 0])["reason"]
    short = an.simulate(Ring(), time=10, seed=1).estimate(lambda run: run.profile()["value"].head().sum())
    assert "too short" in short["reason"]
    assert np.isnan(short["error"])


def test_a_function_that_cannot_work_is_refused(run):
    for function, words in (
        (lambda _: run.velocity()["value"], "read none"),
        (lambda run: run.summary()["velocity"], "not summary"),
        (lambda run: [run.velocity(), "x"], "must return a number"),
        ("velocity", "needs a function"),
    ):
        with pytest.raises(InputError, match=words):
            run.estimate(function)


def test_a_list_of_summaries_is_a_table(run, transient):
    table = pd.DataFrame([an.simulate(Ring(10, 3, force=force), 100, seed=7).summary() for force in (0.5, 2)])
    assert table[["sites", "density", "force", "time", "seed"]].to_numpy().tolist() == [
        [10, 0.3, 0.5, 100, 7],
        [10, 0.3, 2, 100, 7],
    ]
    row = transient.summary()
    assert (row["groups"], row["p"], row["seed"]) == ((2, 2), 0.8, 1)
    assert row["last_variance_error"] == transient.variance.loc[(0, 10), "error"]
