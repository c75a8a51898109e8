"""Every system takes a number in any of its usual forms, and says how to change one."""

import dataclasses
import re
from decimal import Decimal

import numba
import numpy as np
import pytest
from example_systems import every_model, every_request, every_system
from fault_support import assert_same
from model_support import configuration, stepped

from driven_tracers import analysis as an
from driven_tracers.model import InputError


def in_form(form, value):
    if isinstance(value, dict):
        return {name: each if name.endswith("_class") else in_form(form, each) for name, each in value.items()}
    if isinstance(value, tuple | list):
        return [in_form(form, each) for each in value]
    return value if isinstance(value, str) and form is not np.array else form(value)


@every_system()
@pytest.mark.parametrize("form", [np.array, Decimal])
def test_a_number_may_come_in_another_form(system, form):
    assert type(system)(**in_form(form, system.arguments())) == system
    driven = {name: value for name, value in system.arguments().items() if name not in ("p", "q", "sideways")}
    driven |= {"force": 0.5, "attempt_rate": 2}
    assert type(system)(**in_form(form, driven)) == type(system)(**driven)


@every_request("compiled")
def test_so_may_every_setting(simulate, system, settings):
    settings |= {"seed": 1, "workers": 1, "start": "random"}
    found, plain = simulate(system, **in_form(np.array, settings)), simulate(system, **settings)
    assert_same(found, plain)
    assert an.plot_profile(found, tracer=np.array(0)).has_data()


@every_model()
@pytest.mark.parametrize("seed", ["base_seed", "seed", "rng"])
def test_and_every_argument_of_a_model(make, seed):
    given = make.arguments | {seed: 3, "sample_interval": 2.5}
    found, plain = (stepped(make(**arguments), 2) for arguments in (in_form(np.array, given), given))
    assert np.array_equal(configuration(found), configuration(plain))
    assert (found.base_seed, found.sim_time) == (3, 5)


@every_system()
def test_dataclasses_replace_shows_a_way_that_works(system):
    with pytest.raises(InputError, match="write, for example") as refusal:
        dataclasses.replace(system, p=0.5)
    way = re.search("example, (.*)", str(refusal.value))[1]
    changed = eval(way, {type(system).__name__: type(system), system.kind: system})
    assert changed.identity() == system.identity() | {"p": (0.5,) * system.tracers}


@every_request("compiled")
def test_a_compiler_that_is_switched_off_is_named(simulate, system, settings, monkeypatch):
    simulate(system, **settings)  # so that every kernel has been made while it was on
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    with pytest.raises(InputError, match="NUMBA_DISABLE_JIT"):
        simulate(system, **settings)
