"""The changes that only single file must refuse, or can obey. `contract/test_changes.py` has the others."""

import pytest
from model_support import stepped

from driven_tracers.model import BathParticle, ExponentialClockScheduler, InputError, TracerModel

both_engines = pytest.mark.parametrize("engine", ["agents", "compiled"])


def packed(engine="agents", **options):
    """Particles on sites 0 to 3 of 10."""
    return TracerModel(10, 4, start="packed", engine=engine, base_seed=1, **options)


def on(model, site):
    return model.grid[(site,)].agents[0]


def swap(model):
    one, other = on(model, 1), on(model, 2)
    one.cell = None
    other.cell, other.position = model.grid[(1,)], 1
    one.cell, one.position = model.grid[(2,)], 2


AT_THE_NEXT_STEP = [
    ("keep its 4 particles, not 3", lambda m: on(m, 1).remove()),
    ("keep its 4 particles, not 0", lambda m: m.remove_all_agents()),
    ("one was removed and another", lambda m: (on(m, 1).remove(), BathParticle(m, m.grid[(1,)]))),
    ("only through its hop", lambda m: setattr(on(m, 3), "cell", m.grid[(5,)])),
    ("only through its hop", lambda m: setattr(on(m, 3), "position", 5)),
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
        ("only through its hop", lambda agent: agent.position == 3 and agent.move_to(agent.model.grid[(7,)])),
    ],
)
def test_a_rule_is_refused_the_same_during_a_step(message, deed):
    model = packed(bath_class=type("Meddler", (BathParticle,), {"step": deed}), p=0)
    with pytest.raises(InputError, match=message):
        model.step()
    assert (len(model.agents), model.steps, model.datacollector.model_vars["sim_time"]) == (4, 0, [0])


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
