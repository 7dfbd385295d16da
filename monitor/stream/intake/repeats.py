"""Tells a stuck sensor from one that is at a limit of travel or has a coarse resolution."""

import math

import msgspec
import numpy as np

from monitor.arima.model import Floats
from monitor.samples import step_sizes

MIN_STUCK_RUN = 8  # fewer equal readings than this are never a stuck sensor
_MAX_PROBABILITY = 1e-8  # a stuck run must be this unlikely, if repeats were independent
_RUN_FACTOR = 4.0  # a stuck run must also be this many times the longest ordinary run
_RUN_FACTOR_AFTER_JUMP = 1.5  # replaces _RUN_FACTOR if the run began with a jump
_MEMORY = 50_000  # the counts are halved when they reach this many readings
_MIN_FLICKER_RUN = 12  # the fewest readings that show a sensor frozen but for its last digit
SCALE_ENDS = (0.0, 100.0)  # the usual ends of a scale, at which a working sensor may rest


class Repeats(
    msgspec.Struct,
    gc=False,
    rename={
        "jumped_at": "leapt",
        "at_extreme": "at_an_end",
        "at_rest": "excused",
        "flicker_band": "frozen",
    },
):
    """How often a sensor repeats its value, and the current run of equal readings."""

    value: float | None = None
    run: int = 1  # the length of the current run
    changes: float = 0.0  # the number of readings that differed from the one before
    repeats: float = 0.0  # the number of readings that did not, in finished runs
    longest: float = 1.0  # the length of the longest ordinary run
    limits: list[float] = []  # values at which a working sensor rests, such as zero flow
    jumped_at: float | None = None  # the time at which this run began, if it began with a jump
    at_extreme: bool = False  # this run is at or beyond the extreme of the readings before it
    at_rest: bool = False  # this run is at a value that a working sensor may repeat
    flicker_band: tuple[float, float] | None = None  # the range in which a frozen sensor flickers

    def take(self, value: float) -> bool:
        """Count a reading, and return whether it repeats the one before."""
        if value == self.value:
            self.run += 1
            return True
        if self.run > 1:
            self._finish_run()
        self.value = value
        self.changes += 1.0
        return False

    def classify_run(self, times: Floats, values: Floats) -> None:
        """Find whether the run began with a jump or is at a limit. `values` end within the run."""
        value, others = self.value, (values != self.value).nonzero()[0]
        if value is None or len(others) < 3 or others[-1] + 1 == len(values):
            return
        before = values[: others[-1] + 1]
        rest = values[others]
        low, high = float(rest.min()), float(rest.max())
        changes = step_sizes(before)
        changes = np.sort(changes[changes > 0])
        usual = float(changes[len(changes) * 9 // 10]) if len(changes) else 0.0
        jumped = abs(value - before[-1]) > 6 * usual
        self.jumped_at = float(times[len(before)]) if jumped else None
        self.at_extreme = not low < value < high
        # An end of the scale, or an extreme that is reached repeatedly, is a limit of travel.
        inside = low >= -2 * usual and (value == 0 or high <= value + 2 * usual)
        again = np.count_nonzero(before == value) > 3 and len(np.unique(rest)) >= 20
        clipped = again and not jumped and not low < value < high and len(changes) > len(rest) * 0.8
        if ((value in SCALE_ENDS and inside) or clipped) and value not in self.limits:
            self.limits = [*self.limits[-1:], value]

    def start_flicker(self, low: float, high: float) -> None:
        """Treat the sensor as stuck for as long as it flickers between about these values."""
        self.flicker_band = (low - (high - low) / 2, high + (high - low) / 2)

    def still_flickers(self, value: float) -> bool:
        """Whether the sensor still only flickers. Any other value ends that state."""
        band = self.flicker_band
        if band is not None and not band[0] <= value <= band[1]:
            self.flicker_band = None
        return self.flicker_band is not None

    def update_at_rest(self, may_repeat: bool) -> None:
        """Mark the run as normal if it is at a limit, or if the kind of signal `may_repeat`."""
        self.at_rest = self.run > 1 and (may_repeat or self.value in self.limits)

    def restart_run(self) -> None:
        """Count equal readings from one again."""
        self.run = 1

    def forget(self, value: float) -> None:
        """Do not take a value that has proved false for a limit of travel."""
        self.limits = [limit for limit in self.limits if limit != value]

    def is_stuck(self) -> bool:
        """Whether the current run is too long for a working sensor with this record of repeats."""
        if self.changes < 20 or self.run < MIN_STUCK_RUN or self.at_rest:
            return False
        factor = _RUN_FACTOR if self.jumped_at is None else _RUN_FACTOR_AFTER_JUMP
        share = (self.repeats + 1) / (self.repeats + self.changes + 1)
        improbable = self.run * math.log(share) <= math.log(_MAX_PROBABILITY)
        return improbable and self.run >= factor * self.longest

    def _finish_run(self) -> None:
        if self.is_stuck():
            # A stuck run is not learned as normal, except a little if the sensor often repeats.
            often = self.repeats > 0.05 * self.changes and self.jumped_at is None
            self.longest *= 1.5 if often else 1.0
        elif not self.at_rest:
            self.repeats += self.run - 1
            self.longest = max(self.longest, float(self.run))
        self.run, self.jumped_at, self.at_extreme, self.at_rest = 1, None, False, False
        if self.changes + self.repeats > _MEMORY:
            self.changes, self.repeats = self.changes / 2, self.repeats / 2
            self.longest = max(0.75 * self.longest, 1.0)


def flicker_length(values: Floats) -> int:
    """For how many readings a sensor that used to vary has changed only its last digit; or 0."""
    latest = values[-_MIN_FLICKER_RUN:]
    if len(values) < 5 * _MIN_FLICKER_RUN or np.isnan(latest).any():
        return 0
    low, high = float(latest.min()), float(latest.max())
    width, changes = high - low, step_sizes(latest)
    near_an_end = any(low - 3 * width <= end <= high + 3 * width for end in SCALE_ENDS)
    if near_an_end or np.count_nonzero(changes > 0.45 * width) < 3:
        return 0
    outside = (~(np.abs(values - (low + high) / 2) <= width)).nonzero()[0]
    if not len(outside) or outside[-1] < 4 * _MIN_FLICKER_RUN:
        return 0
    earlier = values[: outside[-1] + 1][-200:]
    before = step_sizes(earlier)
    if not len(before := np.sort(before[~np.isnan(before)])):
        return 0
    digits = len(set(latest.tolist())) <= 3
    # After a change to a larger unit, the noise has shrunk along with the level.
    shrinkage = float(np.nanmean(np.abs(earlier))) / max(abs(low), abs(high))
    least = 2.5 if digits else max(100, 10 * shrinkage)
    was_varying = before[len(before) // 3] > least * width
    return len(values) - 1 - int(outside[-1]) if was_varying else 0
