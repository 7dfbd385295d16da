"""Chooses an outlier's type from the competing hypotheses."""

import math

from msgspec.structs import replace

from monitor.outliers.muirhead import threshold
from monitor.stream.detection.findings import OutlierClassified
from monitor.stream.interface.settings import Settings
from monitor.stream.model.hypotheses import MAX_COST_GAP, Hypothesis, OutlierType
from monitor.stream.model.tracker import Tracker

_SMALL_TAU = 4.0  # an outlier with a smaller τ may be closed as soon as it is classified
_MIN_SHIFT_TAU = 5.5  # the least τ of a level shift; smaller shifts are left to the CUSUM


def classify(tracker: Tracker, start: int, settings: Settings) -> OutlierClassified:
    """Choose between AO and IO by Muirhead's rule, his equations (3.3) and (4.2).

    For a lone outlier, W/σ² is the difference between the two hypotheses' sums of squares. If a
    level shift or a temporary change already explains the readings better than an IO, it takes the
    IO's place in the test, so that a step is not at first blamed on the instrument.
    """
    best = _best_by_kind(tracker.beam, start)
    additive, process = _rivals(best)
    if additive is None or process is None:
        is_additive = process is None
    else:
        gamma_squared = math.expm1(additive.log_det - process.log_det)
        odds = settings.prior_ao, settings.loss_ao, settings.loss_io
        is_additive = _w(additive, process) >= threshold(gamma_squared, settings.rule, *odds)
    chosen = additive if is_additive else process
    assert chosen is not None
    found = _classified(tracker, start, chosen, best)
    return found if found.type in ("AO", "IO") else replace(found, type="IO")


def conclude(tracker: Tracker, start: int, additive: bool, settings: Settings) -> OutlierClassified:
    """The final type, which is the current one unless another leads by the revision margin."""
    current: OutlierType = "AO" if additive else "IO"
    best = _best_by_kind(tracker.beam, start)
    if "LS" in best and len(best) > 1 and abs(_tau(tracker, start, best["LS"])) < _MIN_SHIFT_TAU:
        del best["LS"]
    kind, chosen = next(iter(best.items()))
    # LS and TC carry the margin in their cost already.
    holds = current in best and best[current].cost < chosen.cost + settings.revision_margin
    chosen = best[current] if holds and kind in ("AO", "IO") else chosen
    return _classified(tracker, start, chosen, best)


def can_close_early(tracker: Tracker, found: OutlierClassified, settings: Settings) -> bool:
    """Whether an outlier just classified is so small that later readings would change nothing."""
    if abs(found.tau) >= _SMALL_TAU or tracker.model.period:
        return False
    near = tracker.beam[0].cost + settings.revision_margin / 2
    kinds = {h.effects[found.step] for h in tracker.beam if h.cost <= near}
    return found.type in kinds and "LS" not in kinds


def _best_by_kind(beam: list[Hypothesis], start: int) -> dict[OutlierType, Hypothesis]:
    best: dict[OutlierType, Hypothesis] = {}
    for hypothesis in beam:
        best.setdefault(hypothesis.effects[start], hypothesis)
    return best


def _rivals(best: dict[OutlierType, Hypothesis]) -> tuple[Hypothesis | None, Hypothesis | None]:
    """The best hypothesis with an AO, and the best with any other type."""
    return best.get("AO"), next((each for kind, each in best.items() if kind != "AO"), None)


def _w(additive: Hypothesis, process: Hypothesis) -> float:
    """Muirhead's W/σ², which is positive if the AO fits better."""
    return (process.cost - process.log_det) - (additive.cost - additive.log_det)


def _tau(tracker: Tracker, start: int, hypothesis: Hypothesis) -> float:
    omega, variance = hypothesis.estimate(start)
    return omega / (tracker.sigma * math.sqrt(variance))


def _classified(
    tracker: Tracker, start: int, chosen: Hypothesis, best: dict[OutlierType, Hypothesis]
) -> OutlierClassified:
    """The finding under the `chosen` hypothesis, with the likelihood ratio of AO to the rest."""
    additive, process = _rivals(best)
    if additive is None or process is None:  # the other has been pruned from the beam
        ratio = math.copysign(MAX_COST_GAP / 2, (process is None) - 0.5)
    else:
        ratio = _w(additive, process) / 2
    omega, tau = chosen.estimate(start)[0], _tau(tracker, start, chosen)
    return OutlierClassified(start, chosen.effects[start], omega, tau, ratio)
