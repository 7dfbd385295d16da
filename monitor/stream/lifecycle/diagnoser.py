"""Gathers what a series and its unit know about an event, for the diagnosis of its cause."""

import msgspec
import numpy as np

from monitor.samples import step_sizes
from monitor.stream.diagnosis.cause import Diagnosis, diagnose_cause
from monitor.stream.diagnosis.conversions import conversion_between
from monitor.stream.diagnosis.features import MISTAKES, Features, of_recalibration
from monitor.stream.diagnosis.surroundings import LOOK_BACK, Surroundings, with_surroundings
from monitor.stream.lifecycle.context import SeriesContext
from monitor.stream.lifecycle.records import EventRecord
from monitor.stream.lifecycle.store import EventStore
from monitor.stream.model.series_statistics import SeriesStatistics
from monitor.stream.scoring.score import NOTABLE
from monitor.stream.scoring.scorer import Scorer

_RECENT_FAULT, _RECENT_UPSET = 200, 500  # readings for which an event is evidence on the next


class Diagnoser(msgspec.Struct, frozen=True):
    """Diagnoses the events of one series at its latest reading. It changes nothing."""

    store: EventStore
    statistics: SeriesStatistics
    scorer: Scorer
    context: SeriesContext

    def diagnose(self, observed: Features, record: EventRecord) -> Diagnosis:
        """Diagnose an event from its own features, its unit's, and any announced recalibration."""
        looks_like = ""
        if record.score >= NOTABLE:  # too slow for every outlier
            if (around := self.surroundings(record)) is not None:
                observed = with_surroundings(observed, around)
            if (unit_features := self.context.unit_context.features) is not None:
                observed = observed | unit_features(record.time)
            if mistake := self._mistake(record):
                observed, looks_like = {mistake[0]: 1.0}, mistake[1]
        # A jump that undoes an active drift has the same cause as the drift.
        drift = self.store.faults.active.get("DRIFT")
        if drift is not None and (drift.effect or 0.0) * (record.effect or 0.0) < 0:
            observed |= drift.diagnosis.features
        if record.announced:
            observed |= of_recalibration()
        return diagnose_cause(observed, self.context.settings, looks_like)

    def surroundings(self, record: EventRecord) -> Surroundings | None:
        """What is known around an event, unless its first reading is no longer kept."""
        context, scorer, time = self.context, self.scorer, record.time
        times, before, since = context.scored_history().around(time, LOOK_BACK)
        if not (len(before) > 1 and len(since) and context.scored_effect(record)):
            return None
        level, effect = (each or 0.0 for each in record.in_units(context.log))
        return Surroundings(
            before,
            since,
            context.scored_origin(record),
            context.scored_effect(record),
            -effect / level if effect < 0 < level and scorer.has_level else 0.0,
            scorer.range.ends() if scorer.has_level and scorer.range.is_known() else None,
            scorer.resolution(),
            self.statistics.fit,
            self.statistics.change_autocorrelation,
            int(np.count_nonzero(step_sizes(times) > 1.5 * context.interval)),
            self.store.had_cause(
                "measurement_error", time - _RECENT_FAULT * context.interval, time
            ),
            self.store.had_cause("process_shock", time - _RECENT_UPSET * context.interval, time),
        )

    def _mistake(self, record: EventRecord) -> tuple[str, str] | None:
        """The feature and the words for a step that looks like a change of unit or a swap."""
        context, earlier = self.context, record.diagnosis
        _, before, since = context.raw_history().around(record.time, LOOK_BACK)
        if earlier.looks_like and len(since) > context.settings.revision_lag + 1:
            return next(name for name in MISTAKES if name in earlier.features), earlier.looks_like
        swapped_with = context.unit_context.swapped_with
        if swapped_with is not None and (other := swapped_with(record.time)):
            return "swapped", f"it may have been swapped with {other}"
        if context.log:
            before, since = np.exp(before), np.exp(since)
        conversion = conversion_between(before, since)
        return conversion and ("converted", f"it looks like a change of unit {conversion.name}")
