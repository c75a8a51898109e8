"""The ways to simulate each system, and the choice among them. The choice never changes the Markov chain.

Costs are nominal seconds on one core. They are constants, not timings, so that a seed gives the same result
on every machine.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pkgutil import resolve_name
from typing import Any

import numpy as np

from driven_tracers.model import inputs
from driven_tracers.model.arrays import Floats, Ints
from driven_tracers.model.engine import gas_costs
from driven_tracers.model.engine.hop_rates import compiled_reaches, hop_rates_of, reach_of, table_scales
from driven_tracers.model.inputs import InputError
from driven_tracers.model.systems.random_average import UNIFORM
from driven_tracers.model.systems.requirements import require_tabulated
from driven_tracers.model.systems.ring import Ring
from driven_tracers.model.systems.system import System, has_chances, untabulated

SIMD_WIDTH = 64  # replicas that one vectorised attempt moves
MULTISPIN_WIDTH = 512  # replicas in a row of multispin coding
# Seconds for one event of each kernel, rounded from the tables of docs/performance.md.
_AGENT_ATTEMPT, _ATTEMPT, _SIMD_ATTEMPT, _HOP, _MULTISPIN_BOND = 3e-6, 3e-9, 6e-9, 20e-9, 2e-9
_JUMP, _BETA_JUMP = 2e-9, 40e-9
_TABLE_ALONE, _TABLE_IN_SIMD = 1.5, (1, 1.5, 1.5, 1.5, 2, 4, 4, 4)  # factors for a table; in SIMD, by its reach
_BOND_WITH_A_RULE, _TABLE_ENTRY = 1.3, 0.12  # in multispin coding: a factor, and what each entry of a table adds to it
_MOST_TOGETHER = 0.75  # of the replicas, whose bath crosses a bond when it rings; the coins keep them apart
_TRACERS_ON_A_SITE = 4  # in multispin coding, those on one site share its bonds' clocks, so more would add little
_PARTICLES_IN_CACHE = 8_000  # that fill a core's own cache
_WORST_MISSES = 30  # the most that waiting for memory slows a kernel


def _cache_misses(ring: Ring) -> float:
    return min(1 + ring.mean_particles / _PARTICLES_IN_CACHE, _WORST_MISSES)


def _table_factor(ring: Ring) -> float:
    return _TABLE_ALONE if has_chances(ring) else 1.0


def _attempt_seconds(ring: Ring) -> float:
    _, _, right, left, _ = hop_rates_of(ring)
    return float(right.sum() + left.sum()) * _ATTEMPT * _cache_misses(ring) * _table_factor(ring)


def _simd_seconds(ring: Ring) -> float:
    _, _, right, left, _ = hop_rates_of(ring)
    rate = 2 * float(right.sum() + left[right != left].sum())
    return rate * _SIMD_ATTEMPT * _cache_misses(ring) * _TABLE_IN_SIMD[reach_of(ring)]


def _hop_seconds(ring: Ring) -> float:
    """An upper bound on the cost of the hop kernel.

    A bath hop needs a hole. A tracer can rattle to and fro at the smaller of its rates, but in the long run advances no
    faster than the slowest particle. A table can refuse a tracer's hop any number of times.
    """
    table, _, right, left, tabled = hop_rates_of(ring)
    tracers, slowest = ring.tracer_indices, float(np.maximum(right, left).min())
    bath = min(ring.particles - ring.tracers, ring.holes) * sum(ring.bath_rates)
    rattling = 2 * float(np.minimum(right, left)[tracers].sum()) if ring.holes else 0.0
    events = bath + min(ring.tracers, ring.holes) * slowest + rattling
    if tabled[0] and ring.holes:
        attempts = bath + float((right + left)[tracers].sum())
        least = min(table[1, 0, 1:].min(), table[1, 1, :, 1:].min())
        events = attempts if attempts * least <= events else events / least
    return events * _HOP * _cache_misses(ring) * _table_factor(ring)


def _agent_seconds(system: Any) -> float:
    return float(system.total_rate) * _AGENT_ATTEMPT * _cache_misses(system)


def tracer_kinds(ring: Ring) -> tuple[list[tuple[float, float]], Ints]:
    """The distinct pairs of p and q, and which of them each tracer has."""
    pairs = list(zip(ring.p, ring.q, strict=True))
    numbers = {pair: number for number, pair in enumerate(dict.fromkeys(pairs))}
    return list(numbers), np.array([numbers[pair] for pair in pairs])


def species_rates(ring: Ring) -> Floats:
    """The rates of the bath and of each kind of tracer, as [species, direction], times a table's largest chance."""
    bath, tracer = table_scales(ring)
    return np.array([np.multiply(bath, ring.bath_rates), *np.multiply(tracer, tracer_kinds(ring)[0])])


def bond_rate(ring: Ring) -> float:
    """How often each bond rings in multispin coding."""
    rates = species_rates(ring)
    return float(max(rates[0].max() / _MOST_TOGETHER, rates[1:].max()))


def needs_no_rule(ring: Ring) -> bool:
    """Whether the bath hops equally both ways and no class has a table, so that multispin coding needs no rule."""
    right, left = ring.bath_rates
    return not has_chances(ring) and right == left > 0


def _multispin_seconds(ring: Ring) -> float:
    kinds = len(tracer_kinds(ring)[0])
    rows, unrolled = ring.sites * (1 + kinds), 1 if kinds == 1 else 2  # the kernel is compiled apart for one kind
    entries = sum(2 * reach * (reach + 1) for reach in compiled_reaches(ring))
    ruled = 1 if needs_no_rule(ring) else _BOND_WITH_A_RULE + entries * _TABLE_ENTRY
    misses = min(1 + rows / gas_costs.ROWS_IN_CACHE, _WORST_MISSES)
    return ruled * unrolled * rows * bond_rate(ring) * _MULTISPIN_BOND * misses


def _fits_multispin(ring: Ring) -> bool:
    rates = species_rates(ring)
    if untabulated(ring) or ring.sites <= 2 * (max(compiled_reaches(ring)) + 1) or not rates.any():
        return False
    return bool(rates[rates > 0].min() >= gas_costs.FINEST_CHANCE * bond_rate(ring))


def _kernel_snapshot(ring: Ring, width: int) -> float:
    return 5e-7 + 1e-9 * ring.particles * width * ring.followed_tracers


@dataclass(frozen=True)
class Kernel:
    """All that the rest of the program knows about one way to simulate."""

    simulator: str  # the class of its simulators; named, because numba and Mesa are slow to import
    seconds: Callable[[Any], float]  # for one replica block and one unit of time
    snapshot_seconds: Callable[[Any, int], float] = _kernel_snapshot  # to stop a replica block of this width and look
    opening_seconds: Callable[[Any, int], float] = lambda ring, width: 5e-4 + width * (2e-5 + 2e-8 * ring.particles)
    width: Callable[[Any], int] = lambda _ring: 1  # the most replicas that share their random numbers
    sharing: Callable[[Any, int], float] = lambda _ring, width: max(width / 2, 1)  # tracers that one event moves
    redundancy: float = 1  # about how many replicas of a replica block are worth one independent one, in a transient
    runs: Callable[[Any], bool] = lambda ring: not untabulated(ring)
    engine: str = "compiled"
    holds_gil: bool = False
    by_site: bool = False  # its replicas may differ in their particles, and a simulator may hold many replica blocks
    site_bytes: int = 128  # that one of those then takes for each site
    sets_defaults: bool = True  # whether a run's default replicas and time may rest on its cost
    reads_flux: bool = True  # whether it serves a stationary run at all


_MULTISPIN = Kernel(
    "engine.kernels.multispin_simulator:RingMultispinSimulator",
    _multispin_seconds,
    lambda ring, width: 3e-8 * ring.sites + 3 * _kernel_snapshot(ring, width),
    lambda ring, _width: 1e-5 + 1e-7 * ring.volume,
    width=lambda ring: min(MULTISPIN_WIDTH, _TRACERS_ON_A_SITE * ring.volume),
    sharing=lambda ring, width: max(width / ring.volume / 2, 1),
    runs=lambda ring: needs_no_rule(ring) and _fits_multispin(ring),
    by_site=True,
    sets_defaults=False,  # a run on a ring reads particles, which this kernel would first have to find
)
# Where two cost the same, the first is chosen.
KERNELS = {
    "hops": Kernel("engine.kernels.hops:HopSimulator", _hop_seconds),
    "attempts": Kernel("engine.kernels.attempts:AttemptSimulator", _attempt_seconds),
    "simd": Kernel("engine.kernels.attempts:AttemptSimulator", _simd_seconds, width=lambda _: SIMD_WIDTH, redundancy=3),
    "multispin": _MULTISPIN,
    "multispin with a rule": replace(
        _MULTISPIN, runs=lambda ring: not needs_no_rule(ring) and _fits_multispin(ring), reads_flux=False
    ),
    "agents": Kernel(
        "agent_simulator:AgentSimulator",
        _agent_seconds,
        lambda system, _width: 5e-5 + 2e-6 * system.mean_particles,
        lambda system, _width: 1e-3 + 2e-5 * system.volume,
        runs=lambda _system: True,
        engine="agents",
        holds_gil=True,
    ),
    "gas attempts": Kernel(
        "engine.kernels.gas_attempts:GasAttemptSimulator",
        gas_costs.attempt_seconds,
        lambda gas, _width: 1e-6 + 1.5e-8 * gas.volume,
        lambda gas, _width: 5e-6 + 4e-10 * gas.volume + 1e-8 * gas.mean_particles,
        by_site=True,
        site_bytes=4,
    ),
    "gas multispin": replace(
        _MULTISPIN,
        simulator="engine.kernels.multispin_simulator:GasMultispinSimulator",
        seconds=lambda gas: gas_costs.multispin_seconds(gas, _MULTISPIN.width(gas)),
        snapshot_seconds=lambda gas, width: 2e-8 * (gas.volume + width) * max(gas.tracers, 1),
        runs=gas_costs.fits_multispin,
        sets_defaults=True,
    ),
    "jumps": Kernel(
        "engine.kernels.jumps:JumpSimulator",
        lambda system: system.total_rate * (_JUMP if system.fraction == UNIFORM else _BETA_JUMP),
        lambda system, _width: 1e-6 + 5e-9 * system.particles,
        lambda system, _width: 1e-6 + 1e-8 * system.particles,
        by_site=True,
        site_bytes=8,
    ),
}
# Their replicas are the clones of one population. They serve nothing else, so no system lists them in its `kernels`.
KERNELS |= {
    name: replace(KERNELS[plain], simulator=f"engine.kernels.cloning:{simulator}", width=lambda _: inputs.MAX_CLONES)
    for name, plain, simulator in (
        ("ring cloning", "hops", "RingPopulation"),
        ("gas cloning", "gas attempts", "GasPopulation"),
    )
}


@dataclass(frozen=True)
class KernelChoice:
    """A kernel, priced for one ring."""

    name: str
    width: int
    seconds: float
    snapshot_seconds: float
    opening_seconds: float

    @property
    def kernel(self) -> Kernel:
        return KERNELS[self.name]

    @property
    def simulator_class(self) -> Any:
        return resolve_name(f"driven_tracers.model.{self.kernel.simulator}")

    def replica_blocks(self, replicas: int) -> int:
        return -(-replicas // self.width)

    def cost(self, replicas: int, time: float = 1.0) -> float:
        return self.replica_blocks(replicas) * self.seconds * time


def check_engine(system: System, engine: object) -> str:
    name = inputs.choice("engine", engine, inputs.ENGINES)
    if all(KERNELS[kernel].engine != name for kernel in system.kernels):
        raise InputError(f"the {name} engine needs a ring; a {system.kind} runs on the compiled engine", "engine")
    if name == "compiled":
        require_tabulated(system, "the compiled engine", ", or use the agents engine", on_a_ring=False)
    return name


def price(name: str, ring: Ring, most: int = MULTISPIN_WIDTH) -> KernelChoice:
    """The costs of a kernel for this system, with at `most` that many replicas in a replica block."""
    kernel = KERNELS[name]
    width = min(kernel.width(ring), most)
    costs = kernel.seconds(ring), kernel.snapshot_seconds(ring, width), kernel.opening_seconds(ring, width)
    return KernelChoice(name, width, *costs)


def kernel_choices(ring: Any, most: int = MULTISPIN_WIDTH) -> dict[str, KernelChoice]:
    """The kernels that can run this system, with their costs, by name."""
    return {name: price(name, ring, most) for name in ring.kernels if KERNELS[name].runs(ring)}


def cheapest_kernel(
    ring: Any, replicas: int, engine: str = "compiled", among: Iterable[str] = KERNELS, most: int = MULTISPIN_WIDTH
) -> KernelChoice:
    """The cheapest kernel for a stationary run or a Mesa model.

    A single replica gets a kernel that a `TracerModel` could get too, so that the two have the same trajectory.
    """
    known = [
        choice
        for name, choice in kernel_choices(ring, most).items()
        if name in among
        and choice.kernel.engine == engine
        and choice.kernel.reads_flux
        and (replicas > 1 or choice.width == 1 or not choice.kernel.by_site)
    ]
    return min(known, key=lambda choice: choice.cost(replicas))
