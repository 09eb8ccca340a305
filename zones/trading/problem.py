"""The deployment problem of Abate et al., and its exact solution without a solver. See docs/method.md."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from zones.records import Floats

LOT_TOLERANCE = 1e-9  # 0.3 / 0.1 is 2.9999999999999996, and is three lots


@dataclass(frozen=True, eq=False)
class Problem:
    """Choose sizes s in [0, room] on each period's side, in whole lots and with Σs ≤ cap, to maximise

    Σ edge·s − α/2·s² − β/2·(gap − s)² − κ/2·(s − recommendation)²

    in EUR/h. One of the paper's two limits is always 0, which fixes its binary.
    Arrays run over periods, or over independent problems × periods with a cap for each.
    """

    edge: Floats  # EUR/MWh over leaving the energy to imbalance settlement
    gap_mw: Floats  # these three are signed so that the period's side is positive
    recommendation_mw: Floats
    room_mw: Floats
    alpha: float
    beta: float
    kappa: float
    lot_mw: float = 0.0
    cap_mw: Any = float("inf")

    @property
    def slope(self) -> Floats:
        """The objective is slope·s − curvature/2·s², plus a constant."""
        return self.edge + self.beta * self.gap_mw + self.kappa * self.recommendation_mw

    @property
    def curvature(self) -> float:
        return self.alpha + self.beta + self.kappa

    def part(self, index: Any) -> "Problem":
        """Some periods of a single problem, or some of several problems."""
        arrays = {name: values[index] for name, values in vars(self).items() if np.ndim(values)}
        return replace(self, **arrays)

    def objective(self, size_mw: Floats) -> float:
        penalty = (
            self.alpha * size_mw**2
            + self.beta * (self.gap_mw - size_mw) ** 2
            + self.kappa * (size_mw - self.recommendation_mw) ** 2
        )
        return float(np.sum(self.edge * size_mw - penalty / 2))

    def lots_in(self, size_mw: Floats | float) -> Floats:
        return np.floor(size_mw / self.lot_mw + LOT_TOLERANCE)


def closed_form(problem: Problem) -> Floats:
    """The best sizes in MW: a clipped quotient per period, cut back where it pays least if the cap binds."""
    slope, curvature = problem.slope, problem.curvature
    best_mw = np.clip(slope / curvature, 0, problem.room_mw) if curvature else (slope > 0) * problem.room_mw
    if problem.lot_mw:
        # A parabola is symmetric, so the nearest lot is the best one.
        best_mw = np.minimum(np.rint(best_mw / problem.lot_mw), problem.lots_in(problem.room_mw)) * problem.lot_mw
    binding = best_mw.sum(axis=-1) > problem.cap_mw
    if not binding.any():
        return best_mw
    if curvature and not problem.lot_mw:
        return np.where(binding[..., None], _water_filling(problem), best_mw)
    cut_back = _best_lots if problem.lot_mw else _steepest_first
    if best_mw.ndim == 1:
        return cut_back(problem, best_mw)
    for index in np.flatnonzero(binding):
        best_mw[index] = cut_back(problem.part(index), best_mw[index])
    return best_mw


def _best_lots(problem: Problem, uncapped_mw: Floats) -> Floats:
    """Each further lot of a period gains less than the one before, so taking the best lots first is exact."""
    counts = problem.lots_in(uncapped_mw).astype(int)
    period = np.repeat(np.arange(len(counts)), counts)
    place = np.arange(len(period)) - np.repeat(counts.cumsum() - counts, counts)
    gain = problem.slope[period] - problem.curvature * problem.lot_mw * (place + 0.5)
    kept = np.argsort(-gain, kind="stable")[: int(problem.lots_in(problem.cap_mw))]
    return np.bincount(period[kept], minlength=len(counts)).astype(np.float64) * problem.lot_mw


def _water_filling(problem: Problem) -> Floats:
    """Find the cap's shadow price. The total size is linear in it between the kinks."""
    slope, curvature, cap_mw = problem.slope, problem.curvature, np.asarray(problem.cap_mw)[..., None]
    kinks = np.concatenate([slope, slope - curvature * problem.room_mw], axis=-1)
    order = np.argsort(-kinks, axis=-1, kind="stable")
    # As the shadow price falls, a period starts to fill at its first kink and is full at its second.
    filling = np.where(order < slope.shape[-1], 1, -1).cumsum(axis=-1)[..., :-1]
    kinks = np.take_along_axis(kinks, order, axis=-1)
    growth_mw = filling * -np.diff(kinks) / curvature
    left_mw = cap_mw - (growth_mw.cumsum(axis=-1) - growth_mw)
    fall = np.clip(left_mw * curvature / np.maximum(filling, 1e-12), 0, -np.diff(kinks)).sum(axis=-1, keepdims=True)
    shadow_price = np.where(cap_mw > 0, kinks[..., :1] - fall, np.inf)
    return np.clip((slope - shadow_price) / curvature, 0, problem.room_mw)


def _steepest_first(problem: Problem, uncapped_mw: Floats) -> Floats:
    order = np.argsort(-problem.slope, kind="stable")
    size_mw = np.empty_like(uncapped_mw)
    size_mw[order] = np.diff(np.minimum(uncapped_mw[order].cumsum(), problem.cap_mw), prepend=0)
    return size_mw
