"""Minimises w'(X'WX + l2 L'L)w / 2 - targets'w + the l1 penalty, within the constraints.

That is least squares itself, and one Newton step of the Poisson loss.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._core.gram.compiled import PenalisedProgram
from sklearn_jointscreen._core.penalty import faces
from sklearn_jointscreen._core.penalty.dictionary import Dictionary, box_penalty
from sklearn_jointscreen._core.tuning import SMALL_PIVOT
from sklearn_jointscreen._methods.freedom import exact_freedom, pivoted_factor
from sklearn_jointscreen._methods.observed import DenseDesign, Design
from sklearn_jointscreen._methods.smooth.roughness import Roughness
from sklearn_jointscreen._methods.smooth.sketched import Sketched
from sklearn_jointscreen._types import Floats


class Goal(NamedTuple):
    """When an iterative method may stop. An exact one needs only the ``scale``."""

    scale: float  # about the size of w'X'WXw
    excess: float  # how far the objective may be above its least, by the method's own estimate
    most_steps: int
    #: Given the violations, the point and its excess, it says by what factor that must still fall.
    shortfall: Callable[[faces.Violations, Floats, float], float] | None = None


class Result(NamedTuple):
    w: Floats
    solved: bool
    n_steps: int = 0  # the products with the Hessian
    n_rounds: int = 1


class Quadratic(ABC):
    """``weigh`` sets W, which lasts until it is called again."""

    design: Design
    penalty: Dictionary
    name: str  # as a route names it
    is_exact: bool
    weights: Floats | None = None
    sketched: Sketched | None = None  # it stands in for a Hessian that is too large to be formed

    def weigh(self, weights: Floats | None) -> None:
        self.weights = weights

    @abstractmethod
    def minimise(self, targets: Floats, l1: float, l2: float, w: Floats, goal: Goal) -> Result:
        """Go on from a feasible w. The result is feasible and no worse, solved or not."""

    @abstractmethod
    def trace(self, free: NDArray[np.intc], l2: float) -> float:
        """Return the degrees of freedom of some free atoms."""


class OnGram(Quadratic):
    """The core's active-set method, on the whole Hessian."""

    design: DenseDesign
    name, is_exact = "dense_hessian", True

    def __init__(self, design: DenseDesign, roughness: Roughness, penalty: Dictionary) -> None:
        self.design, self.penalty = design, penalty
        self.rough_gram = np.pad(roughness.dense_gram, (0, int(design.has_intercept)))
        self.program = PenalisedProgram(penalty.penalty(), design.size)
        self.gram: Floats | None = None
        self.root: Floats | None = None  # it has as few columns as the Gram matrix has rank
        self.factored_l2: float | None = None  # the program still has the factor of that Hessian

    def weigh(self, weights: Floats | None) -> None:
        is_same = weights is self.weights or (
            weights is not None and self.weights is not None and (weights == self.weights).all()
        )
        if self.gram is None or not is_same:
            self.weights, self.gram, self.root = weights, self.design.gram(weights), None
            self.factored_l2 = None

    def minimise(self, targets: Floats, l1: float, l2: float, w: Floats, goal: Goal) -> Result:
        assert self.gram is not None
        rows = w[np.newaxis].copy()
        for damping in (0, 2 * SMALL_PIVOT):  # a damped step stops short of the optimum
            self.program.load(self.gram, self.rough_gram, l2, damping)
            if self.program.minimise(targets[np.newaxis], np.array([goal.scale]), l1, rows):
                break
        self.factored_l2 = None if damping else l2
        return Result(rows[0], damping == 0)

    def last_log_determinant(self, n_free: int, l2: float) -> float | None:
        """Return that of the Hessian on the free atoms of the last solve, if that has left it."""
        return self.program.log_determinant(n_free) if l2 == self.factored_l2 else None

    def gram_root(self) -> Floats:
        assert self.gram is not None
        if self.root is None:
            self.root = pivoted_factor(self.gram)[0]
        return self.root

    def trace(self, free: NDArray[np.intc], l2: float) -> float:
        assert self.gram is not None
        places = free[:, np.newaxis] * np.intp(len(self.gram)) + free
        hessian = self.gram.take(places) + l2 * self.rough_gram.take(places)
        return exact_freedom(self.gram_root()[free], hessian)


def step_in_box(
    hessian: Floats, descent: Floats, w: Floats, box: tuple[Floats, Floats], scale: float
) -> Floats:
    """Return the minimum of a quadratic within a box, given its descent at a point w of that box.

    The Hessian is damped, so one that is all but singular gives a point on the way there.
    """
    penalty, rows = box_penalty(*box), w[np.newaxis].copy()
    program = PenalisedProgram(penalty.penalty(), len(w))
    program.load(hessian, hessian, 0, 2 * SMALL_PIVOT)
    program.minimise((descent + hessian @ w)[np.newaxis], np.array([scale]), 0, rows)
    return np.asarray(rows[0])
