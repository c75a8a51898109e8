"""The agents' attributes and methods, in a user's own Mesa model and in subclasses."""

import mesa
import pytest
from mesa.discrete_space import OrthogonalVonNeumannGrid
from model_support import bath_of, record, stepped

from driven_tracers import analysis
from driven_tracers.model import (
    BathParticle,
    Channel,
    ChannelModel,
    DrivenTracer,
    ExponentialClockScheduler,
    InputError,
    TracerModel,
)


def own_model(*shape):
    model = mesa.Model(rng=1)
    model.grid = OrthogonalVonNeumannGrid(shape, torus=True, capacity=1, random=model.random)
    return model


def test_a_hop_chance_holds_on_mesas_own_grid():
    class Rightward(BathParticle):
        hop_chance = classmethod(lambda cls, direction, ahead, behind: float(direction > 0))

    model = own_model(5)
    agent, path = Rightward(model, model.grid[(0,)]), []
    for _ in range(50):
        agent.step()
        path.append(agent.position)
    assert path == sorted(path)
    assert model.grid[(path[-1] % 5,)].agents == [agent]
    assert path[-1] > 5


def test_enter_channel_gives_the_further_moves_on_mesas_own_grid():
    model = own_model(2, 1)
    tracer, other = DrivenTracer(model, model.grid[0, 0], 1, 0), BathParticle(model, model.grid[1, 0])
    tracer.enter_channel(overtake_rates=(2, 0), share_along=0.5)
    assert (tracer.in_channel, other.in_channel, tracer.clock_rate) == (True, False, 2.5)
    scheduler = ExponentialClockScheduler([tracer], model.random)
    scheduler.run_until(10)
    assert 1 - other.position == tracer.position > 5
    tracer.p, tracer.overtake_rates, tracer.leaving_rate = 0, [0, 0], 5
    tracer.step()
    assert list(model.agents) == [other]


@pytest.mark.parametrize(
    ("name", "value", "more"), [("sideways_rate", 1, 1.5), ("overtake_rates", (1, 2), 3), ("p", 3, 2)]
)
def test_a_rate_that_is_set_by_hand_sets_the_clock(name, value, more):
    (tracer,) = stepped(ChannelModel(6, 3, 4, seed=1), 1).tracers
    before = tracer.clock_rate
    setattr(tracer, name, value)
    assert tracer.clock_rate == before + more


class NeverPasses(DrivenTracer):
    def enter_channel(self, **rates):
        super().enter_channel(**rates | {"overtake_rates": (0, 0)})


class Polite(DrivenTracer):
    def overtake(self, direction):
        if self.model.channel.density < 1:
            super().overtake(direction)


class Patient(DrivenTracer):
    def overtake(self, direction):
        """It does not call super(), so nothing in the class names this method. That is no cause for a warning."""


@pytest.mark.parametrize(
    ("kind", "moves"), [(DrivenTracer, True), (NeverPasses, False), (Polite, False), (Patient, False)]
)
def test_a_subclass_may_override_the_methods_of_a_channel(kind, moves):
    full = Channel(4, 1, 4, overtake=(1, 0), tracer_class=kind)
    run = analysis.simulate(full, 50, burn_in=0, replicas=1, engine="agents", seed=1)
    assert (run.velocity()["value"].iloc[0] > 0) == moves


def test_the_names_of_the_further_rates_are_free_on_a_ring_alone():
    with pytest.raises(InputError, match="cannot set leaving_rate"):
        Channel(bath_class=type("Leaving", (BathParticle,), {"leaving_rate": 1}))
    model = TracerModel(10, 4, seed=1)
    assert not hasattr(bath_of(model)[0], "leaving_rate")
    for agent in model.agents:
        agent.leaving_rate = 1
    assert record(stepped(model, 3)) == record(stepped(TracerModel(10, 4, seed=1), 3))


def test_a_subclass_may_keep_a_displacement_and_a_gap_of_its_own():
    class Counting(DrivenTracer):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            self.displacement, self.gap = 0.5, "wide"

    model = stepped(TracerModel(9, 2, tracer_class=Counting, seed=1), 2)
    tracer = next(iter(model.agents))
    assert (tracer.displacement, tracer.gap, model.displacement) == (0.5, "wide", tracer.position)
