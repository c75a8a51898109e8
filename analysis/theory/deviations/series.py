"""Arrays that are power series in one small number, so that a formula also gives its own Taylor coefficients."""

from typing import Any

import numpy as np

from driven_tracers.model.arrays import Floats


class Series:
    """`terms` are the coefficients, from order 0 on. Higher orders are dropped."""

    __array_ufunc__ = None  # so that an array on the left of an operator leaves the work to this class

    def __init__(self, terms: list[Any]) -> None:
        self.terms = terms

    def __getitem__(self, index: Any) -> "Series":
        return Series([term[index] for term in self.terms])

    def __add__(self, other: Any) -> "Series":
        if isinstance(other, Series):
            return Series([a + b for a, b in zip(self.terms, other.terms, strict=True)])
        return Series([self.terms[0] + other, *self.terms[1:]])

    def __mul__(self, other: Any) -> "Series":
        if not isinstance(other, Series):
            return Series([term * other for term in self.terms])
        return Series([_product(self.terms[: n + 1], other.terms) for n in range(len(self.terms))])

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Series":
        return self * -1

    def __sub__(self, other: Any) -> "Series":
        return self.__add__(-other)

    def __rsub__(self, other: Any) -> "Series":
        return (-self).__add__(other)

    def __rtruediv__(self, other: Any) -> "Series":
        terms = [other / self.terms[0]]
        for _ in self.terms[1:]:
            terms.append(-_product(terms, self.terms[1:]) / self.terms[0])
        return Series(terms)


def expm1(x: Any) -> Any:
    """e^x − 1, of an array or of a series."""
    if not isinstance(x, Series):
        return np.expm1(x)
    terms, slopes = [np.exp(x.terms[0])], [n * term for n, term in enumerate(x.terms) if n]
    for n in range(1, len(x.terms)):
        terms.append(_product(terms, slopes) / n)
    return Series([np.expm1(x.terms[0]), *terms[1:]])


def _product(one: list[Floats], other: list[Floats]) -> Any:
    """The term of their product that has the order of the last of `one`."""
    return sum(a * b for a, b in zip(reversed(one), other, strict=False))
