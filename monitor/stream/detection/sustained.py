"""Turns a CUSUM signal into one finding: a small level shift, a ramp or a change in noise.

A `step` that is an integer is the number of a reading, as the model counts them.
"""

import math
from typing import Literal

import msgspec
import numpy as np

from monitor.arima.model import Floats
from monitor.samples import Samples, median, step_sizes
from monitor.stream.detection.cusum import Cusums
from monitor.stream.detection.findings import Finding, NoiseChange, Shift
from monitor.stream.intake.history import History
from monitor.stream.interface.settings import MAX_LAG
from monitor.stream.model.errors import robust_sigma
from monitor.stream.model.tracker import Tracker

_BEFORE = 60  # the number of readings that give the level before a change
_ONE_WAY = 1.5  # a path shorter than this multiple of its net change is a movement, not noise
HOLDOFF = 30  # a shift within this many readings of a jump or an outage is attributed to that


class SustainedChangeDetector(msgspec.Struct, rename={"holdoff_until": "excused_until"}):
    """The CUSUMs of a series, and the estimation of the change that one of them signals."""

    cusums: Cusums = msgspec.field(default_factory=Cusums)
    holdoff_until: int = 0  # a change that begins by this step is not reported; see HOLDOFF
    noise_since: int = 0  # the step at which the noise last changed

    def restart(self) -> None:
        self.cusums = Cusums()

    def start_holdoff(self, step: int) -> None:
        """Restart the sums, and report no change that begins in the next HOLDOFF readings."""
        self.restart()
        self.hold_off(step + HOLDOFF)

    def hold_off(self, until: int) -> None:
        """Report no change that begins by the step `until`."""
        self.holdoff_until = until

    def resolve(self, tracker: Tracker, residuals: Samples, history: History) -> Finding | None:
        """Estimate the change that a CUSUM signals, and adapt the tracker to it.

        The caller must close all open outliers first.
        """
        if self.cusums.furthest()[0] <= 1:
            return None
        z = np.array(residuals[-len(history.values) :]).astype(np.float64)
        direction, length, tau = self.cusums.run(z)
        self.restart()
        if direction in ("up", "down"):
            return self._shift(length, tau, tracker, history)
        return self._noise(np.minimum(np.abs(z[-length:]), 1e38), tracker, history)

    def _shift(self, length: int, tau: float, tracker: Tracker, history: History) -> Shift | None:
        times, values = history.last(length + _BEFORE)
        cyclic = np.zeros(len(times)) if tracker.cycle is None else tracker.cycle.over(times)
        shape = _shape(values - cyclic, length)
        if shape is None:
            return None
        kind, before, size = shape
        if tracker.is_stationary():
            tracker.adjust("LS", before + size - tracker.level, min(length, MAX_LAG))
            tracker.reestimate_level(length)
        tracker.end_drift(tau)
        began, before = tracker.step - length + 1, before + float(cyclic[-1])
        if size * math.copysign(1, tau) < 0.5 * tracker.sigma or began <= self.holdoff_until:
            return None  # the model was wrong about the level, but the series did not move
        return Shift(began, history.times[-length], kind, before, size, tau)

    def _noise(self, z: Floats, tracker: Tracker, history: History) -> NoiseChange | None:
        old = tracker.sigma
        new = max(old * float(robust_sigma(z)), tracker.floor)
        tracker.set_sigma(new, 2.0 * len(z))
        self.noise_since = tracker.step - len(z)
        if 0.75 < new / old < 1.33 or self.noise_since <= self.holdoff_until:
            return None
        if new > old and not _is_rougher(history.last(len(z) + _BEFORE)[1], len(z)):
            return None  # the model is lagging behind a smooth movement, which is not noise
        tau, time = (new / old - 1) * math.sqrt(2 * len(z)), history.times[-len(z)]
        return NoiseChange(self.noise_since + 1, time, tracker.expected, old, new, tau)


def _is_rougher(values: Floats, length: int) -> bool:
    """Whether the last `length` values zigzag more than those before them."""
    changes = values[1:] - values[:-1]
    zigzag = np.where(changes[1:] * changes[:-1] <= 0, step_sizes(changes), 0.0)
    now, before = zigzag[-length:], zigzag[:-length]
    grown = now.sum() * len(before) > 1.3 * before.sum() * len(now)
    steps = changes[-length:][np.abs(changes[-length:]) > 0]  # a held value is no reversal
    is_one_way = np.abs(steps).sum() < _ONE_WAY * abs(steps.sum())
    return bool(grown and not is_one_way and np.count_nonzero(np.diff(np.sign(steps))) >= 2)


def latest_step(values: Floats) -> tuple[int, float, float] | None:
    """The step that fits these values best, as its length, the level before it and its size.

    Returns None if the change is more like a ramp.
    """
    if len(known := np.flatnonzero(values == values)) < 8:
        return None
    sums, before = np.cumsum(values[known] - values[known].mean())[:-1], np.arange(1, len(known))
    first = known[1 + np.argmax(sums * sums / (before * (len(known) - before)))]
    shape = _shape(values, length := len(values) - int(first))
    if shape is None:
        return None
    misfit = np.nanmean(np.abs(values - shape[1] - shape[2] * (np.arange(len(values)) >= first)))
    line = np.polyval(np.polyfit(known, values[known], 1), known)
    is_step = shape[0] == "LS" and misfit < 0.97 * np.abs(values[known] - line).mean()
    return (length, *shape[1:]) if is_step else None


def _shape(values: Floats, length: int) -> tuple[Literal["LS", "RAMP"], float, float] | None:
    """Whether the last `length` values are a step or a ramp; the level before; the size so far."""
    ramp = np.maximum(np.arange(len(values)) - (len(values) - length - 1), 0) / length
    known = ~np.isnan(values)
    values, ramp = values[known], ramp[known]
    during = ramp > 0
    if during.sum() < 2 or (~during).sum() < 2:
        return None
    before = median(values[~during])
    moved, ramp = values[during] - before, ramp[during]
    step, rise = median(moved), float(moved @ ramp / (ramp @ ramp))
    if np.abs(moved - rise * ramp).sum() < 0.8 * np.abs(moved - step).sum():
        return "RAMP", before, rise
    return "LS", before, step
