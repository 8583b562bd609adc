"""Least squares with a ridge for each atom and an l1 part, for all targets at once."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, lapack

from sklearn_jointscreen._core.gram.compiled import PenalisedProgram
from sklearn_jointscreen._core.penalty.dictionary import unit_atoms, weigh
from sklearn_jointscreen._core.tuning import SMALL_PIVOT
from sklearn_jointscreen._methods.groups import tuning
from sklearn_jointscreen._methods.groups.compiled import absorbed_curvature
from sklearn_jointscreen._methods.groups.held import Held
from sklearn_jointscreen._methods.tuning import RANK_PIVOT
from sklearn_jointscreen._types import Floats, Indices


def small_program(size: int, signed: bool) -> PenalisedProgram:
    return PenalisedProgram(weigh(unit_atoms(size), None, signed=signed).penalty(), size)


class RidgeFit(NamedTuple):
    w: Floats
    products: Floats  # of the held atoms with the residuals
    squares: float  # of the residuals
    rounding: float  # about the most that this adds to an objective
    refined: Floats | None = None  # residuals whose rounding does not grow with the coefficients


class Ridges(ABC):
    """An infinite ridge holds an atom at zero."""

    #: It cannot resolve a ridge, or a curvature, under these shares of an atom's squared norm.
    least_ridge: float
    least_curvature: float

    def __init__(self, held: Held) -> None:
        self.held, self.y_squared = held, float(np.vdot(held.signals, held.signals))
        self.floors = self.least_ridge * np.where(held.norms > 0, held.norms**2, 1)

    @abstractmethod
    def solve(self, ridges: Floats, start: Floats) -> RidgeFit:
        """Return the optimum."""

    @abstractmethod
    def hessian(self, ridges: Floats, w: Floats, directions: Floats, chosen: Indices) -> Floats:
        """Return how the chosen groups' pulls fall as each moves along its unit direction.

        The other coefficients follow at no cost, and so take a part of that move back.
        """

    def _between_groups(self, matrix: Floats, directions: Floats, chosen: Indices) -> Floats:
        """Return the sum over targets of d_g' matrix d_h. The matrix has the chosen groups only."""
        groups = self.held.penalty.groups
        own = directions.take(groups.places(chosen), axis=1)
        out = matrix * (own.T @ own)
        if len(out) > len(chosen):
            starts = groups.take(chosen).starts[:-1]
            out = np.add.reduceat(np.add.reduceat(out, starts, axis=1), starts, axis=0)
        return out


class GramRidges(Ridges):
    """All targets share one Gram matrix."""

    least_ridge, least_curvature = 2 * SMALL_PIVOT, RANK_PIVOT

    def __init__(self, held: Held) -> None:
        super().__init__(held)
        self.gram, self.targets = held.gram, held.products(held.signals)

    def solve(self, ridges: Floats, start: Floats) -> RidgeFit:
        """A ridge too weak to factor is made up by one round the start."""
        live, w = np.flatnonzero(ridges < np.inf), np.zeros(start.shape)
        if len(live):
            raised, own = np.maximum(ridges, self.floors)[live], start.take(live, axis=1)
            matrix, targets = self.gram[live][:, live].copy("C"), self.targets.take(live, axis=1)
            matrix.flat[:: len(live) + 1] += raised
            if (raised > ridges[live]).any():
                targets += (raised - ridges[live]) * own
            w[:, live] = self._minimise(matrix, targets, own)
        products = self.targets - w @ self.gram
        squares = max(self.y_squared - np.vdot(w, self.targets) - np.vdot(w, products), 0)
        return RidgeFit(w, products, float(squares), tuning.GRAM_OBJECTIVE_ERROR * self.y_squared)

    @abstractmethod
    def _minimise(self, matrix: Floats, targets: Floats, start: Floats) -> Floats: ...


class SharedFactor(GramRidges):
    """With free signs and no l1 part, all targets have the same support, and so the same factor."""

    def _minimise(self, matrix: Floats, targets: Floats, start: Floats) -> Floats:
        _, solved, failed = lapack.dposv(matrix.T, targets.T, lower=1, overwrite_a=1)
        return start if failed else np.asarray(solved.T)

    def hessian(self, ridges: Floats, w: Floats, directions: Floats, chosen: Indices) -> Floats:
        live, places = np.flatnonzero(ridges < np.inf), self.held.penalty.groups.places(chosen)
        rows = self.gram[places]
        matrix, own = rows[:, places], self.gram[live][:, live]
        if len(live):
            own[np.diag_indices(len(live))] += np.maximum(ridges, self.floors)[live]
            factor, failed = lapack.dpotrf(own, lower=1, clean=0, overwrite_a=1)
            if not failed:
                solved = blas.dtrsm(1.0, factor, rows[:, live], side=1, lower=1, trans_a=1)
                matrix = matrix - solved @ solved.T
        return self._between_groups(matrix, directions, chosen)


class OwnSupports(GramRidges):
    """Each target goes through the core's active-set method."""

    def __init__(self, held: Held) -> None:
        super().__init__(held)
        self.squares = np.einsum("ti,ti->t", held.signals, held.signals)

    def _minimise(self, matrix: Floats, targets: Floats, start: Floats) -> Floats:
        program = small_program(len(matrix), self.held.penalty.signed)
        for damping in (0, 100 * SMALL_PIVOT):
            program.load(matrix, matrix, 0, damping)
            if program.minimise(targets, self.squares, self.held.penalty.l1, start):
                break
        return start

    def hessian(self, ridges: Floats, w: Floats, directions: Floats, chosen: Indices) -> Floats:
        groups = self.held.penalty.groups
        owners: NDArray[np.intc] = np.full(len(groups.sizes), -1, np.intc)
        owners[chosen] = np.arange(len(chosen))
        raised, places = np.maximum(ridges, self.floors), groups.places(chosen)
        absorbed = absorbed_curvature(
            self.gram, raised, groups.spread(owners), w, directions, len(chosen)
        )
        return self._between_groups(self.gram[places][:, places], directions, chosen) - absorbed


def ridges_on_gram(held: Held) -> Ridges:
    return (SharedFactor if held.penalty.has_one_support else OwnSupports)(held)
