"""Newton's step on a large support, as a weighted LASSO for the solver of least squares."""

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
        if self.has_intercept and (start[-1] > 0 or slopes.sum() > 0):
            floored, targets = _with_floor(curvatures, weights, mean, fitted, slopes)
            optimum = self._solve(floored, targets, factors, l1, l2, start, gap, True)
            if optimum[-1] >= 0:
                return optimum
        if l2:
            floored, targets = _with_floor(curvatures, weights, mean, fitted, slopes)
            return self._solve(floored, targets, factors, l1, l2, start, gap, False)
        # The part of the loss that is linear joins the l1 penalty, and then the model is exact.
        masses = np.maximum(self.dictionary.atoms.correlate(weights), 0)
        thresholds = np.where(
            np.isinf(factors), np.inf, masses + l1 * np.nan_to_num(factors, posinf=0)
        )
        steps = np.divide(counts / mean, curvatures, out=np.zeros(len(mean)), where=curvatures > 0)
        return self._solve(curvatures, fitted + steps, thresholds, 1, 0, start, gap, False)

    def _solve(
        self,
        curvatures: Floats,
        targets: Floats,
        factors: Floats,
        l1: float,
        l2: float,
        start: Floats,
        gap: float,
        centre: bool,
    ) -> Floats:
        regression = reduce_regression(
            self.dictionary.atoms.contents()[0],
            targets[:, np.newaxis],
            curvatures,
            fit_intercept=centre,
            penalty_weights=factors,
            positive=True,
        )
        unit, signal = curvatures.mean(), regression.signals[0]  # its weights have a mean of 1
        aim = float(np.clip(tuning.MODEL_SHARE * gap / unit / (signal @ signal or 1), 1e-15, 1e-2))
        # The solver aims at the square of a loose tol, so the root asks it for just this aim.
        tol = aim if aim <= LOOSEST_GOAL else aim**0.5
        options = replace(automatic_options(self.options.max_iter), tol=tol, forced={})
        task = Task(np.array([l1 / unit]), np.array([l2 / unit]), options, np.float64)
        plan = make_plan(regression.dictionary, options, n_signals=1)
        batch = Batch(regression.signals, regression.products, start[np.newaxis, :-1])
        optimum = solve(plan, task, batch)[0].dense(len(start), np.float64)[0]
        if centre:
            optimum[-1] = regression.y_offset[0] - optimum[:-1] @ regression.X_offset
        self.last = optimum
        return optimum


def _with_floor(
    curvatures: Floats, weights: Floats, mean: Floats, fitted: Floats, slopes: Floats
) -> tuple[Floats, Floats]:
    """Return weights and targets with the right slopes. An empty sample needs some curvature."""
    floor = tuning.EMPTY_WEIGHT * weights / np.maximum(mean, np.average(mean, weights=weights))
    floored = np.where(curvatures > 0, curvatures, floor)
    return floored, fitted + np.divide(slopes, floored, out=np.zeros(len(mean)), where=floored > 0)
