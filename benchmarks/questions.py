"""What users' own questions cost, beside the same transient without them."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from timing import Row, in_new_process, ratio, times

from driven_tracers.analysis import simulate_transient
from driven_tracers.model import Ring

_CONTACT = f"{Path(__file__).parents[1] / 'examples' / 'observables.py'}:contact"
_ASKED: dict[str, dict[str, Any]] = {
    '`keep="displacement"`': {"keep": "displacement"},
    "An observable: the chance of a contact": {"observables": _CONTACT},
    "An observable: the sum of the whole occupancy": {"observables": {"x": lambda seen: seen.occupancy.sum(axis=1)}},
    "An observable: the whole profile, as an array": {"observables": {"x": lambda seen: seen.seen_from(0)}},
}


def questions() -> Iterator[Row]:
    settings: dict[str, Any] = {"times": np.linspace(100, 1000, 10), "replicas": 2**16, "seed": 1, "workers": 1}
    plain = partial(simulate_transient, Ring(1000, 500, p=0.7, q=0.3), **settings, profile=False, progress=False)
    for name, asked in _ASKED.items():
        yield f"{name}: time", times(ratio(plain, 1, partial(plain, **asked), 1))
    command = "transient", "--sites", "1000", "--particles", "500", "--time", "1000", "--points", "10", "--json"
    _, few, many = (
        in_new_process(*command, "--observables", _CONTACT, "--replicas", n)[1] for n in ("3e5", "3e5", "3e6")
    )
    yield "Memory with an observable, 3 million replicas against 300,000", f"{times(many / few)} ({many:.0f} MB)"
