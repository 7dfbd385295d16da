"""Tests each reading, and follows each outlier until it is classified and closed."""

import math
from collections.abc import Sequence
from typing import Literal

import msgspec
import numpy as np

from monitor.arima.model import Floats
from monitor.samples import Samples, singles
from monitor.stream.detection import classify
from monitor.stream.detection.bad_run import BadRunCandidate
from monitor.stream.detection.findings import (
    NOTABLE_TAU,
    PATH_LEAD,
    BadRun,
    Finding,
    OutlierClassified,
    OutlierClosed,
    OutlierDetected,
    Shift,
)
from monitor.stream.detection.movement import Movement
from monitor.stream.detection.sustained import SustainedChangeDetector
from monitor.stream.intake.history import History
from monitor.stream.interface.settings import Settings
from monitor.stream.model.hypotheses import OutlierType
from monitor.stream.model.series_statistics import SeriesStatistics
from monitor.stream.model.tracker import Tracker

_CUSUM_OVERRUN = 1.5  # up to this multiple of its limit, a CUSUM waits for open outliers to close
_RECENT = 400  # the readings that give the variance for an outage; also caps a resampling ratio


class OpenOutlier(msgspec.Struct, gc=False):
    """An outlier that has been detected, and whose type later readings may still change."""

    step: int
    type: OutlierType | None = None
    spike: bool = False  # it was very large, and gone by the next reading
    closed: bool = False  # the tracker has fixed its type and effect


class Detector(
    msgspec.Struct,
    rename={"bad_run": "excursion", "statistics": "habits"},
):
    """Runs all the model-based tests on one series, and returns their findings.

    The tracker forecasts each reading and finds outliers. A large outlier may also begin a run of
    bad readings, or a movement: a change in progress, which ends as a level shift, a ramp or a
    temporary change. CUSUMs catch changes that cause no outlier.
    """

    tracker: Tracker
    statistics: SeriesStatistics
    sustained: SustainedChangeDetector = msgspec.field(default_factory=SustainedChangeDetector)
    residuals: Samples = msgspec.field(default_factory=singles)  # standardised, since the last fit
    outliers: list[OpenOutlier] = []
    bad_run: BadRunCandidate | None = None
    movement: Movement | None = None
    changes: int = 0  # the lasting changes since a refit was last requested

    def take(
        self,
        time: float,
        value: float,
        new: bool,
        repeat: bool,
        history: History,
        settings: Settings,
    ) -> Sequence[Finding]:
        """Test a reading, and add it to the history.

        `new` means that it is a real measurement, and not one that follows from earlier readings.
        Only such a reading updates σ and the CUSUMs. `repeat` means that it equals the last one.
        """
        tracker, run = self.tracker, self.bad_run
        z = tracker.test(time, value, settings, new)
        found: list[Finding] = []
        if run is not None and run.returns(tracker.step, time, value, z):
            found += self._end_bad_run(run, value, history, settings)
            tracker = self.tracker
            z = tracker.test(time, value, settings, new)
        history.times.append(time)
        history.values.append(value)
        if (movement := self.movement) is not None:
            found += self._follow(movement, time, value, history)
        if tracker.beam or run is not None:
            if tracker.step in tracker.reported:
                found.append(self._detect(time, value, history, settings))
            self._follow_up(found, history, settings)
        if new:
            self.residuals.append(z)
            if self.sustained.cusums.add(z, repeat):
                found += self._change(history, settings)
        return found

    def miss(self, time: float, history: History, settings: Settings) -> list[Finding]:
        """Take a missing reading."""
        self.tracker.miss(time, settings)
        history.add(time, math.nan)
        found: list[Finding] = []
        self._follow_up(found, history, settings)
        return found

    def interrupt(self, time: float, missing: int, history: History, settings: Settings) -> None:
        """Cross an outage of `missing` readings. No outlier may be open."""
        values = history.last(_RECENT)[1]
        values = values[~np.isnan(values)]
        self.tracker.interrupt(time, missing, float(values.var()) if len(values) else 0.0, settings)
        self.sustained.start_holdoff(self.tracker.step)
        self.movement = None

    def resample(self, ratio: float) -> None:
        """Carry on with readings that are `ratio` times as far apart."""
        if ratio > 1:
            tracker = self.tracker
            growth = tracker.forecast_variance(min(round(ratio), _RECENT))
            tracker.set_sigma(tracker.sigma * math.sqrt(growth), tracker.weight)
        self.sustained.start_holdoff(self.tracker.step)
        self.changes += 2

    def is_idle(self) -> bool:
        """Whether no outlier, movement or bad run is waiting for further readings."""
        return not (self.outliers or self.movement or self.bad_run)

    def discard_last_outlier(self) -> None:
        """Forget the outlier just detected, which has proved to be no outlier."""
        self.outliers.pop()

    def discard_bad_run(self) -> None:
        """Stop testing for a run of bad readings, because the latest outlier is real."""
        self.bad_run = None

    def reset_level_to(self, time: float, value: float) -> None:
        """Forecast from `value` again, because the readings after it have proved false."""
        self.tracker.reset_level_to(time, value)
        self.movement = None

    def raise_sigma_to(self, sigma: float) -> None:
        """Undo a fall of σ, because the readings that caused it have proved false."""
        self.tracker.set_sigma(max(sigma, self.tracker.sigma), self.tracker.weight)

    def update_statistics(self, statistics: SeriesStatistics, tail_factor: float) -> None:
        """Use newly measured statistics, and a new factor on the critical value."""
        self.statistics = statistics
        self.tracker.set_tail_factor(tail_factor)

    def reset_change_count(self) -> None:
        """Count lasting changes from zero, because a refit has been requested for them."""
        self.changes = 0

    def has_open_outliers(self) -> bool:
        return bool(self.outliers) or self.bad_run is not None

    def close_outliers(self, history: History, settings: Settings) -> list[Finding]:
        """Give every open outlier its final type now, on the evidence so far."""
        found: list[Finding] = []
        for outlier in self.outliers:
            if not outlier.closed:
                found += self._conclude(outlier, history, settings)
            found.append(OutlierClosed(outlier.step))
        self.outliers, self.bad_run = [], None
        self.tracker.close_all()
        return found

    def replace(
        self, tracker: Tracker, gain: float, times: Floats, values: Floats, settings: Settings
    ) -> None:
        """Change to a refitted model. `Tracker.take_over` describes the arguments."""
        tracker.take_over(self.tracker, gain, times, values, settings)
        self.tracker, self.residuals = tracker, singles()
        self.sustained.restart()

    def _detect(
        self, time: float, value: float, history: History, settings: Settings
    ) -> OutlierDetected:
        """Open an outlier, which may also begin a movement or a run of bad readings."""
        tracker, movement = self.tracker, self.movement
        step, error, tau = tracker.step, tracker.error, tracker.tau
        self.outliers.append(OpenOutlier(step))
        part: Literal["begins", "continues"] | None = None
        if movement is not None and abs(error) < 3 * movement.peak:
            part = "continues" if error * movement.sign > 0 or movement.reported else None
        elif abs(tau) >= NOTABLE_TAU:
            part, cyclic = "begins", tracker.cyclic(time)
            self.movement = Movement.after_jump(
                step, value - error, cyclic, tracker.sigma, history, self.statistics
            )
        run = self.bad_run
        if abs(tau) >= NOTABLE_TAU and (run is None or abs(error) > 3 * run.first):
            self.bad_run = BadRunCandidate.begin(tracker, tau, settings)
        return OutlierDetected(
            step, time, value - error, error, tau, abs(tau) * tracker.burst_sigma, part
        )

    def _follow(
        self, movement: Movement, time: float, value: float, history: History
    ) -> list[Finding]:
        tracker = self.tracker
        level = value - tracker.cyclic(time)
        moved = movement.follow(tracker.step, level, self.statistics, history)
        if movement.over:
            self.movement = None
            if moved is not None:
                self.sustained.hold_off(tracker.step + (tracker.step - movement.step) // 2)
        return [] if moved is None else [moved]

    def _change(self, history: History, settings: Settings) -> list[Finding]:
        """Act on a CUSUM that is past its limit, unless an open outlier may yet explain it."""
        if self.has_open_outliers() and self.sustained.cusums.furthest()[0] <= _CUSUM_OVERRUN:
            return []
        found = self.close_outliers(history, settings)
        tracker, sigma = self.tracker, self.tracker.sigma
        change = self.sustained.resolve(tracker, self.residuals, history)
        self.changes += 1
        if change is None or (
            self.movement is not None and (self.movement.reported or isinstance(change, Shift))
        ):
            return found
        if isinstance(change, Shift):
            cyclic = tracker.cyclic(history.times[-1])
            self.movement = Movement.after_shift(change, tracker.step, cyclic, sigma)
        return [*found, change]

    def _follow_up(self, found: list[Finding], history: History, settings: Settings) -> None:
        """Classify, conclude and close the open outliers that are due, adding to `found`."""
        tracker, step, outliers = self.tracker, self.tracker.step, self.outliers
        if (run := self.bad_run) is not None and run.is_over(step):
            self.bad_run = None
            for outlier in outliers:
                outlier.spike |= outlier.step == run.start and run.was_a_spike()
        for outlier in outliers:
            if outlier.closed:
                continue
            if step >= tracker.closes[outlier.step]:
                found += self._conclude(outlier, history, settings)
            elif outlier.type is None and step - outlier.step >= settings.decision_lag:
                found.append(classified := self._classify(outlier, history, settings))
                if classify.can_close_early(tracker, classified, settings):
                    tracker.close(outlier.step, classified.type)
                    outlier.closed = True
        if len(tracker.closes) > len(tracker.reported):
            tracker.close_due()
        # A bad run may yet overturn the types of the readings within it.
        final = math.inf if self.bad_run is None else self.bad_run.start
        while outliers and outliers[0].closed and outliers[0].step < final:
            found.append(OutlierClosed(outliers.pop(0).step))

    def _classify(
        self, outlier: OpenOutlier, history: History, settings: Settings
    ) -> OutlierClassified:
        classified = classify.classify(self.tracker, outlier.step, settings)
        return self._with_path(outlier, classified, history, final=False)

    def _conclude(
        self, outlier: OpenOutlier, history: History, settings: Settings
    ) -> list[Finding]:
        found: list[Finding] = []
        if outlier.type is None:
            found.append(self._classify(outlier, history, settings))
        classified = classify.conclude(self.tracker, outlier.step, outlier.type == "AO", settings)
        self.tracker.close(outlier.step, classified.type)
        outlier.closed = True
        if classified.type == "LS":
            self.sustained.cusums.reset_level()
            self.changes += 1
        return [*found, self._with_path(outlier, classified, history, final=True)]

    def _with_path(
        self, outlier: OpenOutlier, classified: OutlierClassified, history: History, final: bool
    ) -> OutlierClassified:
        """Record the type and add the readings. A spike is an AO, whatever the hypotheses say."""
        outlier.type = "AO" if outlier.spike else classified.type
        path = history.path(self.tracker.step - outlier.step + 1 + PATH_LEAD)
        return msgspec.structs.replace(classified, type=outlier.type, path=path, final=final)

    def _end_bad_run(
        self, run: BadRunCandidate, value: float, history: History, settings: Settings
    ) -> list[Finding]:
        """Treat the whole run as missing readings, and return to the tracker from before it."""
        length = self.tracker.step - run.start
        history.add(math.nan, value)  # temporarily, so that the paths below include it
        untyped = (o for o in self.outliers if o.step < run.start and o.type is None)
        found: list[Finding] = [self._classify(outlier, history, settings) for outlier in untyped]
        found.append(BadRun(run.start, run.bad, history.path(length + 1 + PATH_LEAD)))
        found += [OutlierClosed(outlier.step) for outlier in self.outliers]
        history.pop()
        run.reference.inherit_noise(self.tracker)
        self.tracker, self.outliers, self.bad_run, self.movement = run.reference, [], None, None
        self.sustained.restart()
        history.remove(range(-length, 0))
        for time in history.last(length - 1)[0].tolist():
            self.tracker.miss(time, settings)
            self.tracker.close_due()
        return found
