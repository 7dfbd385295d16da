"""What a series says of itself, for metrics and the status page."""

from typing import Literal, NamedTuple

import msgspec

Health = Literal["warming_up", "healthy", "poorly_modelled"]


class Point(NamedTuple):
    """A reading and the band that it was tested against; NaN where there was none."""

    time: float
    value: float
    expected: float
    lower: float
    upper: float


class Status(msgspec.Struct, frozen=True, kw_only=True):
    """One series now. `value` to `upper` describe its last reading, in the sensor's units."""

    series: str
    health: Health
    warm_up: float  # 0 to 1
    model: str | None
    readings: int
    last_time: float | None
    dated: bool
    interval: float | None
    value: float | None
    expected: float | None
    lower: float | None
    upper: float | None
    sigma: float | None
    measurement_errors: int  # events of warning severity or above, by their latest cause
    process_shocks: int
    undetermined: int


class Tally:
    """Running counts, which any number of series may share. Not part of a series' state.

    `events` counts every event, whatever `min_severity` hides, once, when it gets its first type;
    the key is (cause, type, severity). `revisions` counts later changes of verdict by the new key.
    `readings` counts those that could not be used as they came: `duplicate`, `late`, `future`,
    `missing`, `invalid`.
    """

    def __init__(self) -> None:
        self.events: dict[tuple[str, str, str], int] = {}
        self.revisions: dict[tuple[str, str, str], int] = {}
        self.readings: dict[str, int] = {}
