"""The random average process: its arguments, its agents, and what it refuses."""

import copy

import numpy as np
import pytest
from model_support import rows, stepped

from driven_tracers import analysis as an
from driven_tracers.model import Channel, InputError, Line, RandomAverage, RandomAverageModel, Ring

SMALL = RandomAverage(6, 3, tracers=2)


def test_defaults_and_other_spellings():
    assert RandomAverage() == RandomAverage(20, 20, 1, p=1, q=0, fraction="Uniform") == RandomAverage(fraction="1,1")
    assert RandomAverage("6", "3", groups="3,3", force="inf") == SMALL
    assert (SMALL.density, SMALL.fraction_moments) == (2, (1 / 2, 1 / 3))
    assert str(RandomAverage(4, 0.5, force=1, fraction=(2, 0.5))).endswith(
        "4 particles on a circle of length 0.5, 1 tracer, force = 1, attempt rate = 1, fraction from beta(2,0.5)"
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"particles": 0}, "particles must be a whole number from 1 to 10,000"),
        ({"particles": 2.5}, "particles must be a whole number"),
        ({"groups": (9000, 2000)}, "the limit is 10,000"),
        ({"particles": 3, "tracers": 4}, "4 tracers exceed the 3 particles"),
        ({"particles": 3, "groups": (1, 1)}, "groups add up to 2 particles"),
        *[({"length": length}, "length must be a number") for length in (0, -1, np.nan, "long")],
        *[({"fraction": law}, "fraction must be uniform, or the two numbers") for law in (0.5, "beta", (1, 2, 3))],
        ({"fraction": (0, 1)}, "fraction must be a number from 0.1 to 1000"),
        ({"p": 1, "force": 1}, "not both"),
    ],
)
def test_bad_arguments_are_refused_by_name(arguments, message):
    for kind in (RandomAverage, RandomAverageModel):
        with pytest.raises(InputError, match=message):
            kind(**arguments)


@pytest.mark.parametrize(
    ("function", "settings", "message"),
    [
        (an.simulate, {"keep": "occupancy"}, "the occupancy needs a lattice"),
        (an.simulate, {"keep": "current"}, "the current can be kept only on the line"),
        (an.simulate, {"start": "packed"}, r"packed start needs a ring; a circle starts random \(annealed\) or even"),
        (an.simulate, {"start": [0, 1, 2]}, "a start on given sites needs a ring"),
        (an.simulate_transient, {"correlations": 1}, "a correlation profile needs a lattice"),
        (an.simulate_transient, {"changes": {1: {"length": 2}}}, "length cannot change"),
        (an.large_deviations, {"tilts": 1}, "large_deviations needs a lattice"),
        (an.exact_velocity, {}, "needs a Ring.*not a RandomAverage; for a circle, use predict"),
        *[
            (an.simulate_transient, {"observables": {"x": read}}, f"{name} needs a lattice")
            for name, read in {
                "occupancy": lambda seen: seen.occupancy,
                "seen_from": lambda seen: seen.seen_from(0),
                "sites": lambda seen: seen.sites,
                "distances": lambda seen: seen.distances,
            }.items()
        ],
    ],
)
def test_what_means_nothing_here_is_refused_by_name(function, settings, message):
    with pytest.raises(InputError, match=message):
        function(SMALL, **settings)


def test_so_are_the_estimates_of_a_lattice():
    run = an.simulate(SMALL, 100, seed=1)
    for name in ("profile", "decay_length", "density_map", "site_density", "separation", "hole_distribution"):
        with pytest.raises(InputError, match=f"{name}, unlike mean_gaps, needs a lattice, and a RandomAverage"):
            getattr(run, name)()
    with pytest.raises(InputError, match="numbered from tracer 0"):
        an.plot_profile(run, tracer=1)
    with pytest.raises(InputError, match="mean_gaps is for a RandomAverage"):
        an.simulate(Ring(6, 3), 100, seed=1).mean_gaps()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run --length 5 --sites 5", "--sites needs a ring; a circle takes --length, --particles"),
        ("run --fraction 2,2", "--fraction is for a circle, and needs --length"),
        ("transient --length 5 --lanes 2", "--lanes is for a channel, and this is a circle"),
    ],
)
def test_and_the_options_of_other_systems(call, line, message):
    assert message in call(line, 2).err


def test_a_ring_has_gaps_too_and_other_lattices_say_that_they_have_none():
    run = an.simulate_transient(Ring(9, 4), [3], keep="gaps,occupancy,positions", replicas=64, seed=1)
    samples = run.samples.isel(time=0, tracer=0)
    behind = samples["occupancy"].sel(site=(samples["positions"] - 1) % 9)
    assert (samples["gaps"].sum("gap") == 5).all()
    assert np.array_equal(samples["gaps"].sel(gap=3) == 0, behind)
    for system in (Line(0.5), Channel(4, 2, 3)):
        for asked in ({"keep": "gaps"}, {"observables": {"x": lambda seen: seen.gaps}}):
            with pytest.raises(InputError, match="gaps are numbered only in a Ring and a RandomAverage"):
                an.simulate_transient(system, [1], **asked)


def test_it_shares_a_folder_with_a_ring_but_no_chart_of_profiles(tmp_path):
    for system in (SMALL, Ring(6, 3)):
        an.simulate(system, 100, seed=1, out=tmp_path)
        an.simulate_transient(system, [1, 2], replicas=64, seed=1, out=tmp_path)
    assert an.load_results(tmp_path).point(fraction="uniform").ring == SMALL
    with pytest.raises(InputError, match="mean_gaps and profile cannot share their axes"):
        an.plot_profile(an.load_results(tmp_path))
    ax = an.plot_transient(an.load_transients(tmp_path))
    assert {"sites = 6", "no sites"} <= {text.get_text().partition(",")[0] for text in ax.get_legend().get_texts()}


def test_gaps_that_were_too_many_to_measure_are_not_drawn(monkeypatch):
    monkeypatch.setattr("driven_tracers.analysis.statistics.plan.MAX_MAPPED", 10)
    with pytest.raises(InputError, match="this transient has no mean_gaps"):
        an.plot_profile(an.simulate_transient(SMALL, [1, 2], replicas=8))


def test_the_agents_keep_their_order_and_their_rows_are_checked():
    model = RandomAverageModel(**SMALL.arguments(), start="even", seed=1)
    assert model.positions.tolist() == [0, 0.5, 1, 1.5, 2, 2.5]
    frame = rows(model, 30)
    assert np.all(np.diff(model.positions) > 0)
    assert np.allclose(frame["gaps"].map(np.sum), 3)
    with pytest.raises(InputError, match="add up to 3"):
        an.measure(frame.assign(gaps=frame["gaps"] * 2))
    with pytest.raises(InputError, match="lack the DataCollector's columns gaps"):
        an.measure(frame.drop(columns="gaps"))


@pytest.mark.parametrize("position", [-0.1, np.nan, np.inf])
def test_a_point_that_was_put_out_of_order_is_refused(position):
    model = RandomAverageModel(4, start="even", seed=1)
    model.points[1].position = position
    with pytest.raises(InputError, match="must keep their order"):
        model.step()
    model.points[1].position = 1.9
    assert stepped(model, 1).sim_time == 10


def test_points_that_pile_up_go_on():
    """Between two opposed tracers the gaps shrink to rounding."""
    arguments = {"groups": (4, 3), "p": (1, 0), "q": (0, 1), "fraction": (5, 0.1)}
    model = stepped(RandomAverageModel(**arguments, seed=1), 200)
    run = an.simulate_transient(model.circle, [2000], keep="gaps", replicas=64, seed=1)
    for gaps in (model.gaps[np.newaxis], run.samples["gaps"].values[:, 0]):
        assert 0 <= gaps[:, :4].min() <= gaps[:, :4].max() < 1e-12


def test_a_long_circle_is_copied():
    model = RandomAverageModel(3000, sample_interval=0.1, seed=1)
    assert np.array_equal(stepped(copy.deepcopy(model), 1).gaps, stepped(model, 1).gaps)
