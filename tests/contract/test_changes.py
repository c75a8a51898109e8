"""What a user changes in a model is obeyed, or refused by name."""

import random
from fractions import Fraction

import mesa
import numpy as np
import pytest
from example_systems import every_model, every_model_on_a_grid
from mesa.discrete_space import CellAgent
from model_support import bath_of, empty_cell, record, rows, stepped, tracers_of
from support import with_p

from driven_tracers import analysis as an
from driven_tracers.model import BathParticle, DrivenTracer, InputError


def assign(name, value):
    return lambda model: setattr(model, name, value)


AT_ONCE = [
    ("engine cannot be assigned", lambda m: setattr(m, "engine", "agents" if m.engine == "compiled" else "compiled")),
    ("start cannot be assigned", assign("start", "stationary")),
    ("sim_time cannot be assigned", assign("sim_time", 5)),
    ("base_seed cannot be assigned", assign("base_seed", 2)),
    ("scheduler", assign("scheduler", None)),
    ("rng must be", assign("rng", 5)),
    ("random must be", assign("random", random.SystemRandom())),
    *[("sample_interval must", assign("sample_interval", x)) for x in (0, -1, np.nan, None)],
    *[("call model.change_rates", assign(name, 0.123)) for name in ("force", "attempt_rate", "p", "q")],
    ("make a new model", lambda m: setattr(m, m._system.options[0], 2)),  # its sites, its shape or its length
    ("make a new model", assign("particles", 2)),
    ("make a new model", assign("tracers", 3)),
    ("make a new model", assign("model_reporters", {"time": "sim_time"})),
    ("call reset_rng", assign("seed", 2)),
]
AT_ONCE_ON_A_GRID = [
    ("grid cannot be assigned", assign("grid", None)),
    ("make a new model", assign("density", 2)),
    ("make a new model", assign("bath_class", BathParticle)),
    ("connections", lambda m: m.grid.remove_connection(empty_cell(m), next(iter(empty_cell(m).connections.values())))),
    ("connections", lambda m: m.grid.add_connection(empty_cell(m), tracers_of(m)[0].cell)),
    ("connections", lambda m: empty_cell(m).connections.popitem()),
    ("connections", lambda m: setattr(empty_cell(m), "connections", {})),
    ("coordinate", lambda m: setattr(empty_cell(m), "coordinate", (5,))),
    ("cells", lambda m: m.grid.remove_cell(empty_cell(m))),
    ("capacity", lambda m: setattr(empty_cell(m), "capacity", 0)),
    ("capacity", lambda m: setattr(m.grid, "capacity", 2)),
    ("torus", lambda m: setattr(m.grid, "torus", False)),
]


@every_model()
def test_a_change_that_is_refused_at_once_leaves_no_trace(make):
    changes = AT_ONCE + AT_ONCE_ON_A_GRID * hasattr(model := make(), "grid")
    for message, change in [*changes, ("cannot be assigned", assign(make.system.kind, with_p(make.system, 2)))]:
        with pytest.raises(InputError, match=message):
            change(model)
    assert record(stepped(model, 3)) == record(stepped(make(), 3))


@every_model()
def test_every_argument_of_the_system_is_refused_as_an_attribute(make):
    for name in make.system.options:
        with pytest.raises(InputError, match=name):
            setattr(make(), name, 77)


@every_model()
def test_a_subclass_may_keep_its_arguments_and_is_warned_of_a_new_value(make):
    class Own(make.kind):
        def __init__(self, p):
            super().__init__(**make.arguments | {"p": p}, base_seed=1)
            self.p, self.force, self.particles = p, None, list(self.agents)

    model = Own(make.system.p)
    with pytest.warns(UserWarning, match=f"model.p does not change the {make.system.kind}"):
        model.p = 0.123
    assert model.p == 0.123
    assert record(stepped(model, 3)) == record(stepped(make(), 3))


@every_model_on_a_grid()
def test_a_move_onto_another_particle_is_refused_and_the_model_goes_on(make):
    model = make()
    tracer, other = tracers_of(model)[0], bath_of(model)[0]
    for crowd in (tracer.move_to, lambda cell: BathParticle(model, cell)):
        with pytest.raises(Exception, match="full"):
            crowd(other.cell)
    assert record(stepped(model, 3)) == record(stepped(make(), 3))


AT_THE_NEXT_STEP = [
    ("keep its 4 particles, not 5|needs a clock", lambda m: BathParticle(m, empty_cell(m))),
    ("keep its 4 particles, not 5|needs a clock", mesa.Agent),
    ("no other agent", lambda m: CellAgent(mesa.Model()).move_to(empty_cell(m))),
    ("no other agent", lambda m: empty_cell(m).add_agent(bath_of(m)[0])),
    ("only through its hop", lambda m: bath_of(m)[0].cell.remove_agent(bath_of(m)[0])),
    ("only through its hop", lambda m: tracers_of(m)[0].cell.remove_agent(tracers_of(m)[0])),
    ("only through its hop", lambda m: setattr(bath_of(m)[0], "cell", None)),
    ("only through its hop", lambda m: setattr(tracers_of(m)[0], "cell", None)),
    ("only through its hop", lambda m: tracers_of(m)[0].move_to(next(c for c in m.grid.empties if c.coordinate[0]))),
    ("only through its hop", lambda m: bath_of(m)[0].move_to(empty_cell(type(m)(10, particles=1)))),
    ("only through its hop", lambda m: setattr(tracers_of(m)[0], "position", 1)),
    ("position must be a whole", lambda m: setattr(bath_of(m)[0], "position", 3.5)),
    ("rate must be 0 or a number", lambda m: setattr(tracers_of(m)[0], "p", -1)),
    ("hop_chance is read from the class", lambda m: setattr(bath_of(m)[0], "hop_chance", lambda *_: 0.5)),
]


@every_model_on_a_grid()
def test_a_step_refuses_other_agents_or_places(make):
    for message, change in AT_THE_NEXT_STEP:
        change(model := make())
        for _ in range(2):
            with pytest.raises(InputError, match=message):
                model.step()
        assert (model.steps, model.sim_time, model.datacollector.model_vars["sim_time"]) == (0, 0, [0])


@every_model_on_a_grid("agents")
def test_a_rule_is_refused_the_same_during_a_step(make):
    for message, deed in (
        ("cannot advance or step", lambda agent: agent.model.advance(1)),
        ("only through its hop", lambda agent: setattr(agent, "position", 1)),
    ):
        frozen = type("Frozen", (BathParticle,), {"step": lambda _: None})
        model = make(tracer_class=type("Meddler", (DrivenTracer,), {"step": deed}), bath_class=frozen)
        with pytest.raises(InputError, match=message):
            model.step()
        assert (model.steps, model.datacollector.model_vars["sim_time"]) == (0, [0])


def stop_the_tracer(model):
    tracers_of(model)[0].p = tracers_of(model)[0].q = 0


def pin_the_tracer(model):
    setattr(tracers_of(model)[0], "can_hop" if hasattr(model, "grid") else "jump", lambda direction: False)


@every_model()
@pytest.mark.parametrize(("change", "words"), [(stop_the_tracer, "rates 0 and 0"), (pin_the_tracer, "has its own")])
def test_new_rates_or_methods_are_obeyed_without_a_theory_or_refused(make, change, words):
    model = make(**{"overtake": None} if "overtake" in make.arguments else {})
    change(model)
    if (is_tumbled := change is stop_the_tracer and "tumble_rate" in make.arguments) or make.engine == "compiled":
        with pytest.raises(InputError, match="whenever it turns or tumbles" if is_tumbled else words):
            model.step()
        return
    label, reason = an.measure(rows(model, 200), burn_in=200).verdict()
    assert (model.displacement, label) == (0, "no theory")
    assert words in reason
    assert words in getattr(model, make.system.kind).custom


@every_model_on_a_grid()
@pytest.mark.parametrize(
    ("rule", "frozen"),
    [("can_hop", lambda self, direction: False), ("next_cell", lambda self, direction: self.cell), ("clock_rate", 0)],
)
def test_a_class_that_changes_later_is_obeyed_or_refused(make, rule, frozen, monkeypatch):
    options = {"overtake": None} if "overtake" in make.arguments else {}
    for kind in (DrivenTracer, type("Later", (DrivenTracer,), {})):
        model = stepped(make(tracer_class=kind, **options), 1)
        before = model.tracer_positions.tolist()
        with monkeypatch.context() as patch:
            patch.setattr(kind, rule, frozen)
            if make.engine == "agents":
                assert stepped(model, 5).tracer_positions.tolist() == before
                assert getattr(model, make.system.kind).custom == f"{kind.__name__} has its own {rule}"
                continue
            with pytest.raises(InputError, match=f"its own {rule}"):
                model.step()
        assert record(stepped(model, 2)) == record(stepped(make(), 3))


@every_model()
def test_hops_by_hand_are_obeyed_or_refused(make):
    model = make()
    start = record(model)["agents"]
    for _ in range(10):
        model.agents.shuffle_do("step")
    moved = record(model)["agents"]
    if make.engine == "compiled":
        with pytest.raises(InputError, match="moved by hand"):
            model.step()
    else:
        model.advance(0)
    assert record(model)["agents"] == moved != start


@every_model_on_a_grid("agents")
def test_a_rate_may_follow_sim_time(make):
    class Waking(DrivenTracer):
        right_rate = left_rate = property(lambda self: 0.5 * (self.model.sim_time >= 15))

    options = {"overtake": None, "p": None, "q": None} if "overtake" in make.arguments else {}
    model = make(tracer_class=Waking, **options)
    with pytest.warns(UserWarning, match="total rate of a Waking changes between two samples"):
        assert stepped(model, 2).displacement == 0 < rows(model, 20)["displacement"].abs().max()


@every_model()
@pytest.mark.parametrize("interval", [Fraction(1, 10), Fraction(3, 10), Fraction(1, 3), Fraction(np.pi) / 16])
def test_n_steps_end_at_n_intervals(make, interval):
    model = stepped(make(sample_interval=float(interval)), 200)
    assert model.datacollector.model_vars["sim_time"] == [float(n * interval) for n in range(201)]


@every_model()
def test_time_does_not_drift_across_advances_and_changes_of_interval(make):
    model = make(sample_interval=0.7)
    for _ in range(30):
        model.advance(0.1)
    stepped(model, 3).sample_interval = 0.01
    assert stepped(model, 3).datacollector.model_vars["sim_time"] == [0, 3.7, 4.4, 5.1, 5.11, 5.12, 5.13]


@every_model()
def test_run_model_steps_until_told(make):
    class Brief(make.kind):
        def step(self):
            super().step()
            self.running = self.sim_time < 50

    model = Brief(**make.arguments, base_seed=1)
    model.run_model()
    assert record(model) == record(stepped(make(), 5))


@every_model()
@pytest.mark.parametrize("time", [0, 2.5, 100])
def test_a_step_is_one_step_whatever_mesas_time_is_set_to(make, time):
    model = stepped(make(), 5)
    model.time = time
    assert (stepped(model, 2).steps, model.sim_time) == (7, 70)


@every_model()
def test_an_attribute_that_asks_for_no_change_is_accepted(make):
    model = make()
    model.seed, model.p, model.force = 1, make.system.p, list(model.agents)
    assert record(stepped(model, 3)) == record(stepped(make(), 3))


@every_model_on_a_grid()
def test_a_force_on_a_tracer_or_its_class_is_not_ignored_in_silence(make):
    model = make()
    tracers_of(model)[0].force = 0
    with pytest.warns(UserWarning, match="force is never used; set its p and q"):
        model.step()
    with pytest.warns(UserWarning, match="Free.force is never used"):
        make(tracer_class=type("Free", (DrivenTracer,), {"force": 0}))
