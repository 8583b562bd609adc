"""Newton's method on one scale for each group, for groups that are alike.

A group's penalty is the least of |w_g|^2 / (2 s) + s strength^2 / 2 over its scale s >= 0. For
fixed scales that is a ridge, and the least objective under it is a smooth, convex function of them.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sklearn_jointscreen._core.tuning import IDLE_ROUNDS, SMALL_PIVOT
from sklearn_jointscreen._methods.groups import tuning
from sklearn_jointscreen._methods.groups.held import Held
from sklearn_jointscreen._methods.groups.ridges import RidgeFit, Ridges, small_program
from sklearn_jointscreen._types import Floats


class ScalePoint(NamedTuple):
    scales: Floats  # zero for a group of strength zero, which has no ridge
    fit: RidgeFit
    value: float


def newton_cost(held: Held, w: Floats) -> float:
    """Return about what a solve costs, in the multiply-adds of a sweep."""
    (n_targets, size), penalty = w.shape, held.penalty
    factors = 3 * size**3 / 2
    if not penalty.signed or penalty.l1:  # about half the atoms are free, for each target
        factors = n_targets * (size**3 / 4 + 300 * size**2)
    step = factors + 3 * n_targets * size**2 + len(held.groups) ** 3
    work = size**2 * held.atoms.atom_cost / 2 + tuning.USUAL_GROUP_STEPS * step
    return work / tuning.FACTOR_SPEED + tuning.USUAL_GROUP_STEPS * tuning.GROUP_STEP_OVERHEAD


class ScaleNewton:
    def __init__(self, ridges: Ridges) -> None:
        self.ridges, self.held, self.penalty = ridges, ridges.held, ridges.held.penalty
        self.groups, self.has_scale = self.penalty.groups, self.penalty.strengths > 0

    def solve(self, w: Floats, goal: float, may_quit: bool) -> RidgeFit:
        """Go on from w until the gap on the working set is small enough, or no step gains.

        If it ``may_quit``, it does so once a ridge is too weak to resolve, since it then crawls.
        """
        point, least, idle = self._point(self._scales_of(w), w), np.inf, 0
        for _ in range(tuning.MOST_GROUP_STEPS):
            fit = point.fit
            gap = self.held.gap(fit.w, fit.products, fit.squares)
            if gap <= goal or idle >= IDLE_ROUNDS or (may_quit and self.is_lost(fit.w)):
                break
            after = self._step(point)
            idle = 0 if after.value < point.value - fit.rounding or gap < least / 2 else idle + 1
            point, least = after, min(least, gap)
        return point.fit

    def is_lost(self, w: Floats) -> bool:
        """Say whether some group is so large that its ridge is lost in rounding."""
        is_weak = self._ridges(self._scales_of(w)) < self.ridges.floors
        return bool((is_weak & self.groups.spread(self.has_scale)).any())

    def _scales_of(self, w: Floats) -> Floats:
        """Return the best scales for given coefficients."""
        norms = self.groups.norms(w)
        return np.divide(norms, self.penalty.strengths, out=0 * norms, where=self.has_scale)

    def _ridges(self, scales: Floats) -> Floats:
        with np.errstate(divide="ignore", over="ignore"):
            return np.asarray(self.groups.spread(np.where(self.has_scale, 1 / scales, 0)))

    def _point(self, scales: Floats, start: Floats) -> ScalePoint:
        fit = self.ridges.solve(self._ridges(scales), start)
        norms, strengths = self.groups.norms(fit.w), self.penalty.strengths
        live = (norms > 0) & (scales > 0)  # a group that is zero does best with no scale
        norms, strengths, own = norms[live], strengths[live], scales[live]
        value = (fit.squares + norms @ (norms / own) + strengths @ (strengths * own)) / 2
        value += self.penalty.l1 * np.abs(fit.w).sum() if self.penalty.l1 else 0
        return ScalePoint(scales * live, fit, float(value))

    def _step(self, point: ScalePoint) -> ScalePoint:
        """Near the optimum the values are lost in rounding, and the whole step is trusted."""
        allowed = point.value + point.fit.rounding
        for scales in self._candidates(point):
            if (trial := self._point(scales, point.fit.w)).value <= allowed:
                return trial
        return self._point(self._scales_of(point.fit.w), point.fit.w)  # this never loses

    def _candidates(self, point: ScalePoint) -> Iterator[Floats]:
        """Yield new scales, the boldest first.

        The unknowns of the step are the scales times their pulls, which are the groups' norms.
        """
        shrunk = self.penalty.shrink(point.fit.products)
        pulls, strengths = self.groups.norms(shrunk), self.penalty.strengths
        may_move = (point.scales > 0) | (pulls > strengths)
        chosen = np.flatnonzero(self.has_scale & may_move & (pulls > 0))
        if len(chosen) == 0:
            return
        directions = shrunk / self.groups.spread(np.where(pulls > 0, pulls, 1))
        hessian = self.ridges.hessian(self._ridges(point.scales), point.fit.w, directions, chosen)
        pulls, strengths, now = pulls[chosen], strengths[chosen], point.scales[chosen]
        floor = self.ridges.least_curvature * self.groups.reduce(self.held.norms**2)[chosen]
        hessian = np.ascontiguousarray(hessian)
        hessian.flat[:: len(chosen) + 1] = np.maximum(hessian.diagonal(), 0) + floor
        program = small_program(len(chosen), False)

        def towards(descent: Floats) -> Floats:
            norms = (now * pulls)[np.newaxis]
            targets = descent + norms @ hessian
            for damping in (2, 2e3, 2e6):
                program.load(hessian, hessian, 0, damping * SMALL_PIVOT)
                if program.minimise(targets, np.array([self.ridges.y_squared]), 0, norms):
                    break
            scales = np.zeros(len(point.scales))
            scales[chosen] = norms[0] / pulls
            return scales

        # One over a pull is nearly linear in the scale, and exactly so for a lone atom. Newton's
        # step for that gets there at once, where the plain one would grow a scale by half at most.
        yield towards((pulls - strengths) * (pulls / strengths))
        plain = towards((pulls - strengths) * (1 + strengths / pulls) / 2)
        yield plain
        for share in (0.4, 0.1, 0.01):
            yield point.scales + share * (plain - point.scales)
