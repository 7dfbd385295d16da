"""What the code that handles an event needs to know about its series. None of this is stored."""

from collections.abc import Callable

import msgspec

from monitor.stream.diagnosis.features import Features
from monitor.stream.intake.history import History
from monitor.stream.interface.readings import time_label
from monitor.stream.interface.settings import Settings
from monitor.stream.lifecycle.active_commands import ActiveCommands
from monitor.stream.lifecycle.records import EventRecord
from monitor.stream.signals.signal import Signal


class UnitContext(msgspec.Struct):
    """Callbacks through which a series asks about the other series of its unit, if it has one."""

    unit: str | None = None
    features: Callable[[float], Features] | None = None  # what its neighbours did at a given time
    stuck_features: Callable[[], Features] | None = None  # whether they have stopped changing too
    swapped_with: Callable[[float], str | None] | None = None  # whose value it took at a given time


class SeriesContext(msgspec.Struct, gc=False):
    """A series' name, settings and recent readings, at the time of the latest reading."""

    series: str
    settings: Settings
    history: History
    dated: bool = True
    log: bool = False
    readings: int = 0  # how many the series has taken
    time: float = 0.0  # of the latest one
    interval: float = 1.0  # the usual time between readings
    budget_rate: float = 0.0  # the alarm budget in warnings per reading, or 0 if there is none
    signal: Signal | None = None
    raw: float | None = None  # the latest reading, which is offset + scale × the model's value
    offset: float = 0.0
    scale: float = 1.0
    unit_context: UnitContext = msgspec.field(default_factory=UnitContext)
    active_commands: ActiveCommands = msgspec.field(default_factory=ActiveCommands)

    def scores_readings(self) -> bool:
        """Whether the scorer takes the readings themselves, and not their transform."""
        return self.signal is None or self.signal.kind.scores_readings

    def raw_history(self) -> History:
        """The recent readings (or their logarithms), before any transform by the kind of signal."""
        return self.history if self.signal is None else self.signal.raw

    def scored_history(self) -> History:
        """The recent readings on the scorer's scale."""
        return self.raw_history() if self.scores_readings() else self.history

    def to_scored_scale(self) -> float:
        """The factor from the model's scale to the scorer's, for the latest reading."""
        return (self.scale or 1.0) if self.scores_readings() else 1.0

    def scored_effect(self, record: EventRecord) -> float:
        """An event's effect on the scorer's scale."""
        return (record.effect or 0.0) * (record.scale if self.scores_readings() else 1.0)

    def scored_origin(self, record: EventRecord) -> float:
        """An event's expected value on the scorer's scale."""
        expected = record.expected or 0.0
        return record.offset + record.scale * expected if self.scores_readings() else expected

    def event_id(self, time: float, suffix: str = "") -> str:
        """The id of an event. The suffix separates it from an outlier at the same time."""
        return f"{self.series}@{time_label(time, self.dated)}{suffix}"
