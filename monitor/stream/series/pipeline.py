"""The path of a reading once its time is accepted: health checks, transform, test, events."""

import math
from collections.abc import Sequence

import numpy as np

from monitor.samples import Samples
from monitor.stream.detection.findings import (
    Finding,
    NoiseChange,
    OutlierClosed,
    OutlierDetected,
    Shift,
)
from monitor.stream.intake import health
from monitor.stream.intake.control_inputs import ControlInputs
from monitor.stream.intake.health import HealthFinding
from monitor.stream.intake.history import History
from monitor.stream.intake.timeline import LONGEST_GAP
from monitor.stream.interface.events import SENSOR_HEALTH_FAULTS, EventType
from monitor.stream.interface.settings import Settings
from monitor.stream.interface.status import Point
from monitor.stream.lifecycle import dispatch, false_value_events, oscillation_events
from monitor.stream.lifecycle.context import SeriesContext
from monitor.stream.lifecycle.output import SeriesOutput
from monitor.stream.lifecycle.records import EventUpdate
from monitor.stream.model.review import REVIEW_INTERVAL
from monitor.stream.scoring.scales import Exceedance
from monitor.stream.series import (
    adjusting,
    false_readings,
    kind_selection,
    oscillations,
    stuck,
    summary,
)
from monitor.stream.series.kind_selection import KindChange
from monitor.stream.series.state import SeriesState
from monitor.stream.signals.controlled import Controlled
from monitor.stream.signals.signal import Signal

_NO_BAND = (math.nan, math.nan, math.nan)
# An outlier of this τ, or to zero, prompts a search for earlier readings of the same value.
_SUSPECT_TAU = 8.0
_SETTLED_BATCH = 8  # readings


class Pipeline:
    """Passes one series' readings through each stage, updating `state` and writing to `output`.

    It has no state of its own, and is built again whenever the settings or commands change.
    """

    def __init__(self, state: SeriesState, settings: Settings, output: SeriesOutput) -> None:
        settings = state.active_commands.applied_to(settings)
        self.state, self.settings, self.output = state, settings, output
        self.log = state.specification.log
        self.context = SeriesContext(
            state.name,
            settings,
            state.history,
            state.dated,
            self.log,
            unit_context=output.unit_context,
            active_commands=state.active_commands,
        )
        self._lowest, self._highest = health.valid_range(settings, self.log)

    def take(self, time: float, raw: float, good: bool) -> None:
        """Process the next reading. This is the hot path, so it avoids function calls."""
        state, settings = self.state, self.settings
        state.readings += 1
        if self.output.adjusted is not None:
            state.adjustments.add(time, raw, self.context)
        if state.control_inputs is not None and self._follow_control_inputs(
            state.control_inputs, time, raw
        ):
            return
        if not (good and self._lowest <= raw <= self._highest) or raw in settings.no_data:
            self._take_unusable(time, raw, health.fault_of(raw, good, settings))
            return
        if state.false_values.known and false_readings.is_false(state, settings, raw):
            self._take_unusable(time, raw, "FALSE_VALUE")
            return
        repeats = state.repeats
        repeat = repeats.take(raw)
        if (repeat or repeats.flicker_band) and stuck.is_stuck(state, settings, raw):
            self._take_unusable(time, raw, "STUCK")
            return
        if state.missing_run:
            self._end_gap(time)
        if (faults := state.event_store.faults).active:
            self.emit(faults.take_usable(time))
            if settings.maintenance and SENSOR_HEALTH_FAULTS.isdisjoint(faults.active):
                self.emit(state.event_store.escalate_suppressed_faults(self.fresh_context()))
        if state.signal is not None:
            self._take_transformed(state.signal, time, raw)
        elif (detector := state.detector) is None or (scorer := state.scorer) is None:
            state.usable += 1
            state.steps += 1
            state.history.add(time, math.log(raw) if self.log else raw)
        else:
            value = math.log(raw) if self.log else raw
            found: Sequence[Finding] = ()
            if not (repeats.at_rest and detector.is_idle()):
                state.steps += 1
                found = detector.take(
                    time, value, not repeats.at_rest, repeat, state.history, settings
                )
            tracker = detector.tracker
            cyclic = 0.0 if tracker.cycle is None else tracker.cycle.at(time)
            departure = scorer.routines.take(time, value, scorer.counts.smallest)
            if (exceedance := scorer.take(time, value, cyclic, tracker.sigma)) or found:
                self._handle(found, exceedance)
            if departure is not None:
                self._dispatch([departure])
        if state.readings >= state.next_search:
            self._review_oscillation()
        if state.event_store.trajectories:
            self._follow_trajectories()
        if self.output.trace is not None or self.output.adjusted is not None:
            self._publish(Point(time, raw, *summary.band(state, settings)))

    def _follow_control_inputs(self, inputs: ControlInputs, time: float, raw: float) -> bool:
        """Apply the control inputs up to `time`.

        Returns True if the reading is skipped, because the equipment is stopped or starting up.
        """
        state, signal = self.state, self.state.signal
        inputs.advance(time, self.settings.incident_gap)
        if inputs.setpoint is not None:
            if signal is None or not signal.kind.follows_setpoint:
                # Earlier readings cannot be used, because their setpoints are unknown.
                kind = Controlled(inputs.setpoint, inputs.setpoint)
                self._change_kind(KindChange(kind, np.empty(0), np.empty(0)))
                state.usable = 0
            else:
                signal.kind.set_setpoint(time, inputs.setpoint)
        if not inputs.is_stopped_or_starting():
            return False
        self.skip(1)
        self.clear_faults(time, "STUCK", "OVERDUE", "SILENT")
        state.repeats.restart_run()
        self._publish(Point(time, raw, *_NO_BAND))
        return True

    def _take_transformed(self, signal: Signal, time: float, raw: float) -> None:
        """Test a reading that its kind of signal transforms first, such as a counter's total."""
        state, detector = self.state, self.state.detector
        signal.raw.add(time, raw)
        reading = signal.kind.transform(time, raw)
        value, role = reading.value, reading.role
        state.offset, state.scale = reading.offset, reading.scale
        if detector is None:
            state.usable += value == value or not signal.kind.follows_setpoint
        elif reading.signal_finding is not None:
            self._dispatch([reading.signal_finding])
        found: Sequence[Finding] = ()
        if value != value or (role == "idle" and (detector is None or detector.is_idle())):
            state.scale = 0.0
        else:
            state.steps += 1
            if detector is None:
                state.history.add(time, value)
            else:
                new = role == "new"
                found = detector.take(time, value, new, False, state.history, self.settings)
        exceedance, departure, scored = None, None, raw if signal.kind.scores_readings else value
        if detector is not None and state.scorer is not None and scored == scored:
            cyclic = 0.0 if signal.kind.scores_readings else detector.tracker.cyclic(time)
            departure = state.scorer.routines.take(time, scored, state.scorer.counts.smallest)
            exceedance = state.scorer.take(time, scored, cyclic)
        if found or exceedance:
            self._handle(found, exceedance)
        if departure is not None:
            self._dispatch([departure])
        if "OVERDUE" in state.event_store.faults.active and not signal.kind.is_overdue():
            self.clear_faults(time, "OVERDUE")
        if signal.kind.broken or state.readings % REVIEW_INTERVAL == 0:
            self.review_kind()

    def _follow_trajectories(self) -> None:
        """Revise earlier events by the latest readings. Settled ones take several at a time."""
        state, store = self.state, self.state.event_store
        if state.readings % _SETTLED_BATCH and store.are_trajectories_settled():
            return
        if state.detector is not None and state.scorer is not None:
            context = self.fresh_context()
            self.emit(dispatch.follow_trajectories(store, state.detector, state.scorer, context))

    def _review_oscillation(self) -> None:
        """Look for an oscillation, and begin, revise or clear its event."""
        state, store = self.state, self.state.event_store
        current, stopped_at = oscillations.search(state)
        if current is None:
            self.clear_faults(stopped_at, "OSCILLATION")
        elif "OSCILLATION" in store.faults.active:
            self.emit(oscillation_events.follow(store, current, self.fresh_context()))
        else:
            self.close_open_events()
            self.emit(oscillation_events.begin(store, current, self.fresh_context()))

    def _publish(self, point: Point) -> None:
        """Pass the finished reading to the chart trace and the adjusted series, if they are on."""
        if (trace := self.output.trace) is not None:
            trace.append(point)
        if (sink := self.output.adjusted) is not None:
            adjusting.release_final(self.state, point, sink, self.settings)

    # Readings that are faulty or missing.

    def _take_unusable(self, time: float, raw: float, fault: health.Fault | None) -> None:
        """Report a reading's `fault` if it is new, and treat the reading as missing."""
        state, repeats = self.state, self.state.repeats
        self.output.counts.readings["missing" if fault is None else "invalid"] += 1
        is_blank = fault is None
        if is_blank and state.blanks.take(time, state.readings):
            fault = "NO_DATA"
        if fault == "FALSE_VALUE":
            store, run = state.event_store, state.false_values.run
            self.emit(false_value_events.take_reading(store, time, raw, run, self.fresh_context()))
        elif fault is not None and not state.event_store.faults.take_faulty(fault, state.readings):
            found = HealthFinding(fault, state.readings, time, raw)
            if is_blank:
                found = found._replace(time=state.blanks.since, readings=state.blanks.run)
            elif fault == "STUCK":
                found = found._replace(
                    readings=repeats.run, jumped_at=repeats.jumped_at, at_extreme=repeats.at_extreme
                )
                self.close_open_events()
            self.report_fault(found)
            if found.jumped_at is not None:
                stuck.undo_jump(state, time, found.jumped_at)
        if self.settings.maintenance:
            self.emit(state.event_store.escalate_suppressed_faults(self.fresh_context()))
        self.take_missing(time)
        if self.output.adjusted is not None:
            adjusting.flag_unusable(state, None if is_blank else fault, self.settings)
        self._publish(Point(time, raw if fault == "STUCK" else math.nan, *_NO_BAND))

    def check_for_flicker(self) -> bool:
        """Report the sensor as stuck if only its last digit changes. Returns whether it did."""
        if (flicker := stuck.find_flicker(self.state, self.settings)) is None:
            return False
        found, since = flicker
        self.close_open_events()
        self.state.history.forget_since(since)
        if self.state.detector and self.state.scorer:  # σ has shrunk to the size of the flicker
            sigma = self.state.scorer.usual_sigma() / self.state.to_scored_scale()
            self.state.detector.raise_sigma_to(sigma)
        self.report_fault(found)
        return True

    def _remove_false_value(self, found: false_readings.FalseReadings) -> None:
        """Report a false value that has been found, and undo what the series learned from it."""
        state, store = self.state, self.state.event_store
        self.emit(false_value_events.settle_outliers(store, found.times, self.fresh_context()))
        self.close_open_events()
        self.clear_faults(self.output.now, "OVERDUE")
        value, spacing = found.false_value.rounded(), found.span / found.visits
        self.emit(
            false_value_events.begin(store, value, found.times, spacing, self.fresh_context())
        )
        false_readings.unlearn(state, self.settings, found)
        if found.times[-1] == state.timeline.last:
            state.missing_run = state.false_values.run = 1
            if self.output.adjusted is not None:
                adjusting.flag_unusable(state, "FALSE_VALUE", self.settings)

    def _false_value_in(self, findings: Sequence[Finding]) -> false_readings.FalseReadings | None:
        """The earlier readings of the same value, if they show that a new outlier is false."""
        raw = self.state.repeats.value
        for found in findings:
            if type(found) is OutlierDetected and (abs(found.tau) >= _SUSPECT_TAU or raw == 0):
                if OutlierClosed(found.step) in findings:
                    return None
                return false_readings.find(self.state, self.settings, raw)
        return None

    def take_missing(self, time: float) -> None:
        """Advance the model over one missing reading, unless the gap has become an outage."""
        state = self.state
        if state.missing_run >= LONGEST_GAP:
            self.skip(1)
            return
        state.missing_run += 1
        if state.signal is not None:
            state.signal.raw.add(time, math.nan)
            state.signal.kind.miss()
        state.steps += 1
        if state.detector is None:
            state.history.add(time, math.nan)
        else:
            self._handle(state.detector.miss(time, state.history, self.settings))

    def skip(self, count: int) -> None:
        """Count readings that are missing in an outage, during which the model does not advance."""
        self.state.missing_run += count
        self.state.skipped += count
        self.close_open_events()

    def _end_gap(self, time: float) -> None:
        """Prepare for the first usable reading after a gap or an outage."""
        state = self.state
        if state.blanks.run:
            state.blanks.finish_run(state.readings)
        if state.skipped:
            season = state.specification.period or 1
            for _ in range(state.skipped % season or season):  # keeps the seasons in step
                state.history.add(time, math.nan)
                state.steps += 1
            if state.signal is not None:
                state.signal.kind.interrupt()
            if state.detector is not None:
                state.detector.interrupt(time, state.skipped, state.history, self.settings)
                state.event_store.end_level_change()
            if state.scorer is not None:
                state.scorer.interrupt(state.skipped)
        state.missing_run = state.skipped = 0

    # Changes of kind.

    def review_kind(self) -> None:
        """Change to another kind of signal if the readings call for it. That needs a new fit."""
        while found := false_readings.find(self.state, self.settings, None):
            self._remove_false_value(found)
        if (change := kind_selection.review(self.state, self.settings)) is not None:
            self._change_kind(change)

    def _change_kind(self, change: KindChange) -> None:
        self.close_open_events()
        self.clear_faults(self.output.now, "OVERDUE")
        raw = History(Samples("d", change.times.tobytes()), Samples("d", change.values.tobytes()))
        self.state.change_signal(None if change.kind is None else Signal(change.kind, raw), raw)

    # From findings to events.

    def _handle(self, findings: Sequence[Finding], exceedance: Exceedance | None = None) -> None:
        """Turn findings into events, unless a sensor fault or a wrapping angle explains them."""
        state, detector = self.state, self.state.detector
        if not (findings or exceedance) or detector is None:
            return
        last, also = findings[-1] if findings else None, [exceedance] if exceedance else []
        if type(last) is NoiseChange or type(last) is Shift:
            self._handle(findings[:-1])
            if not self.check_for_flicker():
                self._dispatch([last, *also])
        elif false_value := self._false_value_in(findings):
            detector.discard_last_outlier()
            self._dispatch([found for found in findings if type(found) is not OutlierDetected])
            self._remove_false_value(false_value)
        elif state.signal is None and (
            kind := kind_selection.explaining(state, self.settings, findings)
        ):
            detector.discard_last_outlier()
            self._dispatch([found for found in findings if type(found) is not OutlierDetected])
            times, values = state.history.unadjusted()
            fitted = kind.fit(values, state.timeline.interval or 1.0)
            self._change_kind(KindChange(fitted, times, values))
        else:
            self._dispatch([*findings, *also])

    def _dispatch(self, findings: Sequence[dispatch.AnyFinding]) -> None:
        store, detector, scorer = self.state.event_store, self.state.detector, self.state.scorer
        if detector is not None and scorer is not None:
            context = self.fresh_context()
            updates = dispatch.handle_findings(findings, store, detector, scorer, context)
            self.emit(updates)
            oscillations.note_events(self.state, updates)

    def close_open_events(self) -> None:
        """Give every open outlier its final classification now, on the evidence so far."""
        if (detector := self.state.detector) is not None:
            self._handle(detector.close_outliers(self.state.history, self.settings))

    def report_fault(self, found: HealthFinding, incident: str | None = None) -> None:
        store, scorer = self.state.event_store, self.state.scorer
        self.emit(store.begin_fault(found, scorer, self.fresh_context(), incident))

    def clear_faults(self, time: float, *faults: EventType) -> None:
        self.emit(self.state.event_store.faults.clear(time, *faults))

    def emit(self, updates: Sequence[EventUpdate]) -> None:
        """Send updates to the output, and apply them to the readings that await adjustment."""
        if updates:
            self.output.emit(updates, self.context)
            for record, stage in updates if self.state.adjustments.waiting else ():
                self.state.adjustments.apply(record, self.fresh_context(), final=stage is None)

    def flush_adjustments(self) -> None:
        """Release all readings that await adjustment, using the diagnoses made so far."""
        if (sink := self.output.adjusted) is not None:
            for record in self.state.event_store.open_outliers.values():
                self.state.adjustments.apply(record, self.fresh_context(), final=True)
            self.state.adjustments.release(sink)

    def fresh_context(self) -> SeriesContext:
        """The context, brought up to date. Doing this for every reading would be too slow."""
        context, state = self.context, self.state
        context.history, context.signal = state.history, state.signal
        context.raw, context.offset, context.scale = state.repeats.value, state.offset, state.scale
        context.readings, context.time = state.readings, state.timeline.last or 0.0
        context.interval = state.timeline.interval or 1.0
        context.budget_rate = self.settings.warnings_per_reading(context.interval)
        return context
