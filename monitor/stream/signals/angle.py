"""A direction or a phase, which is unwrapped before it is modelled."""

import math
from typing import Self

import numpy as np

from monitor.arima.model import Floats
from monitor.samples import median, quantile, step_sizes
from monitor.stream.signals.kind import SignalKind, Transformed

_TURNS = (360.0, math.tau)  # a full turn in degrees and in radians
_TOLERANCE = 1.002  # rounding may put a reading just past the end of a turn


class Angle(SignalKind, tag="angle"):
    """Adds whole turns to each reading, to bring it within half a turn of the recent ones."""

    name = "angle"
    is_linear = False
    has_level = False
    scores_readings = False

    turn: float
    signed: bool  # the scale runs from minus half a turn, not from zero
    heading: float | None = None  # the smoothed, unwrapped direction

    @classmethod
    def fit(cls, values: Floats, interval: float) -> Self:
        in_radians = bool(np.abs(values).max() <= math.tau * _TOLERANCE)
        return cls(_TURNS[in_radians], signed=bool(np.mean(values < 0) > 0.01))

    @classmethod
    def explains_jump(cls, change: float) -> bool:
        return any(0.75 * turn < abs(change) < _TOLERANCE * turn for turn in _TURNS)

    @classmethod
    def describes(cls, values: Floats) -> bool:
        """Whether the readings cross from one end of a turn to the other in ordinary steps."""
        angle = cls.fit(values, 1.0)
        changes = step_sizes(values)
        wraps = changes > 0.75 * angle.turn
        if not wraps.any() or wraps.all() or not angle.still_describes(values):
            return False
        low, high = np.sort([values[1:][wraps], values[:-1][wraps]], axis=0)
        if not low.any() or not angle._spans(median(low), median(high)):
            return False  # a dropout to zero, or a spike
        usual = quantile(changes[~wraps], 0.9)
        steady = usual < angle.turn / (6 if wraps.sum() >= 5 else 12)
        return bool(steady and median(angle.turn - changes[wraps]) <= 2 * usual)

    def transform(self, time: float, raw: float) -> Transformed:
        heading = raw if self.heading is None else self.heading
        offset = self.turn * round((raw - heading) / self.turn)
        if abs(raw) > self.turn * _TOLERANCE:  # not a valid angle, so the model must see it
            return Transformed(heading + raw, "new", -heading)
        self.signed |= raw < -self.turn / 100
        self.heading = heading + 0.4 * (raw - offset - heading)
        return Transformed(raw - offset, "new", offset)

    def wrapped(self, value: float) -> float:
        start = -self.turn / 2 * self.signed
        return (value - start) % self.turn + start

    def still_describes(self, values: Floats) -> bool:
        return self._spans(*np.sort(values)[[len(values) // 100, -1 - len(values) // 100]])

    def _spans(self, low: float, high: float) -> bool:
        """Whether both values lie within one turn, on a signed or an unsigned scale."""
        end = self.turn * _TOLERANCE
        return bool((self.turn - end <= low and high <= end) or max(-low, high) <= end / 2)
