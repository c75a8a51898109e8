"""Every model runs under `mesa.batch_run`, with the same rows on each version of Mesa."""

import mesa
import numpy as np
import pandas as pd
import pytest
from example_systems import EXAMPLES, Maker, every_model
from model_support import rows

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
    assert len(with_agents) == sum(row["occupancy"].sum() for row in sweep(make, 2))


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
