"""The largest values that one measure of a series has had, in bounded memory.

The readings are divided into blocks, and only each block's peak counts, so that one long event is
not mistaken for many. This is the peaks-over-threshold view of extremes (Siffer and others, 2017),
without a fitted distribution. The constants were tuned on the data of `benchmarks/ranking.py` and
on NAB.
"""

import bisect
import math

import msgspec

from monitor.samples import Samples, clamp, doubles

NOTHING = -1e300  # stands for "no value yet"; JSON cannot hold an infinity

BLOCKS_PER_RANK = 12  # the usual peak is the one that one block in this many exceeds
RECORD_WEIGHT = 0.85  # the threshold is a geometric mean of the usual peak and the record
MATURE_RECORD_WEIGHT = 0.4  # replaces that after the first period, except for levels
MAX_RECORD = 10.0  # a record counts as at most this many usual peaks, so one fault hides no other
YOUTH = 2.2  # a threshold is raised by exp(YOUTH / blocks), because a short history says little
_KEPT = 24  # the number of peaks kept
_PERIOD = 340  # blocks; the memory is renewed one period at a time
_MIN_BLOCKS = 4


class Tail(msgspec.Struct, array_like=True, gc=False):
    """The upper tail of one measure. The caller raises `peak`, and calls `close_block`.

    A block's peak is learned one block late, which leaves time to find that it was a false reading.
    The usual peak covers the current period and the one before. The record covers one period more.
    """

    starts: list[float]  # the time at which each remembered period began, oldest first
    peak: float = NOTHING  # of the current block
    pending: float = NOTHING  # of the previous block
    blocks: int = 0  # the number of blocks learned
    peaks: Samples = msgspec.field(default_factory=doubles)  # of the current period, ascending
    earlier_usual: float = NOTHING
    earlier_records: list[float] = []
    usual: float = NOTHING
    record: float = NOTHING
    excluded: float = NOTHING  # the largest peak that was false, and so was not learned

    def close_block(self, time: float) -> None:
        """Begin a new block, and learn the peak of the one before the block that ends."""
        learned, self.pending, self.peak = self.pending, self.peak, NOTHING
        self.learn(learned)
        if self.blocks % _PERIOD == 0:
            self.earlier_usual = self._ranked_peak()
            self.earlier_records = [*self.earlier_records[-1:], max(self.peaks, default=NOTHING)]
            self.record, self.peaks = max(self.earlier_records), doubles()
            self.starts = [*self.starts[-2:], time]
            self.excluded = self.excluded if self.excluded > self.record else NOTHING

    def learn(self, peak: float) -> None:
        """Count one block with this peak."""
        self.blocks += 1
        peaks = self.peaks
        is_full = len(peaks) == _KEPT
        if peak > (peaks[0] if is_full else NOTHING):
            bisect.insort(peaks, _rounded(peak, self.usual))
            if is_full:
                del peaks[0]
            if peak > self.record:
                self.record = peak
        usual = self._ranked_peak()
        self.usual = usual if usual > self.earlier_usual else self.earlier_usual

    def exclude_latest(self) -> None:
        """Do not learn the current block or the previous one, because they hold false readings."""
        self.excluded = max(self.excluded, self.peak, self.pending)
        self.peak = self.pending = NOTHING

    def forget_between(self, low: float, high: float, blocks: int) -> None:
        """Forget the peaks within these limits, which false readings caused in so many `blocks`."""
        blocks -= sum(low < peak < high for peak in (self.peak, self.pending))
        self.peak, self.pending = (
            NOTHING if low < peak < high else peak for peak in (self.peak, self.pending)
        )
        if blocks <= 0 or not low < self.record < high:  # real readings have gone further
            return
        self.excluded = max(self.excluded, self.record)
        del self.peaks[max(bisect.bisect(self.peaks, low), len(self.peaks) - blocks) :]
        self.record = max([*self.peaks, *self.earlier_records], default=NOTHING)
        self.usual = max(self._ranked_peak(), self.earlier_usual)
        if self.usual == NOTHING:
            self.blocks = 0

    def is_ready(self) -> bool:
        return self.blocks > _MIN_BLOCKS

    def threshold(self, floor: float = 0.0) -> float:
        """How large a jump or a change gets in ordinary operation; at least `floor`.

        In a long history the record is a past incident, and so it counts for less.
        """
        early = 1 / (1 + (self.blocks / _PERIOD) ** 4)
        weight = MATURE_RECORD_WEIGHT + early * (RECORD_WEIGHT - MATURE_RECORD_WEIGHT)
        return self.reach(0.0, floor, weight)

    def reach(self, origin: float, floor: float = 0.0, weight: float | None = None) -> float:
        """How far above `origin` a level goes in ordinary operation; at least `floor`."""
        usual = max(self.usual - origin, floor, 1e-300)
        record = clamp((self.record - origin) / usual, 1.0, MAX_RECORD)
        return usual * math.pow(record, weight or RECORD_WEIGHT) * self.youth()

    def youth(self) -> float:
        """The factor by which a short history raises a threshold."""
        return math.exp(YOUTH / (self.blocks if self.blocks > _MIN_BLOCKS else _MIN_BLOCKS))

    def is_record(self, value: float) -> bool:
        """Whether no value since `starts[0]` has been larger, false readings included."""
        return value >= self.peak and value > max(self.record, self.pending, self.excluded)

    def usual_without(self, count: int) -> float:
        """The usual peak, or a lower one if no more than `count` blocks have reached that."""
        if self.blocks >= _PERIOD or len(self.peaks) <= count:
            return self.usual
        return min(self.usual, self.peaks[-1 - count])

    def _ranked_peak(self) -> float:
        """The current period's usual peak, interpolated between ranks."""
        rank, peaks = clamp(self.blocks / BLOCKS_PER_RANK, 0.0, _KEPT - 1.0), self.peaks
        place = len(peaks) - 1 - int(rank)
        if place <= 0:
            return peaks[0] if place == 0 else NOTHING
        return peaks[place] + (peaks[place - 1] - peaks[place]) * (rank % 1)


def _rounded(peak: float, usual: float) -> float:
    """The peak to 8 bits of its distance from the usual one. That halves its stored size."""
    if usual == NOTHING or not 1e-100 < abs(peak - usual) < 1e100:
        return peak
    unit = math.ldexp(1.0, math.frexp(peak - usual)[1] - 8)
    return math.ceil(peak / unit) * unit
