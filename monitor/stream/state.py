"""All that a series is, as plain data. This tree of structs is the stored format."""

import msgspec

from monitor.stream.detector import Detector
from monitor.stream.events import Cause
from monitor.stream.fitting import FitRequest, FitResult
from monitor.stream.health import Fault, Repeats
from monitor.stream.history import History
from monitor.stream.review import Review
from monitor.stream.timeline import Timeline


class Specification(msgspec.Struct, frozen=True):
    """The settings whose change calls for a new fit."""

    order: tuple[int, int, int] | None = None
    seasonal_order: tuple[int, int, int, int] | None = None
    log: bool = False


class PendingFit(msgspec.Struct):
    """A fit on its way. It has its request until the result comes."""

    request: FitRequest | None
    result: FitResult | None = None
    steps: int = 0  # taken since the request
    due: bool = False


class FaultRun(msgspec.Struct):
    """The latest event of one kind of sensor fault."""

    incident: str
    latest: int  # the last reading that showed it
    warned: int  # the last reading that warned of it
    warnings: int = 0  # in quick succession


class SeriesState(msgspec.Struct, kw_only=True):
    name: str
    settings_digest: int
    configured: Specification  # as the settings had it
    specification: Specification  # in force: a model file's stands until the settings change
    dated: bool = True
    readings: int = 0  # taken in time order, whatever their value
    usable: int = 0  # of those, the ones that the model could take
    absent: int = 0  # steps since the last usable one
    taken: int = 0  # of those, the ones that the model has taken as missing readings
    until_review: int = 0
    timeline: Timeline = msgspec.field(default_factory=Timeline)
    held: tuple[float, float | None, bool] | None = None  # after a jump in time, until confirmed
    modelled_interval: float = 0.0
    repeats: Repeats = msgspec.field(default_factory=Repeats)
    faults: dict[Fault, FaultRun] = {}
    history: History = msgspec.field(default_factory=History)
    review: Review = msgspec.field(default_factory=Review)
    detector: Detector | None = None
    fallback: bool = False  # the fit failed, and a random walk stands in
    pending: PendingFit | None = None
    warnings: dict[Cause, int] = {}
