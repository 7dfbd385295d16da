"""Signals that a process historian has compressed, and filled in by interpolation or holding."""

from typing import Self

import numpy as np

from monitor.arima.model import Floats
from monitor.samples import median, quantile, step_sizes
from monitor.stream.signals.kind import SignalKind, Transformed

_LINE_LENGTH = 10  # this many readings with one slope are a straight line, however flat
_FINE_RESOLUTION = 300  # a sensor is fine if its range spans this many steps of its last digit
_MIN_RESULTS = 30  # the fewest changes from which sample-and-hold is recognised


class Interpolated(SignalKind, tag="interpolated"):
    """Straight lines between stored points, of which only the corners are measurements.

    The model expects each line to continue, and σ is estimated from the corners alone.
    """

    name = "interpolated"

    tolerance: float  # the largest change of slope that rounding explains
    size: float  # the magnitude up to which `tolerance` holds; above that it grows in proportion
    last: float = 0.0
    slope: float = 0.0

    @classmethod
    def fit(cls, values: Floats, interval: float) -> Self:
        return cls(2.1 * _rounding(values), float(np.abs(values).max()) or 1.0)

    @classmethod
    def describes(cls, values: Floats) -> bool:
        slopes, rounding = np.diff(values), 1.05 * _rounding(values)
        bends = step_sizes(slopes)
        straight = bends <= rounding
        if straight.mean() < 0.5 or np.mean(slopes != 0) < 0.3:
            return False
        corner = 0.0 if straight.all() else median(bends[~straight]) / rounding
        # A coarse sensor's smooth curve is straight to within rounding too, but has no corners.
        fine = quantile(values, 0.95) - quantile(values, 0.05) > _FINE_RESOLUTION * rounding
        if (fine or corner > 2.5) and np.mean(_rolling_range(slopes) <= rounding) > 0.7:
            return True
        steep = np.abs(slopes[1:-1]) > 2.5 * rounding
        lined = np.count_nonzero(steep & straight[1:] & straight[:-1])
        return bool(corner > 4 and lined > max(0.45 * steep.sum(), 0.15 * len(values)))

    def transform(self, time: float, raw: float) -> Transformed:
        slope = raw - self.last
        bend, self.last, self.slope = abs(slope - self.slope), raw, slope
        straight = bend <= self.tolerance or bend * self.size <= self.tolerance * abs(raw)
        return Transformed(raw, "implied" if straight else "new")

    def still_describes(self, values: Floats) -> bool:
        return bool(np.mean(np.abs(np.diff(values, 2)) <= self.tolerance) > 0.25)

    def may_repeat(self, raw: float) -> bool:
        return True

    def least_effect(self, span: float) -> float:
        return span / 2

    def line_tolerance(self) -> float:
        return self.tolerance


class SampleAndHold(SignalKind, tag="held"):
    """A value that is repeated until the next is available, as from an analyser or a deadband."""

    name = "held"

    hold: int  # the usual number of readings for each result
    last: float | None = None
    run: int = 0

    @classmethod
    def fit(cls, values: Floats, interval: float) -> Self:
        runs = np.diff(np.diff(values).nonzero()[0])
        return cls(int(median(runs)) if len(runs) else 1)

    @classmethod
    def describes(cls, values: Floats) -> bool:
        """Whether most readings are repeats, though changes are many times the resolution."""
        changes = step_sizes(values)
        moves = changes[changes > 0]
        if not _MIN_RESULTS <= len(moves) <= 0.55 * len(changes):
            return False
        evenly = np.mean((changes[1:] > 0) & (changes[:-1] > 0)) < (len(moves) / len(changes)) ** 2
        return bool(evenly and median(moves) > 3.5 * np.diff(np.unique(values)).min())

    def transform(self, time: float, raw: float) -> Transformed:
        self.run, self.last = self.run + 1 if raw == self.last else 1, raw
        if self.run == 1:
            return Transformed(raw)
        return Transformed(raw if self.run > self.hold else float("nan"), "idle")

    def still_describes(self, values: Floats) -> bool:
        return bool(np.mean(np.diff(values) == 0) > 0.3)


def _rounding(values: Floats) -> float:
    """The step of the last digit: the least change of value or slope above floating-point error."""
    noise = 1e-13 * float(np.abs(values).max())
    slopes = np.diff(values)
    steps = np.abs(np.concatenate([slopes, np.diff(slopes)]))
    steps = steps[steps > noise]
    exact = not len(steps) or (np.count_nonzero(steps < 1.5 * steps.min()) < 0.02 * len(values))
    return max(noise, 1e-300) if exact else float(steps.min())


def _rolling_range(values: Floats) -> Floats:
    count = max(len(values) - _LINE_LENGTH + 1, 1)
    windows = np.array([values[j : j + count] for j in range(min(_LINE_LENGTH, len(values)))])
    return np.asarray(np.ptp(windows, axis=0))
