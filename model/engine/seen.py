"""What a user's observable sees of the snapshots, and what `keep` records. It is the same on every engine."""

from functools import cached_property
from typing import Any

import numpy as np

from driven_tracers.model.arrays import Array, Floats, Ints
from driven_tracers.model.engine.snapshots import Snapshots
from driven_tracers.model.inputs import InputError
from driven_tracers.model.systems.requirements import require_gaps, require_lattice
from driven_tracers.model.systems.system import Lattice, tracer_number


class Views:
    """Read-only arrays as [snapshot, replica, ...]. Each is made when it is first asked for.

    Args:
        lattice: The lattice that was simulated.
        snapshots: The snapshots of some replicas.
        times: The times of the snapshots, counted from the end of the burn-in.
        origins: The tracers' positions at time 0, as [1, replica, tracer].
    """

    def __init__(self, lattice: Lattice, snapshots: Snapshots, times: Floats, origins: Ints) -> None:
        self.lattice, self.times, self._snapshots, self._origins = lattice, times, snapshots, origins
        self.replicas, self._seen_from = origins.shape[1], dict[int, Array]()

    @cached_property
    def displacement(self) -> Ints:
        return _read_only(self._snapshots.tracers - self._origins)

    @cached_property
    def positions(self) -> Ints:
        return _read_only(self._snapshots.tracers + self.lattice.origin)

    @cached_property
    def tracer_lanes(self) -> Ints:
        return np.broadcast_to(self._snapshots.lanes, self._snapshots.tracers.shape)

    @property
    def across(self) -> Ints:
        """Each tracer's unwrapped coordinates on the further axes, one tracer after the other."""
        return self._snapshots.across.reshape(len(self.times), self.replicas, -1)

    @cached_property
    def current(self) -> Ints:
        if not self.lattice.system.has_current:
            raise InputError(f"the current is measured only on the line, and not in a {self.lattice.system.kind}")
        return _read_only(self._snapshots.current(np.array(self.displacement[..., 0], order="C")))

    @cached_property
    def gaps(self) -> Array:
        require_gaps(self.lattice.system)
        return _read_only(self._snapshots.gaps)

    @cached_property
    def sites(self) -> Ints:
        require_lattice(self.lattice.system, "sites")
        return _read_only(_as_indexed(self.lattice.site_numbers))

    @cached_property
    def occupancy(self) -> Array:
        return _columns(self._snapshots.occupancy, self.sites - self.lattice.origin)

    @cached_property
    def distances(self) -> Ints:
        require_lattice(self.lattice.system, "distances")
        return _read_only(_as_indexed(np.append(0, self.lattice.distances)))

    def seen_from(self, tracer: int) -> Array:
        require_lattice(self.lattice.system, "seen_from")
        if tracer not in self._seen_from:
            self._seen_from[tracer] = _columns(self._snapshots.seen_from(tracer), self.distances)
        return self._seen_from[tracer]


def _read_only(array: Array) -> Array:
    """Lock an array against writing, and the array that owns its memory too, so that no view can be unlocked."""
    for each in (array, array.base):
        if isinstance(each, np.ndarray):
            each.flags.writeable = False
    return array


def _as_indexed(numbers: Ints) -> Ints:
    """Order consecutive numbers so that index n holds n. Negative ones come last, where Python's indices find them."""
    return numbers[np.argsort(numbers % numbers.size)]


def _columns(occupancy: Array, sites: Ints) -> Array:
    length = occupancy.shape[2]
    is_whole = np.array_equal(sites % length, np.arange(length))
    return _read_only(occupancy if is_whole else occupancy[:, :, sites % length])


class _Stretch(np.ndarray[Any, Any]):
    """The simulated stretch of the line, as [replica, column].

    A column outside the stretch raises an IndexError, where a plain array would return a column from the other end.
    """

    numbers: range | None = None  # of its columns. What is computed from it has none

    def __getitem__(self, index: Any) -> Any:
        if self.numbers and isinstance(index, tuple) and len(index) == 2:
            index = index[0], self._columns(index[1], self.numbers)
        return np.asarray(self)[index]

    @staticmethod
    def _columns(asked: Any, numbers: range) -> Any:
        if isinstance(asked, slice) and None not in (asked.start, asked.stop) and asked.start < asked.stop:
            asked = np.arange(asked.start, asked.stop, asked.step)
        if np.asarray(asked).dtype.kind not in "iu":
            return asked
        if np.min(asked) < numbers[0] or np.max(asked) > numbers[-1]:
            raise IndexError(
                f"the line is simulated from {numbers[0]} to {numbers[-1]}, which grows with the last time"
            )
        return np.mod(asked, len(numbers))


class Seen:
    """What an observable is given: some replicas at one time. Its arrays are read-only, with the replica first."""

    def __init__(self, views: Views, row: int) -> None:
        self._views, self._row = views, row

    @property
    def time(self) -> float:
        """The time since the end of the burn-in."""
        return float(self._views.times[self._row])

    @property
    def displacement(self) -> Array:
        """How far each tracer has moved along the drive since time 0, as [replica, tracer]."""
        return np.asarray(self._views.displacement[self._row])

    @property
    def positions(self) -> Array:
        """Each tracer's position along the drive, counting every lap, as [replica, tracer]."""
        return np.asarray(self._views.positions[self._row])

    @property
    def tracer_lanes(self) -> Array:
        """Each tracer's lane, as [replica, tracer]."""
        return np.asarray(self._views.tracer_lanes[self._row])

    @property
    def current(self) -> Array:
        """On the line, the net number of particles that have crossed the starting bond, as [replica]."""
        return np.asarray(self._views.current[self._row])

    @property
    def gaps(self) -> Array:
        """On a ring or a circle, the holes or the length ahead of each particle, as [replica, particle]."""
        return np.asarray(self._views.gaps[self._row])

    @property
    def occupancy(self) -> Array:
        """1 on each occupied site and 0 on each empty one, as [replica, site]; in a channel [replica, site, lane]."""
        return self._numbered(self._views.occupancy[self._row], self.sites)

    @property
    def sites(self) -> Array:
        """The site of each column of `occupancy`. On the line some are negative."""
        return self._views.sites

    def seen_from(self, tracer: int = 0) -> Array:
        """The occupancy of a tracer's own lane, as [replica, distance ahead of it]. Column −1 is just behind it."""
        ahead = self._views.seen_from(tracer_number(self._views.lattice.system, tracer))
        return self._numbered(ahead[self._row], self.distances)

    @property
    def distances(self) -> Array:
        """The distance of each column of `seen_from`. On the line some are negative."""
        return self._views.distances

    def _numbered(self, occupancy: Array, numbers: Array) -> Array:
        """Guard the ends of an array of the line. A finite system's array is periodic, and is returned unchanged."""
        if self._views.lattice is self._views.lattice.system:  # type: ignore[comparison-overlap]
            return occupancy
        stretch = occupancy.view(_Stretch)
        stretch.numbers = range(numbers.min(), numbers.max() + 1)
        return stretch
