"""A stored point is plotted, refitted and judged like a fresh one."""

import numpy as np
import pandas as pd
import pytest
from support import DATA, with_p
from written_classes import Sticky

from driven_tracers import analysis as an
from driven_tracers.analysis.statistics.transient_tables import TABLES
from driven_tracers.model import InputError, Line, Ring

RING = Ring(40, groups=(5, 5))


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    out = tmp_path_factory.mktemp("runs")
    rings = RING, RING.alone(), Ring(12, 4, bath_class=Sticky)
    return [an.simulate(ring, seed=seed, out=out) for seed, ring in enumerate(rings)], an.load_results(out)


def test_a_point_is_refitted(runs):
    fresh, stored = runs[0][0], runs[1].point(tracers=2)
    pd.testing.assert_series_equal(stored.decay_length(1), fresh.decay_length(1))
    pd.testing.assert_frame_equal(stored.hole_distribution(1), fresh.hole_distribution(1))
    pd.testing.assert_frame_equal(stored.profile(own_group=True), fresh.profile(own_group=True))
    fits = [an.fit_profile(run.profile().loc[2:8], RING) for run in (fresh, stored)]
    pd.testing.assert_series_equal(*fits)
    with pytest.raises(InputError, match="profiles of 3 points"):
        an.fit_profile(runs[1].profiles)


def test_a_point_is_judged_against_another_ring(runs):
    stored = runs[1].point(tracers=2)
    assert stored.verdict(with_p(RING, 1 + 1e-9)).label == "agrees"
    assert stored.verdict(with_p(RING, 1.05)).label == "disagrees"
    fresh, again = an.check_speed_up(*runs[0][:2]), an.check_speed_up(stored, runs[1].point(sites=40, tracers=1))
    pd.testing.assert_series_equal(fresh, again)


def test_a_point_without_its_blocks_gets_errors_that_are_upper_bounds(tmp_path):
    fresh = an.simulate(RING, seed=0, out=tmp_path)
    results = an.load_results(tmp_path)
    next((tmp_path / "points").iterdir()).unlink()
    stored = results.point()
    assert stored.decay_length(1)["value"] == fresh.decay_length(1)["value"]
    assert 1 < stored.decay_length(1)["error"] / fresh.decay_length(1)["error"] < 10
    pd.testing.assert_frame_equal(stored.velocity(1), fresh.velocity(1))
    pd.testing.assert_series_equal(stored.diffusion(1), fresh.diffusion(1))


def test_a_selection_of_points_still_finds_their_blocks(runs):
    selection = runs[1]._replace(summary=runs[1].summary.head(1))
    found = [each.points()[0].estimate(lambda run: run.profile().loc[1]) for each in (selection, runs[1])]
    pd.testing.assert_series_equal(*found)


def test_what_was_not_stored_is_refused(runs):
    stored = an.load_results(DATA / "format-3").point(sites=20, tracers=2)
    transient = an.load_transients(DATA / "format-3").point(line=True)
    with pytest.raises(InputError, match="a stored result does not hold"):
        transient.estimate(len)
    for ask in (stored.hole_distribution, lambda: stored.estimate(len), lambda: stored.profile(own_group=True)):
        with pytest.raises(InputError, match="a stored result does not hold"):
            ask()
    with pytest.raises(InputError, match="in this channel the density is seen from the first tracer"):
        an.load_results(DATA / "format-3").point(lanes=2).profile(1)
    for columns, words in (({}, "3 finished points; the points differ in sites"), ({"L": 3}, "no column L")):
        with pytest.raises(InputError, match=words):
            runs[1].point(**columns)


def drawn_points(ax):
    return [container.lines[0].get_ydata() for container in ax.containers]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_folder_of_runs_is_drawn(runs):
    ax = an.plot_profile(runs[1])
    for points, run in zip(drawn_points(ax), runs[1].points(), strict=True):
        assert np.array_equal(points, run.profile()["value"])
    assert legend(ax)[0] == "sites = 12, tracers = 1"
    assert legend(ax)[-2:] == ["exact", "large ring"]


def test_a_folder_of_transients_opens_and_is_drawn(tmp_path):
    settings = {"times": [5, 20], "correlations": 1, "replicas": 3000, "seed": 1, "out": tmp_path}
    fresh = [an.simulate_transient(Line(0.5, at=(0, 30), force=force), **settings) for force in (0.5, 2)]
    stored = an.load_transients(tmp_path)
    for name in TABLES:
        ours, theirs = getattr(stored.point(force=2), name), getattr(fresh[1], name)
        pd.testing.assert_frame_equal(ours, theirs, check_like=True, check_index_type=False, check_dtype=False)
    assert stored.point(force=2).curves == fresh[1].curves
    ax = an.plot_transient(stored, tracer=1, order=2)
    assert legend(ax)[:2] == ["force = 0.5", "force = 2"]
    assert np.array_equal(drawn_points(ax), [run.variance.loc[1, "value"] for run in fresh])
    with pytest.raises(InputError, match="plot_profile draws what simulate or load_results returns"):
        an.plot_profile(stored)


@pytest.mark.parametrize("points", sorted(DATA.glob("*/points")), ids=lambda path: path.parent.name)
def test_runs_of_earlier_releases_are_drawn_and_judged(points):
    stored = an.load_results(points.parent)
    assert len(drawn_points(an.plot_profile(stored))) == (stored.summary["status"] == "done").sum()
    for run in stored.points(verdict="agrees"):
        assert run.verdict(with_p(run.ring, 1 / 3)).label == "disagrees"


@pytest.mark.parametrize("points", sorted(DATA.glob("*/transients")), ids=lambda path: path.parent.name)
def test_transients_of_earlier_releases_are_drawn(points):
    stored = an.load_transients(points.parent)
    assert len(drawn_points(an.plot_transient(stored))) == len(stored.summary)
    assert (stored.summary["burn_in"] == 0).all()


def test_a_curve_that_was_stored_outside_its_range_is_not_shown():
    stored = an.load_transients(DATA / "format-2")
    assert stored.displacement.query("time == 1")["infinite_line"].notna().any()  # long before that law holds
    for run in stored.points():
        assert run.displacement.query("time == 1")["infinite_line"].isna().all()


def test_the_profile_that_run_writes_is_read_by_fit(call, tmp_path):
    run = call("run --sites 30 --particles 6 --seed 1 --out results --json")
    (file,) = (tmp_path / "results").glob("profile-*.csv")
    fit = call(f"fit {file} --sites 30 --particles 6 --json")
    assert (fit["columns"], fit["points"]) == ({"distance": "distance", "density": "density", "error": "error"}, 29)
    assert an.read_profile(file)["density"].tolist() == pytest.approx(run["profile"]["value"], rel=1e-12)
    call("run --sites 30 --particles 6 --time 5 --seed 1 --out short")  # too short for errors
    assert call(f"fit {next((tmp_path / 'short').glob('profile-*.csv'))} --json")["points"] == 29
