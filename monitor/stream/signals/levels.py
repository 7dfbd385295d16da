"""Finds the few levels between which a signal switches, from the peaks of its histogram."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from monitor.arima.model import Floats
from monitor.samples import median

_BINS = 30  # in the histogram
_MAX_LEVELS = 4
_VALLEY = 0.15  # between two levels, some bin must hold at most this share of the lower peak
_SEPARATION = 9.0  # the least gap between levels, in units of their scatter
_RARE = 0.04  # a level with less than this share of the readings may be only dropouts
_SEPARATION_IF_RARE = 25.0  # replaces _SEPARATION if a level is rare
_MIN_AT_LEVEL = 0.6  # the least share of readings at some level; a sine wave has 0.4 near its ends
_MAX_REVERSALS = 0.03  # the largest share of readings that may reverse direction between levels
_OFF = 0.05  # a level within this share of the gap from zero means that equipment is off


class SwitchLevel(NamedTuple):
    """One of the levels of a switching signal."""

    value: float
    scatter: float  # a robust standard deviation; 0 for a level that is always the same number
    gap: float  # to the nearest other level
    share: float  # of the readings

    @property
    def band(self) -> float:
        return band_of(self.scatter, self.gap)


def band_of(scatter: float, gap: float) -> float:
    """How far a reading may be from a level and still count as at that level."""
    return min(max(5 * scatter, 0.03 * gap), 0.35 * gap)


def find_levels(values: Floats) -> list[SwitchLevel]:
    """Two to four levels that are each visited repeatedly, lowest first; or an empty list."""
    ordered = np.sort(values)
    low, high = ordered[2], ordered[-3]  # two extreme readings are not a level
    if not high > low:
        return []
    width = (high - low) / (_BINS - 1)
    bins = np.clip((values - low) / width + 0.5, -1, _BINS).astype(np.int64)
    peaks = _peaks(np.bincount(bins[(values >= low) & (values <= high)]).tolist())
    if len(peaks) > 2:  # a transition that is the same each time leaves false peaks
        changes = np.diff(values)
        passing = changes[1:] * changes[:-1] > 0
        peaks = [
            j for j in peaks if j in (peaks[0], peaks[-1]) or passing[bins[1:-1] == j].mean() < 0.7
        ]
    if not 2 <= len(peaks) <= _MAX_LEVELS:
        return []
    centres = low + width * np.array(peaks)
    nearest = np.abs(values[:, None] - centres).argmin(axis=1)
    near = np.abs(values - centres[nearest]) < _gaps(centres)[nearest] / 2
    owned = [values[near & (nearest == j)] for j in range(len(centres))]
    medians = np.array([median(own) for own in owned])
    levels, states = [], np.full(len(values), -1)
    gaps = _gaps(medians)
    for j, own in enumerate(owned):
        value, gap = float(medians[j]), float(gaps[j])
        level = SwitchLevel(value, 1.483 * median(np.abs(own - value)), gap, 0.0)
        if level.scatter == 0 and np.mean(own == value) < 0.9:  # a coarse sensor's flicker
            level = level._replace(scatter=float(own.std()))
        within = np.abs(values - value) <= level.band
        states[within] = j
        levels.append(level._replace(share=float(within.mean())))
    rarest = min(level.share for level in levels)
    separation = _SEPARATION if rarest >= _RARE else _SEPARATION_IF_RARE
    tight = all(separation * level.scatter <= level.gap for level in levels)
    settled = tight and np.mean(states >= 0) >= _MIN_AT_LEVEL
    if not settled or _reverses_between_levels(values, states) or not _recur(states, levels):
        return []
    constant = not any(level.scatter for level in levels)
    return [] if constant and are_counts([level.value for level in levels], values) else levels


def _gaps(levels: Floats) -> Floats:
    """The distance from each level to the nearest other."""
    between = np.concatenate(([np.inf], np.diff(levels), [np.inf]))
    return np.minimum(between[1:], between[:-1])


def _peaks(counts: list[int]) -> list[int]:
    """The fullest bins that have a deep valley between them and every fuller one."""
    peaks: list[int] = []
    for j in sorted(range(len(counts)), key=lambda j: -counts[j]):
        between = (counts[min(j, k) : max(j, k)] for k in peaks)
        if counts[j] >= 3 and all(min(part) <= _VALLEY * counts[j] for part in between):
            peaks.append(j)
    return sorted(peaks)


def _reverses_between_levels(values: Floats, states: np.ndarray) -> bool:
    """Whether the signal often turns between the levels, instead of only passing through."""
    changes = np.diff(values)
    turns = (changes[1:] * changes[:-1] < 0) & (states[1:-1] < 0)
    return bool(turns.mean() > _MAX_REVERSALS)


def _recur(states: np.ndarray, levels: list[SwitchLevel]) -> bool:
    """Whether each level has had three visits, or two in equipment that is at times off.

    If visits last only a reading or two, eight are needed, or repeated spikes would be a level.
    """
    states = states[states >= 0]
    visits = states[np.r_[True, states[1:] != states[:-1]]]
    needed = 2 if any(abs(level.value) <= _OFF * level.gap for level in levels) else 3
    counts, readings = (np.bincount(x, minlength=len(levels)) for x in (visits, states))
    return bool((counts >= np.where(readings >= 3 * counts, needed, 8)).all())


def are_counts(levels: list[float], values: Floats) -> bool:
    """Whether constant levels are only neighbouring steps of a coarse sensor, or small counts."""
    gaps = [b - a for a, b in pairwise(levels)]
    if max(gaps) > 1.5 * min(gaps):
        return False
    steps = (np.unique(values) - levels[0]) / min(gaps)
    near = steps[np.abs(steps - (len(levels) - 1) / 2) < len(levels) / 2 + 2]
    if np.count_nonzero(np.abs(near - near.round()) < 0.05) > 2:
        return True
    return gaps[0] < 0.1 * abs(levels[0])
