"""A `Channel`'s input, and its Mesa model."""

import copy
import pickle

import mesa
import numpy as np
import pytest
from written_classes import Sticky

from driven_tracers import analysis as an
from driven_tracers.model import BathParticle, Channel, ChannelModel, DrivenTracer, InputError

OPEN = {"sites": 5, "lanes": 2, "adsorption": 0.2, "desorption": 0.3, "overtake": (0.2, 0.1)}


@pytest.mark.parametrize("make", [Channel, ChannelModel])
@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ({"density": 0.5, "adsorption": 1, "desorption": 1}, "density cannot be given with adsorption"),
        ({"particles": 5, "adsorption": 1, "desorption": 1}, "particles cannot be given with adsorption"),
        ({"adsorption": 1}, "adsorption needs desorption"),
        ({"adsorption": 0, "desorption": 0}, "cannot both be 0"),
        ({"sideways": 0.25}, "sideways needs two lanes"),
        ({"lanes": 2, "force": 1, "sideways": 0.25}, "sideways"),
        ({"overtake": 0.2}, "overtake must be two rates"),
        ({"overtake": (0.2, -1)}, "overtake"),
        ({"lanes": 0}, "lanes"),
        ({"sites": 2000, "lanes": 1000}, "the limit is 1,000,000"),
        ({"sites": 3, "lanes": 2, "particles": 7}, "do not fit"),
        ({"tracers": 17}, "tracers"),
        ({"lanes": 2, "bath_class": Sticky}, "Sticky has a hop_chance"),
    ],
)
def test_impossible_input_is_refused_by_name(make, arguments, named):
    with pytest.raises(InputError, match=named):
        make(**arguments)


def test_a_force_sets_the_rates():
    channel = Channel(10, 3, force=2, attempt_rate=3)
    assert np.divide(channel.p + channel.q, channel.sideways) == pytest.approx(np.exp([1, -1]))
    assert channel.attempt_rate == pytest.approx((3,))


def stepped(model, steps):
    for _ in range(steps):
        model.step()
    return model


def rows(model):
    return model.datacollector.get_model_vars_dataframe()


def test_agents_come_and_go_and_the_rows_follow_them():
    model = ChannelModel(**OPEN, tracers=2, seed=1, model_reporters={"count": lambda model: len(model.agents)})
    table = rows(stepped(model, 50))
    assert table["count"].nunique() > 3
    assert [occupancy.sum() for occupancy in table["occupancy"]] == list(table["count"])
    for row in table.itertuples():
        assert row.occupancy[row.tracer_positions % 5, row.tracer_lanes].all()
    assert len(model.datacollector.get_agenttype_vars_dataframe(DrivenTracer)) == 2 * 51


def test_the_sample_interval_does_not_change_a_trajectory():
    often, rarely = (stepped(ChannelModel(**OPEN, sample_interval=60 / steps, seed=1), steps) for steps in (60, 2))
    assert (often.displacement, often.occupancy.tolist()) == (rarely.displacement, rarely.occupancy.tolist())


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda model: pickle.loads(pickle.dumps(model))])
def test_a_copy_goes_on_as_the_model_does(duplicate):
    model = stepped(ChannelModel(**OPEN, seed=1), 3)
    twin = duplicate(model)
    assert stepped(twin, 20).tracer_positions == stepped(model, 20).tracer_positions
    assert (twin.occupancy == model.occupancy).all()


def test_measure_and_batch_run():
    parameters = {"sites": 4, "lanes": 2, "particles": 3, "force": [1, 4], "sample_interval": 5, "base_seed": [1, 2]}
    found = mesa.batch_run(ChannelModel, parameters, max_steps=800, data_collection_period=1, display_progress=False)
    table = an.batch_estimates(found, burn_in=100)
    assert list(table["verdict"]) == ["agrees"] * 4
    assert table["velocity"].nunique() == 4
    run = an.measure(stepped(ChannelModel(4, 2, 3, force=4, sample_interval=5, seed=2), 800), burn_in=100)
    assert run.summary()["velocity"] == table["velocity"].iloc[-1]
    assert run.verdict(Channel(4, 2, 3, force=1)).label == "disagrees"


class KeepsItsLane(BathParticle):
    def can_hop(self, direction):
        return abs(direction) == 1 and super().can_hop(direction)


def test_a_subclass_runs_as_it_is_written():
    model = stepped(ChannelModel(6, 3, 8, sideways=0, bath_class=KeepsItsLane, seed=1), 20)
    assert len({tuple(occupancy.sum(axis=0)) for occupancy in rows(model)["occupancy"]}) == 1
    plain = stepped(ChannelModel(6, 3, 8, sideways=0, seed=1), 20)
    assert len({tuple(occupancy.sum(axis=0)) for occupancy in rows(plain)["occupancy"]}) > 1
    with pytest.raises(InputError, match=r"KeepsItsLane has its own can_hop.*agents engine"):
        an.simulate(model.channel)
    assert an.simulate(model.channel, 2000, engine="agents", seed=1).verdict().label == "no theory"


def test_a_change_by_hand_takes_the_theory_away():
    model = ChannelModel(4, 2, 3, seed=1)
    model.tracers[0].p = 3
    model.reset_data()
    assert "changed by hand" in an.measure(stepped(model, 400), burn_in=100).verdict().reason
