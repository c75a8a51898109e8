"""The claims on channels pass, and each study fails when the simulation is slightly wrong."""

import pandas as pd
import pytest
from support import changed, cli, strict_json

from driven_tracers.analysis import simulate, simulate_transient
from driven_tracers.analysis.claims import lattices, passing, reproduce, simulations
from driven_tracers.analysis.claims.criteria import Claim

pytestmark = pytest.mark.validation


@pytest.mark.longest
def test_every_claim_passes_and_has_its_figure(tmp_path):
    claims = pd.DataFrame(strict_json(cli("reproduce", "--channels", "--json", cwd=tmp_path).stdout)["claims"])
    assert claims["passed"].all()
    assert claims["beyond_paper"].all()
    figures = {file.stem for file in (tmp_path / "results" / "channels").glob("*.png")}
    assert figures == set(claims["figure"]) == set(reproduce.CHANNEL_STUDIES)


@pytest.mark.longest
@pytest.mark.parametrize(
    ("study", "fault"),
    [
        (passing.dense_plane, lambda channel: {"p": 1.1 * channel.p[0]}),
        (passing.more_force_less_speed, lambda channel: {"particles": 44}),
        (passing.speed_up_with_passing, lambda channel: {"p": 1 + (channel.tracers - 1) / 8}),
        (passing.overtaking_transition, lambda channel: {"overtake": (0.5, 0.4), "p": 0.9}),
        (passing.ways_out, lambda channel: {"p": channel.p[0] * (channel.sites / 100) ** 0.5}),
    ],
)
def test_a_wrong_channel_fails(study, fault, monkeypatch):
    def run(channel, time, **options):
        wrong = simulate(changed(channel, **fault(channel)), time, **options | {"replicas": 256})
        wrong.ring = channel
        return wrong

    monkeypatch.setattr(simulations, "simulate", run)
    assert {each.passed for each in study(simulations.SimulationCache(1)) if isinstance(each, Claim)} == {False}


@pytest.mark.longest
@pytest.mark.parametrize(
    ("study", "fault"),
    [
        (lattices.diffusion_laws, lambda gas: gas.with_rates(attempt_rate=1.12)),
        (lattices.dipole, lambda gas: changed(gas, bonds=[(a, b, 0.5 + factor / 2) for a, b, factor in gas.bonds])),
    ],
)
def test_every_claim_on_a_wrong_lattice_gas_fails(study, fault, monkeypatch):
    def run(gas, time, **options):
        wrong = simulate(fault(gas), time, **options)
        wrong.ring = gas
        return wrong

    monkeypatch.setattr(simulations, "simulate", run)
    monkeypatch.setattr(simulations, "simulate_transient", lambda gas, **given: simulate_transient(fault(gas), **given))
    assert {each.passed for each in study(simulations.SimulationCache(1)) if isinstance(each, Claim)} == {False}
