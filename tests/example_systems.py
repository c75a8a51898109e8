"""The systems that the contract in `contract/` holds for. A system joins by one line in `EXAMPLES`.

Each is small enough for its exact solution. Its engines, its Mesa model and its options are found from the system.
"""

import json
from functools import partial

import numpy as np
import pytest
from support import ROOT

from driven_tracers import analysis as an
from driven_tracers.model import (
    Channel,
    ChannelModel,
    LatticeGas,
    LatticeGasModel,
    Line,
    RandomAverage,
    RandomAverageModel,
    Ring,
    TracerModel,
)
from driven_tracers.model.engine.kernel_choice import KERNELS
from driven_tracers.model.systems.system import LATTICE

EXAMPLES = {
    "ring": Ring(9, groups=(1, 3), p=(1, 0.6), q=(0, 0.2)),
    "rule": Ring(9, 4, q=0.2, bath_class=f"{ROOT / 'examples' / 'sticky.py'}:Sticky"),
    "line": Line(0.5, p=0.9, q=0.1),
    "step": Line((0.75, 0.25), p=0.8, q=0.2),
    "lanes": Channel(4, 2, 4, tracers=2, p=(1, 0.5), q=(0, 0.1)),
    "overtaking": Channel(7, 1, 3, overtake=(0.3, 0.1)),
    "adsorption": Channel(6, adsorption=0.2, desorption=0.3),
    "cube": LatticeGas(
        (3, 2, 2),
        3,
        p=1,
        q=0.1,
        bath_rate=2,
        walls=2,
        blocked=[(2, 1, 1)],
        bonds={((0, 0, 0), (1, 0, 0)): 2},
        at=[(0, 1, 0)],
    ),
    "active": LatticeGas(5, 3, q=0.1, tumble_rate=0.5, bonds={(0, 1): 3, (1, 0): 0}),
    "average": RandomAverage(length=2.5, groups=(1, 3), p=(1, 0.6), q=(0, 0.2), fraction=(2, 1.5)),
}
ON_A_LATTICE = {name: system for name, system in EXAMPLES.items() if system.space is LATTICE}
STATIONARY = {name: system for name, system in EXAMPLES.items() if system.has_stationary_state}
MODELS = {Ring: TracerModel, Channel: ChannelModel, LatticeGas: LatticeGasModel, RandomAverage: RandomAverageModel}
MODEL_ENGINES = dict.fromkeys(MODELS.values(), ("agents",)) | {TracerModel: ("agents", "compiled")}
QUICK = ("ring", "line", "cube")  # `make test` simulates these, and `make validate` all others
NESTED = ("blocked", "bonds", "species")
LOADERS = {
    an.simulate: an.load_results,
    an.simulate_transient: an.load_transients,
    an.large_deviations: an.load_deviations,
}
KINDS = {an.simulate: "run", an.simulate_transient: "transient", an.large_deviations: "deviations"}
# Enough work to be stopped in the middle, and little more.
BRIEF = {
    (an.simulate, "compiled"): {"time": 2000, "replicas": 300},
    (an.simulate, "agents"): {"time": 100, "burn_in": 10, "replicas": 4},
    (an.simulate_transient, "compiled"): {"times": [1, 30], "replicas": 1000},
    (an.simulate_transient, "agents"): {"times": [1, 5], "replicas": 16},
}
_OWN = {"occupancy": ("contact", "surroundings"), "gaps": ("gap_ahead", "gaps_beside")}  # a number, and an array


def _questions(simulate, system):
    names = zip("ab", _OWN[system.space.configuration], strict=True)
    own = {"observables": [f"{name}={ROOT / 'examples' / 'observables.py'}:{function}" for name, function in names]}
    return own | ({"correlations": 1} if simulate is an.simulate_transient and system.space is LATTICE else {})


def profile_of(result):
    """The density around the first tracer, or the mean gaps."""
    table = getattr(result, result.ring.space.profile)
    return table() if callable(table) else table


def engines_of(system):
    return sorted({KERNELS[name].engine for name in system.kernels})


def every_system(examples=EXAMPLES):
    return pytest.mark.parametrize("system", examples.values(), ids=examples)


def _marks(name, engine, is_long=False):
    """The agents are slow, so `make validate` runs their cases. Of a long test, CI runs what would else be quick."""
    is_quick = name in QUICK and engine == "compiled"
    return [pytest.mark.validation] * (is_long or not is_quick) + [pytest.mark.longest] * (is_long and not is_quick)


def every_engine(examples=EXAMPLES):
    cases = [
        pytest.param(system, engine, id=f"{name}-{engine}", marks=_marks(name, engine))
        for name, system in examples.items()
        for engine in engines_of(system)
    ]
    return pytest.mark.parametrize(("system", "engine"), cases)


def _tilted(examples, is_long=False):
    cloned = {"tilts": [-0.7, 0.4], "clones": 60}
    weighted = {"tilts": [-0.1, 0.1], "burn_in": 150, "time": 50, "replicas": 3000}
    return [
        pytest.param(
            *(an.large_deviations, system, cloned if system.has_stationary_state else weighted),
            id=f"{name}-large_deviations",
            marks=_marks(name, "compiled", is_long),
        )
        for name, system in examples.items()
        if name in ON_A_LATTICE
    ]


def every_tilted_request(examples=EXAMPLES):
    return pytest.mark.parametrize(("simulate", "system", "settings"), _tilted(examples))


def every_request(*engines, is_long=False, tilted=False, examples=EXAMPLES):
    """A brief run and a brief transient of each system that has them, on these engines or else on all. With `tilted`,
    its large deviations too."""
    cases = [
        pytest.param(
            *(simulate, system, settings | _questions(simulate, system) | {"engine": engine}),
            id=f"{name}-{simulate.__name__}-{engine}",
            marks=_marks(name, engine, is_long),
        )
        for (simulate, engine), settings in BRIEF.items()
        for name, system in examples.items()
        if name in STATIONARY or simulate is an.simulate_transient
        if engine in engines_of(system) and engine in (engines or [engine])
    ]
    return pytest.mark.parametrize(("simulate", "system", "settings"), cases + _tilted(examples, is_long) * tilted)


class Maker:
    """Makes the Mesa model of one system on one engine, with seed 1 unless it is given another."""

    def __init__(self, system, engine):
        self.system, self.engine, self.kind = system, engine, MODELS[type(system)]
        self.arguments = system.arguments() | ({} if engine == "agents" else {"engine": engine})

    def __call__(self, **options):
        seed = {} if options.keys() & {"seed", "rng", "scenario"} else {"base_seed": 1}
        return self.kind(**self.arguments | seed | options)


def every_model(*engines, examples=EXAMPLES, **more):
    """The `Maker` of each system that has a Mesa model, on these engines or else on all."""
    cases = {
        f"{name}-{engine}": Maker(system, engine)
        for name, system in examples.items()
        for engine in MODEL_ENGINES.get(MODELS.get(type(system)), ())
        if engine in (engines or [engine])
    }
    return pytest.mark.parametrize("make", (cases | more).values(), ids=cases | more)


every_model_on_a_grid = partial(every_model, examples=ON_A_LATTICE)
# So fast a tracer gets the other kernel that a model can have.
every_model_and_kernel = every_model(hops=Maker(Ring(6, 3, p=1e6), "compiled"))


def as_text(value):
    return ",".join(map(str, np.ravel(value)))


def options_of(system):
    """As a sweep file holds them."""
    flags = {name: True for name in system.options if name == system.kind}
    arguments = {
        name: json.dumps(value, separators=",:")
        if name in NESTED
        else np.ravel(value).tolist()
        if np.ndim(value)
        else value
        for name, value in system.arguments().items()
    }
    return flags | arguments | {role: rule.option() for role, rule in system.rules.items()}


def command_line(options):
    flags = {f"--{name.replace('_', '-')}": value for name, value in options.items()}
    return " ".join(flag if value is True else f"{flag} {as_text(value)}" for flag, value in flags.items())
