"""The lattice gas as data."""

import numpy as np
from example_gases import GASES, WITH_A_DRIVING_BOND

from driven_tracers.model import Channel


def test_walls_blocked_sites_and_bonds_are_factors_on_the_moves():
    walls, blocked = (GASES[name][0].gas for name in ("walls", "blocked"))
    assert walls.factors[:3].tolist() == [[1, 1, 1, 0], [1, 1, 1, 1], [1, 1, 0, 1]]
    assert np.array_equal(blocked.factors == 0, (blocked.neighbours == 6) | (np.arange(12) == 6)[:, np.newaxis])
    assert WITH_A_DRIVING_BOND.gas.factors[[0, 3], :2].tolist() == [[3, 1], [1, 0]]
    assert (walls.uniform_axes, blocked.uniform_axes) == ((0,), ())


def test_a_start_has_the_tracers_first_and_avoids_blocked_sites():
    rng, gas = np.random.default_rng(1), GASES["blocked"][0].gas
    sites, species = np.transpose([gas.draw(rng) for _ in range(200)], (1, 0, 2))
    assert (species == [2, 1, 1]).all()
    assert (set(sites[:, 0]), set(sites[:, 1:].flat)) == ({0}, set(range(1, 12)) - {6})


def test_which_gases_are_plain():
    assert [name for name, (system, *_) in GASES.items() if system.gas.is_plain] == ["cube"]
    assert Channel(5, 3, tracers=2, overtake=(1, 0), adsorption=1, desorption=2).gas.is_plain
