"""Handlers for lasting changes: level shifts, movements over several readings, and noise."""

from msgspec.structs import replace

from monitor.stream.detection.findings import MovementFound, NoiseChange, Shift
from monitor.stream.detection.sustained import HOLDOFF
from monitor.stream.diagnosis import features
from monitor.stream.lifecycle.handler import FindingHandler, differs
from monitor.stream.lifecycle.records import EventRecord
from monitor.stream.scoring.score import NOTABLE, Score
from monitor.stream.scoring.scorer import score_shift

CONTINUATION_WINDOW = 300  # readings in which a shift in the same direction extends the last one
_GROWTH_TO_REPORT = 1.5  # a ramp is reported again at this multiple of the size last reported


def on_shift(handler: FindingHandler, found: Shift) -> None:
    """Report a gradual change of level, as a new event or as more of the previous one."""
    store = handler.store
    earlier = store.level_change_continued_by(found.step, found.effect)
    if earlier is not None:
        store.set_primary(_extend(handler, earlier, found.before + found.effect, found.tau))
        return
    record = handler.new_record(
        found.step, found.time, "/change", found.before, found.effect, found.tau
    )
    diagnosis = handler.diagnose(features.of_slow_change(), record)
    record = replace(record, type=found.type, diagnosis=diagnosis)
    record = handler.send(handler.scored(record, score_shift(found.tau)), "detected")
    store.set_primary(record)
    set_level_change(handler, record)
    handler.count(record)


def on_movement(handler: FindingHandler, found: MovementFound) -> None:
    """Revise the event with which a movement began, to give it the size of the whole movement."""
    store, previous = handler.store, handler.store.primary
    if previous is None:
        return
    before = found.before if previous.step >= found.step else previous.expected or 0.0
    effect = found.before + found.effect - before
    record = replace(
        previous, type=found.type, expected=before, effect=effect, tau=found.tau, type_is_final=True
    )
    first_or_last = found.final or not previous.type_is_final
    if first_or_last:
        record = replace(record, diagnosis=handler.diagnose(features.of_movement(), record))
        record = handler.revise(record, previous)
    store.set_primary(record)
    set_level_change(handler, None if found.type == "TC" else record)


def on_noise_change(handler: FindingHandler, found: NoiseChange) -> None:
    """Report a change in the noise's standard deviation."""
    change = found.new - found.old
    record = handler.new_record(
        found.step, found.time, "/change", found.expected, change, found.tau
    )
    record = replace(record, type="VARIANCE")
    score = handler.scorer.score_noise(
        found.new * handler.context.to_scored_scale(), handler.detector.statistics.fit
    )
    if change < 0:  # however high it still is
        score = Score(min(score.value, NOTABLE - 1), "less noise needs no action")
    handler.count(handler.send(handler.scored(record, score), "detected"))


def take_level_shift(handler: FindingHandler, record: EventRecord) -> None:
    """Follow up a minor outlier that has proved a level shift. It may extend an earlier one."""
    store, size, movement = handler.store, record.effect or 0.0, handler.detector.movement
    handler.detector.tracker.end_drift(size)
    if movement is not None and store.is_primary_significant():
        return  # the event with which the movement began will report it
    if (earlier := store.level_change_continued_by(record.step, size)) is None:
        set_level_change(handler, record)
    elif movement is None or not movement.reported:
        _extend(handler, earlier, (record.expected or 0.0) + size, record.tau or 0.0)


def set_level_change(handler: FindingHandler, record: EventRecord | None) -> None:
    """Let shifts in the next readings extend this event."""
    handler.store.set_level_change(record, handler.detector.tracker.step + CONTINUATION_WINDOW)


def _extend(
    handler: FindingHandler, previous: EventRecord, level: float, tau: float
) -> EventRecord:
    """Revise an earlier change of level, now that the series has reached `level`."""
    size, step = level - (previous.expected or 0.0), handler.detector.tracker.step
    grown = abs(size) > _GROWTH_TO_REPORT * abs(previous.effect or 0.0)
    is_ramp = previous.type == "RAMP" or (grown and step - previous.step > HOLDOFF)
    record = replace(previous, type="RAMP" if is_ramp else "LS", effect=size, tau=tau)
    record = handler.revise(record, previous) if grown or differs(record, previous) else previous
    set_level_change(handler, record)
    return record
