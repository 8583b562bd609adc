"""The ridges of Newton's method by QR factors, where a Gram matrix would lose them.

With free signs or no penalty, like atoms take huge coefficients that cancel. Their ridges are then
far below the rounding of X'X, but not below that of X with the roots of the ridges under it.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import qr, solve_triangular

from sklearn_jointscreen._core.atoms.measure import measure
from sklearn_jointscreen._core.penalty.dictionary import weigh
from sklearn_jointscreen._core.run.batch import Batch
from sklearn_jointscreen._core.run.run import solve_by_core
from sklearn_jointscreen._core.tuning import REFINED_SLACK
from sklearn_jointscreen._methods.groups.held import Held
from sklearn_jointscreen._methods.groups.ridges import RidgeFit, Ridges
from sklearn_jointscreen._types import EPSILON, Floats, Indices


class StackedRidges(Ridges):
    """It works in an orthonormal basis of the held atoms, so that a step costs nothing a sample.

    A ridge is raised to what the rounding of its coefficient costs anyway.
    """

    least_ridge = least_curvature = (REFINED_SLACK / 4) ** 2

    def __init__(self, held: Held) -> None:
        super().__init__(held)
        self.basis, self.atoms = qr(held.atoms.rows(held.listed).T, mode="economic")
        self.inside = held.signals @ self.basis
        self.outside = _orthogonal_part(self.basis, held.signals.T).T

    def solve(self, ridges: Floats, start: Floats) -> RidgeFit:
        penalty, live = self.held.penalty, np.flatnonzero(ridges < np.inf)
        w, residuals = np.zeros(start.shape), self.inside.copy()
        if len(live) and not penalty.has_one_support:
            w[:, live] = self._by_the_core(ridges, live, start[:, live])
        for targets, support in self._faces(ridges, w):
            Q, R = qr(self._stacked(ridges, support), mode="economic")
            signals = _padded(self.inside[targets].T, len(Q))
            rest = _orthogonal_part(Q, signals)
            if penalty.has_one_support:
                w[np.ix_(targets, support)] = solve_triangular(R, Q.T @ signals).T
            elif penalty.l1:
                slopes = penalty.l1 * np.sign(w[np.ix_(targets, support)]).T
                rest += Q @ solve_triangular(R, slopes, trans="T")
            residuals[targets] = rest[: len(self.atoms)].T
        refined = self.outside + residuals @ self.basis.T
        rounding = self.held.rounding(w, refined) + 4 * EPSILON * self.y_squared
        squares = float(np.vdot(refined, refined))
        return RidgeFit(w, residuals @ self.atoms, squares, rounding, refined)

    def hessian(self, ridges: Floats, w: Floats, directions: Floats, chosen: Indices) -> Floats:
        columns = self.atoms[:, self.held.penalty.groups.places(chosen)]
        out = np.zeros((len(chosen), len(chosen)))
        for targets, support in self._faces(ridges, w):
            Q = qr(self._stacked(ridges, support), mode="economic")[0]
            rest = _orthogonal_part(Q, _padded(columns, len(Q)))
            out += self._between_groups(rest.T @ rest, directions[targets], chosen)
        return out

    def _stacked(self, ridges: Floats, support: Indices) -> Floats:
        roots = np.sqrt(np.maximum(ridges, self.floors)[support])
        return np.vstack([self.atoms[:, support], np.diag(roots)])

    def _faces(self, ridges: Floats, w: Floats) -> Iterator[tuple[Indices, Indices]]:
        """Yield the targets that share a support, and that support."""
        if self.held.penalty.has_one_support:
            yield np.arange(len(w)), np.flatnonzero(ridges < np.inf)
            return
        supports, owners = np.unique(w != 0, axis=0, return_inverse=True)
        for number, support in enumerate(supports):
            yield np.flatnonzero(owners.ravel() == number), np.flatnonzero(support)

    def _by_the_core(self, ridges: Floats, live: Indices, start: Floats) -> Floats:
        stacked, penalty = self._stacked(ridges, live), self.held.penalty
        atoms = measure(stacked, np.zeros(len(stacked)), None).atoms
        signals = np.ascontiguousarray(_padded(self.inside.T, len(stacked)).T)
        batch = Batch(signals, starts=np.ascontiguousarray(start))
        found = solve_by_core(weigh(atoms, None, signed=penalty.signed), penalty.l1, batch, 0)
        return found.dense(len(live), np.float64)


def _padded(columns: Floats, height: int) -> Floats:
    return np.vstack([columns, np.zeros((height - len(columns), columns.shape[1]))])


def _orthogonal_part(basis: Floats, columns: Floats) -> Floats:
    """Project twice, so that what is left in the basis is rounding of the result's own size."""
    for _ in range(2):
        columns = columns - basis @ (basis.T @ columns)
    return columns
