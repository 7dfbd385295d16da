"""The steps that handling any finding needs: create, score, send and count an event."""

from msgspec.structs import replace

from monitor.samples import quantile, step_sizes
from monitor.stream.detection.detector import Detector
from monitor.stream.diagnosis.cause import Diagnosis
from monitor.stream.diagnosis.features import Features
from monitor.stream.diagnosis.surroundings import LOOK_BACK
from monitor.stream.interface.events import LASTING_STEPS, Stage
from monitor.stream.lifecycle.context import SeriesContext
from monitor.stream.lifecycle.diagnoser import Diagnoser
from monitor.stream.lifecycle.records import EventRecord, EventUpdate
from monitor.stream.lifecycle.store import EventStore, WithheldScore
from monitor.stream.lifecycle.trajectory import Trajectory
from monitor.stream.scoring.faults import ROUTINE
from monitor.stream.scoring.score import NOTABLE, SIGNIFICANT, Score
from monitor.stream.scoring.scorer import Scorer

_SCORE_STEP = 5  # an event is sent again when its score passes a multiple of this
_MIN_CONFIDENCE_CHANGE = 0.05  # a smaller change of confidence is not worth another message


class FindingHandler:
    """Creates and updates the events for one reading's findings, and collects their `updates`."""

    __slots__ = ("context", "departed", "detector", "excluded", "scorer", "store", "updates")

    def __init__(
        self, store: EventStore, detector: Detector, scorer: Scorer, context: SeriesContext
    ) -> None:
        self.store, self.detector, self.scorer, self.context = store, detector, scorer, context
        self.updates: list[EventUpdate] = []
        self.excluded = False  # the latest readings have been found to be false
        self.departed = False  # the latest excursion has been found not to be routine

    def new_record(
        self, step: int, time: float, suffix: str, expected: float, effect: float, tau: float
    ) -> EventRecord:
        """A new event, with no type, diagnosis or score yet. `suffix` is appended to its id."""
        context, signal = self.context, self.context.signal
        event_id, offset = context.event_id(time, suffix), context.offset
        if signal is not None:
            offset += signal.kind.wrapped(offset + expected) - (offset + expected)
        return EventRecord(
            id=event_id,
            step=step,
            time=time,
            value=context.raw,
            incident=self.store.incident_for(event_id, context),
            expected=expected,
            effect=effect,
            tau=tau,
            offset=offset,
            scale=context.scale,
            is_rate=signal is not None and signal.kind.is_rate,
        )

    def diagnose(self, observed: Features, record: EventRecord) -> Diagnosis:
        return self.diagnoser().diagnose(observed, record)

    def diagnoser(self) -> Diagnoser:
        return Diagnoser(self.store, self.detector.statistics, self.scorer, self.context)

    def scored(self, record: EventRecord, score: Score) -> EventRecord:
        """The record with this score, unless it has a higher one. A score never falls."""
        return self._raised_to(record, self._limited(record, score))

    def _raised_to(self, record: EventRecord, score: Score) -> EventRecord:
        if (record.score or record.score_reason) and score.value <= record.score:
            return record
        is_outdated = record.score < NOTABLE <= score.value  # its surroundings were not measured
        record = replace(record, score=score.value, score_reason=score.reason)
        is_step = score.value >= SIGNIFICANT and record.type != "VARIANCE"
        if is_step and self.context.active_commands.has("recalibrated"):
            record, is_outdated = replace(record, announced=True), True
        is_diagnosed = record.diagnosis.confidence is not None or record.announced
        if is_outdated and is_diagnosed and record.type is not None:
            record = replace(record, diagnosis=self.diagnose(record.diagnosis.features, record))
        return record

    def _limited(self, record: EventRecord, score: Score) -> Score:
        """The score, or a lower one if an oscillation or a routine explains the latest reading."""
        scorer = self.scorer
        oscillation = scorer.oscillations.current
        if oscillation is not None and oscillation.covers(scorer.value):
            return Score(min(score.value, NOTABLE - 1), "it is part of an oscillation")
        # An event without τ comes from a kind of signal, which knows the series' routines itself.
        if score.value <= ROUTINE.value or record.tau is None or self.departed:
            return score
        if scorer.routines.is_settling(is_outlier=record.type is None):
            return ROUTINE
        if (since := scorer.routines.possible_since(scorer.time, scorer.value)) is None:
            return score
        self.store.withhold(WithheldScore(record, score, since))
        return ROUTINE

    def continued_event(self) -> EventRecord | None:
        """The significant event, if any, whose movement the latest reading carries on."""
        latest = self.context.time, self.scorer.value, self.detector.tracker
        moving = (each.record for each in self.store.trajectories if each.is_continued_by(*latest))
        return next(moving, None)

    def _follow(self, record: EventRecord) -> None:
        """Follow the readings after an event, if it is a significant change of level."""
        if record.score < SIGNIFICANT:
            return
        context = self.context
        effect = context.scored_effect(record)
        if not effect or record.type in ("VARIANCE", "OVERDUE") or self.store.trajectory_of(record):
            return
        if record.type == "AO" and record.type_is_final:  # its readings are left out
            return
        if self.detector.tracker.model.period:  # its seasons would pass for a return
            return
        before = context.scored_history().around(record.time, LOOK_BACK)[1]
        if len(before) < 2:
            return
        noise = quantile(step_sizes(before), 0.9)
        noise = max(noise, self.scorer.resolution(), 1e-9 * abs(effect), 1e-300)
        has_cycle = context.signal is None or not context.scores_readings()
        origin = context.scored_origin(record)
        self.store.begin_trajectory(
            Trajectory(record, origin, effect, noise, record.time, has_cycle)
        )

    def send(self, record: EventRecord, stage: Stage) -> EventRecord:
        """Queue a message about the event, store this version of it, and return that."""
        record = self.store.publish(record, self.context)
        self.updates.append(EventUpdate(record, stage))
        self._follow(record)
        return record

    def restate(self, record: EventRecord) -> None:
        """Send a new description of an event. That changes nothing about who is told of it."""
        self.updates.append(EventUpdate(self.store.restate(record), "revised"))

    def is_queued(self, record: EventRecord) -> bool:
        """Whether the latest reading has already caused a message about this event."""
        return any(stage and queued.id == record.id for queued, stage in self.updates)

    def amend(self, record: EventRecord) -> None:
        """Change an event without a message of its own. One that is queued carries the change."""
        if not self.is_queued(record):
            self.store.update(record)
            return
        record = self.store.publish(record, self.context)
        self._follow(record)
        places = [j for j, (each, stage) in enumerate(self.updates) if each.id == record.id]
        last_message = max(j for j in places if self.updates[j].stage)
        for j in places[places.index(last_message) :]:
            self.updates[j] = EventUpdate(record, self.updates[j].stage)

    def send_update(self, record: EventRecord, previous: EventRecord) -> EventRecord:
        """Send a later message about an event, at the stage that follows its `previous` version."""
        return self.send(record, "classified" if previous.type is None else "revised")

    def revise(self, record: EventRecord, previous: EventRecord) -> EventRecord:
        """Like `send_update`, but an event counted as `info` is counted again if it warns."""
        record = self.send_update(record, previous)
        if not self.store.is_open(record) and previous.severity == "info" != record.severity:
            self.count(record)
        return record

    def raise_score(self, record: EventRecord, previous: EventRecord, score: Score) -> None:
        """Give an event this score and its new description, unless that adds too little."""
        score = self._limited(record, score)
        unsent = previous.type is None or self.is_queued(previous)  # a message will follow anyway
        if score.value > previous.score and unsent:
            self.amend(self._raised_to(record, score))
        elif score.value // _SCORE_STEP > previous.score // _SCORE_STEP:
            self.revise(self._raised_to(record, score), previous)
        else:
            self.amend(replace(previous, ongoing_at=record.ongoing_at))

    def count(self, record: EventRecord) -> None:
        """Count a finished event. If it is the step of an announced recalibration, that ends."""
        self.updates.append(EventUpdate(record, None))
        if record.announced and record.type in LASTING_STEPS:
            self.context.active_commands.end_recalibration()

    def exclude_if_false(self, record: EventRecord) -> EventRecord:
        """If the event is a gross measurement error, keep the series from learning from it.

        Any other rare spike is kept out of the tail of τ alone, so that the next one warns too.
        """
        if not record.is_gross or record.diagnosis.cause != "measurement_error":
            if record.score >= SIGNIFICANT and self.store.may_exclude(self.context, gross=False):
                self.scorer.exclude_latest_tau()
            return record
        if self.store.may_exclude(self.context):
            self.scorer.exclude_latest()
            self.context.history.remove([record.step - self.detector.tracker.step - 1])
            self.excluded = True
            self.store.end_trajectory(record)
            record = replace(record, type_is_final=True)  # the history no longer has the reading
        return replace(record, is_gross=False)


def differs(record: EventRecord, previous: EventRecord) -> bool:
    """Whether an event has changed enough to be worth another message."""
    new, old = record.diagnosis, previous.diagnosis
    return (
        record.type != previous.type
        or new.cause != old.cause
        or abs((new.confidence or 0.0) - (old.confidence or 0.0)) >= _MIN_CONFIDENCE_CHANGE
    )
