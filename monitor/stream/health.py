"""Faults that need no model: bad quality, no-data values, impossible values, a stuck sensor."""

import math
from typing import Literal

import msgspec

from monitor.stream.settings import Settings

Fault = Literal["STUCK", "RANGE", "NO_DATA", "QUALITY"]

OVERFLOW = 1e30  # instruments and drivers write 9.9e37 or 3.4e38 for "no value"
_SHORTEST_STUCK = 8
_CHANCE = 1e-8  # of so long a run from a working sensor, if its repeats were independent
_MEMORY = 50_000  # readings after which the counts are halved


class Repeats(msgspec.Struct, gc=False):
    """How often this sensor gives the same value again, and how long it has done so now."""

    value: float | None = None
    run: int = 1
    since: float = 0.0  # the time of the run's first repeat
    changes: float = 0.0
    repeats: float = 0.0  # in finished runs
    longest: int = 1

    def take(self, time: float, value: float) -> bool:
        """Note a value, and say whether it is a repeat."""
        if value == self.value:
            if self.run == 1:
                self.since = time
            self.run += 1
            return True
        self.value = value
        self.changes += 1.0
        if self.run > 1:
            self._finish_run()
        return False

    def _finish_run(self) -> None:
        # A sensor that was stuck for a week must not make a week seem normal.
        run = min(self.run, 2 * self.limit(None))
        self.repeats += run - 1
        self.longest = max(self.longest, int(run))
        self.run = 1
        if self.changes + self.repeats > _MEMORY:
            self.changes /= 2
            self.repeats /= 2
            self.longest -= self.longest // 4

    def limit(self, stuck_after: int | None) -> float:
        """The length at which a run counts as stuck."""
        if stuck_after is not None:
            return stuck_after or math.inf
        if self.changes < 20:
            return math.inf
        share = (self.repeats + 1) / (self.repeats + self.changes + 1)
        return max(_SHORTEST_STUCK, math.log(_CHANCE) / math.log(share), 4 * self.longest)


def fault_of(value: float, good: bool, settings: Settings, log: bool) -> Fault | None:
    """What is wrong with a value on its own. A plain missing reading is no fault."""
    if not good:
        return "QUALITY"
    if value in settings.no_data or abs(value) >= OVERFLOW:
        return "NO_DATA"
    if value < settings.valid_min or value > settings.valid_max or (log and value <= 0):
        return "RANGE"
    return None
