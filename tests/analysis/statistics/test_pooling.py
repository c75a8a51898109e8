"""Results of one request add up. contract/ pools every system."""

from functools import partial

import numpy as np
import pytest
from fault_support import RING
from support import DATA, TOLERANCE, errors_off, with_p

from driven_tracers import analysis as an
from driven_tracers.analysis.runs.defaults import choose_kernel
from driven_tracers.analysis.runs.ensemble import run_ensemble
from driven_tracers.analysis.runs.transient import _ensemble
from driven_tracers.analysis.runs.transient_defaults import choose_layout, make_transient_plan
from driven_tracers.analysis.statistics.recentring import recentred
from driven_tracers.model import InputError, Line, Ring, TracerModel
from driven_tracers.model.engine.observables import Sums


def test_recentred_sums_are_those_that_the_other_centres_would_have_given():
    plan = make_transient_plan(Line(0.4, at=(0, 3), q=0.3), times=[1, 5, 30], correlations=3, replicas=4000, seed=1)
    ours, theirs = np.random.default_rng(1).integers(-6, 6, (2, 3, 3))

    def sums(centres):
        ensemble, block = _ensemble(plan, centres, choose_layout(plan).choice, 50, seed=1, size=50), Sums()
        run_ensemble(ensemble, lambda _, found: block.add(found), {})
        return Sums.stacked([block])

    found, expected = recentred(plan.system, sums(ours), ours - theirs), sums(theirs)
    assert not found["counts"][..., expected["counts"].shape[-1] :].any()
    found["counts"] = found["counts"][..., : expected["counts"].shape[-1]]
    np.testing.assert_equal(found, expected)


def test_four_runs_halve_the_errors():
    runs = [an.simulate(RING, 1e5, seed=seed) for seed in range(4)]
    pooled = an.pool([an.pool(runs[:2]), *runs[2:]])
    assert pooled.plan.seed == pooled.summary()["seed"] == (0, 1, 2, 3)
    assert (pooled.verdict().label, pooled.verdict(with_p(RING, 1.02)).label) == ("agrees", "disagrees")
    for name in ("velocity", "flux_velocity", "diffusion", "decay_length"):
        single = np.mean([run.summary()[f"{name}_error"] for run in runs])
        assert pooled.summary()[f"{name}_error"] == pytest.approx(single / 2, rel=TOLERANCE / np.sqrt(2 * 63))


def test_runs_too_short_for_an_error_get_one_together():
    runs = [an.simulate(RING, 20, replicas=1, start="stationary", seed=seed) for seed in range(40)]
    assert runs[0].profile()["error"].isna().all()
    assert errors_off(an.pool(runs).profile()).max() < TOLERANCE


def test_each_replica_counts_alike_in_the_flux_whatever_its_kernel():
    runs = [an.simulate(Ring(40, 20), 500, burn_in=0, replicas=n, seed=n) for n in (1, 64, 2048)]
    assert len({choose_kernel(run.plan).name for run in runs}) == 3
    fluxes = [run.summary()["flux_velocity"] for run in runs]
    assert an.pool(runs).summary()["flux_velocity"] == pytest.approx(np.average(fluxes, weights=(1, 64, 2048)))


def test_what_does_not_add_up_is_refused():
    run, transient = partial(an.simulate, time=100), partial(an.simulate_transient, times=[1], replicas=16)
    one, model = run(RING, seed=1), TracerModel(seed=1)
    model.step()

    def own(distance):
        return {"x": lambda seen: seen.seen_from(0)[:, distance]}

    for results, cause in (
        ([one, run(RING, seed=1, replicas=8)], "two of these results have the seed 1"),
        ([an.pool([one, run(RING, seed=2)]), run(RING, seed=2)], "have the seed 2"),
        ([one, run(with_p(RING, 0.5))], "differ in system: 12 sites.*p = 1.*p = 0.5"),
        ([one, run(RING, time=200)], "differ in time: 100; and 200"),
        ([transient(RING), transient(RING, start="even")], "differ in start: random; and even"),
        ([transient(RING, observables=own(1)), transient(RING, observables=own(2))], "differ in observables"),
        ([one, transient(RING)], "was given Measurement and Transient"),
        ([], "was given nothing"),
        ([an.measure(model)], "give measure the rows"),
        (an.load_results(DATA / "format-1").points()[:1], "does not hold the batches"),
    ):
        with pytest.raises(InputError, match=cause):
            an.pool(results)
