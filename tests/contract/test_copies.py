"""Copies, reseeding, and the end of a model's life."""

import copy
import gc
import pickle
import random
import subprocess
import sys
import warnings
import weakref

import cloudpickle
import mesa
import numpy as np
import pandas as pd
import pytest
from example_systems import every_model, every_model_and_kernel, every_model_on_a_grid
from model_support import record, rows, stepped, tracers_of

from driven_tracers import analysis
from driven_tracers.model import BathParticle, ChannelModel, DrivenTracer, TracerModel

COPIERS = {
    "deepcopy": copy.deepcopy,
    "copy": copy.copy,
    "pickle": lambda model: pickle.loads(pickle.dumps(model)),
    "cloudpickle": lambda model: pickle.loads(cloudpickle.dumps(model)),
}
every_copier = pytest.mark.parametrize("duplicate", COPIERS.values(), ids=COPIERS)


@every_model_and_kernel
@every_copier
def test_a_copy_goes_on_as_the_original_does_and_apart_from_it(make, duplicate):
    model = stepped(make(sample_interval=1.1), 7)
    twin, before = duplicate(model), record(model)
    assert record(twin) == before
    stepped(twin, 30)
    assert record(model) == before
    assert record(stepped(model, 30)) == record(twin) != before
    assert record(stepped(duplicate(twin), 3)) == record(stepped(model, 3))


class Counting(DrivenTracer):
    hops = 0

    def can_hop(self, direction):
        return super().can_hop(direction) and self.random.random() < self.cell.grip

    def hop(self, direction):
        super().hop(direction)
        self.hops += 1
        self.last_cell = self.cell


class Rough:
    """A user's model, which adds to the grid and to itself."""

    def __init__(self, **arguments):
        super().__init__(**arguments, tracer_class=Counting, base_seed=1)
        self.layer = self.grid.create_property_layer("grip", 0.5)
        self.favourite, self.totals = tracers_of(self)[0], []
        next(iter(self.grid)).properties["name"], self.grid.note = "gate", "mine"

    def step(self):
        super().step()
        self.totals.append((self.favourite.hops, self.favourite.cell.coordinate, self.rng.random()))


class Saving:
    def step(self):
        super().step()
        if self.steps == 2:
            self.saved = pickle.dumps(self)


def subclass(make, mixin):
    """Pickle finds it by its name in this module."""
    name = mixin.__name__ + make.kind.__name__
    return globals().setdefault(name, type(name, (mixin, make.kind), {"__module__": __name__}))


@every_model_on_a_grid("agents")
@every_copier
def test_a_copy_keeps_what_a_user_added(make, duplicate):
    model = stepped(subclass(make, Rough)(**make.arguments), 3)
    twin = duplicate(model)
    for each in (twin, model):
        each.layer.data[:3] = 0.9
        stepped(each, 10)
    assert (record(twin), twin.totals) == (record(model), model.totals)
    assert twin.favourite in twin.agents
    assert twin.favourite.last_cell is twin.grid[twin.favourite.last_cell.coordinate]
    assert (next(iter(twin.grid)).properties, twin.grid.note) == ({"name": "gate"}, "mine")
    assert mesa.Agent(twin).unique_id == mesa.Agent(model).unique_id > max(model.agents.get("unique_id")[:-1])


@pytest.mark.parametrize("name", ["deepcopy", "pickle"])
def test_a_large_ring_is_copied_even_through_one_of_its_agents(name):
    model = TracerModel(3000, 1500, sample_interval=0.1, base_seed=1)
    twin = COPIERS[name](next(iter(model.agents))).model
    assert record(stepped(twin, 1)) == record(stepped(model, 1))


@every_model()
def test_a_copy_made_during_a_step_can_step(make):
    model = stepped(subclass(make, Saving)(**make.arguments, base_seed=1), 5)
    assert record(stepped(pickle.loads(model.saved), 3)) == record(model)


@pytest.mark.validation
@pytest.mark.each_mesa
def test_copies_go_on_in_another_process():
    class Local(BathParticle):
        right_rate = 0.7

    kinds = [{"bath_class": Local}, {"engine": "compiled"}, {"engine": "compiled", "p": 1e6}]
    models = [stepped(TracerModel(20, 6, base_seed=1, **options), 2) for options in kinds]
    models.append(stepped(ChannelModel(4, 2, adsorption=0.2, desorption=0.3, base_seed=1), 2))
    script = (
        "import sys, cloudpickle; models = cloudpickle.load(sys.stdin.buffer)\n"
        "for model in models * 5: model.step()\n"
        "cloudpickle.dump(models, sys.stdout.buffer)"
    )
    sent = subprocess.run([sys.executable, "-c", script], input=cloudpickle.dumps(models), stdout=subprocess.PIPE)
    assert [record(stepped(twin, 1)) for twin in pickle.loads(sent.stdout)] == [record(stepped(m, 6)) for m in models]


@pytest.mark.validation
@every_model_and_kernel
def test_finished_models_their_copies_and_their_classes_are_freed(make):
    class Local(BathParticle):
        pass

    is_on_a_grid = hasattr(make(), "grid")
    model = stepped(make(**{"bath_class": Local} if is_on_a_grid else {}), 2)
    twin = stepped(copy.deepcopy(model), 1)
    model.step()
    assert [agent.unique_id for agent in twin.agents] == [agent.unique_id for agent in model.agents]
    assert not is_on_a_grid or all(len(agent.cell.neighborhood) >= 2 for agent in model.agents)
    assert [agent.unique_id for agent in make().agents][:2] == [1, 2]
    references = list(
        map(weakref.ref, (model, twin, Local, *((model.grid, twin.grid.cell_klass) if is_on_a_grid else ())))
    )
    del model, twin, Local
    gc.collect()
    assert [reference() for reference in references] == [None] * len(references)


def reset_randomizer(model, seed):
    with warnings.catch_warnings(action="ignore", category=FutureWarning):  # Mesa 3.5 deprecates it
        model.reset_randomizer(seed)


RESEEDINGS = {
    "reset_rng": lambda model, seed: model.reset_rng(seed),
    "reset_randomizer": reset_randomizer,
    "random.seed": lambda model, seed: model.random.seed(seed),
    "random.setstate": lambda model, seed: model.random.setstate(random.Random(seed).getstate()),
    "random =": lambda model, seed: setattr(model, "random", random.Random(seed)),
    "rng =": lambda model, seed: setattr(model, "rng", np.random.default_rng(seed)),
    "first of two": lambda model, seed: (reset_randomizer(model, seed), model.reset_rng(0)),
    "second of two": lambda model, seed: (reset_randomizer(model, 0), model.reset_rng(seed)),
}


@every_model_and_kernel
@pytest.mark.parametrize("reseed", RESEEDINGS.values(), ids=RESEEDINGS)
def test_reseeding_changes_the_future_repeatably(make, reseed):
    def run(seed, through=lambda model: model):
        model = stepped(make(), 2)
        present = record(model)
        if seed is not None:
            reseed(model, seed)
        model = through(model)
        model.advance(0)
        assert (record(model), model.base_seed) == (present, 1)
        assert set(stepped(model, 4).datacollector.model_vars["seed"]) == {1}
        return record(model)

    assert run(None) != run(7) == run(7, copy.deepcopy) != run(8)


@every_model_and_kernel
def test_reseeded_forks_do_not_share_their_next_hop_and_can_be_pooled(make):
    model, first_hops, frames = make(sample_interval=0.5, p=1), set(), []
    for seed in range(10):  # a tracer may hop in the first interval half the time, so a few forks can agree by chance
        fork = copy.deepcopy(model)
        fork.reset_rng(seed)
        fork.reset_data()
        frames.append(rows(fork, 100))
        first_hops.add(np.flatnonzero(frames[-1]["displacement"])[0])
    assert len(first_hops) > 1
    assert pd.concat(frames)["seed"].nunique() == 10
    assert analysis.measure(pd.concat(frames)).velocity().loc["displacement", "value"] > 0


@every_model()
def test_a_draw_is_no_reseeding(make):
    model = make()
    model.rng.random()
    if make.engine == "compiled":  # the agents draw from this one themselves
        model.random.random()
    assert record(stepped(model, 3)) == record(stepped(make(), 3))


@pytest.mark.skipif(not hasattr(mesa.Model, "run_for"), reason="Mesa 3.3 has no events")
@every_model()
@every_copier
def test_a_copy_keeps_mesas_events(make, duplicate):
    model = make()
    model.schedule_event(model.reset_data, at=3.5)
    model.run_for(2)
    twin = duplicate(model)
    for each in (model, twin):
        each.run_until(6)
    assert record(twin) == record(model)
    assert twin.datacollector.model_vars["sim_time"] == [30, 40, 50, 60]
    assert len(twin.agents_by_type[type(tracers_of(twin)[0])]) == make.system.tracers
