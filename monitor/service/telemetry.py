"""What the service loop writes and the HTTP threads read: plain numbers, no locks."""

import time
from bisect import bisect_left
from collections import deque
from dataclasses import dataclass, field

from monitor.formats.messages import REASONS
from monitor.stream.events import Event
from monitor.stream.series import SeriesMonitor
from monitor.stream.status import Tally

LATENCY_BUCKETS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 15.0, 60.0)
REFUSALS = (*REASONS, "too_many_series")
INCIDENTS = (
    "input_expired",
    "offsets_expired",
    "offsets_moved",
    "partitions_added",
    "reload_failed",
    "series_expired",
    "series_failed",
    "series_split",
    "state_lost",
    "state_unreadable",
    "worker_died",
)
STALLED_AFTER_SECONDS = 120


@dataclass
class Durations:
    """A histogram over LATENCY_BUCKETS. `counts` are per bucket, the last for anything longer."""

    counts: list[int] = field(default_factory=lambda: [0] * (len(LATENCY_BUCKETS) + 1))
    total: float = 0.0

    def add(self, seconds: float) -> None:
        self.counts[bisect_left(LATENCY_BUCKETS, seconds)] += 1
        self.total += seconds


@dataclass
class Telemetry:
    """Only the loop writes. Readers copy a container (`dict(x)`, `list(x)`) before they walk it."""

    series: dict[str, SeriesMonitor] = field(default_factory=dict)  # owned by this instance now
    tally: Tally = field(default_factory=Tally)
    recent_events: deque[Event] = field(default_factory=lambda: deque(maxlen=200))  # committed
    messages: int = 0
    readings: int = 0
    alerts: int = 0  # messages committed to the alerts topic
    refusals: dict[str, int] = field(default_factory=lambda: dict.fromkeys(REFUSALS, 0))
    incidents: dict[str, int] = field(default_factory=lambda: dict.fromkeys(INCIDENTS, 0))
    commits: dict[str, int] = field(default_factory=lambda: {"ok": 0, "failed": 0})
    fits: dict[str, int] = field(default_factory=lambda: {"ok": 0, "kept": 0, "failed": 0})
    fits_pending: int = 0
    lag: dict[int, int] = field(default_factory=dict)  # messages, by owned partition
    latency: Durations = field(default_factory=Durations)  # from a record to its alert's commit
    commit_time: Durations = field(default_factory=Durations)
    fit_time: Durations = field(default_factory=Durations)
    last_loop: float = field(default_factory=time.time)  # wall clock of the loop's last turn
    unready: str | None = "starting"  # why /readyz fails
    quiet: bool = False  # counts a recomputation, whose incidents were logged the first time

    @property
    def unhealthy(self) -> str | None:
        """Why /healthz fails. An absent broker is no reason, as a restart would not bring it."""
        still = time.time() - self.last_loop
        return (
            f"the loop has stood still for {still:.0f} s" if still > STALLED_AFTER_SECONDS else None
        )
