"""Recognises a step that looks like a change in the unit of measurement."""

import math
from typing import NamedTuple

import numpy as np

from monitor.arima.model import Floats
from monitor.samples import median, step_sizes

_BEFORE, _AFTER = 24, 9  # the most readings that give the noise on each side of the step
_LEAST = 4  # the fewest on each side
_TOLERANCE = 3.0  # the levels may disagree by this many times the mean change between readings
# The tolerance may be at most these shares of the step and of the level, or any step would match.
_STEP_SHARE, _LEVEL_SHARE = 0.1, 0.5
_DEGREES = 2.0  # the most by which the levels of a temperature may disagree
_NOISE_FACTOR = 10.0  # by which the noise of a real sensor may differ from one hour to the next


class Conversion(NamedTuple):
    """A change of unit: a reading in the new unit is `factor` × the old reading + `offset`."""

    name: str
    factor: float
    offset: float = 0.0


def _both_ways(old: str, new: str, factor: float, offset: float = 0.0) -> list[Conversion]:
    return [
        Conversion(f"from {old} to {new}", factor, offset),
        Conversion(f"from {new} to {old}", 1 / factor, -offset / factor),
    ]


CONVERSIONS = (
    *_both_ways("°C", "°F", 1.8, 32.0),
    *_both_ways("°C", "K", 1.0, 273.15),
    *_both_ways("bar", "psi", 14.5038),
    *(Conversion(f"that multiplies it by {10**k:,}", 10.0**k) for k in (1, 2, 3, 6)),
    *(Conversion(f"that divides it by {10**k:,}", 10.0**-k) for k in (1, 2, 3, 6)),
)


def conversion_between(before: Floats, after: Floats) -> Conversion | None:
    """The conversion, if any, that takes both the level and the noise of `before` to `after`."""
    before, after = before[-_BEFORE:], after[:_AFTER]
    if min(len(before), len(after)) < _LEAST:
        return None
    old, new = median(before[-3:]), median(after[:3])
    strays = median(before) - old, before[-1] - old, after[0] - new, median(after[-3:]) - new
    if not max(map(abs, strays)) < abs(new - old) / 4:  # it is not a clean step
        return None
    old_noise, new_noise = (float(step_sizes(each).mean()) for each in (before, after))
    if not (old_noise or new_noise):  # a setting has no noise to confirm a change of unit
        return None
    old_digit, new_digit = _last_digit(before), _last_digit(after)

    def misfit(conversion: Conversion) -> float:
        """The disagreement of the levels as a share of the tolerance, or infinity."""
        factor, offset = conversion.factor, conversion.offset
        rounding = max(factor * old_digit, new_digit) / 2
        expected, noise = max(factor * old_noise, rounding), max(new_noise, rounding)
        tolerance = _TOLERANCE * max(expected, noise)
        if not 0 < _TOLERANCE * expected < _STEP_SHARE * abs(new - old):
            return math.inf
        if not expected / _NOISE_FACTOR < noise < expected * _NOISE_FACTOR:
            return math.inf
        if offset:  # the noise hardly confirms these, so the levels must agree closely
            tolerance = min(tolerance, _DEGREES)
        elif tolerance > _LEVEL_SHARE * abs(new):
            return math.inf
        elif abs(math.log(noise / expected)) > abs(math.log(noise / expected * factor)):
            return math.inf  # the noise is nearer to what it was than to what it would be
        # The medians suit a noisy series, and the readings next to the jump suit a moving one.
        pairs = (old, new), (before[-1], after[0])
        return min(abs(factor * x + offset - y) for x, y in pairs) / tolerance

    best = min(CONVERSIONS, key=misfit)
    return best if misfit(best) <= 1 else None


def _last_digit(values: Floats) -> float:
    """The step of the last decimal place that the values use, or 0 if they are not rounded."""
    places = (k for k in range(7) if np.allclose(values.round(k), values, rtol=1e-12, atol=0))
    return next((10.0**-k for k in places), 0.0)
