"""What comes out of the stream core."""

from typing import Literal

import msgspec

Stage = Literal["detected", "classified", "revised"]
Cause = Literal["measurement_error", "process_shock", "undetermined"]
Severity = Literal["info", "warning", "critical"]
EventType = Literal[
    "AO", "IO", "LS", "TC", "RAMP", "VARIANCE", "STUCK", "RANGE", "NO_DATA", "QUALITY"
]

SEVERITY_RANK: dict[Severity, int] = {"info": 0, "warning": 1, "critical": 2}


class Event(msgspec.Struct, frozen=True, kw_only=True, gc=False):
    """One message on one event. Messages on an event share its `id`, and the last stands.

    An event's severity never falls, so whoever saw its first message also sees the later ones.
    `incident` is the id of the first event of the burst that this one belongs to.
    """

    schema: int = 1
    id: str
    series: str
    time: str | int | float
    decided_at: str | int | float
    stage: Stage
    type: EventType | None
    cause: Cause
    confidence: float | None
    severity: Severity
    value: float | None
    expected: float | None
    effect: float | None
    tau: float | None
    incident: str
    message: str
