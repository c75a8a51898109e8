"""Every way to simulate a channel meets the reference values, and with slightly wrong rates it does not."""

import numpy as np
import pytest
from support import TOLERANCE, changed, errors_off, small_channels

from driven_tracers import analysis as an
from driven_tracers.analysis.runs import transient
from driven_tracers.analysis.runs.defaults import make_plan
from driven_tracers.analysis.runs.stationary import run_plan
from driven_tracers.analysis.runs.transient_defaults import Layout, make_transient_plan
from driven_tracers.model import Channel, Ring
from driven_tracers.model.engine.kernel_choice import price

CASES = pytest.mark.parametrize("case", small_channels(), ids=lambda case: str(case.channel))


def run(channel, name, time, replicas):
    return run_plan(make_plan(channel, time, 200, replicas, seed=1), 1, choice=price(name, channel))


@pytest.mark.validation
@CASES
@pytest.mark.parametrize(
    ("name", "time", "replicas", "wrong"),
    [("gas attempts", 6e5, 16, 1.02), ("gas multispin", 4e4, 512, 1.02), ("agents", 2e4, 1, 1.5)],
)
def test_the_stationary_state(case, name, time, replicas, wrong):
    channel, result = case.channel, run(case.channel, name, time, replicas)
    assert errors_off(result.velocity(), case.velocity).max() < TOLERANCE
    assert errors_off(result.density_map()[1:], np.ravel(case.density_map)[1:]).max() < TOLERANCE
    assert errors_off(result.diffusion(), case.diffusion) < TOLERANCE
    assert name == "agents" or result.diffusion()["error"] < 0.03 * case.diffusion
    assert result.verdict().label == "agrees"
    assert result.verdict(changed(channel, p=np.multiply(wrong, channel.p))).label == "disagrees"


@pytest.mark.longest
@CASES
@pytest.mark.parametrize(
    ("name", "replicas", "orders", "slower"),
    [
        ("gas multispin", 2**20, 6, 0.99),
        pytest.param("gas attempts", 2**12, 2, 0.8, marks=pytest.mark.validation),
        pytest.param("agents", 2**11, 2, 0.7, marks=pytest.mark.validation),
    ],
)
def test_the_cumulants(case, name, replicas, orders, slower, monkeypatch):
    choice = price(name, case.channel)
    size = 64 * choice.width if choice.kernel.by_site else 1
    monkeypatch.setattr(transient, "choose_layout", lambda _: Layout(choice, size, 32, 0))
    plan = make_transient_plan(case.channel, times=[slower * case.time, case.time], replicas=replicas, seed=1)
    cumulants = transient.run_transient(plan, 1).cumulants.xs(0, level="tracer")
    early, late = (cumulants.xs(time, level="time") for time in plan.times)
    known = late["error"].notna().to_numpy()
    assert known[:orders].all()  # the higher ones need more replicas for an error
    assert errors_off(late[known], np.compress(known, case.cumulants)).max() < TOLERANCE
    assert errors_off(early[:orders], case.cumulants[:orders]).max() > TOLERANCE


@pytest.mark.validation
@pytest.mark.parametrize("name", ["gas attempts", "gas multispin"])
def test_one_lane_without_passing_is_the_ring(name):
    ring, result = Ring(30, 9, p=0.8, q=0.1), run(Channel(30, 1, 9, p=0.8, q=0.1), name, 3e5, 128)
    assert errors_off(result.profile(), an.exact_profile(ring)).max() < TOLERANCE
    assert errors_off(result.velocity(), an.exact_velocity(ring)).max() < TOLERANCE
    assert errors_off(result.profile(), an.exact_profile(Ring(30, 9, p=0.8, q=0.11))).max() > TOLERANCE


@pytest.mark.validation
@pytest.mark.parametrize("name", ["gas attempts", "gas multispin"])
def test_a_thin_bath_in_lanes_with_overtaking(name):
    channel = Channel(6, 3, 3, 2, p=(1, 0.2), q=(0, 0.5), overtake=(0.3, 0.1))
    result = run(channel, name, 2e5, 64)
    assert result.verdict().label == "agrees"
    assert result.verdict(changed(channel, overtake=(0.2, 0.1))).label == "disagrees"


@pytest.mark.validation
@pytest.mark.parametrize("name", ["gas attempts", "gas multispin"])
def test_eight_tracers_keep_their_own_rates(name):
    """In a bath that is renewed at once they meet it as a plain obstacle, and each other only rarely."""
    forces = np.arange(8) - 3.5
    channel = Channel(40, 20, tracers=8, force=forces, adsorption=10, desorption=30)
    result = run_plan(make_plan(channel, 300, 0, 16, seed=1), 1, choice=price(name, channel, 2))
    measured = np.array([result.velocity(tracer)["value"].item() for tracer in range(8)])
    free = 0.75 * np.subtract(channel.p, channel.q)
    error = np.sqrt(0.75 * np.add(channel.p, channel.q) / (300 * 16))
    assert (np.abs(measured - free) < TOLERANCE * error).all()
    assert not (np.abs(measured - np.roll(free, 1))[1:] < TOLERANCE * error[1:]).all()
