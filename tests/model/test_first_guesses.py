"""What a newcomer would type for a system or a model."""

import inspect
import math

import mesa
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from PIL import Image

from driven_tracers import analysis as an
from driven_tracers.model import ChannelModel, InputError, Line, Ring, TracerModel


def test_a_density_stands_for_the_particles():
    assert Ring(sites=200, density=0.2) == Ring(200, 40) == TracerModel(sites=200, density=0.2).ring
    assert Ring(30, tracers=2, density=1 / 3).groups == (5, 5)


@pytest.mark.parametrize("make", [Ring, lambda **drive: Line(0.5, **drive), lambda **drive: TracerModel(**drive).ring])
def test_a_force_sets_the_ratio_of_the_rates_and_the_attempt_rate_their_sum(make):
    system = make(force=math.log(3), attempt_rate=2)
    assert (*system.p, *system.q) == pytest.approx((1.5, 0.5))
    assert make(force=0) == make(p=0.5, q=0.5)
    assert make(force="inf") == make(force=math.inf) == make()
    assert make(force=-math.inf) == make(p=0, q=1)
    assert (make(force=0.3).force, make(force=0.3).attempt_rate) == ((0.3,), (1.0,))


def test_each_tracer_can_have_its_own_force():
    ring = Ring(tracers=2, force=[1, -1], attempt_rate="1,3")
    assert (ring.force, ring.attempt_rate) == ((1, -1), (1, 3))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"force": 1, "q": 0}, "give force or q, not both"),
        ({"attempt_rate": 2}, "attempt_rate needs force"),
        ({"force": [1, 2]}, r"force has 2 values: give one, or one for each tracer \(1\)"),
        ({"force": 40}, "give the force inf"),
        ({"force": math.nan}, "force must be a number"),
        ({"density": 0.2, "particles": 20}, "density or particles"),
        ({"sites": 64, "density": 0.2}, "the nearest is particles = 13"),
    ],
)
@pytest.mark.parametrize("make", [Ring, TracerModel])
def test_what_cannot_be_meant_is_refused(make, arguments, words):
    with pytest.raises(InputError, match=words):
        make(**arguments)


def test_seed_is_another_name_for_base_seed():
    models = TracerModel(seed=1), TracerModel(base_seed=1), TracerModel(seed=2)
    for model in models:
        model.step()
    assert models[0].base_seed == 1
    assert models[0].positions.tolist() == models[1].positions.tolist() != models[2].positions.tolist()
    with pytest.raises(InputError, match="two names for one number"):
        TracerModel(seed=1, base_seed=1)
    with pytest.raises(TypeError, match="'sead'"):
        TracerModel(sead=1)


def test_batch_run_keeps_the_seeds_of_a_sweep():
    def table():
        axes = {"sites": 20, "density": 0.25, "force": [0.5, 2], "seed": [1, 2]}
        rows = mesa.batch_run(TracerModel, axes, max_steps=20, data_collection_period=1, display_progress=False)
        return an.batch_estimates(rows)

    assert "seed" not in inspect.signature(TracerModel).parameters
    assert table()[["force", "seed"]].to_numpy().tolist() == [[0.5, 1], [0.5, 2], [2, 1], [2, 2]]
    pd.testing.assert_frame_equal(table(), table())


def test_a_reporter_may_be_called_density_unless_that_is_an_argument():
    reporters = {"density": lambda model: model.occupancy[:10].mean()}
    assert "density" in TracerModel(model_reporters=reporters).datacollector.model_vars
    with pytest.raises(InputError, match="another column"):
        TracerModel(density=0.2, model_reporters=reporters)


@pytest.mark.parametrize("engine", ["agents", "compiled"])
def test_a_model_starts_on_given_sites(engine):
    model = TracerModel(10, groups=(2, 2), start=[7, 9, 0, 3], engine=engine, seed=1)
    assert np.flatnonzero(model.occupancy).tolist() == [0, 3, 7, 9]
    assert (model.tracer_positions.tolist(), model.displacement) == ([7, 10], 0)
    for _ in range(1000):
        model.step()
    assert model.displacement == model.tracer_positions[0] - 7
    assert an.measure(model.datacollector.get_model_vars_dataframe(), 200).verdict().label == "agrees"
    again = TracerModel(10, groups=(2, 2), start=model.positions)
    assert again.occupancy.tolist() == model.occupancy.tolist()


@pytest.mark.parametrize(
    ("system", "sites", "words"),
    [
        (Ring(10, 3), [0, 1], "lists 2 sites, but the ring has 3"),
        (Ring(10, 3), [0, 5, 2], "out of order"),
        (Ring(10, 3), "0,4,10", "repeat"),
        (Ring(10, 3), [0, 1.5, 2], "whole number"),
        (Line(0.5), [0, 1], "needs a ring"),
    ],
)
def test_sites_that_are_no_start_are_refused(system, sites, words):
    with pytest.raises(InputError, match=words):
        an.simulate_transient(system, start=sites)


def test_a_gif_has_a_frame_for_each_row_and_shows_the_particles_move(tmp_path):
    model = TracerModel(30, 8, 2, seed=1)
    with Image.open(model.save_gif(tmp_path / "ring.gif", steps=3)) as movie:
        assert movie.n_frames == 4
        first = np.array(movie.convert("RGB"))
        movie.seek(3)
        ring = np.s_[60:140, :300]  # above the clock
        assert (np.array(movie.convert("RGB"))[ring] != first[ring]).any()
    model.save_gif(tmp_path / "ring.gif")
    assert model.steps == 3
    for path, words in (("ring.mp4", "must end in .gif"), ("absent/ring.gif", "no folder")):
        with pytest.raises(InputError, match=words):
            model.save_gif(tmp_path / path, steps=5)
    assert model.steps == 3


def test_a_gif_of_a_channel_has_a_ring_for_each_lane(tmp_path):
    model, heights = ChannelModel(12, 3, 1, p=0, sideways=1, seed=1), {}
    with Image.open(model.save_gif(tmp_path / "channel.gif", steps=12)) as movie:
        assert movie.n_frames == 13
        for frame, (lane,) in enumerate(model.datacollector.model_vars["tracer_lanes"]):
            movie.seek(frame)
            top = np.array(movie.convert("RGB"), int)[:150, :300]  # site 0 is there, above the legend
            is_tracer = top[..., 0] - top[..., 2] > 150
            heights[lane] = np.nonzero(is_tracer)[0].mean()
    assert heights[0] - heights[1] == pytest.approx(heights[1] - heights[2], abs=1.5)
    assert heights[0] - heights[1] > 10


def test_results_and_models_are_taken_where_their_tables_are():
    model = TracerModel(20, 5, seed=1)
    for _ in range(50):
        model.step()
    run = an.measure(model)
    assert run.summary().equals(an.measure(model.datacollector.get_model_vars_dataframe()).summary())
    assert an.fit_profile(run).equals(an.fit_profile(run.profile()))
    transient = an.simulate_transient(Line(0.5), [1, 10], replicas=100, seed=1)
    assert repr(transient).endswith("100 replicas, random start, seed 1; 2 times up to 10>")
    assert len(an.plot_profile(transient, ax=Figure().subplots()).containers) == 2
    theory = an.plot_profile(model.ring, ax=Figure().subplots()).lines[0].get_ydata()
    assert theory.tolist() == an.exact_profile(model.ring).tolist()
    assert str(Ring(force=1.5)).endswith("force = 1.5, attempt rate = 1")
