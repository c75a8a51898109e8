"""Every model's DataCollector hands out whole and true rows, with the user's own columns."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np
import pandas as pd
import pytest
from example_systems import every_model, every_model_on_a_grid
from model_support import rows, stepped, tracers_of

from driven_tracers import analysis as an
from driven_tracers.model import DrivenTracer, InputError


def filled(model):
    return len(model.agents)


def site(agent, sites):
    return agent.position % sites


OWN = {"model_reporters": {"filled": filled}, "agent_reporters": {"right": "p", "site": [site, [3]]}}


@every_model()
def test_the_rows_are_at_fixed_times_and_true_to_the_agents(make):
    model = make(sample_interval=100, model_reporters={"agents": lambda model: len(model.agents)})
    frame = rows(model, 5)
    assert frame["sim_time"].tolist() == [0, 100, 200, 300, 400, 500]
    assert (last := frame[make.system.space.configuration].iloc[-1]).shape == make.system.shape
    if "gaps" in frame:
        assert last.tolist() == pytest.approx(model.agents.get("gap"))
    else:
        assert [occupancy.sum() for occupancy in frame["occupancy"]] == frame["agents"].tolist()
        assert {agent.cell.coordinate for agent in model.agents} == set(map(tuple, np.argwhere(last)))
    assert frame["displacement"].tolist() == [positions[0] for positions in frame["tracer_positions"]]
    assert frame["displacement"].iloc[-1] > make.system.circumference  # unwrapped
    records = model.datacollector.get_agenttype_vars_dataframe(DrivenTracer)
    assert records["position"].tolist() == np.concatenate(frame["tracer_positions"]).tolist()
    assert records.loc[5, "position"].to_dict() == {agent.unique_id: agent.position for agent in tracers_of(model)}


@every_model()
def test_agents_report_their_displacement_and_their_gap(make):
    model = make(agent_reporters={name: name for name in ("position", "displacement", "gap")})
    agents = stepped(model, 3).datacollector.get_agent_vars_dataframe()
    moved = (agents.loc[3, "position"] - agents.loc[0, "position"]).dropna()
    assert agents.loc[3, "displacement"][moved.index].tolist() == moved.tolist()
    assert moved.any()
    if make.system.lanes > 1:
        assert agents["gap"].isna().all()
    else:
        last, length = agents.loc[3], make.system.circumference
        sites = np.sort(last["position"] % length)
        gaps = dict(zip(sites, np.diff(sites, append=sites[0] + length) - hasattr(model, "grid"), strict=True))
        assert last["gap"].tolist() == pytest.approx([gaps[position % length] for position in last["position"]])


@every_model()
def test_estimates_need_no_further_column(make):
    frame = rows(make(**OWN), 20)
    bare = frame.drop(columns=["displacement", "filled"])
    pd.testing.assert_series_equal(an.measure(frame).summary(), an.measure(bare).summary())


@every_model()
@pytest.mark.parametrize("twin", [copy.deepcopy, lambda model: pickle.loads(pickle.dumps(model))])
def test_reporters_outlast_copies_and_reset_data(make, twin):
    model = twin(make(**OWN))
    model.reset_data()
    assert rows(model, 20)["filled"].iloc[-1] == len(model.agents)
    agents = model.datacollector.get_agent_vars_dataframe().loc[20]
    assert agents["site"].tolist() == [agent.position % 3 for agent in model.agents]
    assert tuple(agents["right"].dropna()) == tuple(agent.p for agent in tracers_of(model))


@every_model()
def test_bad_reporters_are_refused(make):
    for given, message in (
        ({"model_reporters": {"displacement": filled}}, "name 'displacement'"),
        ({"model_reporters": {"particles": filled}}, "name 'particles'"),
        ({"model_reporters": {"force": filled}, "force": 1, "p": None, "q": None}, "name 'force'|not both"),
        ({"agent_reporters": {"Step": "position"}}, "name 'Step'"),
        ({"model_reporters": {"gap": filled}, "agent_reporters": {"gap": "position"}}, "name 'gap'"),
        ({"model_reporters": "filled"}, "put it in a list"),  # what batch_run makes of a bare dict
        ({"agent_reporters": {"gap": 3}}, "name or a function"),
    ):
        with pytest.raises(InputError, match=message):
            make(**given)
    assert "force" in rows(make(model_reporters={"force": filled}))  # it is free where it is no argument


@every_model()
def test_an_attribute_that_no_agent_has_is_named(make):
    with pytest.warns(UserWarning, match="no agent has the attribute 'postion'.*did you mean 'position'"):
        make(agent_reporters={"x": "postion"})

    class Later(make.kind):
        def step(self):
            tracers_of(self)[0].seen = True

    Later(**make.arguments, agent_reporters={"x": "seen"})  # its code names the attribute, so there is no warning


@every_model()
def test_each_row_keeps_what_an_agent_reported_then(make):
    def visited(agent):
        vars(agent).setdefault("times", []).append(agent.model.sim_time)
        return agent.times

    model = stepped(make(agent_reporters={"times": visited, "nested": lambda agent: (agent.times,)}), 2)
    first = model.datacollector.get_agent_vars_dataframe().xs(tracers_of(model)[0].unique_id, level="AgentID")
    assert first["times"].tolist() == [times for (times,) in first["nested"]] == [[0], [0, 10], [0, 10, 20]]


@every_model()
def test_another_thread_reads_only_whole_rows(make):
    """A reporter starts the readers while its row is half collected."""

    def read_meanwhile(model):
        if model.steps:
            collector = model.datacollector
            readers.extend(map(pool.submit, (collector.get_model_vars_dataframe, collector.get_agent_vars_dataframe)))
            wait(readers, timeout=0.02)

    with ThreadPoolExecutor(2) as pool:
        readers = []
        make(model_reporters={"last": read_meanwhile}, agent_reporters={"x": "position"}).step()
        of_model, of_agents = (reader.result() for reader in readers)
    assert len(of_model) == len(of_agents.index.unique("Step")) == 2


@every_model()
def test_the_rows_survive_parquet_with_any_dtypes_but_not_csv(make, tmp_path):
    frame = rows(make(base_seed=2**62 + 1), 50)
    frame.to_parquet(tmp_path / "rows.parquet")
    read = [pd.read_parquet(tmp_path / "rows.parquet", **how) for how in ({}, {"dtype_backend": "pyarrow"})]
    for same in (*read, pd.concat([read[0], read[0].tail(1)]), frame.convert_dtypes(), frame.astype(object)):
        pd.testing.assert_series_equal(an.measure(same).summary(), an.measure(frame).summary())
    frame.to_csv(tmp_path / "rows.csv")
    with pytest.raises(InputError, match="a CSV file does not keep arrays"):
        an.measure(pd.read_csv(tmp_path / "rows.csv"))


@every_model()
def test_positions_that_were_wrapped_are_noticed(make):
    frame = rows(make(), 100)
    wrapped = frame.assign(tracer_positions=frame["tracer_positions"] % make.system.circumference)
    with pytest.raises(InputError, match=r"must count every lap.*displacement contradicts"):
        an.measure(wrapped)
    with pytest.warns(UserWarning, match=r"must count every lap.*often jump"):
        an.measure(wrapped.drop(columns="displacement"))
    assert an.measure(frame.assign(displacement=frame["displacement"] / 20)).verdict() == an.measure(frame).verdict()


@every_model()
def test_a_reporter_may_give_other_agents_and_what_cannot_be_copied(make):
    own = {"first": lambda agent: [tracers_of(agent.model)[0]], "ways": lambda agent: vars(agent).keys()}
    model = stepped(make(agent_reporters=own), 1)
    assert model.datacollector.get_agent_vars_dataframe()["first"].iloc[-1][0] is tracers_of(model)[0]


@every_model_on_a_grid("agents")
def test_an_agent_that_has_just_left_can_still_be_drawn(make):
    agent = tracers_of(stepped(make(), 1))[0]
    last = agent.cell.coordinate
    agent.cell = None
    assert agent.pos == last
