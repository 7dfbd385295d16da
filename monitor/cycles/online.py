"""The stream's search for a cycle, in the binned means of a series' past readings."""

import numpy as np

from monitor.arima.model import Floats
from monitor.cycles.folding import Fold, best_fold, mean_spectrum, strongest_frequency
from monitor.cycles.profile import DAY, WEEK, Cycle, local_times
from monitor.samples import quantile, quantised

_MAX_KNOTS = 1008  # a week at ten minutes
_MIN_KNOTS = 6  # a period must span at least this many bins
_EXPLAINED = 0.4  # the share of a repeat's variance that the other repeats must predict
_CALENDAR = {DAY: 2.9, WEEK: 2.0}  # the repeats that must have been seen of each calendar period
_MIN_REPEATS = 3.9  # the repeats that must have been seen of any other period


def find_cycle(
    times: Floats, means: Floats, width: float, interval: float, dated: bool, zone: str | None
) -> Cycle | None:
    """The cycle whose repeats best predict one another, or None if none does so well.

    `times` are the centres of bins that are `width` wide. `interval` is that between readings.
    """
    known = ~np.isnan(means)
    if known.sum() < 4 * _MIN_KNOTS:
        return None
    means = np.interp(times, times[known], means[known])
    means = means.clip(quantile(means, 0.005), quantile(means, 0.995))
    calendar, local = _CALENDAR if dated else {}, local_times(times, zone if dated else None)
    clock = np.maximum.accumulate(local)  # local time runs backwards when summer time ends
    candidates = [(period, repeats, clock) for period, repeats in calendar.items()]
    found = _strongest_period(means, width, interval)
    if found is not None and not any(abs(found / period - 1) < 0.02 for period in calendar):
        candidates.append((found, _MIN_REPEATS, times))
    best = best_fold(
        _fold(axis, means, width, period)
        for period, repeats, axis in candidates
        if _MIN_KNOTS * width <= period <= len(means) * width / repeats
    )
    if best is None:
        return None
    profile = _profile(best.repeats)
    zone = zone if dated and best.period in (DAY, WEEK) else None
    origin = float((local if zone else times)[-1]) + best.period / len(profile)
    return Cycle(best.period, origin, quantised(np.append(profile, profile[0]), 14), zone)


def _strongest_period(means: Floats, width: float, interval: float) -> float | None:
    """The period, in whole readings, of the highest autocorrelation after the first trough."""
    n = len(means)
    steps, centred = np.arange(n) - (n - 1) / 2, means - means.mean()
    centred -= steps * (steps @ centred / (steps @ steps))  # the least-squares line
    padded = 1 << (n + n // 3).bit_length()  # so that no lag up to n / 3 wraps around
    covariance = np.fft.irfft(np.abs(np.fft.rfft(centred, padded)) ** 2)
    negative = np.flatnonzero(covariance[: n // 3] < 0)
    if len(negative) == 0:
        return None
    lag = int(negative[0] + np.argmax(covariance[negative[0] : n // 3]))
    if lag < _MIN_KNOTS or covariance[lag] < 0.25 * covariance[0]:
        return None
    # The first two harmonics of the zero-padded periodogram give the period far more exactly.
    size = 1 << (16 * n).bit_length()
    power = np.abs(np.fft.rfft(centred, size)) ** 2
    reach = min(lag / n, 0.2)
    nearby = np.arange(int(size / lag * (1 - reach)), int(size / lag * (1 + reach)) + 1)
    period = width * size / strongest_frequency(power, nearby, 2)
    whole = round(period / interval) * interval
    slip = abs(whole - period) * n * width / period
    return float(whole if slip < 0.03 * period else period)


def _fold(times: Floats, means: Floats, width: float, period: float) -> Fold | None:
    """Fold the latest repeats of `period`. None if they do not predict one another well."""
    knots = min(round(period / width), _MAX_KNOTS)
    count = min(round(len(means) * width / period - 0.35), 28)
    grid = times[-1] - period / knots * np.arange(count * knots)[::-1]
    repeats = np.interp(grid, times, means).reshape(count, knots)
    repeats -= repeats.mean(axis=1, keepdims=True)
    # A trend would fold into a sawtooth: take out the mean rise from one cycle to the next.
    rise = (np.interp(grid[-knots:], times, means) - np.interp(grid[:knots], times, means)).mean()
    repeats -= rise / (count - 1) * (np.arange(knots) - (knots - 1) / 2) / knots
    left = float(np.mean((repeats - repeats.mean(axis=0)) ** 2)) * (count / (count - 1)) ** 2
    needed = _EXPLAINED if count > 2 else 2 * _EXPLAINED
    return Fold(period, repeats, left) if left < (1 - needed) * float(np.mean(repeats**2)) else None


def _profile(repeats: Floats) -> Floats:
    """The typical repeat, with each harmonic shrunk by how much it varies between repeats."""
    typical = np.median(repeats, axis=0)
    reach = 4 * np.median(np.abs(repeats - typical), axis=0).mean()
    mean, noise = mean_spectrum(np.clip(repeats, typical - reach, typical + reach), 7)
    power = np.abs(mean) ** 2
    kept = np.clip(1 - (4 * noise / np.maximum(power, 1e-300)).clip(max=1) ** 2, 0, 1)
    return np.asarray(np.fft.irfft(mean * kept, repeats.shape[1]))
