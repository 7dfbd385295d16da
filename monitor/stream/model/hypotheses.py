"""A beam search over the types of the open outliers.

The filter takes every reading unadjusted, so its residuals are uₜ = Σ ωⱼ xⱼₜ + aₜ, equation (20) of
Chen and Liu's joint estimation paper. A hypothesis gives each open outlier a type, which fixes its
regressor x, and estimates all the effects ω jointly by recursive least squares. A missing reading
is treated as an AO of unknown size, which widens the next forecast interval.
"""

import bisect
import math
from collections.abc import Iterable
from operator import add, attrgetter, mul, neg, sub
from typing import Literal

import msgspec

OutlierType = Literal["AO", "IO", "LS", "TC"]
Signatures = dict[OutlierType, list[float]]  # each type's regressor x by lag, equation (12)

OUTLIER_TYPES: tuple[OutlierType, ...] = ("AO", "IO", "LS", "TC")
_TAIL_EXPONENT = 5.0  # outliers' sizes have the tail of Student's t with 4 degrees of freedom
MAX_COST_GAP = 20.0  # a hypothesis this far behind the best in −2 log likelihood is dropped
_BEAM_WIDTH = 3  # the hypotheses kept, besides the best for each type of each open event
_UNREPORTED = 3.5  # beyond this |z|, a hypothesis that is not the best may assume its own outlier
_COST = attrgetter("cost")


class Hypothesis(msgspec.Struct, gc=False):
    """An assignment of types to the open outliers, with the estimates of their effects.

    Hypotheses that branch from one parent share lists, so a list is never changed in place.
    """

    effects: dict[int, OutlierType]  # each outlier's type by its step, oldest first
    omega: list[float]
    covariance: list[list[float]]  # of omega, in units of σ²
    cost: float = 0.0  # −2 log posterior, up to a constant
    log_det: float = 0.0  # the part of `cost` that Muirhead's rule L omits: log(1 + γ²) for one AO
    # The prediction of the next residual, and the least-squares gain. `predict` sets these.
    mean: float = 0.0
    variance: float = 1.0
    gain: list[float] = []

    def predict(self, step: int, signatures: Signatures) -> None:
        """Compute the mean and the variance of the residual at `step` under this hypothesis."""
        if len(self.omega) == 1:  # by far the commonest case, and three times quicker like this
            for start, kind in self.effects.items():
                x1 = signatures[kind][step - start]
            g1 = self.covariance[0][0] * x1
            self.mean = self.omega[0] * x1
            self.variance = 1.0 + abs(g1 * x1)  # rounding may have left g1 the wrong sign
            self.gain = [g1]
            return
        x = [signatures[kind][step - start] for start, kind in self.effects.items()]
        if len(x) == 2:
            (x1, x2), ((a, b), (_, d)), (w1, w2) = x, self.covariance, self.omega
            g1, g2 = a * x1 + b * x2, b * x1 + d * x2
            self.gain, self.mean, variance = [g1, g2], w1 * x1 + w2 * x2, 1.0 + g1 * x1 + g2 * x2
        else:
            self.gain = gain = [sum(map(mul, row, x)) for row in self.covariance]
            self.mean, variance = sum(map(mul, self.omega, x), 0.0), 1.0 + sum(map(mul, gain, x))
        self.variance = variance if variance > 1.0 else 1.0

    def absorb(self, residual: float, z: float) -> None:
        """Update the estimates with a residual that is not a new outlier."""
        gain, variance = self.gain, self.variance
        self.cost += z * z
        if variance == 1.0:  # no open effect is felt here, as after an IO
            return
        error = (residual - self.mean) / variance
        if len(gain) == 1:
            g = gain[0]
            self.omega = [self.omega[0] + g * error]
            self.covariance = [[self.covariance[0][0] - g * g / variance]]
        elif len(gain) == 2:
            (g1, g2), ((a, b), (_, d)), (w1, w2) = gain, self.covariance, self.omega
            b -= g1 * g2 / variance
            self.omega = [w1 + g1 * error, w2 + g2 * error]
            self.covariance = [[a - g1 * g1 / variance, b], [b, d - g2 * g2 / variance]]
        else:
            self.omega = list(map(add, self.omega, map(error.__mul__, gain)))
            self.covariance = [
                list(map(sub, row, map((g / variance).__mul__, gain))) if g else row
                for row, g in zip(self.covariance, gain, strict=True)
            ]
        log_det = math.log(variance)
        self.cost += log_det
        self.log_det += log_det

    def branch(
        self, step: int, residual: float, costs: Iterable[tuple[OutlierType, float]]
    ) -> list["Hypothesis"]:
        """Copies of this hypothesis, each with a new outlier of one type that fits the residual."""
        if not self.gain:
            omega, covariance = [residual], [[self.variance]]
        else:
            against = list(map(neg, self.gain))
            covariance = [[*row, g] for row, g in zip(self.covariance, against, strict=True)]
            covariance.append([*against, self.variance])
            omega = [*self.omega, residual - self.mean]
        effects, cost, log_det = self.effects, self.cost, self.log_det
        return [
            Hypothesis({**effects, step: kind}, omega, covariance, cost + extra, log_det)
            for kind, extra in costs
        ]

    def estimate(self, start: int) -> tuple[float, float]:
        """The ω of one effect, and its variance in units of σ²."""
        j = list(self.effects).index(start)
        return self.omega[j], max(self.covariance[j][j], 1e-12)

    def fix(self, start: int, omega: float) -> None:
        """Take one effect out of the estimation, at the given size."""
        j = list(self.effects).index(start)
        del self.effects[start]
        column, known = self.covariance[j], self.omega[j]
        shift = (omega - known) / max(column[j], 1e-12)
        self.covariance = [row[:j] + row[j + 1 :] for row in self.covariance if row is not column]
        self.omega = list(map(add, self.omega, map(shift.__mul__, column)))
        del self.omega[j]


def outlier_cost(z: float, critical_value: float) -> float:
    """−2 log probability of an outlier of z standard errors. It passes z² exactly at C."""
    floor = critical_value * critical_value
    excess = math.log(z * z / floor) if z * z > floor else 0.0
    return floor + (floor if floor < _TAIL_EXPONENT else _TAIL_EXPONENT) * excess


def advance(
    beam: list[Hypothesis],
    step: int,
    residual: float,
    sigma: float,
    critical_value: float,
    margin: float,
    stationary: bool,
) -> tuple[list[Hypothesis], Hypothesis, float]:
    """Update the hypotheses, which have made their predictions, with a residual.

    Returns the new hypotheses, the old one that explains the residual best, and the standardised
    residual under that one. If that is past the critical value, the reading is an outlier, and
    every hypothesis branches by type. Otherwise earlier outliers explain the reading, which is why
    a level shift gives one event and not one for each reading.
    """
    scores, floor = [], critical_value * critical_value
    best, best_z, best_cost = beam[0], 0.0, math.inf
    for hypothesis in beam:
        z = (residual - hypothesis.mean) / (sigma * math.sqrt(hypothesis.variance))
        scores.append(z)
        cost = hypothesis.cost + (z * z if z * z <= floor else outlier_cost(z, critical_value))
        if cost < best_cost:
            best, best_z, best_cost = hypothesis, z, cost
    flagged, unreported = abs(best_z) > critical_value, max(_UNREPORTED, critical_value)
    following = []
    for hypothesis, z in zip(beam, scores, strict=True):
        if flagged or abs(z) > unreported:
            cost = outlier_cost(z, critical_value) + math.log(hypothesis.variance)
            if hypothesis.cost + cost < best_cost + MAX_COST_GAP or hypothesis is best:
                costs: list[tuple[OutlierType, float]] = [("AO", cost), ("IO", cost)]
                # LS and TC need strong evidence. A small outlier in a stationary series may still
                # prove to be an LS, but a small TC can never be told from an IO.
                if flagged and abs(z) > _UNREPORTED:
                    costs += [("LS", cost + margin), ("TC", cost + margin)]
                elif flagged and stationary:
                    costs.append(("LS", cost + margin))
                following += hypothesis.branch(step, residual, costs)
        else:
            hypothesis.absorb(residual, z)
            following.append(hypothesis)
    return following, best, best_z


def prune(beam: list[Hypothesis], reported: list[int]) -> list[Hypothesis]:
    """The hypotheses worth keeping, best first. `reported` are the steps of the open events."""
    beam.sort(key=_COST)
    limit = beam[0].cost + MAX_COST_GAP
    del beam[bisect.bisect(beam, limit, key=_COST) :]
    if len(beam) <= _BEAM_WIDTH:
        return beam
    kept = set(range(_BEAM_WIDTH))
    for start in reported:
        kept.update({beam[j].effects.get(start): j for j in range(len(beam) - 1, -1, -1)}.values())
    return [beam[j] for j in sorted(kept)]
