"""Page's CUSUMs on the standardised residuals, for changes that no single reading gives away."""

import math
from typing import Literal

import msgspec

Direction = Literal["up", "down", "louder", "quieter"]

# Each sum is proportional to a log likelihood ratio: for a residual mean of ±0.8, or for σ doubled
# or halved. Gaussian noise takes each past its limit about once in a million readings.
_SLACK, _SHIFT_LIMIT = 0.4, 16.0
_LOUDER, _LOUDER_LIMIT = 1.85, 36.0
_QUIETER, _QUIETER_LIMIT = 0.46, 14.0
_CLIP = 3.0  # so that a few outliers cannot trip a sum


class Cusums(msgspec.Struct, gc=False):
    """Four sums, and for each the number of the last residual at which it stood at zero."""

    count: int = 0
    up: float = 0.0
    down: float = 0.0
    louder: float = 0.0
    quieter: float = 0.0
    up_from: int = 0
    down_from: int = 0
    louder_from: int = 0
    quieter_from: int = 0

    def add(self, z: float, repeat: bool) -> bool:
        """Take a residual, and say whether any sum is past its limit."""
        z = -_CLIP if z < -_CLIP else _CLIP if z > _CLIP else z
        self.count = count = self.count + 1
        self.louder = louder = self.louder + z * z - _LOUDER
        if louder <= 0.0:
            self.louder, self.louder_from = 0.0, count
        if repeat:  # a held value is no new evidence on the level, nor of calm
            return louder > _LOUDER_LIMIT
        self.up = up = self.up + z - _SLACK
        if up <= 0.0:
            self.up, self.up_from = 0.0, count
        self.down = down = self.down - z - _SLACK
        if down <= 0.0:
            self.down, self.down_from = 0.0, count
        self.quieter = quieter = self.quieter + _QUIETER - z * z
        if quieter <= 0.0:
            self.quieter, self.quieter_from = 0.0, count
        return (
            up > _SHIFT_LIMIT
            or down > _SHIFT_LIMIT
            or louder > _LOUDER_LIMIT
            or quieter > _QUIETER_LIMIT
        )

    def forget_level(self) -> None:
        self.up = self.down = 0.0
        self.up_from = self.down_from = self.count

    def furthest(self) -> tuple[float, Direction, int]:
        """The sum that is furthest along: its ratio to its limit, and the residuals in it."""
        sums: tuple[tuple[float, Direction, int], ...] = (
            (self.up / _SHIFT_LIMIT, "up", self.count - self.up_from),
            (self.down / _SHIFT_LIMIT, "down", self.count - self.down_from),
            (self.louder / _LOUDER_LIMIT, "louder", self.count - self.louder_from),
            (self.quieter / _QUIETER_LIMIT, "quieter", self.count - self.quieter_from),
        )
        return max(sums)

    def tau(self, direction: Direction, length: int) -> float:
        """The mean of the residuals in the sum `up` or `down`, in standard errors."""
        total = self.up if direction == "up" else self.down
        return (total + _SLACK * length) / math.sqrt(length) * (1 if direction == "up" else -1)
