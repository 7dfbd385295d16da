"""The scale of the score, and the words that explain one."""

import math
from typing import NamedTuple

from monitor.samples import clamp

SIGNIFICANT = 50  # the score of a measure that just reaches its threshold, and the default to warn
CRITICAL = 90
NOTABLE = 33  # a lower score is ordinary for the series, and creates no event by itself

_UNITS = (("day", 86400.0), ("hour", 3600.0), ("minute", 60.0), ("second", 1.0))


class Score(NamedTuple):
    """A score, and a phrase that says why, such as "the lowest in 41 days"."""

    value: int
    reason: str


def score_of(ratio: float) -> int:
    """The score of a measure that is `ratio` times its threshold.

    >>> [score_of(ratio) for ratio in (0.5, 1, 2, 3, 10, math.inf)]
    [20, 50, 80, 90, 99, 100]
    """
    square = clamp(ratio, 0.0, 1e6) ** 2
    return int(100 * square / (1 + square) + 1e-6)


def noncritical_score_of(ratio: float) -> int:
    """Like `score_of`, but large ratios are compressed so that they stay in order below 90.

    >>> [noncritical_score_of(ratio) for ratio in (1, 2, 3, 10, 1e9)]
    [50, 80, 83, 88, 89]
    """
    return score_of(ratio) if ratio <= 2 else min(int(CRITICAL - 20 / ratio), CRITICAL - 1)


def ratio_of(score: float) -> float:
    """The inverse of `score_of`."""
    return math.sqrt(score / (100 - score)) if score < 100 else math.inf


def duration(span: float, dated: bool) -> str:
    """A span of the readings' own time in words, rounded down so that "in ..." stays true.

    >>> duration(3_600_000, True), duration(5400, True), duration(1234, False)
    ('41 days', '90 minutes', '1,234 samples')
    """
    for name, length in _UNITS if dated else (("sample", 1.0),):
        if span >= 2 * length:
            return f"{int(span / length):,} {name}s"
    return f"{span:.2g} {'s' if dated else 'samples'}"
