"""Other readings of a group of outliers, which no exchange of a single one would reach.

Taken one at a time, a run of wrong readings or a shift that later ends comes out as a chain of
shocks that cancel each other.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from monitor.outliers.candidates import Key
from monitor.outliers.effects import Effect

_CLUSTER = 8  # the most readings between neighbours in a cluster, and the most outliers in one


class Patch(NamedTuple):
    """Any one of `readings` might replace all the outliers from time `first` to `last`."""

    first: int
    last: int
    readings: list[list[Key]]


def patches(effects: list[Effect]) -> Iterator[Patch]:
    """`effects` are in order of time."""
    for cluster in _clusters(effects):
        if 1 < len(cluster) <= _CLUSTER and any(effect.type != "AO" for effect in cluster):
            first, last = cluster[0].at, cluster[-1].at
            wrong: list[list[Key]] = [
                [(at, "AO") for at in range(first, end)]
                for end in (last, last + 1)
                if end - first <= len(cluster) + 1
            ]
            yield Patch(first, last + 1, [*wrong, _shift(first, last), _shift(first, last + 1)])
    for out, back in pairwise(effect for effect in effects if effect.type != "AO"):
        undone = abs(out.size + back.size) < 0.4 * abs(out.size - back.size)
        if undone and back.at - out.at > _CLUSTER and {out.type, back.type} != {"LS"}:
            between = [(e.at, e.type) for e in effects if out.at < e.at < back.at]
            yield Patch(out.at, back.at, [_shift(out.at, back.at) + between])


def as_one_shock(effects: list[Effect], least: float) -> list[Effect] | None:
    """The effects with one IO in place of the largest cluster, from its first beyond `least`."""
    groups = [cluster for cluster in _clusters(effects) if len(cluster) > 1]
    cluster = max(groups, key=lambda group: max(abs(e.size) for e in group), default=[])
    large = [effect for effect in cluster[:-1] if abs(effect.size) > least]
    if not large:
        return None
    kept = [effect for effect in effects if not large[0].at <= effect.at <= cluster[-1].at]
    return sorted([*kept, large[0]._replace(type="IO")])


def _shift(start: int, end: int) -> list[Key]:
    return [(start, "LS"), (end, "LS")]


def _clusters(effects: list[Effect]) -> list[list[Effect]]:
    clusters: list[list[Effect]] = []
    for effect in effects:
        if not clusters or effect.at - clusters[-1][-1].at > _CLUSTER:
            clusters.append([])
        clusters[-1].append(effect)
    return clusters
