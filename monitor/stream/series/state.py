"""The whole state of one series, as plain data. This tree of structs is the stored format."""

import msgspec

from monitor.stream.detection.detector import Detector
from monitor.stream.detection.oscillation import BLOCK
from monitor.stream.intake.blanks import Blanks
from monitor.stream.intake.control_inputs import ControlInputs
from monitor.stream.intake.false_values import FalseValues
from monitor.stream.intake.history import History
from monitor.stream.intake.reorder import BufferedReading
from monitor.stream.intake.repeats import Repeats
from monitor.stream.intake.timeline import LateReadingRate, Timeline
from monitor.stream.interface.settings import Settings
from monitor.stream.lifecycle.active_commands import ActiveCommands
from monitor.stream.lifecycle.adjusted import AdjustmentBuffer
from monitor.stream.lifecycle.store import EventStore
from monitor.stream.model.fitting import FitRequest, FitResult
from monitor.stream.model.review import ModelReview
from monitor.stream.scoring.scorer import Scorer
from monitor.stream.signals.signal import Signal

FIT_WINDOW = 800  # readings that a refit uses, unless the warm-up or the season needs more


class ModelSpecification(msgspec.Struct, frozen=True):
    """The settings whose change calls for a new fit."""

    order: tuple[int, int, int] | None = None
    seasonal_order: tuple[int, int, int, int] | None = None
    log: bool = False

    def meets(self, wanted: "ModelSpecification") -> bool:
        """Whether this satisfies `wanted`. One that gives no orders asks for automatic ones."""
        seasons = self.period == wanted.period == 0 or self.seasonal_order == wanted.seasonal_order
        return seasons and (self.order, self.log) == (wanted.order, wanted.log)

    @property
    def period(self) -> int:
        """The length of the model's season, or 0."""
        seasonal = self.seasonal_order
        return seasonal[3] if seasonal and any(seasonal[:3]) else 0


class PendingFit(msgspec.Struct, gc=False):
    """A fit that has been requested but is not yet in use. It has a request or a result."""

    request: FitRequest | None
    since: int  # the series' `steps` at the request
    due: bool  # the series cannot take another reading without the result
    result: FitResult | None = None


_STORED_NAMES = {
    "next_specification": "respecified",
    "missing_run": "absent",
    "unconfirmed_jump": "held",
    "rejected_jump": "given_up",
    "control_inputs": "commands",
    "event_store": "docket",
    "active_commands": "guidance",
    "adjustments": "ledger",
}
# A reading's time, its value (None if missing), and whether its source marked it as good.
TimedValue = tuple[float, float | None, bool]


class SeriesState(msgspec.Struct, kw_only=True, gc=False, rename=_STORED_NAMES):
    """Everything that one series has learned or has in progress. A snapshot stores exactly this."""

    name: str
    settings_digest: int  # a checksum, by which a change of settings is noticed
    configured: ModelSpecification  # what the settings ask for
    specification: ModelSpecification  # in use; a model file's lasts until the settings change
    next_specification: ModelSpecification | None = None  # takes effect at the next reading
    dated: bool = True  # times are dates, not sample numbers
    readings: int = 0  # readings taken in time order, whatever their value
    usable: int = 0  # readings that count towards the warm-up
    steps: int = 0  # entries made in the history, missing readings included
    missing_run: int = 0  # missing readings since the last usable one
    skipped: int = 0  # those of `missing_run` that fell in an outage, and so made no entry
    next_review: int = 0  # the value of `steps` at which the model next needs attention
    next_search: int = BLOCK  # the value of `readings` at which an oscillation is next sought
    block_end: int = BLOCK  # that at which the detector of oscillations next takes a block
    timeline: Timeline = msgspec.field(default_factory=Timeline)
    learned_until: float | None = None  # the end of its model file; readings up to it are skipped
    unconfirmed_jump: TimedValue | None = None  # a reading far ahead, until the next confirms it
    rejected_jump: TimedValue | None = None  # the latest such reading that was not confirmed
    waiting: list[BufferedReading] = []  # the reorder buffer
    losses: LateReadingRate = msgspec.field(default_factory=LateReadingRate)
    modelled_interval: float = 0.0  # the time between readings that the model assumes
    repeats: Repeats = msgspec.field(default_factory=Repeats)
    blanks: Blanks = msgspec.field(default_factory=Blanks)
    false_values: FalseValues = msgspec.field(default_factory=FalseValues)
    signal: Signal | None = None  # None for an analogue value
    kinds_dropped: int = 0  # how often an automatically chosen kind has been abandoned
    analogue_until: int = 0  # no kind is tried again before this count of readings
    control_inputs: ControlInputs | None = None
    offset: float = 0.0  # the latest reading was offset + scale × the value that the model saw
    scale: float = 1.0  # 0 if the model was given no value for the latest reading
    history: History = msgspec.field(default_factory=History)
    review: ModelReview = msgspec.field(default_factory=ModelReview)
    detector: Detector | None = None  # None while warming up
    scorer: Scorer | None = None  # None until the first fit
    fallback: bool = False  # the fit failed, so a random walk is used instead
    pending: PendingFit | None = None
    event_store: EventStore = msgspec.field(default_factory=EventStore)
    active_commands: ActiveCommands = msgspec.field(default_factory=ActiveCommands)
    adjustments: AdjustmentBuffer = msgspec.field(default_factory=AdjustmentBuffer)

    def fit_window(self, settings: Settings) -> int:
        """How many of the latest readings are kept for a refit."""
        return max(FIT_WINDOW, settings.warm_up, 5 * self.specification.period)

    def raw_history(self) -> History:
        """The recent readings, before any transform by the kind of signal."""
        return self.history if self.signal is None else self.signal.raw

    def scores_readings(self) -> bool:
        """Whether the scorer takes the readings themselves, and not their transform."""
        return self.signal is None or self.signal.kind.scores_readings

    def to_scored_scale(self) -> float:
        """The factor from the model's scale to the scorer's, for the latest reading."""
        return (self.scale or 1.0) if self.scores_readings() else 1.0

    def start_scorer(self) -> Scorer:
        """The scorer, which is first made to learn from the kept readings if there is none."""
        if self.scorer is None:
            history = self.raw_history() if self.scores_readings() else self.history
            detector = self.detector if history is self.history else None
            cycle = None if detector is None else detector.tracker.cyclic
            pairs = zip(history.times, history.values, strict=True)
            readings = ((time, value, cycle(time) if cycle else 0.0) for time, value in pairs)
            has_level = self.signal is None or self.signal.kind.has_level
            self.scorer = Scorer.from_history(readings, has_level)
            self.next_search = self.block_end = self.readings + BLOCK - history.stagger(BLOCK)
        return self.scorer

    def drop_model(self) -> None:
        """Discard the model, so that a new one is fitted to the readings that are kept."""
        self.detector, self.pending, self.next_review = None, None, 0

    def change_signal(self, signal: Signal | None, raw: History) -> None:
        """Change to another kind of signal, and rebuild the history from the `raw` readings."""
        self.drop_model()
        scored_readings = self.scores_readings()
        self.signal, self.offset, self.scale = signal, 0.0, 1.0
        if not (scored_readings and self.scores_readings()):
            self.scorer = None
            self.event_store.forget_notable()
        self.history = raw if signal is None else signal.transformed_history()

    def restart_warm_up(self) -> None:
        """Discard the model, the kind of signal and the history."""
        self.drop_model()
        self.usable, self.signal, self.offset, self.scale = 0, None, 0.0, 1.0
        self.history.clear()
        self.scorer = None
        self.event_store.forget_notable()

    def reset(self) -> None:
        """Forget all that was learned, except the timing of readings and the past warnings."""
        self.restart_warm_up()
        self.specification, self.next_specification, self.fallback = self.configured, None, False
        self.kinds_dropped = self.analogue_until = 0
        self.repeats, self.review, self.false_values = Repeats(), ModelReview(), FalseValues()
        counts, past = self.event_store.warning_counts, self.event_store.past_warnings
        self.event_store = EventStore(warning_counts=counts, past_warnings=past)
