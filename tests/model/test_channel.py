"""A `Channel`'s input, and its Mesa model."""

import numpy as np
import pytest
from model_support import bath_of, empty_cell, rows, stepped
from written_classes import Sticky

from driven_tracers import analysis as an
from driven_tracers.model import BathParticle, Channel, ChannelModel, DrivenTracer, InputError, Ring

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


def test_agents_come_and_go_and_the_rows_follow_them():
    model = ChannelModel(**OPEN, tracers=2, seed=1, model_reporters={"count": lambda model: len(model.agents)})
    table = rows(stepped(model, 50))
    assert table["count"].nunique() > 3
    assert [occupancy.sum() for occupancy in table["occupancy"]] == list(table["count"])
    for row in table.itertuples():
        assert row.occupancy[row.tracer_positions % 5, row.tracer_lanes].all()
    assert len(model.datacollector.get_agenttype_vars_dataframe(DrivenTracer)) == 2 * 51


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


def empty_the_bath(model):
    for agent in bath_of(model):
        agent.remove()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda model: setattr(model.tracers[0], "p", 3), "changed by hand, and has the rates 3 and 0"),
        (lambda model: setattr(model.tracers[0], "sideways_rate", 0), "the sideways_rate 0 in place of 0.25"),
        (lambda model: setattr(model.tracers[0], "overtake_rates", [1, 0]), "overtake_rates 1,0 in place of 0.2,0.1"),
        (lambda model: [setattr(agent, "leaving_rate", 9) for agent in bath_of(model)], "the leaving_rate 9"),
        (empty_the_bath, "added or removed by hand"),
        (lambda model: model.occupancy.all() or model.add_bath_particle(empty_cell(model)), "added or removed by hand"),
    ],
)
def test_a_change_by_hand_takes_the_theory_away(change, words):
    model = ChannelModel(**OPEN, seed=1)
    for _ in range(300):
        change(model)
        model.step()
    label, reason = an.measure(model, burn_in=100).verdict()
    assert label == "no theory"
    assert words in reason


def test_a_bath_particle_that_is_put_on_an_empty_cell_stays_there():
    model = ChannelModel(6, 1, 2, seed=1)
    (agent,), cell = bath_of(model), empty_cell(model)
    agent.move_to(cell)
    with pytest.warns(UserWarning, match="stays in its cell"):
        model.advance(0)
    assert (agent.cell, agent.position) == (cell, cell.coordinate[0])


@pytest.mark.parametrize(("role", "base"), [("bath_class", BathParticle), ("tracer_class", DrivenTracer)])
def test_the_rates_of_a_rings_rule_count_as_those_of_its_class_do(role, base):
    fast = type("Fast", (base,), {"right_rate": 2.0})
    channel = Channel(8, 2, 6, sideways=0.25, **Ring(**{role: fast}).rules)
    with pytest.raises(InputError, match="Fast has its own right_rate; use the agents engine"):
        an.simulate(channel)
    of_rule, of_class = (
        an.simulate(each, 50, engine="agents", seed=1)
        for each in (channel, Channel(8, 2, 6, sideways=0.25, **{role: fast}))
    )
    assert of_rule.verdict() == of_class.verdict()
    assert of_rule.velocity()["value"].equals(of_class.velocity()["value"])


def test_the_rates_of_a_bath_class_set_its_pace_in_every_direction():
    frozen = BathParticle.with_parameters(right_rate=0, left_rate=0)
    model = ChannelModel(6, 3, 6, bath_class=frozen, seed=1)
    cells = [agent.cell for agent in bath_of(model)]
    assert [agent.cell for agent in bath_of(stepped(model, 10))] == cells
    for right, left in ((0.5, 0.5), (0.9, 0.1), (2, 1)):
        kind = BathParticle.with_parameters(right_rate=right, left_rate=left)
        assert bath_of(ChannelModel(6, 3, 6, bath_class=kind))[0].clock_rate == pytest.approx(right + left)


@pytest.mark.parametrize("make", [Channel, ChannelModel])
def test_the_rates_of_a_tracer_class_are_named_where_they_override_or_leave_an_option(make):
    pinned = type("Pinned", (DrivenTracer,), {"right_rate": 0, "left_rate": 0})
    with pytest.warns(UserWarning, match="Pinned sets only the rates along the channel, and still hops to each side"):
        make(6, 3, 6, tracer_class=pinned)
    with pytest.warns(UserWarning, match="p cannot be given, because Pinned sets that rate to 0"):
        make(6, 1, 3, p=0.4, tracer_class=pinned)
    make(6, 3, 6, sideways=0, tracer_class=pinned)
