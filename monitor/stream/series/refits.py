"""Reviews a series' model, requests fits, and puts their results into use."""

import copy

import numpy as np
from msgspec.structs import replace

from monitor.cycles.profile import DAY
from monitor.samples import Samples
from monitor.stream.detection.detector import Detector
from monitor.stream.interface.settings import Settings
from monitor.stream.model.fitting import FitRequest, FitResult, Reason
from monitor.stream.model.review import REVIEW_INTERVAL, ModelReview
from monitor.stream.model.series_statistics import (
    STATISTICS_WINDOW,
    SeriesStatistics,
    heavy_tail_factor,
    measure_statistics,
)
from monitor.stream.series.state import FIT_WINDOW, ModelSpecification, PendingFit, SeriesState

REFIT_DELAY = 128  # readings between the request for a refit and its taking effect


def review_model(state: SeriesState, detector: Detector, settings: Settings) -> None:
    """Update the series' statistics, and request a refit if the model needs one."""
    state.next_review = state.steps + REVIEW_INTERVAL
    archive_history(state, settings, FIT_WINDOW // 2)
    # The tracker adapts to one lasting change. A second suggests that the model is wrong.
    stale, tracker = detector.changes > 1 or state.fallback, detector.tracker
    # A strong cycle shows as long memory or causes a refit, so short memory needs no search.
    short_lived = tracker.is_stationary() and sum(tracker.model.ar) < 0.85 and tracker.cycle is None
    cycles = _seeks_cycles(state, settings) and not short_lived
    latest = state.history.last(STATISTICS_WINDOW)[1]
    reason = state.review.refit_reason(detector.residuals, state.steps, stale, cycles)
    statistics = measure_statistics(latest, np.array(detector.residuals), tracker.floor)
    enough = len(detector.residuals) >= REVIEW_INTERVAL  # a refit empties the residuals
    if enough:
        factor = 1.0 if statistics.fits_well else heavy_tail_factor(np.array(detector.residuals))
    else:
        statistics, factor = replace(statistics, fit=detector.statistics.fit), tracker.tail_factor
    detector.update_statistics(_corrected(state, statistics), factor)
    if tracker.review_noise() and state.scorer is not None:
        state.scorer.forget_taus()
    if reason is not None and settings.refit and _line_tolerance(state) is None:
        request(state, settings, reason)


def change_specification(state: SeriesState, wanted: ModelSpecification) -> None:
    """Discard the model, so that one with the `wanted` orders and scale is fitted."""
    if wanted.log != state.specification.log:
        state.restart_warm_up()
    state.drop_model()
    state.specification, state.next_specification = wanted, None


def archive_history(state: SeriesState, settings: Settings, count: int) -> None:
    """Archive the last `count` readings for the search for cycles, and trim the history."""
    history = state.history
    if state.timeline.interval and _seeks_cycles(state, settings):
        cycle = None if state.detector is None else state.detector.tracker.cycle
        period = cycle.period if cycle else DAY if state.dated else None
        history.archive.add(*history.last(count), state.timeline.interval, period)
    history.trim(state.fit_window(settings))


def request(state: SeriesState, settings: Settings, reason: Reason) -> None:
    """Request a fit. The first is due at once, because nothing can be tested without it."""
    history, detector = state.history, state.detector
    count = len(history.times)
    if detector is not None:
        since_change = detector.tracker.step - detector.sustained.noise_since
        count = max(since_change, state.fit_window(settings) // 4)
        if reason == "evidence":
            detector.reset_change_count()
    fit_request = FitRequest(
        reason=reason,
        times=Samples("d", history.times[-count:]),
        values=Samples("d", history.values[-count:]),
        archive=copy.deepcopy(history.archive) if _seeks_cycles(state, settings) else None,
        interval=state.timeline.interval,
        dated=state.dated,
        order=state.specification.order,
        seasonal_order=state.specification.seasonal_order,
        critical_value=settings.fit_critical_value,
        delta=settings.delta,
        model=None if detector is None or state.fallback else detector.tracker.model,
        cycle=None if detector is None else detector.tracker.cycle,
        zone=None if settings.timezone == "UTC" else settings.timezone,
        lines=_line_tolerance(state),
    )
    state.pending = PendingFit(fit_request, state.steps, due=detector is None)
    state.next_review = state.steps + REFIT_DELAY


def is_due(state: SeriesState, pending: PendingFit, detector: Detector) -> bool:
    """Whether a refit must now take effect. It waits a limited time for open events to close."""
    grace = REFIT_DELAY // 2 if detector.has_open_outliers() else 0
    return state.steps - pending.since >= REFIT_DELAY + grace


def install(state: SeriesState, result: FitResult, since: int, settings: Settings) -> None:
    """Start to use the fit that was requested at step `since`, if it produced a model."""
    state.pending = None
    urgent = state.next_specification or state.active_commands.pending_action
    state.next_review = 0 if urgent else since + REVIEW_INTERVAL
    if result.tracker is None:
        return
    tracker, detector = copy.deepcopy(result.tracker), state.detector
    state.fallback = result.outcome == "failed"
    if detector is None:
        values = np.array(state.history.values)
        state.event_store.start_model()
        statistics = result.statistics or measure_statistics(values, values[:0], tracker.floor)
        state.detector = Detector(tracker, _corrected(state, statistics))
        stagger = state.history.stagger(REVIEW_INTERVAL)
        state.next_review = min(state.next_review, since + REVIEW_INTERVAL - stagger)
        state.review = ModelReview(next_cycle_search=state.steps + state.usable // 2)
        state.modelled_interval = state.timeline.interval
    else:
        detector.replace(tracker, result.gain, *state.history.last(state.steps - since), settings)
    learned_cycle = detector is not None and bool(result.errors)
    if state.scorer is None or learned_cycle:
        scorer, scale = state.start_scorer(), state.to_scored_scale()
        taus = [error / tracker.sigma for error in result.errors]
        scorer.learn_errors([scale * error for error in result.errors], taus)
        if learned_cycle:
            scorer.forget_changes()


def _seeks_cycles(state: SeriesState, settings: Settings) -> bool:
    if "OSCILLATION" in state.event_store.faults.active:  # the model would expect it after its end
        return False
    return settings.cycles and state.specification.period == 0 and _line_tolerance(state) is None


def _corrected(state: SeriesState, statistics: SeriesStatistics) -> SeriesStatistics:
    """Correct the statistics of interpolated readings, which are smoother than the process is."""
    if _line_tolerance(state) is None:
        return statistics
    values = state.history.last(STATISTICS_WINDOW)[1]
    change = max(statistics.change, float(np.nanmax(values) - np.nanmin(values)) / 4)
    return SeriesStatistics(change, statistics.span_change, -0.5, 0.0)


def _line_tolerance(state: SeriesState) -> float | None:
    """For a series that a historian interpolates, how closely readings lie on its lines."""
    return None if state.signal is None else state.signal.kind.line_tolerance()
