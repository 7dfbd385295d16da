"""Which surprises are worth an operator's time: the series' own tail, under an alarm budget.

The critical value decides what is adjusted for. It cannot decide what warns: at 2.5 a perfect
1 Hz sensor would page a thousand times a day, and a real one far more.
"""

import bisect
from statistics import NormalDist
from typing import Literal

import msgspec
import numpy as np

from monitor.outliers.result import OutlierFit
from monitor.stream.events import Severity

Family = Literal["jump", "shift", "noise"]

MARGIN = 1.3  # by which a surprise must pass the learned tail
SHARE = 0.3  # of the budget that the tail is set to use
ALLOWANCE = 2
NOVEL = 0.5
STANDOUT = 2.0
_BLOCK = 30
_MEMORY = 10.0  # a tail reaches back over this many budgeted warnings
_PEAKS = 16
_CRITICAL = 3.0  # times the size that warns
_ESCALATION = 2.0  # times an incident's last warning, to warn again within it
_LONGEST_INCIDENT = 10  # in incident gaps
NOTABLE = 4.0  # the τ from which an outlier keeps an incident open


class Peak(msgspec.Struct, array_like=True, gc=False):
    size: float
    step: int
    warned: bool = False


class Tail(msgspec.Struct, gc=False):
    """The largest recent surprises of one family, largest first, one for each incident."""

    peaks: list[Peak] = []

    def threshold(self, step: int, before: int, rate: float) -> float:
        """The size to beat, from the incidents before the step `before`."""
        memory = _MEMORY / rate
        self.peaks = [peak for peak in self.peaks if step - peak.step < memory]
        rank = int(SHARE * rate * min(step, memory))
        # Faults are not part of the tail, or one would hide the next. So as long as the budget
        # holds, those that warned are passed over.
        passed_over = ALLOWANCE
        for peak in self.peaks:
            if peak.step >= before:
                continue
            if peak.warned and passed_over:
                passed_over -= 1
            elif rank:
                rank -= 1
            else:
                return MARGIN * peak.size
        return 0.0

    def note(self, size: float, step: int, since: int, warned: bool) -> None:
        """Learn from a surprise in the incident that began at the step `since`."""
        peaks = self.peaks
        if len(peaks) == _PEAKS and size <= peaks[-1].size:
            return
        for peak in [peak for peak in peaks if peak.step >= since]:
            size, warned = max(size, peak.size), warned or peak.warned
            peaks.remove(peak)
        bisect.insort(peaks, Peak(size, step, warned), key=lambda peak: -peak.size)
        del peaks[_PEAKS:]


class Incident(msgspec.Struct, gc=False):
    id: str
    began: int
    latest: int
    warned: dict[Family, float] = {}  # the size last warned of


class Alarms(msgspec.Struct, gc=False):
    """Grades surprises, and groups those that come close together."""

    tails: dict[Family, Tail] = {}
    incident: Incident | None = None

    def join(self, event_id: str, step: int, gap: int, notable: bool) -> Incident:
        """The incident that an event at `step` belongs to. Only notable events start one."""
        incident = self.incident
        if (
            incident is None
            or step - incident.latest > gap
            or step - incident.began > gap * _LONGEST_INCIDENT
        ):
            incident = Incident(event_id, step, step)
        if notable:
            incident.latest = step
            self.incident = incident
        return incident

    def relearn(self, tails, step):
        for f,t in tails.items():
            self.tails[f]=Tail([Peak(p.size,p.step+step,p.warned) for p in t.peaks])

    def grade(self, case, family, size, step, context):
        incident = self.join(case.id, step, context.settings.incident_gap, abs(case.tau) >= NOTABLE)
        case.incident = incident.id
        effect = context.outbox.in_units(case.effect or 0.0, case.expected or 0.0)
        if abs(effect) < context.settings.min_effect or context.in_maintenance(case.time):
            return
        tau, rate = case.tau, context.rate()
        tail = self.tails.setdefault(family, Tail())
        if abs(tau) > 2 and abs(tau) >= (floor := gaussian_floor(rate)):
            bar = max(tail.threshold(step, incident.began, rate), size * floor / abs(tau))
            if family in incident.warned:
                bar = max(bar, _ESCALATION * incident.warned[family])
            if size >= bar:
                case.severity = "critical" if size >= _CRITICAL * bar else "warning"
                incident.warned[family] = size
                self.incident = incident
        tail.note(size, step, incident.began, case.severity != "info")


def gaussian_floor(rate: float) -> float:
    """The τ below which nothing warns: Gaussian noise alone then uses 1% of the budget."""
    return -NormalDist().inv_cdf(rate / 200)


def first_tails(fit: OutlierFit) -> dict[Family, Tail]:
    """The tails as the readings behind a first fit show them."""
    errors = np.nan_to_num(np.array(fit.residuals))
    for outlier in fit.outliers:
        errors[outlier.t - 1] += outlier.effect
    jumps = Tail()
    sizes = np.abs(errors)
    for first in range(0, len(sizes), _BLOCK):
        jumps.note(float(sizes[first : first + _BLOCK].max()), first - len(sizes), first - len(sizes), warned=False)
    # A typo or a fault among these readings is no more part of the tail than a later one.
    for peak in jumps.peaks[:ALLOWANCE]:
        peak.warned = peak.size > STANDOUT * jumps.peaks[: ALLOWANCE + 1][-1].size
    shifts = Tail()
    adjusted = fit.adjusted[~np.isnan(fit.adjusted)]
    levels = adjusted[: len(adjusted) // _BLOCK * _BLOCK].reshape(-1, _BLOCK).mean(axis=1)
    for block, size in enumerate(np.abs(np.diff(levels)).tolist()):
        shifts.note(size, block * _BLOCK - len(sizes), block * _BLOCK - len(sizes), warned=False)
    return {"jump": jumps, "shift": shifts}
