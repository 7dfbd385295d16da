"""The interface that every kind of signal implements."""

from typing import ClassVar, Literal, NamedTuple, Self

import msgspec

from monitor.arima.model import Floats

# How the model uses a transformed reading. "new" is a real measurement. "implied" follows from
# earlier readings: the model takes it, but does not estimate σ from it. "idle" is like "implied",
# but is left out altogether unless an open event needs more readings.
Role = Literal["new", "implied", "idle"]


class SignalFinding(NamedTuple):
    """An anomaly that a kind finds itself, because its transform hides it from the model.

    An example is a pump that stays on for far longer than usual. Values are in the sensor's units.
    """

    type: Literal["AO", "TC", "LS", "OVERDUE"]
    time: float
    value: float
    expected: float | None = None
    readings: int = 1  # how many readings it lasted
    usual: float = 0.0  # the size of an ordinary change from one reading to the next


class Transformed(msgspec.Struct, gc=False):
    """A reading as the model sees it: the sensor read `offset` + `scale` × `value`."""

    value: float  # NaN if the model should not see this reading
    role: Role = "new"
    offset: float = 0.0
    scale: float = 1.0
    signal_finding: SignalFinding | None = None


class SignalKind(msgspec.Struct, kw_only=True, tag_field="kind"):
    """A way to transform a signal, such as a counter, into a series that an ARIMA model suits.

    An instance holds the state of one series' transform, and is stored with the series. Other
    code learns what it needs to know about a kind from these attributes and methods alone.
    """

    name: ClassVar[str]  # as in the `kind` setting and in a series' status
    is_rate: ClassVar[bool] = False  # the model sees the rate of change of the readings
    is_linear: ClassVar[bool] = True  # the raw readings can be regressed on other sensors'
    has_level: ClassVar[bool] = True  # the level that is scored can be compared with its past range
    scores_readings: ClassVar[bool] = True  # the score uses the readings, not their transform
    follows_setpoint: ClassVar[bool] = False  # it is chosen by a setpoint, not by the readings
    is_provisional: ClassVar[bool] = False  # more readings may reveal a better description

    broken: bool = False  # the latest readings contradict this kind

    @classmethod
    def fit(cls, values: Floats, interval: float) -> Self | None:
        """Estimate the kind's parameters from readings without gaps; None if that is impossible."""
        return None

    @classmethod
    def describes(cls, values: Floats) -> bool:
        """Whether the readings look like this kind. It is recognised if `fit` also succeeds."""
        return True

    @classmethod
    def explains_jump(cls, change: float) -> bool:
        """Whether a jump of this size in an analogue series may be normal for this kind."""
        return False

    def transform(self, time: float, raw: float) -> Transformed:
        """Take the next reading, and return it as the model should see it."""
        raise NotImplementedError

    def still_describes(self, values: Floats) -> bool:
        """Whether the latest readings are still consistent with this kind and its parameters."""
        return True

    def is_improved_by(self, other: "SignalKind") -> bool:
        """Whether a kind that has just been fitted to the readings should replace this one."""
        return False

    def set_setpoint(self, time: float, setpoint: float) -> None:
        """Take the setpoint that is in force, if the kind `follows_setpoint`."""

    def miss(self) -> None:
        """Take note of one missing reading."""

    def interrupt(self) -> None:
        """Forget the state that an outage has made unknown."""

    def may_repeat(self, raw: float) -> bool:
        """Whether a working sensor can repeat this value indefinitely, so that it is not stuck."""
        return False

    def wrapped(self, value: float) -> float:
        """Map an expected value into the range that the sensor reports."""
        return value

    def is_overdue(self) -> bool:
        """Whether the latest OVERDUE finding still applies."""
        return False

    def least_effect(self, span: float) -> float:
        """The smallest change worth a warning, in the sensor's units, given the series' range."""
        return 0.0

    def line_tolerance(self) -> float | None:
        """If the readings lie on interpolated lines, the change of slope that rounding explains."""
        return None
