"""The same model in other people's engines: Mesa's own event scheduler, and rebop."""

from collections.abc import Callable
from typing import Any

import mesa
import numpy as np
import rebop
from mesa.experimental.devs import DEVSimulator

from driven_tracers.model import Ring, TracerModel


def mesa_events(ring: Ring) -> Callable[[float], None]:
    """Our agents and grid, moved by Mesa's events. Returns a function that lets time pass."""
    model = TracerModel(ring.sites, groups=ring.groups, p=ring.p, q=ring.q, base_seed=1)
    clock = mesa.Model()  # a model of its own, so that no periodic step is scheduled with the hops

    def wind(agent: Any) -> None:
        schedule(model.random.expovariate(agent.clock_rate), agent)

    def fire(agent: Any) -> None:
        agent.step()
        wind(agent)

    simulator = DEVSimulator()
    simulator.setup(clock)

    def schedule(wait: float, agent: Any) -> None:
        simulator.schedule_event_relative(fire, wait, function_args=[agent])

    for agent in model.agents:
        wind(agent)

    def advance(duration: float) -> None:
        simulator.run_for(duration)

    return advance


def rebop_velocity(ring: Ring, time: float, seed: int) -> float:
    """Hops as reactions that move a hole between gaps. The first tracer's hops also make a counted product."""
    system, count = rebop.Gillespie(), ring.particles
    for i, (right, left) in enumerate(zip(*ring.hop_rates(), strict=True)):
        ahead, behind = f"g{i}", f"g{(i - 1) % count}"
        for rate, source, target, tally in ((right, ahead, behind, "right"), (left, behind, ahead, "left")):
            if rate:
                system.add_reaction(
                    f"{rate} * {source} / ({source} + 1e-300)", [source], [target, tally] if i == 0 else [target]
                )
    gaps = np.diff(np.arange(count + 1) * ring.sites // count) - 1
    steps = 20  # the first is discarded as burn-in
    result = system.run({f"g{i}": int(n) for i, n in enumerate(gaps)}, tmax=time, nb_steps=steps, rng=seed, sparse=True)
    moved = result["right"].to_numpy() - (result["left"].to_numpy() if ring.q[0] else 0)
    return float((moved[-1] - moved[1]) / (time * (1 - 1 / steps)))
