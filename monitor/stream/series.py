"""One series' life. Every change of its state starts in this file.

    warming up ──first fit──▶ monitoring ◀──refit, 32 readings after its request──┐
        ▲                        │  └──────────────review, every 256 readings─────┘
        └── new sampling rate ───┘

Events are a function of the readings and the settings alone. A fit is handed out as `request`,
may be run at any time and in any process, and takes effect at a fixed reading; the series is
`blocked` if its result is not there by then.
"""

import copy
import math
import zlib
from collections.abc import Sequence
from typing import Literal, Self

import msgspec
import numpy as np

from monitor.arima.model import Floats
from monitor.errors import UsageError
from monitor.outliers.result import OutlierFit
from monitor.stream import health, review
from monitor.stream.alarms import Alarms, Family, Tail, first_tails
from monitor.stream.cases import Case, Outbox, exp
from monitor.stream.cycle import DAY
from monitor.stream.context import Context
from monitor.stream.detector import Detector
from monitor.stream.events import Event, Severity
from monitor.stream.fitting import FitRequest, FitResult, Outcome, Reason, tracker_after
from monitor.stream.history import History, Samples
from monitor.stream.settings import Settings
from monitor.stream.state import FaultRun, PendingFit, SeriesState, Specification
from monitor.stream.status import Health, Point, Status, Tally, Trace
from monitor.stream.timeline import LONGEST_GAP, Timeline
from monitor.stream.tracker import Tracker

Change = Literal["unchanged", "carried_on", "refit"]

WINDOW = 1000  # readings that a refit uses
FIT_DELAY = 32  # readings from a refit's request to its taking effect
_NAN = math.nan


class SeriesMonitor:
    """Readings of one series in, events out."""

    def __init__(self, name: str, settings: Settings, tally: Tally | None = None) -> None:
        specification = _specification(settings)
        self.trace: Trace | None = None
        self.restored: Change = "unchanged"
        self._outbox = Outbox(name, tally or Tally())
        self._load(
            SeriesState(
                name=name,
                settings_digest=_digest(settings),
                configured=specification,
                specification=specification,
            ),
            settings,
        )

    @classmethod
    def restore(cls, state: SeriesState, settings: Settings, tally: Tally | None = None) -> Self:
        """Carry on from a snapshot, which the monitor takes over and changes."""
        monitor = cls(state.name, settings, tally)
        monitor._load(state, settings)
        monitor.restored = monitor.reconfigure(settings)
        return monitor

    @classmethod
    def from_fit(
        cls, name: str, settings: Settings, fit: OutlierFit, times: Floats, dated: bool
    ) -> Self:
        """Carry on from the end of an offline fit, whose orders any refit keeps."""
        monitor = cls(name, settings)
        state = monitor._state
        values = np.log(fit.values) if fit.log else np.asarray(fit.values)
        state.specification = Specification(fit.model.order, fit.model.seasonal_order, fit.log)
        state.dated, state.readings, state.usable = dated, len(values), len(values)
        state.history = History(Samples("d", times.tolist()), Samples("d", values.tolist()))
        for time, value in zip(*(a.tolist() for a in state.history.last(WINDOW)), strict=True):
            if state.timeline.lateness(time) is None:
                state.timeline.advance(time)
            if value == value:
                state.repeats.take(time, value)
        state.timeline.since_jump = len(values)
        monitor._load(state, settings)
        monitor._archive(len(values))
        monitor._start(tracker_after(fit, values), first_tails(fit))
        return monitor

    def _load(self, state: SeriesState, settings: Settings) -> None:
        self._state, self.settings = state, settings
        self.request = None if state.pending is None else state.pending.request
        self.blocked = state.pending is not None and state.pending.due
        outbox = self._outbox
        outbox.warnings = state.warnings
        outbox.min_severity, outbox.dated = settings.min_severity, state.dated
        outbox.log = self._log = state.specification.log
        self._context = Context(settings, outbox, state.history, state.timeline)
        self._lowest = max(settings.valid_min, 5e-324 if self._log else -0.999 * health.OVERFLOW)
        self._highest = min(settings.valid_max, 0.999 * health.OVERFLOW)

    @property
    def tally(self) -> Tally:
        return self._outbox.tally

    @tally.setter
    def tally(self, tally: Tally) -> None:
        self._outbox.tally = tally

    def snapshot(self) -> SeriesState:
        """The whole state: the live one, so encode it before the next reading."""
        return self._state

    def reconfigure(self, settings: Settings) -> Change:
        """Use other settings from the next reading on."""
        state, wanted = self._state, _specification(settings)
        if _digest(settings) == state.settings_digest:
            return "unchanged"
        state.settings_digest = _digest(settings)
        refit = wanted not in (state.configured, state.specification)
        if refit:
            if wanted.log != state.specification.log:
                state.history, state.usable = History(), 0
            state.specification, state.detector, state.pending = wanted, None, None
        state.configured = wanted
        self._load(state, settings)
        return "refit" if refit else "carried_on"

    def observe(
        self, time: float, value: float, good: bool = True, dated: bool = True
    ) -> Sequence[Event]:
        """Take one reading, and return the messages that it causes."""
        if self.blocked:
            raise UsageError(f"series {self._state.name!r} needs its fit before another reading")
        state, outbox = self._state, self._outbox
        outbox.now = time
        if state.held is None and dated == state.dated and state.timeline.on_time(time):
            self._take(time, value, good)
        else:
            self._take_untimely(time, value, good, dated)
        if state.pending is not None:
            self._await_fit(state.pending)
        elif state.detector is None:
            if state.usable >= self.settings.warm_up and state.absent == 0:
                self._archive(len(state.history.times))
                self._request("first")
        elif state.until_review <= 0:
            self._review(state.detector)
        if not outbox.events:
            return ()
        events, outbox.events = outbox.events, []
        return events

    def accept(self, result: FitResult) -> Outcome:
        """Take the result of `request`."""
        pending = self._state.pending
        if pending is None or pending.request is None:
            raise UsageError(f"series {self._state.name!r} has requested no fit")
        self.request = pending.request = None
        pending.result = result
        if pending.due:
            self._install(result, pending.steps)
        return result.outcome

    # Time

    def _take_untimely(self, time: float, value: float, good: bool, dated: bool) -> None:
        state, counts = self._state, self.tally.readings
        timeline, held = state.timeline, state.held
        if state.readings == 0:
            state.dated = self._outbox.dated = dated
        if dated != state.dated or not math.isfinite(time):
            counts["invalid"] += 1
            return
        if held is not None and time > held[0]:  # the jump was real
            state.held = None
            self._advance(held[0], _NAN if held[1] is None else held[1], held[2])
            self._advance(time, value, good)
            return
        lateness = "duplicate" if held and time == held[0] else timeline.lateness(time)
        if lateness is not None:
            counts[lateness] += 1
            return
        if held is not None:
            state.held = None
            counts["future"] += 1
        if timeline.is_jump(time) and self.settings.sampling != "on_change":
            state.held = time, value if value == value else None, good
        elif held is not None and timeline.on_time(time):
            self._take(time, value, good)
        else:
            self._advance(time, value, good)

    def _advance(self, time: float, value: float, good: bool) -> None:
        state = self._state
        last = state.timeline.last
        missing = state.timeline.advance(time)
        if self.settings.sampling != "on_change" and state.readings:
            if last is None or missing > LONGEST_GAP:
                self._begin_outage()
                state.absent += missing
            else:
                for j in range(1, missing + 1):
                    self._miss(last + (time - last) * j / (missing + 1))
        self._take(time, value, good)

    def _miss(self, time: float) -> None:
        state = self._state
        state.absent += 1
        if state.absent > LONGEST_GAP:
            self._begin_outage()
            return
        if state.detector is None:
            state.history.add(time, _NAN)
        else:
            state.detector.miss(time, self._context)
        self._count_step()
        state.taken += 1

    def _begin_outage(self) -> None:
        if self._state.detector is not None:
            self._state.detector.settle(self._context)

    def _end_outage(self, time: float) -> None:
        state = self._state
        skipped, state.absent, state.taken = state.absent - state.taken, 0, 0
        if skipped:
            period = (state.specification.seasonal_order or (0, 0, 0, 0))[3] or 1
            for _ in range(skipped % period or period):  # keeps the seasons in step
                state.history.add(time, _NAN)
                self._count_step()
            if state.detector is not None:
                state.detector.interrupt(skipped, self._context)

    def _count_step(self) -> None:
        self._state.until_review -= 1
        if self._state.pending is not None:
            self._state.pending.steps += 1

    # Values

    def _take(self, time: float, raw: float, good: bool) -> None:
        state, settings = self._state, self.settings
        state.readings += 1
        if not (good and self._lowest <= raw <= self._highest and raw not in settings.no_data):
            self._take_unusable(time, raw, health.fault_of(raw, good, settings, self._log))
            return
        repeats = state.repeats
        repeat = repeats.take(time, raw)
        if (
            repeat
            and settings.sampling != "on_change"
            and repeats.run >= repeats.limit(settings.stuck_after)
        ):
            self._take_unusable(time, raw, "STUCK")
            return
        if state.absent:
            self._end_outage(time)
        value = math.log(raw) if self._log else raw
        state.usable += 1
        self._count_step()
        if state.detector is None:
            state.history.add(time, value)
        else:
            state.detector.take(time, value, raw, repeat, self._context)
        if self.trace is not None:
            self.trace.append(Point(time, raw, *self._band()))

    def _take_unusable(self, time: float, raw: float, fault: health.Fault | None) -> None:
        self.tally.readings["missing" if fault is None else "invalid"] += 1
        if fault is not None:
            self._report_fault(fault, time, raw)
        self._miss(time)
        if self.trace is not None:
            self.trace.append(Point(time, raw if fault == "STUCK" else _NAN, _NAN, _NAN, _NAN))

    def _report_fault(self, fault: health.Fault, time: float, raw: float) -> None:
        """One event for a run of faulty readings. Flapping stays `info`."""
        state, settings, outbox = self._state, self.settings, self._outbox
        now, run = state.readings, state.faults.get(fault)
        if run is not None and run.latest == now - 1:
            run.latest = now
            return
        event_id = outbox.event_id(time)
        if run is None:
            run = state.faults[fault] = FaultRun(event_id, now, now)
        elif now - run.latest > settings.incident_gap:
            run.incident = event_id
        run.latest = now
        severity: Severity = "info"
        if run.incident == event_id and not any(time in w for w in settings.maintenance):
            if (now - run.warned) * self._context.rate() >= 1:
                run.warnings = 0
            if run.warnings < 2:
                severity = "critical" if fault == "RANGE" else "warning"
                run.warned, run.warnings = now, run.warnings + 1
        case = Case(
            id=event_id,
            incident=run.incident,
            step=now,
            time=time,
            severity=severity,
            value=raw if math.isfinite(raw) else None,
            type=fault,
            cause="measurement_error",
            confidence=0.9 if fault == "STUCK" else 0.99,
            readings=state.repeats.run,
        )
        outbox.send(case, "detected")
        outbox.count(case)

    # Fits

    def _review(self, detector: Detector) -> None:
        state, settings = self._state, self.settings
        interval = state.timeline.interval
        if state.timeline.regular and not 0.4 < interval / state.modelled_interval < 2.5:
            detector.settle(self._context)
            state.detector, state.history, state.usable = None, History(), 0
            self._load(state, settings)
            return
        self._archive(WINDOW)
        state.until_review = review.EVERY
        stale = detector.stale or state.fallback
        reason = state.review.look(detector.residuals, state.usable, stale, self._seeks_cycles())
        if reason is not None and settings.refit:
            self._request(reason)

    def _seeks_cycles(self) -> bool:
        seasonal = self._state.specification.seasonal_order
        return self.settings.cycles and not (seasonal and any(seasonal[:3]))

    def _window(self) -> int:
        period = (self._state.specification.seasonal_order or (0, 0, 0, 0))[3]
        return max(WINDOW, self.settings.warm_up, 5 * period)

    def _archive(self, count: int) -> None:
        state = self._state
        history, cycle = state.history, state.detector and state.detector.tracker.cycle
        if state.timeline.interval and self._seeks_cycles():
            period = cycle.period if cycle else DAY if state.dated else None
            history.archive.add(*history.last(count), state.timeline.interval, period)
        history.trim(self._window())

    def _request(self, reason: Reason) -> None:
        state, settings = self._state, self.settings
        history, detector = state.history, state.detector
        count = len(history.times)
        if detector is not None:
            count = max(detector.tracker.step - detector.sustained.noise_since, self._window() // 4)
            detector.stale &= reason == "cycle"
        self.request = FitRequest(
            reason=reason,
            times=Samples("d", history.times[-count:]),
            values=Samples("d", history.values[-count:]),
            archive=copy.deepcopy(history.archive) if self._seeks_cycles() else None,
            interval=state.timeline.interval,
            dated=state.dated,
            order=state.specification.order,
            seasonal_order=state.specification.seasonal_order,
            critical_value=settings.fit_critical_value,
            delta=settings.delta,
            model=None if detector is None or state.fallback else detector.tracker.model,
            cycle=None if detector is None else detector.tracker.cycle,
        )
        self.blocked = detector is None
        state.pending = PendingFit(self.request, due=self.blocked)

    def _await_fit(self, pending: PendingFit) -> None:
        detector = self._state.detector
        assert detector is not None
        # Open events finish under the model that found them, unless they never let up.
        if pending.steps >= FIT_DELAY * (3 if detector.busy() else 1):
            detector.settle(self._context)
            pending.due = self.blocked = True
            if pending.result is not None:
                self._install(pending.result, pending.steps)

    def _install(self, result: FitResult, steps: int) -> None:
        state = self._state
        state.pending, self.blocked = None, False
        if result.tracker is None:
            return
        tracker = copy.deepcopy(result.tracker)
        state.fallback = result.outcome == "failed"
        if state.detector is None:
            self._start(tracker, result.tails)
        else:
            tracker.catch_up(*state.history.last(steps), self.settings)
            state.detector.replace(tracker, result.gain)
            state.detector.alarms.relearn(result.tails, tracker.step)

    def _start(self, tracker: Tracker, tails: dict[Family, Tail]) -> None:
        state = self._state
        state.detector = Detector(tracker, Alarms())
        state.detector.alarms.relearn(tails, tracker.step)
        state.review = review.Review(next_cycle_search=state.usable + state.usable // 2)
        state.until_review, state.modelled_interval = review.EVERY, state.timeline.interval or 1.0

    # Status

    def _band(self) -> tuple[float, float, float]:
        """The last reading's forecast, and the limits beyond which it would be an outlier."""
        detector = self._state.detector
        if detector is None or not detector.tracker.spread:
            return _NAN, _NAN, _NAN
        expected = detector.tracker.expected
        reach = self.settings.critical_value * detector.tracker.spread
        if self._log:
            return exp(expected), exp(expected - reach), exp(expected + reach)
        return expected, expected - reach, expected + reach

    def status(self) -> Status:
        """The series as it is now. This only reads, so another thread may call it."""
        state = self._state
        detector = state.detector
        expected, lower, upper = (None if math.isnan(x) else x for x in self._band())
        state_of_health: Health = "warming_up"
        model = sigma = None
        if detector is not None:
            tracker = detector.tracker
            state_of_health = (
                "poorly_modelled" if state.review.poor or state.fallback else "healthy"
            )
            model = str(tracker.model) + (
                f" + {tracker.cycle.name(state.dated)}" if tracker.cycle else ""
            )
            sigma = tracker.sigma * (exp(tracker.expected) if self._log else 1.0)
        return Status(
            series=state.name,
            health=state_of_health,
            warm_up=1.0 if detector else min(state.usable / self.settings.warm_up, 1.0),
            model=model,
            readings=state.readings,
            last_time=state.timeline.last,
            dated=state.dated,
            interval=state.timeline.interval or None,
            value=state.repeats.value,
            expected=expected,
            lower=lower,
            upper=upper,
            sigma=sigma,
            measurement_errors=state.warnings.get("measurement_error", 0),
            process_shocks=state.warnings.get("process_shock", 0),
            undetermined=state.warnings.get("undetermined", 0),
        )


def _specification(settings: Settings) -> Specification:
    return Specification(settings.order, settings.seasonal_order, settings.log)


def _digest(settings: Settings) -> int:
    return zlib.crc32(msgspec.json.encode(settings))
