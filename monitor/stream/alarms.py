"""Which surprises are worth an operator's time: the series' own tail, under an alarm budget.

The critical value decides what is adjusted for. It cannot decide what warns: at 2.5 a perfect
1 Hz sensor would page a thousand times a day, and a real one far more.
"""

import functools
from statistics import NormalDist

import msgspec
import numpy as np

from monitor.arima.model import Floats
from monitor.stream.cases import Case
from monitor.stream.context import Context
from monitor.stream.tails import Family, Peak, Tail

NOTABLE = 4.0  # the τ from which an event starts an incident or keeps it open

# By how much a surprise must pass what is usual in its family, and the least that it must be of
# the usual jump, so that no one is woken for what is lost among the series' everyday spikes.
_MARGIN: dict[Family, float] = {"jump": 1.25, "tau": 2.5, "step": 2.0, "shift": 1.7, "noise": 1.5}
_OF_A_JUMP: dict[Family, float] = {"tau": 0.3, "step": 0.2, "shift": 0.2, "noise": 0.25}
_NEW_GROUND = 0.03  # of its recent range, by which a reading outside that range warns
_SINCE_REVIEW = 400  # readings; no more than these are new to the range
_WELL_BEHAVED = 5.5  # the τ that the ordinary readings of such a series stay below

# These are in budgeted warnings: with the default budget, one is 1,000 readings.
_MEMORY = 8.0  # how far back a tail reaches
_SHARE = 0.3  # of those, the share that the tail's rank lets through
_REFUND = 0.6  # the rate at which spent warnings are forgiven
_BURST = 2.0  # warnings that cost nothing
_PRESSURE = 1.15  # what each further one multiplies every threshold by

_ESCALATION = 2.0  # times an incident's last warning, to warn again within it
_CRITICAL = 3.0  # times the size that would just have warned
_LONGEST_INCIDENT = 10  # in incident gaps


class Incident(msgspec.Struct, gc=False):
    id: str
    began: int
    latest: int
    warned: float = 0.0  # the size last warned of


class Range(msgspec.Struct, gc=False):
    """The lowest and highest readings of the current and the previous half of the memory."""

    low: float
    high: float
    earlier: tuple[float, float]
    since: int = 0

    def widen(self, values: Floats) -> None:
        self.low = float(np.fmin.reduce(values, initial=self.low))
        self.high = float(np.fmax.reduce(values, initial=self.high))

    def beyond(self, value: float) -> float:
        """How far `value` is outside the range, as a share of it."""
        low, high = min(self.low, self.earlier[0]), max(self.high, self.earlier[1])
        return max(value - high, low - value) / (high - low) if high > low else 0.0


class Alarms(msgspec.Struct, gc=False):
    """Grades surprises, and groups those that come close together."""

    range: Range
    tails: dict[Family, Tail] = {}
    incident: Incident | None = None
    spent: float = 0.0  # warnings not yet forgiven, as of the step `spent_at`
    spent_at: int = 0

    def relearn(self, tails: dict[Family, Tail], step: int) -> None:
        """Take the tails of a fit that ended at `step`."""
        for family, tail in tails.items():
            self.tails[family] = Tail([Peak(p.size, p.step + step, p.warned) for p in tail.peaks])

    def age(self, step: int, context: Context) -> None:
        """Forget what is older than the memory."""
        rate = context.rate()
        for tail in self.tails.values():
            tail.forget(step - _MEMORY / rate)
        now = self.range
        now.widen(context.history.last(_SINCE_REVIEW)[1])
        if step - now.since >= _MEMORY / rate / 2:
            middle = (now.low + now.high) / 2
            self.range = Range(middle, middle, (now.low, now.high), step)

    def grade(self, case: Case, family: Family, size: float, step: int, context: Context) -> None:
        """Set the severity and the incident of a case, and learn from it."""
        settings, tau = context.settings, abs(case.tau or 0.0)
        incident = self._join(case, step, settings.incident_gap, tau >= NOTABLE)
        rate = context.rate()
        floor = _gaussian_floor(rate)
        if tau < 0.75 * floor or context.in_maintenance(case.time):
            return  # the first are too small ever to raise the bar above the floor
        effect = context.outbox.in_units(case.effect or 0.0, case.expected or 0.0)
        if tau >= floor and abs(effect) >= settings.min_effect:
            self.spent = max(self.spent - (step - self.spent_at) * rate * _REFUND, 0.0)
            self.spent_at = step
            excess = self._excess(case, family, size, incident.began, context)
            # A change in noise explains the outliers before it, so it is news despite them.
            if incident.warned and not (family == "noise" and size > incident.warned / 4):
                excess = min(excess, size / (_ESCALATION * incident.warned))
            if excess >= 1:
                case.severity = "critical" if excess >= _CRITICAL else "warning"
                incident.warned = max(size, incident.warned)
                self.incident, self.spent = incident, self.spent + 1
        warned = case.severity != "info"
        self._tail(family).note(size, step, incident.began, warned)
        if family == "jump":
            self._tail("tau").note(tau, step, incident.began, warned)

    def _join(self, case: Case, step: int, gap: int, notable: bool) -> Incident:
        incident = self.incident
        if (
            incident is None
            or step - incident.latest > gap
            or step - incident.began > gap * _LONGEST_INCIDENT
        ):
            incident = Incident(case.id, step, step)
        if notable:
            self.incident, incident.latest = incident, step
        case.incident = incident.id
        return incident

    def _excess(
        self, case: Case, family: Family, size: float, began: int, context: Context
    ) -> float:
        """A surprise as a multiple of the least that would warn."""
        rate = context.rate()
        tau, floor = abs(case.tau or 0.0), _gaussian_floor(rate)
        rank = 1 + int(_SHARE * min(rate * began, _MEMORY))
        pressure = _PRESSURE ** min(max(self.spent - _BURST, 0.0), 100.0)
        usual_jump = self._tail("jump").usual(began, rank, faults=1)

        def over(family: Family, amount: float) -> float:
            usual = self._tail(family).usual(began, rank, faults=1)
            excess = _ratio(amount, _MARGIN[family] * usual * pressure)
            return min(excess, _ratio(size, _OF_A_JUMP.get(family, 0.0) * usual_jump))

        excess = over(family, size)
        if family == "jump":
            # A spike in a calm spell matters even if storms bring larger ones.
            excess = max(excess, over("tau", tau))
            ordinary = self._tail("tau").unwarned(began)
            if ordinary < _WELL_BEHAVED:
                excess = max(excess, tau / max(floor * pressure, _MARGIN["jump"] * ordinary))
            recent = context.history.last(_SINCE_REVIEW)[1]
            self.range.widen(recent[:-1])
            if self.range.beyond(float(recent[-1])) > _NEW_GROUND * pressure**2:
                excess = max(excess, 1.0)
        return min(excess, tau / floor)

    def _tail(self, family: Family) -> Tail:
        if family not in self.tails:
            self.tails[family] = Tail()
        return self.tails[family]


def _ratio(amount: float, bar: float) -> float:
    return amount / bar if bar > 0 else float("inf")


@functools.lru_cache(maxsize=256)
def _gaussian_floor(rate: float) -> float:
    """The τ below which nothing warns: Gaussian noise alone then uses 1% of the budget."""
    return -NormalDist().inv_cdf(rate / 200)
