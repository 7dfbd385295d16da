"""The findings that detection returns after a reading. Sizes are on the model's scale."""

from collections.abc import Sequence
from typing import Literal

import msgspec

from monitor.stream.model.hypotheses import OutlierType

NOTABLE_TAU = 4.0  # from this τ, an outlier is more than the tail of ordinary noise
PATH_LEAD = 4  # the number of readings in a finding's `path` before the outlier itself


class OutlierDetected(msgspec.Struct, frozen=True):
    """A reading past the critical value. Later findings refer to it by its step."""

    step: int
    time: float
    expected: float
    effect: float
    tau: float
    size: float  # the effect, shrunk for the uncertainty from missing readings and open outliers
    movement: Literal["begins", "continues"] | None  # its part in a `Movement`, if any


class OutlierClassified(msgspec.Struct, frozen=True):
    """The type of an outlier, at the decision lag or, if `final`, at the revision lag."""

    step: int
    type: OutlierType
    effect: float
    tau: float
    ratio: float  # Muirhead's log likelihood ratio, of an AO to the best of the other types
    path: Sequence[float] = ()  # the readings from PATH_LEAD before the outlier until now
    final: bool = False


class BadRun(msgspec.Struct, frozen=True):
    """The series left its forecast path at `step`, and has now jumped back to it."""

    step: int
    readings: int
    path: Sequence[float]


class OutlierClosed(msgspec.Struct, frozen=True):
    """There will be no further finding on the outlier at `step`."""

    step: int


class Shift(msgspec.Struct, frozen=True):
    """A change of level in which no single reading was an outlier."""

    step: int
    time: float
    type: Literal["LS", "RAMP"]
    before: float
    effect: float
    tau: float


class MovementFound(msgspec.Struct, frozen=True):
    """The outlier or shift at `step` was the start of a larger movement."""

    step: int
    type: Literal["LS", "TC", "RAMP"]
    before: float
    effect: float
    tau: float
    final: bool


class NoiseChange(msgspec.Struct, frozen=True):
    """A lasting change in σ, from `old` to `new`."""

    step: int
    time: float
    expected: float
    old: float
    new: float
    tau: float


Finding = (
    OutlierDetected
    | OutlierClassified
    | BadRun
    | OutlierClosed
    | Shift
    | MovementFound
    | NoiseChange
)
