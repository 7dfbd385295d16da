"""Watches a series' level and its changes on one time scale."""

from typing import Literal

import msgspec

from monitor.stream.scoring.score import NOTABLE, ratio_of
from monitor.stream.scoring.tail import NOTHING, Tail

BLOCK = 48  # the fewest readings in a block
FACTOR = 4  # each time scale is this many times as long as the one before

# A measure scores 50 at this multiple of its tail's threshold. Tuned like those in `tail.py`.
CHANGE_MARGIN = 1.7
CHANGE_MARGIN_DECAY = 0.05  # the power of the scale by which that falls, as it is tested less often
LEVEL_MARGIN = 1.45
LEVEL_MARGIN_GROWTH = 0.125  # the power of the scale by which that grows, as slow levels wander
# A level is near its threshold even in ordinary operation, so below it the ratio has this power.
STEEPNESS = 3.0
MIN_COUNTS = 2.0  # a threshold is at least this many steps of the sensor's resolution

_NOTABLE_RATIO = ratio_of(NOTABLE)


class Exceedance(msgspec.Struct, frozen=True, order=True, gc=False):
    """A level or a change that is large for its series. Values are on the scorer's scale."""

    ratio: float  # to the size at which it scores 50
    measure: Literal["level", "change"]
    readings: int  # the time scale
    start: float  # the time of the first reading in its median
    window_start: float  # the earliest time at which its cause can have begun
    before: float  # for a level, the middle of the usual range
    after: float
    excess: float  # how large an event must be to account for all of it
    record_since: float | None  # it is the most extreme since this time, if it is a record


class UsualRange(msgspec.Struct, array_like=True, gc=False):
    """The highest and the lowest levels that a series usually reaches. `low` holds negatives."""

    high: Tail
    low: Tail
    lower_limit: float = NOTHING  # a level between these limits is not notable
    upper_limit: float = -NOTHING

    @classmethod
    def starting_at(cls, time: float) -> "UsualRange":
        return cls(Tail([time]), Tail([time]))

    def take(self, level: float) -> bool:
        """Take a level, and return whether it may be notable."""
        if level > self.high.peak:
            self.high.peak = level
        if -level > self.low.peak:
            self.low.peak = -level
        return not self.lower_limit <= level <= self.upper_limit

    def close_block(self, time: float) -> None:
        self.high.close_block(time)
        self.low.close_block(time)
        if self.is_known():
            middle, reach = self.middle(), _NOTABLE_RATIO ** (1 / STEEPNESS) * LEVEL_MARGIN
            self.upper_limit = middle + reach * self.high.reach(middle)
            self.lower_limit = middle - reach * self.low.reach(-middle)

    def is_known(self) -> bool:
        return self.high.is_ready() and self.high.usual > NOTHING and self.low.usual > NOTHING

    def ends(self) -> tuple[float, float]:
        return -self.low.usual, self.high.usual

    def middle(self) -> float:
        return (self.high.usual - self.low.usual) / 2

    def side_of(self, level: float) -> tuple[Tail, float]:
        """The tail on the level's side of the middle, and the sign of the values in it."""
        return (self.high, 1.0) if level > self.middle() else (self.low, -1.0)

    def exceedance(
        self, level: float, resolution: float, readings: int, start: float, window_start: float
    ) -> Exceedance:
        middle, (tail, sign) = self.middle(), self.side_of(level)
        margin = LEVEL_MARGIN * readings**LEVEL_MARGIN_GROWTH
        threshold = margin * tail.reach(sign * middle, MIN_COUNTS * resolution)
        since = tail.starts[0] if tail.is_record(sign * level) else None
        ratio, excess = abs(level - middle) / threshold, sign * level - tail.usual
        ratio = min(ratio, 1.0) ** (STEEPNESS - 1) * ratio
        return Exceedance(
            ratio, "level", readings, start, window_start, middle, level, excess, since
        )

    def exclude_latest(self) -> None:
        self.high.exclude_latest()
        self.low.exclude_latest()


class TimeScale(msgspec.Struct, array_like=True, gc=False):
    """The running median of about `readings` readings, and its change over as many readings.

    The shortest scale takes readings. Each longer one takes every fourth median of the one before,
    so the cost of a reading is constant however many scales there are. Changes are measured after
    subtracting any cycle that the model knows, and levels are not.
    """

    readings: int
    range: UsualRange
    change: Tail
    change_limit: float = -NOTHING  # a smaller change is not notable
    taken: int = 0
    times: list[float] = []  # of the latest inputs
    values: list[float] = []  # the latest FACTOR inputs
    residuals: list[float] = []  # the same without the cycle
    medians: list[float] = []  # the latest medians of `residuals`
    level: float = 0.0  # the median of `values`

    @classmethod
    def starting_at(cls, time: float, readings: int) -> "TimeScale":
        return cls(readings, UsualRange.starting_at(time), Tail([time]))

    def take(self, time: float, value: float, residual: float) -> bool:
        """Take an input, and return whether the level or its change may be notable."""
        times, values, residuals, medians = self.times, self.values, self.residuals, self.medians
        times.append(time)
        values.append(value)
        residuals.append(residual)
        self.taken += 1
        if len(values) < FACTOR:
            return False
        self.level = median = _median_of_four(values)
        notable = self.range.take(median)
        if residuals != values:
            median = _median_of_four(residuals)
        medians.append(median)
        del values[0], residuals[0]
        if (count := len(medians)) > FACTOR:
            if count > FACTOR + 1:
                del medians[0]
            while len(times) > 2 * FACTOR + 1:
                del times[0]
            change = abs(median - medians[0])
            if change > self.change.peak:
                self.change.peak = change
            notable |= change > self.change_limit
        return notable

    def block_inputs(self) -> int:
        """The number of inputs in a block, which spans at least two medians."""
        inputs = BLOCK * FACTOR // self.readings
        return inputs if inputs > 2 * FACTOR else 2 * FACTOR

    def close_block(self, time: float) -> None:
        self.range.close_block(time)
        self.change.close_block(time)
        if self.change.is_ready():
            self.change_limit = _NOTABLE_RATIO * self._change_margin() * self.change.threshold()

    def _change_margin(self) -> float:
        return float(CHANGE_MARGIN * self.readings**-CHANGE_MARGIN_DECAY)

    def exceedances(self, resolution: float, has_level: bool) -> list[Exceedance]:
        """How the latest level and change compare with those of the past."""
        times, found = self.times, []
        start = times[-FACTOR - (self.readings > FACTOR)] if len(times) > FACTOR else times[0]
        if has_level and self.range.is_known():
            found.append(
                self.range.exceedance(self.level, resolution, self.readings, start, times[0])
            )
        if self.change.is_ready() and len(self.medians) > FACTOR:
            change, tail = self.medians[-1] - self.medians[0], self.change
            size, before = abs(change), self.level - change
            ratio = size / (self._change_margin() * tail.threshold(MIN_COUNTS * resolution))
            since = tail.starts[0] if tail.is_record(size) else None
            found.append(
                Exceedance(
                    ratio, "change", self.readings, start, times[0], before, self.level, size, since
                )
            )
        return found

    def restart_changes(self, time: float) -> None:
        """Forget the past changes, because they were measured against another cycle."""
        self.change, self.change_limit = Tail([time]), -NOTHING
        self.values, self.residuals, self.medians = [], [], []

    def exclude_latest(self) -> None:
        """Forget the latest inputs and peaks, because they hold false readings."""
        self.range.exclude_latest()
        self.change.exclude_latest()
        self.values, self.residuals, self.medians = [], [], []


def _median_of_four(values: list[float]) -> float:
    """This runs for every reading, and sorting would take three times as long."""
    a, b, c, d = values
    if a > b:
        a, b = b, a
    if c > d:
        c, d = d, c
    return ((a if a > c else c) + (b if b < d else d)) * 0.5
