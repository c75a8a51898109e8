"""After Ctrl-C or an exception, a model is consistent and goes on."""

import signal
import sys
import threading
from contextlib import suppress
from itertools import count

import pytest
from model_support import every_kernel, record, stepped

from driven_tracers.model import BathParticle, TracerModel


def at_line(number, deed, action):
    """Call `action`, and do `deed` before the line of that number is run. False if there are fewer lines."""
    lines = count()

    def trace(frame, event, _):
        ours = "driven_tracers" in (module := frame.f_globals.get("__name__", "")) or module.startswith("mesa.")
        if event == "line" and next(lines) == number:
            deed()
        return trace if ours else None

    previous = sys.gettrace()
    sys.settrace(trace)
    try:
        with suppress(KeyboardInterrupt):
            action()
            assert next(lines) <= number, "the interrupt was swallowed"
            return False
        return True
    finally:
        sys.settrace(previous)


def throw():
    raise KeyboardInterrupt


def press_ctrl_c():
    signal.raise_signal(signal.SIGINT)


def assert_consistent(model):
    sites, state = model.ring.sites, record(model)
    assert state["cells"] == [
        [agent.unique_id for agent in model.agents if agent.position % sites == site] for site in range(sites)
    ]
    assert state["empty"] == [not agents for agents in state["cells"]] == (model.occupancy == 0).tolist()
    assert {len(column) for column in state["columns"].values()} == {model.steps + 1} == {len(state["tracers"])}
    assert state["time"] == model.steps
    assert model.engine == "compiled" or model.scheduler.time == model.sim_time
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@every_kernel
@pytest.mark.parametrize("deed", [throw, press_ctrl_c])
@pytest.mark.parametrize("stride", [13, pytest.param(1, marks=pytest.mark.validation)])
def test_an_interrupt_at_any_line_of_a_step(options, deed, stride):
    def make():
        return stepped(TracerModel(6, 3, sample_interval=1.3, base_seed=1, **options), 1)

    undisturbed, times = record(stepped(make(), 3)), set()
    for line in count(step=stride):
        model = make()
        if not at_line(line, deed, model.step):
            break
        assert_consistent(model)
        times.add(model.sim_time)
        assert_consistent(stepped(model, 4 - model.steps))
        assert model.datacollector.model_vars["sim_time"] == [0, 1.3, 2.6, 3.9, 5.2]
        if deed is press_ctrl_c or model.engine == "compiled":
            assert record(model) == undisturbed
    assert line > 100
    assert (min(times), max(times)) == (1.3, 2.6)
    assert len(times) > 2 or model.engine == "compiled"


class Faulty(BathParticle):
    def hop(self, direction):
        if fault := vars(self.model).pop("fault", None):
            self.cell = None
            fault()
        super().hop(direction)


def test_an_exception_from_a_rule_leaves_a_model_that_can_go_on():
    model = stepped(TracerModel(10, 4, bath_class=Faulty, base_seed=1), 1)
    for go_on, after in (
        (model.step, lambda stop: 20),
        (lambda: model.advance(1), lambda stop: stop + 1),
        (lambda: (setattr(model, "sample_interval", 2), model.step()), lambda stop: stop + 2),
    ):
        model.fault, before = lambda: 1 / 0, model.sim_time
        with pytest.raises(ZeroDivisionError):
            model.step()
        assert_consistent(model)
        assert before < (stop := model.sim_time) < before + 10
        go_on()
        assert model.sim_time == pytest.approx(after(stop), rel=1e-15)
        assert_consistent(model)


def test_a_second_ctrl_c_does_not_wait_for_the_rule():
    model, reached = TracerModel(10, 4, bath_class=Faulty, base_seed=1), []
    model.fault = lambda: [(press_ctrl_c(), reached.append(press)) for press in (1, 2)]
    with pytest.raises(KeyboardInterrupt):
        model.step()
    assert reached == [1]
    assert_consistent(stepped(model, 1))


def test_a_row_that_was_collected_is_kept():
    class Finishing(TracerModel):
        def step(self):
            super().step()
            if self.steps == 2:
                raise TimeoutError

    model = Finishing(base_seed=1)
    with pytest.raises(TimeoutError):
        model.run_for(5) if hasattr(model, "run_for") else model.run_model()
    assert record(stepped(model, 2)) == record(stepped(TracerModel(base_seed=1), 4))


def test_a_model_steps_on_another_thread():
    model = TracerModel(base_seed=1)
    thread = threading.Thread(target=stepped, args=(model, 2))
    thread.start()
    thread.join()
    assert record(model) == record(stepped(TracerModel(base_seed=1), 2))
