"""Puts round a method the searches that a selection asks for."""

from sklearn_jointscreen._core.plan.options import Selection
from sklearn_jointscreen._core.run.run import BlockSolver
from sklearn_jointscreen._methods.method import Method
from sklearn_jointscreen._methods.rescaled import Rescaled
from sklearn_jointscreen._methods.selection.criterion import ByCriterion
from sklearn_jointscreen._methods.selection.noise import ByNoise
from sklearn_jointscreen._methods.selection.supports import OnSupports
from sklearn_jointscreen._methods.squares import LeastSquares


def with_searches(method: Method, selection: Selection, n_weighted: int | None) -> BlockSolver:
    """Alpha is chosen first, and then the support. ``n_weighted`` is for the criteria."""
    solver: BlockSolver = method
    is_the_core = isinstance(method, LeastSquares)
    if selection.criterion is not None:
        solver = ByCriterion(method, selection.criterion, n_weighted)
    elif selection.by_noise and not is_the_core:
        # The core has a search of its own in its compiled loop, which is some 40 times as fast.
        solver = ByNoise(method)
    if selection.limits_support or selection.refit:
        solver = OnSupports(solver, method, n_weighted)
    squares_sizes = not is_the_core or selection.criterion or selection.limits_support
    return Rescaled(solver, method) if squares_sizes else solver
