"""The life of a surprise: detected, classified, revised, closed."""

import math

import msgspec
import numpy as np

from monitor.stream import excursion, verdicts
from monitor.stream.alarms import NOTABLE, Alarms, Family
from monitor.stream.cases import Case, Outbox, exp
from monitor.stream.events import Severity
from monitor.stream.excursion import Excursion
from monitor.stream.history import History
from monitor.stream.hypotheses import KINDS
from monitor.stream.settings import Settings
from monitor.stream.sustained import Cusums, Direction, describe_change, typical_size
from monitor.stream.timeline import Timeline
from monitor.stream.tracker import Tracker

_SAME_CHANGE = 300  # readings within which a further shift the same way continues the last
_AFTERMATH = 12  # a run that starts this soon after a jump or an outage is only its aftermath
_CHANGE_CONFIDENCE = 0.9  # a drifting calibration would look the same as a drifting process


class Context(msgspec.Struct, gc=False):
    """What a detector needs from its series, and does not store."""

    settings: Settings
    outbox: Outbox
    history: History
    timeline: Timeline

    def rate(self) -> float:
        """The alarm budget, in warnings a reading."""
        return self.settings.warnings_per_reading(self.timeline.interval or 1.0)


class Detector(msgspec.Struct):
    tracker: Tracker
    alarms: Alarms
    low: float = 0.0  # the range of the readings so far
    high: float = 0.0
    cusums: Cusums = msgspec.field(default_factory=Cusums)
    cases: list[Case] = []  # outliers that may yet get another message
    excursion: Excursion | None = None
    change: Case | None = None  # the latest sustained change in level
    changed_at: int = 0  # when it last grew
    upset_at: int = -_SAME_CHANGE  # the latest clear jump or outage
    regime: int = 0  # the step at which the noise last changed
    stale: bool = False  # a sustained change has put the model in doubt

    def take(self, time: float, value: float, raw: float, repeat: bool, context: Context) -> float:
        """Test a reading: `raw` in the sensor's units, `value` on the model's scale. Returns τ."""
        tracker, settings = self.tracker, context.settings
        tau = tracker.test(time, value, settings)
        if self.excursion is not None and self.excursion.returns(tracker.step, time, value, tau):
            self._end_bad_run(self.excursion, context)
            tracker = self.tracker
            tau = tracker.test(time, value, settings)
        context.history.add(time, value)
        if abs(tau) > settings.critical_value:
            self._detect(time, value, raw, tau, context)
        if value < self.low:
            self.low = value
        elif value > self.high:
            self.high = value
        if tracker.beam or self.excursion is not None:
            self._follow_up(context)
        if self.cusums.add(tau, repeat):
            self._sustained(context)
        return tau

    def miss(self, time: float, context: Context) -> None:
        self.tracker.miss(time, context.settings)
        context.history.add(time, math.nan)
        self._follow_up(context)

    def interrupt(self, missing: int, context: Context) -> None:
        """Cross an outage."""
        self.settle(context)
        self.tracker.interrupt(missing)
        self.cusums = Cusums()
        self.upset_at = self.tracker.step

    def settle(self, context: Context) -> None:
        """Give every open event its last word now, on the evidence that there is."""
        self.excursion = None
        for case in self.cases:
            if case.type is None:
                self._classify(case, context)
            if not case.closed:
                self._conclude(case, context)
            context.outbox.count(case)
        self.cases = []
        self.tracker.close_all()

    def survey(self, history: History) -> None:
        if self.low == self.high == 0:
            self.low, self.high = float(np.nanmin(history.values)), float(np.nanmax(history.values))

    def replace(self, tracker: Tracker, gain: float) -> None:
        """Change to a refitted model, whose errors are `gain` times the old one's."""
        old = self.tracker
        tracker.step, tracker.weight, tracker.unknown = old.step, old.weight, old.unknown
        tracker.sigma = max(old.sigma * gain, tracker.floor)
        self.tracker, self.cusums = tracker, Cusums()

    def _detect(self, time: float, value: float, raw: float, tau: float, context: Context) -> None:
        tracker, error = self.tracker, self.tracker.error
        event_id = context.outbox.event_id(time)
        case = Case(
            id=event_id,
            incident=event_id,
            step=tracker.step,
            time=time,
            severity="info",
            value=raw,
            expected=value - error,
            effect=error,
            tau=tau,
        )
        reach = 0.05 * (self.high - self.low)
        novel = not self.low - reach <= value <= self.high + reach
        case.severity = self._grade(case, "jump", abs(tau) * tracker.sigma, context, novel)
        self.cases.append(case)
        context.outbox.send(case, "detected")
        if abs(tau) >= excursion.CLEAR:
            self.upset_at = tracker.step
            if self.excursion is None or abs(error) > 3 * self.excursion.peak:
                self.excursion = Excursion.begin(tracker, tau, context.settings)

    def _grade(
        self, case: Case, family: Family, size: float, context: Context, novel: bool = False
    ) -> Severity:
        settings, step = context.settings, self.tracker.step
        tau = case.tau or 0.0
        incident = self.alarms.join(case.id, step, settings.incident_gap, abs(tau) >= NOTABLE)
        case.incident = incident.id
        effect = context.outbox.in_units(case.effect or 0.0, case.expected or 0.0)
        if abs(effect) < settings.min_effect or any(case.time in w for w in settings.maintenance):
            return "info"
        return self.alarms.grade(family, size, tau, step, incident, context.rate(), novel)

    def _follow_up(self, context: Context) -> None:
        tracker = self.tracker
        step = tracker.step
        if self.excursion is not None and self.excursion.is_over(step):
            self.excursion = None
        for case in self.cases:
            if case.closed:
                continue
            due = step >= tracker.closes[case.step]
            if case.type is None and (due or step - case.step >= context.settings.decision_lag):
                self._classify(case, context)
            if due:
                self._conclude(case, context)
        tracker.close_due()
        # An excursion may yet overturn the verdicts on the readings within it.
        final = math.inf if self.excursion is None else self.excursion.start
        while self.cases and self.cases[0].closed and self.cases[0].step < final:
            context.outbox.count(self.cases.pop(0))

    def _classify(self, case: Case, context: Context) -> None:
        verdict = verdicts.classify(self.tracker, case.step, context.settings)
        case.type, case.cause, case.confidence, case.effect, case.tau = verdict
        context.outbox.send(case, "classified")

    def _conclude(self, case: Case, context: Context) -> None:
        standing = KINDS[case.type != "AO"]
        verdict = verdicts.conclude(self.tracker, case.step, standing, context.settings)
        self.tracker.close(case.step, verdict.kind)
        case.closed = True
        if verdict.kind == case.type and (
            case.cause != "undetermined" or verdict.cause == case.cause or verdict.confidence < 0.8
        ):
            return
        case.type, case.cause, case.confidence, case.effect, case.tau = verdict
        if verdict.kind == "LS":
            self.cusums, self.stale = Cusums(), True
            if case.severity == "info":  # too small to warn as a jump, but it has lasted
                case.severity = self._grade(case, "shift", abs(verdict.effect), context)
        context.outbox.send(case, "revised")

    def _end_bad_run(self, run: Excursion, context: Context) -> None:
        """Blame the instrument for the whole run, and go back to the old track."""
        abandoned = self.tracker
        for case in self.cases:
            if case.step < run.start:
                if case.type is None:
                    self._classify(case, context)
            elif case.type != "AO" or case.cause == "undetermined" or case.step == run.start:
                stage = "classified" if case.type is None else "revised"
                case.type, case.cause, case.confidence = "AO", "measurement_error", 0.95
                case.readings = run.bad if case.step == run.start else 1
                context.outbox.send(case, stage)
            context.outbox.count(case)
        self.cases, self.excursion, self.cusums = [], None, Cusums()
        self.tracker = run.track
        length = abandoned.step - run.start
        context.history.forget(length)
        for time in context.history.last(length - 1)[0]:
            self.tracker.miss(float(time), context.settings)
            self.tracker.close_due()

    def _sustained(self, context: Context) -> None:
        direction, length, excess = self.cusums.furthest()
        if (self.cases or self.excursion) and excess < 1.5:
            return  # an open event may explain it
        self.settle(context)
        if self.cusums.furthest()[2] <= 1:
            return
        self.cusums, self.stale = Cusums(), True
        length = min(length, len(context.history.values))
        if direction in ("up", "down"):
            self._shift(direction, length, context)
        else:
            self._noise(length, context)

    def _recent(self, count: int, context: Context) -> tuple[np.ndarray, np.ndarray]:
        times, values = context.history.last(count)
        cycle = self.tracker.cycle
        return times, values if cycle is None else values - cycle.over(times)

    def _sustained_case(self, length: int, context: Context) -> Case:
        time, value = context.history.times[-length], context.history.values[-1]
        event_id = context.outbox.event_id(time) + "/change"
        return Case(
            id=event_id,
            incident=event_id,
            step=self.tracker.step - length + 1,
            time=time,
            severity="info",
            value=exp(value) if context.outbox.log else value,
        )

    def _shift(self, direction: Direction, length: int, context: Context) -> None:
        tracker = self.tracker
        _, values = self._recent(length + 60, context)
        change = describe_change(values, length)
        if change is None:
            return
        if tracker.model.d + tracker.model.seasonal_d == 0:
            tracker.adjust("LS", change.before + change.size - tracker.level, min(length, 24))
        if (change.size > 0) != (direction == "up") or abs(change.size) < 0.5 * tracker.sigma:
            return  # the model expected a movement that did not come
        offset = 0.0 if tracker.cycle is None else tracker.cycle.at(context.history.times[-1])
        last = self.change
        if (
            last is not None
            and last.effect is not None
            and (last.effect > 0) == (change.size > 0)
            and tracker.step - length - self.changed_at < _SAME_CHANGE
        ):
            case, stage = last, "revised"
            case.effect = change.before + change.size + offset - (last.expected or 0.0)
            known = case.type, case.severity
            if abs(case.effect) > 1.5 * abs(last.effect):
                case.type = "RAMP"
        else:
            case, stage = self._sustained_case(length, context), "detected"
            case.type, case.expected, case.effect = change.kind, change.before + offset, change.size
            case.cause, case.confidence = "process_shock", _CHANGE_CONFIDENCE
            known = None, "info"
        case.tau = math.copysign((16 + 0.4 * length) / math.sqrt(length), change.size)
        self.change, self.changed_at = case, tracker.step
        if case.severity == "info":
            case.severity = self._grade(case, "shift", abs(case.effect), context)
        if (case.type, case.severity) != known:
            context.outbox.send(case, stage)
        if stage == "detected":
            context.outbox.count(case)

    def _noise(self, length: int, context: Context) -> None:
        tracker = self.tracker
        _, values = self._recent(length + 60, context)
        probe = tracker.filter.at_rest()
        values = values - (tracker.level if tracker.model.d == 0 else np.nanmedian(values[:5]))
        errors = probe.run(values.tolist())[-length:]
        errors = errors[~np.isnan(errors)]
        if len(errors) < 3:
            return
        old, new = tracker.sigma, max(typical_size(errors), tracker.floor)
        tracker.sigma, tracker.weight = new, 2.0 * len(errors)
        self.regime = tracker.step - length
        if 0.75 < new / old < 1.33:
            return
        case = self._sustained_case(length, context)
        case.type, case.expected, case.effect = "VARIANCE", tracker.expected, new - old
        case.tau = math.log(new / old) * math.sqrt(2 * max(len(errors), 30))
        if new > old:
            case.severity = self._grade(case, "noise", new, context)
        context.outbox.send(case, "detected")
        context.outbox.count(case)
