"""Components for Mesa's `SolaraViz`: the ring, the profile, and one that keeps Play in pace with the drawing."""

import threading
import time
import warnings

import solara

from driven_tracers.analysis.statistics.frames import measure
from driven_tracers.app.page import cards, ring_pictures
from driven_tracers.model.tracer_model import TracerModel

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", ".*ComponentsView: `use_state`")  # Solara's complaint about Mesa 3.3's own code
    from mesa.visualization.utils import update_counter

_MOST_ROWS = 500  # in a profile, so that a long run does not slow the page
_LONGEST_WAIT = 2  # seconds for one frame, so that a drawing which failed does not stop the model
_HANDOVER = 0.2  # seconds without a new step, in which the page's own thread can stop drawing and so hear Pause
_FIT = "width: 100%; max-width: 410px"  # a taller picture would overflow its place in Mesa's grid


@solara.component
def RingView(model: TracerModel) -> None:
    """The model's particles on their ring, for the `components` of Mesa's `SolaraViz`.

    Args:
        model: The `TracerModel`, which `SolaraViz` passes.
    """
    _use_each_step()
    solara.HTML("div", ring_pictures.ring(model), style=_FIT)


@solara.component
def ProfileView(model: TracerModel, tracer: int = 0, log: bool = False) -> None:
    """The density ahead of a tracer beside the theory, for the `components` of Mesa's `SolaraViz`.

    It averages over the later half of the collected rows, and so forgets the start as the run goes on.

    Args:
        model: The `TracerModel`, which `SolaraViz` passes.
        tracer: Its number, from 0 for the first, which is the default.
        log: Whether the density is on a logarithmic axis; False by default.
    """
    _use_each_step()
    rows = model.datacollector.get_model_vars_dataframe()
    later = rows.iloc[(len(rows) - 1) // 2 :: 1 + len(rows) // (2 * _MOST_ROWS)]
    solara.HTML("div", cards.profile(measure(later) if len(later) > 1 else model.ring, tracer, log), style=_FIT)


@solara.component
def PlayPacer() -> None:
    """Makes Mesa's Play wait for the drawing, as `RingView` and `ProfileView` do. It shows nothing.

    Put it beside `SolaraViz` in a page that has neither. A model that steps faster than it is drawn otherwise freezes
    the page, until Solara ends it with "Too many renders".
    """
    _use_each_step()
    solara.HTML("span")


def _use_each_step() -> None:
    """Makes Mesa redraw the component after each step, and makes the next step wait for the drawing."""
    count = update_counter.get()
    progress, drawn = solara.use_memo(lambda: (threading.Condition(), [count]), [])

    def note_the_frame() -> None:
        with progress:
            drawn[0] = count
            progress.notify_all()

    def wait_for_the_frame_before(new: int) -> None:
        """Mesa calls it on the thread that steps. If it has to wait, the thread that takes the clicks is drawing."""
        if drawn[0] >= new - 1:
            return
        with progress:
            progress.wait_for(lambda: drawn[0] >= new - 1, _LONGEST_WAIT)
        time.sleep(_HANDOVER)

    solara.use_effect(note_the_frame, [count])
    solara.use_effect(lambda: update_counter.subscribe(wait_for_the_frame_before), [])
