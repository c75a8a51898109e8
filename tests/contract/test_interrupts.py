"""After Ctrl-C or an exception, a model is consistent and goes on."""

import signal
import sys
import threading
from contextlib import suppress
from itertools import count

import pytest
from example_systems import every_model, every_model_and_kernel, every_model_on_a_grid
from model_support import record, stepped

from driven_tracers.model import DrivenTracer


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


def assert_true_to_the_grid(model, state):
    assert state["cells"] == [[agent.unique_id for agent in model.agents if agent.cell is cell] for cell in model.grid]
    assert all(position % len(model.occupancy) == coordinate[0] for _, position, coordinate in state["agents"])
    assert state["empty"] == [not agents for agents in state["cells"]] == (model.occupancy == 0).ravel().tolist()


def assert_consistent(model):
    state = record(model)
    if hasattr(model, "grid"):
        assert_true_to_the_grid(model, state)
    assert {len(column) for column in state["columns"].values()} == {model.steps + 1}
    assert len(state["tracers"]) == (model.steps + 1) * len(model.tracer_positions)
    assert state["time"] == model.steps
    assert model.engine == "compiled" or model.scheduler.time == model.sim_time
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@every_model_and_kernel
@pytest.mark.parametrize("deed", [throw, press_ctrl_c])
@pytest.mark.parametrize("stride", [41, pytest.param(1, marks=pytest.mark.validation)])
def test_an_interrupt_at_any_line_of_a_step(make, deed, stride):
    undisturbed, times = record(stepped(make(sample_interval=1.3), 4)), set()
    for line in count(step=stride):
        model = stepped(make(sample_interval=1.3), 1)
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


class Faulty(DrivenTracer):
    def hop(self, direction):
        if fault := vars(self.model).pop("fault", None):
            self.cell = None
            fault()
        super().hop(direction)


@every_model_on_a_grid("agents")
def test_an_exception_from_a_rule_leaves_a_model_that_can_go_on(make):
    model = stepped(make(tracer_class=Faulty, sample_interval=50), 1)
    for go_on, after in (
        (model.step, lambda stop: 100),
        (lambda: model.advance(1), lambda stop: stop + 1),
        (lambda: (setattr(model, "sample_interval", 2), model.step()), lambda stop: stop + 2),
    ):
        model.fault, before = lambda: 1 / 0, model.sim_time
        with pytest.raises(ZeroDivisionError):
            model.step()
        assert_consistent(model)
        assert before < (stop := model.sim_time) < before + 50
        go_on()
        assert model.sim_time == pytest.approx(after(stop), rel=1e-15)
        assert_consistent(model)


@every_model_on_a_grid("agents")
def test_a_second_ctrl_c_does_not_wait_for_the_rule(make):
    model, reached = make(tracer_class=Faulty, sample_interval=50), []
    model.fault = lambda: [(press_ctrl_c(), reached.append(press)) for press in (1, 2)]
    with pytest.raises(KeyboardInterrupt):
        model.step()
    assert reached == [1]
    assert_consistent(stepped(model, 1))


@every_model()
def test_a_row_that_was_collected_is_kept(make):
    class Finishing(make.kind):
        def step(self):
            super().step()
            if self.steps == 2:
                raise TimeoutError

    model = Finishing(**make.arguments, base_seed=1)
    with pytest.raises(TimeoutError):
        model.run_for(5) if hasattr(model, "run_for") else model.run_model()
    assert record(stepped(model, 2)) == record(stepped(make(), 4))


@every_model()
def test_a_model_steps_on_another_thread(make):
    model = make()
    thread = threading.Thread(target=stepped, args=(model, 2))
    thread.start()
    thread.join()
    assert record(model) == record(stepped(make(), 2))
