"""A user's observable sees the same thing on every system and engine."""

import numpy as np
import pytest
from example_systems import every_request

from driven_tracers import analysis as an


def tracer_sites(seen):
    """Whether each tracer stands on an occupied site, by every way of finding that out."""
    occupancy = seen.occupancy.reshape(*seen.occupancy.shape[:2], -1)
    replicas, tracers = np.ogrid[: len(occupancy), : seen.positions.shape[1]]
    columns = seen.positions % seen.sites.size
    own = np.column_stack([seen.seen_from(tracer)[:, 0] for tracer in tracers.ravel()])
    ahead = occupancy[replicas[:, 0], (columns[:, 0] + 1) % seen.sites.size, seen.tracer_lanes[:, 0]]
    return occupancy[replicas, columns, seen.tracer_lanes] * own * (ahead == seen.seen_from(0)[:, 1])[:, np.newaxis]


OWN = {
    "tracer sites": tracer_sites,
    "profile": lambda seen: seen.seen_from(0),
    "X/t": lambda seen: seen.displacement / seen.time,
    "X²": lambda seen: seen.displacement[:, 0] ** 2,
}


@every_request()
@pytest.mark.parametrize("replicas", [None, 8])  # so few get other kernels
def test_it_gives_what_the_usual_estimates_do(simulate, system, settings, replicas):
    result = simulate(system, **settings | {"observables": OWN, "replicas": replicas or settings["replicas"]}, seed=1)
    own = {name: table["value"] for name, table in result.observables.items()}
    assert (own["tracer sites"] == 1).all()
    if simulate is an.simulate:
        assert own["profile"].tolist() == pytest.approx([1, *result.profile()["value"]])
        return
    for time in settings["times"]:
        profile = result.profile.loc[time, "value"]
        assert own["profile"].loc[time].to_numpy()[profile.index] == pytest.approx(profile.to_numpy())
        assert own["X/t"].loc[time].tolist() == pytest.approx(result.displacement["value"].loc[:, time] / time)
        chances = result.distribution.loc[(0, time), "value"]
        assert own["X²"].loc[time] == pytest.approx(chances @ chances.index**2)
