"""A series' past readings, in bounded memory: the latest in full, and older ones as means."""

import bisect
import math
import sys
import zlib
from collections.abc import Iterable

import msgspec
import numpy as np

from monitor.arima.model import Floats
from monitor.samples import Samples, doubles, median, quantised, singles

BINS = 4032  # the size of an archive: four weeks at ten minutes
_MAX_BIN_READINGS = 16  # the most readings in a bin; BINS such bins hold six cycles of 10,080
_SPIKE_RANGES = 4.0  # a lone reading this many ranges from the middle of the range is a spike
_BITS = 6  # that are kept of a mean; the archive is the largest part of the stored state
_MAX_REMOVED = 64  # the number of removed readings that are kept
_CYCLES_COVERED = 27  # bins stop widening once the archive covers this many days or cycles


class Archive(msgspec.Struct, gc=False):
    """Means of the readings in bins of equal duration, for the search for long cycles.

    When the archive is full, it doubles the width of its bins or drops the oldest.
    """

    start: float = 0.0
    width: float = 0.0
    origin: float = 0.0  # subtracted from the means, so that single precision will do
    means: Samples = msgspec.field(default_factory=singles)

    def times(self) -> Floats:
        """The middle of each bin."""
        return self.start + self.width * (np.arange(len(self.means), dtype=np.float64) + 0.5)

    def add(self, times: Floats, values: Floats, interval: float, period: float | None) -> None:
        """Fill the bins that these readings complete. `period` is the cycle that matters most."""
        known = ~np.isnan(values)
        times, values = times[known], values[known]
        if len(times) == 0:
            return
        end = self.start + self.width * len(self.means)
        if not self.means or not -self.width <= times[-1] - end < self.width * BINS:
            recent = times > times[-1] - interval * BINS / 2
            times, values = times[recent], values[recent]
            self.start, self.width = float(times[0]) - interval / 2, interval
            self.origin, self.means = median(values), singles()
        bins = np.floor((times - self.start) / self.width).astype(np.int64) - len(self.means)
        count = max(int(bins[-1]), 0)  # the last bin may still grow
        fresh = (bins >= 0) & (bins < count)
        sums = np.bincount(bins[fresh], values[fresh] - self.origin, count)
        with np.errstate(invalid="ignore"):
            self.means.extend(quantised(sums / np.bincount(bins[fresh], minlength=count), _BITS))
        while len(self.means) > BINS:
            covered = period is not None and self.width * BINS >= _CYCLES_COVERED * period
            if covered or self.width > 0.75 * _MAX_BIN_READINGS * interval:
                self.start += self.width * (len(self.means) - BINS)
                del self.means[:-BINS]
            else:
                self._widen()

    def _widen(self) -> None:
        pairs = np.array(self.means[: len(self.means) // 2 * 2]).reshape(-1, 2)
        pairs = np.where(np.isnan(pairs), pairs[:, ::-1], pairs)
        self.means = quantised(pairs.mean(axis=1), _BITS)
        self.width *= 2


class History(msgspec.Struct, gc=False):
    """The latest readings on the model's scale: one for each step, with NaN for a missing one."""

    times: Samples = msgspec.field(default_factory=doubles)
    values: Samples = msgspec.field(default_factory=doubles)
    archive: Archive = msgspec.field(default_factory=Archive)
    removed: list[tuple[float, float]] = []  # the time and value of the latest false readings

    def add(self, time: float, value: float) -> None:
        self.times.append(time)
        self.values.append(value)

    def pop(self) -> None:
        del self.times[-1], self.values[-1]

    def last(self, count: int) -> tuple[Floats, Floats]:
        """Copies of the last `count` times and values."""
        first = max(len(self.times) - count, 0)
        return np.frombuffer(self.times[first:]), np.frombuffer(self.values[first:])

    def path(self, count: int) -> list[float]:
        """The last `count` values, with NaN for any from before the first."""
        return [math.nan] * (count - len(self.values)) + self.values[-count:].tolist()

    def stagger(self, period: int) -> int:
        """A number below `period` that differs between series, but not with their name or scale.

        Series that started together use it so as not to do their periodic work at the same reading.
        """
        values = np.array(self.values)
        return zlib.crc32((values[1:] > values[:-1]).tobytes()) % period

    def forget_since(self, time: float) -> None:
        """Permanently mark the readings from `time` on as missing."""
        for j in range(bisect.bisect_left(self.times, time), len(self.values)):
            self.values[j] = math.nan
        self.removed = [pair for pair in self.removed if pair[0] < time]

    def forget(self, times: Floats) -> None:
        """Permanently mark the readings at these times, and their bins, as missing."""
        for j in np.isin(np.array(self.times), times).nonzero()[0].tolist():
            self.values[j] = math.nan
        self.removed = [pair for pair in self.removed if pair[0] not in times]
        archive = self.archive
        for j in ((times - archive.start) // archive.width).tolist() if archive.means else ():
            if 0 <= j < len(archive.means):
                archive.means[int(j)] = math.nan

    def remove(self, places: Iterable[int]) -> None:
        """Mark readings as missing. `unadjusted` restores them, as they may prove to be normal."""
        for j in places:
            if -len(self.values) <= j < len(self.values) and self.values[j] == self.values[j]:
                self.removed.append((self.times[j], self.values[j]))
                self.values[j] = math.nan
        del self.removed[:-_MAX_REMOVED]

    def remove_extreme_spikes(self) -> None:
        """Remove lone readings that are far outside the range of 98% of the others."""
        values = np.array(self.values)
        ordered = np.sort(values[~np.isnan(values)])
        if len(ordered) >= 100:
            low, high = ordered[len(ordered) // 100], ordered[-1 - len(ordered) // 100]
            far = np.abs(values - (low + high) / 2) > _SPIKE_RANGES * (high - low)
            lone = far[:-1] & ~far[1:] & ~np.r_[False, far[:-2]]
            self.remove(lone.nonzero()[0].tolist() if high > low else [])

    def unadjusted(self, count: int = sys.maxsize) -> tuple[Floats, Floats]:
        """The last `count` times and values, with removed readings restored and gaps left out."""
        times, values = self.last(count)
        known = values == values
        if np.count_nonzero(known) == len(known):
            return times, values
        for time, value in self.removed:
            j = int(times.searchsorted(time))
            if j < len(times) and times[j] == time:
                values[j], known[j] = value, True
        return times[known], values[known]

    def around(self, time: float, lead: int) -> tuple[Floats, Floats, Floats]:
        """As `unadjusted`: the times and values of `lead` steps before `time`, and later values."""
        times, values = self.unadjusted(
            len(self.times) - bisect.bisect_left(self.times, time) + lead
        )
        first = int(times.searchsorted(time))
        return times[:first], values[:first], values[first:]

    def clear(self) -> None:
        self.times, self.values, self.archive = doubles(), doubles(), Archive()
        self.removed = []

    def trim(self, keep: int) -> None:
        del self.times[:-keep]
        del self.values[:-keep]
