"""The model under Mesa's own page: `solara run examples/solara_viz.py --production --no-check-version`."""

import solara
from mesa.visualization import Slider, SolaraViz, make_plot_component

from driven_tracers.app import ProfileView, RingView
from driven_tracers.model import TracerModel


def pile(model):
    """The number of particles on the 10 sites ahead of the first tracer."""
    return int((model.positions[1:] - model.positions[0] <= 10).sum())


FIXED = {"base_seed": 1, "model_reporters": {"pile": pile}}
SLIDERS = {"particles": Slider("Particles", 20, 1, 100), "p": Slider("p", 1.0, 0.0, 2.0, 0.1)}
COMPONENTS = [RingView, ProfileView, make_plot_component("displacement"), make_plot_component("pile")]


@solara.component
def Page():
    # Made inside the page, so that each tab has its own. Mesa's Reset makes the next one from model_params.
    model = solara.use_memo(lambda: TracerModel(**FIXED, **{name: s.value for name, s in SLIDERS.items()}), [])
    SolaraViz(model, components=COMPONENTS, model_params=FIXED | SLIDERS, name="Driven tracers")
