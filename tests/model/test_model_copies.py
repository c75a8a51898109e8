"""Copies, seeds, and the end of a model's life."""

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
import pytest
from model_support import every_kernel, record, stepped

from driven_tracers import analysis
from driven_tracers.model import BathParticle, DrivenTracer, InputError, TracerModel

COPIERS = {
    "deepcopy": copy.deepcopy,
    "copy": copy.copy,
    "pickle": lambda model: pickle.loads(pickle.dumps(model)),
    "cloudpickle": lambda model: pickle.loads(cloudpickle.dumps(model)),
}
every_copier = pytest.mark.parametrize("duplicate", COPIERS.values(), ids=COPIERS)


@every_kernel
@every_copier
def test_a_copy_goes_on_as_the_original_does_and_apart_from_it(options, duplicate):
    model = stepped(TracerModel(20, 6, 2, sample_interval=1.1, base_seed=1, **options), 7)
    twin, before = duplicate(model), record(model)
    assert record(twin) == before
    stepped(twin, 30)
    assert record(model) == before
    assert record(stepped(model, 30)) == record(twin) != before
    assert record(stepped(duplicate(twin), 3)) == record(stepped(model, 3))


class Counting(BathParticle):
    hops = 0

    def can_hop(self, direction):
        return super().can_hop(direction) and self.random.random() < self.cell.grip

    def hop(self, direction):
        super().hop(direction)
        self.hops += 1
        self.last_cell = self.cell


class Rough(TracerModel):
    def __init__(self):
        super().__init__(20, 6, bath_class=Counting, base_seed=1)
        self.layer = self.grid.create_property_layer("grip", 0.5)
        self.favourite, self.totals = list(self.agents)[2], []
        self.grid[(3,)].properties["name"], self.grid.note = "gate", "mine"

    def step(self):
        super().step()
        self.totals.append((self.favourite.hops, self.favourite.last_cell.coordinate, self.rng.random()))


@every_copier
def test_a_copy_keeps_what_a_user_added(duplicate):
    model = stepped(Rough(), 3)
    twin = duplicate(model)
    for each in (twin, model):
        each.layer.data[:10] = 0.9
        stepped(each, 10)
    assert (record(twin), twin.totals) == (record(model), model.totals)
    assert twin.favourite in twin.agents
    assert twin.favourite.last_cell is twin.grid[twin.favourite.cell.coordinate]
    assert (twin.grid[(3,)].properties, twin.grid.note) == ({"name": "gate"}, "mine")
    assert mesa.Agent(twin).unique_id == mesa.Agent(model).unique_id == 7


@pytest.mark.parametrize("name", ["deepcopy", "pickle"])
def test_a_large_ring_is_copied_even_through_one_of_its_agents(name):
    model = TracerModel(3000, 1500, sample_interval=0.1, base_seed=1)
    twin = COPIERS[name](next(iter(model.agents))).model
    assert record(stepped(twin, 1)) == record(stepped(model, 1))


class Saving(TracerModel):
    def step(self):
        super().step()
        if self.steps == 2:
            self.saved = pickle.dumps(self)


def test_a_copy_made_during_a_step_can_step():
    model = stepped(Saving(base_seed=1), 5)
    assert record(stepped(pickle.loads(model.saved), 3)) == record(model)


def test_copies_go_on_in_another_process():
    class Local(BathParticle):
        right_rate = 0.7

    kinds = [{"bath_class": Local}, {"engine": "compiled"}, {"engine": "compiled", "p": 1e6}]
    models = [stepped(TracerModel(20, 6, base_seed=1, **options), 2) for options in kinds]
    script = (
        "import sys, cloudpickle; models = cloudpickle.load(sys.stdin.buffer)\n"
        "for model in models * 5: model.step()\n"
        "cloudpickle.dump(models, sys.stdout.buffer)"
    )
    sent = subprocess.run([sys.executable, "-c", script], input=cloudpickle.dumps(models), stdout=subprocess.PIPE)
    assert [record(stepped(twin, 1)) for twin in pickle.loads(sent.stdout)] == [record(stepped(m, 6)) for m in models]


@every_kernel
def test_finished_models_their_copies_and_their_classes_are_freed(options):
    class Local(BathParticle):
        pass

    model = stepped(TracerModel(20, 6, bath_class=Local, base_seed=1, **options), 2)
    twin = stepped(copy.deepcopy(model), 1)
    assert [agent.unique_id for agent in twin.agents] == [agent.unique_id for agent in model.agents] == [*range(1, 7)]
    assert all(len(agent.cell.neighborhood) == 2 for agent in model.agents)
    references = [weakref.ref(each) for each in (model, twin, model.grid, twin.grid.cell_klass, Local)]
    del model, twin, Local
    gc.collect()
    assert [reference() for reference in references] == [None] * 5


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


@every_kernel
@pytest.mark.parametrize("reseed", RESEEDINGS.values(), ids=RESEEDINGS)
def test_reseeding_changes_the_future_repeatably(options, reseed):
    def run(seed, through=lambda model: model):
        model = stepped(TracerModel(20, 6, sample_interval=50, base_seed=1, **options), 4)
        present = model.positions.tolist()
        if seed is not None:
            reseed(model, seed)
        model = through(model)
        model.advance(0)
        assert (model.positions.tolist(), model.sim_time, model.base_seed) == (present, 200, 1)
        assert set(stepped(model, 4).datacollector.model_vars["seed"]) == {1}
        return record(model)

    assert run(None) != run(7) == run(7, copy.deepcopy) != run(8)


@every_kernel
def test_reseeded_forks_do_not_share_their_next_hop_and_can_be_pooled(options):
    model, first_hops, rows = TracerModel(5, 1, sample_interval=0.1, base_seed=1, **options | {"p": 1}), set(), []
    for seed in range(4):
        fork = copy.deepcopy(model)
        fork.reset_rng(seed)
        fork.reset_data()
        frame = stepped(fork, 100).datacollector.get_model_vars_dataframe()
        first_hops.add(np.flatnonzero(np.concatenate(frame["tracer_positions"]))[0])
        rows += frame.to_dict("records")
    assert len(first_hops) > 1
    assert len({row["seed"] for row in rows}) == 4
    assert analysis.measure(rows).velocity().loc["displacement", "value"] > 0


def test_a_draw_is_no_reseeding():
    model, plain = (TracerModel(engine="compiled", base_seed=1) for _ in range(2))
    model.random.random(), model.rng.random()
    assert record(stepped(model, 3)) == record(stepped(plain, 3))


GENERATORS = np.random.SeedSequence, np.random.MT19937, np.random.default_rng


@pytest.mark.parametrize(
    "kind", [int, np.uint8, lambda n: n + 2**100, lambda n: [n, 2], lambda n: np.array([n, 2]), *GENERATORS]
)
def test_rng_takes_what_mesa_does(kind):
    model = stepped(TracerModel(rng=kind(5)), 2)
    assert record(model) == record(stepped(TracerModel(base_seed=model.base_seed), 2))
    assert TracerModel(rng=kind(5)).base_seed == model.base_seed != TracerModel(rng=kind(6)).base_seed


def test_a_shared_generator_gives_each_model_its_own_seed():
    generator = np.random.default_rng(1)
    assert TracerModel(rng=generator).base_seed != TracerModel(rng=generator).base_seed
    assert TracerModel(rng=np.int64(5)).base_seed == 5


@pytest.mark.parametrize("rng", [-1, 1.5, True, "seed", [1, -2], [0.5], random.Random(1)])
def test_other_values_of_rng_are_refused(rng):
    with pytest.raises(InputError, match=r"^rng must be a whole number"):
        TracerModel(rng=rng)


@pytest.mark.skipif(not hasattr(mesa.Model, "run_for"), reason="Mesa 3.3 has no events")
@every_copier
def test_a_copy_keeps_mesas_events(duplicate):
    model = TracerModel(base_seed=1)
    model.schedule_event(model.reset_data, at=3.5)
    model.run_for(2)
    twin = duplicate(model)
    for each in (model, twin):
        each.run_until(6)
    assert record(twin) == record(model)
    assert twin.datacollector.model_vars["sim_time"] == [30, 40, 50, 60]
    assert len(twin.agents_by_type[DrivenTracer]) == 1
