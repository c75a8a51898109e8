"""What a user changes in a model is obeyed, or refused by name."""

import random
from fractions import Fraction

import mesa
import numpy as np
import pytest
from mesa.discrete_space import CellAgent
from model_support import record, stepped

from driven_tracers.model import BathParticle, ExponentialClockScheduler, InputError, Ring, TracerModel

both_engines = pytest.mark.parametrize("engine", ["agents", "compiled"])


def packed(engine="agents", **options):
    """Particles on sites 0 to 3 of 10."""
    return TracerModel(10, 4, start="packed", engine=engine, base_seed=1, **options)


def on(model, site):
    return model.grid[(site,)].agents[0]


AT_ONCE = [
    ("grid cannot be assigned", lambda m: setattr(m, "grid", packed().grid)),
    ("ring cannot be assigned", lambda m: setattr(m, "ring", Ring(10, 4, p=2))),
    ("engine cannot be assigned", lambda m: setattr(m, "engine", "agents" if m.engine == "compiled" else "compiled")),
    ("start cannot be assigned", lambda m: setattr(m, "start", "stationary")),
    ("sim_time cannot be assigned", lambda m: setattr(m, "sim_time", 5)),
    ("base_seed cannot be assigned", lambda m: setattr(m, "base_seed", 2)),
    ("scheduler", lambda m: setattr(m, "scheduler", None)),
    ("rng must be", lambda m: setattr(m, "rng", 5)),
    ("random must be", lambda m: setattr(m, "random", random.SystemRandom())),
    *[("sample_interval must", lambda m, x=x: setattr(m, "sample_interval", x)) for x in (0, -1, np.nan, None)],
    ("connections", lambda m: m.grid.remove_connection(m.grid[(6,)], m.grid[(7,)])),
    ("connections", lambda m: m.grid.add_connection(m.grid[(4,)], m.grid[(7,)])),
    ("connections", lambda m: m.grid[(6,)].connections.pop((1,))),
    ("connections", lambda m: setattr(m.grid[(6,)], "connections", {})),
    ("coordinate", lambda m: setattr(m.grid[(6,)], "coordinate", (5,))),
    ("cells", lambda m: m.grid.remove_cell(m.grid[(6,)])),
    ("capacity", lambda m: setattr(m.grid[(6,)], "capacity", 0)),
    ("capacity", lambda m: setattr(m.grid, "capacity", 2)),
    ("torus", lambda m: setattr(m.grid, "torus", False)),
]


@both_engines
@pytest.mark.parametrize(("message", "change"), AT_ONCE)
def test_a_change_that_is_refused_at_once_leaves_no_trace(engine, message, change):
    model = packed(engine)
    with pytest.raises(InputError, match=message):
        change(model)
    assert record(stepped(model, 3)) == record(stepped(packed(engine), 3))


def swap(model):
    one, other = on(model, 1), on(model, 2)
    one.cell = None
    other.cell, other.position = model.grid[(1,)], 1
    one.cell, one.position = model.grid[(2,)], 2


AT_THE_NEXT_STEP = [
    ("keep its 4 particles, not 3", lambda m: on(m, 1).remove()),
    ("keep its 4 particles, not 0", lambda m: m.remove_all_agents()),
    ("keep its 4 particles, not 5", lambda m: BathParticle(m, m.grid[(6,)])),
    ("one was removed and another", lambda m: (on(m, 1).remove(), BathParticle(m, m.grid[(1,)]))),
    ("no other agent", lambda m: CellAgent(mesa.Model()).move_to(m.grid[(6,)])),
    ("no other agent", lambda m: m.grid[(6,)].add_agent(on(m, 1))),
    ("only through its hop", lambda m: m.grid[(1,)].remove_agent(on(m, 1))),
    ("only through its hop", lambda m: setattr(on(m, 3), "cell", None)),
    ("only through its hop", lambda m: setattr(on(m, 3), "cell", m.grid[(5,)])),
    ("only through its hop", lambda m: setattr(on(m, 3), "cell", TracerModel(10, 1).grid[(3,)])),
    ("only through its hop", lambda m: setattr(on(m, 3), "position", 5)),
    ("position must be a whole", lambda m: setattr(on(m, 3), "position", 3.5)),
    ("keep their order|moved by hand", lambda m: setattr(on(m, 3), "position", 13)),
    ("keep their order|moved by hand", swap),
]


@both_engines
@pytest.mark.parametrize(("message", "change"), AT_THE_NEXT_STEP)
def test_a_step_refuses_other_agents_or_places(engine, message, change):
    model = packed(engine)
    change(model)
    for _ in range(2):
        with pytest.raises(InputError, match=message):
            model.step()
    assert (model.steps, model.sim_time, model.datacollector.model_vars["sim_time"]) == (0, 0, [0])


@pytest.mark.parametrize(
    ("message", "deed"),
    [
        ("cannot remove an agent", lambda agent: agent.remove()),
        ("cannot add an agent", lambda agent: BathParticle(agent.model, agent.model.grid[(7,)])),
        ("cannot advance or step", lambda agent: agent.model.advance(1)),
        ("only through its hop", lambda agent: agent.position == 3 and agent.move_to(agent.model.grid[(7,)])),
    ],
)
def test_a_rule_is_refused_the_same_during_a_step(message, deed):
    model = packed(bath_class=type("Meddler", (BathParticle,), {"step": deed}), p=0)
    with pytest.raises(InputError, match=message):
        model.step()
    assert (len(model.agents), model.steps, model.datacollector.model_vars["sim_time"]) == (4, 0, [0])


@pytest.mark.parametrize("standard", [False, True])
@pytest.mark.parametrize(
    ("rule", "frozen"),
    [("can_hop", lambda self, direction: False), ("next_cell", lambda self, direction: self.cell), ("clock_rate", 0)],
)
def test_a_class_that_changes_later_is_obeyed_or_refused(standard, rule, frozen, monkeypatch):
    kind = BathParticle if standard else type("Later", (BathParticle,), {})
    agents, compiled = (stepped(packed(engine, bath_class=kind), 1) for engine in ("agents", "compiled"))
    bath = agents.positions[1:].tolist()
    with monkeypatch.context() as patch:
        patch.setattr(kind, rule, frozen)
        assert stepped(agents, 5).positions[1:].tolist() == bath
        assert agents.ring.custom == f"{kind.__name__} has its own {rule}"
        with pytest.raises(InputError, match=f"its own {rule}"):
            compiled.step()
    assert record(stepped(compiled, 2)) == record(stepped(packed("compiled"), 3))


def test_stepping_the_agents_by_hand_is_obeyed_or_refused():
    agents, compiled = packed(), packed("compiled")
    for model in (agents, compiled) * 10:
        model.agents.shuffle_do("step")
    moved = agents.positions.tolist()
    agents.advance(0)
    assert agents.positions.tolist() == moved != [0, 1, 2, 3]
    with pytest.raises(InputError, match="moved by hand"):
        compiled.step()


def test_a_scheduler_may_be_run_or_replaced():
    model = packed()
    model.scheduler = ExponentialClockScheduler(model.agents, model.random)
    model.scheduler.run_until(25)
    assert (stepped(model, 1).sim_time, model.ring.custom) == (35, "")
    with pytest.raises(InputError, match="equal to sim_time, 35"):
        model.scheduler = ExponentialClockScheduler(model.agents, model.random)
    model = packed()
    model.scheduler = ExponentialClockScheduler([on(model, 3)], model.random)
    assert stepped(model, 5).positions[:3].tolist() == [0, 1, 2]
    assert model.ring.custom == "the model has its own scheduler"
    assert not hasattr(packed("compiled"), "scheduler")


def test_a_rate_may_follow_sim_time():
    class Waking(BathParticle):
        right_rate = left_rate = property(lambda self: 0.5 * (self.model.sim_time >= 15))

    model = packed(bath_class=Waking)
    with pytest.warns(UserWarning, match="total rate of a Waking changes between two samples"):
        assert stepped(model, 2).positions.tolist() == [0, 1, 2, 3] != stepped(model, 2).positions.tolist()


@both_engines
@pytest.mark.parametrize("interval", [Fraction(1, 10), Fraction(3, 10), Fraction(1, 3), Fraction(np.pi)])
def test_n_steps_end_at_n_intervals(engine, interval):
    model = stepped(TracerModel(3, 1, sample_interval=float(interval), engine=engine), 1000)
    assert model.datacollector.model_vars["sim_time"] == [float(n * interval) for n in range(1001)]


@both_engines
def test_time_does_not_drift_across_advances_and_changes_of_interval(engine):
    model = packed(engine, sample_interval=0.7)
    for _ in range(30):
        model.advance(0.1)
    stepped(model, 3).sample_interval = 0.01
    assert stepped(model, 3).datacollector.model_vars["sim_time"] == [0, 3.7, 4.4, 5.1, 5.11, 5.12, 5.13]


@both_engines
def test_run_model_steps_until_told(engine):
    class Brief(TracerModel):
        def step(self):
            super().step()
            self.running = self.sim_time < 50

    model = Brief(engine=engine, base_seed=1)
    model.run_model()
    assert record(model) == record(stepped(TracerModel(engine=engine, base_seed=1), 5))


@pytest.mark.skipif(not hasattr(mesa.Model, "run_for"), reason="Mesa 3.3 has no time of its own")
@pytest.mark.parametrize("time", [0, 2.5, 100])
def test_a_step_is_one_step_whatever_mesas_time_is_set_to(time):
    model = stepped(packed(), 5)
    model.time = time
    assert (stepped(model, 2).steps, model.sim_time) == (7, 70)
