"""Follows the readings after a significant event, to see whether its description still holds."""

import bisect
import math
from typing import Literal

import msgspec

from monitor.samples import clamp
from monitor.stream.intake.history import History
from monitor.stream.lifecycle.records import EventRecord
from monitor.stream.model.series_statistics import SPAN
from monitor.stream.model.tracker import Tracker

RETURNED = 0.3  # the series has come back once it is within this share of its peak distance
_LONGEST_WAIT = 1000  # readings after it has settled, in which a return is still reported
_MIN_GROWTH = 0.02  # the peak must grow by this share for the series to count as still moving
_CLEAR = 6.0  # a change of this many times the noise needs no smoothing
_PACE = 16  # a reading that carries on a movement is within this multiple of its mean pace
_BRIEF = 32  # the level is smoothed over at least one in this many of the event's readings
_MIN_WEIGHT = 0.02  # of a new reading in the smoothed level

Phase = Literal["moving", "settled", "returned", "over"]


class Trajectory(msgspec.Struct, array_like=True, gc=False):
    """How far the series has gone since an event began, and whether it has stopped or come back.

    Distances are on the scorer's scale, from `origin` in the direction of `effect`. The model plays
    no part, except that its cycle is removed.
    """

    record: EventRecord  # the latest version of the event
    origin: float
    effect: float  # the event's, when it became significant
    noise: float  # the size of a large ordinary change
    time: float  # of the latest reading taken
    has_cycle: bool  # the model's cycle is on this scale
    phase: Phase = "moving"
    readings: int = 0
    distances: tuple[float, float] = (0.0, 0.0)  # of the last two readings
    level: float = 0.0  # the distance, smoothed enough for noise not to pass for a return
    peak: float = 0.0  # the largest `level` while it was moving
    furthest: float = 0.0  # the largest distance of any reading, with the cycle left in
    grown_to: float = 0.0  # the peak when it last grew by more than noise
    grew_at: int = 0  # the value of `readings` then
    revised_at: int = 0  # its value when the event's size was last revised

    def catch_up(self, history: History, tracker: Tracker) -> None:
        """Take the readings that have come since the last call."""
        times, values, latest = history.times, history.values, math.inf
        find = bisect.bisect_right if self.readings else bisect.bisect_left
        for j in range(find(times, self.time), len(times)):
            value = values[j]
            if value == value and self.phase in ("moving", "settled"):
                self.time, latest = times[j], self._plain_distance(value)
                self._take(self._distance(self.time, value, tracker))
                if latest > self.furthest:
                    self.furthest = latest
        back = RETURNED * self.peak
        if self.level < back and latest < self.peak / 2 and self.peak > abs(self.effect) / 2:
            doubt = self.noise * math.sqrt(self._weight())
            if self.level + doubt < back:
                self.phase = "returned"

    def is_continued_by(self, time: float, value: float, tracker: Tracker) -> bool:
        """Whether the next reading carries on a movement that is under way, out or back."""
        earlier, last = self.distances
        step, previous = self._distance(time, value, tracker) - last, last - earlier
        is_away = last >= RETURNED * max(self.peak, abs(self.effect))
        if self.phase != "moving" or self.readings < 2 or not is_away or self.is_outpaced(step):
            return False
        is_growing = self.readings - self.grew_at <= 2 and 0 < step < last
        return is_growing or (step * previous > 0 and abs(step) < 3 * abs(previous))

    def is_outpaced(self, step: float) -> bool:
        """Whether a change in one reading is far too fast to belong to this event."""
        pace = self.peak / (self.readings or 1)
        return self.readings > 2 * SPAN and abs(step) > max(_PACE * pace, 4 * self.noise)

    def is_slow(self) -> bool:
        """Whether the event built up over many readings."""
        return self.record.type == "RAMP" or "creep" in self.record.diagnosis.features

    def _distance(self, time: float, value: float, tracker: Tracker) -> float:
        if self.has_cycle and tracker.cycle is not None:
            value -= tracker.cyclic(time) - tracker.cyclic(self.record.time)
        return self._plain_distance(value)

    def _plain_distance(self, value: float) -> float:
        return value - self.origin if self.effect > 0 else self.origin - value

    def _weight(self) -> float:
        """That of a new reading in the smoothed level. It is low for a small or a long event."""
        size = abs(self.effect)
        clarity = clamp((self.peak if self.peak > size else size) / (_CLEAR * self.noise), 0.0, 1.0)
        weight = clamp(clarity**2, 0.0, _BRIEF / (self.readings or 1))
        return clamp(weight, _MIN_WEIGHT, 1.0)

    def _take(self, distance: float) -> None:
        a, b = self.distances
        self.distances = b, distance
        self.readings = readings = self.readings + 1
        weight = self._weight()
        if readings == 1:
            self.level = distance
        elif readings > 2:  # two readings have no median, and the second may be a spike
            median = clamp(distance, a, b) if a < b else clamp(distance, b, a)
            self.level += clamp(weight, 1 / readings, 1.0) * (median - self.level)
        reached = self.level if readings * weight >= 1 else self.level - self.noise
        # A slow change may pause and go on.
        if reached > self.peak and (self.phase == "moving" or self.is_slow()):
            self.peak = reached
        peak, idle = self.peak, readings - self.grew_at
        if peak > self.grown_to + self.noise / 2 and peak > self.grown_to + _MIN_GROWTH * peak:
            self.phase, self.grown_to, self.grew_at = "moving", peak, readings
        elif idle > _LONGEST_WAIT:
            self.phase = "over"
        elif idle > 2 * SPAN and idle > self.grew_at / 2 and peak > abs(self.effect) / 2:
            self.phase = "settled"
