"""What a series remembers about its events."""

import msgspec
from msgspec.structs import replace

from monitor.stream.diagnosis import features
from monitor.stream.diagnosis.cause import diagnose_cause
from monitor.stream.intake.health import HealthFinding
from monitor.stream.interface.events import Cause, EventType, Stage
from monitor.stream.lifecycle.context import SeriesContext
from monitor.stream.lifecycle.faults import ActiveFaults
from monitor.stream.lifecycle.incidents import SeriesIncident
from monitor.stream.lifecycle.policy import AlertPolicy
from monitor.stream.lifecycle.records import EventRecord, EventUpdate
from monitor.stream.lifecycle.trajectory import Trajectory
from monitor.stream.scoring.faults import (
    FAULT_MEMORY,
    HABIT_MEMORY,
    RecentCount,
    score_drift,
    score_fault,
)
from monitor.stream.scoring.score import NOTABLE, SIGNIFICANT, Score
from monitor.stream.scoring.scorer import Scorer

_MAX_PAST_WARNINGS = 64
_MAX_OSCILLATIONS = 3  # an oscillation that comes back more often is learned as usual
_MAX_NOTABLE = 4
_MAX_TRAJECTORIES = 3
_MAX_CAUSES = 4
_MAX_WITHHELD = 3
_MAX_EXCLUDED = 5  # false readings that come more often than this are learned as usual
_STORED_NAMES = {
    "open_outliers": "cases",
    "primary": "lead",
    "level_change": "movement",
    "faults": "standing",
    "warning_counts": "warnings",
    "past_warnings": "told",
}


class PastWarning(msgspec.Struct, frozen=True, array_like=True, gc=False):
    """What is kept of an event that warned, so that an operator can give feedback on it."""

    type: EventType | None
    log_odds: float  # that the instrument was at fault, from the evidence alone
    has_threshold: bool  # it warned by passing a threshold, which feedback can raise


class WithheldScore(msgspec.Struct, array_like=True, gc=False):
    """The full score of an event that may be part of a routine, such as a defrost.

    The event gets it if the excursion (the stay outside the usual range) proves not to be routine.
    """

    record: EventRecord
    score: Score
    since: float  # the start of the excursion


class EventStore(msgspec.Struct, rename=_STORED_NAMES):
    """The events of one series that may get further messages, and a record of its warnings."""

    open_outliers: dict[int, EventRecord] = {}  # those that may still be reclassified, by step
    primary: EventRecord | None = None  # the event under which the latest movement is reported
    level_change: EventRecord | None = None  # the latest event that moved the level
    continues_until: int = 0  # a shift in the same direction up to this step extends that event
    faults: ActiveFaults = msgspec.field(default_factory=ActiveFaults)
    warning_counts: dict[Cause, int] = {}  # events that have warned, by their latest cause
    past_warnings: dict[str, PastWarning] = {}  # keyed by the part of the id after the @
    notable: list[EventRecord] = []  # closed or open; their scores may still rise
    # These follow the readings after significant events, to revise them.
    trajectories: list[Trajectory] = []
    causes: dict[float, Cause] = {}  # of the latest significant events, by their times
    incident: SeriesIncident | None = None
    signal_findings: RecentCount = msgspec.field(default_factory=RecentCount)
    excluded: RecentCount = msgspec.field(default_factory=RecentCount)  # false readings
    oscillations: RecentCount = msgspec.field(default_factory=RecentCount)
    withheld: dict[str, WithheldScore] = {}  # by event id
    policy: AlertPolicy = msgspec.field(default_factory=AlertPolicy)

    def start_model(self) -> None:
        """Start again with a new model, whose findings must not extend the old model's events."""
        self.primary, self.level_change, self.continues_until = None, None, 0

    def forget_notable(self) -> None:
        """Forget the past events whose scores could still rise, because the scale has changed."""
        self.notable, self.trajectories, self.withheld = [], [], {}

    def incident_for(self, event_id: str, context: SeriesContext) -> str:
        """The id of a new event's incident, which is its own id unless one is open."""
        return self.incident.id if self.incident and self.incident.is_open(context) else event_id

    def current_score(self, since: float) -> int:
        """The highest score of an active fault, or of what was still going on at this time."""
        scores = [each.score for each in list(self.faults.active.values())]
        scores += [each.score for each in self.notable if (each.ongoing_at or each.time) >= since]
        if (incident := self.incident) is not None and incident.latest_time >= since:
            scores.append(incident.score)
        return max(scores, default=0)

    def recent_events(self) -> list[EventRecord]:
        """The outliers and changes of level whose scores may still rise."""
        followed = [each for each in (self.primary, self.level_change) if each is not None]
        followed += [trajectory.record for trajectory in self.trajectories]
        return [*followed, *self.open_outliers.values(), *self.notable]

    def had_cause(self, cause: Cause, start: float, end: float) -> bool:
        """Whether a significant event with this cause began from `start` to just before `end`."""
        return any(each == cause and start <= time < end for time, each in self.causes.items())

    def trajectory_of(self, record: EventRecord) -> Trajectory | None:
        for each in self.trajectories:
            if each.record.id == record.id:
                return each
        return None

    def are_trajectories_settled(self) -> bool:
        return {each.phase for each in self.trajectories} == {"settled"}

    def begin_trajectory(self, trajectory: Trajectory) -> None:
        """Follow an event. If there are too many, give up the one with the lowest score."""
        if len(self.trajectories) >= _MAX_TRAJECTORIES:
            self.end_trajectory(
                min((each.record for each in self.trajectories), key=lambda r: r.score)
            )
        self.trajectories.append(trajectory)

    def end_trajectory(self, record: EventRecord) -> None:
        self.trajectories = [each for each in self.trajectories if each.record.id != record.id]

    def is_primary_significant(self) -> bool:
        return self.primary is not None and self.primary.score >= SIGNIFICANT

    def may_exclude(self, context: SeriesContext, gross: bool = True) -> bool:
        """Whether a false reading may be left out of what the series learns; if so, count it.

        Several recent ones may be left out if they are `gross` errors, and otherwise only one.
        """
        return self.excluded.admits(context.readings, _MAX_EXCLUDED if gross else 1)

    def withhold(self, new: WithheldScore) -> None:
        """Keep the highest scores of the present excursion, one for each event."""
        kept = [each for each in self.withheld.values() if each.since == new.since]
        ranked = sorted([*kept, new], key=lambda each: each.score.value)[-_MAX_WITHHELD:]
        self.withheld = {each.record.id: each for each in ranked}

    def release_withheld(self, since: float) -> list[WithheldScore]:
        """Remove and return the scores withheld in the excursion that began `since`."""
        released, self.withheld = self.withheld.values(), {}
        return sorted((x for x in released if x.since == since), key=lambda x: x.record.time)

    def may_report_oscillation(self, reading: int) -> bool:
        """Whether oscillations are still rare enough in this series to report; if so, count it."""
        return self.oscillations.admits(reading, _MAX_OSCILLATIONS, HABIT_MEMORY)

    def score_signal_finding(self, kind: EventType, context: SeriesContext) -> Score:
        """Score a finding that a kind of signal makes by a test of its own."""
        memory = HABIT_MEMORY if context.scores_readings() else FAULT_MEMORY
        return score_fault(kind, self.signal_findings, context.readings, memory)

    def open_outlier(self, record: EventRecord) -> None:
        self.open_outliers[record.step] = record

    def close_outlier(self, step: int) -> EventRecord:
        return self.open_outliers.pop(step)

    def is_open(self, record: EventRecord) -> bool:
        """Whether this event is an outlier that may still be reclassified."""
        stored = self.open_outliers.get(record.step)
        return stored is not None and stored.id == record.id

    def set_primary(self, record: EventRecord) -> None:
        self.primary = record

    def set_level_change(self, record: EventRecord | None, continues_until: int) -> None:
        self.level_change, self.continues_until = record, continues_until

    def end_level_change(self, only: EventRecord | None = None) -> None:
        """Stop extending the latest change of level. If `only` is given, it must be that event."""
        if only is None or (self.level_change and self.level_change.id == only.id):
            self.level_change = None

    def level_change_continued_by(self, step: int, size: float) -> EventRecord | None:
        """The earlier event, if any, that a shift of this size starting at `step` extends."""
        record = self.level_change
        same_direction = record is not None and (record.effect or 0) * size > 0
        return record if same_direction and step <= self.continues_until else None

    def publish(self, record: EventRecord, context: SeriesContext) -> EventRecord:
        """Apply the alert policy to an event that is about to be sent, store it and return it."""
        record = self._count_warning(self.policy.apply(record, context, record.time))
        if record.score >= NOTABLE:
            if self.incident is None or not self.incident.is_open(context):
                self.incident = SeriesIncident(record.incident, context.readings, context.readings)
            self.incident.extend(record, context)
        self.update(record)
        return record

    def restate(self, record: EventRecord) -> EventRecord:
        """Like `publish`, for a new description that neither warns nor prolongs an incident."""
        self.update(record := self._count_warning(record))
        return record

    def update(self, record: EventRecord) -> None:
        """Store a new version of an event wherever the old one is kept."""
        if record.score >= NOTABLE:
            self._keep_notable(record)
            self._note_cause(record)
            if (trajectory := self.trajectory_of(record)) is not None:
                trajectory.record = record
        if self.is_open(record):
            self.open_outliers[record.step] = record
        if record.id in self.withheld:
            self.withheld[record.id].record = record
        if self.primary is not None and self.primary.id == record.id:
            self.primary = record
        if self.level_change is not None and self.level_change.id == record.id:
            self.level_change = record

    def _note_cause(self, record: EventRecord) -> None:
        if record.score >= SIGNIFICANT:
            self.causes[record.time] = record.diagnosis.cause
            if len(self.causes) > _MAX_CAUSES:
                del self.causes[min(self.causes)]

    def _keep_notable(self, record: EventRecord) -> None:
        """Keep an event that has an effect, until a later one of the same sign scores as high."""
        if record.effect is None or record.type in ("VARIANCE", "OVERDUE"):
            return
        kept = [
            each
            for each in self.notable
            if each.id != record.id
            and (
                each.score > record.score
                or (each.effect or 0.0) * record.effect < 0
                or each.ongoing_at
            )
        ]
        self.notable = [*kept, record][-_MAX_NOTABLE:]

    def _count_warning(self, record: EventRecord) -> EventRecord:
        """If the event warns, count it once under its latest cause. Sets `reported_cause`."""
        cause = record.diagnosis.cause
        if record.severity == "info":
            return record
        self.past_warnings[record.id.rpartition("@")[2]] = PastWarning(
            record.type, round(record.diagnosis.log_odds(), 2), record.tau is not None
        )
        if len(self.past_warnings) > _MAX_PAST_WARNINGS:
            del self.past_warnings[next(iter(self.past_warnings))]
        if record.reported_cause == cause:
            return record
        if record.reported_cause is not None:
            self.warning_counts[record.reported_cause] -= 1
        self.warning_counts[cause] = self.warning_counts.get(cause, 0) + 1
        return replace(record, reported_cause=cause)

    def begin_fault(
        self,
        found: HealthFinding,
        scorer: Scorer | None,
        context: SeriesContext,
        incident: str | None,
    ) -> list[EventUpdate]:
        """Report a sensor-health fault. A jump to the value at which it stuck is part of it."""
        record = self.faults.new_record(found, context)
        record = record if incident is None else replace(record, incident=incident)
        jump = self.primary if self.primary and self.primary.time == found.jumped_at else None
        if jump is not None and scorer is not None:
            scorer.exclude_latest()
            self.notable = [each for each in self.notable if each.id != jump.id]
            self.primary = self.level_change = None
            record = record.replacing(jump)
        if found.type in self.faults.active:  # it has recurred before clearing, so send nothing
            return [EventUpdate(record, None)]
        updates = self._activate(record, context, "detected" if jump is None else "revised")
        return updates[:1] if jump is not None and jump.reported_cause else updates

    def begin_in_place_of(
        self, record: EventRecord, earlier: EventRecord | None, context: SeriesContext
    ) -> list[EventUpdate]:
        """Report a fault, under the id of an `earlier` event that has proved to be its start."""
        if earlier is None:
            return self._activate(record, context, "detected")
        self.notable = [each for each in self.notable if each.id != earlier.id]
        self.primary = self.level_change = None
        updates = self._activate(record.replacing(earlier), context, "revised")
        return updates[:1] if earlier.reported_cause else updates

    def revise_fault(self, record: EventRecord, context: SeriesContext) -> list[EventUpdate]:
        """Send a new description of an active fault."""
        return self._activate(record, context, "revised", context.time)[:1]

    def begin_drift(
        self,
        time: float,
        value: float,
        estimate: float,
        excess: float,
        partner: str | None,
        context: SeriesContext,
    ) -> list[EventUpdate]:
        """Report a drift. `SeriesMonitor.report_drift` describes the arguments."""
        event_id = context.event_id(time, "/drift")
        score = score_drift(excess)
        record = EventRecord(
            id=event_id,
            step=0,
            time=time,
            value=value,
            incident=event_id,
            score=score.value,
            score_reason=score.reason,
            expected=estimate,
            effect=value - estimate,
            type="DRIFT",
            diagnosis=diagnose_cause(
                {} if partner else features.of_drift(excess), context.settings
            ),
            drift_partner=partner,
        )
        return self._activate(record, context, "detected")

    def escalate_suppressed_faults(
        self, context: SeriesContext, silenced: bool = False
    ) -> list[EventUpdate]:
        """Warn of active faults that began in maintenance, or while `silenced`, once it is over."""
        updates: list[EventUpdate] = []
        for record in list(self.faults.active.values()):
            waits = silenced or record.suppressed == "maintenance"
            if record.severity == "info" and waits:
                decided = self.policy.apply(record, context, context.time)
                if decided.suppressed != record.suppressed:
                    updates += self._activate(decided, context, "revised", context.time)
        return updates

    def _activate(
        self, record: EventRecord, context: SeriesContext, stage: Stage, time: float | None = None
    ) -> list[EventUpdate]:
        """Send a fault and keep it active. The policy goes by its own time, or else by `time`."""
        record = self.policy.apply(record, context, record.time if time is None else time)
        record = self._count_warning(record)
        assert record.type is not None
        self.withheld.pop(record.id, None)  # the fault has replaced that event
        self.faults.activate(record.type, record)
        self.end_trajectory(record)  # of a change that the fault replaces
        self._note_cause(record)
        return [EventUpdate(record, stage), EventUpdate(record, None)]
