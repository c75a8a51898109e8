import math
from operator import truediv

import pandas as pd
import pytest

from driven_tracers.analysis.claims import criteria, several_tracers
from driven_tracers.analysis.claims.criteria import TOLERANCE, Check, agreement, beyond, claim, closeness, departure
from driven_tracers.analysis.claims.simulations import SimulationCache, derived
from driven_tracers.model import Ring


def shown(**changes):
    row = {"value": 1.011, "error": 0.001, "exact": 1.01, "large_ring": 1.0} | changes
    return pd.Series({name: value for name, value in row.items() if value is not None})


@pytest.mark.parametrize("row", [shown(), -shown(error=-0.001), shown(exact=None), shown(value=None, error=None)])
def test_numbers_near_the_papers_bear_out_a_claim(row):
    found = claim("x = 1", row)
    assert found.passed is True
    assert "within 3% of the paper's" in found.criterion


@pytest.mark.parametrize(
    "changes",
    [
        {"value": 1.04, "exact": 1.04},
        {"value": 1.04, "exact": None},
        {"value": None, "error": None, "exact": 1.04},
        {"value": 1.02},
        {"value": 2.0, "error": 0.5},
        {"large_ring": -1.0},
        *({name: math.nan} for name in ("value", "error", "exact", "large_ring")),
    ],
    ids=str,
)
def test_numbers_that_contradict_a_name_fail_it_whatever_else_passes(changes):
    for row in (claim, beyond):
        assert not row("x = 1", shown(**changes), Check("all else holds", True)).passed


def test_a_departure_must_show():
    assert departure("x is far from 1", shown(value=0.5, exact=0.5)).passed
    assert not departure("x is far from 1", shown()).passed
    assert not departure("x is far from 1", shown(exact=0.5)).passed


def test_each_check_is_both_required_and_stated():
    found = claim("x = 1", shown(), Check("this holds", True), Check("so does that", False))
    assert not found.passed
    assert found.criterion.startswith("this holds; so does that; ")


def test_nothing_agrees_when_nothing_is_compared():
    table = pd.DataFrame([shown()])
    assert agreement("x", table).passed
    assert not agreement("x", table.iloc[:0]).passed


def test_an_asymptotic_law_gets_its_slack_and_no_more():
    table = pd.DataFrame([shown()])  # 11 errors from the law
    assert closeness("x", table, 1, 0.007, "").passed
    assert not closeness("x", table, 1, 0.006, "").passed
    assert not closeness("x", table, math.nan, 1, "").passed
    assert not closeness("x", table.iloc[:0], 1, 1, "").passed


@pytest.mark.parametrize(
    ("difference", "expected"),
    [(lambda m: 1 / m, True), (lambda m: m**-0.5, False), (lambda m: 1 / m + 0.002, False), (lambda m: 0, False)],
)
def test_only_a_difference_in_1_over_m_converges(difference, expected):
    assert criteria.convergence("x", lambda ring: difference(ring.particles), Ring()).passed == expected


def test_a_ratio_of_independent_results_adds_their_relative_errors_in_squares():
    ratio = derived(truediv, shown(value=6, error=0.018, exact=8), shown(value=2, error=0.008, exact=4))
    assert ratio.to_dict() == pytest.approx({"value": 3, "error": 3 * 0.005, "exact": 2, "large_ring": 1}, rel=0.005)


@pytest.mark.validation
def test_holes_of_a_dilute_ring_do_not_pass_as_gaussian():
    found = several_tracers.gaussian_holes(SimulationCache(1, workers=1), Ring(100, groups=(10, 10)))
    assert (found.exact, found.paper) == pytest.approx((258.88, 691.62), abs=0.01)
    assert abs(found.measured - found.exact) < TOLERANCE * found.error  # the simulation is not at fault
    assert not found.passed


@pytest.mark.validation
def test_convergence_alone_does_not_make_holes_gaussian(monkeypatch):
    monkeypatch.setattr(criteria, "converges", lambda *_: True)
    simulations = SimulationCache(1, workers=1)
    assert not several_tracers.gaussian_holes(simulations, Ring(40, groups=(10, 10))).passed
    assert several_tracers.gaussian_holes(simulations, Ring(90, groups=(36, 36))).passed
