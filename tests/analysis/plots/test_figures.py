import matplotlib as mpl
import numpy as np
import pytest

from driven_tracers.analysis.plots.charts import Chart, Curve, profile_chart
from driven_tracers.analysis.plots.figures import arrange_panels, save_figure
from driven_tracers.model import Ring


def chart(y=(1, 2), log=""):
    return Chart("ρ", "x", "y", [Curve("a curve with a long name", np.arange(len(y)), y)], log)


def test_a_pdf_has_no_type_3_font_and_leaves_the_settings_alone(tmp_path):
    with mpl.rc_context({"pdf.fonttype": 3}):
        save_figure([chart()], tmp_path / "figure", ["pdf"])
        assert mpl.rcParams["pdf.fonttype"] == 3
    pdf = (tmp_path / "figure.pdf").read_bytes()
    assert b"/FontFile2" in pdf
    assert b"/Type3" not in pdf


@pytest.mark.parametrize(("count", "shape"), [(1, (1, 1)), (3, (1, 3)), (4, (2, 2)), (5, (2, 3))])
def test_several_charts_are_lettered_and_laid_out_in_rows(count, shape):
    axes = arrange_panels([chart()] * count).axes
    assert axes[0].get_gridspec().get_geometry() == shape
    assert [ax.get_title() for ax in axes] == ([f"({letter}) ρ" for letter in "abcde"[:count]] if count > 1 else ["ρ"])


@pytest.mark.parametrize("log", ["", "y"])
def test_a_legend_gets_room_when_no_corner_is_empty(log):
    figure = arrange_panels([chart([1, 100] * 20, log)])
    figure.draw_without_rendering()
    (ax,) = figure.axes
    assert ax.get_legend().get_window_extent().y0 > ax.transData.transform((0, 100))[1]


def test_zero_is_marked_only_when_the_data_cross_it():
    crossing, positive = arrange_panels([chart((-1, 2)), chart((0, 2))]).axes
    assert list(crossing.lines[-1].get_ydata()) == [0, 0]
    assert len(positive.lines) == 1


@pytest.mark.parametrize("tracer", [0, 1])
@pytest.mark.parametrize("ring", [Ring(100, 20, 2), Ring(180, groups=(24, 30, 36))], ids=str)
def test_the_exponential_is_drawn_only_where_it_holds(ring, tracer):
    exact, exponential = (curve.arrays()[1] for curve in profile_chart(ring, tracer).curves)
    assert np.isfinite(exponential[: ring.groups[tracer] - 1]).all()
    assert np.nanmax(np.abs(exponential - exact)) < 0.08


def test_the_exponential_reaches_the_end_of_the_group_without_an_exact_ring_or_another_tracer():
    assert np.isfinite(profile_chart(Ring()).curves[-1].arrays()[1]).all()
    x, y, _ = profile_chart(Ring(200_000, 100_000, 2)).curves[-1].arrays()
    assert x[np.isfinite(y)].max() == pytest.approx(100_000, rel=0.01)
