"""Finds an oscillation that is new to a series, and follows it until it stops.

The readings are examined once in each block, in four bands of periods. A band looks for regular
cycles only while the series swings far more in it than usual, so the usual cost is small.
"""

import math
from typing import NamedTuple

import msgspec
import numpy as np

from monitor.arima.model import Floats
from monitor.cycles.profile import DAY, WEEK
from monitor.samples import Samples, quantile, quantised, singles
from monitor.stream.detection.crossings import latest_cycles, typical_size, without_trend
from monitor.stream.intake.history import History

BLOCK = 128  # the readings between examinations
EARLY = 12  # the readings from a significant event to a search that does not wait for the block
_WIDTHS = (1, 4, 16, 64)  # the readings in one mean of each band
_STORED_FROM = 16  # a band of this width or more reaches back further than the history
_WINDOW, _MIN_WINDOW = 144, 80  # the most and the fewest means that a band examines
_PART = 32  # the means at each end of the window, which give the usual and the present swing
_MEMORY = 30_000  # the readings over which the usual swing is averaged
# These two were tuned on the plants of `benchmarks/plants.py`.
MARGIN = 4.0  # an oscillation is reported from this multiple of the usual swing
VISIBLE_SHARE = 0.1  # and if it covers this share of the series' usual range
_MIN_COUNTS = 2.0  # and if its amplitude is this many steps of the sensor's resolution
_CALENDAR = (DAY / 2, DAY, WEEK)  # the weather and the working week change these cycles' sizes
_CALENDAR_TOLERANCE = 0.12
_STOPPED = 0.4  # it has stopped once it is below this share of the size that is reported
_FADED = 0.25  # or below this share of its largest size, and no longer regular
_PATIENCE = 12  # or once it has been irregular for this many periods, and for three blocks
_ENVELOPE = 1.6  # a reading is part of it within this multiple of its latest peaks


class Oscillation(msgspec.Struct, array_like=True, gc=False):
    """An oscillation that is going on. Sizes are on the scorer's scale."""

    start: float  # the time of its first regular cycle
    period: float  # in the readings' time
    amplitude: float
    middle: float  # when it was found
    ratio: float  # of its size to the least that is reported
    times_usual: float  # its swing as a multiple of the usual one
    band: int
    swing: float  # its largest, as its band measures it
    regular_at: float  # the latest time at which it was regular
    reach: float = 0.0  # the distance from `middle` within which a reading is part of it

    def covers(self, value: float) -> bool:
        return abs(value - self.middle) <= self.reach


class SeriesScale(NamedTuple):
    """What the search needs to know about a series' readings."""

    interval: float
    dated: bool
    span: float  # the width of their usual range
    resolution: float


class Band(msgspec.Struct, array_like=True, gc=False):
    """How far a series usually swings with periods of about 4 to 26 means of `width` readings."""

    width: int
    usual: float = 0.0
    count: int = 0  # the windows that `usual` rests on
    # The stored means. Their differences keep enough precision when they are rounded.
    steps: Samples = msgspec.field(default_factory=singles)
    last: float | None = None

    def window(self, readings: Floats) -> Floats:
        """The latest means, once the last block of these evenly spaced readings is added."""
        is_stored = self.width >= _STORED_FROM
        count = (min(BLOCK if is_stored else _WINDOW * self.width, len(readings))) // self.width
        means = readings[len(readings) - count * self.width :]
        if self.width > 1:
            means = means.reshape(count, self.width).sum(axis=1) / self.width
        if is_stored and count:
            first = means[0] if self.last is None else self.last
            self.steps.extend(quantised(means - np.concatenate(([first], means[:-1])), 5))
            del self.steps[:-_WINDOW]
            self.last = float(means[-1])
            means = np.array(self.steps, dtype=np.float64).cumsum()
            means += self.last - means[-1]
        return means[len(means) % 16 :]  # few lengths, because each has its own filter

    def learn(self, swing: float) -> None:
        """Update a root mean square, by which cycling for a part of each day becomes usual."""
        self.count = min(self.count + 1, _MEMORY // BLOCK)
        share = 1 / self.count
        self.usual = math.hypot(self.usual * math.sqrt(1 - share), swing * math.sqrt(share))


class OscillationDetector(msgspec.Struct, array_like=True, gc=False):
    """The usual swings of one series, and its present oscillation."""

    bands: list[Band] = msgspec.field(default_factory=lambda: [Band(each) for each in _WIDTHS])
    current: Oscillation | None = None
    time: float | None = None  # of the latest examination
    stopped_at: float | None = None  # the time of the last swing of the previous oscillation

    def examine(self, history: History, now: float, scale: SeriesScale) -> None:
        """Take the block of readings that ends `now`, and bring `current` up to date."""
        readings = _evenly_spaced(history, now, scale.interval)
        missed = 0.0 if self.time is None else (now - self.time) / scale.interval - BLOCK
        self.time = now
        for number, band in enumerate(self.bands):
            if missed > _PART * band.width:  # after an outage, the old means would not join up
                band.steps, band.last = singles(), None
            means, current = band.window(readings), self.current
            if len(means) < _MIN_WINDOW or (current and abs(number - current.band) > 1):
                continue
            swings = without_trend(means)
            if band.count and (found := self._search(number, means, swings, now, scale)):
                self._take(found, readings, scale.interval)
            elif current is None:  # learn the oldest part, so that an oscillation is found first
                band.learn(min(typical_size(swings[:_PART]), scale.span or math.inf))
            elif number == current.band and self._has_stopped(current, swings, scale):
                quiet = int((np.abs(swings[::-1]) > 0.7 * current.swing).argmax())
                last_swing = now - quiet * band.width * scale.interval
                self.current, self.stopped_at = None, max(current.regular_at, last_swing)

    def search_early(self, history: History, now: float, scale: SeriesScale) -> None:
        """Look for a fast oscillation before the block is complete. This learns nothing."""
        readings = _evenly_spaced(history, now, scale.interval)
        for number, band in enumerate(self.bands):
            if band.width >= _STORED_FROM or not band.count or self.current is not None:
                return
            means = band.window(readings)
            if len(means) >= _MIN_WINDOW and (
                found := self._search(number, means, without_trend(means), now, scale)
            ):
                self._take(found, readings, scale.interval)

    def accept_as_usual(self) -> None:
        """Learn that the series oscillates like this from time to time."""
        if (current := self.current) is not None:
            for band in self.bands[max(current.band - 1, 0) : current.band + 2]:
                band.usual, band.count = max(band.usual, current.swing), _MEMORY // BLOCK
        self.current = None

    def _search(
        self, number: int, means: Floats, swings: Floats, now: float, scale: SeriesScale
    ) -> Oscillation | None:
        """The oscillation in one band, if it is large enough to begin, or else to carry on."""
        band, swing = self.bands[number], typical_size(swings[-_PART:])
        least = 1.0 if self.current is None else _STOPPED
        times_usual = swing / max(band.usual, scale.resolution / 4, 1e-300)
        if times_usual < least * MARGIN or (cycles := latest_cycles(means, swings)) is None:
            return None
        visible = max(VISIBLE_SHARE * scale.span / 2, _MIN_COUNTS * scale.resolution, 1e-300)
        ratio = min(times_usual / MARGIN, cycles.amplitude / visible)
        period = cycles.period * band.width * scale.interval
        start = now - int((len(means) - 1 - cycles.start) * band.width) * scale.interval
        if ratio < least or (scale.dated and _is_calendar(period)):
            return None
        sizes = cycles.amplitude, cycles.middle, ratio, times_usual
        return Oscillation(start, period, *sizes, number, swing, now)

    def _take(self, found: Oscillation, readings: Floats, interval: float) -> None:
        latest = readings[-max(round(2 * found.period / interval), BLOCK // 2) :]
        low, high = quantile(latest, 0.02), quantile(latest, 0.98)
        found.reach = _ENVELOPE * min(max((high - low) / 2, found.amplitude), 2 * found.amplitude)
        if (current := self.current) is not None:
            if current.regular_at == found.regular_at:  # a finer band has measured it better
                return
            found.start, found.middle = current.start, current.middle
            found.swing = max(found.swing, current.swing)
        self.current = found

    def _has_stopped(self, current: Oscillation, swings: Floats, scale: SeriesScale) -> bool:
        """Whether an oscillation that is not regular now is over, and not merely disturbed."""
        band, waited = self.bands[current.band], (self.time or 0.0) - current.regular_at
        two_periods = round(2 * current.period / scale.interval / band.width)
        swing = typical_size(swings[-max(two_periods, _PART // 2) :])
        is_small = swing < max(_STOPPED * MARGIN * band.usual, _FADED * current.swing)
        return is_small or waited > max(_PATIENCE * current.period, 3 * BLOCK * scale.interval)


def _evenly_spaced(history: History, now: float, interval: float) -> Floats:
    """The latest readings, interpolated to one for each interval up to `now`."""
    wanted = _WINDOW * max(width for width in _WIDTHS if width < _STORED_FROM)
    times, values = history.unadjusted(wanted)  # a swing may have passed for a run of bad readings
    if len(times) == 0:
        return values
    count = min(wanted, int((now - times[0]) / interval + 1.5))
    return np.interp(np.arange(1 - count, 1) * interval + now, times, values)


def _is_calendar(period: float) -> bool:
    return any(abs(period / each - 1) < _CALENDAR_TOLERANCE for each in _CALENDAR)
