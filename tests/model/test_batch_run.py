import mesa
import numpy as np
import pandas as pd
import pytest

from driven_tracers import analysis as an
from driven_tracers.model import InputError, TracerModel

PARAMETERS = {
    "sites": 20,
    "groups": ["8", "4,4"],
    "sample_interval": 50,
    "engine": "compiled",
    "base_seed": np.arange(1, 4),
}


def sweep(steps=300, **options):
    return mesa.batch_run(
        TracerModel, PARAMETERS, max_steps=steps, display_progress=False, **({"data_collection_period": 1} | options)
    )


def test_replicas_differ_repeat_and_keep_their_last_row():
    rows = sweep()
    table = an.batch_estimates(rows, burn_in=1500)
    assert table[["groups", "base_seed"]].to_numpy().tolist() == [[g, s] for g in ("8", "4,4") for s in (1, 2, 3)]
    assert table["flux_velocity"].nunique() > 3
    assert pd.DataFrame(rows).groupby("RunId")["sim_time"].max().tolist() == [15_000] * 6
    pd.testing.assert_frame_equal(table, an.batch_estimates(sweep(), burn_in=1500))
    model = TracerModel(20, groups="4,4", sample_interval=50, engine="compiled", base_seed=3)
    for _ in range(300):
        model.step()
    alone = an.measure(model.datacollector.get_model_vars_dataframe(), 1500).summary()
    alone["groups"] = "4,4"  # as batch_run was given it
    assert table.iloc[-1][alone.index].astype(str).to_dict() == alone.astype(str).to_dict()


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")  # Mesa 3.3's own choice of start method
def test_worker_processes_give_the_same_rows():
    pd.testing.assert_frame_equal(an.batch_estimates(sweep(20)), an.batch_estimates(sweep(20, number_processes=2)))


def test_replicas_are_pooled():
    rows = pd.DataFrame(sweep()).query("groups == '4,4'")
    pooled, each = an.measure(rows, 1500).summary(), an.batch_estimates(rows, 1500)
    assert pooled["velocity"] == pytest.approx(each["velocity"].mean())
    assert pooled["velocity_error"] < each["velocity_error"].mean()


def test_the_default_collection_period_is_explained():
    with pytest.raises(InputError, match="data_collection_period=1"):
        an.batch_estimates(sweep(5, data_collection_period=-1))
