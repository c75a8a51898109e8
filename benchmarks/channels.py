"""Lattice gases against the textbook loop on the same lattice, at force 1."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from textbook import textbook_channel, textbook_gas, textbook_obstacles
from timing import Row, ratio, times
from transients import gains

from driven_tracers.analysis import simulate
from driven_tracers.model import Channel, LatticeGas
from driven_tracers.model.systems.gas import BATH, HOLE

CASES = {  # the channel, its last time, and its replicas
    "32 × 32": (Channel(32, 32, density=0.5, force=1), 500, 2**14),
    "500 × 3": (Channel(500, 3, density=0.5, force=1), 500, 2**14),
    "128 × 128": (Channel(128, 128, density=0.5, force=1), 100, 2**14),
    "1,000 sites with overtaking": (Channel(1000, density=0.5, force=1, overtake=(0.2, 0.05)), 500, 2**14),
    "1,000 sites with adsorption": (Channel(1000, force=1, adsorption=0.1, desorption=0.1), 500, 2**14),
}


def _loop(channel: Channel, time: float) -> partial[np.ndarray]:
    rates = np.array([*channel.p, *channel.q, *channel.sideways, *channel.sideways, *channel.overtake[0]])
    return partial(textbook_channel, channel.sites, channel.lanes, rates, channel.adsorption, time)


def channels() -> Iterator[Row]:
    for name, (channel, end, replicas) in CASES.items():
        mean, _ = gains(channel, end, replicas, _loop(channel, end), channel.volume // 2)
        short, long = 4e6 / channel.volume, 2e8 / channel.volume
        ours = partial(simulate, channel, long, replicas=1, burn_in=0, seed=1, workers=1, progress=False)
        alone = ratio(ours, long, partial(_loop(channel, short), 1, 1), short, 5)
        yield f"{name}: a transient's mean; one trajectory", f"{times(mean)}; {times(alone)}"


def gases() -> Iterator[Row]:
    cube = partial(LatticeGas, (16, 16, 16), density=0.5, force=1)
    half_filled = {
        "16³": cube(),
        "16³ with walls across y and z": cube(walls=(1, 2)),
        "16³ with a driving bond": cube(bonds={((8, 8, 8), (9, 8, 8)): 2}),
        "A tracer that tumbles at 0.1 on 32 × 32": LatticeGas((32, 32), density=0.5, force=1, tumble_rate=0.1),
    }
    for name, system in half_filled.items():
        gas, tumbling = system.gas, sum(system.tumble_rate)
        rates, factors = gas.exchange[BATH + 1 :, HOLE].cumsum(axis=1), None if gas.is_torus else gas.factors
        loop = partial(textbook_gas, gas.neighbours, factors, rates, float(tumbling), 200)
        yield f"{name}: a transient's mean", times(gains(system, 200, 2**14, loop, system.volume // 2)[0])
    system = LatticeGas((256, 256), 3278, force=1, bath_rate=0)
    for end, replicas in ((1000, 2**10), (100_000, 2**7)):
        loop = partial(textbook_obstacles, 256, 3277, system.gas.exchange[BATH + 1, HOLE].cumsum(), end)
        yield f"Obstacles on 256 × 256 at ρ = 0.05, t = {end:,}", times(gains(system, end, replicas, loop, 1)[0])
