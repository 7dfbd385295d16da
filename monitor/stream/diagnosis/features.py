"""Measures the features of an event: numbers that point to the instrument or to the process.

Each function returns values for some rows of `evidence.TABLE`. A `path` is the readings around an
outlier, starting `PATH_LEAD` readings before it.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

from monitor.samples import clamp
from monitor.stream.detection.findings import PATH_LEAD
from monitor.stream.intake.health import HealthFinding
from monitor.stream.model.series_statistics import SeriesStatistics

Features = dict[str, float]
MISTAKES = ("converted", "swapped")  # the features that name what a step looks like

_MAX_LOG_RATIO = 5.0  # no model of a real sensor deserves odds beyond 150 to 1
_TRUSTED_TAU = (7.0, 11.0)  # over this range of τ, trust in the model alone falls from 1 to 0
_EXTREME_SIZE = 1.5  # from this `size` to twice it, the model's weight on a lasting jump fades
_OFF_LEVEL = 0.03  # a level below this share of the jump means that equipment is off


def of_outlier(
    ratio: float, tau: float, effect: float, path: Sequence[float], statistics: SeriesStatistics
) -> Features:
    """The features of an outlier, given Muirhead's log likelihood `ratio` for it.

    The ratio is used alone if the model fits and the outlier is modest. Otherwise it is blended
    with the features of the jump's shape.
    """
    # A small prediction error may be mere noise, which the ratio does not allow for.
    ratio = clip(ratio, min(max(2.0, abs(tau) - 3.5), _MAX_LOG_RATIO))
    low, high = _TRUSTED_TAU
    trust = statistics.fit * clip01((high - abs(tau)) / (high - low))
    if trust == 1.0:
        return {"muirhead": ratio}
    features = {"likelihood": ratio / _MAX_LOG_RATIO} | of_jump(effect, path, statistics)
    # A smooth process would keep moving after a shock, so discount a jump that stops at once.
    before, at, after = (*path[PATH_LEAD - 1 : PATH_LEAD + 2], math.nan)[:3]
    stopped = ratio < 0 and abs(after - at) < abs(at - before) / 4
    smooth = clip01(3 * statistics.change_autocorrelation) if stopped else 0.0
    # A model of ordinary noise also says little about a jump a hundred times as large.
    extreme = clip01(features["size"] / _EXTREME_SIZE - 1) if ratio < 0 else 0.0
    features["explained"] = statistics.fit * (1 - smooth) * (1 - extreme) * ratio / _MAX_LOG_RATIO
    return {"muirhead": trust * ratio} | {k: (1 - trust) * x for k, x in features.items()}


def of_jump(
    effect: float, path: Sequence[float], statistics: SeriesStatistics, run: int = 0
) -> Features:
    """The features of a jump's shape. If it jumped back, `run` is how many readings later."""
    before = [y for y in path[:PATH_LEAD] if y == y]
    since = [y for y in path[PATH_LEAD:] if y == y] or [math.nan]
    start = before[-1] if before else since[0] - effect
    jump = since[0] - start
    if not abs(jump) > abs(effect) / 2:  # the slope changed, not the level
        jump = effect
    scale = abs(jump) or statistics.change
    features = {"jump": 1.0, "size": _size(scale, statistics)}
    features["gap"] = float(len(before) + len(since) < len(path))
    if len(before) > 2 and before[-3] == before[-2] == start:
        features["paused"] = max(statistics.change_autocorrelation, 0.0)
    if len(since) < 2:
        return features
    features["run"], features["rejoined"] = float(run > 1), statistics.fit * (run > 1)
    signed = math.copysign(scale, jump)
    reversal = 1.0 if run else max([(a - b) / signed for a, b in pairwise(since[:4])])
    returned = clip01(2.5 * reversal - 1.25)
    features["vanished"] = statistics.fit * returned
    whole = before + since
    changes = sorted(map(abs, map(float.__sub__, whole[1:], whole)))
    usual_step = statistics.stepwise and reversal < 0.5
    if len(changes) > 3 and not usual_step and (total := sum(changes)):
        abrupt = max(sum(changes[-2:]) / total - 0.6, 0.0) / 0.4
        features["abrupt"] = abrupt * returned
        features["too_abrupt"] = abrupt * clip01(2 * statistics.change_autocorrelation + 0.4)
    away = since[:run] if run else since
    on = abs(start) < _OFF_LEVEL * scale and min(before, default=0.0) >= 0 and away[-1] > scale / 2
    off = not run and abs(since[-1]) < _OFF_LEVEL * scale and abs(since[0]) < _OFF_LEVEL * scale
    if (on or off) and len(away) > 2 and _is_steady(away, scale):
        features |= {"switched": 1.0, "rejoined": 0.0, "vanished": 0.0}  # switching explains both
    return features


def of_count(effect: float, statistics: SeriesStatistics) -> Features:
    """The features of a spike in a counter's rate, which is real unless the total falls back."""
    return {"counted": 1.0, "size": _size(abs(effect), statistics)}


def of_movement() -> Features:
    return {"gradual": 1.0}


def of_slow_change() -> Features:
    return {"creep": 1.0}


def of_fault(found: HealthFinding) -> Features:
    if found.type != "STUCK":
        return {"unusable": 1.0}
    jumped = found.jumped_at is not None
    at_limit = found.at_extreme and not jumped
    return {"still": 1.0, "latched": float(jumped), "at_an_end": float(at_limit)}


def of_drift(excess: float) -> Features:
    """The features of a drift from its neighbours that is `excess` times its threshold."""
    return {"disagrees": 1.0 + min(math.log(excess), 1.0)}


def of_recalibration() -> Features:
    return {"announced": 1.0}


def _size(jump: float, statistics: SeriesStatistics) -> float:
    """The log of a jump's size, relative to ten times a large ordinary change."""
    return clip(math.log(jump / (10 * statistics.change) + 1e-300), 3.0)


def _is_steady(values: Sequence[float], scale: float) -> bool:
    """Whether the mean change is under a tenth of the jump."""
    return sum(map(abs, map(float.__sub__, values[1:], values))) < scale / 10 * (len(values) - 1)


def clip01(value: float) -> float:
    return clamp(value, 0.0, 1.0)


def clip(value: float, limit: float) -> float:
    """Limit a value to ±`limit`. NaN means that there is no evidence, and becomes 0."""
    return 0.0 if math.isnan(value) else clamp(value, -limit, limit)
