"""Block descent with Anderson's extrapolation, for groups that are far from alike."""

from collections.abc import Callable
from functools import partial
from math import inf, log

import numpy as np

from sklearn_jointscreen._methods.groups import tuning
from sklearn_jointscreen._methods.groups.compiled import sweep, sweep_rows
from sklearn_jointscreen._methods.groups.held import Held
from sklearn_jointscreen._types import Floats, Indices


class BlockDescent:
    """It keeps the curvature of each group that it has met."""

    def __init__(self, n_groups: int) -> None:
        self.curvatures = np.full(n_groups, np.nan)

    @staticmethod
    def sweep_cost(held: Held) -> float:
        work = 2 * len(held.signals) * len(held.listed) * (held.atoms.atom_cost + 40)
        return work + tuning.GROUP_STEP_OVERHEAD / 2 / tuning.MIXED_SWEEPS

    def solve(self, held: Held, w: Floats, goal: float, most_sweeps: float, may_quit: bool) -> bool:
        """Improve w in place, and say whether it has reached a gap.

        If it ``may_quit``, it does so as soon as its pace shows that the sweeps will not suffice.
        """
        penalty, sweep_once = held.penalty, self._sweep(held)
        iterates = np.empty((tuning.MIXED_SWEEPS + 1, *w.shape))
        residuals, gaps = held.residuals(w), []
        while True:
            iterates[0] = w
            for iterate in iterates[1:]:
                sweep_once(w, residuals)
                iterate[:] = w
            squares = float(np.vdot(residuals, residuals))
            gaps.append(held.gap(w, held.products(residuals), squares))
            left = most_sweeps / tuning.MIXED_SWEEPS - len(gaps)
            if gaps[-1] <= goal or np.array_equal(iterates[-2], w):
                return gaps[-1] <= goal
            if left <= 0 or (may_quit and _rounds_ahead(gaps, goal) > left):
                return False
            mixed = _extrapolated(iterates, penalty.signed)
            other = held.residuals(mixed)
            if np.vdot(other, other) / 2 + penalty.value(mixed) < squares / 2 + penalty.value(w):
                w[:], residuals = mixed, other

    def _sweep(self, held: Held) -> Callable[[Floats, Floats], None]:
        penalty, curvatures = held.penalty, self._curvatures(held)
        terms = penalty.strengths, penalty.signed
        if held.rows is not None and len(held.signals) > 1:  # each group is then one atom
            return partial(sweep_rows, held.rows, curvatures, *terms)
        return partial(sweep, *held.fastest, penalty.groups.starts, curvatures, penalty.l1, *terms)

    def _curvatures(self, held: Held) -> Floats:
        """Return about the largest eigenvalue of each group's Gram matrix."""
        groups = held.penalty.groups
        new = np.flatnonzero(np.isnan(self.curvatures[held.groups]))
        for size in np.unique(groups.sizes[new]).tolist():
            alike = new[groups.sizes[new] == size]
            places = groups.places(alike).reshape(-1, size)
            if size == 1:
                found = held.norms[places[:, 0]] ** 2
            elif held.is_dense and size <= tuning.EXACT_CURVATURE:
                atoms, listed = held.fastest
                grams = [(rows := atoms.rows(own)) @ rows.T for own in listed[places]]
                found = np.linalg.eigvalsh(np.array(grams))[:, -1]
            else:
                found = np.array([_power_method(held, own) for own in places])
            self.curvatures[held.groups[alike]] = np.where(found > 0, found, 1)
        return self.curvatures[held.groups]


def _power_method(held: Held, places: Indices) -> float:
    atoms, listed = held.fastest
    own, largest = listed[places], float(held.norms[places].max()) ** 2
    v, size = np.random.default_rng(0).standard_normal(len(own)), 1.0
    for _ in range(tuning.POWER_STEPS if largest else 0):
        v = atoms.correlate_some(own, atoms.combine_some(own, v / size)) / largest
        size = float(np.sqrt(v @ v)) or 1
    return largest * max(size, 1)


def _rounds_ahead(gaps: list[float], goal: float) -> float:
    """Foretell how many more it takes to reach a goal, from the pace of the last few."""
    if len(gaps) < 2:
        return 0
    pace = log(max(gaps[-3:-1]) / gaps[-1]) / len(gaps[-3:-1])
    return log(gaps[-1] / goal) / pace if pace > 0 else inf


def _extrapolated(iterates: Floats, signed: bool) -> Floats:
    """Return the mix of some iterates, with shares that sum to one, whose step is shortest."""
    rows = iterates.reshape(len(iterates), -1)
    steps = np.diff(rows, axis=0)
    steps /= np.abs(steps).max()
    gram = steps @ steps.T
    shares = np.linalg.solve(gram + 1e-12 * gram.max() * np.eye(len(gram)), np.ones(len(gram)))
    mixed = (shares / shares.sum() @ rows[1:]).reshape(iterates[0].shape)
    return mixed if signed else np.maximum(mixed, 0)
