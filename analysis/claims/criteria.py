"""The checks that decide whether a claim passes. The text of its criterion is joined from the checks' own texts."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from driven_tracers.model.systems.ring import Ring

# In error bars. With some hundreds of comparisons, a correct program then fails less than once in 100 seeds.
TOLERANCE = 4.5
# Of the paper's value. Its formulas leave out terms of about 1/M, which is 2.5% for the 40 particles of most rings.
ACCURACY = 0.03
_DIGITS = 10  # to which two exact calculations agree, after rounding in sums of thousands of terms
_LARGE = 16  # times the simulated ring; the term in 1/M then outweighs the next
_HALVING = 0.1  # its slack. A term in 1/√M would miss by 30%, and a wrong limit by 50%
_SHOWN = ("value", "error", "exact", "large_ring")


class Check(NamedTuple):
    text: str
    passed: bool | np.bool_


class Claim(NamedTuple):
    """One row of the table. It shows the number that `name` gives; `criterion` says all that `passed` required."""

    name: str
    passed: bool
    criterion: str
    measured: float
    error: float
    exact: float
    paper: float
    beyond_paper: bool  # then `paper` is the value of a law that the paper does not give


def claim(name: str, shown: pd.Series, *checks: Check, source: str = "paper") -> Claim:
    """A row whose name asserts the paper's value, `large_ring`. Besides the checks, `shown` must bear that out.

    `shown` leaves out `exact` where there is no exact theory, and `value` and `error` where nothing is simulated.
    """
    best, words = ("exact", "exact") if "exact" in shown else ("value", "measured")
    near = abs(shown[best] - shown["large_ring"]) <= ACCURACY * abs(shown["large_ring"])
    borne_out = Check(f"the {words} number shown is within {ACCURACY:.0%} of the {source}'s", near)
    return _row(name, shown, *checks, borne_out, source=source)


def beyond(name: str, shown: pd.Series, *checks: Check) -> Claim:
    """A `claim` that goes beyond the paper: `large_ring` is the value of a law from elsewhere."""
    return claim(name, shown, *checks, source="law")


def departure(name: str, shown: pd.Series, *checks: Check) -> Claim:
    """A row whose name says how the ring differs from the paper's value. One of the checks must say the same."""
    far = abs(shown["exact"] - shown["large_ring"]) > ACCURACY * abs(shown["large_ring"])
    return _row(name, shown, *checks, Check(f"the exact number shown is over {ACCURACY:.0%} from the paper's", far))


def _row(name: str, shown: pd.Series, *checks: Check, source: str = "paper") -> Claim:
    if "value" in shown:
        sharp = shown["error"] <= ACCURACY * abs(shown["large_ring"])  # or else anything would agree
        checks += (Check(f"the error shown is under {ACCURACY:.0%} of the {source}'s value", sharp),)
        checks += (agreement("the measurement shown", shown),) if "exact" in shown else ()
    measured, error, exact, paper = (float(shown.get(field, math.nan)) for field in _SHOWN)
    passed, criterion = all(check.passed for check in checks), "; ".join(check.text for check in checks)
    return Claim(name, passed, criterion, measured, error, exact, paper, beyond_paper=source != "paper")


def agreement(subject: str, table: pd.DataFrame | pd.Series) -> Check:
    """Check the simulation against the exact values. A missing error or an empty table fails too."""
    within = np.abs(table["value"] - table["exact"]) <= TOLERANCE * table["error"]
    return Check(f"{subject} is within {TOLERANCE} errors of exact", len(table) > 0 and np.all(within))


def closeness(subject: str, table: pd.DataFrame | pd.Series, law: ArrayLike, slack: ArrayLike, words: str) -> Check:
    """Check the simulation against an asymptotic law. `slack` bounds the law's next term, and `words` describe it."""
    within = np.abs(table["value"] - law) <= TOLERANCE * table["error"] + slack
    return Check(f"{subject} is within {TOLERANCE} errors and {words}", len(table) > 0 and np.all(within))


def equality(text: str, one: ArrayLike, other: ArrayLike, digits: int = _DIGITS) -> Check:
    return Check(f"{text} to {digits} digits", np.allclose(one, other, rtol=10.0**-digits, atol=0))


def convergence(subject: str, difference: Callable[[Ring], float], *rings: Ring, factor: int = _LARGE) -> Check:
    """Check that the `difference` between the exact ring and the paper's formula falls as 1/M for each ring."""
    passed = all(converges(difference, ring, factor) for ring in rings)
    return Check(f"exact − large ring falls as 1/M for {subject}", passed)


def converges(difference: Callable[[Ring], float], ring: Ring, factor: int = _LARGE) -> bool:
    """Whether the difference halves when a ring already `factor` times larger is doubled."""
    near, nearer = difference(scaled(ring, factor)), difference(scaled(ring, 2 * factor))
    return bool(nearer and abs(near / nearer / 2 - 1) <= _HALVING)


def scaled(ring: Ring, factor: int) -> Ring:
    return Ring(ring.sites * factor, groups=[size * factor for size in ring.groups], p=ring.p, q=ring.q)
