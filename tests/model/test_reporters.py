import copy
import pickle

import mesa
import pandas as pd
import pytest

from driven_tracers import analysis as an
from driven_tracers.model import BathParticle, InputError, TracerModel


def first_gap(model):
    return model.positions[1] - model.positions[0] - 1


def site(agent, sites):
    return agent.position % sites


def seed_of(model):
    return model.base_seed


class Windswept(BathParticle):
    right_rate = 0.6


OWN = {"model_reporters": {"first_gap": first_gap}, "agent_reporters": {"right": "p", "site": [site, [12]]}}


def stepped(model, steps=20):
    for _ in range(steps):
        model.step()
    return model.datacollector.get_model_vars_dataframe()


def test_displacement_is_the_first_tracers_and_estimates_need_no_new_column():
    frame = stepped(TracerModel(12, groups=(2, 2), p=(0, 1), q=(2, 0), base_seed=1, **OWN))
    assert frame["displacement"].tolist() == [positions[0] for positions in frame["tracer_positions"]]
    assert frame["displacement"].iloc[0] == 0 > frame["displacement"].iloc[-1]
    bare = frame.drop(columns=["displacement", "first_gap"])
    pd.testing.assert_series_equal(an.measure(frame).summary(), an.measure(bare).summary())


@pytest.mark.parametrize("twin", [copy.deepcopy, lambda model: pickle.loads(pickle.dumps(model))])
def test_reporters_outlast_copies_and_reset_data(twin):
    model = twin(TracerModel(12, 3, base_seed=1, **OWN))
    model.reset_data()
    assert stepped(model)["first_gap"].iloc[-1] == first_gap(model)
    agents = model.datacollector.get_agent_vars_dataframe().loc[20]
    assert agents["site"].tolist() == (model.positions % 12).tolist()
    assert agents["right"].dropna().tolist() == [1]


def test_reporters_reach_batch_run_and_are_not_taken_for_parameters():
    own = OWN | {"model_reporters": {"first_gap": first_gap, "constant": seed_of}}
    given = {"sites": 12, "particles": 3, "bath_class": Windswept, "base_seed": [1, 2]}
    options = {"max_steps": 20, "data_collection_period": 1, "display_progress": False}
    rows = mesa.batch_run(TracerModel, given | {name: [value] for name, value in own.items()}, **options)
    plain = mesa.batch_run(TracerModel, given, **options)
    assert {"first_gap", "site", "displacement"} <= rows[0].keys()
    table = an.batch_estimates(rows)
    assert table["constant"].tolist() == [1, 2]
    pd.testing.assert_frame_equal(table.drop(columns=["first_gap", "constant"]), an.batch_estimates(plain))
    pd.testing.assert_series_equal(an.measure(rows).summary(), an.measure(plain).summary())


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"model_reporters": {"displacement": first_gap}}, "name 'displacement'"),
        ({"model_reporters": {"sites": first_gap}}, "name 'sites'"),
        ({"agent_reporters": {"Step": "position"}}, "name 'Step'"),
        ({"model_reporters": {"gap": first_gap}, "agent_reporters": {"gap": "position"}}, "name 'gap'"),
        ({"model_reporters": "first_gap"}, "put it in a list"),  # what batch_run makes of a bare dict
        ({"agent_reporters": {"gap": 3}}, "name or a function"),
    ],
)
def test_bad_reporters_are_refused(given, message):
    with pytest.raises(InputError, match=message):
        TracerModel(**given)
