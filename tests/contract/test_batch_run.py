"""Every model runs under `mesa.batch_run`, with the same rows on each version of Mesa."""

import mesa
import numpy as np
import pandas as pd
import pytest
from example_systems import EXAMPLES, Maker, every_model, profile_of
from model_support import rows, tracers_of

from driven_tracers import analysis as an
from driven_tracers.model import InputError


def sweep(make, steps=100, options=None, **parameters):
    fixed = {name: [value] for name, value in (make.arguments | parameters).items()}
    options = {"max_steps": steps, "display_progress": False, "data_collection_period": 1} | (options or {})
    return mesa.batch_run(make.kind, fixed | {"base_seed": np.arange(1, 4)}, **options)


@every_model()
def test_there_is_one_row_for_each_step(make):
    assert [row["sim_time"] for row in sweep(make, 2)] == [0, 10, 20] * 3
    with_agents = pd.DataFrame(sweep(make, 2, agent_reporters={"x": "position"}))
    assert len(with_agents) == sum(row["n"] for row in sweep(make, 2, model_reporters={"n": lambda m: len(m.agents)}))


@every_model()
def test_replicas_differ_repeat_and_are_pooled(make):
    found = sweep(make)
    table = an.batch_estimates(found, burn_in=100)
    assert table["base_seed"].tolist() == [1, 2, 3]
    assert table["velocity_error"].nunique() == 3
    assert pd.DataFrame(found).groupby("RunId")["sim_time"].max().tolist() == [1000] * 3
    alone = an.measure(rows(make(base_seed=3), 100), 100).summary().loc["velocity":]
    assert table.iloc[-1][alone.index].astype(str).to_dict() == alone.astype(str).to_dict()
    pooled = an.measure(found, 100).summary()
    assert pooled["velocity"] == pytest.approx(table["velocity"].mean())
    assert pooled["velocity_error"] < table["velocity_error"].mean()


def test_a_parameter_stays_as_it_was_given():
    make = Maker(EXAMPLES["ring"], "compiled")
    assert an.batch_estimates(sweep(make, 20, groups="2,2"))["groups"].tolist() == ["2,2"] * 3


@pytest.mark.validation
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")  # Mesa 3.3's own choice of start method
@every_model()
def test_worker_processes_give_the_same_rows(make):
    here, there = (an.batch_estimates(sweep(make, 20, {"number_processes": count})) for count in (1, 2))
    pd.testing.assert_frame_equal(here, there)


@every_model()
def test_the_default_collection_period_is_explained(make):
    with pytest.raises(InputError, match="data_collection_period=1"):
        an.batch_estimates(sweep(make, 5, {"data_collection_period": -1}))


def ahead(model):
    """The first entry of the profile: whether the site ahead of the first tracer is filled, or the gap there."""
    if not hasattr(model, "grid"):
        return model.gaps[0]
    site, *lane = tracers_of(model)[0].cell.coordinate
    return model.occupancy[(site + 1) % len(model.occupancy), *lane]


@every_model("agents")
def test_a_reporter_gives_its_time_average_with_an_error(make):
    own = {
        "ahead": ahead,
        "pair": lambda model: [ahead(model), 1],
        "elapsed": "sim_time",
        "word": lambda model: f"step {model.steps}",
    }
    found = sweep(make, 400, model_reporters=own | {"velocity": ahead, "ahead_error": ahead, "label": lambda _: "text"})
    table, run = an.batch_estimates(found, 100), an.measure([row for row in found if row["RunId"] == 2], 100)
    assert table["ahead"].iloc[-1] == pytest.approx(profile_of(run).iloc[0]["value"])
    assert table["ahead_error"].iloc[-1] == pytest.approx(profile_of(run).iloc[0]["error"], rel=0.05)
    assert table["pair"].iloc[-1] == pytest.approx([table["ahead"].iloc[-1], 1])
    assert table[["elapsed_error", "word"]].isna().all(axis=None)
    assert table["elapsed_reason"].str.contains("stays correlated").all()
    assert table["word_reason"].str.contains("must give finite numbers").all()
    assert table["label"].tolist() == ["text"] * 3
    assert table["velocity"].iloc[-1] == run.velocity()["value"].iloc[0]


def hopping(agent):
    return agent.p + agent.q if hasattr(agent, "p") else None


@every_model("agents")
def test_reporters_change_no_other_column(make):
    own = {
        "model_reporters": {"ahead": ahead, "own_seed": lambda model: model.base_seed},
        "agent_reporters": {"right": hopping, "rights": lambda agent: hopping(agent) and [hopping(agent), 1]},
    }
    found, bare = sweep(make, 20, **own), sweep(make, 20)
    table = an.batch_estimates(found)
    assert table["own_seed"].tolist() == [1, 2, 3]
    assert table["right"].tolist() == pytest.approx([along := np.mean(np.add(make.system.p, make.system.q))] * 3)
    assert table["rights"].iloc[0] == pytest.approx([along, 1])
    pd.testing.assert_frame_equal(table.filter(regex="^(?!ahead|own_seed|right)"), an.batch_estimates(bare))
    pd.testing.assert_series_equal(an.measure(found).summary(), an.measure(bare).summary())
    unnamed = an.batch_estimates(pd.DataFrame(found).drop(columns=list(own)))  # as a subclass's reporters are
    pd.testing.assert_frame_equal(unnamed.filter(like="ahead"), table.filter(like="ahead"))


@every_model("agents")
def test_the_dtypes_of_the_rows_do_not_matter(make):
    frame = pd.DataFrame(sweep(make, 20, model_reporters={"ahead": ahead}))
    for backend in ("numpy_nullable", "pyarrow"):
        found = an.batch_estimates(frame.convert_dtypes(dtype_backend=backend))
        pd.testing.assert_frame_equal(found, an.batch_estimates(frame), check_dtype=False)
