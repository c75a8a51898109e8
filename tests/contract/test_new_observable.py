"""The recipe for a new observable in docs/architecture.md works on every system and engine."""

import re

import numpy as np
import pytest
from example_systems import every_request
from support import ROOT

from driven_tracers import analysis as an
from driven_tracers.analysis.statistics.measurement import averages_of
from driven_tracers.model.engine.observables import OBSERVABLES, Observable

MANUAL = (ROOT / "docs" / "architecture.md").read_text()
ENTRY, ESTIMATE = (re.search(rf"^(.*) # {where}$", MANUAL, re.M)[1] for where in ("in OBSERVABLES", "in a method of.*"))


@every_request()
@pytest.mark.parametrize("replicas", [None, 8])  # so few get other kernels
def test_the_contacts_of_the_first_tracer_are_the_density_next_to_it(simulate, system, settings, replicas, monkeypatch):
    monkeypatch.setitem(OBSERVABLES, *eval(f"{{{ENTRY}}}", {"Observable": Observable}).popitem())
    run = simulate(system, **settings | ({"replicas": replicas} if replicas else {}), seed=1)
    if simulate is an.simulate:
        contacts, beside = eval(ESTIMATE, {"averages": averages_of(run)}), run.profile().loc[1]
    else:
        contacts, beside = run._tables.sums.blocks.mean("contacts", "replicas"), run.profile.xs(1, level="distance")
    assert contacts.value.shape[-1] == (system.particles if system.is_ring else system.tracers)
    assert contacts.value[..., 0] == pytest.approx(np.asarray(beside["value"]))
