"""Compact arrays for the readings and residuals in stored state, and quick statistics of them."""

import math
from array import array
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from monitor.arima.model import Floats

if TYPE_CHECKING:
    _Array = array[float]
else:
    _Array = array


class Samples(_Array):
    """A growing array of floats, which takes a quarter of the memory of a list."""

    __slots__ = ()

    def __deepcopy__(self, memo: object) -> "Samples":
        return Samples(self.typecode, self)


def doubles() -> Samples:
    return Samples("d")


def singles() -> Samples:
    return Samples("f")


def quantised(values: Floats, bits: int = 8) -> Samples:
    """The values in single precision, rounded to `bits` significant bits to compress well."""
    fractions, exponents = np.frexp(np.minimum(np.maximum(values, -1e38), 1e38))
    rounded = np.ldexp(np.rint(fractions * 2**bits), exponents - bits)
    return Samples("f", rounded.astype("f").tobytes())


def clamp(value: float, low: float, high: float) -> float:
    """As `min(max(value, low), high)`, in a third of the time."""
    return low if value < low else high if value > high else value


def quantile(values: Floats, share: float) -> float:
    """As `np.quantile` of values that are not NaN, in a tenth of its time on a few hundred."""
    ordered = values.copy()
    ordered.sort()
    place, fraction = divmod(share * (len(ordered) - 1), 1.0)
    below, above = ordered.item(int(place)), ordered.item(int(place) + (fraction > 0))
    gap = above - below
    return below + gap * fraction if fraction < 0.5 else above - gap * (1 - fraction)


def step_sizes(values: Floats) -> Floats:
    """The size of each change from one value to the next."""
    return np.abs(values[1:] - values[:-1])


def median(values: NDArray[Any]) -> float:
    """As `np.median`, which takes several times as long on a few hundred values."""
    ordered = values.copy()
    ordered.sort()
    if not len(ordered) or ordered[-1] != ordered[-1]:
        return math.nan
    return (float(ordered[len(ordered) // 2]) + float(ordered[(len(ordered) - 1) // 2])) / 2
