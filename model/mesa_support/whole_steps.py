"""What every model inherits: steps that end at exact times and are taken whole or not at all, and safe copies."""

import copy
from abc import abstractmethod
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache
from typing import Self

from mesa import DataCollector

from driven_tracers.model.mesa_support.internals import ResumableModel, keep_whole_row, stores_of

_SIMPLE_DENOMINATOR = 1000  # thirds and sixtieths are meant as such; with many more, sums would grow unwieldy
_SURE_DIGITS = 15  # a float keeps any decimal number of so many digits


@lru_cache(maxsize=16)
def meant(time: float) -> Fraction:
    """The number that a user means by a float: a tenth by 0.1, and a third by 1 / 3. Sums of these do not drift."""
    if float(text := f"{time:.{_SURE_DIGITS}g}") == time:
        return Fraction(text)
    simple = Fraction(time).limit_denominator(_SIMPLE_DENOMINATOR)
    return simple if float(simple) == time else Fraction(time)


class WholeStepModel(ResumableModel):
    """A step that an exception ends before its row is collected does not count, and the next `step` finishes it."""

    datacollector: DataCollector
    # Each is an exact time to count from, and the `sim_time` at which that holds.
    _count_from = (Fraction(0), 0.0)
    _unfinished: tuple[Fraction, float] | None = None

    @property
    @abstractmethod
    def sim_time(self) -> float: ...

    def _exact_time(self) -> Fraction:
        exact, at = self._count_from
        return exact if at == self.sim_time else meant(self.sim_time)

    def _span_of(self, duration: float) -> tuple[Fraction, Fraction]:
        """Its exact beginning and end."""
        return (begin := self._exact_time()), begin + meant(duration)

    def _take_whole(self, step: Callable[[], None]) -> None:
        steps, collector = self.steps, self.datacollector
        sizes = [len(store) for store in stores_of(collector)]
        resumed = self._unfinished is not None and self._unfinished[1] == self.sim_time
        began = self._unfinished[0] if self._unfinished and resumed else self._exact_time()
        try:
            self._count_from = began, self.sim_time
            step()
            self._unfinished = None
        except BaseException:
            self._unfinished = None
            if not keep_whole_row(collector, sizes):
                self.steps, self._unfinished = steps, (began, self.sim_time)
                self._count_from = meant(self.sim_time), self.sim_time
            raise

    def __copy__(self) -> Self:
        """Agents belong to one model, so even a shallow copy needs its own."""
        return copy.deepcopy(self)
