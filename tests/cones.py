"""Group problems, with Clarabel's answer by second-order cones and their gap in NumPy."""

from typing import NamedTuple

import clarabel
import numpy as np
from scipy import optimize, sparse


class Groups(NamedTuple):
    """|Y - XW|^2 / 2 + l1 |W|_1 + sum strengths[g] |W[labels == g]|, with a column a target."""

    X: np.ndarray
    Y: np.ndarray
    labels: np.ndarray
    l1: float
    strengths: np.ndarray
    positive: bool

    def norms(self, W):
        return np.sqrt(np.bincount(self.labels, (W**2).sum(axis=1)))

    def objective(self, W):
        assert W.min() >= 0 or not self.positive
        paid = np.where((norms := self.norms(W)) > 0, self.strengths, 0) @ norms
        return np.sum((self.Y - self.X @ W) ** 2) / 2 + self.l1 * np.abs(W).sum() + paid

    def gap(self, W):
        """Return the gap at the largest feasible multiple of the residual."""
        R = self.Y - self.X @ W
        products = self.X.T @ R if self.positive else np.abs(self.X.T @ R)

        def violation(scale):
            excess = self.norms(np.maximum(scale * products - self.l1, 0)) - self.strengths
            return 1.0 if excess.max() > 0 else -1.0

        U = R * (1 if violation(1) < 0 else optimize.bisect(violation, 0, 1, xtol=1e-15))
        return self.objective(W) - np.vdot(U, self.Y) + np.vdot(U, U) / 2

    def solve(self):
        """The unknowns are W row by row, its absolute values, and a norm for each group."""
        usable = np.isfinite(self.strengths)[self.labels]
        X, n_targets = self.X[:, usable], self.Y.shape[1]
        labels = np.repeat(self.labels[usable], n_targets)
        size, groups = len(labels), [g for g in np.unique(labels) if self.strengths[g] > 0]
        eye = np.eye(2 * size + len(groups))
        w, sizes = eye[:size], eye[size : 2 * size]
        rows = [w - sizes, -w - sizes, *[-w] * self.positive]
        cones = [clarabel.NonnegativeConeT(len(rows) * size)]
        for k, g in enumerate(groups):
            rows += [-eye[[2 * size + k]], -w[labels == g]]
            cones.append(clarabel.SecondOrderConeT(1 + len(rows[-1])))
        P = np.pad(np.kron(X.T @ X, np.eye(n_targets)), (0, len(eye) - size))
        l1 = np.full(size, self.l1 + 1e-13)  # something must hold the absolute values down
        q = np.concatenate([-(X.T @ self.Y).ravel(), l1, self.strengths[groups]])
        settings, A = clarabel.DefaultSettings(), sparse.csc_matrix(np.vstack(rows))
        settings.verbose = False
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-12
        P, b = sparse.csc_matrix(np.triu(P)), np.zeros(A.shape[0])
        found = clarabel.DefaultSolver(P, q, A, b, cones, settings).solve()
        W = np.zeros((len(usable), n_targets))
        W[usable] = np.reshape(found.x[:size], (-1, n_targets))
        return np.maximum(W, 0) if self.positive else W

    def check(self, coef, gap, screened, tol=1e-7):
        """The gap is small and true, and no atom that the optimum needs is screened."""
        W, best = np.atleast_2d(coef).T.astype(float), self.solve()
        whole, is_single = np.vdot(self.Y, self.Y), coef.dtype == np.float32
        assert 0 <= gap <= max(tol, 1e-4 * is_single) * whole
        assert self.objective(W) - self.objective(best) <= gap + 1e-12 * whole
        if self.l1 + self.strengths.min() > 1e-6 * whole**0.5 and not is_single:
            assert self.gap(W) <= 1.001 * gap + 1e-11 * whole
        assert not W[screened].any()
        if self.objective(best) > self.objective(W) + 1e-9 * whole:
            return  # the referee itself is too far from the optimum to tell
        sizes = np.linalg.norm(best, axis=1) * np.linalg.norm(self.X, axis=0)
        assert sizes[screened].max(initial=0) <= 1e-4 * whole**0.5, "a needed atom was screened"
