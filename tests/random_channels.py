"""Measures how far the mean field is from the truth, over random channels with one tracer.

python tests/random_channels.py FIRST END

prints the errors for the channels with the numbers FIRST to END − 1. The table in docs/theory/mean-field.md is for 1200
and 2200. The mean field's range was chosen on the channels 0 to 1199.
"""

import math
import sys

import numpy as np
import pandas as pd
from random_systems import log_uniform

from driven_tracers import analysis as an
from driven_tracers.analysis.runs.requests import RunRequest
from driven_tracers.analysis.theory.gases.mean_field import mean_field, why_out_of_range
from driven_tracers.analysis.theory.registry import expected_relaxation
from driven_tracers.model import Channel

SECONDS = 0.6  # nominal, for each channel


def typed(rng, low, high):
    return float(f"{log_uniform(rng, low, high):.2g}")


def draw(number):
    rng = np.random.default_rng(number)
    lanes = int(rng.choice([1, 1, 1, 2, 3, 5, 10, 20]))
    sites = round(typed(rng, max(lanes, 6), min(100, 600 / lanes)))
    density, total = rng.uniform(0.05, 0.97), 1 if rng.random() < 0.4 else typed(rng, 0.03, 100)
    if rng.random() < 0.7:
        options = {"force": rng.choice([0, 0.5, 1, 2, 4, 8, math.inf]), "attempt_rate": total}
    else:
        names = ("p", "q", "sideways") if lanes > 1 else ("p", "q")
        options = {name: total * typed(rng, 0.02, 1) for name in names}
    if rng.random() < (0.6 if lanes == 1 else 0.25):
        options["overtake"] = [typed(rng, 0.003, 3), rng.choice([0, typed(rng, 0.003, 3)])]
    if rng.random() < (0.5 if lanes == 1 else 0.2):
        renewal = typed(rng, 0.002, 3)
        options |= {"adsorption": renewal * density, "desorption": renewal * (1 - density)}
    else:
        options["particles"] = int(np.clip(round(density * sites * lanes), 2, sites * lanes - 1))
    return Channel(sites, lanes, **options)


def simulated(channel, seed):
    relaxation = expected_relaxation(channel)
    settings = {"time": 1000 * relaxation, "burn_in": 12 * relaxation, "replicas": 256}
    while settings["replicas"] > 1 and RunRequest.of(channel, **settings).seconds > SECONDS:
        if settings["time"] > 100 * relaxation:
            settings["time"] /= 2
        else:
            settings["replicas"] //= 2
    return an.simulate(channel, **settings, seed=seed, workers=1)


def mean_field_errors(numbers):
    """Relative to the exact value, or else to a simulated one that is good to 8%."""
    rows = []
    for number in numbers:
        run = simulated(channel := draw(number), number)
        for quantity, row in {"velocity": run.velocity().iloc[0], "diffusion": run.diffusion()}.items():
            truth, error = (row["value"], row["error"]) if math.isnan(row["exact"]) else (row["exact"], 0)
            if error < 0.08 * abs(truth) and abs(truth) > 1e-9 and not isinstance(found := mean_field(channel), str):
                off, shown = abs(getattr(found, quantity)[0] / truth - 1), not why_out_of_range(channel, quantity)
                rows.append({"quantity": quantity, "shown": shown, "off": off})
    return pd.DataFrame(rows)


def summary(errors):
    groups = errors.groupby(["quantity", "shown"])["off"]
    return groups.describe([0.5, 0.95]).assign(within_a_quarter=groups.agg(lambda off: np.mean(off <= 0.25)))


if __name__ == "__main__":
    print(summary(mean_field_errors(range(*map(int, sys.argv[1:])))).round(3).to_string())
