"""The theories of a channel against reference values, identities, and the simulation."""

import math

import numpy as np
import pytest
import random_channels
from scipy import stats
from support import changed, small_channels

from driven_tracers import analysis as an
from driven_tracers.analysis.theory.curves import curves, theory_of
from driven_tracers.analysis.theory.gases import closed_forms
from driven_tracers.analysis.theory.gases import exact as gas
from driven_tracers.analysis.theory.gases.mean_field import mean_field
from driven_tracers.analysis.theory.registry import predictions
from driven_tracers.model import Channel, Ring


@pytest.mark.parametrize("case", small_channels(), ids=lambda case: str(case.channel))
def test_the_generator_meets_the_reference(case):
    def found(channel):
        exact, cumulants = gas.exact(channel), curves(theory_of(channel, [case.time], "random"), "cumulants")["exact"]
        return [exact.velocity[0], exact.diffusion[0], *exact.density_map.ravel(), *cumulants[:, 0, 0]]

    reference = [case.velocity, case.diffusion, *np.ravel(case.density_map), *case.cumulants]
    assert found(case.channel) == pytest.approx(reference, rel=1e-6)
    assert found(changed(case.channel, p=np.multiply(1.0001, case.channel.p))) != pytest.approx(reference, rel=1e-6)


def test_one_lane_without_passing_is_the_ring():
    channel, ring = Channel(9, 1, 4, p=0.8, q=0.3), Ring(9, 4, p=0.8, q=0.3)
    ours = curves(theory_of(channel, [1, 7], "random"), "cumulants")["exact"]
    assert ours == pytest.approx(curves(theory_of(ring, [1, 7], "random"), "cumulants")["exact"], rel=1e-8)
    assert an.predict(Channel(500, 1, 100)).loc["velocity", "exact"] == an.exact_velocity(Ring(500, 100))


@pytest.mark.parametrize("sites", [9, 900])
def test_a_tracer_that_drifts_alike_through_holes_and_particles_leaves_the_bath_uniform(sites):
    exact = gas.exact(Channel(sites, 1, 4, p=0.75, q=0.25, overtake=(0.625, 0.125)))
    assert exact.velocity[0] == pytest.approx(0.5)
    assert exact.density_map[1:] == pytest.approx(np.full((sites - 1, 1), 3 / (sites - 1)))


def test_einsteins_relation_in_three_lanes():
    table = an.predict(Channel(4, 3, 5, force=1e-4))["exact"]
    assert table["velocity"] == pytest.approx(1e-4 * table["diffusion"], rel=1e-6)


@pytest.mark.parametrize(
    ("channel", "velocity"),
    [
        (Channel(16, 16, 129, force=2), 0.1499),
        (Channel(60, p=0.8, q=0.2, adsorption=0.1, desorption=0.1), 0.1411),
        (Channel(100, p=0.8, q=0.2, adsorption=0.01, desorption=0.01), 0.0538),
    ],
    ids=str,
)
def test_the_mean_field_meets_an_independent_solution(channel, velocity):
    assert mean_field(channel).velocity == pytest.approx(velocity, rel=0.01)


def test_the_mean_field_of_a_long_lane_is_the_closed_form():
    channel = Channel(20_000, density=0.5, p=0.8, q=0.2, overtake=(0.2, 0.05))
    assert mean_field(channel).velocity == pytest.approx(closed_forms.overtaking_velocity(channel), rel=1e-3)
    mirrored = changed(channel, p=0.2, q=0.8, overtake=(0.05, 0.2))
    assert closed_forms.overtaking_velocity(mirrored) == -closed_forms.overtaking_velocity(channel)


def test_the_mean_field_is_never_the_ground_of_a_verdict():
    run = an.simulate(Channel(30, 2, density=0.5, force=2), 2e4, replicas=128, seed=1)
    velocity = run.velocity().iloc[0]
    assert abs(velocity["value"] - velocity["mean_field"]) > 10 * velocity["error"]
    assert run.verdict().label == "no theory"


@pytest.mark.parametrize(
    ("channel", "reason"),
    [
        (Channel(200, density=0.4, p=0.9, q=0.1, overtake=(0.1, 0.5)), "falls as 1/L"),
        (Channel(50, density=0.1, p=0.9, q=0.1, overtake=(0.1, 0.5)), "too short"),
        (Channel(20, 20, density=0.5, force=1), "a density of 0.9"),
        (Channel(20, 20, density=0.95, p=1, q=0.5), "follow from a force"),
        (Channel(20, 20, density=0.9, force=0.5, attempt_rate=100), "with an attempt rate above 3"),
    ],
    ids=str,
)
def test_a_closed_form_is_withheld_outside_its_range(channel, reason):
    table = an.predict(channel)
    assert math.isnan(table.loc["velocity", "closed_form"])
    assert reason in table.attrs["notes"][-1]


@pytest.mark.parametrize(
    ("channel", "withheld", "reason"),
    [
        (Channel(20, 20, density=0.9, force=0.5, attempt_rate=100), ["velocity", "diffusion"], "at the rate 90"),
        (Channel(50, adsorption=0.01, desorption=0.01, p=10, q=5), ["velocity", "diffusion"], "at the rate 0.14"),
        (Channel(50, 1, 20), ["velocity", "diffusion"], "at the rate 0;"),
        (Channel(20, 3, density=0.5, force=1, attempt_rate=4), ["diffusion"], "at most 1 times"),
        (Channel(200, 1, density=0.1, overtake=(0, 0.5)), ["diffusion"], "at the rate 0;"),
        (Channel(20, 3, 2), ["velocity", "diffusion"], "at least 3 bath particles"),
        (Channel(20, 3, density=0.5), [], ""),
        (Channel(20, 1, 1, p=50), [], ""),
    ],
    ids=str,
)
def test_the_mean_field_is_withheld_outside_its_range(channel, withheld, reason):
    table, run = an.predict(channel), an.simulate(channel, 1, burn_in=0, replicas=1, seed=1)
    assert table.index[table["mean_field"].isna()].tolist() == withheld
    assert any(reason in note for note in table.attrs["notes"])
    for name, row in {"velocity": run.velocity().iloc[0], "diffusion": run.diffusion()}.items():
        assert math.isnan(row["mean_field"]) == bool(row["mean_field_reason"]) == (name in withheld)
    assert run.density_map()["mean_field"].isna().all() == ("velocity" in withheld)


def test_a_picture_of_the_mean_field_alone_is_drawn_outside_its_range_with_the_reason():
    with pytest.warns(UserWarning, match="outside its range.*stopped at the rate 90"):
        ax = an.plot_profile(Channel(20, 20, density=0.9, force=0.5, attempt_rate=100))
    assert ax.collections[0].get_array().count() > 0
    with pytest.warns(UserWarning, match="no theory to draw.*for one tracer"):
        an.plot_profile(Channel(20, 20, tracers=2))


@pytest.mark.validation
@pytest.mark.longest
def test_a_mean_field_that_is_shown_is_seldom_a_quarter_off():
    table = random_channels.mean_field_errors(range(1200, 1500))
    for _, rows in table.groupby("quantity"):
        shown, withheld = (rows.loc[rows["shown"] == flag, "off"] > 0.25 for flag in (True, False))
        assert shown.sum() <= stats.binom.isf(1e-3, len(shown), 0.01)
        assert withheld.sum() > stats.binom.isf(1e-3, len(withheld), 0.01)


def random_channel_with_a_closed_form(rng):
    while True:
        if rng.random() < 0.3:
            particles, force = rng.integers(231, 254), rng.choice([0, 0.5, 2, math.inf])
            channel = Channel(16, 16, particles, force=force, attempt_rate=rng.choice([0.2, 1, 3, 100]) if force else 1)
        else:
            sites, (p, q, right, left) = rng.integers(10, 150), rng.uniform(0, 1.5, 4) ** 2
            channel = Channel(sites, 1, rng.integers(2, sites), p=p, q=q, overtake=(right, left))
        if not math.isnan(predictions(channel, "velocity")["closed_form"]):
            return channel


@pytest.mark.validation
@pytest.mark.longest
def test_a_closed_form_that_is_shown_is_within_a_quarter_of_the_simulation():
    rng, controls = np.random.default_rng(1), []
    for seed in range(40):
        channel = random_channel_with_a_closed_form(rng)
        run = an.simulate(channel, 3e4, burn_in=1e4, replicas=512, seed=seed)
        row = run.velocity().iloc[0] if channel.p != channel.q else run.diffusion()
        slack = 0.25 * abs(row["value"]) + 4 * np.nan_to_num(row["error"])
        assert abs(row["closed_form"] - row["value"]) < slack, channel
        controls.append(abs(1.5 * row["closed_form"] - row["value"]) > slack)
    assert np.mean(controls) > 0.75
