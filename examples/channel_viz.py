"""A channel on Mesa's own page: `solara run examples/channel_viz.py --production --no-check-version`."""

import solara
from mesa.visualization import Slider, SolaraViz, SpaceRenderer, make_plot_component
from mesa.visualization.components import AgentPortrayalStyle

from driven_tracers.app import PlayPacer
from driven_tracers.model import ChannelModel, DrivenTracer


def portrayal(agent):
    return AgentPortrayalStyle(color="#D55E00" if isinstance(agent, DrivenTracer) else "#0072B2", size=40)


FIXED = {"sites": 30, "lanes": 10, "desorption": 0.1, "sample_interval": 2, "base_seed": 1}
SLIDERS = {"force": Slider("Force", 4.0, 0.0, 8.0, 0.5), "adsorption": Slider("Adsorption", 0.05, 0.0, 0.3, 0.01)}


def new_renderer():
    model = ChannelModel(**FIXED, **{name: slider.value for name, slider in SLIDERS.items()})
    renderer = SpaceRenderer(model, backend="matplotlib")
    if hasattr(renderer, "setup_agents"):  # from Mesa 3.4 on
        renderer.setup_agents(portrayal).draw_agents()
    else:
        renderer.draw_agents(portrayal)
    return model, renderer


@solara.component
def Page():
    model, renderer = solara.use_memo(new_renderer, [])  # so that each tab has its own
    SolaraViz(model, renderer, [make_plot_component("displacement")], model_params=FIXED | SLIDERS, name="A channel")
    PlayPacer()
