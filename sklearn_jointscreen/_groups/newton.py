"""Newton's method on one scale for each group, for groups that are alike.

A group's penalty is the least of |w_g|^2 / (2 s) + s strength^2 / 2 over its scale s >= 0. For
fixed scales that is a ridge, and the least objective under it is a smooth, convex function of them.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sklearn_jointscreen import _tuning as tuning
from sklearn_jointscreen._atoms.measure import Floats
from sklearn_jointscreen._groups.held import Held
from sklearn_jointscreen._groups.ridges import ridges_for, small_program


class Point(NamedTuple):
    scales: Floats  # zero for a group of strength zero, which has no ridge
    w: Floats
    products: Floats
    squares: float  # of the residuals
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
    def __init__(self, held: Held) -> None:
        self.held, self.penalty, self.groups = held, held.penalty, held.penalty.groups
        self.ridges, self.whole = ridges_for(held), float(np.vdot(held.signals, held.signals))
        self.has_scale = self.penalty.strengths > 0

    def solve(self, w: Floats, goal: float) -> Floats:
        """Go on from w until the gap on the working set is small enough, or no step gains."""
        point, least, idle = self._point(self._scales_of(w), w), np.inf, 0
        for _ in range(tuning.MOST_GROUP_STEPS):
            gap = self.held.gap(point.w, point.products, point.squares)
            if gap <= goal or idle >= tuning.IDLE_ROUNDS:
                break
            after = self._step(point)
            has_gained = after.value < point.value - tuning.GRAM_OBJECTIVE_ERROR * self.whole
            idle = 0 if has_gained or gap < least / 2 else idle + 1
            point, least = after, min(least, gap)
        return point.w

    def _scales_of(self, w: Floats) -> Floats:
        """Return the best scales for given coefficients."""
        norms = self.groups.norms(w)
        return np.divide(norms, self.penalty.strengths, out=0 * norms, where=self.has_scale)

    def _ridges(self, scales: Floats) -> Floats:
        with np.errstate(divide="ignore", over="ignore"):
            return np.asarray(self.groups.spread(np.where(self.has_scale, 1 / scales, 0)))

    def _point(self, scales: Floats, start: Floats) -> Point:
        w = self.ridges.solve(self._ridges(scales), start)
        products = self.ridges.targets - w @ self.ridges.gram
        squares = max(self.whole - np.vdot(w, self.ridges.targets) - np.vdot(w, products), 0)
        norms, strengths = self.groups.norms(w), self.penalty.strengths
        live = (norms > 0) & (scales > 0)  # a group that is zero does best with no scale
        norms, strengths, own = norms[live], strengths[live], scales[live]
        value = (squares + norms @ (norms / own) + strengths @ (strengths * own)) / 2
        value += self.penalty.l1 * np.abs(w).sum() if self.penalty.l1 else 0
        return Point(scales * live, w, products, float(squares), float(value))

    def _step(self, point: Point) -> Point:
        """Near the optimum the values are lost in rounding, and the whole step is trusted."""
        allowed = point.value + tuning.GRAM_OBJECTIVE_ERROR * self.whole
        for scales in self._candidates(point):
            if (trial := self._point(scales, point.w)).value <= allowed:
                return trial
        return self._point(self._scales_of(point.w), point.w)  # this never loses

    def _candidates(self, point: Point) -> Iterator[Floats]:
        """Yield new scales, the boldest first.

        The unknowns of the step are the scales times their pulls, which are the groups' norms.
        """
        shrunk = self.penalty.shrink(point.products)
        pulls, strengths = self.groups.norms(shrunk), self.penalty.strengths
        may_move = (point.scales > 0) | (pulls > strengths)
        chosen = np.flatnonzero(self.has_scale & may_move & (pulls > 0))
        if len(chosen) == 0:
            return
        directions = shrunk / self.groups.spread(np.where(pulls > 0, pulls, 1))
        hessian = self.ridges.hessian(self._ridges(point.scales), point.w, directions, chosen)
        pulls, strengths, now = pulls[chosen], strengths[chosen], point.scales[chosen]
        floor = tuning.RANK_PIVOT * self.groups.reduce(self.held.norms**2)[chosen]
        hessian = np.ascontiguousarray(hessian)
        hessian.flat[:: len(chosen) + 1] = np.maximum(hessian.diagonal(), 0) + floor
        program = small_program(len(chosen), False)

        def towards(descent: Floats) -> Floats:
            norms = (now * pulls)[np.newaxis]
            targets = descent + norms @ hessian
            for damping in (2, 2e3, 2e6):
                program.load(hessian, hessian, 0, damping * tuning.SMALL_PIVOT)
                if program.minimise(targets, np.array([self.whole]), 0, norms):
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
