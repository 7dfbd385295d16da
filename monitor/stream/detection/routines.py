"""Learns a series' routines, such as defrosts, backwashes and calibrations, on a timer or not.

An *excursion* is a stay outside the band in which the series usually moves. A *routine* is a group
of past excursions that reached the same level and lasted about as long. Every routine begins like
a fault, so an excursion counts as routine until it goes too far, lasts too long or ends too soon.
"""

import math
from itertools import pairwise
from statistics import median, median_low
from typing import Literal, NamedTuple

import msgspec

from monitor.samples import clamp

_SAMPLED = 8  # the band is learned from one reading in this many
_BAND = 6.0  # its half-width, in median distances from its middle; four σ for Gaussian noise
_MIN_COUNTS = 3.0  # its least half-width, in steps of the sensor's resolution
_STARTING = 16  # the samples that are learned before there is a band
_MIDDLE_STEP, _SCATTER_STEP = 1 / 16, 0.03  # the most that a sample moves each, as a share of it
_QUIET = 16  # readings within the band that end an excursion
_SHORTEST, _LONGEST = 3, 1000  # readings; a shorter excursion is a spike, and a longer one a step
_MIN_REACH = 1.5  # half-widths; an excursion that goes less far is not remembered
_KEPT, _MEMORY = 12, 50_000  # the excursions that are remembered, and for how many readings
_MIN_REPEATS, _MIN_SHARE = 3, 0.5  # of a routine, among the excursions to the same side
_SAME_LEVEL, _SAME_LENGTH = 0.15, 2.0  # a share of the peak's distance, and a factor
_MIN_TOLERANCE = 0.08  # of a routine's peak, as a share of its distance
_OVERRUN = 1.5  # a routine lasts too long at this multiple of its longest excursion
# A routine that is new to a series must recur for half of the series' earlier life, or this long.
_PROBATION = 10_000  # readings
_PAUSE = 8  # usual spacings; the excursions before so long a pause are no part of a routine
_LAPSE = 4  # a routine has ended after this multiple of its longest spacing
_LOW_SHARE = 0.25  # of an excursion's peak; readings nearer the middle do not add to its length
_MIN_RESEMBLANCE = 0.5  # the share of a routine's peak that a faulty run of it reaches
_MODEL_SETTLING, _MEDIAN_SETTLING = 2, 8  # lengths of a routine, for which its effects last
_STRICT_REPEATS, _STRICT_SHARE = 6, 0.8  # with these, any departure from a routine is significant


class Excursion(msgspec.Struct, array_like=True, gc=False):
    """A stay outside the band. Values are on the scorer's scale."""

    start: float  # its time; not kept once it is over
    number: int  # of its first reading
    high: float
    low: float
    length: int = 0  # the readings that were well outside the band

    def peak(self, middle: float) -> float:
        return self.high if self.high - middle > middle - self.low else self.low


class Routine(NamedTuple):
    """What the excursions of one routine have in common."""

    peak: float
    tolerance: float
    lowest: float  # the limits of its readings; a calibration may go to both sides
    highest: float
    shortest: int
    longest: int
    is_strict: bool
    since: int  # the number of the reading at which its first excursion began
    until: int  # the reading at which it lapses, unless it recurs
    is_established: bool  # it has recurred for long enough not to be a burst of faults

    def allows(self, excursion: Excursion) -> bool:
        """Whether an excursion that is not yet over may still prove to be this routine."""
        is_within = self.lowest <= excursion.low and excursion.high <= self.highest
        return is_within and not self.is_overrun_by(excursion)

    def is_overrun_by(self, excursion: Excursion) -> bool:
        return excursion.length > _OVERRUN * self.longest + 1

    def reaches(self, peak: float) -> bool:
        return abs(peak - self.peak) <= self.tolerance

    def is_as_long(self, excursion: Excursion) -> bool:
        return excursion.length >= max(self.shortest / _SAME_LENGTH, _SHORTEST)

    def is_matched_by(self, excursion: Excursion, peak: float) -> bool:
        return self.reaches(peak) and self.is_as_long(excursion)


class Departure(NamedTuple):
    """An excursion that has proved not to be routine."""

    # How it differs from a strict routine that it resembles. None if there is no such routine.
    how: Literal["longer", "level"] | None
    start: float
    middle: float
    peak: float
    is_over: bool
    routine: Routine


class Routines(msgspec.Struct, array_like=True, gc=False):
    """The usual band of one series, its past excursions, and the one that is going on."""

    taken: int = 0
    middle: float = 0.0
    scatter: float = 0.0
    half_width: float = 1e300  # JSON cannot hold an infinity
    past: list[Excursion] = []
    known: list[Routine] = []  # at most one to each side
    current: Excursion | None = None
    quiet: int = 0  # the latest readings of `current` that were within the band
    candidates: list[Routine] = []  # the routines that `current` may still be
    departed_at: int = 0  # the reading that showed the latest departure
    matched: tuple[int, int] = (0, 0)  # the last reading and the length of the latest routine

    def take(self, time: float, value: float, resolution: float) -> Departure | None:
        """Take a usable reading. Returns a departure if this one shows it."""
        self.taken += 1
        distance = abs(value - self.middle)
        if not self.taken % _SAMPLED and distance < _MIN_REACH * self.half_width:
            self._learn(value, resolution)
        if distance > self.half_width or self.current is not None:
            return self._follow(self.current or self._begin(time, value), time, value)
        return None

    def is_settling(self, is_outlier: bool) -> bool:
        """Whether the model, or else the long medians, may still show the latest routine."""
        ended, length = self.matched
        lengths = _MODEL_SETTLING if is_outlier else _MEDIAN_SETTLING
        return self.current is None and self.taken - ended < lengths * length

    def possible_since(self, time: float, value: float) -> float | None:
        """If an event at the latest reading may be part of a routine, when that routine began."""
        if self.current is None and self.taken != self.departed_at and self._valid():
            self._begin(time, value)  # the first readings of a routine may be within the band
        if (current := self.current) is None:
            return None
        # A departure at this reading is handled next, and describes all the excursion's events.
        has_departed = self.taken == self.departed_at and current.length > _SHORTEST
        return current.start if self.candidates or has_departed else None

    def _learn(self, value: float, resolution: float) -> None:
        """Move the band towards the medians of the readings and of their distances from it."""
        samples, offset = self.taken // _SAMPLED, value - self.middle
        if samples <= _STARTING:
            self.middle += offset / samples
            self.scatter += (abs(value - self.middle) - self.scatter) / samples
            return
        scatter = max(self.scatter, _MIN_COUNTS * resolution / _BAND)
        self.middle += _MIDDLE_STEP * clamp(offset, -2 * scatter, 2 * scatter)
        self.scatter = scatter * (1 + math.copysign(_SCATTER_STEP, abs(offset) - scatter))
        self.half_width = _BAND * self.scatter or 1e300

    def _begin(self, time: float, value: float) -> Excursion:
        self.current = Excursion(time, self.taken, value, value)
        self.quiet, self.candidates = 0, self._valid()
        return self.current

    def _valid(self) -> list[Routine]:
        return [each for each in self.known if each.is_established and self.taken <= each.until]

    def _follow(self, current: Excursion, time: float, value: float) -> Departure | None:
        distance, reach = abs(value - self.middle), abs(current.peak(self.middle) - self.middle)
        if _LOW_SHARE * distance > reach:  # the readings so far were only ordinary wandering
            current = current if self.candidates else self._begin(time, value)
            current.length = 0
        current.high, current.low = max(current.high, value), min(current.low, value)
        if distance <= max(self.half_width, _LOW_SHARE * reach):
            self.quiet += 1
            return self._end(current) if self.quiet >= _QUIET else None
        self.quiet, current.length = 0, current.length + 1
        if self.taken - current.number > _LONGEST:  # the level or the noise has changed for good
            self.scatter, self.current = 2 * self.scatter, None
        before, departure = self.candidates, None
        self.candidates = [each for each in before if self.current and each.allows(current)]
        if before and not self.candidates:
            departure = self._departure(current, before)
        if self.current is None:
            self.middle, self.half_width = value, _BAND * self.scatter
        return departure

    def _end(self, current: Excursion) -> Departure | None:
        candidates, peak, departure = self.candidates, current.peak(self.middle), None
        self.current, self.candidates = None, []
        if any(each.is_matched_by(current, peak) for each in candidates):
            self.matched = self.taken, current.length
        elif candidates:
            departure = self._departure(current, candidates)
        if current.length >= _SHORTEST and abs(peak - self.middle) > _MIN_REACH * self.half_width:
            recent = [each for each in self.past if self.taken - each.number < _MEMORY]
            unit = math.ldexp(1.0, math.frexp(self.half_width)[1] - 7)  # to store fewer digits
            high, low = (round(each / unit, 0) * unit for each in (current.high, current.low))
            kept = Excursion(0.0, current.number, high, low, current.length)
            self.past = [*recent[1 - _KEPT :], kept]
            self.known = [routine for side in (1, -1) if (routine := self._routine_to(side))]
        return departure

    def _departure(self, current: Excursion, candidates: list[Routine]) -> Departure:
        """Describe an excursion that is none of these routines."""
        middle, peak, self.departed_at = self.middle, current.peak(self.middle), self.taken
        routine = min(candidates, key=lambda each: abs(each.peak - peak))
        share = (peak - middle) / (routine.peak - middle or math.inf)
        how: Literal["longer", "level"] | None = None
        if routine.is_strict and share > _MIN_RESEMBLANCE:
            others = [p for each in self.past if not routine.reaches(p := each.peak(middle))]
            is_new = all(abs(each - peak) > routine.tolerance / 2 for each in others)
            # One that goes too far does so before it has lasted its usual time.
            is_a_run = current.length >= _SHORTEST if share > 1 else routine.is_as_long(current)
            if routine.is_overrun_by(current):
                how = "longer"
            elif is_new and is_a_run and not routine.reaches(peak):
                how = "level"
        return Departure(how, current.start, middle, peak, self.quiet > 0, routine)

    def _routine_to(self, side: int) -> Routine | None:
        """The largest group of like excursions above or below the band, if it is large enough."""
        middle = self.middle
        same_side = [each for each in self.past if side * (each.peak(middle) - middle) > 0]
        groups = ([b for b in same_side if _are_alike(a, b, middle)] for a in reversed(same_side))
        group = max(groups, key=len, default=[])
        group = _latest_run(group)
        if len(group) < max(_MIN_REPEATS, _MIN_SHARE * len(same_side)):
            return None
        peaks, lengths = [each.peak(middle) for each in group], [each.length for each in group]
        peak = median(peaks)
        scatter = median(abs(each - peak) for each in peaks)
        tolerance = max(_MIN_TOLERANCE * abs(peak - middle), _BAND * scatter)
        tolerance = min(tolerance, 2 * _SAME_LEVEL * abs(peak - middle))
        lowest = min(median(each.low for each in group) - tolerance, middle - self.half_width)
        highest = max(median(each.high for each in group) + tolerance, middle + self.half_width)
        steady = sum(1 / _OVERRUN <= each / median(lengths) <= _OVERRUN for each in lengths)
        is_strict = steady >= max(_STRICT_REPEATS, _STRICT_SHARE * len(same_side))
        earlier = (x for x in self.known if x.reaches(peak) and group[-1].number <= x.until)
        since = min([group[0].number, *(each.since for each in earlier)])
        is_established = group[-1].number - since >= min(since // 2, _PROBATION)
        until = group[-1].number + _LAPSE * max(_spacings(group))
        sizes = peak, tolerance, lowest, highest, min(lengths), max(lengths)
        return Routine(*sizes, is_strict, since, until, is_established)


def _spacings(group: list[Excursion]) -> list[int]:
    return [later.number - earlier.number for earlier, later in pairwise(group)]


def _latest_run(group: list[Excursion]) -> list[Excursion]:
    """The excursions since the last long pause. Faults come in bursts, and routines do not."""
    spacings = _spacings(group)
    pauses = [j + 1 for j, each in enumerate(spacings) if each > _PAUSE * median_low(spacings)]
    return group[max(pauses, default=0) :]


def _are_alike(one: Excursion, other: Excursion, middle: float) -> bool:
    peak = one.peak(middle)
    is_as_far = abs(other.peak(middle) - peak) <= _SAME_LEVEL * abs(peak - middle)
    return is_as_far and 1 / _SAME_LENGTH <= other.length / one.length <= _SAME_LENGTH
