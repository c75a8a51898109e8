import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.figure import Figure

from driven_tracers import analysis as an
from driven_tracers.analysis.plots.charts import Chart, Curve
from driven_tracers.analysis.plots.figures import arrange_panels, save_figure
from driven_tracers.analysis.plots.profiles import profile_chart
from driven_tracers.analysis.plots.transient import transient_figures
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


@pytest.fixture(scope="module")
def tug_of_war():
    ring = Ring(12, groups=(3, 3), p=(0.9, 0.1), q=(0.1, 0.9))
    return an.simulate_transient(ring, times=[0.5, 2, 8], replicas=20_000, seed=1)


def test_any_cumulant_of_any_tracer_joins_the_users_axes(tug_of_war):
    ax = Figure().subplots()
    ax.plot([1, 2], [1, 2], label="mine")
    ax.set_title("My title")
    for tracer in (0, 1):
        assert an.plot_transient(tug_of_war, tracer, order=3, label=f"number {tracer}", ax=ax) is ax
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["mine", "number 0", "exact", "number 1"]
    first, second = (container.lines[0] for container in ax.containers)
    assert first.get_color() != second.get_color()
    assert second.get_ydata()[:2].tolist() == tug_of_war.cumulants.loc[(3, 1), "value"].tolist()[:2]
    assert (ax.get_title(), ax.get_yscale(), ax.get_ylabel()) == ("My title", "linear", "κ₃ (sites³)")


def test_saved_figures_show_each_tracer_and_use_the_names_of_the_tables(tug_of_war):
    figures = transient_figures(tug_of_war)
    mean, variance, *_ = figures["transient"]
    assert (mean.log, variance.log) == ("x", "xy")  # the two tracers go opposite ways
    labels = {curve.label.replace(" ", "_") for curve in mean.curves if curve.in_legend}
    assert {"tracer_0", "tracer_1", "exact"} <= labels <= {"tracer_0", "tracer_1", *tug_of_war.displacement}
    assert len(figures["distribution"]) == 2
    assert "12 sites, 6 particles" in arrange_panels([mean], str(tug_of_war.plan)).get_suptitle()


def test_one_chart_of_large_deviations_computes_only_its_own_table(monkeypatch):
    asked, table = set(), an.Deviations._table
    monkeypatch.setattr(an.Deviations, "_table", lambda self, name: asked.add(name) or table(self, name))
    an.plot_deviations(an.large_deviations(Ring(6, 3), [-1, 1], replicas=0), "velocity", ax=Figure().subplots())
    assert asked == {"velocity"}


@pytest.mark.parametrize("length", range(30, 50))
def test_a_title_is_not_broken_inside_a_setting(length):
    title = arrange_panels([Chart(f"{'x' * length}, force = 4", "", "", [])]).axes[0].get_title()
    assert "force = 4" in title
