"""Handlers for an outlier's event: it is detected, classified, perhaps revised, and closed."""

from msgspec.structs import replace

from monitor.stream.detection.findings import (
    NOTABLE_TAU,
    BadRun,
    OutlierClassified,
    OutlierClosed,
    OutlierDetected,
)
from monitor.stream.detection.sustained import HOLDOFF
from monitor.stream.diagnosis import features
from monitor.stream.lifecycle.changes import CONTINUATION_WINDOW, take_level_shift
from monitor.stream.lifecycle.handler import FindingHandler, differs
from monitor.stream.lifecycle.records import EventRecord
from monitor.stream.scoring.score import NOTABLE, SIGNIFICANT, Score


def on_detected(handler: FindingHandler, found: OutlierDetected) -> None:
    """Open an event for a reading past the critical value. Its type and cause are not yet known."""
    store, scorer, context = handler.store, handler.scorer, handler.context
    record = handler.new_record(found.step, found.time, "", found.expected, found.effect, found.tau)
    least = 0.0 if context.signal is None else context.signal.kind.least_effect(scorer.span())
    effect = context.scored_effect(record)
    score = scorer.score_outlier(
        found.size * context.to_scored_scale(),
        found.tau,
        effect,
        least,
        handler.detector.statistics.fit,
        context.dated,
    )
    if (larger := _larger_movement(handler, found, effect)) is not None:
        handler.raise_score(larger, larger, score)
        score = Score(min(score.value, NOTABLE - 1), "it is part of a larger movement")
    record = replace(record, is_gross=True) if scorer.is_gross(effect) else record
    record = handler.send(handler.scored(record, score), "detected")
    store.open_outlier(record)
    takes_over = record.score >= SIGNIFICANT and not store.is_primary_significant()
    if found.movement == "begins" or (found.movement and takes_over):
        store.set_primary(larger or record)


def _larger_movement(
    handler: FindingHandler, found: OutlierDetected, effect: float
) -> EventRecord | None:
    """The significant event, if any, of whose movement this outlier is only a part."""
    store = handler.store
    if store.trajectories and (continued := handler.continued_event()) is not None:
        return continued
    if found.movement != "continues" or store.primary is None or not store.is_primary_significant():
        return None
    trajectory = store.trajectory_of(store.primary)
    return None if trajectory is not None and trajectory.is_outpaced(effect) else store.primary


def on_classified(handler: FindingHandler, found: OutlierClassified) -> None:
    """Give an outlier its type and cause. The final classification is sent only if it differs."""
    store, statistics = handler.store, handler.detector.statistics
    previous = store.open_outliers[found.step]
    if previous.type_is_final:
        return
    if previous.is_rate:
        observed = features.of_count(found.effect, statistics)
    else:
        observed = features.of_outlier(found.ratio, found.tau, found.effect, found.path, statistics)
    record = replace(previous, type=found.type, effect=found.effect, tau=found.tau)
    record = replace(record, diagnosis=handler.diagnose(observed, record))
    if not found.final:
        record = handler.exclude_if_false(record) if record.type == "AO" else record
        handler.send(record, "classified")
        return
    if record.type == "LS" and record.score < SIGNIFICANT:
        take_level_shift(handler, record)
    sent = handler.send(record, "revised") if differs(record, previous) else previous
    level_moved = record.type != "AO" and abs(found.tau) >= NOTABLE_TAU
    if level_moved and (sent.score >= SIGNIFICANT or sent.step > store.continues_until):
        window = CONTINUATION_WINDOW if sent.type == "LS" else HOLDOFF
        store.set_level_change(sent, sent.step + window)


def on_bad_run(handler: FindingHandler, run: BadRun) -> None:
    """Report a run of bad readings as one AO. Later outliers within it get the same diagnosis."""
    store, statistics = handler.store, handler.detector.statistics
    first = store.open_outliers[run.step]
    if first.is_rate:
        observed = features.of_count(first.effect or 0.0, statistics)
    else:
        observed = features.of_jump(first.effect or 0.0, run.path, statistics, run.readings)
    diagnosis = handler.diagnose(observed, first)
    for step, previous in list(store.open_outliers.items()):
        record = replace(previous, type="AO", diagnosis=diagnosis)
        agrees = previous.type == "AO" and previous.diagnosis.cause == diagnosis.cause
        if step == run.step and not previous.type_is_final:
            record = handler.exclude_if_false(replace(record, readings=run.readings))
            handler.send_update(record, previous)
        elif step > run.step and not agrees:
            handler.send_update(record, previous)
    store.end_level_change()


def on_closed(handler: FindingHandler, found: OutlierClosed) -> None:
    """Count an outlier whose classification can no longer change."""
    handler.count(handler.store.close_outlier(found.step))
