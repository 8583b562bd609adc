"""Which layer solves a batch."""

from sklearn_jointscreen._core.plan.options import Selection
from sklearn_jointscreen._core.plan.plan import Plan
from sklearn_jointscreen._core.run.run import LEAST_SQUARES, Method
from sklearn_jointscreen._methods.counts.run import Poisson
from sklearn_jointscreen._methods.path_trials import Plain
from sklearn_jointscreen._methods.rescaled import Rescaled
from sklearn_jointscreen._methods.selection.criterion import ByCriterion
from sklearn_jointscreen._methods.smooth.plan import SmoothPlan
from sklearn_jointscreen._methods.smooth.run import Smoothed


def method_for(
    plan: Plan, loss: Method, selection: Selection, n_weighted: int | None = None
) -> Method:
    """Put smoothness and a criterion, where they are asked for, on top of the method of a loss."""
    is_poisson = isinstance(loss, Poisson)
    smoothed = Smoothed(is_poisson) if isinstance(plan, SmoothPlan) else None
    method = smoothed or loss
    if selection.criterion is not None:
        method = ByCriterion(smoothed or Plain(loss), selection.criterion, n_weighted)
    is_the_core_alone = method is LEAST_SQUARES and selection.max_nonzero is None
    return method if is_the_core_alone else Rescaled(method, is_poisson)
