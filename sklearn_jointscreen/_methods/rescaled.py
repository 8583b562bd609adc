"""Solves data of an extreme size in units in which it is ordinary.

The core never squares a size of X or y. The methods above it form Gram matrices, Hessians and
losses, which would overflow or underflow long before the data does.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sklearn_jointscreen._core.atoms.units import unit_exponents
from sklearn_jointscreen._core.plan.plan import Plan
from sklearn_jointscreen._core.plan.route import Route
from sklearn_jointscreen._core.plan.task import Task
from sklearn_jointscreen._core.run.batch import Batch
from sklearn_jointscreen._core.run.progress import Progress
from sklearn_jointscreen._core.run.solutions import Solutions, concatenate
from sklearn_jointscreen._core.solve.compiled import Verdict
from sklearn_jointscreen._methods.method import Method, Wrapper
from sklearn_jointscreen._types import Floats

STRONGEST = 1e300  # a penalty that overflows in the new units has the same effect at this strength


class Units(NamedTuple):
    """The exponents of the powers of two by which the problem is divided."""

    atoms: int
    signal: int
    weights: int
    objective: int
    degree: int  # that of the penalty which l2 multiplies

    @property
    def coefficients(self) -> int:
        return self.signal - self.atoms

    @property
    def l1(self) -> int:
        return self.objective - self.coefficients

    @property
    def l2(self) -> int:
        return self.objective - self.degree * self.coefficients


@dataclass(frozen=True)
class Rescaled(Wrapper):
    """Signals of an ordinary size, on atoms of an ordinary size, go to the solver as they are."""

    method: Method

    def solve_block(
        self, plan: Plan, task: Task, route: Route, batch: Batch, progress: Progress | None = None
    ) -> Solutions:
        if task.dtype == np.float32:  # float64 has room for the squares of any such data
            return self.inner.solve_block(plan, task, route, batch, progress)
        exponents = self._exponents(plan, task, batch)
        if not exponents.any():
            return self.inner.solve_block(plan, task, route, batch, progress)
        parts, members = [], []
        for atoms, signal, weights in np.unique(exponents, axis=0).tolist():
            objective = weights + signal * (1 if self.method.is_poisson else 2)
            members.append(np.flatnonzero((exponents == (atoms, signal, weights)).all(axis=1)))
            units = Units(atoms, signal, weights, objective, self.method.degree)
            own = batch.take(members[-1])
            parts.append(self._solve_in(units, plan, task, own.dense(), progress))
        return concatenate(parts).take(np.argsort(np.concatenate(members)))

    def _exponents(self, plan: Plan, task: Task, batch: Batch) -> Any:
        """Return a row for each signal, with the exponents of the atoms, itself and its weights."""
        sizes = np.ones((batch.size, 3))
        sizes[:, 0] = plan.dictionary.norm_range[1]
        # A criterion holds the deviance against a fixed price, so counts then keep their size.
        if not (
            self.method.is_poisson
            and (task.selection.criterion or task.selection.support_criterion)
        ):
            sizes[:, 1] = _largest(batch.signals)
            if plan.dictionary.is_constrained:
                sizes[:, 1] = np.maximum(sizes[:, 1], plan.dictionary.extents.forced)
            if batch.background is not None:
                sizes[:, 1] = np.maximum(sizes[:, 1], _largest(batch.background))
            if batch.weights is not None:
                sizes[:, 2] = _largest(batch.weights)
        if self.is_joint:
            sizes[:] = sizes.max(axis=0)
        # What is too large to be accepted must reach the method as it is, to be refused there.
        return unit_exponents(np.where(sizes < 1e150, sizes, 1))

    def _solve_in(
        self, units: Units, plan: Plan, task: Task, batch: Batch, progress: Progress | None
    ) -> Solutions:
        # Where each signal has its own alpha, that takes up the change, so the task stays in range.
        alpha = 0
        if task.selection.chooses_alpha or batch.penalty_scales is not None:
            used = [(units.l1, task.l1[0]), (units.l2, task.l2[0])]
            alpha = min((exponent for exponent, strength in used if strength), default=0)
        task = replace(
            task,
            l1=_strengths(task.l1, units.l1 - alpha),
            l2=_strengths(task.l2, units.l2 - alpha),
            plan_is_reused=False,
            signal_unit=2.0**units.signal,
        )
        batch = batch._replace(
            signals=_over(batch.signals, units.signal),
            products=None,
            starts=_usable_starts(_over(batch.starts, units.coefficients)),
            penalty_scales=_strengths(batch.penalty_scales, alpha),
            noise_levels=_strengths(batch.noise_levels, units.signal),
            means=_over(batch.means, units.signal),
            weights=_over(batch.weights, units.weights),
            background=_over(batch.background, units.signal),
        )
        dictionary = plan.dictionary.in_units(units.atoms, units.coefficients)
        plan = self.method.plan_on(plan, dictionary, units.coefficients, task, batch.size)
        plan, route = self.inner.start(plan, task, batch, lambda: None)
        found = self.inner.solve_block(plan, task, route, batch, progress)
        return _restored(found, units, alpha, plan.dictionary.atoms.shape[1])


def _largest(rows: Any) -> Floats:
    """Return the largest size in each row, leaving out NaN."""
    if sparse.issparse(rows):
        entries, sizes = rows.tocoo(), np.zeros(rows.shape[0])
        np.fmax.at(sizes, entries.row, np.abs(entries.data))
        return sizes
    highest, lowest = (end.reduce(rows, 1, np.float64, initial=0) for end in (np.fmax, np.fmin))
    return np.asarray(np.fmax(highest, -lowest))


def _over(values: Any, exponent: Any) -> Any:
    with np.errstate(over="ignore"):
        return None if values is None else np.ldexp(np.asarray(values, np.float64), -exponent)


def _strengths(values: Floats | None, exponent: int) -> Any:
    return None if values is None else np.minimum(_over(values, exponent), STRONGEST)


def _usable_starts(starts: Floats | None) -> Floats | None:
    return starts if starts is None or np.abs(starts).max() < STRONGEST else 0 * np.sign(starts)


def _restored(found: Solutions, units: Units, alpha: int, n_atoms: int) -> Solutions:
    """Return solutions in the user's units. The intercept of counts has those of the signal."""
    exponents = np.where(found.atoms < n_atoms, units.coefficients, units.signal)
    found = found._replace(
        values=_over(found.values, -exponents),
        gaps=_over(found.gaps, -units.objective),
        scales=_over(found.scales, -alpha),
        residual_norms=_over(found.residual_norms, -units.objective // 2),
    )
    found.history["gap"] = _over(found.history["gap"], -units.objective)
    for table in found.history, found.curves:
        table["scale"] = _over(table["scale"], -alpha)
    if not np.isfinite(found.values).all():
        found.verdicts[:] = Verdict.OVERFLOWED
    return found
