"""The handler for a level or a change that is large for the series, on some time scale.

Usually an event exists for it already, such as the step after which the level stayed high, and
that event's score rises. Otherwise the model followed the change, and it becomes a new event.
"""

from msgspec.structs import replace

from monitor.samples import median
from monitor.stream.detection.findings import Shift
from monitor.stream.detection.sustained import HOLDOFF, latest_step
from monitor.stream.diagnosis import features
from monitor.stream.lifecycle.changes import set_level_change
from monitor.stream.lifecycle.handler import FindingHandler
from monitor.stream.lifecycle.records import EventRecord
from monitor.stream.scoring.scales import FACTOR, Exceedance
from monitor.stream.scoring.score import SIGNIFICANT, Score

_SHARE = 0.3  # an event accounts for an exceedance if its effect is at least this share of it
_SUFFIX = "/level"
_CLEAR = 20.0  # a change of this many times the noise shows plainly when it began
_LONGEST_STEP_SEARCH = 256  # readings; a longer time scale is not in the kept history


def on_exceedance(handler: FindingHandler, found: Exceedance) -> None:
    """Raise the score of the event that caused the exceedance, or report a new one."""
    if handler.excluded:  # it was measured on readings that have just proved false
        return
    store, context = handler.store, handler.context
    score = handler.scorer.score_exceedance(found, context.dated)
    continued = handler.continued_event()
    recent = store.recent_events()
    causes = [each for each in recent if _accounts_for(handler, each, found, continued)]
    are_minor = all(each.score < SIGNIFICANT for each in causes)
    if onset := _clear_onset(handler, found) if are_minor else None:
        # An event after which the series was back at its level did not cause this.
        slack = max(FACTOR, (handler.detector.tracker.step - onset.step) // 8)
        causes = [each for each in causes if each.step >= onset.step - slack]
    if not causes:
        _report(handler, found, score, onset or _as_shift(handler, found))
        return
    previous = max(
        causes, key=lambda record: (_is_moving(handler, record, continued), record.score)
    )
    record = replace(previous, ongoing_at=context.time)
    if (previous.effect or 0.0) * (found.after - found.before) < 0:  # the series is coming back
        handler.amend(record)
        return
    effect = found.after - (record.expected or 0.0)
    has_gone_further = effect / (record.effect or effect or 1.0) > 1
    is_level = record.type == "RAMP" or found.readings > FACTOR  # one high reading is no new level
    if record.id.endswith(_SUFFIX) and has_gone_further and is_level:
        record = replace(record, effect=effect, value=context.raw)
    elif record.type == "IO" and not store.is_open(record) and score.value > record.score:
        shift = _as_shift(handler, found)  # the shock may have proved to be the start of a step
        if shift.type == "LS" and abs(shift.step - record.step) <= HOLDOFF:
            record = replace(record, type="LS", expected=shift.before, effect=shift.effect)
    handler.raise_score(record, previous, score)


def _is_moving(handler: FindingHandler, record: EventRecord, continued: EventRecord | None) -> bool:
    """Whether a movement is under way, and is reported under this event."""
    primary = handler.store.primary
    if continued is not None:
        return continued.id == record.id
    return handler.detector.movement is not None and primary is not None and primary.id == record.id


def _accounts_for(
    handler: FindingHandler, record: EventRecord, found: Exceedance, continued: EventRecord | None
) -> bool:
    """Whether the event is recent enough and large enough to have caused the exceedance."""
    effect, direction = handler.context.scored_effect(record), found.after - found.before
    is_spike = record.type == "AO" and record.readings == 1
    is_minor = record.type in (None, "AO", "IO", "TC") and record.score < SIGNIFICANT
    if is_minor and found.readings > FACTOR**2 and abs(effect) < _SHARE**2 * abs(direction):
        return False  # even if it is still growing
    if _is_moving(handler, record, continued) and (not is_spike or continued):
        # Its size is not known until the movement ends.
        return effect * direction > 0 or continued is not None
    if record.type == "AO" and found.readings > max(FACTOR, 2 * record.readings):
        return False  # it is too short to have moved this median
    if (is_spike or is_minor) and (found.readings > FACTOR or record.time < found.window_start):
        return False
    latest = max(record.time, record.ongoing_at or record.time)
    # An event that has held the series out of its range need only explain how far out that is.
    size = found.excess if record.ongoing_at else abs(direction)
    if found.measure == "level":  # single readings may dip in and out of the usual range
        gap = handler.context.settings.incident_gap * handler.context.interval
        recent = effect * direction > 0 and latest >= found.window_start - gap
    else:  # the return from an event is a change in the opposite direction
        recent = latest >= found.window_start
    return recent and abs(effect) >= _SHARE * size


def _report(handler: FindingHandler, found: Exceedance, score: Score, shift: Shift) -> None:
    """Report a change that the model followed, and that therefore has no event yet."""
    context = handler.context
    taken = {record.id for record in handler.store.recent_events()}
    time = context.time if context.event_id(shift.time, _SUFFIX) in taken else shift.time
    record = handler.new_record(shift.step, time, _SUFFIX, shift.before, shift.effect, shift.tau)
    if context.scores_readings():
        record = replace(record, offset=0.0, scale=1.0)
    record = replace(record, type=shift.type, ongoing_at=context.time)
    record = handler.scored(record, score)
    record = replace(record, diagnosis=handler.diagnose(features.of_slow_change(), record))
    if record.diagnosis.features.get("sudden", 0.0) > 0.5:
        record = replace(record, type="LS")
    record = handler.send(record, "detected")
    if context.signal is None and handler.detector.movement is None:
        set_level_change(handler, record)  # so that a CUSUM does not report it a second time
    handler.count(record)


def _clear_onset(handler: FindingHandler, found: Exceedance) -> Shift | None:
    """A ramp from the last reading at the earlier level, if the change dwarfs the noise."""
    tracker, context = handler.detector.tracker, handler.context
    if context.signal is not None or not FACTOR**2 < found.readings <= _LONGEST_STEP_SEARCH:
        return None
    times, values = context.history.last(3 * found.readings)
    known = values[values == values]
    before = median(known[: len(known) // 3])
    rise = median(known[-FACTOR:]) - before
    noise = handler.detector.statistics.change
    if not (abs(rise) > _CLEAR * noise and rise * (found.after - found.before) > 0):
        return None
    length = int(((values[::-1] - before) / rise < 1 / _CLEAR).argmax())
    if length <= FACTOR:
        return None
    began = tracker.step - length + 1
    return Shift(began, float(times[-length]), "RAMP", before, rise, rise / tracker.sigma)


def _as_shift(handler: FindingHandler, found: Exceedance) -> Shift:
    """The change as a step, if the kept readings show one that explains it, or else as a ramp."""
    tracker, effect = handler.detector.tracker, found.after - found.before
    sigma = tracker.sigma * handler.context.to_scored_scale()
    if handler.context.signal is None and FACTOR < found.readings <= _LONGEST_STEP_SEARCH:
        times, values = handler.context.history.last(3 * found.readings)
        if (step := latest_step(values)) is not None and step[2] / effect > 0.5:
            length, before, size = step
            time = float(times[-length])
            return Shift(tracker.step - length + 1, time, "LS", before, size, size / sigma)
    began = tracker.step - found.readings
    return Shift(began, found.start, "RAMP", found.before, effect, effect / sigma)
