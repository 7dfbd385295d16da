"""Revises a significant event when later readings outdate its type or its size."""

from msgspec.structs import replace

from monitor.stream.detection.findings import PATH_LEAD
from monitor.stream.detection.sustained import HOLDOFF
from monitor.stream.diagnosis import features
from monitor.stream.diagnosis.surroundings import suddenness
from monitor.stream.lifecycle.handler import FindingHandler
from monitor.stream.lifecycle.records import EventRecord
from monitor.stream.lifecycle.trajectory import RETURNED, Trajectory
from monitor.stream.model.series_statistics import SPAN

_GROWTH = 1.2  # a change is reported again at this multiple of the size last reported
_LAST_GROWTH = 1.05  # the same for a ramp that has ended
_SHOCK_GROWTH = 2.0  # the same for an outlier, whose later readings may overshoot it


def follow_trajectories(handler: FindingHandler) -> None:
    """Give the latest reading to each trajectory, and send the revisions that are due."""
    store, history = handler.store, handler.context.scored_history()
    for trajectory in list(store.trajectories):
        was_moving = trajectory.phase == "moving"
        trajectory.catch_up(history, handler.detector.tracker)
        record = trajectory.record
        if record.type is None or store.is_open(record):  # the model has its say first
            continue
        if trajectory.phase == "returned":
            _on_return(handler, trajectory)
        elif record.type == "TC" and _has_stayed(trajectory):
            handler.restate(replace(_resized(handler, trajectory, trajectory.level), type="LS"))
        elif was_moving and trajectory.phase != "over":
            _on_growth(handler, trajectory)
        if trajectory.phase in ("returned", "over") or (
            record.type == "AO" and record.readings > 1
        ):
            store.end_trajectory(record)


def _has_stayed(trajectory: Trajectory) -> bool:
    """Whether the series is still near its peak, well after it has stopped moving."""
    is_late = trajectory.phase == "settled" and trajectory.readings - trajectory.grew_at > HOLDOFF
    return is_late and trajectory.level > (1 - RETURNED) * max(
        trajectory.peak, abs(trajectory.effect)
    )


def _has_outgrown(handler: FindingHandler, trajectory: Trajectory, size: float) -> bool:
    record = trajectory.record
    growth = _GROWTH if record.type in ("LS", "RAMP") else _SHOCK_GROWTH
    if record.type == "RAMP" and trajectory.phase == "settled":
        growth = _LAST_GROWTH
    stated = handler.context.scored_effect(record) * (1 if trajectory.effect > 0 else -1)
    return min(size, trajectory.furthest) > max(growth * stated, stated + trajectory.noise)


def _on_growth(handler: FindingHandler, trajectory: Trajectory) -> None:
    """Revise the size of a change that has gone further. The waits between revisions grow."""
    record, settled = trajectory.record, trajectory.phase == "settled"
    waited = trajectory.readings - trajectory.revised_at
    is_due = settled or (waited >= SPAN and waited >= trajectory.readings / 4)
    if not (is_due and _has_outgrown(handler, trajectory, trajectory.level)):
        return
    trajectory.revised_at = trajectory.readings
    is_quick = trajectory.grew_at <= HOLDOFF and "creep" not in record.diagnosis.features
    is_step = is_quick and (settled or record.type == "LS")
    revised = replace(
        _resized(handler, trajectory, trajectory.level), type="LS" if is_step else "RAMP"
    )
    handler.restate(revised)


def _on_return(handler: FindingHandler, trajectory: Trajectory) -> None:
    """Report that a lasting change has come back, or that an outlier was part of a larger one."""
    record = trajectory.record
    if record.type not in ("LS", "RAMP") and not _has_outgrown(
        handler, trajectory, trajectory.peak
    ):
        return
    record = replace(_resized(handler, trajectory, trajectory.peak), type="TC")
    handler.restate(_as_false_run(handler, trajectory, record) or record)
    handler.store.end_level_change(record)


def _resized(handler: FindingHandler, trajectory: Trajectory, size: float) -> EventRecord:
    """The event with this size. One that has doubled is more than the jump that was diagnosed."""
    record = trajectory.record
    size = min(size, trajectory.furthest)  # the model's cycle may be wrong
    signed = size if trajectory.effect > 0 else -size
    factor = signed / (handler.context.scored_effect(record) or trajectory.effect)
    effect, tau = (each and each * factor for each in (record.effect, record.tau))
    record = replace(record, effect=effect, tau=tau, type_is_final=True)
    if 0 < factor < _SHOCK_GROWTH or "creep" in record.diagnosis.features:
        return record
    return replace(record, diagnosis=handler.diagnose(features.of_movement(), record))


def _as_false_run(
    handler: FindingHandler, trajectory: Trajectory, record: EventRecord
) -> EventRecord | None:
    """The event as an AO, if the series jumped out and jumped back within `max_bad_run`."""
    around, statistics = handler.diagnoser().surroundings(record), handler.detector.statistics
    if around is None or record.is_rate or len(around.before) < PATH_LEAD:
        return None
    shares = (around.since - around.origin) / around.effect
    run = int((shares < 0.5).argmax())
    if not 0 < run <= handler.context.settings.max_bad_run or suddenness(around) < 0.5:
        return None
    is_usual_level = ((around.before - around.origin) / around.effect > 0.7).mean() > 0.1
    if shares[run - 1] - shares[run] < 0.7 or is_usual_level:
        return None
    path = [*around.before[-PATH_LEAD:].tolist(), *around.since.tolist()]
    if handler.context.signal is not None:  # its statistics are on the model's scale
        statistics = replace(statistics, change=trajectory.noise, fit=0.0)
    observed = features.of_jump(around.effect, path, statistics, run)
    return replace(record, type="AO", readings=run, diagnosis=handler.diagnose(observed, record))
