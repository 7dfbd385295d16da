"""Features of a notable event that need more than the few readings next to it.

They cost too much to measure for every minor outlier.
"""

import math
from typing import NamedTuple

import numpy as np

from monitor.arima.model import Floats
from monitor.samples import quantile, step_sizes
from monitor.stream.diagnosis.features import Features, clip01

LOOK_BACK = 100  # the readings before an event that show how the series was behaving
_NEAR = 6  # the fewest such readings
_SMOOTHED_FROM = 12  # in a longer event than this, a spike on the way is not the change
_ROUTINE_GAPS = 3  # with this many gaps in LOOK_BACK readings, another is no evidence
_SLOW = ("creep", "gradual", "retraced", "sudden")


class Surroundings(NamedTuple):
    """An event, the readings around it and the series' recent past, on the scorer's scale."""

    before: Floats
    since: Floats  # from the event's first reading on
    origin: float
    effect: float
    share_lost: float  # the share of a positive level that the event took away, or else 0
    usual_range: tuple[float, float] | None
    resolution: float
    fit: float  # how well the model fits, from 0 to 1
    smoothness: float  # the autocorrelation of the series' changes
    gaps: int  # among the readings `before`
    after_fault: bool  # the instrument has been at fault recently
    after_upset: bool  # the process has been disturbed recently


def with_surroundings(observed: Features, around: Surroundings) -> Features:
    """The `observed` features of a jump or a slow change, completed by its surroundings."""
    is_slow = any(name in observed for name in _SLOW)
    weight = 1.0 if is_slow else observed.get("jump", 0.0)  # 0 if the model alone decides
    if not (weight and around.effect and len(around.since)) or len(around.before) < _NEAR:
        return observed
    features, sudden, undone = dict(observed), suddenness(around), _share_undone(around)
    if is_slow:
        features["sudden"] = weight = sudden
    if "creep" in observed:
        features["creep"] = 1 - sudden
    if "gradual" in observed:  # a smooth series also recovers gradually from ice, silt or fouling
        retraced = clip01(2 * undone) * clip01(3 * around.smoothness)
        features["gradual"] = (1 - sudden) * (1 - retraced)
        features["retraced"] = (1 - sudden) * retraced
    # Where the model fits, it is the better judge of a jump, unless that jump is part of a fault.
    doubt = 1 - around.fit
    returned = clip01(sum(observed.get(name, 0.0) for name in ("abrupt", "vanished", "run")))
    features["far_out"] = weight * sudden * doubt * _distance_from_range(around)
    if not observed.get("switched"):
        lost = clip01(2 * around.share_lost - 0.4)
        features["collapsed"] = weight * sudden * lost * max(doubt, clip01(3 * around.smoothness))
    features["after_fault"] = weight * around.after_fault * max(doubt, returned, undone)
    if around.after_upset and not around.after_fault:  # no upset explains an impossible jump
        features["after_upset"] = weight * clip01(1 - 2 * observed.get("too_abrupt", 0.0))
    if around.gaps >= _ROUTINE_GAPS:
        features.pop("gap", None)
    return features


def suddenness(around: Surroundings) -> float:
    """From 0 to 1: whether the change was made in two readings, and dwarfs ordinary changes."""
    path = np.concatenate([around.before[-2:], around.since]) * math.copysign(1.0, around.effect)
    if len(around.since) > _SMOOTHED_FROM:
        path = np.sort([path[:-2], path[1:-1], path[2:]], axis=0)[1]  # medians of three
    rise = path[: int(path.argmax()) + 1]
    size = max(float(rise[-1] - rise.min()), abs(around.effect))
    share = float(np.sort(np.diff(rise))[-2:].clip(0).sum()) / size
    changes = np.sort(step_sizes(around.before))
    ordinary = max(float(changes[len(changes) * 9 // 10]), around.resolution, size * 1e-9, 1e-300)
    return clip01((share - 0.7) / 0.2) * clip01(math.log(max(size / (3 * ordinary), 1), 5))


def _share_undone(around: Surroundings) -> float:
    """How much of the change only took the series back to where it had been just before."""
    earlier = quantile(around.before, 0.9 if around.effect > 0 else 0.1)
    return clip01((earlier - float(around.before[-1])) / around.effect)


def _distance_from_range(around: Surroundings) -> float:
    """How far outside its usual range the series went, as log(1 + the distance in ranges)."""
    if around.usual_range is None:
        return 0.0
    low, high = around.usual_range
    outside = around.since.max() - high if around.effect > 0 else low - around.since.min()
    outside = min(float(outside), 2 * abs(around.effect))
    width = max(high - low, 2 * around.resolution, 1e-300)
    return math.log1p(min(max(outside / width, 0.0), 20.0))
