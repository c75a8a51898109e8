import random

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from model_support import rows
from support import rings

from driven_tracers import analysis
from driven_tracers.model import (
    BathParticle,
    DrivenTracer,
    ExponentialClockScheduler,
    InputError,
    Ring,
    TracerModel,
    gaps_from_positions,
)

both_engines = pytest.mark.parametrize("engine", ["agents", "compiled"])


@both_engines
@given(ring=rings(), start=st.sampled_from(["random", "even", "packed"]))
@example(ring=Ring(1, 1), start="stationary")
@example(ring=Ring(2, 1, q=1), start="stationary")
@example(ring=Ring(7, 7, 2), start="stationary")
@example(ring=Ring(7, 6, 6), start="stationary")
@example(ring=Ring(7, 3, p=0), start="stationary")
@example(ring=Ring(7, 1, p=0), start="random")
def test_exclusion_order_and_number_hold_and_everything_is_in_step(engine, ring, start):
    model = TracerModel(**ring.arguments(), start=start, engine=engine, sample_interval=3, base_seed=1)
    for _ in range(4):
        last, positions = rows(model, 1).iloc[-1], model.positions
        assert np.all(np.diff([*positions, positions[0] + ring.sites]) > 0)
        on_grid = [len(model.grid[(site,)].agents) for site in range(ring.sites)]
        assert (
            on_grid == last["occupancy"].tolist() == np.bincount(positions % ring.sites, minlength=ring.sites).tolist()
        )
        assert sum(on_grid) == ring.particles
        tracers = model.agents_by_type[DrivenTracer]
        assert [agent.position for agent in tracers] == last["tracer_positions"].tolist()
        assert all(agent.cell.coordinate == (agent.position % ring.sites,) for agent in model.agents)
    assert positions[0] >= 0 or ring.q[0] > 0
    assert positions[0] <= 0 or ring.p[0] > 0


def test_fixed_starts():
    assert TracerModel(10, 4, start="packed").positions.tolist() == [0, 1, 2, 3]
    assert sorted(gaps_from_positions(TracerModel(10, 4, start="even").positions, 10)) == [1, 1, 2, 2]


def test_the_scheduler_serves_any_agent_at_its_own_rate():
    class Counter:
        def __init__(self, rate):
            self.clock_rate, self.steps = rate, 0

        def step(self):
            self.steps += 1

    agents = [Counter(0), Counter(1), Counter(4)]
    scheduler = ExponentialClockScheduler(agents, random.Random(1))
    scheduler.run_until(5000)
    agents[0].clock_rate = 2
    scheduler.run_until(10_000)
    expected = np.array([10_000, 10_000, 40_000])
    counted = np.array([agent.steps for agent in agents])
    assert scheduler.time == 10_000
    assert np.all(np.abs(counted - expected) < 4 * np.sqrt(expected))
    assert np.all(np.abs(counted - 1.1 * expected) > 4 * np.sqrt(expected))
    with pytest.raises(InputError, match="from 10000 on"):
        scheduler.run_until(5)


class Quick(BathParticle):
    right_rate = left_rate = 1.0


class Shy(BathParticle):
    def can_hop(self, direction):
        return super().can_hop(direction) and self.next_cell(direction).connections[(direction,)].is_empty


class Fixed(DrivenTracer):
    right_rate = 0.0


class Labelled(BathParticle):
    colour = "blue"


def test_other_rates_change_the_physics():
    """Doubling the bath's rates and the tracer's doubles the velocity."""
    model = TracerModel(10, 4, p=2, bath_class=Quick, sample_interval=5, base_seed=1)
    velocity = analysis.measure(rows(model, 2000), 100).velocity().loc["displacement"]
    assert abs(velocity["value"] - 2 * analysis.exact_velocity(Ring(10, 4))) < 4 * velocity["error"]
    assert abs(velocity["value"] - analysis.exact_velocity(Ring(10, 4, p=2))) > 4 * velocity["error"]
    assert rows(TracerModel(tracer_class=Fixed, base_seed=1), 20)["tracer_positions"].iloc[-1] == 0


def test_a_rule_about_neighbours_is_obeyed():
    model = TracerModel(20, 5, p=0, start="even", bath_class=Shy, base_seed=1)
    occupancy = np.stack(rows(model, 200)["occupancy"])
    assert not np.any(occupancy & np.roll(occupancy, 1, axis=1))
    assert len(np.unique(occupancy, axis=0)) > 50


def test_kernels_and_theory_refuse_methods_of_ones_own():
    model = TracerModel(12, 4, base_seed=1, bath_class=Shy)
    for function in (analysis.exact_velocity, analysis.simulate, analysis.simulate_transient):
        with pytest.raises(InputError, match="Shy"):
            function(model.ring)
    for options in ({"start": "stationary"}, {"engine": "compiled"}):
        with pytest.raises(InputError, match="Shy"):
            TracerModel(bath_class=Shy, **options)
    measurement = analysis.measure(rows(model, 50))
    assert measurement.verdict().label == "no theory"
    assert measurement.velocity()["exact"].isna().all()
    assert "standard rules" in measurement.velocity().loc["flux", "reason"]


def test_a_subclass_that_keeps_the_rules_may_be_compiled():
    labelled, plain = (TracerModel(engine="compiled", base_seed=1, **own) for own in ({"bath_class": Labelled}, {}))
    pd.testing.assert_frame_equal(rows(labelled, 3), rows(plain, 3))


def test_changes_by_hand_are_followed_or_refused():
    def tracer(model):
        return model.agents_by_type[DrivenTracer][0]

    model = TracerModel(p=0, base_seed=1)
    tracer(model).p = 1
    assert analysis.measure(rows(model, 50)).verdict().label == "no theory"
    assert model.positions[0] > 0
    for change, message in (
        (lambda agent: setattr(agent, "p", 2), "rates 2 and 0"),
        (lambda agent: agent.hop(-1), "moved by hand"),
        (lambda agent: agent.move_to(agent.next_cell(-1)), "only through its hop"),
        (lambda agent: agent.remove(), "must keep its 20 particles"),
    ):
        model = TracerModel(engine="compiled", start="packed")
        change(tracer(model))
        with pytest.raises(InputError, match=message):
            model.advance(1)


def test_a_rate_that_depends_on_neighbours_is_refused():
    class Pushed(BathParticle):
        right_rate = property(lambda self: 0.5 if self.next_cell(-1).is_empty else 1.0)

    with pytest.raises(InputError, match="refuse hops in can_hop"):
        TracerModel(bath_class=Pushed, base_seed=1).advance(50)
