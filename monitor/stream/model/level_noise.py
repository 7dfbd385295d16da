"""Noise that grows with the level, as that of a flux, a solar panel or a count of events does."""

import bisect
import math

import msgspec

from monitor.samples import clamp

SAMPLING = 5  # until the noise is known to depend on the level, one error in this many is learned
_MEMORY = 100  # errors, in each band
_MIN_ERRORS = 12  # for a band's σ to be used
_CLIP = 3.0  # the most that one error counts for, as a multiple of its band's σ
_MAX_BANDS = 14
_MIN_RATIO = 5.0  # of σ at the highest levels to σ at the lowest
_KEEP_RATIO = 3.0  # the same, once the dependence is in use
_MIN_SWINGS = 10  # up or down, by two bands or more, so that one storm does not decide


class Band(msgspec.Struct, array_like=True, gc=False):
    """The root mean square of the latest errors at levels within a factor of two."""

    sigma: float
    errors: int = 1


class LevelNoise(msgspec.Struct, array_like=True, gc=False):
    """Learns the size of the prediction errors at each level, and whether it depends on the level.

    A level is the absolute value of a forecast. `curve` is empty unless σ is to follow it.
    """

    bands: dict[int, Band] = {}  # by the binary exponent of the level
    turned_at: int = 0  # the lowest band of the current swing, or the highest if `is_high`
    is_high: bool = False
    swings: int = 0
    curve: list[list[float]] = []  # ascending levels, and σ at each
    applied: float = 0.0  # the value of the curve to which the tracker's σ corresponds

    def learn(self, level: float, error: float, floor: float) -> None:
        exponent, size = math.frexp(level)[1], max(abs(error), floor)
        back = self.turned_at - exponent if self.is_high else exponent - self.turned_at
        if back >= 2:
            self.is_high, self.swings = not self.is_high, self.swings + 1
        if back >= 2 or back < 0:
            self.turned_at = exponent
        if (band := self.bands.get(exponent)) is None:
            if len(self.bands) == _MAX_BANDS:
                del self.bands[min(self.bands, key=lambda key: (self.bands[key].errors, key))]
            self.bands[exponent] = Band(size)
            return
        if band.errors < _MEMORY:
            band.errors += 1
        ratio = clamp(size / band.sigma, 0.0, _CLIP if band.errors > 3 else 100.0)
        band.sigma *= math.sqrt(1 + (ratio * ratio - 1) / band.errors)

    def review(self, sigma: float) -> None:
        """Decide whether the tracker's σ, which is now `sigma`, follows the level from now on."""
        known = sorted(key for key, band in self.bands.items() if band.errors >= _MIN_ERRORS)
        least, self.curve = _KEEP_RATIO if self.curve else _MIN_RATIO, []
        if self.swings < _MIN_SWINGS or len(known) < 2:
            return
        levels = [math.ldexp(0.7, key) for key in known]
        sigmas = [self.bands[key].sigma for key in known]
        # If the noise exceeds the level, the series comes in bursts that are not forecast at all.
        if least * min(sigmas) <= sigmas[-1] < levels[-1]:
            self.curve, self.applied = [levels, sigmas], sigma

    def advance(self, level: float) -> float:
        """Go on to a reading at this level, and return the factor by which σ changes."""
        levels, sigmas = self.curve
        j = bisect.bisect(levels, level, 1, len(levels) - 1)
        share = clamp((level - levels[j - 1]) / (levels[j] - levels[j - 1]), 0.0, 1.0)
        before, self.applied = self.applied, sigmas[j - 1] + share * (sigmas[j] - sigmas[j - 1])
        return self.applied / before
