"""Near single file a channel relaxes slowly. Its errors still hold, and a start that is not forgotten is noticed."""

import numpy as np
import pandas as pd
import pytest
from support import errors_off

from driven_tracers import analysis as an
from driven_tracers.analysis.statistics import averages
from driven_tracers.analysis.theory.registry import expected_relaxation
from driven_tracers.model import Channel

pytestmark = pytest.mark.validation


@pytest.mark.longest
@pytest.mark.parametrize(
    ("channel", "replicas"),
    [
        (Channel(14, 1, 6, p=0.9, q=0.1, overtake=(0.002, 0)), 8),
        (Channel(14, 1, 6, p=0.9, q=0.1, overtake=(0.1, 0.5)), 160),
        (Channel(11, 1, adsorption=0.001, desorption=0.002), 1),
        (Channel(7, 2, 10, force=4), 160),
        (Channel(8, 1, 4, 2, p=(1, 0.2), q=(0, 0.3), overtake=(0.02, 0)), 8),
    ],
    ids=str,
)
def test_intervals_cover_the_exact_values(channel, replicas):
    time = 60 * expected_relaxation(channel)
    runs = [an.simulate(channel, time, replicas=replicas, seed=seed, workers=1) for seed in range(200)]
    assert sum(run.verdict().label in ("too short", "disagrees") for run in runs) <= 4
    for rows in ([run.velocity().iloc[0] for run in runs], [run.profile().loc[3] for run in runs]):
        table = pd.DataFrame(rows).dropna(subset="error")
        assert len(table) >= 196
        assert np.mean(errors_off(table) <= 1.96) >= 0.90
        assert np.mean(errors_off(table, table["exact"] + 2 * table["error"].mean()) <= 1.96) < 0.90  # with a bias


def test_a_start_that_is_not_forgotten_is_noticed(monkeypatch):
    """Even if the estimate of the relaxation time were far too short."""
    channel = Channel(200, 1, 80, p=0.9, q=0.1, overtake=(0.1, 0.5))
    assert an.simulate(channel, 3e5, replicas=64, seed=1).verdict().label == "no theory"
    monkeypatch.setattr(averages, "expected_relaxation", lambda _: 10.0)
    for replicas in (1, 4, 64):
        assert an.simulate(channel, 2000, burn_in=200, replicas=replicas, seed=1).verdict().label == "too short"
    monkeypatch.setattr(averages.Averages, "_measured_relaxation", lambda _: 0.0)  # which is what noticed that
    label, reason = an.simulate(channel, 2000, burn_in=200, replicas=4096, seed=1).verdict()
    assert label == "too short"
    assert "the start is not forgotten" in reason
