"""Changes that no single reading gives away: Page's CUSUMs on the standardised residuals."""

import math
from typing import Literal, NamedTuple

import msgspec
import numpy as np

from monitor.arima.model import Floats

Direction = Literal["up", "down", "louder", "quieter"]

# Each sum is a log likelihood ratio, for a residual mean of ±0.8 or for σ doubled or halved.
_SLACK, _LOUDER, _QUIETER = 0.4, 1.85, 0.46
_LIMITS: dict[Direction, float] = {"up": 16.0, "down": 16.0, "louder": 36.0, "quieter": 14.0}
_CLIP = 3.0  # so that a few outliers cannot trip a sum
_BEFORE = 60  # readings that stand for the level before a change


class Sum(msgspec.Struct, array_like=True, gc=False):
    value: float = 0.0
    length: int = 0  # readings since it was last zero


class Cusums(msgspec.Struct, gc=False):
    up: Sum = msgspec.field(default_factory=Sum)
    down: Sum = msgspec.field(default_factory=Sum)
    louder: Sum = msgspec.field(default_factory=Sum)
    quieter: Sum = msgspec.field(default_factory=Sum)

    def add(self, z: float, repeat: bool) -> bool:
        """Take a residual, and say whether any sum is past its limit."""
        z = -_CLIP if z < -_CLIP else _CLIP if z > _CLIP else z
        square = z * z
        tripped = _add(self.louder, square - _LOUDER) > _LIMITS["louder"]
        if repeat:  # a held value is no new evidence on the level, nor of calm
            return tripped
        tripped |= _add(self.up, z - _SLACK) > _LIMITS["up"]
        tripped |= _add(self.down, -z - _SLACK) > _LIMITS["down"]
        return tripped | (_add(self.quieter, _QUIETER - square) > _LIMITS["quieter"])

    def furthest(self) -> tuple[Direction, int, float]:
        """The sum that is furthest past its limit: its length, and its ratio to the limit."""
        ratio, direction = max(
            (getattr(self, direction).value / limit, direction)
            for direction, limit in _LIMITS.items()
        )
        return direction, getattr(self, direction).length, ratio


def _add(total: Sum, increment: float) -> float:
    value = total.value + increment
    if value > 0.0:
        total.value = value
        total.length += 1
    elif total.length:
        total.value, total.length = 0.0, 0
    return value


class Change(NamedTuple):
    kind: Literal["LS", "RAMP"]
    before: float
    size: float


def describe_change(values: Floats, length: int) -> Change | None:
    """Whether the last `length` values are better seen as a step or a ramp, and its size so far."""
    values = values[-(length + _BEFORE) :]
    ramp = np.maximum(np.arange(len(values)) - (len(values) - length - 1), 0) / length
    known = ~np.isnan(values)
    values, ramp = values[known], ramp[known]
    during = ramp > 0
    if during.sum() < 2 or (~during).sum() < 2:
        return None
    before = float(np.median(values[~during]))
    moved, ramp = values[during] - before, ramp[during]
    step, rise = float(np.median(moved)), float(moved @ ramp / (ramp @ ramp))
    if np.abs(moved - rise * ramp).sum() < 0.8 * np.abs(moved - step).sum():
        return Change("RAMP", before, rise)
    return Change("LS", before, step)


def typical_size(errors: Floats) -> float:
    """σ of a short run of errors, not thrown by one or two outliers among them."""
    sizes = np.sort(np.abs(errors))
    return math.sqrt(
        float(np.mean(np.minimum(sizes, sizes[int(0.9 * (len(sizes) - 1))]) ** 2)) / 0.83
    )
