"""Recognises a false value that keeps coming back, such as an error code or a false echo.

The series jumps to such a value and back, and then carries on as if nothing had happened. So does
equipment that switches, but equipment stays in a state for some time, or keeps to a schedule.
A *visit* is a run of consecutive readings at the value.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from monitor.arima.model import Floats
from monitor.samples import median, quantile, step_sizes
from monitor.stream.intake.repeats import SCALE_ENDS
from monitor.stream.intake.timeline import LONGEST_GAP

MIN_VISITS = 4  # false readings that are rarer than this are reported one by one
_WITHIN = 750  # the readings within which those visits must come
_MIN_NOISY_VISITS = 6  # replaces that for a value that is not exactly the same each time
_MIN_JUMP = 6.0  # the least jump to a false value, in large ordinary steps of the series
_MIN_SHARE = 0.1  # the least jump to a false value, as a share of that value
_MIN_GOOD = 50  # the fewest other readings with which a value can be compared
_BRIEF = 2  # readings; equipment seldom stays in a state for so short a time
_SHORTEST_STOP = 60.0  # seconds; equipment does not keep stopping for this short a time
_NEW_AFTER = 250  # a value is new to a series that had this many readings without it
_IRREGULAR = 0.15  # the least scatter of the times between visits, as a share of their median
_NEAR = 0.25  # the share of the jump within which few real readings may lie
_LEAD_IN = 25  # the readings that give the level before a visit
_ROUNDING = 1e-9  # the relative error of a value that has been through a logarithm
_MAX_KNOWN = 4
_MEMORY = 20_000  # readings without a visit after which an exact false value is forgotten


class FalseValue(msgspec.Struct, array_like=True, gc=False):
    """A value that has proved false, in the sensor's units."""

    value: float
    tolerance: float  # readings this close to it are the same false value
    reach: float  # a series that has come this close to it may really read it
    longest: int | None  # for a noisy value, the longest run that is not a real change of level
    latest: int = 0  # the number of the last reading that had it

    def matches(self, raw: float) -> bool:
        return abs(raw - self.value) <= self.tolerance

    def rounded(self) -> float:
        """The value, without the digits that vary from one reading of it to the next."""
        return round(self.value, 1 - math.floor(math.log10(self.tolerance or 1.0)))

    def was_approached(self, path: Sequence[float]) -> bool:
        """Whether the latest real readings have led up to this value, or are at it."""
        distances = [abs(each - self.value) for each in reversed(path) if each == each][:3]
        if len(distances) < 3 or any(d > self.reach * k for k, d in enumerate(distances, 1)):
            return False
        return distances[0] <= 2 * self.tolerance + 3 * (max(distances) - min(distances))


class FalseValues(msgspec.Struct, array_like=True, gc=False):
    """The false values that one series is known to send."""

    known: list[FalseValue] = []
    run: int = 0  # false readings in a row

    def add(self, found: FalseValue) -> None:
        self.known = [*self.known[1 - _MAX_KNOWN :], found]

    def take(self, found: FalseValue, number: int) -> bool:
        """Count the reading `number`, which matches `found`. Returns whether it is false."""
        follows = any(each.latest == number - 1 for each in self.known)
        self.run = self.run + 1 if follows else 1
        # A noisy value covers a range of readings, which the series may later really have.
        memory = _MEMORY if found.longest is None else _WITHIN
        if number - found.latest > memory or self.run > (found.longest or math.inf):
            self.known.remove(found)
            return False
        found.latest = number
        return True


class Discovery(NamedTuple):
    """A false value that has been found among some readings."""

    false_value: FalseValue
    is_false: NDArray[np.bool_]  # for each of the readings
    visits: int
    jump: float  # its usual distance from the real readings


class _Visits(NamedTuple):
    """The timing of the visits to a value, in readings."""

    starts: NDArray[np.intp]
    ends: NDArray[np.intp]

    def lengths(self) -> NDArray[np.intp]:
        return self.ends - self.starts

    def share_up_to(self, length: int) -> float:
        return float(np.mean(self.lengths() <= length))

    def flickers(self) -> bool:
        """Whether the series often leaves the value, or returns to it, almost at once."""
        stays = np.r_[self.lengths(), self.starts[1:] - self.ends[:-1]]
        return bool(np.count_nonzero(stays <= _BRIEF) >= max(0.2 * len(stays), 2))

    def is_irregular(self) -> bool:
        spacings, lengths = np.diff(self.starts), self.lengths()[:-1]
        if lengths.max() > 3 * lengths.min():
            return True
        usual = median(spacings)
        scatter = median(np.abs(spacings - usual))
        # A cycle's spacings differ by one reading when it is out of step with the sampling.
        return bool(scatter > 1 + _IRREGULAR * usual)


def discover(values: Floats, seconds: float, suspect: float | None = None) -> Discovery | None:
    """A false value among readings that are `seconds` apart. Only `suspect` is tried, if given."""
    if len(values) < _MIN_GOOD + MIN_VISITS:
        return None
    with np.errstate(all="ignore"):
        for value in _suspects(values) if suspect is None else (suspect,):
            if found := _as_exact(values, value, seconds) or _as_noisy(values, value):
                return found
    return None


def _suspects(values: Floats) -> Iterator[float]:
    """The values that large jumps most often lead to or from."""
    steps = step_sizes(values)
    small = np.partition(steps, len(steps) // 4)[len(steps) // 4]
    jumps = (steps > 5 * _MIN_JUMP * small).nonzero()[0]
    if len(jumps) < 2 * MIN_VISITS - 1:
        return
    jumps = jumps[steps[jumps] >= np.sort(steps[jumps])[1 - 2 * MIN_VISITS] / 3]
    ends = np.concatenate((values[jumps], values[jumps + 1]))
    distinct, counts = np.unique(ends, return_counts=True)
    yield from (float(distinct[j]) for j in counts.argsort()[:-3:-1] if counts[j] >= MIN_VISITS)
    middle = median(values)
    for side in (ends[ends > middle], ends[ends < middle]):
        far = np.sort(side[np.abs(side - middle) > median(steps[jumps]) / 2])
        if len(far) >= _MIN_NOISY_VISITS:
            yield float(far[len(far) // 2])


def _as_exact(values: Floats, value: float, seconds: float) -> Discovery | None:
    """Test whether the readings that equal `value` are false."""
    tolerance = _ROUNDING * abs(value)
    if (measured := _measure(values, value, tolerance, MIN_VISITS)) is None:
        return None
    found, visits = measured
    good, irregular = values[~found.is_false], visits.is_irregular()
    variety, is_new = len(np.unique(good)), visits.starts[0] >= _NEW_AFTER
    if variety < 3 or (median(good) == 0 and (variety < 20 or not irregular)):
        return None  # a state, a count, or a job that runs now and then
    is_short = visits.share_up_to(LONGEST_GAP) >= 0.75
    if is_new and irregular and visits.flickers():
        return found
    if value not in SCALE_ENDS:  # at an end of its scale, the equipment may be off
        is_false = (is_short and (is_new or irregular)) or visits.share_up_to(1) > 0.9
        return found if is_false and len(good) > len(values) / 2 else None
    if is_new and irregular and is_short and _wanders(good):
        return found
    is_sparse = visits.share_up_to(1) > 0.9 and median(np.diff(visits.starts)) > LONGEST_GAP / 2
    may_pause = seconds > _SHORTEST_STOP and not _wanders(good)  # as a pump does
    is_false = (is_new and is_sparse) or (not may_pause and _is_erratic(found, visits, good))
    return found if is_false else None


def _as_noisy(values: Floats, value: float) -> Discovery | None:
    """Test whether the readings that cluster around `value` are false."""
    distance = abs(value - median(values))
    cluster = values[np.abs(values - value) < 0.3 * distance]
    value = median(cluster)
    if len(cluster) < _MIN_NOISY_VISITS or np.count_nonzero(cluster == value) > len(cluster) / 2:
        return None
    tolerance = max(5 * float(cluster.std()), 0.05 * distance)
    if (measured := _measure(values, value, tolerance, _MIN_NOISY_VISITS)) is None:
        return None
    found, visits = measured
    found.false_value.longest = max(LONGEST_GAP, 3 * int(visits.lengths().max()))
    return found if _is_erratic(found, visits, values[~found.is_false]) else None


def _measure(
    values: Floats, value: float, tolerance: float, needed: int
) -> tuple[Discovery, _Visits] | None:
    """The visits to a value, if they are abrupt jumps after which the series carries on."""
    distances = np.abs(values - value)
    at = distances <= tolerance
    if np.count_nonzero(at) < needed:
        return None
    padded = np.concatenate(([False], at, [False]))
    edges = (padded[1:] != padded[:-1]).nonzero()[0]
    visits, good = _Visits(edges[::2], edges[1::2]), values[~at]
    if len(visits.starts) < needed or len(good) < _MIN_GOOD:
        return None
    if visits.starts[-1] - visits.starts[-MIN_VISITS] > _WITHIN:
        return None
    whole = (visits.starts > 0) & (visits.ends < len(values))
    before, after = values[visits.starts[whole] - 1], values[visits.ends[whole]]
    jump = median(np.minimum(np.abs(before - value), np.abs(after - value)))
    if np.count_nonzero(distances[~at] < _NEAR * jump) > len(visits.starts) / 2:
        return None
    step = _large_step(good)
    if jump < max(_MIN_JUMP * step, _MIN_SHARE * abs(value)) or tolerance > _NEAR * jump:
        return None
    if median(np.abs(after - before) / np.sqrt(visits.lengths()[whole] + 1)) > 2 * step:
        return None
    if _is_among_other_jumps(values, at, visits, value, jump):
        return None
    reach = min(max(3 * step, 2 * tolerance), _NEAR * jump)
    return Discovery(FalseValue(value, tolerance, reach, None), at, len(edges) // 2, jump), visits


def _is_among_other_jumps(
    values: Floats, at: NDArray[np.bool_], visits: _Visits, value: float, jump: float
) -> bool:
    """Whether the visits are only some of the series' spikes, or one side of a rapid swing."""
    good = values[~at]
    arrivals = good[1:][step_sizes(good) > jump / 2]
    if np.count_nonzero(np.abs(arrivals - value) < 0.6 * jump) > len(visits.starts):
        return True
    places = np.cumsum(~at)[visits.starts[-_MIN_NOISY_VISITS:]]  # in `good`, just after each visit
    offsets = [good[j - 1] - median(good[max(j - _LEAD_IN, 0) : j]) for j in places if j]
    return bool(median(np.abs(offsets)) > 0.4 * jump)


def _large_step(good: Floats) -> float:
    """The step that one in five exceeds, and at least the sensor's resolution."""
    steps = np.sort(step_sizes(good))
    least = steps[min(int(steps.searchsorted(0.0, "right")), len(steps) - 1)]
    return float(max(steps[len(steps) * 4 // 5], least))


def _is_erratic(found: Discovery, visits: _Visits, good: Floats) -> bool:
    """Whether visits to a value that equipment could have are too brief and irregular for that."""
    if found.is_false.mean() > 0.4 or not visits.is_irregular():
        return False
    if np.count_nonzero(good == 0) > 0.2 * len(good):  # it is often off, and these are its runs
        return False
    if _wanders(good):
        return visits.share_up_to(_BRIEF) >= 0.25 and visits.share_up_to(1) > 0
    otherwise_off = abs(median(good)) < _NEAR * found.jump
    return visits.share_up_to(1) >= 0.6 and not otherwise_off


def _wanders(good: Floats) -> bool:
    """Whether the readings move smoothly over a range, and do not scatter around one level."""
    return quantile(good, 0.8) - quantile(good, 0.2) > 3 * _large_step(good)
