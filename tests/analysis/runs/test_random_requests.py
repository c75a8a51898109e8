"""Whatever is asked reaches a kernel that can run it, and gives the exact generator's result within honest errors."""

import json
import os
import subprocess
import sys

import pandas as pd
import pytest
from random_requests import FIRST_TILTED, REPLICAS, TABLES, errors_off
from random_systems import FIRST_AVERAGE, FIRST_GAS, GASES, SYSTEMS
from scipy import stats
from support import ROOT
from written_classes import Sticky

from driven_tracers import analysis as an
from driven_tracers.analysis.statistics import events
from driven_tracers.analysis.statistics.errors import FALSE_ALARM
from driven_tracers.model import Ring
from driven_tracers.model.engine.kernel_choice import KERNELS

CLONING = {name for name in KERNELS if "cloning" in name}
PATHS = {
    *KERNELS.keys() - CLONING - {"jumps"},
    *(f"{name} with a table" for name in ("hops", "attempts", "simd", "agents")),
    *(
        f"{name} on a {system}"
        for name in ("multispin", "multispin with a rule", "hops")
        for system in ("ring", "line")
    ),
    *(f"simd, {how_many} used" for how_many in ("some", "all")),
    *(f"simd of {bits} bits" for bits in (16, 32)),
    *(f"simd with masks of {bits} bits" for bits in (16, 32, 64)),
    *(f"multispin, {how}" for how in ("one word", "words used", "all used", "one block", "several blocks")),
    *(f"multispin, {kinds}" for kinds in ("one kind", "kinds")),
    *(f"multispin with a rule of reach {reach}" for reach in range(4)),
    *(f"gas multispin, {moves}" for moves in ("several tracers", "only hops", "all moves")),
}
NOT_IN_GASES = ("current", "mean_gaps")  # the current is exact only for a few steps, and a site on an uneven lattice


def requests(first, end):
    program = [sys.executable, ROOT / "tests" / "random_requests.py", str(first), str(end)]
    done = subprocess.run(program, capture_output=True, text=True, env=os.environ | {"NUMBA_BOUNDSCHECK": "1"})
    assert done.returncode == 0, done.stderr[-4000:]
    found = pd.DataFrame(map(json.loads, done.stdout.splitlines()))
    assert len(found) == end - first
    return found


def check_verdicts(found, paths):
    assert paths - set(found["paths"].explode()) == set()
    assert (found["verdict"] == "disagrees").sum() <= stats.binom.isf(1e-3, found["verdict"].count(), FALSE_ALARM)
    assert (found["verdict"] == "agrees").any()


def check(found, paths, lacking):
    """Entries of the tables that are `lacking` need never have been compared."""
    check_verdicts(found, paths)
    transients = found.dropna(subset="entries")
    with_errors, far_off = (
        pd.DataFrame(list(transients[name])).sum() for name in ("with errors", "over five errors off")
    )
    print(
        pd.DataFrame(
            {"entries": pd.DataFrame(list(transients["entries"])).sum(), "errors": with_errors, "off": far_off}
        )
    )
    # One chance deviation shows in up to four entries, since covariances are symmetric and sites share their particles.
    assert (far_off <= 4 * stats.poisson.isf(1e-3, 1e-4 * with_errors / 4)).all()
    assert transients["furthest"].max() < 10
    assert with_errors.drop(list(lacking)).min() > 0
    assert transients["control fails"].mean() > 0.25  # a clock that is 20% slow


@pytest.mark.validation
def test_a_few_dozen_requests():
    check(requests(0, len(SYSTEMS) * len(REPLICAS)), PATHS, {*NOT_IN_GASES, "site_density"})


@pytest.mark.validation
@pytest.mark.longest
@pytest.mark.parametrize("first", [1000, 2000])
def test_a_thousand_requests(first):
    check(requests(first, first + 1000), PATHS, {*NOT_IN_GASES, "site_density"})


@pytest.mark.validation
@pytest.mark.parametrize("count", [len(GASES) * len(REPLICAS), pytest.param(500, marks=pytest.mark.longest)])
def test_requests_for_any_lattice_gas(count):
    paths = {"gas attempts, any gas", "gas multispin, any gas", "agents"}
    check(requests(FIRST_GAS, FIRST_GAS + count), paths, NOT_IN_GASES)


@pytest.mark.validation
@pytest.mark.parametrize("count", [25, pytest.param(1000, marks=pytest.mark.longest)])
def test_requests_for_the_random_average_process(count):
    paths = {"jumps, uniform", "jumps, beta", "agents"}
    lacking = {*TABLES} - {"cumulants", "covariance", "two_time_covariance", "mean_gaps"}
    check(requests(FIRST_AVERAGE, FIRST_AVERAGE + count), paths, lacking)


@pytest.mark.validation
@pytest.mark.parametrize("count", [20, pytest.param(400, marks=pytest.mark.longest)])
def test_requests_for_large_deviations(count):
    check_verdicts(found := requests(FIRST_TILTED, FIRST_TILTED + count), CLONING)
    print(found["verdict"].value_counts())


@pytest.mark.validation
@pytest.mark.parametrize(
    ("ring", "settings"),
    [
        (Ring(8, 4, q=0.2, bath_class=Sticky), {"start": "even", "times": [0.1], "correlations": 1, "replicas": 2048}),
        (Ring(60, 2), {"times": [10, 100, 300], "correlations": 3, "replicas": 4096}),
    ],
    ids=["short time", "thin ring"],
)
@pytest.mark.usefixtures("rules_in_simd")
def test_an_entry_that_rests_on_few_events_has_no_error(ring, settings, monkeypatch):
    def furthest():
        runs = [an.simulate_transient(ring, **settings, seed=seed, workers=1) for seed in range(15)]
        return max((off for run in runs for name in TABLES[2:4] for off in errors_off(getattr(run, name))), default=0)

    assert furthest() < 5
    monkeypatch.setattr(events, "FOR_A_MEAN", 0)
    monkeypatch.setattr(events, "FOR_A_PRODUCT", 0)
    assert furthest() > 5
