"""A totalising meter or a counter, which is modelled by its rate."""

from typing import Self

import msgspec
import numpy as np

from monitor.arima.model import Floats
from monitor.samples import median, step_sizes
from monitor.stream.signals.kind import Role, SignalFinding, SignalKind, Transformed

_MIN_RISES = 20  # the fewest rises from which a counter is recognised
_MAX_FALLS = 0.06  # the most falls for each rise; an hourly meter with a daily reset has 0.04
_LARGE_RISE = 4.0  # a rise of this many usual rises may prove to be a false reading
_REVERSAL_WINDOW = 12  # the number of readings within which such a rise may be reversed


class SuspectRun(msgspec.Struct, gc=False):
    """Readings since a drop or a large jump in the total, which may prove to be false."""

    time: float  # of the first of them
    value: float
    total: float  # the last total before them
    total_time: float  # the time of that total
    readings: int = 1
    rises: int = 0


class Counter(
    SignalKind,
    tag="counter",
    rename={"usual_rise": "usual", "often_idle": "idles", "drop": "dip", "jump": "leap"},
):
    """Transforms a running total into its rise for each interval.

    A drop is a reset or a rollover if counting continues from it, and a false reading if the old
    total returns. A large rise is a false reading if it is reversed.
    """

    name = "counter"
    is_rate = True
    is_linear = False
    scores_readings = False

    interval: float
    usual_rise: float  # the median rise from one reading to the next
    often_idle: bool  # it often does not count, so a rate of zero says nothing about the noise
    time: float = 0.0
    last: float | None = None
    drop: SuspectRun | None = None
    jump: SuspectRun | None = None

    @classmethod
    def fit(cls, values: Floats, interval: float) -> Self:
        changes = np.diff(values)
        rises = changes[changes > 0]
        usual_rise = median(rises) if len(rises) else 1.0
        return cls(interval, usual_rise, often_idle=bool(np.mean(changes == 0) > 0.3))

    @classmethod
    def describes(cls, values: Floats) -> bool:
        changes = np.diff(values)
        falls, rises = (changes < 0).nonzero()[0], changes[changes > 0]
        if len(falls) > _MAX_FALLS * len(rises) or len(rises) < _MIN_RISES or values.min() < 0:
            return False
        usual_rise = median(rises)
        for at in falls.tolist():
            nearby = changes[max(at - 3, 0) : at + 4].max()
            undone = nearby > -0.7 * changes[at] > _LARGE_RISE * usual_rise
            if not undone and values[at + 1] > 0.5 * values[at]:
                return False
        # A smooth climb is an analogue trend, unless it has resets or counts in whole numbers.
        rough = median(step_sizes(rises)) > 0.03 * usual_rise
        return bool(rough or len(falls) or (usual_rise % 1 == 0 and values[0] % 1 == 0))

    def transform(self, time: float, raw: float) -> Transformed:
        last, since = self.last, self.time
        self.last, self.time = raw, time
        if last is None:
            return Transformed(self.usual_rise, "idle", raw - self.usual_rise)
        if (drop := self.drop) is not None:
            if raw >= drop.total and raw - last >= (drop.total - drop.value) / 2:
                self.drop = None
                return self._recovered(time, raw, drop)
            drop.readings, drop.rises = drop.readings + 1, drop.rises + (raw > last)
            if drop.rises >= 3:
                self.drop, self.broken = None, drop.value > 0.5 * drop.total
            self.broken |= raw < last and drop.readings > 2
            return self._rate(raw, last, time - since) if raw >= last else self._unknown(raw)
        jump = self.jump
        if raw < last:
            self.jump = None
            if jump is not None and jump.total <= raw < (jump.total + last) / 2:
                return self._recovered(time, raw, jump)
            self.drop = SuspectRun(time, raw, last, since)
            return self._unknown(raw)
        rise = raw - last
        if rise > _LARGE_RISE * self.usual_rise and (jump is None or rise > last - jump.total):
            self.jump = SuspectRun(time, raw, last, since)
        elif jump is not None:
            jump.readings += 1
            self.jump = jump if jump.readings <= _REVERSAL_WINDOW else None
        return self._rate(raw, last, time - since)

    def _rate(self, raw: float, last: float, elapsed: float) -> Transformed:
        steps = elapsed / self.interval
        scale = 1.0 if 0.75 < steps < 1.25 or steps <= 0 else steps
        role: Role = "idle" if raw == last and (self.often_idle or self.drop) else "new"
        return Transformed((raw - last) / scale, role, last, scale)

    def _unknown(self, raw: float) -> Transformed:
        return Transformed(float("nan"), "idle", raw)

    def _recovered(self, time: float, raw: float, run: SuspectRun) -> Transformed:
        """Report a suspect run as false, and take the rate from the last total before it."""
        total, readings = run.total, run.readings
        expected = total + (raw - total) / (readings + 1)
        found = SignalFinding("AO", run.time, run.value, expected, readings, self.usual_rise)
        rate = self._rate(raw, total, time - run.total_time)
        return msgspec.structs.replace(rate, signal_finding=found)

    def still_describes(self, values: Floats) -> bool:
        changes = np.diff(values)
        return bool(np.mean(changes < 0) <= 2 * _MAX_FALLS)

    def least_effect(self, span: float) -> float:
        return span / 2

    def may_repeat(self, raw: float) -> bool:
        return True
