"""Scores the outliers and the changes of one series against its own history."""

import math
from collections.abc import Iterable

import msgspec

from monitor.stream.detection.oscillation import OscillationDetector
from monitor.stream.detection.routines import Routines
from monitor.stream.scoring.faults import RecentCount
from monitor.stream.scoring.resolution import Resolution
from monitor.stream.scoring.scales import (
    BLOCK,
    FACTOR,
    MIN_COUNTS,
    Exceedance,
    TimeScale,
    UsualRange,
)
from monitor.stream.scoring.score import (
    NOTABLE,
    Score,
    duration,
    noncritical_score_of,
    ratio_of,
    score_of,
)
from monitor.stream.scoring.tail import MAX_RECORD, Tail

# A measure scores 50 at this multiple of its tail's threshold. Tuned like those in `tail.py`.
JUMP_MARGIN = 2.5
NOISE_MARGIN = 0.55  # for σ, against the tail of jumps: Gaussian noise passes it when it doubles
HEAVY_NOISE_MARGIN = 2.0  # if the errors' tail is heavy
RECORD_MARGIN = 1.15  # of the record's distance from the middle of the usual range
TAU_MARGIN = 1.55  # if the errors are Gaussian
HEAVY_TAU_MARGIN = 6.0  # if their tail is heavy
RECORD_TAU = 5.5  # the τ that an outlier needs for a record to score 50
VISIBLE_STEPS = 60  # a median's resolution is at best this fraction of the readings' usual range
_EARLY_FAULTS = 4  # so many blocks with a fault can set the usual peak of a short history
_GAUSSIAN_TAU = 3.1  # the usual peak of τ in Gaussian noise
_MAX_RECORD_RATIO = 1.35  # the most that a record gives by itself, however narrow the range was
_VISIBLE_SHARE = 0.15  # of the usual range; a smaller outlier scores at most 55 by its τ
_MAX_UNSEEN_RATIO = 1.11
_SURPRISES = 2  # recent outliers that may score 50 to 55 by their τ alone
_RECURRING_RATIO = 0.82  # for any more than that, which then score 40
_LONGEST_SCALE = FACTOR**8  # readings; 18 hours at one a second
_LONG = 20  # blocks; see `has_long_reached`

_ORDINARY = "an error of this size is not unusual for it"
_NOTABLE_RATIO = ratio_of(NOTABLE)


class Scorer(msgspec.Struct, gc=False):
    """Keeps the past extremes of one series, and scores new events from 0 to 100 against them.

    Readings are divided into blocks. For each measure, a `Tail` keeps the usual peak of a block and
    the record, which is the largest peak. An argument `fit` says how well the model fits, from 0 to
    1. A ratio is a measure divided by the value at which it scores 50.

    It takes the sensor's readings (or their logarithms), not what the model sees, so it outlives
    refits and most changes of kind. Only a kind whose readings mean little in themselves, such as
    a counter, gives it the transformed values.
    """

    range: UsualRange  # of single readings
    scales: list[TimeScale]
    jumps: Tail  # the sizes of outliers
    taus: Tail  # the same in standard errors
    has_level: bool = True  # false for an angle, whose level has no range
    taken: int = 0
    time: float = 0.0  # of the latest reading
    value: float = 0.0
    counts: Resolution = msgspec.field(default_factory=Resolution)
    surprises: RecentCount = msgspec.field(default_factory=RecentCount)
    risen_sigma: float = 0.0  # σ after the latest notable rise in the noise
    oscillations: OscillationDetector = msgspec.field(default_factory=OscillationDetector)
    routines: Routines = msgspec.field(default_factory=Routines)

    @classmethod
    def from_history(
        cls, readings: Iterable[tuple[float, float, float]], has_level: bool
    ) -> "Scorer":
        """A scorer that has learned from these times, values and values of the cycle."""
        known = [reading for reading in readings if reading[1] == reading[1]]
        time, value, _ = known[0] if known else (0.0, 0.0, 0.0)
        tails = Tail([time]), Tail([time])
        first = TimeScale.starting_at(time, FACTOR)
        scorer = cls(UsualRange.starting_at(time), [first], *tails, has_level, value=value)
        for time, value, cyclic in known:
            scorer.take(time, value, cyclic)
            scorer.routines.take(time, value, scorer.counts.smallest)
        return scorer

    def take(
        self, time: float, value: float, cyclic: float, sigma: float = 0.0
    ) -> Exceedance | None:
        """Take a usable reading. Returns the largest exceedance on any time scale, if notable.

        `sigma` is the model's. After a rise in the noise, it is a floor for the older thresholds.
        """
        self.counts.take(value, abs(value - self.value))
        self.time, self.value = time, value
        self.taken = taken = self.taken + 1
        found: list[Exceedance] = []
        if sigma > self.risen_sigma:  # a smooth movement inflates σ too, but is no noise
            sigma = self.risen_sigma
        if self.range.take(value) and self.has_level:
            found.append(self.range.exceedance(value, max(self.resolution(), sigma), 1, time, time))
        residual = value - cyclic
        for scale in self.scales:
            if scale.take(time, value, residual):
                noise = sigma * math.sqrt(FACTOR / scale.readings)
                least = max(self.resolution(), self.span() / VISIBLE_STEPS, noise)
                found += scale.exceedances(least, self.has_level)
            if scale.taken % FACTOR:
                break
            if scale.taken % scale.block_inputs() == 0:
                scale.close_block(time)
            if not scale.medians:
                break
            value, residual = scale.level, scale.medians[-1]
        else:
            if scale.readings < _LONGEST_SCALE:
                self.scales.append(TimeScale.starting_at(time, FACTOR * scale.readings))
        if taken % BLOCK == 0:
            for each in (self.range, self.jumps, self.taus):
                each.close_block(time)
        return largest if found and (largest := max(found)).ratio >= _NOTABLE_RATIO else None

    def resolution(self) -> float:
        """The size of one count of the sensor."""
        return self.counts.estimate(self.value, self.taken)

    def span(self) -> float:
        """The width of the usual range of the readings, or 0 while that is not known."""
        low, high = self.range.ends()
        return high - low if self.range.is_known() else 0.0

    def usual_sigma(self) -> float:
        """The model's σ over the long term, as its usual largest errors imply it."""
        return max(self.jumps.usual, 0.0) / max(self.taus.usual, _GAUSSIAN_TAU)

    def is_gross(self, effect: float) -> bool:
        """Whether the latest reading has jumped to a whole range or more outside its records."""
        low, high = -self.range.low.record, self.range.high.record
        outside = min(max(self.value - high, low - self.value), abs(effect))
        return self.has_level and self.range.is_known() and outside > high - low

    def learn_errors(self, jumps: Iterable[float], taus: Iterable[float]) -> None:
        """Replace what is known of the model's errors with the largest of each past block."""
        self.jumps, self.taus = Tail([self.time]), Tail([self.time])
        for tail, peaks in ((self.jumps, jumps), (self.taus, taus)):
            for peak in peaks:
                tail.learn(peak)

    def learn_range(self, low: float, high: float) -> None:
        """Learn the extremes of earlier readings that are no longer kept."""
        for each in (self.range, *(scale.range for scale in self.scales)):
            each.low.learn(-low)
            each.high.learn(high)

    def interrupt(self, missing: int) -> None:
        """Restart the shorter time scales after an outage, so that it causes no sudden change."""
        for scale in self.scales:
            if scale.readings < 2 * missing:
                scale.times, scale.values, scale.residuals, scale.medians = [], [], [], []

    def forget_changes(self) -> None:
        """Forget the past changes, because the model has learned a cycle that explains them."""
        for scale in self.scales:
            scale.restart_changes(self.time)

    def exclude_latest(self) -> None:
        """Learn nothing from the last block or two of readings, because some of them were false."""
        for each in (self.range, self.jumps, self.taus):
            each.exclude_latest()
        for scale in self.scales[:2]:  # a run of false readings is too short to move longer medians
            scale.exclude_latest()

    def forget_false(self, value: float, jump: float, count: int, span: int) -> None:
        """Forget `count` false readings among the last `span`, which jumped to about `value`."""
        blocks = min(count, span // BLOCK + 2)
        affected = [scale for scale in self.scales if scale.readings <= FACTOR * count]
        sign = self.range.side_of(value)[1]
        for each in (self.range, *(scale.range for scale in affected)):
            tail = each.high if sign > 0 else each.low
            tail.forget_between(sign * value - 0.6 * jump, sign * value + jump / 4, blocks)
        for tail in (self.jumps, *(scale.change for scale in affected)):
            tail.forget_between(0.4 * jump, 1.5 * jump, blocks)
        if self.jumps.record < 0.4 * jump:
            self.taus.forget_between(RECORD_TAU, math.inf, blocks)
        for scale in affected:
            scale.exclude_latest()

    def has_long_reached(self, value: float) -> bool:
        """Whether over _LONG blocks, or the previous period's usual peak, reached this value."""
        tail, sign = self.range.side_of(value)
        return sum(peak >= sign * value for peak in tail.peaks) > _LONG or (
            tail.earlier_usual >= sign * value
        )

    def forget_taus(self) -> None:
        """Forget the past values of τ, because σ has begun to follow the level."""
        self.taus = Tail([self.time])

    def exclude_latest_tau(self) -> None:
        """Do not learn the largest τ of the last block or two."""
        self.taus.exclude_latest()

    def score_outlier(
        self, size: float, tau: float, effect: float, min_effect: float, fit: float, dated: bool
    ) -> Score:
        """Score the latest reading, which is an outlier, and learn from it.

        `size` is its `effect`, reduced for the uncertainty that missing readings add. `min_effect`
        is the least that matters for this kind of signal. All are on the scorer's scale.
        """
        jumps, taus, tau = self.jumps, self.taus, abs(tau)
        jumps.peak, taus.peak = max(jumps.peak, size), max(taus.peak, tau)
        usual_tau = max(taus.usual, _GAUSSIAN_TAU)
        # If τ is usually no larger than in Gaussian noise, its record is an earlier fault.
        plain = usual_tau * taus.youth()
        heavy = self._threshold_for_tail(plain, taus.threshold(_GAUSSIAN_TAU), fit=1.0)
        threshold = self._threshold_for_tail(TAU_MARGIN * usual_tau, HEAVY_TAU_MARGIN * heavy, fit)
        calm = max(taus.usual_without(_EARLY_FAULTS), _GAUSSIAN_TAU)
        if fit > 0.5 and usual_tau > MAX_RECORD * calm:  # another fault as large as those warns
            threshold, usual_tau = usual_tau / 2, calm
        by_tau = tau / threshold
        # The model can be very surprised by something that a chart would hardly show.
        visible = abs(effect) / (_VISIBLE_SHARE * self.span() or 1e-300)
        by_tau = min(by_tau, math.sqrt(by_tau), max(visible, _MAX_UNSEEN_RATIO))
        if 1 <= by_tau <= _MAX_UNSEEN_RATIO and not self.surprises.admits(self.taken, _SURPRISES):
            by_tau = _RECURRING_RATIO
        by_size = size / (JUMP_MARGIN * jumps.threshold(_GAUSSIAN_TAU * size / tau))
        by_record = min(self._record_ratio(effect), tau / RECORD_TAU)
        least = max(min_effect, JUMP_MARGIN * MIN_COUNTS * self.resolution(), 1e-300)
        ratio = min(max(by_tau, by_size, by_record), abs(effect) / least)
        if ratio < _NOTABLE_RATIO:
            return Score(score_of(ratio), _ORDINARY)
        tail, sign = self.range.side_of(self.value)
        if by_record and tail.is_record(sign * self.value):
            reason = self._record_in("highest" if sign > 0 else "lowest", tail.starts[0], dated)
        elif by_record > max(by_size, by_tau):  # only a false reading has gone further
            reason = f"{'above' if sign > 0 else 'below'} its usual range"
        elif by_size > by_tau and jumps.usual > 0:
            reason = f"{_count(size / jumps.usual)} times its usual largest jump"
        else:
            reason = f"{_count(tau)} standard errors, where it rarely exceeds {usual_tau:,.0f}"
        return Score(noncritical_score_of(ratio), reason)

    def _threshold_for_tail(self, light: float, heavy: float, fit: float) -> float:
        """A threshold between that for Gaussian errors and that for errors with a heavy tail.

        The first ignores the records, which are earlier faults, so that none hides the next.
        """
        heaviness = min(max(self.taus.usual / _GAUSSIAN_TAU - 1, 1 - fit), 1.0)
        return float(light * (heavy / light) ** heaviness)

    def _record_ratio(self, effect: float) -> float:
        """The ratio for an outlier that jumps past all earlier readings, or else 0."""
        if not (self.has_level and self.range.is_known()):
            return 0.0
        middle, (tail, sign) = self.range.middle(), self.range.side_of(self.value)
        record = max(tail.record, tail.pending)
        beyond = min(sign * self.value - record, sign * effect)
        reach = max(record - sign * middle, MIN_COUNTS * self.resolution(), 1e-300)
        margin = RECORD_MARGIN * tail.youth()
        if beyond <= 0 or sign * self.value < tail.peak:
            return 0.0
        return min(min((1 + beyond / reach) / margin, 10.0) ** 2, _MAX_RECORD_RATIO)

    def score_noise(self, sigma: float, fit: float) -> Score:
        """Score a change of the model's σ to this value. Only an increase can be notable."""
        ratio = 0.0
        if (usual := self.jumps.usual) > 0:
            heavy = HEAVY_NOISE_MARGIN * self.jumps.threshold()
            ratio = sigma / self._threshold_for_tail(NOISE_MARGIN * usual, heavy, fit)
        ratio = min(ratio, math.sqrt(ratio))
        if ratio < _NOTABLE_RATIO:
            return Score(score_of(ratio), "its noise is not unusually large")
        self.risen_sigma = sigma
        reason = f"σ is {_count(sigma / self.jumps.usual)} times its usual largest jump"
        return Score(noncritical_score_of(ratio), reason)

    def score_exceedance(self, found: Exceedance, dated: bool) -> Score:
        """Only a level can be critical, and only while the readings are outside their range."""
        low, high = self.range.ends()
        critical = found.measure == "level" and not low <= self.value <= high
        # Each reading stands for one interval, and `start` is the time of the first of them.
        stretch = FACTOR / (FACTOR - 1) if found.readings == FACTOR else 1.0
        over = duration((self.time - found.start) * stretch + 1e-6, dated)
        rising = found.after > found.before
        if found.measure == "change":
            change = f"{'rise' if rising else 'fall'} over {over}"
            reason = f"an unusually large {change}"
            if found.record_since is not None:
                reason = self._record_in(f"largest {change}", found.record_since, dated)
        else:
            reason = f"far {'above' if rising else 'below'} its usual range"
            if found.record_since is not None:
                reason = self._record_in(
                    "highest" if rising else "lowest", found.record_since, dated
                )
            if found.readings > 1:
                reason = f"its median over {over} was {reason}"
        return Score((score_of if critical else noncritical_score_of)(found.ratio), reason)

    def _record_in(self, superlative: str, since: float, dated: bool) -> str:
        return f"the {superlative} in {duration(self.time - since, dated)}"


def _count(multiple: float) -> str:
    """A multiple in words. A huge one only shows that the series had been almost constant."""
    return "over 1,000" if multiple > 1000 else f"{multiple:.{int(multiple < 10)}f}"


def score_shift(tau: float) -> Score:
    """The score of a shift that a CUSUM finds. It is low, until an exceedance raises it."""
    score = score_of(_NOTABLE_RATIO * abs(tau) / (abs(tau) + _GAUSSIAN_TAU))
    return Score(score, "a change of this size is not unusual for it")
