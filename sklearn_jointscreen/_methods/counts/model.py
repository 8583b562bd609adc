"""Newton's step on a large support, as a weighted LASSO for the solver of least squares."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._core.penalty.dictionary import Dictionary
from sklearn_jointscreen._core.plan.options import Options, automatic_options
from sklearn_jointscreen._core.plan.preparation import make_plan
from sklearn_jointscreen._core.plan.task import Task
from sklearn_jointscreen._core.regression import reduce_regression
from sklearn_jointscreen._core.run.batch import Batch
from sklearn_jointscreen._core.run.run import solve
from sklearn_jointscreen._core.tuning import LOOSEST_GOAL
from sklearn_jointscreen._methods.counts import tuning
from sklearn_jointscreen._types import Floats


@dataclass
class QuadraticModel:
    """Minimises the penalty plus the second-order expansion of the loss round a point."""

    dictionary: Dictionary
    options: Options
    has_intercept: bool
    #: The optimum of the previous call. A point that went only part of the way there has far more
    #: nonzeros, and so is the worse start.
    last: Floats | None = None
    #: The model's curvature along the intercept, with the atoms following it, over that without.
    stiffness: float = 1.0

    def __call__(
        self,
        counts: Floats,
        weights: Floats,
        background: Floats,
        mean: Floats,
        atoms: NDArray[np.intc],
        values: Floats,
        l1: float,
        l2: float,
        barred: NDArray[np.bool_],
        gap: float,
    ) -> Floats:
        """Return the optimum of the model round a point: each atom's value, then the intercept."""
        start = np.zeros(len(barred) + 1)
        if not counts.any():
            return start
        start[atoms] = values
        curvatures, fitted = counts / mean / mean, mean - background
        if self.last is not None and start[self.last > 0].all():
            start[:-1] = self.last[:-1]
        elif gap > tuning.FAR_GAP * counts.sum():
            # Newton's curvature would only double a mean that is far too low; a secant's reaches y.
            curvatures = np.minimum(curvatures, weights / mean)
        factors = np.where(
            barred, np.inf, 1 if self.dictionary.weights is None else self.dictionary.weights
        )
        slopes = counts / mean - weights  # how fast the loss falls as each mean rises
        if l2:
            curvatures, targets = _with_floor(curvatures, weights, mean, fitted, slopes)
        else:  # the part of the loss that is linear joins the l1 penalty, so the model is exact
            masses = np.maximum(self.dictionary.atoms.correlate(weights), 0)
            factors = np.where(
                np.isinf(factors), np.inf, masses + l1 * np.nan_to_num(factors, posinf=0)
            )
            steps = np.divide(counts / mean, curvatures, out=0 * mean, where=curvatures > 0)
            targets, l1 = fitted + steps, 1
        solve = self._lasso(curvatures, targets, factors, (l1, l2), gap)
        if not self.has_intercept:
            self.last = solve(start)
            return self.last

        def slope_at(point: Floats) -> float:
            change = self.dictionary.atoms.combine(point[:-1]) + point[-1] - fitted
            return float(curvatures @ change - slopes.sum())

        # The intercept adds its slope, times the average count, to the gap.
        allowed = tuning.INTERCEPT_SHARE * min(gap / counts.sum(), 1) * weights.sum()
        self.last = self._with_intercept(solve, slope_at, start, curvatures.sum(), allowed)
        return self.last

    def _with_intercept(
        self,
        solve: Callable[[Floats], Floats],
        slope_at: Callable[[Floats], float],
        start: Floats,
        curvature: float,
        allowed: float,
    ) -> Floats:
        """Find the intercept by secants on the model's slope, solving for the atoms at each.

        Centring would take one solve. But it lets the intercept go negative, which lets in nearly
        every atom, and that solve can take a thousand times as long.
        """
        point, low, high = solve(start), 0.0, np.inf
        slope = slope_at(point)
        for _ in range(tuning.INTERCEPT_STEPS):
            if abs(slope) <= allowed or (point[-1] == 0 and slope > 0):
                break
            low, high = (low, point[-1]) if slope > 0 else (point[-1], high)
            intercept = max(point[-1] - slope / (self.stiffness * curvature), 0)
            if not low <= intercept <= high:
                intercept = (low + high) / 2
            if (step := intercept - point[-1]) == 0:
                break
            point = solve(np.append(point[:-1], intercept))
            before, slope = slope, slope_at(point)
            found = (slope - before) / step / curvature
            self.stiffness = min(max(found, self.stiffness / tuning.INTERCEPT_REACH), 1)
        return point

    def _lasso(
        self,
        curvatures: Floats,
        targets: Floats,
        factors: Floats,
        strengths: tuple[float, float],
        gap: float,
    ) -> Callable[[Floats], Floats]:
        """Return what goes from a point to the optimum that has the same intercept."""
        regression = reduce_regression(
            self.dictionary.atoms.contents()[0],
            targets[:, np.newaxis],
            curvatures,
            fit_intercept=False,
            penalty_weights=factors,
            positive=True,
        )
        unit, signal = curvatures.mean(), regression.signals[0]  # its weights have a mean of 1
        aim = float(np.clip(tuning.MODEL_SHARE * gap / unit / (signal @ signal or 1), 1e-15, 1e-2))
        # The solver aims at the square of a loose tol, so the root asks it for just this aim.
        tol = aim if aim <= LOOSEST_GOAL else aim**0.5
        options = replace(automatic_options(self.options.max_iter), tol=tol, forced={})
        l1, l2 = np.array(strengths)[:, np.newaxis] / unit
        task = Task(l1, l2, options, np.float64)
        plan = make_plan(regression.dictionary, options, n_signals=1)

        def from_(start: Floats) -> Floats:
            batch = Batch(regression.signals, regression.products, start[np.newaxis, :-1])
            if start[-1]:
                less = regression.signals - start[-1] * np.sqrt(curvatures / unit)
                batch = batch._replace(signals=less, products=None)
            return np.append(solve(plan, task, batch)[0].dense(len(start) - 1, float), start[-1])

        return from_


def _with_floor(
    curvatures: Floats, weights: Floats, mean: Floats, fitted: Floats, slopes: Floats
) -> tuple[Floats, Floats]:
    """Return weights and targets with the right slopes. An empty sample needs some curvature."""
    floor = tuning.EMPTY_WEIGHT * weights / np.maximum(mean, np.average(mean, weights=weights))
    floored = np.where(curvatures > 0, curvatures, floor)
    return floored, fitted + np.divide(slopes, floored, out=np.zeros(len(mean)), where=floored > 0)
